"""What astropy raises while it reads, as one clear message."""

from __future__ import annotations

import re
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
            is_cut = re.search(r"truncat|END card|corrupt|no element found|unclosed|buffer|reshape|end of", cause, re.I)
            remedy = (
                "It seems damaged or incomplete: fetch it again" if is_cut else "Check it, or save it in another format"
            )
            raise InputError(f"this {kind} file could not be read ({cause}). {remedy}.") from None
