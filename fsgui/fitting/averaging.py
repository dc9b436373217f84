"""Model-averaged parameters (the paper's section 4)."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fsgui.fitting.results import REPORTED, FittedComponent, ModelFit
from fsgui.model_grid import CENTRED_TYPES
from fsgui.models import angle_deg

# `rm` is left out: it is the centre in some types and the edge in others.
AVERAGED = tuple(name for name in REPORTED if name != "rm")


@dataclass(frozen=True)
class Average:
    value: float
    error: float
    weight: float
    """The summed weight of the models that have this parameter."""


def average_components(fits: Sequence[ModelFit], criterion: str, resolution: float) -> list[dict[str, Average]]:
    """An entry for each component of the best fit, averaged over the components that match it in RM."""
    from scipy.optimize import linear_sum_assignment  # slow to load, and averaging is off by default

    anchors = fits[0].components if fits and fits[0].reliable else ()
    matches: list[list[tuple[float, FittedComponent]]] = [[] for _ in anchors]
    for fit in fits:
        if fit.weight(criterion) > 0 and fit.components and anchors:
            gaps = np.array([[_gap(anchor, other) for other in fit.components] for anchor in anchors])
            centres = np.array([[abs(a.rm_centre - other.rm_centre) for other in fit.components] for a in anchors])
            for row, column in zip(*linear_sum_assignment(np.minimum(gaps, resolution) + 0.1 * centres), strict=True):
                if gaps[row, column] < resolution:
                    matches[row].append((fit.weight(criterion), _turned_like(anchors[row], fit.components[column])))
    return [{name: average for name in AVERAGED if (average := _average(name, matched))} for matched in matches]


def _turned_like(anchor: FittedComponent, other: FittedComponent) -> FittedComponent:
    """The same RM interval, with RM₀ on the anchor's side. Opposite signs of ΔRM would cancel in the mean."""
    if other.delta_rm == 0 or (other.delta_rm < 0) == (anchor.delta_rm < 0):
        return other
    errors = other.errors
    far_edge_variance = 2 * errors["rm_centre"] ** 2 + errors["delta_rm"] ** 2 / 2 - errors["rm_0"] ** 2
    return replace(
        other,
        rm=other.rm if other.type in CENTRED_TYPES else other.rm + other.delta_rm,
        delta_rm=-other.delta_rm,
        errors=errors | {"rm_0": math.sqrt(max(far_edge_variance, 0))},
    )


def _gap(a: FittedComponent, b: FittedComponent) -> float:
    """The distance between the RM intervals that the two cover."""
    return max(abs(a.rm_centre - b.rm_centre) - (abs(a.delta_rm) + abs(b.delta_rm)) / 2, 0.0)


def _average(name: str, matched: list[tuple[float, FittedComponent]]) -> Average | None:
    terms = [(w, value, c.errors[name]) for w, c in matched if (value := c.value(name)) is not None]
    if not terms:
        return None
    total = sum(weight for weight, _, _ in terms)
    if name == "chi0_deg":
        mean = angle_deg(sum(weight / total * cmath.exp(2j * math.radians(value)) for weight, value, _ in terms))
        offsets = [(value - mean + 90) % 180 - 90 for _, value, _ in terms]
    else:
        mean = sum(weight / total * value for weight, value, _ in terms)
        offsets = [value - mean for _, value, _ in terms]
    spread = sum(w / total * math.hypot(error, offset) for (w, _, error), offset in zip(terms, offsets, strict=True))
    return Average(mean, spread, total)
