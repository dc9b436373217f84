"""Plots against the samples of a dynamic spectrum."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt, Signal, Slot

from fsgui.arrays import Floats
from fsgui.export.figures.views import padded
from fsgui.gui.plots.base import Plot, pairs
from fsgui.gui.state import AppState
from fsgui.gui.views.image_plot import ImagePlot
from fsgui.reading.dynamic.waterfall import Waterfall, known_mean
from fsgui.reading.options import Window

_MOST_ROWS, _MOST_COLUMNS = 512, 4096


def waterfall_image(waterfall: Waterfall, quantity: str) -> tuple[Floats, QRectF]:
    """On an even grid of MHz, blank in any gap. A long one has each channel's median taken off."""
    planes, mhz = waterfall.planes, waterfall.freq_hz / 1e6
    is_known = np.isfinite(mhz)
    step = max(float(np.median(np.diff(np.unique(mhz[is_known])))), float(np.ptp(mhz[is_known])) / _MOST_ROWS)
    lowest, span = float(mhz[is_known].min()), -(-waterfall.n_samples // _MOST_COLUMNS)
    rows = np.rint(np.where(is_known, mhz - lowest, -step) / step).astype(int)
    image = np.full((rows.max() + 1, waterfall.n_samples // span), np.nan, np.float32)
    for k, line in enumerate(image):
        values = np.hypot(*(planes[s][rows == k] for s in "qu")) if quantity == "p" else planes[quantity][rows == k]
        means = known_mean(known_mean(values, 0)[0][: line.size * span].reshape(-1, span), 1)[0]
        if (known := means[np.isfinite(means)]).size:
            line[:] = means - np.median(known) if known.size > 50 else means
    return image, QRectF(-0.5, lowest - step / 2, image.shape[1] * span, len(image) * step)


class WaterfallPlot(ImagePlot):
    def __init__(self, state: AppState) -> None:
        super().__init__(state, "Waterfall")
        self.label_axes(left="MHz")
        self.box.setMouseEnabled(y=False)


class ProfilePlot(Plot):
    windows_moved = Signal()

    def __init__(self, state: AppState, waterfall: Waterfall) -> None:
        super().__init__(state, "Profile")
        self._profile, last = waterfall.profile, waterfall.n_samples - 0.5
        self.on, self.off = (
            self.styled(pg.LinearRegionItem(bounds=(-0.5, last), pen=self.colour(role)), role, alpha=70)
            for role in ("u", "q")
        )
        self.on.setZValue(5)
        self._curve = self.curve("ink")
        self.box.setMouseEnabled(y=False)
        name = "I" if "i" in waterfall.planes else "L"
        self.label_axes(left=f"{name} ({waterfall.unit})" if waterfall.unit else name)
        for region in (self.on, self.off):
            region.sigRegionChangeFinished.connect(self.windows_moved)
        self.box.sigXRangeChanged.connect(self._draw)
        self.reset_view()

    @Slot()
    def _draw(self) -> None:
        self.draw(self._curve, np.arange(self._profile.size, dtype=float), self._profile)

    def window_of(self, region: Any) -> Window:
        low, high = region.getRegion()
        first = min(round(low + 0.5), self._profile.size - 1)
        return first, max(round(high - 0.5), first)

    def show_windows(self, on: Window | None, off: Window | None) -> None:
        for region, window in ((self.on, on), (self.off, off)):
            region.setVisible(window is not None)
            if window is not None:
                region.blockSignals(True)
                region.setRegion((window[0] - 0.5, window[1] + 0.5))
                region.blockSignals(False)
        texts = (("u", "on pulse", on), ("q", "off pulse", off))
        self.set_legend([(role, f"▮ {name}: {ends[0]} to {ends[1]}") for role, name, ends in texts if ends])

    def reset_view(self) -> None:
        self.box.setRange(xRange=(-0.5, self._profile.size - 0.5), yRange=padded(self._profile), padding=0)


class SeriesPlot(Plot):
    clicked = Signal(float)

    def __init__(self, state: AppState, label: str) -> None:
        super().__init__(state, f"{label} against time", has_legend=False)
        self._bars, self.dots = self.curve("q", "pairs"), self.points("q", 6)
        self.marker = self.guide(90, role="marker")
        self._ends: Floats = np.zeros(0)
        self.label_axes(left=label)
        self.box.setMouseEnabled(y=False)
        self.scene().sigMouseClicked.connect(self._on_click)

    def show_series(
        self, samples: Sequence[float], measurements: Sequence[tuple[float, float]], *, is_angle: bool
    ) -> None:
        values, errors = np.reshape(measurements, (-1, 2)).T
        x, values, errors = (np.asarray(each)[np.isfinite(values)] for each in (samples, values, errors))
        if is_angle and values.size:  # about their mean, so that 179° and 1° stand together
            mean = np.degrees(np.angle(np.exp(2j * np.radians(values)).sum())) / 2 % 180
            values = (values - mean + 90) % 180 + mean - 90
        self._ends = pairs(values - errors, values + errors)
        self.dots.setData(x, values)
        self._bars.setData(pairs(x, x), self._ends)
        self.reset_view()

    def reset_view(self) -> None:
        self.box.setYRange(*padded(self._ends), padding=0)

    @Slot(object)
    def _on_click(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.clicked.emit(self.box.mapSceneToView(event.scenePos()).x())
