"""The figure for a paper: chosen panels, at a journal's width."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fsgui.data.flux_scale import FluxScale
from fsgui.data.stokes_i import StokesIModel, fit_stokes_i
from fsgui.errors import InputError
from fsgui.export.analysis import Analysis
from fsgui.export.figures import views
from fsgui.export.figures.palette import LIGHT
from fsgui.export.figures.rm_panels import draw_argand, draw_emission, draw_rm_spectrum, draw_rmsf, draw_window
from fsgui.export.figures.source_figures import new_figure
from fsgui.export.figures.styling import legend_above, set_font_size, use_log_axis, with_subscripts
from fsgui.fitting.results.model_band import curve_frequencies, model_covariance
from fsgui.models.wavelength import lambda_squared
from fsgui.settings import FigureSettings

_MM_PER_INCH, _RASTER_ABOVE_CHANNELS, _TWO_COLUMNS_MM = 25.4, 3000, 140
_HEIGHTS = {
    "stokes_i": 0.7,
    "stokes_v": 0.7,
    "qu": 1.0,
    "intensity": 0.7,
    "angle": 0.7,
    "residuals": 0.45,
    "rm": 1.0,
    "emission": 1.0,
    "window": 0.6,
    "rmsf": 0.6,
    "track": 1.2,
    "argand": 1.2,
}
_AGAINST_CHANNELS = ("stokes_i", "stokes_v", "qu", "intensity", "angle", "residuals")


def _x_of(freq_hz: Any, style: FigureSettings) -> Any:
    return freq_hz / 1e6 if style.against_frequency else lambda_squared(freq_hz)


def _stokes_i(analysis: Analysis) -> StokesIModel | None:
    """That to divide by, if any."""
    if not analysis.figure.fractions:
        return None
    followed = analysis.result.followed_stokes_i if analysis.result and analysis.result.response.modulation else None
    try:
        return followed or fit_stokes_i(analysis.spectrum, analysis.spectrum.median_freq_hz)
    except InputError as error:
        raise InputError(f"Cannot draw fractions: {error}. Draw fluxes instead.") from None


def _draw_channels(axes: Axes, panel: str, analysis: Analysis, style: FigureSettings) -> None:
    spectrum, model, scale = analysis.corrected, analysis.model, FluxScale.of(analysis.spectrum)
    stokes_i = _stokes_i(analysis)
    view = "qu" if panel == "residuals" else panel
    view = views.AS_FRACTION.get(view, view) if stokes_i else view
    factor, used = scale.factor if view in views.IN_FLUX else 1.0, spectrum.in_use
    lowest = views.lowest_angle(spectrum)
    data, x = views.data_series(view, spectrum, stokes_i, lowest), _x_of(spectrum.freq_hz, style)
    if not data:
        raise InputError(f"This spectrum has no {views.VIEWS[view]}. Leave that panel out.")
    marks: dict[str, Any] = {"ms": 1.8, "rasterized": x.size > _RASTER_ABOVE_CHANNELS}
    if panel == "residuals":
        predicted = (
            views.polarization_series(view, spectrum.freq_hz, model.polarization(spectrum.freq_hz), None, stokes_i)
            if model
            else []
        )
        for series, curve in zip(data, predicted, strict=False):
            axes.plot(x[used], views.residuals(view, series, curve)[used], "o", color=LIGHT.of(series.role), **marks)
        axes.axhline(0, color=LIGHT.muted, lw=0.7)
        axes.set_ylabel("Δ / σ")
        return
    for series in data:
        values, errors = factor * series.values[used], factor * series.errors[used]
        axes.errorbar(
            x[used],
            values,
            errors,
            fmt="o",
            lw=0.4,
            alpha=0.55,
            color=LIGHT.of(series.role),
            label=series.label,
            **marks,
        )
    axes.set_ylim(*((lowest, lowest + 180) if view == "angle" else factor * np.array(views.bulk_range(data, used))))
    if view in views.NOT_FITTED:
        if smooth := view == "stokes_i" and analysis.result and analysis.result.followed_stokes_i:
            axes.plot(x[used], factor * smooth.flux(spectrum.freq_hz[used]), color=LIGHT.model, lw=1.1, zorder=3)
    elif model is not None:
        freq_hz = curve_frequencies(spectrum, model.components, model.response)
        curves = views.polarization_series(
            view, freq_hz, model.polarization(freq_hz), model_covariance(model, freq_hz), stokes_i, lowest
        )
        bands = views.error_bands(view, curves)
        if analysis.posterior is not None and not analysis.posterior.is_rm_tools:
            bands = views.credible_bands(
                view, freq_hz, analysis.posterior.polarization_draws(freq_hz), stokes_i, lowest
            )
        for curve, (low, high) in zip(curves, bands, strict=True):
            colour = LIGHT.model if len(curves) == 1 else LIGHT.of(f"{curve.role}_curve")
            axes.plot(
                _x_of(freq_hz, style), factor * views.without_wraps(view, curve.values), color=colour, lw=1.1, zorder=3
            )
            axes.fill_between(_x_of(freq_hz, style), factor * low, factor * high, color=colour, alpha=0.25, lw=0)
    axes.set_ylabel(with_subscripts(views.axis_label(view, scale.unit)))
    if len(data) > 1:
        legend_above(axes)


def _draw_track(axes: Axes, analysis: Analysis) -> None:
    used, model, scale = analysis.corrected.used, analysis.model, FluxScale.of(analysis.spectrum)
    stokes_i = _stokes_i(analysis)
    factor, names, unit = (1.0, "qu", "%") if stokes_i else (scale.factor, "QU", scale.unit)
    points = factor * used.polarization * views.to_percent(stokes_i, used.freq_hz)
    dots = axes.scatter(
        points.real, points.imag, 5, used.freq_hz / 1e6, lw=0, rasterized=points.size > _RASTER_ABOVE_CHANNELS
    )
    if model is not None:
        freq_hz = curve_frequencies(used, model.components, model.response)
        curve = factor * model.polarization(freq_hz) * views.to_percent(stokes_i, freq_hz)
        axes.plot(curve.real, curve.imag, color=LIGHT.ink, lw=1)
    axes.set_aspect("equal", adjustable="datalim")
    axes.figure.colorbar(dots, cax=axes.inset_axes((1.02, 0, 0.035, 1)), label="MHz")
    x_label, y_label = (with_subscripts(views.with_unit(name, unit)) for name in names)
    axes.set(xlabel=x_label, ylabel=y_label)


_OTHER_PANELS = {
    "rm": draw_rm_spectrum,
    "emission": draw_emission,
    "track": _draw_track,
    "argand": draw_argand,
    "window": draw_window,
    "rmsf": draw_rmsf,
}


def draw_panel(axes: Axes, panel: str, analysis: Analysis) -> None:
    style = analysis.figure
    if panel in _AGAINST_CHANNELS:
        _draw_channels(axes, panel, analysis, style)
        axes.set_xlabel("Frequency (MHz)" if style.against_frequency else "λ² (m²)")
        if "channels.x" not in style.ranges and views.is_wide_band(analysis.spectrum):
            use_log_axis(axes)
    else:
        _OTHER_PANELS[panel](axes, analysis)
    for name, (low, high, is_log) in style.ranges.items():
        owner, _, side = name.partition(".")
        if owner == panel or (owner == "channels" and panel in _AGAINST_CHANNELS):
            axes.set(**{f"{side}scale": "log" if is_log else "linear"})
            axes.set(**{f"{side}lim": (low, high)})
            if is_log and side == "x":
                use_log_axis(axes)


def paper_figure(analysis: Analysis) -> Figure:
    style = analysis.figure
    stacked = [panel for panel in _AGAINST_CHANNELS if panel in style.panels]
    others = [panel for panel in style.panels if panel not in stacked]
    columns = [stacked, others] if style.width_mm >= _TWO_COLUMNS_MM and stacked and others else [stacked + others]
    tallest = (
        max(sum(_HEIGHTS[panel] + 0.35 * (panel in others) for panel in panels) for panels in columns)
        + 0.35
        + 0.12 * style.has_title
    )
    height_mm = style.height_mm or tallest * (3.4 * style.font_pt + 0.06 * style.width_mm / len(columns))
    figure = new_figure((style.width_mm / _MM_PER_INCH, height_mm / _MM_PER_INCH), analysis)
    figure.get_layout_engine().set(h_pad=0.015, hspace=0)  # type: ignore[union-attr, call-arg]
    for part, panels in zip(figure.subfigures(1, len(columns), squeeze=False)[0], columns, strict=True):
        grid = part.subplots(len(panels), squeeze=False, height_ratios=[_HEIGHTS[panel] for panel in panels])[:, 0]
        for axes, panel in zip(grid, panels, strict=True):
            if panel in stacked[1:]:
                axes.sharex(grid[0])
            draw_panel(axes, panel, analysis)
            if panel in stacked[:-1]:
                axes.set_xlabel("")
                axes.tick_params(which="both", labelbottom=False)
        part.align_ylabels()
    set_font_size(figure, style.font_pt)
    return figure
