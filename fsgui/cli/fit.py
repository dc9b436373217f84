"""Fit and rank Faraday models."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from fsgui.cli import console
from fsgui.cli.arguments import options, values
from fsgui.cli.arguments.refit import add_refit_options, check_refit_options, refitted
from fsgui.cli.fit_report import report_lines
from fsgui.cli.project_outputs import ProjectOutputs, add_project_options
from fsgui.cli.sources import Session, add_source_arguments
from fsgui.crash_log import log_exception
from fsgui.errors import InputError
from fsgui.export.kinds import kinds_without_sampling
from fsgui.export.safe_write import locked
from fsgui.formatting import counted
from fsgui.models.grid import model_code
from fsgui.settings import PROBABILITY, SynthesisSettings

if TYPE_CHECKING:
    from fsgui.fitting.fit_result import FitResult
    from fsgui.fitting.results.model_fit import ModelFit
    from fsgui.workspace.document import Workspace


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
    add_project_options(parser)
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
    outputs = ProjectOutputs(arguments)
    if outputs.is_wanted and (stored := session.workspace()) is not None:
        return _run_workspace(arguments, session, outputs, stored)

    from fsgui.export.analysis import Analysis
    from fsgui.export.tables.result_tables import results_document
    from fsgui.survey.catalogue import Catalogue, catalogue_cells
    from fsgui.survey.catalogue_settings import with_criterion_of_catalogue
    from fsgui.survey.many_fits import fit_many
    from fsgui.survey.robustness import check_robustness
    from fsgui.workspace.document import Workspace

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
        if catalogue.n_resumed and outputs.is_wanted:
            raise InputError(
                "A resumed catalogue skips sources that a table needs. Drop --catalogue, or name a new one."
            )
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
    project = Workspace([], settings, synthesis)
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
            except Exception as error:  # one source must not end the run
                result = InputError(f"{job.name}: {log_exception(error)}")
        if outputs.is_wanted:
            outputs.gather(project, job, result, chosen)
        if isinstance(result, InputError):
            session.report_failure(job, result)
        else:
            analysis = Analysis(result.spectrum, synthesis, result, chosen)
            session.report(analysis, list(result.warnings))
            if arguments.json:
                console.show_json(results_document(analysis))
            elif catalogue or (outputs.is_wanted and session.is_many):
                sentences = result.verdict.seen.removesuffix("."), result.verdict.headline
                console.show(f"{job.name}: {'. '.join(filter(None, sentences))}")
            else:
                console.show("\n".join(report_lines(result, analysis.model, arguments.top, arguments.bin > 1)) + "\n")
        if catalogue:
            catalogue.append(job, catalogue_cells(result))
    if session.is_many and not (catalogue or arguments.json or outputs.is_wanted):
        console.say("note", "For one line a source, add --table FILE.csv. For one source, add --source NAME.")
    return max(session.finish(), outputs.write(project))


def _run_workspace(arguments: Namespace, session: Session, outputs: ProjectOutputs, project: Workspace) -> int:
    """Only the sources whose fits are missing or out of date are fitted."""
    from fsgui.survey.project import bring_up_to_date

    for name in ("model", "refit", "catalogue", "export", "settle", "robustness", "json"):
        if getattr(arguments, name):
            raise InputError(f"A workspace's table holds its own fits and adopted models. Run --{name} on its own.")
    outputs.check_columns(project)
    how = {"workers": arguments.workers, "scheduler": arguments.scheduler, "prepare": console.prepare_kernels}
    n_fitted = 0
    for fitted in bring_up_to_date(project, whole=outputs.needs_whole_fits(project.table), **how):
        n_fitted += 1
        if isinstance(fitted.outcome, InputError):
            session.report_failure(fitted.job, fitted.outcome)
        else:
            session.count_one()
    console.say("note", f"Of {counted(len(project.sources), 'source')}, {n_fitted:,} had to be fitted.")
    return max(session.finish(), outputs.write(project))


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
