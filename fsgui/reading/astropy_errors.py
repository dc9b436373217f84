"""What astropy raises while it reads, as one clear message."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from fsgui.errors import InputError


@contextmanager
def reading_with_astropy(kind: str) -> Iterator[None]:
    """Astropy meets a damaged file with many kinds of exception, and a sloppy one with many warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
            raise InputError(
                f"this {kind} file could not be read ({cause}). If it is damaged or incomplete, fetch it again; "
                "if not, save it in another format."
            ) from None
