"""Dynamic spectra in NetCDF, in DStools' HDF5, and as matrices of text."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fsgui.arrays import Floats
from fsgui.errors import InputError
from fsgui.reading.columns.names import role_of_label
from fsgui.reading.decoding import read_bytes, read_text
from fsgui.reading.dynamic.matrices import read_partners, with_channels_first
from fsgui.reading.dynamic.waterfall import Waterfall, check_size
from fsgui.reading.formats.text import open_text
from fsgui.reading.formats.text_table import WIDEST_LAYOUT
from fsgui.reading.options import ReadOptions
from fsgui.reading.partners import check_stokes, find_partners, sparing_v, stokes_in_name
from fsgui.reading.sources import SourceList, sources_in_waterfall
from fsgui.reading.table import Column

_SECONDS = {
    "": 1.0,
    "s": 1.0,
    "seconds": 1.0,
    "ms": 1e-3,
    "milliseconds": 1e-3,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86400.0,
}


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, OverflowError, MemoryError, RuntimeError) as error:
        cause = str(error).partition("\n")[0][:120]
        raise InputError(
            f"this {kind} file could not be read ({cause}). If it is incomplete, fetch it again."
        ) from None


def _hdf5(path: Path) -> Any:
    try:
        import h5py
    except ImportError:
        raise InputError("HDF5 files need h5py. Install it with: pip install h5py.") from None
    return h5py.File(path, "r")


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


class _Variable(NamedTuple):
    values: Floats
    unit: str
    axes: tuple[str, ...]

    @classmethod
    def of(cls, stored: Any, about: Any, axes: tuple[str, ...]) -> _Variable:
        check_size(math.prod(stored.shape))
        values = np.array(stored[...], dtype=float)
        for key in {"_FillValue", "missing_value"} & {*about}:
            values[values == np.ravel(about[key])[0]] = math.nan
        return cls(
            values * about.get("scale_factor", 1) + about.get("add_offset", 0), _text(about.get("units", "")), axes
        )


def _variables(path: Path) -> dict[str, _Variable]:
    """By name. NetCDF-4 is HDF5."""
    from scipy.io import netcdf_file

    with _reading("NetCDF"):
        if read_bytes(path, 3) != b"CDF":
            with _hdf5(path) as file:
                found = {
                    name: each for name, each in file.items() if getattr(each, "ndim", 0) and each.dtype.kind in "fiu"
                }
                return {
                    name: _Variable.of(
                        each, each.attrs, tuple(axis[0].name.lstrip("/") if len(axis) else "" for axis in each.dims)
                    )
                    for name, each in found.items()
                }
        check_size(path.stat().st_size // 32)
        with netcdf_file(path, mmap=False) as file:
            numeric = {name: each for name, each in file.variables.items() if each.data.dtype.kind in "fiu"}
            return {name: _Variable.of(each.data, each._attributes, each.dimensions) for name, each in numeric.items()}


def _planes_in(variables: dict[str, _Variable], path: Path) -> dict[str | None, _Variable]:
    matrices = {name: each for name, each in variables.items() if each.values.ndim == 2}
    if len(matrices) == 1:
        ((name, only),) = matrices.items()
        return {role if (role := role_of_label(name)) in tuple("iquv") else stokes_in_name(path.name): only}
    return {role: each for name, each in matrices.items() if (role := role_of_label(name)) in tuple("iquv")}


def _frequencies_in(variables: dict[str, _Variable]) -> tuple[str, _Variable]:
    for name, each in variables.items():
        if role_of_label(name) == "freq" and each.values.ndim == 1:
            return name, each
    raise InputError(f"none of its variables ({', '.join(variables)[:200]}) is a list of frequencies. Name one freq.")


def stokes_of_netcdf(path: Path) -> str | None:
    planes = _planes_in(_variables(path), path)
    return next(iter(planes)) if len(planes) == 1 else None


def open_netcdf(path: Path, options: ReadOptions) -> SourceList:
    variables = _variables(path)
    planes, notes, (axis, freq) = _planes_in(variables, path), list[str](), _frequencies_in(variables)
    if not planes:
        raise InputError("it holds no Stokes parameter against frequency and time. Name such variables Q and U.")
    if not {"q", "u"} <= planes.keys():
        (files, notes), planes = find_partners(path, next(iter(planes)), options), {}
        for stokes, file in files.items():
            with sparing_v(stokes, file, notes):
                theirs = variables if file == path else _variables(file)
                found = _planes_in(theirs, file)
                if not found or not np.array_equal(_frequencies_in(theirs)[1].values, freq.values):
                    raise InputError(f"{file.name} has other channels than {path.name}. Export them alike.")
                check_stokes(file, stokes, stokes if stokes in found else next(iter(found)))
                plane = found.get(stokes) or next(iter(found.values()))
                if planes and plane.values.size != planes["q"].values.size:
                    raise InputError(f"{file.name} has other samples than {files['q'].name}. Export them alike.")
                planes[stokes] = plane
        path = files["q"]
    ordered = {str(s): each.values.T if each.axes[1:] == (axis,) else each.values for s, each in planes.items()}
    ordered, warnings = with_channels_first(ordered, freq.values.size)
    time = next((each for name, each in variables.items() if name.lower() in ("time", "t")), None)
    scale = _SECONDS.get(time.unit.partition(" ")[0].lower()) if time else None
    time_s = time.values * scale if time and scale and time.values.shape == ordered["q"].shape[1:] else None
    if axis in planes["q"].axes:
        warnings = []  # the file names its frequency axis, so a square matrix leaves no doubt
    column = Column(freq.values, "freq", freq.unit or None)
    return sources_in_waterfall(
        Waterfall(path, column, ordered, time_s, planes["q"].unit or None, notes, warnings), options
    )


def open_hdf5(path: Path, options: ReadOptions) -> SourceList:
    with _reading("HDF5"), _hdf5(path) as file:
        if "flux" not in file:
            return open_netcdf(path, options)
        flux, feeds = file["flux"], _text(file.attrs.get("feeds", ""))
        if flux.ndim != 4 or flux.shape[3] != 4 or feeds not in ("linear", "circular"):
            raise InputError(
                "DStools' files have four correlations, and linear or circular feeds. Extract it again with those."
            )
        check_size(4 * flux.shape[1] * flux.shape[2])
        total, count = np.zeros(flux.shape[1:], complex), np.zeros(flux.shape[1:], np.int32)
        for baseline in flux:
            is_known = np.isfinite(baseline) & (baseline != 0)
            total += np.where(is_known, baseline, 0)
            count += is_known
        freq_hz, time_s = (np.array(file[name], dtype=float) for name in ("frequency", "time"))
        if (time_s.size, freq_hz.size) != flux.shape[1:3]:
            raise InputError("its times and frequencies do not match its fluxes. Extract it again.")
    first, cross, reverse, last = (total * np.where(count, 1 / np.maximum(count, 1), math.nan)).T
    # XY is U + iV, and RL is Q + iU.
    parts = (first + last).real / 2, (first - last).real / 2, (cross + reverse).real / 2, (cross - reverse).imag / 2
    planes, warnings = dict(zip("iquv" if feeds == "linear" else "ivqu", parts, strict=True)), []
    if feeds == "circular":
        warnings = [
            "For circular feeds RL is taken as Q + iU. DStools' own plots may show U and RM with the other sign."
        ]
    notes = [f"Stokes parameters are from the correlations of {feeds} feeds, averaged over the baselines."]
    return sources_in_waterfall(
        Waterfall(path, Column(freq_hz, "freq", "Hz"), planes, time_s, "Jy", notes, warnings), options
    )


def _text_matrix(path: Path) -> Floats:
    with _reading("text"):
        return np.loadtxt(io.StringIO(read_text(path).replace(",", " ")), ndmin=2)


def open_text_matrix(path: Path, options: ReadOptions) -> SourceList:
    """A table with a line for each quantity looks the same at its start."""
    if options.freq_file is None and read_text(path).strip().count("\n") < WIDEST_LAYOUT:
        return open_text(path, options)
    return sources_in_waterfall(read_partners(path, options, _text_matrix), options)


def stokes_of_text_matrix(path: Path) -> str | None:
    return stokes_in_name(path.name)
