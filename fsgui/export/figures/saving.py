"""Figures on disk, with their provenance in the file's metadata."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from fsgui.errors import InputError
from fsgui.export.safe_write import replacing

DRAWING = threading.Lock()
"""matplotlib's parser of formulas is shared, so threads take turns to draw."""
_METADATA_KEY = {".pdf": "Subject", ".svg": "Description", ".png": "Description"}


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in _METADATA_KEY:
        raise InputError(f"Cannot write a figure as {path.name}. End the name in .pdf, .svg or .png.")


@contextmanager
def drawing_to_file() -> Iterator[None]:
    # Journals refuse the Type 3 fonts that are matplotlib's default.
    with DRAWING, matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about glyphs of a source's name that the font lacks
        yield


def save_figure(figure: Figure, path: Path, provenance: Iterable[str], dpi: int = 200) -> None:
    check_figure_path(path)
    metadata = {_METADATA_KEY[path.suffix.lower()]: "; ".join(provenance)}
    with drawing_to_file(), replacing(path) as temporary:
        figure.savefig(temporary, dpi=dpi, metadata=metadata)
