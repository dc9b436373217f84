"""What the posterior over all models says, in plain words."""

from __future__ import annotations

from collections.abc import Sequence

from fsgui import limits
from fsgui.data.spectrum import Spectrum
from fsgui.fitting.answer.answer import DETECTION, Answer, Estimate
from fsgui.fitting.ranking.advice import next_steps
from fsgui.fitting.ranking.verdict import Verdict
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.fitting.results.summary import Summary
from fsgui.formatting import RM_UNIT, format_chance, format_interval, format_limit, rounded_pair
from fsgui.models.grid import model_name
from fsgui.settings import FitSettings

_SURE, _PROBABLE, _POSSIBLE = 0.945, 0.6, 0.05
_NUMBERS = ("two", "three", "four", "five")


def quoted(estimate: Estimate, factor: float = 1.0) -> str:
    if estimate.upper_limit is not None:
        return f"below {format_limit(factor * estimate.upper_limit)}"
    return format_interval(factor * estimate.median, factor * estimate.low, factor * estimate.high)


def amount_text(answer: Answer, flux_unit: str | None) -> str:
    """The polarized fraction, or without Stokes I the flux."""
    if answer.pol_fraction is not None:
        return f"{quoted(answer.pol_fraction, 100)}%"
    return f"{quoted(answer.pol_flux)} {flux_unit or ''}".strip() if answer.pol_flux else ""


def _measurements(answer: Answer, flux_unit: str | None) -> str:
    amount = amount_text(answer, flux_unit)
    what, opening = ("fraction", "Polarized,") if answer.pol_fraction else ("flux", "Polarized flux")
    if answer.rm_mean is None or answer.rm_spread is None:
        return f"Not detected: the polarized {what} is {amount} (95% limit)." if amount else "Not detected."
    rm = quoted(answer.rm_mean)
    spread = f"spread {quoted(answer.rm_spread)}" if answer.rm_spread.upper_limit != 0 else "no spread"
    if answer.rm_modes:
        step = min(abs(mode.rm - answer.rm_modes[0].rm) for mode in answer.rm_modes[1:]) / 3
        places = [
            f"{rounded_pair(mode.rm, step)[0]} ({format_chance(mode.probability)})" for mode in answer.rm_modes[:4]
        ]
        rm = " or ".join(places)
    return f"{opening} {amount} over the band. Mean RM {rm} {RM_UNIT}, {spread}."


def _structures(answer: Answer, most: int) -> list[tuple[str, float]]:
    """What the source may be, with the probability of each, the likeliest first."""
    single, *multiple = answer.p_complex_with or (0.0,)
    found = [
        ("Faraday thin", answer.p_polarized - answer.p_complex),
        ("thin with a faint companion", answer.p_faint_companion),
        ("one thick component", single - answer.p_faint_companion),
        *((f"{_NUMBERS[n - 2]}{' or more' if n == most else ''} components", p) for n, p in enumerate(multiple, 2)),
    ]
    return sorted(found, key=lambda entry: -entry[1])


def _structure(answer: Answer, most: int) -> str:
    (first, chance), *others = _structures(answer, most)
    rivals = [f"{name} ({format_chance(p)})" for name, p in others if p >= _POSSIBLE][:3]
    best = f"{first} ({format_chance(chance)})"
    if chance >= _SURE or not rivals:
        likeliest = "" if answer.model == (1,) else f"; likeliest as {model_name(answer.model)}"
        return best[0].upper() + best[1:] + likeliest
    if chance >= _PROBABLE:
        return f"Probably {best}; possibly {' or '.join(rivals)}"
    return f"Either {' or '.join([best, *rivals])}"


def _about_errors(answer: Answer) -> list[str]:
    eta = answer.notable_eta
    return [f"The scatter is {eta:.2g} times the given errors. The answer allows for that."] if eta else []


def _about_structure(answer: Answer, settings: FitSettings) -> list[str]:
    found, most = [], settings.max_components
    if answer.p_complex < 0.5 and answer.model != (1,):
        found.append("Faraday thin means that one thin component mimics the curve, whichever model gives it.")
    if 1 < most < limits.MAX_COMPONENTS and sum(answer.p_complex_with[most - 1 :]) > _PROBABLE:
        found.append(f"It needs all {most} components that are allowed. Allow {most + 1}, to see if the numbers hold.")
    return found


def beside_peak(answer: Answer, summary: Summary | None, resolution: float) -> tuple[str, ...]:
    """Where the RM that most papers quote is far from the mean RM."""
    if summary is None or answer.rm_mean is None or abs(summary.rm - answer.rm_mean.median) < resolution / 4:
        return ()
    peak = rounded_pair(summary.rm, summary.rm_err)[0]  # its error stands under the RM spectrum
    return (f"The RM spectrum peaks at {peak} {RM_UNIT}. The mean RM also counts the emission away from that peak.",)


def judge_answer(spectrum: Spectrum, answer: Answer, fits: Sequence[ModelFit], settings: FitSettings) -> Verdict:
    leader, seen = fits[0], _measurements(answer, spectrum.flux_unit)
    error = f"computed to ±{max(round(100 * answer.error), 1)}%"
    details = [f"The likeliest model is {leader.label}, at {format_chance(answer.probability)} ({error})."]
    if "posterior_peak" in leader.flags:
        details[0] += " Its values are the posterior's, since the priors make those of least squares unlikely."
    if answer.is_detected:
        details += _about_structure(answer, settings)
    is_misfit = "structured_residuals" in leader.flags
    if is_misfit:
        misfit = f"Its residuals have structure (χ²red = {leader.reduced_chi2:.3g}), so the intervals may not hold."
        details += [" ".join([misfit, *next_steps(spectrum, settings, leader)])]
    else:
        details += _about_errors(answer)
    if not answer.converged:
        priors = " The data may contradict a prior of yours." if settings.priors else ""
        further = "another seed, or fewer types" if settings.precision == "fine" else "Sample, or --precision fine"
        details.append(f"The sampler did not converge. Try {further}.{priors}")
    if not leader.reliable:
        return Verdict("no_fit", "No model describes the data: do not quote this", tuple(details), seen=seen)
    if answer.p_polarized <= 0.5:
        return Verdict(
            "no_detection", f"No signal ({format_chance(1 - answer.p_polarized)})", tuple(details), seen=seen
        )

    raised = {
        "faint": answer.p_polarized <= DETECTION,
        "structured": is_misfit,
        "rival_rms": bool(answer.rm_modes),
        "unconverged": not answer.converged,
    }
    doubts = tuple(doubt for doubt, is_raised in raised.items() if is_raised)
    if raised["faint"]:
        headline = f"Perhaps polarized ({format_chance(answer.p_polarized)}); a detection needs over {DETECTION:.0%}"
    else:
        headline = ". But ".join([_structure(answer, settings.max_components), *[_BUT[doubt] for doubt in doubts[:1]]])
    return Verdict("doubtful" if doubts else "detection", headline, tuple(details), doubts, seen)


_BUT = {
    "structured": "structure is left in the residuals",
    "rival_rms": "the mean RM has rival values",
    "unconverged": "the sampler did not converge",
}
