"""Fit and rank Faraday models."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from fsgui.cli import console, options, values
from fsgui.cli.refit import add_refit_options, check_refit_options, refitted
from fsgui.cli.sources import Session, add_source_arguments, describe_spectrum
from fsgui.errors import InputError
from fsgui.export.kinds import kinds_without_sampling
from fsgui.export.safe_write import locked
from fsgui.formatting import counted, format_frequency, format_measurement, format_probability, format_score
from fsgui.models.grid import model_code
from fsgui.models.registry import PARAMETERS
from fsgui.settings import CRITERIA, PROBABILITY, SynthesisSettings, gap_name, known_for_every_fit

if TYPE_CHECKING:
    from fsgui.fitting.fit_result import FitResult
    from fsgui.fitting.results.model_fit import ModelFit

_MOST_OUTSCORING = 2


def add_arguments(parser: ArgumentParser) -> None:
    add_source_arguments(parser, kinds_without_sampling(has_fit=True))
    parser.add_argument(
        "--top", type=values.count, default=8, metavar="N", help="rows of the ranking to print (default: 8)"
    )
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "--model", type=values.type_numbers, metavar="1+2", help="print and export this model, not the best"
    )
    add_refit_options(parser, choice, "print and export")
    parser.add_argument(
        "--catalogue", type=Path, metavar="CSV", help="write a row for each source; run again to resume"
    )
    parser.add_argument(
        "--settle", action="store_true", help="say which band, or how much time, would tell the likeliest models apart"
    )
    parser.add_argument(
        "--robustness", action="store_true", help="repeat the answer without each sub-band and band edge"
    )
    options.add_fit_options(parser)
    options.add_prior_options(parser)
    options.add_worker_options(parser)


def run(arguments: Namespace) -> int:
    with locked(arguments.catalogue) if arguments.catalogue else nullcontext():
        return _run(arguments)


def _run(arguments: Namespace) -> int:
    settings = options.fit_settings(arguments)
    check_refit_options(arguments)
    if arguments.refit and arguments.catalogue:
        raise InputError("A catalogue holds each source's best model, not a refit. Drop --refit or --catalogue.")
    if (arguments.settle or arguments.robustness) and settings.criterion_in_use != PROBABILITY:
        flag = "--settle" if arguments.settle else "--robustness"
        raise InputError(f"{flag} needs the models' probabilities. Drop --criterion, --search paper and any taper.")
    session = Session(arguments, kinds_without_sampling(has_fit=True))

    from fsgui.export.analysis import Analysis
    from fsgui.export.tables.result_tables import results_document
    from fsgui.survey.catalogue import Catalogue, catalogue_cells
    from fsgui.survey.catalogue_settings import with_criterion_of_catalogue
    from fsgui.survey.many_fits import fit_many
    from fsgui.survey.robustness import check_robustness

    catalogue = None
    if arguments.catalogue is not None:
        default_criterion = settings.criterion
        if arguments.criterion is None:
            settings = with_criterion_of_catalogue(settings, arguments.catalogue)
        reading = {
            "read": options.read_options(arguments).given(),
            "mask_hz": arguments.mask,
            "unmask": arguments.unmask,
        } | ({"bin": arguments.bin} if arguments.bin > 1 else {})
        catalogue = Catalogue(arguments.catalogue, settings, reading)
        if catalogue.n_resumed:
            console.say(
                "note", f"Resuming {arguments.catalogue}, which holds {counted(catalogue.n_resumed, 'source')}."
            )
        if settings.criterion != default_criterion:
            console.say("note", f"The catalogue was begun with --criterion {settings.criterion}, and goes on with it.")
        if catalogue.n_early:
            console.say(
                "note",
                f"{counted(catalogue.n_early, 'row')} came from another release of fsgui, and keep their values. "
                "To rank them by the present rules, name a new catalogue.",
            )
    jobs = session.jobs(catalogue.has) if catalogue else session.jobs()
    synthesis = SynthesisSettings(weighting=options.weighting(arguments), rm_range=settings.rm_range)
    outcomes = fit_many(
        jobs, settings, workers=arguments.workers, scheduler=arguments.scheduler, prepare=console.prepare_kernels
    )
    for job, result in outcomes:
        chosen = None
        if not isinstance(result, InputError):
            try:
                if arguments.settle and result.best and result.answer and result.answer.is_detected:
                    result = _settled(result)
                if arguments.robustness:
                    result = check_robustness(result)
                chosen = _chosen_model(result, arguments)
            except InputError as error:
                result = InputError(f"{job.name}: {error}")
        if isinstance(result, InputError):
            session.report_failure(job, result)
        else:
            analysis = Analysis(result.spectrum, synthesis, result, chosen)
            session.report(analysis, list(result.warnings))
            if arguments.json:
                console.show_json(results_document(analysis))
            elif catalogue:
                sentences = result.verdict.seen.removesuffix("."), result.verdict.headline
                console.show(f"{job.name}: {'. '.join(filter(None, sentences))}")
            else:
                console.show("\n".join(_report(result, analysis.model, arguments.top, arguments.bin > 1)) + "\n")
        if catalogue:
            catalogue.append(job, catalogue_cells(result))
    if session.is_many and not (catalogue or arguments.json):
        console.say("note", "For one line a source, add --catalogue FILE.csv. For one source, add --source NAME.")
    return session.finish()


def _settled(result: FitResult) -> FitResult:
    from fsgui.simulation.settling import settle  # brings SciPy

    return settle(result)


def _chosen_model(result: FitResult, arguments: Namespace) -> ModelFit | None:
    if arguments.refit:
        return refitted(result, arguments)
    if not arguments.model:
        return None
    if (found := result.find(*arguments.model)) is None:
        raise InputError(f"model {model_code(arguments.model)} was not fitted. Check --types and --max-components.")
    return found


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


def _report(result: FitResult, model: ModelFit | None, top: int, is_binned: bool) -> list[str]:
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
