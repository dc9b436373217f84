"""The channels, and the spectra measured on them, as the read-only arrays that the kernels take."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np

from fsgui.arrays import Complexes, Floats, Integers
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


def channels_at(lambda_sq: Floats, log_freq: Floats, data_sets: Integers | None = None) -> Channels:
    """Channels that see a model as it is at their centres."""
    axes = padded_zeros(2, lambda_sq.size)
    axes[:, : lambda_sq.size] = lambda_sq, log_freq
    nodes, rules = np.zeros((0, 4, axes.shape[1])), np.zeros(0, layout.QUADRATURE_RULE)
    data_sets = np.zeros(lambda_sq.size, np.int64) if data_sets is None else np.array(data_sets, np.int64)
    return Channels(read_only(axes), read_only(nodes), read_only(rules), 0.0, read_only(data_sets))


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


def data_of(polarization: Complexes, q_weight: Floats, u_weight: Floats) -> Data:
    """From Q + iU of shape (spectra, channels), and inverse errors that broadcast to it. A weight of zero masks."""
    n_spectra, n = polarization.shape
    spectra = padded_zeros(n_spectra, 4, n)
    spectra[:, layout.Q_WEIGHT, :n], spectra[:, layout.U_WEIGHT, :n] = q_weight, u_weight
    spectra[:, layout.Q_DATA, :n] = polarization.real * q_weight
    spectra[:, layout.U_DATA, :n] = polarization.imag * u_weight
    null_chi2 = (spectra[:, layout.Q_DATA :].reshape(n_spectra, -1) ** 2).sum(axis=1)
    # Rounding leaves about 1e-30 of the null model's χ². The floor lies safely above that.
    return Data(read_only(spectra), read_only(1e-18 * null_chi2 + 1e-30))
