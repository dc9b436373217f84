"""A burst's polarization in each sample of a dynamic spectrum."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fsgui.arrays import Floats
from fsgui.data.corrections import corrected
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.export.analysis import Analysis
from fsgui.export.tables.result_tables import PORTABLE_RM_UNIT, astropy_table, write_columns
from fsgui.formatting import RM_UNIT, format_frequency, format_measurement
from fsgui.models.component import angle_deg
from fsgui.models.wavelength import SPEED_OF_LIGHT
from fsgui.settings import SynthesisSettings
from fsgui.synthesis.grid import RMGrid, default_rm_range, interpolate_peak, nominal_fwhm
from fsgui.synthesis.peaks.false_alarm import false_alarm_probability
from fsgui.synthesis.peaks.peak import highest_peak_rm, measure_peak
from fsgui.synthesis.transform import FaradayTransform
from fsgui.synthesis.weights import WeightedChannels

LEAST_SNR = 4.0
"""At the common RM, from which a sample has an angle."""
SUFFIXES = (".csv", ".ecsv", ".fits")
_MOST_FALSE_ALARMS, _SAMPLES_PER_FWHM, _SMOOTHED_SHARE, _LEAST_SHAPE = 1e-3, 20, 1 / 10, 1e-3
_NONE = (math.nan, math.nan)


class Step(NamedTuple):
    """Each quantity is a value and its error, or NaN."""

    source: int
    sample: float
    time_s: float | None
    snr: float
    angle_deg: tuple[float, float]
    percent: tuple[float, float]
    rm: tuple[float, float]
    """That of its own peak."""
    own_angle_deg: tuple[float, float]
    """At that RM, whose error then adds a swing of its own."""


@dataclass(frozen=True)
class TimeSeries:
    steps: list[Step]
    rm: tuple[float, float]
    lambda_sq: float
    """At which the angles are given."""
    follows_stokes_i: bool

    @property
    def text(self) -> str:
        weights = ", with the channels weighted by the burst's spectrum" if self.follows_stokes_i else ""
        where = format_frequency(SPEED_OF_LIGHT / self.lambda_sq**0.5, 4)
        return f"Angles are at {where}, for one RM of {format_measurement(*self.rm)} {RM_UNIT}{weights}."


def _burst_spectrum(spectra: Sequence[Spectrum]) -> Floats | None:
    """Stokes I over the samples that are bright in it, smoothed. None if there are none."""
    total, weight = np.zeros((2, spectra[0].freq_hz.size))
    for each in spectra:
        if each.stokes_i is not None:
            weights = np.where(
                each.in_use & np.isfinite(each.stokes_i), np.where(each.in_use, each.q_err, 1) ** -2.0, 0
            )
            flux = np.where(weights > 0, each.stokes_i, 0)
            if (summed := float(weights @ flux)) > 5 * math.sqrt(weights.sum()):
                level = summed / weights.sum()
                total, weight = total + level * weights * flux, weight + level**2 * weights
    if not weight.any():
        return None
    window = np.hanning(2 * round(_SMOOTHED_SHARE * total.size / 2) + 3)
    shape = np.convolve(total, window, "same") / np.maximum(np.convolve(weight, window, "same"), 1e-300)
    return np.maximum(shape / shape.max(), _LEAST_SHAPE)


def _common_rm(samples: Sequence[WeightedChannels], grid: RMGrid) -> tuple[float, float]:
    """Each sample keeps its own angle, so their powers are summed. The bright ones count most."""
    power = np.zeros(grid.count)
    for channels in samples:
        snr_sq = (
            np.abs(FaradayTransform(channels.offsets, grid)(channels.weights * channels.data) / channels.noise) ** 2
        )
        power += np.logaddexp(0, snr_sq / 2 - LEAST_SNR**2 / 4) * 2  # close to zero for noise
    top = min(max(int(power.argmax()), 1), grid.count - 2)
    bend = 2 * power[top] - power[top - 1] - power[top + 1]
    return (grid.first + top + interpolate_peak(power, top)[0]) * grid.step, grid.step * math.sqrt(2 / max(bend, 1e-12))


def _step(
    k: int, spectrum: Spectrum, channels: WeightedChannels, total: Floats, grid: RMGrid, rm: float, lambda_sq: float
) -> Step:
    assert spectrum.samples is not None
    vector = complex(channels.weights @ (channels.data * np.exp(-2j * rm * (channels.lambda_sq - lambda_sq))))
    snr, angle, percent, own_rm, own_angle = abs(vector) / channels.noise, _NONE, _NONE, _NONE, _NONE
    if snr >= LEAST_SNR:
        angle = angle_deg(vector), math.degrees(0.5 / snr)
        if (flux := float(channels.weights @ total)) > 3 * channels.noise:
            fraction = channels.noise * math.sqrt(snr**2 - 1) / flux
            percent = 100 * fraction, 100 * channels.noise * math.hypot(1, fraction) / flux
    heights = np.abs(FaradayTransform(channels.offsets, grid)(channels.weights * channels.data))
    peak = measure_peak(channels, highest_peak_rm(grid, heights), grid)
    if false_alarm_probability(channels, (grid.values[0], grid.values[-1]), peak.snr) < _MOST_FALSE_ALARMS:
        turn, turn_err = (math.degrees(each * (lambda_sq - channels.lambda_sq_ref)) for each in (peak.rm, peak.rm_err))
        own_rm, own_angle = (
            (peak.rm, peak.rm_err),
            ((peak.angle_deg + turn) % 180, math.hypot(peak.angle_deg_err, turn_err)),
        )
    return Step(k, sum(spectrum.samples) / 2, spectrum.time_s, snr, angle, percent, own_rm, own_angle)


def measure_series(spectra: dict[int, Spectrum], settings: SynthesisSettings) -> TimeSeries:
    """`spectra` are the samples, by their number among the sources."""
    if not spectra or any(each.samples is None for each in spectra.values()):
        raise InputError("A series needs the samples of a dynamic spectrum. Read it with --each-time.")
    spectra = {k: corrected(each, settings) for k, each in spectra.items()}
    first = next(iter(spectra.values()))
    if any(not np.array_equal(each.freq_hz, first.freq_hz) for each in spectra.values()):
        raise InputError("The samples of a series must share their channels. Bin or join all of them alike, or none.")
    shape = _burst_spectrum(list(spectra.values()))
    divisor = np.ones(first.freq_hz.size) if shape is None else shape
    samples = {k: WeightedChannels.of(each, settings.weighting, divisor[each.in_use]) for k, each in spectra.items()}
    grid = RMGrid.covering(settings.rm_range or default_rm_range(first), nominal_fwhm(first) / _SAMPLES_PER_FWHM)
    rm = _common_rm(list(samples.values()), grid)
    lambda_sq, steps = float(np.median([each.lambda_sq_ref for each in samples.values()])), []
    for k, each in spectra.items():
        total = np.nan_to_num(np.zeros(divisor.size) if each.stokes_i is None else each.stokes_i / divisor)[each.in_use]
        steps.append(_step(k, each, samples[k], total, grid, rm[0], lambda_sq))
    return TimeSeries(steps, rm, lambda_sq, shape is not None)


def _columns(series: TimeSeries) -> tuple[dict[str, Any], dict[str, str]]:
    columns: dict[str, Any] = {
        name: [getattr(step, name) for step in series.steps] for name in ("sample", "time_s", "snr")
    }
    units = {"time_s": "s", "common_rm": PORTABLE_RM_UNIT, "common_rm_err": PORTABLE_RM_UNIT, "lambda_sq_m2": "m2"}
    for name, unit in (("angle_deg", "deg"), ("percent", "%"), ("rm", PORTABLE_RM_UNIT), ("own_angle_deg", "deg")):
        for k, column in enumerate((name, f"{name}_err")):
            columns[column], units[column] = [getattr(step, name)[k] for step in series.steps], unit
    shared = {"common_rm": series.rm[0], "common_rm_err": series.rm[1], "lambda_sq_m2": series.lambda_sq}
    return columns | {name: [value] * len(series.steps) for name, value in shared.items()}, units


def write_series(path: Path, series: TimeSeries, analysis: Analysis) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"Cannot write a series as {path.name}. End the name in {' or '.join(SUFFIXES)}.")
    write_columns(path, *_columns(series), analysis)


def time_series(spectra: Sequence[Spectrum], settings: SynthesisSettings | None = None) -> Any:
    """A burst's angle and fraction in each sample, at one RM, with the channels weighted by its spectrum.

    Parameters
    ----------
    spectra
        The samples, as `read_sources(path, each_time=True)` gives them.
    settings
        Their weighting, RM range and corrections apply.

    Returns
    -------
    astropy.table.Table
    """
    settings, samples = settings or SynthesisSettings(), dict(enumerate(spectra))
    return astropy_table(*_columns(measure_series(samples, settings)), Analysis(samples[0], settings))
