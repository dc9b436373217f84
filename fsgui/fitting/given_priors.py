"""The priors that a user has set."""

from __future__ import annotations

import math
from collections.abc import Sequence

from fsgui.errors import InputError
from fsgui.formatting import RM_UNIT
from fsgui.limits import MAX_ABS_ALPHA, MAX_ABS_RM
from fsgui.models.parameters import Range
from fsgui.models.priors import NORMAL, Prior
from fsgui.models.registry import TYPES
from fsgui.settings import FitSettings


def possible_range(n: int, name: str, prior: Prior) -> Range:
    """What this parameter of type n can be at all. For an angle, the half turn that holds the prior."""
    if name == "chi0_deg":
        middle = prior.mean if prior.kind == NORMAL else prior.low + 90
        return middle - 90, middle + 90
    if name in ("l_ref", "eta"):
        return 0.0 if name == "l_ref" else 1e-30, math.inf
    parameter = TYPES[n].nonlinear[name]
    most = MAX_ABS_ALPHA if name == "alpha" else MAX_ABS_RM if parameter.unit == RM_UNIT else math.inf
    return max(parameter.valid[0], 0.0 if parameter.is_squared else -most), min(parameter.valid[1], most)


class GivenPriors:
    """Notes which of them have been asked for."""

    def __init__(self, settings: FitSettings, i_ref: float | None) -> None:
        self._given, self._i_ref = {name: Prior.parse(code) for name, code in settings.priors}, i_ref
        self._used: set[str] = set()

    def find(self, keys: Sequence[str]) -> Prior | None:
        """Under the first of these names that has one. One on the fraction comes as one on L_ref."""
        for key in filter(self._given.__contains__, keys):
            self._used.add(key)
            prior = self._given[key]
            if not key.startswith("pol_fraction"):
                return prior
            if self._i_ref is None:
                raise InputError("A prior on the polarized fraction needs a usable Stokes I. Put it on l_ref instead.")
            return prior.scaled(self._i_ref)
        return None

    @property
    def unused(self) -> str:
        return ", ".join(sorted(self._given.keys() - self._used))
