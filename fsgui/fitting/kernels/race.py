"""Many starts run a few steps each, and only the leaders run to convergence."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.kernels.algebra import copy
from fsgui.fitting.kernels.layout import ALPHA, IS_SQUARED, NEAR
from fsgui.fitting.kernels.levenberg import CONVERGED, FIRST_DAMPING, clip, copy_parameters, descend
from fsgui.fitting.kernels.projection import PackedModel, Scratch, allocate, evaluate
from fsgui.fitting.kernels.ticket import take_ticket
from fsgui.jit import allocating_kernel, entry_point, kernel

# Times the χ² of a start that is too bright, so that it ranks after every other.
_TOO_BRIGHT = 1e30


@kernel
def _exceeds(packed: PackedModel, parameters: Floats, scratch: Scratch, ceiling: tuple[float, float]) -> bool:
    """`ceiling` is the most that the components may sum to, and the ln(ν/ν_ref) at which that holds."""
    evaluate(packed, parameters, scratch)
    total = 0.0
    for j in range(packed.codes.size):
        length = math.hypot(scratch.amplitudes[2 * j], scratch.amplitudes[2 * j + 1])
        total += length * math.exp(parameters[j, ALPHA] * ceiling[1])
    return total > ceiling[0]


@kernel
def _in_same_basin(packed: PackedModel, a: Floats, b: Floats) -> bool:
    for j in range(a.shape[0]):
        for slot in range(a.shape[1]):
            first, second = a[j, slot], b[j, slot]
            if packed.traits[j, slot, IS_SQUARED]:
                first, second = math.sqrt(first), math.sqrt(second)
            if abs(first - second) > packed.traits[j, slot, NEAR]:
                return False
    return True


@kernel
def _keep_leaders(packed: PackedModel, starts: Floats, chi2: Floats, order: Any, n_running: int, n_wanted: int) -> int:
    """Move the best starts to the front of `order`, one for each basin. Returns their number."""
    for position in range(1, n_running):  # an insertion sort: stable, and quick to compile
        while position > 0 and chi2[order[position]] < chi2[order[position - 1]]:
            order[position], order[position - 1] = order[position - 1], order[position]
            position -= 1
    n_kept = 0
    for position in range(n_running):
        is_new = n_kept < n_wanted
        for leader in range(n_kept):
            is_new = is_new and not _in_same_basin(packed, starts[order[leader]], starts[order[position]])
        if is_new:
            order[n_kept] = order[position]
            n_kept += 1
    return n_kept


@allocating_kernel
def _race(
    packed: PackedModel,
    starts: Floats,
    scratch: Scratch,
    rounds: Any,
    tolerance: float,
    ceiling: tuple[float, float],
    stop: Any,
) -> tuple[int, bool]:
    """Improves `starts` in place. Returns the winner's index, and whether it converged."""
    n_running = starts.shape[0]
    chi2, damping = np.zeros(n_running), np.zeros(n_running)
    order = np.zeros(n_running, np.int64)
    for s in range(n_running):
        clip(packed, starts[s])
        damping[s], order[s] = FIRST_DAMPING, s
    for r in range(rounds.shape[0]):
        for s in order[:n_running]:
            if damping[s] != CONVERGED and not stop[0]:
                chi2[s], damping[s] = descend(packed, starts[s], scratch, damping[s], rounds[r, 0], tolerance)
                if ceiling[0] < math.inf and _exceeds(packed, starts[s], scratch, ceiling):
                    chi2[s] *= _TOO_BRIGHT
        n_running = _keep_leaders(packed, starts, chi2, order, n_running, rounds[r, 1])
    return order[0], damping[order[0]] == CONVERGED


@entry_point
def race_models(
    channels: Floats,
    codes: Any,
    traits: Floats,
    lower: Floats,
    upper: Floats,
    owners: Any,
    held_amplitudes: Floats,
    chi2_floor: float,
    nodes: Floats,
    rules: Floats,
    removed_rm: float,
    starts: Floats,
    first_start: Any,
    rounds: Any,
    tolerance: float,
    ceiling: tuple[float, float],
    next_model: Any,
    stop: Any,
    parameters: Floats,
    amplitudes: Floats,
    residuals: Floats,
    chi2: Floats,
    converged: Any,
) -> None:
    """Take models from the shared counter and race their starts. The last five arguments are outputs."""
    scratch = allocate(lower.shape[1], lower.shape[2], channels.shape[1], rules)
    m = take_ticket(next_model)
    while m < codes.shape[0] and not stop[0]:
        packed = PackedModel(
            channels,
            codes[m],
            traits[m],
            lower[m],
            upper[m],
            owners[m],
            held_amplitudes[m],
            chi2_floor,
            nodes,
            rules,
            removed_rm,
        )
        own = starts[first_start[m] : first_start[m + 1]]
        winner, converged[m] = _race(packed, own, scratch, rounds, tolerance, ceiling, stop)
        chi2[m] = evaluate(packed, own[winner], scratch)
        copy_parameters(own[winner], parameters[m])
        copy(scratch.amplitudes, amplitudes[m])
        copy(scratch.rows[0], residuals[m])
        m = take_ticket(next_model)
