"""Work off the GUI thread. The newest request wins, unless the worker queues them."""

from __future__ import annotations

import os
import sys
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from PySide6.QtCore import QObject, QThread, Signal, Slot

from fsgui.crash_log import log_exception
from fsgui.errors import InputError


@dataclass(eq=False)
class _Request:
    work: Callable[[Control], Any]
    on_done: Callable[[Any], None]
    on_report: Callable[[Any], None] | None
    on_error: Callable[[InputError], None] | None
    stopping: threading.Event = field(default_factory=threading.Event)
    is_wanted: bool = True


@dataclass(frozen=True)
class Control:
    """What a job may call from its thread."""

    should_stop: Callable[[], bool]
    report: Callable[[Any], None]


class _Thread(QThread):
    reported = Signal(object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.request: _Request | None = None
        self.outcome: Any = None

    def run(self) -> None:
        request = self.request
        assert request is not None
        if sys.platform == "linux":
            os.nice(5)  # here it holds for this thread and its helpers alone, so the window comes first
        try:
            self.outcome = request.work(
                Control(request.stopping.is_set, lambda news: self.reported.emit(request, news))
            )
        except InputError as error:
            self.outcome = error.with_traceback(None)
        except Exception as error:
            self.outcome = InputError(f"{log_exception(error)} Your work is unharmed.")


class Worker(QObject):
    """Runs one job at a time. Callbacks run on the GUI thread, and never for a job that was superseded."""

    busy_changed = Signal()
    failed = Signal(str)

    def __init__(self, parent: QObject, *, queues: bool = False) -> None:
        """One that `queues` supersedes nothing: it does every job in turn, even as it is closed."""
        super().__init__(parent)
        self._queues, self._thread = queues, _Thread(self)
        self._thread.reported.connect(self._deliver_report)
        self._thread.finished.connect(self._deliver_outcome)
        self._waiting: deque[_Request] = deque()
        self._is_closed = False

    @property
    def is_busy(self) -> bool:
        running = self._thread.request
        return bool(self._waiting) or (running is not None and running.is_wanted)

    def submit(
        self,
        work: Callable[[Control], Any],
        on_done: Callable[[Any], None],
        on_report: Callable[[Any], None] | None = None,
        on_error: Callable[[InputError], None] | None = None,
    ) -> None:
        if self._is_closed:
            return
        if not self._queues:
            self._drop()
        self._waiting.append(_Request(work, on_done, on_report, on_error))
        self._start_next()
        self.busy_changed.emit()

    def stop(self) -> None:
        """Ask the job to end early. What it returns is still delivered."""
        self._waiting.clear()
        if self._thread.request is not None:
            self._thread.request.stopping.set()
        self.busy_changed.emit()

    def cancel(self) -> None:
        """Stop the job and forget it."""
        self._drop()
        self.busy_changed.emit()

    def wait(self) -> None:
        """Until the job that is running has ended."""
        self._thread.wait()

    def close(self) -> None:
        self._is_closed = True
        while self._queues and self._waiting:
            self._thread.wait()
            self._thread.request = None
            self._start_next()
        self._drop()
        self._thread.wait()

    def _drop(self) -> None:
        self._waiting.clear()
        if (running := self._thread.request) is not None:
            running.is_wanted = False
            running.stopping.set()

    def _start_next(self) -> None:
        if self._thread.request is None and self._waiting:
            self._thread.request = self._waiting.popleft()
            self._thread.start()

    @Slot(object, object)
    def _deliver_report(self, request: _Request, news: Any) -> None:
        if request.is_wanted and request.on_report is not None:
            request.on_report(news)

    @Slot()
    def _deliver_outcome(self) -> None:
        self._thread.wait()
        request, outcome = self._thread.request, self._thread.outcome
        self._thread.request = self._thread.outcome = None
        self._start_next()
        try:
            if request is None or not request.is_wanted:
                return
            if not isinstance(outcome, InputError):
                request.on_done(outcome)
            elif request.on_error is not None:
                request.on_error(outcome)
            else:
                self.failed.emit(str(outcome))
        finally:
            self.busy_changed.emit()
