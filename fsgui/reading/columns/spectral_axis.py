"""The unit of the frequency column, and its values in Hz."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from fsgui.arrays import Floats
from fsgui.errors import InputError
from fsgui.models.wavelength import SPEED_OF_LIGHT
from fsgui.reading.options import FREQ_UNITS, WAVELENGTH_UNITS, axis_unit_named

_STATED = re.compile(
    r"\b(?:freq\w*|nu)\b(?: (?:is|are))?(?: given)?(?: in | units?\s*[:=]\s*|\s*[(\[])([kMG]?Hz)\b(?![)\]]?\s*[:=])",
    re.I,
)


def to_hz(values: Floats, unit: str) -> Floats:
    with np.errstate(all="ignore"):
        if unit in FREQ_UNITS:
            return values * FREQ_UNITS[unit]
        return SPEED_OF_LIGHT / (np.sqrt(values) if unit == "m2" else values * WAVELENGTH_UNITS[unit])


def unit_in_comments(comments: Sequence[str]) -> str | None:
    """From remarks such as `frequencies in MHz`, if they agree."""
    found = {axis_unit_named(match) for line in comments for match in _STATED.findall(line)}
    return found.pop() if len(found) == 1 else None


def _is_regular(values: Floats) -> bool:
    steps = np.abs(np.diff(values))
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.02) > 0.6)


def unit_from_size(values: Floats, *, is_named_frequency: bool) -> tuple[str, str | None]:
    """The unit that puts these values in a radio band, and a warning if another would too."""
    values = np.unique(values[(values > 0) & (values < 1e30)])
    if values.size == 0:
        raise InputError("the frequency column holds no positive number. Check the columns.")
    middle, top = float(np.median(values)), float(values[-1])
    if not is_named_frequency and top < 1000 and values.size > 8 and not _is_regular(values):
        for name, unit, power in (("λ²", "m2", -0.5), ("wavelengths", "m", -1.0)):
            if _is_regular(values**power):
                raise InputError(
                    f"the first column is spaced like {name}, not frequencies. Confirm with "
                    f"--freq-unit {unit}, or give its real unit."
                )
    if middle >= 1e7:
        return "Hz", None
    if 50 < top <= 1e5:
        return "MHz", "GHz" if top < 1000 else None
    if top <= 50 and middle > 0.01:
        return "GHz", "MHz" if middle > 10 else None
    raise InputError(
        f"frequencies near {middle:g} fit no unit for certain. Give it with --freq-unit (Hz, kHz, MHz or GHz)."
    )
