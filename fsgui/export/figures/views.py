"""The quantities that can be plotted against frequency or λ², with their errors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fsgui.arrays import Complexes, Flags, Floats
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import StokesIModel

VIEWS = {
    "qu": "Q and U",
    "intensity": "Polarized intensity",
    "angle": "Angle",
    "fraction": "Fractional polarization",
    "qu_fraction": "Q / I and U / I",
    "stokes_i": "Stokes I",
    "stokes_v": "Stokes V",
}
AS_FRACTION = {"qu": "qu_fraction", "intensity": "fraction"}
_WIDE_BAND = 12.0
"""The ratio of the largest λ² to the smallest."""
IN_FLUX = ("qu", "intensity", "stokes_i", "stokes_v")
NOT_FITTED = ("stokes_i", "stokes_v")
# The variances of Q and of U, and their covariance.
Moments = tuple[Floats, Floats, Floats]


@dataclass(frozen=True, eq=False)
class Series:
    label: str
    role: str
    """A colour in the palette."""
    values: Floats
    errors: Floats


def padded(values: Floats, below: float = 0.06, above: float = 0.06) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    span = high - low or abs(high) or 1.0
    return low - below * span, high + above * span


def is_wide_band(spectrum: Spectrum) -> bool:
    """On a linear axis, its higher frequencies would crowd into one corner."""
    return float(spectrum.lambda_sq.max() / spectrum.lambda_sq.min()) > _WIDE_BAND


def lowest_angle(spectrum: Spectrum) -> float:
    """Where the axis of angles starts, in degrees, so that it does not cut a track that lies near 0°."""
    used = spectrum.used
    weighted = used.polarization / (used.q_err**2 + used.u_err**2)
    if abs(weighted.sum()) <= 0.3 * np.abs(weighted).sum():  # they go all the way round
        return 0.0
    mean = (math.degrees(float(np.angle(weighted.sum()))) / 2 + 45) % 180 - 45
    return 30.0 * round(mean / 30) - 90


def to_percent(stokes_i: StokesIModel | None, freq_hz: Floats) -> Floats | float:
    return 100 / stokes_i.flux(freq_hz) if stokes_i else 1.0


def with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({unit})" if unit else label


def axis_label(view: str, flux_unit: str | None) -> str:
    if view not in IN_FLUX:
        return {"angle": "χ (deg)", "fraction": "L / I (%)", "qu_fraction": "q, u (%)"}[view]
    return with_unit({"qu": "Q, U", "intensity": "L", "stokes_i": "I", "stokes_v": "V"}[view], flux_unit)


def polarization_series(
    view: str,
    freq_hz: Floats,
    polarization: Complexes,
    moments: Moments | None,
    stokes_i: StokesIModel | None,
    lowest_angle: float = 0.0,
) -> list[Series]:
    """Q + iU as this view shows it. Empty where the view needs a Stokes I model and there is none."""
    zeros = np.zeros(freq_hz.size)
    qq, uu, qu = moments or (zeros, zeros, zeros)
    if view == "qu":
        return [Series("Q", "q", polarization.real, np.sqrt(qq)), Series("U", "u", polarization.imag, np.sqrt(uu))]
    if view == "stokes_v":
        return []
    length, phase = np.abs(polarization), np.angle(polarization)
    along = np.maximum(qq * np.cos(phase) ** 2 + uu * np.sin(phase) ** 2 + qu * np.sin(2 * phase), 0)
    if view == "angle":
        across = np.sqrt(np.maximum(qq + uu - along, 0))
        error = np.minimum(across / np.maximum(2 * length, 1e-100), math.pi / 2)
        return [Series("χ", "ink", (np.degrees(phase / 2) - lowest_angle) % 180 + lowest_angle, np.degrees(error))]
    if view == "intensity":
        return [Series("L", "ink", length, np.sqrt(along))]
    if stokes_i is None:
        return []
    flux = stokes_i.flux(freq_hz)
    if view == "stokes_i":
        return [Series("I", "ink", flux, zeros)]
    if view == "qu_fraction":
        parts = (("q", polarization.real, qq), ("u", polarization.imag, uu))
        return [
            Series(name, name, 100 * values / flux, 100 * np.sqrt(variance) / np.abs(flux))
            for name, values, variance in parts
        ]
    return [Series("L / I", "ink", 100 * length / flux, 100 * np.sqrt(along) / flux)]


def data_series(
    view: str, spectrum: Spectrum, stokes_i: StokesIModel | None, lowest_angle: float = 0.0
) -> list[Series]:
    """A value for every channel, masked ones included; NaN for blank ones."""

    def shown(values: Floats) -> Floats:
        return np.where(spectrum.blank | ~(np.abs(values) < 1e30), math.nan, values)

    if view in NOT_FITTED:
        values, errors = getattr(spectrum, view), getattr(spectrum, f"{view}_err")
        if values is None:
            return []
        return [
            Series(view[-1].upper(), "ink", shown(values), np.abs(shown(spectrum.q_err if errors is None else errors)))
        ]
    moments = shown(spectrum.q_err) ** 2, shown(spectrum.u_err) ** 2, np.zeros(spectrum.freq_hz.size)
    return polarization_series(
        view, spectrum.freq_hz, shown(spectrum.q) + 1j * shown(spectrum.u), moments, stokes_i, lowest_angle
    )


def residuals(view: str, data: Series, model: Series) -> Floats:
    """In units of the data's errors."""
    difference = data.values - model.values
    if view == "angle":
        difference = (difference + 90) % 180 - 90
    return difference / np.where(data.errors > 0, data.errors, math.nan)


