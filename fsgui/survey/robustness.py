"""Repeat the answer without each sub-band and each band edge."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fsgui.arrays import Complexes
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError, check_kind
from fsgui.fitting.answer.answer import Answer, Estimate
from fsgui.fitting.answer.robustness import CLAIMS, LARGEST_SHIFT, Robustness, Trial
from fsgui.fitting.engine import fit
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.formatting import format_frequency
from fsgui.settings import Range

_SUB_BANDS, _EDGE_SHARE, _FEWEST_CHANNELS, _GAP_RATIO = 4, 0.1, 8, 1.15
# The errors of two answers differ by chance too, so that of their difference is at least this share of the larger.
_LEAST_SHARE = 0.35
_SURE, _COUNTS_SNR = 0.95, 5.0


def parts_of(used: Spectrum) -> list[tuple[str, Range]]:
    """Each band that was joined or that lies apart, the quarters of the channels, and the two edges."""
    freq_hz, n = used.freq_hz, used.freq_hz.size
    edge, parts = max(round(_EDGE_SHARE * n), 1), dict[Range, str]()
    bands = np.split(np.arange(n), np.flatnonzero(freq_hz[1:] > _GAP_RATIO * freq_hz[:-1]) + 1)
    if used.data_set is not None:
        bands = [np.flatnonzero(used.data_set == number) for number in np.unique(used.data_set)]
    for name, groups in (
        ("the lowest channels", [np.arange(edge)]),
        ("the sub-band", np.array_split(np.arange(n), _SUB_BANDS)),
        ("the highest channels", [np.arange(n - edge, n)]),
        ("the band", bands if 1 < len(bands) <= 2 * _SUB_BANDS else []),
    ):
        for indices in groups:
            low, high = freq_hz[indices[[0, -1]]].tolist()
            if n - np.count_nonzero(used.channels_in([(low, high)])) >= _FEWEST_CHANNELS // 2:
                parts[low, high] = f"{name} ({format_frequency(low, 4)} to {format_frequency(high, 4)})"
    return [(name, ends) for ends, name in parts.items()]


def _shift(whole: Estimate, part: Estimate, expected_change: float, expected_growth: float) -> float:
    """The part's data lie within the whole's, so the variance of the difference is the difference of the variances.

    At a low S/N the errors scatter with the noise, so `expected_growth`, the variances' expected ratio, sets a floor.
    """
    difference = part.median - whole.median - expected_change

    def towards(estimate: Estimate, sign: float) -> float:
        """Its error on the side of the other. A very long 95% interval means a rival mode out there."""
        near, far = (estimate.high, estimate.high95) if sign > 0 else (estimate.low, estimate.low95)
        return max(abs(near - estimate.median), abs(far - estimate.median) / 3)

    of_whole, of_part = towards(whole, difference), towards(part, -difference)
    error = math.sqrt(
        max(
            abs(of_part**2 - of_whole**2),
            (1 - 1 / expected_growth) * of_part**2,
            (_LEAST_SHARE * max(of_part, of_whole)) ** 2,
        )
    )
    return difference / error if error else 0.0


def _curves(leader: ModelFit, used: Spectrum) -> Complexes:
    return np.array([c.seen_through(leader.response, used.freq_hz, leader.freq_ref_hz) for c in leader.components])


def _information_on_rm(whole: FitResult, channels: FitResult) -> float:
    """Up to a factor, the inverse variance of an RM from these channels, for a source as bright as the leader."""
    used = channels.corrected.used
    weights = np.abs(_curves(whole.fits[0], used).sum(axis=0)) ** 2 / (used.q_err**2 + used.u_err**2) + 1e-300
    return float(weights @ (used.lambda_sq - np.average(used.lambda_sq, weights=weights)) ** 2)


def _as_the_leader_has_it(whole: FitResult, channels: FitResult) -> dict[str, float]:
    """The numbers of the answer change with the band even if all is well, as the components' S/N and fluxes do."""
    used, leader = channels.corrected.used, whole.fits[0]
    curves = _curves(leader, used)
    snr = np.sqrt(np.sum((curves.real / used.q_err) ** 2 + (curves.imag / used.u_err) ** 2, axis=1))
    weights = np.where(snr >= min(_COUNTS_SNR, snr.max()), snr + 1e-300, 0)
    rm = np.array([c.rm_centre for c in leader.components])
    own = np.array([c.sigma_ext**2 + c.sigma_int**2 / 2 + c.extent**2 / 12 for c in leader.components])
    mean = float(np.average(rm, weights=weights))
    total = channels.stokes_i.flux(used.freq_hz) if channels.stokes_i else None
    return {
        "rm_mean": mean,
        "rm_spread": math.sqrt(np.average(own + (rm - mean) ** 2, weights=weights)),
        "pol_flux": float(np.average(np.abs(curves.sum(axis=0)), weights=total)),
    }


