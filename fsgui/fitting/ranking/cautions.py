"""What a ranking alone would hide: warnings about the fit, and what was chosen for the user."""

from __future__ import annotations

from collections.abc import Sequence

from fsgui.data.checks import data_warnings
from fsgui.data.corrections import foreground_text
from fsgui.data.stokes_i_shape import MEASURED
from fsgui.fitting.instrument.leakage_signs import leakage_signs
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.ranking.ties import FEWEST_CHANNELS_PER_PARAMETER
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.fitting.scores import real_chi2
from fsgui.formatting import RM_UNIT, format_frequency
from fsgui.models.grid import missing_parents
from fsgui.models.registry import TYPES
from fsgui.synthesis.grid import default_rm_range, widest_channels_loss
from fsgui.synthesis.outside_range import outside_range_warning
from fsgui.synthesis.peaks.false_alarm import false_alarm_probability, snr_with_fitted_noise


def _fits_noise(problem: Problem, leader: ModelFit | None) -> bool:
    return problem.settings.noise == "fitted" or (leader is not None and "scaled_errors" in leader.flags)


def chance_of_peak(problem: Problem, leader: ModelFit | None) -> float:
    snr = problem.residuals.peaks(problem.null)[0][1]
    if _fits_noise(problem, leader):
        snr = snr_with_fitted_noise(snr, real_chi2(problem, problem.null), problem.n_data // 2)
    return false_alarm_probability(problem.weighted, problem.rm_range, snr)


def cautions(problem: Problem, leader: ModelFit | None) -> list[str]:
    found = [*data_warnings(problem.given_spectrum), outside_range_warning(problem.spectrum, problem.rm_range)]
    if missing := missing_parents(problem.settings.types):
        names = ", ".join(f"{TYPES[n].name} ({n})" for n in missing)
        found.append(f"Simpler types are left out: {names}. A needlessly complex model may win in their place.")
    if leader is not None and leader.components:
        rm = max((c.rm for c in leader.components), key=lambda rm: abs(rm + problem.spectrum.removed_rm))
        if not problem.treatment.is_averaged and (loss := widest_channels_loss(problem.spectrum, rm)):
            found.append(
                f"At RM {rm:.5g} {RM_UNIT} the widest channel loses {loss:.0%} of its polarization, but the models are "
                "taken at the centres. For observed data that biases amplitudes, α and widths: average the channels."
            )
        found += leakage_signs(problem, leader)
        if "rm_at_limit" in leader.flags:
            found.append("The leading fit has an RM at the end of the searched range. Widen the RM range.")
        n_channels, n_parameters = problem.used.n_channels, problem.model(leader.types).n_parameters
        is_small = n_channels < FEWEST_CHANNELS_PER_PARAMETER * n_parameters
        if is_small and leader.types != (1,) and leader.probability is None:
            found.append(
                f"A small sample: {n_channels} channels for {n_parameters} parameters. With under "
                f"{FEWEST_CHANNELS_PER_PARAMETER} for each, the ranking can favour too complex a model, most of all "
                "by the AIC."
            )
    return [text for text in found if text]


def describe_choices(problem: Problem, prefers_centres: bool, fits: Sequence[ModelFit]) -> tuple[str, ...]:
    """Whatever departs from a power law at the channels' centres, within the usual RM range."""
    settings, treatment, used = problem.settings, problem.treatment, problem.used
    found = [foreground_text(settings)]
    if settings.leakage and fits:
        leakage = 100 * fits[0].response.leakage
        found.append(
            f"Every model allows for leakage of about {100 * settings.leakage:g}% from Stokes I. The likeliest has "
            f"{leakage.real:z.2g}% in Q and {leakage.imag:z.2g}% in U."
        )
    if treatment.is_averaged:
        is_given = settings.channel_width_hz is not None or problem.given_spectrum.has_given_widths
        narrowest, widest = (format_frequency(end, 3) for end in (used.widths_hz.min(), used.widths_hz.max()))
        width = widest if narrowest == widest else f"{narrowest} to {widest}"
        source = "" if is_given else ", as their spacing suggests"
        found.append(f"Models are averaged over channels {width} wide{source}.")
    elif prefers_centres:
        found.append("Models are taken at the channels' centres, which fits clearly better than their mean: a mock?")
    if settings.rm_range is None and problem.rm_range != default_rm_range(problem.spectrum):
        low, high = problem.rm_range
        found.append(f"The RM range is widened to {low:.0f} to {high:.0f} {RM_UNIT}, to hold a source out there.")
    if (shape := treatment.shape) is not None:
        which = "the measured Stokes I, whose noise is allowed for" if shape.kind == MEASURED else "a smooth Stokes I"
        is_mean = shape.reference.alpha == shape.reference.alpha_err == 0
        meaning = " L_ref refers to its mean, and α to the fraction." if is_mean else ""
        found.append(f"Components follow {which}.{meaning}")
    return tuple(filter(None, found))
