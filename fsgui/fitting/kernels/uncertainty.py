"""The covariance at a fitted point, and the likelihood profile of a width."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.kernels.algebra import dot, subtract
from fsgui.fitting.kernels.levenberg import FIRST_DAMPING, copy_parameters, descend, follow_ties
from fsgui.fitting.kernels.projection import PackedModel, allocate, evaluate, fill_jacobian
from fsgui.jit import entry_point

_AMPLITUDE_RIDGE = 1e-9
_PROFILE_STEPS = 40


@entry_point
def covariance_root(fields: tuple[Any, ...], parameters: Floats, noise_scale: float) -> tuple[Floats, Floats, Floats]:
    """R⁻ᵀ and Qᵀ of the Jacobian's QR factors, and the squared length of each of its columns.

    The order is all amplitudes, then the free parameters. Orthogonalising keeps the digits that the
    normal equations lose. Each allowed range acts as a weak prior, so that no error exceeds it.
    """
    packed = PackedModel(*fields)
    scratch = allocate(parameters.shape[0], parameters.shape[1], packed.channels.shape[1], packed.rules)
    evaluate(packed, parameters, scratch)
    n_linear = scratch.amplitudes.size
    n = n_linear + fill_jacobian(packed, scratch)
    rows, root = scratch.rows[1 : 1 + n], np.zeros((n, n))
    priors, lengths = np.zeros((n, n)), np.zeros(n)
    for p in range(n):
        lengths[p] = dot(rows[p], rows[p])
        if p >= n_linear:
            j, slot = divmod(scratch.free[p - n_linear], parameters.shape[1])
            priors[p, p] = noise_scale / (packed.upper[j, slot] - packed.lower[j, slot])
        elif math.isnan(packed.held_amplitudes[p]):
            priors[p, p] = _AMPLITUDE_RIDGE * math.sqrt(lengths[p])
        root[p, p] = 1.0
        for r in range(p):
            overlap = dot(rows[p], rows[r]) + dot(priors[p], priors[r])
            subtract(rows[p], overlap, rows[r])
            subtract(priors[p], overlap, priors[r])
            subtract(root[p], overlap, root[r])
        length = math.sqrt(dot(rows[p], rows[p]) + dot(priors[p], priors[p]))
        scale = 1 / length if priors[p, p] > 0 else 0.0
        for vector in (rows[p], priors[p], root[p]):
            for i in range(vector.size):
                vector[i] *= scale
    return root, rows, lengths


@entry_point
def profile_limit(
    fields: tuple[Any, ...], parameters: Floats, j: int, slot: int, first_guess: float, end: float, rise: float
) -> float:
    """How far towards `end` a parameter can go, the others refitted, before χ² has risen by `rise`.

    NaN if χ² rises by more than that at zero, and infinity if it never does. The packed's bounds are overwritten.
    """
    packed = PackedModel(*fields)
    scratch = allocate(parameters.shape[0], parameters.shape[1], packed.channels.shape[1], packed.rules)
    least = evaluate(packed, parameters, scratch)
    tolerance = 0.003 * rise / (least + packed.chi2_floor)
    inner, trial = parameters.copy(), parameters.copy()
    inside, inside_level = parameters[j, slot], 0.0
    outside, outside_level = math.nan, math.inf
    value = 0.0
    max_steps: Any = np.int64(40)  # as a literal it would compile `descend` a second time
    for step in range(_PROFILE_STEPS):
        copy_parameters(inner, trial)
        trial[j, slot] = packed.lower[j, slot] = packed.upper[j, slot] = value
        follow_ties(packed, trial)
        chi2, _ = descend(packed, trial, scratch, FIRST_DAMPING, max_steps, tolerance)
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
