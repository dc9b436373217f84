"""Models of one size with their starts, packed so that threads can race them without the interpreter."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fsgui.fitting.kernels.layout import TURN
from fsgui.fitting.kernels.race import race_models
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.solution import Solution, Start
from fsgui.models.grid import Types

_PER_MODEL = ("codes", "traits", "lower", "upper", "owners", "held_amplitudes")
_SHARED = ("chi2_floor", "nodes", "rules", "removed_rm")
TO_THE_END = np.array([[500, 1]])
FINAL_GAIN = 1e-5
"""A finished fit is this close to its optimum in χ²: a few thousandths of its errors."""


def descend_from(problem: Problem, start: Start) -> Solution | None:
    race = Race(problem, {tuple(part.type for part in start): [start]}, TO_THE_END, FINAL_GAIN)
    race.run()
    return next(race.solutions())[1]


def _with_shared_values(starts: Sequence[Start], names: Sequence[str]) -> list[Start]:
    """Each start, with each of its components in turn giving the values that all share."""
    fields = [{"sigma_ext": "var_ext"}.get(name, name) for name in names]
    shared = (
        tuple(part._replace(**{field: getattr(giver, field) for field in fields}) for part in start)
        for start in starts
        for giver in start
    )
    return list(dict.fromkeys(shared))


class Race:
    """Each row of `rounds` is (steps for each start, starts kept after them).

    A start has converged when a step gains less than `gain` noise variances in χ². Starts whose components
    sum to more than `flux_limit` in the middle of the band rank last.
    """

    def __init__(
        self,
        problem: Problem,
        jobs: Mapping[Types, Sequence[Start]],
        rounds: np.ndarray,
        gain: float,
        flux_limit: float = math.inf,
    ) -> None:
        if problem.settings.tie:
            jobs = {types: _with_shared_values(starts, problem.settings.tie) for types, starts in jobs.items()}
        # The longest jobs go first, so that the threads end together.
        self.models = sorted(jobs, key=lambda types: -len(jobs[types]))
        n_models, size = len(self.models), len(self.models[0])
        self._problem, packed = problem, [problem.packed(types) for types in self.models]
        first_start = [0, *itertools.accumulate(len(jobs[types]) for types in self.models)]
        starts = np.zeros((first_start[-1], *packed[0].lower.shape))
        for types, first, stop in zip(self.models, first_start, first_start[1:], strict=False):
            columns = zip(problem.map_of(types).slots, zip(*jobs[types], strict=True), strict=True)
            for j, (slots, trials) in enumerate(columns):
                slots.fill(trials, starts[first:stop, j])
            for j, angle in problem.map_of(types).polar.items():
                starts[first:stop, j, TURN] = angle
        self.work = starts.shape[0] * size * problem.n_data
        self._outputs: tuple[Any, ...] = (
            np.zeros((n_models, *starts.shape[1:])),
            np.zeros((n_models, 2 * size)),
            np.zeros((n_models, 2 * problem.channels.shape[1])),
            np.full(n_models, math.inf),
            np.zeros(n_models, dtype=bool),
        )
        self._arguments: tuple[Any, ...] = (
            problem.channels,
            *(np.array([getattr(each, name) for each in packed]) for name in _PER_MODEL),
            *(getattr(packed[0], name) for name in _SHARED),
            starts,
            np.array(first_start, dtype=np.int64),
            rounds,
            gain / problem.n_data,
            (float(flux_limit), problem.log_median_freq),
            np.zeros(1, dtype=np.int64),
            problem.stop,
        )

    def run(self) -> None:
        """Race models until none is left. Any number of threads may call this at once."""
        race_models(*self._arguments, *self._outputs)

    def solutions(self) -> Iterator[tuple[Types, Solution | None]]:
        """None stands for a numerical failure."""
        self._problem.raise_failure()
        parameters, amplitudes, residuals, all_chi2, converged = self._outputs
        for m, (types, chi2) in enumerate(zip(self.models, all_chi2.tolist(), strict=True)):
            arrays = parameters[m], amplitudes[m], residuals[m].copy()
            found = Solution(types, self._problem.map_of(types), *arrays, chi2, bool(converged[m]))
            yield types, found if math.isfinite(chi2) else None
