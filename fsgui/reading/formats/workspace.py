"""The spectra in a workspace. `fsgui.workspace` makes sense of its settings and results."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fsgui import limits
from fsgui.arrays import Flags
from fsgui.data.spectrum import Extra, Spectrum
from fsgui.errors import InputError
from fsgui.models.component import Source
from fsgui.reading.decoding import read_bytes
from fsgui.reading.options import ReadOptions
from fsgui.reading.sources import SourceList
from fsgui.stored import from_stored
from fsgui.version import WORKSPACE_FORMAT, WORKSPACE_VERSION


@contextmanager
def noticing_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:120]
        raise InputError(
            f"the workspace is damaged ({cause}). Restore it from a copy, or open the spectrum again."
        ) from None


def flags_at(indices: list[int], size: int) -> Flags:
    flags = np.zeros(size, dtype=bool)
    flags[np.array(indices, dtype=np.uint32)] = True
    return flags


def _with_arrays(stored: dict[str, Any]) -> dict[str, Any]:
    """Called for each object as it is parsed. That saves memory, and lets the window's thread run in between."""
    if isinstance(channels := stored.get("channels"), dict):
        stored["channels"] = {name: np.array(list(map(float, values))) for name, values in channels.items()}
    return stored


def _spectrum(stored: dict[str, Any]) -> Spectrum:
    channels: dict[str, Any] = stored["channels"]
    position, samples, time_s = stored["position_deg"], stored.get("samples"), stored.get("time_s")
    beam, aperture = stored.get("beam_deg"), stored.get("aperture_deg")
    return Spectrum(
        **channels,
        masked=flags_at(stored["masked"], channels["freq_hz"].size),
        name=str(stored["name"]),
        flux_unit=stored["flux_unit"] and str(stored["flux_unit"]),
        position_deg=position and (float(position[0]), float(position[1])),
        samples=samples and (int(samples[0]), int(samples[1])),
        time_s=time_s and float(time_s),
        beam_deg=beam and (float(beam[0]), float(beam[1]), float(beam[2])),
        aperture_deg=aperture and float(aperture),
        convention=str(stored.get("convention", "")),
        mjd=stored.get("mjd") and float(stored["mjd"]),
        date_origin=str(stored.get("date_origin", "")),
        extras=tuple(from_stored(Extra, each) for each in stored.get("extras", ())),
        truth=stored["truth"] and Source.from_dict(stored["truth"]),
        assumptions=tuple(map(str, stored["assumptions"])),
        warnings=tuple(map(str, stored["warnings"])),
    )


def open_workspace(path: Path, options: ReadOptions) -> SourceList:
    data = read_bytes(path, limits.MAX_TABLE_BYTES)
    with noticing_damage():
        document = json.loads(data, object_hook=_with_arrays)
        if document.get("format") != WORKSPACE_FORMAT:
            raise InputError("this JSON file is no fsgui workspace. Open a spectrum, or a .fsgui file.")
        if document["version"] > WORKSPACE_VERSION:
            raise InputError(
                f"this workspace has format version {document['version']}, from a newer fsgui; this one reads "
                f"up to {WORKSPACE_VERSION}. Upgrade fsgui."
            )
        spectra = [_spectrum(stored) for stored in document["sources"]]
    return SourceList(path, options, [spectrum.name for spectrum in spectra], spectra.__getitem__, workspace=document)
