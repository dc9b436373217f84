"""Everything that the chains' kernels take, with the shape of each array.

`components` is the most that any model has; a smaller model uses the first few. A point has a coordinate in each slot
of each component. In the RM's slot it is the RM at which the emission appears. Every other parameter is mapped so that
its prior is a unit normal. A model's `axes` are those of its coordinates that are free.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from fsgui.arrays import Flags, Floats, Integers
from fsgui.fitting.kernels.layout import TURN, Models, Spectra

LOG_SCALE = TURN
"""A slot that no ranked model uses. It holds the log of a number near the component's S/N: see `density`."""
COORDINATE_REACH = 5.0
"""The tables of the priors end this many σ from zero."""
NO_MODEL = -1


class Table(NamedTuple):
    """A function on an even grid."""

    low: float
    high: float
    values: Floats


class ModelSpace(NamedTuple):
    """The allowed models, with their components in order of type. The first is the model with no signal."""

    models: Models
    sizes: Integers
    """(models,) The number of components."""
    types: Integers
    """(models, components) Each counted among the allowed types."""
    n_axes: Integers
    """(models,)"""
    axes: Integers
    """(models, axes, 2) The component and the slot of each."""
    quantile_rows: Integers
    """(models, components, slots) The row of `Priors.quantiles`; negative for an RM, or a slot that is fixed."""
    is_shared: Flags
    """(models, slots) All components have one value in this slot."""
    internal_slots: Integers
    """(types,) The slot of the internal dispersion, or zero."""
    spreads: Floats
    """(types, slots) The spread in RM for each unit of a width, or zero."""
    with_added: Integers
    """(models, types) The model with one more component of this type, or NO_MODEL."""
    with_removed: Integers
    """(models, components) The model without this component, or NO_MODEL."""


class Priors(NamedTuple):
    log_models: Floats
    """(models,) Times the number of orders in which components of one type can stand."""
    type_shares: Floats
    """(types,)"""
    quantiles: Floats
    """(rows, cells + 1) A parameter's physical value at evenly spaced coordinates."""
    rm: Table
    """The log of the density, as are the next three."""
    log_flux: Table
    angle: Table
    """In degrees, and over a uniform density. Without values it is uniform."""
    log_eta: Table
    """Over the conjugate prior of `eta_dof` imagined data with a scatter of `eta_centre`."""
    eta_dof: float
    eta_centre: float
    rm_coupling: Floats
    """(terms, 2) The share and the half-width of each. Without any, the RMs are independent."""
    flux_limit: float
    flux_log_freq: float
    """The LOG_FREQ at which a component's flux is taken."""


class Likelihood(NamedTuple):
    full: Spectra
    full_squares: float
    """The χ² of no signal."""
    compressed: Spectra
    compressed_squares: float
    centre: float
    reach: float
    """The compressed channels serve for a point whose emission lies this close to the centre in RM."""
    n_data: int
    chi2_padding: float
    """Added to each χ², to cover its rounding."""
    thin_norm: float
    """The χ² of a thin component of unit flux."""
    lambda_sq: float
    """The median."""


class Points(NamedTuple):
    models: Integers
    """(points,)"""
    types: Integers
    """(points, components)"""
    coordinates: Floats
    """(points, components, slots)"""
    parameters: Floats
    """(points, components, slots) As the kernels of the fit take them."""
    amplitudes: Floats
    """(points, components, 2)"""
    snr: Floats
    """(points, components) The S/N of each over the band."""
    products: Floats
    """(points, 2 × components, 2 × components + 1) The amplitudes' normal equations."""
    numbers: Floats
    """(points, 5) As below."""


ETA, SQUARES, LOG_PRIOR, LOG_MARGINAL, LOG_WEIGHT = range(5)
"""η is zero until it has been drawn. SQUARES is that of the channels in use. The last three sum to the log density."""
CURRENT, PROPOSED = cast("list[int]", np.arange(2, dtype=np.intp))
"""The two rows of a chain's working `Points`. For Python's own integers, Numba would compile each kernel twice."""


class Gaussians(NamedTuple):
    """Each approximates one model's posterior about a point."""

    models: Integers
    """(gaussians,)"""
    centres: Floats
    """(gaussians, components, slots) The LOG_SCALE slot holds the log of the component's S/N there."""
    roots: Floats
    """(gaussians, axes, axes + 1) The upper Cholesky factor of the precision; then that times Newton's step."""
    log_heights: Floats
    """(gaussians,) The log of that factor's determinant."""


class Proposals(NamedTuple):
    """Where a chain tries to go."""

    gaussians: Gaussians
    """In order of model."""
    first_gaussians: Integers
    """(models + 1,) Model m has those from first_gaussians[m] up to first_gaussians[m + 1]."""
    shares: Floats
    """(gaussians + 1,) Cumulative, from 0 to 1. Without any Gaussian, a chain keeps to its model."""
    rms: Table
    """Cumulative, from 0 to 1: the RMs at which a component is worth trying."""
    resolution: float
    largest_log_scale: float


class Chain(NamedTuple):
    """All that one call reads and writes."""

    space: ModelSpace
    priors: Priors
    likelihood: Likelihood
    proposals: Proposals
    points: Points
    gaussians: Gaussians
    offsets: Floats
    """(axes,) Room for one step."""
    generator: Integers
    """(2,) The addresses of a NumPy generator's `next_double`, and of its state."""
    stop: Flags
    """(1,) Another thread sets it to end the work early."""
