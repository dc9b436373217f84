"""Least squares over several spectra that share some parameters.

For given shared values each spectrum is an ordinary fit. Only the shared values are iterated on here, so the time
grows in proportion to the number of spectra.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, least_squares

from fsgui.arrays import Flags, Floats
from fsgui.errors import InputError
from fsgui.fitting.preparation.jacobian import jacobian_at
from fsgui.fitting.preparation.model import Model
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.trial import from_slots
from fsgui.fitting.search.descent import descend_from
from fsgui.fitting.search.thread_pool import Stopped
from fsgui.fitting.solution import Solution

Shared = Sequence[tuple[int, str]]
"""The component, counted from 0, and the name of each shared parameter."""
_MOST_STEPS, _TOLERANCE = 80, 1e-11


@dataclass(frozen=True, eq=False)
class Part:
    """One spectrum's part in the sum. Shared values are as the kernels hold them: most widths are squared."""

    problem: Problem
    model: Model
    """With the shared parameters free."""
    shared: Shared
    eta: float
    """The factor on its errors."""

    @property
    def shared_rows(self) -> list[int]:
        return [self.model.rows[j][name] for j, name in self.shared]

    def values_in(self, parameters: Floats) -> Floats:
        return np.array([parameters[self.model.owner(j, name)] for j, name in self.shared])

    def solve(self, values: Floats, start: Floats) -> Solution:
        """With the shared parameters held at these values."""
        model, start = self.model, start.copy()
        for (j, name), value in zip(self.shared, values.tolist(), strict=True):
            slot = model.components[j].index[name]
            for k in self.model.sharers(j, name):
                model = model.with_component(k, model.components[k].with_slot(slot, lower=value, upper=value))
                start[k, slot] = value
        if (found := descend_from(self.problem, from_slots(model.types, start), model)) is None:
            raise InputError(f"The shared values give {self.problem.spectrum.name} no finite χ². Leave it out.")
        return found

    def slopes(self, solution: Solution) -> Floats:
        """A row for each of the model's `rows`, in units of the errors."""
        found = jacobian_at(self.problem.channels, self.problem.data, self.model, solution.parameters)
        return np.vstack([found.of_amplitudes, found.of_parameters]) / self.eta

    def shared_slopes(self, solution: Solution) -> Floats:
        """Without what the spectrum's own parameters can make up for. One that is on its bound cannot."""
        slopes, stuck = self.slopes(solution), set(self.shared_rows)
        for j, each in enumerate(self.model.components):
            stuck |= {
                self.model.rows[j][name]
                for name, slot in each.free
                if not each.lower[slot] < solution.parameters[j, slot] < each.upper[slot]
            }
        own, shared = np.delete(slopes, list(stuck), axis=0).T, slopes[self.shared_rows].T
        own = own / np.maximum(np.linalg.norm(own, axis=0), 1e-300)
        return shared - own @ np.linalg.lstsq(own, shared)[0]


@dataclass(frozen=True, eq=False)
class Optimum:
    values: Floats
    solutions: list[Solution]
    chi2: float
    """With each spectrum's errors scaled by its η."""

    @classmethod
    def of(cls, parts: Sequence[Part], values: Floats, solutions: list[Solution]) -> Optimum:
        return cls(values, solutions, sum(s.chi2 / part.eta**2 for part, s in zip(parts, solutions, strict=True)))


def shared_bounds(parts: Sequence[Part]) -> tuple[Floats, Floats]:
    """An RM must lie in every spectrum's range. A width may be one that leaves nothing to see in some of them."""
    lower, upper = (
        np.array([part.values_in(np.array([getattr(each, side) for each in part.model.components])) for part in parts])
        for side in ("lower", "upper")
    )
    is_rm = [name == "rm" for _, name in parts[0].shared]
    lower, upper = np.where(is_rm, lower.max(0), lower.min(0)), np.where(is_rm, upper.min(0), upper.max(0))
    if np.any(lower >= upper):
        raise InputError("The spectra's RM ranges do not overlap. Give them one range.")
    return lower, upper


