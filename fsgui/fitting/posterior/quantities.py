"""What a posterior has a column for, and the summary of such a column."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fsgui.arrays import Floats
from fsgui.models.parameters import Parameter
from fsgui.models.priors import Prior
from fsgui.models.registry import PARAMETERS, TYPES

ETA = Parameter("eta", text="η", latex=r"\eta", meaning="The factor on the errors of Q and U.")
ONE_SIGMA = (0.158655, 0.5, 0.841345)
_TWO_SIGMA_LOW, _LIMIT = 0.02275, 0.95
# A size is consistent with zero if its 2σ end is below this share of its median, or this close to the prior's end.
_NEAR_ZERO, _NEAR_END = 0.25, 1.3


@dataclass(frozen=True)
class Quantity:
    name: str
    """Such as `rm_2`, or RM-Tools' `RM2_radm2`."""
    parameter: str
    component: int | None
    """Counted from 0."""
    prior: Prior | None = None
    """None if it is derived from others."""
    is_shared: bool = False

    @property
    def labels(self) -> Parameter:
        return ETA if self.parameter == ETA.name else PARAMETERS[self.parameter]

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"prior": self.prior and self.prior.to_dict()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Quantity:
        values: dict[str, Any] = stored | {"prior": stored["prior"] and Prior(**stored["prior"])}
        return cls(**values)


@dataclass(frozen=True)
class Interval:
    """The ends of an angle's interval may lie outside 0° to 180°, so that they stay beside its median."""

    low: float
    median: float
    high: float
    upper_limit: float | None = None
    """At 95 %, on the size of a width or an amplitude that is consistent with zero."""


def with_derived_columns(
    n: int, own: dict[str, Floats], q: Floats, u: Floats, i_ref: float | None
) -> dict[str, Floats]:
    """From draws of the nonlinear parameters of a component of type n, and of its amplitudes."""
    own = own | {"q_ref": q, "u_ref": u, "l_ref": np.hypot(q, u), "chi0_deg": np.degrees(np.arctan2(u, q)) / 2}
    half = own.get("delta_rm", 0.0) / 2
    own["rm_centre"] = own["rm"] + half * (not TYPES[n].is_centred)
    own["rm_0"] = own["rm_centre"] - half
    return own | ({"pol_fraction": own["l_ref"] / i_ref} if i_ref else {})


def quantiles(values: Floats, weights: Floats, shares: Any) -> Floats:
    order = np.argsort(values, kind="stable")
    sorted_weights = weights[order]
    return np.interp(shares, (np.cumsum(sorted_weights) - sorted_weights / 2) / sorted_weights.sum(), values[order])


def unwrapped(angles_deg: Floats, weights: Floats) -> Floats:
    """Within 90° of their mean direction, and with their median between 0° and 180°."""
    mean = math.degrees(np.angle(np.sum(weights * np.exp(2j * np.radians(angles_deg))))) / 2
    near = (angles_deg - mean + 90) % 180 - 90 + mean
    return near - 180 * math.floor(quantiles(near, weights, 0.5) / 180)


def interval_of(quantity: Quantity, values: Floats, weights: Floats, lowest: float = 0.0) -> Interval:
    """`lowest` is where the prior of its size ends."""
    low, median, high = quantiles(values, weights, ONE_SIGMA).tolist()
    limit = None
    if quantity.labels.is_width or quantity.parameter in ("l_ref", "pol_fraction"):
        least, middle, most = quantiles(np.abs(values), weights, (_TWO_SIGMA_LOW, 0.5, _LIMIT)).tolist()
        limit = most if least < max(_NEAR_ZERO * middle, _NEAR_END * lowest) else None
    return Interval(low, median, high, limit)


def separate_modes(values: Floats, weights: Floats, resolution: float) -> list[tuple[float, float]]:
    """The median and the weight of each stretch that stands apart, the heaviest first."""
    cells, cell_of = np.unique(np.floor(2 * values / resolution), return_inverse=True)
    masses = np.bincount(cell_of, weights)
    filled = np.flatnonzero(masses > 0.03 * masses.max())
    found = []
    for group in np.split(filled, np.flatnonzero(np.diff(cells[filled]) > 1) + 1):
        inside = np.isin(cell_of, group)
        found.append((float(quantiles(values[inside], weights[inside], 0.5)), float(weights[inside].sum())))
    return sorted(found, key=lambda mode: -mode[1])
