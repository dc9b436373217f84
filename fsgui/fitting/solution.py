"""The light-weight form in which the searches handle components and fitted models."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from fsgui.models.component import Floats
from fsgui.models.grid import CENTRED_TYPES, Types


class Trial(NamedTuple):
    """A component without its amplitude. After `type`, the order is that of the kernels' slots."""

    type: int
    rm: float
    alpha: float
    var_ext: float = 0.0
    var_int: float = 0.0
    delta_rm: float = 0.0


Start = tuple[Trial, ...]


@dataclass(eq=False)
class Solution:
    """The best point found for one model. With a tapered fit, `chi2` is the tapered sum."""

    types: Types
    parameters: Floats
    amplitudes: Floats
    residual: Floats
    chi2: float
    converged: bool = True
    score: float | None = None
    outline: list[tuple[float, float]] | None = None
    peaks: list[tuple[float, float]] | None = None
    is_structured: bool | None = None
    """These four are filled in when they are first needed."""

    @cached_property
    def parts(self) -> Start:
        return tuple(
            Trial(n, rm, alpha, var_ext, var_int, math.sqrt(delta) if n in CENTRED_TYPES else delta)
            for n, (rm, alpha, var_ext, var_int, delta) in zip(self.types, self.parameters.tolist(), strict=True)
        )
