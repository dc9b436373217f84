"""The RM spectrum, with its cursor."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Slot
from PySide6.QtGui import QKeyEvent

from fsgui import limits
from fsgui.arrays import Floats
from fsgui.export.figures.rm_curves import (
    HIGHEST_MARK,
    component_extent,
    emission_curve,
    interesting_range,
    shown_sensitivity,
)
from fsgui.export.figures.views import with_unit
from fsgui.formatting import RM_UNIT
from fsgui.gui.controllers.live_synthesis import LiveSynthesis, RMView
from fsgui.gui.plots.base import DASHED, DOTTED, NOTHING, Plot, Role, pairs
from fsgui.gui.plots.credible_band import CredibleBand
from fsgui.gui.state import AppState
from fsgui.models.matching import letter

MODES = {"amplitude": "Amplitude", "complex": "Real and imaginary", "snr": "S/N", "emission": "Emission, all models"}
_NOISE_LINE_SIGMA = 5
# The colour and the legend of each curve, from the back to the front.
_CURVES: dict[str, tuple[str, str, dict[str, Any]]] = {
    "emission": ("model", "— emission (scaled)", {"width": 2.5}),
    "untapered": ("muted", "— untapered", {}),
    "residual": ("residual", "— residual", {}),
    "model": ("model", "— model", {"width": 4, "alpha": 130}),
    "data": ("ink", "— data", {"width": 1.4}),
    "real": ("q", "— real", {}),
    "imaginary": ("u", "— imaginary", {}),
    "clean": ("clean", "— clean", {"width": 1.4}),
    "comparison": ("comparison", "– – compared", {"line": DASHED}),
}


class RMPlot(Plot):
    def __init__(self, state: AppState, live: LiveSynthesis) -> None:
        super().__init__(state, "RM spectrum")
        self._live = live
        self.mode, self.snaps = "amplitude", False
        self._values: dict[str, Floats] = {}
        self._is_zoomed, self._framed, self._thresholds = False, None, NOTHING
        self._excluded = self.styled(pg.LinearRegionItem(pen=pg.mkPen(None)), "muted", alpha=60)
        self.threshold = self.curve("ink", line=DOTTED, alpha=170)
        self.band = CredibleBand(self)
        self.curves = {name: self.curve(role, **style) for name, (role, _, style) in _CURVES.items()}
        self.sensitivity = self.curve("comparison", line=DOTTED, width=1.4)
        self._key: list[tuple[Role, str]] = []
        self._clean_components = self.curve("clean", "pairs")
        self._extents = [
            self.styled(pg.LinearRegionItem(movable=False, pen=pg.mkPen(None)), j, alpha=35)
            for j in range(limits.MAX_COMPONENTS)
        ]
        self._heads = [self.points(j, 11, "d") for j in range(limits.MAX_COMPONENTS)]
        self._truth = self.points("ink", 10, "t1")
        self.cursor_line = self.styled(pg.InfiniteLine(0, 90, movable=True), "marker", width=1)
        self.cursor_line.setHoverPen(self.colour("marker"), width=3)
        self.cursor_line.addMarker("<|>", position=0.96, size=8)
        self.cursor_line.setZValue(-1)
        self.cursor_line.setToolTip("Drag the cursor, or click anywhere: the Argand diagram shows that RM.")
        self.cursor_line.setCursor(Qt.CursorShape.SizeHorCursor)
        self.box.setMouseEnabled(y=False)

        self.cursor_line.sigDragged.connect(self._on_drag)
        self.cursor_line.sigPositionChangeFinished.connect(self._on_release)
        self._excluded.sigRegionChangeFinished.connect(self._on_exclusion_moved)
        self.scene().sigMouseClicked.connect(self._on_click)
        self.box.sigXRangeChanged.connect(self._draw_curves)
        self.box.sigRangeChangedManually.connect(self._on_zoom)
        state.source_changed.connect(self._on_new_source)
        live.changed.connect(self.refresh)
        state.result_changed.connect(self._on_result)
        state.redraws.follow(live.overlays_changed, self.refresh)
        live.cursor_moved.connect(self._show_cursor)

    def can_be_log(self, side: str) -> bool:
        return side == "left" and self.mode != "complex"

    def items_of(self, role: Role, text: str) -> list[Any]:
        named = {label: [self.curves[name]] for name, (_, label, _) in _CURVES.items()}
        named |= {
            "▮": [self.band.item],
            "·": [self.sensitivity if role == "comparison" else self.threshold],
            "│": [self.cursor_line],
            "▲": [self._truth],
        }
        return [self._heads[role], self._extents[role]] if isinstance(role, int) else named.get(text) or named[text[0]]

    def _curves_of(self, view: RMView) -> dict[str, Floats]:
        shown, ghost = view.rm_spectrum, view.untapered if view.untapered is not view.rm_spectrum else None
        if self.mode == "snr":
            return {"data": shown.estimator.snr} | ({"untapered": ghost.estimator.snr} if ghost else {})
        if self.mode == "emission":
            answer = self.state.result.answer if self.state.result and not self.state.is_stale else None
            found = {"emission": emission_curve(answer, shown)} if answer and answer.depth_quantiles else {}
            return found | {"data": np.abs(shown.estimator.vectors)}
        if self.mode == "complex":
            values = shown.clean.restored if shown.clean else shown.estimator.vectors
            return {"data": np.abs(values), "real": values.real, "imaginary": values.imag}
        curves = {
            "data": shown.estimator.vectors,
            "untapered": ghost.estimator.vectors if ghost else None,
            "clean": shown.clean.restored if shown.clean else None,
            "model": view.model,
            "residual": None if view.model is None else shown.estimator.vectors - view.model,
            "comparison": view.comparison,
        }
        return {name: np.abs(values) for name, values in curves.items() if values is not None}

    @Slot()
    def refresh(self) -> None:
        view = self._live.view
        self.is_log["left"] &= self.can_be_log("left")
        self._values = self._curves_of(view) if view else {}
        lacks_emission = view is not None and self.mode == "emission" and "emission" not in self._values
        self.set_message(
            "The emission needs a detection, ranked by probability." if lacks_emission else self._live.failure
        )
        self._draw_marks(view)
        posterior = self.state.posterior if self.mode == "amplitude" and not self.state.draft else None
        self.band.follow(posterior, view.rm_spectrum if view else None)
        if view is None:
            self._draw_curves()
            return
        shown = view.rm_spectrum
        scale = self.state.flux_scale
        self.scale_axes(left=1 if self.mode == "snr" else scale.factor)
        self.label_axes(left="S/N" if self.mode == "snr" else with_unit("L", scale.unit), bottom=f"RM ({RM_UNIT})")
        self._thresholds = _NOISE_LINE_SIGMA * (np.ones(shown.rm.size) if self.mode == "snr" else shown.estimator.sigma)
        legend: list[tuple[Role, str]] = [(_CURVES[name][0], _CURVES[name][1]) for name in self._values]
        if posterior is not None:
            legend.append(("model", "▮ 68%"))
        if self.mode == "amplitude":
            legend += [(k, f"◆ {letter(k)}") for k in sorted(self.state.places[: len(view.components)])]
        legend += [("ink", f"··· {_NOISE_LINE_SIGMA}σ"), ("marker", "│ cursor")]
        if shown.spectrum.truth:
            legend.append(("ink", "▲ truth"))
        self._key = legend
        # The axes stay put while the taper is dragged, so that the curves are seen to change.
        framed: Any = (
            self.mode,
            self.is_log["left"],
            view.untapered.spectrum,
            replace(shown.settings, weighting=view.untapered.settings.weighting),
            [c for c, _ in view.components],
        )
        if framed != self._framed:
            self._framed = framed
            self._frame(view)
        elif self.placed("left", self._values["data"].max()) > self.box.viewRange()[1][1]:
            self._fit_height(view)
        self._draw_curves()

    def _fit_height(self, view: RMView) -> None:
        marks = [height for _, height in view.components] if self.mode == "amplitude" else []
        highest = max(*(float(values.max()) for values in self._values.values()), self._thresholds.max())
        top = 1.12 * max(highest, min(max(marks, default=0), HIGHEST_MARK * highest))
        self.show_range(
            "left",
            self._thresholds.min() / 30 if self.is_log["left"] else -top if self.mode == "complex" else -0.04 * top,
            top,
        )

    def _frame(self, view: RMView) -> None:
        self._fit_height(view)
        if not self._is_zoomed:
            self.box.setXRange(*interesting_range(view.untapered, [c for c, _ in view.components]), padding=0)

    def _draw_marks(self, view: RMView | None) -> None:
        is_amplitude = view is not None and self.mode == "amplitude"
        components = view.components if view and is_amplitude else []
        for j, place in enumerate(self.state.places):
            extent, head = self._extents[place], self._heads[place]
            extent.setVisible(j < len(components))
            if j < len(components):
                component, height = components[j]
                extent.setRegion(component_extent(component))
                head.setData([component.rm], [height])
            else:
                head.setData(NOTHING, NOTHING)
        clean = view.rm_spectrum.clean if view and is_amplitude else None
        rm, heights = (clean.component_rm, np.abs(clean.component_values)) if clean else (NOTHING, NOTHING)
        self._clean_components.setData(pairs(rm, rm), pairs(0.0, heights))
        truth = view.rm_spectrum.spectrum.truth if view else None
        true_rms = [component.rm for component in truth.components] if truth else []
        self._truth.setData(true_rms, [0] * len(true_rms))
        excluded = self.state.synthesis_settings.exclude_rm
        self._excluded.setVisible(excluded is not None)
        if excluded is not None:
            self._excluded.blockSignals(True)
            self._excluded.setRegion(excluded)
            self._excluded.blockSignals(False)

    @Slot()
    def _draw_curves(self) -> None:
        view = self._live.view
        for name, curve in self.curves.items():
            self.draw(curve, view.rm_spectrum.rm if view else NOTHING, self._values.get(name) if view else None)
        self.draw(self.threshold, view.rm_spectrum.rm if view else NOTHING, self._thresholds if view else None)
        low, high = self.box.viewRange()[0]
        shares = shown_sensitivity(view.rm_spectrum, low, high) if view and self.mode == "amplitude" else None
        if view is None or shares is None:
            self.draw(self.sensitivity)
            self.set_legend(self._key)
        else:  # the height that the peak's source would have at each RM
            shown = view.rm_spectrum
            self.draw(self.sensitivity, shown.rm, shares * shown.estimator.peak.amplitude / shown.peak_sensitivity)
            self.set_legend([*self._key, ("comparison", "··· channel loss")])

    def reset_view(self) -> None:
        self._is_zoomed = False
        if self._live.view is not None:
            self._frame(self._live.view)

    def show_all(self) -> None:
        if self._live.view is not None:
            self._is_zoomed = True
            self.box.setXRange(*self._live.view.rm_spectrum.rm[[0, -1]], padding=0)

    @Slot()
    def _on_new_source(self) -> None:
        self._is_zoomed, self._framed = False, None

    @Slot()
    def _on_result(self) -> None:
        if self.mode == "emission":
            self.refresh()

    @Slot()
    def _on_zoom(self) -> None:
        self._is_zoomed = True

    @Slot()
    def _show_cursor(self) -> None:
        rm = self._live.cursor_rm
        self.cursor_line.setVisible(rm is not None)
        if rm is not None:
            self.cursor_line.setValue(rm)

    @Slot()
    def _on_drag(self) -> None:
        self._live.move_cursor(float(self.cursor_line.value()))

    @Slot()
    def _on_release(self) -> None:
        if self.snaps:
            self._live.snap_cursor()

    @Slot(object)
    def _on_click(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self.box.sceneBoundingRect().contains(event.scenePos()):
            self._live.move_cursor(self.box.mapSceneToView(event.scenePos()).x())
            self._on_release()

    @Slot()
    def _on_exclusion_moved(self) -> None:
        low, high = self._excluded.getRegion()
        if low < high:
            self.state.set_synthesis_settings(replace(self.state.synthesis_settings, exclude_rm=(low, high)))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        direction = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}.get(Qt.Key(event.key()))
        view, rm = self._live.view, self._live.cursor_rm
        if direction and view is not None and rm is not None:
            self._live.move_cursor(rm + direction * view.rm_spectrum.resolution / 20)
        else:
            super().keyPressEvent(event)
