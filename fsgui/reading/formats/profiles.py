"""Spectral profiles of one Stokes parameter each, as CARTA and CASA's specflux export them."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from fsgui.errors import InputError, naming
from fsgui.reading.columns.names import role_of, split_unit
from fsgui.reading.formats.text_table import read_table
from fsgui.reading.options import ReadOptions
from fsgui.reading.partners import check_stokes, find_partners, sparing_v, stokes_in_name
from fsgui.reading.sources import SourceList, sources_in_table
from fsgui.reading.table import Column, Table

_FLUX_NAME = re.compile(r"flux.*|sum|mean|median|value|brightness.*|intensity", re.I)
_STOKES_IN_COMMENT = re.compile(r"(?:stokes|coordinate)[ _:=]*\[?'?([IQUV])z?(?![A-Za-z])", re.I)


def _label(table: Table, axis: str) -> tuple[str, str | None]:
    """CARTA's `xLabel: [LSRK] Frequency (GHz)`."""
    for comment in table.comments:
        if comment.startswith(f"{axis}Label:"):
            return split_unit(f"{axis} " + re.sub(r"^\s*\[\w+\](?=\s*\w)", "", comment.partition(":")[2]))
    return "", None


def _profile_columns(table: Table) -> list[Column] | None:
    """Frequency, flux and perhaps its error; None for a table that is no profile."""
    columns = table.columns
    roles = [role_of(column.name) for column in columns]
    if "q" in roles and "u" in roles:
        return None
    fluxes = [k for k, c in enumerate(columns) if roles[k] in ("i", "q", "u", "v") or _FLUX_NAME.fullmatch(c.name)]
    errors = [k for k, role in enumerate(roles) if role in ("rms", "di", "dq", "du", "dv")]
    if "pa" in roles:
        return None
    if "freq" in roles and len(fluxes) == 1 and (len(columns) <= 3 or roles[fluxes[0]] is None):
        return [columns[k] for k in (roles.index("freq"), fluxes[0], *errors[:1])]
    if len(columns) != 2:
        return None
    (x_name, x_unit), (_, y_unit) = _label(table, "x"), _label(table, "y")
    if re.search("velocity|channel|coordinate", x_name, re.I):
        raise InputError(f"the profile is plotted against {x_name[1:].strip()}. Export it against frequency.")
    # The line of the x label can pass for a header, which gives the flux the frequency's unit.
    y_unit = y_unit or (None if x_name else columns[1].unit)
    return [replace(columns[0], unit=x_unit or columns[0].unit), replace(columns[1], unit=y_unit)]


def is_profile(table: Table) -> bool:
    return _profile_columns(table) is not None


def stokes_of(path: Path, table: Table) -> str | None:
    named = {role_of(column.name) for column in table.columns} & {"i", "q", "u", "v"}
    stated = {letter.lower() for line in table.comments for letter in _STOKES_IN_COMMENT.findall(line)}
    for found in (named, stated):
        if len(found) == 1:
            return found.pop()
    image_name = table.comments[0].split()[0] if table.comments and table.comments[0].strip() else ""
    return stokes_in_name(path.name) or (stokes_in_name(image_name) if "." in image_name else None)


def _regions_in(table: Table) -> set[str]:
    """CARTA's comments give the region as CRTF, such as `Point (pixel) [12pix, 34pix]`."""
    return {" ".join(line.split()) for line in table.comments if re.search(r"\(pixel\)\s*\[|\[\[?[\d. ]+pix,", line)}


def _sorted_profile(file: Path, table: Table, stokes: str) -> list[Column]:
    """Its frequencies, flux and any error, named by their roles."""
    with naming(file):
        columns = _profile_columns(table) or (table.columns if len(table.columns) == 3 else None)
        if columns is None:
            raise InputError("this is no profile of one Stokes parameter. Give frequency and flux columns.")
        for column in columns:
            if (row := column.first_bad_row) is not None:
                raise InputError(f"{table.place(row)} has a cell that is not a number. Correct it, or write nan.")
    order, names = np.argsort(columns[0].values, kind="stable"), ("freq", stokes, f"d{stokes}")
    return [Column(c.values[order], name, c.unit) for c, name in zip(columns, names, strict=False)]


def open_profiles(path: Path, table: Table, options: ReadOptions) -> SourceList:
    files, notes = find_partners(path, stokes_of(path, table), options)
    merged: list[Column] = []
    for stokes, file in files.items():
        with sparing_v(stokes, file, notes):
            with naming(file):
                own = table if file == path else read_table(file)
            freq, *fluxes = _sorted_profile(file, own, stokes)
            if _regions_in(own) != _regions_in(table) and _regions_in(own) and _regions_in(table):
                raise InputError(
                    f"{file.name} is of another region than {path.name}. Name this one's U file with --u-file."
                )
            check_stokes(file, stokes, stokes_of(file, own))
            merged = merged or [freq]
            first = merged[0].values
            if first.shape != freq.values.shape or not np.allclose(first, freq.values, 1e-7, 0, equal_nan=True):
                raise InputError(
                    f"{file.name} has other frequencies than {files['q'].name} ({freq.values.size} and "
                    f"{first.size} channels). Export both over the same channels and in the same unit."
                )
            merged += fluxes
    return sources_in_table(files["q"], Table(merged, assumptions=notes), options)
