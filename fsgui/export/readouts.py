"""The measurements on an RM spectrum, worded once for the window and the command line."""

from __future__ import annotations

import math
from typing import NamedTuple

from fsgui.data.corrections import foreground_text
from fsgui.data.flux_scale import FluxScale
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import stokes_v_fraction
from fsgui.formatting import RM_UNIT, format_frequency, format_measurement, format_probability
from fsgui.settings import SynthesisSettings
from fsgui.synthesis.grid import nominal_fwhm, rayleigh_resolution
from fsgui.synthesis.peaks.false_alarm import false_alarm_probability
from fsgui.synthesis.rm_spectrum import RMSpectrum

_NOTABLE_SENSITIVITY = 0.995


class Readout(NamedTuple):
    name: str
    text: str
    meaning: str


def errors_note(settings: SynthesisSettings) -> str:
    """Empty where the errors are as given."""
    changes = []
    if settings.error_floor:
        changes.append(f"floor {100 * settings.error_floor:g}%")
    if settings.error_scale:
        changes.append(f"× {settings.error_scale:.3g}")
    return ", ".join(changes)


def stokes_v_text(spectrum: Spectrum, scale: FluxScale | None = None) -> str:
    """Empty without it."""
    if (mean := spectrum.stokes_v_mean) is None:
        return ""
    text = f"Mean Stokes V {(scale or FluxScale(spectrum.flux_unit)).measurement(*mean)}"
    if (fraction := stokes_v_fraction(spectrum)) is None:
        return text
    return f"{text}, or {format_measurement(*(100 * each for each in fraction))}% of I"


def estimator_note(rm_spectrum: RMSpectrum) -> str:
    """Empty where Q and U have like errors and weights, so that there is nothing to choose."""
    if not rm_spectrum.estimator.are_alike:
        return "each by its own errors"
    return "weighted alike" if rm_spectrum.channels.has_unequal_errors else ""


def peak_fraction(rm_spectrum: RMSpectrum) -> tuple[float, float] | None:
    """With its error."""
    if rm_spectrum.total_flux is None:
        return None
    (total, error), peak = rm_spectrum.total_flux, rm_spectrum.estimator.peak
    fraction = peak.amplitude_debiased / total
    return fraction, math.hypot(peak.amplitude_err, fraction * error) / total


