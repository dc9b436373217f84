"""The `fsgui` command."""

from __future__ import annotations

import argparse
import gc
import io
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from fsgui.cli import console, fit, joint, maps, montecarlo, reproduce, rmsynth, sample, simulate
from fsgui.cli.arguments.options import add_model_files, add_read_options, load_model_files, read_options
from fsgui.crash_log import log_exception
from fsgui.errors import InputError
from fsgui.input_files import forget_files
from fsgui.version import __version__

COMMANDS = {
    "fit": fit,
    "joint": joint,
    "sample": sample,
    "rmsynth": rmsynth,
    "map": maps,
    "simulate": simulate,
    "montecarlo": montecarlo,
    "reproduce": reproduce,
}
UNUSABLE_INPUT, INTERRUPTED = 2, 130
# With Python's default of 700, collecting takes a tenth of the start-up.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # Abbreviations would break scripts whenever an option is added.
        super().__init__(allow_abbrev=False, **settings)
        # Lets "--rm-range -500:500" and "--columns -,freq,q,u" through as values.
        self._negative_number_matcher = re.compile(r"-[\d.,]")

    def error(self, message: str) -> NoReturn:
        self.exit(UNUSABLE_INPUT, f"{self.prog}: error: {message}\nSee '{self.prog} --help'.\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fsgui",
        usage="fsgui [FILE]\n       fsgui COMMAND ...",
        description="Fit and rank Faraday models of Stokes Q/U spectra. With no command, the window opens.",
    )
    parser.add_argument("--version", action="version", version=f"fsgui {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", prog="fsgui", required=True)
    for name, module in COMMANDS.items():
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _load_model_files(words: Sequence[str]) -> None:
    """First, since other options may name their types and parameters."""
    parser = _Parser(prog="fsgui", add_help=False)
    add_model_files(parser)
    load_model_files(parser.parse_known_args(words)[0].model_file)


def _open_window(words: Sequence[str]) -> int:
    parser = _Parser(prog="fsgui")
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE")
    add_read_options(parser, masks=False)
    add_model_files(parser)
    arguments = parser.parse_args(words)
    for path in arguments.files:
        if not path.exists():
            raise InputError(f"{path} is neither a file nor a command. The commands are: {', '.join(COMMANDS)}.")
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise InputError("There is no display for the window. Log in with 'ssh -X', or use 'fsgui fit FILE'.")
    try:
        from fsgui.gui.application import run_window
    except ImportError as error:
        raise InputError(f"Qt cannot start ({error}). Install the system libraries that the README lists.") from None
    return run_window(
        arguments.files, read_options(arguments), arguments.source, load_model_files(arguments.model_file)
    )


def main(words: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if words is None else words
    # Our matrices are tiny, and idle BLAS threads would spin on the cores that the fit needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    forget_files()
    try:
        if not words or words[0] not in (*COMMANDS, "-h", "--help", "--version"):
            return _open_window(words)
        _load_model_files(words)
        arguments = build_parser().parse_args(words)
        return arguments.run(arguments)
    except InputError as error:
        print(f"fsgui: error: {error}", file=sys.stderr)
        return UNUSABLE_INPUT
    except KeyboardInterrupt:
        print("fsgui: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        console.discard_output()
        return 1
    except Exception as error:
        print(f"fsgui: {log_exception(error)}", file=sys.stderr)
        return 1
