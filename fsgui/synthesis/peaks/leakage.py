"""Take leakage from Stokes I off the data, before a peak is measured."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fsgui.arrays import Complexes
from fsgui.synthesis.grid import RMGrid
from fsgui.synthesis.peaks.peak import highest_peak_rm, measure_peak
from fsgui.synthesis.transform import FaradayTransform
from fsgui.synthesis.weights import WeightedChannels

# A further peak must lower χ² as one of 5σ does.
_MOST_PEAKS, _LEAST_GAIN, _SWEEPS = 4, 25.0, 6


class _Fit(NamedTuple):
    chi2: float
    rms: list[float]
    peaks: list[Complexes]
    leaked: Complexes


def without_leakage(channels: WeightedChannels, grid: RMGrid, curve: Complexes) -> tuple[WeightedChannels, Complexes]:
    """Also gives their RM spectrum. `curve` is the leakage at 1σ of its prior.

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
        found = np.linalg.lstsq(design, values, rcond=1e-12)[0]
        peaks = [found[2 * k + 1 : 2 * k + 3] @ columns[2 * k + 1 : 2 * k + 3] for k in range(len(rms))]
        return _Fit(float(np.sum(np.abs(values - design @ found) ** 2)), rms, peaks, found[0] * curve)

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
    data = channels.data - best.leaked
    return replace(channels, data=data), transform(channels.weights * data)
