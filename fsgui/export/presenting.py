"""What `Presentable`'s methods do."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import fields
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from fsgui.data.flux_scale import FluxScale
from fsgui.data.spectrum import CHANNEL_FIELDS, FLUX_FIELDS, Spectrum
from fsgui.errors import InputError
from fsgui.export.analysis import Analysis
from fsgui.export.kinds import EXPORTS, kind_for, kinds_without_sampling, write_export
from fsgui.export.readouts import peak_readouts
from fsgui.export.tables.parameter_tables import parameter_rows
from fsgui.export.tables.posterior_tables import interval_rows, sample_columns
from fsgui.export.tables.ranking_rows import ranking_rows
from fsgui.export.tables.result_tables import PORTABLE_RM_UNIT, astropy_table, result_columns
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.posterior.posterior import Posterior
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.settings import FigureSettings, SynthesisSettings
from fsgui.synthesis.rm_spectrum import RMSpectrum

Held = Spectrum | RMSpectrum | FitResult | Posterior
_ROWS_SHOWN = 6


def analysis_of(held: Held, model: Any = None, style: dict[str, Any] | None = None) -> Analysis:
    if unknown := (style or {}).keys() - (known := [f.name for f in fields(FigureSettings)]):
        raise InputError(f"There is no figure setting {min(unknown)!r}. Choose from: {', '.join(known)}.")
    figure = FigureSettings(**style or {})
    if isinstance(held, RMSpectrum):
        return Analysis(held.spectrum, held.settings, figure=figure)
    if isinstance(held, FitResult):
        return Analysis(
            held.spectrum, SynthesisSettings(rm_range=held.settings.rm_range), held, held.named(model), figure=figure
        )
    if isinstance(held, Posterior) and held.origin is not None:
        spectrum, settings, result, model = held.origin
        synthesis = SynthesisSettings(rm_range=settings.rm_range, **settings.corrections())
        return Analysis(spectrum, synthesis, result, model, held, [held], figure)
    if isinstance(held, Spectrum):
        return Analysis(held, SynthesisSettings(), figure=figure)
    raise InputError(f"{type(held).__name__} is no spectrum or result of fsgui's. Give one of those.")


def table_of(held: Held) -> Any:
    analysis = analysis_of(held)
    unit, columns = analysis.spectrum.flux_unit or "", dict[str, Any]()
    if isinstance(held, Spectrum):
        columns = {name: values for name in (*CHANNEL_FIELDS, "masked") if (values := getattr(held, name)) is not None}
        units = {
            name: "Hz" if name.endswith("_hz") else unit
            for name in columns
            if name in FLUX_FIELDS or name.endswith("_hz")
        }
    elif isinstance(held, RMSpectrum):
        columns = {"rm": held.rm, "amplitude": np.abs(held.dirty), "q": held.dirty.real, "u": held.dirty.imag}
        columns |= {"clean": np.abs(held.clean.restored)} if held.clean else {}
        units = dict.fromkeys(columns, unit) | {"rm": PORTABLE_RM_UNIT}
        columns |= {"snr": held.snr, "sensitivity": held.sensitivity}
    else:
        columns, units = (sample_columns if isinstance(held, Posterior) else result_columns)(analysis)
    return astropy_table(columns, units, analysis)


def plot(held: Held, axes: Any, panel: str | None, model: ModelFit | None, style: dict[str, Any]) -> Any:
    from matplotlib import pyplot
    from matplotlib.axes import Axes

    from fsgui.export.figures.paper_figure import draw_panel

    if isinstance(held, Posterior) and axes is None and panel is None:
        from fsgui.export.figures.corner_figure import corner_figure

        return corner_figure(analysis_of(held), make_figure=pyplot.figure)
    if axes is not None and not isinstance(axes, Axes):
        raise InputError(f"axes is of the kind {type(axes).__name__}. Give one matplotlib Axes for each panel in turn.")
    panel = panel or ("rm" if isinstance(held, RMSpectrum) else "qu")
    analysis = analysis_of(held, model, style | {"panels": (panel,)})
    draw_panel(axes := axes or pyplot.subplots(layout="constrained")[1], panel, analysis)
    return axes


def export(held: Held, path: Any, kind: str | None, model: ModelFit | None, style: dict[str, Any]) -> None:
    analysis = analysis_of(held, model, style)
    kinds = kinds_without_sampling(has_fit=analysis.result is not None)
    if isinstance(held, Posterior):
        kinds = [*(name for name, each in EXPORTS.items() if each.needs_posterior), "corner", *kinds]
    if kind not in (None, *kinds):
        raise InputError(f"This has no export {kind!r}. Choose from: {', '.join(dict.fromkeys(kinds))}.")
    for remark in write_export(kind or kind_for(Path(path), kinds), Path(path), analysis):
        warnings.warn(remark, stacklevel=3)


def _html_table(rows: Sequence[Sequence[str]]) -> str:
    lines = ("".join(f"<t{'dh'[not k]}>{escape(cell)}</t{'dh'[not k]}>" for cell in row) for k, row in enumerate(rows))
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def as_html(held: Held) -> str:
    heading, remarks, tables = repr(held).strip("<>"), list(held.warnings), list[list[list[str]]]()
    if isinstance(held, FitResult) and held.fits:
        remarks = [held.verdict.seen, *held.verdict.details, *remarks]
        tables = [
            ranking_rows(held, held.fits[:_ROWS_SHOWN]),
            parameter_rows(held.fits[0], held.places_of(held.fits[0]), FluxScale(held.spectrum.flux_unit)),
        ]
    elif isinstance(held, Posterior):
        tables = [interval_rows(held, held.origin.spectrum.flux_unit if held.origin else None)]
    elif isinstance(held, RMSpectrum):
        tables = [[["peak", "value"], *([each.name, each.text] for each in peak_readouts(held))]]
    elif isinstance(held, Spectrum):
        remarks += held.assumptions
    text = "".join(f"<br>{escape(remark)}" for remark in remarks if remark)
    # The classes keep a notebook from taking a dollar in a name for a formula.
    body = f"<p><b>{escape(heading)}</b>{text}</p>{''.join(map(_html_table, tables))}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
