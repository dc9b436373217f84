"""Figures of Monte Carlo studies."""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fsgui.export.figures.palette import LIGHT
from fsgui.export.figures.saving import save_figure
from fsgui.export.figures.styling import with_subscripts
from fsgui.export.figures.views import with_unit
from fsgui.export.safe_write import write_text
from fsgui.models.grid import model_label
from fsgui.models.matching import letter
from fsgui.models.registry import PARAMETERS, TYPES
from fsgui.settings import CRITERIA
from fsgui.simulation.goldilocks import CHANNEL_SNRS, WIDTHS_IN_RAYLEIGHS, GoldilocksMap
from fsgui.simulation.montecarlo import MonteCarlo, provenance
from fsgui.simulation.planner import Plan
from fsgui.simulation.studies import Study

_CRITERION_COLOURS = {"probability": LIGHT.q, "bic": LIGHT.clean, "aic": LIGHT.marker}
_ESTIMATES = (("best model", False, LIGHT.model), ("averaged", True, LIGHT.comparison))


def draw_rate_grid(axes: Axes, rates: Any, columns: Sequence[str], rows: Sequence[str]) -> Any:
    """Percentages in coloured cells; NaN stays blank."""
    percent = 100 * np.array(rates, dtype=float)
    image = axes.imshow(percent, vmin=0, vmax=100, cmap="cividis", aspect="auto", origin="lower")
    for (row, column), value in np.ndenumerate(percent):
        if math.isfinite(value):
            axes.text(
                column,
                row,
                f"{value:.0f}",
                ha="center",
                va="center",
                fontsize=9,
                color="white" if value < 55 else "black",
            )
    axes.set_xticks(range(len(columns)), columns)
    axes.set_yticks(range(len(rows)), rows)
    return image


def _draw_choices(choices: Axes, weights: Axes, study: MonteCarlo) -> None:
    both = sum(map(study.chosen, study.criteria), Counter[Any]())
    truth = study.scenario.source.types
    models = [truth, *[types for types, _ in both.most_common(7) if types != truth][:6]]
    for k, criterion in enumerate(study.criteria):
        colour, step = _CRITERION_COLOURS[criterion], 0.8 / len(study.criteria)
        shares = [100 * study.chosen(criterion)[types] / len(study.runs) for types in models]
        bars = choices.barh(
            np.arange(len(models)) + step * (k + 0.5) - 0.4,
            shares,
            0.95 * step,
            color=colour,
            label=CRITERIA[criterion].name,
        )
        choices.bar_label(bars, fmt="%.1f", fontsize=7, padding=2)
        first = [run[criterion].top_weights[0] for run in study.runs]
        weights.hist(first, np.linspace(0, 1, 21).tolist(), histtype="step", lw=1.5, color=colour)
    labels = ["none reliable" if types is None else model_label(types) for types in models]
    choices.set_yticks(range(len(models)), [f"true: {labels[0]}", *labels[1:]], fontsize=8)
    choices.set(xlabel=f"Chosen in % of {len(study.runs)} runs", xlim=(0, 115), ylim=(len(models) - 0.4, -0.6))
    choices.legend(frameon=False, loc="lower right")
    weights.set(xlabel="Weight of the first model", ylabel="Runs")


def _draw_parameters(row: Sequence[Axes], study: MonteCarlo, j: int) -> None:
    truth, criterion = study.scenario.source.components[j], study.settings.criterion
    unit = study.scenario.channels.flux_unit
    names = ("rm_centre", "alpha", (*TYPES[truth.type].widths, "l_ref")[0])
    for label, averaged, colour in _ESTIMATES:
        q, u = (study.samples(criterion, j, name, averaged=averaged) for name in ("q_ref", "u_ref"))
        row[0].plot(q, u, "x" if averaged else "o", ms=3, alpha=0.6, color=colour, label=label)
    row[0].plot(truth.q_ref, truth.u_ref, "+", ms=12, color=LIGHT.ink, label="truth")
    row[0].set_aspect("equal", adjustable="datalim")
    row[0].set_xlabel(with_subscripts(with_unit("Q_ref", unit)))
    row[0].set_ylabel(with_subscripts(with_unit("U_ref", unit)))
    row[0].set_title(f"{letter(j)}: {TYPES[truth.type].name}, by {CRITERIA[criterion].name}", fontsize="small")
    for axes, name in zip(row[1:], names, strict=True):
        samples = [study.samples(criterion, j, name, averaged=averaged) for _, averaged, _ in _ESTIMATES]
        finite = [values[np.isfinite(values)] for values in samples]
        bins = np.histogram_bin_edges(np.concatenate([*finite, [getattr(truth, name)]]), 25).tolist()
        for values, (label, _, colour) in zip(finite, _ESTIMATES, strict=True):
            axes.hist(values, bins, histtype="step", lw=1.4, color=colour, label=label)
        axes.axvline(getattr(truth, name), color=LIGHT.ink, lw=1, ls="--", label="truth")
        axes.set_xlabel(with_subscripts(with_unit(PARAMETERS[name].text, PARAMETERS[name].unit_for(unit))))
        axes.locator_params(axis="x", nbins=4)
    row[2].legend(frameon=False, fontsize=8, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1)).set_in_layout(False)


