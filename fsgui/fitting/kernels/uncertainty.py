"""The covariance at a fitted point, and the likelihood profile of a width."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.kernels.algebra import dot, subtract
from fsgui.fitting.kernels.intrinsics import by_reference
from fsgui.fitting.kernels.lanes import WIDTH, load, store
from fsgui.fitting.kernels.layout import Models, Objective, Scratch, Spectra
from fsgui.fitting.kernels.levenberg import FIRST_DAMPING, copy_parameters, descend, follow_ties
from fsgui.fitting.kernels.projection import (
    COMPONENT_OF,
    SLOT_OF,
    evaluate,
    fill_jacobian,
    objective_of,
    scratch_of,
)
from fsgui.jit import entry_point, kernel

# Keeps the error of an amplitude finite where two components coincide, and is far too weak to change any other.
_AMPLITUDE_RIDGE = 1e-9
# Most profiles need four or five refits.
_PROFILE_STEPS = 40


@kernel
def _orthogonalise(objective: Objective, scratch: Scratch, n: int, noise_scale: float, lengths: Floats) -> None:
    """Turn the Jacobian's rows into Qᵀ, and the first matrix into R⁻ᵀ.

    This keeps the digits that the normal equations lose. Each allowed range acts as a weak prior, so that no error
    exceeds it.
    """
    rows, root, priors = scratch.rows, scratch.matrices[0], scratch.matrices[1]
    for p in range(n):
        lengths[p] = dot(rows, p, p)
        for c in range(root.shape[1]):
            root[p, c], priors[p, c] = p == c, 0.0
        if p >= objective.amplitudes.size:
            j, slot = scratch.places[COMPONENT_OF, p], scratch.places[SLOT_OF, p]
            priors[p, p] = noise_scale / (objective.slots[j, slot]["upper"] - objective.slots[j, slot]["lower"])
        elif math.isnan(objective.amplitudes[p]["held"]):
            priors[p, p] = _AMPLITUDE_RIDGE * math.sqrt(lengths[p])
        for r in range(p):
            overlap = dot(rows, p, r) + dot(priors, p, r)
            for table in (rows, priors, root):
                subtract(table, p, overlap, r)
        scale = 1 / math.sqrt(dot(rows, p, p) + dot(priors, p, p)) if priors[p, p] > 0 else 0.0
        for table in (rows, priors, root):
            for i in range(0, table.shape[1], WIDTH):
                store(table, p, i, scale * load(table, p, i))


@entry_point
def linearise_models(
    models: Models,
    spectra: Spectra,
    parameters: Floats,
    scales: Floats,
    roots: Floats,
    lengths: Floats,
) -> None:
    """For each model on the first spectrum, the root of its covariance and the squared lengths of its Jacobian's rows.

    Those are all amplitudes, then the free parameters. Without noise `scales`, it only leaves them in the scratch.
    """
    scratch = by_reference(scratch_of(spectra, 0))
    for m in range(parameters.shape[0]):
        objective = by_reference(objective_of(models, m, spectra, 0))
        evaluate(objective, parameters[m], scratch)
        n = fill_jacobian(objective, scratch)
        if scales.size:
            _orthogonalise(objective, scratch, n, scales[m], lengths[m])
            for p in range(n):
                for c in range(p + 1):
                    roots[m, p, c] = scratch.matrices[0, p, c]


@entry_point
def profile_limit(
    models: Models,
    spectra: Spectra,
    points: Floats,
    j: int,
    slot: int,
    first_guess: float,
    end: float,
    rise: float,
) -> float:
    """How far towards `end` a parameter can go, the others refitted, before χ² has risen by `rise`.

    NaN if χ² rises by more than that at zero, and infinity if it never does. `points` brings three copies of the
    fitted parameters. Two of them are overwritten, and so are the bounds in `models`, which holds one model.
    """
    objective, scratch = by_reference(objective_of(models, 0, spectra, 0)), by_reference(scratch_of(spectra, 0))
    parameters, inner, trial = points[0], points[1], points[2]
    least = evaluate(objective, parameters, scratch)
    tolerance = 0.003 * rise / (least + objective.chi2_floor)
    inside, inside_level = parameters[j, slot], 0.0
    outside, outside_level = math.nan, math.inf
    value = 0.0
    max_steps: Any = np.int64(40)  # as a literal it would compile `descend` a second time
    for step in range(_PROFILE_STEPS):
        copy_parameters(inner, trial)
        trial[j, slot] = objective.slots[j, slot]["lower"] = objective.slots[j, slot]["upper"] = value
        follow_ties(objective.slots, trial)
        chi2, _ = descend(objective, trial, scratch, FIRST_DAMPING, max_steps, tolerance, math.inf)
        # The square root of the rise is close to linear in the parameter.
        level = math.sqrt(max(chi2 - least, 0.0) / rise)
        if step == 0:
            if level > 1:
                return math.nan
            if inside * end < 0:
                copy_parameters(trial, inner)
                inside, inside_level = 0.0, level
            value = first_guess
            continue
        if abs(level - 1) < 0.01:
            return value
        if level < 1:
            if value == end:
                return math.inf
            copy_parameters(trial, inner)
            inside, inside_level = value, level
        else:
            outside, outside_level = value, level
        if math.isnan(outside):
            value = parameters[j, slot] + (value - parameters[j, slot]) / max(level, 0.25)
            value = min(value, end) if end > 0 else max(value, end)
        elif abs(outside - inside) < 0.005 * abs(outside):
            break
        else:
            share = (1 - inside_level) / (outside_level - inside_level)
            value = inside + min(max(share, 0.1), 0.9) * (outside - inside)
    return math.inf if math.isnan(outside) else outside
