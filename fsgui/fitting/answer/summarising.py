"""From the chains' draws to the answer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.answer.answer import DETECTION, Answer, Estimate, RMMode
from fsgui.fitting.answer.chains import rows_of
from fsgui.fitting.answer.curves import band_weights, measure, relative_error_of_total
from fsgui.fitting.answer.emission import Emission
from fsgui.fitting.answer.kernels.layout import ETA, Points
from fsgui.fitting.answer.sampler import Sample
from fsgui.fitting.answer.space import Space
from fsgui.fitting.posterior.quantities import ONE_SIGMA, quantiles, separate_modes
from fsgui.fitting.search.thread_pool import ThreadPool
from fsgui.fitting.stokes_i_limit import StokesILimit

_SHARES = (0.5, ONE_SIGMA[0], ONE_SIGMA[2], 0.025, 0.975, 0.95)
# The intervals come from every this-many-th draw, as neighbours are alike; but from at least this many.
_THINNING, _FEWEST_KEPT = 4, 1000
# The spread is measured, and no limit, if the source is complex with this probability.
_SURELY_COMPLEX = 0.95
# Modes of the mean RM are apart if a gap of this share of the resolution lies between them, and count from this weight.
_MODE_GAP, _NOTABLE_MODE = 0.125, 0.05
_DEPTH_PARTS = 96


def _estimate(values: Floats, *, is_limit: bool = False, weights: Floats | None = None) -> Estimate:
    *interval, limit = quantiles(values, np.ones(values.size) if weights is None else weights, _SHARES).tolist()
    return replace(Estimate(*interval), upper_limit=limit if is_limit else None)


def _rival_modes(rms: Floats, fwhm: float) -> tuple[RMMode, ...]:
    # Cells much narrower than the draws' spacing would break one mode into many.
    width = max(2 * _MODE_GAP * fwhm, 40 * float(np.median(np.diff(np.sort(rms)))))
    modes = separate_modes(rms, np.full(rms.size, 1 / rms.size), width)
    if sum(weight for _, weight in modes[1:]) < _NOTABLE_MODE:
        return ()
    return tuple(RMMode(*mode) for mode in modes[:2] + [each for each in modes[2:] if each[1] > _NOTABLE_MODE / 2])


def thinned(draws: Points) -> Points:
    """Of those that have a signal."""
    rows = np.flatnonzero(draws.models)
    n = min(max(rows.size // _THINNING, _FEWEST_KEPT), rows.size)
    return rows_of(draws, rows[np.arange(n) * rows.size // max(n, 1)])


def summarise(space: Space, sample: Sample, limit: StokesILimit, pool: ThreadPool, rng: np.random.Generator) -> Answer:
    probabilities = np.bincount(sample.draws.models) / sample.draws.models.size
    p_polarized, draws = 1 - float(probabilities[0]), thinned(sample.draws)
    stokes_i = limit.stokes_i
    answer = Answer(
        model=space.models[probabilities.argmax()],
        probability=float(probabilities.max()),
        p_polarized=p_polarized,
        p_complex=0.0,
        p_multiple=float(np.mean(Emission(space, sample.draws).n_counted > 1)),
        rm_mean=None,
        rm_spread=None,
        pol_flux=None,
        pol_fraction=None,
        eta=_estimate(sample.draws.numbers[:, ETA]),
        error=sample.error,
        n_draws=sample.draws.models.size,
        priors=space.texts,
    )
    if not draws.models.size:
        return answer

    emission, (weights, total) = Emission(space, draws), band_weights(space.problem, stokes_i)
    fluxes, is_complex = measure(space, draws, emission, weights, pool)
    is_detected, by_count = p_polarized > DETECTION, np.bincount(emission.n_counted, is_complex)[1:] / is_complex.size
    has_faint = is_complex & (emission.n_counted == 1) & (emission.is_present.sum(axis=1) > 1)
    alone = rows_of(draws, has_faint)
    alone.amplitudes[emission.weights[has_faint] == 0] = 0
    n_thin_alone = np.count_nonzero(~measure(space, alone, Emission(space, alone), weights, pool)[1])
    # A limit must not lean on the prior's liking for faint flux, so it is set under one that is flat in the flux.
    flat_prior = None if is_detected else np.maximum(fluxes, 1e-300)
    answer = replace(
        answer,
        p_complex=p_polarized * float(is_complex.mean()),
        p_complex_with=tuple((p_polarized * by_count).tolist()),
        p_faint_companion=p_polarized * int(n_thin_alone) / is_complex.size,
        pol_flux=_estimate(fluxes, is_limit=not is_detected, weights=flat_prior),
    )
    if limit.is_binding and stokes_i is not None and total is not None:
        totals = total * np.exp(relative_error_of_total(space.problem, stokes_i) * rng.standard_normal(fluxes.size))
        answer = replace(answer, pol_fraction=_estimate(fluxes / totals, is_limit=not is_detected, weights=flat_prior))
    if not is_detected:
        return answer
    return replace(
        answer,
        rm_mean=_estimate(emission.rm_mean),
        rm_spread=_estimate(emission.rm_spread, is_limit=answer.p_complex < _SURELY_COMPLEX),
        rm_modes=_rival_modes(emission.rm_mean, space.problem.scales.fwhm),
        depth_quantiles=tuple(emission.depth_quantiles(_DEPTH_PARTS, rng).tolist()),
    )
