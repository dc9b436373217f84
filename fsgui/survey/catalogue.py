"""A CSV catalogue with a row for each source, written as the fits come in, so that a run can resume."""

from __future__ import annotations

import csv
import json
from pathlib import Path
from typing import Any

from fsgui.errors import InputError
from fsgui.export.result_tables import (
    PORTABLE_RM_UNIT,
    STATISTICS,
    SUMMARY_COLUMNS,
    added_cells,
    as_spreadsheet_text,
    component_cells,
    csv_lines,
    evidence_cells,
    model_cells,
    summary_cells,
)
from fsgui.export.safe_write import replacing, writing
from fsgui.fitting.fit_result import FitResult
from fsgui.settings import FitSettings
from fsgui.version import __version__

_ABOUT_SOURCE = ("ra_deg", "dec_deg", "n_channels", "freq_ref_hz", "flux_unit", "masked_ranges_hz")
# Columns that the first release lacks. They come last, so that the others keep their places.
_ADDED = (*SUMMARY_COLUMNS, "doubts", "set_aside", "channels", "shape")


def catalogue_cells(result: FitResult | InputError) -> dict[str, Any]:
    if isinstance(result, InputError):
        return {"verdict": "error", "error": str(result)}
    summary = result.spectrum.summary(result.freq_ref_hz)
    cells = {name: summary[name] for name in _ABOUT_SOURCE} | {
        "verdict": result.verdict.status,
        "false_alarm_probability": result.false_alarm_probability,
        "warnings": " ".join(result.warnings),
        "doubts": " ".join(result.verdict.doubts),
        "channels": result.channels,
        "shape": result.shape,
        **summary_cells(result),
    }
    for leader in result.fits[:1]:
        cells |= model_cells(leader) | {"set_aside": " ".join(leader.set_aside)}
        cells |= evidence_cells(leader, result.settings.criterion)
        for j, component in enumerate(leader.components, 1):
            cells |= {
                f"{name}_{j}": value
                for name, value in (component_cells(component) | added_cells(component, leader.types)).items()
            }
    return cells


def _one_line(cell: Any) -> Any:
    return " ".join(cell.splitlines()) if isinstance(cell, str) else cell


def _difference(stored_json: str, wanted_json: str) -> str | None:
    """A setting that an earlier release did not have counts as at its default."""

    def flattened(settings: dict[str, Any]) -> dict[str, Any]:
        flat: dict[str, Any] = {}
        for name, value in settings.items():
            flat |= flattened(value) if isinstance(value, dict) else {name: value}
        return flat

    try:
        settings = json.loads(stored_json)
        settings["fit"] = json.loads(json.dumps(FitSettings().to_dict())) | settings["fit"]
        stored, wanted = flattened(settings), flattened(json.loads(wanted_json))
    except (ValueError, AttributeError, LookupError, TypeError):
        return "its settings cannot be read"
    if settings == json.loads(wanted_json):
        return None
    differing = [name for name in stored | wanted if stored.get(name) != wanted.get(name)]
    return next(
        (f"{name} was {json.dumps(stored.get(name))}, not {json.dumps(wanted.get(name))}" for name in differing),
        "it was made in another way",
    )


class Catalogue:
    """Opening an existing one keeps its finished rows. Failed sources are dropped from it, to be tried again."""

    def __init__(self, path: Path, fit: FitSettings, reading: dict[str, Any] | None = None) -> None:
        settings, numbers = {"fit": fit.to_brief_dict()} | (reading or {}), range(1, fit.max_components + 1)
        if path.suffix.lower() != ".csv":
            raise InputError(f"A catalogue is a CSV file. Name it {path.with_suffix('.csv').name}.")
        self._path = path
        self._about = {"rm_unit": PORTABLE_RM_UNIT, "fsgui_version": __version__, "settings": json.dumps(settings)}
        self._columns = [
            "file",
            "source",
            "verdict",
            "types",
            "reliable",
            "flags",
            *STATISTICS,
            "false_alarm_probability",
        ]
        self._columns += [
            *_ABOUT_SOURCE,
            *(f"{name}_{j}" for j in numbers for name in component_cells(None)),
        ]
        self._columns += ["warnings", "error", *self._about, *_ADDED]
        self._columns += [f"{name}_{j}" for j in numbers for name in added_cells(None, fit.types)]
        self._columns += evidence_cells(None, fit.criterion)
        self.n_early = 0
        """Rows that another release wrote."""
        self._done: set[tuple[object, object]] = set()
        with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as kept:
            kept.write(csv_lines([self._columns]))
            if path.exists() and path.stat().st_size:
                self._carry_over(kept)

    def _carry_over(self, kept: Any) -> None:
        def refusal(difference: str) -> InputError:
            return InputError(
                f"{self._path} was not made with these settings: {difference}. Name a new file, or delete it."
            )

        accepted = {self._about["settings"]}
        with self._path.open(encoding="utf-8", errors="replace", newline="") as old:
            heading = old.readline()
            columns = self._columns[: heading.count(",") + 1]
            if heading != csv_lines([columns]) or "settings" not in columns:
                raise refusal("it has other columns, as another number of components gives")
            for line in old:
                row = dict(zip(columns, next(csv.reader([line])), strict=False))
                if not line.endswith("\n") or len(row) < len(columns):
                    continue  # cut short by the interruption
                if row["settings"] not in accepted:
                    if difference := _difference(row["settings"], self._about["settings"]):
                        raise refusal(difference)
                    accepted.add(row["settings"])
                if not row["error"]:
                    kept.write(line[:-1] + "," * (len(self._columns) - len(columns)) + "\n")
                    self.n_early += row["fsgui_version"] != __version__
                    self._done.add((row["file"], row["source"]))

    @property
    def n_resumed(self) -> int:
        return len(self._done)

    def has(self, file: Path, source: str) -> bool:
        return (
            as_spreadsheet_text(_one_line(str(file.resolve()))),
            as_spreadsheet_text(_one_line(source)),
        ) in self._done

    def append(self, file: Path, source: str, cells: dict[str, Any]) -> None:
        row = {"file": str(file.resolve()), "source": source} | cells | self._about
        with writing(self._path), self._path.open("a", encoding="utf-8", errors="backslashreplace", newline="") as out:
            out.write(csv_lines([[_one_line(row.get(name)) for name in self._columns]]))
