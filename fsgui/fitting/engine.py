"""Fit and rank the models for one spectrum."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial

from fsgui import limits
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError, check_kind
from fsgui.fitting.answer.across_models import sample_models
from fsgui.fitting.answer.leading_fits import by_probability
from fsgui.fitting.choices import Chooser, treatment_of
from fsgui.fitting.fit_result import POWER_LAW, FitResult
from fsgui.fitting.instrument.joined_bands import about_joined_bands
from fsgui.fitting.instrument.leakage_signs import about_mirror_image
from fsgui.fitting.instrument.one_channel import about_one_channel
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.trial import Trial
from fsgui.fitting.ranking.cautions import cautions, chance_of_peak, describe_choices
from fsgui.fitting.ranking.order import in_rank_order, with_weights
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.fitting.search.starts import in_order
from fsgui.fitting.search.thorough import ThoroughSearch
from fsgui.fitting.search.thread_pool import Stopped, ThreadPool
from fsgui.fitting.search_run import SEARCH_CLASSES, SearchRun
from fsgui.fitting.warm_up import load_chain_kernels, load_kernels
from fsgui.models.registry import TYPES, UNCHECKED, check_parents
from fsgui.settings import CRITERIA, PROBABILITY, FitSettings

# Beyond this the interpreter's share of the work is the limit.
_MOST_THREADS = 4
# The treatment is chosen on models of up to this size. That saves time, and frees it of `max_components`.
_CHOOSING_COMPONENTS = 2


@dataclass(frozen=True)
class Progress:
    done: int
    total: int
    snapshot: Callable[[], FitResult]
    """The ranking so far. Call it from within the callback."""
    is_preview: bool = False
    """The snapshot holds the fits of `start_from`, adjusted to the new input."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_threads() -> int:
    return min(available_cores(), _MOST_THREADS)


def fit(
    spectrum: Spectrum,
    settings: FitSettings | None = None,
    *,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    threads: int | None = None,
    start_from: FitResult | None = None,
) -> FitResult:
    """Fit and rank every model that the settings allow.

    Parameters
    ----------
    spectrum
        Its masked and blank channels are left out.
    settings
        By default: up to two components of the paper's eight types, ranked by their probability.
    on_progress
        Called with an object that has `done`, `total` and `snapshot()`.
    should_stop
        Once it gives true, the fits made so far are returned, marked as incomplete.
    threads
        The result does not depend on it.
    start_from
        A fit of the same spectrum, under another mask or settings. `on_progress` then gets a whole ranking at once,
        adjusted from it. The result does not depend on it.

    Returns
    -------
    FitResult

    Examples
    --------
    >>> import fsgui
    >>> spectrum = fsgui.simulate([fsgui.Component(type=1, q_ref=100, rm=50)])
    >>> result = fsgui.fit(spectrum)
    >>> result.best.label, round(result.answer.rm_mean.median)
    ('thin (1)', 50)
    """
    check_kind(spectrum, Spectrum, "spectrum")
    check_kind(settings, FitSettings, "settings", or_none=True)
    check_kind(start_from, FitResult, "start_from", or_none=True)
    settings = settings or FitSettings()
    if settings.n_models > limits.MAX_MODELS:
        raise InputError(
            f"These settings make {settings.n_models:,} models, and the limit is {limits.MAX_MODELS:,}. "
            "Use the thorough search, fewer types or fewer components."
        )
    if stand_ins := [TYPES[n].name for n in settings.types if TYPES[n].is_stand_in]:
        raise InputError(
            f"The model {stand_ins[0]!r} came from a workspace, which holds no code. Load its file with "
            "Analysis ▸ Load Models, or switch that type off."
        )
    for kind in UNCHECKED:
        check_parents(kind)
    load_kernels()
    if settings.criterion_in_use == PROBABILITY:
        load_chain_kernels()
    return _fit(spectrum, settings, _Runner(threads or default_threads(), on_progress, should_stop), start_from)


def _fit(spectrum: Spectrum, settings: FitSettings, runner: _Runner, start_from: FitResult | None) -> FitResult:
    chooser = Chooser(spectrum, settings, partial(Problem, spectrum, settings), runner.search)
    try:
        if start_from is not None:
            runner.preview(spectrum, settings, start_from)
        runner.most = min(settings.max_components, _CHOOSING_COMPONENTS)
        run = chooser.run()
        if runner.most < settings.max_components:
            runner.most = settings.max_components
            run = chooser.followed_up(runner.go_on(run))
        result = runner.finished(run)
    except Stopped:
        run = chooser.accepted or runner.runs[-1]
        result = _result(run, _ranked(run, run.fits()), False, runner.began)
    finally:
        runner.close()
    return replace(result, choices=describe_choices(run.problem, chooser.prefers_centres, result.fits))


