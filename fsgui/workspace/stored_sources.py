"""One source of a workspace, to and from JSON."""

from __future__ import annotations

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from fsgui.data.spectrum import CHANNEL_FIELDS, Spectrum
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.posterior.posterior import Posterior
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.reading.formats.workspace import flags_at
from fsgui.reading.sources import SourceList
from fsgui.settings import FitSettings
from fsgui.stored import from_stored
from fsgui.workspace.digest import Digest
from fsgui.workspace.entry import EDITED_KEY, Entry, is_stale
from fsgui.workspace.history import Record, first_history
from fsgui.workspace.origins import origin_of
from fsgui.workspace.project_source import ProjectSource, as_overrides


def _indices(flags: np.ndarray) -> list[int]:
    return np.flatnonzero(flags).tolist()


def _numbers(values: np.ndarray) -> list[Any]:
    """Strict JSON has no NaN, so blanks are the strings "nan", "inf" and "-inf"."""
    return (
        values.tolist() if np.isfinite(values).all() else [v if math.isfinite(v) else str(v) for v in values.tolist()]
    )


def _record_to_dict(record: Record, present: FitResult | None) -> dict[str, Any]:
    """The present result is not stored twice."""
    is_present = present is not None and set(record.result.fits) == set(present.fits)
    return {
        "name": record.name,
        "result": None if is_present else record.result.to_dict(),
        "result_masked": _indices(record.result.spectrum.masked),
        "edited": record.edited and record.edited.to_dict(),
    }


def _fits_from_dict(stored: dict[str, Any], spectrum: Spectrum, present: FitResult | None = None) -> tuple[Any, Any]:
    """The result and the refit by hand."""
    result = present
    if stored["result"] is not None:
        fitted = replace(spectrum, masked=flags_at(stored["result_masked"], spectrum.freq_hz.size))
        result = FitResult.from_dict(stored["result"], fitted)
    return result, result and stored["edited"] and ModelFit.from_dict(
        stored["edited"], result.freq_ref_hz, result.response
    )


def _entry_to_dict(entry: Entry) -> dict[str, Any]:
    spectrum, result = entry.spectrum, entry.result
    arrays = {name: values for name in CHANNEL_FIELDS if (values := getattr(spectrum, name)) is not None}
    return {
        "name": spectrum.name,
        "flux_unit": spectrum.flux_unit,
        "position_deg": spectrum.position_deg,
        "samples": spectrum.samples,
        "time_s": spectrum.time_s,
        "beam_deg": spectrum.beam_deg,
        "aperture_deg": spectrum.aperture_deg,
        "convention": spectrum.convention,
        "mjd": spectrum.mjd,
        "date_origin": spectrum.date_origin,
        "extras": [asdict(each) for each in spectrum.extras],
        "truth": spectrum.truth.to_dict() if spectrum.truth and spectrum.truth.is_portable else None,
        "assumptions": spectrum.assumptions,
        "warnings": spectrum.warnings,
        "channels": {name: _numbers(values) for name, values in arrays.items()},
        "masked": _indices(spectrum.masked),
        "result": result and result.to_dict(),
        "result_masked": result and _indices(result.spectrum.masked),
        "edited": entry.edited and entry.edited.to_dict(),
        "history": [_record_to_dict(record, result) for record in entry.history or first_history(result, entry.edited)],
        "posteriors": [each.to_stored() | {"is_edited": key == EDITED_KEY} for key, each in entry.posteriors.items()],
    }


def _entry_from_dict(stored: dict[str, Any], spectrum: Spectrum) -> Entry:
    result, edited = _fits_from_dict(stored, spectrum)
    history = tuple(
        Record(str(each["name"]), *_fits_from_dict(each, spectrum, result)) for each in stored.get("history", ())
    )
    history = history or first_history(result, edited)
    sampled = [(Posterior.from_stored(each), each["is_edited"]) for each in stored.get("posteriors", ())]
    return Entry(
        spectrum, result, edited, {EDITED_KEY if is_edited else p.model: p for p, is_edited in sampled}, history
    )


def source_to_dict(source: ProjectSource, defaults: FitSettings) -> dict[str, Any]:
    """Raises InputError if it cannot be read."""
    entry, settings = source.read(), source.settings(defaults)
    is_current = entry.abridged is not None and not is_stale(entry.abridged, entry.spectrum, settings)
    own = settings.to_dict() if source.overrides else {}
    return _entry_to_dict(entry) | {
        "digest": source.digest and asdict(source.digest),
        "abridged": entry.abridged.to_dict() if entry.abridged and is_current else None,
        "adopted": source.adopted,
        "overrides": {name: own[name] for name, _ in source.overrides},
        "note": source.note,
        "origin": origin_of(source),
    }


def source_from_dict(stored: dict[str, Any], file: SourceList, index: int, defaults: FitSettings) -> ProjectSource:
    entry = _entry_from_dict(stored, file.load(index))
    if stored.get("abridged"):
        entry = replace(entry, abridged=FitResult.from_dict(stored["abridged"], entry.spectrum))
    own = stored.get("overrides") or {}
    settings = from_stored(FitSettings, own) if own else defaults
    return ProjectSource(
        entry.spectrum.name,
        file,
        index,
        entry,
        stored["digest"] and from_stored(Digest, stored["digest"]),
        None if stored.get("adopted") is None else tuple(map(int, stored["adopted"])),
        as_overrides({name: value for name, value in vars(settings).items() if name in own}, defaults) if own else (),
        str(stored.get("note", "")),
    )
