"""Two faults of joined bands that show without any model: a step in Stokes I, and an RM of the opposite sign."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from fsgui.arrays import Floats
from fsgui.data.spectrum import Spectrum
from fsgui.fitting.preparation.problem import Problem
from fsgui.formatting import RM_UNIT, format_frequency, format_measurement
from fsgui.settings import Weighting
from fsgui.synthesis.grid import RMGrid, nominal_fwhm
from fsgui.synthesis.peaks.peak import highest_peak_rm, measure_peak
from fsgui.synthesis.transform import FaradayTransform
from fsgui.synthesis.weights import WeightedChannels

# Stokes I is compared within this ratio in frequency of where two bands meet, since a spectrum can bend beyond that.
_NEAR, _FEWEST_CHANNELS = 1.3, 5
_CLEAR_SIGMA, _LEAST_STEP, _CLEAR_SNR = 5.0, 0.03, 8.0


def band_name(used: Spectrum, member: Floats) -> str:
    return " to ".join(format_frequency(end, 4) for end in used.freq_hz[member > 0][[0, -1]])


def about_step_in_stokes_i(used: Spectrum, members: Floats) -> str | None:
    """Components that follow Stokes I would take such a step in, and give a wrong spectral index in silence."""
    if used.stokes_i is None:
        return None
    is_known = np.isfinite(used.stokes_i) & (used.stokes_i > 0)
    for lower, upper in itertools.pairwise(sorted(members > 0, key=lambda member: used.freq_hz[member][0])):
        meeting = math.sqrt(min(used.freq_hz[lower][-1], used.freq_hz[upper][-1]) * used.freq_hz[upper][0])
        x = np.log(used.freq_hz / meeting)
        near = (lower | upper) & is_known & (np.abs(x) < math.log(_NEAR))
        if min((near & lower).sum(), (near & upper).sum()) < _FEWEST_CHANNELS:
            continue
        design, values = np.c_[upper[near], np.vander(x[near], 3)], np.log(used.stokes_i[near])
        inverse = np.linalg.pinv(design)
        step, misfit = float(inverse[0] @ values), values - design @ inverse @ values
        error = float(np.linalg.norm(inverse[0] * misfit)) * math.sqrt(values.size / (values.size - 4))
        if abs(step) > max(_CLEAR_SIGMA * error, _LEAST_STEP):
            return (
                f"Against {band_name(used, lower)}, {band_name(used, upper)} has a flux scale "
                f"{format_measurement(math.exp(step), math.exp(step) * error)} times as high in Stokes I. Fractions "
                "can still be right, but spectral indices are not. Check the calibration, beams and dates."
            )
    return None


def about_mirrored_rm(problem: Problem, members: Floats) -> str | None:
    peaks, used = [], problem.used
    for member in (member for member in members if np.unique(used.freq_hz[member > 0]).size >= _FEWEST_CHANNELS):
        band = replace(used, masked=member == 0)
        channels, grid = (
            WeightedChannels.of(band, Weighting()),
            RMGrid.covering(problem.rm_range, nominal_fwhm(band) / 4),
        )
        heights = np.abs(FaradayTransform(channels.offsets, grid)(channels.weights * channels.data))
        if (peak := measure_peak(channels, highest_peak_rm(grid, heights), grid)).snr > _CLEAR_SNR:
            peaks.append((band_name(used, member), peak.rm + used.removed_rm, peak.rm_err))
    for (name, rm, error), (other_name, other_rm, other_error) in itertools.combinations(peaks, 2):
        both, apart = math.hypot(error, other_error), abs(rm - other_rm)
        if apart > 2 * _CLEAR_SIGMA * both and abs(rm + other_rm) < min(3 * both + 0.02 * apart, 0.3 * apart):
            return (
                f"The RM is {rm:.3g} {RM_UNIT} in {name}, but {other_rm:.3g} in {other_name}. One of them probably has "
                "the other sign of Q or U; --negate reverses that of the first file."
            )
    return None
