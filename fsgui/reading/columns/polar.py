"""Columns of polarized flux or fraction, and of angle, as Q and U."""

from __future__ import annotations

import math

import numpy as np

from fsgui.arrays import Floats
from fsgui.errors import InputError

POLAR_ROLES = ("p", "dp", "fraction", "dfraction", "pa", "dpa")
_RADIANS = {"deg": math.pi / 180, "degree": math.pi / 180, "degrees": math.pi / 180, "°": math.pi / 180}
_RADIANS |= dict.fromkeys(("rad", "radian", "radians"), 1.0)
# Between these, angles without a unit could be degrees, or radians that were unwrapped.
_LARGEST_RADIANS, _LEAST_DEGREES = 3.2, 20.0


def _radians_per_unit(angles: Floats, unit: str | None, notes: list[str], warnings: list[str]) -> float:
    if unit is not None:
        if unit.lower() not in _RADIANS:
            raise InputError(f"the angles are in {unit!r}. Give deg or rad, as in --columns=freq,p,dp,pa:deg,dpa.")
        return _RADIANS[unit.lower()]
    largest = float(np.abs(angles[np.abs(angles) <= 1e4]).max(initial=0))
    if _LARGEST_RADIANS < largest < _LEAST_DEGREES:
        raise InputError("the angles could be degrees or radians. Name the column PA[deg] or PA[rad].")
    if largest <= _LARGEST_RADIANS:
        warnings.append("The angles have no unit and are taken as radians. If they are degrees, name them PA[deg].")
        return 1.0
    notes.append("Angles taken as degrees, from their size.")
    return _RADIANS["deg"]


def _amplitudes(
    values: dict[str, Floats], units: dict[str, str | None], notes: list[str], warnings: list[str]
) -> tuple[Floats, Floats | None, str | None]:
    """With their errors and their unit."""
    if "p" in values:
        if units.get("dp") not in (None, units.get("p")):
            raise InputError(
                f"the polarized flux is in {units.get('p')}, but its error in {units['dp']}. Use one unit."
            )
        return values["p"], values.get("dp"), units.get("p")
    if "fraction" not in values:
        warnings.append("The table has angles alone, so L is set to 1: fluxes, α and depolarization mean nothing.")
        values.pop("i", None)
        return np.ones_like(values["pa"]), None, None
    known = values["fraction"][np.abs(values["fraction"]) <= 1000]
    is_percent = units.get("fraction") in ("%", "percent", "pct") or bool(known.size and np.median(known) > 1)
    if not units.get("fraction"):
        (notes if is_percent else warnings).append(
            "Fractions taken as percentages, from their size."
            if is_percent
            else "The fractions have no unit and are taken as they stand. If they are percentages, name them m[%]."
        )
    scale = (0.01 if is_percent else 1.0) * values.get("i", np.array(1.0))
    error = values["dfraction"] * np.abs(scale) if "dfraction" in values else None
    return values["fraction"] * scale, error, units.get("i")


def convert_polar(
    values: dict[str, Floats], units: dict[str, str | None], notes: list[str], warnings: list[str]
) -> None:
    """Adds `q` and `u`, and any errors, in place."""
    scale = _radians_per_unit(values["pa"], units.get("pa"), notes, warnings)
    error_scale = _radians_per_unit(values["pa"], units["dpa"], notes, warnings) if units.get("dpa") else scale
    with np.errstate(all="ignore"):
        length, along, unit = _amplitudes(values, units, notes, warnings)
        # A marker such as −999 must blank its channel, not turn it.
        phase = np.where(np.abs(values["pa"]) == 999, math.nan, 2 * scale * values["pa"])
        length = np.where(length <= -99, math.nan, length)
        across = 2 * np.abs(length) * values["dpa"] * error_scale if "dpa" in values else None
        values["q"], values["u"] = length * np.cos(phase), length * np.sin(phase)
        units |= dict.fromkeys(("q", "u", "dq", "du"), unit)
        notes.append("Q and U are made from the amplitudes and angles.")
        given = [np.where(error > 0, error, math.nan) for error in (along, across) if error is not None]
        if not given:
            return
        along, across = given[0], given[-1]
        values["dq"] = np.hypot(along * np.cos(phase), across * np.sin(phase))
        values["du"] = np.hypot(along * np.sin(phase), across * np.cos(phase))
        if np.mean(np.abs(np.log(along / across)) > math.log(1.5)) > 0.5:
            warnings.append(
                "The errors of the amplitudes and of the angles differ, which correlates those of Q and U. "
                "That is ignored, so the fitted errors are approximate."
            )
