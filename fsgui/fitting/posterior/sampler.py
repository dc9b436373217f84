"""Learn a proposal that resembles the posterior, then measure with fresh draws from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fsgui.errors import InputError
from fsgui.fitting.posterior.annealing import Annealing, Weighted, importance_sample, resampled
from fsgui.fitting.posterior.mixture import Mixture, fit_mixture
from fsgui.fitting.posterior.optima import broad_proposal, optimum_proposal
from fsgui.fitting.posterior.target import Particles, Target

_MOST_ROUNDS, _N_CHAINS, _MOST_FITTED = 6, 6, 4000
_GOOD_EFFICIENCY, _POOR_EFFICIENCY = 0.15, 0.006
_AGREEMENT = 2.5
# What a run must reach to count as converged.
LARGEST_ERROR, FEWEST_EFFECTIVE = 0.3, 200


class Estimate(NamedTuple):
    draws: Weighted
    log_evidence: float
    error: float
    n_effective: float

    @property
    def is_converged(self) -> bool:
        return self.error < LARGEST_ERROR and self.n_effective >= FEWEST_EFFECTIVE


def _joined(parts: list[Weighted]) -> Weighted:
    return Weighted(Particles.joined([p.particles for p in parts]), np.concatenate([p.log_weights for p in parts]))


class Sampler:
    def __init__(self, target: Target, seed: int, n_effective: int, on_progress: Callable[[float], None]) -> None:
        self._target, self._rng, self._wanted = target, np.random.default_rng(seed), n_effective
        self._on_progress, self._done = on_progress, 0.0
        self._size = target.coordinates.size
        self._batch = 2000 + 1000 * self._size
        self._broad = broad_proposal(target)
        self._optima: Mixture | None = None

    def _draw(self, proposal: Mixture, n: int) -> Weighted:
        # How many batches it takes is not known beforehand, so each closes a part of what is left.
        self._done += (1 - self._done) / (3 + self._size)
        self._on_progress(self._done)
        for _ in range(10):
            if (found := importance_sample(self._target, proposal, n, self._rng)).n_effective:
                return found
        raise InputError(
            f"Nothing that the priors allow comes near the data under model {self._target.task.name}. "
            "Check the priors of the amplitudes, and the unit of Stokes I."
        )

    def _fitted(self, draws: Weighted, n_steps: int = 8) -> Mixture:
        # Heavy draws mark where the proposal fell short. Capped, they still draw a Gaussian there, but no spike.
        weights = np.minimum(draws.weights, 1 / max(draws.n_effective, 1) / 2)
        chosen, counts = np.unique(resampled(weights, _MOST_FITTED, self._rng), return_counts=True)
        points = draws.particles.points[:, chosen]
        return fit_mixture(points, counts / counts.sum(), 4 + 2 * self._size, n_steps, self._rng)

    def _guarded(self, learned: Mixture, optima_share: float) -> Mixture:
        """Wide tails, and some draws from everywhere, keep any weight from growing without bound."""
        wide = learned.widened(1.3 + 1.4 / self._size)
        return Mixture.blend([(0.7, learned), (0.18, wide), (optima_share, self._optima), (0.06, self._broad)])

    def _explore(self) -> Mixture:
        """Cooling finds what is broad or lies on a prior's edge, and descending finds what is narrow."""
        n = 200 + 80 * self._size
        start = self._draw(self._broad, 4 * n)
        cooled = Annealing(self._target, self._broad, self._rng, learns=True).run(start, n, 0.4, 3, 14)
        count = 8 * self._size
        spread = self._broad.draw(count, self._rng)
        starts = np.hstack([cooled.particles.points[:, :: 2 * n // count], spread])
        self._optima = optimum_proposal(self._target, starts, self._rng)
        return self._guarded(self._fitted(cooled, 4), 0.9)

    def _learn(self, proposal: Mixture) -> tuple[Mixture, float]:
        """The proposal, and about its share of effective draws."""
        for done in range(_MOST_ROUNDS):
            draws = self._draw(proposal, self._batch)
            efficiency = draws.n_effective / self._batch
            if efficiency > _GOOD_EFFICIENCY and done:
                break
            if draws.n_effective < 100 * self._size:
                annealing = Annealing(self._target, proposal, self._rng, learns=done < 2)
                draws = annealing.run(draws, self._batch // 4, 0.4, 4, 12)
            proposal = self._guarded(self._fitted(draws), 0.06)
        return proposal, efficiency

    def _by_importance(self, proposal: Mixture, wanted: int) -> Estimate:
        parts: list[Weighted] = []
        for _ in range(4 + wanted // 400):
            parts.append(self._draw(proposal, self._batch))
            count = (draws := _joined(parts)).n_effective
            if count >= wanted:
                break
        return Estimate(draws, draws.log_mean, _inflated(math.sqrt(1 / count), count / draws.log_weights.size), count)

    def _by_annealing(self, proposal: Mixture) -> Estimate:
        """Independent runs, whose scatter gives the error."""
        runs, n, is_finished = [], self._batch // 10, True
        for _ in range(_N_CHAINS):
            annealing = Annealing(self._target, proposal, self._rng, learns=False)
            runs.append(annealing.run(self._draw(proposal, self._batch), n, 0.7, 6, 30))
            is_finished &= annealing.exponent == 1
        draws, estimates = _joined(runs), np.array([run.log_mean for run in runs])
        error = 1.5 * float(np.std(estimates, ddof=1)) / math.sqrt(_N_CHAINS)
        # Particles that share an ancestor are alike, which shows in how the runs' means differ.
        means = np.array([run.particles.points.mean(axis=1) for run in runs])
        ratios = draws.particles.points.var(axis=1) / np.maximum(means.var(axis=0, ddof=1), 1e-300)
        count = min(float(np.median(ratios)) * _N_CHAINS, draws.n_effective)
        return Estimate(draws, draws.log_mean, error, count if is_finished else 1.0)

    def _measure(self, proposal: Mixture, efficiency: float, wanted: int) -> Estimate:
        found = self._by_importance(proposal, wanted) if efficiency > _POOR_EFFICIENCY else None
        return found if found and found.n_effective >= FEWEST_EFFECTIVE else self._by_annealing(proposal)

    def run(self) -> Estimate:
        """A proposal that misses a mode shows no sign of it. So all but the easiest posteriors are learned twice."""
        if self._size == 0:
            return self._by_importance(self._broad, self._wanted)
        proposal, efficiency = self._learn(self._explore())
        if len(self._target.task.types) == 1 and efficiency > _GOOD_EFFICIENCY:
            return self._by_importance(proposal, self._wanted)
        first = self._measure(proposal, efficiency, self._wanted // 2)
        other, efficiency = self._learn(self._explore())
        second = self._measure(other, efficiency, self._wanted // 2)
        gap = abs(first.log_evidence - second.log_evidence)
        if gap < _AGREEMENT * math.hypot(first.error, second.error):
            return _pooled(first, second)
        both = self._measure(*self._learn(Mixture.blend([(1, proposal), (1, other)])), self._wanted)
        highest = max(first.log_evidence, second.log_evidence)
        return both._replace(error=math.hypot(both.error, gap / 2, max(highest - both.log_evidence, 0)))


def _pooled(first: Estimate, second: Estimate) -> Estimate:
    """Each counts by its effective size."""
    count = first.n_effective + second.n_effective
    shares = [(each, each.n_effective / count) for each in (first, second)]
    draws = _joined(
        [
            Weighted(e.draws.particles, e.draws.log_weights + math.log(share / e.draws.log_weights.size))
            for e, share in shares
        ]
    )
    error = max(
        math.hypot(*(each.error * share for each, share in shares)), abs(first.log_evidence - second.log_evidence) / 2
    )
    return Estimate(draws, draws.log_mean + math.log(draws.log_weights.size), error, count)


def _inflated(error: float, efficiency: float) -> float:
    """Uneven weights have a tail that the draws at hand understate."""
    return error * (1 + 0.5 * math.log10(1 / efficiency))
