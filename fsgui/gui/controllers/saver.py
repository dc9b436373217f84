"""Saving the workspace, off the GUI thread, and asking before work is given up."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QMessageBox, QWidget

from fsgui.errors import InputError
from fsgui.export.safe_write import write_text
from fsgui.gui.controllers.places import Places
from fsgui.gui.controllers.saved_view import SavedView
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import show_dialog
from fsgui.workspace.document import SUFFIX, Entry, Workspace, workspace_text

_MOST_SOURCES_SAVED = 2000


class Saver(QObject):
    def __init__(self, state: AppState, window: QWidget, places: Places, view: SavedView) -> None:
        super().__init__(state)
        self._state, self._window, self._places, self._view = state, window, places, view
        self.worker = Worker(self)
        self.path: Path | None = None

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

    def save(self, *, choose: bool = False, then: Callable[[], None] = lambda: None) -> None:
        state, path = self._state, self.path
        sources = state.sources
        if sources is None:
            return
        if choose or path is None:
            path = self._places.ask_for_path("Save the workspace", path or sources.path.stem + SUFFIX, (SUFFIX,))
            if path is None:
                return
        entries, digests, revision = dict(state.entries), dict(state.digests), state.revision
        shell = Workspace(
            [],
            state.fit_settings,
            state.synthesis_settings,
            state.index,
            state.selected,
            self._view.capture(),
            state.figure,
        )

        def write(_: object) -> int:
            for k in range(len(sources)) if len(sources) <= _MOST_SOURCES_SAVED else digests:
                with suppress(InputError):  # an unreadable source has nothing to keep
                    entries[k] = entries.get(k) or Entry(sources.load(k))
            order = sorted(entries)
            kept = [replace(entries[k], digest=digests.get(k)) for k in order]
            current = order.index(shell.current) if shell.current in entries else 0
            write_text(path, workspace_text(replace(shell, entries=kept, current=current)))
            return len(kept)

        def finish(count: int) -> None:
            if state.sources is sources:
                self.path, state.has_workspace_file = path, True
                state.set_modified(state.revision != revision)
            self._places.remember(path)  # it renews the title, so the path is set first
            state.notice.emit(
                f"Saved {path}" + (f", with {count:,} of the {len(sources):,} sources." if count < len(sources) else "")
            )
            if state.sources is sources:
                then()

        self.worker.submit(write, finish)
