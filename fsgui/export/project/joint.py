"""A joint fit as text, tables and a figure."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fsgui.errors import InputError
from fsgui.export.figures.palette import LIGHT, Palette
from fsgui.export.project.cells import Cell, Limit, Measured, Number, cell_latex, cell_text, from_component
from fsgui.export.project.columns import MODEL, TableColumn
from fsgui.export.project.kinds import JOINT_SUFFIXES
from fsgui.export.project.latex import Block, wide_table
from fsgui.export.project.points import Axis, Points
from fsgui.export.project.table import plain_columns, write_plain_table
from fsgui.export.safe_write import write_text
from fsgui.export.tables.latex_text import latex_text, latex_unit
from fsgui.export.tables.result_tables import Record
from fsgui.fitting.joint.result import JointFit
from fsgui.formatting import SUBSCRIPT, format_date, format_frequency, format_score
from fsgui.models.grid import model_label
from fsgui.models.matching import letter
from fsgui.models.parameters import FLUX
from fsgui.models.registry import PARAMETERS, TYPES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Filled = tuple[TableColumn, list[Cell]]
_MOST_NAMED_TICKS = 25


def _plain(key: str, title: str, cells: list[Cell], unit: str = "", latex: str = "") -> Filled:
    is_text = all(isinstance(cell, str) for cell in cells)
    return TableColumn(key, title, MODEL, "", lambda _: None, unit, latex, is_text), cells


def _parameter(joint: JointFit, j: int, name: str, *, is_separate: bool = False) -> Filled:
    fits, each = [s.separate if is_separate else s.fit for s in joint.spectra], PARAMETERS[name]
    cells: list[Cell] = [from_component(fit.components[j], name) for fit in fits]
    key, unit, title, latex = name, each.unit, joint.title_of(j, name), each.latex
    if name == "pol_fraction":
        key, unit, title, latex = "p0_percent", "%", title.replace(each.text, "p₀", 1), "p_0"
        cells = [cell.scaled(100) if isinstance(cell, Measured) else None for cell in cells]
    elif unit == FLUX:
        units = {s.flux_unit for s in joint.spectra}
        unit = (units.pop() or "") if len(units) == 1 else ""
    latex += rf"\ \mathrm{{of\ {letter(j)}}}" if len(joint.types) > 1 else ""
    if is_separate:
        cells = [cell if s.tests(j, name) else None for cell, s in zip(cells, joint.spectra, strict=True)]
        key, title, latex = f"separate_{key}", f"{title} alone", rf"{latex}\ \mathrm{{alone}}"
    return _plain(f"{key}_{j + 1}", title, cells, unit, latex)


def _dates(joint: JointFit) -> Filled:
    return _plain("date", "Date", [Number(s.mjd, format_date(s.mjd)) if s.mjd else None for s in joint.spectra])


def joint_columns(joint: JointFit) -> list[Filled]:
    """For each spectrum: the shared parameters as it gives them alone, and its own ones in the joint fit."""
    spectra = joint.spectra
    columns = [_plain("source", "Source", [each.name for each in spectra])]
    columns += [_dates(joint)] if any(each.mjd for each in spectra) else []
    columns += [_parameter(joint, j, name, is_separate=True) for j, name in joint.share]
    rises: list[Cell] = [Number(s.chi2_rise, f"{s.chi2_rise:.1f}") if s.is_detected else None for s in spectra]
    columns.append(_plain("chi2_rise", "Δχ²", rises, latex=r"\Delta\chi^2"))
    has_i = all(each.fit.components[0].pol_fraction is not None for each in spectra)
    for j, n in enumerate(joint.types):
        own = [name for name in TYPES[n].nonlinear if (j, name) not in joint.share]
        columns += [_parameter(joint, j, name) for name in ("pol_fraction" if has_i else "l_ref", "chi0_deg", *own)]
    if not has_i and len({each.flux_unit for each in spectra}) > 1:
        columns.append(_plain("flux_unit", "Flux unit", [each.flux_unit or "" for each in spectra]))
    reduced: list[Cell] = [Number(s.fit.reduced_chi2, f"{s.fit.reduced_chi2:.2f}") for s in spectra]
    return [*columns, _plain("reduced_chi2", "χ²red", reduced, latex=r"\chi^2_\mathrm{red}")]


def text_rows(joint: JointFit) -> list[list[str]]:
    columns = joint_columns(joint)
    texts = ([cell_text(cell) for cell in cells] for _, cells in columns)
    heading = [f"{each.title} ({each.unit})" if each.unit else each.title for each, _ in columns]
    return [heading, *map(list, zip(*texts, strict=True))]


def shared_text(joint: JointFit, *, latex: bool = False) -> str:
    parts = []
    for j, name in joint.share:
        cell, unit = from_component(joint.components[j], name), PARAMETERS[name].unit
        if latex:
            parts.append(f"{_parameter(joint, j, name)[0].latex_title}: {cell_latex(cell)} {latex_unit(unit)}".strip())
        else:
            parts.append(f"{joint.title_of(j, name)} {cell_text(cell)} {unit}".strip())
    return f"Shared {'; '.join(parts)}."


def facts_text(joint: JointFit) -> str:
    where = " and ".join(dict.fromkeys(format_frequency(each.fit.freq_ref_hz) for each in joint.spectra))
    return (
        f"The model {model_label(joint.types)}, fitted to {len(joint.spectra)} spectra together, has χ² = "
        f"{format_score(joint.chi2)} for {joint.dof:,} degrees of freedom. Values marked “alone” are from separate "
        f"fits, and the rest from the joint one. Amplitudes are before depolarization, at {where}."
    )


def _record(joint: JointFit) -> Record:
    document, first = joint.to_dict(), joint.spectra[0].settings.to_brief_dict()
    own = {
        each.name: {name: value for name, value in each.settings.to_brief_dict().items() if value != first[name]}
        | {"masked_ranges_hz": each.masked_ranges_hz}
        for each in joint.spectra
    }
    summary = {key: document[key] for key in ("types", "share", "shared", "chi2", "dof", "p_same", "warnings")}
    return Record(json.dumps({"joint": summary, "fit": first, "sources": own}))


def _prose(text: str) -> str:
    """As LaTeX, with subscripts and with the power of ten in a chance."""
    first, *rest = SUBSCRIPT.split(text)
    pairs = zip(rest[::2], rest[1::2], strict=True)
    latex = latex_text(first) + "".join(rf"$_\mathrm{{{below}}}${latex_text(after)}" for below, after in pairs)
    return re.sub(r"(?<=that is )([\d.]+)e-0*(\d+)", r"$\1 \\times 10^{-\2}$", latex)


def joint_latex(joint: JointFit) -> str:
    columns = joint_columns(joint)
    words = _prose(" ".join([joint.verdict, *joint.warnings]))
    caption = f"{latex_text(facts_text(joint))} {shared_text(joint, latex=True)} {words}"
    heading = [[c.latex_title for c, _ in columns], [c.unit and f"({latex_unit(c.unit)})" for c, _ in columns]]
    blocks = [Block([line]) for line in zip(*([*map(cell_latex, cells)] for _, cells in columns), strict=True)]
    comments = [piece for line in _record(joint).provenance for piece in line.replace("}, ", "},\n").splitlines()]
    return wide_table(comments, caption, "l" + "c" * (len(columns) - 1), heading, blocks)


def joint_figure(joint: JointFit, size: tuple[float, float] | None = None, colours: Palette = LIGHT) -> Figure:
    """Each shared parameter as each spectrum gives it alone, over the band of the shared value."""
    from matplotlib.figure import Figure

    from fsgui.export.figures.styling import in_palette, legend_above, set_font_size
    from fsgui.export.project.scatter import COLUMN_INCHES, FONT_PT, draw_points

    spectra, n = joint.spectra, len(joint.spectra)
    has_dates = all(each.mjd for each in spectra) and len({each.mjd for each in spectra}) > 1
    x = Axis.of(*(_dates(joint) if has_dates else _plain("", "Spectrum", [Number(k + 1, "") for k in range(n)])))
    figure = Figure(size or (COLUMN_INCHES, 0.7 + 1.6 * len(joint.share)), layout="constrained")
    grid = figure.subplots(len(joint.share), sharex=True, squeeze=False)[:, 0]
    for axes, (j, name) in zip(grid, joint.share, strict=True):
        y = Axis.of(_parameter(joint, j, name)[0], _parameter(joint, j, name, is_separate=True)[1])
        points = Points(x, y, np.array([each.has_scaled_errors for each in spectra]))
        axes.plot([], [], "o", color=colours.q, ms=3.5, label="each alone")
        draw_points(axes, points, colours, "errors scaled")
        match from_component(joint.components[j], name):
            case Measured(value, error):
                axes.axhspan(value - error, value + error, color=LIGHT.model, alpha=0.25, lw=0)
                axes.axhline(value, color=LIGHT.model, lw=0.8, label="shared")
            case Limit(value, is_signed) if np.isfinite(value):
                axes.axhspan(-value * is_signed, value, color=LIGHT.model, alpha=0.25, lw=0, label="shared limit")
        legend_above(axes)
        axes.label_outer()
    if not has_dates and n <= _MOST_NAMED_TICKS:
        names = [each.name[-20:].replace("$", r"\$") for each in spectra]
        grid[-1].set_xticks(x.values, names, rotation=45, ha="right")
        grid[-1].set_xlabel("")
    set_font_size(figure, FONT_PT)
    return in_palette(figure, colours)


def check_joint_path(path: Path) -> None:
    if path.suffix.lower() not in JOINT_SUFFIXES:
        raise InputError(f"Cannot write a joint fit as {path.name}. End the name in: {' '.join(JOINT_SUFFIXES)}")


def write_joint_fit(path: Path, joint: JointFit) -> None:
    check_joint_path(path)
    if (suffix := path.suffix.lower()) in (".json", ".tex"):
        write_text(
            path, joint_latex(joint) if suffix == ".tex" else json.dumps(joint.to_dict(), allow_nan=False) + "\n"
        )
    elif suffix in (".csv", ".ecsv", ".fits"):
        shared = [_parameter(joint, j, name) for j, name in joint.share]
        columns, units = plain_columns([*joint_columns(joint), *shared])
        columns["eta"] = [each.fit.eta for each in joint.spectra]
        columns["freq_ref_hz"], units["freq_ref_hz"] = [each.fit.freq_ref_hz for each in joint.spectra], "Hz"
        write_plain_table(path, columns | {"p_same": [joint.p_same] * len(joint.spectra)}, units, _record(joint))
    else:
        from fsgui.export.figures.saving import save_figure  # brings matplotlib

        save_figure(joint_figure(joint), path, _record(joint).provenance, dpi=300)
