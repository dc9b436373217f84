"""The space that the sampler moves in: one axis for each free nonlinear parameter.

An RM's axis is the RM at which the emission appears, so that a slab's valley runs along another axis. Every other
axis is scaled to make its prior a unit normal.
"""

from __future__ import annotations

import itertools
import math

import numpy as np
from scipy.special import ndtr, ndtri

from fsgui.arrays import Floats
from fsgui.fitting.default_priors import log_rm_coupling
from fsgui.fitting.posterior.task import Task
from fsgui.models.registry import TYPES
from fsgui.models.types.paper import apparent_shift

# An optimum on a prior's end would lie at infinity.
_FURTHEST_SHARE = 0.02


class Coordinates:
    """Points and values are columns, with a row for each axis."""

    def __init__(self, task: Task) -> None:
        self._model, self._problem, self._couples_rms = task.model, task.problem, task.couples_rms
        self.axes = [
            q
            for q in task.quantities
            if q.component is not None and q.parameter in TYPES[task.types[q.component]].nonlinear
        ]
        self.priors = [q.prior for q in self.axes if q.prior]
        self._place_rows = {self._model.owner(q.component or 0, q.parameter): k for k, q in enumerate(self.axes)}
        self.rm_rows = [k for k, q in enumerate(self.axes) if q.parameter == "rm"]
        self._other_rows = [k for k in range(len(self.axes)) if k not in self.rm_rows]
        self._slabs = [k for k in self.rm_rows if not TYPES[task.types[self.axes[k].component or 0]].is_centred]
        # A component's first row, its RM unless that is shared, orders it among its twins.
        self._twin_rows = [np.array([self.rows_of(j) for j in group]) for group in task.twins if self.rows_of(group[0])]
        self._log_orderings = sum(math.lgamma(len(rows) + 1) for rows in self._twin_rows)

    @property
    def size(self) -> int:
        return len(self.axes)

    def rows_of(self, j: int) -> list[int]:
        return [k for k, q in enumerate(self.axes) if q.component == j and not q.is_shared]

    def column(self, values: Floats, j: int, name: str) -> Floats:
        """Whether the parameter is free, shared or fixed."""
        if (row := self._place_rows.get(self._model.owner(j, name))) is not None:
            return values[row]
        return np.full(values.shape[1], self._model.range_of(j, name)[0])

    def _shift(self, values: Floats, row: int) -> Floats:
        j = self.axes[row].component or 0
        sigma = self.column(values, j, "sigma_int") if "sigma_int" in self._model.components[j].index else 0.0
        return apparent_shift(self.column(values, j, "delta_rm"), sigma**2, self._problem.lambda_sq_median)

    def values(self, points: Floats) -> Floats:
        values = points.copy()
        for k in self._other_rows:
            values[k] = self.priors[k].value_at(ndtr(points[k]))
        for k in self._slabs:
            values[k] -= self._shift(values, k)
        return values

    def points(self, values: Floats) -> Floats:
        points, values = values.copy(), values.copy()
        for k in self._other_rows:
            share = self.priors[k].share_below(values[k])
            is_at_end = (share < 1e-9) | (share > 1 - 1e-9)
            points[k] = ndtri(np.where(is_at_end, np.clip(share, _FURTHEST_SHARE, 1 - _FURTHEST_SHARE), share))
        for k in self._slabs:
            points[k] += self._shift(values, k)
        return points

    def log_prior(self, points: Floats, values: Floats) -> Floats:
        """Twins count only in descending order, and that many times over."""
        found = self._log_orderings - np.sum(points[self._other_rows] ** 2 + math.log(2 * math.pi), axis=0) / 2
        for k in self.rm_rows:
            found += self.priors[k].log_density(values[k])
        if self._couples_rms:
            found += log_rm_coupling(values[self.rm_rows], self._problem.scales.rm_span)
        for rows in self._twin_rows:
            for first, second in itertools.pairwise(rows[:, 0]):
                found[points[first] < points[second]] = -np.inf
        return found

    def ordered(self, points: Floats) -> Floats:
        points = points.copy()
        for rows in self._twin_rows:
            order = np.argsort(-points[rows[:, 0]], axis=0, kind="stable")
            points[rows] = np.take_along_axis(points[rows], order[:, None], axis=0)
        return points

    def kernel_parameters(self, values: Floats) -> Floats:
        """The first axis runs over the points."""
        parameters = np.repeat(np.array([[each.lower for each in self._model.components]]), values.shape[1], axis=0)
        for (j, slot), row in self._place_rows.items():
            name = self.axes[row].parameter
            iterated = self._model.components[j].parameters[name].iterated(values[row])
            parameters[:, self._model.sharers(j, name), slot] = iterated[:, None]
        return parameters
