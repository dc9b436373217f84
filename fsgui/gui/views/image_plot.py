"""An image with a stretch."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from fsgui.arrays import Floats
from fsgui.gui.plots.base import Plot
from fsgui.gui.state import AppState

STRETCHES = {"linear": "Linear", "sqrt": "Square root", "asinh": "Asinh", "log": "Logarithmic"}
CLIPS = {99.0: "99%", 99.5: "99.5%", 99.9: "99.9%", 100.0: "100%"}
_CURVES: dict[str, Any] = {
    "linear": lambda x: x,
    "sqrt": np.sqrt,
    "asinh": lambda x: np.arcsinh(10 * x) / np.arcsinh(10),
    "log": lambda x: np.log1p(1000 * x) / np.log(1001),
}
_MOST_SAMPLED = 100_000


class ImagePlot(Plot):
    def __init__(self, state: AppState, name: str, view_box: Any = None) -> None:
        super().__init__(state, name, view_box, has_legend=False)
        self.picture = pg.ImageItem(axisOrder="row-major", autoDownsample=True)
        self.picture.setZValue(-10)
        self.addItem(self.picture, ignoreBounds=True)
        self.colours: Any = None
        """A row of red, green and blue for each level of the image."""
        self._colour_map, self._extent = pg.colormap.get("cividis"), QRectF(0, 0, 1, 1)

    def show_image(
        self, values: Floats, extent: QRectF, stretch: str = "linear", clip: float = 99.5
    ) -> tuple[float, float] | None:
        """The values at the two ends of the colours."""
        self._extent, sample = extent, values.ravel()[:: (values.size // _MOST_SAMPLED) | 1]
        self.picture.setVisible(bool((sample := sample[np.isfinite(sample)]).size))
        if not sample.size:
            return None
        low, high = np.percentile(sample, (min(100 - clip, 0.5), clip)).tolist()
        high = high if high > low else low + (abs(low) or 1)
        self.show_coloured(values, extent, self.stretched(self._colour_map, stretch), (low, high))
        return low, high

    @staticmethod
    def stretched(colour_map: Any, stretch: str) -> Any:
        return colour_map.map(_CURVES[stretch](np.linspace(0, 1, 256)), "byte")[:, :3]

    def show_coloured(self, values: Floats, extent: QRectF, colours: Any, limits: tuple[float, float]) -> None:
        self._extent, self.colours = extent, colours
        self.picture.setVisible(bool(np.isfinite(values).any()))
        if self.picture.isVisible():
            self.picture.setImage(values, levels=limits, lut=colours)
            self.picture.setRect(extent)

    def reset_view(self) -> None:
        self.box.setRange(self._extent, padding=0)
