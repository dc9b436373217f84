"""Fit and rank the models for one spectrum."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from fsgui import limits
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.fitting.ceiling import Ceiling
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.problem import Problem
from fsgui.fitting.ranking.cautions import cautions, chance_of_peak
from fsgui.fitting.ranking.judging import Judge
from fsgui.fitting.ranking.order import in_rank_order, with_weights
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.fitting.results.upper_limits import with_upper_limits
from fsgui.fitting.search.base import LONG_WORK, Stopped
from fsgui.fitting.search.paper import PaperSearch
from fsgui.fitting.search.standings import HOPELESS_BIC
from fsgui.fitting.search.thorough import ThoroughSearch
from fsgui.fitting.solution import Solution
from fsgui.fitting.warm_up import load_kernels
from fsgui.models.grid import Types
from fsgui.settings import CRITERIA, FitSettings

# Beyond this the interpreter's share of the work is the limit.
_MOST_THREADS = 4
_MOST_PROFILED = 8


@dataclass(frozen=True)
class Progress:
    done: int
    total: int
    snapshot: Callable[[], FitResult]
    """The ranking so far. Call it from within the callback."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fit(
    spectrum: Spectrum,
    settings: FitSettings | None = None,
    *,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    threads: int | None = None,
) -> FitResult:
    """Fit and rank every model that the settings allow. The result does not depend on `threads`.

    Once `should_stop()` is true, the fits made so far are returned, marked as incomplete.
    """
    settings = settings or FitSettings()
    if settings.n_models > limits.MAX_MODELS:
        raise InputError(
            f"These settings make {settings.n_models:,} models, and the limit is {limits.MAX_MODELS:,}. "
            "Use the thorough search, fewer types or fewer components."
        )
    load_kernels()
    threads = threads or min(available_cores(), _MOST_THREADS)
    return _Run(spectrum, settings, on_progress, should_stop or (lambda: False), threads).finish()


class _Run:
    def __init__(
        self,
        spectrum: Spectrum,
        settings: FitSettings,
        on_progress: Callable[[Progress], None] | None,
        should_stop: Callable[[], bool],
        threads: int,
    ) -> None:
        self._began = time.perf_counter()
        self._problem = Problem(spectrum, settings)
        self._ceiling = Ceiling(self._problem)
        self._judge = Judge(self._problem, self._ceiling)
        self._on_progress = on_progress
        search = PaperSearch if settings.search == "paper" else ThoroughSearch
        self._search = search(self._problem, self._ceiling, threads, should_stop, self._report)

    def _report(self) -> None:
        if self._on_progress is not None:
            search = self._search
            done = sum(map(search.is_wanted, (*search.solutions, *search.skipped)))
            self._on_progress(
                Progress(done, self._problem.settings.n_models, lambda: self._result(self._fits(), False))
            )

    def _solutions(self) -> dict[Types, Solution]:
        return {types: found for types, found in self._search.answers().items() if self._search.is_wanted(types)}

    def _fits(self) -> list[ModelFit]:
        return self._judge.fits(self._solutions())

    def _with_leaders_profiled(self, fits: list[ModelFit]) -> list[ModelFit]:
        """A profile costs as much as a search, so only the fits that a user may quote get upper limits."""
        solutions, chosen = self._solutions(), {}
        for criterion in CRITERIA:
            ranked = in_rank_order(fits, criterion)
            for fit in ranked[: _MOST_PROFILED if criterion == "bic" else 1]:
                if (
                    fit.set_aside == ranked[0].set_aside
                    and fit.score(criterion) < ranked[0].score(criterion) + HOPELESS_BIC
                ):
                    chosen[fit.types] = fit
        chosen |= {fit.types: fit for fit in fits if len(fit.types) == 1}
        chosen.pop((), None)

        queue = deque(chosen.values())

        def profile() -> None:
            while not self._problem.stop[0]:
                try:
                    fit = queue.popleft()
                except IndexError:
                    return
                chosen[fit.types] = with_upper_limits(self._problem, solutions[fit.types], fit)

        self._search.in_parallel(profile, len(queue), 50 * len(queue) * self._problem.n_data > LONG_WORK)
        return [chosen.get(fit.types, fit) for fit in fits]

    def finish(self) -> FitResult:
        try:
            self._search.run()
            fits, complete = self._with_leaders_profiled(self._fits()), True
            self._problem.raise_failure()
        except Stopped:
            fits, complete = self._fits(), False
        finally:
            self._search.close()
        return self._result(fits, complete)

    def _result(self, found: list[ModelFit], complete: bool) -> FitResult:
        problem, search = self._problem, self._search
        fits = in_rank_order(with_weights(found), problem.settings.criterion)
        leader = fits[0] if fits else None
        warnings = list(problem.spectrum.warnings)
        if complete:
            warnings += cautions(problem, leader)
        if self._ceiling.warning:
            warnings.append(self._ceiling.warning)
        return FitResult(
            spectrum=problem.given_spectrum,
            settings=problem.settings,
            fits=fits,
            skipped={types: reason for types, reason in search.skipped.items() if search.is_wanted(types)},
            freq_ref_hz=problem.freq_ref_hz,
            rm_range=problem.rm_range,
            false_alarm_probability=chance_of_peak(problem, leader),
            stokes_i=self._ceiling.stokes_i,
            warnings=tuple(warnings),
            notes=tuple(search.notes),
            elapsed_s=time.perf_counter() - self._began,
            complete=complete,
        )
