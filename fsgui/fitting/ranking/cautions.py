"""Warnings about a fit that its ranking alone would hide."""

from __future__ import annotations

import math

from fsgui.fitting.problem import Problem
from fsgui.fitting.ranking.ties import FEWEST_CHANNELS_PER_PARAMETER
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.models.grid import missing_parents
from fsgui.models.registry import TYPES
from fsgui.synthesis.false_alarm import false_alarm_probability, snr_with_fitted_noise
from fsgui.synthesis.grid import depolarization_warning
from fsgui.synthesis.outside_range import outside_range_warning


def _fits_noise(problem: Problem, leader: ModelFit | None) -> bool:
    return problem.settings.noise == "fitted" or (leader is not None and "scaled_errors" in leader.flags)


def chance_of_peak(problem: Problem, leader: ModelFit | None) -> float:
    snr = problem.peaks(problem.null)[0][1]
    if _fits_noise(problem, leader):
        snr = snr_with_fitted_noise(snr, problem.real_chi2(problem.null), problem.n_data // 2)
    return false_alarm_probability(problem.weighted, problem.rm_range, snr)


def cautions(problem: Problem, leader: ModelFit | None) -> list[str]:
    snr, noise_scale = problem.peaks(problem.null)[0][1], math.sqrt(problem.noise_variance(problem.null))
    found = [outside_range_warning(problem.spectrum, problem.weighted, problem.rm_range, snr, noise_scale)]
    if missing := missing_parents(problem.settings.types):
        names = ", ".join(f"{TYPES[n].name} ({n})" for n in missing)
        found.append(f"Simpler types are left out: {names}. A needlessly complex model may win in their place.")
    if leader is not None and leader.components:
        found.append(depolarization_warning(problem.spectrum, max((c.rm for c in leader.components), key=abs)))
        if "rm_at_limit" in leader.flags:
            found.append("The leading fit has an RM at the end of the searched range. Widen the RM range.")
        n_channels, n_parameters = problem.used.n_channels, problem.n_parameters(leader.types)
        if n_channels < FEWEST_CHANNELS_PER_PARAMETER * n_parameters and leader.types != (1,):
            found.append(
                f"A small sample: {n_channels} channels for {n_parameters} parameters. With under "
                f"{FEWEST_CHANNELS_PER_PARAMETER} for each, the ranking can favour too complex a model, most of all "
                "by the AIC."
            )
    return [text for text in found if text]
