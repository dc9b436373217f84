"""Cells of text as numbers, in the spellings of Fortran, spreadsheets and many countries."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from fsgui.reading.table import Column

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,' ][0-9]{3})*[.,]?[0-9]*|[.,][0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in ".,"}
SEXAGESIMAL = re.compile(r"([+-]?)(\d{1,2})[ :hd](\d\d)[ :m](\d\d(?:\.\d*)?)s?")
_BLANK = re.compile(
    r"|[+-]?(?:nan|inf|infinity)|n/?a|null|none|indef|flagged|masked|missing|[-—*?.]+|\\n|#[a-z/0]+[!?]?|<na>", re.I
)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and cell[-1] != ","


def is_blank(cell: str) -> bool:
    return bool(_BLANK.fullmatch(cell))


def grouping_mark(cells: Iterable[str]) -> str | None:
    """The mark in `1,300` or `1.300` separates thousands only if the table's decimals use the other one."""
    decimal_marks = set()
    for cell in filter(is_number, cells):
        mark = max(".,", key=cell.rfind)
        if cell.count(mark) == 1 and not _GROUPED[mark].fullmatch(cell):
            decimal_marks.add(mark)
    return {".": ",", ",": "."}[decimal_marks.pop()] if len(decimal_marks) == 1 else None


def _parse(cell: str, grouping: str | None) -> float:
    cell = cell.replace(" ", "").replace("'", "").lower().replace("d", "e")
    last = max(".,", key=cell.rfind)
    if cell.count(last) > 1 or (last == grouping and _GROUPED[last].fullmatch(cell)):
        cell = cell.replace(last, "")
    return float(cell.replace("," if last == "." else ".", "").replace(",", "."))


def parse_column(cells: Sequence[str], grouping: str | None) -> Column:
    if grouping != "." and "_" not in "".join(cells):
        try:
            return Column(np.array(cells, dtype=float), text=cells)
        except ValueError:
            pass
    if grouping == "." and not all(_GROUPED["."].fullmatch(c) or "." not in c or "," in c for c in cells):
        grouping = None
    values, first_bad = np.full(len(cells), math.nan), None
    for row, cell in enumerate(cells):
        if is_number(cell):
            values[row] = _parse(cell, grouping)
        elif first_bad is None and not is_blank(cell):
            first_bad = row
    return Column(values, text=cells, first_bad_row=first_bad)
