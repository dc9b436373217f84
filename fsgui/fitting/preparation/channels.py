"""The channels, and the spectra measured on them, as the read-only arrays that the kernels take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.data.spectrum import Spectrum
from fsgui.fitting.kernels import layout
from fsgui.fitting.kernels.layout import Channels, Data
from fsgui.fitting.preparation.scratch import aligned_zeros
from fsgui.models.parameters import Range
from fsgui.models.response import gauss_nodes, largest_rms
from fsgui.models.wavelength import lambda_squared

# A channel's mean is right to this share of a component's amplitude, and to this many σ over the whole band.
_RELATIVE_ERROR, _ERROR_IN_SIGMA = 3e-5, 0.03
# A slab's far edge may lie this many times further out than the end of the RM range.
_FURTHEST_EDGE = 2.5
_Array = TypeVar("_Array", bound=np.ndarray[Any, Any])
Rules = list[tuple[int, int, float]]
"""The fields of each `layout.QUADRATURE_RULE`."""


def read_only(array: _Array) -> _Array:
    array.flags.writeable = False
    return array


def padded_zeros(*shape: int) -> Floats:
    """The last axis runs over channels, and is padded to the kernels' points."""
    return aligned_zeros(*shape[:-1], layout.count_points(shape[-1]))


def channels_at(lambda_sq: Floats, log_freq: Floats) -> Channels:
    """Channels that see a model as it is at their centres."""
    axes = padded_zeros(2, lambda_sq.size)
    axes[:, : lambda_sq.size] = lambda_sq, log_freq
    nodes, rules = np.zeros((0, 4, axes.shape[1])), np.zeros(0, layout.QUADRATURE_RULE)
    return Channels(read_only(axes), read_only(nodes), read_only(rules), 0.0, lambda_sq.size)


def averaging_rules(used: Spectrum, rm_range: Range, snr: float) -> Rules:
    """Enough to average any model in this range over the channels. `snr` is that of all the data together."""
    tolerance = max(min(_RELATIVE_ERROR, _ERROR_IN_SIGMA / max(snr, 1)), 1e-9)
    furthest = _FURTHEST_EDGE * max(abs(end + used.removed_rm) for end in rm_range)
    rules: Rules = []
    for order, largest in largest_rms(used.freq_hz, used.widths_hz, tolerance):
        rules.append((sum(n_nodes for _, n_nodes, _ in rules), order, largest))
        if largest > furthest:
            break
    return rules


def channels_of(
    used: Spectrum, freq_ref_hz: float, gain: Complexes | Floats | float = 1.0, rules: Rules | None = None
) -> Channels:
    """Each channel sees the model times its `gain`: averaged by these rules, or else at its centre."""
    channels, n = channels_at(used.lambda_sq, np.log(used.freq_hz / freq_ref_hz)), used.freq_hz.size
    if rules is None and np.isscalar(gain) and gain == 1:
        return channels
    rules = rules or [(0, 1, np.inf)]
    nodes = padded_zeros(sum(n_nodes for _, n_nodes, _ in rules), 4, n)
    for first, order, _ in rules:
        offsets, weights = gauss_nodes(order)
        freq_hz, rows = used.freq_hz + offsets[:, None] * used.widths_hz, nodes[first : first + order, :, :n]
        lambda_sq, gains = lambda_squared(freq_hz), weights[:, None] * gain
        if used.removed_rm:
            gains = gains * np.exp(2j * used.removed_rm * (lambda_sq - used.lambda_sq))
        rows[:, layout.LAMBDA_SQ], rows[:, layout.LOG_FREQ] = lambda_sq, np.log(freq_hz / freq_ref_hz)
        rows[:, layout.GAIN_REAL], rows[:, layout.GAIN_IMAG] = gains.real, gains.imag
    table = np.array(rules, layout.QUADRATURE_RULE)
    return channels._replace(nodes=read_only(nodes), rules=read_only(table), removed_rm=float(used.removed_rm))


def weighted_terms(terms: Sequence[Complexes], spectrum: Floats) -> Floats:
    """(2 × terms, 2 × points) The slopes against the real and the imaginary coefficient of each."""
    rows = np.zeros((2 * len(terms), 2, spectrum.shape[1]))
    for row, curve in zip(rows, (unit * curve for curve in terms for unit in (1, 1j)), strict=True):
        row[:, : curve.size] = curve.real, curve.imag
    return (rows * spectrum[: layout.Q_DATA]).reshape(len(rows), 2 * spectrum.shape[1])


def _directions(rows: Floats) -> Floats:
    """As `Data.terms`. The terms add s² to the variance along each of their singular vectors."""
    directions = aligned_zeros(*rows.shape)
    if rows.size:
        _, lengths, vectors = np.linalg.svd(rows, full_matrices=False)
        directions[:] = np.sqrt(1 - 1 / np.hypot(1, lengths))[:, None] * vectors
    return directions


def data_of(polarization: Complexes, q_weight: Floats, u_weight: Floats, terms: Sequence[Complexes] = ()) -> Data:
    """From Q + iU of shape (spectra, channels), and inverse errors that broadcast to it. A weight of zero masks.

    Each of `terms` is a curve that is added to every model, times a complex number whose parts have a standard normal
    prior. The spectra must then share their weights.
    """
    n_spectra, n = polarization.shape
    spectra = padded_zeros(n_spectra, 4, n)
    spectra[:, layout.Q_WEIGHT, :n], spectra[:, layout.U_WEIGHT, :n] = q_weight, u_weight
    spectra[:, layout.Q_DATA, :n] = polarization.real * q_weight
    spectra[:, layout.U_DATA, :n] = polarization.imag * u_weight
    directions = _directions(weighted_terms(terms, spectra[0]))
    if terms:
        values = spectra[:, layout.Q_DATA :].reshape(n_spectra, -1)
        spectra[:, layout.Q_DATA :] = (values - values @ directions.T @ directions).reshape(n_spectra, 2, -1)
    null_chi2 = (spectra[:, layout.Q_DATA :].reshape(n_spectra, -1) ** 2).sum(axis=1)
    # Rounding leaves about 1e-30 of the null model's χ². The floor lies safely above that.
    return Data(read_only(spectra), read_only(1e-18 * null_chi2 + 1e-30), read_only(directions))
