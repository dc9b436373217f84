"""Changes to a finished figure. matplotlib's own settings are global, so threads cannot use them."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Annotation, Text
from matplotlib.ticker import LogLocator, NullFormatter

from fsgui.export.figures.palette import LIGHT, Palette
from fsgui.formatting import SUBSCRIPT

_USUAL_POINTS = 10.0


def with_subscripts(text: str) -> str:
    """For matplotlib, with any dollar of the user's kept as text."""
    return SUBSCRIPT.sub(lambda match: rf"$_\mathrm{{{match[1]}}}$", text.replace("$", r"\$"))


def use_log_axis(axes: Axes, side: str = "x") -> None:
    """With plain numbers at the ticks."""
    axes.set(**{f"{side}scale": "log"})
    axis = axes.xaxis if side == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def set_font_size(figure: Figure, points: float) -> None:
    for text in figure.findobj(Text):
        text.set_fontsize(float(text.get_fontsize()) * points / _USUAL_POINTS)
    for axes in figure.findobj(Axes):
        axes.tick_params(labelsize=0.9 * points)


def in_palette(figure: Figure, colours: Palette) -> Figure:
    if colours is LIGHT:
        return figure
    swaps = {"#000000": colours.ink} | {
        LIGHT.of(f.name): colours.of(f.name) for f in fields(LIGHT) if f.name != "components"
    }
    figure.set_facecolor(colours.background)
    for part in figure.findobj(SubFigure):
        part.set_facecolor(colours.background)
    on_images = {text for axes in figure.axes if axes.images for text in axes.texts}
    artists: list[Any] = [*figure.findobj(Text), *figure.findobj(Line2D)]
    for artist in artists:
        if artist not in on_images and (old := to_hex(artist.get_color())) != LIGHT.background:
            artist.set_color(swaps.get(old, artist.get_color()))
    for note in figure.findobj(Annotation):
        if (arrow := note.arrow_patch) is not None:
            arrow.set_color(swaps.get(to_hex(arrow.get_edgecolor()), arrow.get_edgecolor()))
    for patch in figure.findobj(Patch):
        if patch.get_fill() and (old := to_hex(patch.get_facecolor())) in swaps:
            patch.set_facecolor(swaps[old])
        elif not patch.get_fill():
            patch.set_edgecolor(swaps.get(to_hex(patch.get_edgecolor()), patch.get_edgecolor()))
    for axes in figure.axes:
        axes.set_facecolor(colours.background)
        axes.spines[:].set_color(colours.muted)
        axes.tick_params(which="both", colors=colours.ink)
    return figure


def legend_above(axes: Axes) -> None:
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, fontsize="small", borderaxespad=0,
        columnspacing=0.8, handletextpad=0.4, handlelength=1.3, labelspacing=0.2, borderpad=0.2,
    )  # fmt: skip
