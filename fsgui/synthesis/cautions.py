"""What a user should know before quoting an RM spectrum's peak."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fsgui.data.checks import data_warnings
from fsgui.formatting import RM_UNIT, rounded_pair
from fsgui.synthesis.channel_loss import CLEAR_PEAK_SNR, likeliest_source
from fsgui.synthesis.grid import widest_channels_loss
from fsgui.synthesis.outside_range import outside_range_warning

if TYPE_CHECKING:
    from fsgui.synthesis.rm_spectrum import RMSpectrum

_DETECTED_SNR, _MOST_NAMED = 5.0, 4


def _about_excess(found: RMSpectrum) -> str | None:
    if found.total_flux is None:
        return None
    (total, error), peak = found.total_flux, found.peak
    if peak.amplitude < total + _DETECTED_SNR * np.hypot(error, peak.amplitude_err):
        return None
    return f"The peak is {peak.amplitude / total:.3g} times Stokes I, which no source can be. Check their units."


def _about_loss(found: RMSpectrum) -> str | None:
    spectrum, peak = found.corrected, found.peak
    if peak.snr <= _DETECTED_SNR:
        return None
    rm, snr = likeliest_source(spectrum)
    is_far = found.rm[0] < rm < found.rm[-1] and snr > max(CLEAR_PEAK_SNR, 1.1 * peak.snr)
    if is_far and widest_channels_loss(spectrum, rm) and abs(rm - peak.rm) > found.resolution:
        return f"Allowing for wide channels, the likeliest source is at RM {rm:.5g} {RM_UNIT}. Run the fit."
    if (loss := widest_channels_loss(spectrum, peak.rm)) is None:
        return None
    return (
        f"At RM {peak.rm:.5g} {RM_UNIT} the widest channel loses {loss:.0%} of its polarization, and the peak "
        f"{1 - found.peak_sensitivity:.0%}. Quote the corrected amplitude, or that of the fit."
    )


def _about_rivals(found: RMSpectrum) -> str | None:
    if not (rivals := found.estimator.peaks[1:]):
        return None
    named = ", ".join(rounded_pair(rival.rm, max(rival.rm_err, 1e-3))[0] for rival in rivals[:_MOST_NAMED])
    more = ", among others" if len(rivals) > _MOST_NAMED else ""
    return (
        f"Within the noise, the highest peak could also be at RM {named} {RM_UNIT}{more}. "
        "The error of the peak RM leaves that out."
    )


def warnings_of(found: RMSpectrum) -> list[str]:
    texts = [
        *data_warnings(found.spectrum),
        _about_excess(found),
        outside_range_warning(found.corrected, (found.rm[0], found.rm[-1])),
        _about_loss(found),
        _about_rivals(found),
    ]
    if found.rmsf.fwhm is None:
        texts.append("The RMSF never falls to a half: few channels hold the weight. Check their errors.")
    if found.grid.step > found.resolution / 3:
        texts.append("The RM step is over a third of the RMSF's width, so peaks can be missed. Reduce it.")
    if not found.rm[0] < found.peak.rm < found.rm[-1]:
        texts.append("The peak is at the end of the RM range. Widen the range.")
    if found.clean is not None and found.has_fringes:
        texts.append("RMClean can take a sidelobe this high for the source. The peak is measured without it.")
    if found.clean is not None and not found.clean.converged:
        texts.append(f"RMClean gave up after {found.clean.iterations} steps. Raise its thresholds or gain.")
    return [*found.spectrum.warnings, *filter(None, texts)]
