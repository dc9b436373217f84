"""Everything that the kernels take, with the shape of each array.

In these shapes, `points` is the number of channels, padded with zero weights to a multiple of LANES. A component keeps
its nonlinear parameters in a row of `slots`. The `amplitudes` are Q_ref and U_ref of each component.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsgui.arrays import Flags, Floats, Integers

LANES = 8
"""The widest vector register holds this many values. With rows padded to it, no loop has a remainder."""


def count_points(n_channels: int) -> int:
    return -(-n_channels // LANES) * LANES


LAMBDA_SQ, LOG_FREQ, GAIN_REAL, GAIN_IMAG = range(4)
"""The rows of a quadrature node. `Channels.axes` has the first two. LOG_FREQ is ln(ν/ν_ref)."""
Q_WEIGHT, U_WEIGHT, Q_DATA, U_DATA = range(4)
"""The rows of one spectrum. The weights are inverse errors, and the data are multiplied by them."""
RM, ALPHA, TURN, FIRST_OWN = range(4)
"""A component's slots. Its type's own parameters follow these three.

TURN is an angle by which the amplitudes are rotated. It is zero, unless L_ref or χ₀ is constrained by itself.
"""
REAL, IMAG, SLOPE_REAL, SLOPE_IMAG = range(4)
"""The rows of a component's shape: its spectrum for a unit amplitude, then a pair for each slope that it gives."""

Records = NDArray[Any]

QUADRATURE_RULE = np.dtype([("first_node", "i8"), ("n_nodes", "i8"), ("largest_rm", "f8")])
"""One way to average over a channel: its nodes, and the largest RM for which it is accurate."""

SLOT = np.dtype(
    [
        # The bounds. A slot whose bounds are equal is fixed, and one that the type does not use is fixed at zero.
        ("lower", "f8"),
        ("upper", "f8"),
        # A tied slot takes the value of the component this many places earlier.
        ("tied_back", "i8"),
        # The derivative is: factor × (the pair of shape rows from `source` on) × (that row of the axes) ** power.
        ("factor_real", "f8"),
        ("factor_imag", "f8"),
        ("source", "i8"),
        ("axis", "i8"),
        ("power", "i8"),
        # The slot holds the square of the parameter.
        ("is_squared", "i8"),
        # The emission is centred half of this parameter beyond the RM.
        ("shifts_rm", "i8"),
        # Two values that differ by less than this descend to the same optimum.
        ("same_basin", "f8"),
        # How far in RM the emission reaches, for each unit of the parameter.
        ("rm_spread", "f8"),
    ]
)

AMPLITUDE = np.dtype([("held", "f8")])
"""The value at which it is held, or NaN if it is free."""


class Channels(NamedTuple):
    """Where spectra are measured. The arrays are read-only."""

    axes: Floats
    """(2, points), in order of rising frequency."""
    nodes: Floats
    """(nodes, 4, points). A channel's model is the sum over some nodes of the formula there, times the node's gain."""
    rules: Records
    """(rules,) of QUADRATURE_RULE, cheapest first. Without any, the formula is taken at the channels' centres."""
    removed_rm: float
    """A foreground that was taken off the data. It still rotates within each channel."""
    n_channels: int


class Data(NamedTuple):
    """Spectra on the same channels. The arrays are read-only."""

    spectra: Floats
    """(spectra, 4, points)"""
    chi2_floors: Floats
    """(spectra,) Tolerances are relative to χ² plus this, so that noise-free data converge too.

    On compressed channels it also holds the constant by which their χ² falls short of the real one.
    """
    terms: Floats
    """(directions, 2 × points) Linear terms that belong to no component, such as leakage, are integrated out.

    That shrinks every weighted vector v along these directions g, to v − Σ g (g · v). `spectra` is shrunk already.
    """


class Models(NamedTuple):
    """Models with the same number of components."""

    kernels: Integers
    """(models, components) What computes each shape: see `shapes.fill_shape`."""
    slots: Records
    """(models, components, slots) of SLOT."""
    amplitudes: Records
    """(models, amplitudes) of AMPLITUDE."""


class Scratch(NamedTuple):
    """All that one thread writes to. Python passes those of all threads, with the thread as a first axis.

    The `unknowns` are the amplitudes, and then the free parameters, with room to spare.
    """

    shapes: Floats
    """(components, 1 + nodes, rows, points) As the channels see each component, and then at each node."""
    rows: Floats
    """(unknowns, 2 × points) The weighted slopes, then their right side. The last is the residual."""
    matrices: Floats
    """(2, unknowns, unknowns)"""
    vectors: Floats
    """(rows, unknowns)"""
    places: Integers
    """(rows, unknowns)"""
    trial: Floats
    """(components, slots) The parameters after a proposed step."""


class Spectra(NamedTuple):
    """Data on their channels, with the room to fit them."""

    channels: Channels
    data: Data
    scratch: Scratch


class Objective(NamedTuple):
    """One row of `Data` and one of `Models`, on their `Channels`: the χ² that a descent minimises."""

    axes: Floats
    nodes: Floats
    rules: Records
    removed_rm: float
    spectrum: Floats
    chi2_floor: float
    kernels: Integers
    slots: Records
    amplitudes: Records
    terms: Floats


class Jobs(NamedTuple):
    """Each job fits one model to one spectrum, from one start or many."""

    models: Integers
    """(jobs,) Its row of `Models`."""
    spectra: Integers
    """(jobs,) Its row of `Data`."""
    first_starts: Integers
    """(jobs + 1,) Job j has the starts from first_starts[j] up to first_starts[j + 1]."""
    starts: Floats
    """(starts, components, slots) They descend in place."""
    is_compressed: Flags
    """(starts,) It descends on the compressed channels first."""
    chi2: Floats
    """(starts,) For the kernel's own use, as are the next two."""
    damping: Floats
    order: Integers


class Schedule(NamedTuple):
    """How long the starts descend, and which are kept."""

    rounds: Integers
    """(rounds, 2) The steps that each start takes, and how many starts are kept after them."""
    tolerance: float
    """A start has converged when a step gains less than this in χ², in units of the noise variance."""
    n_data: int
    reference_chi2: float
    """Of the fit at which the compressed channels are exact."""
    flux_limit: float
    """Starts whose components sum to more rank last."""
    flux_log_freq: float
    """The LOG_FREQ at which that sum is taken."""
    stop: Flags
    """(1,) Another thread sets it to end the work early."""


class Optima(NamedTuple):
    """The best point of each job. `parameters` and `chi2` may bring a known fit, which the starts must then beat."""

    parameters: Floats
    """(jobs, components, slots)"""
    amplitudes: Floats
    """(jobs, amplitudes)"""
    residuals: Floats
    """(jobs, 2 × points) Weighted: all Q, then all U."""
    chi2: Floats
    """(jobs,)"""
    outcomes: Integers
    """(jobs,) One of the three below."""


NOT_IMPROVED, OUT_OF_STEPS, AT_OPTIMUM = range(3)


class KernelWork(NamedTuple):
    """All that one call of the multistart kernel reads and writes."""

    models: Models
    full: Spectra
    compressed: Spectra
    """The same as `full`, if no start uses it."""
    jobs: Jobs
    schedule: Schedule
    optima: Optima
