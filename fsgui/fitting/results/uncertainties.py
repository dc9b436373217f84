"""The covariance and the Jacobian at a fitted point."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsgui.arrays import Floats, Integers
from fsgui.fitting.kernels.uncertainty import linearise_models
from fsgui.fitting.preparation.jacobian import jacobian_at
from fsgui.fitting.preparation.model import Model, for_kernels
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.scratch import with_scratch
from fsgui.fitting.solution import Solution


class Covariances(NamedTuple):
    """For each fit: of the parameters as the kernels hold them, in its model's `rows`, then zeros."""

    matrices: Floats
    spreads: list[list[float]]
    conditional_spreads: list[list[float]]
    taper_factors: Floats | None = None
    """Each real variance over the one that the curvature of a tapered χ² suggests."""


def covariances(problem: Problem, solutions: Sequence[Solution], noise_variances: Sequence[float]) -> Covariances:
    """Of fits with one number of components. A tapered fit must come alone, for the rows it leaves in the scratch."""
    parameters, scales = np.array([each.parameters for each in solutions]), np.sqrt(noise_variances)
    models = for_kernels([each.model for each in solutions])
    spectra = with_scratch(problem.channels, problem.data, models)
    count, side = len(solutions), models.amplitudes.shape[1] + parameters[0].size + 1
    roots, lengths = np.zeros((count, side, side)), np.zeros((count, side))
    linearise_models(models, spectra, parameters, scales, roots, lengths)
    matrices, conditional, factors = roots.transpose(0, 2, 1) @ roots, 1 / np.maximum(lengths, 1e-300), None
    if problem.settings.weighting is not None:
        n = solutions[0].model.n_rows
        basis = spectra.scratch.rows[0, :n]
        factors = _propagate_taper(problem, roots[0, :n, :n], basis, matrices[0, :n, :n], conditional[0, :n])
    matrices *= scales[:, None, None] ** 2
    spreads = np.sqrt(np.maximum(matrices.diagonal(axis1=1, axis2=2), 0)).tolist()
    conditional_spreads = (np.sqrt(np.maximum(conditional, 0)) * scales[:, None]).tolist()
    return Covariances(matrices, spreads, conditional_spreads, factors)


def _propagate_taper(problem: Problem, root: Floats, basis: Floats, matrix: Floats, conditional: Floats) -> Floats:
    """Pass the real noise through the tapered estimator, in place. Returns the factor on each variance."""
    excess, before = np.zeros((2, problem.channels.axes.shape[1])), np.maximum(matrix.diagonal(), 1e-300)
    excess[:, : problem.n_channels] = problem.taper - 1
    lengths = conditional**-0.5  # scaled by these, the root is invertible in any flux unit
    influence, jacobian = root.T @ basis, lengths[:, None] * np.linalg.pinv(root * lengths) @ basis
    matrix += (influence * excess.ravel()) @ influence.T
    conditional *= 1 + conditional * (jacobian**2 @ excess.ravel())
    return matrix.diagonal() / before


def curvature_at(problem: Problem, model: Model, parameters: Floats) -> tuple[Integers, Floats]:
    """The free parameters' places in the flattened array, and their information with the amplitudes solved for."""
    jacobian = jacobian_at(problem.channels, problem.data, model, parameters)
    basis, slopes = jacobian.of_amplitudes[model.free_amplitudes], jacobian.of_parameters
    if np.isfinite(basis).all():
        basis = np.linalg.qr(basis.T)[0]
        slopes = slopes - slopes @ basis @ basis.T
    return jacobian.places, slopes @ slopes.T
