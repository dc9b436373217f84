"""Groups of options that several commands share. An option that is not given keeps the settings' default."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import Any

from fsgui.cli.arguments import values
from fsgui.cli.arguments.flags import add_flags, given
from fsgui.models.registry import DEFAULT_TYPES
from fsgui.reading.options import AXIS_UNITS, LAYOUTS, ROLES, SMOOTHINGS, ReadOptions
from fsgui.settings import Corrections, FitSettings, SynthesisSettings, Weighting
from fsgui.settings.declaration import Group

_ABOUT_THE_DATA = "what is known about the data"


def add_read_options(parser: ArgumentParser, *, masks: bool = True) -> None:
    add = parser.add_argument_group("reading").add_argument
    add("--source", metavar="ID", help="one source of a file that holds many")
    add("--format", metavar="NAME", help=f"the column layout: {', '.join(LAYOUTS)} (default: from names or values)")
    add(
        "--columns",
        metavar="ROLES",
        help=f"a role for each column, like freq:MHz,q:mJy,u,dq,du; from: {' '.join(ROLES)}",
    )
    add("--freq-unit", metavar="UNIT", help=f"{', '.join(AXIS_UNITS)} (m2 is for λ²)")
    add("--u-file", metavar="FILE", help="Stokes U, if FILE holds Q alone")
    add("--i-file", metavar="FILE", help="Stokes I, beside separate Q and U files")
    add("--pixel", type=values.pixel, metavar="X,Y", help="the pixel of a cube, counted from 0")
    add("--position", metavar="RA,DEC", help="the ICRS position in a cube, in degrees or sexagesimal")
    add("--freq-file", metavar="FILE", help="a frequency for each plane of a cube, or each channel of a matrix")
    add(
        "--positions",
        metavar="TABLE",
        help="a source for each row (ra and dec, or x and y), or each shape of a region file",
    )
    add("--aperture", type=float, metavar="PIXELS", help="sum a cube within this radius")
    add("--region", metavar="SHAPE", help="sum a cube within this DS9 shape, like 'image; ellipse(20,30,6,4,0)'")
    add("--noise-region", metavar="SHAPE", help="measure a cube's noise in this DS9 shape, or region file")
    add("--dm", type=float, help="dedisperse a dynamic spectrum by this, in pc/cm³ (default: the file's own)")
    add("--sample-time", metavar="TIME", help="between the samples of a dynamic spectrum, like 1ms")
    add(
        "--time",
        type=values.window,
        metavar="FIRST:LAST",
        help="the samples of a dynamic spectrum, from 0 (default: the pulse)",
    )
    add("--off-time", type=values.window, metavar="FIRST:LAST", help="the samples that give the errors and a baseline")
    add("--each-time", action="store_true", help="make each sample a source")
    add("--join", action="append", metavar="FILE", help="another band of the same source; repeat for more")
    add("--negate", choices=("q", "u"), type=str.lower, help="reverse its sign, to mend a convention")
    add("--rotate", type=float, metavar="DEG", help="then add this to every polarization angle")
    add("--smoothing", choices=SMOOTHINGS, help="of neighbouring channels (default: measured)")
    if masks:
        add("--mask", type=values.frequency_ranges_hz, action="extend", default=[], metavar="LOW:HIGH",
            help="leave out these frequencies, like 1150:1300,1.52:1.6GHz (default unit: MHz)")  # fmt: skip
        add("--bin", type=values.count, default=1, metavar="N", help="average every N channels, after masking")
        add("--unmask", action="store_true", help="drop the mask that a workspace or a flag column holds")


def read_options(arguments: Namespace) -> ReadOptions:
    return ReadOptions(**given(arguments, ReadOptions))


def add_weighting_options(parser: ArgumentParser, title: str) -> None:
    add_flags(parser.add_argument_group(title), Weighting)


def weighting(arguments: Namespace) -> Weighting:
    return Weighting(**given(arguments, Weighting))


def add_corrections(parser: ArgumentParser, title: str) -> None:
    add_flags(parser.add_argument_group(title), Corrections)


def add_model_files(group: Any) -> None:
    group.add_argument(
        "--model-file",
        action="append",
        default=[],
        metavar="FILE",
        help="run this Python file, which adds your own models",
    )


def load_model_files(paths: Iterable[str]) -> list[int]:
    if not (paths := list(paths)):
        return []
    from fsgui.models.user_models import load_models

    return [number for path in paths for number in load_models(path)]


def add_fit_options(parser: ArgumentParser) -> None:
    fitting = parser.add_argument_group("fitting")
    add_flags(fitting, FitSettings, Group.MAIN)
    add_model_files(fitting)
    add_flags(parser.add_argument_group(_ABOUT_THE_DATA), FitSettings, Group.DATA)
    add_weighting_options(parser, "tapering the fit")


def add_prior_options(parser: ArgumentParser) -> None:
    add_flags(parser.add_argument_group("probabilities and posteriors"), FitSettings, Group.SAMPLING)


def fit_settings(arguments: Namespace) -> FitSettings:
    types: dict[str, Any] = {"types": (*DEFAULT_TYPES, *load_model_files(arguments.model_file))}
    return FitSettings(**types | given(arguments, FitSettings), weighting=weighting(arguments))


def add_synthesis_options(parser: ArgumentParser) -> None:
    add_weighting_options(parser, "apodization")
    add_flags(parser.add_argument_group("RM spectrum"), SynthesisSettings, Group.MAIN)
    add_flags(parser.add_argument_group(_ABOUT_THE_DATA), SynthesisSettings, Group.DATA)


def synthesis_settings(arguments: Namespace) -> SynthesisSettings:
    return SynthesisSettings(**given(arguments, SynthesisSettings), weighting=weighting(arguments))


def add_worker_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("many fits").add_argument
    add("--workers", type=values.count, metavar="N", help="default: all cores")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
