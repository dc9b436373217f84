"""A cube's noise in each channel, and its rise across the field.

The field is cut into cells, and all pixels of a cell share one measurement. So a map and a click on it agree.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from scipy.special import digamma
from threadpoolctl import threadpool_limits

from fsgui.arrays import Complexes, Flags, Floats, Integers
from fsgui.errors import InputError
from fsgui.models.wavelength import lambda_squared
from fsgui.reading.cubes.cube import Cube
from fsgui.reading.cubes.scatter import (
    FEWEST_PIXELS,
    Samples,
    clipped_scatter,
    far_rm,
    noise_samples,
    oversampling_in,
    trial_rms,
)
from fsgui.reading.cubes.shapes import Footprint, footprint_of
from fsgui.reading.options import ReadOptions

DEFAULT_BEAM_PIXELS = 4.0
_CELL_PIXELS, _CELL_BEAMS, _LARGEST_CELL = 128, 20, 512
# The noise of 2,000 independent pixels is good to 1.6%.
_MOST_PIXELS, _VALUES_AT_ONCE = 2000, 8_000_000
# The noise counts as uneven if it changes by this factor across a cell, and by this many σ of its measurement.
_UNEVEN, _CLEAR_SIGMA, _FEWEST_FOR_A_RISE = 1.15, 5.0, 100
# Pixels share a zone if the ratio of their noise at the two ends of the band agrees within this, in its logarithm.
_TILT_OF_A_ZONE = 0.2
_SUB_BANDS, _FARTHEST_LEVERAGE = 6, 4.0
# Scatter below this share of the brightest emission is the error of a fit, or in pixels without emission, rounding.
_NOISELESS, _ROUNDING = 1e-5, 3e-7
NOMINAL_ERROR = 1e-3
_NO_NOISE = f"The cube has no noise, so the errors are set to {NOMINAL_ERROR:.1%} of the polarized flux."


class Readable(Protocol):
    """As `Planes`."""

    def read(self, channels: slice, rows: slice, columns: slice, dtype: Any = float) -> Floats: ...


def _terms(x: Any, y: Any) -> Floats:
    x, y = np.broadcast_arrays(x, y)
    return np.stack([np.ones(x.shape), x, y, x * x, x * y, y * y], axis=-1)


@dataclass(frozen=True, eq=False)
class Surface:
    """A quadratic in x and y."""

    centre: tuple[float, float]
    coefficients: Floats
    ends: tuple[float, float]
    """The least and the most that it reaches among the samples, beyond which it is not followed."""

    def at(self, x: Any, y: Any) -> Floats:
        return np.clip(_terms(x - self.centre[0], y - self.centre[1]) @ self.coefficients, *self.ends)


@dataclass(frozen=True, eq=False)
class Rise:
    """A correction for a Gaussian primary beam adds to the logarithm of the noise a quadratic in x and y, times ν².

    The tilt across the band is rounded to steps, so that the pixels of each zone can be mapped with the same weights.
    """

    log_level: Surface
    tilt: Surface
    band_places: Floats
    """Each channel's ν², from about −½ to ½."""

    def level_at(self, x: Any, y: Any) -> Floats:
        return np.exp(self.log_level.at(x, y))

    def zone_at(self, x: Any, y: Any) -> Integers:
        return np.rint(self.tilt.at(x, y) / _TILT_OF_A_ZONE).astype(int)

    def across_the_band(self, zone: int) -> Floats:
        return np.exp(zone * _TILT_OF_A_ZONE * self.band_places)

    def factors(self, x: Floats, y: Floats) -> Floats:
        """(channels, pixels), without the rounding."""
        return np.exp((self.log_level.at(x, y) + np.outer(self.band_places, self.tilt.at(x, y))).astype(np.float32))


@dataclass(frozen=True, eq=False)
class Noise:
    by_stokes: dict[str, Floats]
    """Of one pixel in each channel, without the rise. NaN where it cannot be measured."""
    note: str
    warning: str = ""
    rise: Rise | None = None
    oversampling: float | None = None
    """How many smoothed channels count as one. None if there are too few pixels to tell."""
    is_noiseless: bool = False
    emission_rms: Floats = field(default_factory=lambda: np.zeros(0))
    """Those of the clear peaks that were seen on the way."""

    def in_zone(self, zone: int) -> dict[str, Floats]:
        """Without the level of the rise."""
        factor = self.rise.across_the_band(zone) if self.rise else 1.0
        return {stokes: factor * values for stokes, values in self.by_stokes.items()}

    def at(self, x: float, y: float) -> dict[str, Floats]:
        if self.rise is None:
            return self.by_stokes
        level, zone = self.rise.level_at(x, y), int(self.rise.zone_at(x, y))
        return {stokes: level * values for stokes, values in self.in_zone(zone).items()}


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


