"""A text file: a table of channels, or the profile of one Stokes parameter."""

from __future__ import annotations

from pathlib import Path

from fsgui.reading.formats.profiles import is_profile, open_profiles, stokes_of
from fsgui.reading.formats.text_table import read_table
from fsgui.reading.options import ReadOptions
from fsgui.reading.sources import SourceList, sources_in_table


def open_text(path: Path, options: ReadOptions) -> SourceList:
    table = read_table(path)
    if options.u_file or is_profile(table):
        return open_profiles(path, table, options)
    return sources_in_table(path, table, options)


def stokes_of_text(path: Path) -> str | None:
    return stokes_of(path, table) if is_profile(table := read_table(path)) else None
