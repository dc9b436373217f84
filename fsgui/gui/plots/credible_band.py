"""The posterior's band in the RM spectrum."""

from __future__ import annotations

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QObject, QTimer, Slot

from fsgui.arrays import Floats
from fsgui.fitting.posterior.posterior import Posterior
from fsgui.fitting.posterior.quantities import ONE_SIGMA
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.plots.base import NOTHING, Plot
from fsgui.synthesis.rm_spectrum import RMSpectrum

_DRAWS, _MOST_POINTS, _DELAY_MS = 120, 1000, 150


def amplitude_band(posterior: Posterior, rm_spectrum: RMSpectrum) -> Floats:
    """Rows for the low and the high end."""
    draws = posterior.polarization_draws(rm_spectrum.spectrum.used.freq_hz, _DRAWS)
    return np.quantile([np.abs(each) for each in rm_spectrum.shown_responses_to(draws)], ONE_SIGMA[::2], axis=0)


class CredibleBand(QObject):
    """It takes a hundred RM spectra, so it waits until the taper has come to rest."""

    def __init__(self, plot: Plot) -> None:
        super().__init__(plot)
        self._plot, self._worker = plot, Worker(self)
        self._edges = [pg.PlotCurveItem(NOTHING, NOTHING) for _ in range(2)]
        self.item = plot.styled(pg.FillBetweenItem(*self._edges), "model", alpha=90)
        self.item.hide()
        self._inputs: tuple[Posterior, RMSpectrum] | None = None
        self._ends: Floats | None = None
        self._timer = QTimer(self, singleShot=True, interval=_DELAY_MS)
        self._timer.timeout.connect(self._compute)
        plot.box.sigXRangeChanged.connect(self._draw)

    def follow(self, posterior: Posterior | None, rm_spectrum: RMSpectrum | None) -> None:
        inputs = (posterior, rm_spectrum) if posterior and rm_spectrum else None
        if inputs != self._inputs:
            self._inputs = inputs
            self._worker.cancel()
            self._show(None)
            self._timer.start()

    @Slot()
    def _compute(self) -> None:
        if (inputs := self._inputs) is not None:
            # A model without its code has no curves but the fitted one.
            self._worker.submit(lambda _: amplitude_band(*inputs), self._show, on_error=lambda _: None)

    def _show(self, ends: Floats | None) -> None:
        self._ends = ends
        self._draw()

    @Slot()
    def _draw(self) -> None:
        self.item.setVisible(self._ends is not None)
        if self._ends is not None and self._inputs is not None:
            rm = self._inputs[1].rm
            first, stop = np.searchsorted(rm, self._plot.box.viewRange()[0])
            starts = np.arange(max(first - 1, 0), min(stop + 1, rm.size), (stop - first) // _MOST_POINTS + 1)
            for edge, values, extreme in zip(self._edges, self._ends, (np.minimum, np.maximum), strict=True):
                edge.setData(rm[starts], self._plot.placed("left", extreme.reduceat(values[: starts[-1] + 1], starts)))
