"""Levenberg-Marquardt within bounds."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.kernels.algebra import DEPENDENT, eliminate, substitute
from fsgui.fitting.kernels.lanes import WIDTH, at, load, store
from fsgui.fitting.kernels.layout import RM, Objective, Records, Scratch
from fsgui.fitting.kernels.projection import (
    COMPONENT_OF,
    DAMPED,
    NORMAL,
    PIVOTS,
    ROOM_ABOVE,
    ROOM_BELOW,
    SHIFTED_RM,
    SLOT_OF,
    STEP,
    TO_BOUND,
    evaluate,
    linearise,
)
from fsgui.jit import inlined, kernel

FIRST_DAMPING = 1e-2
CONVERGED = -1.0
"""Stands in for the damping of a fit that has nothing more to gain."""
_LEAST_DAMPING, _MOST_DAMPING = 1e-12, 1e7
# A start is dropped when a step would close less than this share of the gap in χ² to the best start: it would need
# some seventy such steps to catch up. benchmarks/search_quality.py shows the optima that a larger share loses.
_FUTILE = 0.015


@inlined
def follow_ties(slots: Records, parameters: Floats) -> None:
    for j in range(1, parameters.shape[0]):
        for slot in range(parameters.shape[1]):
            parameters[j, slot] = parameters[j - slots[j, slot]["tied_back"], slot]


@inlined
def copy_parameters(source: Floats, target: Floats) -> None:
    for j in range(source.shape[0]):
        for slot in range(source.shape[1]):
            target[j, slot] = source[j, slot]


@inlined
def _measure_room(objective: Objective, parameters: Floats, scratch: Scratch, n: int) -> int:
    """Note how far each unknown can move. Returns a bit for each one that the slope presses against a bound."""
    normal, vectors, places = scratch.matrices[NORMAL], scratch.vectors, scratch.places
    first, pressed, rm = objective.amplitudes.size, 0, -1
    for p in range(first, n):
        j, slot = np.uintp(places[COMPONENT_OF, p]), np.uintp(places[SLOT_OF, p])
        below = vectors[ROOM_BELOW, p] = objective.slots[j, slot]["lower"] - parameters[j, slot]
        above = vectors[ROOM_ABOVE, p] = objective.slots[j, slot]["upper"] - parameters[j, slot]
        if (above if at(normal, p, n) > 0 else below) == 0:
            pressed |= 1 << p - first
        rm = p if slot == RM else rm
        shifts_rm = objective.slots[j, slot]["shifts_rm"] and rm >= 0 and places[COMPONENT_OF, rm] == j
        places[SHIFTED_RM, p] = rm if shifts_rm else -1
    return pressed


@kernel
def _propose(scratch: Scratch, first: int, n: int, pinned: int, damping: float) -> float:
    """Find a damped step within the bounds, and return the drop in χ² that it predicts.

    `pinned` has a bit for each parameter that stays on a bound. Those that the step would carry past one join them.
    """
    normal, damped, vectors = scratch.matrices[NORMAL], scratch.matrices[DAMPED], scratch.vectors
    pivots, moved = vectors[PIVOTS], 0
    while True:
        for p in range(first, n):
            for c in range(p // WIDTH * WIDTH, n + 1, WIDTH):
                store(damped, p, c, load(normal, p, c))
            diagonal, rm = at(normal, p, p) * (1 + damping), scratch.places[SHIFTED_RM, p]
            if rm >= 0:  # damp RM₀ + ΔRM/2 and ΔRM, which are nearly independent, instead of RM₀ and ΔRM
                damped[rm, p] += damping * at(normal, rm, rm) / 2
                diagonal += damping * (at(normal, rm, rm) / 2 - at(normal, rm, p))
            damped[p, p], pivots[p] = diagonal, math.inf if pinned >> p - first & 1 else DEPENDENT * abs(diagonal)
        for p in range(first, n if moved else 0):
            for r in range(first, n if moved >> p - first & 1 else 0):
                damped[r, n] -= at(normal, min(p, r), max(p, r)) * at(vectors, TO_BOUND, p)
        eliminate(damped, first, n, n, pivots)
        substitute(damped, first, n, pivots, vectors, STEP)

        first_hit, first_share = -1, 1.0
        for p in range(first, n):
            wanted = at(vectors, TO_BOUND if moved >> p - first & 1 else STEP, p)
            step = vectors[STEP, p] = min(max(wanted, at(vectors, ROOM_BELOW, p)), at(vectors, ROOM_ABOVE, p))
            if step != wanted and step / wanted < first_share:
                first_hit, first_share = p, step / wanted
        if first_hit < 0:
            break
        vectors[TO_BOUND, first_hit] = at(vectors, STEP, first_hit)
        pinned |= 1 << first_hit - first
        if first_share != 0:
            moved |= 1 << first_hit - first

    predicted = 0.0
    for p in range(first, n):
        slope = at(normal, p, n) - at(normal, p, p) * at(vectors, STEP, p) / 2
        for c in range(n - 1, p, -1):
            slope -= at(normal, p, c) * at(vectors, STEP, c)
        predicted += 2 * at(vectors, STEP, p) * slope
    return predicted


@inlined
def _fill_trial(objective: Objective, parameters: Floats, scratch: Scratch, n: int) -> None:
    trial, vectors = scratch.trial, scratch.vectors
    copy_parameters(parameters, trial)
    for p in range(objective.amplitudes.size, n):
        j, slot, step = (
            np.uintp(scratch.places[COMPONENT_OF, p]),
            np.uintp(scratch.places[SLOT_OF, p]),
            at(vectors, STEP, p),
        )
        # A sum could miss the bound by a rounding error.
        low, high = objective.slots[j, slot]["lower"], objective.slots[j, slot]["upper"]
        value = high if step == at(vectors, ROOM_ABOVE, p) else min(max(trial[j, slot] + step, low), high)
        trial[j, slot] = low if step == at(vectors, ROOM_BELOW, p) else value
    follow_ties(objective.slots, trial)


@kernel
def descend(
    objective: Objective,
    parameters: Floats,
    scratch: Scratch,
    damping: float,
    max_steps: int,
    tolerance: float,
    abandon_above: float,
) -> tuple[float, float]:
    """Improve `parameters` in place. Returns χ² and the damping with which to go on, or CONVERGED.

    It ends when a step gains less than `tolerance` times χ², or has no hope of bringing χ² down to `abandon_above`.
    """
    chi2 = evaluate(objective, parameters, scratch)
    if not math.isfinite(chi2):
        return chi2, CONVERGED
    none: Any = np.intp(0)  # as a literal it would compile the callees a second time
    first, n, pressed, has_moved, growth = objective.amplitudes.size, none, none, True, 4.0
    for _ in range(max_steps):
        if has_moved:
            n = linearise(objective, scratch)
            pressed = _measure_room(objective, parameters, scratch, n)
        negligible = tolerance * (chi2 + objective.chi2_floor)
        predicted = _propose(scratch, first, n, pressed, damping)
        if has_moved and 0 <= predicted < _FUTILE * (chi2 - abandon_above):
            return chi2, CONVERGED
        if has_moved and 0 <= predicted < negligible:
            # Heavy damping can hide a long, shallow valley.
            if _propose(scratch, first, n, none, _LEAST_DAMPING) < negligible:
                return chi2, CONVERGED
            damping = max(damping / 100, _LEAST_DAMPING)
            predicted = _propose(scratch, first, n, none, damping)
        _fill_trial(objective, parameters, scratch, n)
        trial_chi2 = evaluate(objective, scratch.trial, scratch) if predicted > 0 else math.inf
        gain = chi2 - trial_chi2
        if gain > 0:
            copy_parameters(scratch.trial, parameters)
            chi2 = trial_chi2
            if gain < negligible and not has_moved:
                return chi2, CONVERGED
            damping = max(damping * max(0.1, 1 - (2 * gain / predicted - 1) ** 3), _LEAST_DAMPING)
            has_moved, growth = True, 4.0
        else:
            damping *= growth
            has_moved, growth = False, growth * 2
            if damping > _MOST_DAMPING:
                return chi2, CONVERGED
    return chi2, damping
