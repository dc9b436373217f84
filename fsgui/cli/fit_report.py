"""One fit, as the command line prints it."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from fsgui.cli import console
from fsgui.cli.arguments import values
from fsgui.cli.sources import describe_spectrum
from fsgui.formatting import counted, format_frequency, format_measurement, format_probability, format_score
from fsgui.models.grid import model_code
from fsgui.models.registry import PARAMETERS
from fsgui.settings import CRITERIA, PROBABILITY, gap_name, known_for_every_fit

if TYPE_CHECKING:
    from fsgui.fitting.fit_result import FitResult
    from fsgui.fitting.results.model_fit import ModelFit

_MOST_OUTSCORING = 2


def _ranking(result: FitResult, top: int) -> list[str]:
    from fsgui.export.tables.ranking_rows import gap_criterion, weight_text, weight_title

    criterion, leader = result.criterion, result.fits[0]
    by_gap, best = gap_criterion(criterion), leader.score(criterion)
    first_score = gap_name("aic") if criterion == PROBABILITY else CRITERIA[criterion].score_name
    rows = [["model", "χ²", "χ²red", "ln LR", first_score, gap_name(by_gap), weight_title(criterion), "flags"]]
    # A fit that is set aside sinks in the ranking. It is still shown if its score beats the leader's.
    outscoring = sorted(
        (fit for fit in result.fits[top:] if fit.score(criterion) < best), key=lambda f: f.score(criterion)
    )
    for fit in (*result.fits[:top], *outscoring[:_MOST_OUTSCORING]):
        first = fit.aic - leader.aic if criterion == PROBABILITY else fit.score(criterion)
        scores = (fit.log_likelihood_ratio, first, fit.score(by_gap) - leader.score(by_gap))
        rows.append(
            [
                fit.label,
                format_score(fit.chi2),
                f"{fit.reduced_chi2:.3f}",
                *map(format_score, scores),
                weight_text(fit, criterion, "–"),
                " ".join(
                    f"✗{flag}" if flag in fit.set_aside else flag for flag in fit.flags if flag != "scaled_errors"
                ),
            ]
        )
    lines = console.table(rows, left=(0, 7))
    if any("✗" in row[-1] for row in rows):
        lines.append(
            "✗ marks why a fit's values cannot be quoted."
            if result.ranking_answer
            else "✗ marks why a fit is set aside."
        )
    return lines


def _outliers(result: FitResult) -> list[str]:
    """The option that masks what the window's Outliers button would suggest."""
    from fsgui.fitting.results.outliers import suggest_outliers

    if not result.fits or not {"poor_chi2", "scaled_errors"} & {*result.fits[0].flags}:
        return []
    spectrum = result.corrected
    if not (found := suggest_outliers(spectrum, result.fits[0])).any():
        return [] if result.verdict.status == "detection" else ["  No single channel stands out."]
    mask = values.mask_text(replace(spectrum, masked=spectrum.masked | found))
    earlier = ", with the mask so far" if spectrum.masked.any() else ""
    return [f"  Outliers in {counted(int(found.sum()), 'channel')}{earlier}: --mask {mask}"]


def report_lines(result: FitResult, model: ModelFit | None, top: int, is_binned: bool) -> list[str]:
    from fsgui.data.flux_scale import FluxScale
    from fsgui.export.readouts import stokes_v_text
    from fsgui.export.tables.parameter_tables import parameter_rows
    from fsgui.export.tables.robustness_rows import robustness_rows
    from fsgui.fitting.ranking.verdict import why_set_aside
    from fsgui.models.matching import letter

    scale = FluxScale(result.spectrum.flux_unit)
    lines = [f"{describe_spectrum(result.spectrum)}, ν_ref {format_frequency(result.freq_ref_hz)}", ""]
    lines[1:1] = filter(None, [stokes_v_text(result.spectrum)])
    if result.verdict.seen:
        lines.append(result.verdict.seen)
    lines += [
        result.verdict.headline,
        *(f"  {text}" for text in result.verdict.details),
        *([] if is_binned else _outliers(result)),
        "",
    ]
    if result.robustness:
        lines += [*console.table(robustness_rows(result), left=(0, 6)), ""]
    if model is not None:
        lines += [*_ranking(result, top), ""]
        if "edited" in model.flags:
            criterion = known_for_every_fit(result.criterion)
            gap = model.score(criterion) - result.fits[0].score(criterion)
            lines.append(
                f"Refitted by hand: χ² {format_score(model.chi2)} for {model.dof} degrees of freedom, "
                f"{gap_name(criterion)} {format_score(gap)}. Flags: {' '.join(model.flags)}."
            )
        if not model.reliable:
            lines.append(f"This model is set aside: {why_set_aside(model)}.")
        if model.components:
            lines += [
                f"Parameters of {model.label}:",
                *console.table(parameter_rows(model, result.places_of(model), scale), left=(0, 1)),
                "",
            ]
    for j, averages in enumerate(result.averaged() if result.settings.average else ()):
        rows = [
            [
                PARAMETERS[name].text,
                scale.unit_of(name),
                format_measurement(scale.factor_for(name) * a.value, scale.factor_for(name) * a.error),
                f"weight {a.weight:.2g}",
            ]
            for name, a in averages.items()
        ]
        lines += [f"Component {letter(j)}, averaged over the models:", *console.table(rows, left=(0, 1, 3)), ""]
    lines.append(f"{counted(len(result.fits), 'model')} fitted in {result.elapsed_s:.2f} s: {result.treatment_text}.")
    for types, reason in list(result.skipped.items())[:1]:
        lines.append(f"{counted(len(result.skipped), 'model')} skipped, such as {model_code(types)}: {reason}.")
    lines.append(
        f"False-alarm probability of the highest RM peak: {format_probability(result.false_alarm_probability)}."
    )
    return [*lines, *result.notes]
