"""Saving the workspace, off the GUI thread, and asking before work is given up."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QMessageBox, QWidget

from fsgui.errors import InputError
from fsgui.export.safe_write import write_text
from fsgui.gui.controllers.files.places import Places
from fsgui.gui.controllers.saved_view import SavedView
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import show_dialog
from fsgui.workspace.document import SUFFIX, Entry, Workspace, workspace_text

_MOST_SOURCES_SAVED = 2000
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

    def snapshot(self) -> Callable[[], tuple[str, int]]:
        """A function for any thread. It gives the present work as a workspace's text, and its number of sources."""
        state, sources = self._state, self._state.sources
        assert sources is not None
        entries, digests = dict(state.entries), dict(state.digests)
        shell = Workspace(
            [],
            state.fit_settings,
            state.synthesis_settings,
            state.index,
            state.selected,
            self._view.capture(),
            state.figure,
        )

        def as_text() -> tuple[str, int]:
            for k in range(len(sources)) if len(sources) <= _MOST_SOURCES_SAVED else digests:
                with suppress(InputError):  # an unreadable source has nothing to keep
                    entries[k] = entries.get(k) or Entry(sources.load(k))
            order = sorted(entries)
            kept = [replace(entries[k], digest=digests.get(k)) for k in order]
            current = order.index(shell.current) if shell.current in entries else 0
            return workspace_text(replace(shell, entries=kept, current=current)), len(kept)

        return as_text

    def save(self, *, choose: bool = False, then: Callable[[], None] = lambda: None) -> None:
        path, sources = self.path, self._state.sources
        if sources is None:
            return
        if choose or path is None:
            path = self._places.ask_for_path("Save the workspace", path or sources.path.stem + SUFFIX, (SUFFIX,))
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
        state, as_text = self._state, self.snapshot()
        sources, revision = state.sources, state.revision

        def write(_: object) -> tuple[int, Stamp | None]:
            text, count = as_text()
            write_text(path, text, is_update=True)
            return count, stamp_of(path)

        def finish(written: tuple[int, Stamp | None]) -> None:
            (count, stamp), total = written, len(sources or ())
            if state.sources is sources:
                self.adopt(path, stamp)
                state.has_workspace_file = True
                state.set_modified(state.revision != revision)
            self._places.remember(path)  # it renews the title, so the path is set first
            state.notice.emit(
                f"Saved {path}" + (f", with {count:,} of the {total:,} sources." if count < total else "")
            )
            if state.sources is sources:
                then()

        self.worker.submit(write, finish)
