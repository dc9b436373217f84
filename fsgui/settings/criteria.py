"""The criteria that can rank the models."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

PROBABILITY = "probability"


@dataclass(frozen=True, kw_only=True)
class Criterion:
    """Its score is on the scale of χ², and the lowest leads."""

    name: str
    """In a sentence."""
    short_name: str
    """On a control."""
    score_name: str
    gap_name: str
    """Of a difference in score."""
    field: str
    """That of a `ModelFit` from which the score follows."""
    to_score: Callable[[float], float] = float
    weight_field: str
    columns: tuple[str, ...] = ()
    """The fields that tables gain under it."""
    stand_in: str | None = None
    """For one that must be sampled: the criterion that ranks until then, and that orders the fits without a score."""

    @property
    def is_sampled(self) -> bool:
        return self.stand_in is not None


CRITERIA = {
    PROBABILITY: Criterion(
        name="probability",
        short_name="Probability",
        score_name="−2 ln P",
        gap_name="2Δln P",
        field="probability",
        to_score=lambda probability: -2 * math.log(probability) if probability else math.inf,
        weight_field="probability",
        columns=("probability",),
        stand_in="bic",
    ),
    "bic": Criterion(
        name="BIC", short_name="BIC", score_name="BIC", gap_name="ΔBIC", field="bic", weight_field="weight_bic"
    ),
    "aic": Criterion(
        name="AIC", short_name="AIC", score_name="AIC", gap_name="ΔAIC", field="aic", weight_field="weight_aic"
    ),
    "evidence": Criterion(
        name="evidence",
        short_name="ln Z",
        score_name="−2 ln Z",
        gap_name="2Δln Z",
        field="log_evidence_ratio",
        to_score=lambda log_ratio: -2 * log_ratio,
        weight_field="weight_evidence",
        columns=("log_evidence_ratio", "log_evidence_err", "weight_evidence"),
        stand_in="bic",
    ),
}
INFORMATION_CRITERIA = tuple(key for key, criterion in CRITERIA.items() if not criterion.is_sampled)
"""Those that come with every fit."""


def gap_name(criterion: str) -> str:
    return CRITERIA[criterion].gap_name


def known_for_every_fit(criterion: str) -> str:
    """The criterion itself, or else its stand-in."""
    return CRITERIA[criterion].stand_in or criterion
