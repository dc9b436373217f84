"""A cube's noise in each channel, measured where there is no emission, or else in what a fit leaves.

The field is cut into cells, and all pixels of a cell share its noise. So a map and a click on it agree.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fsgui.arrays import Complexes, Flags, Floats
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.models.wavelength import lambda_squared
from fsgui.reading.cubes.cube import Cube
from fsgui.reading.cubes.shapes import Footprint, footprint_of
from fsgui.reading.options import ReadOptions
from fsgui.synthesis.grid import default_rm_range, nominal_fwhm

DEFAULT_BEAM_PIXELS = 4.0
_CELL_PIXELS, _CELL_BEAMS, _LARGEST_CELL = 128, 20, 512
# The noise of 2,000 independent pixels is good to 1.6%, and that of 30 beams to about 10%.
_MOST_PIXELS, _FEWEST_PIXELS, _FEWEST_BEAMS = 2000, 20, 30
# A fit to a pixel's spectrum has an envelope with this many terms, and needs several times as many channels.
_ENVELOPE_TERMS, _FEWEST_CHANNELS = 3, 12
_MOST_RMS_A_SIDE, _FALSE_EMISSION, _CLIP_SIGMA, _MOST_PASSES = 750, 0.01, 4.0, 20


@dataclass(frozen=True, eq=False)
class Noise:
    by_stokes: dict[str, Floats]
    """Of one pixel in each channel. NaN where it cannot be measured."""
    note: str


def beam_area(cube: Cube) -> float:
    """The usual one, in pixels."""
    major, minor = np.nan_to_num(np.median(cube.beams[:, :2], axis=0), nan=DEFAULT_BEAM_PIXELS)
    return max(math.pi / math.log(16) * float(major * minor), 1.0)


def cell_edges(cube: Cube) -> tuple[list[int], list[int]]:
    """Along y, and along x."""
    side = min(max(_CELL_PIXELS, _CELL_BEAMS * math.sqrt(beam_area(cube))), _LARGEST_CELL)
    rows, columns = (
        np.linspace(0, size, max(round(size / side), 1) + 1).astype(int).tolist() for size in cube.shape[1:]
    )
    return rows, columns


def stride_for(n_pixels: int) -> int:
    """Taking every so many rows and columns leaves enough."""
    return max(math.ceil(math.sqrt(n_pixels / _MOST_PIXELS)), 1)


def _scatter(values: Floats) -> Floats:
    """The clipped standard deviation of each row, in which NaN is a blank."""
    is_kept = np.isfinite(values)
    values = np.where(is_kept, values, 0)
    is_known, scatter = is_kept, np.zeros((len(values), 1))
    for is_first in (True, False, False):
        count = np.maximum(is_kept.sum(axis=1, keepdims=True), 1)
        offsets = np.abs(values - (values * is_kept).sum(axis=1, keepdims=True) / count)
        # The mean offset starts it, since a bright source would rule the squares.
        sums = np.einsum("ij,ij->i", offsets, is_kept if is_first else offsets * is_kept, dtype=float)[:, None]
        scatter = math.sqrt(math.pi / 2) * sums / count if is_first else np.sqrt(sums / np.maximum(count - 1, 1))
        is_kept = is_known & (offsets <= _CLIP_SIGMA * scatter)
    return np.where(is_known.sum(axis=1) >= _FEWEST_PIXELS, scatter[:, 0], math.nan)


def _trial_rms(freq_hz: Floats) -> Floats:
    one = np.array(1.0)
    band = Spectrum(freq_hz=freq_hz[freq_hz > 0], q=one, u=one, q_err=one, u_err=one)
    step = nominal_fwhm(band) / 2
    side = min(math.ceil(default_rm_range(band)[1] / step), _MOST_RMS_A_SIDE)
    return step * np.arange(-side, side + 1)


def _residuals(values: Complexes, turns: Complexes, weights: Floats, lambda_sq: Floats) -> Complexes:
    """What is left of each column by a thin source with a smooth envelope, scaled back to the size of the noise."""
    roots = np.sqrt(weights)[:, None]
    scaled = 2 * (lambda_sq - lambda_sq.min()) / np.ptp(lambda_sq) - 1
    n_terms = min(_ENVELOPE_TERMS + lambda_sq.size // _FEWEST_CHANNELS, 10)
    basis = np.linalg.qr(roots * np.polynomial.legendre.legvander(scaled, n_terms - 1))[0]
    turned = np.nan_to_num(values) * turns * roots
    left = (turned - basis @ (basis.T @ turned)) / np.sqrt(np.maximum(1 - np.sum(basis**2, axis=1), 1e-3))[:, None]
    return left * turns.conj() / np.where(roots > 0, roots, math.nan)


def _without_emission(
    parts: list[Floats], lambda_sq: Floats, rm: Floats, pixels_per_beam: float
) -> tuple[list[Floats], bool]:
    """The noise of Q and U, or of one other Stokes parameter; and whether it had to come from residuals."""
    noise = [_scatter(part) for part in parts]
    is_usable: Flags = np.all([each > 0 for each in noise], axis=0)
    if np.count_nonzero(is_usable) < _FEWEST_CHANNELS:
        return noise, False
    values = (parts[0] + (1j * parts[1] if len(parts) > 1 else 0j)).astype(np.complex64)
    is_known = np.isfinite(values) & is_usable[:, None]
    weights = np.where(is_usable, np.nanmedian(noise[0]) / np.where(is_usable, noise[0], 1), 0) ** 2
    turns = np.exp(-2j * np.outer(rm, lambda_sq - lambda_sq.mean())).astype(np.complex64)
    heights = np.abs((turns * weights.astype(np.float32)) @ np.where(is_known, values, 0))
    peaks, least_snr = heights.max(axis=0), math.sqrt(2 * math.log(rm.size / _FALSE_EMISSION))
    # Emission raises the first estimate, and so hides its own outskirts. Each pass finds more of them.
    is_quiet, used_residuals = np.ones(peaks.size, bool), False
    for _ in range(_MOST_PASSES):
        variance = np.nan_to_num(np.mean(np.square(noise), axis=0))
        was_quiet, is_quiet = is_quiet, is_quiet & (peaks < least_snr * np.sqrt((weights**2 * variance) @ is_known))
        if np.count_nonzero(was_quiet & ~is_quiet) <= 3 * _FALSE_EMISSION * was_quiet.sum() and not was_quiet.all():
            break
        samples = values[:, is_quiet]
        is_whole = ~is_quiet & is_known[is_usable].all(axis=0)
        if used_residuals := bool(
            is_quiet.sum() < max(_FEWEST_BEAMS * pixels_per_beam, 2 * _FEWEST_PIXELS) and is_whole.any()
        ):
            own_turns = turns[heights[:, is_whole].argmax(axis=0)].T
            samples = np.hstack([samples, _residuals(values[:, is_whole], own_turns, weights, lambda_sq)])
        found = [_scatter(part) for part in (samples.real, samples.imag)[: len(parts)]]
        noise = [np.where(np.isfinite(new), new, old) for new, old in zip(found, noise, strict=True)]
    return noise, used_residuals


def noise_in(samples: dict[str, Floats], freq_hz: Floats, pixels_per_beam: float, where: str) -> Noise:
    """From each Stokes parameter's (channels, pixels). `pixels_per_beam` counts those among the samples."""
    samples = {stokes: np.where(values == 0, math.nan, values) for stokes, values in samples.items()}
    samples = {
        stokes: values[:, np.isfinite(values).any(axis=0)] for stokes, values in samples.items() if stokes not in "qu"
    } | {stokes: samples[stokes] for stokes in "qu"}
    lambda_sq = lambda_squared(np.where(freq_hz > 0, freq_hz, np.nanmedian(freq_hz)))
    with np.errstate(all="ignore"):
        pair, used_residuals = _without_emission(
            [samples["q"], samples["u"]], lambda_sq, _trial_rms(freq_hz), pixels_per_beam
        )
        found = dict(zip("qu", pair, strict=True))
        for stokes in samples.keys() - found.keys():
            found[stokes] = _without_emission([samples[stokes]], lambda_sq, np.zeros(1), pixels_per_beam)[0][0]
    how = "once a smooth model is taken off its emission" if used_residuals else "where it holds no emission"
    return Noise(found, f"Errors are the scatter of each channel in {where}, {how}.")


