"""A spectrum with what is known about it applied: a channel width, an error floor, a foreground."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fsgui.arrays import Complexes
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import usable_stokes_i
from fsgui.errors import InputError
from fsgui.formatting import RM_UNIT, format_frequency
from fsgui.settings import Corrections

# Of a channel's width: a prediction that is further off was made for another observation.
_MATCHING_SHARE = 0.25


def foreground_factor(spectrum: Spectrum, settings: Corrections) -> Complexes | None:
    """What the foreground did to Q + iU at the centre of each channel. None without one."""
    if settings.frion is None and not settings.foreground_rm:
        return None
    factor = np.exp(2j * settings.foreground_rm * spectrum.lambda_sq)
    if settings.frion is None:
        return factor
    freq_hz, real, imag = np.array(settings.frion.rows).T
    nearest = np.searchsorted((freq_hz[1:] + freq_hz[:-1]) / 2, spectrum.freq_hz)
    predicted = (real + 1j * imag)[nearest]
    is_off = np.abs(freq_hz[nearest] - spectrum.freq_hz) > _MATCHING_SHARE * spectrum.widths_hz
    is_lacking = is_off | (np.abs(predicted) < 1e-6)
    if (lacking := spectrum.freq_hz[is_lacking & spectrum.in_use]).size:
        raise InputError(
            f"The FRion prediction has no usable value at {format_frequency(lacking[0])}, nor for {lacking.size - 1} "
            "other channels. Make it for this spectrum's frequencies, or mask those channels."
        )
    return factor * np.where(is_lacking, 1, predicted)


def leakage_curve(spectrum: Spectrum, settings: Corrections) -> Complexes | None:
    """In each channel in use, what a leakage of 1 into Q adds once any foreground is removed. None without leakage."""
    if not settings.leakage:
        return None
    if spectrum.stokes_i is None or not usable_stokes_i(spectrum)[0].any():
        raise InputError("Leakage comes from Stokes I, which this spectrum lacks. Give it, or leave the leakage out.")
    factor = foreground_factor(spectrum, settings)
    return np.asarray(spectrum.floor_flux / (1 if factor is None else factor), complex)[spectrum.in_use]


def as_measured(spectrum: Spectrum, settings: Corrections) -> Spectrum:
    """With its width and floor, but with the foreground still in, so that Q and U keep their own errors."""
    if (width := settings.channel_width_hz) is not None:
        if width >= spectrum.used.freq_hz[0]:
            raise InputError(
                f"A channel width of {format_frequency(width)} exceeds the lowest frequency. Check its unit."
            )
        spectrum = replace(spectrum, channel_width_hz=np.array(width))
    # Any slowly varying signal sees smoothed channels as independent ones with larger errors.
    scale = 1.0 if spectrum.oversampling is None else np.sqrt(spectrum.oversampling)
    return spectrum.with_errors(floor=settings.error_floor, scale=scale)


def corrected(spectrum: Spectrum, settings: Corrections) -> Spectrum:
    """As it is plotted and transformed. The rotation mixes the errors of Q and U, and their correlation is dropped."""
    spectrum = as_measured(spectrum, settings)
    if (factor := foreground_factor(spectrum, settings)) is None:
        return spectrum
    return replace(multiplied(spectrum, 1 / factor), removed_rm=settings.foreground_rm)


def multiplied(spectrum: Spectrum, factor: Complexes | complex) -> Spectrum:
    """With Q + iU times this."""
    blank = spectrum.blank
    values = np.where(blank, 0, spectrum.polarization) * factor
    q_err, u_err = np.where(blank, 0, [spectrum.q_err, spectrum.u_err])
    return replace(
        spectrum,
        q=np.where(blank, np.nan, values.real),
        u=np.where(blank, np.nan, values.imag),
        q_err=np.hypot(factor.real * q_err, factor.imag * u_err),
        u_err=np.hypot(factor.imag * q_err, factor.real * u_err),
    )


def foreground_text(settings: Corrections) -> str:
    """Empty if none is removed."""
    parts = []
    if settings.foreground_rm:
        parts.append(f"an RM of {settings.foreground_rm:g} {RM_UNIT}")
    if settings.frion is not None:
        parts.append("the ionosphere as FRion predicts it")
    return f"Removed as foreground: {' and '.join(parts)}." if parts else ""
