"""Model weights and rank order."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from operator import attrgetter

from fsgui.fitting.results.model_fit import ModelFit
from fsgui.settings import CRITERIA, PROBABILITY


def in_rank_order(fits: Iterable[ModelFit], criterion: str) -> tuple[ModelFit, ...]:
    """Reliable fits first, or failing those, fits whose one fault is their χ². Ties go by the types."""
    fits = list(fits)
    if stand_in := CRITERIA[criterion].stand_in:
        ordered = in_rank_order(fits, stand_in)
        return tuple(sorted(ordered, key=lambda fit: fit.score(criterion) if fit.reliable else math.inf))
    is_misfit = all(not fit.reliable and "scaled_errors" in fit.flags for fit in fits)
    in_front = ("poor_chi2",) if is_misfit else ()
    fits.sort(key=attrgetter(CRITERIA[criterion].field, "types"))
    return (*[fit for fit in fits if fit.set_aside == in_front], *[fit for fit in fits if fit.set_aside != in_front])


def _weights(fits: Sequence[ModelFit], criterion: str) -> list[float]:
    scores = [math.inf if fit.set_aside else fit.score(criterion) for fit in fits]
    best = min(scores, default=math.inf)
    if math.isinf(best):
        return [0.0] * len(fits)
    odds = [math.exp((best - score) / 2) for score in scores]
    total = sum(odds)
    return [value / total for value in odds]


def with_weights(fits: Sequence[ModelFit]) -> list[ModelFit]:
    """Reliable fits share a weight of 1; the others get none."""
    weights = {criterion.weight_field: _weights(fits, key) for key, criterion in CRITERIA.items() if key != PROBABILITY}
    return [fit.changed(**{name: each[k] for name, each in weights.items()}) for k, fit in enumerate(fits)]
