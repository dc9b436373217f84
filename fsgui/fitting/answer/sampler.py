"""Draw from the posterior over all models, until the probabilities are good enough or the work is spent.

Short runs from the search's optima first find where each model's posterior lies. Then chains move within the models and
jump between them, and their own draws improve the jumps from round to round.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fsgui.arrays import Floats, Integers
from fsgui.errors import InputError
from fsgui.fitting.answer.chains import N_CHAINS, Chains, joined, rows_of
from fsgui.fitting.answer.emission import Emission
from fsgui.fitting.answer.kernels.layout import ETA, LOG_MARGINAL, Gaussians, Points
from fsgui.fitting.answer.proposals import rough_log_evidences, with_jumps, without_jumps
from fsgui.fitting.answer.space import Space
from fsgui.fitting.solution import Solution
from fsgui.models.registry import TYPES

# Sweeps: in the two runs from each optimum, the two rounds whose draws are dropped, and the first that counts.
# Later rounds add half as many again as have been made. benchmarks/answer_speed.py shows the time and the error.
_EXPLORING, _BURN_IN, _FIRST_ROUND = (6, 10), (25, 50), 150
# How many of the draws get a Gaussian for each round, and the share of the jumps that go to those from the optima.
_N_GAUSSIANS, _FROM_OPTIMA = 128, 0.15
# Rough evidences count to this power, and a model this far behind in ln Z is not tried.
_TEMPERING, _HOPELESS = 0.3, 25.0
# Compressed channels are given up if they change the log density of the draws by more than this, as a root mean square.
_COMPRESSION_ERROR = 0.15
_LEADERS_WATCHED = 3
# Chains are stuck if a smaller share of their sweeps moves them. Their error is then the largest there can be.
_FEWEST_MOVES, _NO_KNOWLEDGE = 0.02, 0.5


class Budget(NamedTuple):
    error: float
    """Of a probability, at which to stop."""
    most_sweeps: int
    """Of each chain."""


class Sample(NamedTuple):
    draws: Points
    error: float
    """The largest standard error of a probability, from the scatter between the chains."""


def _error(space: Space, draws: Points, chains: Integers) -> float:
    emission, counts = Emission(space, draws), np.bincount(draws.models)
    events = [draws.models == m for m in np.argsort(-counts, kind="stable")[:_LEADERS_WATCHED]]
    events += [emission.n_counted > 0, emission.n_counted > 1]
    if (is_polarized := emission.n_counted > 0).mean() > 0.5:
        is_quick = all(TYPES[n].is_set_by_profile for n in space.types)  # other spreads take a formula for each draw
        for values in (emission.rm_mean, emission.rm_spread) if is_quick else (emission.rm_mean,):
            events += [is_polarized & (values < end) for end in np.quantile(values[is_polarized], (0.16, 0.5, 0.84))]
    means = np.array([np.bincount(chains, event) for event in events]) / (chains.size / N_CHAINS)
    return float(means.std(axis=1, ddof=1).max()) / math.sqrt(N_CHAINS)


def _is_stuck(draws: Points) -> bool:
    """Chains that agree because none can move look converged. That happens where the data contradict a prior."""
    return bool(np.mean(np.diff(draws.numbers[:, ETA].reshape(N_CHAINS, -1)) != 0) < _FEWEST_MOVES)


class Sampler:
    """`optima` begin with the null model. New components are tried at the peaks of what the `smaller_fits` leave."""

    def __init__(
        self,
        space: Space,
        chains: Chains,
        optima: Sequence[Solution],
        smaller_fits: Sequence[Solution],
        rng: np.random.Generator,
    ) -> None:
        self._space, self._chains, self._optima, self._rng = space, chains, optima, rng
        self._proposals = without_jumps(space, smaller_fits)
        self._from_optima: tuple[Gaussians, Floats]

    def _explore(self) -> Points:
        """Returns where the chains start: spread over the models that could matter."""
        states = self._space.starts_at(self._optima)
        self._chains.run(states, 0, self._proposals)
        self._chains.choose_level(states)
        runs = [self._chains.run(states, n, self._proposals, centres=True) for n in _EXPLORING]
        log_evidences = np.array([rough_log_evidences(self._space, run) for run in runs])
        if not np.isfinite(log_evidences[-1].max()):
            raise InputError("The priors allow no model of these data. Widen them, or rank by the BIC.")
        behind = log_evidences.max() - log_evidences
        weights = np.exp(-_TEMPERING * behind) * (behind < _HOPELESS)
        self._from_optima = joined([run.gaussians for run in runs]), _FROM_OPTIMA * weights.ravel() / weights.sum()
        self._proposals = with_jumps(self._proposals, [self._from_optima])
        odds = np.exp(_TEMPERING * (log_evidences[-1] - log_evidences[-1].max()))
        return rows_of(states, self._spread(odds, N_CHAINS))

    def _spread(self, weights: Floats, n: int) -> Integers:
        """n indices, each about as often as its weight says."""
        sums = np.cumsum(weights)
        return sums.searchsorted((np.arange(n) + self._rng.random()) / n * sums[-1], side="right")

    def _learn(self, draws: Points) -> None:
        """Rare models get more than their share of the Gaussians, or they would stay rare."""
        chosen = rows_of(draws, self._spread(np.bincount(draws.models)[draws.models] ** -0.5, _N_GAUSSIANS))
        run = self._chains.run(chosen, 0, self._proposals, centres=True)
        weights = np.isfinite(run.log_peaks) * (1 - _FROM_OPTIMA) / _N_GAUSSIANS
        self._proposals = with_jumps(self._proposals, [self._from_optima, (run.gaussians, weights)])

    def _check_compression(self, draws: Points) -> None:
        some = self._spread(np.ones(draws.models.size), 4 * N_CHAINS)
        exact, compressed = rows_of(draws, some), rows_of(draws, some)
        self._chains.level = None
        self._chains.run(exact, 0, self._proposals)
        self._chains.choose_level(draws)
        self._chains.run(compressed, 0, self._proposals)
        errors = compressed.numbers[:, LOG_MARGINAL] - exact.numbers[:, LOG_MARGINAL]
        if not np.mean(errors**2) < _COMPRESSION_ERROR**2:
            self._chains.level = None

    def run(self, budget: Budget, on_progress: Callable[[float], None]) -> Sample:
        """Raises Stopped."""
        states = self._explore()
        for n_sweeps in _BURN_IN:
            draws = self._chains.run(states, n_sweeps, self._proposals, keeps_draws=True).draws
            self._check_compression(draws)
            self._learn(draws)
            on_progress(0.0)
        most = budget.most_sweeps
        if not all(TYPES[n].kernel for n in self._space.types):  # a formula in Python takes ten times as long
            most = max(most // 4, _FIRST_ROUND)
        rounds, chains, done = list[Points](), np.zeros(0, np.int64), 0
        while True:
            n_sweeps = min(max(_FIRST_ROUND, done // 2), most - done)
            rounds.append(self._chains.run(states, n_sweeps, self._proposals, keeps_draws=True).draws)
            draws, chains, done = joined(rounds), np.r_[chains, np.arange(N_CHAINS).repeat(n_sweeps)], done + n_sweeps
            if _is_stuck(rounds[-1]):
                return Sample(draws, _NO_KNOWLEDGE)
            error = _error(self._space, draws, chains)
            if (error < budget.error and len(rounds) > 1) or done >= most:
                return Sample(draws, error)
            on_progress(done / most)
            self._learn(draws)
