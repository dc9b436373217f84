"""Variable projection: χ² with the amplitudes solved linearly, and its normal equations."""

from __future__ import annotations

import math

from fsgui.arrays import Floats
from fsgui.fitting.kernels.algebra import DEPENDENT, copy, eliminate, fill_products, substitute, subtract
from fsgui.fitting.kernels.elementary import times
from fsgui.fitting.kernels.lanes import WIDTH, at, filled, load, store, total
from fsgui.fitting.kernels.layout import (
    IMAG,
    Q_DATA,
    Q_WEIGHT,
    REAL,
    SLOPE_REAL,
    TURN,
    U_DATA,
    U_WEIGHT,
    Models,
    Objective,
    Scratch,
    Spectra,
)
from fsgui.fitting.kernels.nodes import choose_rule, sum_nodes
from fsgui.fitting.kernels.shapes import fill_shape, fill_weighted
from fsgui.jit import inlined, kernel

NORMAL, DAMPED = range(2)
"""In `Scratch.matrices`: the normal equations, and a copy with Levenberg's damping."""
AMPLITUDES, PIVOTS, STEP, TURNS, ROOM_BELOW, ROOM_ABOVE, TO_BOUND = VECTOR_ROWS = range(7)
"""The rows of `Scratch.vectors`. TURNS holds the cosine and sine by which each component's amplitudes are rotated."""
COMPONENT_OF, SLOT_OF, RULE_OF, SHIFTED_RM = PLACE_ROWS = range(4)
"""The rows of `Scratch.places`: where each unknown sits, each component's quadrature rule, and the RM that an
unknown shifts."""
SPARE_ROWS = 3
"""After each thread's small arrays, so that two threads never write to one cache line."""


@inlined
def objective_of(models: Models, model: int, spectra: Spectra, spectrum: int) -> Objective:
    channels, data = spectra.channels, spectra.data
    return Objective(
        channels.axes,
        channels.nodes,
        channels.rules,
        channels.removed_rm,
        data.spectra[spectrum],
        data.chi2_floors[spectrum],
        models.kernels[model],
        models.slots[model],
        models.amplitudes[model],
        data.terms,
    )


@inlined
def scratch_of(spectra: Spectra, thread: int) -> Scratch:
    every = spectra.scratch
    return Scratch(
        every.shapes[thread],
        every.rows[thread],
        every.matrices[thread],
        every.vectors[thread],
        every.places[thread],
        every.trial[thread, :-SPARE_ROWS],
    )


@inlined
def _fill_amplitude_rows(spectrum: Floats, curve: Floats, cos: float, sin: float, rows: Floats, row: int) -> None:
    """The weighted slopes against the real and the imaginary amplitude of this curve, once it is rotated."""
    n = spectrum.shape[1]
    for i in range(0, n, WIDTH):
        real, imag = times(load(curve, REAL, i), load(curve, IMAG, i), filled(cos), filled(sin))
        q_weight, u_weight = load(spectrum, Q_WEIGHT, i), load(spectrum, U_WEIGHT, i)
        store(rows, row, i, real * q_weight)
        store(rows, row, n + i, imag * u_weight)
        store(rows, row + 1, i, (0.0 - imag) * q_weight)
        store(rows, row + 1, n + i, real * u_weight)


@kernel
def _shrink_along_terms(terms: Floats, rows: Floats, first: int, stop: int) -> None:
    for row in range(first, stop):
        for t in range(terms.shape[0]):
            sums = filled(0.0)
            for i in range(0, rows.shape[1], WIDTH):
                sums += load(terms, t, i) * load(rows, row, i)
            overlap = total(sums)
            for i in range(0, rows.shape[1], WIDTH):
                store(rows, row, i, load(rows, row, i) - overlap * load(terms, t, i))


@kernel
def fill_basis(objective: Objective, parameters: Floats, scratch: Scratch) -> None:
    """The shapes, a row for each amplitude, and then the data."""
    spectrum, rows, rules, n_components = objective.spectrum, scratch.rows, objective.rules, objective.kernels.size
    for j in range(n_components):
        shapes, first, count = scratch.shapes[j], 0, 0
        if rules.size:
            rule = scratch.places[RULE_OF, j] = choose_rule(
                rules, objective.slots[j], parameters[j], objective.removed_rm
            )
            first, count = rules[rule]["first_node"], rules[rule]["n_nodes"]
        for q in range(max(count, 1)):
            axes = objective.nodes[first + q] if count else objective.axes
            fill_shape(objective.kernels[j], axes, parameters[j], shapes[1 + q if count else 0])
        if count:
            sum_nodes(objective.nodes, shapes, first, count, REAL, 0, 0, REAL)
        angle = 2 * parameters[j, TURN]
        cos, sin = (math.cos(angle), math.sin(angle)) if angle else (1.0, 0.0)
        scratch.vectors[TURNS, 2 * j], scratch.vectors[TURNS, 2 * j + 1] = cos, sin
        _fill_amplitude_rows(spectrum, shapes[0], cos, sin, rows, 2 * j)
    if objective.terms.shape[0]:
        _shrink_along_terms(objective.terms, rows, 0, 2 * n_components)
    n, last = spectrum.shape[1], objective.amplitudes.size
    for i in range(0, n, WIDTH):
        store(rows, last, i, load(spectrum, Q_DATA, i))
        store(rows, last, n + i, load(spectrum, U_DATA, i))


