"""Workspace files: data, masks, settings and results as versioned JSON."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from fsgui import limits
from fsgui.data.spectrum import CHANNEL_FIELDS, Spectrum
from fsgui.errors import InputError, naming
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.posterior.posterior import Posterior
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.models.grid import Types, model_code
from fsgui.reading.combining import with_mask_of_bins
from fsgui.reading.formats.workspace import flags_at, noticing_damage
from fsgui.reading.options import ReadOptions
from fsgui.reading.sources import SourceList
from fsgui.settings import FigureSettings, FitSettings, SynthesisSettings
from fsgui.stored import from_stored
from fsgui.version import WORKSPACE_FORMAT, WORKSPACE_VERSION, __version__
from fsgui.workspace.digest import Digest
from fsgui.workspace.history import MOST_UNNAMED, History, Record, first_history, last_hand_fit, with_fit
from fsgui.workspace.migrations import migrate
from fsgui.workspace.user_types import describe_user_types, with_present_numbers

SUFFIX = ".fsgui"
EDITED: Types = (-1,)
"""Selects the refit by hand."""
EDITED_KEY = "edited"


@dataclass(frozen=True, eq=False)
class Entry:
    """The work on one source. The result may be stale: it has its own mask and settings."""

    spectrum: Spectrum
    result: FitResult | None = None
    edited: ModelFit | None = None
    """A refit by hand, with the result's mask and settings."""
    digest: Digest | None = None
    posteriors: dict[str, Posterior] = field(default_factory=dict)
    """With the result's mask and settings too, each under its `posterior_key`."""
    history: History = ()
    options: ReadOptions | None = None
    """How to read it again, where the file's own options would give another spectrum. It is not stored."""
    unbinned: tuple[Spectrum, int] | None = None
    """With the size of the bins. It is not stored."""
    earlier_posteriors: tuple[tuple[Record, dict[str, Posterior]], ...] = ()
    """Those of the last few other masks and settings, for when the user returns to one. They are not stored."""

    def with_result(self, result: FitResult) -> Entry:
        """With the refit by hand and the posteriors that were made from the same inputs."""
        present = self.result and Record("", self.result, self.edited)
        edited = self.edited if present and present.is_for(result.spectrum, result.settings) else None
        edited = edited or last_hand_fit(self.history, result)
        known = (*self.earlier_posteriors, *([(present, self.posteriors)] if present and self.posteriors else []))
        posteriors, others = dict[str, Posterior](), []
        for record, sampled in known:
            if record.is_for(result.spectrum, result.settings) and record.result.settings.gives_same_posteriors(
                result.settings
            ):
                posteriors |= {
                    key: each for key, each in sampled.items() if key != EDITED_KEY or edited is record.edited
                }
            else:
                others.append((record, sampled))
        return replace(
            self,
            result=result,
            edited=edited,
            posteriors=posteriors,
            earlier_posteriors=tuple(others[-MOST_UNNAMED:]),
            history=with_fit(self.history, result) if result.complete else self.history,
        )

    @property
    def before_binning(self) -> tuple[Spectrum, int]:
        """With the mask that gives the present one."""
        if self.unbinned is None:
            return self.spectrum, 1
        return with_mask_of_bins(*self.unbinned, self.spectrum), self.unbinned[1]


def posterior_key(model: ModelFit | str) -> str:
    if isinstance(model, str):
        return model
    return EDITED_KEY if "edited" in model.flags else model_code(model.types)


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
    fractions: bool = False
    bin_size: int = 1
    has_log_channels: bool = False

    def __post_init__(self) -> None:
        if self.cursor_rm is not None and not math.isfinite(self.cursor_rm):
            object.__setattr__(self, "cursor_rm", None)


@dataclass(frozen=True, eq=False)
class Workspace:
    entries: list[Entry]
    fit_settings: FitSettings
    synthesis_settings: SynthesisSettings
    current: int = 0
    selected: Types | None = None
    view: View = View()
    figure: FigureSettings = field(default_factory=FigureSettings)


