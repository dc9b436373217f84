"""Publication figures of one source."""

from __future__ import annotations

import textwrap
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from fsgui.arrays import Complexes
from fsgui.data.corrections import foreground_text
from fsgui.data.flux_scale import FluxScale
from fsgui.errors import InputError
from fsgui.export.analysis import Analysis
from fsgui.export.figures.palette import LIGHT
from fsgui.export.figures.rm_curves import (
    HIGHEST_MARK,
    component_extent,
    emission_curve,
    interesting_range,
    magnification,
    model_response,
    shown_sensitivity,
)
from fsgui.export.figures.styling import with_subscripts
from fsgui.export.figures.views import (
    Series,
    axis_label,
    data_series,
    padded,
    polarization_series,
    residuals,
    with_unit,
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
_THIN: dict[str, Any] = {"lw": 1.1}


def _scaled(series: list[Series], scale: FluxScale) -> list[Series]:
    return [replace(each, values=scale.factor * each.values, errors=scale.factor * each.errors) for each in series]


def legend_above(axes: Axes) -> None:
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, fontsize="small", borderaxespad=0,
        columnspacing=0.8, handletextpad=0.4, handlelength=1.3, labelspacing=0.2, borderpad=0.2,
    )  # fmt: skip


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
    top.set_ylabel(axis_label("qu", scale.unit), parse_math=False)
    legend_above(top)


def draw_rm_spectrum(axes: Axes, analysis: Analysis) -> None:
    rm_spectrum, model, scale = analysis.rm_spectrum, analysis.model, FluxScale.of(analysis.spectrum)
    curves: list[tuple[str, Complexes, str, dict[str, Any]]] = [("Data", rm_spectrum.dirty, LIGHT.ink, _THIN)]
    if (clean := rm_spectrum.clean) is not None:
        curves.append(("Clean", clean.restored, LIGHT.clean, _THIN))
        axes.vlines(clean.component_rm, 0, scale.factor * np.abs(clean.component_values), color=LIGHT.clean, lw=0.8)
    components, heights = model.components if model else (), list[float]()
    if model is not None and components:
        predicted, heights = model_response(model, rm_spectrum)
        curves += [
            ("Model", predicted, LIGHT.model, {"lw": 3, "alpha": 0.5, "zorder": 1.9}),
            ("Residual", rm_spectrum.dirty - predicted, LIGHT.residual, _THIN),
        ]
    for label, values, colour, style in curves:
        axes.plot(rm_spectrum.rm, scale.factor * np.abs(values), color=colour, label=label, **style)
    axes.axhline(5 * scale.factor * rm_spectrum.noise, color=LIGHT.muted, ls=":", lw=1, label="5σ")
    highest = max(5 * rm_spectrum.noise, *(float(np.abs(values).max()) for _, values, _, _ in curves))
    for j, (component, height) in enumerate(zip(components, heights, strict=True)):
        is_cut, colour = height > HIGHEST_MARK * highest, LIGHT.component(j)
        tip = scale.factor * ((HIGHEST_MARK - 0.06 * j) * highest if is_cut else height)
        label = f"Comp. {j + 1}"
        if is_cut:
            label += f" (peak {scale.factor * height:.3g})"
        axes.plot(component.rm, tip, "^" if is_cut else "D", ms=4.5, color=colour, label=label, zorder=4)
        axes.axvspan(*component_extent(component), color=colour, alpha=0.14, lw=0)
    axes.set_xlim(*interesting_range(rm_spectrum, components))
    axes.set_ylim(bottom=0)
    if (sensitivity := shown_sensitivity(rm_spectrum, *axes.get_xlim())) is not None:
        frame = axes.get_xaxis_transform()
        axes.plot(
            rm_spectrum.rm, sensitivity, "-.", color=LIGHT.muted, lw=0.9, transform=frame, label="Sensitivity (top: 1)"
        )
    axes.set_xlabel(f"RM ({RM_UNIT})")
    axes.set_ylabel(with_unit("L", scale.unit and f"{scale.unit} per RMSF"), parse_math=False)
    legend_above(axes)


