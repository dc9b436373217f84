"""Warnings about a fit that its ranking alone would hide."""

from __future__ import annotations

import math

import numpy as np

from fsgui.fitting.problem import SEARCH_SAMPLES_PER_FWHM, Problem
from fsgui.fitting.results import ModelFit
from fsgui.model_grid import TYPES, missing_parents
from fsgui.synthesis.false_alarm import false_alarm_probability, snr_with_fitted_noise
from fsgui.synthesis.grid import RMGrid, depolarization_warning, rm_limit
from fsgui.synthesis.hoyt import SignalToNoise

_CLEAR_PEAK_SNR = 7.0
_WIDEST_LOOK = 10


def chance_of_peak(problem: Problem) -> float:
    snr = problem.peaks(problem.null)[0][1]
    if problem.settings.noise == "fitted":
        snr = snr_with_fitted_noise(snr, problem.real_chi2(problem.null), problem.n_data // 2)
    return false_alarm_probability(problem.weighted, problem.rm_range, snr)


def cautions(problem: Problem, leader: ModelFit | None) -> list[str]:
    found: list[str | None] = [_stronger_peak_outside(problem)]
    if missing := missing_parents(problem.settings.types):
        names = ", ".join(f"{TYPES[n].name} ({n})" for n in missing)
        found.append(f"Simpler types are left out: {names}. A needlessly complex model may win in their place.")
    if leader is not None and leader.components:
        found.append(depolarization_warning(problem.spectrum, max((c.rm for c in leader.components), key=abs)))
        if "rm_at_limit" in leader.flags:
            found.append("The leading fit has an RM at the end of the searched range. Widen the RM range.")
    return [text for text in found if text]


def _stronger_peak_outside(problem: Problem) -> str | None:
    """The narrow channels of a wide band still see RMs that the default range leaves out."""
    low, high = problem.rm_range
    widths = problem.spectrum.lambda_sq_widths
    reach = rm_limit(problem.spectrum, max(float(np.median(widths)), float(widths.max()) / _WIDEST_LOOK))
    if low <= -reach and reach <= high:
        return None
    grid = RMGrid.covering((-reach, reach), 2 * problem.fwhm / SEARCH_SAMPLES_PER_FWHM)
    snr = SignalToNoise(problem.weighted, grid)(problem.weighted.data)
    top = int(np.argmax(snr))
    rm, inside = float(grid.values[top]), problem.peaks(problem.null)[0][1]
    noise = math.sqrt(problem.noise_variance(problem.null))
    if low <= rm <= high or snr[top] < max(1.2 * inside, _CLEAR_PEAK_SNR * noise):
        return None
    return (
        f"A stronger peak lies outside the searched RM range of {low:.5g} to {high:.5g} rad/m², near "
        f"{rm:.5g}. The fit may be following its sidelobes. Widen the RM range."
    )
