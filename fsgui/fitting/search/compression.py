"""Compressed channels: fewer points that stand for all of them, for models whose emission lies near one RM.

Derotated by that RM, such a model is close to a polynomial in λ. Gauss's rule for the channels' weights sums the square
of a polynomial exactly, so χ² at its nodes differs from the real one by a constant. That holds for equal errors in Q
and U, and for narrow channels. Otherwise χ² is still exact, in value and in slope, at one good fit: the reference.

More nodes reach further in RM, so there are several levels. Starts that no level reaches use the real channels.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.fitting.kernels import layout
from fsgui.fitting.kernels.compression import fill_distances, fill_polynomials
from fsgui.fitting.preparation.channels import channels_at, padded_zeros, read_only
from fsgui.fitting.preparation.jacobian import jacobian_at
from fsgui.fitting.preparation.model import for_kernels
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.search.multistart import Compressed
from fsgui.fitting.solution import Solution
from fsgui.models.registry import TYPES
from fsgui.models.wavelength import frequency_of

# Nodes in each stretch of the band, and the number of stretches. A longer rule would cost too much to find.
_LEVELS = ((32, 1), (48, 1), (64, 1), (96, 1), *((64, 2**k) for k in range(2, 8)))
# A rule needs this many nodes for the spectral index and the dispersions, and more for each radian of rotation.
# tests/fitting/test_speed_ups.py holds the χ² that they give against the real one.
_SMOOTH_NODES, _NODES_PER_RADIAN = 16, 1.15
# A fit becomes the reference when it gains this many noise variances in χ². Each change costs a new set of data.
_NEW_REFERENCE = 10.0
_ONE_START = np.array([0, 1], dtype=np.int64)


class _Rule(NamedTuple):
    """Gauss's rule for one stretch of the band."""

    channels: slice
    lambda_sq: Floats
    root_weights: Floats
    basis: Floats
    """Orthonormal polynomials, times the root of each channel's weight."""
    to_nodes: Floats


class _Nodes(NamedTuple):
    """Those of one level."""

    rules: list[_Rule]
    channels: layout.Channels
    weights_alone: layout.Data
    rotation: Complexes


def _gauss_rule(lambda_sq: Floats, root_weights: Floats, channels: slice, order: int) -> _Rule:
    wavelength, first = np.sqrt(lambda_sq[channels]), root_weights[channels]
    middle, length = (wavelength[0] + wavelength[-1]) / 2, math.sqrt(first @ first)
    basis, recurrence = padded_zeros(order + 2, first.size), np.zeros((order, order))
    basis[0, : first.size], basis[-1, : first.size] = first / length, wavelength - middle
    count = fill_polynomials(basis, recurrence)
    nodes, vectors = np.linalg.eigh(recurrence[:count, :count])
    vectors = np.ascontiguousarray(vectors.T[::-1])
    return _Rule(channels, (nodes[::-1] + middle) ** 2, length * vectors[:, 0], basis[:count, : first.size], vectors)


