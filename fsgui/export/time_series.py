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
from fsgui.settings import SynthesisSettings, Weighting
from fsgui.synthesis.grid import RMGrid, default_rm_range, interpolate_peak, nominal_fwhm
from fsgui.synthesis.peaks.false_alarm import false_alarm_probability
from fsgui.synthesis.peaks.peak import highest_peak_rm, measure_peak
from fsgui.synthesis.transform import FaradayTransform
from fsgui.synthesis.weights import WeightedChannels, as_divisor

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
    ignores_leakage: bool

    @property
    def text(self) -> str:
        weights = ", with the channels weighted by the burst's spectrum" if self.follows_stokes_i else ""
        where = format_frequency(SPEED_OF_LIGHT / self.lambda_sq**0.5, 4)
        leakage = " Leakage is not taken off here." if self.ignores_leakage else ""
        return f"Angles are at {where}, for one RM of {format_measurement(*self.rm)} {RM_UNIT}{weights}.{leakage}"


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


def _total_flux(used: Spectrum, weights: Floats, shape: Floats) -> tuple[float, float]:
    """Stokes I over the burst's spectrum, and its error. Without errors of its own, it has those of Q."""
    if used.stokes_i is None or not (is_known := np.isfinite(used.stokes_i)).any():
        return _NONE
    errors = used.q_err if used.stokes_i_err is None else np.where(used.stokes_i_err > 0, used.stokes_i_err, used.q_err)
    shares = (weights / shape)[is_known] / weights[is_known].sum()
    return float(shares @ used.stokes_i[is_known]), float(np.linalg.norm(shares * errors[is_known]))


def _at_common_rm(
    spectrum: Spectrum, weighting: Weighting, shape: Floats, rm: float, lambda_sq: float
) -> tuple[float, tuple[float, float], tuple[float, float]]:
    """The S/N, the angle and the percentage, allowing for what each channel's width takes at this RM."""
    kept = np.sinc((rm + spectrum.removed_rm) * spectrum.lambda_sq_widths / np.pi)
    channels = WeightedChannels.of(spectrum, weighting, as_divisor(shape * kept))
    vector = complex(channels.weights @ (channels.data * np.exp(-2j * rm * (channels.lambda_sq - lambda_sq))))
    if (snr := abs(vector) / channels.noise) < LEAST_SNR:
        return snr, _NONE, _NONE
    (flux, flux_err), percent = _total_flux(spectrum.used, channels.weights, shape), _NONE
    if flux > 3 * flux_err:
        fraction = channels.noise * math.sqrt(snr**2 - 1) / flux
        percent = 100 * fraction, 100 * math.hypot(channels.noise, fraction * flux_err) / flux
    return snr, (angle_deg(vector), math.degrees(0.5 / snr)), percent


def _at_own_rm(
    channels: WeightedChannels, grid: RMGrid, lambda_sq: float
) -> tuple[tuple[float, float], tuple[float, float]]:
    """That RM, and the angle."""
    heights = np.abs(FaradayTransform(channels.offsets, grid)(channels.weights * channels.data))
    peak = measure_peak(channels, highest_peak_rm(grid, heights), grid)
    if not false_alarm_probability(channels, (grid.values[0], grid.values[-1]), peak.snr) < _MOST_FALSE_ALARMS:
        return _NONE, _NONE
    turn, turn_err = (math.degrees(each * (lambda_sq - channels.lambda_sq_ref)) for each in (peak.rm, peak.rm_err))
    return (peak.rm, peak.rm_err), ((peak.angle_deg + turn) % 180, math.hypot(peak.angle_deg_err, turn_err))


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
        assert each.samples is not None
        common = _at_common_rm(each, settings.weighting, divisor[each.in_use], rm[0], lambda_sq)
        steps.append(Step(k, sum(each.samples) / 2, each.time_s, *common, *_at_own_rm(samples[k], grid, lambda_sq)))
    return TimeSeries(steps, rm, lambda_sq, shape is not None, settings.leakage > 0)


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
