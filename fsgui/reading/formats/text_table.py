"""Plain text, CSV and TSV, with whatever stands above and below the numbers."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from fsgui import limits
from fsgui.errors import InputError, naming
from fsgui.reading.columns.names import role_of, role_of_label
from fsgui.reading.decoding import read_arrays, read_bytes, read_text, split_lines
from fsgui.reading.formats.headers import RoleFinder, name_columns
from fsgui.reading.formats.numerals import SEXAGESIMAL, grouping_mark, is_blank, is_number, parse_column
from fsgui.reading.table import Column, Table

_COMMENT = re.compile(r'\s*"?(?:#(?!N/A|[A-Z/0]+[!?])|%|!|//|;+ *(?=[A-Za-z]{2}[^;]*$))[#%!\s]*')
_TRAILING_COMMENT = re.compile(r"\s+#(?!N/A|[A-Z/0]+[!?]).*")
_NOTHING = re.compile(r'[\s,;|"=+:_-]*')
_SEPARATORS = (";", "\t", "|", ",", None)
_SAMPLE_SIZE, _MOST_OTHER_LINES = 200, 1000
WIDEST_LAYOUT = 12


def _split(line: str, separator: str | None) -> list[str]:
    if '"' not in line:
        return line.split() if separator is None else [cell.strip() for cell in line.split(separator)]
    if separator is None:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip(' ="') for cell in cells]


def _is_data(cells: Sequence[str], least: int) -> bool:
    numbers = sum(is_number(cell) or bool(SEXAGESIMAL.fullmatch(cell)) for cell in cells)
    words = len(cells) - numbers - sum(map(is_blank, cells))
    return numbers >= 1 and len(cells) >= least and len(cells) - words >= max(least, words) and numbers >= words / 2


def _is_spoilt_data(cells: Sequence[str], below: Sequence[str]) -> bool:
    """It has numbers in half of the columns in which the next row has, so it is no title."""
    places = [k for k, cell in enumerate(below) if is_number(cell)]
    return len(cells) == len(below) > 2 and 2 * sum(is_number(cells[k]) for k in places) >= len(places) > 0


def _count_readable(cells: Sequence[str]) -> int:
    """A name or a position with spaces in it is one cell, not a sign of the wrong separator."""
    is_spaced = [" " in c and (SEXAGESIMAL.fullmatch(c) or not all(map(is_number, c.split()))) for c in cells]
    if any(is_spaced) and len(set(cells)) <= max(len(cells) / 3, 1) + sum(map(_is_name, set(cells))):
        return len(cells)
    return sum(is_number(c) or is_blank(c) or bool(SEXAGESIMAL.fullmatch(c)) for c in cells)


def _is_name(cell: str) -> bool:
    """Unlike a name with a measurement after it."""
    return bool(SEXAGESIMAL.fullmatch(cell)) or not any(
        is_number(word) and not word.isdecimal() for word in cell.split()
    )


def _choose_separator(sample: list[str], least: int) -> tuple[str | None, int]:
    """The separator that gives the most rows of equal length and the fewest words, and that length."""
    best: tuple[float, str | None, int] = (0.0, None, 0)
    for separator in _SEPARATORS:
        if separator is not None and not any(separator in line for line in sample):
            continue
        rows = [cells for line in sample if _is_data(cells := _split(line, separator), least)]
        if rows:
            width = max(Counter(map(len, rows)).items(), key=lambda item: (item[1], item[0]))[0]
            readable = sum(map(_count_readable, zip(*(cells for cells in rows if len(cells) == width), strict=True)))
            if readable / width > best[0]:
                best = readable / width, separator, width
    if best[0] == 0:
        raise InputError("found no rows of numbers. Give a table with columns of frequency, Q and U.")
    return best[1], best[2]


def parse_text(text: str, *, least_columns: int = 2, role_of_label: RoleFinder = role_of_label) -> Table:
    comments: list[tuple[int, str]] = []
    body: list[tuple[int, str]] = []
    for number, line in enumerate(split_lines(text), 1):
        if mark := _COMMENT.match(line):
            comments.append((number, line[mark.end() :].rstrip()))
        elif not _NOTHING.fullmatch(line):
            body.append((number, _TRAILING_COMMENT.sub("", line) if "#" in line else line))
    if not body:
        raise InputError("the file holds no data. Check that it was written completely.")
    sample = [line[:100_000] for _, line in body[:: max(1, len(body) // _SAMPLE_SIZE)]]
    separator, width = _choose_separator(sample, least_columns)
    if width > limits.MAX_COLUMNS and len(body) > WIDEST_LAYOUT:
        raise InputError(f"the table has over {limits.MAX_COLUMNS} columns. Give one row for each channel.")

    rows = [_split(line, separator) for _, line in body]
    is_full = [len(cells) == width for cells in rows]
    first = next((k for k, cells in enumerate(rows) if is_full[k] and _is_data(cells, least_columns)), None)
    if first is None:
        raise InputError("the rows are too long to be channels. Give one row for each channel.")
    while first and len(rows[first - 1]) > 2 and all(is_number(c) or is_blank(c) for c in rows[first - 1]):
        first -= 1
    while first > 1 and separator and _is_spoilt_data(rows[first - 1], rows[first]):
        first -= 1
    last = next(k for k in range(len(rows) - 1, -1, -1) if _is_data(rows[k], 1))
    above = sorted([*body[:first], *(entry for entry in comments if entry[0] < body[first][0])])
    titles = {line for _, line in body[:first]}
    kept = [k for k in range(first, last + 1) if body[k][1] not in titles]
    cells = [rows[k] if is_full[k] else _to_width(rows[k], width, separator, body[k][0]) for k in kept]
    assumptions = [f"Ignored the text from line {body[last + 1][0]} on."] if last + 1 < len(body) else []

    line_numbers: list[int] | None = [body[k][0] for k in kept]
    cell_columns: list[Sequence[str]] = list(zip(*cells, strict=True))
    if len(cells) <= WIDEST_LAYOUT < width and not above:
        cell_columns, line_numbers = list(cells), None
        assumptions.append("Took each line as one quantity, with a value for each channel.")
    step = max(1, len(cell_columns[0]) // _SAMPLE_SIZE)
    grouping = grouping_mark(cell for column in cell_columns for cell in column[::step])
    columns = [parse_column(column, grouping) for column in cell_columns]
    named, stray = name_columns(columns, [line for _, line in above], role_of_label)
    if not any(column.name for column in named):
        columns = [column for column, cells in zip(columns, cell_columns, strict=True) if any(cells)]
        named, stray = name_columns(columns, [line for _, line in above], role_of_label)
    return Table(named, [line for _, line in above], line_numbers, assumptions, stray)


def read_table(path: Path) -> Table:
    """Parsing takes some twenty times a file's size in memory, so one that is too long is refused by its start."""
    text = read_text(path)
    if (n_rows := max(text.count("\n"), text.count("\r"))) > limits.MAX_CHANNELS + _MOST_OTHER_LINES:
        start = parse_text(text[: text.rfind("\n" if "\n" in text else "\r", 0, 500_000)])
        if not any(role_of(each.name) == "id" or each.first_bad_row is not None for each in start.columns):
            raise InputError(
                f"the file has {n_rows:,} rows, and the limit is {limits.MAX_CHANNELS:,} channels. Average "
                "neighbouring channels first, or if it holds many sources, name their column ID."
            )
    try:
        return parse_text(text)
    except MemoryError:
        raise InputError("the table is too large for this machine's memory. Split it, or save it as FITS.") from None


def read_numbers(path: Path) -> Column:
    """One list, from text or a .npy file."""
    with naming(path):
        if read_bytes(path, 6) == b"\x93NUMPY":
            (array,) = read_arrays(path).values()
            columns = [Column(array.astype(float))] if array.ndim == 1 and array.dtype.kind in "fiu" else []
        else:
            columns = parse_text(read_text(path), least_columns=1).columns
        if len(columns) != 1:
            raise InputError("expected one column of frequencies, one for each plane or channel.")
    return columns[0]


def _to_width(cells: list[str], width: int, separator: str | None, line_number: int) -> list[str]:
    # Spreadsheets drop or add empty cells at a row's end; between spaces nobody can tell which is missing.
    can_place = len(cells) == 1 or separator is not None
    if can_place and not any(cells[width:]) and any(map(is_number, cells)):
        return (cells + [""] * width)[:width]
    raise InputError(
        f"line {line_number} has {len(cells)} cells, where the other rows have {width}. "
        "Write nan for a missing value, or start the line with # to skip it."
    )
