"""What a ranking says, in plain words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fsgui.data.spectrum import Spectrum
from fsgui.fitting.ranking import ties
from fsgui.fitting.ranking.advice import next_steps
from fsgui.fitting.ranking.order import in_rank_order
from fsgui.fitting.results.model_fit import FLAGS, ModelFit
from fsgui.formatting import format_probability
from fsgui.models.grid import model_code
from fsgui.settings import CRITERIA, FitSettings, gap_name, known_for_every_fit

CLEAR_PEAK_CHANCE = 0.01
# Raftery (1995): the differences at which a preference becomes positive, strong and very strong.
_GRADES = ((10, "very strongly"), (ties.STRONG, "strongly"), (ties.WEAK, "moderately"), (0, "only weakly"))
_FIX_ALPHA = "These data hardly constrain α, which can skew the ranking: fix it, or widen its range."
_UNSOUND = ("over_polarized", "degenerate", "mostly_hidden", "saturated", "close_pair", "width_at_limit", "rm_at_limit")
_STEEP_SLAB_ALPHA = -1.5
REASONS = {
    "over_polarized": "it exceeds Stokes I",
    "cancelling": "its components cancel",
    "mostly_hidden": "most of its flux is hidden",
    "not_significant": "noise could gain as much",
    "alpha_at_limit": "an α is on its bound",
    "poor_chi2": "it fails the χ² cut",
}
# In the order in which they take the headline.
DOUBTS = {
    "faint": "Perhaps noise",
    "structured": "Best, but structure is left",
    "ill_determined": "Best, but ill-determined",
    "outdone": "Best of those that can be quoted",
    "near_tie": "Near tie; simplest allowed",
    "criteria_disagree": "Best by evidence, but not by BIC",
    "rough_evidence": "Best, by an uncertain evidence",
    "small_sample": "Best, but from few channels",
    "scaled_errors": "Best, with scaled errors",
    "rival_rms": "The mean RM has rival values",
    "unconverged": "The sampler did not converge",
    "one_channel": "It rests on one channel",
    "mirror_image": "One component may be a mirror image",
    "bands_disagree": "The joined bands disagree",
    "not_robust": "It changes without part of the band",
}


@dataclass(frozen=True)
class Verdict:
    status: str
    """`detection`, `doubtful`, `no_detection`, `no_fit` or `unfinished`."""
    headline: str
    details: tuple[str, ...]
    doubts: tuple[str, ...] = ()
    """Why the status is `doubtful`, as keys of DOUBTS."""
    seen: str = ""
    """The summary in words. It is shown first."""


def why_set_aside(fit: ModelFit) -> str:
    return " and ".join(words for flag, words in REASONS.items() if flag in fit.set_aside)


def judge(
    spectrum: Spectrum, fits: Sequence[ModelFit], settings: FitSettings, false_alarm_probability: float
) -> Verdict:
    """`fits` are in rank order."""
    chance = f"The highest RM peak has a false-alarm probability of {format_probability(false_alarm_probability)}."
    if not fits:
        return Verdict("no_detection", "No model was fitted", (chance,))
    best, criterion = fits[0], settings.criterion
    if not best.reliable:
        return _no_fit(spectrum, best, settings)
    is_faint = false_alarm_probability > CLEAR_PEAK_CHANCE
    set_aside, noise = _set_aside(fits, criterion), _about_noise(spectrum, best, settings)
    disagreement = _disagreement(fits)
    if not best.types:
        if not is_faint and _lead_of_set_aside(fits, criterion) > 0:
            return Verdict("no_fit", "A signal, but no reliable fit", (*set_aside, _FIX_ALPHA, chance))
        return Verdict("no_detection", "No detection", (chance, *disagreement, *noise))

    tied, twin = ties.tied_with_leader(fits, criterion), _slab_or_pair(fits)
    is_sampled = CRITERIA[criterion].is_sampled
    raised = {
        "faint": is_faint,
        "structured": "structured_residuals" in best.flags,
        "ill_determined": bool({*_UNSOUND} & {*best.flags}) or ("alpha_at_limit" in best.flags and best.types != (1,)),
        "outdone": _lead_of_set_aside(fits, criterion) > ties.STRONG
        or (bool(set_aside) and _has_too_large_errors(best, settings)),
        "near_tie": bool(tied or twin),
        "criteria_disagree": bool(disagreement) and is_sampled,
        "rough_evidence": is_sampled and any("rough_evidence" in fit.flags for fit in (best, *tied)),
        "small_sample": ties.rests_on_small_sample(fits, criterion, spectrum.n_channels),
        "scaled_errors": "scaled_errors" in best.flags,
    }
    doubts = tuple(doubt for doubt in DOUBTS if raised.get(doubt))
    simplest = ties.simplest([best, *tied])
    faults = [FLAGS[flag] for flag in ("structured_residuals", *_UNSOUND) if flag in best.flags]
    standing = _tie(best, tied, criterion) if tied else _preference(fits, criterion)
    if simplest is not best and doubts[0] in ("ill_determined", "outdone"):
        # The leader's faults matter less than that a simpler model will do.
        doubts = ("near_tie", *(doubt for doubt in doubts if doubt != "near_tie"))
    if doubts[:1] == ("near_tie",):
        faults, standing = [], standing + _faults_of_tied(best, simplest)
    details = [*faults, *standing, *disagreement, *twin, *noise, *set_aside]
    if is_faint:
        details.insert(0, chance)
    if "alpha_at_limit" in best.flags or (len(best.types) == 1 and best.components[0].errors["alpha"] > 1):
        details.append(_FIX_ALPHA)
    if not doubts:
        return Verdict("detection", f"Best: {best.label}", tuple(details))
    named = simplest if doubts[0] == "near_tie" else best
    return Verdict("doubtful", f"{DOUBTS[doubts[0]]}: {named.label}", tuple(details), doubts)


def grade(gap: float) -> str:
    return next(words for least, words in _GRADES if gap >= least)


def _disagreement(fits: Sequence[ModelFit]) -> list[str]:
    by_evidence, by_bic = (in_rank_order(fits, criterion)[0] for criterion in ("evidence", "bic"))
    if sorted(by_evidence.types) == sorted(by_bic.types):
        return []
    lead = by_bic.score("evidence") - by_evidence.score("evidence")
    return [
        f"The criteria disagree: the evidence prefers {_brief(by_evidence)} by {gap_name('evidence')} = {lead:.1f}, "
        f"and the BIC {_brief(by_bic)} by {by_evidence.bic - by_bic.bic:.1f}."
    ]


def _brief(fit: ModelFit) -> str:
    return fit.label if len(fit.types) < 3 else model_code(fit.types)


def _has_too_large_errors(best: ModelFit, settings: FitSettings) -> bool:
    return settings.noise == "given" and best.reduced_chi2 < 1 - 5 * (2 / best.dof) ** 0.5


def _about_noise(spectrum: Spectrum, best: ModelFit, settings: FitSettings) -> list[str]:
    found = []
    if "scaled_errors" in best.flags:
        cause = "" if "structured_residuals" in best.flags else ", with white residuals"
        found.append(f"χ²red is {best.reduced_chi2:.3g}{cause}: all errors are scaled by η = {best.eta:.3g}.")
    elif settings.noise == "fitted":
        found.append(f"All errors are scaled by η = {best.eta:.3g}, and the χ² cut is off.")
    elif _has_too_large_errors(best, settings):
        found.append(f"χ²red is only {best.reduced_chi2:.2g}: the errors look too large. Try fitted noise.")
    if best.types and ("structured_residuals" in best.flags or not best.passes_chi2_cut):
        found += next_steps(spectrum, settings, best)
    return found


def _preference(fits: Sequence[ModelFit], criterion: str) -> list[str]:
    best, others = fits[0], ties.rivals(fits)
    if not others or math.isinf(others[0].score(criterion)):
        return ["It is the only reliable fit that could lead." if others else "It is the only reliable fit."]
    gap = others[0].score(criterion) - best.score(criterion)
    weight = f"Weight {best.weight(criterion):.2f}"
    return [f"{weight}; {grade(gap)} preferred to {_brief(others[0])}, by {gap_name(criterion)} = {gap:.1f}."]


def _tie(best: ModelFit, tied: Sequence[ModelFit], criterion: str) -> list[str]:
    simplest, name = ties.simplest([best, *tied]), gap_name(criterion)
    rival = tied[0] if simplest is best else simplest
    gap = rival.score(criterion) - best.score(criterion)
    if simplest is best:
        text = f"At {name} = {gap:.1f}, {_brief(rival)} {ties.difference(best, rival)}."
    else:
        text = (
            f"The data allow {_brief(rival)}, the simplest. First by {name} = {gap:.1f} is {_brief(best)}, "
            f"which {ties.difference(rival, best)}."
        )
    if others := [model_code(fit.types) for fit in tied if fit is not rival]:
        more = f" and {len(others) - 4} more" if len(others) > 4 else ""
        text += f" Also allowed: {'models' if len(others) > 1 else 'model'} {', '.join(others[:4])}{more}."
    return [text]


def _faults_of_tied(best: ModelFit, simplest: ModelFit) -> list[str]:
    found = []
    for flag in _UNSOUND:
        if codes := [model_code(fit.types) for fit in dict.fromkeys((simplest, best)) if flag in fit.flags]:
            found.append(f"In {' and '.join(codes)}: {FLAGS[flag][0].lower()}{FLAGS[flag][1:]}")
    return found


def _lead_of_set_aside(fits: Sequence[ModelFit], criterion: str) -> float:
    """How far the leader trails a fit that is set aside, but not for chasing noise."""
    criterion = known_for_every_fit(criterion)  # only reliable fits have an evidence
    rivals = (fit.score(criterion) for fit in fits if not fit.reliable and "not_significant" not in fit.flags)
    return max(fits[0].score(criterion) - min(rivals, default=math.inf), 0.0)


def _set_aside(fits: Sequence[ModelFit], criterion: str) -> list[str]:
    criterion = known_for_every_fit(criterion)
    lowest = min(fits, key=lambda fit: fit.score(criterion))
    if lowest.reliable:
        return []
    lead = fits[0].score(criterion) - lowest.score(criterion)
    return [f"Set aside: {_brief(lowest)}, whose {criterion.upper()} is better by {lead:.1f}; {why_set_aside(lowest)}."]


def _slab_or_pair(fits: Sequence[ModelFit]) -> list[str]:
    best = fits[0]
    for j, component in enumerate(best.components):
        if component.type == 3 and component.alpha < _STEEP_SLAB_ALPHA:
            pair = sorted((*best.types[:j], 1, 1, *best.types[j + 1 :]))
            if any(sorted(fit.types) == pair and fit.chi2 < best.chi2 + 2 * best.eta**2 for fit in fits):
                return [
                    f"A slab with α = {component.alpha:.1f} is exactly two thin components with opposite "
                    f"vectors and α = {component.alpha + 2:.1f}, which fit as well. Q and U cannot tell them apart."
                ]
    return []


def _no_fit(spectrum: Spectrum, closest: ModelFit, settings: FitSettings) -> Verdict:
    if "poor_chi2" not in closest.flags:
        advice = f"The closest, {closest.label}, has an α on its bound. Widen the α range, or fix α."
        return Verdict("no_fit", "No fit is reliable", (advice,))
    structure = " and structure in its residuals" if "structured_residuals" in closest.flags else ""
    misfit = f"The closest is {closest.label}, with χ²red = {closest.reduced_chi2:.4g}{structure}. Do not quote it."
    details = [misfit, *next_steps(spectrum, settings, closest)]
    if closest.eta != 1:
        details.append(f"The errors and scores take the noise from the scatter: η = {closest.eta:.3g}.")
    return Verdict("no_fit", "No model fits within the errors", tuple(details))
