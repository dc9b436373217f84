"""The data with the selected model, and their residuals."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyqtgraph as pg

from fsgui import limits
from fsgui.arrays import Complexes, Floats
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import StokesIModel
from fsgui.errors import InputError
from fsgui.export.figures import views
from fsgui.fitting.results.model_band import curve_frequencies, model_covariance
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.plots.base import DASHED, DOTTED, NOTHING, Role, pairs
from fsgui.gui.plots.channel_plot import ChannelPlot
from fsgui.gui.state import AppState
from fsgui.models.component import Source
from fsgui.models.matching import letter
from fsgui.models.registry import TYPES
from fsgui.models.response import PLAIN
from fsgui.reading.combining import averaged_channels

_MOST_SMOOTH_POINTS = 1000
_MOST_INSTANT_CHANNELS = 4000


class DataPlot(ChannelPlot):
    def __init__(self, state: AppState) -> None:
        super().__init__(state, "Data and model")
        self.view, self.shows_components, self.shows_band = "qu", False, True
        self.stokes_i: StokesIModel | None = None
        self.band_worker = Worker(self)
        # Each holds a curve for Q and one for U; the other views use the first.
        self._shares = [[self.curve(j, line=line) for line in (DASHED, DOTTED)] for j in range(limits.MAX_COMPONENTS)]
        self._truth = [self.curve("ink", line=DOTTED) for _ in range(2)]
        self._comparison = [self.curve("comparison", width=1.5, line=DASHED) for _ in range(2)]
        self._edges = [[pg.PlotCurveItem(NOTHING, NOTHING) for _ in range(2)] for _ in range(2)]
        self.bands = [self.styled(pg.FillBetweenItem(*edges), "model", alpha=70) for edges in self._edges]
        self.bin_size, self._bulk, self._lowest_angle = 1, (0.0, 1.0), 0.0
        self._curve_freq_hz: Floats = NOTHING
        self._series_items: dict[tuple[Role, str], list[Any]] = {}
        self._binned = {role: (self.curve(role, "pairs"), self.points(role, 6)) for role in ("q", "u", "ink")}
        self.model_curves = [self.curve("model", width=1.6) for _ in range(2)]

    def _series(
        self, freq_hz: Floats, polarization: Complexes, moments: views.Moments | None = None
    ) -> list[views.Series]:
        return views.polarization_series(self.view, freq_hz, polarization, moments, self.stokes_i, self._lowest_angle)

    def _draw_curves(self, curves: list[pg.PlotCurveItem], freq_hz: Floats, polarization: Complexes | None) -> None:
        found = [] if polarization is None else self._series(freq_hz, polarization)
        for k, curve in enumerate(curves):
            if k < len(found):
                values = views.without_wraps(self.view, found[k].values)
                curve.setData(self.x_of(freq_hz), values, antialias=freq_hz.size < _MOST_SMOOTH_POINTS)
            else:
                curve.setData(NOTHING, NOTHING)

    def refresh(self) -> None:
        spectrum = self.state.corrected
        self.is_log["left"] &= self.can_be_log("left")
        self._lowest_angle = views.lowest_angle(spectrum) if spectrum and self.view == "angle" else 0.0
        self.series = views.data_series(self.view, spectrum, self.stokes_i, self._lowest_angle) if spectrum else ()
        self.label_axes(left=views.axis_label(self.view, self.state.flux_scale.unit))
        self.scale_axes(left=self.state.flux_scale.factor if self.view in views.IN_FLUX else 1)
        lacks = "a usable Stokes I" if spectrum and spectrum.stokes_i is not None else "Stokes I"
        if self.view == "stokes_v":
            lacks = "Stokes V"
        self.set_message(
            ""
            if self.series
            else f"This view needs {lacks}, which the spectrum lacks."
            if spectrum
            else "This source cannot be read."
        )
        roles = ("q_curve", "u_curve") if self.view.startswith("qu") else ("model", "model")
        for curve, band, role in zip(self.model_curves, self.bands, roles, strict=True):
            self.recolour(curve, role)
            self.recolour(band, role)
        binned = self._binned_spectrum()
        series = views.data_series(self.view, binned, self.stokes_i, self._lowest_angle) if binned else self.series
        self._draw_bins(binned, {each.role: each for each in series})
        if shown := binned or spectrum:
            self._bulk = views.bulk_range(series, shown.in_use)
        self.fit_height()
        self.draw_models()

    def can_be_log(self, side: str) -> bool:
        return side == "bottom" or self.view in ("intensity", "fraction", "stokes_i")

    def items_of(self, role: Role, text: str) -> list[Any]:
        return self._series_items[role, text]

    def _binned_spectrum(self) -> Spectrum | None:
        """For the eye alone: the fit keeps the channels."""
        if self.state.corrected is not None and self.bin_size > 1:
            with suppress(InputError):  # too few channels
                return averaged_channels(self.state.corrected, self.bin_size).used
        return None

    def _draw_bins(self, binned: Spectrum | None, series: dict[str, views.Series]) -> None:
        for role, (bars, points) in self._binned.items():
            x, y, error = (
                (self.x_of(binned.freq_hz), series[role].values, series[role].errors)
                if binned and role in series
                else [NOTHING] * 3
            )
            points.setData(x, y)
            bars.setData(pairs(x, x), pairs(y - error, y + error))
        self.dim_points(binned is not None)

    def draw_models(self) -> None:
        state, is_unfitted = self.state, self.view in views.NOT_FITTED
        spectrum = state.spectrum
        model, comparison = (None, None) if is_unfitted else (state.draft or state.model, state.comparison)
        truth = None if is_unfitted or spectrum is None else spectrum.truth
        shown = [source for source in (model, comparison, truth) if source]
        response = shown[0].response if shown else state.result.response if state.result else PLAIN
        freq_hz = (
            curve_frequencies(spectrum, (c for s in shown for c in s.components), response) if spectrum else NOTHING
        )
        for curves, source in ((self.model_curves, model), (self._comparison, comparison), (self._truth, truth)):
            self._draw_curves(curves, freq_hz, source.polarization(freq_hz) if source else None)
        if is_unfitted and spectrum:
            self._draw_curves(self.model_curves, freq_hz, np.zeros(freq_hz.size, dtype=complex))
        parts = model.components if model and self.shows_components else ()
        for j, place in enumerate(state.places):
            self._draw_curves(
                self._shares[place],
                freq_hz,
                parts[j].seen_through(response, freq_hz, model.freq_ref_hz) if model and j < len(parts) else None,
            )
        for band in self.bands:
            band.hide()
        self.band_worker.cancel()
        self._curve_freq_hz = freq_hz
        state.redraws.request(self._draw_band)

        self._name_series(model, len(parts), comparison, truth is not None)

    def _name_series(
        self, model: ModelFit | Source | None, n_parts: int, compared: ModelFit | None, has_truth: bool
    ) -> None:
        state = self.state
        bins = f", bins of {self.bin_size}" if self.bin_size > 1 else ""
        items: dict[tuple[Role, str], list[Any]] = {}
        for each in self.series:
            items[each.role, f"● {each.label}{bins}"] = [*super().items_of(each.role, ""), *self._binned[each.role]]
        if self.view == "stokes_i" and self.stokes_i:
            is_followed = self.stokes_i.modulation is not None
            text = "— as the fit follows it" if is_followed else f"— power law, α = {self.stokes_i.alpha:.2f}"
            items["model", text] = self.model_curves
        if model:
            label = model.label if isinstance(model, ModelFit) else "edited values"
            if state.is_stale:
                label += " (stale)"
            items["ink" if self.view.startswith("qu") else "model", f"— {label}"] = self.model_curves
        if state.posterior and model and self.shows_band and not state.draft:
            of_model = f", {state.posterior.model}" if state.posterior.is_rm_tools else ""
            items["muted", f"▮ 68% credible{of_model}"] = self.bands
        items |= {(k, f"– – {letter(k)}"): self._shares[k] for k in sorted(state.places[:n_parts])}
        if compared:
            items["comparison", f"– – {compared.label}"] = self._comparison
        if has_truth:
            items["ink", "··· truth"] = self._truth
        self._series_items = items
        self.set_legend(items)

    def _draw_band(self) -> None:
        spectrum, model = self.state.spectrum, self.state.model
        if (
            spectrum is None
            or model is None
            or self.state.draft
            or not self.shows_band
            or self.view in views.NOT_FITTED
        ):
            return
        if (freq_hz := self._curve_freq_hz).size >= _MOST_SMOOTH_POINTS:
            return  # filling a long, oscillating polygon stalls the window, and its band is too thin to see
        view, stokes_i, posterior, lowest = self.view, self.stokes_i, self.state.posterior, self._lowest_angle

        def compute(_: object) -> list[tuple[Floats, Floats]]:
            if posterior is not None:
                return views.credible_bands(view, freq_hz, posterior.polarization_draws(freq_hz), stokes_i, lowest)
            values, moments = model.polarization(freq_hz), model_covariance(model, freq_hz)
            return views.error_bands(view, views.polarization_series(view, freq_hz, values, moments, stokes_i, lowest))

        # A model without its code has no curves but the fitted one.
        lacks_code = any(TYPES[n].is_stand_in for n in model.types)
        self.band_worker.submit(
            compute, lambda ends: self._show_bands(freq_hz, ends), on_error=(lambda _: None) if lacks_code else None
        )

    def _show_bands(self, freq_hz: Floats, ends: list[tuple[Floats, Floats]]) -> None:
        for band, edges, pair in zip(self.bands, self._edges, ends, strict=False):
            for edge, values in zip(edges, pair, strict=True):
                edge.setData(self.x_of(freq_hz), self.placed("left", values))
            band.show()

    def fit_height(self) -> None:
        if self.state.spectrum is not None and self.series:
            self.show_range(
                "left", *((self._lowest_angle - 5, self._lowest_angle + 185) if self.view == "angle" else self._bulk)
            )
        self.draw_points()


class ResidualPlot(ChannelPlot):
    def __init__(self, state: AppState, data: DataPlot) -> None:
        super().__init__(state, "Residuals", has_legend=False)
        self._data, self._worker = data, Worker(self)
        self._zero = self.guide(0)
        self.setToolTip("Residuals: data minus model, in units of the errors")

    def refresh(self) -> None:
        spectrum, model = self.state.spectrum, self.state.draft or self.state.model
        view, data, stokes_i = self._data.view, self._data.series, self._data.stokes_i

        def compute(_: object = None) -> list[views.Series]:
            if spectrum is None or not (model or view == "stokes_i"):
                return []
            polarization = model.polarization(spectrum.freq_hz) if model else spectrum.polarization
            predicted = views.polarization_series(view, spectrum.freq_hz, polarization, None, stokes_i)
            return [
                replace(each, values=views.residuals(view, each, curve), errors=np.zeros_like(each.errors))
                for each, curve in zip(data, predicted, strict=False)
            ]

        if model and self.x.size > _MOST_INSTANT_CHANNELS:
            self._worker.submit(compute, self._show)
        else:
            self._worker.cancel()
            self._show(compute())

    def _show(self, series: list[views.Series]) -> None:
        self.series = series
        self.label_axes(left="Δ / σ", bottom=self.x_label)
        self._zero.setVisible(bool(self.series))
        self.set_message(
            ""
            if self.series
            else "Stokes V is not fitted."
            if self._data.view == "stokes_v"
            else "Residuals appear after a fit."
        )
        self.fit_height()

    def fit_height(self) -> None:
        spectrum = self.state.spectrum
        reach = 1.1 * max(3.0, *map(abs, views.bulk_range(self.series, spectrum.in_use) if spectrum else (0,)))
        self.show_range("left", -reach, reach)
        self.draw_points()
