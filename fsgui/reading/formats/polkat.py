"""polkat's JSON: under CHAN, the channels of each scan or component."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from fsgui import limits
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.reading.assembly import assemble
from fsgui.reading.columns.meaning import interpret
from fsgui.reading.decoding import read_bytes
from fsgui.reading.options import ReadOptions
from fsgui.reading.sources import SourceList
from fsgui.reading.table import Column, Table

# The rms is the noise. The keys with "err" are the formal errors of a Gaussian fit.
_KEYS = {"freq": "freq_GHz"} | {f"{d}{s}": f"{s}_{kind}_mJy" for s in "IQU" for d, kind in (("", "flux"), ("d", "rms"))}


def _table(lists: dict[str, Any]) -> Table:
    try:
        columns = [
            Column(np.array(lists[key], dtype=float), name, key.rpartition("_")[2])
            for name, key in _KEYS.items()
            if key in lists
        ]
    except (ValueError, TypeError):
        columns = []
    if {column.values.shape for column in columns} != {(len(lists["freq_GHz"]),)}:
        raise InputError("its lists are not numbers, one for each channel. Run polkat's extraction again.")
    others = [key for key in lists if key not in _KEYS.values()]
    return Table(columns, assumptions=[f"Not used: {', '.join(others)}."] if others else [])


def open_polkat(path: Path, options: ReadOptions) -> SourceList:
    try:
        groups = json.loads(read_bytes(path, limits.MAX_TEXT_BYTES))["CHAN"]
        groups = {path.stem: groups} if "freq_GHz" in groups else groups
        groups = {name: each for name, each in groups.items() if isinstance(each, dict) and each.get("freq_GHz")}
        found = {}
        for name, lists in groups.items():
            if not isinstance(lists["freq_GHz"][0], list):
                found[name] = lists
                continue
            n_times = len(lists["freq_GHz"])
            timed = {key: rows for key, rows in lists.items() if isinstance(rows, list) and len(rows) == n_times}
            for k in range(n_times):
                found[f"{name} [{k}]" if n_times > 1 else name] = {key: timed[key][k] for key in timed}
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        found = {}
    if not found:
        raise InputError(
            f"this JSON file has no channels under CHAN, or is over {limits.MAX_TEXT_BYTES // 2**20} MiB. "
            "Give polkat's output for channel images."
        )
    names, contents = [path.stem] if len(found) == 1 else list(found), list(found.values())

    def make(k: int) -> Spectrum:
        table = _table(contents[k])
        return assemble(table, interpret(table, options), slice(None), names[k])

    return SourceList(path, options, names, make)
