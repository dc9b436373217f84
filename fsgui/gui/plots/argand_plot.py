"""The Q-U plane, always with equal axes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal, Slot

from fsgui import limits
from fsgui.arrays import Complexes
from fsgui.data.flux_scale import FluxScale
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import StokesIModel
from fsgui.export.figures.rm_curves import free_corner, needs_inset
from fsgui.export.figures.views import to_percent, with_unit
from fsgui.fitting.results.model_band import curve_frequencies
from fsgui.formatting import RM_UNIT, format_frequency
from fsgui.gui.controllers.live_synthesis import LiveSynthesis
from fsgui.gui.plots.base import DASHED, DOTTED, NOTHING, SOLID, Plot, Role
from fsgui.gui.plots.channel_plot import toggle_nearest, wants_to_mask
from fsgui.gui.plots.ellipse_inset import EllipseInset
from fsgui.gui.state import AppState
from fsgui.models.matching import letter
from fsgui.synthesis.hoyt import HoytEllipse

VIEWS = {"ellipse": "Hoyt ellipse", "whitened": "Whitened", "track": "Q–U track", "components": "Components"}
_TRACK_COLOURS = 24
_MOST_TRACK_POINTS = 1500


def _arrow(start: complex, end: complex, head: float) -> Complexes:
    if end == start:
        return np.array([start])
    back = (start - end) / abs(start - end) * min(head, 0.45 * abs(start - end))
    return np.array([start, end, end + back * np.exp(0.4j), end, end + back * np.exp(-0.4j)])


class ArgandPlot(Plot):
    described = Signal(list)
    """Name, value and meaning of each read-out."""

    def __init__(self, state: AppState, live: LiveSynthesis) -> None:
        super().__init__(state, "Argand diagram")
        self._live, self.view = live, "ellipse"
        self.stokes_i: StokesIModel | None = None
        """If set, the track is in percent of it."""
        self.ellipse: HoytEllipse | None = None
        self._tracked: Spectrum | None = None
        self._frame: tuple[complex, complex] = (0j, 0j)
        self.box.setAspectLocked(True)
        self.guide(0, alpha=130)
        self.guide(90, alpha=130)
        self._masked, self._track = self.points("muted", 6, "x"), pg.ScatterPlotItem(size=5, pen=None)
        self.addItem(self._track, ignoreBounds=True)
        self._brushes = [
            pg.mkBrush(colour)
            for colour in pg.colormap.get("viridis").getLookupTable(0.25, 0.9, _TRACK_COLOURS, mode="qcolor")
        ]
        self._comparison, self._model = self.curve("comparison", line=DASHED), self.curve("model", width=1.6)
        self.rings = [self.curve("marker", width=1.4, line=line) for line in (SOLID, DASHED, DOTTED)]
        self._vector, self._sigma = self.curve("ink", width=1.8), self.curve("marker", width=2.6)
        self._parts = [self.curve(j, width=1.6) for j in range(limits.MAX_COMPONENTS)]
        self._truth, self._hover = (self.points("ink", 10, "+"), self.points("marker", 12, hollow=True, width=2))
        self.inset, self._enlarged = EllipseInset(self), cast(HoytEllipse | None, None)
        self.box.sigResized.connect(self._place_inset)
        live.cursor_moved.connect(self._on_cursor)
        state.spectrum_changed.connect(self._on_model)
        state.redraws.follow(state.model_changed, self._on_model)
        state.channel_hovered.connect(self._show_hover)
        self.scene().sigMouseClicked.connect(self._on_click)

    @Slot()
    def _on_cursor(self) -> None:
        if self.view in ("ellipse", "whitened"):
            self.refresh()

    @Slot()
    def _on_model(self) -> None:
        if self.view in ("track", "components"):
            self.refresh()

    def refresh(self) -> None:
        self._drawn: dict[Any, Complexes] = {}
        self.ellipse = self._enlarged = None
        spectrum = self.state.corrected
        scale, names = self.state.flux_scale, ("Q", "U")
        if self.view == "whitened":
            scale, names = FluxScale("σ"), ("Major axis", "Minor axis")
        elif self.view == "track" and self.stokes_i:
            scale, names = FluxScale("%"), ("q", "u")
        elif self.view == "components":
            names = ("Q_ref", "U_ref")
        self.label_axes(bottom=with_unit(names[0], scale.unit), left=with_unit(names[1], scale.unit))
        self.scale_axes(bottom=scale.factor, left=scale.factor)
        self._key: list[tuple[Role, str]] = []
        self._remark = ""
        self._track.setVisible(self.view == "track" and spectrum is not None)
        draw: Callable[[], list[tuple[str, str, str]]] = {
            "track": self._draw_track,
            "components": self._draw_components,
        }.get(self.view, self._draw_ellipse)
        self.described.emit(draw())
        self.set_legend(self._key)
        self.set_message(self._remark)
        for item in (
            self._masked,
            self._comparison,
            self._model,
            *self.rings,
            self._vector,
            self._sigma,
            *self._parts,
            self._truth,
            self._hover,
        ):
            values = self._drawn.get(item, NOTHING)
            item.setData(values.real, values.imag)
        self._place_inset()

    @Slot()
    def _place_inset(self) -> None:
        self.inset.show_ellipse(self._enlarged)
        if self._enlarged is not None:
            frame = self.mapFromScene(self.box.sceneBoundingRect()).boundingRect().adjusted(3, 1, -2, -3)
            side, (is_right, is_top) = (
                round(0.44 * min(frame.width(), frame.height())),
                free_corner(self._enlarged.vector),
            )
            left, top = (
                frame.right() - side if is_right else frame.left(),
                frame.top() if is_top else frame.bottom() - side,
            )
            self.inset.setGeometry(left, top, side, side)

    def _set_frame(self, points: Complexes) -> None:
        points = points[np.isfinite(points)]
        frame = complex(points.real.min(), points.imag.min()), complex(points.real.max(), points.imag.max())
        if self._enlarged is not None:  # a square frame leaves the inset its corner
            half = max((frame[1] - frame[0]).real, (frame[1] - frame[0]).imag) * (0.5 + 0.5j)
            frame = sum(frame) / 2 - half, sum(frame) / 2 + half
        # Small changes keep the axes still, so that the ellipse is seen to change and they need no redrawing.
        if abs(frame[0] - self._frame[0]) + abs(frame[1] - self._frame[1]) > 0.07 * abs(frame[1] - frame[0]):
            self._frame = frame
            self.reset_view()

    def reset_view(self) -> None:
        low, high = self._frame
        self.box.setRange(xRange=(low.real, high.real), yRange=(low.imag, high.imag), padding=0.08)

    def _draw_ellipse(self) -> list[tuple[str, str, str]]:
        view, rm = self._live.view, self._live.cursor_rm
        if view is None or rm is None:
            return []
        real = shown = self.ellipse = view.rm_spectrum.estimator.ellipse_at(rm)
        if self.view == "whitened":
            shown = HoytEllipse(real.whiten(real.vector), np.eye(2))
        tip, self._enlarged = shown.vector, shown if needs_inset(shown) else None
        for n_sigma, ring in enumerate(self.rings, 1):
            self._drawn[ring] = tip + n_sigma * shown.outline()
        size = abs(tip) + 3 * shown.semi_axes[0]
        self._set_frame(np.r_[0, self._drawn[self.rings[-1]]])
        self._drawn[self._vector] = _arrow(0j, tip, (0.0 if needs_inset(shown) else 0.05) * size)
        self._drawn[self._sigma] = _arrow(tip, tip + shown.sigma * shown.direction, 0.04 * size)
        self._key = [("marker", "◯ 1, 2, 3σ at the RM cursor")]
        scale = self.state.flux_scale
        return [
            ("RM", f"{rm:z.2f}", f"In {RM_UNIT}. Drag the cursor in the RM spectrum, or click there, to change it."),
            ("S/N", f"{real.snr:.1f}", "L over σ, as in the paper's appendix A."),
            (
                "L",
                scale.amount(abs(real.vector), 4),
                "The length of the vector, derotated to λ² = 0. It is the RM spectrum's height at the cursor.",
            ),
            (
                "σ",
                scale.amount(real.sigma, 3),
                "The extent of the 1σ ellipse along the vector. That ellipse holds 39.3 %.",
            ),
            ("5σ", scale.amount(5 * real.sigma, 3), "The threshold that L passes at an S/N of 5."),
            ("Axes", f"{real.axis_ratio:.2f} : 1", "Major over minor axis: 1 when Q and U are equally noisy."),
            (
                "Tilt",
                f"{real.tilt_deg:.1f}°" if real.axis_ratio >= 1.005 else "–",
                "The angle of the major axis, from +Q towards +U.",
            ),
        ]

    def _divided(self, spectrum: Spectrum) -> Spectrum:
        factor = to_percent(self.stokes_i, spectrum.freq_hz)
        return replace(spectrum, q=factor * spectrum.q, u=factor * spectrum.u) if self.stokes_i else spectrum

    def _draw_track(self) -> list[tuple[str, str, str]]:
        spectrum, model, comparison = (
            self.state.corrected,
            self.state.draft or self.state.model,
            self.state.comparison,
        )
        if spectrum is None:
            return []
        spectrum = self._tracked = self._divided(spectrum)
        used, step = spectrum.used, spectrum.freq_hz.size // _MOST_TRACK_POINTS + 1
        shades = (used.freq_hz[::step] - used.freq_hz[0]) / np.ptp(used.freq_hz) * (_TRACK_COLOURS - 1)
        self._track.setData(
            used.q[::step], used.u[::step], brush=[self._brushes[k] for k in np.rint(shades).astype(int)]
        )
        self._drawn[self._masked] = spectrum.polarization[spectrum.masked & ~spectrum.blank][::step]
        for curve, source in ((self._model, model), (self._comparison, comparison)):
            if source:
                freq_hz = curve_frequencies(spectrum, source.components, source.response)
                self._drawn[curve] = source.polarization(freq_hz) * to_percent(self.stokes_i, freq_hz)
        self._set_frame(np.r_[0, used.polarization[used.q_err <= 3 * np.median(used.q_err)]])
        self._key = [("model", "— model")] if model else []
        return [
            ("Purple", format_frequency(used.freq_hz[0]), "The lowest frequency."),
            ("Yellow", format_frequency(used.freq_hz[-1]), "The highest frequency."),
        ]

    def _draw_components(self) -> list[tuple[str, str, str]]:
        model, spectrum = self.state.model, self.state.corrected
        if model is None or spectrum is None or not model.components:
            self._remark = "Fitted components appear here."
            return []
        ellipses = [
            HoytEllipse(complex(c.q_ref, c.u_ref), model.amplitude_covariance(j) + 1e-200 * np.eye(2))
            for j, c in enumerate(model.components)
        ]
        extent = max(abs(ellipse.vector) for ellipse in ellipses)
        lettered = sorted(zip(self.state.places, ellipses, strict=False))
        for place, ellipse in lettered:
            self._drawn[self._parts[place]] = np.r_[
                _arrow(0j, ellipse.vector, 0.07 * extent), math.nan, ellipse.vector + ellipse.outline()
            ]
        legend: list[tuple[Role, str]] = [(place, f"→ {letter(place)}") for place, _ in lettered]
        if spectrum.truth and spectrum.truth.components:
            scale = model.freq_ref_hz / spectrum.truth.freq_ref_hz
            self._drawn[self._truth] = np.array(
                [complex(c.q_ref, c.u_ref) * scale**c.alpha for c in spectrum.truth.components]
            )
            legend.append(("ink", "+ truth"))
        self._set_frame(np.concatenate(list(self._drawn.values())))
        self._key = [*legend, ("muted", "◯ 1σ")]
        return [
            (
                f"S/N {letter(place)}",
                "fixed" if e.snr > 1e30 else f"{e.snr:.1f}",
                "L_ref over its marginal ellipse, with all other parameters free.",
            )
            for place, e in lettered
        ]

    @Slot(int)
    def _show_hover(self, channel: int) -> None:
        spectrum = self._tracked
        if self.view == "track" and spectrum is not None:
            shown = [channel] if channel >= 0 and not spectrum.blank[channel] else []
            self._hover.setData(spectrum.q[shown], spectrum.u[shown])

    @Slot(object)
    def _on_click(self, event: Any) -> None:
        spectrum = self._tracked
        if self.view == "track" and spectrum is not None and wants_to_mask(self.state, event):
            toggle_nearest(self.state, self.box, event.scenePos(), spectrum.q, [spectrum.u])
