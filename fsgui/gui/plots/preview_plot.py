"""Q and U of a spectrum that is not open yet."""

from __future__ import annotations

import numpy as np

from fsgui.data.flux_scale import FluxScale
from fsgui.data.spectrum import Spectrum
from fsgui.export.figures.views import axis_label, padded
from fsgui.gui.plots.base import NOTHING, Plot, envelope, pairs
from fsgui.gui.state import AppState


class PreviewPlot(Plot):
    def __init__(self, state: AppState) -> None:
        super().__init__(state, "Preview of Q and U")
        self.spectrum: Spectrum | None = None
        self._items = {role: (self.curve(role, "pairs", alpha=70), self.points(role)) for role in ("q", "u")}
        self.set_legend([("q", "● Q"), ("u", "● U")])
        self.setMinimumHeight(200)

    def show_spectrum(self, spectrum: Spectrum | None) -> None:
        used = self.spectrum = spectrum and spectrum.used
        scale = FluxScale.of(used) if used else FluxScale()
        self.label_axes(bottom="Frequency (MHz)", left=axis_label("qu", scale.unit))
        self.scale_axes(left=scale.factor)
        for role, (bars, points) in self._items.items():
            x = y = error = NOTHING
            if used is not None:
                kept = envelope(getattr(used, role), 700)
                x, y, error = (used.freq_hz[kept] / 1e6, getattr(used, role)[kept], getattr(used, f"{role}_err")[kept])
            bars.setData(pairs(x, x), pairs(y - error, y + error), antialias=False)
            points.setData(x, y)
        self.reset_view()

    def reset_view(self) -> None:
        if (used := self.spectrum) is not None:
            error = np.median(used.q_err)
            heights = np.r_[used.q - error, used.q + error, used.u - error, used.u + error]
            self.box.setRange(xRange=padded(used.freq_hz / 1e6, 0.02, 0.02), yRange=padded(heights), padding=0)