class _Runner:
    """Makes each run, and reports on it as it goes."""

    def __init__(
        self, threads: int, on_progress: Callable[[Progress], None] | None, should_stop: Callable[[], bool] | None
    ) -> None:
        self._threads, self._on_progress, self._should_stop = threads, on_progress, should_stop or (lambda: False)
        self._pool = ThreadPool(threads, self._should_stop)
        self.began = time.perf_counter()
        self.runs: list[SearchRun] = []
        """The one at work is the last."""
        self.most = 1
        self._preview: FitResult | None = None

    def search(
        self, problem: Problem, earlier: SearchRun | None = None, optima_barely_moved: bool = False
    ) -> SearchRun:
        self.runs.append(run := SearchRun(problem, self._pool, self._report))
        if earlier is None:
            run.search.run(self.most)
        else:
            run.search.follow(earlier.search, optima_barely_moved)
        return run

    def preview(self, spectrum: Spectrum, settings: FitSettings, earlier: FitResult) -> None:
        """The search proper never sees these fits, so that the way to a mask or a setting changes no number."""
        if self._on_progress is None:
            return
        starts = [
            in_order(*map(Trial.of_component, each.components))
            for each in earlier.fits
            if each.types and not any(TYPES[n].is_stand_in for n in each.types)
        ]
        if (
            SEARCH_CLASSES[settings.search] is not ThoroughSearch
            or not starts
            or not settings.chooses_alike(earlier.settings)
        ):
            return
        with suppress(InputError, Stopped):  # the search proper meets them too
            problem = Problem(spectrum, settings, treatment_of(earlier, spectrum, settings))
            with closing((run := SearchRun(problem, self._pool, lambda: None)).search) as search:
                assert isinstance(search, ThoroughSearch)
                search.resume(starts)
                self._preview = found = _result(run, _ranked(run, run.fits()), False, self.began)
            self._on_progress(Progress(0, settings.n_models, lambda: found, is_preview=True))

    def go_on(self, run: SearchRun) -> SearchRun:
        self.runs.append(run)
        run.search.run(self.most)
        return run

    def finished(self, run: SearchRun) -> FitResult:
        """With whatever the criterion needs to have sampled."""
        fits, criterion = _ranked(run, run.with_leaders_profiled()), run.problem.settings.criterion_in_use
        if not (CRITERIA[criterion].is_sampled and fits):
            return _result(run, fits, True, self.began)
        so_far = _result(run, fits, False, self.began)

        def report(done: int, total: int) -> None:
            if self._on_progress is not None:
                self._on_progress(Progress(done, total, lambda: so_far))

        if criterion == PROBABILITY:
            total = run.problem.settings.n_models
            report(total, total)
            sampled = sample_models(run.search, lambda _: report(total, total))
            likeliest = by_probability(run, fits, sampled)
            chances = {each.types: each.probability for each in likeliest}
            by_rules = tuple(each.changed(probability=chances[each.types]) for each in fits)
            result = _result(run, tuple(likeliest), True, self.began)
            return replace(result, answer=sampled.answer, other_fits=by_rules, notes=result.notes + sampled.notes)

        from fsgui.fitting.posterior.evidence import with_evidence  # a plain fit does without its libraries

        leader, *others = in_rank_order(with_evidence(so_far, self._threads, report, self._should_stop), criterion)
        return replace(_result(run, _ranked(run, [run.examined(leader), *others]), True, self.began), has_evidence=True)

    def _report(self) -> None:
        if self._on_progress is not None:
            run = self.runs[-1]
            done = sum(map(run.search.is_wanted, (*run.search.solutions, *run.search.skipped)))
            fuller = self._preview if self._preview and done <= len(self._preview.fits) else None
            total = run.problem.settings.n_models
            self._on_progress(
                Progress(done, total, lambda: fuller or _result(run, _ranked(run, run.fits()), False, self.began))
            )

    def close(self) -> None:
        for run in self.runs:
            run.search.close()
        self._pool.close()


def _ranked(run: SearchRun, fits: list[ModelFit]) -> tuple[ModelFit, ...]:
    """Those that have no score yet go by the criterion's stand-in."""
    return in_rank_order(with_weights(fits), run.problem.settings.criterion)


def _suspicions(run: SearchRun, leader: ModelFit) -> dict[str, str]:
    """Each by its name among the verdict's doubts."""
    problem, solutions = run.problem, run.search.answers()
    if not leader.types or not problem.settings.search_kind.has_further_rules:
        return {}
    own = solutions.get(leader.types)
    found = {
        "one_channel": own and about_one_channel(problem, own, solutions.get((1,))),
        "bands_disagree": about_joined_bands(problem, list(solutions.values())),
        "mirror_image": about_mirror_image(problem, leader),
    }
    return {name: text for name, text in found.items() if text}


def _result(run: SearchRun, fits: tuple[ModelFit, ...], complete: bool, began: float) -> FitResult:
    problem, search, treatment = run.problem, run.search, run.problem.treatment
    leader = fits[0] if fits else None
    warnings = list(problem.spectrum.warnings)
    suspicions = _suspicions(run, leader) if complete and leader else {}
    if complete:
        warnings += [*suspicions.values(), *cautions(problem, leader)]
    if run.stokes_i_limit.warning:
        warnings.append(run.stokes_i_limit.warning)
    return FitResult(
        spectrum=problem.given_spectrum,
        settings=problem.settings,
        fits=fits,
        skipped={types: reason for types, reason in search.skipped.items() if search.is_wanted(types)},
        freq_ref_hz=problem.freq_ref_hz,
        rm_range=problem.rm_range,
        false_alarm_probability=chance_of_peak(problem, leader),
        stokes_i=run.stokes_i_limit.stokes_i,
        warnings=tuple(warnings),
        suspicions=tuple(suspicions),
        notes=tuple(search.notes),
        elapsed_s=time.perf_counter() - began,
        complete=complete,
        response=problem.response,
        shape=treatment.shape.kind if treatment.shape else POWER_LAW,
    )
