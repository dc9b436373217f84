"""Join bands, and bin channels."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from fsgui import limits
from fsgui.arrays import Floats
from fsgui.data.corrections import multiplied
from fsgui.data.spectrum import FLUX_FIELDS, Spectrum
from fsgui.errors import InputError
from fsgui.formatting import RM_UNIT
from fsgui.reading.columns.names import flux_unit

_GAP_IN_WIDTHS, _NOTABLE_LOSS, _DETECTED_SNR, _FAR_APART_DEG = 1.5, 0.05, 5.5, 1 / 60
_UNLIKE_APERTURES = 1.2


def _to_first_unit(first: Spectrum, other: Spectrum, warnings: list[str]) -> float:
    if first.flux_unit == other.flux_unit:
        return 1.0
    if first.flux_unit is None or other.flux_unit is None:
        warnings.append(f"Only one of {first.name} and {other.name} names its flux unit. They are taken as the same.")
        return 1.0
    wanted, given = flux_unit(first.flux_unit), flux_unit(other.flux_unit)
    areas = {unit[0].partition("/")[2] for unit in (wanted, given) if unit}
    if wanted is None or given is None or (len(areas) > 1 and areas != {"", "beam"}):
        raise InputError(
            f"{other.name} is in {other.flux_unit}, but {first.name} in {first.flux_unit}. Convert one of them."
        )
    if len(areas) > 1:
        warnings.append("A flux per beam is joined to a flux, which holds only for a source that is not resolved.")
    return given[1] / wanted[1]


def _about_places(first: Spectrum, other: Spectrum) -> list[str]:
    found = []
    if first.position_deg and other.position_deg:
        (ra, dec), (other_ra, other_dec) = first.position_deg, other.position_deg
        gap = math.hypot(math.remainder(ra - other_ra, 360) * math.cos(math.radians(dec)), dec - other_dec)
        half_beam = max(first.beam_deg[0], other.beam_deg[0]) / 2 if first.beam_deg and other.beam_deg else math.inf
        if gap > min(_FAR_APART_DEG, half_beam):
            found.append(f"{first.name} and {other.name} lie {60 * gap:.3g}′ apart.")
    if first.aperture_deg and other.aperture_deg:
        sizes = 3600 * first.aperture_deg, 3600 * other.aperture_deg
        if max(sizes) > _UNLIKE_APERTURES * min(sizes):
            found.append(
                f"The joined bands are summed over {sizes[0]:.3g}″ and {sizes[1]:.3g}″, so each may hold another share "
                "of the source. Give a region on the sky."
            )
    return found


def join_bands(spectra: Iterable[Spectrum]) -> Spectrum:
    """One spectrum from several of the same source.

    Parameters
    ----------
    spectra
        Fluxes are brought to the unit of the first. Each channel keeps its own width and mask.

    Returns
    -------
    Spectrum
    """
    first, *others = spectra = list(spectra)
    warnings: list[str] = []
    factors = [_to_first_unit(first, each, warnings) for each in spectra]

    def joined(name: str) -> Floats | None:
        parts = [getattr(each, name) for each in spectra]
        if all(part is None for part in parts):
            return None
        pairs = zip(spectra, parts, factors, strict=True)
        return np.concatenate(
            [each.freq_hz * math.nan if part is None else part * factor for each, part, factor in pairs]
        )

    for other in others:
        if other.has_same_data(first):
            raise InputError(f"{other.name} is joined to itself. Give the file of another band.")
        if other.freq_hz[0] < first.freq_hz[-1] and first.freq_hz[0] < other.freq_hz[-1]:
            warnings.append(f"{first.name} and {other.name} overlap in frequency. Both count, as independent data.")
        warnings += _about_places(first, other)
    fluxes: dict[str, Any] = {name: joined(name) for name in FLUX_FIELDS}
    factors_of_noise = [np.ones(each.q.size) if each.oversampling is None else each.oversampling for each in spectra]
    data_sets: list[Floats] = []
    for each in spectra:
        own = np.zeros(each.q.size) if each.data_set is None else each.data_set
        data_sets.append(own + (data_sets[-1].max() + 1 if data_sets else 0))
    note = f"Joined {', '.join(f'{each.name} ({each.band})' for each in spectra)}."
    return replace(
        first,
        **fluxes,
        freq_hz=np.concatenate([each.freq_hz for each in spectra]),
        channel_width_hz=np.concatenate([each.widths_hz for each in spectra]),
        masked=np.concatenate([each.masked for each in spectra]),
        oversampling=np.concatenate(factors_of_noise)
        if any(each.oversampling is not None for each in spectra)
        else None,
        data_set=np.concatenate(data_sets),
        flux_unit=next((each.flux_unit for each in spectra if each.flux_unit), None),
        truth=None,
        convention=" ".join(filter(None, (each.convention for each in spectra))),
        assumptions=(note, *dict.fromkeys(text for each in spectra for text in each.assumptions)),
        warnings=(*warnings, *dict.fromkeys(text for each in spectra for text in each.warnings)),
    )


def with_convention(spectrum: Spectrum, negate: str | None, rotate: float | None) -> Spectrum:
    """With the sign of Q or U reversed, and then every angle turned by these degrees."""
    steps = []
    if negate:
        reversed_sign: dict[str, Any] = {negate: -getattr(spectrum, negate)}
        spectrum = replace(spectrum, **reversed_sign)
        steps.append(f"the sign of {negate.upper()} is reversed")
    if rotate:
        spectrum = multiplied(spectrum, cmath.exp(2j * math.radians(rotate)))
        steps.append(f"{rotate:g}° is added to the angles")
    if not steps:
        return spectrum
    text = f"In {spectrum.name}, {', and then '.join(steps)}."
    convention = f"{spectrum.convention} {text}".strip()
    return replace(spectrum, truth=None, convention=convention, assumptions=(*spectrum.assumptions, text))


def bins_of(spectrum: Spectrum, n: int) -> Any:
    """The bin of each channel. It does not depend on the mask, and no bin spans a gap."""
    widths = np.where(spectrum.widths_hz > 0, spectrum.widths_hz, 0)
    is_start = np.r_[True, np.diff(spectrum.freq_hz) > _GAP_IN_WIDTHS * np.maximum(widths[1:], widths[:-1])]
    index = np.arange(is_start.size)
    return np.cumsum((index - np.maximum.accumulate(index * is_start)) % n == 0) - 1


def _depolarization(spectrum: Spectrum, bins: Any, shares: Floats, binned: Spectrum) -> list[str]:
    from fsgui.synthesis.rm_spectrum import rm_synthesis

    if (peak := rm_synthesis(spectrum).peak).snr < _DETECTED_SNR:
        return []
    turns = shares * np.exp(2j * peak.rm * spectrum.lambda_sq)
    kept = np.hypot(np.bincount(bins, turns.real), np.bincount(bins, turns.imag))[binned.in_use]
    if kept.min() > 1 - _NOTABLE_LOSS:
        return []
    return [
        f"Binning depolarizes the peak at RM {peak.rm:.5g} {RM_UNIT}: by {1 - kept.mean():.0%} on average, and by "
        f"{1 - kept.min():.0%} in the worst bin. The fit allows for it, but S/N is lost. Bin fewer channels."
    ]


def bin_channels(spectrum: Spectrum, n: int) -> Spectrum:
    """Average every `n` neighbouring channels, weighted by their inverse variances.

    Parameters
    ----------
    spectrum
        Masked channels do not count, and a bin with no other is masked.
    n
        No bin spans a gap, so some hold fewer.

    Returns
    -------
    Spectrum
        With a warning, if the bins depolarize the RM peak.

    Examples
    --------
    >>> import fsgui
    >>> fsgui.bin_channels(fsgui.simulate([], "1000:1990:10"), 4).n_channels
    25
    """
    if not isinstance(n, Integral) or n < 1:
        raise InputError(f"Cannot bin by {n!r} channels. Give a whole number from 1 up.")
    if n == 1:
        return spectrum
    bins, shares, binned = _averaged(spectrum, n)
    return replace(binned, warnings=(*binned.warnings, *_depolarization(spectrum, bins, shares, binned)))


def averaged_channels(spectrum: Spectrum, n: int) -> Spectrum:
    """Without the look at the peak."""
    return _averaged(spectrum, n)[2]


def _averaged(spectrum: Spectrum, n: int) -> tuple[Any, Floats, Spectrum]:
    """Each channel's bin, its share in that, and the bins."""
    bins = bins_of(spectrum, n)
    is_masked = np.bincount(bins, spectrum.in_use) == 0
    if np.count_nonzero(~is_masked) < limits.MIN_CHANNELS:
        raise InputError(f"Bins of {n} leave fewer than {limits.MIN_CHANNELS} channels. Bin fewer.")
    counts = spectrum.in_use | (is_masked[bins] & ~spectrum.blank)
    weights = np.zeros(bins.size)
    weights[counts] = 1 / (spectrum.q_err[counts] ** 2 + spectrum.u_err[counts] ** 2)
    totals = np.bincount(bins, weights)
    is_blank = totals == 0
    shares = np.where(is_blank[bins], 1 / np.bincount(bins)[bins], weights / np.where(is_blank, 1, totals)[bins])

    def mean(values: Floats | None, power: int = 1) -> Any:
        """With a power of 2, the error of the mean."""
        if values is None:
            return None
        with np.errstate(all="ignore"):
            sums = np.bincount(bins, np.where(counts, shares * values, 0) ** power) ** (1 / power)
        return np.where(is_blank, math.nan, sums)

    # Correlation within a bin raises its error. Only the rest is left between the bins.
    oversampling = np.ones(totals.size)
    if spectrum.oversampling is not None:
        oversampling = np.maximum(np.bincount(bins, shares * spectrum.oversampling), 1)
    sizes, with_next = np.bincount(bins), np.minimum((oversampling - 1) / 2, 2 / 3)
    with_second = (oversampling - 1) / 2 - with_next
    within_bins = np.minimum(
        1 + 2 * (with_next * (1 - 1 / sizes) + with_second * np.maximum(1 - 2 / sizes, 0)), oversampling
    )

    def error_of_mean(errors: Floats | None) -> Any:
        return None if errors is None else mean(errors, 2) * np.sqrt(within_bins)

    freq_hz: Any = np.bincount(bins, shares * spectrum.freq_hz)
    # The flat channel that is as wide, in its second moment, as those that count.
    spread = 12 * (spectrum.freq_hz - freq_hz[bins]) ** 2 + np.nan_to_num(spectrum.widths_hz) ** 2
    binned = replace(
        spectrum,
        **{name: mean(getattr(spectrum, name)) for name in FLUX_FIELDS if not name.endswith("_err")},
        **{name: error_of_mean(getattr(spectrum, name)) for name in FLUX_FIELDS if name.endswith("_err")},
        oversampling=None if spectrum.oversampling is None else oversampling / within_bins,
        data_set=None if spectrum.data_set is None else np.rint(np.bincount(bins, shares * spectrum.data_set)),
        freq_hz=freq_hz,
        channel_width_hz=np.sqrt(np.bincount(bins, shares * spread)),
        masked=is_masked & ~is_blank,
        assumptions=(*spectrum.assumptions, f"Binned by {n}, from {spectrum.channel_count_text}."),
    )
    return bins, shares, binned


def with_mask_of_bins(spectrum: Spectrum, n: int, binned: Spectrum) -> Spectrum:
    """The spectrum before binning, masked so that binning it gives the bins' present mask."""
    bins = bins_of(spectrum, n)
    was_masked = (np.bincount(bins, spectrum.in_use) == 0)[bins]
    return replace(spectrum, masked=binned.masked[bins] | (spectrum.masked & ~was_masked))
