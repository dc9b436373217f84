"""Publication figures of one source."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from fsgui.data.corrections import foreground_text
from fsgui.data.flux_scale import FluxScale
from fsgui.export.analysis import Analysis
from fsgui.export.figures.palette import LIGHT
from fsgui.export.figures.rm_panels import draw_argand, draw_rm_spectrum
from fsgui.export.figures.styling import legend_above, use_log_axis, with_subscripts
from fsgui.export.figures.views import (
    Series,
    axis_label,
    data_series,
    is_wide_band,
    padded,
    polarization_series,
    residuals,
)
from fsgui.export.readouts import errors_note
from fsgui.export.tables.parameter_tables import parameter_rows
from fsgui.export.tables.ranking_rows import ranking_rows
from fsgui.fitting.ranking.verdict import why_set_aside
from fsgui.fitting.results.model_band import curve_frequencies, model_covariance
from fsgui.formatting import RM_UNIT, format_frequency, format_measurement
from fsgui.models.wavelength import lambda_squared
from fsgui.version import __version__

_RASTER_ABOVE_CHANNELS = 3000


def _scaled(series: list[Series], scale: FluxScale) -> list[Series]:
    return [replace(each, values=scale.factor * each.values, errors=scale.factor * each.errors) for each in series]


def _draw_data(top: Axes, bottom: Axes | None, analysis: Analysis) -> None:
    spectrum, model = analysis.corrected, analysis.model
    scale = FluxScale.of(spectrum)
    data, x, used = _scaled(data_series("qu", spectrum, None), scale), spectrum.lambda_sq, spectrum.in_use
    dense = x.size > _RASTER_ABOVE_CHANNELS
    for series in data:
        colour = LIGHT.of(series.role)
        top.errorbar(
            x[used], series.values[used], series.errors[used], fmt="o", ms=2, lw=0.5, alpha=0.55, color=colour,
            label=series.label, rasterized=dense,
        )  # fmt: skip
    if spectrum.masked.any():
        left_out = np.concatenate([series.values[spectrum.masked] for series in data])
        top.plot(np.tile(x[spectrum.masked], 2), left_out, "x", ms=3, color=LIGHT.muted, label="Masked", zorder=1)
    if model is not None and bottom is not None:
        freq_hz = curve_frequencies(spectrum, model.components, model.response)
        curves = polarization_series("qu", freq_hz, model.polarization(freq_hz), model_covariance(model, freq_hz), None)
        at_channels = polarization_series("qu", spectrum.freq_hz, model.polarization(spectrum.freq_hz), None, None)
        for series, curve, predicted in zip(data, _scaled(curves, scale), _scaled(at_channels, scale), strict=True):
            colour, curve_x = LIGHT.of(series.role), lambda_squared(freq_hz)
            top.plot(curve_x, curve.values, color=LIGHT.of(f"{series.role}_curve"), lw=1.3, zorder=3)
            top.fill_between(
                curve_x, curve.values - curve.errors, curve.values + curve.errors, color=colour, alpha=0.25, lw=0
            )
            bottom.plot(x[used], residuals("qu", series, predicted)[used], "o", ms=1.8, color=colour, rasterized=dense)
        bottom.axhline(0, color=LIGHT.muted, lw=0.7)
        bottom.set_ylabel("Residual (σ)" if model.eta == 1 else "Residual\n(σ without η)")
        top.tick_params(labelbottom=False)
    # Every point in use is shown, but not the whole of a wild error bar.
    reaches = [(s.values[used], np.minimum(s.errors[used], 3 * np.median(s.errors[used]))) for s in data]
    top.set_ylim(*padded(np.concatenate([values + sign * reach for values, reach in reaches for sign in (-1, 1)])))
    (bottom or top).set_xlabel("λ² (m²)")
    if is_wide_band(spectrum):
        use_log_axis(top)
    top.set_ylabel(axis_label("qu", scale.unit), parse_math=False)
    legend_above(top)


def new_figure(size: tuple[float, float], analysis: Analysis) -> Figure:
    figure = Figure(size, layout="constrained")
    if analysis.figure.has_title:
        title = analysis.spectrum.name + (f": {analysis.model.label}" if analysis.model else "")
        figure.suptitle(title, x=0.01, ha="left", fontsize="medium", parse_math=False, wrap=True)
    if note := foreground_text(analysis.rm_settings):
        figure.supxlabel(note, fontsize="x-small", color=LIGHT.muted, wrap=True)
    return figure


def data_figure(analysis: Analysis) -> Figure:
    figure = new_figure((6.5, 4.3), analysis)
    if analysis.model is None:
        _draw_data(figure.subplots(), None, analysis)
    else:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
        _draw_data(top, bottom, analysis)
    return figure


def rm_figure(analysis: Analysis) -> Figure:
    figure = new_figure((6.5, 3.6), analysis)
    draw_rm_spectrum(figure.subplots(), analysis)
    return figure


def argand_figure(analysis: Analysis) -> Figure:
    figure = new_figure((4.2, 4.2), analysis)
    draw_argand(figure.subplots(), analysis)
    return figure


def _draw_table(axes: Axes, rows: list[list[str]]) -> None:
    axes.axis("off")
    height = min(1.0, len(rows) / 13)
    widths = [max(len(row[k]) for row in rows) + 3 for k in range(len(rows[0]))]
    cells, frame = [list(map(with_subscripts, row)) for row in rows], Bbox.from_bounds(0, 1 - height, 1, height)
    table = axes.table(cells, colWidths=widths, cellLoc="left", edges="open", bbox=frame)
    table.auto_set_font_size(False)
    for (row, _), cell in table.get_celld().items():
        cell.set_text_props(fontsize=min(8.0, 500 / sum(widths)), weight="bold" if row == 0 else "normal")
        cell.PAD = 0.02


def summary_figure(analysis: Analysis, remarks: Sequence[str] = ()) -> Figure:
    """An A4 page."""
    result, model = analysis.require_fit()
    spectrum, peak = analysis.spectrum, analysis.rm_spectrum.estimator.peak
    figure = Figure((8.27, 11.69), layout="constrained")
    figure.get_layout_engine().set(rect=(0.03, 0.025, 0.94, 0.955))  # type: ignore[union-attr, call-arg]
    shown = model.label
    if "edited" in model.flags:
        shown += f", refitted by hand (χ²red {model.reduced_chi2:.4g}), which is not in the ranking"
    if analysis.model_posterior:
        shown += ", with its posterior's medians, 68% intervals and 95% limits"
    if not model.reliable:
        shown += f"; it is set aside, because {why_set_aside(model)}"
    facts = (
        f"{spectrum.channel_count_text}, {spectrum.band}; ν_ref {format_frequency(result.freq_ref_hz)}; "
        f"peak RM {format_measurement(peak.rm, peak.rm_err)} {RM_UNIT}. Shown: {shown}."
    )
    if note := errors_note(analysis.rm_settings):
        facts += f" Errors in the RM spectrum and the ellipse: {note}."
    verdict = result.verdict
    words = [verdict.seen, f"{verdict.headline}. {' '.join(verdict.details)}", facts, *remarks, *result.warnings]
    lines = [line for paragraph in words for line in textwrap.wrap(paragraph, 125)]
    heading, data, middle, tables = figure.subfigures(4, height_ratios=(0.45 + 0.16 * len(lines), 3.9, 3, 2.8))  # type: ignore[misc]
    heading.suptitle(spectrum.name, x=0.01, ha="left", weight="bold", fontsize=14, parse_math=False)
    heading.text(0.01, 0.02, with_subscripts("\n".join(lines)), va="bottom", fontsize=8, linespacing=1.4)
    top, bottom = data.subplots(2, sharex=True, height_ratios=(3, 1))
    _draw_data(top, bottom, analysis)
    rm_axes, argand_axes = middle.subplots(1, 2, width_ratios=(2, 1))
    draw_rm_spectrum(rm_axes, analysis)
    draw_argand(argand_axes, analysis)

    parameters = parameter_rows(model, analysis.places, FluxScale.of(spectrum), analysis.model_posterior)
    for axes, rows in zip(
        tables.subplots(1, 2, gridspec_kw={"wspace": 0.1}),
        (parameters, ranking_rows(result, result.fits[:10])),
        strict=True,
    ):
        _draw_table(axes, rows)
    fit_changes, rm_changes = (
        ", ".join(
            f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"
            for name, value in settings.changed_fields().items()
        )
        or "defaults"
        for settings in (result.settings, analysis.rm_settings)
    )
    figure.text(
        0.04,
        0.012,
        f"fsgui {__version__}; fit: {fit_changes}; RM spectrum: {rm_changes}",
        fontsize=6.5,
        color=LIGHT.muted,
        wrap=True,
        parse_math=False,
    )
    return figure
