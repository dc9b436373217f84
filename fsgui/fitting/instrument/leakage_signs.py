"""Weak components where leakage or an error of the angles' calibration would put them."""

from __future__ import annotations

import numpy as np

from fsgui.data.stokes_i import StokesIModel
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.results.model_fit import FittedComponent, ModelFit
from fsgui.formatting import RM_UNIT
from fsgui.synthesis.cautions import USUAL_LEAKAGE, is_at_zero, leakage_caution

# Of the strongest component: the most that a mirror image holds, which it does if a cross-hand phase of 70° is left
# in; and the most that leakage may hold without a Stokes I to judge by.
_MIRROR_SHARE, _LEAKED_SHARE = 0.5, 0.1
_CLEAR_SNR = 4.0


def _clear_components(problem: Problem, leader: ModelFit) -> list[tuple[float, FittedComponent]]:
    """Each with its mean flux over the band, the strongest first."""
    freq_hz, weighted = problem.used.freq_hz, problem.weighted
    found = [
        (float(weighted.weights @ np.abs(c.seen_through(leader.response, freq_hz, leader.freq_ref_hz))), c)
        for c in leader.components
    ]
    least = _CLEAR_SNR * weighted.noise * leader.eta
    return sorted((each for each in found if each[0] >= least), key=lambda each: -each[0])


def _lies_at_zero(problem: Problem, c: FittedComponent) -> bool:
    return is_at_zero(c.rm_centre, c.errors["rm_centre"], problem.used)


def about_mirror_image(problem: Problem, leader: ModelFit) -> str | None:
    if len(clear := _clear_components(problem, leader)) < 2:
        return None
    (most, strongest), *others = clear
    for flux, c in others:
        summed_rm = c.rm_centre + strongest.rm_centre + problem.used.removed_rm
        is_opposite = is_at_zero(summed_rm, c.errors["rm_centre"] + strongest.errors["rm_centre"], problem.used)
        if flux < _MIRROR_SHARE * most and is_opposite and not _lies_at_zero(problem, c):
            return (
                f"The weak component at RM {c.rm_centre:.4g} {RM_UNIT} mirrors the strong one at "
                f"{strongest.rm_centre:.4g}. Unequal gains of Q and U, or a wrong cross-hand phase, make such an "
                "image. Check the calibration."
            )
    return None


def leakage_signs(problem: Problem, leader: ModelFit) -> list[str]:
    if problem.settings.leakage:
        return []
    clear, stokes_i, found = _clear_components(problem, leader), problem.stokes_i, list[str]()
    weights, freq_hz = problem.weighted.weights, problem.used.freq_hz
    total = float(weights @ stokes_i.flux(freq_hz)) if isinstance(stokes_i, StokesIModel) else None
    for flux in (flux for flux, c in clear if _lies_at_zero(problem, c)):
        if total and flux < USUAL_LEAKAGE * total:
            found.append(leakage_caution("One component" if leader.components[1:] else "The emission", flux / total))
        elif not total and flux < _LEAKED_SHARE * clear[0][0]:
            found.append("A weak component lies at RM 0, as leakage from Stokes I does. Give Stokes I and --leakage.")
    return found
