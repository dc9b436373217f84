"""Option values that need more than `float`."""

from __future__ import annotations

import cmath
import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from fsgui.errors import InputError
from fsgui.models.registry import TYPES, added_names, type_number
from fsgui.models.types.paper import WIDTHS
from fsgui.reading import frequency_text
from fsgui.reading.frequency_text import NUMBER
from fsgui.settings import CONSTANT_FRACTION

if TYPE_CHECKING:
    from fsgui.data.spectrum import Spectrum
    from fsgui.models.component import Component


def number_range(text: str) -> tuple[float, float]:
    """`LOW:HIGH`, or one number for ± that."""
    if match := re.fullmatch(rf"({NUMBER})(?:[:,]({NUMBER}))?", text.strip()):
        return (float(match[1]), float(match[2])) if match[2] else (-abs(float(match[1])), abs(float(match[1])))
    raise ArgumentTypeError(f"{text!r} is no range. Write LOW:HIGH, such as -500:500.")


def _as_option(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            return parse(text)
        except InputError as error:
            raise ArgumentTypeError(str(error)) from None

    return convert


frequency_hz = _as_option(frequency_text.frequency_hz)
frequency_ranges_hz = _as_option(frequency_text.frequency_ranges_hz)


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


def type_numbers(text: str) -> tuple[int, ...]:
    """Numbers, or the names of types."""
    words = [word.strip() for word in re.split("[,+]", text)] if re.search("[A-Za-z]", text) else whole_numbers(text)
    return tuple(map(_type_number, words))


def _type_number(key: int | str) -> int:
    try:
        return type_number(int(key) if isinstance(key, str) and key.isdecimal() else key)
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None


def alpha(text: str) -> float | str:
    if text == CONSTANT_FRACTION or re.fullmatch(NUMBER, text.strip()):
        return text if text == CONSTANT_FRACTION else float(text)
    raise ArgumentTypeError(f"{text!r} is no spectral index. Give a number, or {CONSTANT_FRACTION}.")


def bound(text: str) -> tuple[str, tuple[float | None, ...]]:
    if match := re.fullmatch(rf"(\w+)=({NUMBER})?:({NUMBER})?", text.strip()):
        return match[1], tuple(None if end is None else float(end) for end in match.groups()[1:])
    raise ArgumentTypeError(f"{text!r} is no bound. Write it like rm_1=-50:50, or sigma_ext_2=:20 for an open end.")


def prior(text: str) -> tuple[str, str]:
    name, _, code = text.partition("=")
    if not code:
        raise ArgumentTypeError(f"{text!r} is no prior. Write it like rm=normal:40:5.")
    return name.strip(), code


def window(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)(?::(\d+))?", text.strip())):
        raise ArgumentTypeError(f"{text!r} is no range of samples. Write FIRST:LAST, counted from 0.")
    return int(match[1]), int(match[2] or match[1])


def pixel(text: str) -> tuple[int, ...]:
    if len(numbers := whole_numbers(text)) != 2:
        raise ArgumentTypeError(f"{text!r} is no pixel. Write X,Y.")
    return numbers


def component_keys() -> tuple[str, ...]:
    return ("type", "rm", "alpha", "l_ref", "pol_fraction", "chi0_deg", "q_ref", "u_ref", *WIDTHS, *added_names(TYPES))


def component(text: str) -> dict[str, Any]:
    """For `as_component`."""
    try:
        pairs = {key.strip(): value.strip() for key, value in (pair.split("=") for pair in text.split(","))}
        kind = pairs.pop("type", "1")
        entries: dict[str, Any] = {key: float(value) for key, value in pairs.items()}
    except ValueError:
        raise ArgumentTypeError(f"cannot read {text!r}. Write it like type=2,rm=50,l_ref=10,sigma_ext=15.") from None
    if unknown := entries.keys() - set(component_keys()):
        raise ArgumentTypeError(f"a component has no {min(unknown)!r}. Use: {', '.join(component_keys())}.")
    amplitudes = entries.keys() & {"l_ref", "pol_fraction", "chi0_deg", "q_ref", "u_ref"}
    is_polar = amplitudes - {"chi0_deg"} in ({"l_ref"}, {"pol_fraction"})
    if not (is_polar or set() < amplitudes <= {"q_ref", "u_ref"}) or not all(map(math.isfinite, entries.values())):
        raise ArgumentTypeError(
            "give finite numbers, with either l_ref (or pol_fraction) and chi0_deg, or q_ref and u_ref."
        )
    return entries | {"type": _type_number(kind.removesuffix(".0"))}


def as_component(entries: dict[str, Any], stokes_i: float | None) -> Component:
    from fsgui.models.component import Component

    entries = {"q_ref": 0.0} | entries
    if "pol_fraction" in entries:
        if stokes_i is None:
            raise InputError("pol_fraction needs a Stokes I, and there is none. Give l_ref instead.")
        entries["l_ref"] = entries.pop("pol_fraction") * stokes_i
    if "l_ref" in entries:
        vector = cmath.rect(entries.pop("l_ref"), 2 * math.radians(entries.pop("chi0_deg", 0)))
        entries |= {"q_ref": vector.real, "u_ref": vector.imag}
    return Component(**entries)


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"{text!r} is no count. Give a whole number from 1 up.")
    return int(text)
