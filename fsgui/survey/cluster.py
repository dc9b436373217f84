"""A Dask cluster as an executor that fails with a message, where Dask's own would wait without end."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import suppress
from pkgutil import resolve_name
from queue import SimpleQueue
from typing import Any

from fsgui.errors import InputError
from fsgui.version import __version__

_CONNECT_SECONDS, _ANSWER_SECONDS, _CHECK_SECONDS = 10, 10, 1
# Enough for a worker that is restarted after it ran out of memory.
_SECONDS_WITHOUT_WORKERS = 6
_RESUME = "A catalogue or a map resumes where it ended."


def _other_version(worker: str, version: object) -> InputError:
    has = "cannot import fsgui" if isinstance(version, BaseException) else f"has fsgui {version}"
    return InputError(f"{worker} {has}, and this is {__version__}. Install that version on every machine. {_RESUME}")


def _with_version(job: Callable[..., Any], *arguments: Any) -> tuple[str, Any]:
    """Runs on a worker, which may have joined after the others were checked."""
    return __version__, job(*arguments)


class Cluster(Executor):
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask. Install it with: pip install 'dask[distributed]'") from None
        self._address = address
        try:
            self._client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(f"No Dask scheduler answers at {address}. Check the address, and that it runs.") from None
        # These would print tracebacks about what is reported here, even after the client is closed.
        for name in ("distributed.client", "asyncio"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        self._known: set[str] = set()
        self._submitted: SimpleQueue[tuple[Any, Future[Any]] | None] = SimpleQueue()
        threading.Thread(target=self._fetch_outcomes, daemon=True).start()
        self._checked, self._had_workers = 0.0, time.monotonic()
        self.n_threads = 0
        try:
            while not self.n_threads:
                self.check()
                time.sleep(0 if self.n_threads else 0.1)
        except BaseException:
            self.close()
            raise

    def _threads_of_workers(self) -> dict[str, int]:
        with suppress(Exception):  # Dask has many ways to say that the scheduler is gone
            if self._client.status == "running":
                return self._client.nthreads(callback_timeout=_ANSWER_SECONDS)
        raise InputError(f"The Dask scheduler at {self._address} has closed, or no longer answers. {_RESUME}")

    def check(self) -> None:
        """Raises InputError if the scheduler or all workers are gone, or a worker has another fsgui."""
        if time.monotonic() - self._checked < _CHECK_SECONDS:
            return
        threads, self._checked = self._threads_of_workers(), time.monotonic()
        self.n_threads = sum(threads.values())
        if threads:
            self._had_workers = self._checked
        elif self._checked - self._had_workers > _SECONDS_WITHOUT_WORKERS:
            cause = "has lost its last worker" if self._known else "has no worker"
            raise InputError(f"The Dask scheduler at {self._address} {cause}. Start one with 'dask worker'. {_RESUME}")
        if new := sorted(threads.keys() - self._known):
            # The function is the standard library's, so that a worker without fsgui can run it.
            versions = self._client.run(resolve_name, "fsgui:__version__", workers=new, on_error="return")
            for worker, version in versions.items():
                if version != __version__ and not isinstance(version, OSError):  # that one has just left
                    raise _other_version(f"The Dask worker at {worker}", version)
            self._known.update(new)

    def submit(self, job: Callable[..., Any], /, *arguments: Any, **_: Any) -> Future[Any]:
        try:
            future = self._client.submit(_with_version, job, *arguments, pure=False)
        except Exception as error:
            raise self._explained(error) from None
        self._submitted.put((future, outcome := Future[Any]()))
        return outcome

    def _fetch_outcomes(self) -> None:
        """In turn, on a thread that nothing waits for: fetching from a worker that has died never ends."""
        while (pair := self._submitted.get()) is not None:
            future, outcome = pair
            with suppress(InvalidStateError):  # it was cancelled meanwhile
                try:
                    version, value = future.result()
                    if version != __version__:
                        raise _other_version("A Dask worker", version)
                except BaseException as error:
                    outcome.set_exception(self._explained(error))
                else:
                    outcome.set_result(value)

    def _explained(self, error: BaseException) -> InputError:
        if isinstance(error, InputError):
            return error
        if self._client.status != "running" or "scheduler-connection-lost" in str(error):
            return InputError(f"The Dask scheduler at {self._address} has closed, or no longer answers. {_RESUME}")
        if isinstance(error, ImportError) or "deserializ" in str(error):
            return _other_version("The Dask scheduler, or a worker,", error)
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:150]
        return InputError(f"The Dask cluster failed ({cause}), perhaps for lack of memory. {_RESUME}")

    def close(self) -> None:
        with suppress(Exception):
            self._submitted.put(None)
            self._client.close(timeout=2)