def _log_levels(values: Complexes, noise: Floats, groups: Floats) -> tuple[Floats, Floats]:
    """Of each pixel's noise over the channels' own, in each group of channels; and how many channels it has there."""
    with np.errstate(all="ignore"):
        powers = (np.abs(values) / noise[:, None].astype(np.float32)) ** 2 / 2
        is_known = np.isfinite(powers)
        counts = (groups @ is_known.astype(np.float32)).astype(float)
        means = groups @ np.where(is_known, powers, 0) / counts
        # The logarithm of a mean of few powers comes out too low.
        return (np.log(means) + np.log(counts) - digamma(counts)) / 2, counts


def _clipped_fit(terms: Floats, values: Floats, counts: Floats) -> tuple[Floats, Flags]:
    """Least squares, with errors that go as 1/√counts and without outliers: the coefficients, and who was kept."""
    is_kept = is_usable = np.isfinite(values)
    terms, values = terms * np.sqrt(counts)[:, None], np.where(is_usable, values, 0) * np.sqrt(counts)
    for _ in range(3):
        kept = terms[is_kept]
        coefficients = np.linalg.lstsq(kept.T @ kept, kept.T @ values[is_kept])[0]
        misfit = values - terms @ coefficients
        is_kept = is_usable & (np.abs(misfit) <= 3.5 * np.std(misfit[is_kept]))
    return coefficients, is_kept


def _is_uneven(samples: Samples, terms: Floats, pixels_per_beam: float) -> bool:
    (levels,), (counts,) = _log_levels(samples.values, samples.mean_noise, np.ones((1, len(samples.values)), "f4"))
    if np.isfinite(levels).sum() < _FEWEST_FOR_A_RISE:
        return False
    coefficients, is_kept = _clipped_fit(terms, levels, counts)
    fitted = terms[is_kept] @ coefficients
    by_chance = np.std(levels[is_kept] - fitted) * math.sqrt(terms.shape[1] * pixels_per_beam / is_kept.sum())
    return bool(np.ptp(fitted) > math.log(_UNEVEN) and fitted.std() > _CLEAR_SIGMA * by_chance)


def _rise_of(samples: Samples, places: Floats, freq_hz: Floats, pixels_per_beam: float) -> Rise | None:
    """None if the noise is even. `places` are the x and y of the pixels from which the samples were chosen."""
    if not samples.pixels.size:
        return None
    (x, y), size = places[:, samples.pixels], max(float(np.ptp(places, axis=1).max()), 1)
    centre, scales = (float(x.mean()), float(y.mean())), _terms(size, size)
    terms = _terms(x - centre[0], y - centre[1])
    if not _is_uneven(samples, terms / scales, pixels_per_beam):
        return None
    usable = np.flatnonzero((samples.mean_noise > 0) & (freq_hz > 0))
    squares = np.nan_to_num(freq_hz) ** 2
    band_places = np.clip((squares - squares[usable].mean()) / (np.ptp(squares[usable]) or 1), -1, 1)
    sub_bands = np.array_split(usable[np.argsort(freq_hz[usable])], min(_SUB_BANDS, usable.size))
    groups = np.array([np.isin(np.arange(freq_hz.size), each) for each in sub_bands], np.float32)
    # Each sub-band has a level of its own, so the surfaces have no constant, and are zero on average.
    offsets = terms.mean(axis=0)[1:]
    shapes, n_shapes = (terms[:, 1:] - offsets) / scales[1:], offsets.size
    place_sums = (groups * band_places.astype(np.float32)) @ np.isfinite(samples.values)
    # The samples also fix the surfaces under the emission that they surround, but not far off to one side.
    everywhere = _terms(places[0] - centre[0], places[1] - centre[1])
    leverages = np.sum((everywhere / scales @ np.linalg.pinv(np.linalg.qr(terms / scales, "r"))) ** 2, axis=1)
    trusted = everywhere[leverages <= _FARTHEST_LEVERAGE * leverages[samples.pixels].max()]

    def surface(scaled: Floats) -> Surface:
        coefficients = np.r_[-offsets @ (scaled / scales[1:]), scaled / scales[1:]]
        fitted = trusted @ coefficients
        return Surface(centre, coefficients, (float(fitted.min()), float(fitted.max())))

    noise = samples.mean_noise
    for is_last in (False, True):  # where edges move with frequency, each channel's noise is that of other pixels
        levels, counts = _log_levels(samples.values, noise, groups)
        mean_places = place_sums / np.maximum(counts, 1)
        design = np.vstack(
            [
                np.column_stack([shapes, shapes * place[:, None], np.tile(own, (x.size, 1))])
                for place, own in zip(mean_places, np.eye(len(groups)), strict=True)
            ]
        )
        found = _clipped_fit(design, levels.ravel(), counts.ravel())[0]
        rise = Rise(surface(found[:n_shapes]), surface(found[n_shapes : 2 * n_shapes]), band_places)
        if not is_last:
            noise = clipped_scatter(samples.values.real / rise.factors(x, y))
    return rise


