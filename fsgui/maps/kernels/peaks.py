"""The highest peak of each pixel's RM spectrum, measured as `synthesis.peaks.peak` measures that of one spectrum."""

from __future__ import annotations

import cmath
import math

from fsgui.arrays import Floats
from fsgui.fitting.kernels.elementary import sincos, times
from fsgui.fitting.kernels.lanes import WIDTH, filled, load, store, total
from fsgui.jit import entry_point, inlined, kernel
from fsgui.limits import MIN_CHANNELS
from fsgui.maps.kernels import layout
from fsgui.maps.kernels.layout import Band, I, Pixels, Q, Search, Singles, U

_WEIGHT, _OFFSET, _REAL, _IMAG, _COS, _SIN, _I_WEIGHT, _I, N_SCRATCH_ROWS = range(9)
# As in `synthesis.peaks.peak`: a rival fits within this χ² of the highest peak, and noise has none.
_RIVAL_CHI2, _CLEAR_SNR = 9.0, 6.0
# A Newton step this small, in steps of the grid, leaves an error of about its square.
_SETTLED, _MOST_STEPS = 2e-3, 10


@inlined
def _take(band: Band, pixels: Pixels, p: int, rows: Floats) -> tuple[float, float, float, float]:
    """Fills the scratch. Returns the number of channels, their weighted mean λ² and its variance, and the noise."""
    channels, weights = band.channels, pixels.weights[pixels.patterns[p]]
    q, u, i = pixels.spectra[p, Q], pixels.spectra[p, U], pixels.spectra[p, I]
    plain_real, plain_imag, i_variance = (
        channels[layout.PLAIN_REAL],
        channels[layout.PLAIN_IMAG],
        channels[layout.I_VARIANCE],
    )
    own, real, imag, n = rows[_WEIGHT], rows[_REAL], rows[_IMAG], 0
    for c in range(q.size):
        is_known = (q[c] == q[c]) & (weights[c] > 0)
        own[c] = weights[c] if is_known else 0.0
        real[c] = q[c] * plain_real[c] - u[c] * plain_imag[c] if is_known else 0.0
        imag[c] = q[c] * plain_imag[c] + u[c] * plain_real[c] if is_known else 0.0
        n += is_known
    of_i, flux = rows[_I_WEIGHT], rows[_I]
    for c in range(q.size):
        has_i = (abs(i[c]) < 1e30) & (i[c] != 0) & (i_variance[c] > 0)
        of_i[c], flux[c] = own[c] if has_i else 0.0, i[c] if has_i else 0.0
    sums = moments = filled(0.0)
    for c in range(0, q.size, WIDTH):
        sums += load(rows, _WEIGHT, c)
        moments += load(rows, _WEIGHT, c) * load(channels, layout.LAMBDA_SQ, c)
    scale, mean = 1 / total(sums), total(moments) / total(sums)
    spread = variance = filled(0.0)
    for c in range(0, q.size, WIDTH):
        weight, offset = scale * load(rows, _WEIGHT, c), load(channels, layout.LAMBDA_SQ, c) - mean
        store(rows, _WEIGHT, c, weight)
        store(rows, _OFFSET, c, offset)
        spread += weight * offset * offset
        variance += weight * weight * load(channels, layout.MEAN_VARIANCE, c)
    return float(n), mean, total(spread), math.sqrt(total(variance))


@kernel
def _evaluate(rows: Floats, rm: float) -> tuple[complex, complex, complex]:
    """The RM spectrum and its first two derivatives. The derotation stays in the scratch."""
    real0 = imag0 = real1 = imag1 = real2 = imag2 = filled(0.0)
    for c in range(0, rows.shape[1], WIDTH):
        offset, weight = load(rows, _OFFSET, c), load(rows, _WEIGHT, c)
        sin, cos = sincos(-2 * rm * offset)
        store(rows, _COS, c, cos)
        store(rows, _SIN, c, sin)
        real, imag = times(weight * load(rows, _REAL, c), weight * load(rows, _IMAG, c), cos, sin)
        real0, imag0 = real0 + real, imag0 + imag
        real, imag = real * offset, imag * offset
        real1, imag1, real2, imag2 = real1 + real, imag1 + imag, real2 + real * offset, imag2 + imag * offset
    slope, bend = -2j * complex(total(real1), total(imag1)), -4 * complex(total(real2), total(imag2))
    return complex(total(real0), total(imag0)), slope, bend


