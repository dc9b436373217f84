"""Write a mock spectrum."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from fsgui.cli import values
from fsgui.cli.options import add_read_options
from fsgui.cli.scenario import add_scenario_options, scenario_from
from fsgui.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=Path, metavar="FILE", help="default: standard output")
    add(
        "--freq-ref",
        dest="freq_ref_hz",
        type=values.frequency_hz,
        metavar="FREQ",
        help="ν_ref (default: the median frequency)",
    )
    add("--stokes-i", type=float, metavar="FLUX", help="add Stokes I with this flux at ν_ref")
    add("--stokes-i-alpha", type=float, default=-0.7, metavar="ALPHA", help="its spectral index (default: -0.7)")
    add("--flux-unit", metavar="UNIT", help="a label for the fluxes, such as mJy")
    add_scenario_options(parser)
    add_read_options(parser)


def run(arguments: Namespace) -> int:
    from fsgui.export.curves import simulation_text
    from fsgui.export.safe_write import write_text

    if arguments.output and arguments.like and arguments.output.resolve() == arguments.like.resolve():
        raise InputError(f"{arguments.output} is the input file. Write to another name.")
    stokes_i = None if arguments.stokes_i is None else (arguments.stokes_i, arguments.stokes_i_alpha)
    spectrum = scenario_from(arguments, stokes_i).observe(arguments.seed)
    text = simulation_text(replace(spectrum, flux_unit=arguments.flux_unit or spectrum.flux_unit), arguments.seed)
    if arguments.output is None:
        print(text, end="")
    else:
        write_text(arguments.output, text)
    return 0
