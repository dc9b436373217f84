"""What stands between a component's formula and the channels: their width, and the shape of Stokes I."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.models.wavelength import lambda_squared

GAUSS_ORDERS = (2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32, 48, 64)
# As a phase for each unit of a channel's relative width: what the curvature of the spectrum adds.
_CURVATURE_PHASE = 5.0


@functools.cache
def gauss_nodes(order: int) -> tuple[Floats, Floats]:
    """Offsets in channel widths, and weights that sum to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return nodes / 2, weights / 2


def largest_rm(order: int, freq_hz: Floats, width_hz: Floats, tolerance: float) -> float:
    """The RM up to which this many Gauss nodes give a channel's mean to this share of the amplitude."""
    log_error = (2 * order) * math.log(2) + 4 * math.lgamma(order + 1) - 3 * math.lgamma(2 * order + 1)
    phase = (tolerance * (2 * order + 1) / math.exp(log_error)) ** (1 / (2 * order))
    share = width_hz / freq_hz
    return float(np.min((phase - _CURVATURE_PHASE * share) / (2 * share * lambda_squared(freq_hz - width_hz / 2))))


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

    @property
    def is_plain(self) -> bool:
        return self.width_hz is None and self.modulation is None

    def observe(
        self, spectrum_at: Callable[[Floats], Complexes], rm: float, spread: float, freq_hz: Floats
    ) -> Complexes:
        """`spectrum_at` is the formula of emission that lies within `spread` of `rm`."""
        if self.width_hz is None or np.size(freq_hz) == 0:
            seen = spectrum_at(freq_hz)
        else:
            width, reach = self.width_hz.at(freq_hz), abs(rm + self.removed_rm) + spread
            enough = (order for order in GAUSS_ORDERS if largest_rm(order, freq_hz, width, 1e-7) >= reach)
            seen = np.zeros(np.shape(freq_hz), dtype=complex)
            for offset, weight in zip(*gauss_nodes(next(enough, 4 * GAUSS_ORDERS[-1])), strict=True):
                node = freq_hz + offset * width
                foreground = np.exp(2j * self.removed_rm * (lambda_squared(node) - lambda_squared(freq_hz)))
                seen += weight * foreground * spectrum_at(node)
        return seen if self.modulation is None else seen * self.modulation.at(freq_hz)

    def to_dict(self) -> dict[str, Any] | None:
        if self.is_plain:
            return None
        curves = {"width_hz": self.width_hz, "modulation": self.modulation}
        return {"removed_rm": self.removed_rm} | {
            name: curve and {"freq_hz": curve.freq_hz.tolist(), "values": curve.values.tolist()}
            for name, curve in curves.items()
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any] | None) -> Response:
        if stored is None:
            return PLAIN
        width, modulation = (stored[name] and Samples.of(**stored[name]) for name in ("width_hz", "modulation"))
        return cls(width, modulation, float(stored["removed_rm"]))


PLAIN = Response()