def _samples_of_q_and_u(
    given: dict[str, Floats], lambda_sq: Floats, freq_hz: Floats, pixels_per_beam: float
) -> Samples:
    parts, rms = [given["q"], given["u"]], trial_rms(freq_hz)
    samples = noise_samples(parts, lambda_sq, rms, pixels_per_beam)
    if (far := far_rm(samples, freq_hz, rms)) is not None:
        samples = noise_samples(parts, lambda_sq, rms := np.r_[rms, rms + far], pixels_per_beam)
    # Smoothed noise has peaks that pass for further emission, and fitting those would take part of it away.
    if samples.are_residuals and (oversampling := oversampling_in(samples, freq_hz, pixels_per_beam) or 1) > 1:
        samples = noise_samples(parts, lambda_sq, rms, pixels_per_beam, oversampling)
    return samples


def _is_noiseless(given: dict[str, Floats], pair: Samples) -> bool:
    # Where too few pixels hold data, the noise is unknown, and not zero.
    if not (known := pair.noise[0][np.isfinite(pair.noise[0])]).size:
        return False
    # In a typical channel, so that one wild value does not count.
    tops = np.fmax.reduce(np.fmax(np.abs(given["q"]), np.abs(given["u"])), axis=1)
    brightest = np.median(tops[np.isfinite(tops)])
    return bool(np.median(known) < (_NOISELESS if pair.are_residuals or pair.holds_emission else _ROUNDING) * brightest)


def _noise_in(
    given: dict[str, Floats], places: Floats | None, freq_hz: Floats, pixels_per_beam: float, where: str
) -> Noise:
    """From each Stokes parameter's (channels, pixels). With the pixels' x and y, the noise may rise across them."""
    lambda_sq = lambda_squared(np.where(freq_hz > 0, freq_hz, np.nanmedian(freq_hz)))
    pair = _samples_of_q_and_u(given, lambda_sq, freq_hz, pixels_per_beam)
    is_noiseless = _is_noiseless(given, pair)
    rise = None if places is None or is_noiseless else _rise_of(pair, places, freq_hz, pixels_per_beam)
    if rise is not None and places is not None:
        factors = rise.factors(*places)
        even = pair.values / factors.take(pair.pixels, axis=1)
        pair = replace(pair, values=even, noise=[clipped_scatter(even.real), clipped_scatter(even.imag)])
        given = {stokes: values / factors for stokes, values in given.items()}
    found = dict(zip("qu", pair.noise, strict=True))
    for stokes in sorted(given.keys() - found.keys()):
        own = noise_samples([given[stokes]], lambda_sq, np.zeros(1), pixels_per_beam).noise[0]
        # A model cube of Stokes I has no noise but its rounding.
        found[stokes] = found["q"] if np.mean(own < _NOISELESS * found["q"]) > 0.25 else own
    if is_noiseless:
        return Noise(found, "", _NO_NOISE, oversampling=1.0, is_noiseless=True, emission_rms=pair.emission_rms)
    how = "once a smooth model is taken off its emission" if pair.are_residuals else "where it holds no emission"
    note = f"Errors are the scatter of each channel in {where}{'' if pair.holds_emission else f', {how}'}."
    if rise is not None:
        least, most = rise.log_level.ends
        note += f" It rises {math.exp(most - least):.2g}-fold across them, which is allowed for."
    warning = f"Emission may fill {where}, which would make the errors too large. Give a --noise-region free of it."
    oversampling = oversampling_in(pair, freq_hz, pixels_per_beam)
    return Noise(found, note, warning if pair.holds_emission else "", rise, oversampling, False, pair.emission_rms)


