"""One map as a figure for a paper."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
from astropy.wcs import WCS
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from fsgui.errors import InputError
from fsgui.export.figures.saving import check_figure_path, save_figure
from fsgui.export.figures.styling import with_subscripts
from fsgui.maps import display
from fsgui.maps.kinds import MAPS, MODEL_NAMES

if TYPE_CHECKING:
    from fsgui.maps.result import Maps

_INCHES, _FONT_PT, _MOST_PIXELS_ACROSS = 4.6, 8, 1500
_AXIS_NAMES = {"RA": "Right ascension", "DEC": "Declination", "GLON": "Galactic longitude", "GLAT": "Galactic latitude"}


@dataclass(frozen=True, kw_only=True)
class MapStyle:
    contours: bool = True
    vectors: str = "none"
    limits: tuple[float, float] | None = None
    box: tuple[float, float, float, float] | None = None
    """Left, right, bottom and top, in pixels."""


def _style(given: dict[str, Any]) -> MapStyle:
    if unknown := given.keys() - (known := [field.name for field in fields(MapStyle)]):
        raise InputError(f"A map's figure has no setting {min(unknown)!r}. Choose from: {', '.join(known)}.")
    if (style := MapStyle(**given)).vectors not in display.VECTORS:
        raise InputError(f"vectors is {style.vectors!r}. Choose from: {', '.join(display.VECTORS)}.")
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
        coordinate.set_axislabel(_AXIS_NAMES.get(name, name) + frame, fontsize=_FONT_PT)
        coordinate.set_ticklabel(size=_FONT_PT - 1, exclude_overlapping=True)
        coordinate.set_ticks(direction="in")


def _draw_overlays(axes: Any, maps: Maps, style: MapStyle, sky: Any, part: tuple[slice, slice]) -> list[str]:
    """Returns what they are, in words."""
    header, words, (rows, columns) = maps.header(), [], part
    if style.contours and "stokes_i" in maps and (levels := display.contour_levels(stokes_i := maps["stokes_i"])):
        x, y = (np.arange(each.start, each.stop, each.step) for each in (columns, rows))
        axes.contour(x, y, stokes_i[part], levels, colors="#22272e", linewidths=0.4)
        steps = f", in steps of ×{levels[1] / levels[0]:.0f}" if levels[1:] else ""
        words.append(
            f"Contours: Stokes I from {levels[0]:.2g} {maps.header('stokes_i')['BUNIT']}".strip() + f"{steps}."
        )
    if style.vectors != "none":
        across, beam = columns.stop - columns.start, display.beam_pixels(header)
        ends = display.vector_ends(maps["chi0"], maps["chi0_err"], sky, beam, style.vectors, across)
        axes.add_collection(LineCollection(list(np.dstack([ends.real, ends.imag])), colors="black", linewidths=0.6))
        words.append(f"Lines: {style.vectors} field at λ = 0.")
    if sky is not None and "BMAJ" in header:
        outline = display.beam_outline((header["BMAJ"], header["BMIN"], header["BPA"]), sky)
        outline += complex(columns.start, rows.start) + 1.6 * np.abs(outline).max() * (1 + 1j)
        axes.fill(outline.real, outline.imag, facecolor="white", edgecolor="black", lw=0.5, zorder=5)
    return words


def map_figure(maps: Maps, name: str, path: Path | None, given: dict[str, Any]) -> Figure:
    if name not in maps or name not in MAPS:
        raise InputError(f"There is no map {name!r}. Choose from: {', '.join(each for each in maps if each in MAPS)}.")
    if path is not None:
        check_figure_path(path)
    style, header = _style(given), maps.header(name)
    sky, (ny, nx) = sky if (sky := WCS(header, fix=False)).has_celestial else None, (header["NAXIS2"], header["NAXIS1"])
    left, right, bottom, top = (round(each + 0.5) for each in style.box) if style.box else (0, nx, 0, ny)
    left, right, bottom, top = max(left, 0), min(right, nx), max(bottom, 0), min(top, ny)
    if min(right - left, top - bottom) < 2:
        raise InputError("The part to draw lies outside the map. Zoom out.")
    step = math.ceil(max(right - left, top - bottom) / _MOST_PIXELS_ACROSS)
    part = slice(bottom, top, step), slice(left, right, step)
    image = display.shown(name, maps[name][part], header["BUNIT"])

    height = 0.75 + 0.68 * _INCHES * min(max((top - bottom) / (right - left), 0.3), 1.8)
    figure = Figure((_INCHES, height), layout="compressed")
    axes = figure.add_subplot(projection=sky)
    is_models = image.colours == "models"
    colours = (
        ListedColormap(display.MODEL_COLOURS) if is_models else matplotlib.colormaps[display.COLOUR_MAPS[image.colours]]
    )
    (low, high), extent = style.limits or image.limits, (left - 0.5, right - 0.5, bottom - 0.5, top - 0.5)
    picture = axes.imshow(
        image.values,
        colours.with_extremes(bad=display.BLANK_COLOUR),
        vmin=low,
        vmax=high,
        origin="lower",
        extent=extent,
        interpolation="nearest",
    )
    bar = figure.colorbar(
        picture, ax=axes, pad=0.02, extend="neither" if image.colours in ("models", "cyclic") else "both"
    )
    bar.set_label(with_subscripts(image.label), fontsize=_FONT_PT)
    bar.ax.tick_params(labelsize=_FONT_PT - 1)
    if is_models:
        bar.set_ticks(range(len(MODEL_NAMES)), labels=list(MODEL_NAMES.values()))
    words = _draw_overlays(axes, maps, style, sky, part)
    axes.set(xlim=extent[:2], ylim=extent[2:])
    _label_axes(axes, sky)
    axes.set_title(" ".join(words), loc="left", fontsize=_FONT_PT - 2.5, color="#555b63", parse_math=False)
    if path is not None:
        record = {key: value for key, value in maps.to_dict().items() if key in ("cube", "settings", "reading")}
        save_figure(figure, path, [header["ORIGIN"], json.dumps(record)], dpi=300)
    return figure
