"""Model-averaged parameters (the paper's section 4)."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fsgui.fitting.results.model_fit import REPORTED, FittedComponent, ModelFit
from fsgui.models.component import angle_deg

# `rm` is left out: it is the centre in some types and the edge in others.
AVERAGED = tuple(name for name in REPORTED if name != "rm")


_LEAST_VISIBLE = 0.5


@dataclass(frozen=True)
class Average:
    value: float
    error: float
    weight: float
    """The summed weight of the models that have this parameter."""


def average_components(
    fits: Sequence[ModelFit], criterion: str, resolution: float, lambda_sq: float
) -> list[dict[str, Average]]:
    """An entry for each component of the best fit, averaged over the components that match it in RM.

    One that is far more depolarized at `lambda_sq` is no match: its amplitude and α mean something else.
    """
    from scipy.optimize import linear_sum_assignment  # slow to load, and averaging is off by default

    anchors = fits[0].components if fits and fits[0].reliable else ()
    matches: list[list[tuple[float, FittedComponent]]] = [[] for _ in anchors]
    for fit in fits:
        if fit.weight(criterion) > 0 and fit.components and anchors:
            gaps = np.array([[_gap(anchor, other) for other in fit.components] for anchor in anchors])
            centres = np.array([[abs(a.rm_centre - other.rm_centre) for other in fit.components] for a in anchors])
            for row, column in zip(*linear_sum_assignment(np.minimum(gaps, resolution) + 0.1 * centres), strict=True):
                share, anchors_share = (c.visible_share(lambda_sq) for c in (fit.components[column], anchors[row]))
                if gaps[row, column] < resolution and share >= _LEAST_VISIBLE * anchors_share:
                    matches[row].append((fit.weight(criterion), fit.components[column]))
    return [{name: average for name in AVERAGED if (average := _average(name, matched))} for matched in matches]


def _gap(a: FittedComponent, b: FittedComponent) -> float:
    """The distance between the RM intervals that the two cover."""
    return max(abs(a.rm_centre - b.rm_centre) - (abs(a.delta_rm) + abs(b.delta_rm)) / 2, 0.0)


def _average(name: str, matched: list[tuple[float, FittedComponent]]) -> Average | None:
    terms = [(w, value, c.errors[name]) for w, c in matched if (value := c.value(name)) is not None]
    if not terms:
        return None
    if name == "delta_rm":
        # Opposite signs describe the same RM interval, and would cancel. The best model's sign stands.
        terms = [(weight, math.copysign(value, terms[0][1]), error) for weight, value, error in terms]
    total = sum(weight for weight, _, _ in terms)
    if name == "chi0_deg":
        mean = angle_deg(sum(weight / total * cmath.exp(2j * math.radians(value)) for weight, value, _ in terms))
        offsets = [(value - mean + 90) % 180 - 90 for _, value, _ in terms]
    else:
        mean = sum(weight / total * value for weight, value, _ in terms)
        offsets = [value - mean for _, value, _ in terms]
    spread = sum(w / total * math.hypot(error, offset) for (w, _, error), offset in zip(terms, offsets, strict=True))
    return Average(mean, spread, total)
