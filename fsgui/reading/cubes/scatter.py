"""The noise among some pixels' spectra: in those without emission, or else in what a fit leaves of the others."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from fsgui.arrays import Complexes, Flags, Floats, Integers
from fsgui.data.spectrum import Spectrum
from fsgui.reading.columns.smoothing import HANNING
from fsgui.synthesis.grid import default_rm_range, nominal_fwhm

# The noise of 30 beams is good to about 10%.
FEWEST_PIXELS, _FEWEST_BEAMS, _MOST_FITTED = 20, 30, 700
# Each peak is taken off with a polynomial envelope, which holds its spectral index and depolarization too.
_MOST_PEAKS, _MOST_TERMS, _FEWEST_TO_FIT, _FEWEST_TO_TELL = 4, 7, 12, 5
_MOST_RMS_A_SIDE, _FALSE_EMISSION, _CLIP_SIGMA, _MOST_PASSES = 750, 0.01, 4.0, 4
# Peaks that are left in more than this share of the fitted pixels mean emission that no such fit describes.
_MOST_UNEXPLAINED = 0.25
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


def clipped_scatter(values: Floats) -> Floats:
    """The standard deviation of each row without its outliers. NaN is a blank."""
    is_known = np.isfinite(values)
    values, kept = np.where(is_known, values, np.float32(0)), is_known.astype(values.dtype)
    for is_first in (True, False, False):
        count = np.maximum(kept.sum(axis=1), 1)
        offsets = np.abs(values - (np.vecdot(values, kept) / count)[:, None])
        if is_first:  # the mean offset, since a bright source would rule the squares
            scatter = math.sqrt(math.pi / 2) * np.vecdot(offsets, kept) / count
            unit = np.maximum(scatter, 1e-30)[:, None]
        else:
            scaled = offsets * kept / unit  # whatever the flux unit, single precision then has the range
            scatter = unit[:, 0] * np.sqrt(np.vecdot(scaled, scaled) / np.maximum(count - 1, 1))
        kept = (is_known & (offsets <= _CLIP_SIGMA * scatter[:, None])).astype(values.dtype)
    return np.where(is_known.sum(axis=1) >= FEWEST_PIXELS, scatter, math.nan).astype(float)


def trial_rms(freq_hz: Floats) -> Floats:
    one = np.array(1.0)
    band = Spectrum(freq_hz=freq_hz[freq_hz > 0], q=one, u=one, q_err=one, u_err=one)
    step = nominal_fwhm(band) / 2
    side = min(math.ceil(default_rm_range(band)[1] / step), _MOST_RMS_A_SIDE)
    return step * np.arange(-side, side + 1)


class _Band:
    """The usable channels, each weighted by a first guess of its noise. Spectra are columns, in units of that."""

    def __init__(self, lambda_sq: Floats, rm: Floats, sigma: Floats, n_parts: int) -> None:
        self._n_parts, self.sigma = n_parts, sigma.astype(np.float32)[:, None]
        self._weights = (sigma.min() / self.sigma).astype(np.float32)
        self._turns = np.exp(2j * np.outer(lambda_sq - lambda_sq.mean(), rm)).astype(np.complex64)
        scaled = 2 * (lambda_sq - lambda_sq.min()) / np.ptp(lambda_sq) - 1
        n_terms = min(2 + sigma.size // _FEWEST_TO_FIT, _MOST_TERMS)
        self._envelope = np.linalg.qr(self._weights * np.polynomial.legendre.legvander(scaled, n_terms - 1))[0]
        self.most_peaks = min(max(sigma.size // (3 * n_terms), 1), _MOST_PEAKS, rm.size)

    def peaks(self, pulls: Complexes, is_known: Flags) -> tuple[Integers, Flags]:
        """Each one's highest, and whether it holds more of that spectrum's power than noise would put there.

        The test needs no noise level, so emission cannot hide behind the scatter that it causes itself.
        """
        sums = pulls.T @ (self._turns.conj() * self._weights)
        powers = sums.real**2 + sums.imag**2
        highest, total = powers.argmax(axis=1), np.sum(pulls.real**2 + pulls.imag**2, axis=0)
        share = powers[np.arange(highest.size), highest] / (self._weights[:, 0] ** 2 @ is_known) / total
        freedom = np.maximum(is_known.sum(axis=0) - 1, 1) * self._n_parts / 2
        return highest, share > 1 - (_FALSE_EMISSION / powers.shape[1]) ** (1 / freedom)

    def without(self, pulls: Complexes, peaks: list[Integers]) -> Complexes:
        """What is left by a fit of all these peaks together."""
        basis, turns = self._envelope, [self._turns[:, each] for each in peaks]
        if len(peaks) == 1:
            single = basis.astype(np.float32)
            return pulls - turns[0] * (single @ (single.T @ (pulls * turns[0].conj())))
        n, products = basis.shape[1], (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
        normal = np.block([[((one.conj() * other).T @ products).reshape(-1, n, n) for other in turns] for one in turns])
        sums = np.hstack([(pulls * each.conj()).T @ basis for each in turns])
        found = np.linalg.solve(normal + 1e-6 * np.eye(sums.shape[1]), sums[..., None])[..., 0]
        return pulls - sum(each * (basis @ found[:, k * n : (k + 1) * n].T) for k, each in enumerate(turns))

    def residuals(self, pulls: Complexes, first_peaks: Integers) -> tuple[Complexes, float]:
        """Scaled back to the size of the noise; and the share of the spectra in which a peak is left."""
        left, peaks, going = np.zeros_like(pulls), [first_peaks], np.arange(pulls.shape[1])
        kept = np.sqrt(np.maximum(1 - np.sum(self._envelope**2, axis=1), 1e-3))[:, None]
        while going.size and len(peaks) <= self.most_peaks:
            own = self.without(pulls[:, going], peaks).astype(np.complex64)
            left[:, going] = own / kept ** len(peaks)
            further, is_clear = self.peaks(own, np.ones(own.shape, bool))
            going, peaks = going[is_clear], [each[is_clear] for each in (*peaks, further)]
        return left, going.size / pulls.shape[1]


def noise_samples(parts: list[Floats], lambda_sq: Floats, rm: Floats, pixels_per_beam: float) -> Samples:
    """`parts` are Q and U, or one other Stokes parameter, as (channels, pixels)."""
    values = parts[0].astype(np.complex64)
    values.imag = parts[1] if len(parts) > 1 else 0
    found = Samples(values, np.arange(values.shape[1]), [clipped_scatter(part) for part in parts], holds_emission=True)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_PASSES):
            before = np.sqrt(np.mean(np.square(found.noise), axis=0))
            if np.count_nonzero(is_usable := before > 0) < _FEWEST_TO_TELL:
                break
            band = _Band(lambda_sq[is_usable], rm, before[is_usable], len(parts))
            found = _without_emission(values, is_usable, band, pixels_per_beam, found)
            # The weights were good enough if the noise has kept its shape across the band.
            if not np.nanstd(np.log(np.sqrt(np.mean(np.square(found.noise), axis=0)) / before)) > 0.15:
                break
    return found


def _without_emission(
    values: Complexes, is_usable: Flags, band: _Band, pixels_per_beam: float, last: Samples
) -> Samples:
    is_known = np.isfinite(pulls := values[is_usable] / band.sigma)
    pulls[~is_known] = 0
    peaks, has_emission = band.peaks(pulls, is_known)
    pixels = np.flatnonzero(~has_emission & is_known.any(axis=0))
    samples, are_residuals, holds_emission = values[:, pixels], False, False
    if pixels.size < max(_FEWEST_BEAMS * pixels_per_beam, 2 * FEWEST_PIXELS) and has_emission.mean() > 0.1:
        whole = np.flatnonzero(has_emission & is_known.all(axis=0))
        whole = whole[:: whole.size // _MOST_FITTED + 1]
        if are_residuals := bool(whole.size and len(pulls) >= _FEWEST_TO_FIT):
            left, unexplained = band.residuals(pulls[:, whole], peaks[whole])
            residuals = np.full((len(values), whole.size), complex(math.nan, math.nan), np.complex64)
            residuals[is_usable] = left * band.sigma
            samples, pixels = np.hstack([samples, residuals]), np.r_[pixels, whole]
            holds_emission = unexplained > _MOST_UNEXPLAINED
        elif pixels.size < FEWEST_PIXELS:
            return replace(last, holds_emission=True)
    fresh = [clipped_scatter(part) for part in (samples.real, samples.imag)[: len(last.noise)]]
    noise = [np.where(np.isfinite(new), new, old) for new, old in zip(fresh, last.noise, strict=True)]
    return Samples(samples, pixels, noise, are_residuals, holds_emission)


def oversampling_in(samples: Samples, freq_hz: Floats, pixels_per_beam: float) -> float | None:
    """1 + 2Σρ of neighbouring channels, or None if these samples cannot tell.

    Smoothing ends within a few channels. Faint emission, and a fit that was taken off, shift all lags alike.
    """
    order, noise = np.argsort(freq_hz), np.sqrt(np.mean(np.square(samples.noise), axis=0) * 2)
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
