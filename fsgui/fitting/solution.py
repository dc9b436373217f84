"""The best point found for one model, in the light form in which the searches handle it."""

from __future__ import annotations

import cmath
from dataclasses import dataclass, field
from typing import Any

from fsgui.arrays import Floats
from fsgui.fitting.kernels.layout import TURN
from fsgui.fitting.preparation.model import Model
from fsgui.fitting.preparation.trial import Start, from_slots
from fsgui.models.component import Component
from fsgui.models.grid import Types


@dataclass(eq=False, slots=True)
class Solution:
    """The arrays are one row of `layout.Optima`. With a tapered fit, `chi2` is the tapered sum."""

    model: Model
    parameters: Floats
    amplitudes: Floats
    residual: Floats
    chi2: float
    converged: bool = True
    types: Types = field(init=False)

    # A search asks for these again and again, so each is kept by the function that first works it out.
    lenient_bic: float | None = None
    peaks: list[tuple[float, float]] | None = None
    flux: float | None = None
    is_structured: bool | None = None
    _parts: Start | None = None

    def __post_init__(self) -> None:
        self.types = self.model.types

    @property
    def values(self) -> list[dict[str, Any]]:
        """Each component's nonlinear parameters."""
        return [each.values(row) for each, row in zip(self.model.components, self.parameters.tolist(), strict=True)]

    @property
    def components(self) -> list[Component]:
        found, amplitudes = [], self.amplitudes.tolist()
        for j, (n, values) in enumerate(zip(self.types, self.values, strict=True)):
            vector = complex(amplitudes[2 * j], amplitudes[2 * j + 1]) * cmath.exp(2j * self.parameters.item(j, TURN))
            found.append(Component(type=n, q_ref=vector.real, u_ref=vector.imag, **values))
        return found

    @property
    def parts(self) -> Start:
        """As a point from which to descend again."""
        if self._parts is None:
            self._parts = from_slots(self.types, self.parameters)
        return self._parts
