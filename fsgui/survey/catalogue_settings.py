"""The settings that each row of a catalogue records, so that a resumed run does not mix two kinds of fit."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from fsgui.reading.options import FILE_OPTIONS, ReadOptions
from fsgui.settings import FitSettings, Weighting
from fsgui.survey.catalogue_file import reading_catalogue


def settings_cell(fit: FitSettings, reading: dict[str, Any]) -> str:
    return json.dumps({"fit": fit.to_brief_dict()} | reading)


def _flattened(settings: dict[str, Any], above: tuple[str, ...] = ()) -> dict[tuple[str, ...], Any]:
    """Each value under the names that lead to it, such as ("fit", "weighting", "taper")."""
    flat: dict[tuple[str, ...], Any] = {}
    for name, value in settings.items():
        flat |= _flattened(value, (*above, name)) if isinstance(value, dict) else {(*above, name): value}
    return flat


def _file_names(given: Any) -> list[str]:
    """Without their folders, which may have moved."""
    return [Path(str(each)).name for each in (given if isinstance(given, list) else [given]) if each]


def difference(stored_cell: str, wanted_cell: str) -> str | None:
    """In words. A setting that an earlier release did not have counts as at its default.

    Raises ValueError if the stored cell cannot be read.
    """
    fit = FitSettings().to_brief_dict() | {"weighting": Weighting().to_dict()}
    defaults = _flattened(json.loads(json.dumps({"fit": fit, "read": ReadOptions().given()})))
    wanted = defaults | _flattened(json.loads(wanted_cell))
    if not isinstance(settings := json.loads(stored_cell), dict):
        raise ValueError("the settings are no JSON object")
    stored = defaults | _flattened(settings)
    for names in stored | wanted:
        was, now = stored.get(names), wanted.get(names)
        is_file = names[-1] in (*FILE_OPTIONS, "file")
        if _file_names(was) != _file_names(now) if is_file else was != now:
            return f"{names[-1]} was {json.dumps(was)}, not {json.dumps(now)}"
    return None


def with_criterion_of_catalogue(fit: FitSettings, path: Path) -> FitSettings:
    """So that it resumes as it began, even if the default criterion has changed since."""
    with reading_catalogue(path, ["settings"]) as (_, rows):
        first = next(rows, None)
    # Settings that cannot be used are reported when the catalogue is opened.
    with suppress(ValueError, LookupError, TypeError):
        if first is not None:
            return replace(fit, criterion=json.loads(first.by_name["settings"])["fit"]["criterion"])
    return fit
