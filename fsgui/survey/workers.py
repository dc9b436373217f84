"""Run many independent fits: on this machine's cores, or on a Dask cluster."""

from __future__ import annotations

import gc
import itertools
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import TypeVar

from fsgui.errors import InputError
from fsgui.fitting.engine import available_cores
from fsgui.fitting.warm_up import load_kernels
from fsgui.models.registry import TYPES
from fsgui.survey.cluster import Cluster

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_POLL_SECONDS = 0.05
_MOST_ON_WINDOWS = 61


@dataclass(frozen=True)
class Workers:
    executor: Executor
    count: int
    should_stop: Callable[[], bool]
    check: Callable[[], None] = lambda: None
    """Raises InputError once no outcome can come any more."""
    jobs_for_each: int = 4
    """How many are handed out ahead for each worker."""

    def map(self, job: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[tuple[Item, Outcome]]:
        """Outcomes in the order of the items, until told to stop. Few are in flight, so memory stays flat."""
        waiting = iter(items)
        in_flight: deque[tuple[Item, Future[Outcome]]] = deque()
        try:
            while not self.should_stop():
                room = self.jobs_for_each * self.count - len(in_flight)
                in_flight.extend((item, self.executor.submit(job, item)) for item in itertools.islice(waiting, room))
                if not in_flight:
                    return
                if wait([in_flight[0][1]], _POLL_SECONDS).done:
                    item, future = in_flight.popleft()
                    yield item, future.result()
                else:
                    self.check()
        except Exception as error:
            if isinstance(error, BrokenExecutor | CancelledError) or type(error).__module__.startswith("distributed"):
                raise InputError(
                    f"The workers were lost ({type(error).__name__}), perhaps for lack of memory. "
                    "Run it again, with fewer workers; a catalogue resumes where it ended."
                ) from None
            raise
        finally:
            for _, future in in_flight:
                future.cancel()


def _prepare_process() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what an interrupt means

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    load_kernels()
    gc.freeze()


@contextmanager
def open_workers(
    count: int | None = None,
    scheduler: str | None = None,
    should_stop: Callable[[], bool] = lambda: False,
    types: Iterable[int] = (),
) -> Iterator[Workers]:
    """`types` are those that will be fitted. A user's own exists in this process alone."""
    if any(TYPES[n].is_users for n in types):
        if scheduler is not None:
            raise InputError("A user's model cannot be sent to a cluster. Leave out --scheduler.")
        count = 1
    if scheduler is not None:
        with closing(Cluster(scheduler)) as cluster:
            yield Workers(cluster, count or cluster.n_threads, should_stop, cluster.check)
        return
    count = count or available_cores()
    if sys.platform == "win32":
        count = min(count, _MOST_ON_WINDOWS)
    load_kernels()  # compiled once here, so that the workers find the cache
    pool: Executor = ThreadPoolExecutor(1)
    if count > 1:
        # Forking would copy the locks of the parent's threads in whatever state they are.
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare_process)
    try:
        yield Workers(pool, count, should_stop)
    finally:
        if should_stop() and isinstance(pool, ProcessPoolExecutor):
            for process in list((pool._processes or {}).values()):  # public only from Python 3.14
                process.terminate()
        pool.shutdown(cancel_futures=True)
