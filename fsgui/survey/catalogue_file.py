"""The rows of an existing catalogue, which any release may have written and its user may have edited."""

from __future__ import annotations

import csv
import itertools
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from fsgui.errors import InputError

_NEEDED_COLUMNS = ("file", "source", "settings")
# A spreadsheet may have saved the file in another encoding. Its bytes are then passed on as they are.
KEEP_BYTES = "surrogateescape"


@dataclass(frozen=True)
class StoredRow:
    line: int
    cells: list[str]
    """One for each of the file's columns."""
    by_name: dict[str, str]
    has_other_cells: bool
    """Something stands in a column that this release does not write."""


@contextmanager
def reading_catalogue(path: Path, own_columns: Collection[str]) -> Iterator[tuple[list[str], Iterator[StoredRow]]]:
    """Its columns and its rows, but for a last row that was cut short. A missing or empty file has neither."""
    if not os.path.isfile(path) or not path.stat().st_size:  # noqa: PTH113 (Path.is_file raises in a closed folder)
        yield [], iter(())
        return
    try:
        file = path.open(encoding="utf-8-sig", errors=KEEP_BYTES, newline="")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Make it readable, or name a new file.") from None
    with file:
        records = _records(path, file)
        _, columns = next(records, (0, []))
        if missing := [name for name in _NEEDED_COLUMNS if name not in columns]:
            raise InputError(
                f"{path} is no catalogue of fsgui: it has no column {missing[0]!r}. Name a new file, or if you have "
                "edited this one, restore that column and save it with commas between the cells."
            )
        yield columns, _rows(path, records, columns, own_columns)


def _records(path: Path, file: TextIO) -> Iterator[tuple[int, list[str]]]:
    """Each with the number of its line."""
    reader = csv.reader(file)
    try:
        yield from ((reader.line_num, cells) for cells in reader if any(cells))
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Correct that line, or name a new file.") from None


def _ends_with_line_break(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read() in (b"\n", b"\r")


def _rows(
    path: Path, records: Iterator[tuple[int, list[str]]], columns: list[str], own_columns: Collection[str]
) -> Iterator[StoredRow]:
    others = [k for k, name in enumerate(columns) if name not in own_columns]
    last_own = max(k for k, name in enumerate(columns) if name in own_columns)
    for (line, given), (_, following) in itertools.pairwise(itertools.chain(records, [(0, [])])):
        if any(given[len(columns) :]):
            raise InputError(
                f"{path}, line {line}: there are more cells than columns. Give each column a name in the first line."
            )
        cells = given[: len(columns)] + [""] * (len(columns) - len(given))
        has_other_cells = any(cells[k] for k in others)
        # fsgui ends each row with a line break. An editor may leave the last one out.
        if following or (len(given) > last_own and (has_other_cells or _ends_with_line_break(path))):
            yield StoredRow(line, cells, dict(zip(columns, cells, strict=True)), has_other_cells)
