"""The toolbar's icons, from an icon font."""

from __future__ import annotations

import qtawesome
from PySide6.QtGui import QIcon

_NAMES = {
    "open": "folder-open-outline",
    "save": "content-save-outline",
    "undo": "undo",
    "redo": "redo",
    "fit": "play",
    "auto": "autorenew",
    "history": "history",
    "simulate": "flask-outline",
    "monte carlo": "dice-5-outline",
    "export figure": "image-outline",
    "examples": "star-outline",
    "export": "export-variant",
}


def icon(action: str, colour: str) -> QIcon:
    return qtawesome.icon(f"mdi6.{_NAMES[action]}", color=colour)