def _measured(cube: Cube, footprint: Footprint, freq_hz: Floats, where: str) -> Noise:
    step = stride_for(int(footprint.inside.sum()))
    rows, columns = (slice(part.start, part.stop, step) for part in (footprint.rows, footprint.columns))
    inside = footprint.inside[::step, ::step]
    samples = {
        stokes: planes.read(slice(None), rows, columns, np.float32)[:, inside] for stokes, planes in cube.planes.items()
    }
    return noise_in(samples, freq_hz, max(beam_area(cube) / step**2, 1), where)


def noise_at(cube: Cube, x: float, y: float, options: ReadOptions) -> Noise:
    """In the user's region, or else in the cell that holds this pixel."""
    cell = []
    for edges, at in zip(cell_edges(cube), (y, x), strict=True):
        k = min(int(np.searchsorted(edges, round(at), "right")), len(edges) - 1)
        cell.append((edges[k - 1], edges[k]))
    key = options.noise_region or tuple(cell), options.freq_file
    if key not in cube.known_noise:
        if options.noise_region:
            footprint, where = footprint_of(options.noise_region, cube, may_be_large=True), "the noise region"
            if footprint.inside.sum() < 2 * _FEWEST_PIXELS:
                raise InputError(f"the noise region holds under {2 * _FEWEST_PIXELS} pixels. Make it larger.")
        else:
            shape = [stop - start for start, stop in cell]
            footprint = Footprint(slice(*cell[0]), slice(*cell[1]), np.ones(shape, bool))
            where = f"the {shape[1]} × {shape[0]} pixels around the source"
        cube.known_noise[key] = _measured(cube, footprint, cube.freq_hz(options.freq_file), where)
    return cube.known_noise[key]
