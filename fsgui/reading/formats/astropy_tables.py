"""FITS tables, VOTable and ECSV: a row per channel, or a row per source as in PolSpectra."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fsgui import limits
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.reading.assembly import assemble
from fsgui.reading.astropy_errors import reading_with_astropy
from fsgui.reading.columns.extras import extras_in, with_extras
from fsgui.reading.columns.meaning import interpret
from fsgui.reading.columns.names import role_of, split_unit
from fsgui.reading.formats.numerals import parse_column
from fsgui.reading.options import ReadOptions
from fsgui.reading.sources import SourceList, sources_in_table
from fsgui.reading.table import Column, Table

# Name, unit and cells.
RawColumn = tuple[str, str | None, Any]


def _from_astropy(table: Any) -> list[RawColumn]:
    return [(name, str(table[name].unit or "") or None, table[name]) for name in table.colnames]


def _tables_in(path: Path, kind: str) -> list[list[RawColumn]]:
    if kind == "FITS":
        from astropy.io import fits

        with fits.open(path, memmap=False) as hdus:
            found = [hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
            return [[(c.name, c.unit or None, hdu.data[c.name]) for c in hdu.columns] for hdu in found]
    if kind == "VOTable":
        from astropy.io import votable

        found = votable.parse(path, verify="ignore").iter_tables()
        return [_from_astropy(table.to_table(use_names_over_ids=True)) for table in found]
    from astropy.io import ascii

    from fsgui.reading.decoding import read_text, split_lines

    if kind == "CDS":
        readme = {} if "Byte-by-byte" in read_text(path) else {"readme": str(path.with_name("ReadMe"))}
        return [_from_astropy(ascii.read(str(path), format="cds", guess=False, **readme))]
    return [_from_astropy(ascii.read(split_lines(read_text(path)), format="ecsv"))]


def column_from(label: str, unit: str | None, cells: Any) -> Column:
    name, unit_in_name = split_unit(label)
    unit = unit_in_name if unit in (None, "---") else unit
    cells = np.ma.asarray(cells)
    if cells.dtype.kind in "fiub":
        with np.errstate(invalid="ignore"):
            values = np.asarray(cells.astype(float).filled(math.nan))
        # Long identifiers lose digits as floats.
        text = [str(cell) for cell in cells.tolist()] if role_of(name) == "id" else None
        return Column(values, name, unit, text)
    text = [_as_text(cell) for cell in cells.tolist()]
    # PolSpectra writes a list of one number to a VOTable as text.
    parsed = parse_column([cell.strip("[] ") for cell in text], None)
    return Column(parsed.values, name, unit, text, parsed.first_bad_row)


def _as_text(cell: object) -> str:
    return (
        "" if cell is None else cell.decode(errors="replace").strip() if isinstance(cell, bytes) else str(cell).strip()
    )


def _holds_arrays(cells: Any) -> bool:
    return np.ndim(cells[0]) > 0


def plain_columns(path: Path, kind: str) -> list[Column]:
    """Those of the first table that has rows."""
    with reading_with_astropy(kind):
        for raw in _tables_in(path, kind):
            if raw and len(raw[0][2]):
                return [column_from(*column) for column in raw if not _holds_arrays(column[2])]
    raise InputError("the table has no rows. Give a row for each source.")


def _open_table(kind: str, path: Path, options: ReadOptions) -> SourceList:
    if path.stat().st_size > limits.MAX_TABLE_BYTES:
        raise InputError(f"the file is over {limits.MAX_TABLE_BYTES // 2**30} GiB, the limit for a table. Split it.")
    with reading_with_astropy(kind):
        tables = [raw for raw in _tables_in(path, kind) if raw and len(raw[0][2])]
        if not tables:
            raise InputError(f"this {kind} file holds no spectrum: no cube, and no table with rows. Give one of those.")
        spectral = [raw for raw in tables if {"q", "u"} <= {role_of(split_unit(c[0])[0]) for c in raw}]
        raw = (spectral or tables)[0]
        notes = [f"Read the first of {len(spectral)} tables with Q and U."] if len(spectral) > 1 else []
        if len(raw[0][2]) > limits.MAX_TABLE_ROWS:
            raise InputError(f"the table has over {limits.MAX_TABLE_ROWS:,} rows, the limit. Split it.")
        if any(_holds_arrays(cells) and role_of(split_unit(name)[0]) == "q" for name, _, cells in raw):
            return _row_per_source(path, raw, options)
        table = Table([column_from(*column) for column in raw if not _holds_arrays(column[2])], assumptions=notes)
        if not table.columns:
            raise InputError("the table has array columns, but none named stokesQ. Name them as PolSpectra does.")
    return sources_in_table(path, table, options)


open_fits, open_votable, open_ecsv, open_cds = (
    partial(_open_table, kind) for kind in ("FITS", "VOTable", "ECSV", "CDS")
)


def _row_per_source(path: Path, raw: list[RawColumn], options: ReadOptions) -> SourceList:
    per_channel = [column for column in raw if _holds_arrays(column[2])]
    per_source = [column_from(*column) for column in raw if not _holds_arrays(column[2])]
    shared = [column for column in per_source if role_of(column.name) in ("ra", "dec", "width")]
    others = [column for column in per_source if role_of(column.name) not in ("ra", "dec", "width", "id")]
    identifiers = [c.text for c in per_source if role_of(c.name) == "id" and c.text and all(c.text)]
    names = list(max(identifiers, key=lambda cells: not cells[0].isdigit(), default=()))
    n_rows = len(raw[0][2])
    names = names or ([path.stem] if n_rows == 1 else [str(row + 1) for row in range(n_rows)])
    repeats = Counter(names)
    names = [name if repeats[name] == 1 else f"{name} (row {row + 1})" for row, name in enumerate(names)]

    def table_of(row: int) -> Table:
        columns = [column_from(name, unit, np.ma.ravel(cells[row])) for name, unit, cells in per_channel]
        n = next(column.values.size for column in columns if role_of(column.name) == "q")
        for column in columns:
            if column.values.size != n and role_of(column.name) in ("freq", "u", "dq", "du"):
                raise InputError(f"{column.name} has {column.values.size} values, but Q has {n}. Correct the row.")
        columns = [
            replace(each, values=np.full(n, each.values[0]))
            if each.values.size == 1 and role_of(each.name) == "width"
            else each
            for each in columns
        ]
        repeated = [Column(np.full(n, column.values[row]), column.name, column.unit) for column in shared]
        short = [each.name for each in columns if each.values.size != n]
        notes = [f"Not used, having no value for each channel: {', '.join(short)}."] if short else []
        return Table([column for column in columns if column.values.size == n] + repeated, assumptions=notes)

    def make(row: int) -> Spectrum:
        table = table_of(row)
        spectrum = assemble(table, interpret(table, options), slice(None), names[row])
        return with_extras(spectrum, extras_in(others, [row]))

    try:
        preview = table_of(0)
        return SourceList(path, options, names, make, preview, interpret(preview, options))
    except InputError:
        if n_rows == 1:
            raise
        return SourceList(path, options, names, make)  # one bad source must not hide the others
