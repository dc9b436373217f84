"""A model as the kernels fit it: its components, and what is free, fixed, tied or bounded in them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.kernels import layout
from fsgui.fitting.kernels.layout import TURN
from fsgui.fitting.preparation.slots import Slots
from fsgui.models.grid import Types
from fsgui.models.parameters import Range

AMPLITUDES = ("q_ref", "u_ref")
BY_HAND = "by hand"
"""Stands for any bound that the user set."""


class Model:
    """Components are counted from 0, and values are physical. Nothing changes one: a constraint gives a new model.

    `n_held` counts the values that were fixed by hand.
    """

    __slots__ = ("_rows", "components", "n_amplitudes", "n_free", "n_held", "types")

    def __init__(self, components: tuple[Slots, ...], n_held: int = 0) -> None:
        self.components, self.n_held = components, n_held
        self.types: Types = tuple([each.type for each in components])
        self.n_amplitudes = 2 * len(components)
        self.n_free = sum([each.n_free for each in components])
        self._rows: list[dict[str, int]] | None = None

    @property
    def n_parameters(self) -> int:
        """N_par. A value that is held by hand was most likely read off these same data, so it is charged for too."""
        return self.n_free + self.n_held

    @property
    def rows(self) -> list[dict[str, int]]:
        """For each component, the row of each parameter that is not fixed, in the kernels' Jacobian and covariance."""
        if self._rows is None:
            rows, next_row = list[dict[str, int]](), self.n_amplitudes
            for j, each in enumerate(self.components):
                own = {name: 2 * j + k for k, name in enumerate(AMPLITUDES) if math.isnan(each.held_amplitudes[k])}
                for name, slot in each.free:
                    if back := each.tied_back[slot]:
                        own[name] = rows[j - back][name]
                    else:
                        own[name], next_row = next_row, next_row + 1
                rows.append(own)
            self._rows = rows
        return self._rows

    @property
    def free_amplitudes(self) -> list[int]:
        """Their rows."""
        return [own[name] for own in self.rows for name in AMPLITUDES if name in own]

    @property
    def n_rows(self) -> int:
        """Those of held amplitudes included."""
        return self.n_free + self.n_amplitudes - len(self.free_amplitudes)

    @property
    def has_ties(self) -> bool:
        return any(any(each.tied_back) for each in self.components[1:])

    def owner(self, j: int, name: str) -> tuple[int, int]:
        """The component and slot that hold this nonlinear parameter for the kernels."""
        slot = self.components[j].index[name]
        return j - self.components[j].tied_back[slot], slot

    def sharers(self, j: int, name: str) -> list[int]:
        """The components that have one value with component j, itself included."""
        owner, slot = self.owner(j, name)
        return [k for k, each in enumerate(self.components) if k - each.tied_back[slot] == owner]

    def is_tied(self, j: int, name: str) -> bool:
        return len(self.sharers(j, name)) > 1

    def range_of(self, j: int, name: str) -> Range:
        each = self.components[j]
        parameter, slot = each.parameters[name], each.index[name]
        return parameter.physical(each.lower[slot]), parameter.physical(each.upper[slot])

    def at_bound(self, parameters: Floats) -> set[str]:
        """The names of the free parameters that ended on a bound, or BY_HAND. A width of zero is none."""
        found = set()
        for each, row in zip(self.components, parameters.tolist(), strict=True):
            if each.pinned:
                found.add(BY_HAND)
            for name, slot in each.free:
                if each.lower[slot] < row[slot] < each.upper[slot]:
                    continue
                if slot == TURN or not (row[slot] == 0 and each.parameters[name].is_width):
                    found.add(BY_HAND if slot == TURN or name in each.hand_bounds else name)
        return found

    def raise_failure(self) -> None:
        """Raise what a type's formula raised while a kernel called it, if it did."""
        for each in self.components:
            if each.formula is not None and each.formula.failure is not None:
                raise each.formula.failure

    def with_component(self, j: int, changed: Slots) -> Model:
        return Model((*self.components[:j], changed, *self.components[j + 1 :]), self.n_held)

    def bounded(self, j: int, name: str, low: float, high: float) -> Model:
        """For a parameter that is tied, the bounds hold for all who share it."""
        sharers = self.sharers(j, name)
        found = [each.bounded(name, low, high) if k in sharers else each for k, each in enumerate(self.components)]
        return Model(tuple(found), self.n_held)

    def held(self, j: int, name: str, value: float) -> Model:
        if name in AMPLITUDES:
            q_ref, u_ref = self.components[j].held_amplitudes
            held = (value, u_ref) if name == "q_ref" else (q_ref, value)
            model = self.with_component(j, replace(self.components[j], held_amplitudes=held))
        else:
            model = self.bounded(j, name, value, value)
        return Model(model.components, self.n_held + (name in self.rows[j]))

    def turned(self, j: int, start: float, low: float, high: float) -> Model:
        """With this component's amplitude as a length, at an angle in this range."""
        each = self.components[j].with_slot(TURN, lower=low, upper=high)
        model = self.with_component(j, replace(each, held_amplitudes=(each.held_amplitudes[0], 0.0)))
        return Model(model.starting_at_turn(j, start).components, self.n_held + (low == high))

    def starting_at_turn(self, j: int, angle: float) -> Model:
        """Or rather, at the equivalent angle that is nearest to the middle of its range."""
        each = self.components[j]
        middle = (each.lower[TURN] + each.upper[TURN]) / 2
        return self.with_component(j, replace(each, first_turn=middle + math.remainder(angle - middle, math.pi)))

    def tied(self, name: str) -> Model:
        """Shared among the components that keep this parameter in one slot, and iterate on it alike."""
        places = {
            j: (each.index[name], each.parameters[name].is_squared)
            for j, each in enumerate(self.components)
            if name in each.index
        }
        if not places:
            return self
        owner, components = min(places), list(self.components)
        for j, (slot, _) in places.items():
            if j != owner and places[j] == places[owner]:
                lower, upper = components[owner].lower[slot], components[owner].upper[slot]
                components[j] = components[j].with_slot(slot, tied_back=j - owner, lower=lower, upper=upper)
        return Model(tuple(components), self.n_held)


@lru_cache(maxsize=256)
def shared_model(components: tuple[Slots, ...]) -> Model:
    """Without held values. Fits on the same channels ask for the same few dozen."""
    return Model(components)


def for_kernels(models: Sequence[Model]) -> layout.Models:
    """Models with the same number of components, in new arrays."""
    components = [each for model in models for each in model.components]
    shape = len(models), len(models[0].components)
    kernels = np.array([each.kernel for each in components], dtype=np.int64).reshape(shape)
    slots = bytearray().join([each.packed_slots for each in components])
    own = bytearray().join([each.packed_amplitudes for each in components])
    amplitudes = np.ndarray((shape[0], 2 * shape[1]), layout.AMPLITUDE, own)
    return layout.Models(kernels, np.ndarray((*shape, components[0].records.size), layout.SLOT, slots), amplitudes)
