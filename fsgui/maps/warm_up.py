"""Compile the kernels of the maps, or load them from the cache, before the work is timed or shared among threads."""

from __future__ import annotations

import functools

import numpy as np

from fsgui.fitting.warm_up import load_kernels
from fsgui.maps.kernels import fit_data, layout, peaks, spectra


@functools.cache
def load_map_kernels(*, with_fit: bool) -> None:
    """Each is called on no pixels."""
    table, planes, indices = np.zeros((layout.N_CHANNEL_ROWS, 8)), np.zeros((0, 0), np.float32), np.zeros(0, np.int64)
    block, band = np.zeros((0, 3, 8), np.float32), layout.Band(table, indices)
    pixels, search = layout.Pixels(block, np.zeros(0), table, indices), layout.Search(*[0.0] * 6)
    spectra.gather(planes, indices, 0, block, 0)
    spectra.mark_blanks(block)
    spectra.fill_weighted(band, pixels, block)
    peaks.measure_peaks(band, pixels, search, block, table, planes, table[:0])
    if with_fit:
        load_kernels()
        data = np.zeros((0, 4, 8))
        peaks.highest_samples(block, search, planes, np.zeros(0))
        fit_data.fill_fit_data(band, pixels, indices, table, data, table)
        moments, data.flags.writeable = data.copy(), False
        fit_data.fill_model_moments(table, data, table, table, moments)
