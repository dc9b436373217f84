"""A bare matrix for each Stokes parameter, with the frequencies in a file of their own."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from fsgui.arrays import Floats
from fsgui.errors import InputError, naming
from fsgui.reading.dynamic.waterfall import Waterfall
from fsgui.reading.formats.text_table import read_numbers
from fsgui.reading.options import ReadOptions
from fsgui.reading.partners import check_stokes, find_partners, sparing_v, stokes_in_name
from fsgui.reading.table import Column

_SUFFIXES = (".npy", ".txt", ".dat", ".csv")


def frequencies_beside(path: Path, options: ReadOptions) -> tuple[Column, str]:
    """From the file that is named, or the one with "freq" in its name that begins most like this one."""
    if options.freq_file is not None:
        file = Path(options.freq_file)
    else:
        found = [each for each in path.parent.glob("*[Ff]req*") if each.suffix in _SUFFIXES and each != path]
        # One that begins with another observation's name is not ours.
        found = [
            each for each in found if path.name.lower().startswith(each.name.lower().partition("freq")[0].rstrip("_.-"))
        ]
        if not found:
            raise InputError("this matrix has no frequencies. List them in a text or .npy file (--freq-file).")
        file = max(sorted(found), key=lambda each: each.name.lower().index("freq"))
    return read_numbers(file), f"Frequencies are from {file.name}."


def with_channels_first(planes: dict[str, Floats], n_channels: int) -> tuple[dict[str, Floats], list[str]]:
    """Also gives any warning."""
    shape = planes["q"].shape
    if n_channels not in shape:
        raise InputError(
            f"there are {n_channels} frequencies for a matrix of {shape[0]} × {shape[1]}. Give one for each channel."
        )
    if shape[0] != n_channels:
        return {stokes: plane.T for stokes, plane in planes.items()}, []
    if shape[0] == shape[1]:
        return planes, ["The matrix is square, so each row is taken as a channel. Check the waterfall."]
    return planes, []


def read_partners(path: Path, options: ReadOptions, read: Callable[[Path], Floats]) -> Waterfall:
    files, notes = find_partners(path, stokes_in_name(path.name), options)
    planes: dict[str, Floats] = {}
    for stokes, file in files.items():
        check_stokes(file, stokes, stokes_in_name(file.name))
        with sparing_v(stokes, file, notes), naming(file.name):
            if (plane := read(file)).ndim != 2:
                raise InputError("this is no matrix of channels and samples. Save a 2-D array.")
            if planes and plane.shape != planes["q"].shape:
                raise InputError("it has other numbers of channels or samples than Stokes Q. Export them alike.")
            planes[stokes] = np.asarray(plane)
    freq, note = frequencies_beside(path, options)
    planes, warnings = with_channels_first(planes, freq.values.size)
    return Waterfall(files["q"], freq, planes, notes=[*notes, note], warnings=warnings)