def _indices(flags: np.ndarray) -> list[int]:
    return np.flatnonzero(flags).tolist()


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
        "truth": spectrum.truth.to_dict() if spectrum.truth and spectrum.truth.is_portable else None,
        "assumptions": spectrum.assumptions,
        "warnings": spectrum.warnings,
        # Strict JSON has no NaN, so blanks are the strings "nan", "inf" and "-inf".
        "channels": {name: [v if math.isfinite(v) else str(v) for v in a.tolist()] for name, a in arrays.items()},
        "masked": _indices(spectrum.masked),
        "result": result and result.to_dict(),
        "result_masked": result and _indices(result.spectrum.masked),
        "edited": entry.edited and entry.edited.to_dict(),
        "digest": entry.digest and asdict(entry.digest),
        "history": [_record_to_dict(record, result) for record in entry.history or first_history(result, entry.edited)],
        "posteriors": [each.to_stored() | {"is_edited": key == EDITED_KEY} for key, each in entry.posteriors.items()],
    }


def _entry_from_dict(stored: dict[str, Any], spectrum: Spectrum) -> Entry:
    (result, edited), digest = _fits_from_dict(stored, spectrum), None
    history = tuple(
        Record(str(each["name"]), *_fits_from_dict(each, spectrum, result)) for each in stored.get("history", ())
    )
    history = history or first_history(result, edited)
    if stored["digest"] is not None:
        digest = from_stored(Digest, stored["digest"])
    sampled = [(Posterior.from_stored(each), each["is_edited"]) for each in stored.get("posteriors", ())]
    return Entry(
        spectrum, result, edited, digest, {EDITED_KEY if is_edited else p.model: p for p, is_edited in sampled}, history
    )


def _user_types(workspace: Workspace) -> dict[str, Any]:
    settings = [workspace.fit_settings]
    settings += [made.settings for entry in workspace.entries for made in (entry.result, entry.digest) if made]
    records = [record for entry in workspace.entries for record in entry.history]
    records += [Record("", entry.result, entry.edited) for entry in workspace.entries if entry.result]
    settings += [record.result.settings for record in records]
    fits = list(
        {fit: (each.result, fit) for each in records for fit in (*each.result.fits, each.edited) if fit}.values()
    )
    return describe_user_types({n for each in settings for n in each.types}, fits)


def workspace_text(workspace: Workspace) -> str:
    document = {
        "format": WORKSPACE_FORMAT,
        "version": WORKSPACE_VERSION,
        "fsgui_version": __version__,
        "fit_settings": workspace.fit_settings.to_dict(),
        "synthesis_settings": workspace.synthesis_settings.to_dict(),
        "current": workspace.current,
        "selected": workspace.selected,
        "view": asdict(workspace.view),
        "figure": replace(workspace.figure, ranges={}).to_dict(),
        "user_types": _user_types(workspace),
        "sources": [_entry_to_dict(entry) for entry in workspace.entries],
    }
    text = json.dumps(document, allow_nan=False) + "\n"
    if len(text) > limits.MAX_TABLE_BYTES:
        raise InputError("The workspace is too large to open again. Split the sources over several files.")
    return text


def workspace_in(sources: SourceList) -> Workspace | None:
    """None unless the sources came from a workspace."""
    if (document := sources.workspace) is None:
        return None
    with naming(sources.path), noticing_damage():
        migrate(document)
        document = with_present_numbers(document)
        entries = [_entry_from_dict(*pair) for pair in zip(document["sources"], sources, strict=True)]
        return Workspace(
            entries,
            from_stored(FitSettings, document["fit_settings"]),
            from_stored(SynthesisSettings, document["synthesis_settings"]),
            range(len(entries))[document["current"]],
            None if document["selected"] is None else tuple(document["selected"]),
            from_stored(View, document.get("view", {})),
            from_stored(FigureSettings, document.get("figure", {})),
        )
