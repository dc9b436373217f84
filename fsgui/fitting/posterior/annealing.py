"""Carry draws from a proposal over to the posterior, by sequential Monte Carlo."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.posterior.mixture import Mixture, fit_mixture
from fsgui.fitting.posterior.target import Particles, Target

_GOOD_ACCEPTANCE, _JUMP_SHARE = 0.25, 0.25


class Weighted(NamedTuple):
    """The mean of the weights estimates the evidence."""

    particles: Particles
    log_weights: Floats

    @property
    def weights(self) -> Floats:
        return normalised(self.log_weights)

    @property
    def n_effective(self) -> float:
        return effective_count(self.log_weights)

    @property
    def log_mean(self) -> float:
        return log_mean(self.log_weights)


def normalised(log_weights: Floats) -> Floats:
    weights = np.exp(np.maximum(log_weights - log_weights.max(), -700)) * np.isfinite(log_weights)
    return weights / weights.sum()


def effective_count(log_weights: Floats) -> float:
    return 1 / float(np.sum(normalised(log_weights) ** 2)) if np.isfinite(log_weights.max()) else 0.0


def log_mean(log_weights: Floats) -> float:
    top = float(log_weights.max())
    return top + math.log(np.mean(np.exp(np.maximum(log_weights - top, -700)))) if math.isfinite(top) else top


def resampled(weights: Floats, n: int, rng: np.random.Generator) -> Any:
    """Systematically, which adds the least noise."""
    sums = np.cumsum(weights)
    return np.searchsorted(sums, (np.arange(n) + rng.random()) / n * sums[-1], side="right")


def importance_sample(target: Target, proposal: Mixture, n: int, rng: np.random.Generator) -> Weighted:
    particles = target(proposal.draw(n, rng), rng)
    return Weighted(particles, particles.log_density - proposal.log_density(particles.points))


def _longest_step(log_ratios: Floats, remaining: float, wanted: float) -> float:
    """The largest rise in the exponent that leaves this many effective particles."""
    if effective_count(remaining * log_ratios) >= wanted:
        return remaining
    low, high = math.log(remaining) - 40, math.log(remaining)
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (middle, high) if effective_count(math.exp(middle) * log_ratios) >= wanted else (low, middle)
    return math.exp(low)


class Annealing:
    """Passes through proposal^(1 − t) × posterior^t, as t rises from 0 to 1."""

    def __init__(self, target: Target, proposal: Mixture, rng: np.random.Generator, *, learns: bool) -> None:
        """If it learns, it fits its moves to the particles. That explores better, but biases the evidence."""
        self._target, self._proposal, self._rng, self._learns = target, proposal, rng, learns
        self._stride, self.exponent = 0.5, 0.0

    def run(self, start: Weighted, n: int, kept_share: float, n_moves: int, most_steps: int) -> Weighted:
        (particles, log_ratios), log_evidence = start, 0.0
        for _ in range(most_steps):
            wanted = kept_share * min(n, int(np.isfinite(log_ratios).sum()))
            step = _longest_step(log_ratios, remaining := 1 - self.exponent, wanted)
            self.exponent = 1.0 if step == remaining else self.exponent + step
            log_evidence, weights = log_evidence + log_mean(step * log_ratios), normalised(step * log_ratios)
            guide = self._proposal
            if self._learns:
                useful = weights > 1e-3 / weights.size
                guide = fit_mixture(particles.points[:, useful], weights[useful], 6, 2, self._rng)
            chosen = resampled(weights, n, self._rng)
            particles, log_ratios = self._moved(particles.take(chosen), log_ratios[chosen], guide, n_moves)
            if self.exponent == 1:
                break
        return Weighted(particles, np.full(n, log_evidence))

    def _moved(
        self, particles: Particles, log_ratios: Floats, guide: Mixture, n_moves: int
    ) -> tuple[Particles, Floats]:
        """Metropolis steps that would leave the guide unchanged: within one of its Gaussians, or a fresh draw."""
        rng, n = self._rng, log_ratios.size

        def judged(found: Particles) -> tuple[Any, Floats, Floats]:
            owners, log_guide = guide.owners(found.points, rng)
            log_proposal = log_guide if guide is self._proposal else self._proposal.log_density(found.points)
            ratios = found.log_density - log_proposal
            return owners, ratios, self.exponent * ratios + log_proposal - log_guide

        owners, log_ratios, scores = judged(particles)
        for _ in range(n_moves):
            jumps = rng.random(n) < _JUMP_SHARE
            strides = np.where(jumps, 1, np.minimum(self._stride * np.exp(0.7 * rng.standard_normal(n)), 1))
            used = np.where(jumps, guide.pick(n, rng), owners)
            means = guide.means[used].T
            points = means + np.sqrt(1 - strides**2) * (particles.points - means) + strides * guide.offsets(used, rng)
            trial = self._target(points, rng)
            trial_owners, trial_ratios, trial_scores = judged(trial)
            accepted = trial_scores - scores > -rng.standard_exponential(n)
            pairs = zip(
                (*particles, owners, log_ratios, scores),
                (*trial, trial_owners, trial_ratios, trial_scores),
                strict=True,
            )
            for old, new in pairs:
                np.copyto(old, new, where=accepted)
            self._stride = min(max(self._stride * math.exp(2 * (accepted[~jumps].mean() - _GOOD_ACCEPTANCE)), 0.08), 1)
        return particles, log_ratios
