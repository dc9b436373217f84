"""How wide the thorough search lets a turbulent slab become.

A very wide one shows only as two horns, the far one faint. Left free, it becomes a thin component whose second horn
fits any noise peak in the RM range. So it may be very wide only where a parent's plain slab has shown such a width.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

from fsgui.fitting.preparation.model import Model, shared_model
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.slots import Slots
from fsgui.fitting.solution import Solution
from fsgui.models.grid import Types
from fsgui.models.registry import TYPES

# In units of 1/λ²_min. At this width the best channel sees a twentieth of the emission.
_USUAL_LIMIT = 10.0
_BEYOND_PARENT = 1.5
_bounded = lru_cache(maxsize=64)(Slots.bounded)


class SlabLimits:
    """It applies to the types whose `rm` is a slab's edge. A model's limit only ever grows."""

    def __init__(self, problem: Problem, limits: dict[Types, float] | None = None) -> None:
        self._problem = problem
        self.limits = dict(limits or {})
        self._turbulent_slabs = {n for n, kind in TYPES.items() if not kind.is_centred}
        self._plain_slabs = {n for n, kind in TYPES.items() if kind.is_centred and kind.has_slab}
        self._models: dict[Types, Model] = {}

    def model(self, types: Types) -> Model:
        """Within its limit, if it has one yet."""
        if (found := self._models.get(types)) is None:
            found = self._problem.model(types)
            if types in self.limits:
                found = shared_model(tuple([self._limited(each, self.limits[types]) for each in found.components]))
            self._models[types] = found
        return found

    def _limited(self, component: Slots, widest: float) -> Slots:
        if component.type not in self._turbulent_slabs:
            return component
        return _bounded(
            component, "delta_rm", -widest if self._problem.scales.allows_negative_delta_rm else 0.0, widest
        )

    def inherit(self, types: Types, parents: Iterable[Solution]) -> None:
        """Set this model's limit, or widen it to hold the slabs of these parents."""
        if self._turbulent_slabs.isdisjoint(types):
            return
        widest = self.limits.get(types, _USUAL_LIMIT / self._problem.scales.lambda_sq_min)
        for parent in parents:
            widest = max(widest, self.limits.get(parent.types, 0))
            if not self._plain_slabs.isdisjoint(parent.types):
                slabs = [part.profile.slab for part in parent.parts if part.type in self._plain_slabs]
                widest = max(widest, _BEYOND_PARENT * max(slabs))
        if widest != self.limits.get(types):
            self.limits[types] = widest
            self._models.pop(types, None)
