"""The figure of one column against another."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fsgui.errors import InputError
from fsgui.export.figures.palette import LIGHT, Palette
from fsgui.export.figures.saving import save_figure
from fsgui.export.figures.styling import legend_above, set_font_size, use_log_axis, with_subscripts
from fsgui.export.project.date_ticks import date_ticks
from fsgui.export.project.points import Points, points_of
from fsgui.export.project.rows import SourceTable

_MARKERS = {"value": "o", "x limit": "<", "y limit": "v"}
COLUMN_INCHES, FONT_PT, _RASTER_ABOVE, _MOST_DATES = 3.4, 8, 2000, 4


def draw_points(axes: Axes, points: Points, colours: Palette = LIGHT, hollow: str = "doubtful") -> None:
    """`hollow` says in the legend what those points are."""
    x, y = points.x, points.y
    style: dict[str, Any] = {"color": colours.q, "mew": 0.7, "lw": 0.6}
    for kind, is_doubtful, which in points.groups():
        if not which.any():
            continue
        errors: dict[str, Any] = {
            name: np.array([each.values - each.low, each.high - each.values])[:, which].clip(0)
            for name, each in (("xerr", x), ("yerr", y))
        }
        axes.errorbar(
            x.values[which], y.values[which], **errors, **style, fmt=_MARKERS[kind], ms=3.5 if kind == "value" else 4.5,
            mfc=colours.background if is_doubtful else colours.q, rasterized=which.size > _RASTER_ABOVE,
        )  # fmt: skip
    if points.has_limits:
        axes.plot([], [], "v" if y.is_limit.any() else "<", **style, ms=4.5, label="95% upper limit")
    if points.has_doubts:
        axes.plot([], [], "o", **style, ms=3.5, mfc=colours.background, label=hollow)
    for side, axis, each in (("x", axes.xaxis, x), ("y", axes.yaxis, y)):
        axis.set_label_text(with_subscripts(each.label))
        if each.is_log:
            use_log_axis(axes, side)
        elif each.is_date:
            dates = each.values[np.isfinite(each.values)]
            margin = 0.06 * float(np.ptp(dates)) or 0.5
            axes.set(**{f"{side}lim": (ends := (dates.min() - margin, dates.max() + margin))})
            ticks = date_ticks(*ends, _MOST_DATES)
            axis.set_ticks([*ticks], [*ticks.values()])
        else:
            axes.ticklabel_format(axis="x" if side == "x" else "y", useOffset=False)


def scatter_figure(points: Points) -> Figure:
    if not points.is_shown.any():
        raise InputError(f"No source has both {points.x.label} and {points.y.label}. Choose other columns.")
    figure = Figure((COLUMN_INCHES, 2.8), layout="constrained")
    draw_points(axes := figure.subplots(), points)
    if points.has_limits or points.has_doubts:
        legend_above(axes)
    set_font_size(figure, FONT_PT)
    return figure


def write_scatter(path: Path, table: SourceTable) -> list[str]:
    save_figure(scatter_figure(points := points_of(table)), path, table.provenance, dpi=300)
    lacking = [row.source.name for row, is_shown in zip(table.rows, points.is_shown, strict=True) if not is_shown]
    about = f"It shows {points.count_text}. The rest, such as {lacking[0]}, have no such value." if lacking else ""
    return [*table.remarks, *filter(None, [about])]
