"""Where the user's files are: the recent ones, and where a new one goes."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QObject, QSettings, Signal
from PySide6.QtWidgets import QFileDialog, QWidget

from fsgui.gui.state import AppState
from fsgui.workspace.document import SUFFIX

_MOST_RECENT = 10


class Places(QObject):
    recent_changed = Signal()

    def __init__(self, state: AppState, window: QWidget, preferences: QSettings) -> None:
        super().__init__(state)
        self._state, self._window, self._preferences = state, window, preferences

    @property
    def recent(self) -> list[str]:
        stored = self._preferences.value("recent", [])
        return [stored] if isinstance(stored, str) else list(stored) if isinstance(stored, list) else []

    def remember(self, path: Path) -> None:
        others = [name for name in self.recent if name != str(path)]
        self._preferences.setValue("recent", [str(path), *others][:_MOST_RECENT])
        self.recent_changed.emit()

    @property
    def folder(self) -> Path:
        return Path(self.recent[0]).parent if self.recent else Path.cwd()

    def ask_for_path(self, title: str, suggestion: Path | str, suffixes: Sequence[str]) -> Path | None:
        """A bare name is suggested in the folder last used; for an export, last exported to."""
        filters = [f"{suffix[1:].upper()} (*{suffix})" for suffix in suffixes]
        is_export = SUFFIX not in suffixes
        folder = Path(str(self._preferences.value("export_folder", ""))) if is_export else self.folder
        folder = folder if folder.is_absolute() and folder.is_dir() else self.folder
        name, chosen = QFileDialog.getSaveFileName(self._window, title, str(folder / suggestion), ";;".join(filters))
        if not name:
            return None
        path = Path(name)
        if path.suffix.lower() not in suffixes:
            path = Path(name + suffixes[filters.index(chosen) if chosen in filters else 0])
            if path.exists():  # the dialog asked about the name without its suffix
                self._state.problem.emit(f"{path} exists. Choose it by its full name to replace it.")
                return None
        if is_export:
            self._preferences.setValue("export_folder", str(path.absolute().parent))
        return path
