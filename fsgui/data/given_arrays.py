"""Masked arrays and quantities, as Python users give them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fsgui.errors import InputError


def plain_arrays(given: dict[str, Any], flux_unit: str | None) -> tuple[dict[str, Any], list[Any], str | None]:
    """The values in Hz and in one flux unit, the masks that they had, and that unit."""
    found, masks = {}, []
    units = {name: unit for name, values in given.items() if str(unit := getattr(values, "unit", None) or "")}
    fluxes = [unit for name, unit in units.items() if not name.endswith("_hz")]
    for name, values in given.items():
        mask = getattr(values, "mask", None)
        is_masked = isinstance(mask, np.ndarray | np.bool_)
        values = np.asarray(getattr(values, "unmasked", values), dtype=float)
        if name in units:
            values = _converted(name, values, units[name], "Hz" if name.endswith("_hz") else flux_unit or fluxes[0])
        if is_masked and name in ("stokes_i", "stokes_i_err", "stokes_v", "stokes_v_err", "channel_width_hz"):
            values = np.where(mask, math.nan, values)  # type: ignore[arg-type]
        elif is_masked:
            masks.append(mask)
        found[name] = values
    return found, masks, flux_unit or (str(fluxes[0]).replace(" / ", "/").replace("uJy", "µJy") if fluxes else None)


def in_hz(frequencies: Any) -> Any:
    """A quantity is converted; anything else is taken to be in Hz."""
    unit = getattr(frequencies, "unit", None)
    return _converted("freq_hz", np.asarray(frequencies), unit, "Hz") if str(unit or "") else frequencies


def _converted(name: str, values: Any, unit: Any, wanted: Any) -> Any:
    from astropy import units

    try:
        wanted = wanted.replace("µ", "u") if isinstance(wanted, str) else wanted
        return units.Quantity(values, unit).to_value(wanted, units.spectral() if name == "freq_hz" else [])
    except (ValueError, TypeError):
        raise InputError(f"{name} is in {unit}, which cannot be brought to {wanted}. Convert it first.") from None
