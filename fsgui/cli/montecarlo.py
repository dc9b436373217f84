"""Fit many noise realisations: how often is the true model found?"""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fsgui.cli import console
from fsgui.cli.arguments import options, values
from fsgui.cli.arguments.scenario import add_scenario_options, read_source, scenario_from
from fsgui.errors import InputError
from fsgui.models.grid import model_label
from fsgui.models.matching import letter
from fsgui.models.registry import PARAMETERS, reported_names
from fsgui.settings import CRITERIA, PROBABILITY, FitSettings

if TYPE_CHECKING:
    from fsgui.simulation.mock import Scenario
    from fsgui.simulation.montecarlo import MonteCarlo
    from fsgui.simulation.studies import Study


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="simulate the best fit of this spectrum, with its channels and errors or in another --band",
    )
    add(
        "--runs",
        type=values.count,
        metavar="N",
        help="default: 1000; for each level of --plan 200, each cell of --map 40",
    )
    kinds = parser.add_mutually_exclusive_group()
    kinds.add_argument(
        "--plan",
        dest="study",
        action="store_const",
        const="plan",
        default="identify",
        help="find the noise, and so the observing time, that identifies the model",
    )
    kinds.add_argument(
        "--map", dest="study", action="store_const", const="map", help="map the identification rate over width and S/N"
    )
    add("--target", type=float, default=0.95, metavar="FRACTION", help="the rate that --plan aims at (default: 0.95)")
    add("--figure", type=Path, metavar="PATH", help="write a PDF, SVG or PNG figure")
    add("--json", action="store_true", help="print one line of JSON")
    add_scenario_options(parser)
    options.add_fit_options(parser)
    options.add_worker_options(parser)
    options.add_read_options(parser)


def _scenario(arguments: Namespace, settings: FitSettings) -> Scenario:
    from fsgui.fitting.engine import fit
    from fsgui.simulation.studies import scenario_in_band, scenario_of_fit

    if arguments.file is None:
        return scenario_from(arguments)
    noise = () if arguments.band else ("q_noise", "u_noise")
    if any(getattr(arguments, name) is not None for name in ("test", "component", "like", "stokes_i", *noise)):
        raise InputError(
            "FILE gives the source, the channels and the noise. Leave out FILE, or the options that do so too. "
            "To observe its source with other channels and noise, give --band."
        )
    spectrum = read_source(arguments.file, arguments)
    result = fit(spectrum, settings)
    if result.best is None:
        raise InputError(f"{arguments.file}: no fit is reliable, so there is no model to simulate. Try --error-floor.")
    if arguments.band:
        return scenario_in_band(result, result.best, arguments.band, arguments.q_noise, arguments.u_noise)
    return scenario_of_fit(result, result.best)


def run(arguments: Namespace) -> int:
    from fsgui.export.figures.saving import check_figure_path, save_figure
    from fsgui.export.figures.study_figures import study_figure
    from fsgui.simulation.montecarlo import Campaign, provenance, settings_for_study
    from fsgui.simulation.paper_tests import with_paper_range
    from fsgui.simulation.studies import STUDIES, run_study
    from fsgui.survey.workers import open_workers

    settings = options.fit_settings(arguments)
    if arguments.test and not (arguments.band or arguments.like):
        settings = with_paper_range(settings)
    if arguments.figure:
        check_figure_path(arguments.figure)
    console.prepare_kernels()
    scenario, kind = _scenario(arguments, settings), STUDIES[arguments.study]
    settings = settings_for_study(settings, counts_probability=arguments.criterion == PROBABILITY)
    runs = arguments.runs or kind.default_runs
    with (
        open_workers(arguments.workers, arguments.scheduler, types=settings.types) as workers,
        console.progress_bar(runs * kind.cells, "run") as bar,
    ):

        def count(finished: int) -> None:
            if bar.n + finished > bar.total:
                bar.total += runs
            bar.update(finished)

        study = run_study(
            arguments.study, Campaign(settings, runs, arguments.seed, workers, count), scenario, arguments.target
        )
    if arguments.json:
        console.show_json(study.to_dict())
    else:
        console.show(
            "\n".join([f"{scenario.name}; the true model is {model_label(scenario.source.types)}", "", *_report(study)])
        )
    if arguments.figure:
        save_figure(study_figure(study), arguments.figure, [json.dumps(provenance(scenario, settings, arguments.seed))])
    return 0


def _report(study: Study) -> list[str]:
    from fsgui.simulation.goldilocks import CHANNEL_SNRS, WIDTHS_IN_RAYLEIGHS, GoldilocksMap
    from fsgui.simulation.planner import Plan

    if isinstance(study, Plan):
        rows = [
            [f"{f:.3g}", f"{f**-2:.3g}", f"{rate.value:.1%}", "{:.1%} to {:.1%}".format(*rate.interval)]
            for f, rate in sorted(study.rates.items(), reverse=True)
        ]
        return [
            *console.table([["noise ×", "time ×", "identified", "68% interval"], *rows], left=()),
            "",
            study.summary,
        ]
    if isinstance(study, GoldilocksMap):
        rows = [
            [f"{snr:g}", *(f"{study.rates[w, snr].value:.0%}" for w in WIDTHS_IN_RAYLEIGHS)]
            for snr in CHANNEL_SNRS[::-1]
        ]
        heading = [f"S/N \\ {PARAMETERS[study.width_name].text} in Rayleighs", *(f"{w:g}" for w in WIDTHS_IN_RAYLEIGHS)]
        return [*console.table([heading, *rows], left=()), "", study.summary]
    return [study.summary, "", *_choices(study), *_parameters(study)]


def _choices(study: MonteCarlo) -> list[str]:
    rows = [["chosen model", *(CRITERIA[c].name for c in study.criteria)]]
    for types, _ in sum(map(study.chosen, study.criteria), Counter[Any]()).most_common(8):
        shares = (f"{study.chosen(c)[types] / len(study.runs):.1%}" for c in study.criteria)
        rows.append(["none reliable" if types is None else model_label(types), *shares])
    for key, label in (
        ("first", "median weight of the first model"),
        ("true_model", "median weight of the true model"),
    ):
        rows.append([label, *(f"{study.median_weights(c)[key]:.2f}" for c in study.criteria)])
    return console.table(rows)


def _parameters(study: MonteCarlo) -> list[str]:
    lines, criterion = [], study.settings.criterion
    for j in range(len(study.scenario.source.components)):
        rows = [
            [
                f"component {letter(j)}, by {CRITERIA[criterion].name}",
                "true",
                "best model: median (68%)",
                "averaged: median (68%)",
            ]
        ]
        for name in reported_names(study.scenario.source.types):
            best, averaged = (study.distribution(criterion, j, name, averaged=a) for a in (False, True))
            if averaged:
                spreads = ("{median:.5g} ({low:.5g} to {high:.5g})".format(**d) if d else "–" for d in (best, averaged))
                rows.append([PARAMETERS[name].text, f"{averaged['true']:.5g}", *spreads])
        lines += ["", *console.table(rows)]
    return lines
