"""One source's Stokes Q/U spectrum, immutable."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any
from warnings import warn

import numpy as np

from fsgui import limits
from fsgui.arrays import Complexes, Flags, Floats, median
from fsgui.data.given_arrays import in_hz, plain_arrays
from fsgui.errors import InputError
from fsgui.formatting import format_frequency
from fsgui.limits import FREQ_RANGE_HZ, FREQ_RANGE_TEXT
from fsgui.models.component import Source
from fsgui.models.wavelength import lambda_squared
from fsgui.presentable import Presentable

FLUX_FIELDS = ("q", "u", "q_err", "u_err", "stokes_i", "stokes_i_err", "stokes_v", "stokes_v_err")
CHANNEL_FIELDS = ("freq_hz", *FLUX_FIELDS, "channel_width_hz", "oversampling", "data_set")
INDEPENDENT_LAG = 3
"""Smoothed channels this far apart are taken to share no noise."""
UNKNOWN_WIDTH = 1e-4
"""As a share of its frequency, the width of a measurement whose width is not known. It depolarizes nothing."""
# Channels tile a band if their step, as a share of the frequency, is below the first; or below the second, and even.
_TILING_STEP, _WIDEST_EVEN_STEP, _EVEN_SHARE = 0.04, 0.15, 0.6
_LONE_STEPS = 5
# Values outside this range are blanking markers, and their squares would overflow.
_SMALLEST, _LARGEST = 1e-40, 1e30


def _tile_a_band(relative_steps: Floats, steps: Floats) -> bool:
    if median(relative_steps) < _TILING_STEP or steps.size < 2:
        return True
    is_even = np.mean(np.abs(np.log(steps[1:] / steps[:-1])) < 0.02) >= _EVEN_SHARE
    return bool(is_even and median(relative_steps) < _WIDEST_EVEN_STEP)


@dataclass(frozen=True)
class Extra:
    """A source's value in one of the user's own columns."""

    name: str
    value: float | str
    unit: str = ""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Spectrum(Presentable):
    """Channels are sorted by frequency. Fluxes are in `flux_unit`; a scalar stands for every channel.

    Blank channels (not finite, or without a positive error) and masked ones are kept, but count nowhere.

    Parameters
    ----------
    freq_hz, q, u, q_err, u_err
        Arrays, masked arrays or astropy quantities. The errors are 1σ.
    stokes_i, stokes_i_err
        They give polarized fractions, and a limit on the fitted flux.
    stokes_v, stokes_v_err
        They are plotted and averaged, but not fitted.
    channel_width_hz
        By default, from the spacing, if the channels tile a band.
    oversampling
        For smoothed channels: how many count as one, which is 1 + 2Σρ. For Hanning's window it is 8/3.
    masked
        True for each channel to leave out.
    name, flux_unit, position_deg, mjd
        For labels and exports.

    Examples
    --------
    >>> import fsgui
    >>> spectrum = fsgui.Spectrum(freq_hz=[1e9, 1.1e9, 1.2e9, 1.3e9, 1.4e9, 1.5e9], q=1, u=0, q_err=0.1, u_err=0.1)
    >>> spectrum.with_mask([(1.45e9, 2e9)]).n_channels
    5
    """

    freq_hz: Floats
    q: Floats
    u: Floats
    q_err: Floats
    u_err: Floats
    stokes_i: Floats | None = None
    stokes_i_err: Floats | None = None
    channel_width_hz: Floats | None = None
    stokes_v: Floats | None = None
    stokes_v_err: Floats | None = None
    oversampling: Floats | None = None
    data_set: Floats | None = None
    """Where bands were joined, the number of each channel's band, from 0."""
    masked: Flags = field(default_factory=lambda: np.array(False))
    name: str = "spectrum"
    flux_unit: str | None = None
    position_deg: tuple[float, float] | None = None
    """ICRS right ascension and declination."""
    truth: Source | None = None
    assumptions: tuple[str, ...] = ()
    """What the reader took for granted."""
    warnings: tuple[str, ...] = ()
    removed_rm: float = 0.0
    """A constant foreground that was taken off."""
    samples: tuple[int, int] | None = None
    time_s: float | None = None
    """With `samples`, where it lies in a dynamic spectrum."""
    beam_deg: tuple[float, float, float] | None = None
    """From a cube: the major and minor axes and the position angle of Q's beam, at the median channel."""
    aperture_deg: float | None = None
    """From a cube: the diameter of a circle with the area that was summed, or 0 for a pixel."""
    convention: str = ""
    """In words, how the angles were changed in reading."""
    mjd: float | None = None
    """When it was observed."""
    date_origin: str = ""
    """In words, where that date was found."""
    extras: tuple[Extra, ...] = ()

    def __post_init__(self) -> None:
        given = {name: values for name in CHANNEL_FIELDS if (values := getattr(self, name)) is not None}
        if any(hasattr(values, "unit") or hasattr(values, "mask") for values in given.values()):
            self._take_masks_and_units(given)
        freq_hz = np.asarray(self.freq_hz, dtype=float)
        self._check_frequencies(freq_hz)
        order = np.argsort(freq_hz, kind="stable")
        for name in (*CHANNEL_FIELDS, "masked"):
            if getattr(self, name) is None:
                continue
            values = np.asarray(getattr(self, name), dtype=bool if name == "masked" else float)
            if values.shape not in ((), freq_hz.shape):
                raise InputError(
                    f"{name} has {values.size} values for {freq_hz.size} frequencies. Give one per channel."
                )
            values = np.broadcast_to(values, freq_hz.shape)[order]
            values.flags.writeable = False
            object.__setattr__(self, name, values)
        if self.oversampling is not None and not np.all((self.oversampling >= 1) & (self.oversampling < 100)):
            raise InputError("oversampling is the number of channels that count as one. Give values from 1 to 100.")

    def __repr__(self) -> str:
        band = " to ".join(map(format_frequency, self.freq_hz[[0, -1]]))
        unit = f", in {self.flux_unit}" if self.flux_unit else ""
        return f"<Spectrum {self.name!r}: {self.channel_count_text}, {band}{unit}>"

    def _take_masks_and_units(self, given: dict[str, Any]) -> None:
        arrays, masks, unit = plain_arrays(given, self.flux_unit)
        masked = np.asarray(self.masked, dtype=bool)
        for mask in masks:
            if masked.shape in ((), np.shape(mask)) or np.shape(mask) == ():  # or else its length is refused below
                masked = masked | mask
        for name, values in (arrays | {"masked": masked, "flux_unit": unit}).items():
            object.__setattr__(self, name, values)

    @staticmethod
    def _check_frequencies(freq_hz: Floats) -> None:
        if freq_hz.ndim != 1 or freq_hz.size == 0:
            raise InputError("The spectrum has no channels. Give a list of frequencies in Hz.")
        if freq_hz.size > limits.MAX_CHANNELS:
            raise InputError(
                f"The spectrum has {freq_hz.size:,} channels, and the limit is {limits.MAX_CHANNELS:,}. "
                "Average neighbouring channels first."
            )
        outside = freq_hz[~((freq_hz >= FREQ_RANGE_HZ[0]) & (freq_hz <= FREQ_RANGE_HZ[1]))]
        if outside.size:
            raise InputError(
                f"A frequency of {outside[0]:g} Hz is outside {FREQ_RANGE_TEXT}. Check the frequency unit."
            )

    @cached_property
    def blank(self) -> Flags:
        good = (np.abs(self.q) < _LARGEST) & (np.abs(self.u) < _LARGEST)
        for error in (self.q_err, self.u_err):
            good &= (error > _SMALLEST) & (error < _LARGEST)
        return ~good

    @cached_property
    def in_use(self) -> Flags:
        return ~(self.blank | self.masked)

    @property
    def n_channels(self) -> int:
        """The number of channels in use."""
        return int(self.in_use.sum())

    @cached_property
    def n_independent(self) -> int:
        """The channels in use, where smoothed ones count for less."""
        if self.oversampling is None:
            return self.n_channels
        return max(round(float(np.sum(1 / self.oversampling[self.in_use]))), limits.MIN_CHANNELS)

    @cached_property
    def lambda_sq(self) -> Floats:
        return lambda_squared(self.freq_hz)

    @cached_property
    def polarization(self) -> Complexes:
        """Q + iU."""
        values = np.empty(self.q.shape, dtype=complex)
        values.real, values.imag = self.q, self.u
        return values

    @property
    def used(self) -> Spectrum:
        """The channels in use alone. Raises InputError if they are too few to analyse."""
        return self._subset_in_use or self

    @cached_property
    def _subset_in_use(self) -> Spectrum | None:
        freq_hz = self.freq_hz[self.in_use]
        n_distinct = int(np.count_nonzero(np.diff(freq_hz) > 1e-12 * freq_hz[1:])) + min(1, freq_hz.size)
        if n_distinct < limits.MIN_CHANNELS:
            raise InputError(
                f"Only {n_distinct} of {self.freq_hz.size} channels are usable and at distinct frequencies "
                f"({self.blank.sum()} blank or without a positive error, {self.masked.sum()} masked); "
                f"{limits.MIN_CHANNELS} are needed. Unmask channels, or check the columns."
            )
        if self.in_use.all():
            return None
        arrays = {name: getattr(self, name) for name in (*CHANNEL_FIELDS, "masked")}
        arrays["channel_width_hz"] = self.widths_hz
        return replace(self, **{name: a[self.in_use] for name, a in arrays.items() if a is not None})

    @property
    def band(self) -> str:
        return f"{format_frequency(self.used.freq_hz[0])} to {format_frequency(self.used.freq_hz[-1])}"

    @cached_property
    def median_freq_hz(self) -> float:
        return median(self.used.freq_hz)

    @cached_property
    def lambda_sq_span(self) -> float:
        return float(np.ptp(self.used.lambda_sq))

    @cached_property
    def has_given_widths(self) -> bool:
        given = self.channel_width_hz
        return given is not None and bool(np.all(((given > 0) & (given < self.freq_hz))[self.in_use]))

    @cached_property
    def widths_hz(self) -> Floats:
        """As given, or from the local spacing, never a gap. Masking a channel does not widen its neighbours."""
        if self.channel_width_hz is not None and self.has_given_widths:
            return self.channel_width_hz
        steps = np.diff(self.freq_hz)
        index, steps = np.concatenate(([0], np.cumsum(steps > 0))), steps[steps > 0]
        nearest = np.concatenate((steps[:1], np.minimum(steps[:-1], steps[1:]), steps[-1:]))
        if not _tile_a_band(nearest[index] / self.freq_hz, steps):
            return UNKNOWN_WIDTH * self.freq_hz
        # Nine neighbours each, reflected at the ends.
        places = (index[:, None] + np.arange(steps.size - 4, steps.size + 5)) % (2 * steps.size)
        widths = np.sort(nearest[np.abs(places - steps.size)])[:, 4]
        # Lone measurements beside a band.
        is_lone = np.maximum(widths, nearest[index]) > _WIDEST_EVEN_STEP * self.freq_hz
        is_lone &= widths > _LONE_STEPS * median(steps)
        return np.where(is_lone, UNKNOWN_WIDTH * self.freq_hz, widths)

    @cached_property
    def lacks_widths(self) -> bool:
        """The measurements lie far apart, so their spacing says nothing about their widths."""
        return bool(np.abs(self.used.widths_hz / self.used.freq_hz - UNKNOWN_WIDTH).max() < 1e-13)

    @cached_property
    def stokes_v_mean(self) -> tuple[float, float] | None:
        """Over the channels in use, with its error. Without errors of its own, V has those of Q."""
        used = self.used
        if used.stokes_v is None:
            return None
        has_errors = used.stokes_v_err is not None and np.any(used.stokes_v_err > 0)
        errors = used.stokes_v_err if has_errors and used.stokes_v_err is not None else used.q_err
        errors = errors * np.sqrt(1 if used.oversampling is None else used.oversampling)
        good = (np.abs(used.stokes_v) < _LARGEST) & (used.stokes_v != 0) & (errors > _SMALLEST) & (errors < _LARGEST)
        if not good.any():
            return None
        weights = errors[good] ** -2
        return float(weights @ used.stokes_v[good] / weights.sum()), float(weights.sum() ** -0.5)

    @cached_property
    def lambda_sq_widths(self) -> Floats:
        """The width in λ² of each channel in use."""
        used = self.used
        return 2 * used.lambda_sq * used.widths_hz / used.freq_hz

    def with_mask(self, ranges_hz: Iterable[tuple[float, float]], *, keep: bool = True) -> Spectrum:
        """A copy in which the channels inside these frequency ranges, ends included, are masked.

        Channels that were masked before stay so, unless `keep` is false.
        """
        given = list(ranges_hz)
        if any(np.isscalar(ends) or getattr(ends, "shape", None) == () for ends in given):
            raise InputError("with_mask takes a list of ranges. Write it like [(1.15e9, 1.3e9)].")
        ranges = [(in_hz(low), in_hz(high)) for low, high in given]
        if any(max(ends) < FREQ_RANGE_HZ[0] for ends in ranges):
            warn("A mask below 1 MHz holds no channel. Give its ends in Hz.", stacklevel=2)
        return replace(self, masked=self.masked & keep | self.channels_in(ranges))

    @cached_property
    def floor_flux(self) -> Floats:
        """What an error floor is a share of: Stokes I, with its blanks bridged, or else the polarized flux."""
        if self.stokes_i is not None and (known := (np.abs(self.stokes_i) < _LARGEST) & (self.stokes_i != 0)).any():
            return np.interp(self.freq_hz, self.freq_hz[known], np.abs(self.stokes_i[known]))
        return np.abs(np.where(self.blank, 0, self.polarization))

    def with_errors(self, *, floor: float = 0.0, scale: float | Floats = 1.0) -> Spectrum:
        """A copy whose Q and U errors have the floor added in quadrature, and are then scaled."""
        if floor == 0 and np.all(scale == 1):
            return self
        q_err, u_err = (
            np.where(self.blank, error, scale * np.hypot(np.where(self.blank, 0, error), floor * self.floor_flux))
            for error in (self.q_err, self.u_err)
        )
        return replace(self, q_err=q_err, u_err=u_err)

    def channels_in(self, ranges_hz: Iterable[tuple[float, float]]) -> Flags:
        inside = np.zeros_like(self.masked)
        for ends in ranges_hz:
            # The slack lets an end typed in MHz meet a frequency that was converted from GHz.
            inside |= (self.freq_hz >= min(ends) * (1 - 1e-14)) & (self.freq_hz <= max(ends) * (1 + 1e-14))
        return inside

    @property
    def channel_count_text(self) -> str:
        n_left_out = self.freq_hz.size - self.n_channels
        masked = f" ({n_left_out:,} more masked)" if n_left_out else ""
        return f"{self.n_channels:,} channels{masked}"

    def masked_ranges_hz(self) -> list[tuple[float, float]]:
        """The first and last frequency of each run of masked channels."""
        edges = np.flatnonzero(np.diff(np.r_[False, self.masked, False]))
        return [(float(self.freq_hz[a]), float(self.freq_hz[b - 1])) for a, b in edges.reshape(-1, 2)]

    def has_same_data(self, other: Spectrum) -> bool:
        """True if an analysis of the two must give the same numbers."""

        def same(a: Floats | None, b: Floats | None) -> bool:
            return a is b if a is None or b is None else np.array_equal(a, b, equal_nan=True)

        names = (*CHANNEL_FIELDS, "masked")
        return self is other or all(same(getattr(self, n), getattr(other, n)) for n in names)

    def summary(self, freq_ref_hz: float) -> dict[str, Any]:
        """The `spectrum` entry of JSON results."""
        ra_deg, dec_deg = self.position_deg or (None, None)
        extras = {
            "stokes_v": self.stokes_v_mean and dict(zip(("mean", "err"), self.stokes_v_mean, strict=True)),
            "n_independent": self.oversampling is not None and self.n_independent,
            "convention": self.convention,
            "mjd": self.mjd,
        }
        return (
            {
                "name": self.name,
                "n_channels": self.n_channels,
                "n_masked": int(self.freq_hz.size - self.n_channels),
                "masked_ranges_hz": self.masked_ranges_hz(),
                "freq_min_hz": float(self.used.freq_hz[0]),
                "freq_max_hz": float(self.used.freq_hz[-1]),
                "freq_ref_hz": freq_ref_hz,
                "flux_unit": self.flux_unit,
                "ra_deg": ra_deg,
                "dec_deg": dec_deg,
                "assumptions": list(self.assumptions),
            }
            | ({"samples": list(self.samples), "time_s": self.time_s} if self.samples else {})
            | {name: value for name, value in extras.items() if value}
        )
