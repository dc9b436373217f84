"""Model-averaged parameters (the paper's section 4)."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from fsgui.fitting.results.model_fit import FittedComponent, ModelFit
from fsgui.models.component import angle_deg
from fsgui.models.matching import match_components
from fsgui.models.registry import reported_names

_LEAST_VISIBLE = 0.5


def averaged_names(types: Iterable[int]) -> list[str]:
    """`rm` is left out: it is the centre in some types and the edge in others."""
    return [name for name in reported_names(types) if name != "rm"]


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

    def distance(a: FittedComponent, b: FittedComponent) -> float:
        return min(_gap(a, b), resolution) + 0.1 * abs(a.rm_centre - b.rm_centre)

    anchors = fits[0].components if fits and fits[0].reliable else ()
    weighted = [fit for fit in fits if fit.reliable and fit.weight(criterion) > 0]
    matches: list[list[tuple[float, FittedComponent]]] = [[] for _ in anchors]
    for fit in weighted:
        for anchor, k, matched in zip(
            anchors, match_components(anchors, fit.components, distance), matches, strict=True
        ):
            if k is not None and _gap(anchor, other := fit.components[k]) < resolution:
                is_visible = other.visible_share(lambda_sq) >= _LEAST_VISIBLE * anchor.visible_share(lambda_sq)
                if is_visible:
                    matched.append((fit.weight(criterion), other))
    names = averaged_names(n for fit in weighted for n in fit.types)
    return [{name: average for name in names if (average := _average(name, matched))} for matched in matches]


def _gap(a: FittedComponent, b: FittedComponent) -> float:
    """The distance between the RM intervals that the two cover."""
    return max(abs(a.rm_centre - b.rm_centre) - (a.extent + b.extent) / 2, 0.0)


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