@inlined
def _eliminate_amplitudes(objective: Objective, n: int, normal: Floats, pivots: Floats) -> None:
    """From the normal equations of n unknowns. An infinite pivot drops an amplitude that is held."""
    for a in range(objective.amplitudes.size):
        pivots[a] = DEPENDENT * normal[a, a] if math.isnan(objective.amplitudes[a]["held"]) else math.inf
    eliminate(normal, 0, objective.amplitudes.size, n, pivots)


@kernel
def evaluate(objective: Objective, parameters: Floats, scratch: Scratch) -> float:
    """χ² at the best amplitudes, or infinity. Leaves the shapes, amplitudes and residual in `scratch`."""
    rows, normal, amplitudes = scratch.rows, scratch.matrices[NORMAL], objective.amplitudes
    vectors, pivots, n = scratch.vectors, scratch.vectors[PIVOTS], amplitudes.size
    fill_basis(objective, parameters, scratch)
    for a in range(n):
        if not math.isnan(amplitudes[a]["held"]):
            subtract(rows, n, amplitudes[a]["held"], a)
    fill_products(rows, n, normal)
    _eliminate_amplitudes(objective, n, normal, pivots)
    substitute(normal, 0, n, pivots, vectors, AMPLITUDES)
    squares = filled(0.0)
    for i in range(0, rows.shape[1], WIDTH):
        residual = load(rows, n, i)
        for a in range(0, n, 2):
            q_ref, u_ref = at(vectors, AMPLITUDES, a), at(vectors, AMPLITUDES, a + 1)
            residual -= q_ref * load(rows, a, i) + u_ref * load(rows, a + 1, i)
        store(rows, rows.shape[0] - 1, i, residual)
        squares += residual * residual
    chi2 = total(squares)
    for a in range(n):
        if not math.isnan(amplitudes[a]["held"]):
            vectors[AMPLITUDES, a] = amplitudes[a]["held"]
    return chi2 if math.isfinite(chi2) else math.inf


@kernel
def fill_jacobian(objective: Objective, scratch: Scratch) -> int:
    """A row for each free parameter, at the point last evaluated. Returns the number of unknowns."""
    rows, places, vectors, rules = scratch.rows, scratch.places, scratch.vectors, objective.rules
    n = n_linear = objective.amplitudes.size
    for j in range(objective.kernels.size):
        shapes, turn = scratch.shapes[j], complex(vectors[TURNS, 2 * j], vectors[TURNS, 2 * j + 1])
        amplitude = complex(vectors[AMPLITUDES, 2 * j], vectors[AMPLITUDES, 2 * j + 1]) * turn
        for s in range(objective.slots.shape[1]):
            slot = objective.slots[j, s]
            owner = j - slot["tied_back"]
            if not objective.slots[owner, s]["lower"] < objective.slots[owner, s]["upper"]:
                continue
            source, axis, power = slot["source"], slot["axis"], slot["power"]
            if rules.size:
                rule = rules[places[RULE_OF, j]]
                sum_nodes(objective.nodes, shapes, rule["first_node"], rule["n_nodes"], source, axis, power, SLOPE_REAL)
                source, power = SLOPE_REAL, 0
            factor = complex(slot["factor_real"], slot["factor_imag"]) * amplitude
            fill_weighted(objective.axes, objective.spectrum, shapes[0], source, factor, axis, power, rows, n)
            if owner == j:
                places[COMPONENT_OF, n], places[SLOT_OF, n] = j, s
                n += 1
                continue
            for p in range(n_linear, n):  # a tied parameter adds its slope to its owner's
                if places[COMPONENT_OF, p] == owner and places[SLOT_OF, p] == s:
                    subtract(rows, p, -1.0, n)
    if objective.terms.shape[0]:
        _shrink_along_terms(objective.terms, rows, n_linear, n)
    return n


@inlined
def linearise(objective: Objective, scratch: Scratch) -> int:
    """The Gauss-Newton equations at the point last evaluated, with the amplitudes eliminated from them."""
    n, rows, normal = fill_jacobian(objective, scratch), scratch.rows, scratch.matrices[NORMAL]
    copy(rows, rows.shape[0] - 1, rows, n)
    fill_products(rows, n, normal)
    _eliminate_amplitudes(objective, n, normal, scratch.vectors[PIVOTS])
    return n
