"""Start the window."""

from __future__ import annotations

import gc
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QObject, QSettings, QTimer, Slot
from PySide6.QtWidgets import QApplication

from fsgui.crash_log import log_exception
from fsgui.errors import InputError
from fsgui.gui.window import MainWindow
from fsgui.reading.options import ReadOptions

_MOST_POSTPONEMENTS = 1000


class Housekeeper(QObject):
    """Keeps the interpreter from harming the window: its garbage collector, its lock, and stray exceptions."""

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window = window
        # The collector would destroy Qt objects on whichever thread happened to set it off.
        gc.disable()
        self._timer = QTimer(self, interval=250)
        self._timer.timeout.connect(self._collect)
        self._timer.start()
        # A repaint takes the lock back hundreds of times, and by default would wait 5 ms for each.
        sys.setswitchinterval(2e-4)
        sys.excepthook = self._report
        window.kernels.changed.connect(gc.freeze)  # or each full collection walks all of Numba's objects

    @Slot()
    def _collect(self) -> None:
        counts, thresholds = gc.get_count(), gc.get_threshold()
        if counts[0] > thresholds[0]:
            due = 2 if counts[2] > thresholds[2] else 1 if counts[1] > thresholds[1] else 0
            # Older generations take tens of milliseconds, so they wait for the end of a fit, within reason.
            gc.collect(0 if self._window.fits.is_busy and counts[1] < _MOST_POSTPONEMENTS else due)

    def _report(self, _kind: type[BaseException], error: BaseException, _traceback: TracebackType | None) -> None:
        is_expected = isinstance(error, InputError)
        self._window.show_problem(str(error) if is_expected else f"{log_exception(error)} Your work is unharmed.")


def make_application() -> QApplication:
    application = QApplication.instance() or QApplication(["fsgui"])
    assert isinstance(application, QApplication)
    application.setStyle("Fusion")
    application.setApplicationName("fsgui")
    application.setDesktopFileName("fsgui")
    return application


def run_window(paths: Sequence[Path], options: ReadOptions, source: str | None, own_types: Sequence[int] = ()) -> int:
    application = make_application()
    window = MainWindow(QSettings("fsgui", "fsgui"))
    Housekeeper(window)
    signal.signal(signal.SIGINT, lambda *_: window.close())
    application.commitDataRequest.connect(window.recovery.keep_now)  # a log-out

    def end(number: int, _frame: object) -> None:
        window.recovery.keep_now()
        os._exit(128 + number)

    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), end)
    window.state.add_types(own_types)
    window.show()
    if paths:
        window.opener.open(paths, options, source)
    return application.exec()
