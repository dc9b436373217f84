"""The corner plot: a posterior, the covariance's ellipses, or both."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import corner
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fsgui.arrays import Floats
from fsgui.data.flux_scale import FluxScale
from fsgui.errors import InputError
from fsgui.export.analysis import Analysis
from fsgui.export.figures.palette import LIGHT, Palette
from fsgui.export.tables.posterior_tables import interval_text, shown_as, symbol
from fsgui.fitting.posterior.posterior import Posterior
from fsgui.fitting.posterior.quantities import quantiles
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.models.matching import letter
from fsgui.models.registry import PARAMETERS, TYPES

_SHARES = (0.683, 0.954)
_INCHES_PER_PANEL, _BINS = 1.25, 28


@dataclass(eq=False)
class _Axis:
    """Values are as they are shown."""

    label: str
    unit: str
    samples: Floats | None = None
    marks: tuple[float, ...] = ()
    title: str = ""
    best: float = 0.0
    slopes: Floats | None = None
    """Against the fit's parameters."""
    ends: tuple[float, float] = (0.0, 1.0)


def _linearised(fit: ModelFit, j: int, name: str, factor: float) -> tuple[float, Floats]:
    c = fit.components[j]
    length = max(c.l_ref, 1e-300)
    against = {
        "l_ref": {"q_ref": c.q_ref / length, "u_ref": c.u_ref / length},
        "chi0_deg": {
            "q_ref": -math.degrees(c.u_ref / length) / length / 2,
            "u_ref": math.degrees(c.q_ref / length) / length / 2,
        },
    }.get(name, {name: 1.0})
    slopes = {f"{key}_{j + 1}": value for key, value in against.items()}
    return factor * getattr(c, name), factor * np.array([slopes.get(key, 0.0) for key in fit.parameter_names])


def _fitted_axes(fit: ModelFit, places: list[int], scale: FluxScale) -> list[_Axis]:
    found = []
    for j, component in enumerate(fit.components):
        for name in (*TYPES[component.type].nonlinear, "l_ref", "chi0_deg"):
            best, slopes = _linearised(fit, j, name, scale.factor_for(name))
            error = math.sqrt(max(float(slopes @ fit.covariance @ slopes), 0))
            is_repeat = name in component.tied and any(name in c.tied for c in fit.components[:j])
            if 1e-9 * abs(best) < error < math.inf and not is_repeat:
                label = PARAMETERS[name].latex
                if len(fit.types) > 1 and name not in component.tied:
                    label += rf"\,(\mathrm{{{letter(places[j])}}})"
                ends = best - 3.5 * error, best + 3.5 * error
                found.append(_Axis(label, PARAMETERS[name].unit_for(scale.unit), best=best, slopes=slopes, ends=ends))
    return found


def _sampled_axes(posterior: Posterior, fit: ModelFit | None, places: list[int], scale: FluxScale) -> list[_Axis]:
    found = []
    for q in (q for q in posterior.quantities if q.prior):
        (factor, unit), interval = shown_as(posterior, q, scale), posterior.parameters[q.name]
        samples = factor * posterior.samples[q.name]
        least, lower, upper, most = quantiles(samples, posterior.weights, (0.002, 0.04, 0.96, 0.998)).tolist()
        # A long, thin tail must not squeeze the rest into a corner.
        low, high = max(least, lower - 0.45 * (upper - lower)), min(most, upper + 0.45 * (upper - lower))
        axis = _Axis(symbol(posterior, q, places), unit, samples)
        axis.ends, axis.title = (
            (low, max(high, low + 1e-12 * abs(low))),
            interval_text(posterior, q, latex=True, factor=factor),
        )
        marks = (
            (interval.low, interval.median, interval.high) if interval.upper_limit is None else (interval.upper_limit,)
        )
        axis.marks = tuple(factor * mark for mark in marks)
        if fit is not None and q.component is not None:
            axis.best, axis.slopes = _linearised(fit, q.component, q.parameter, factor)
            if q.parameter == "chi0_deg":
                axis.best += 180 * round((interval.median - axis.best) / 180)
        found.append(axis)
    return found


def _draw_one(axes: Axes, axis: _Axis, weights: Floats | None, covariance: Floats | None, colours: Palette) -> None:
    if axis.samples is not None:
        heights, edges = np.histogram(axis.samples, _BINS, axis.ends, weights=weights, density=True)
        axes.stairs(heights, edges, color=colours.q, fill=True, alpha=0.55)
        axes.vlines(axis.marks, 0, 1.15 * heights.max(), color=colours.ink, lw=0.6, ls=":")
        axes.set_ylim(0, 1.15 * heights.max())
    if axis.slopes is not None and covariance is not None and (variance := axis.slopes @ covariance @ axis.slopes) > 0:
        x = np.linspace(*axis.ends, 100)
        density = np.exp(-np.minimum((x - axis.best) ** 2 / variance, 200) / 2) / math.sqrt(2 * math.pi * variance)
        axes.plot(x, density, color=colours.u, lw=1, ls="--", scaley=axis.samples is None)
    axes.set_ylim(bottom=0)
    axes.set_yticks([])