@inlined
def _climb(rows: Floats, search: Search, start: float) -> tuple[float, float]:
    """The RM of the top, and the square of its height."""
    rm, power = start, 0.0
    for _ in range(_MOST_STEPS):
        value, slope, bend = _evaluate(rows, rm)
        rise, curvature = (value.conjugate() * slope).real, abs(slope) ** 2 + (value.conjugate() * bend).real
        wanted = rm - rise / curvature if curvature < 0 else rm + math.copysign(search.step / 4, rise)
        step = min(max(wanted, start - search.step, search.low), start + search.step, search.high) - rm
        rm, power = rm + step, abs(value) ** 2 + 2 * rise * step + curvature * step**2
        if abs(step) < _SETTLED * search.step:
            break
    return rm, power


@inlined
def _fill_powers(sums: Singles, p: int, powers: Singles) -> float:
    """The products with the cosines and with the sines give the spectrum on both sides of the centre."""
    side = sums.shape[2] // 2
    real_cos, real_sin, imag_cos, imag_sin = sums[p, 0, :side], sums[p, 0, side:], sums[p, 1, :side], sums[p, 1, side:]
    below, above = powers[0], powers[1]
    for k in range(side):
        above[k] = (real_cos[k] + imag_sin[k]) ** 2 + (imag_cos[k] - real_sin[k]) ** 2
        below[k] = (real_cos[k] - imag_sin[k]) ** 2 + (imag_cos[k] + real_sin[k]) ** 2
    top = 0.0
    for k in range(side):
        top = max(top, max(above[k], below[k]))
    return top


@inlined
def _power_at(powers: Singles, k: int) -> float:
    """Beyond the ends it is −1, so that an end can be a maximum."""
    return -1.0 if abs(k) >= powers.shape[1] else powers[1, k] if k >= 0 else powers[0, -k]


@inlined
def _interpolated(powers: Singles, k: int) -> float:
    before, top, after = _power_at(powers, k - 1), _power_at(powers, k), _power_at(powers, k + 1)
    if min(before, after) < 0 or before + after >= 2 * top:
        return float(k)
    before, top, after = math.sqrt(before), math.sqrt(top), math.sqrt(after)
    return k + (before - after) / (2 * (before - 2 * top + after))


@inlined
def _highest(rows: Floats, search: Search, powers: Singles, least: float) -> tuple[float, float, float, float]:
    """The RM and the squared height of the highest peak and of the next, among the samples of at least this power."""
    rm, power, next_rm, next_power = search.centre, -1.0, math.nan, -1.0
    for side in range(2):
        samples = powers[side]
        for step in range(1 - side, samples.size):
            k = step if side else -step
            if samples[step] >= least and _power_at(powers, k - 1) < samples[step] >= _power_at(powers, k + 1):
                found, height = _climb(rows, search, search.centre + _interpolated(powers, k) * search.step)
                if height > power:
                    rm, power, next_rm, next_power = found, height, rm, power
                elif height > next_power:
                    next_rm, next_power = found, height
    return rm, power, next_rm, next_power


