"""Run many independent fits: on this machine's cores, or on a Dask cluster."""

from __future__ import annotations

import gc
import itertools
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from fsgui.errors import InputError
from fsgui.fitting.engine import available_cores
from fsgui.fitting.warm_up import load_kernels
from fsgui.models.registry import TYPES

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_POLL_SECONDS = 0.05
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    executor: Executor
    count: int
    should_stop: Callable[[], bool]

    def map(self, job: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[tuple[Item, Outcome]]:
        """Outcomes in the order of the items, until told to stop. Few are in flight, so memory stays flat."""
        waiting = iter(items)
        in_flight: deque[tuple[Item, Future[Outcome]]] = deque()
        try:
            while not self.should_stop():
                room = 4 * self.count - len(in_flight)
                in_flight.extend((item, self.executor.submit(job, item)) for item in itertools.islice(waiting, room))
                if not in_flight:
                    return
                if wait([in_flight[0][1]], _POLL_SECONDS).done:
                    item, future = in_flight.popleft()
                    yield item, future.result()
        except Exception as error:
            if isinstance(error, BrokenExecutor) or type(error).__module__.startswith("distributed"):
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
        with _cluster(scheduler) as (executor, threads):
            yield Workers(executor, count or threads, should_stop)
        return
    count = count or available_cores()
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


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {address}. Check the address, and that it runs.") from None
    with client:
        yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 1)
