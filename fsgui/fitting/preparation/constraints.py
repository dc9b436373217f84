"""What a refit by hand holds, ties and bounds."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from fsgui.errors import InputError
from fsgui.fitting.kernels.layout import TURN
from fsgui.fitting.preparation.model import AMPLITUDES, Model
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.slots import Slots
from fsgui.fitting.results.model_fit import open_range
from fsgui.fitting.solution import Solution
from fsgui.limits import MAX_ABS_ALPHA, MAX_ABS_RM
from fsgui.models.component import Component
from fsgui.models.registry import parameter_names
from fsgui.settings import Range

POLAR = ("l_ref", "pol_fraction", "chi0_deg")
Bounds = Mapping[str, Sequence[float | None]]


class Constraints:
    def __init__(self, components: Sequence[Component], fixed: Collection[str], bounds: Bounds) -> None:
        self._components = components
        self.types = tuple(component.type for component in components)
        self._known = {
            f"{name}_{j + 1}": (j, name) for j, n in enumerate(self.types) for name in (*parameter_names(n), *POLAR)
        }
        self._fixed = set(self._places([fixed] if isinstance(fixed, str) else fixed))
        self._bounds = dict(zip(self._places(bounds), map(_checked_range, bounds.items()), strict=True))
        for j in range(len(components)):
            names = {name for k, name in (*self._fixed, *self._bounds) if k == j}
            if names & {*POLAR} and names & {*AMPLITUDES}:
                raise InputError(
                    f"Component {j + 1} is constrained both as Q_ref, U_ref and as L_ref, p, χ₀. Use one set."
                )

    def _places(self, labels: Iterable[str]) -> list[tuple[int, str]]:
        if unknown := [label for label in labels if label not in self._known]:
            raise InputError(f"This model has no parameter {unknown[0]}. Choose from: {', '.join(self._known)}.")
        return [self._known[label] for label in labels]

    def applied_to(self, model: Model) -> Model:
        for (j, name), (low, high) in self._bounds.items():
            each = model.components[j]
            model = model.with_component(j, replace(each, hand_bounds={**each.hand_bounds, name: (low, high)}))
            if name in each.index:
                model = model.bounded(j, name, *_closed(model, j, name, low, high))
        for j, component in enumerate(self._components):
            if any((j, name) in self._fixed or (j, name) in self._bounds for name in POLAR):
                model = model.turned(j, *map(math.radians, (component.chi0_deg, *self._angles(j, component.chi0_deg))))
        for j, name in sorted(self._fixed):
            if name in ("l_ref", "pol_fraction"):
                model = model.held(j, "q_ref", self._components[j].l_ref)
            elif name != "chi0_deg":
                model = model.held(j, name, getattr(self._components[j], name))
        return model

    def _angles(self, j: int, start: float) -> Range:
        if (j, "chi0_deg") in self._fixed:
            return start, start
        low, high = self._bounds.get((j, "chi0_deg"), (start - 360, start + 360))
        return (0.0 if math.isinf(low) else low), (180.0 if math.isinf(high) else high)

    def within_amplitude_bounds(self, problem: Problem, solution: Solution, reversed_already: set[int]) -> Model | None:
        """The kernels solve for amplitudes without bounds. If one crossed its bound, this is the model to fit next.

        A component whose length is negative is turned by a right angle, once, and added to `reversed_already`.
        """
        model = solution.model
        for j, each in enumerate(model.components):
            if each.first_turn is None:
                continue
            angle, can_turn = solution.parameters[j, TURN], each.lower[TURN] < each.upper[TURN]
            if solution.amplitudes[2 * j] < 0 and can_turn and j not in reversed_already:
                reversed_already.add(j)
                return model.starting_at_turn(j, angle + math.pi / 2)
            model = model.starting_at_turn(j, angle)
        for j, each in enumerate(model.components):
            for k, name in enumerate(AMPLITUDES):
                low, high = self._amplitude_range(problem, each, j, name)
                value = float(solution.amplitudes[2 * j + k])
                if name in model.rows[j] and not low <= value <= high:
                    pinned = model.with_component(j, replace(each, pinned=each.pinned | {name}))
                    return pinned.held(j, name, min(max(value, low), high))
        return None

    def _amplitude_range(self, problem: Problem, component: Slots, j: int, name: str) -> Range:
        if component.first_turn is None:
            return self._bounds.get((j, name), open_range(None, None))
        low, high = self._bounds.get((j, "l_ref"), (0.0, math.inf))
        if (fraction := self._bounds.get((j, "pol_fraction"))) is not None:
            if isinstance(stokes_i := problem.stokes_i, InputError):
                raise InputError(f"Cannot bound a polarized fraction: {stokes_i}. Bound l_ref instead.")
            low, high = max(low, fraction[0] * stokes_i.i_ref), min(high, fraction[1] * stokes_i.i_ref)
        return max(low, 0.0), high


def _closed(model: Model, j: int, name: str, low: float, high: float) -> Range:
    """An open end keeps the usual bound."""
    usual, most = model.range_of(j, name), MAX_ABS_ALPHA if name == "alpha" else MAX_ABS_RM
    parameter = model.components[j].parameters[name]
    low = max(usual[0] if math.isinf(low) else low, parameter.valid[0], -most)
    high = min(usual[1] if math.isinf(high) else high, parameter.valid[1], most)
    if not low < high or (parameter.is_squared and high <= 0):
        raise InputError(
            f"The bounds of {name}_{j + 1} leave no room: its usual range is {usual[0]:g} to {usual[1]:g}."
        )
    return low, high


def _checked_range(entry: tuple[str, Any]) -> Range:
    try:
        low, high = open_range(*entry[1])
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise InputError(f"The bounds of {entry[0]} are {entry[1]!r}. Give two numbers, the lower one first.")
    return low, high
