"""One map as a figure for a paper."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from astropy.wcs import WCS
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from fsgui.arrays import Complexes, Flags
from fsgui.errors import InputError
from fsgui.export.figures.saving import check_figure_path, save_figure
from fsgui.export.figures.styling import with_subscripts
from fsgui.maps import display
from fsgui.maps.kinds import MAPS, MODEL_NAMES
from fsgui.maps.store import MapFiles

_INCHES, _FONT_PT, _MOST_PIXELS_ACROSS = 4.6, 8, 1500


@dataclass(frozen=True, kw_only=True)
class MapStyle:
    contours: bool = True
    vectors: str = "none"
    limits: tuple[float, float] | None = None
    """Of the colours, in the file's unit."""
    box: tuple[float, float, float, float] | None = None
    """Left, right, bottom and top, in pixels."""


def _style(given: dict[str, Any]) -> MapStyle:
    if unknown := given.keys() - (known := [field.name for field in fields(MapStyle)]):
        raise InputError(f"A map's figure has no setting {min(unknown)!r}. Choose from: {', '.join(known)}.")
    if (style := MapStyle(**given)).vectors not in display.VECTORS:
        raise InputError(f"vectors is {style.vectors!r}. Choose from: {', '.join(display.VECTORS)}.")
    if style.limits is not None and not (np.shape(style.limits) == (2,) and style.limits[0] < style.limits[1]):
        raise InputError(f"limits is {style.limits!r}. Give the lower and the higher end of the colours.")
    if style.box is not None and np.shape(style.box) != (4,):
        raise InputError(f"box is {style.box!r}. Give (left, right, bottom, top) in pixels.")
    return style


def _label_axes(axes: Any, sky: Any) -> None:
    if sky is None:
        axes.set_xlabel("x (pixels)", fontsize=_FONT_PT)
        axes.set_ylabel("y (pixels)", fontsize=_FONT_PT)
        axes.tick_params(labelsize=_FONT_PT - 1)
        return
    for coordinate, kind in zip(axes.coords, sky.wcs.ctype, strict=True):
        name = kind[:4].strip("-")
        frame = f" ({sky.wcs.radesys})" if name in ("RA", "DEC") else ""
        coordinate.set_axislabel(display.AXIS_NAMES.get(name, name) + frame, fontsize=_FONT_PT)
        coordinate.set_ticklabel(size=_FONT_PT - 1, exclude_overlapping=True)
        coordinate.set_ticks(direction="in")


def _draw_overlays(
    axes: Any, maps: MapFiles, style: MapStyle, sky: Any, part: display.Part, is_on_dark: Callable[[Complexes], Flags]
) -> list[str]:
    """Returns what they are, in words."""
    header, words = maps.header(), []

    def draw(on_light_and_dark: tuple[Complexes, Complexes], width: float, alpha: float) -> None:
        for lines, colour in zip(on_light_and_dark, ("black", "white"), strict=True):
            axes.plot(lines.real, lines.imag, color=colour, linewidth=width, alpha=alpha, solid_capstyle="butt")

    if style.contours and "stokes_i" in maps and (levels := display.contour_levels(stokes_i := maps["stokes_i"])):
        lines = display.contour_lines(stokes_i, levels, part)
        draw(display.split_by_ground(lines, is_on_dark(lines)), 0.4, 0.7)
        scale = display.flux_scale(levels[0], maps.header("stokes_i")["BUNIT"])
        steps = f", in steps of ×{levels[1] / levels[0]:.0f}" if levels[1:] else ""
        words.append(f"Contours: Stokes I from {levels[0] * scale.factor:.3g} {scale.unit}".strip() + f"{steps}.")
    if style.vectors != "none":
        beam = display.beam_pixels(header)
        ends = display.vector_ends(maps["chi0"], maps["chi0_err"], sky, beam, style.vectors, part)
        draw(display.vector_lines(ends, is_on_dark(ends.mean(axis=1))), 0.6, 1.0)
        words.append(f"Lines: {style.vectors} field at λ = 0.")
    if sky is not None and "BMAJ" in header:
        outline = display.beam_outline((header["BMAJ"], header["BMIN"], header["BPA"]), sky)
        outline += complex(part[1].start, part[0].start) + 1.6 * np.abs(outline).max() * (1 + 1j)
        axes.fill(outline.real, outline.imag, facecolor="white", edgecolor="black", lw=0.5, zorder=5)
    return words


def _draw_image(figure: Figure, axes: Any, image: display.Shown, extent: tuple[float, ...]) -> None:
    """The colour bar is pointed at an end that some values lie beyond."""
    colours = ListedColormap(display.colour_table(image.colours) / 255).with_extremes(bad=display.BLANK_COLOUR)
    low, high = image.limits
    picture = axes.imshow(
        image.values, colours, vmin=low, vmax=high, origin="lower", extent=extent, interpolation="nearest"
    )
    pointed = ("neither", "min", "max", "both")[int(np.any(image.values < low)) + 2 * int(np.any(image.values > high))]
    bar = figure.colorbar(picture, ax=axes, pad=0.02, extend=pointed)
    bar.set_label(with_subscripts(image.label), fontsize=_FONT_PT)
    bar.ax.tick_params(labelsize=_FONT_PT - 1)
    if image.colours == "models":
        bar.set_ticks(range(len(MODEL_NAMES)), labels=list(MODEL_NAMES.values()))
    elif image.colours == "cyclic" and image.limits == (0, 180):
        bar.set_ticks(range(0, 181, 45))


def map_figure(maps: MapFiles, name: str, path: Path | None, given: dict[str, Any]) -> Figure:
    if name not in maps or name not in MAPS:
        raise InputError(f"There is no map {name!r}. Choose from: {', '.join(each for each in maps if each in MAPS)}.")
    if path is not None:
        check_figure_path(path)
    style, header, values = _style(given), maps.header(name), maps[name]
    sky = sky if (sky := WCS(header, fix=False)).has_celestial else None
    rows, columns = part = display.part_within(style.box, values.shape)
    height, width = rows.stop - rows.start, columns.stop - columns.start
    if min(height, width) < 2:
        raise InputError("The part to draw lies outside the map. Zoom out.")
    step = math.ceil(max(height, width) / _MOST_PIXELS_ACROSS)
    image = display.shown(name, values[part][::step, ::step], header["BUNIT"])
    if style.limits is not None and image.colours != "models":
        image = image._replace(limits=(style.limits[0] * image.factor, style.limits[1] * image.factor))

    figure = Figure((_INCHES, 0.75 + 0.68 * _INCHES * min(max(height / width, 0.3), 1.8)), layout="compressed")
    axes, corner = figure.add_subplot(projection=sky), complex(columns.start, rows.start)
    extent = columns.start - 0.5, columns.stop - 0.5, rows.start - 0.5, rows.stop - 0.5
    _draw_image(figure, axes, image, extent)
    words = _draw_overlays(axes, maps, style, sky, part, lambda at: display.is_on_dark(image, (at - corner) / step))
    axes.set(xlim=extent[:2], ylim=extent[2:])
    _label_axes(axes, sky)
    title = ("\n" if height > width else " ").join(words)
    axes.set_title(title, loc="left", fontsize=_FONT_PT - 2.5, color="#555b63", parse_math=False)
    if path is not None:
        record = {key: value for key, value in maps.to_dict().items() if key in ("cube", "settings", "reading")}
        save_figure(figure, path, [header["ORIGIN"], json.dumps(record)], dpi=300)
    return figure
