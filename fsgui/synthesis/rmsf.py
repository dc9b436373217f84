"""The RM spread function and its measured shape."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fsgui import limits
from fsgui.arrays import Complexes, Floats
from fsgui.data.spectrum import Spectrum
from fsgui.settings import Weighting
from fsgui.synthesis.grid import RMGrid, interpolate_peak, local_maxima, nominal_fwhm
from fsgui.synthesis.transform import FaradayTransform
from fsgui.synthesis.weights import WeightedChannels

SAMPLES_PER_FWHM = 10
_FEWEST_SAMPLES_A_SIDE = 10 * SAMPLES_PER_FWHM


@dataclass(frozen=True, eq=False)
class RMSF:
    rm: Floats
    values: Complexes
    fwhm: float | None
    """Measured. None if the RMSF never falls to a half, as when one channel holds most of the weight."""

    def __repr__(self) -> str:
        return f"<RMSF at {self.rm.size} RMs{f', FWHM {self.fwhm:.4g} rad/m²' if self.fwhm else ''}>"

    @cached_property
    def amplitude(self) -> Floats:
        return np.abs(self.values)

    @cached_property
    def highest_sidelobe(self) -> float:
        """A shoulder counts too: a sidelobe that has merged with the main lobe, where its fall is slowest."""
        wing = self.amplitude[self.rm.size // 2 :]
        peaks = local_maxima(wing)
        highest = interpolate_peak(wing, int(peaks[np.argmax(wing[peaks])]))[1] if peaks.size else 0.0
        log_wing = np.log(np.maximum(wing, 1e-30))
        slopes = np.diff(log_wing)
        if shoulders := [k for k in local_maxima(slopes)[:1].tolist() if slopes[k] < 0]:
            place = shoulders[0] + 0.5 + interpolate_peak(slopes, shoulders[0])[0]
            highest = max(highest, math.exp(np.interp(place, np.arange(wing.size), log_wing)))
        return highest


def _grid_of(nominal_width: float, reach: float) -> RMGrid:
    step = nominal_width / SAMPLES_PER_FWHM
    side = min(max(math.ceil(reach / step), _FEWEST_SAMPLES_A_SIDE), limits.MAX_RM_SAMPLES // 2)
    return RMGrid(-side, 2 * side + 1, step)


def spread_function(channels: WeightedChannels, nominal_width: float, reach: float, at_hand: FaradayTransform) -> RMSF:
    """The RMSF out to ±reach, and at least ten nominal widths. `at_hand` is used if its grid is that one."""
    grid = _grid_of(nominal_width, reach)
    side, transform = -grid.first, at_hand if at_hand.grid == grid else FaradayTransform(channels.offsets, grid)
    rm, values = grid.values, transform(channels.weights)
    return RMSF(rm, values, _full_width(channels, rm[side:], np.abs(values[side:])))


def _full_width(channels: WeightedChannels, rm: Floats, wing: Floats) -> float | None:
    """Interpolated where the wing first falls to 0.5, then corrected by one Newton step."""
    below = int(np.argmax(wing < 0.5))
    if below == 0:
        return None
    guess = float(np.interp(0.5, wing[[below, below - 1]], rm[[below, below - 1]]))
    phases = (-2 * guess * channels.offsets).astype(np.float32)  # good to seven digits, and ten times as fast
    cos, sin, moments = np.cos(phases).astype(float), np.sin(phases).astype(float), channels.weights * channels.offsets
    value, derivative = (
        complex(channels.weights @ cos, channels.weights @ sin),
        -2j * complex(moments @ cos, moments @ sin),
    )
    slope = min((derivative * value.conjugate()).real / abs(value), -1e-300)
    return 2 * float(np.clip(guess + (0.5 - abs(value)) / slope, rm[below - 1], rm[below]))


class TaperCurves(NamedTuple):
    """What each taper costs and gains."""

    taper: Floats
    fwhm: Floats
    """NaN where the RMSF never falls to a half."""
    highest_sidelobe: Floats
    noise_penalty: Floats


def taper_curves(spectrum: Spectrum, weighting: Weighting, divisor: Floats | float, reach: float) -> TaperCurves:
    """For this window and scheme, with sidelobes out to ±reach."""
    tapers, rows, transform = np.linspace(0, 1, 21), [], None
    for taper in tapers.tolist():
        channels = WeightedChannels.of(spectrum, replace(weighting, taper=taper), divisor)
        # The amplitude does not depend on the reference λ², so one transform serves all.
        transform = transform or FaradayTransform(channels.offsets, _grid_of(nominal_fwhm(spectrum), reach))
        rmsf = spread_function(channels, nominal_fwhm(spectrum), reach, transform)
        rows.append((rmsf.fwhm or math.nan, rmsf.highest_sidelobe, channels.noise_penalty))
    return TaperCurves(tapers, *np.array(rows).T)
