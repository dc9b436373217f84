"""Open any supported file, told by its content."""

from __future__ import annotations

import codecs
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.reading.decoding import read_bytes, read_text
from fsgui.reading.formats.astropy_tables import open_table
from fsgui.reading.formats.profiles import is_profile, open_profiles, stokes_of
from fsgui.reading.formats.text_table import parse_text
from fsgui.reading.options import ReadOptions
from fsgui.reading.sources import SourceList, naming, sources_in_table

PathLike = str | os.PathLike[str]


def kind_of(path: Path) -> str:
    head = read_bytes(path, 4096).replace(b"\0", b"").lstrip(codecs.BOM_UTF8 + codecs.BOM_UTF16_LE + b" \t\r\n")
    if head.startswith(b"SIMPLE  ="):
        from fsgui.reading.formats.cubes import holds_cube  # astropy loads only for the files that need it

        return "cube" if holds_cube(path) else "FITS"
    if head.startswith((b"<?xml", b"<VOTABLE")):
        return "VOTable"
    if head.startswith(b"# %ECSV"):
        return "ECSV"
    if head.startswith(b"{") or path.suffix == ".fsgui":
        return "workspace"
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("this is a spreadsheet or an archive. Save the sheet as CSV, or unpack the archive.")
    return "text"


def open_sources(path: Path, options: ReadOptions) -> SourceList:
    with naming(path):
        kind = kind_of(path)
        if kind == "cube":
            from fsgui.reading.formats.cubes import open_cube

            return open_cube(path, options)
        if options.pixel or options.position or options.freq_file:
            raise InputError("this is no cube. Leave out --pixel, --position and --freq-file.")
        if kind == "workspace":
            from fsgui.workspace.document import read_workspace

            workspace = read_workspace(path)
            spectra = [entry.spectrum for entry in workspace.entries]
            return SourceList(
                path, options, [spectrum.name for spectrum in spectra], spectra.__getitem__, workspace=workspace
            )
        if kind != "text":
            return open_table(path, kind, options)
        table = parse_text(read_text(path))
        if options.u_file or is_profile(table):
            return open_profiles(path, table, options)
        return sources_in_table(path, table, options)


def read_sources(path: PathLike, **options: Any) -> SourceList:
    """All the sources in a file. The options are those of `read_spectrum`."""
    return open_sources(Path(path), ReadOptions(**options))


def read_spectrum(path: PathLike, *, source: str | None = None, **options: Any) -> Spectrum:
    """One source's spectrum. Raises InputError, with the cause and the remedy, if the file cannot be used.

    Options: format, columns, freq_unit, u_file, i_file, freq_file, pixel and position.
    """
    sources = read_sources(path, **options)
    return sources.load(sources.index_of(source))


def _lone_stokes(path: Path) -> str | None:
    try:
        kind = kind_of(path)
        if kind == "cube":
            from fsgui.reading.formats.cubes import stokes_of_cube

            return stokes_of_cube(path)
        if kind == "text" and is_profile(table := parse_text(read_text(path))):
            return stokes_of(path, table)
    except InputError:
        pass  # reported when the file is opened
    return None


def group_inputs(paths: Sequence[Path], options: ReadOptions) -> list[tuple[Path, ReadOptions]]:
    """A Q and a U file given together, perhaps with an I file, are one input."""
    if len(paths) in (2, 3) and not options.u_file and all(path.is_file() for path in paths) and _lone_stokes(paths[0]):
        files = {_lone_stokes(path): path for path in paths}
        if len(files) == len(paths) and {"q", "u"} <= files.keys() <= {"q", "u", "i"}:
            i_file = str(files["i"]) if "i" in files else options.i_file
            return [(files["q"], replace(options, u_file=str(files["u"]), i_file=i_file))]
    return [(path, options) for path in paths]
