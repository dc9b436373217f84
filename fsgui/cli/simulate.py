"""Write a mock spectrum, or a mock cube."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from fsgui.cli.arguments import values
from fsgui.cli.arguments.flags import given
from fsgui.cli.arguments.options import add_corrections, add_model_files, add_read_options
from fsgui.cli.arguments.scenario import add_scenario_options, scenario_from
from fsgui.errors import InputError
from fsgui.settings import CHANNEL_MODES, SHAPES, FitSettings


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
    add("--channels", choices=CHANNEL_MODES[1:], help="average the signal over each channel, or not (default: centre)")
    add("--shape", choices=SHAPES[1:], help="let the components follow Stokes I, or not (default: power-law)")
    add_model_files(parser)
    add_corrections(parser, "effects to put in")
    add("--flux-unit", metavar="UNIT", help="a label for the fluxes, such as mJy")
    add("--radio-galaxy", action="store_true", help="write the example cube for 'fsgui map' instead, to a .fits file")
    add_scenario_options(parser)
    add_read_options(parser)


def run(arguments: Namespace) -> int:
    from fsgui.export.curves import simulation_text
    from fsgui.export.safe_write import replacing, write_text

    if arguments.radio_galaxy:
        from fsgui.simulation.radio_galaxy import write_radio_galaxy

        if arguments.output is None or arguments.output.suffix.lower() != ".fits":
            raise InputError("The radio galaxy is a cube. Give --output with a name that ends in .fits.")
        with replacing(arguments.output) as temporary:
            write_radio_galaxy(temporary, arguments.seed)
        return 0
    if arguments.output and arguments.like and arguments.output.resolve() == arguments.like.resolve():
        raise InputError(f"{arguments.output} is the input file. Write to another name.")
    spectrum = scenario_from(arguments).under(FitSettings(**given(arguments, FitSettings))).observe(arguments.seed)
    text = simulation_text(replace(spectrum, flux_unit=arguments.flux_unit or spectrum.flux_unit), arguments.seed)
    if arguments.output is None:
        print(text, end="")
    else:
        write_text(arguments.output, text)
    return 0
