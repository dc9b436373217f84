"""The figure of one column against another."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from fsgui.errors import InputError
from fsgui.export.figures.palette import LIGHT
from fsgui.export.figures.saving import save_figure
from fsgui.export.figures.styling import set_font_size, use_log_axis, with_subscripts
from fsgui.export.project.points import Points, points_of
from fsgui.export.project.rows import SourceTable
from fsgui.formatting import MJD_ZERO

_MARKERS = {"value": "o", "x limit": "<", "y limit": "v"}
COLUMN_INCHES, FONT_PT, _RASTER_ABOVE = 3.4, 8, 2000


def draw_points(axes: Axes, points: Points) -> None:
    x, y = points.x, points.y
    x_zero, y_zero = (date2num(MJD_ZERO) if each.is_date else 0.0 for each in (x, y))
    for kind, is_doubtful, which in points.groups():
        if not which.any():
            continue
        errors: dict[str, Any] = {
            name: np.array([each.values - each.low, each.high - each.values])[:, which].clip(0)
            for name, each in (("xerr", x), ("yerr", y))
        }
        axes.errorbar(
            x_zero + x.values[which], y_zero + y.values[which], **errors, fmt=_MARKERS[kind], color=LIGHT.q,
            mfc="white" if is_doubtful else LIGHT.q, ms=3.5 if kind == "value" else 4.5, mew=0.7, lw=0.6,
            rasterized=which.size > _RASTER_ABOVE,
        )  # fmt: skip
    for side, axis, each in (("x", axes.xaxis, x), ("y", axes.yaxis, y)):
        axis.set_label_text(with_subscripts(each.label))
        if each.is_log:
            use_log_axis(axes, side)
        elif each.is_date:
            axis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
            axis.set_major_formatter(ConciseDateFormatter(locator))
        else:
            axes.ticklabel_format(axis="x" if side == "x" else "y", useOffset=False)


def scatter_figure(table: SourceTable) -> Figure:
    if not (points := points_of(table)).is_shown.any():
        raise InputError(f"No source has both {points.x.label} and {points.y.label}. Choose other columns.")
    figure = Figure((COLUMN_INCHES, 2.8), layout="constrained")
    draw_points(axes := figure.subplots(), points)
    axes.set_title(points.text, loc="left", fontsize="x-small", color=LIGHT.muted)
    set_font_size(figure, FONT_PT)
    return figure


def write_scatter(path: Path, table: SourceTable) -> list[str]:
    save_figure(scatter_figure(table), path, table.provenance, dpi=300)
    return table.remarks
