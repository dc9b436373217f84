"""Take leakage from Stokes I off the data, before a peak is measured."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fsgui.arrays import Complexes
from fsgui.synthesis.grid import RMGrid
from fsgui.synthesis.peaks.peak import UNIFORM_ANGLE_ERR_DEG, Peak, highest_peak_rm, measure_peak
from fsgui.synthesis.transform import FaradayTransform
from fsgui.synthesis.weights import WeightedChannels

# A further peak must lower χ² as one of 5σ does.
_MOST_PEAKS, _LEAST_GAIN, _SWEEPS = 4, 25.0, 6
_DIRECTIONS, _RMS_TRIED = 8, 21


class _Fit(NamedTuple):
    chi2: float
    rms: list[float]
    peaks: list[Complexes]
    leaked: Complexes
    spread: float
    """The error of the leakage's real or imaginary part, in σ of its prior."""


def without_leakage(
    channels: WeightedChannels, grid: RMGrid, curve: Complexes
) -> tuple[WeightedChannels, Complexes, Complexes]:
    """Also gives their RM spectrum, and the leakage at 1σ of its estimate. `curve` is that at 1σ of its prior.

    The clear peaks are fitted with it, so that neither their sidelobes nor a source at RM 0 pass for leakage.
    """
    transform, roots = (
        FaradayTransform(channels.offsets, grid),
        np.sqrt(2 / (channels.q_variance + channels.u_variance)),
    )
    # A source follows Stokes I, roughly; the second shape allows for another spectral index.
    shapes = np.abs(curve) * np.array([np.ones(curve.size), np.log(channels.lambda_sq / channels.lambda_sq_ref)])

    def solved(rms: list[float]) -> _Fit:
        columns = np.vstack([curve, *(shapes * np.exp(2j * rm * channels.offsets) for rm in rms)])
        design = np.vstack([(columns * roots).T, np.eye(1, len(columns))])
        values = np.r_[channels.data * roots, 0]
        inverse = np.linalg.pinv(design, 1e-12)
        found = inverse @ values
        peaks = [found[2 * k + 1 : 2 * k + 3] @ columns[2 * k + 1 : 2 * k + 3] for k in range(len(rms))]
        return _Fit(
            float(np.sum(np.abs(values - design @ found) ** 2)),
            rms,
            peaks,
            found[0] * curve,
            float(np.linalg.norm(inverse[0])),
        )

    def with_peak_of(fit: _Fit, values: Complexes) -> _Fit:
        fit = solved([*fit.rms, highest_peak_rm(grid, np.abs(transform(channels.weights * values)))])
        for _ in range(_SWEEPS):
            left = channels.data - fit.leaked - sum(fit.peaks)
            moved = solved(
                [
                    measure_peak(replace(channels, data=left + own), rm, grid).rm
                    for rm, own in zip(fit.rms, fit.peaks, strict=True)
                ]
            )
            fit = min(fit, moved, key=lambda each: each.chi2)
        return fit

    best = solved([])
    for _ in range(_MOST_PEAKS):
        left = channels.data - sum(best.peaks)
        trial = min((with_peak_of(best, values) for values in (left, left - best.leaked)), key=lambda each: each.chi2)
        if trial.chi2 > best.chi2 - _LEAST_GAIN * max(trial.chi2 / (2 * curve.size), 1):
            break
        best = trial
    leaked, spread = best.leaked, best.spread
    if best.rms:
        # A peak that overlaps the leakage can trade its RM against it, so the leakage is averaged over that RM.
        k = int(
            np.argmax([abs(np.vdot(curve, channels.weights * np.exp(2j * rm * channels.offsets))) for rm in best.rms])
        )
        shifts = np.linspace(-1, 1, _RMS_TRIED) / np.ptp(channels.lambda_sq)
        fits = [solved([*best.rms[:k], best.rms[k] + shift, *best.rms[k + 1 :]]) for shift in shifts]
        chi2 = np.array([each.chi2 for each in fits])
        shares = np.exp((chi2.min() - chi2) / 2 / max(chi2.min() / (2 * curve.size), 1))
        leaked = np.average([each.leaked for each in fits], 0, shares)
        misses = [np.linalg.norm(each.leaked - leaked) / np.linalg.norm(curve) for each in fits]
        spread = math.sqrt(np.average(np.square([each.spread for each in fits]) + np.square(misses), 0, shares))
    data = channels.data - leaked
    return replace(channels, data=data), transform(channels.weights * data), spread * curve


def with_leakage_errors(
    peak: Peak, channels: WeightedChannels, measure: Callable[[WeightedChannels], Peak], spread: Complexes
) -> Peak:
    """Near RM 0 a source and leakage look alike, so what is not known of the one is an error of the other."""
    # The peak moves far from linearly, so the largest shift for a leakage that is off by 2σ counts.
    turns = np.exp(2j * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)
    moved, errors = [measure(replace(channels, data=channels.data + 2 * turn * spread)) for turn in turns], {}
    for name in ("rm", "amplitude", "angle_deg", "chi0_deg"):
        shifts = np.array([getattr(each, name) - getattr(peak, name) for each in moved])
        shifts = (shifts + 90) % 180 - 90 if name.endswith("deg") else shifts
        error = math.hypot(getattr(peak, f"{name}_err"), np.abs(shifts).max() / 2)
        errors[f"{name}_err"] = min(error, UNIFORM_ANGLE_ERR_DEG) if name.endswith("deg") else error
    return replace(peak, **errors)
