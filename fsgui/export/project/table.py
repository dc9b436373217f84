"""The table of all sources: as it is shown, as LaTeX, and for programs."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from fsgui.errors import InputError
from fsgui.export.project.cells import Cell, Limit, Measured, Number, cell_latex, cell_text
from fsgui.export.project.columns import COMPONENTS, MODEL, TableColumn, chosen_columns
from fsgui.export.project.latex import Block, wide_table
from fsgui.export.project.rows import Row, SourceTable, own_record
from fsgui.export.safe_write import write_text
from fsgui.export.tables import rmtable
from fsgui.export.tables.latex_text import latex_text, latex_unit
from fsgui.export.tables.result_tables import PORTABLE_RM_UNIT, Record, csv_lines, write_astropy_table
from fsgui.formatting import RM_UNIT, counted, format_frequency
from fsgui.models.grid import model_code
from fsgui.settings import CRITERIA
from fsgui.version import __version__

_OVER_ALL_MODELS = {
    "pol_percent": "band's polarized fraction p",
    "pol_flux": "band's polarized flux L",
    "rm_mean": "mean RM",
    "rm_spread": "Faraday spread",
}
ADOPTED, HAND_FIT, UNQUOTABLE, DOUBTFUL = "*", "‡", "†", "§"
_MARKS = {
    ADOPTED: ("$^*$", "Adopted, whatever its rank."),
    HAND_FIT: (r"$^\ddagger$", "Refitted from values set by hand."),
    UNQUOTABLE: (r"$^\dagger$", "Its least-squares values are unreliable."),
    DOUBTFUL: (r"$^\S$", "The verdict is in doubt, or no model fits, so the intervals may not hold."),
}


def marks_of(row: Row) -> str:
    if (model := row.quoted_model) is None:
        return ""
    applies = {
        ADOPTED: row.source.adopted is not None,
        HAND_FIT: "edited" in model.flags,
        UNQUOTABLE: not model.reliable,
    }
    return "".join(mark for mark, is_set in applies.items() if is_set)


def _mark_of_source(row: Row) -> str:
    """It stands whether or not the table has a column for the verdict."""
    return DOUBTFUL if row.result and row.result.verdict.status in ("doubtful", "no_fit") else ""


def _lines(row: Row, columns: Sequence[TableColumn], *, latex: bool) -> list[list[str]]:
    """Each further component takes a further line."""

    def written(marks: str) -> str:
        return "".join(_MARKS[mark][0] for mark in marks) if latex else marks

    word = cell_latex if latex else cell_text
    cells = [[*map(word, column.cells(row) or [None])] for column in columns]
    keys = [column.key for column in columns]
    at = keys.index("model") if "model" in keys else 0
    if "model" in keys and max(map(len, cells)) > 1:  # each type beside its values
        *first, last = cells[at][0].split(" + ")
        cells[at] = [*(f"{name} +" for name in first), last]
    cells[at][-1] += written(marks_of(row))
    cells[keys.index("source") if "source" in keys else 0][0] += written(_mark_of_source(row))
    return [[own[k] if k < len(own) else "" for own in cells] for k in range(max(map(len, cells)))]


def text_lines(row: Row, columns: Sequence[TableColumn]) -> list[list[str]]:
    return _lines(row, columns, latex=False)


def _about_components(table: SourceTable) -> Iterator[str]:
    rows = [row for row in table.rows if row.components]
    if not (models := [row.model for row in rows if row.model]):
        return
    ends = (pick(each.freq_ref_hz for each in models) for pick in (min, max))
    low, *high = dict.fromkeys(format_frequency(end, 4) for end in ends)
    where = f"each source's reference frequency ({low} to {high[0]})" if high else low
    yield f"Each component has a line; its flux and fraction are before depolarization, at {where}."
    yield "Its errors hold if that model is right."
    if sampled := sum(bool(row.analysis and row.analysis.model_posterior) for row in rows):
        yield f"For {counted(sampled, 'source')} the values are the posterior's medians."
    if scaled := sum(each.eta != 1 for each in models):
        yield f"For {counted(scaled, 'source')} the errors are scaled to the scatter about the model."


def _sentences(table: SourceTable, columns: Sequence[TableColumn]) -> Iterator[str]:
    """Those of the caption, as plain text."""
    results, groups = [row.result for row in table.rows if row.result], {column.group for column in columns}
    yield f"Polarization of {counted(len(table.rows), 'source')}. Intervals are 68%, and limits 95%."
    answers = [_OVER_ALL_MODELS[each.key] for each in columns if each.key in _OVER_ALL_MODELS]
    if answers and any(row.answer for row in table.rows):
        *first, last = answers
        subject = f"{', '.join(first)} and {last} hold" if first else f"{last} holds"
        yield f"The {subject} over all models."
    if groups & {MODEL, COMPONENTS}:
        yield f"The model is the best by its {CRITERIA[table.fit_settings.criterion_in_use].name}."
    if COMPONENTS in groups:
        yield from _about_components(table)
    if floors := [each.settings.error_floor for each in results if each.settings.error_floor]:
        size = f"{'up to ' if len(set(floors)) > 1 else ''}{100 * max(floors):g}%"
        yield f"An error floor of {size} is added in quadrature{_for_some(len(floors), len(results))}."
    if n_removed := sum(bool(each.settings.foreground_rm or each.settings.frion) for each in results):
        yield f"A foreground RM is removed{_for_some(n_removed, len(results))}."
    if n_own := sum(bool(row.source.overrides) for row in table.rows):
        yield f"{counted(n_own, 'source')} had settings of {'its' if n_own == 1 else 'their'} own."


def _for_some(count: int, total: int) -> str:
    return f" for {counted(count, 'source')}" if count < total else ""


def caption(table: SourceTable, columns: Sequence[TableColumn], *, latex: bool = False) -> str:
    used = {mark for row in table.rows for mark in marks_of(row) + _mark_of_source(row)}
    text = " ".join(_sentences(table, columns))
    notes = (f"{symbol if latex else mark}{meaning}" for mark, (symbol, meaning) in _MARKS.items() if mark in used)
    return " ".join([latex_text(text) if latex else text, *notes])


def latex_table(table: SourceTable) -> str:
    """Notes stand below the table, where they have room."""
    chosen = chosen_columns(table)
    columns = [each for each in chosen if each.key != "note"] or chosen
    blocks = []
    for row in table.rows:
        note = row.source.note.removesuffix(".") if columns != chosen else ""
        lines = _lines(row, columns, latex=True)
        blocks.append(Block(lines, note and latex_text(f"{row.source.name}: {note}.")))
    heading = [[each.latex_title for each in columns], [each.unit and f"({latex_unit(each.unit)})" for each in columns]]
    alignment = "".join("l" if each.is_text else "c" for each in columns)
    # A line each, since TeX refuses very long ones.
    record = [f"fsgui {__version__}", f"settings: {json.dumps(table.fit_settings.to_brief_dict())}"]
    record += [f"{json.dumps(row.source.name)}: {json.dumps(own)}" for row in table.rows if (own := own_record(row))]
    return wide_table(record, caption(table, columns, latex=True), alignment, heading, blocks)


def _for_programs(column: TableColumn, cells: Sequence[Cell]) -> dict[str, list[Any]]:
    """A limit stands in a column of its own, so that no program takes it for a value."""
    key, measured = column.key, [cell if isinstance(cell, Measured) else None for cell in cells]
    if column.is_text or key == "date":
        return {key: [cell_text(cell) for cell in cells]}
    found: dict[str, list[Any]] = {key: [cell.value if isinstance(cell, Measured | Number) else None for cell in cells]}
    if not any(isinstance(cell, Measured | Limit) for cell in cells):
        return found
    found[f"{key}_err"] = [cell and (cell.below + cell.above) / 2 for cell in measured]
    if any(cell and cell.below != cell.above for cell in measured):
        found[f"{key}_low"] = [cell and cell.value - cell.below for cell in measured]
        found[f"{key}_high"] = [cell and cell.value + cell.above for cell in measured]
    if any(isinstance(cell, Limit) for cell in cells):
        found[f"{key}_upper_limit"] = [cell.value if isinstance(cell, Limit) else None for cell in cells]
    return found


def plain_columns(named: Sequence[tuple[TableColumn, Sequence[Cell]]]) -> tuple[dict[str, list[Any]], dict[str, str]]:
    """With their units."""
    columns, units = dict[str, list[Any]](), dict[str, str]()
    for column, cells in named:
        columns |= (own := _for_programs(column, cells))
        units |= dict.fromkeys(own, column.unit.replace(RM_UNIT, PORTABLE_RM_UNIT))
    return columns, units


def table_columns(table: SourceTable) -> tuple[dict[str, list[Any]], dict[str, str]]:
    """A row for each source. The columns of its components end in _1, _2 and so on."""
    rows, chosen = table.rows, chosen_columns(table)
    most = max((len(row.components) for row in rows), default=0)
    of_components = [each for each in chosen if each.group == COMPONENTS]
    flat = [each for each in chosen if each.group != COMPONENTS]
    flat += [each.of_component(k) for k in range(most) for each in of_components]
    columns, units = plain_columns([(each, [each.get(row) for row in rows]) for each in flat])
    if of_components or "model" in columns:
        columns["types"] = [model_code(row.model.types) if row.model else "" for row in rows]
        columns["adopted"] = [row.source.adopted is not None for row in rows]
        columns["reliable"] = [bool(row.model and row.model.reliable) for row in rows]
        columns["flags"] = [" ".join(row.model.flags) if row.model else "" for row in rows]
        columns["freq_ref_hz"], units["freq_ref_hz"] = [row.result and row.result.freq_ref_hz for row in rows], "Hz"
    if table.flux_unit is None:
        columns["flux_unit"] = [(row.spectrum and row.spectrum.flux_unit) or "" for row in rows]
    columns["error"] = [row.problem for row in rows]
    columns["own_record"] = [json.dumps(own_record(row)) for row in rows]
    return columns, units


def defaults_record(table: SourceTable) -> Record:
    return Record(json.dumps({"fit": table.fit_settings.to_brief_dict()}))


def write_plain_table(path: Path, columns: dict[str, list[Any]], units: dict[str, str], record: Record) -> None:
    """CSV has no place for units and settings but further columns."""
    if path.suffix.lower() != ".csv":
        write_astropy_table(path, columns, units, record)
        return
    named = json.dumps({name: unit for name, unit in units.items() if unit})
    about = {"units": named, "fsgui_version": __version__, "settings": record.settings_json}
    first, *rest = zip(*columns.values(), strict=True)
    rows = [(*columns, *about), (*first, *about.values()), *((*row, *[""] * len(about)) for row in rest)]
    write_text(path, csv_lines(rows))


def write_table(path: Path, table: SourceTable) -> list[str]:
    if path.suffix.lower() == ".tex":
        write_text(path, latex_table(table))
    else:
        write_plain_table(path, *table_columns(table), defaults_record(table))
    return table.remarks


def write_rmtable(path: Path, table: SourceTable) -> list[str]:
    """A row for each component of each detected source."""
    listed = [row for row in table.rows if row.analysis and row.components]
    if not listed:
        raise InputError("No source is detected, so there is no RM to list. The table of sources has the limits.")
    rows = []
    for row in listed:
        assert row.analysis is not None
        notes = ["adopted" if row.source.adopted else "", " ".join(row.source.note.split())]
        for cells in rmtable.component_rows(row.analysis):
            rows.append(cells | {"notes": "; ".join(filter(None, [cells["notes"], *notes]))})
    remarks = rmtable.write_rows(path, rows, Record(table.settings_json))
    if n_without := sum(bool(row.model) for row in table.rows) - len(listed):
        remarks.append(f"An RMTable holds no limits, so it leaves out {counted(n_without, 'undetected source')}.")
    return [*table.remarks, *remarks]
