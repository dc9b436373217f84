"""What would settle it? Fit each of two rival models to noise-free spectra from the other's posterior."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fsgui.arrays import Floats
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError, check_kind
from fsgui.fitting.answer.leading_fits import NOTABLE
from fsgui.fitting.answer.settling import DECISIVE_SIGMA, Rival, Settling
from fsgui.fitting.engine import default_threads
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.many_spectra import fit_each_spectrum
from fsgui.fitting.posterior.reporting import run_task
from fsgui.fitting.posterior.task import own_task
from fsgui.fitting.preparation.channels import data_of
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.treatment import Treatment
from fsgui.fitting.preparation.trial import Trial, in_slots
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.fitting.search.multistart import Effort
from fsgui.fitting.search.thread_pool import Stopped
from fsgui.fitting.warm_up import load_kernels
from fsgui.models.component import Component, total_polarization
from fsgui.models.grid import is_special_case
from fsgui.settings import PROBABILITY, FitSettings
from fsgui.simulation.bands import BANDS, Band

_MOST_RIVALS, _N_DRAWS, _N_EFFECTIVE = 3, 25, 300
_EFFORT = Effort.of((6, 5), (60, 1), tolerance=1e-3)
_Draws = Sequence[Sequence[Component]]


def channel_noise_like(result: FitResult, n_channels: int) -> float:
    """The error of each of this many channels that together are as deep as the result's spectrum."""
    used, eta = (
        result.corrected.used,
        result.answer.eta.median if result.answer and result.answer.eta else result.error_scale,
    )
    return eta * math.sqrt(n_channels / np.sum(2 / (used.q_err**2 + used.u_err**2)))


def _observation(result: FitResult, band: Band | None) -> Spectrum:
    """The present channels and any new band. A channel that sees less of the source counts as that much noisier."""

    def errors(channels: Spectrum, given: Floats | float) -> Floats:
        rm = max(result.fits[0].components, key=lambda c: c.l_ref).rm + result.settings.foreground_rm
        return given / np.maximum(np.abs(np.sinc(rm * channels.lambda_sq_widths / np.pi)), 1e-6)

    used, modulation = result.corrected.used, result.response.modulation
    own = np.sqrt((used.q_err**2 + used.u_err**2) / 2)
    own *= channel_noise_like(result, 1) * math.sqrt(np.sum(own**-2))
    freq_hz = used.freq_hz
    sigma = errors(used, own) / (1.0 if modulation is None else np.maximum(np.abs(modulation.at(freq_hz)), 1e-6))
    if band is not None:
        added = np.array(band.freq_hz())
        channels = Spectrum(freq_hz=added, q=0 * added, u=0 * added, q_err=added, u_err=added)
        freq_hz, sigma = np.r_[freq_hz, added], np.r_[sigma, errors(channels, channel_noise_like(result, added.size))]
    return Spectrum(freq_hz=freq_hz, q=sigma, u=sigma, q_err=sigma, u_err=sigma)


def _misfit(problem: Problem, truths: _Draws, others: _Draws) -> float:
    """The median χ² that the other model leaves, at its best from each of its draws."""
    used, model = problem.used, problem.model(tuple(c.type for c in others[0]))
    spectra = np.array([total_polarization(each, used.freq_hz, problem.freq_ref_hz) for each in truths])
    starts = in_slots([tuple(map(Trial.of_component, each)) for each in others], model.components[0].records.size)
    data = data_of(spectra, 1 / used.q_err, 1 / used.u_err)
    optima = fit_each_spectrum(problem.channels, data, model, starts[None].repeat(len(truths), axis=0), _EFFORT)
    return float(np.median(optima.chi2))


class _Study:
    def __init__(self, result: FitResult, threads: int, should_stop: Callable[[], bool] | None) -> None:
        self._result, self._threads, self._should_stop = result, threads, should_stop
        kept = {name: getattr(result.settings, name) for name in ("types", "tie", "alpha_range", "signed_delta_rm")}
        held = result.settings.fixed_alpha is not None
        alpha = result.fits[0].components[0].alpha if held else None
        settings = FitSettings(**kept, fixed_alpha=alpha, freq_ref_hz=result.freq_ref_hz)
        self._problems = {
            band and band.title: Problem(_observation(result, band), settings, Treatment(result.rm_range))
            for band in (None, *BANDS.values())
        }
        self._leader = self._draws(result.fits[0])

    def _draws(self, fit: ModelFit) -> _Draws:
        posterior = run_task(own_task(self._result, fit), _N_EFFECTIVE, self._threads, should_stop=self._should_stop)
        return [posterior.components_at(index) for index in posterior.equally_weighted(_N_DRAWS)]

    def against(self, rival: ModelFit) -> Rival:
        """A model always fits its own special case, so only the other way round can tell those two apart."""
        leader, draws = self._result.fits[0], self._draws(rival)
        ways = [(self._leader, draws)] if not is_special_case(leader.types, rival.types) else []
        ways += [(draws, self._leader)] if not is_special_case(rival.types, leader.types) else []
        misfits = {name: min(_misfit(problem, *way) for way in ways) for name, problem in self._problems.items()}
        present = misfits.pop(None)
        return Rival(
            rival.types,
            rival.label,
            rival.weight(PROBABILITY),
            DECISIVE_SIGMA**2 / present if present > 1e-6 else None,
            {str(band): math.sqrt(chi2) for band, chi2 in misfits.items() if math.isfinite(chi2)},
        )


def settle(result: FitResult, *, should_stop: Callable[[], bool] | None = None) -> FitResult:
    """Find which preset band, or how much more time, would tell the likeliest model from its rivals.

    Parameters
    ----------
    result
        One with an `answer` that is a detection.
    should_stop
        Once it gives true, InputError is raised.

    Returns
    -------
    FitResult
        The same, with `settling`: its `sentences`, and `rivals`, each with `model`, `probability`, `time_factor` and
        `band_sigmas`. The verdict and the exports then include it.

    Examples
    --------
    >>> import fsgui
    >>> spectrum = fsgui.simulate([fsgui.Component(type=2, q_ref=5, rm=50, sigma_ext=8)])
    >>> rival = fsgui.settle(fsgui.fit(spectrum)).settling.rivals[0]
    >>> sorted(rival.band_sigmas)[0]
    'ASKAP band 1'
    """
    check_kind(result, FitResult, "result")
    if result.answer is None:
        raise InputError("There are no probabilities, so no rivals to settle. Fit with the criterion probability.")
    if not result.answer.is_detected:
        raise InputError("The source is not detected, so its models cannot be told apart. Observe longer first.")
    ranked = result.ranked_by(PROBABILITY)
    if ranked.best is None:
        raise InputError("No model describes the data, so there is no choice to settle. Follow the verdict's advice.")
    load_kernels()
    leader, *others = ranked.fits
    likely = [fit for fit in others if fit.weight(PROBABILITY) >= NOTABLE]
    # The number of components matters most, so a rival with another number always gets a place.
    first = [fit for fit in likely if len(fit.types) != len(leader.types)][:1]
    rivals = sorted([*dict.fromkeys(first + likely)][:_MOST_RIVALS], key=likely.index)
    try:
        study = _Study(ranked, default_threads(), should_stop)
        return replace(result, settling=Settling(tuple(map(study.against, rivals))))
    except Stopped:
        raise InputError("The study was stopped.") from None