def _draw_two(
    axes: Axes, x: _Axis, y: _Axis, weights: Floats | None, covariance: Floats | None, colours: Palette
) -> None:
    if x.samples is not None and y.samples is not None:
        corner.hist2d(
            x.samples, y.samples, _BINS, [x.ends, y.ends], weights=weights, levels=_SHARES, smooth=1.1, ax=axes,
            color=colours.q, quiet=True, plot_datapoints=False, plot_density=False, no_fill_contours=True,
            fill_contours=True, contour_kwargs={"linewidths": 0.7},
            contourf_kwargs={"colors": [to_rgba(colours.q, alpha) for alpha in (0, 0.25, 0.6)]},
        )  # fmt: skip
    if x.slopes is not None and y.slopes is not None and covariance is not None:
        slopes, turn = np.array([x.slopes, y.slopes]), np.linspace(0, 2 * math.pi, 120)
        block = slopes @ covariance @ slopes.T
        errors = np.sqrt(np.maximum(np.diag(block), 1e-300))
        lag = math.acos(min(max(block[0, 1] / errors[0] / errors[1], -1), 1))
        for share in _SHARES:
            radii = math.sqrt(-2 * math.log(1 - share)) * errors
            axes.plot(
                x.best + radii[0] * np.cos(turn),
                y.best + radii[1] * np.cos(turn - lag),
                color=colours.u,
                lw=0.8,
                ls="--",
            )
    axes.set_ylim(*y.ends)


def corner_figure(analysis: Analysis, colours: Palette = LIGHT, make_figure: Callable[..., Figure] = Figure) -> Figure:
    posterior, scale = analysis.posterior, FluxScale.of(analysis.spectrum)
    fit: ModelFit | None = analysis.model if posterior else analysis.require_fit()[1]
    if posterior is not None:
        fit = None if posterior.is_rm_tools or fit is None or fit.types != posterior.types else fit
        shown, label = _sampled_axes(posterior, fit, analysis.posterior_places, scale), posterior.label
    elif fit is None or not (shown := _fitted_axes(fit, analysis.places, scale)):
        raise InputError("This model has no free parameters to plot. Select another.")
    else:
        label = fit.label
    n, weights, covariance = len(shown), posterior.weights if posterior else None, fit.covariance if fit else None
    side = max(n * _INCHES_PER_PANEL, 5.5) + 1.1
    figure = make_figure(figsize=(side, side), facecolor=colours.background)
    left, top = 0.095 + 0.2 / side, 0.955
    grid = figure.add_gridspec(n, n, left=left, bottom=left, right=0.985, top=top, wspace=0.07, hspace=0.07)
    size = min(1.05 * side + 1, 1.45 * side / math.sqrt(max(n / 5, 1)))  # of the type, in points
    for row, y in enumerate(shown):
        for column, x in enumerate(shown[: row + 1]):
            axes = figure.add_subplot(grid[row, column], facecolor=colours.background)
            if x is y:
                _draw_one(axes, x, weights, covariance, colours)
                axes.set_title(x.title, fontsize=0.95 * size, color=colours.ink, pad=0.5 * size)
            else:
                _draw_two(axes, x, y, weights, covariance, colours)
            axes.set_xlim(*x.ends)
            axes.spines[:].set_color(colours.muted)
            for ruler, axis, is_outer in ((axes.xaxis, x, row == n - 1), (axes.yaxis, y, column == 0 and row > 0)):
                if not is_outer:
                    ruler.set_ticks([])
                    continue
                ruler.set_major_locator(MaxNLocator(3, prune="both", min_n_ticks=2))
                ruler.set_major_formatter("{x:z.9g}")
                ruler.set_tick_params(labelsize=0.85 * size, labelrotation=45, colors=colours.ink, length=2, pad=1)
                unit = axis.unit.replace("$", r"\$")
                title = f"${axis.label}$\n{unit}" if unit else f"${axis.label}$"
                ruler.set_label_text(title, fontsize=size, color=colours.ink)
    key = [(f"{analysis.spectrum.name}\n{label}", colours.ink)]
    if posterior is not None:
        key.append(("Posterior: 68% and 95%", colours.q))
    if fit is not None:
        key.append(("– – Covariance of the fit: 68% and 95%", colours.u))
    if posterior is not None and not posterior.converged:
        key.append(("Not converged", colours.ink))
    for k, (text, colour) in enumerate(key):
        figure.text(
            0.98, 0.945 - 0.028 * k, text, ha="right", va="bottom", color=colour, fontsize=1.35 * side, parse_math=False
        )
    figure.align_labels()
    return figure
