"""What a ranking says, in plain words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from fsgui.fitting.results import FLAGS, ModelFit
from fsgui.formatting import format_probability
from fsgui.model_grid import model_code
from fsgui.settings import FitSettings

# Raftery (1995): the differences at which a preference becomes positive, strong and very strong.
_GRADES = ((10, "very strongly"), (6, "strongly"), (2, "moderately"), (0, "only weakly"))
_RIVAL = 6.0
_DOUBTFUL = 0.01
_FIX_ALPHA = "These data hardly constrain α, which can skew the ranking: fix it, or widen its range."
_WORTH_SAYING = ("degenerate", "mostly_hidden", "saturated", "over_polarized", "width_at_limit")
_STEEP_SLAB_ALPHA = -1.5


@dataclass(frozen=True)
class Verdict:
    status: str
    """`detection`, `doubtful`, `no_detection`, `no_fit` or `unfinished`."""
    headline: str
    details: tuple[str, ...]


def judge(fits: Sequence[ModelFit], settings: FitSettings, false_alarm_probability: float) -> Verdict:
    """`fits` are in rank order."""
    chance = f"The highest RM peak has a false-alarm probability of {format_probability(false_alarm_probability)}."
    if not fits:
        return Verdict("no_detection", "No model was fitted", (chance,))
    best, criterion = fits[0], settings.criterion
    if not best.reliable:
        return _no_fit(best, settings)
    set_aside = _set_aside(fits, criterion)
    if not best.types:
        lowest = min(fits, key=lambda fit: fit.score(criterion))
        if lowest.types and false_alarm_probability < _DOUBTFUL:
            return Verdict("no_fit", "A signal, but no reliable fit", (*set_aside, _FIX_ALPHA, chance))
        return Verdict("no_detection", "No detection", (chance, *set_aside, *_errors_too_large(best, settings)))
    details = [*_preference(fits, criterion), *set_aside, *_slab_or_pair(fits)]
    if len(best.types) == 1 and (best.components[0].errors["alpha"] > 1 or _has_simpler_on_bound(fits, criterion)):
        details.append(_FIX_ALPHA)
    details += [FLAGS[flag] for flag in best.flags if flag in _WORTH_SAYING]
    details += _first_physical(fits, criterion)
    if settings.noise == "fitted":
        details.append(f"The fit's errors are scaled by η = {best.eta:.3g}, and the χ² cut is off.")
    details += _errors_too_large(best, settings)
    if false_alarm_probability > _DOUBTFUL:
        return Verdict("doubtful", f"Perhaps noise: {best.label}", (chance, *details))
    if {"degenerate", "over_polarized"} & {*best.flags}:
        return Verdict("doubtful", f"Best, but ill-determined: {best.label}", tuple(details))
    return Verdict("detection", f"Best: {best.label}", tuple(details))


def _brief(fit: ModelFit) -> str:
    return fit.label if len(fit.types) < 3 else model_code(fit.types)


def _errors_too_large(best: ModelFit, settings: FitSettings) -> list[str]:
    if settings.noise == "given" and best.reduced_chi2 < 1 - 5 * (2 / best.dof) ** 0.5:
        return [f"χ²red is only {best.reduced_chi2:.2g}: the errors look too large. Try fitted noise."]
    return []


def _preference(fits: Sequence[ModelFit], criterion: str) -> list[str]:
    best, name = fits[0], criterion.upper()
    # The paper search holds 1+2 and 2+1, which are no rivals.
    gaps = {tuple(sorted(best.types)): (best, 0.0)}
    for fit in fits:
        if fit.reliable:
            gaps.setdefault(tuple(sorted(fit.types)), (fit, fit.score(criterion) - best.score(criterion)))
    others = list(gaps.values())[1:]
    if not others:
        return ["It is the only reliable fit."]
    runner_up, gap = others[0]
    grade = next(words for least, words in _GRADES if gap >= least)
    found = [f"Weight {best.weight(criterion):.2f}; {grade} preferred to {_brief(runner_up)}, by Δ{name} = {gap:.1f}."]
    if rivals := [f"{_brief(fit)} at {gap:.1f}" for fit, gap in others[1:] if gap < _RIVAL]:
        more = f", and {len(rivals) - 3} more" if len(rivals) > 3 else ""
        found.append(f"Also close: {', '.join(rivals[:3])}{more}.")
    return found


def _set_aside(fits: Sequence[ModelFit], criterion: str) -> list[str]:
    lowest = min(fits, key=lambda fit: fit.score(criterion))
    if lowest.reliable:
        return []
    lead = fits[0].score(criterion) - lowest.score(criterion)
    why = "it fails the χ² cut" if "poor_chi2" in lowest.flags else "an α is on its bound"
    return [f"Set aside as unreliable: {_brief(lowest)}, whose {criterion.upper()} is better by {lead:.1f}; {why}."]


def _first_physical(fits: Sequence[ModelFit], criterion: str) -> list[str]:
    physical = next((fit for fit in fits if fit.reliable and "over_polarized" not in fit.flags), fits[0])
    if physical is fits[0]:
        return []
    gap = physical.score(criterion) - fits[0].score(criterion)
    return [f"The best model that stays within Stokes I is {_brief(physical)}, at Δ{criterion.upper()} = {gap:.1f}."]


def _has_simpler_on_bound(fits: Sequence[ModelFit], criterion: str) -> bool:
    best = fits[0]
    return any(fit.dof > best.dof and fit.score(criterion) < best.score(criterion) for fit in fits)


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


def _no_fit(closest: ModelFit, settings: FitSettings) -> Verdict:
    if "poor_chi2" not in closest.flags:
        return Verdict(
            "no_fit",
            "No fit is reliable",
            (f"The closest, {closest.label}, has an α on its bound. Widen the α range, or fix α.",),
        )
    steps = ["mask outlying channels", f"fit the noise scale (η ≈ {closest.reduced_chi2**0.5:.2g})"]
    if len(closest.types) == settings.max_components < 5:
        steps.insert(0, f"allow {settings.max_components + 1} components")
    return Verdict(
        "no_fit",
        "No model fits within the errors",
        (
            f"The closest is {closest.label}, with χ²red = {closest.reduced_chi2:.4g}. Do not quote its errors.",
            f"Next: {', '.join(steps[:-1])}, or {steps[-1]}.",
        ),
    )
