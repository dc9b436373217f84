"""Frequencies and their ranges, as users type them. Loads no heavy library."""

from __future__ import annotations

import re

from fsgui.errors import InputError
from fsgui.reading.options import FREQ_UNITS, axis_unit_named

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FREQUENCY = rf"({NUMBER})\s*([kKmMgG]?[hH][zZ])?"


def _in_hz(number: str, unit: str | None) -> float:
    return float(number) * FREQ_UNITS[axis_unit_named(unit or "MHz") or "MHz"]


def frequency_hz(text: str) -> float:
    if match := re.fullmatch(_FREQUENCY, text.strip()):
        return _in_hz(match[1], match[2])
    raise InputError(f"{text!r} is no frequency. Write it like 1400MHz or 1.4GHz.")


def frequency_ranges_hz(text: str) -> list[tuple[float, float]]:
    ranges = []
    for part in text.split(","):
        match = re.fullmatch(f"{_FREQUENCY} *[:-] *{_FREQUENCY}", part.strip())
        if match is None:
            raise InputError(f"{part!r} is no frequency range. Write it like 1150:1300MHz.")
        ranges.append((_in_hz(match[1], match[2] or match[4]), _in_hz(match[3], match[4] or match[2])))
    return ranges