@inlined
def _hoyt_snr(channels: Floats, rows: Floats) -> tuple[float, float]:
    """At the last RM evaluated, with Q and U each weighted by its own errors; and the spread in λ² of that weight."""
    real = imag = power = split_real = split_imag = first = second = filled(0.0)
    for c in range(0, rows.shape[1], WIDTH):
        weight, cos, sin, offset = (
            load(rows, _WEIGHT, c),
            load(rows, _COS, c),
            load(rows, _SIN, c),
            load(rows, _OFFSET, c),
        )
        of_q, of_u = weight * load(channels, layout.Q_FACTOR, c), weight * load(channels, layout.U_FACTOR, c)
        term = times(of_q * load(rows, _REAL, c), of_u * load(rows, _IMAG, c), cos, sin)
        mean, half = load(channels, layout.MEAN_VARIANCE, c), load(channels, layout.VARIANCE_SPLIT, c)
        from_q, from_u = of_q * of_q * (mean + half), of_u * of_u * (mean - half)
        both, split = from_q + from_u, from_q - from_u
        real, imag, power = real + term[0], imag + term[1], power + both
        split_real, split_imag = split_real + split * (cos * cos - sin * sin), split_imag + split * 2 * cos * sin
        first, second = first + both * offset, second + both * offset * offset
    z, sum_power = complex(total(real), total(imag)), total(power)
    elongation = complex(total(split_real), total(split_imag)) * ((1 - 1e-8) / sum_power)
    squared = (abs(z) ** 2 - (elongation.conjugate() * z * z).real) * 2 / (sum_power * (1 - abs(elongation) ** 2))
    spread = total(second) / sum_power - (total(first) / sum_power) ** 2
    return math.sqrt(max(squared, 0.0)), math.sqrt(max(spread, 0.0))


@inlined
def _noise_moments(channels: Floats, rows: Floats) -> tuple[float, float, float, complex, complex, complex]:
    """Of the derotated noise z, for the powers 0 to 2 of the offset in λ²: Σ E|z|² / 2, and then Σ E[z²] / 2."""
    mean0 = mean1 = mean2 = real0 = real1 = real2 = imag0 = imag1 = imag2 = filled(0.0)
    for c in range(0, rows.shape[1], WIDTH):
        weight, cos, sin, x = load(rows, _WEIGHT, c), load(rows, _COS, c), load(rows, _SIN, c), load(rows, _OFFSET, c)
        mean, split = (
            weight * weight * load(channels, layout.MEAN_VARIANCE, c),
            weight * weight * load(channels, layout.VARIANCE_SPLIT, c),
        )
        real, imag = split * (cos * cos - sin * sin), split * 2 * cos * sin
        mean0, mean1, mean2 = mean0 + mean, mean1 + mean * x, mean2 + mean * x * x
        real0, real1, real2 = real0 + real, real1 + real * x, real2 + real * x * x
        imag0, imag1, imag2 = imag0 + imag, imag1 + imag * x, imag2 + imag * x * x
    return (
        total(mean0), total(mean1), total(mean2),
        complex(total(real0), total(imag0)), complex(total(real1), total(imag1)), complex(total(real2), total(imag2)),
    )  # fmt: skip


@inlined
def _spread(moments: tuple[float, float, float, complex, complex, complex], a: complex, b: complex) -> float:
    """The error of Σ Re((a + b × offset) × weight × derotated noise)."""
    even = abs(a) ** 2 * moments[0] + 2 * (a * b.conjugate()).real * moments[1] + abs(b) ** 2 * moments[2]
    return math.sqrt(max(even + (a * a * moments[3] + 2 * a * b * moments[4] + b * b * moments[5]).real, 0.0))


@inlined
def _sensitivity(channels: Floats, rows: Floats, observed_rm: float) -> float:
    kept = filled(0.0)
    for c in range(0, rows.shape[1], WIDTH):
        phase = abs(observed_rm) * load(channels, layout.WIDTH, c) + 1e-9
        kept += load(rows, _WEIGHT, c) * sincos(phase)[0] / phase
    return abs(total(kept))


@inlined
def _total_flux(channels: Floats, rows: Floats) -> tuple[float, float]:
    """Stokes I as the peak weighs the channels, and its error."""
    weights = flux = variance = filled(0.0)
    for c in range(0, rows.shape[1], WIDTH):
        weight = load(rows, _I_WEIGHT, c)
        weights, flux = weights + weight, flux + weight * load(rows, _I, c)
        variance += weight * weight * load(channels, layout.I_VARIANCE, c)
    return total(flux) / total(weights), math.sqrt(total(variance)) / total(weights)


