"""Pixels as the data of a fit, with the spectral index of each one's Stokes I."""

from __future__ import annotations

import math

from fsgui.arrays import Floats, Integers
from fsgui.fitting.kernels import layout as of_fit
from fsgui.fitting.kernels.elementary import exp
from fsgui.fitting.kernels.lanes import WIDTH, filled, load, store, total
from fsgui.jit import entry_point, inlined
from fsgui.maps.kernels import layout
from fsgui.maps.kernels.layout import Band, I, Pixels, Q, U

ALPHA, ALPHA_ERR, N_INDEX_COLUMNS = range(3)
_INVERSE_VARIANCE, _FLUX = range(2)
# An index that is less certain than this says less than the fit of Q and U can.
_LARGEST_ALPHA_ERR, _TYPICAL_ALPHA, _STEEPEST, _MOST_STEPS = 0.5, -0.7, 8.0, 12


@inlined
def _spectral_index(channels: Floats, rows: Floats, n_known: int, level: float) -> tuple[float, float]:
    """Least squares for a power law, with its amplitude solved for. The scatter sets the error, if it is larger."""
    alpha = _TYPICAL_ALPHA
    for _ in range(_MOST_STEPS):
        power = first = second = overlap = slope = squares = filled(0.0)
        for c in range(0, rows.shape[1], WIDTH):
            x, weight, flux = load(channels, layout.LOG_FREQ, c), load(rows, _INVERSE_VARIANCE, c), load(rows, _FLUX, c)
            shape = exp(alpha * x)
            own, crossed = weight * shape * shape, weight * shape * flux
            power, first, second = power + own, first + own * x, second + own * x * x
            overlap, slope, squares = overlap + crossed, slope + crossed * x, squares + weight * flux * flux
        amplitude, lever = total(overlap) / total(power), total(second) - total(first) ** 2 / total(power)
        if not amplitude > 0 or n_known < 4:
            break
        step, error = (total(slope) - amplitude * total(first)) / (amplitude * lever), level / (amplitude * lever**0.5)
        alpha += min(max(step, -1.0), 1.0)
        if abs(alpha) > _STEEPEST or error > 4 * _LARGEST_ALPHA_ERR:
            break
        if abs(step) < max(0.1 * error, 1e-5):
            reduced_chi2 = (total(squares) - amplitude * total(overlap)) / level**2 / (n_known - 2)
            error *= math.sqrt(max(reduced_chi2, 1.0))
            return (alpha, error) if error < _LARGEST_ALPHA_ERR else (math.nan, math.nan)
    return math.nan, math.nan


@entry_point
def fill_fit_data(band: Band, pixels: Pixels, chosen: Integers, rows: Floats, data: Floats, indices: Floats) -> None:
    """`data` is `Data.spectra` for the chosen pixels, and `indices` (pixels, N_INDEX_COLUMNS). `rows` is scratch.

    Where Stokes I has an index, the weights take in that power law, so that one model with α = 0 serves all pixels.
    """
    channels = band.channels
    q_weights, u_weights, variances = channels[layout.Q_WEIGHT], channels[layout.U_WEIGHT], channels[layout.I_VARIANCE]
    for k in range(chosen.size):
        spectrum, scale, own, n_known = pixels.spectra[chosen[k]], 1 / pixels.levels[chosen[k]], data[k], 0
        q, u, i = spectrum[Q], spectrum[U], spectrum[I]
        for c in range(q.size):
            is_known = (q[c] == q[c]) & (q_weights[c] > 0)
            own[of_fit.Q_WEIGHT, c] = scale * q_weights[c] if is_known else 0.0
            own[of_fit.U_WEIGHT, c] = scale * u_weights[c] if is_known else 0.0
            own[of_fit.Q_DATA, c] = scale * q_weights[c] * q[c] if is_known else 0.0
            own[of_fit.U_DATA, c] = scale * u_weights[c] * u[c] if is_known else 0.0
        for c in range(q.size):
            has_i = (q[c] == q[c]) & (abs(i[c]) < 1e30) & (i[c] != 0) & (variances[c] > 0)
            rows[_INVERSE_VARIANCE, c], rows[_FLUX, c] = 1 / variances[c] if has_i else 0.0, i[c] if has_i else 0.0
            n_known += has_i
        alpha, indices[k, ALPHA_ERR] = _spectral_index(channels, rows, n_known, 1 / scale)
        indices[k, ALPHA] = alpha
        for c in range(0, q.size if alpha == alpha else 0, WIDTH):
            shape = exp(alpha * load(channels, layout.LOG_FREQ, c))
            store(own, of_fit.Q_WEIGHT, c, shape * load(own, of_fit.Q_WEIGHT, c))
            store(own, of_fit.U_WEIGHT, c, shape * load(own, of_fit.U_WEIGHT, c))


@entry_point
def fill_model_moments(channels: Floats, data: Floats, residuals: Floats, axes: Floats, moments: Floats) -> None:
    """For the errors of a fit of one component m, in units of the errors: sums over the channels of each product of
    m and i·m, times each row of `axes`. `moments` is (pixels, 3, rows): m with m, m with i·m, and i·m with i·m."""
    n = data.shape[2]
    for k in range(data.shape[0]):
        own = data[k]
        for row in range(axes.shape[0]):
            along = crossed = across = filled(0.0)
            for c in range(0, n, WIDTH):
                q, u = (
                    load(own, of_fit.Q_DATA, c) - load(residuals, k, c),
                    load(own, of_fit.U_DATA, c) - load(residuals, k, n + c),
                )
                ratio, axis = load(channels, layout.WEIGHT_RATIO, c), load(axes, row, c)
                turned_q, turned_u = 0.0 - u * ratio, q * load(channels, layout.INVERSE_RATIO, c)
                along, across = (
                    along + axis * (q * q + u * u),
                    across + axis * (turned_q * turned_q + turned_u * turned_u),
                )
                crossed += axis * (q * turned_q + u * turned_u)
            moments[k, 0, row], moments[k, 1, row], moments[k, 2, row] = total(along), total(crossed), total(across)
