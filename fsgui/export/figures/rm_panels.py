"""The panels of a figure that come from RM synthesis."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fsgui.arrays import Complexes
from fsgui.data.flux_scale import FluxScale
from fsgui.errors import InputError
from fsgui.export.analysis import Analysis
from fsgui.export.figures.palette import LIGHT
from fsgui.export.figures.rm_curves import (
    HIGHEST_MARK,
    component_extent,
    emission_curve,
    free_corner,
    interesting_range,
    model_response,
    needs_inset,
    shown_sensitivity,
)
from fsgui.export.figures.styling import legend_above
from fsgui.export.figures.views import (
    with_unit,
)
from fsgui.export.readouts import estimator_note
from fsgui.formatting import RM_UNIT, format_measurement
from fsgui.models.matching import letter
from fsgui.synthesis.hoyt import HoytEllipse
from fsgui.synthesis.weights import window

_THIN: dict[str, Any] = {"lw": 1.1}


def draw_rm_spectrum(axes: Axes, analysis: Analysis) -> None:
    rm_spectrum, model, scale = analysis.rm_spectrum, analysis.model, FluxScale.of(analysis.spectrum)
    estimator = rm_spectrum.estimator
    curves: list[tuple[str, Complexes, str, dict[str, Any]]] = [("Data", estimator.vectors, LIGHT.ink, _THIN)]
    if (clean := rm_spectrum.clean) is not None:
        curves.append(("Clean", clean.restored, LIGHT.clean, _THIN))
        axes.vlines(clean.component_rm, 0, scale.factor * np.abs(clean.component_values), color=LIGHT.clean, lw=0.8)
    components, heights = model.components if model else (), list[float]()
    if model is not None and components:
        predicted, heights = model_response(model, rm_spectrum)
        curves += [
            ("Model", predicted, LIGHT.model, {"lw": 3, "alpha": 0.5, "zorder": 1.9}),
            ("Residual", estimator.vectors - predicted, LIGHT.residual, _THIN),
        ]
    for label, values, colour, style in curves:
        axes.plot(rm_spectrum.rm, scale.factor * np.abs(values), color=colour, label=label, **style)
    axes.plot(rm_spectrum.rm, 5 * scale.factor * estimator.sigma, color=LIGHT.muted, ls=":", lw=1, label="5σ")
    highest = max(5 * estimator.sigma.max(), *(float(np.abs(values).max()) for _, values, _, _ in curves))
    for j, component, height in sorted(zip(analysis.places, components, heights, strict=True)):
        is_cut, colour = height > HIGHEST_MARK * highest, LIGHT.component(j)
        tip = scale.factor * ((HIGHEST_MARK - 0.06 * j) * highest if is_cut else height)
        label = letter(j)
        if is_cut:
            label += f" (peak {scale.factor * height:.3g})"
        axes.plot(component.rm, tip, "^" if is_cut else "D", ms=4.5, color=colour, label=label, zorder=4)
        axes.axvspan(*component_extent(component), color=colour, alpha=0.14, lw=0)
    axes.set_xlim(*interesting_range(rm_spectrum, components))
    axes.set_ylim(bottom=0)
    if (sensitivity := shown_sensitivity(rm_spectrum, *axes.get_xlim())) is not None:
        kept = scale.factor * estimator.peak.amplitude * sensitivity / rm_spectrum.peak_sensitivity
        axes.plot(rm_spectrum.rm, kept, "-.", color=LIGHT.muted, lw=0.9, scaley=False, label="Loss in the channels")
    if note := estimator_note(rm_spectrum):
        axes.text(0.99, 0.97, f"Q and U {note}", transform=axes.transAxes, ha="right", va="top", fontsize="x-small")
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
    axes.plot(
        rm_spectrum.rm, scale.factor * np.abs(rm_spectrum.estimator.vectors), color=LIGHT.ink, label="Data", **_THIN
    )
    axes.set_xlim(*interesting_range(rm_spectrum, analysis.model.components if analysis.model else ()))
    axes.set_ylim(bottom=0)
    axes.set_xlabel(f"RM ({RM_UNIT})")
    axes.set_ylabel(with_unit("L", scale.unit and f"{scale.unit} per RMSF"), parse_math=False)
    legend_above(axes)


def _draw_arrow(axes: Axes, start: complex, end: complex, colour: str) -> None:
    arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 7}
    axes.annotate("", (end.real, end.imag), (start.real, start.imag), arrowprops=arrow, annotation_clip=False)


def _draw_rings(axes: Axes, ellipse: HoytEllipse) -> None:
    for n_sigma, style in zip((1, 2, 3), ("-", "--", ":"), strict=True):
        outline = ellipse.vector + n_sigma * ellipse.outline()
        axes.plot(outline.real, outline.imag, style, color=LIGHT.marker, lw=1.1)


def draw_argand(axes: Axes, analysis: Analysis) -> None:
    """At true scale. An ellipse that is then too small to read is enlarged in an inset."""
    estimator, scale = analysis.rm_spectrum.estimator, FluxScale.of(analysis.spectrum)
    rm, peak = analysis.figure.ellipse_rm, estimator.peak
    measured = estimator.ellipse_at(peak.rm if rm is None else rm)
    ellipse = HoytEllipse(scale.factor * measured.vector, scale.factor**2 * measured.covariance)
    tip, with_sigma = ellipse.vector, axes
    _draw_rings(axes, ellipse)
    _draw_arrow(axes, 0j, tip, LIGHT.ink)
    if needs_inset(ellipse):
        is_right, is_top = free_corner(tip)
        with_sigma = inset = axes.inset_axes((0.64 if is_right else 0.02, 0.64 if is_top else 0.02, 0.34, 0.34))
        _draw_rings(inset, ellipse)
        inset.set_aspect("equal", adjustable="datalim")
        inset.set(xticks=[], yticks=[])
        inset.margins(0.35)
        inset.text(0.5, 0.01, "enlarged", transform=inset.transAxes, ha="center", va="bottom", fontsize="x-small")
    _draw_arrow(with_sigma, tip, tip + ellipse.sigma * ellipse.direction, LIGHT.marker)
    axes.axhline(0, color=LIGHT.muted, lw=0.6)
    axes.axvline(0, color=LIGHT.muted, lw=0.6)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.1)
    axes.locator_params(nbins=4)
    axes.set_xlabel(with_unit("Q at λ² = 0", scale.unit), parse_math=False)
    axes.set_ylabel(with_unit("U at λ² = 0", scale.unit), parse_math=False)
    place = f"Peak RM {format_measurement(peak.rm, peak.rm_err)}" if rm is None else f"RM {rm:z.1f}"
    axes.set_title(f"{place} {RM_UNIT}, S/N {ellipse.snr:.1f}; 1, 2, 3σ", fontsize="small", pad=3, wrap=True)


def draw_window(axes: Axes, analysis: Analysis) -> None:
    channels, weighting = analysis.rm_spectrum.channels, analysis.rm_settings.weighting
    lambda_sq = np.linspace(channels.lambda_sq.min(), channels.lambda_sq.max(), 200)
    weights = channels.weights / channels.weights.max()
    axes.plot(
        channels.lambda_sq, weights, "o", ms=1.5, color=LIGHT.ink, label="Channels", rasterized=weights.size > 3000
    )
    shape = f"{weighting.window.title()} window, taper {weighting.taper:g}" if weighting.taper else "No taper"
    axes.plot(lambda_sq, window(lambda_sq, weighting), color=LIGHT.marker, lw=1.3, label=shape)
    axes.set(xlabel="λ² (m²)", ylabel="Weight", ylim=(0, 1.08))
    legend_above(axes)


def draw_rmsf(axes: Axes, analysis: Analysis) -> None:
    rmsf, reach = analysis.rm_spectrum.rmsf, 8 * analysis.rm_spectrum.resolution
    axes.plot(rmsf.rm, rmsf.amplitude, color=LIGHT.ink, **_THIN)
    if rmsf.fwhm:
        axes.hlines(0.5, -rmsf.fwhm / 2, rmsf.fwhm / 2, color=LIGHT.marker, lw=1.6, label=f"FWHM {rmsf.fwhm:.4g}")
    sidelobe = rmsf.highest_sidelobe
    axes.axhline(sidelobe, color=LIGHT.marker, ls="--", lw=0.8, label=f"Highest sidelobe {sidelobe:.1%}")
    axes.set(xlabel=f"RM ({RM_UNIT})", ylabel="|RMSF|", xlim=(-reach, reach), ylim=(0, 1.06))
    legend_above(axes)
