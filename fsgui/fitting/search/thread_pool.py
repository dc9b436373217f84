"""The threads of one fit, and the request to stop it."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

import numpy as np

from fsgui.fitting.kernels.multistart import IS_DISMISSED, run_multistart
from fsgui.fitting.search.multistart import Multistart, new_counters

# Work is counted as starts × components × data points. This much takes some tens of milliseconds.
_LONG_WORK = 2_000_000
# Below this, waking a thread costs more than it saves.
_SHARED_WORK = 16_000
_POLL_SECONDS = 0.02


class Stopped(Exception):
    """The caller asked to stop."""


class ThreadPool:
    """The calling thread joins in, unless the work is so long that it must stay free to hear a request to stop."""

    def __init__(self, threads: int, should_stop: Callable[[], bool]) -> None:
        self.threads, self._should_stop = threads, should_stop
        self._executor, self._counters = ThreadPoolExecutor(threads, "fsgui-fit"), new_counters()
        self._helpers: dict[int, Future[None]] = {}
        self.stop_flag = np.zeros(1, dtype=bool)
        """Kernels read it, and end their work once it is set."""

    @property
    def is_stopping(self) -> bool:
        """For work on other threads, which must not call `should_stop`. Once true, it stays so."""
        return bool(self.stop_flag[0])

    def check_stop(self) -> None:
        if self._should_stop() or self.is_stopping:
            raise Stopped

    def run(self, multistart: Multistart) -> None:
        self.check_stop()
        work = multistart.for_kernel(self.threads, self.stop_flag)
        for thread in range(1, min(self.threads, multistart.n_jobs)):
            if thread not in self._helpers or self._helpers[thread].done():
                self._helpers[thread] = self._executor.submit(run_multistart, work, self._counters, thread)
        if multistart.work <= _LONG_WORK:
            run_multistart(work, self._counters, 0)
            return
        first = self._executor.submit(run_multistart, work, self._counters, 0)
        try:
            self._wait_for(first)
        except BaseException:
            self.stop_flag[0] = True
            wait([first])  # it works in this thread's scratch
            raise

    def share(self, work: Callable[[], None], n_items: int, amount: int) -> None:
        """Call `work` on each thread."""
        self.check_stop()
        if amount < _SHARED_WORK:
            work()
            return
        self._dismiss_helpers()
        is_long = amount > _LONG_WORK
        helpers = [self._executor.submit(work) for _ in range(min(self.threads, n_items) - (not is_long))]
        if not is_long:
            work()
        for helper in helpers:
            # A helper that has not begun would find nothing left to do.
            if is_long or not helper.cancel():
                self._wait_for(helper)

    def _wait_for(self, helper: Future[None]) -> None:
        while not wait([helper], _POLL_SECONDS).done:
            self.check_stop()
        helper.result()

    def _dismiss_helpers(self) -> None:
        """They wait for the next multistart in compiled code, and so hold their threads."""
        self._counters[IS_DISMISSED] = True
        self._counters, self._helpers = new_counters(), {}

    def close(self) -> None:
        self.stop_flag[0] = True
        self._dismiss_helpers()
        self._executor.shutdown()