class Compression:
    """Of one problem's channels, about the RM of its highest peak."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.centre = problem, problem.residuals.peaks(problem.null)[0][0]
        used, n = problem.used, problem.n_channels
        kept: Floats | float = 1.0
        if problem.treatment.is_averaged:
            kept = np.sinc((self.centre + used.removed_rm) * used.lambda_sq_widths / np.pi)
        weights = np.hypot(*problem.data.spectra[0, : layout.Q_DATA, :n]) * math.sqrt(0.5)
        self._root_weights = np.maximum(weights * np.abs(problem.frame.modulation * kept), 1e-150)
        self._derotation = np.exp(-2j * self.centre * used.lambda_sq) * (kept / self._root_weights)
        # A formula in Python costs the same for few points as for many.
        is_compiled = all(TYPES[n].kernel for n in problem.settings.types)
        has_terms = problem.data.terms.size > 0  # they need not be smooth about the centre
        self._levels = [level for level in _LEVELS if 2 * math.prod(level) < n and is_compiled and not has_terms]
        span = problem.scales.lambda_sq_max - problem.scales.lambda_sq_min
        self.reaches = [
            n_stretches * (order - _SMOOTH_NODES) / _NODES_PER_RADIAN / span for order, n_stretches in self._levels
        ]
        """How far in RM from the centre each level holds."""
        self.sizes = [math.prod(level) for level in self._levels]
        """The number of points in each."""
        self._references = [problem.null] * len(self._levels)
        self._nodes: dict[int, _Nodes] = {}
        self._made: dict[int, tuple[Solution, Compressed]] = {}

    def distances(self, models: layout.Models, first_starts: np.ndarray, starts: Floats) -> Floats:
        distances = np.zeros(len(starts))
        fill_distances(models.slots, first_starts, starts, self.centre, distances)
        return distances

    def consider_as_reference(self, solution: Solution) -> None:
        """It becomes that of each level which reaches it, and whose own is clearly worse."""
        bar = solution.chi2 * (1 + _NEW_REFERENCE / self._problem.n_data)
        if not any(bar < reference.chi2 for reference in self._references):
            return
        models = for_kernels([solution.model])
        distance = self.distances(models, _ONE_START, solution.parameters[None])[0]
        for level, reach in enumerate(self.reaches):
            if distance < reach and bar < self._references[level].chi2:
                self._references[level] = solution

    def assign(self, models: layout.Models, jobs: layout.Jobs) -> Compressed | None:
        """The level that saves these jobs most time, if any does. The starts that it reaches are marked in `jobs`."""
        if not self._levels:
            return None
        distances = self.distances(models, jobs.first_starts, jobs.starts)
        n, best, most = self._problem.n_channels, -1, 0.0
        for level, n_starts in enumerate(np.sort(distances).searchsorted(self.reaches).tolist()):
            order, stretches = self._levels[level]
            cost_of_rule = 0 if level in self._nodes else (order + n / 50) * order / 2
            if (saving := n_starts * (n - order * stretches) - cost_of_rule) > most:
                best, most = level, saving
        if best < 0:
            return None
        np.less(distances, self.reaches[best], out=jobs.is_compressed)
        return self.at_level(best)

    def at_level(self, level: int) -> Compressed:
        reference = self._references[level]
        if level not in self._made or self._made[level][0] is not reference:
            self._made[level] = reference, self._compress(self._nodes_of(level), reference)
        return self._made[level][1]

    def _nodes_of(self, level: int) -> _Nodes:
        if level not in self._nodes:
            (order, n_stretches), lambda_sq = self._levels[level], self._problem.used.lambda_sq
            ends = [0, lambda_sq.size]
            if n_stretches > 1:
                borders = np.linspace(lambda_sq[0], lambda_sq[-1], n_stretches + 1)[1:-1]
                ends[1:1] = np.searchsorted(-lambda_sq, -borders).tolist()
            rules = [
                _gauss_rule(lambda_sq, self._root_weights, slice(first, stop), min(order, stop - first))
                for first, stop in itertools.pairwise(ends)
                if stop > first
            ]
            nodes = np.concatenate([rule.lambda_sq for rule in rules])
            spectra = padded_zeros(1, 4, nodes.size)
            spectra[0, : layout.Q_DATA, : nodes.size] = np.concatenate([rule.root_weights for rule in rules])
            self._nodes[level] = _Nodes(
                rules,
                channels_at(nodes, np.log(frequency_of(nodes) / self._problem.freq_ref_hz)),
                layout.Data(read_only(spectra), read_only(np.zeros(1)), self._problem.data.terms),
                np.exp(2j * self.centre * nodes),
            )
        return self._nodes[level]

    def _compress(self, nodes: _Nodes, reference: Solution) -> Compressed:
        """The data at the nodes are the reference's own curve, plus the part of its residual that they can hold."""
        gradient = (self._problem.residuals.gradient(reference) * self._derotation).view(float).reshape(-1, 2)
        residual = np.concatenate([rule.to_nodes @ (rule.basis @ gradient[rule.channels]) for rule in nodes.rules])
        spectra = padded_zeros(*nodes.weights_alone.spectra.shape)
        spectra[:] = nodes.weights_alone.spectra
        values = spectra[0, layout.Q_DATA :]
        if reference.types:
            slopes = jacobian_at(nodes.channels, nodes.weights_alone, reference.model, reference.parameters)
            values[:] = (reference.amplitudes @ slopes.of_amplitudes).reshape(2, -1)
        values[:, : nodes.rotation.size] += (residual.view(complex) * nodes.rotation[:, None]).view(float).T
        # The floor takes the constant by which χ² at the nodes falls short of the real one.
        floor = max(reference.chi2 - float(np.vdot(residual, residual)), 0.0) + self._problem.chi2_floor
        return Compressed(
            nodes.channels,
            nodes.weights_alone._replace(spectra=read_only(spectra), chi2_floors=read_only(np.array([floor]))),
            reference.chi2,
        )
