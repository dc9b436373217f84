"""The options of a refit by hand."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from fsgui.cli.arguments import values
from fsgui.errors import InputError

if TYPE_CHECKING:
    from fsgui.fitting.fit_result import FitResult
    from fsgui.fitting.results.model_fit import ModelFit


def add_refit_options(parser: ArgumentParser, choice: Any, purpose: str) -> None:
    choice.add_argument(
        "--refit", type=values.component, action="append", metavar="KEY=VALUE,...",
        help=f"{purpose} a refit from these values; repeat for each component. "
        f"Keys: {', '.join(values.component_keys())}",
    )  # fmt: skip
    parser.add_argument("--hold", metavar="NAMES", help="parameters that --refit keeps fixed, like alpha_1,chi0_deg_2")
    parser.add_argument("--refit-tie", default=(), metavar="NAMES", help="as --tie, but in the refit alone")
    parser.add_argument(
        "--bound", type=values.bound, action="append", default=[], metavar="NAME=LOW:HIGH", help="a bound in the refit"
    )


def check_refit_options(arguments: Namespace) -> None:
    if (arguments.hold or arguments.refit_tie or arguments.bound) and not arguments.refit:
        raise InputError(
            "--hold, --refit-tie or --bound names parameters of a refit. Give its components with --refit."
        )


def refitted(result: FitResult, arguments: Namespace) -> ModelFit | None:
    if not arguments.refit:
        return None
    held = [name.strip() for name in arguments.hold.split(",")] if arguments.hold else []
    components = [
        values.as_component(entry, result.stokes_i.i_ref if result.stokes_i else None) for entry in arguments.refit
    ]
    return result.refit(components, fixed=held, tie=arguments.refit_tie, bounds=dict(arguments.bound))
