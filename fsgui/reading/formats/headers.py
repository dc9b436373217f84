"""Find the line that names a text table's columns, among titles and comments."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from fsgui.reading.columns.names import AXIS_ROLES, is_unit, role_of_label, split_unit
from fsgui.reading.formats.numerals import is_blank
from fsgui.reading.table import Column

RoleFinder = Callable[[str], str | None]
_LINES_SEARCHED = 200
_NUMBERED = re.compile(r"(?:col(?:umn)?\.?\s*)?\(?(\d{1,3})\)?\s*[:.=)-]?\s+(\S.*)", re.I)


def _words(line: str) -> list[str]:
    """Split at spaces, but keep `Freq (GHz)` and `Stokes Q` whole."""
    pattern = r'"[^"]*"|(?:stokes\s+)?[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|[(\[][^)\]]*[)\]]'
    return re.findall(pattern, line, re.I)


def _readings(line: str) -> Iterator[list[str]]:
    """The ways in which a line might be a list of names."""
    for text in dict.fromkeys((re.split("[:=]", line, maxsplit=1)[-1], line)):
        for separator in ";\t|,":
            if separator in text:
                cells = [cell.strip() for cell in next(csv.reader([text], delimiter=separator))]
                yield cells
                yield [cell for cell in cells if cell]
        text = text.strip()
        words = _words(text)
        yield words
        yield re.split(r"\s{2,}", text)
        yield _words(re.sub(r"\s+(err|error|rms)\b", r"_\1", text, flags=re.I))
        yield _words(re.sub(r"\s+(?:in )?([kMG]?Hz|[mu]?Jy(?:/beam)?)\b", r"[\1]", text))


def _recognised(labels: list[str], role_of_label: RoleFinder = role_of_label) -> set[str]:
    return {role for label in labels if (role := role_of_label(label))}


def _units_row(line: str, n_columns: int) -> list[str | None] | None:
    for cells in (*_readings(line), line.split()):
        units = [cell.strip('()[] "') for cell in cells]
        if len(units) == n_columns and any(map(is_unit, units)) and not _recognised(cells) & {"q", "u"}:
            return [None if is_blank(unit) else unit for unit in units]
    return None


def _numbered_labels(lines: list[str], n_columns: int) -> list[str] | None:
    """From lines such as `column 2: Stokes Q (Jy)`."""
    found = {int(match[1]): match[2] for line in lines if (match := _NUMBERED.fullmatch(line.strip()))}
    labels = [found[number] for number in sorted(found)]
    return labels if len(labels) == n_columns and len(_recognised(labels)) >= 2 else None


def _is_row_number(column: Column) -> bool:
    return bool(np.array_equal(column.values - column.values[0], np.arange(column.values.size))) and (
        column.values[0] in (0, 1)
    )


def name_columns(
    columns: list[Column], lines: list[str], role_of_label: RoleFinder = role_of_label
) -> tuple[list[Column], str | None]:
    """`lines` stand above the data. Also returns a line that names Q and U but does not match the columns."""
    lines = [line for line in lines[-_LINES_SEARCHED:] if len(line) < 20_000]
    n, best, stray = len(columns), None, None
    for position, line in enumerate(lines):
        for labels in _readings(line):
            if len(labels) == n - 1 and _is_row_number(columns[0]):
                labels = ["index", *labels]
            roles = _recognised(labels, role_of_label)
            if len(labels) != n:
                is_list = len(roles) > 0.7 * len(labels)
                stray = line if is_list and ({"q", "u"} <= roles or "pa" in roles) and roles & {*AXIS_ROLES} else stray
            elif (len(roles) >= 2 or roles & {*AXIS_ROLES}) and (best is None or len(roles) >= best[0]):
                best = len(roles), position, labels
    units = None
    if best is not None:
        _, position, labels = best
        units = next(filter(None, (_units_row(line, n) for line in lines[position + 1 : position + 3])), None)
    elif numbered := _numbered_labels(lines, n):
        labels = numbered
    else:
        return columns, stray
    named = []
    for column, label, unit in zip(columns, labels, units or [None] * n, strict=True):
        name, own_unit = split_unit(label)
        named.append(replace(column, name=name, unit=own_unit or unit))
    return named, None
