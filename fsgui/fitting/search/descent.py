"""Fit several models to one spectrum, from `Trial` starts to `Solution`s."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from fsgui.fitting.kernels.layout import AT_OPTIMUM, NOT_IMPROVED, TURN
from fsgui.fitting.preparation.model import Model, for_kernels
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.trial import Start, Trial, in_slots, types_of
from fsgui.fitting.search.compression import Compression
from fsgui.fitting.search.multistart import NO_FLUX_LIMIT, TO_THE_END, Effort, FluxLimit, Multistart, make_jobs
from fsgui.fitting.search.thread_pool import ThreadPool
from fsgui.fitting.solution import Solution
from fsgui.models.grid import Types
from fsgui.models.registry import TYPES, count_shape_parameters


def _with_shared_values(starts: Sequence[Start], names: Sequence[str]) -> list[Start]:
    """Each start, with each of its components in turn giving the values that all share."""

    def sharing(part: Trial, giver: Trial) -> Trial:
        own = [
            giver.profile.screen if parameter.name in names else value
            for parameter, value in zip(TYPES[part.type].parameters, part.own, strict=True)
        ]
        rm, alpha = giver.rm if "rm" in names else part.rm, giver.alpha if "alpha" in names else part.alpha
        return Trial(part.type, rm, alpha, tuple(own))

    return list(dict.fromkeys(tuple(sharing(part, giver) for part in start) for start in starts for giver in start))


def fit_models(
    problem: Problem,
    starts: Mapping[Model, Sequence[Start]],
    effort: Effort,
    *,
    pool: ThreadPool | None = None,
    compression: Compression | None = None,
    flux_limit: FluxLimit = NO_FLUX_LIMIT,
    known: Mapping[Types, Solution] | None = None,
) -> dict[Types, Solution | None]:
    """The best start of each model, run to its end. The models have one number of components.

    None stands for a numerical failure, or for no gain on the model's `known` fit.
    """
    if problem.settings.tie:
        starts = {model: _with_shared_values(own, problem.settings.tie) for model, own in starts.items()}
    # The longest jobs go first, so that the threads end together.
    models = sorted(starts, key=lambda model: -len(starts[model]) * (2 + count_shape_parameters(model.types)))
    table, each_models = for_kernels(models), [starts[model] for model in models]
    first_starts = np.array([0, *itertools.accumulate(map(len, each_models))], dtype=np.int64)
    points = in_slots([*itertools.chain.from_iterable(each_models)], table.slots.shape[2])
    for m, model in enumerate(models):
        for j, component in enumerate(model.components):
            if component.first_turn is not None:
                points[first_starts[m] : first_starts[m + 1], j, TURN] = component.first_turn
    jobs = make_jobs(np.arange(len(models), dtype=np.int64), np.zeros(len(models), np.int64), first_starts, points)
    compressed = None if compression is None else compression.assign(table, jobs)
    multistart = Multistart(problem.channels, problem.data, table, jobs, effort, flux_limit, compressed)
    optima = multistart.optima
    if known is not None:
        for m, model in enumerate(models):
            if rival := known.get(model.types):
                optima.parameters[m], optima.chi2[m] = rival.parameters, rival.chi2

    if pool is None:
        multistart.run()
    else:
        pool.run(multistart)

    found: dict[Types, Solution | None] = {}
    for m, (model, chi2, outcome) in enumerate(
        zip(models, optima.chi2.tolist(), optima.outcomes.tolist(), strict=True)
    ):
        model.raise_failure()
        found[model.types] = None
        if outcome != NOT_IMPROVED:
            arrays = optima.parameters[m], optima.amplitudes[m], optima.residuals[m].copy()
            found[model.types] = Solution(model, *arrays, chi2, outcome == AT_OPTIMUM)
    if compression is not None and (best := found[models[optima.chi2.argmin()].types]):
        compression.consider_as_reference(best)
    return found


def descend_from(
    problem: Problem, start: Start, model: Model | None = None, effort: Effort = TO_THE_END
) -> Solution | None:
    """By default, with the problem's own model of the start's types."""
    model = model or problem.model(types_of(start))
    return fit_models(problem, {model: [start]}, effort)[model.types]
