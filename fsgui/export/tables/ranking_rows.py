"""The ranking as rows of text, for the terminal, a notebook and the summary page."""

from __future__ import annotations

import math
from collections.abc import Iterable

from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.formatting import format_chance, format_score
from fsgui.settings import PROBABILITY, gap_name


def gap_criterion(criterion: str) -> str:
    """Beside the probability, the column of differences holds the BIC's."""
    return "bic" if criterion == PROBABILITY else criterion


def weight_title(criterion: str) -> str:
    return "probability" if criterion == PROBABILITY else "weight"


def weight_text(fit: ModelFit, criterion: str, if_set_aside: str = "set aside") -> str:
    if criterion == PROBABILITY:
        return "–" if fit.probability is None else format_chance(fit.probability)
    if not fit.reliable:
        return if_set_aside
    return "–" if "edited" in fit.flags or math.isinf(fit.score(criterion)) else f"{fit.weight(criterion):.3f}"


def ranking_rows(result: FitResult, fits: Iterable[ModelFit]) -> list[list[str]]:
    """With a heading."""
    criterion, by_gap = result.criterion, gap_criterion(result.criterion)
    return [["model", weight_title(criterion), gap_name(by_gap), "χ²red"]] + [
        [
            fit.label,
            weight_text(fit, criterion),
            format_score(fit.score(by_gap) - result.fits[0].score(by_gap)),
            f"{fit.reduced_chi2:#.4g}".rstrip("."),
        ]
        for fit in fits
    ]