def peak_readouts(rm_spectrum: RMSpectrum, scale: FluxScale | None = None) -> list[Readout]:
    """Fluxes are in the file's unit, unless a scale is given."""
    peak, extra, clean = rm_spectrum.estimator.peak, rm_spectrum.sigma_add, rm_spectrum.clean
    scale = scale or FluxScale(rm_spectrum.spectrum.flux_unit)
    rm_range = float(rm_spectrum.rm[0]), float(rm_spectrum.rm[-1])
    found = [
        Readout(
            "Peak RM",
            f"{format_measurement(peak.rm, peak.rm_err)} {RM_UNIT}",
            "The highest peak, after any in an excluded range are taken off. Its errors count only noise: see σ_add."
            + ("" if clean is None else " The clean components of other peaks are taken off first."),
        ),
        Readout(
            "Amplitude",
            scale.measurement(peak.amplitude, peak.amplitude_err),
            "The height of the peak. Its error is the ellipse's shadow on the vector, and so can exceed σ.",
        ),
        Readout("Debiased", scale.measurement(peak.amplitude_debiased, peak.amplitude_err), "√(L² − 2.3σ²)."),
        Readout("S/N", f"{peak.snr:.1f}", "The vector's length over the extent of the Hoyt ellipse along it."),
        Readout(
            "False alarm",
            format_probability(false_alarm_probability(rm_spectrum.channels, rm_range, peak.snr)),
            "The probability that noise makes such a peak anywhere in the RM range.",
        ),
        Readout("Angle", f"{format_measurement(peak.angle_deg, peak.angle_deg_err)}°", "At the weighted mean λ²."),
        Readout(
            "At frequency",
            format_frequency(rm_spectrum.freq_ref_hz),
            "Of the weighted mean λ², to which the amplitude and the angle refer.",
        ),
        Readout("Angle χ₀", f"{format_measurement(peak.chi0_deg, peak.chi0_deg_err)}°", "Derotated to λ² = 0."),
        Readout(
            "Noise",
            scale.amount(rm_spectrum.estimator.peak_ellipse.sigma, 3),
            "The channel errors, propagated through the weights: the extent of the 1σ ellipse along the vector.",
        ),
        Readout(
            "σ_add",
            f"{extra.value:.3g} (−{extra.err_minus:.2g}, +{extra.err_plus:.2g})",
            "Scatter beyond the noise, in channel errors, about a thin model that follows "
            + (
                "Stokes I."
                if extra.thin_spectrum == "stokes_i"
                else "a fitted power law. That hides slight depolarization."
            ),
        ),
    ]
    if (fraction := peak_fraction(rm_spectrum)) is not None:
        found.insert(
            3,
            Readout(
                "Fraction",
                f"{format_measurement(*(100 * x for x in fraction))} %",
                "The debiased peak over Stokes I, with the same weights.",
            ),
        )
    if rm_spectrum.peak_sensitivity < _NOTABLE_SENSITIVITY and rm_spectrum.corrected_amplitude:
        restored = (value / rm_spectrum.peak_sensitivity for value in (peak.amplitude_debiased, peak.amplitude_err))
        meaning = f"Debiased, and over the {rm_spectrum.peak_sensitivity:.1%} that the channels keep at this RM."
        found.insert(3, Readout("Before channel loss", scale.measurement(*restored), meaning))
    if note := estimator_note(rm_spectrum):
        meaning = "RM synthesis weights Q and U alike. Where their errors differ, each by its own gives a higher S/N."
        found.append(Readout("Q and U", note, meaning))
    if foreground := foreground_text(rm_spectrum.settings):
        found.append(Readout("Foreground", "removed", foreground))
    if leakage := rm_spectrum.settings.leakage:
        meaning = (
            "It is fitted with the clear peaks, and taken off before the peak is measured. The curve still holds it."
        )
        found.append(Readout("Leakage", f"about {100 * leakage:g}%, removed", meaning))
    if note := errors_note(rm_spectrum.settings):
        found.append(Readout("Errors", note, "How the channel errors were changed, for all that this panel shows."))
    if clean is not None:
        moment = "–" if clean.second_moment is None else f"{clean.second_moment:.3g} {RM_UNIT}"
        found.append(Readout("Second moment", moment, "The spread in RM of the clean components."))
        found.append(
            Readout(
                "Clean components",
                f"{clean.component_rm.size} in {clean.iterations} steps",
                "RMs at which RMClean took flux.",
            )
        )
    return found


def rmsf_readouts(rm_spectrum: RMSpectrum) -> list[Readout]:
    rmsf, spectrum = rm_spectrum.rmsf, rm_spectrum.spectrum
    width = "–" if rmsf.fwhm is None else f"{rmsf.fwhm:.4g} {RM_UNIT}"
    return [
        Readout(
            "FWHM", width, f"Measured on the RMSF. The formula 3.8/Δλ² gives {nominal_fwhm(spectrum):.4g} {RM_UNIT}."
        ),
        Readout(
            "Highest sidelobe", f"{rmsf.highest_sidelobe:.1%}", "Of the RMSF, relative to its peak. Shoulders count."
        ),
        Readout(
            "Noise penalty",
            f"× {rm_spectrum.channels.noise_penalty:.3f}",
            "The noise over that of untapered variance weighting.",
        ),
        Readout("Rayleigh", f"{rayleigh_resolution(spectrum):.4g} {RM_UNIT}", "The Rayleigh resolution, π/Δλ²."),
    ]