def _sampled(planes: Readable, rows: slice, columns: slice, inside: Any, n_channels: int) -> Floats:
    """Zeros count as blanks."""
    at_once = max(_VALUES_AT_ONCE // inside.size, 1)
    groups = (slice(first, first + at_once) for first in range(0, n_channels, at_once))
    boxes = (planes.read(group, rows, columns, np.float32) for group in groups)
    values = np.concatenate([box.reshape(len(box), -1).compress(inside.ravel(), axis=1) for box in boxes])
    values[np.isinf(values) | (values == 0)] = math.nan
    return values


def _measured(
    cube: Cube, planes: Mapping[str, Readable], footprint: Footprint, freq_hz: Floats, where: str, *, may_rise: bool
) -> Noise:
    # A masked cube may have few pixels left, of which none can be passed over.
    some = slice(None, None, max(cube.shape[0] // 6, 1))
    looks = [
        planes["q"].read(slice(k, k + 1), footprint.rows, footprint.columns, np.float32)[0]
        for k in range(cube.shape[0])[some]
    ]
    has_data = footprint.inside & np.any(np.isfinite(looks) & (np.array(looks) != 0), axis=0)
    inside = has_data if has_data.any() else footprint.inside
    step = max(math.ceil(math.sqrt(inside.sum() / _MOST_PIXELS)), 1)
    rows, columns = (slice(part.start, part.stop, step) for part in (footprint.rows, footprint.columns))
    inside = inside[::step, ::step]
    samples = {stokes: _sampled(each, rows, columns, inside, cube.shape[0]) for stokes, each in planes.items()}
    y, x = np.nonzero(inside)
    places = np.array([columns.start + step * x, rows.start + step * y], dtype=float) if may_rise else None
    return _noise_in(samples, places, freq_hz, max(beam_area(cube) / step**2, 1), where)


def noise_of_cell(
    cube: Cube, rows: slice, columns: slice, options: ReadOptions, planes: Mapping[str, Readable] | None = None
) -> Noise:
    """Or that of the user's region. `planes` may hold this cell in memory."""
    freq_hz, shape = cube.freq_hz(options.freq_file), (rows.stop - rows.start, columns.stop - columns.start)
    if not options.noise_region:
        footprint, where = Footprint(rows, columns, np.ones(shape, bool)), f"the {shape[1]} × {shape[0]} pixels"
        return _measured(cube, planes or cube.planes, footprint, freq_hz, f"{where} around the source", may_rise=True)
    if (key := (options.noise_region, options.freq_file)) not in cube.known_noise:
        footprint = footprint_of(options.noise_region, cube, may_be_large=True)
        if footprint.inside.sum() < 2 * FEWEST_PIXELS:
            raise InputError(f"the noise region holds under {2 * FEWEST_PIXELS} pixels. Make it larger.")
        cube.known_noise[key] = _measured(cube, cube.planes, footprint, freq_hz, "the noise region", may_rise=False)
    return cube.known_noise[key]


def noise_at(cube: Cube, x: float, y: float, options: ReadOptions) -> Noise:
    """In the user's region, or else in the cell that holds this pixel."""
    cell = []
    for edges, at in zip(cell_edges(cube), (y, x), strict=True):
        k = min(int(np.searchsorted(edges, round(at), "right")), len(edges) - 1)
        cell.append((edges[k - 1], edges[k]))
    if (key := (*cell, options.noise_region, options.freq_file)) not in cube.known_noise:
        with threadpool_limits(1, "blas"):  # on a busy machine, threads make these small products far slower
            cube.known_noise[key] = noise_of_cell(cube, slice(*cell[0]), slice(*cell[1]), options)
    return cube.known_noise[key]
