"""The emission as it is seen, whichever model leads."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import StokesIModel
from fsgui.fitting.results.model_band import model_covariance
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.fitting.results.residuals import in_errors, neighbour_covariance
from fsgui.formatting import RM_UNIT, format_frequency, format_measurement
from fsgui.models.response import PLAIN
from fsgui.settings import FitSettings, Range, Weighting
from fsgui.synthesis.channel_loss import MatchedSignalToNoise, snr_for
from fsgui.synthesis.grid import RMGrid, nominal_fwhm
from fsgui.synthesis.peaks.peak import highest_peak_rm, highest_peaks, measure_peak
from fsgui.synthesis.transform import FaradayTransform
from fsgui.synthesis.weights import WeightedChannels, as_divisor

_SAMPLES_PER_FWHM = 8


@dataclass(frozen=True)
class Summary:
    rm: float
    """Of the highest peak in the RM spectrum, in rad/m²."""
    rm_err: float
    pol_fraction: float | None
    """At ν_ref, after depolarization. None without Stokes I."""
    pol_fraction_err: float | None
    pol_flux: float
    """At ν_ref, after depolarization."""
    pol_flux_err: float
    is_complex: bool
    """One thin component does not describe the data."""

    def text(self, freq_ref_hz: float, flux_unit: str | None, *, is_brief: bool = False) -> str:
        if self.pol_fraction is None or self.pol_fraction_err is None:
            amount = f"L {format_measurement(self.pol_flux, self.pol_flux_err)} {flux_unit or ''}".strip()
        else:
            percent = format_measurement(100 * self.pol_fraction, 100 * self.pol_fraction_err)
            amount = f"p {percent}%" if is_brief else f"{percent}% polarized"
        rm = format_measurement(self.rm, self.rm_err)
        return f"Peak RM {rm} {RM_UNIT}, {amount} at {format_frequency(freq_ref_hz, 4)}"

    def beside(self, model: ModelFit) -> tuple[str, ...]:
        """Why the RM is that of none of this fit's components, if it is not."""
        nearest = min(model.components, key=lambda c: abs(c.rm_centre - self.rm), default=None)
        if nearest is None or abs(nearest.rm_centre - self.rm) <= 2 * max(self.rm_err, nearest.errors["rm_centre"]):
            return ()
        why = "takes no account of α" if model.types == (1,) else "blends the emission"
        rm = format_measurement(nearest.rm_centre, nearest.errors["rm_centre"])
        which = "nearest fitted" if len(model.components) > 1 else "fitted"
        return (f"The peak RM is that of the RM spectrum, which {why}. The {which} component is centred on {rm}.",)


def _error_factor(used: Spectrum, model: ModelFit, settings: FitSettings) -> float:
    """From the given errors to the real ones. Channels that stray together count as fewer."""
    variance = model.reduced_chi2 if settings.noise == "fitted" else max(model.reduced_chi2, 1)
    if "structured_residuals" in model.flags:
        pulls = in_errors(used, used.polarization - model.polarization(used.freq_hz))
        correlation = min(max(neighbour_covariance(pulls, used) / max(float(np.mean(pulls**2)), 1e-300), 0), 1 - 1e-9)
        variance *= min((1 + correlation) / (1 - correlation), used.n_channels)
    return math.sqrt(variance)


def _matched_to(channels: WeightedChannels, used: Spectrum, rm: float) -> WeightedChannels:
    """With the loss of a source at this RM divided out, so that each channel counts by what it keeps."""
    return channels.divided_by(as_divisor(np.sinc((rm + used.removed_rm) * used.lambda_sq_widths / np.pi)))


def summarise(
    spectrum: Spectrum,
    settings: FitSettings,
    rm_range: Range,
    model: ModelFit,
    stokes_i: StokesIModel | None,
    *,
    is_complex: bool,
    has_clear_peak: bool,
) -> Summary:
    """`model` serves as a smooth curve through the data. It picks the peak too, where noise could be higher."""
    used, modulation = spectrum.used, model.response.modulation
    divisor = 1.0 if modulation is None else as_divisor(modulation.at(used.freq_hz))
    channels = WeightedChannels.of(used, settings.weighting or Weighting(), divisor)
    grid = RMGrid.covering(rm_range, max(nominal_fwhm(used) / _SAMPLES_PER_FWHM, np.ptp(rm_range) / 1.9e6))
    leaked = model.response.leaked(used.freq_hz)
    channels = replace(channels, data=channels.data - leaked / divisor)
    seen = channels.data if has_clear_peak else (model.polarization(used.freq_hz) - leaked) / divisor
    heights = np.abs(FaradayTransform(channels.offsets, grid)(channels.weights * seen))
    rm = highest_peaks(replace(channels, data=seen), grid, heights)[0].rm
    if isinstance(matched := snr_for(used, channels, grid, model.response.width_hz is not None), MatchedSignalToNoise):
        rm = highest_peak_rm(grid, matched(seen))
        channels = _matched_to(channels, used, rm)
    peak, factor = measure_peak(channels, rm, grid), _error_factor(used, model, settings)

    # The loss within a channel belongs to the telescope, and the reference Stokes I is not modulated either.
    at_reference, model = np.array([model.freq_ref_hz]), replace(model, response=PLAIN)
    vector = complex(model.polarization(at_reference)[0])
    qq, uu, qu = (float(moment[0]) for moment in model_covariance(model, at_reference))
    cos, sin = (vector.real / abs(vector), vector.imag / abs(vector)) if vector else (1.0, 0.0)
    flux, flux_err = abs(vector), math.sqrt(max(qq * cos**2 + uu * sin**2 + 2 * qu * cos * sin, 0)) * factor / model.eta
    fraction = fraction_err = None
    if stokes_i is not None:
        fraction = flux / stokes_i.i_ref
        fraction_err = math.hypot(flux_err, fraction * stokes_i.i_ref_err) / stokes_i.i_ref
    return Summary(peak.rm, peak.rm_err * factor, fraction, fraction_err, flux, flux_err, is_complex)
