"""Weak components where leakage or an error of the angles' calibration would put them."""

from __future__ import annotations

import numpy as np

from fsgui.data.stokes_i import StokesIModel
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.formatting import RM_UNIT
from fsgui.synthesis.cautions import USUAL_LEAKAGE, is_at_zero, leakage_caution

# Of the strongest component: the most that a mirror image holds, and that leakage may without a Stokes I to judge by.
_MIRROR_SHARE, _LEAKED_SHARE = 0.15, 0.1


def leakage_signs(problem: Problem, leader: ModelFit) -> list[str]:
    used, weights, found = problem.used, problem.weighted.weights, list[str]()
    if not leader.components:
        return found
    fluxes = [
        float(weights @ np.abs(c.seen_through(leader.response, used.freq_hz, leader.freq_ref_hz)))
        for c in leader.components
    ]
    strongest, stokes_i = leader.components[int(np.argmax(fluxes))], problem.stokes_i
    total = float(weights @ stokes_i.flux(used.freq_hz)) if isinstance(stokes_i, StokesIModel) else None
    for c, flux in zip(leader.components, fluxes, strict=True):
        rm, error = c.rm_centre, c.errors["rm_centre"]
        if flux < 4 * problem.weighted.noise * leader.eta:
            continue
        if is_at_zero(rm, error, used):
            if problem.settings.leakage:
                continue
            if total and flux < USUAL_LEAKAGE * total:
                found.append(leakage_caution("The emission" if len(fluxes) == 1 else "One component", flux / total))
            elif not total and flux < _LEAKED_SHARE * max(fluxes):
                found.append(
                    "A weak component lies at RM 0, as leakage from Stokes I does. Give Stokes I and --leakage."
                )
        elif flux < _MIRROR_SHARE * max(fluxes) and is_at_zero(
            rm + strongest.rm_centre + used.removed_rm, error + strongest.errors["rm_centre"], used
        ):
            found.append(
                f"The weak component at RM {rm:.4g} {RM_UNIT} mirrors the strong one at {strongest.rm_centre:.4g}. "
                "Unequal gains of Q and U, or a wrong cross-hand phase, make such an image. Check the calibration."
            )
    return found