def descend_together(
    parts: Sequence[Part], start: Optimum, should_stop: Callable[[], bool], held: int | None = None
) -> Optimum:
    """From this start to the nearest optimum. `held` is a shared value that stays as it is."""
    is_free, best, last = np.arange(start.values.size) != held, start, start

    def at(free: Floats) -> Optimum:
        nonlocal best, last
        if should_stop():
            raise Stopped
        if not np.array_equal(free, last.values[is_free]):
            values = start.values.copy()
            values[is_free] = free
            pairs = zip(parts, best.solutions, strict=True)
            last = Optimum.of(parts, values, [part.solve(values, near.parameters) for part, near in pairs])
            best = last if last.chi2 < best.chi2 else best
        return last

    def residuals(free: Floats) -> Floats:
        return np.concatenate([s.residual / part.eta for part, s in zip(parts, at(free).solutions, strict=True)])

    def jacobian(free: Floats) -> Floats:
        return -np.vstack([part.shared_slopes(s) for part, s in zip(parts, at(free).solutions, strict=True)])[
            :, is_free
        ]

    if is_free.any():
        lower, upper = (ends[is_free] for ends in shared_bounds(parts))
        least_squares(
            residuals, start.values[is_free], jacobian, (lower, upper), "dogbox", _TOLERANCE, _TOLERANCE, None,
            x_scale="jac", max_nfev=_MOST_STEPS,
        )  # fmt: skip
    return best


def tested_optimum(parts: Sequence[Part], best: Optimum, is_tested: Flags) -> list[Solution]:
    """At the shared values that the tested spectra prefer: the pull of the others is no sign that these differ.

    `is_tested` has a row for each spectrum and a column for each shared value. The pull is small, so one step does.
    """
    if is_tested.all() or not is_tested.any():
        return best.solutions
    each = list(zip(parts, best.solutions, is_tested, strict=True))
    slopes = np.vstack([part.shared_slopes(solution) * tested for part, solution, tested in each])
    residuals = np.concatenate([solution.residual / part.eta for part, solution, _ in each])
    values = np.clip(best.values + np.linalg.lstsq(slopes, residuals)[0], *shared_bounds(parts))
    moved = [part.solve(np.where(tested, values, best.values), near.parameters) for part, near, tested in each]
    return moved if Optimum.of(parts, values, moved).chi2 < best.chi2 else best.solutions


def own_covariances(parts: Sequence[Part], optimum: Optimum) -> list[Floats]:
    """Of each spectrum's parameters, in its model's `rows`. They include the errors of the shared ones."""
    normals, about_shared = [], []
    lower, upper = shared_bounds(parts)
    for part, solution in zip(parts, optimum.solutions, strict=True):
        slopes, shared = part.slopes(solution), part.shared_rows
        normal = slopes @ slopes.T
        # As in a single fit, each allowed range is a weak prior, so that no error exceeds it.
        for j, each in enumerate(part.model.components):
            for name, slot in each.free:
                if (row := part.model.rows[j][name]) not in shared:
                    normal[row, row] += (each.upper[slot] - each.lower[slot]) ** -2
        own = [row for row in range(len(normal)) if row not in shared]
        cross = normal[np.ix_(own, shared)]
        normals.append(normal)
        about_shared.append(normal[np.ix_(shared, shared)] - cross.T @ _inverse(normal[np.ix_(own, own)]) @ cross)
    total = np.sum(about_shared, axis=0) + np.diag((upper - lower) ** -2.0)
    for part, normal, given in zip(parts, normals, about_shared, strict=True):
        normal[np.ix_(part.shared_rows, part.shared_rows)] += total - given
    return [_inverse(normal) for normal in normals]


def _inverse(normal: Floats) -> Floats:
    """Scaled, since fluxes come in any unit. Components that coincide get huge errors, and no exception."""
    scale = 1 / np.sqrt(np.maximum(normal.diagonal(), 1e-200))
    scales = np.outer(scale, scale)
    return np.linalg.inv(normal * scales + 1e-14 * np.eye(len(normal))) * scales


def profile_limit(
    parts: Sequence[Part], best: Optimum, k: int, spread: float, rise: float, should_stop: Callable[[], bool]
) -> float | None:
    """The size at which shared value k raises χ² by `rise`, on either side of zero. None if zero raises it more."""

    def excess(value: float) -> float:
        values = np.where(np.arange(best.values.size) == k, value, best.values)
        solutions = [part.solve(values, near.parameters) for part, near in zip(parts, best.solutions, strict=True)]
        return descend_together(parts, Optimum.of(parts, values, solutions), should_stop, k).chi2 - best.chi2 - rise

    if excess(0.0) > 0:
        return None
    largest = 0.0
    for end in filter(None, (float(ends[k]) for ends in shared_bounds(parts))):
        inside, outside = 0.0, math.copysign(min(abs(best.values[k]) + spread, abs(end)), end)
        while excess(outside) < 0:
            if outside == end:
                return math.inf
            inside, outside = outside, math.copysign(min(2 * abs(outside), abs(end)), end)
        largest = max(largest, abs(brentq(excess, inside, outside, rtol=1e-3)))
    return largest
