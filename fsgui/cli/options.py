"""Groups of options that several commands share. An option that is not given keeps the settings' default."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from fsgui.cli import values
from fsgui.limits import MAX_COMPONENTS
from fsgui.models.registry import DEFAULT_TYPES
from fsgui.reading.options import AXIS_UNITS, LAYOUTS, ROLES, ReadOptions
from fsgui.settings import (
    ALL_CRITERIA,
    CHANNEL_MODES,
    NOISE_MODES,
    SEARCHES,
    SHAPES,
    TIES,
    WEIGHT_SCHEMES,
    WINDOWS,
    FitSettings,
    Weighting,
)


def given(arguments: Namespace, settings_class: Any) -> dict[str, Any]:
    found = {field.name: getattr(arguments, field.name, None) for field in fields(settings_class)}
    found.pop("seed", None)  # a simulation's, not the sampler's
    return {name: value for name, value in found.items() if value is not None}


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
    add("--positions", metavar="TABLE", help="extract a source for each row, by its ra and dec, or x and y")
    add("--aperture", type=float, metavar="PIXELS", help="sum a cube within this radius")
    add(
        "--time",
        type=values.window,
        metavar="FIRST:LAST",
        help="the samples of a dynamic spectrum, from 0 (default: the pulse)",
    )
    add("--off-time", type=values.window, metavar="FIRST:LAST", help="the samples that give the errors and a baseline")
    add("--each-time", action="store_true", help="make each sample a source")
    add("--join", action="append", metavar="FILE", help="another band of the same source; repeat for more")
    if masks:
        add("--mask", type=values.frequency_ranges_hz, action="extend", default=[], metavar="LOW:HIGH",
            help="leave out these frequencies, like 1150:1300,1.52:1.6GHz (default unit: MHz)")  # fmt: skip
        add("--bin", type=values.count, default=1, metavar="N", help="average every N channels, after masking")
        add("--unmask", action="store_true", help="drop the mask that a workspace or a flag column holds")


def read_options(arguments: Namespace) -> ReadOptions:
    return ReadOptions(**given(arguments, ReadOptions))


def add_weighting_options(parser: ArgumentParser, title: str) -> None:
    add, default = parser.add_argument_group(title).add_argument, Weighting()
    add(
        "--taper",
        type=float,
        metavar="FRACTION",
        help=f"the share of the λ² span that is tapered (default: {default.taper:g})",
    )
    add("--window", choices=WINDOWS, help=f"default: {default.window}")
    add(
        "--weights",
        dest="scheme",
        choices=WEIGHT_SCHEMES,
        help=f"uniform is in λ², equal is per channel (default: {default.scheme})",
    )
    add(
        "--robust",
        type=float,
        metavar="R",
        help=f"for briggs: -2 (uniform) to 2 (variance) (default: {default.robust:g})",
    )


def weighting(arguments: Namespace) -> Weighting:
    return Weighting(**given(arguments, Weighting))


def add_rm_range(group: Any) -> None:
    group.add_argument(
        "--rm-range", type=values.number_range, metavar="LOW:HIGH", help="in rad/m² (default: from the channel widths)"
    )


def add_corrections(parser: ArgumentParser, title: str = "what is known about the data") -> None:
    add = parser.add_argument_group(title).add_argument
    add(
        "--error-floor",
        type=float,
        metavar="FRACTION",
        help="add this share of Stokes I (without I, of the polarized flux) to each error in quadrature (default: 0)",
    )
    add("--channel-width", dest="channel_width_hz", type=values.frequency_hz, metavar="WIDTH",
        help="like 1MHz (default: from the file, or else from the spacing)")  # fmt: skip
    add("--foreground-rm", type=float, metavar="RM", help="a known Galactic or ionospheric RM, in rad/m²")
    add("--frion", metavar="FILE", help="an ionospheric prediction from FRion")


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
    group, default = parser.add_argument_group("fitting"), FitSettings()
    add = group.add_argument
    add(
        "--types",
        type=values.type_numbers,
        metavar="1,2,3",
        help="component types; 9 is the super-Gaussian (default: 1 to 8, and your own)",
    )
    add("--max-components", type=int, metavar="N", help=f"1 to {MAX_COMPONENTS} (default: {default.max_components})")
    add("--search", choices=SEARCHES, help=f"default: {default.search}")
    add("--criterion", choices=ALL_CRITERIA, help=f"default: {default.criterion}")
    add("--noise", choices=NOISE_MODES, help=f"fitted scales the errors by η (default: {default.noise})")
    add("--channels", choices=CHANNEL_MODES, help="average each model over the channels' width, or not (default: auto)")
    add("--shape", choices=SHAPES, help="let the components follow Stokes I, or not (default: auto)")
    add("--tie", metavar="NAMES", help=f"what all components share, from: {','.join(TIES)}")
    add_model_files(group)
    add_rm_range(group)
    add(
        "--freq-ref",
        dest="freq_ref_hz",
        type=values.frequency_hz,
        metavar="FREQ",
        help="ν_ref, like 1400MHz (default: the median frequency)",
    )
    add(
        "--alpha-range",
        type=values.number_range,
        metavar="LOW:HIGH",
        help="default: {:g}:{:g}".format(*default.alpha_range),
    )
    add(
        "--fix-alpha",
        dest="fixed_alpha",
        type=values.alpha,
        metavar="ALPHA",
        help="hold every spectral index at this value; stokes-i holds the fractions constant",
    )
    add(
        "--unsigned-delta-rm",
        dest="signed_delta_rm",
        action="store_false",
        default=None,
        help="keep ΔRM ≥ 0 in types 5 and 6, as the paper does",
    )
    add("--average", action="store_true", default=None, help="also give model-averaged parameters")
    add_corrections(parser)
    add_weighting_options(parser, "tapering the fit")


def add_prior_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("posteriors and evidence").add_argument
    add("--prior", dest="priors", type=values.prior, action="append", metavar="NAME=KIND:A:B",
        help="like rm_1=normal:40:5, sigma_ext=uniform:0:50 or l_ref=log-uniform:1e-4:1; repeat for more")  # fmt: skip
    add("--seed", dest="sampler_seed", type=int, default=0, metavar="N", help="of the sampler (default: 0)")


def fit_settings(arguments: Namespace) -> FitSettings:
    types: dict[str, Any] = {"types": (*DEFAULT_TYPES, *load_model_files(arguments.model_file))}
    seed = getattr(arguments, "sampler_seed", 0)
    return FitSettings(**types | given(arguments, FitSettings), weighting=weighting(arguments), seed=seed)


def add_worker_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("many fits").add_argument
    add("--workers", type=values.count, metavar="N", help="default: all cores")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
