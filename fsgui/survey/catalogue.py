"""A CSV catalogue with a row for each source, written as the fits come in, so that a run can resume."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from fsgui.errors import InputError
from fsgui.export.safe_write import replacing, writing
from fsgui.export.tables.result_tables import (
    PORTABLE_RM_UNIT,
    STATISTICS,
    SUMMARY_COLUMNS,
    added_cells,
    as_spreadsheet_text,
    component_cells,
    criterion_cells,
    csv_lines,
    model_cells,
    summary_cells,
)
from fsgui.fitting.fit_result import FitResult
from fsgui.input_files import protect
from fsgui.reading.sources import Job
from fsgui.settings import FitSettings
from fsgui.survey.catalogue_file import KEEP_BYTES, StoredRow, reading_catalogue
from fsgui.survey.catalogue_settings import difference, settings_cell
from fsgui.version import __version__

_ROW_NUMBER = re.compile(r"^row \d+$| \(row \d+\)$")
_ABOUT_SOURCE = ("ra_deg", "dec_deg", "n_channels", "freq_ref_hz", "flux_unit", "masked_ranges_hz")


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
        cells |= criterion_cells(leader, result.answer, result.settings.criterion_in_use)
        for j, component in enumerate(leader.components, 1):
            cells |= {
                f"{name}_{j}": value
                for name, value in (component_cells(component) | added_cells(component, leader.types)).items()
            }
    return cells


def _one_line(cell: Any) -> Any:
    return " ".join(cell.splitlines()) if isinstance(cell, str) else cell


def _source_key(name: object, position: object) -> object:
    """A source of a cube goes by its position, since a row number in its name changes as the table is edited."""
    return (_ROW_NUMBER.sub("", str(name)), position) if position else name


def _columns(fit: FitSettings) -> list[str]:
    """Those of a new catalogue. Add a column last, since a user's program may count them."""
    numbers = range(1, fit.max_components + 1)
    return [
        *("file", "source", "verdict", "types", "reliable", "flags", *STATISTICS, "false_alarm_probability"),
        *_ABOUT_SOURCE,
        *(f"{name}_{j}" for j in numbers for name in component_cells(None)),
        *("warnings", "error", "rm_unit", "fsgui_version", "settings"),
        *(*SUMMARY_COLUMNS, "doubts", "set_aside", "channels", "shape"),
        *(f"{name}_{j}" for j in numbers for name in added_cells(None, fit.types)),
        *criterion_cells(None, None, fit.criterion_in_use),
        *("relative_file", "given_position"),
    ]


class Catalogue:
    """Opening an existing one keeps its columns and finished rows, and adds the columns that it lacks.

    Failed sources are dropped from it, to be tried again.
    """

    def __init__(self, path: Path, fit: FitSettings, reading: dict[str, Any] | None = None) -> None:
        if path.suffix.lower() != ".csv":
            raise InputError(f"A catalogue is a CSV file. Name it {path.with_suffix('.csv').name}.")
        self._path = path
        settings = settings_cell(fit, reading or {})
        self._about = {"rm_unit": PORTABLE_RM_UNIT, "fsgui_version": __version__, "settings": settings}
        self.n_early = 0
        """Rows that another release wrote."""
        self.n_resumed = 0
        self._done: set[tuple[object, object]] = set()
        own_columns = _columns(fit)
        with (
            replacing(path, is_update=True) as temporary,
            temporary.open("w", encoding="utf-8", errors=KEEP_BYTES, newline="") as new,
            reading_catalogue(path, own_columns) as (old_columns, old_rows),
        ):
            added = [name for name in own_columns if name not in old_columns]
            self._columns = old_columns + added
            # Not `csv_lines`, which would take a stored negative number for a formula and change it.
            writer = csv.writer(new, lineterminator="\n")
            writer.writerow(self._columns)
            writer.writerows(row.cells + [""] * len(added) for row in self._carry_over(old_rows))
        protect(path, even_if_written=True)

    def _carry_over(self, rows: Iterable[StoredRow]) -> Iterator[StoredRow]:
        accepted = {self._about["settings"]}
        for row in rows:
            cells = row.by_name
            if cells["settings"] not in accepted:
                self._check_settings(row)
                accepted.add(cells["settings"])
            if not cells.get("error"):
                self.n_early += cells.get("fsgui_version") != __version__
                self.n_resumed += 1
                source = _source_key(cells["source"], cells.get("given_position", ""))
                self._done |= {(cells[column], source) for column in ("file", "relative_file") if cells.get(column)}
                yield row
            elif row.has_other_cells:
                yield row  # the source is tried again, but what the user wrote beside it must not be lost

    def _check_settings(self, row: StoredRow) -> None:
        try:
            cause = difference(row.by_name["settings"], self._about["settings"])
        except ValueError:
            raise InputError(
                f"{self._path}, line {row.line}: the settings cannot be read. Delete that row, or name a new file."
            ) from None
        if cause:
            raise InputError(
                f"{self._path} was not made with these settings: {cause}. Give its settings, or name a new file."
            )

    def _file_cells(self, file: Path) -> dict[str, str]:
        """The second still holds when a folder is moved with its catalogue."""
        whole = file.resolve()
        try:
            relative = Path(os.path.relpath(whole, self._path.resolve().parent)).as_posix()
        except ValueError:  # on another drive
            relative = ""
        return {"file": str(whole), "relative_file": relative}

    def has(self, file: Path, source: str, position: str = "") -> bool:
        name, place, *files = (
            as_spreadsheet_text(_one_line(cell)) for cell in (source, position, *self._file_cells(file).values())
        )
        # Rows of earlier releases have no position.
        return any((each, key) in self._done for each in files for key in (_source_key(name, place), name))

    def append(self, job: Job, cells: dict[str, Any]) -> None:
        row = self._file_cells(job.path) | {"source": job.name, "given_position": job.given_position}
        row = row | cells | self._about
        if job.settings is not None:
            row["settings"] = settings_cell(job.settings, {})
        with writing(self._path), self._path.open("a", encoding="utf-8", errors="backslashreplace", newline="") as out:
            out.write(csv_lines([[_one_line(row.get(name)) for name in self._columns]]))
