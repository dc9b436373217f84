"""Draw the amplitudes, and any noise scale, for given nonlinear parameters.

The mean of the weight that comes with a draw is the likelihood integrated over their priors.
"""

from __future__ import annotations

import math

import numpy as np

from fsgui.arrays import Floats
from fsgui.errors import InputError
from fsgui.fitting.default_priors import share_within
from fsgui.fitting.posterior.quantities import ETA
from fsgui.fitting.posterior.task import Task

# Within this many σ of zero an amplitude feels its prior, and this share of the draws then come from that.
_FAINT_SIGMA, _REACH_SIGMA, _PRIOR_SHARE = 3.5, 3.0, 0.4
_GRID = 1000


def _factored(products: Floats, ridge: float) -> tuple[Floats, Floats]:
    """Cholesky's lower factor C of each point's matrix, and C⁻¹ times its projections of the data."""
    n = len(products)
    factor, projected = products[:, 1:], products[:, 0]
    for r in range(n):
        for c in range(r + 1):
            for k in range(c):
                factor[r, c] -= factor[r, k] * factor[c, k]
            factor[r, c] = factor[r, c] / factor[c, c] if c < r else np.sqrt(np.maximum(factor[r, r], 0) + ridge)
        for c in range(r):
            projected[r] -= factor[r, c] * projected[c]
        projected[r] /= factor[r, r]
    return factor, projected


class Amplitudes:
    def __init__(self, task: Task) -> None:
        self._task, self._noise_prior = task, task.noise_prior
        self._null, self._n_data = task.problem.null.chi2, task.problem.n_data
        self._priors = [(task.priors_of(j)["l_ref"], task.priors_of(j)["chi0_deg"]) for j in range(len(task.types))]
        self._is_edited = any(q.name in task.edited and q.parameter in ("l_ref", "chi0_deg") for q in task.quantities)
        lengths = [length for length, _ in self._priors]
        # Keeps the Gaussian of a component that the data cannot see within reach of its prior.
        self._ridge = (task.noise_scale / min(max(length.high for length in lengths), task.flux_limit)) ** 2
        if (share := share_within(lengths, task.flux_limit)) <= 0:
            raise InputError("The priors of the amplitudes allow nothing within Stokes I. Lower them.")
        self._log_constant = -math.log(share) - self._log_null()

    def _log_likelihood(self, chi2: Floats | float, eta: Floats | float) -> Floats:
        return -chi2 / (2 * eta**2) - self._n_data * np.log(eta)

    def _log_null(self) -> float:
        if (prior := self._noise_prior) is None:
            return -self._null / 2
        # Dense about the peak, wherever in the prior or beyond its ends that lies.
        peak = min(max(math.sqrt(self._null / self._n_data), prior.low), prior.high)
        offsets = np.geomspace(1e-12, 30, 20 * _GRID)
        eta = np.unique(np.clip(peak * np.exp(np.r_[-offsets, offsets]), prior.low, prior.high))
        terms = self._log_likelihood(self._null, eta) + prior.log_density(eta)
        return float(terms.max() + np.log(np.trapezoid(np.exp(terms - terms.max()), eta)))

    def _draw_noise(self, chi2: Floats, rng: np.random.Generator) -> tuple[Floats, Floats | float]:
        """η, and the log of its prior over its proposal."""
        if self._noise_prior is None:
            return np.ones(chi2.size), 0.0
        shape = max(self._n_data - 2 * len(self._priors), 1) / 2
        eta = np.sqrt(chi2 / (2 * rng.standard_gamma(shape, chi2.size)))
        share = _PRIOR_SHARE * (ETA.name in self._task.edited)  # the default prior holds every likely value
        from_prior = np.flatnonzero(rng.random(eta.size) < share)
        eta[from_prior] = self._noise_prior.value_at(rng.random(from_prior.size))
        gamma = chi2 / (2 * eta**2)
        log_likely = shape * np.log(gamma) - gamma - math.lgamma(shape) + np.log(2 / eta)
        return eta, -np.log((1 - share) * np.exp(log_likely - self._noise_prior.log_density(eta)) + share)

    def _draw_one(
        self, j: int, block: Floats, target: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Q, U, their squared distance from the best, and the log of their prior over their proposal."""
        length_prior, angle_prior = self._priors[j]
        a, b, c, n = block[0, 0], block[1, 0], block[1, 1], target.shape[1]

        def solved(first: Floats, second: Floats) -> tuple[Floats, Floats]:
            return (first - b * second / c) / a, second / c

        best_q, best_u = solved(*target)
        best, sigma = np.sqrt(best_q**2 + best_u**2), np.sqrt((1 + (b / c) ** 2) / a**2 + 1 / c**2)
        reach = best + _REACH_SIGMA * sigma
        mass = length_prior.share_below(reach)
        feels_prior = (best < _FAINT_SIGMA * sigma) | (best > length_prior.high + sigma) | self._is_edited
        share = _PRIOR_SHARE * (feels_prior & (mass > 0))
        q, u = solved(*(target + rng.standard_normal((2, n))))
        from_prior = np.flatnonzero(rng.random(n) < share)
        length = length_prior.value_at(mass[from_prior] * rng.random(from_prior.size))
        phase = np.radians(2 * angle_prior.value_at(rng.random(from_prior.size)))
        q[from_prior], u[from_prior] = length * np.cos(phase), length * np.sin(phase)

        length, distance = np.sqrt(q**2 + u**2), (a * q + b * u - target[0]) ** 2 + (c * u - target[1]) ** 2
        log_angle = -math.log(180)
        if self._is_edited:
            angle = (np.degrees(np.arctan2(u, q)) / 2 - angle_prior.low) % 180 + angle_prior.low
            log_angle = angle_prior.log_density(angle)
        log_prior = length_prior.log_density(length) + log_angle - np.log(length * math.pi / 90)
        over_prior = (1 - share) * a * c / (2 * math.pi) * np.exp(-distance / 2 - log_prior)
        over_prior += np.where(length <= reach, share / np.maximum(mass, 1e-300), 0)
        return q, u, distance, -np.log(over_prior)

    def draw(self, products: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The log weights, over the null model's; and rows of Q_ref and U_ref for each component, then η and χ²."""
        n_linear, n = len(products), products.shape[2]
        drawn = np.empty((n_linear + 2, n))
        with np.errstate(all="ignore"):
            factor, projected = _factored(products, self._ridge)
            least = np.maximum(self._null - np.sum(projected**2, axis=0), 1e-14 * self._null + 1e-300)
            eta, log_weight = self._draw_noise(least, rng)
            chi2, total = least, np.zeros(n)
            # The last component's Gaussian has the others integrated out; each earlier one's follows from those drawn.
            for j in reversed(range(len(self._priors))):
                own = slice(2 * j, 2 * j + 2)
                q, u, distance, log_ratio = self._draw_one(j, factor[own, own] / eta, projected[own] / eta, rng)
                projected[: 2 * j] -= factor[2 * j, : 2 * j] * q + factor[2 * j + 1, : 2 * j] * u
                drawn[own], power = (q, u), q**2 + u**2
                chi2, total = chi2 + distance * eta**2 - self._ridge * power, total + np.sqrt(power)
                log_weight = log_weight + log_ratio
            drawn[n_linear:] = eta, chi2
            found = log_weight + self._log_likelihood(chi2, eta) + self._log_constant
            return np.where(np.isfinite(found) & (total <= self._task.flux_limit), found, -np.inf), drawn
