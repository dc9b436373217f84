"""Sample posteriors, and compute Bayesian evidences."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import TYPE_CHECKING

from fsgui.cli import console
from fsgui.cli.arguments import options
from fsgui.cli.arguments.refit import add_refit_options, check_refit_options, refitted
from fsgui.cli.sources import Session, add_source_arguments, describe_spectrum
from fsgui.errors import InputError
from fsgui.export.kinds import EXPORTS
from fsgui.formatting import format_frequency
from fsgui.models.rm_tools import ALL_OF_RM_TOOLS, RM_TOOLS_MODELS
from fsgui.settings import SynthesisSettings

if TYPE_CHECKING:
    from fsgui.export.analysis import Analysis

_KINDS = [*(kind for kind, export in EXPORTS.items() if export.needs_posterior), "corner", "workspace"]


def add_arguments(parser: ArgumentParser) -> None:
    add_source_arguments(parser, _KINDS)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "--model", metavar="MODELS",
        help=f"like 1+2, or one of RM-Tools' {' '.join(RM_TOOLS_MODELS)}. Several, with commas between, are ranked "
        f"by evidence; {ALL_OF_RM_TOOLS} is all ten (default: the fit's best)",
    )  # fmt: skip
    add_refit_options(parser, choice, "sample the model of")
    options.add_fit_options(parser)
    options.add_prior_options(parser)
    options.add_worker_options(parser)


def _models(text: str | None) -> list[str | None]:
    if text is None:
        return [None]
    words = [word.strip() for word in text.split(",")]
    names = dict.fromkeys(name for word in words for name in (RM_TOOLS_MODELS if word == ALL_OF_RM_TOOLS else [word]))
    return list(names)


def run(arguments: Namespace) -> int:
    settings, models = options.fit_settings(arguments), _models(arguments.model)
    check_refit_options(arguments)
    session = Session(arguments, _KINDS)

    from fsgui.export.analysis import Analysis
    from fsgui.export.tables.posterior_tables import posterior_document
    from fsgui.fitting.posterior.posterior import by_evidence
    from fsgui.fitting.posterior.sampling import sample, settings_that_fit
    from fsgui.survey.many_fits import fit_many

    for model in models:
        settings = settings_that_fit(settings, model)
    if len({model in RM_TOOLS_MODELS for model in models}) > 1:
        raise InputError("RM-Tools' models and fsgui's treat Stokes I and the errors differently. Rank them apart.")
    outcomes = fit_many(
        session.jobs(),
        settings,
        workers=arguments.workers,
        scheduler=arguments.scheduler,
        prepare=console.prepare_kernels,
    )
    for job, result in outcomes:
        if isinstance(result, InputError):
            session.report_failure(job, result)
            continue
        try:
            edited = refitted(result, arguments)
            ranked = by_evidence([sample(result, edited or model, threads=arguments.workers) for model in models])
        except InputError as error:
            session.report_failure(job, InputError(f"{job.name}: {error}"))
            continue
        best = ranked[0][0]
        chosen = edited or (None if best.is_rm_tools else result.find(*best.types))
        analysis = Analysis(
            result.spectrum, SynthesisSettings(rm_range=settings.rm_range), result, chosen, best, [p for p, _ in ranked]
        )
        warnings = [*(result.spectrum.warnings if best.is_rm_tools else result.warnings), *best.warnings]
        warnings += [f"{p.model} has not converged. Do not quote it." for p, _ in ranked[1:] if not p.converged]
        session.report(analysis, warnings)
        if arguments.json:
            for posterior, weight in ranked:
                console.show_json(posterior_document(replace(analysis, posterior=posterior)) | {"weight": weight})
        else:
            console.show("\n".join(_report(analysis)) + "\n")
    return session.finish()


def _report(analysis: Analysis) -> list[str]:
    from fsgui.export.tables.posterior_tables import evidence_rows, evidence_verdict, interval_rows, run_text

    posterior = analysis.require_posterior()
    reference = "" if posterior.is_rm_tools else f", ν_ref {format_frequency(posterior.freq_ref_hz)}"
    lines = [describe_spectrum(analysis.spectrum) + reference, ""]
    if len(analysis.posteriors) > 1:
        lines += [evidence_verdict(analysis.posteriors), "", *console.table(evidence_rows(analysis.posteriors))]
        lines += ["These weights take the models as equally likely beforehand, unlike the probabilities of a fit.", ""]
    return [
        *lines,
        f"{posterior.label}: {posterior.evidence_text}",
        *console.table(interval_rows(posterior, analysis.spectrum.flux_unit), left=(0, 1, 2, 3)),
        "",
        *posterior.notes,
        run_text(posterior),
    ]
