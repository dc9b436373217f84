"""Open any supported file, told by its content."""

from __future__ import annotations

import codecs
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError, naming
from fsgui.reading.combining import join_bands, with_convention
from fsgui.reading.dates import dated_by_name
from fsgui.reading.decoding import read_bytes
from fsgui.reading.formats import FORMATS, Format
from fsgui.reading.options import ReadOptions
from fsgui.reading.sources import SourceList

PathLike = str | os.PathLike[str]


def format_of(path: Path) -> Format:
    head = (
        (b"" if path.is_dir() else read_bytes(path, 4096))
        .replace(b"\0", b"")
        .lstrip(codecs.BOM_UTF8 + codecs.BOM_UTF16_LE + b" \t\r\n")
    )
    for candidate in FORMATS:
        if candidate.recognises(head, path):
            return candidate
    raise InputError("this is a spreadsheet or an archive. Save the sheet as CSV, or unpack the archive.")


def open_sources(path: Path, options: ReadOptions) -> SourceList:
    with naming(path):
        found = format_of(path)
        if not found.has_pixels and (options.place.given() or (options.freq_file and not found.may_have_times)):
            raise InputError(f"this is no cube. Leave out {_flags([*options.place.given()] or ['freq_file'])}.")
        sources: SourceList = resolve_name(found.opener)(path, options)
        of_time = [name for name in ("time", "off_time", "each_time", "dm", "sample_time") if name in options.given()]
        if sources.waterfall is None and of_time:
            raise InputError(f"this is no dynamic spectrum. Leave out {_flags(of_time)}.")
    return finished(sources)


def finished(sources: SourceList) -> SourceList:
    """With what `finisher` does to each spectrum."""
    options = sources.options
    # A workspace's name says when it was saved, if anything.
    finish = finisher(options, sources.path.stem if sources.workspace is None else "")
    sources = replace(sources, make=partial(_finished, sources.make, finish))
    return replace(sources, table=None, meaning=None) if options.join else sources


def _flags(names: Sequence[str]) -> str:
    return " and ".join(f"--{name.replace('_', '-')}" for name in names)


def _finished(make: Callable[[int], Spectrum], finish: Callable[[Spectrum], Spectrum], k: int) -> Spectrum:
    return finish(make(k))


def _band(path: Path, options: ReadOptions) -> Callable[[Spectrum], Spectrum]:
    """Gives what this file holds of a source."""
    with naming(path):
        has_pixels = format_of(path).has_pixels
    own = replace(options.place if has_pixels else ReadOptions(), smoothing=options.smoothing)
    if not own.pixel:
        band = open_sources(path, own)
        return lambda source: band.load(band.index_of(source.name if len(band) > 1 else None))

    def at_same_place(source: Spectrum) -> Spectrum:
        """The pixel is the first cube's, and this one may have another grid."""
        from fsgui.reading.cubes.cube import load_cube  # brings astropy

        with naming(path):
            position = source.position_deg if load_cube(path, own).has_positions else None
        place = replace(own, pixel=None, position="{:.9f},{:.9f}".format(*position)) if position else own
        return open_sources(path, place).load(0)

    return at_same_place


def finisher(options: ReadOptions, file_name: str = "") -> Callable[[Spectrum], Spectrum]:
    """What is done to a spectrum once it is read: it is dated, its convention is mended, and bands are joined.

    Each band is read by its own names and values; a cube, at the same place. In a file of many sources, the one with
    the same name is taken.
    """
    bands = [_band(Path(path), options) for path in options.join or ()]

    def finish(spectrum: Spectrum) -> Spectrum:
        others = [band(spectrum) for band in bands]
        spectrum = with_convention(dated_by_name(spectrum, file_name), options.negate, options.rotate)
        return join_bands([spectrum, *others]) if others else spectrum

    return finish


def read_sources(path: PathLike, **options: Any) -> SourceList:
    """Open all the sources in a file. Each is read when it is asked for.

    Parameters
    ----------
    path, **options
        As for `read_spectrum`.

    Returns
    -------
    An object to iterate over, with `names` and `load(index)`.
    """
    return open_sources(Path(path), ReadOptions(**options))


def read_spectrum(path: PathLike, *, source: str | None = None, **options: Any) -> Spectrum:
    """Read one source's spectrum. Raises InputError, with the cause and the remedy, if the file cannot be used.

    Parameters
    ----------
    path
        A table, a profile, a cube, a folder of channel images, a dynamic spectrum or a workspace.
    source
        Its name, in a file of many.
    **options
        As on the command line. For tables: `format`, `columns`, `freq_unit`. For separate files: `u_file`, `i_file`,
        `freq_file`, `join`. For cubes: `pixel`, `position`, `positions`, `aperture`, `region`, `noise_region`. For
        dynamic spectra: `time` and `off_time`, each as (first, last), `each_time`, `dm` and `sample_time`. For any:
        `negate`, `rotate`, `smoothing`.

    Returns
    -------
    Spectrum
        Its `assumptions` and `warnings` say what was taken for granted.
    """
    sources = read_sources(path, **options)
    return sources.load(sources.index_of(source))
