"""The one exception that users see."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, setting or request that cannot be used. The message gives the cause and the remedy."""


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a file's or source's name before the message of any InputError."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        raise


def check_kind(value: object, kind: type, name: str, *, or_none: bool = False) -> None:
    """For the arguments of public functions."""
    if not isinstance(value, kind) and not (or_none and value is None):
        remedy = "Read a file with fsgui.read_spectrum" if kind.__name__ == "Spectrum" else "Give one of those"
        raise InputError(f"{name} is of the kind {type(value).__name__}, not fsgui.{kind.__name__}. {remedy}.")
