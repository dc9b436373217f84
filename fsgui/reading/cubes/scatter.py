"""The noise among some pixels' spectra: in those without emission, or else in what a fit leaves of the others."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from fsgui.arrays import Complexes, Flags, Floats, Integers
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.reading.columns.smoothing import HANNING
from fsgui.synthesis.channel_loss import CLEAR_PEAK_SNR, likeliest_source
from fsgui.synthesis.grid import default_rm_range, nominal_fwhm

# The noise of 30 beams is good to about 10%.
FEWEST_PIXELS, _FEWEST_BEAMS, _MOST_FITTED = 20, 30, 700
# Each peak is taken off with a polynomial envelope, which holds its spectral index and depolarization too.
_MOST_PEAKS, _MOST_TERMS, _FEWEST_TO_FIT, _FEWEST_TO_TELL = 4, 7, 12, 5
_MOST_RMS_A_SIDE, _CLIP_SIGMA, _MOST_PASSES = 750, 4.0, 4
# The chance that noise is left out as emission; and that it passes for a clear peak, even where channels are smoothed.
_FALSE_EMISSION, _FALSE_CLEAR_PEAK = 0.01, 1e-25
# Channels that scatter this many times more than the quietest may hold emission. So many pixels are asked if they do.
_SUSPECT_SCATTER, _PIXELS_ASKED, _NOTABLE_EMISSION = 1.5, 100, 0.07
# With a smaller share of pixels in which no peak is left, the emission is of a kind that no such fit describes.
_LEAST_EXPLAINED = 0.5
# These keep a fit finite where two peaks coincide, where it takes all of a channel's noise, and where there is none.
_RIDGE, _LEAST_LEFT, _LEAST_NOISE = 1e-9, 1e-3, 1e-5
_BLANK = complex(math.nan, math.nan)
_MEDIAN_STEP_OF_NOISE = 0.61
"""Between two lengths of Q + iU, in σ."""
# Neighbouring channels that correlate by less than this count as independent.
_LEAST_CORRELATION, _PIXELS_COMPARED = 0.1, 400


@dataclass(frozen=True, eq=False)
class Samples:
    values: Complexes
    """(channels, pixels), of noise alone."""
    pixels: Integers
    """Which of the given ones."""
    noise: list[Floats]
    """Of each part in each channel."""
    are_residuals: bool = False
    holds_emission: bool = False
    """It could not be left out, or taken off."""
    emission_rms: Floats = field(default_factory=lambda: np.zeros(0))
    """The RM of each given pixel that has a clear peak."""

    @property
    def mean_noise(self) -> Floats:
        """In each channel, over the parts."""
        return np.sqrt(np.mean(np.square(self.noise), axis=0))


def clipped_scatter(values: Floats) -> Floats:
    """The standard deviation of each row without its outliers. NaN is a blank."""
    values = np.array(values, order="C")
    is_known = np.isfinite(values)
    values[~is_known] = 0
    kept, offsets = is_known.astype(values.dtype), np.empty_like(values)

    def fill_offsets() -> Floats:
        count = np.maximum(kept.sum(axis=1), 1)
        np.abs(np.subtract(values, (np.vecdot(values, kept) / count)[:, None], out=offsets), out=offsets)
        return count

    # First from the mean offset, since a bright source would rule the squares.
    count = fill_offsets()
    scatter = math.sqrt(math.pi / 2) * np.vecdot(offsets, kept) / count
    unit = np.maximum(scatter, 1e-30)  # whatever the flux unit, single precision then has the range for squares
    for _ in range(2):
        np.multiply(offsets <= _CLIP_SIGMA * scatter[:, None], is_known, out=kept, casting="unsafe")
        count = fill_offsets()
        scaled = offsets * kept
        scaled *= 1 / unit[:, None]
        scatter = unit * np.sqrt(np.vecdot(scaled, scaled) / np.maximum(count - 1, 1))
    return np.where(np.count_nonzero(is_known, axis=1) >= FEWEST_PIXELS, scatter, math.nan).astype(float)


def _rough_scatter(values: Floats) -> Floats:
    """From some of the pixels, in the channels where they are enough."""
    scatter = clipped_scatter(values[:, :: values.shape[1] // _PIXELS_COMPARED + 1])
    scatter[np.isnan(scatter)] = clipped_scatter(values[np.isnan(scatter)])
    return scatter


def _real_times(matrix: Floats, values: Complexes) -> Complexes:
    """`matrix @ values`, without making the matrix complex, which would double the work."""
    values = np.ascontiguousarray(values)
    return (matrix.astype(values.real.dtype) @ values.view(values.real.dtype)).view(values.dtype)


def trial_rms(freq_hz: Floats) -> Floats:
    one = np.array(1.0)
    band = Spectrum(freq_hz=freq_hz[freq_hz > 0], q=one, u=one, q_err=one, u_err=one)
    step = nominal_fwhm(band) / 2
    side = min(math.ceil(default_rm_range(band)[1] / step), _MOST_RMS_A_SIDE)
    return step * np.arange(-side, side + 1)


def far_rm(samples: Samples, freq_hz: Floats, tried: Floats) -> float | None:
    """The RM of emission that is left in the brightest sample, since it lies beyond the RMs that were tried."""
    noise = np.where((freq_hz > 0) & (samples.mean_noise > 0), samples.mean_noise, math.nan)
    with np.errstate(all="ignore"):
        sizes = np.fmax(np.abs(samples.values) / noise[:, None].astype(np.float32), 0).sum(axis=0)
    if not sizes.any():
        return None
    brightest = samples.values[:, sizes.argmax()].astype(complex)
    known = np.isfinite(brightest + noise)
    q, u, errors = brightest.real[known], brightest.imag[known], noise[known]
    if q.size < _FEWEST_TO_FIT:
        return None
    # It may be the brightest only for being the noisiest. Emission changes its length little from channel to channel.
    errors = errors * max(np.median(np.abs(np.diff(np.hypot(q, u) / errors))) / _MEDIAN_STEP_OF_NOISE, 1)
    try:
        rm, snr = likeliest_source(Spectrum(freq_hz=freq_hz[known], q=q, u=u, q_err=errors, u_err=errors))
    except InputError:  # too few distinct frequencies
        return None
    return rm if snr > CLEAR_PEAK_SNR and abs(rm) > tried.max() else None


class _Peaks(NamedTuple):
    """The highest of each spectrum."""

    trial: Integers
    """The index of its RM."""
    log_chance: Floats
    """That noise puts so large a share of a spectrum's power into one peak."""

    @property
    def is_emission(self) -> Flags:
        return self.log_chance < math.log(_FALSE_EMISSION)


