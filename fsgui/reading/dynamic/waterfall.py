"""Stokes parameters against frequency and time."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from fsgui import limits
from fsgui.arrays import Floats
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import MAD_TO_SIGMA
from fsgui.errors import InputError
from fsgui.reading.assembly import assemble
from fsgui.reading.columns.meaning import interpret
from fsgui.reading.options import ReadOptions, Window
from fsgui.reading.table import Column, Table

_FEWEST_OFF, _ENOUGH_OFF, _PULSE_SIGMA = 8, 50, 6.0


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

    def __post_init__(self) -> None:
        if len({plane.shape for plane in self.planes.values()}) > 1:
            raise InputError("the Stokes parameters have different numbers of channels or samples. Export them alike.")
        if not self.n_samples:
            raise InputError("the dynamic spectrum has no samples. Check that it was written completely.")

    @property
    def n_samples(self) -> int:
        return self.planes["q"].shape[1]

    @cached_property
    def profile(self) -> Floats:
        """Stokes I, or without it the polarized intensity, averaged over the band."""
        return known_mean(self.planes["i"] if "i" in self.planes else np.hypot(self.planes["q"], self.planes["u"]), 0)[
            0
        ]

    @cached_property
    def _pulse(self) -> Window | None:
        """The samples around the highest that lie above half of its height."""
        if not (is_known := np.isfinite(self.profile)).any():
            return None
        heights = np.where(is_known, self.profile - np.median(self.profile[is_known]), 0)
        peak = int(np.argmax(heights))
        if heights[peak] <= _PULSE_SIGMA * MAD_TO_SIGMA * np.median(np.abs(heights[is_known])):
            return None
        low = np.flatnonzero(np.r_[True, heights < heights[peak] / 2, True]) - 1
        return int(low[low < peak][-1]) + 1, int(low[low > peak][0]) - 1

    def with_windows(self, options: ReadOptions) -> tuple[ReadOptions, list[str]]:
        """Without any, the pulse and the quiet time before it are chosen; and what was chosen, in words."""
        for flag, window in (("--time", options.time), ("--off-time", options.off_time)):
            if window and window[1] >= self.n_samples:
                raise InputError(f"{flag} ends at {window[1]}, but the samples run from 0 to {self.n_samples - 1}.")
        if options.time is not None:
            return options, []
        if options.each_time or self._pulse is None:
            notes = [] if options.each_time else ["No pulse stands out, so all samples are taken."]
            return replace(options, time=(0, self.n_samples - 1)), notes
        first, last = self._pulse
        quiet = first - 5 * (last - first + 1)
        off_time = options.off_time or ((0, quiet - 1) if quiet >= _ENOUGH_OFF else None)
        return replace(options, time=self._pulse, off_time=off_time), [
            "The window is the brightest pulse, down to half its height."
        ]

    def _baselines(self, on: Window, off: Window) -> dict[str, tuple[Floats, Floats, Floats]]:
        """Each channel's mean, variance and number of samples. The pulse is left out, if the window spans it."""
        samples = np.arange(off[0], off[1] + 1)
        if (samples := samples[(samples < on[0]) | (samples > on[1])]).size < _FEWEST_OFF:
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
        meaning = replace(meaning, warnings=(*self.warnings, *meaning.warnings))
        span = str(first) if first == last else f"{first}:{last}"
        spectrum = assemble(table, meaning, slice(None), name or f"{self.path.stem} [{span}]")
        time_s = None if self.time_s is None else float(np.mean(self.time_s[first : last + 1]))
        return replace(
            spectrum, samples=(first, last), time_s=time_s if time_s is None or math.isfinite(time_s) else None
        )