@entry_point
def measure_peaks(
    band: Band, pixels: Pixels, search: Search, sums: Singles, rows: Floats, powers: Singles, found: Floats
) -> None:
    """Fills `found`, (pixels, N_MEASURES), which brings NaN. `rows` and `powers` are scratch.

    `sums` is (pixels, 2, 2 × RMs a side): `fill_weighted`'s terms times the cosines, and then the sines.
    """
    channels = band.channels
    for p in range(found.shape[0]):
        n, mean, variance, noise = _take(band, pixels, p, rows)
        own, level = found[p], pixels.levels[p]
        own[layout.N_CHANNELS] = n
        if n < MIN_CHANNELS or not level > 0:
            continue
        own[layout.NOISE] = noise = noise * level
        own[layout.TOTAL], error = _total_flux(channels, rows)
        own[layout.TOTAL_ERR] = error * level

        # The samples have a scale of their own, so the noise enters as a share of the top, once that is climbed.
        top, kept = _fill_powers(sums, p, powers), max(1 - search.step**2 * variance, 0.0) ** 2
        rm, power, next_rm, next_power = _highest(rows, search, powers, kept * top)
        allowed = _RIVAL_CHI2 * noise**2 if power > (_CLEAR_SNR * noise) ** 2 else 0.0
        if allowed > 0.02 * power:
            rm, power, next_rm, next_power = _highest(rows, search, powers, kept * top * (1 - allowed / power))
        value, slope, bend = _evaluate(rows, rm)
        snr, spread = _hoyt_snr(channels, rows)
        own[layout.SNR] = snr = snr / level
        at_one_rm = math.exp(-(snr**2) / 2)
        crossings = (search.high - search.low) * 2 * spread * snr / math.sqrt(2 * math.pi) * at_one_rm
        own[layout.FALSE_ALARM] = at_one_rm - (1 - at_one_rm) * math.expm1(-crossings)
        if not own[layout.FALSE_ALARM] <= search.largest_false_alarm or not abs(value) > 0:
            continue

        # The first-order changes of the top's position and value with the noise in each channel.
        moments, amplitude = _noise_moments(channels, rows), abs(value)
        sharpness = max(-(abs(slope) ** 2) - (value.conjugate() * bend).real, 1e-3 * amplitude**2 * variance)
        on_rm, on_rm_by_offset = slope.conjugate() / sharpness, -2j * value.conjugate() / sharpness
        inverse = value.conjugate() / amplitude**2
        lever = (slope * inverse).imag / 2 - mean
        own[layout.RM], own[layout.RM_ERR] = rm, level * _spread(moments, on_rm, on_rm_by_offset)
        own[layout.AMPLITUDE], own[layout.AMPLITUDE_ERR] = amplitude, level * _spread(moments, amplitude * inverse, 0j)
        own[layout.CHI0] = cmath.phase(value) / 2 - rm * mean
        own[layout.CHI0_ERR] = level * _spread(moments, -0.5j * inverse + lever * on_rm, lever * on_rm_by_offset)
        own[layout.SENSITIVITY] = _sensitivity(channels, rows, rm + search.removed_rm)
        if power - next_power < allowed and next_power > 0 and abs(next_rm - rm) > search.step / 2:
            own[layout.RIVAL_RM] = next_rm


@entry_point
def highest_samples(sums: Singles, search: Search, powers: Singles, rms: Floats) -> None:
    """The interpolated RM of each pixel's highest sample: a start for a fit."""
    for p in range(rms.size):
        top, best = _fill_powers(sums, p, powers), 0
        for k in range(powers.shape[1]):
            best = k if powers[1, k] == top else -k if powers[0, k] == top else best
        rms[p] = min(max(search.centre + _interpolated(powers, best) * search.step, search.low), search.high)
