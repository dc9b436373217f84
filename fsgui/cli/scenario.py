"""The options that describe a simulated source and its observation."""

from __future__ import annotations

import cmath
import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fsgui.errors import InputError
from fsgui.model_grid import WIDTHS
from fsgui.simulation.bands import BANDS

if TYPE_CHECKING:
    from fsgui.simulation.mock import Scenario
    from fsgui.spectrum import Spectrum

_KEYS = ("type", "rm", "alpha", "l_ref", "chi0_deg", "q_ref", "u_ref", *WIDTHS)


def _component(text: str) -> dict[str, Any]:
    try:
        entries: dict[str, Any] = {
            key.strip(): float(value) for key, value in (pair.split("=") for pair in text.split(","))
        }
    except ValueError:
        raise ArgumentTypeError(f"cannot read {text!r}. Write it like type=2,rm=50,l_ref=10,sigma_ext=15.") from None
    if unknown := entries.keys() - set(_KEYS):
        raise ArgumentTypeError(f"a component has no {min(unknown)!r}. Use: {', '.join(_KEYS)}.")
    is_polar, is_cartesian = (bool(entries.keys() & keys) for keys in ({"l_ref", "chi0_deg"}, {"q_ref", "u_ref"}))
    if (
        is_polar == is_cartesian
        or (is_polar and "l_ref" not in entries)
        or not all(map(math.isfinite, entries.values()))
    ):
        raise ArgumentTypeError("give finite numbers, with either l_ref (and chi0_deg) or q_ref and u_ref.")
    if is_polar:
        vector = cmath.rect(entries.pop("l_ref"), 2 * math.radians(entries.pop("chi0_deg", 0)))
        entries |= {"q_ref": vector.real, "u_ref": vector.imag}
    kind = entries.get("type", 1.0)
    return {"q_ref": 0.0} | entries | {"type": int(kind) if kind.is_integer() else kind}


def add_scenario_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the source").add_argument
    add("--test", metavar="NAME", help="a test of the paper: 101 to 304, 201/10, noise, or pair_L100_chi45_sep0.6")
    add(
        "--component",
        type=_component,
        action="append",
        metavar="KEY=VALUE,...",
        help=f"repeat for each component. Keys: {', '.join(_KEYS)}",
    )
    add("--band", metavar="NAME", help=f"{', '.join(BANDS)}, or FIRST:LAST:STEP in MHz (default: atca)")
    add("--like", type=Path, metavar="FILE", help="take the channels and errors of this spectrum")
    add("--q-noise", type=float, metavar="SIGMA", help="a channel's error in Q (default: 1)")
    add("--u-noise", type=float, metavar="SIGMA", help="a channel's error in U (default: that of Q)")
    add("--seed", type=int, default=1, help="default: 1")


def read_source(path: Path, arguments: Namespace) -> Spectrum:
    from fsgui.cli.options import read_options
    from fsgui.io.reader import read_spectrum

    spectrum = read_spectrum(path, source=arguments.source, **read_options(arguments).given())
    return spectrum.with_mask(arguments.mask, keep=not arguments.unmask)


def scenario_from(arguments: Namespace, stokes_i: tuple[float, float] | None = None) -> Scenario:
    from fsgui.models import Component
    from fsgui.simulation.mock import make_scenario
    from fsgui.simulation.paper_tests import paper_test

    if (arguments.test is None) == (arguments.component is None):
        raise InputError("Describe the source with either --test or --component, such as --test 301.")
    if arguments.band and arguments.like:
        raise InputError("Both --band and --like give the channels. Give one of them.")
    freq_ref_hz, name = arguments.freq_ref_hz, None
    if arguments.test is None:
        components = tuple(Component(**entries) for entries in arguments.component)
    else:
        test = paper_test(arguments.test)
        components, freq_ref_hz, name = (test.source.components, freq_ref_hz or test.source.freq_ref_hz, test.name)
    band = read_source(arguments.like, arguments) if arguments.like else arguments.band or "atca"
    noise = {"q_noise": arguments.q_noise, "u_noise": arguments.u_noise}
    return make_scenario(components, band, **noise, freq_ref_hz=freq_ref_hz, stokes_i=stokes_i, name=name)
