"""Option values that need more than `float`."""

from __future__ import annotations

import cmath
import math
import re
from argparse import ArgumentTypeError
from typing import TYPE_CHECKING, Any

from fsgui.models.paper_types import WIDTHS
from fsgui.models.registry import TYPES, added_names
from fsgui.reading.options import FREQ_UNITS, axis_unit_named

if TYPE_CHECKING:
    from fsgui.data.spectrum import Spectrum

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FREQUENCY = rf"({_NUMBER})\s*([kKmMgG]?[hH][zZ])?"


def number_range(text: str) -> tuple[float, float]:
    """`LOW:HIGH`, or one number for ± that."""
    if match := re.fullmatch(rf"({_NUMBER})(?:[:,]({_NUMBER}))?", text.strip()):
        return (float(match[1]), float(match[2])) if match[2] else (-abs(float(match[1])), abs(float(match[1])))
    raise ArgumentTypeError(f"{text!r} is no range. Write LOW:HIGH, such as -500:500.")


def _in_hz(number: str, unit: str | None) -> float:
    return float(number) * FREQ_UNITS[axis_unit_named(unit or "MHz") or "MHz"]


def frequency_hz(text: str) -> float:
    if match := re.fullmatch(_FREQUENCY, text.strip()):
        return _in_hz(match[1], match[2])
    raise ArgumentTypeError(f"{text!r} is no frequency. Write it like 1400MHz or 1.4GHz.")


def frequency_ranges_hz(text: str) -> list[tuple[float, float]]:
    ranges = []
    for part in text.split(","):
        match = re.fullmatch(f"{_FREQUENCY}[:-]{_FREQUENCY}", part.strip())
        if match is None:
            raise ArgumentTypeError(f"{part!r} is no frequency range. Write it like 1150:1300MHz.")
        ranges.append((_in_hz(match[1], match[2] or match[4]), _in_hz(match[3], match[4] or match[2])))
    return ranges


def mask_text(spectrum: Spectrum) -> str:
    """The value of --mask that gives this spectrum's mask, in the fewest decimals that spare its other channels."""
    for decimals in range(10):
        step_hz = 10.0 ** (6 - decimals)
        steps = [(math.floor(low / step_hz), math.ceil(high / step_hz)) for low, high in spectrum.masked_ranges_hz()]
        text = ",".join(":".join(f"{end / 10**decimals:.{decimals}f}" for end in ends) for ends in steps)
        if (spectrum.channels_in(frequency_ranges_hz(text)) == spectrum.masked).all():
            break
    return text


def whole_numbers(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(word) for word in re.split("[,+ ]+", text.strip()))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is no list of whole numbers. Write it like 1,2,3.") from None


def pixel(text: str) -> tuple[int, ...]:
    if len(numbers := whole_numbers(text)) != 2:
        raise ArgumentTypeError(f"{text!r} is no pixel. Write X,Y.")
    return numbers


def component_keys() -> tuple[str, ...]:
    return ("type", "rm", "alpha", "l_ref", "chi0_deg", "q_ref", "u_ref", *WIDTHS, *added_names(TYPES))


def component(text: str) -> dict[str, Any]:
    """The keyword arguments of a `Component`."""
    try:
        entries: dict[str, Any] = {
            key.strip(): float(value) for key, value in (pair.split("=") for pair in text.split(","))
        }
    except ValueError:
        raise ArgumentTypeError(f"cannot read {text!r}. Write it like type=2,rm=50,l_ref=10,sigma_ext=15.") from None
    if unknown := entries.keys() - set(component_keys()):
        raise ArgumentTypeError(f"a component has no {min(unknown)!r}. Use: {', '.join(component_keys())}.")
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


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"{text!r} is no count. Give a whole number from 1 up.")
    return int(text)