def without_wraps(view: str, values: Floats) -> Floats:
    """Break an angle's curve where it wraps, so that no line crosses the plot."""
    if view != "angle":
        return values
    return np.where(np.abs(np.diff(values, prepend=values[0])) > 90, math.nan, values)


def credible_bands(
    view: str, freq_hz: Floats, draws: Complexes, stokes_i: StokesIModel | None, lowest_angle: float = 0.0
) -> list[tuple[Floats, Floats]]:
    """The ends of the central 68 % of these rows of Q + iU, for each series of the view."""
    found = []
    centres = polarization_series(view, freq_hz, draws.mean(axis=0), None, stokes_i, lowest_angle)
    for centre, series in zip(centres, polarization_series(view, freq_hz, draws, None, stokes_i), strict=True):
        offsets = series.values - centre.values
        if view == "angle":
            offsets = ((offsets + 90) % 180 - 90) * ~is_at_wrap(view, centre.values)
        low, high = centre.values + np.percentile(offsets, (15.87, 84.13), axis=0)
        found.append((low, high))
    return found


def is_at_wrap(view: str, values: Floats) -> Flags:
    return np.isnan(without_wraps(view, values) + without_wraps(view, values[::-1])[::-1])


def error_bands(view: str, curves: list[Series]) -> list[tuple[Floats, Floats]]:
    widths = [np.where(is_at_wrap(view, curve.values), 0, curve.errors) for curve in curves]
    return [(curve.values - width, curve.values + width) for curve, width in zip(curves, widths, strict=True)]


def bulk_range(series: Sequence[Series], among: Flags) -> tuple[float, float]:
    """Holds all points with a typical error bar, but for lone ones that lie far beyond their neighbours."""
    ends = []
    for each in series:
        is_shown = among & np.isfinite(each.values)
        if (values := each.values[is_shown]).size:
            neighbours = np.lib.stride_tricks.sliding_window_view(np.pad(values, 3, "symmetric"), 7)
            smooth, error = np.median(neighbours, axis=1), float(np.nanmedian(np.r_[each.errors[is_shown], 0]))
            reach = 0.5 * float(np.ptp(smooth)) + 6 * float(np.median(np.abs(values - smooth))) + 4 * error
            kept = values[(values >= smooth.min() - reach) & (values <= smooth.max() + reach)]
            ends += [kept.min() - error, kept.max() + error]
    return padded(np.array(ends), 0.03, 0.03)
