"""What a user should know before quoting an RM spectrum's peak."""

from __future__ import annotations

import numpy as np

from fsgui.data.spectrum import Spectrum
from fsgui.formatting import RM_UNIT, rounded_pair
from fsgui.synthesis.channel_loss import CLEAR_PEAK_SNR, likeliest_source
from fsgui.synthesis.grid import RMGrid, widest_channels_loss
from fsgui.synthesis.peaks.peak import Peak

_DETECTED_SNR, _MOST_NAMED = 5.0, 4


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


def about_rivals(rivals: list[Peak]) -> str | None:
    if not rivals:
        return None
    named = ", ".join(rounded_pair(rival.rm, max(rival.rm_err, 1e-3))[0] for rival in rivals[:_MOST_NAMED])
    more = ", among others" if len(rivals) > _MOST_NAMED else ""
    return (
        f"Within the noise, the highest peak could also be at RM {named} {RM_UNIT}{more}. "
        "The error of the peak RM leaves that out."
    )
