"""Many sources, one after another. A bad one becomes a failure, and the rest go on."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

from fsgui.crash_log import log_exception
from fsgui.errors import InputError
from fsgui.fitting.engine import fit
from fsgui.fitting.fit_result import FitResult
from fsgui.reading.sources import Job
from fsgui.settings import FitSettings
from fsgui.survey.workers import open_workers

# Fewer fits than this are done before worker processes would have started.
_FEWEST_FOR_PROCESSES = 24


def _fit_job(
    job: Job, settings: FitSettings, threads: int | None, should_stop: Callable[[], bool] | None = None
) -> FitResult | InputError:
    if isinstance(job.spectrum, InputError):
        return job.spectrum
    try:
        result = fit(job.spectrum, job.settings or settings, threads=threads, should_stop=should_stop)
        _ = result.verdict, result.summary  # cached here, by the worker
    except InputError as error:
        return InputError(f"{job.place}: {error}")
    except Exception as error:  # one source must not end the run
        return InputError(f"{job.place}: {log_exception(error)}")
    return result


def fit_many(
    jobs: Iterable[Job],
    settings: FitSettings,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    should_stop: Callable[[], bool] = lambda: False,
    prepare: Callable[[], None] = lambda: None,
) -> Iterator[tuple[Job, FitResult | InputError]]:
    """Outcomes in the order of the jobs, which are drawn only as fast as they are fitted.

    `prepare` is called before the first fit, unless all the input is unusable.
    """
    jobs = iter(jobs)
    first: Sequence[Job] = list(itertools.islice(jobs, _FEWEST_FOR_PROCESSES))
    if any(not isinstance(job.spectrum, InputError) for job in first):
        prepare()
    if len(first) < _FEWEST_FOR_PROCESSES and scheduler is None:
        for job in first:
            outcome = _fit_job(job, settings, workers, should_stop)
            if should_stop():
                return
            yield job, outcome
        return
    with open_workers(workers, scheduler, should_stop, settings.types) as pool:
        yield from pool.map(partial(_fit_job, settings=settings, threads=1), itertools.chain(first, jobs))
