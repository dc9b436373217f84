"""The RM axis: its resolution, its range and its samples."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fsgui import limits
from fsgui.arrays import Floats
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.settings import Range

# A channel keeps sinc(RM δλ²) of its polarization, which is 90 % at this phase.
_TEN_PERCENT_LOSS = 0.787
_MOST_FWHM_WITHOUT_WIDTHS = 50
_WIDEST_AUTOMATIC_RANGE_IN_FWHM = limits.MAX_RM_SAMPLES / 25


def nominal_fwhm(spectrum: Spectrum) -> float:
    return 3.8 / spectrum.lambda_sq_span


def rayleigh_resolution(spectrum: Spectrum) -> float:
    return math.pi / spectrum.lambda_sq_span


def rm_limit(spectrum: Spectrum, channel_width: float) -> float:
    """The |RM| at which a channel of this width in λ² loses about half of its polarization."""
    fwhm = nominal_fwhm(spectrum)
    return min(max(math.sqrt(3) / channel_width, fwhm), _WIDEST_AUTOMATIC_RANGE_IN_FWHM * fwhm)


def default_rm_range(spectrum: Spectrum) -> Range:
    limit = rm_limit(spectrum, float(spectrum.lambda_sq_widths.max()))
    if spectrum.lacks_widths:  # as far as the closest two measurements leave no doubt about whole turns
        steps = np.abs(np.diff(np.unique(spectrum.used.lambda_sq)))
        limit = min(math.pi / 2 / float(steps.min()), _MOST_FWHM_WITHOUT_WIDTHS * nominal_fwhm(spectrum))
    return -limit - spectrum.removed_rm, limit - spectrum.removed_rm


def widest_channels_loss(spectrum: Spectrum, rm: float) -> float | None:
    """None where it is under 10 %."""
    phase = abs(rm + spectrum.removed_rm) * float(spectrum.lambda_sq_widths.max())
    return None if phase < _TEN_PERCENT_LOSS else 1 - abs(math.sin(phase) / phase)


@dataclass(frozen=True)
class RMGrid:
    """`count` RMs that are whole multiples of `step`, starting at `first` steps."""

    first: int
    count: int
    step: float

    @classmethod
    def covering(cls, rm_range: Range, step: float) -> RMGrid:
        first, last = math.floor(rm_range[0] / step + 1e-9), math.ceil(rm_range[1] / step - 1e-9)
        count = max(last - first + 1, 3)
        if count > limits.MAX_RM_SAMPLES:
            raise InputError(
                f"RMs from {rm_range[0]:g} to {rm_range[1]:g} in steps of {step:.3g} rad/m² make "
                f"{count:,} samples, and the limit is {limits.MAX_RM_SAMPLES:,}. Narrow the RM range."
            )
        return cls(first, count, step)

    @cached_property
    def values(self) -> Floats:
        return (self.first + np.arange(self.count)) * self.step


def local_maxima(heights: Floats) -> np.ndarray:
    """Indices of the interior peaks, in order along the axis."""
    return ((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])).nonzero()[0] + 1


def interpolate_peak(heights: Floats, index: int) -> tuple[float, float]:
    """The offset in samples and the height of the parabola through a peak and its two neighbours."""
    if not 0 < index < heights.size - 1:
        return 0.0, float(heights[index])
    before, top, after = heights[index - 1 : index + 2].tolist()
    curvature = before - 2 * top + after
    if curvature >= 0 or top < max(before, after):
        return 0.0, top
    offset = (before - after) / (2 * curvature)
    return offset, top - (before - after) * offset / 4
