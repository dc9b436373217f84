"""What stands between a component's formula and the channels: their width, and the shape of Stokes I."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.models.wavelength import lambda_squared

GAUSS_ORDERS = (2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32, 48, 64)
# As a phase for each unit of a channel's relative width: what the curvature of the spectrum adds.
_CURVATURE_PHASE = 5.0
_MOST_NODES_AT_ONCE = 10_000
_LEAKAGE_PARTS = ("leakage_real", "leakage_imag")


@functools.cache
def gauss_nodes(order: int) -> tuple[Floats, Floats]:
    """Offsets in channel widths, and weights that sum to 1."""
    k = np.arange(1, order)  # Golub and Welsch's matrix: NumPy's own `leggauss` would take a fiftieth of a fit
    nodes, vectors = np.linalg.eigh(np.diag(k / np.sqrt(4 * k * k - 1), -1))
    return nodes / 2, vectors[0] ** 2


def largest_rms(freq_hz: Floats, width_hz: Floats, tolerance: float) -> Iterator[tuple[int, float]]:
    """Each number of Gauss nodes, and the RM up to which it gives a channel's mean to this share of the amplitude."""
    share = width_hz / freq_hz
    curvature, phase_per_rm = _CURVATURE_PHASE * share, 2 * share * lambda_squared(freq_hz - width_hz / 2)
    for order in GAUSS_ORDERS:
        log_error = (2 * order) * math.log(2) + 4 * math.lgamma(order + 1) - 3 * math.lgamma(2 * order + 1)
        phase = (tolerance * (2 * order + 1) / math.exp(log_error)) ** (1 / (2 * order))
        yield order, float(((phase - curvature) / phase_per_rm).min())


class Samples(NamedTuple):
    """A function of frequency, straight between these points."""

    freq_hz: Floats
    values: Floats

    @classmethod
    def of(cls, freq_hz: Any, values: Any) -> Samples:
        freq_hz, values = np.array(freq_hz, dtype=float), np.array(values, dtype=float)
        return cls(freq_hz[:1], values[:1]) if np.ptp(values) == 0 else cls(freq_hz, values)

    def at(self, freq_hz: Floats) -> Floats:
        return np.interp(freq_hz, self.freq_hz, self.values)


@dataclass(frozen=True, eq=False)
class Response:
    width_hz: Samples | None = None
    """None: the model is taken at the channels' centres."""
    modulation: Samples | None = None
    """Stokes I over the power law that the components' L_ref and α refer to."""
    removed_rm: float = 0.0
    """A foreground that is taken off the data. It still depolarized each channel."""
    leakage_curve: tuple[Samples, Samples] | None = None
    """Where leakage is allowed for: the real and imaginary part of what a leakage of 1 adds to Q + iU."""
    leakage: complex = 0j
    """The shares of Stokes I in Q and in U, as one model has them."""

    @property
    def is_plain(self) -> bool:
        return self.width_hz is None and self.modulation is None and self.leakage_curve is None

    def leaked(self, freq_hz: Floats) -> Complexes:
        if self.leakage_curve is None:
            return np.zeros(np.shape(freq_hz), dtype=complex)
        real, imag = self.leakage_curve
        return self.leakage * (real.at(freq_hz) + 1j * imag.at(freq_hz))

    def observe(
        self, spectrum_at: Callable[[Floats], Complexes], rm: float, spread: float, freq_hz: Floats
    ) -> Complexes:
        """`spectrum_at` is the formula of emission that lies within `spread` of `rm`."""
        if self.width_hz is None or np.size(freq_hz) == 0:
            seen = spectrum_at(freq_hz)
        else:
            seen = self._averaged(spectrum_at, abs(rm + self.removed_rm) + spread, np.ravel(freq_hz))
            seen = seen.reshape(np.shape(freq_hz))
        return seen if self.modulation is None else seen * self.modulation.at(freq_hz)

    def _averaged(self, spectrum_at: Callable[[Floats], Complexes], reach: float, freq_hz: Floats) -> Complexes:
        assert self.width_hz is not None
        width = self.width_hz.at(freq_hz)
        order = next((n for n, most in largest_rms(freq_hz, width, 1e-7) if most >= reach), 4 * GAUSS_ORDERS[-1])
        offsets, weights = gauss_nodes(order)
        seen, at_once = np.zeros(freq_hz.size, dtype=complex), max(_MOST_NODES_AT_ONCE // freq_hz.size, 1)
        for first in range(0, order, at_once):
            nodes = freq_hz + offsets[first : first + at_once, None] * width
            values = spectrum_at(nodes.ravel()).reshape(nodes.shape)
            if self.removed_rm:
                values = values * np.exp(2j * self.removed_rm * (lambda_squared(nodes) - lambda_squared(freq_hz)))
            seen += weights[first : first + at_once] @ values
        return seen

    def to_dict(self) -> dict[str, Any] | None:
        if self.is_plain:
            return None
        curves = {"width_hz": self.width_hz, "modulation": self.modulation}
        numbers: dict[str, Any] = {"removed_rm": self.removed_rm}
        if self.leakage_curve is not None:
            curves |= dict(zip(_LEAKAGE_PARTS, self.leakage_curve, strict=True))
            numbers["leakage"] = [self.leakage.real, self.leakage.imag]
        return numbers | {
            name: curve and {"freq_hz": curve.freq_hz.tolist(), "values": curve.values.tolist()}
            for name, curve in curves.items()
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any] | None) -> Response:
        if stored is None:
            return PLAIN
        width, modulation = (stored[name] and Samples.of(**stored[name]) for name in ("width_hz", "modulation"))
        found = cls(width, modulation, float(stored["removed_rm"]))
        if "leakage" not in stored:
            return found
        real, imag = (Samples.of(**stored[name]) for name in _LEAKAGE_PARTS)
        return replace(found, leakage_curve=(real, imag), leakage=complex(*stored["leakage"]))


PLAIN = Response()
