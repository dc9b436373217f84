"""The noise ellipse in the Q-U plane and the signal-to-noise ratio (the paper's appendix A)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.synthesis.grid import RMGrid
from fsgui.synthesis.transform import FaradayTransform
from fsgui.synthesis.weights import WeightedChannels

# Keeps a covariance invertible when one Stokes parameter carries next to no weight.
_MAX_ELONGATION = 1 - 1e-8


@dataclass(frozen=True, eq=False)
class HoytEllipse:
    """A polarization vector Q + iU with its 2 × 2 covariance."""

    vector: complex
    covariance: Floats

    @cached_property
    def semi_axes(self) -> tuple[float, float]:
        """Major, then minor."""
        (qq, qu), (_, uu) = self.covariance.tolist()
        mean = (qq + uu) / 2
        split = min(math.hypot((qq - uu) / 2, qu), mean * (1 - 1e-15))
        return math.sqrt(mean + split), math.sqrt(mean - split)

    @property
    def axis_ratio(self) -> float:
        return self.semi_axes[0] / self.semi_axes[1]

    @property
    def tilt_deg(self) -> float:
        """The angle of the major axis from +Q towards +U, in [0°, 180°); 0 for a circle."""
        if self.axis_ratio < 1 + 1e-9:
            return 0.0
        (qq, qu), (_, uu) = self.covariance.tolist()
        return math.degrees(math.atan2(2 * qu, qq - uu) / 2) % 180 % 180

    @property
    def _major_direction(self) -> complex:
        return complex(np.exp(1j * math.radians(self.tilt_deg)))

    def whiten(self, vector: complex) -> complex:
        """(RS)⁻¹ L: the vector in the frame where the 1σ ellipse is the unit circle."""
        aligned = vector / self._major_direction
        return complex(aligned.real / self.semi_axes[0], aligned.imag / self.semi_axes[1])

    @property
    def snr(self) -> float:
        return abs(self.whiten(self.vector))

    @property
    def direction(self) -> complex:
        return self.vector / abs(self.vector) if self.vector else 1 + 0j

    @property
    def sigma(self) -> float:
        """The extent of the 1σ ellipse along the vector."""
        return 1 / abs(self.whiten(self.direction))

    def outline(self, n_points: int = 97) -> Complexes:
        """The 1σ ellipse about the origin."""
        turn = np.linspace(0, 2 * np.pi, n_points)
        major, minor = self.semi_axes
        return (major * np.cos(turn) + 1j * minor * np.sin(turn)) * self._major_direction


def estimate_at(channels: WeightedChannels, rm: float, *, are_alike: bool = False) -> HoytEllipse:
    """The (Q, U) at λ² = 0 of a flat, thin source at this RM, and its propagated covariance.

    It is the likeliest one, or with Q and U weighted alike that of RM synthesis.
    """
    phase = 2 * rm * channels.lambda_sq
    cos, sin = np.cos(phase), np.sin(phase)
    design = np.array([np.r_[cos, sin], np.r_[-sin, cos]])
    variance = np.r_[channels.q_variance, channels.u_variance]
    weighted = design * np.concatenate(channels.stokes_weights(are_alike=are_alike))
    estimator = np.linalg.pinv(weighted @ design.T, hermitian=True) @ weighted
    q, u = estimator @ np.r_[channels.data.real, channels.data.imag]
    return HoytEllipse(complex(q, u), (estimator * variance) @ estimator.T)


def noise_moments(lambda_sq: Floats, q_variance: Floats, u_variance: Floats, grid: RMGrid) -> tuple[float, Complexes]:
    """E|z|² and the elongation E[z²]/E|z|² of a derotated sum z of channels with these variances."""
    power = float(np.sum(q_variance + u_variance))
    if np.array_equal(q_variance, u_variance):
        return power, np.zeros(grid.count, dtype=complex)
    return power, FaradayTransform(2 * lambda_sq, grid)((q_variance - u_variance) * (_MAX_ELONGATION / power))


def likeliest_vectors(channels: WeightedChannels, grid: RMGrid) -> Callable[[Complexes], Complexes]:
    """The vector of `estimate_at` on a whole grid, at the weighted mean λ², for any data with these channels' noise."""
    q_weights, u_weights = channels.stokes_weights(are_alike=False)
    transform = FaradayTransform(channels.offsets, grid)
    # Unequal weights mix the vector's mirror image into the derotated sum, with the same moments as noise has.
    total, mixing = noise_moments(channels.offsets, q_weights, u_weights, grid)

    def vectors(data: Complexes) -> Complexes:
        z = transform(data.real * q_weights + 1j * (data.imag * u_weights))
        return (z - mixing * z.conj()) * (2 / (total * (1 - np.abs(mixing) ** 2)))

    return vectors


class SignalToNoise:
    """The S/N of `estimate_at` on a whole grid, for any data with these channels' noise."""

    def __init__(self, channels: WeightedChannels, grid: RMGrid, *, are_alike: bool = False) -> None:
        self._q_weights, self._u_weights = channels.stokes_weights(are_alike=are_alike)
        self._transform = FaradayTransform(channels.offsets, grid)
        self._power, self._elongation = noise_moments(
            channels.offsets, self._q_weights**2 * channels.q_variance, self._u_weights**2 * channels.u_variance, grid
        )
        self._scale = 2 / (self._power * (1 - np.abs(self._elongation) ** 2))

    def __call__(self, data: Complexes) -> Floats:
        z = self._transform(data.real * self._q_weights + 1j * (data.imag * self._u_weights))
        squared = z.real**2 + z.imag**2 - (self._elongation.conj() * z * z).real
        return np.sqrt(np.maximum(squared * self._scale, 0))
