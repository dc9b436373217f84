"""The RM spectrum of a source, with everything measured on it."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.data.checks import data_warnings
from fsgui.data.corrections import corrected, leakage_curve
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import fit_stokes_i, usable_stokes_i
from fsgui.errors import InputError, check_kind
from fsgui.formatting import RM_UNIT, format_measurement
from fsgui.models.wavelength import SPEED_OF_LIGHT
from fsgui.presentable import Presentable
from fsgui.settings import SynthesisSettings
from fsgui.synthesis import cautions
from fsgui.synthesis import grid as rm_axis
from fsgui.synthesis.channel_loss import automatic_range, sensitivity
from fsgui.synthesis.clean import CleanSpectrum, rm_clean
from fsgui.synthesis.estimator import Estimator
from fsgui.synthesis.hoyt import HoytEllipse, SignalToNoise, estimate_at, likeliest_vectors
from fsgui.synthesis.outside_range import outside_range_warning
from fsgui.synthesis.peaks.complexity import SigmaAdd, sigma_add
from fsgui.synthesis.peaks.exclusion import without_excluded_peaks
from fsgui.synthesis.peaks.false_alarm import false_alarm_probability
from fsgui.synthesis.peaks.leakage import with_leakage_errors, without_leakage
from fsgui.synthesis.peaks.peak import Peak, highest_peak_rm, highest_peaks, measure_likeliest_peak, measure_peak
from fsgui.synthesis.rmsf import RMSF, SAMPLES_PER_FWHM, spread_function
from fsgui.synthesis.transform import FaradayTransform
from fsgui.synthesis.weights import WeightedChannels
from fsgui.version import JSON_FORMAT_VERSION, __version__

DETECTED_SNR = 5.0
LEAST_CORRECTABLE = 0.1
_FRINGE_HEIGHT = 0.95


@dataclass(frozen=True, eq=False, repr=False)
class RMSpectrum(Presentable):
    """`dirty` is Q + iU at the weighted mean λ², in the spectrum's flux unit per RMSF."""

    spectrum: Spectrum
    settings: SynthesisSettings
    corrected: Spectrum
    channels: WeightedChannels
    grid: rm_axis.RMGrid
    dirty: Complexes
    rmsf: RMSF
    clean: CleanSpectrum | None
    divisor: Floats | float
    """The Stokes I model over its value at the weighted mean λ², or 1."""
    stokes_i_ref: float | None

    def __repr__(self) -> str:
        peak = f"{format_measurement(self.peak.rm, self.peak.rm_err)} {RM_UNIT}, S/N {self.peak.snr:.1f}"
        return f"<RMSpectrum of {self.spectrum.name!r}: peak at {peak}>"

    @property
    def rm(self) -> Floats:
        return self.grid.values

    @property
    def noise(self) -> float:
        return self.channels.noise

    @property
    def resolution(self) -> float:
        return self.rmsf.fwhm or rm_axis.nominal_fwhm(self.spectrum)

    @cached_property
    def snr(self) -> Floats:
        return SignalToNoise(self.channels, self.grid)(self.channels.data)

    @cached_property
    def sensitivity(self) -> Floats:
        """The share of a thin source's flux that the channels keep at each RM."""
        return sensitivity(self.corrected, self.channels, self.rm)

    @cached_property
    def peak_sensitivity(self) -> float:
        return max(float(sensitivity(self.corrected, self.channels, np.array([self.peak.rm]))[0]), 1e-6)

    @property
    def corrected_amplitude(self) -> tuple[float, float] | None:
        """The debiased peak and its error, before the channels depolarized it. None where too little is left."""
        share = self.peak_sensitivity
        return (
            None
            if share < LEAST_CORRECTABLE
            else (self.peak.amplitude_debiased / share, self.peak.amplitude_err / share)
        )

    @cached_property
    def freq_ref_hz(self) -> float:
        """That of the weighted mean λ²."""
        return SPEED_OF_LIGHT / self.channels.lambda_sq_ref**0.5

    @cached_property
    def total_flux(self) -> tuple[float, float] | None:
        """Stokes I as the peak weighs the channels, and its error. None unless it is detected."""
        if self.corrected.stokes_i is None:
            return None
        good, flux, errors, _ = usable_stokes_i(self.corrected)
        if not (weights := self.channels.weights[good]).any():
            return None
        total, error = float(weights @ flux / weights.sum()), float(np.linalg.norm(weights * errors) / weights.sum())
        return (self.stokes_i_ref or total, error) if total > DETECTED_SNR * error else None

    @cached_property
    def _without_leakage(self) -> tuple[WeightedChannels, Complexes, Complexes | None]:
        if (curve := leakage_curve(self.corrected, self.settings)) is None:
            return self.channels, self.dirty, None
        return without_leakage(self.channels, self.grid, self.settings.leakage * curve / self.divisor)

    @property
    def _coarse_grid(self) -> rm_axis.RMGrid:
        """On it, a peak may climb half a resolution from where it starts."""
        return rm_axis.RMGrid.covering((self.rm[0], self.rm[-1]), self.resolution / 2)

    def _highest_peaks(self, channels: WeightedChannels, heights: Floats, *, are_alike: bool = True) -> list[Peak]:
        first, *rivals = highest_peaks(channels, self.grid, heights, self.settings.exclude_rm, are_alike=are_alike)
        if (spread := self._without_leakage[2]) is not None:
            measure = partial(
                measure_peak if are_alike else measure_likeliest_peak, near_rm=first.rm, grid=self._coarse_grid
            )
            first = with_leakage_errors(first, channels, measure, spread)
        return [first, *rivals]

    @cached_property
    def _isolated_peaks(self) -> tuple[WeightedChannels, list[Peak]]:
        """The channels in which the highest peak is measured; and that peak, followed by its rivals."""
        (channels, values, leaked), excluded, clean = self._without_leakage, self.settings.exclude_rm, self.clean
        if clean is None or self.has_fringes or leaked is not None:
            if excluded:
                channels, values = without_excluded_peaks(channels, self.grid, excluded)
            return channels, self._highest_peaks(channels, np.abs(values))
        rm = highest_peak_rm(self.grid, np.abs(clean.restored), excluded)
        elsewhere, data = np.abs(clean.component_rm - rm) > self.resolution, channels.data.copy()
        for other_rm, value in zip(clean.component_rm[elsewhere], clean.component_values[elsewhere], strict=True):
            data -= value * np.exp(2j * other_rm * channels.offsets)
        channels = replace(channels, data=data)
        return channels, [measure_peak(channels, rm, self.grid)]

    @property
    def has_fringes(self) -> bool:
        """A sidelobe is so high that RMClean, which works on the grid, can take it for the source."""
        return self.rmsf.highest_sidelobe > _FRINGE_HEIGHT

    @property
    def peak(self) -> Peak:
        """The highest peak, less any leakage and the sidelobes of excluded peaks; after a clean, of all others."""
        return self._isolated_peaks[1][0]

    @property
    def rival_peaks(self) -> list[Peak]:
        """Those that are as high as `peak`, within the noise."""
        return self._isolated_peaks[1][1:]

    @cached_property
    def estimator(self) -> Estimator:
        """The one that plots and read-outs show."""
        isolated, peaks = self._isolated_peaks
        if self.clean is not None or self.settings.estimator == "synthesis":
            return Estimator(self.channels, self.grid, True, self.dirty, peaks, isolated)
        heights = SignalToNoise(isolated, self.grid)(isolated.data)
        peaks = self._highest_peaks(isolated, heights, are_alike=False)
        vectors = likeliest_vectors(self.channels, self.grid)(self.channels.data)
        return Estimator(self.channels, self.grid, False, vectors, peaks, isolated)

    @property
    def peak_ellipse(self) -> HoytEllipse:
        """From the same data as `peak`, so that the two have one S/N."""
        return estimate_at(self._isolated_peaks[0], self.peak.rm)

    @cached_property
    def sigma_add(self) -> SigmaAdd:
        shape = None
        with suppress(InputError):
            shape = _stokes_i_divisor(self.corrected, self.settings)[0] / self.divisor
        return sigma_add(self.channels if self.clean else self._isolated_peaks[0], self.peak, self.grid, shape)

    @property
    def false_alarm_probability(self) -> float:
        return false_alarm_probability(self.channels, (self.rm[0], self.rm[-1]), self.peak.snr)

    @cached_property
    def warnings(self) -> list[str]:
        found = [
            *data_warnings(self.spectrum),
            cautions.about_excess(self.peak, self.total_flux),
            outside_range_warning(self.corrected, (self.rm[0], self.rm[-1])),
            cautions.about_loss(self.corrected, self.peak, self.grid, self.resolution, self.peak_sensitivity),
            cautions.about_one_channel(self._isolated_peaks[0], self.peak),
            None if self.settings.leakage else cautions.about_zero_rm(self.peak, self.corrected, self.total_flux),
            cautions.about_rivals(self.estimator.peaks[1:]),
        ]
        if self.rmsf.fwhm is None:
            found.append("The RMSF never falls to a half: few channels hold the weight. Check their errors.")
        if self.grid.step > self.resolution / 3:
            found.append("The RM step is over a third of the RMSF's width, so peaks can be missed. Reduce it.")
        if not self.rm[0] < self.peak.rm < self.rm[-1]:
            found.append("The peak is at the end of the RM range. Widen the range.")
        if self.clean is not None and self.has_fringes:
            found.append("RMClean can take a sidelobe this high for the source. The peak is measured without it.")
        if self.clean is not None and not self.clean.converged:
            found.append(f"RMClean gave up after {self.clean.iterations} steps. Raise its thresholds or gain.")
        return [*self.spectrum.warnings, *filter(None, found)]

    def ellipse_at(self, rm: float) -> HoytEllipse:
        """The polarization vector at this RM, derotated to λ² = 0, with its noise ellipse."""
        return estimate_at(self.channels, rm)

    def responses_to(self, polarizations: Iterable[Complexes]) -> list[Complexes]:
        """The RM spectra that these Q + iU in the channels in use would give under the same settings."""
        transform = FaradayTransform(self.channels.offsets, self.grid)
        return [transform(self.channels.weights * values / self.divisor) for values in polarizations]

    def shown_responses_to(self, polarizations: Iterable[Complexes]) -> list[Complexes]:
        """The same, by the estimator that is shown."""
        return self.estimator.responses_to(values / self.divisor for values in polarizations)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, as `fsgui rmsynth --json` prints it."""
        ellipse, clean = self.peak_ellipse, self.clean
        restored, restored_err = self.corrected_amplitude or (None, None)
        fraction = self.peak.amplitude_debiased / self.stokes_i_ref if self.stokes_i_ref else None
        return {
            "format_version": JSON_FORMAT_VERSION,
            "fsgui_version": __version__,
            "spectrum": self.spectrum.summary(self.freq_ref_hz),
            "settings": self.settings.to_dict(),
            "warnings": self.warnings,
            "grid": {"rm_min": float(self.rm[0]), "rm_max": float(self.rm[-1]), "rm_step": self.grid.step},
            "lambda_sq_ref_m2": self.channels.lambda_sq_ref,
            "noise": self.noise,
            "noise_penalty": self.channels.noise_penalty,
            "peak": asdict(self.peak)
            | {"false_alarm_probability": self.false_alarm_probability, "pol_fraction": fraction}
            | {
                "sensitivity": self.peak_sensitivity,
                "amplitude_corrected": restored,
                "amplitude_corrected_err": restored_err,
            },
            "rival_rms": [rival.rm for rival in self.rival_peaks],
            "shown_peak": {"estimator": self.estimator.name} | asdict(self.estimator.peak),
            "ellipse": {
                "q": ellipse.vector.real,
                "u": ellipse.vector.imag,
                "semi_major": ellipse.semi_axes[0],
                "semi_minor": ellipse.semi_axes[1],
                "tilt_deg": ellipse.tilt_deg,
                "sigma": ellipse.sigma,
            },
            "rmsf": {
                "fwhm": self.rmsf.fwhm,
                "highest_sidelobe": self.rmsf.highest_sidelobe,
                "fwhm_nominal": rm_axis.nominal_fwhm(self.spectrum),
                "rayleigh": rm_axis.rayleigh_resolution(self.spectrum),
            },
            "sigma_add": asdict(self.sigma_add),
            "clean": clean
            and {
                "iterations": clean.iterations,
                "converged": clean.converged,
                "second_moment": clean.second_moment,
                "components": [
                    {"rm": rm, "q": value.real, "u": value.imag, "amplitude": abs(value)}
                    for rm, value in zip(clean.component_rm.tolist(), clean.component_values.tolist(), strict=True)
                ],
            },
        }


def rm_synthesis(spectrum: Spectrum, settings: SynthesisSettings | None = None) -> RMSpectrum:
    """Weighted RM synthesis, and RMClean if the settings ask for it.

    Parameters
    ----------
    spectrum
        Its masked and blank channels are left out.
    settings
        By default: variance weights, no taper and no clean.

    Returns
    -------
    RMSpectrum

    Examples
    --------
    >>> import fsgui
    >>> spectrum = fsgui.simulate([fsgui.Component(type=1, q_ref=100, rm=50)])
    >>> round(fsgui.rm_synthesis(spectrum).peak.rm)
    50
    """
    check_kind(spectrum, Spectrum, "spectrum")
    check_kind(settings, SynthesisSettings, "settings", or_none=True)
    settings = settings or SynthesisSettings()
    given, spectrum = spectrum, corrected(spectrum, settings)
    nominal_fwhm = rm_axis.nominal_fwhm(spectrum)
    low, high = settings.rm_range or automatic_range(spectrum)
    grid = rm_axis.RMGrid.covering((low, high), settings.rm_step or nominal_fwhm / SAMPLES_PER_FWHM)
    divisor, stokes_i_ref = _stokes_i_divisor(spectrum, settings) if settings.divide_by_stokes_i else (1.0, None)
    with_errors = spectrum.with_errors(scale=settings.error_scale or 1.0)
    channels = WeightedChannels.of(with_errors, settings.weighting, divisor)
    transform = FaradayTransform(channels.offsets, grid)
    leakage_curve(spectrum, settings)  # refuses at once what it would refuse later
    dirty = transform(channels.weights * channels.data)
    rmsf = spread_function(channels, nominal_fwhm, (high - low) / 2, transform)
    clean = rm_clean(dirty, channels, grid, rmsf.fwhm or nominal_fwhm, settings) if settings.clean else None
    return RMSpectrum(given, settings, spectrum, channels, grid, dirty, rmsf, clean, divisor, stokes_i_ref)


def _stokes_i_divisor(spectrum: Spectrum, settings: SynthesisSettings) -> tuple[Floats, float]:
    try:
        model = fit_stokes_i(spectrum, spectrum.median_freq_hz, always_curved=True)
    except InputError as error:
        raise InputError(f"Cannot divide by Stokes I: {error}. Switch the division off.") from None
    flux = model.flux(spectrum.used.freq_hz)
    lambda_sq_ref = WeightedChannels.of(spectrum, settings.weighting, flux).lambda_sq_ref
    at_reference = float(model.flux(np.array([SPEED_OF_LIGHT / lambda_sq_ref**0.5]))[0])
    return flux / at_reference, at_reference
