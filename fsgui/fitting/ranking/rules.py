"""The rules that set a fit aside for how it compares with the others."""

from __future__ import annotations

import math
from collections.abc import Sequence

from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.models.parameters import Scales
from fsgui.models.registry import count_shape_parameters

# Noise passes 2 ln(_TRIALS_PER_FWHM × range / FWHM) about once in a hundred times, and each free width adds
# GAIN_PER_WIDTH to that. benchmarks/trust.py measures the rates.
_TRIALS_PER_FWHM = 900.0
GAIN_PER_WIDTH = 2.0


def _is_sound(fit: ModelFit) -> bool:
    """True if nothing but its χ² could keep it from leading."""
    return fit.set_aside in ((), ("poor_chi2",))


def _describes_data(fit: ModelFit) -> bool:
    return fit.reliable and "structured_residuals" not in fit.flags


def with_hidden_set_aside(fits: Sequence[ModelFit], rivals: Sequence[ModelFit]) -> list[ModelFit]:
    """Without Stokes I nothing limits hidden flux, so it is a last resort."""
    if not any(_describes_data(rival) and "mostly_hidden" not in rival.flags for rival in rivals):
        return list(fits)
    return [fit.flagged("mostly_hidden", sets_aside=True) if "mostly_hidden" in fit.flags else fit for fit in fits]


def gain_of_search(scales: Scales, rm_span: float | None = None) -> float:
    """The drop in χ² that noise seldom gives to a component that is free over this many RMs: by default, all."""
    return 2 * math.log(_TRIALS_PER_FWHM * max((scales.rm_span if rm_span is None else rm_span) / scales.fwhm, 1))


def _gain_from_noise(fit: ModelFit, scales: Scales) -> float:
    gain = GAIN_PER_WIDTH * count_shape_parameters(fit.types)
    for width in fit.searched_ranges:
        gain += gain_of_search(scales, width)
    for component in fit.components:  # a far edge counts as a search, and so not as a width
        if component.extent > scales.fwhm:
            gain -= GAIN_PER_WIDTH
    return gain


def with_insignificant_set_aside(
    fits: Sequence[ModelFit], rivals: Sequence[ModelFit], problem: Problem
) -> list[ModelFit]:
    """A fit must beat each sound one that searched fewer RMs, by more than its greater freedom gains from noise."""
    noise_gains = {fit: _gain_from_noise(fit, problem.scales) for fit in {*fits, *rivals}}
    sound = sorted(
        [(len(rival.searched_ranges), rival.chi2, noise_gains[rival]) for rival in rivals if _is_sound(rival)]
    )

    def is_significant(fit: ModelFit) -> bool:
        n_searched, from_noise, variance = len(fit.searched_ranges), noise_gains[fit], max(fit.reduced_chi2, 1)
        for n, chi2, theirs in sound:
            if n >= n_searched:
                break
            if problem.settings.noise == "fitted":  # an F test, which holds for few channels too
                gain = fit.dof * math.log((chi2 + problem.chi2_floor) / (fit.chi2 + problem.chi2_floor))
            else:
                gain = (chi2 - fit.chi2) / variance
            if not gain > from_noise - theirs:
                return False
        return True

    return [fit if is_significant(fit) else fit.flagged("not_significant", sets_aside=True) for fit in fits]


def needs_scaled_errors(fits: Sequence[ModelFit]) -> bool:
    """True if the best sound fit fails the χ² cut. One that scrapes past it on a worse BIC changes nothing."""
    best = min(filter(_is_sound, fits), key=lambda fit: fit.bic, default=None)
    return best is not None and not best.reliable
