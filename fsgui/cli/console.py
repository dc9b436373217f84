"""Results go to standard output; notes, warnings and progress to standard error."""

from __future__ import annotations

import gc
import json
import os
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from fsgui.errors import InputError


def _clear_progress() -> None:
    if sys.stderr.isatty():
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def say(kind: str, text: str) -> None:
    _clear_progress()
    print(f"{kind}: {text}", file=sys.stderr)


def show(text: str) -> None:
    _clear_progress()
    try:
        print(text, flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        discard_output()
        raise InputError(
            f"Cannot write to standard output: {error.strerror}. Make room, or send it elsewhere."
        ) from None


def discard_output() -> None:
    """After it has failed, or Python would complain of it again at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def show_json(document: dict[str, Any]) -> None:
    show(json.dumps(document, allow_nan=False))


def progress_bar(total: int, unit: str) -> Any:
    """Appears once the work has taken a while. In a log file it writes seldom."""
    from tqdm import tqdm

    in_log = {"mininterval": 10, "bar_format": "{n_fmt}/{total_fmt} {unit}s, {remaining} left\n"}
    style = {"mininterval": 0.2} if sys.stderr.isatty() else in_log
    return tqdm(total=total, unit=unit, delay=2, leave=False, smoothing=0.05, **style)


def table(rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)) -> list[str]:
    """Aligned lines. The columns in `left` are text, and the rest numbers."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(w) if k in left else cell.rjust(w) for k, (cell, w) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def prepare_kernels() -> None:
    from fsgui.fitting.warm_up import load_kernels, needs_compiling
    from fsgui.jit import cache_folder

    if needs_compiling():
        outlook = (
            "The result is cached." if cache_folder() else "No cache can be written: set NUMBA_CACHE_DIR to a folder."
        )
        say("note", f"Compiling the fit kernels, which takes about 20 s. {outlook}")
    load_kernels()
    gc.freeze()  # or each collection walks all of Numba's objects
