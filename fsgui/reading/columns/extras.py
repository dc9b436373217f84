"""The user's own columns: those that have no role, and one value for a source."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fsgui.data.spectrum import Extra, Spectrum
from fsgui.reading.dates import dated, is_date_column, mjd_of
from fsgui.reading.table import Column

# Longer whole numbers are identifiers, whose last digits a float would lose.
_LARGEST_EXACT = 2.0**53
# So are those with leading zeros.
_PADDED = re.compile(r"0\d+")


def _cell(column: Column, row: int) -> float | str | None:
    value = float(column.values[row])
    if column.text is not None:
        text = str(column.text[row]).strip()
        if column.first_bad_row is not None or abs(value) > _LARGEST_EXACT or _PADDED.fullmatch(text):
            return text or None
    return value if math.isfinite(value) else None


def extras_in(columns: Iterable[Column], rows: Any) -> tuple[Extra, ...]:
    """Of those that have a name, and say the same in all these rows. Blanks after the first row count as the same."""
    found = []
    for column in (column for column in columns if column.name):
        indices = np.arange(column.values.size)[rows].tolist()
        first = _cell(column, indices[0])
        if first is not None and all(_cell(column, row) in (first, None) for row in indices[1:]):
            found.append(Extra(column.name, first, column.unit or ""))
    return tuple(found)


def with_extras(spectrum: Spectrum, extras: Sequence[Extra]) -> Spectrum:
    """The first that is a date becomes the spectrum's."""
    if not extras:
        return spectrum
    date = next((each for each in extras if is_date_column(each.name) and mjd_of(each.value)), None)
    if date is not None:
        spectrum = dated(replace(spectrum, date_origin=""), mjd_of(date.value), f"the column {date.name}")
    return replace(spectrum, extras=(*spectrum.extras, *(each for each in extras if each is not date)))


def about_mixed_dates(columns: Iterable[Column], rows: Any) -> list[str]:
    for column in (column for column in columns if is_date_column(column.name)):
        cells = {_cell(column, row) for row in np.arange(column.values.size)[rows].tolist()}
        if len(days := {round(mjd) for mjd in map(mjd_of, cells) if mjd}) > 1:
            return [
                f"The column {column.name} holds {len(days)} days, which are fitted as one spectrum. To keep them "
                "apart, give that column the role of the source's name (id)."
            ]
    return []
