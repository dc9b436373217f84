"""NumPy's .npy and .npz: a table, named columns, or a dynamic spectrum. Nothing is ever unpickled."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from fsgui import limits
from fsgui.arrays import Floats
from fsgui.errors import InputError
from fsgui.reading.columns.names import AXIS_ROLES, role_of_label, split_unit
from fsgui.reading.decoding import read_arrays
from fsgui.reading.dynamic.matrices import frequencies_beside, read_partners, with_channels_first
from fsgui.reading.dynamic.waterfall import Waterfall, check_size
from fsgui.reading.formats.astropy_tables import column_from
from fsgui.reading.formats.text_table import WIDEST_LAYOUT
from fsgui.reading.options import ReadOptions
from fsgui.reading.partners import stokes_in_name
from fsgui.reading.sources import SourceList, sources_in_table, sources_in_waterfall
from fsgui.reading.table import Table


def _real(array: Any) -> Floats:
    if array.dtype.kind not in "fiu":
        raise InputError(f"the array holds {array.dtype}, not real numbers. Save each Stokes parameter as floats.")
    check_size(array.size)
    return array


def _matrix(path: Path) -> Floats:
    return _real(next(iter(read_arrays(path).values())))


def _named_waterfall(path: Path, arrays: dict[str, Any], roles: dict[Any, str], options: ReadOptions) -> Waterfall:
    if options.freq_file is None and "freq" in roles:
        freq, notes = column_from(roles["freq"], None, arrays[roles["freq"]].ravel()), list[str]()
    else:
        freq, *notes = frequencies_beside(path, options)
    planes, warnings = with_channels_first({s: _real(arrays[roles[s]]) for s in "iquv" if s in roles}, freq.values.size)
    return Waterfall(path, freq, planes, None, split_unit(roles["q"])[1], notes, warnings)


def _table(arrays: dict[str, Any]) -> Table:
    lists = {name: array.ravel() for name, array in arrays.items() if array.size == max(array.shape, default=0)}
    axis = next(
        (name for name in lists if role_of_label(name) in AXIS_ROLES),
        max(lists, key=lambda n: lists[n].size, default=None),
    )
    if axis is None:
        raise InputError("the file holds no list of channels. Save arrays such as freq, q, u, dq and du.")
    if (n := lists[axis].size) > limits.MAX_TABLE_ROWS:
        raise InputError(f"the table has {n:,} rows, and the limit is {limits.MAX_TABLE_ROWS:,}. Split it.")
    kept = {name: array for name, array in lists.items() if array.size == n}
    notes = (
        [f"Arrays of another shape are not used: {', '.join(others)}."]
        if (others := [k for k in arrays if k not in kept])
        else []
    )
    return Table([column_from(name, None, array) for name, array in kept.items()], assumptions=notes)


def open_numpy(path: Path, options: ReadOptions) -> SourceList:
    arrays = read_arrays(path)
    if len(arrays) == 1:
        (array,) = arrays.values()
        is_dynamic = options.u_file or options.freq_file or min(array.shape, default=0) > WIDEST_LAYOUT
        if array.dtype.names:
            arrays = {name: array[name] for name in array.dtype.names}
        elif array.ndim == 3 and len(array) in (3, 4):
            arrays = dict(zip("iquv", array, strict=False))
        elif array.ndim == 2 and is_dynamic and (options.u_file or stokes_in_name(path.name)):
            return sources_in_waterfall(read_partners(path, options, _matrix), options)
        elif array.ndim == 2 and min(array.shape) <= limits.MAX_COLUMNS:
            columns = _real(array) if len(array) <= WIDEST_LAYOUT < array.shape[1] else _real(array).T
            arrays = {f"column {k}": values for k, values in enumerate(columns, 1)}
        else:
            raise InputError(
                f"an array of shape {array.shape} is no spectrum. Save a row for each channel, or a matrix for each "
                "Stokes parameter with Q and U in the files' names."
            )
    roles = {role_of_label(name): name for name in arrays}
    if all(
        stokes in roles and arrays[roles[stokes]].ndim == 2 and min(arrays[roles[stokes]].shape) > 1 for stokes in "qu"
    ):
        return sources_in_waterfall(_named_waterfall(path, arrays, roles, options), options)
    return sources_in_table(path, _table(arrays), options)


def stokes_of_matrix(path: Path) -> str | None:
    shapes = [array.shape for array in read_arrays(path).values()]
    return stokes_in_name(path.name) if len(shapes) == 1 and min(shapes[0], default=0) > WIDEST_LAYOUT else None
