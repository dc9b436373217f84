"""Fit and rank Faraday models."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from fsgui.cli import console, options, values
from fsgui.cli.sources import Session, add_source_arguments, describe_spectrum
from fsgui.errors import InputError
from fsgui.formatting import PARAMETERS, counted, format_frequency, format_measurement, format_probability, format_score
from fsgui.model_grid import model_code
from fsgui.settings import SynthesisSettings

if TYPE_CHECKING:
    from fsgui.fitting.fit_result import FitResult
    from fsgui.fitting.results import ModelFit


def add_arguments(parser: ArgumentParser) -> None:
    add_source_arguments(parser, has_fit=True)
    parser.add_argument(
        "--top", type=values.count, default=8, metavar="N", help="rows of the ranking to print (default: 8)"
    )
    parser.add_argument(
        "--model", type=values.whole_numbers, metavar="1+2", help="print and export this model, not the best"
    )
    parser.add_argument(
        "--catalogue", type=Path, metavar="CSV", help="write a row for each source; run again to resume"
    )
    options.add_fit_options(parser)
    options.add_worker_options(parser)


def run(arguments: Namespace) -> int:
    settings = options.fit_settings(arguments)
    session = Session(arguments, has_fit=True)

    from fsgui.batch import fit_many
    from fsgui.io.analysis import Analysis
    from fsgui.io.catalogue import Catalogue, catalogue_cells

    catalogue = None
    if arguments.catalogue is not None:
        reading = {
            "read": options.read_options(arguments).given(),
            "mask_hz": arguments.mask,
            "unmask": arguments.unmask,
        }
        catalogue = Catalogue(arguments.catalogue, settings.max_components, {"fit": settings.to_dict()} | reading)
        if catalogue.n_resumed:
            console.say(
                "note", f"Resuming {arguments.catalogue}, which holds {counted(catalogue.n_resumed, 'source')}."
            )
    jobs = session.jobs(catalogue.has) if catalogue else session.jobs()
    synthesis = SynthesisSettings(weighting=options.weighting(arguments), rm_range=settings.rm_range)
    outcomes = fit_many(
        jobs, settings, workers=arguments.workers, scheduler=arguments.scheduler, prepare=console.prepare_kernels
    )
    for job, result in outcomes:
        chosen = None
        if arguments.model and not isinstance(result, InputError) and not (chosen := result.find(*arguments.model)):
            result = InputError(
                f"{job.name}: model {model_code(arguments.model)} was not fitted. Check --types and --max-components."
            )
        if isinstance(result, InputError):
            session.report_failure(job, result)
        else:
            analysis = Analysis(result.spectrum, synthesis, result, chosen)
            session.report(analysis, list(result.warnings))
            if arguments.json:
                console.show_json(result.to_dict())
            elif catalogue:
                console.show(f"{job.name}: {result.verdict.headline}")
            else:
                console.show("\n".join(_report(result, analysis.model, arguments.top)) + "\n")
        if catalogue:
            catalogue.append(job.path, job.name, catalogue_cells(result))
    return session.finish()


def _ranking(result: FitResult, top: int) -> list[str]:
    criterion = result.settings.criterion
    name, best = criterion.upper(), result.fits[0].score(criterion)
    rows = [["model", "χ²", "χ²red", "ln LR", name, f"Δ{name}", "weight", "flags"]]
    for fit in result.fits[:top]:
        scores = (fit.log_likelihood_ratio, fit.score(criterion), fit.score(criterion) - best)
        weight = f"{fit.weight(criterion):.3f}" if fit.reliable else "–"
        rows.append(
            [
                fit.label,
                format_score(fit.chi2),
                f"{fit.reduced_chi2:.3f}",
                *map(format_score, scores),
                weight,
                " ".join(fit.flags),
            ]
        )
    return console.table(rows, left=(0, 7))


def _report(result: FitResult, model: ModelFit | None, top: int) -> list[str]:
    from fsgui.io.parameter_tables import parameter_rows

    unit = result.spectrum.flux_unit
    lines = [f"{describe_spectrum(result.spectrum)}, ν_ref {format_frequency(result.freq_ref_hz)}", ""]
    lines += [result.verdict.headline, *(f"  {text}" for text in result.verdict.details), ""]
    if model is not None:
        lines += [*_ranking(result, top), ""]
        if model.components:
            lines += [f"Parameters of {model.label}:", *console.table(parameter_rows(model, unit), left=(0, 1)), ""]
    for j, averages in enumerate(result.averaged() if result.settings.average else (), 1):
        rows = [
            [
                PARAMETERS[name].text,
                PARAMETERS[name].unit_for(unit),
                format_measurement(a.value, a.error),
                f"weight {a.weight:.2g}",
            ]
            for name, a in averages.items()
        ]
        lines += [f"Component {j}, averaged over the models:", *console.table(rows, left=(0, 1, 3)), ""]
    skipped = f", {len(result.skipped)} skipped ({next(iter(result.skipped.values()))} …)" if result.skipped else ""
    lines.append(f"{counted(len(result.fits), 'model')} fitted in {result.elapsed_s:.2f} s{skipped}.")
    lines.append(
        f"False-alarm probability of the highest RM peak: {format_probability(result.false_alarm_probability)}."
    )
    return [*lines, *result.notes]
