"""Run the paper's case study under both searches, and write its tables and figures."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from fsgui.cli import console
from fsgui.cli.arguments import options, values
from fsgui.settings import FitSettings


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="FOLDER", help="gets README.md and two figures")
    add("--runs", type=values.count, default=200, metavar="N", help="for each cell of series 1 (default: 200)")
    add("--pair-runs", type=values.count, default=50, metavar="N", help="for each cell of series 2 (default: 50)")
    add("--seed", type=int, default=1, help="default: 1")
    options.add_worker_options(parser)


def run(arguments: Namespace) -> int:
    from fsgui.export.figures.case_study_report import prepare_folder, write_report
    from fsgui.simulation.case_study import count_runs, run_case_study
    from fsgui.simulation.montecarlo import Campaign
    from fsgui.survey.workers import open_workers

    prepare_folder(arguments.folder)
    console.prepare_kernels()
    total = count_runs(arguments.runs, arguments.pair_runs)
    with open_workers(arguments.workers, arguments.scheduler) as workers, console.progress_bar(total, "run") as bar:
        cells = run_case_study(
            Campaign(FitSettings(), arguments.runs, arguments.seed, workers, bar.update), arguments.pair_runs
        )
    write_report(arguments.folder, cells, arguments.seed)
    console.show(f"Wrote {arguments.folder / 'README.md'}")
    return 0
