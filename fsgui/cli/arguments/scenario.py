"""The options that describe a simulated source and its observation."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fsgui.cli.arguments import values
from fsgui.errors import InputError
from fsgui.simulation.bands import BANDS

if TYPE_CHECKING:
    from fsgui.data.spectrum import Spectrum
    from fsgui.simulation.mock import Scenario


def add_scenario_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the source").add_argument
    add("--test", metavar="NAME", help="a test of the paper: 101 to 304, 201/10, noise, or pair_L100_chi45_sep0.6")
    add(
        "--component",
        type=values.component,
        action="append",
        metavar="KEY=VALUE,...",
        help=f"repeat for each component. Keys: {', '.join(values.component_keys())}",
    )
    add("--band", metavar="NAME", help=f"{', '.join(BANDS)}, or FIRST:LAST:STEP in MHz (default: atca)")
    add("--like", type=Path, metavar="FILE", help="take the channels and errors of this spectrum")
    add("--q-noise", type=float, metavar="SIGMA", help="a channel's error in Q (default: 1)")
    add("--u-noise", type=float, metavar="SIGMA", help="a channel's error in U (default: that of Q)")
    add("--stokes-i", type=float, metavar="FLUX", help="add Stokes I with this flux at ν_ref")
    add("--stokes-i-alpha", type=float, default=-0.7, metavar="ALPHA", help="its spectral index (default: -0.7)")
    add(
        "--stokes-i-curvature",
        type=float,
        default=0.0,
        metavar="C",
        help="its index grows by C ln(ν/ν_ref) (default: 0)",
    )
    add("--seed", type=int, default=1, help="default: 1")


def read_source(path: Path, arguments: Namespace) -> Spectrum:
    from fsgui.cli.arguments.options import read_options
    from fsgui.reading.combining import bin_channels
    from fsgui.reading.reader import read_spectrum

    spectrum = read_spectrum(path, source=arguments.source, **read_options(arguments).given())
    return bin_channels(spectrum.with_mask(arguments.mask, keep=not arguments.unmask), arguments.bin)


def scenario_from(arguments: Namespace) -> Scenario:
    from fsgui.simulation.mock import make_scenario
    from fsgui.simulation.paper_tests import paper_test

    if (arguments.test is None) == (arguments.component is None):
        raise InputError("Describe the source with either --test or --component, such as --test 301.")
    if arguments.band and arguments.like:
        raise InputError("Both --band and --like give the channels. Give one of them.")
    freq_ref_hz, name = arguments.freq_ref_hz, None
    if arguments.test is None:
        components = tuple(values.as_component(entries, arguments.stokes_i) for entries in arguments.component)
    else:
        test = paper_test(arguments.test)
        components, freq_ref_hz, name = (test.source.components, freq_ref_hz or test.source.freq_ref_hz, test.name)
    band = read_source(arguments.like, arguments) if arguments.like else arguments.band or "atca"
    stokes_i: Any = None
    if arguments.stokes_i is not None:
        stokes_i = arguments.stokes_i, arguments.stokes_i_alpha, arguments.stokes_i_curvature
    elif arguments.shape == "stokes-i" and not isinstance(band, str):
        stokes_i = band.used.stokes_i
    noise = {"q_noise": arguments.q_noise, "u_noise": arguments.u_noise}
    return make_scenario(components, band, **noise, freq_ref_hz=freq_ref_hz, stokes_i=stokes_i, name=name)
