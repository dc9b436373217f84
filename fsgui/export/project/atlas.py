"""One PDF with a labelled panel, or a page, for each source."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from fsgui.errors import InputError
from fsgui.export.figures.paper_figure import draw_panel
from fsgui.export.figures.saving import drawing_to_file
from fsgui.export.figures.source_figures import summary_figure
from fsgui.export.figures.styling import set_font_size, with_subscripts
from fsgui.export.project.cells import Limit, cell_text
from fsgui.export.project.columns import TableColumn, default_keys, model_text, offered_columns
from fsgui.export.project.rows import Row, SourceTable
from fsgui.export.project.table import marks_of
from fsgui.export.safe_write import replacing
from fsgui.formatting import format_date
from fsgui.settings import FigureSettings
from fsgui.version import __version__

_A4, _ACROSS, _DOWN, _FONT_PT = (8.27, 11.69), 3, 6, 6.5
_LONGEST_TITLE = 36
_AMOUNTS, _RMS = ("pol_percent", "seen_percent", "pol_flux", "seen_flux"), ("rm_mean", "peak_rm", "rm_spread")
_FOOT = (
    "Q is blue and U orange; the curves are the model, with its 68% band. RMs are in rad/m². Limits are 95%. "
    "* adopted, ‡ fitted by hand, † unreliable values."
)


def _title(row: Row) -> str:
    spectrum, name = row.spectrum, row.source.name
    is_dated_apart = spectrum is not None and "name" not in spectrum.date_origin
    date = f", {format_date(spectrum.mjd)}" if spectrum and spectrum.mjd and is_dated_apart else ""
    half = (_LONGEST_TITLE - len(date)) // 2
    return (name if len(name) <= 2 * half else f"{name[:half]}…{name[1 - half :]}") + date


def _stated(column: TableColumn, row: Row) -> str:
    if (cell := column.get(row)) is None:
        return ""
    unit = "%" if column.unit == "%" else ""
    if column.is_flux:
        unit = f" {column.unit or (row.spectrum and row.spectrum.flux_unit) or ''}".rstrip()
    value = cell_text(cell).replace("-", "−")
    return f"{column.title} {'' if isinstance(cell, Limit) else '= '}{value}{unit}"


def _say_why_not(axes: Axes, row: Row, cause: str) -> None:
    axes.clear()
    axes.axis("off")
    text = textwrap.fill(textwrap.shorten(f"{row.source.name}: {cause}", 300, placeholder="…"), 42)
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes, parse_math=False)


def _draw(axes: Axes, row: Row, quoted: Sequence[TableColumn], verdict: TableColumn) -> None:
    if (analysis := row.analysis) is None or (model := row.model) is None:
        raise InputError(row.problem)
    draw_panel(axes, "qu", replace(analysis, figure=FigureSettings(panels=("qu",))))
    if (legend := axes.get_legend()) is not None:
        legend.remove()
    word, name = cell_text(verdict.get(row)), model_text(row)
    amounts, rms = ([_stated(each, row) for each in quoted if each.key in keys] for keys in (_AMOUNTS, _RMS))
    lines = [
        [*[*filter(None, amounts)][:1], "" if word in ("clear", name) else f"verdict: {word}"],
        rms,
        [f"{name}{marks_of(row)}", f"χ²/dof = {model.reduced_chi2:.2f}"],
    ]
    text = "\n".join(", ".join(filter(None, line)) for line in lines if any(line))
    axes.set_title(with_subscripts(text), loc="left", fontsize="small", pad=3)
    above: dict[str, Any] = {"xytext": (0, 4 * _FONT_PT), "xycoords": "axes fraction", "textcoords": "offset points"}
    axes.annotate(_title(row), (0, 1), **above, weight="bold", parse_math=False)


def _page_of_panels(rows: Sequence[Row], number: int, quoted: Sequence[TableColumn], verdict: TableColumn) -> Figure:
    figure = Figure(_A4)
    grid = figure.add_gridspec(_DOWN, _ACROSS, left=0.08, right=0.975, bottom=0.065, top=0.94, wspace=0.3, hspace=0.62)
    for k, row in enumerate(rows):
        axes = figure.add_subplot(grid[divmod(k, _ACROSS)])
        try:
            _draw(axes, row, quoted, verdict)
        except InputError as error:
            _say_why_not(axes, row, str(error))
        if k + _ACROSS < len(rows):
            axes.set_xlabel("")
    figure.text(0.08, 0.018, _FOOT, fontsize="small")
    figure.text(0.975, 0.018, f"fsgui {__version__}, page {number}", fontsize="small", ha="right")
    set_font_size(figure, _FONT_PT)
    return figure


def _page_of_one(row: Row) -> Figure:
    try:
        if row.analysis is None:
            raise InputError(row.problem)
        remarks = ["The model shown is the adopted one."] if row.source.adopted is not None else []
        return summary_figure(row.analysis, [*remarks, *([f"Note: {row.source.note}"] if row.source.note else [])])
    except InputError as error:
        _say_why_not((figure := Figure(_A4)).subplots(), row, str(error))
        return figure


def write_atlas(path: Path, table: SourceTable, go_on: Callable[[int], None] = lambda _: None) -> list[str]:
    """`go_on` gets the number of sources drawn so far. If it raises, nothing is written."""
    rows, offered = table.rows, offered_columns(table)
    quoted = [offered[key] for key in default_keys(table)]
    size = 1 if table.settings.layout == "page" else _ACROSS * _DOWN
    with replacing(path) as temporary:
        pdf = PdfPages(temporary, metadata={"Subject": "; ".join(table.provenance)})
        try:
            for number, first in enumerate(range(0, len(rows), size), 1):
                go_on(first)
                own = rows[first : first + size]
                figure = _page_of_one(own[0]) if size == 1 else _page_of_panels(own, number, quoted, offered["verdict"])
                with drawing_to_file():
                    pdf.savefig(figure, dpi=200)
        finally:
            with drawing_to_file():  # the fonts are written last
                pdf.close()
    return table.remarks
