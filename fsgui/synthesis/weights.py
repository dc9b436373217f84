"""Apodization windows and channel weights."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.data.spectrum import Spectrum
from fsgui.settings import Weighting

KAISER_BETA = 6.0
# Tukey's window ends at zero. A floor keeps the end channels of a tiny spectrum solvable.
_SMALLEST_WINDOW = 1e-9
# The logarithm of a ratio of variances. Below it, weighting Q and U alike costs under 3% of the S/N.
_NOTABLY_UNEQUAL = 0.5


def window(lambda_sq: Floats, weighting: Weighting) -> Floats:
    """1 in the middle of the band, falling over half of `taper` of the λ² span at each end."""
    if weighting.taper == 0:
        return np.ones_like(lambda_sq)
    low, high = lambda_sq.min(), lambda_sq.max()
    from_end = np.minimum(lambda_sq - low, high - lambda_sq) / (high - low)
    edge = weighting.taper / 2
    depth = np.maximum(edge - from_end, 0) / edge
    if weighting.window == "gaussian":
        return np.exp(-4.5 * depth**2)
    if weighting.window == "tukey":
        return np.maximum((1 + np.cos(np.pi * depth)) / 2, _SMALLEST_WINDOW)
    return np.i0(KAISER_BETA * np.sqrt(1 - depth**2)) / np.i0(KAISER_BETA)


def _scheme_weights(used: Spectrum, natural: Floats, weighting: Weighting) -> Floats:
    if weighting.scheme == "equal":
        return np.ones_like(natural)
    _, index, repeats = np.unique(used.freq_hz, return_inverse=True, return_counts=True)
    share_of_span = used.lambda_sq_widths / repeats[index]
    if weighting.scheme == "uniform":
        return share_of_span
    density = natural / share_of_span
    softness = (5 * 10**-weighting.robust) ** 2 / np.average(density, weights=natural)
    return natural / (1 + softness * density)


def as_divisor(modulation: Floats | float) -> Floats | float:
    """A channel in which Stokes I vanishes then gets next to no weight, instead of none."""
    if isinstance(modulation, float):
        return modulation
    return np.where(np.abs(modulation) < _SMALLEST_WINDOW, _SMALLEST_WINDOW, modulation)


@dataclass(frozen=True, eq=False)
class WeightedChannels:
    """The channels in use, with the factor by which each one's inverse variance is multiplied."""

    lambda_sq: Floats
    data: Complexes
    q_variance: Floats
    u_variance: Floats
    taper: Floats

    @classmethod
    def of(cls, spectrum: Spectrum, weighting: Weighting, divisor: Floats | float = 1.0) -> WeightedChannels:
        used = spectrum.used
        q_variance, u_variance = (used.q_err / divisor) ** 2, (used.u_err / divisor) ** 2
        taper = window(used.lambda_sq, weighting)
        if weighting.scheme != "variance":
            natural = 2 / (q_variance + u_variance)
            taper *= _scheme_weights(used, natural, weighting) / natural
        return cls(used.lambda_sq, used.polarization * (1 / divisor), q_variance, u_variance, taper / taper.max())

    def weighs_like(self, other: WeightedChannels) -> bool:
        names = ("q_variance", "u_variance", "taper")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    @cached_property
    def weights(self) -> Floats:
        """The weights of RM synthesis, one for Q and U alike. They sum to 1."""
        weights = self.taper / (self.q_variance + self.u_variance)
        return weights / weights.sum()

    def stokes_weights(self, *, are_alike: bool) -> tuple[Floats, Floats]:
        """Of Q and of U: those of RM synthesis, or each by its own errors."""
        return (
            (self.weights, self.weights) if are_alike else (self.taper / self.q_variance, self.taper / self.u_variance)
        )

    @property
    def has_unequal_errors(self) -> bool:
        """Those of Q and U differ by enough to make it matter how the two are weighted."""
        return bool(self.weights @ np.abs(np.log(self.q_variance / self.u_variance)) > _NOTABLY_UNEQUAL)

    def divided_by(self, shape: Floats | float) -> WeightedChannels:
        return replace(
            self, data=self.data / shape, q_variance=self.q_variance / shape**2, u_variance=self.u_variance / shape**2
        )

    @cached_property
    def lambda_sq_ref(self) -> float:
        return float(self.weights @ self.lambda_sq)

    @cached_property
    def offsets(self) -> Floats:
        return self.lambda_sq - self.lambda_sq_ref

    @cached_property
    def noise(self) -> float:
        """The noise of the RM spectrum, propagated through the weights."""
        return float(np.sqrt(self.weights**2 @ (self.q_variance + self.u_variance) / 2))

    @property
    def noise_penalty(self) -> float:
        """The noise over that of plain variance weighting."""
        return self.noise * float(np.sqrt(np.sum(2 / (self.q_variance + self.u_variance))))
