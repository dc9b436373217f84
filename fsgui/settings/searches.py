"""The searches, and what follows from the choice of one."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class SearchKind:
    text: str
    """What the window calls it."""
    is_ordered: bool
    """1+2 and 2+1 are two models, each grown from its first component."""
    has_null_model: bool
    """The model with no signal is ranked with the others."""
    allows_negative_delta_rm: bool
    chooses_treatment: bool
    """Where the settings say `auto`, it may average over the channels or follow Stokes I."""
    has_further_rules: bool
    """Beyond the paper's two, they set aside impossible and insignificant fits, and scale errors that are too small."""
    has_posterior: bool
    """Its models can be ranked by their probability."""


SEARCHES = {
    "thorough": SearchKind(
        text="Thorough",
        is_ordered=False,
        has_null_model=True,
        allows_negative_delta_rm=True,
        chooses_treatment=True,
        has_further_rules=True,
        has_posterior=True,
    ),
    "paper": SearchKind(
        text="As in the paper (one start)",
        is_ordered=True,
        has_null_model=False,
        allows_negative_delta_rm=False,
        chooses_treatment=False,
        has_further_rules=False,
        has_posterior=False,
    ),
}
