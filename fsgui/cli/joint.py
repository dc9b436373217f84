"""Fit one model to several spectra, with some parameters shared."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from fsgui.cli import console
from fsgui.cli.arguments import options, values
from fsgui.cli.sources import Session, add_input_arguments, check_output
from fsgui.export.project.kinds import JOINT_SUFFIXES


def add_arguments(parser: ArgumentParser) -> None:
    add_input_arguments(parser)
    add = parser.add_argument
    add("--model", type=values.type_numbers, required=True, metavar="1+2", help="the model of every spectrum")
    add(
        "--share", default="rm", metavar="NAMES",
        help="like rm,sigma_ext; or rm_1 for the first component alone (default: rm)",
    )  # fmt: skip
    add("--json", action="store_true", help="print the result as JSON")
    add(
        "--export", dest="outputs", type=Path, action="append", default=[], metavar="PATH",
        help=f"write a table, a figure or a workspace: {' '.join(JOINT_SUFFIXES)} .fsgui",
    )  # fmt: skip
    options.add_fit_options(parser)
    options.add_prior_options(parser)
    options.add_worker_options(parser)


def run(arguments: Namespace) -> int:
    from fsgui.export.project.joint import check_joint_path, facts_text, shared_text, text_rows, write_joint_fit
    from fsgui.export.workspace_file import write_workspace
    from fsgui.fitting.joint.together import shared_parameters
    from fsgui.models.grid import types_in
    from fsgui.settings import SynthesisSettings
    from fsgui.survey.joint import fit_jointly
    from fsgui.survey.project_files import distinctly_named
    from fsgui.survey.project_fits import source_of_job
    from fsgui.workspace.document import SUFFIX, Workspace

    settings, session = options.fit_settings(arguments), Session(arguments, [])
    shared_parameters(types_in(arguments.model), arguments.share)
    for path in arguments.outputs:
        check_output(path)
        if path.suffix.lower() != SUFFIX:
            check_joint_path(path)
    workspace = session.workspace() or Workspace(
        distinctly_named([*map(source_of_job, session.jobs())]), settings, SynthesisSettings()
    )
    inputs = [(source.read().spectrum, source.settings(workspace.fit_settings)) for source in workspace.sources]
    for spectrum, _ in inputs:
        session.say_about(spectrum, spectrum.warnings)
    session.finish()
    console.prepare_kernels()
    joint = fit_jointly(
        inputs, arguments.model, arguments.share, workers=arguments.workers, scheduler=arguments.scheduler
    )
    for text in joint.warnings:
        console.say("warning", text)
    if arguments.json:
        console.show_json(joint.to_dict())
    else:
        console.show(
            "\n".join([joint.verdict, shared_text(joint), facts_text(joint), "", *console.table(text_rows(joint))])
        )
    for path in arguments.outputs:
        if path.suffix.lower() == SUFFIX:
            write_workspace(path, replace(workspace, joint_fits=(*workspace.joint_fits, joint)))
        else:
            write_joint_fit(path, joint)
    return 0
