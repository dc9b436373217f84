"""A mixture of Gaussians, from which the sampler draws."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fsgui.arrays import Floats

# So many numbers at a time stay in the processor's cache.
_BLOCK = 60_000
_POINTS_PER_AXIS = 4


class Mixture:
    """Points are columns."""

    def __init__(self, weights: Any, means: Any, roots: Any) -> None:
        """Each root times its transpose is a covariance."""
        self.weights, self.means, self.roots = np.array(weights) / np.sum(weights), np.array(means), np.array(roots)
        k, d = self.means.shape
        inverses = np.linalg.inv(self.roots)
        offsets = -np.einsum("kab,kb->ka", inverses, self.means)
        self._whitening = (
            np.concatenate([inverses, offsets[..., None]], axis=2).transpose(1, 0, 2).reshape(k * d, d + 1)
        )
        self._log_heights = np.log(self.weights) - np.linalg.slogdet(self.roots)[1] - d / 2 * math.log(2 * math.pi)

    @classmethod
    def blend(cls, parts: Sequence[tuple[float, Mixture | None]]) -> Mixture:
        kept = [(share * part.weights, part.means, part.roots) for share, part in parts if part is not None]
        return cls(*(np.concatenate(arrays) for arrays in zip(*kept, strict=True)))

    def widened(self, factor: float) -> Mixture:
        return Mixture(self.weights, self.means, factor * self.roots)

    def _terms(self, points: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        """For each block of points: each Gaussian's density over the highest, and the log of the highest."""
        (k, d), extended = self.means.shape, np.vstack([points, np.ones(points.shape[1])])
        for first in range(0, points.shape[1], step := _BLOCK // (k * max(d, 1)) + 1):
            block = slice(first, first + step)
            part = extended[:, block]
            whitened = (self._whitening @ part).reshape(d, k, part.shape[1])
            terms = self._log_heights[:, None] - np.einsum("akm,akm->km", whitened, whitened) / 2
            top = terms.max(axis=0)
            yield block, np.exp(np.maximum(terms - top, -60)), top

    def log_density(self, points: Floats) -> Floats:
        return np.concatenate([top + np.log(terms.sum(axis=0)) for _, terms, top in self._terms(points)])

    def shares(self, points: Floats) -> Floats:
        """Each Gaussian's share of the density at each point."""
        return np.hstack([terms / terms.sum(axis=0) for _, terms, _ in self._terms(points)])

    def owners(self, points: Floats, rng: np.random.Generator) -> tuple[Any, Floats]:
        """For each point a Gaussian, drawn by its share there; and the log density."""
        n: int = points.shape[1]
        chosen, log_density, chances = np.empty(n, int), np.empty(n), rng.random(n)
        for block, terms, top in self._terms(points):
            sums = np.cumsum(terms, axis=0)
            chosen[block] = np.count_nonzero(sums < chances[block] * sums[-1], axis=0)
            log_density[block] = top + np.log(sums[-1])
        return chosen, log_density

    def offsets(self, owners: Any, rng: np.random.Generator) -> Floats:
        """A draw from each of these Gaussians, about zero."""
        return np.einsum("mab,mb->am", self.roots[owners], rng.standard_normal((owners.size, self.means.shape[1])))

    def pick(self, n: int, rng: np.random.Generator) -> Any:
        return rng.choice(self.weights.size, n, p=self.weights)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        owners = self.pick(n, rng)
        return self.means[owners].T + self.offsets(owners, rng)


def _from_shares(points: Floats, weighted: Floats) -> Mixture:
    d, masses = len(points), weighted.sum(axis=1)
    counts = masses**2 / np.maximum(np.sum(weighted**2, axis=1), 1e-300)
    kept = (counts > d + 2) & (masses > 1e-9)
    if not kept.any():
        return _from_shares(points, np.ones((1, points.shape[1])))
    shares, counts = weighted[kept] / masses[kept, None], counts[kept, None, None]
    means = np.einsum("km,am->ka", shares, points)
    offsets = points - means[:, :, None]
    covariances = (offsets * shares[:, None]) @ offsets.transpose(0, 2, 1)
    # Few points span too little, so such a Gaussian is made wider and rounder.
    floor = np.eye(d) * (covariances * (1e-9 + (d / counts) ** 3 / 10) + 1e-22 * (1 + means[:, None] ** 2))
    return Mixture(masses[kept], means, np.linalg.cholesky(covariances * (1 + d / counts) + floor))


def fit_mixture(points: Floats, weights: Floats, most: int, n_steps: int, rng: np.random.Generator) -> Mixture:
    """By expectation and maximisation, from seeds that lie far apart. The weights sum to 1."""
    d, n = points.shape
    k = int(min(max(1 / np.sum(weights**2) / (_POINTS_PER_AXIS * (d + 2) * 2), 1), most))
    scaled = points / (points.std(axis=1, keepdims=True) + 1e-300)
    nearest, owners, chances = np.full(n, np.inf), np.zeros(n, int), weights
    for seed in range(k):
        distances = np.sum((scaled - scaled[:, [rng.choice(n, p=chances / chances.sum())]]) ** 2, axis=0)
        owners[distances < nearest] = seed
        nearest = np.minimum(nearest, distances)
        chances = weights * np.sqrt(nearest) + 1e-300
    mixture = _from_shares(points, (owners == np.arange(k)[:, None]) * weights)
    for _ in range(n_steps):
        mixture = _from_shares(points, mixture.shares(points) * weights)
    return mixture
