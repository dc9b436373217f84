"""Stokes parameters against frequency and time."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from fsgui import limits
from fsgui.arrays import Floats, Integers
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import MAD_TO_SIGMA
from fsgui.errors import InputError
from fsgui.formatting import counted
from fsgui.reading.assembly import assemble
from fsgui.reading.columns.meaning import interpret
from fsgui.reading.columns.smoothing import oversampling_of_noise
from fsgui.reading.columns.spectral_axis import to_hz, unit_from_size
from fsgui.reading.dates import dated
from fsgui.reading.dynamic.dispersion import DISPERSION_CONSTANT, PULSAR_DISPERSION_CONSTANT, shifted, sweep_of
from fsgui.reading.options import ReadOptions, Window, axis_unit_named
from fsgui.reading.table import Column, Table

_FEWEST_OFF, _FEWEST_CHOSEN, _ENOUGH_OFF, _PULSE_SIGMA = 8, 20, 50, 6.0
_VALUES_FOR_SMOOTHING = 20_000


def check_size(n_values: int) -> None:
    if n_values > limits.MAX_DYNAMIC_VALUES:
        raise InputError(
            f"the dynamic spectrum has {n_values:,} values for each Stokes parameter, and the limit is "
            f"{limits.MAX_DYNAMIC_VALUES:,}. Cut it down to the time around the event."
        )


def known_mean(values: Floats, axis: int) -> tuple[Floats, Floats]:
    """The mean of those that are finite, and their number."""
    is_known = np.isfinite(values)
    count = is_known.sum(axis=axis)
    return np.where(is_known, values, 0).sum(axis=axis, dtype=float) / np.where(count, count, math.nan), count


def _outside(on: Window, off: Window) -> Integers:
    """The samples of the off-pulse window that are not in the other."""
    samples = np.arange(off[0], off[1] + 1)
    return samples[(samples < on[0]) | (samples > on[1])]


@dataclass(frozen=True, eq=False)
class Waterfall:
    path: Path
    freq: Column
    planes: dict[str, Floats]
    """By Stokes parameter, with a row for each channel. NaN is a flag."""
    time_s: Floats | None = None
    unit: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    period_s: float | None = None
    """Of a folded profile, whose samples are its bins in phase. Zero if it is not known."""
    own_dm: float = 0.0
    """The file's dispersion measure."""
    removed_dm: float = 0.0
    mjd: float | None = None
    """When it begins."""
    position_deg: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if len({plane.shape for plane in self.planes.values()}) > 1:
            raise InputError("the Stokes parameters have different numbers of channels or samples. Export them alike.")
        if not self.n_samples:
            raise InputError("the dynamic spectrum has no samples. Check that it was written completely.")

    @property
    def n_samples(self) -> int:
        return self.planes["q"].shape[1]

    @cached_property
    def freq_hz(self) -> Floats:
        unit = axis_unit_named(self.freq.unit or "") or unit_from_size(self.freq.values, is_named_frequency=True)[0]
        return to_hz(self.freq.values, unit)

    @property
    def sample_s(self) -> float | None:
        steps = np.diff(self.time_s) if self.time_s is not None else np.zeros(0)
        return float(np.median(steps)) if steps.size and np.all(steps > 0) else None

    def prepared(self, options: ReadOptions) -> Waterfall:
        """With the user's units and times, and dedispersed."""
        found = replace(self, freq=replace(self.freq, unit=options.freq_unit or self.freq.unit))
        if options.sample_time is not None:
            found = replace(found, time_s=options.sample_time * np.arange(self.n_samples))
        dm = self.own_dm if options.dm is None else options.dm
        if dm != self.removed_dm:
            found = found._dedispersed(dm, "the file's" if options.dm is None else "a")
        if options.dm != 0 and self.period_s is None and "i" in self.planes:
            found = replace(found, warnings=[*found.warnings, *found._about_sweep()])
        return found if self.period_s is None else found._with_pulse_clear_of_the_ends()

    def _delays_s(self, dm: float) -> Floats:
        """Behind the highest frequency."""
        return (
            (DISPERSION_CONSTANT if self.period_s is None else PULSAR_DISPERSION_CONSTANT)
            * dm
            * (np.where(self.freq_hz > 0, self.freq_hz, math.nan) ** -2.0 - np.nanmax(self.freq_hz) ** -2.0)
        )

    def _dedispersed(self, dm: float, whose: str) -> Waterfall:
        if (step := self.sample_s) is None:
            raise InputError("dedispersing needs the time between the samples. Give --sample-time, such as 1ms.")
        delays, is_periodic = self._delays_s(dm - self.removed_dm) / step, self.period_s is not None
        if not is_periodic and np.nanmax(np.abs(delays)) >= self.n_samples:
            raise InputError(
                f"a DM of {dm:g} sweeps over {np.nanmax(np.abs(delays)):,.0f} samples, and there are "
                f"{self.n_samples:,}. Check --dm and --sample-time."
            )
        planes = {stokes: shifted(plane, delays, is_periodic=is_periodic) for stokes, plane in self.planes.items()}
        note = f"Dedispersed at {whose} DM of {dm:g} pc/cm³, to the highest frequency."
        return replace(self, planes=planes, removed_dm=dm, notes=[*self.notes, note])

    def _about_sweep(self) -> list[str]:
        try:
            sweep = sweep_of(self.planes["i"], self.freq_hz)
        except InputError:  # frequencies without a unit, which the spectrum asks for
            return []
        if sweep is None:
            return []
        if (step := self.sample_s) is None:
            advice = "Give its --dm, and --sample-time."
        else:
            dm = self.removed_dm + sweep * step / np.nanmax(self._delays_s(1.0))
            advice = f"Give its --dm, which is roughly {float(f'{dm:.2g}'):g}."
        return [f"The burst sweeps over about {sweep:.0f} samples, so a window holds only part of the band. {advice}"]

    def _with_pulse_clear_of_the_ends(self) -> Waterfall:
        """A folded profile also loses each channel's level at the quietest phases."""
        n, notes, planes = self.n_samples, list(self.notes), self.planes
        profile, width = np.nan_to_num(self.profile), max(n // 5, 1)
        quiet = np.argmin(np.convolve(np.r_[profile, profile[: width - 1]], np.ones(width), "valid")) + np.arange(width)
        planes = {stokes: plane - plane[:, quiet % n].mean(axis=1, keepdims=True) for stokes, plane in planes.items()}
        if not n / 5 < (peak := int(profile.argmax())) < 4 * n / 5:
            planes = {stokes: np.roll(plane, n // 2 - peak, axis=1) for stokes, plane in planes.items()}
            notes.append(
                f"The profile is rotated by {n // 2 - peak} bins, to bring the pulse to the middle. --time and "
                "--off-time count the rotated bins."
            )
        return replace(self, planes=planes, notes=notes)

    @cached_property
    def profile(self) -> Floats:
        """Stokes I, or without it the polarized intensity, averaged over the band."""
        return known_mean(self.planes["i"] if "i" in self.planes else np.hypot(self.planes["q"], self.planes["u"]), 0)[
            0
        ]

    @cached_property
    def _profile_snr(self) -> Floats:
        """Against the scatter of all samples. Those with few channels, as dedispersing leaves, count less."""
        if not (is_known := np.isfinite(self.profile)).any():
            return np.zeros(self.n_samples)
        heights = np.where(is_known, self.profile - np.median(self.profile[is_known]), 0)
        heights *= np.sqrt(np.isfinite(self.planes["q"]).sum(axis=0))
        return heights / max(
            MAD_TO_SIGMA * float(np.median(np.abs(heights[is_known]))), 1e-30 * np.abs(heights).max(), 1e-300
        )

    @cached_property
    def _pulse(self) -> Window | None:
        """The samples around the highest that lie above half of its height."""
        heights = self._profile_snr
        if heights[peak := int(np.argmax(heights))] <= _PULSE_SIGMA:
            return None
        low = np.flatnonzero(np.r_[True, heights < heights[peak] / 2, True]) - 1
        return int(low[low < peak][-1]) + 1, int(low[low > peak][0]) - 1

    def _quiet_window(self, pulse: Window) -> Window | None:
        """The longest stretch that keeps five widths from this pulse and from any other, if it is long enough."""
        margin = 5 * (pulse[1] - pulse[0] + 1)
        is_near = np.convolve(self._profile_snr > _PULSE_SIGMA, np.ones(2 * min(margin, 50) // 5 + 1), "full")
        is_near = is_near[min(margin, 50) // 5 :][: self.n_samples] > 0
        is_near[max(pulse[0] - margin, 0) : pulse[1] + margin + 1] = True
        stretches = np.flatnonzero(np.diff(np.r_[True, is_near, True])).reshape(-1, 2).tolist()
        # Before the pulse is best, since scattering leaves a tail after it.
        before = [(first, stop - 1) for first, stop in stretches if stop <= pulse[0] and stop - first >= _ENOUGH_OFF]
        others = [(first, stop - 1) for first, stop in stretches if stop - first >= _FEWEST_CHOSEN]
        return max(before or others, key=lambda window: window[1] - window[0], default=None)

    def with_windows(self, options: ReadOptions) -> tuple[ReadOptions, list[str]]:
        """Without any, the pulse and a quiet time are chosen; and what was chosen, in words."""
        for flag, window in (("--time", options.time), ("--off-time", options.off_time)):
            if window and window[1] >= self.n_samples:
                raise InputError(f"{flag} ends at {window[1]}, but the samples run from 0 to {self.n_samples - 1}.")
        if options.time is not None:
            return options, []
        if options.each_time or self._pulse is None:
            notes = (
                [] if options.each_time else ["No pulse stands out, so all samples are taken, and none is off pulse."]
            )
            return replace(options, time=(0, self.n_samples - 1)), notes
        off_time, notes = (
            options.off_time or self._quiet_window(self._pulse),
            ["The window is the brightest pulse, down to half its height."],
        )
        if off_time is None:
            notes.append(
                f"There is no off-pulse window: no {_FEWEST_CHOSEN} samples in a row lie five widths from the pulse, "
                "and clear of others. Choose one with --off-time."
            )
        return replace(options, time=self._pulse, off_time=off_time), notes

    def _about_off_window(self, on: Window, off: Window) -> list[str]:
        samples = _outside(on, off)
        if not (bright := samples[self._profile_snr[samples] > _PULSE_SIGMA]).size:
            return self._about_raised_baseline(on, samples)
        return [
            f"The off-pulse window covers the burst in {counted(bright.size, 'sample')}, from sample {bright[0]} on. "
            "That inflates the errors, and takes signal off with the baseline. Move the window."
        ]

    def _about_raised_baseline(self, on: Window, off_samples: Integers) -> list[str]:
        """A burst that fills much of the time does not stand out, but its flank lies above the quietest stretch."""
        profile, width = self.profile, max(self.n_samples // 10, _FEWEST_OFF)
        if "i" not in self.planes or not np.isfinite(profile).all() or self.n_samples < 4 * width:
            return []
        lowest = np.convolve(profile, np.ones(width) / width, "valid").min()
        noise = MAD_TO_SIGMA * np.median(np.abs(np.diff(profile))) * math.sqrt((1 / width + 1 / off_samples.size) / 2)
        excess, height = profile[off_samples].mean() - lowest, profile[on[0] : on[1] + 1].mean() - lowest
        if not excess > max(0.1 * height, (_PULSE_SIGMA + 2) * noise) or height <= excess:
            return []
        return [
            f"The off-pulse window lies at {excess / height:.0%} of the burst's height, so it covers the burst. That "
            "takes signal off with the baseline. Move the window."
        ]

    def _baselines(self, on: Window, off: Window) -> dict[str, tuple[Floats, Floats, Floats]]:
        """Each channel's mean, variance and number of samples. The pulse is left out, if the window spans it."""
        if (samples := _outside(on, off)).size < _FEWEST_OFF:
            raise InputError(
                f"the off-pulse window has {samples.size} samples outside the pulse, and errors need {_FEWEST_OFF}. "
                "Widen it, or drop it."
            )
        found: dict[str, tuple[Floats, Floats, Floats]] = {}
        for stokes, plane in self.planes.items():
            mean, count = known_mean(values := plane[:, samples], 1)
            count = np.where(count >= _FEWEST_OFF, count, math.nan)
            found[stokes] = mean, known_mean((values - mean[:, None]) ** 2, 1)[0] * count / (count - 1), count
        is_pooled = samples.size < _ENOUGH_OFF
        pooled = (found["q"][1] + found["u"][1]) / 2
        for stokes in "qu":
            mean, variance, count = found[stokes]
            # A variance from few samples scatters, which would raise χ² by this factor.
            freedom = (count - 1) * (1 + is_pooled)
            found[stokes] = mean, (pooled if is_pooled else variance) * freedom / (freedom - 2), count
        return found

    def _oversampling(
        self, on: Window, off: Window, baselines: dict[str, tuple[Floats, Floats, Floats]]
    ) -> float | None:
        """From the off-pulse noise, since on the pulse scintillation can pass for smoothing."""
        samples = _outside(on, off)[: _VALUES_FOR_SMOOTHING // self.freq.values.size + 1]
        with np.errstate(all="ignore"):
            pulls = [(self.planes[s][:, samples].T - baselines[s][0]) / np.sqrt(baselines[s][1]) for s in "qu"]
        return oversampling_of_noise(np.vstack(pulls).T[np.argsort(self.freq.values)])

    def spectrum(self, options: ReadOptions, name: str | None = None) -> Spectrum:
        options, notes = self.with_windows(options)
        assert options.time is not None
        (first, last), off = options.time, options.off_time
        baselines = self._baselines(options.time, off) if off else {}
        columns = [replace(self.freq, name="freq")]
        for stokes, plane in self.planes.items():
            mean, count = known_mean(plane[:, first : last + 1], 1)
            if off:
                level, variance, n_off = baselines[stokes]
                error = np.sqrt(variance * (1 / np.maximum(count, 1) + 1 / n_off))
                columns.append(Column(error, f"d{stokes}", self.unit))
                mean = mean - level
            columns.append(Column(mean, stokes, self.unit))
        notes.append(f"Sample {first}." if first == last else f"The mean of samples {first} to {last}.")
        if off:
            notes.append(f"Samples {off[0]} to {off[1]} give each channel's errors, and a baseline that is taken off.")
        table = Table(columns, assumptions=[*self.notes, *notes])
        meaning = interpret(table, options)
        meaning = replace(
            meaning,
            warnings=(*self.warnings, *(self._about_off_window(options.time, off) if off else ()), *meaning.warnings),
            oversampling=self._oversampling(options.time, off, baselines) if off else None,
        )
        span = str(first) if first == last else f"{first}:{last}"
        spectrum = assemble(table, meaning, slice(None), name or f"{self.path.stem} [{span}]", self.position_deg)
        spectrum = dated(spectrum, self.mjd, "the header")
        time_s = None if self.time_s is None else float(np.mean(self.time_s[first : last + 1]))
        return replace(
            spectrum, samples=(first, last), time_s=time_s if time_s is None or math.isfinite(time_s) else None
        )