def _draw_monte_carlo(figure: Figure, study: MonteCarlo) -> None:
    n_components = len(study.scenario.source.components)
    parts: Any = figure.subfigures(1 + n_components, squeeze=False)
    choices, weights = parts[0, 0].subplots(1, 2, width_ratios=(3, 2))
    _draw_choices(choices, weights, study)
    for j in range(n_components):
        _draw_parameters(parts[1 + j, 0].subplots(1, 4), study, j)


def _draw_plan(axes: Axes, plan: Plan) -> None:
    factors = sorted(plan.rates, reverse=True)
    rates = np.array([100 * plan.rates[factor].value for factor in factors])
    ends = 100 * np.array([plan.rates[factor].interval for factor in factors]).T
    axes.errorbar(
        np.array(factors) ** -2,
        rates,
        np.abs(ends - rates),
        fmt="o-",
        capsize=3,
        color=LIGHT.model,
        label="68 % binomial intervals",
    )
    axes.axhline(100 * plan.target, color=LIGHT.muted, ls="--", label="target")
    if plan.noise_factor is not None:
        axes.axvline(plan.noise_factor**-2, color=LIGHT.marker, label=f"{plan.noise_factor**-2:.3g} × the time")
    axes.set(xscale="log", xlabel="Observing time, as a multiple of the present one", ylim=(0, 103))
    axes.set_ylabel(f"Identified by the {CRITERIA[plan.settings.criterion].name} (%)")
    axes.legend(frameon=False, loc="lower right")


def _draw_map(figure: Figure, study: GoldilocksMap) -> None:
    axes = figure.subplots()
    rates = [
        [r.value if (r := study.rates.get((w, snr))) else math.nan for w in WIDTHS_IN_RAYLEIGHS] for snr in CHANNEL_SNRS
    ]
    image = draw_rate_grid(axes, rates, [f"{w:g}" for w in WIDTHS_IN_RAYLEIGHS], [f"{snr:g}" for snr in CHANNEL_SNRS])
    axes.set(
        xlabel=with_subscripts(f"{PARAMETERS[study.width_name].text} in Rayleigh resolutions"),
        ylabel=with_subscripts("L_ref over a channel's error"),
    )
    figure.colorbar(image, label=f"Identified by the {CRITERIA[study.settings.criterion].name} (%)")


def draw_study(figure: Figure, study: Study) -> None:
    if isinstance(study, MonteCarlo):
        _draw_monte_carlo(figure, study)
    elif isinstance(study, Plan):
        _draw_plan(figure.subplots(), study)
    else:
        _draw_map(figure, study)


def study_figure(study: Study, aspect: float | None = None) -> Figure:
    """`aspect` is the width over the height of a frame to fill."""
    size = (10, 2.9 * (1 + len(study.scenario.source.components))) if isinstance(study, MonteCarlo) else (6.5, 4.3)
    if aspect is not None:
        height = math.sqrt(size[0] * size[1] / aspect)
        size = (aspect * height, height)
    figure = Figure(size, layout="constrained")
    draw_study(figure, study)
    return figure


def write_study(path: Path, study: Study) -> None:
    if path.suffix.lower() == ".json":
        write_text(path, json.dumps(study.to_dict(), allow_nan=False) + "\n")
    else:
        save_figure(study_figure(study), path, [json.dumps(provenance(study.scenario, study.settings, study.seed))])
