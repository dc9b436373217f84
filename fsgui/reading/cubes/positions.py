"""A table of the positions, or a file of the regions, at which to extract spectra."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy.coordinates import SkyCoord

from fsgui.data.spectrum import Extra
from fsgui.errors import InputError
from fsgui.reading.columns.extras import extras_in
from fsgui.reading.columns.names import role_of, split_unit
from fsgui.reading.cubes.cube import Cube
from fsgui.reading.cubes.region_text import is_region_text
from fsgui.reading.cubes.shapes import sources_in_regions
from fsgui.reading.decoding import read_bytes, read_text
from fsgui.reading.formats.astropy_tables import plain_columns
from fsgui.reading.formats.text_table import parse_text
from fsgui.reading.options import ReadOptions
from fsgui.reading.table import Column

_OTHER_NAMES = {"alpha": "ra", "rightascension": "ra", "delta": "dec", "declination": "dec"}
_OTHER_NAMES |= {"glon": "glon", "l": "glon", "glat": "glat", "b": "glat"}
_DOTTED = re.compile(r"(?<![\d.])([-+]?\d{1,3})\.(\d\d)\.(\d\d(?:\.\d*)?)(?![\d.])")
"""As CASA writes a declination."""
_HOURS = ("hourangle", "h", "hr", "hrs", "hour", "hours")


def _role(label: str) -> str | None:
    name = split_unit(label)[0]
    if match := re.fullmatch(r"([xy])(?:_?pix(?:el)?)?", name.lower()):
        return match[1]
    squashed = re.sub(r"[\W_]|j2000|icrs", "", name.lower())
    if role := _OTHER_NAMES.get(squashed):
        return role
    return role_of(re.sub(r"(?i)_deg(_cont)?$|^(component|island)_", "", name))


class Position(NamedTuple):
    options: ReadOptions
    """Those that extract it."""
    extras: tuple[Extra, ...] = ()


def _positions_in_table(path: Path, plain: ReadOptions) -> list[tuple[str, Position]]:
    head = read_bytes(path, 200).lstrip()
    kinds = {b"SIMPLE": "FITS", b"<": "VOTable", b"# %ECSV": "ECSV"}
    if kind := next((kind for start, kind in kinds.items() if head.startswith(start)), None):
        columns = plain_columns(path, kind)
    else:
        try:
            columns = parse_text(_DOTTED.sub(r"\1:\2:\3", read_text(path)), role_of_label=_role).columns
        except InputError as error:
            raise InputError(str(error).replace("frequency, Q and U", "ra and dec, or x and y")) from None
    found = {_role(column.name): column for column in reversed(columns)}
    if len(columns) == 2 and not any(column.name for column in columns):
        found = {"ra": columns[0], "dec": columns[1]}
    if {"glon", "glat"} <= found.keys() and "ra" not in found:
        sky = SkyCoord(found["glon"].values, np.clip(found["glat"].values, -90, 90), unit="deg", frame="galactic").icrs
        found |= {"ra": Column(sky.ra.deg), "dec": Column(sky.dec.deg)}
    if {"ra", "dec"} <= found.keys():
        chosen = [
            replace(plain, position=f"{a},{d}")
            for a, d in zip(_angles(found["ra"]), _angles(found["dec"]), strict=True)
        ]
    elif {"x", "y"} <= found.keys() and np.isfinite(pixels := np.c_[found["x"].values, found["y"].values]).all():
        chosen = [replace(plain, pixel=(round(x), round(y))) for x, y in pixels.tolist()]
    else:
        names = ", ".join(column.name or "(unnamed)" for column in columns[:12])
        raise InputError(f"the columns {names} hold no positions. Name them ra and dec, or x and y.")
    labels = (
        found["id"].text or [f"{value:.17g}" for value in found["id"].values] if "id" in found else [""] * len(chosen)
    )
    others = [column for column in columns if _role(column.name) not in ("ra", "dec", "x", "y", "id")]
    return [
        (str(label).strip(), Position(own, extras_in(others, [row])))
        for row, (label, own) in enumerate(zip(labels, chosen, strict=True))
    ]


def _angles(column: Column) -> list[str]:
    """In degrees, or as they are written if that is sexagesimal."""
    degrees = column.values * ({"rad": 180 / math.pi} | dict.fromkeys(_HOURS, 15)).get((column.unit or "").lower(), 1)
    return [
        str(column.text[k] if column.text and math.isnan(value) else value) for k, value in enumerate(degrees.tolist())
    ]


def read_positions(path: Path, options: ReadOptions, cube: Cube) -> dict[str, Position]:
    """By each source's name."""
    plain = replace(options, positions=None)
    if is_region_text(read_bytes(path, 20_000).decode(errors="replace")):
        if options.aperture:
            raise InputError("each region is its own aperture. Leave out --aperture.")
        shapes = sources_in_regions(read_text(path), cube)
        rows = [(label, Position(replace(plain, region=text))) for label, text in shapes]
    else:
        rows = _positions_in_table(path, plain)
    names, chosen = zip(*rows, strict=True)
    repeats = Counter(names)
    return {
        name if name and repeats[name] == 1 else f"{name} (row {k})" if name else f"row {k}": own
        for k, (name, own) in enumerate(zip(names, chosen, strict=True), 1)
    }