def _claims(answer: Answer) -> tuple[str, ...]:
    if not answer.is_detected:
        return ("detection",)
    is_decided = not 1 - _SURE < answer.p_complex < _SURE
    has_spread = answer.rm_spread is not None and answer.rm_spread.upper_limit is None
    return tuple(claim for claim in CLAIMS if {"complexity": is_decided, "rm_spread": has_spread}.get(claim, True))


def _trial(name: str, ends: Range, result: FitResult, other: FitResult) -> Trial:
    whole, part = result.answer, other.answer
    assert whole is not None and part is not None  # noqa: PT018
    claims, shifts, unsupported = _claims(whole), dict[str, float](), list[str]()
    expected = dict[str, float]()
    if whole.is_detected and result.fits[0].components:
        before, after = (_as_the_leader_has_it(result, each) for each in (result, other))
        growths = {"rm_mean": _information_on_rm(result, result) / _information_on_rm(result, other)}
        for claim in before:
            if claim in claims and (estimate := getattr(part, claim)) is not None:
                change = after[claim] - before[claim]
                expected[claim] = getattr(whole, claim).median + change
                shifts[claim] = _shift(getattr(whole, claim), estimate, change, growths.get(claim, 1.0))
    if "pol_flux" in shifts and not part.is_detected:
        # Without a detection the flux is an upper limit, which can only be too low.
        shifts["pol_flux"] = min(shifts["pol_flux"], 0.0)
    failed = [claim for claim, shift in shifts.items() if abs(shift) > LARGEST_SHIFT]
    if part.is_detected != whole.is_detected:
        (unsupported if whole.is_detected and "pol_flux" not in failed else failed).append("detection")
        unsupported += [claim for claim in claims if claim not in (*failed, *unsupported, *shifts)]
    elif "complexity" in claims and abs(part.p_complex - whole.p_complex) > 0.5:
        # Fewer channels can fail to show complexity. They cannot rightly show it where all channels deny it.
        if whole.p_complex > 0.5:
            (failed if "rm_spread" in failed else unsupported).append("complexity")
        elif part.p_complex > _SURE:
            failed.append("complexity")
    return Trial(
        name, ends, other.spectrum.n_channels, part.model, part.p_polarized, part.p_complex,
        part.rm_mean, part.rm_spread, part.pol_flux, part.pol_fraction, shifts, tuple(failed), tuple(unsupported),
        expected,
    )  # fmt: skip


def check_robustness(result: FitResult, *, should_stop: Callable[[], bool] | None = None) -> FitResult:
    """Repeat the answer without each sub-band and band edge, and say which of its claims survive.

    Parameters
    ----------
    result
        A finished fit, with an `answer`.
    should_stop
        Once it gives true, the result is returned as it was.

    Returns
    -------
    FitResult
        The same, with `robustness`: its `survives` has a truth for each claim, and `trials` the answers.
    """
    check_kind(result, FitResult, "result")
    if result.answer is None or not result.complete:
        raise InputError("The check of robustness needs the answer over all models. Rank by probability.")
    if result.spectrum.n_channels < _FEWEST_CHANNELS:
        raise InputError(f"The check of robustness needs {_FEWEST_CHANNELS} channels. Add data.")
    result = result.ranked_by("probability")
    # The same range keeps the priors the same.
    settings, trials = replace(result.settings, rm_range=result.rm_range, freq_ref_hz=result.freq_ref_hz), []
    for name, ends in parts_of(result.spectrum.used):
        other = fit(result.spectrum.with_mask([ends]), settings, should_stop=should_stop)
        if other.answer is None or not other.complete:
            return result
        trials.append(_trial(name, ends, result, other))
    assert result.answer is not None
    return replace(result, robustness=Robustness(_claims(result.answer), tuple(trials)))
