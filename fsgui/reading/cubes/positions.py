"""A table of the positions at which to extract spectra."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from fsgui.errors import InputError
from fsgui.reading.astropy_errors import reading_with_astropy
from fsgui.reading.columns.names import role_of, split_unit
from fsgui.reading.decoding import read_bytes, read_text, split_lines
from fsgui.reading.options import ReadOptions


def _role(label: str) -> str | None:
    name = split_unit(label)[0]
    if match := re.fullmatch(r"([xy])(?:_?pix(?:el)?)?", name.lower()):
        return match[1]
    return role_of(re.sub(r"(?i)_deg(_cont)?$|^(component|island)_", "", name))


def read_positions(path: Path, options: ReadOptions) -> dict[str, ReadOptions]:
    """Each source's name, with the options that extract it."""
    from astropy.table import Table

    head = read_bytes(path, 200).lstrip()
    with reading_with_astropy("table"):
        if head.startswith((b"SIMPLE", b"<")):
            table = Table.read(path, format="fits" if head.startswith(b"S") else "votable")
        else:
            table = Table.read(split_lines(read_text(path)), format="ascii")
    found: dict[str | None, str] = {}
    for name in reversed(table.colnames):
        found[_role(name)] = name
    if table.colnames == ["col1", "col2"]:
        found = {"ra": "col1", "dec": "col2"}
    plain = replace(options, positions=None)
    if {"ra", "dec"} <= found.keys():
        ra, dec = (table[found[key]] for key in ("ra", "dec"))
        if ra.dtype.kind in "fi":
            ra, dec = (
                each.quantity.to_value("deg") if str(each.unit) in ("rad", "hourangle") else each for each in (ra, dec)
            )
        chosen = [replace(plain, position=f"{a},{d}") for a, d in zip(ra, dec, strict=True)]
    elif {"x", "y"} <= found.keys() and all(table[found[key]].dtype.kind in "fi" for key in "xy"):
        with reading_with_astropy("table"):
            chosen = [replace(plain, pixel=(round(row[found["x"]]), round(row[found["y"]]))) for row in table]
    else:
        raise InputError(
            f"the columns {', '.join(table.colnames[:12])} hold no positions. Name them ra and dec, or x and y."
        )
    if not chosen:
        raise InputError("the table has no rows. Give a row for each source.")
    names = [str(name).strip() for name in table[found["id"]]] if "id" in found else [""] * len(chosen)
    repeats = Counter(names)
    return {
        name if name and repeats[name] == 1 else f"{name} (row {k})" if name else f"row {k}": own
        for k, (name, own) in enumerate(zip(names, chosen, strict=True), 1)
    }
