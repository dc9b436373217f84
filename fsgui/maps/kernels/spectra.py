"""From planes of pixels to a spectrum for each pixel."""

from __future__ import annotations

import math

import numpy as np

from fsgui.arrays import Integers
from fsgui.jit import entry_point
from fsgui.maps.kernels.layout import TURN_IMAG, TURN_REAL, Band, Pixels, Q, Singles, U

# So many neighbouring pixels lie in one line of the processor's cache.
_AT_ONCE = 16
_LARGEST, _SMALLEST_FILLER = 1e30, 99.0


@entry_point
def gather(planes: Singles, order: Integers, first: int, spectra: Singles, stokes: int) -> None:
    """Into row `stokes` of each spectrum, from (planes, pixels) and from pixel `first` on."""
    n_pixels = spectra.shape[0]
    for start in range(0, n_pixels, _AT_ONCE):
        count = min(_AT_ONCE, n_pixels - start)
        for c in range(order.size):
            source = planes[order[c], first + start : first + start + count]
            for p in range(count):
                spectra[np.uintp(start + p), stokes, np.uintp(c)] = source[p]


@entry_point
def mark_blanks(spectra: Singles) -> None:
    """A channel that lacks Q or U, or that is filled with zeros or a value such as −999, gets NaN for Q."""
    for p in range(spectra.shape[0]):
        q, u = spectra[p, Q], spectra[p, U]
        for c in range(q.size):
            size = abs(q[c])
            is_filler = (q[c] == u[c]) & ((size == 0) | (size >= _SMALLEST_FILLER))
            q[c] = q[c] if (size < _LARGEST) & (abs(u[c]) < _LARGEST) & ~is_filler else math.nan


@entry_point
def fill_weighted(band: Band, pixels: Pixels, weighted: Singles) -> None:
    """(pixels, 2, points): the real and the imaginary part of each term of the RM spectrum, to any scale."""
    turn_real, turn_imag = band.channels[TURN_REAL], band.channels[TURN_IMAG]
    for p in range(weighted.shape[0]):
        q, u, weights = pixels.spectra[p, Q], pixels.spectra[p, U], pixels.weights[pixels.patterns[p]]
        real, imag, scale = weighted[p, 0], weighted[p, 1], 1 / pixels.levels[p]
        for c in range(q.size):
            is_known, weight = q[c] == q[c], scale * weights[c]
            real[c] = weight * (q[c] * turn_real[c] - u[c] * turn_imag[c]) if is_known else 0.0
            imag[c] = weight * (q[c] * turn_imag[c] + u[c] * turn_real[c]) if is_known else 0.0