def draw_emission(axes: Axes, analysis: Analysis) -> None:
    rm_spectrum, scale = analysis.rm_spectrum, FluxScale.of(analysis.spectrum)
    answer = analysis.result.answer if analysis.result else None
    if answer is None or not answer.depth_quantiles:
        raise InputError("The emission over all models needs a detection, ranked by probability. Choose another panel.")
    emission = scale.factor * emission_curve(answer, rm_spectrum)
    axes.fill_between(
        rm_spectrum.rm, emission, color=LIGHT.model, alpha=0.5, lw=0, label="Emission, all models (scaled)"
    )
    axes.plot(rm_spectrum.rm, scale.factor * np.abs(rm_spectrum.dirty), color=LIGHT.ink, label="Data", **_THIN)
    axes.set_xlim(*interesting_range(rm_spectrum, analysis.model.components if analysis.model else ()))
    axes.set_ylim(bottom=0)
    axes.set_xlabel(f"RM ({RM_UNIT})")
    axes.set_ylabel(with_unit("L", scale.unit and f"{scale.unit} per RMSF"), parse_math=False)
    legend_above(axes)


def draw_argand(axes: Axes, analysis: Analysis) -> None:
    rm, ellipse = analysis.rm_spectrum.peak.rm, analysis.rm_spectrum.peak_ellipse
    scale, factor = FluxScale.of(analysis.spectrum), magnification(ellipse, abs(ellipse.vector))
    tip, size = scale.factor * ellipse.vector, scale.factor * factor
    for n_sigma, style in zip((1, 2, 3), ("-", "--", ":"), strict=True):
        outline = tip + n_sigma * size * ellipse.outline()
        axes.plot(outline.real, outline.imag, style, color=LIGHT.marker, lw=1.1)
    for start, end, colour in (
        (0j, tip, LIGHT.ink),
        (tip, tip + size * ellipse.sigma * ellipse.direction, LIGHT.marker),
    ):
        arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 8}
        axes.annotate("", (end.real, end.imag), (start.real, start.imag), arrowprops=arrow)
    axes.axhline(0, color=LIGHT.muted, lw=0.6)
    axes.axvline(0, color=LIGHT.muted, lw=0.6)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.1)
    axes.locator_params(nbins=4)
    axes.set_xlabel(with_unit("Q at λ² = 0", scale.unit), parse_math=False)
    axes.set_ylabel(with_unit("U at λ² = 0", scale.unit), parse_math=False)
    magnified = f" × {factor:g}" if factor > 1 else ""
    axes.set_title(f"RM {rm:.5g}, S/N {ellipse.snr:.1f}\nellipses: 1, 2, 3σ{magnified}", fontsize="small")


def new_figure(size: tuple[float, float], analysis: Analysis) -> Figure:
    figure = Figure(size, layout="constrained")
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


def summary_figure(analysis: Analysis) -> Figure:
    """An A4 page."""
    result, model = analysis.require_fit()
    spectrum, peak = analysis.spectrum, analysis.rm_spectrum.peak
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
    words = [verdict.seen, f"{verdict.headline}. {' '.join(verdict.details)}", facts, *result.warnings]
    lines = [line for paragraph in words for line in textwrap.wrap(paragraph, 125)]
    heading, data, middle, tables = figure.subfigures(4, height_ratios=(0.45 + 0.16 * len(lines), 3.9, 3, 2.8))  # type: ignore[misc]
    heading.suptitle(spectrum.name, x=0.01, ha="left", weight="bold", fontsize=14, parse_math=False)
    heading.text(0.01, 0.02, with_subscripts("\n".join(lines)), va="bottom", fontsize=8, linespacing=1.4)
    top, bottom = data.subplots(2, sharex=True, height_ratios=(3, 1))
    _draw_data(top, bottom, analysis)
    rm_axes, argand_axes = middle.subplots(1, 2, width_ratios=(2, 1))
    draw_rm_spectrum(rm_axes, analysis)
    draw_argand(argand_axes, analysis)

    parameters = parameter_rows(model, spectrum.flux_unit, FluxScale.of(spectrum), analysis.model_posterior)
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
