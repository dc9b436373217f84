"""Rivals that the data cannot rule out, and how they differ from the leader."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from fsgui.fitting.results.model_fit import ModelFit
from fsgui.formatting import counted
from fsgui.models.grid import is_special_case
from fsgui.models.registry import PARAMETERS, TYPES

# Raftery (1995): below the first a preference is weak, and from the second on it is strong.
WEAK, STRONG = 2.0, 6.0
# Below this a sample is small, and the criteria favour too complex a model (the paper's section 4).
FEWEST_CHANNELS_PER_PARAMETER = 20
_DECISIVE_IN_SMALL_SAMPLE = 20.0
# The gain in χ² of a 2σ hint.
_HINT = 4.0


def rivals(fits: Sequence[ModelFit]) -> list[ModelFit]:
    """The reliable fits behind the leader, in rank order. The paper search holds 1+2 and 2+1, which count once."""
    distinct: dict[tuple[int, ...], ModelFit] = {}
    for fit in fits:
        if fit.reliable:
            distinct.setdefault(tuple(sorted(fit.types)), fit)
    return list(distinct.values())[1:]


def tied_with_leader(fits: Sequence[ModelFit], criterion: str) -> list[ModelFit]:
    """A model that holds the leader as a special case is always near it, and counts only if it adds something."""
    best = fits[0]

    def is_tied(fit: ModelFit) -> bool:
        gap = fit.score(criterion) - best.score(criterion)
        if gap >= STRONG or not is_special_case(best.types, fit.types):
            return gap < STRONG
        return gap < WEAK and 2 * (fit.log_likelihood - best.log_likelihood) > _HINT

    return [fit for fit in rivals(fits) if is_tied(fit)]


def rests_on_small_sample(fits: Sequence[ModelFit], criterion: str, n_channels: int) -> bool:
    """True if a simpler model is within reach of the bias that few channels give to the criterion."""
    best = fits[0]
    return n_channels < FEWEST_CHANNELS_PER_PARAMETER * (2 * n_channels - best.dof) and any(
        fit.types and fit.dof > best.dof and fit.score(criterion) < best.score(criterion) + _DECISIVE_IN_SMALL_SAMPLE
        for fit in fits
    )


def simplest(fits: Sequence[ModelFit]) -> ModelFit:
    """Among equally simple ones, the first."""
    return max(fits, key=lambda fit: fit.dof)


def difference(fit: ModelFit, other: ModelFit) -> str:
    """What `other` has that `fit` has not, as a phrase such as "has σ_int in place of σ_ext"."""
    if extra := len(other.types) - len(fit.types):
        return f"has {counted(abs(extra), 'component')} {'more' if extra > 0 else 'fewer'}"
    own, theirs = (Counter(PARAMETERS[w].text for n in f.types for w in TYPES[n].names) for f in (fit, other))
    added, dropped = " and ".join(theirs - own), " and ".join(own - theirs)
    if added and dropped:
        return f"has {added} in place of {dropped}"
    return f"adds {added}" if added else f"lacks {dropped}" if dropped else "gives a width to another component"