class _Band:
    """The usable channels, each weighted by a guess of its noise. Spectra are columns, in units of that."""

    def __init__(self, lambda_sq: Floats, rm: Floats, sigma: Floats, n_parts: int, oversampling: float = 1.0) -> None:
        self._oversampling = oversampling
        self.rm, self._n_parts, self.sigma = rm, n_parts, sigma.astype(np.float32)[:, None]
        self._weights = (sigma.min() / self.sigma).astype(np.float32)
        phases = (2 * np.outer(lambda_sq - lambda_sq.mean(), rm) % (2 * math.pi)).astype(np.float32)
        self._turns = np.cos(phases) + 1j * np.sin(phases)
        logs = np.log(lambda_sq)  # in λ² itself, the few channels at the long end would take most of the terms
        scaled = 2 * (logs - logs.min()) / np.ptp(logs) - 1
        n_terms = min(2 + sigma.size // _FEWEST_TO_FIT, _MOST_TERMS)
        self._envelope = np.linalg.qr(self._weights * np.polynomial.legendre.legvander(scaled, n_terms - 1))[0]
        self.most_peaks = min(max(sigma.size // (3 * n_terms), 1), _MOST_PEAKS, rm.size)
        self.fewest_to_fit = max(2 * n_terms, _FEWEST_TO_FIT)
        # Depolarized emission shows at the shortest wavelengths alone, where a coarser grid of RMs will do.
        self._shortest = np.argsort(lambda_sq)[: sigma.size // 5]
        span = np.ptp(lambda_sq[self._shortest]) if self._shortest.size else 0
        self._coarser = int(np.ptp(lambda_sq) / span) if span else 1

    def pulls(self, values: Complexes) -> tuple[Complexes, Flags]:
        """With zeros for blanks; and which are no blanks."""
        is_known = np.isfinite(pulls := values * (1 / self.sigma))
        pulls[~is_known] = 0
        return pulls, is_known

    def _peaks_in(self, channels: slice | Integers, every: int, pulls: Complexes, is_known: Flags) -> _Peaks:
        """The test needs no noise level, so emission cannot hide behind the scatter that it causes itself."""
        pulls, is_known, weights = pulls[channels], is_known[channels], self._weights[channels]
        sums = pulls.T @ (self._turns[channels, ::every].conj() * weights)
        heights, sizes = np.abs(sums), np.abs(pulls)
        highest, total = heights.argmax(axis=1), np.einsum("cp,cp->p", sizes, sizes)
        share = heights[np.arange(highest.size), highest] ** 2 / (weights[:, 0] ** 2 @ is_known) / total
        freedom = (is_known.sum(axis=0) - 1) * self._n_parts / 2 / self._oversampling
        log_chance = math.log(heights.shape[1]) + freedom * np.log(np.maximum(1 - share, 1e-7))
        return _Peaks(every * highest, np.nan_to_num(log_chance))

    def peaks(self, pulls: Complexes, is_known: Flags) -> _Peaks:
        whole = self._peaks_in(slice(None), 1, pulls, is_known)
        if self._n_parts == 1 or self._shortest.size < _FEWEST_TO_TELL:
            return whole
        part = self._peaks_in(self._shortest, self._coarser, pulls, is_known)
        is_depolarized = part.is_emission & ~whole.is_emission
        return _Peaks(
            np.where(is_depolarized, part.trial, whole.trial),
            np.where(is_depolarized, part.log_chance, whole.log_chance),
        )

    def _without(self, pulls: Complexes, is_known: Flags, peaks: list[Integers]) -> tuple[Complexes, Floats]:
        """What is left by a fit of all these peaks together; and the share of the noise's variance that it takes."""
        basis, turns = self._envelope, [self._turns.take(each, axis=1) for each in peaks]
        if len(peaks) == 1 and is_known.all():
            model = turns[0] * _real_times(basis, _real_times(basis.T, pulls * turns[0].conj()))
            return pulls - model, np.sum(basis**2, axis=1, keepdims=True)
        turns = [(each * is_known).astype(complex) for each in turns]  # peaks that lie close need the precision
        n, products = basis.shape[1], (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
        terms = [slice(k * n, (k + 1) * n) for k in range(len(peaks))]
        beats = {(j, k): turns[j].conj() * turns[k] for k in range(len(peaks)) for j in range(k + 1)}
        normal: Complexes = np.empty((pulls.shape[1], n * len(peaks), n * len(peaks)), complex)
        for (j, k), beat in beats.items():
            block = _real_times(products.T, beat).T.reshape(-1, n, n)
            normal[:, terms[j], terms[k]], normal[:, terms[k], terms[j]] = block, block.conj()
        inverse: Any = np.linalg.inv(normal + _RIDGE * np.eye(normal.shape[1]))
        sums = np.vstack([_real_times(basis.T, pulls * each.conj()) for each in turns])
        found = (inverse @ sums.T[..., None])[..., 0].T
        model = sum(each * _real_times(basis, found[own]) for own, each in zip(terms, turns, strict=True))
        taken = np.zeros(pulls.shape)
        for (j, k), beat in beats.items():
            shared = _real_times(products, inverse[:, terms[j], terms[k]].reshape(-1, n * n).T)
            taken += (1 if j == k else 2) * (beat.conj() * shared).real
        return (pulls - model).astype(np.complex64), taken

    def residuals(self, pulls: Complexes, is_known: Flags, first_peaks: Integers) -> tuple[Complexes, Flags]:
        """What is left of each spectrum, with NaN for blanks; and whether a peak is left in it."""
        left, peaks, going = np.zeros_like(pulls), [first_peaks], np.arange(pulls.shape[1])
        while going.size and len(peaks) <= self.most_peaks:
            known = is_known.take(going, axis=1)
            own, taken = self._without(pulls.take(going, axis=1), known, peaks)
            # Of smoothed noise, a smooth model takes more.
            left[:, going] = own * np.maximum(1 - taken, _LEAST_LEFT).astype(np.float32) ** (-self._oversampling / 2)
            further = self._peaks_in(slice(None), 1, own, known)
            going, peaks = going[further.is_emission], [each[further.is_emission] for each in (*peaks, further.trial)]
        left[~is_known] = _BLANK
        return left, np.isin(np.arange(pulls.shape[1]), going)


def _first_guess(values: Complexes, scatter: Floats, lambda_sq: Floats, rm: Floats, n_parts: int) -> Floats:
    """Of each channel's noise. The scatter will do, unless emission raises it in part of the band."""
    if np.count_nonzero(is_usable := scatter > 0) < _FEWEST_TO_TELL:
        return scatter
    capped = np.minimum(scatter, _SUSPECT_SCATTER * np.percentile(scatter[is_usable], 10))
    if not np.any(capped < scatter):
        return scatter
    asked = values[is_usable, :: values.shape[1] // _PIXELS_ASKED + 1]
    band = _Band(lambda_sq[is_usable], rm, capped[is_usable], n_parts)
    return capped if band.peaks(*band.pulls(asked)).is_emission.mean() > _NOTABLE_EMISSION else scatter


def _without_bright_pixels(found: Samples) -> Samples:
    """So few channels show no peak in RM, so emission is told by its brightness alone."""
    dof = len(found.values) * len(found.noise)
    for _ in range(2 * _MOST_PASSES):
        chi2 = np.nansum(np.abs(found.values / found.mean_noise[:, None]) ** 2, axis=0)
        is_dark = chi2 < dof + _CLIP_SIGMA * math.sqrt(2 * dof)
        if is_dark.all() or is_dark.sum() < 2 * FEWEST_PIXELS:
            break
        values = found.values[:, is_dark]
        noise = [clipped_scatter(part) for part in (values.real, values.imag)[: len(found.noise)]]
        found = replace(found, values=values, pixels=found.pixels[is_dark], noise=noise)
    return found


def noise_samples(
    parts: list[Floats], lambda_sq: Floats, rm: Floats, pixels_per_beam: float, oversampling: float = 1.0
) -> Samples:
    """`parts` are Q and U, or one other Stokes parameter, as (channels, pixels)."""
    values = parts[0].astype(np.complex64)
    values.imag = parts[1] if len(parts) > 1 else 0
    found = Samples(values, np.arange(values.shape[1]), [_rough_scatter(part) for part in parts], holds_emission=True)
    if len(values) < _FEWEST_TO_TELL:
        with np.errstate(all="ignore"):  # a channel may be blank, or have no noise
            return _without_bright_pixels(found)
    has_emission = np.zeros(values.shape[1], bool)
    # In a cube without noise, weights that followed the rounding errors would run away.
    some = np.abs(values[:, :: values.shape[1] // FEWEST_PIXELS + 1])
    least = _LEAST_NOISE * np.median(some[some > 0]) if np.any(some > 0) else 0.0
    with np.errstate(all="ignore"):
        guess = _first_guess(values, np.maximum(found.mean_noise, least), lambda_sq, rm, len(parts))
        for _ in range(_MOST_PASSES):
            if np.count_nonzero(is_usable := guess > 0) < _FEWEST_TO_TELL:
                break
            band = _Band(lambda_sq[is_usable], rm, guess[is_usable], len(parts), oversampling)
            found = _without_emission(values, is_usable, band, has_emission, pixels_per_beam, found)
            # The weights were good enough if the noise has kept its shape across the band.
            last_guess, guess = guess, np.maximum(found.mean_noise, least)
            if not np.nanstd(np.log(guess / last_guess)) > 0.15:
                break
    return found


def _without_emission(
    values: Complexes, is_usable: Flags, band: _Band, has_emission: Flags, pixels_per_beam: float, last: Samples
) -> Samples:
    """Adds to `has_emission`, since worse weights in a later pass could hide what an earlier one has seen."""
    pulls, is_known = band.pulls(values[is_usable])
    peaks = band.peaks(pulls, is_known)
    has_emission |= peaks.is_emission
    emission_rms = band.rm[peaks.trial[peaks.log_chance < math.log(_FALSE_CLEAR_PEAK)]]
    pixels = np.flatnonzero(~has_emission & is_known.any(axis=0))
    samples, are_residuals, holds_emission = values.take(pixels, axis=1), False, False
    if pixels.size < max(_FEWEST_BEAMS * pixels_per_beam, 2 * FEWEST_PIXELS) and has_emission.mean() > 0.1:
        fitted = np.flatnonzero(has_emission & (is_known.sum(axis=0) >= band.fewest_to_fit))
        fitted = fitted[:: fitted.size // _MOST_FITTED + 1]
        if are_residuals := bool(fitted.size):
            left, is_unexplained = band.residuals(pulls[:, fitted], is_known[:, fitted], peaks.trial[fitted])
            residuals = np.full((len(values), fitted.size), _BLANK, np.complex64)
            residuals[is_usable] = left * band.sigma
            # The brightest pixels can be too much for the fit, while the fainter ones still give the noise.
            n_clean = pixels.size + int(np.sum(~is_unexplained))
            holds_emission = n_clean < max(_LEAST_EXPLAINED * fitted.size, FEWEST_PIXELS)
            if not holds_emission:
                residuals, fitted = residuals[:, ~is_unexplained], fitted[~is_unexplained]
            samples, pixels = np.hstack([samples, residuals]), np.r_[pixels, fitted]
        elif pixels.size < FEWEST_PIXELS:
            return replace(last, holds_emission=True, emission_rms=emission_rms)
    fresh = [clipped_scatter(part) for part in (samples.real, samples.imag)[: len(last.noise)]]
    noise = [np.where(np.isfinite(new), new, old) for new, old in zip(fresh, last.noise, strict=True)]
    return Samples(samples, pixels, noise, are_residuals, holds_emission, emission_rms)


def oversampling_in(samples: Samples, freq_hz: Floats, pixels_per_beam: float) -> float | None:
    """1 + 2Σρ of neighbouring channels, or None if these samples cannot tell.

    Smoothing ends within a few channels. Faint emission, and a fit that was taken off, shift all lags alike.
    """
    order, noise = np.argsort(freq_hz), math.sqrt(2) * samples.mean_noise
    every = samples.values.shape[1] // _PIXELS_COMPARED + 1
    with np.errstate(all="ignore"):
        pulls = (samples.values[:, ::every] / noise[:, None].astype(np.float32))[order]
    is_known = np.abs(pulls) < _CLIP_SIGMA
    if samples.holds_emission or len(pulls) < _FEWEST_TO_FIT or is_known.sum() < 5000 * pixels_per_beam / every:
        return None
    pulls[~is_known] = 0
    power, *near, far = (
        np.vdot(pulls[lag:], pulls[: len(pulls) - lag]).real
        / max((is_known[lag:] & is_known[: len(pulls) - lag]).sum(), 1)
        for lag in (0, 1, 2, 3, 5)
    )
    first, *further = (np.array(near) - far) / (power - far)
    if first < _LEAST_CORRELATION:
        return 1.0
    found = 1 + 2 * float(first + np.maximum(further, 0).sum())
    return HANNING if abs(found / HANNING - 1) < 0.08 else found
