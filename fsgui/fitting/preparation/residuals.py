"""What a fit leaves of the data: as polarization in each channel, and as peaks in RM."""

from __future__ import annotations

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.data.spectrum import Spectrum
from fsgui.fitting.kernels import layout
from fsgui.fitting.preparation.treatment import Frame, Treatment
from fsgui.fitting.solution import Solution
from fsgui.synthesis.channel_loss import snr_for
from fsgui.synthesis.grid import RMGrid, interpolate_peak, local_maxima, nominal_fwhm
from fsgui.synthesis.peaks.peak import highest_peak_rm
from fsgui.synthesis.transform import FaradayTransform
from fsgui.synthesis.weights import WeightedChannels, as_divisor

# With a parabola through three samples, this places a peak well within the basin of its fit.
_SAMPLES_PER_FWHM = 4
_N_PEAKS = 3
_BELOW_ALL = np.array([-1.0])
Peaks = list[tuple[float, float]]
"""The RM and Hoyt S/N of each, the highest first."""


class Residuals:
    """Reads those of any solution to one problem."""

    def __init__(
        self, spectrum: Spectrum, treatment: Treatment, frame: Frame, weighted: WeightedChannels, data: layout.Data
    ) -> None:
        self._frame, self._weighted, self._n_channels = frame, weighted, frame.data.size
        self._to_frame = frame.turn * as_divisor(frame.modulation)
        weights = data.spectra[0, : layout.Q_DATA].ravel()
        self._weights = np.where(weights, weights, 1.0)  # the padding has none
        self._grid = RMGrid.covering(treatment.rm_range, nominal_fwhm(spectrum) / _SAMPLES_PER_FWHM)
        self._snr = snr_for(spectrum, weighted, self._grid, treatment.is_averaged)

    def _paired(self, values: Floats) -> Complexes:
        """From the kernels' order: all Q, then all U."""
        return values.reshape(2, -1)[:, : self._n_channels].T.copy().view(complex)[:, 0]

    def polarization(self, solution: Solution) -> Complexes:
        """On the scale of the problem's `weighted`."""
        return self._paired(solution.residual / self._weights) / self._to_frame

    def gradient(self, solution: Solution) -> Complexes:
        """Half the drop in χ² for each unit of Q + iU that a model adds to this one, before it is modulated."""
        return self._paired(solution.residual * self._weights) * np.conj(self._frame.gain)

    def snr_spectrum(self, solution: Solution) -> tuple[RMGrid, Floats]:
        return self._grid, self._snr(self.polarization(solution))

    def peaks(self, solution: Solution) -> Peaks:
        """Two threads must not make the first call at once."""
        if solution.peaks is None:
            grid, snr = self.snr_spectrum(solution)
            candidates = local_maxima(np.concatenate((_BELOW_ALL, snr, _BELOW_ALL))) - 1
            highest = candidates[(-snr[candidates]).argsort(kind="stable")[: 2 * _N_PEAKS]].tolist()
            found = [(index, *interpolate_peak(snr, index)) for index in highest]
            found.sort(key=lambda peak: -peak[2])
            solution.peaks = [((grid.first + i + shift) * grid.step, top) for i, shift, top in found[:_N_PEAKS]]
        return solution.peaks

    def brightest_rm(self, solution: Solution) -> float:
        """Where the fit leaves the most polarized flux."""
        transform = FaradayTransform(self._weighted.offsets, self._grid)
        return highest_peak_rm(self._grid, np.abs(transform(self._weighted.weights * self.polarization(solution))))
