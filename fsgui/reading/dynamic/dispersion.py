"""Taking the dispersion delay out of a dynamic spectrum, and noticing one that is still there."""

from __future__ import annotations

import math

import numpy as np

from fsgui.arrays import Floats
from fsgui.data.stokes_i import MAD_TO_SIGMA

# The delay in seconds for 1 pc/cm³ at 1 Hz.
DISPERSION_CONSTANT = 4.148808e15
# The rounded value for which pulsar software, and so every archive, states its DM.
PULSAR_DISPERSION_CONSTANT = 1e12 / 2.41e-4
_MOST_BANDS, _MOST_SAMPLES, _TRIAL_SWEEPS = 64, 2048, 60
_LEAST_SNR, _LEAST_GAIN = 8.0, 1.3


def shifted(plane: Floats, delays: Floats, *, is_periodic: bool) -> Floats:
    """Each channel made earlier by so many samples. What leaves a folded profile at one end returns at the other."""
    n = plane.shape[1]
    if is_periodic:
        turns = np.exp(2j * np.pi * np.outer(np.nan_to_num(delays), np.fft.rfftfreq(n)))
        return np.fft.irfft(np.fft.rfft(plane) * turns, n)
    moved = np.full(plane.shape, math.nan, np.result_type(plane.dtype, np.float32))
    for row, source, delay in zip(moved, plane, np.rint(np.nan_to_num(delays)).astype(int).tolist(), strict=True):
        if abs(delay) < n:
            row[max(-delay, 0) : n - max(delay, 0)] = source[max(delay, 0) : n + min(delay, 0)]
    return moved


def _best_snr(profile: Floats) -> float:
    """Over boxcars of 1 to 16 samples."""
    offsets = profile - np.median(profile)
    noise = MAD_TO_SIGMA * np.median(np.abs(offsets)) or math.inf
    widths = (width for width in (1, 2, 4, 8, 16) if width < profile.size / 4)
    return max(
        (np.convolve(offsets, np.ones(width), "valid").max() / noise / width**0.5 for width in widths), default=0.0
    )


def sweep_of(plane: Floats, freq_hz: Floats) -> float | None:
    """The delay across the band, in samples, if taking it out makes a burst clearly stronger."""
    order = [k for k in np.argsort(freq_hz).tolist() if freq_hz[k] > 0]
    span = -(-plane.shape[1] // _MOST_SAMPLES)
    if (n := plane.shape[1] // span) < 32 or len(order) < 8:
        return None
    groups = np.array_split(order, min(len(order), _MOST_BANDS))
    bands = np.array([np.nan_to_num(plane[group, : n * span], posinf=0, neginf=0).sum(axis=0) for group in groups])
    bands = bands.reshape(len(groups), n, span).sum(axis=2)
    bands -= np.median(bands, axis=1, keepdims=True)
    scatter = np.median(np.abs(bands), axis=1, keepdims=True)
    bands /= np.where(scatter > 0, scatter, math.inf)
    shares = np.array([np.mean(freq_hz[group] ** -2.0) for group in groups])
    shares = (shares - freq_hz[order[-1]] ** -2.0) / (freq_hz[order[0]] ** -2.0 - freq_hz[order[-1]] ** -2.0)
    sweeps = np.r_[0, np.unique(np.rint(np.geomspace(2, 0.8 * n, _TRIAL_SWEEPS)))]
    places = (np.arange(n) + np.rint(sweep * shares).astype(int)[:, None] for sweep in sweeps)
    snr = np.array([_best_snr(np.take_along_axis(bands, each % n, 1).sum(axis=0)) for each in places])
    return float(sweeps[snr.argmax()] * span) if snr.max() > max(_LEAST_SNR, _LEAST_GAIN * snr[0]) else None
