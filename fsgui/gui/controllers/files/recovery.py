"""Keeps a copy of unsaved work on disk, and offers it at the next start if the window did not close in order."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import platformdirs
from PySide6.QtCore import QLockFile, QObject, Qt, QTimer, Slot
from PySide6.QtWidgets import QMessageBox, QWidget

from fsgui.errors import InputError
from fsgui.export.kinds import file_stem
from fsgui.export.safe_write import writing
from fsgui.export.workspace_file import write_workspace
from fsgui.gui.controllers.files.saver import Saver
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import show_dialog
from fsgui.workspace.document import SUFFIX

_INTERVAL_MS = 3000
# A large workspace is copied less often: the pause is this many times what the last copy took.
_PAUSE_PER_SECOND = 20
Reopen = Callable[[Path, Callable[[], None]], None]
"""Opens a copy as unsaved work, and then calls the function."""


def _locked(folder: Path) -> QLockFile | None:
    """None while the window that it belongs to is alive."""
    lock = QLockFile(str(folder / "lock"))
    lock.setStaleLockTime(0)
    return lock if lock.tryLock(0) else None


def _remove(folder: Path, lock: QLockFile) -> None:
    with suppress(OSError):
        for copy in folder.glob(f"*{SUFFIX}"):
            copy.unlink()
        lock.unlock()
        folder.rmdir()


class Recovery(QObject):
    """Each window that has unsaved work locks a folder of its own, with the copy in it."""

    def __init__(self, state: AppState, window: QWidget, saver: Saver, reopen: Reopen) -> None:
        super().__init__(state)
        self._state, self._window, self._saver, self._reopen = state, window, saver, reopen
        self._root = platformdirs.user_data_path("fsgui") / "unsaved"
        self._own: tuple[Path, QLockFile] | None = None
        self._copied_revision, self._not_before, self._has_failed = -1, 0.0, False
        self.worker = Worker(self)
        self._timer = QTimer(self, interval=_INTERVAL_MS)
        self._timer.timeout.connect(self.keep)
        self._timer.start()

    def _writer(self) -> Callable[[], float]:
        """A function that writes the copy, and gives the seconds that it took."""
        if self._own is None:
            folder = self._root / os.urandom(6).hex()
            with writing(folder):
                folder.mkdir(parents=True)
                if (lock := _locked(folder)) is None:
                    raise OSError("it cannot be locked")
            self._own = folder, lock
        path = self._own[0] / f"{file_stem(Path(self._saver.name).stem)[:100]}{SUFFIX}"
        workspace, self._copied_revision = self._saver.snapshot(), self._state.revision

        def write() -> float:
            began = time.monotonic()
            write_workspace(path, workspace, is_update=True)
            with suppress(OSError):
                for older in {*path.parent.glob(f"*{SUFFIX}")} - {path}:
                    older.unlink()
            return time.monotonic() - began

        return write

    @Slot()
    def keep(self) -> None:
        """In the background, if there is anything new."""
        if self.worker.is_busy:
            return
        if not self._state.is_modified:
            self._drop()
        elif self._state.revision != self._copied_revision and time.monotonic() > self._not_before:
            try:
                write = self._writer()
            except InputError as error:
                self._fail(error)
            else:
                self.worker.submit(lambda _: write(), self._pause, on_error=self._fail)

    @Slot()
    def keep_now(self) -> None:
        """For a process that is about to be ended."""
        self.worker.wait()
        if self._state.is_modified and self._state.project:
            with suppress(InputError):
                self._writer()()

    def _pause(self, seconds: float) -> None:
        self._not_before = time.monotonic() + _PAUSE_PER_SECOND * seconds

    def _fail(self, error: InputError) -> None:
        if not self._has_failed:
            self._has_failed = True
            self._state.problem.emit(f"Your work is not being copied for recovery, so save it yourself. {error}")

    def _drop(self) -> None:
        if self._own is not None:
            _remove(*self._own)
            self._own, self._copied_revision = None, -1

    def close(self) -> None:
        """The user has saved the work, or given it up."""
        self._timer.stop()
        self.worker.close()
        self._drop()

    @Slot()
    def offer(self) -> None:
        """The newest copy that a window has left behind. Any others wait for the next start."""
        copies = list[tuple[float, Path]]()
        with suppress(OSError):
            copies = sorted(((copy.stat().st_mtime, copy) for copy in self._root.glob(f"*/*{SUFFIX}")), reverse=True)
        for written, copy in copies:
            if (lock := _locked(copy.parent)) is not None:
                self._ask(copy, lock, datetime.fromtimestamp(written))
                return

    def _ask(self, copy: Path, lock: QLockFile, written: datetime) -> None:
        def take_over() -> None:
            self.worker.wait()
            self._drop()
            self._own = copy.parent, lock

        roles = QMessageBox.ButtonRole
        box = QMessageBox(
            QMessageBox.Icon.Question, "Unsaved work",
            f"fsgui ended before your work on {copy.stem} was saved. There is a copy from {written:%d %b %Y, %H:%M}.",
            QMessageBox.StandardButton.NoButton, self._window,
        )  # fmt: skip
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.addButton("Restore", roles.AcceptRole).clicked.connect(lambda: self._reopen(copy, take_over))
        box.addButton("Discard", roles.DestructiveRole).clicked.connect(lambda: _remove(copy.parent, lock))
        box.addButton("Later", roles.RejectRole).clicked.connect(lock.unlock)
        show_dialog(box)
