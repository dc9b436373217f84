"""Workspace files: data, masks, settings and results as versioned JSON."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fsgui import limits
from fsgui.data.spectrum import CHANNEL_FIELDS, Spectrum
from fsgui.errors import InputError
from fsgui.export.analysis import Analysis
from fsgui.export.safe_write import write_text
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.models.component import Source
from fsgui.models.grid import Types
from fsgui.reading.decoding import read_bytes
from fsgui.settings import FitSettings, SynthesisSettings
from fsgui.version import __version__
from fsgui.workspace.digest import Digest
from fsgui.workspace.migrations import VERSION, migrate

FORMAT = "fsgui workspace"
SUFFIX = ".fsgui"
EDITED: Types = (-1,)
"""Selects the refit by hand."""


@dataclass(frozen=True, eq=False)
class Entry:
    """The work on one source. The result may be stale: it has its own mask and settings."""

    spectrum: Spectrum
    result: FitResult | None = None
    edited: ModelFit | None = None
    """A refit by hand, with the result's mask and settings."""
    digest: Digest | None = None


@dataclass(frozen=True)
class View:
    """What the window's plots show. It changes no number, and a file may lack it."""

    compared: Types | None = None
    cursor_rm: float | None = None
    data: str = "qu"
    against_frequency: bool = False
    shows_components: bool = False
    shows_band: bool = True
    rm: str = "amplitude"
    argand: str = "ellipse"

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> View:
        compared, cursor_rm = stored.get("compared"), stored.get("cursor_rm")
        return cls(
            compared=None if compared is None else tuple(compared),
            cursor_rm=None if cursor_rm is None or not math.isfinite(cursor_rm) else float(cursor_rm),
            **{
                name: type(default)(stored.get(name, default))
                for name, default in asdict(cls()).items()
                if default is not None
            },
        )


@dataclass(frozen=True, eq=False)
class Workspace:
    entries: list[Entry]
    fit_settings: FitSettings
    synthesis_settings: SynthesisSettings
    current: int = 0
    selected: Types | None = None
    view: View = View()

    @classmethod
    def of(cls, analysis: Analysis) -> Workspace:
        result, chosen = analysis.result, analysis.chosen
        edited = chosen if chosen and "edited" in chosen.flags else None
        return cls(
            [Entry(analysis.spectrum, result, edited, Digest.of(result) if result else None)],
            result.settings if result else FitSettings(error_floor=analysis.synthesis_settings.error_floor),
            analysis.synthesis_settings,
            selected=EDITED if edited else chosen.types if chosen else None,
        )


def _indices(flags: np.ndarray) -> list[int]:
    return np.flatnonzero(flags).tolist()


def _flags(indices: list[int], size: int) -> np.ndarray:
    flags = np.zeros(size, dtype=bool)
    flags[np.array(indices, dtype=np.uint32)] = True
    return flags


def _entry_to_dict(entry: Entry) -> dict[str, Any]:
    spectrum, result = entry.spectrum, entry.result
    arrays = {name: values for name in CHANNEL_FIELDS if (values := getattr(spectrum, name)) is not None}
    return {
        "name": spectrum.name,
        "flux_unit": spectrum.flux_unit,
        "position_deg": spectrum.position_deg,
        "truth": spectrum.truth and spectrum.truth.to_dict(),
        "assumptions": spectrum.assumptions,
        "warnings": spectrum.warnings,
        # Strict JSON has no NaN, so blanks are the strings "nan", "inf" and "-inf".
        "channels": {name: [v if math.isfinite(v) else str(v) for v in a.tolist()] for name, a in arrays.items()},
        "masked": _indices(spectrum.masked),
        "result": result and result.to_dict(),
        "result_masked": result and _indices(result.spectrum.masked),
        "edited": entry.edited and entry.edited.to_dict(),
        "digest": entry.digest and asdict(entry.digest),
    }


def _entry_from_dict(stored: dict[str, Any]) -> Entry:
    channels: dict[str, Any] = {name: np.array(list(map(float, a))) for name, a in stored["channels"].items()}
    size, position = channels["freq_hz"].size, stored["position_deg"]
    spectrum = Spectrum(
        **channels,
        masked=_flags(stored["masked"], size),
        name=str(stored["name"]),
        flux_unit=stored["flux_unit"] and str(stored["flux_unit"]),
        position_deg=position and (float(position[0]), float(position[1])),
        truth=stored["truth"] and Source.from_dict(stored["truth"]),
        assumptions=tuple(map(str, stored["assumptions"])),
        warnings=tuple(map(str, stored["warnings"])),
    )
    result = edited = digest = None
    if stored["result"] is not None:
        fitted = replace(spectrum, masked=_flags(stored["result_masked"], size))
        result = FitResult.from_dict(stored["result"], fitted)
        edited = stored["edited"] and ModelFit.from_dict(stored["edited"], result.freq_ref_hz)
    if stored["digest"] is not None:
        digest = Digest.from_dict(stored["digest"])
    return Entry(spectrum, result, edited, digest)


def write_workspace(path: Path, workspace: Workspace) -> None:
    document = {
        "format": FORMAT,
        "version": VERSION,
        "fsgui_version": __version__,
        "fit_settings": workspace.fit_settings.to_dict(),
        "synthesis_settings": workspace.synthesis_settings.to_dict(),
        "current": workspace.current,
        "selected": workspace.selected,
        "view": asdict(workspace.view),
        "sources": [_entry_to_dict(entry) for entry in workspace.entries],
    }
    text = json.dumps(document, allow_nan=False) + "\n"
    if len(text) > limits.MAX_TABLE_BYTES:
        raise InputError("The workspace is too large to open again. Split the sources over several files.")
    write_text(path, text)


def read_workspace(path: Path) -> Workspace:
    data = read_bytes(path, limits.MAX_TABLE_BYTES)
    try:
        document = json.loads(data)
        if document.get("format") != FORMAT:
            raise InputError("this JSON file is no fsgui workspace. Open a spectrum, or a .fsgui file.")
        if document["version"] > VERSION:
            raise InputError(
                f"this workspace has format version {document['version']}, from a newer fsgui; this one reads "
                f"up to {VERSION}. Upgrade fsgui."
            )
        migrate(document)
        entries = [_entry_from_dict(stored) for stored in document["sources"]]
        return Workspace(
            entries,
            FitSettings.from_dict(document["fit_settings"]),
            SynthesisSettings.from_dict(document["synthesis_settings"]),
            range(len(entries))[document["current"]],
            None if document["selected"] is None else tuple(document["selected"]),
            View.from_dict(document.get("view", {})),
        )
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:120]
        raise InputError(
            f"the workspace is damaged ({cause}). Restore it from a copy, or open the spectrum again."
        ) from None
