"""What a user should know before quoting an RM spectrum's peak."""

from __future__ import annotations

import numpy as np

from fsgui.data.spectrum import Spectrum
from fsgui.formatting import RM_UNIT, format_frequency, rounded_pair
from fsgui.models.wavelength import frequency_of
from fsgui.synthesis.channel_loss import CLEAR_PEAK_SNR, likeliest_source
from fsgui.synthesis.grid import RMGrid, nominal_fwhm, widest_channels_loss
from fsgui.synthesis.peaks.peak import Peak
from fsgui.synthesis.weights import WeightedChannels

_DETECTED_SNR, _MOST_NAMED = 5.0, 4
USUAL_LEAKAGE = 0.01
"""Calibration can leave this share of Stokes I in Q and U."""
FEWEST_TO_SPARE_ONE = 12
"""Among fewer channels, it is no surprise that each one counts."""


def about_excess(peak: Peak, total_flux: tuple[float, float] | None) -> str | None:
    if total_flux is None:
        return None
    total, error = total_flux
    if peak.amplitude < total + _DETECTED_SNR * np.hypot(error, peak.amplitude_err):
        return None
    return f"The peak is {peak.amplitude / total:.3g} times Stokes I, which no source can be. Check their units."


def about_loss(spectrum: Spectrum, peak: Peak, grid: RMGrid, resolution: float, sensitivity: float) -> str | None:
    if peak.snr <= _DETECTED_SNR:
        return None
    rm, snr = likeliest_source(spectrum)
    is_far = grid.values[0] < rm < grid.values[-1] and snr > max(CLEAR_PEAK_SNR, 1.1 * peak.snr)
    if is_far and widest_channels_loss(spectrum, rm) and abs(rm - peak.rm) > resolution:
        return f"Allowing for wide channels, the likeliest source is at RM {rm:.5g} {RM_UNIT}. Run the fit."
    if (loss := widest_channels_loss(spectrum, peak.rm)) is None:
        return None
    return (
        f"At RM {peak.rm:.5g} {RM_UNIT} the widest channel loses {loss:.0%} of its polarization, and the peak "
        f"{1 - sensitivity:.0%}. Quote the corrected amplitude, or that of the fit."
    )


def about_one_channel(channels: WeightedChannels, peak: Peak) -> str | None:
    """One understated error gives its channel the weight to make a peak out of noise."""
    if channels.weights.size < FEWEST_TO_SPARE_ONE or peak.snr < _DETECTED_SNR:
        return None
    terms = channels.weights * channels.data * np.exp(-2j * peak.rm * channels.offsets)
    variances = channels.weights**2 * (channels.q_variance + channels.u_variance) / 2
    snr = np.abs(terms.sum() - terms) / np.sqrt(np.maximum(variances.sum() - variances, 1e-300))
    if snr.min() > min(_DETECTED_SNR, 0.75 * peak.snr):
        return None
    where = format_frequency(float(frequency_of(channels.lambda_sq[[snr.argmin()]])[0]))
    return f"The peak rests on one channel, at {where}: without it the S/N is {snr.min():.1f}. Check its error."


def is_at_zero(rm: float, rm_err: float, spectrum: Spectrum) -> bool:
    """As it was observed, before any foreground was removed."""
    return abs(rm + spectrum.removed_rm) < min(3 * rm_err + nominal_fwhm(spectrum) / 20, nominal_fwhm(spectrum) / 2)


def about_zero_rm(peak: Peak, spectrum: Spectrum, total_flux: tuple[float, float] | None) -> str | None:
    if total_flux is None or peak.snr < _DETECTED_SNR or peak.amplitude > USUAL_LEAKAGE * total_flux[0]:
        return None
    return (
        leakage_caution("The peak", peak.amplitude / total_flux[0])
        if is_at_zero(peak.rm, peak.rm_err, spectrum)
        else None
    )


def leakage_caution(what: str, fraction: float) -> str:
    return (
        f"{what} is only {100 * fraction:.2g}% of Stokes I and lies at RM 0, as leakage from Stokes I does. "
        "State the telescope's leakage (--leakage), to see what is left."
    )


def about_rivals(rivals: list[Peak]) -> str | None:
    if not rivals:
        return None
    named = ", ".join(rounded_pair(rival.rm, max(rival.rm_err, 1e-3))[0] for rival in rivals[:_MOST_NAMED])
    more = ", among others" if len(rivals) > _MOST_NAMED else ""
    return (
        f"Within the noise, the highest peak could also be at RM {named} {RM_UNIT}{more}. "
        "The error of the peak RM leaves that out."
    )
