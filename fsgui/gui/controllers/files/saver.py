"""Saving the workspace, off the GUI thread, and asking before work is given up."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, Qt, Slot
from PySide6.QtWidgets import QMessageBox, QWidget

from fsgui.export.workspace_file import write_workspace
from fsgui.gui.controllers.files.places import Places
from fsgui.gui.controllers.saved_view import SavedView
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import show_dialog
from fsgui.workspace.document import SUFFIX, Workspace

Stamp = tuple[int, int]


def stamp_of(path: Path) -> Stamp | None:
    """It changes whenever the file is written. None if there is no file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


class Saver(QObject):
    def __init__(self, state: AppState, window: QWidget, places: Places, view: SavedView) -> None:
        super().__init__(state)
        self._state, self._window, self._places, self._view = state, window, places, view
        self.worker = Worker(self)
        self.path: Path | None = None
        self._stamp: Stamp | None = None
        self._n_openings = 0
        state.sources_opened.connect(self._count_opening)

    @Slot()
    def _count_opening(self) -> None:
        self._n_openings += 1

    def after_confirming(self, proceed: Callable[[], None]) -> None:
        """Go on at once, or when the user has saved or given up the unsaved work."""
        if not self._state.is_modified:
            proceed()
            return
        buttons = QMessageBox.StandardButton
        box = QMessageBox(
            QMessageBox.Icon.Question, "Unsaved work", "Save your masks, settings and fits as a workspace first?",
            buttons.Save | buttons.Discard | buttons.Cancel, self._window,
        )  # fmt: skip
        box.button(buttons.Save).clicked.connect(lambda: self.save(then=proceed))
        box.button(buttons.Discard).clicked.connect(proceed)
        show_dialog(box)

    def adopt(self, path: Path | None, stamp: Stamp | None = None) -> None:
        """The workspace file that Save writes, as it was when it was read."""
        self.path, self._stamp = path, stamp

    def snapshot(self) -> Workspace:
        return replace(self._state.workspace(), view=self._view.capture())

    @property
    def name(self) -> str:
        """Of the workspace, or else of the one file, or the folder, that its sources came from."""
        if self.path is not None or not (project := self._state.project):
            return self.path.name if self.path else ""
        first, last = project[0].file.path, project[-1].file.path
        return first.name if first == last else first.parent.name or "project"

    def save(self, *, choose: bool = False, then: Callable[[], None] = lambda: None) -> None:
        path = self.path
        if not self._state.project:
            return
        if choose or path is None:
            path = self._places.ask_for_path("Save the workspace", path or Path(self.name).stem + SUFFIX, (SUFFIX,))
        if path is not None and path == self.path and stamp_of(path) not in (self._stamp, None):
            self._ask_about_other_writer(path, then)
        elif path is not None:
            self._write(path, then)

    def _ask_about_other_writer(self, path: Path, then: Callable[[], None]) -> None:
        roles = QMessageBox.ButtonRole
        box = QMessageBox(
            QMessageBox.Icon.Warning, "The workspace has changed",
            f"{path.name} has been saved from elsewhere since you opened it. Replacing it would erase that work.",
            QMessageBox.StandardButton.Cancel, self._window,
        )  # fmt: skip
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.addButton("Save As…", roles.AcceptRole).clicked.connect(lambda: self.save(choose=True, then=then))
        box.addButton("Replace It", roles.DestructiveRole).clicked.connect(lambda: self._write(path, then))
        show_dialog(box)

    def _write(self, path: Path, then: Callable[[], None]) -> None:
        state, workspace = self._state, self.snapshot()
        opening, revision = self._n_openings, state.revision

        def write(_: object) -> tuple[int, Stamp | None]:
            return write_workspace(path, workspace, is_update=True), stamp_of(path)

        def finish(written: tuple[int, Stamp | None]) -> None:
            (count, stamp), total = written, len(workspace.sources)
            if opening == self._n_openings:
                self.adopt(path, stamp)
                state.has_workspace_file = True
                state.set_modified(state.revision != revision)
            self._places.remember(path)  # it renews the title, so the path is set first
            state.notice.emit(
                f"Saved {path}" + (f", with {count:,} of the {total:,} sources." if count < total else "")
            )
            if opening == self._n_openings:
                then()

        self.worker.submit(write, finish)
