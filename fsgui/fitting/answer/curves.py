"""The polarized flux of each draw, and whether a thin component could mimic it."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np

from fsgui.arrays import Flags, Floats
from fsgui.data.stokes_i import MAD_TO_SIGMA, StokesIModel, usable_stokes_i
from fsgui.fitting.answer.emission import Emission
from fsgui.fitting.answer.kernels.curves import Curves, measure_curves
from fsgui.fitting.answer.kernels.layout import Points
from fsgui.fitting.answer.space import Space
from fsgui.fitting.kernels.layout import ALPHA, RM
from fsgui.fitting.preparation.channels import channels_of, data_of, padded_zeros, read_only
from fsgui.fitting.preparation.model import for_kernels
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.scratch import with_scratch
from fsgui.fitting.search.thread_pool import ThreadPool

COMPLEX_CHI2 = 4.0
"""A curve is complex if it departs from the nearest thin component's by more than this."""
_DRAWS_AT_ONCE = 125


def band_weights(problem: Problem, stokes_i: StokesIModel | None) -> tuple[Floats, float | None]:
    """Weights that follow Stokes I, for the length of a curve before it is modulated; and I, averaged alike."""
    freq_hz, shape = problem.used.freq_hz, problem.treatment.shape
    if stokes_i is None:
        return np.full(freq_hz.size, 1 / freq_hz.size), None
    reference, modulation = stokes_i.flux(freq_hz), 1.0 if shape is None else shape.modulation.at(freq_hz)
    noise = 0.0 if shape is None or shape.noise is None else shape.noise  # it would add to the square of I
    weights = reference * (modulation**2 - noise**2) / np.sum(reference * modulation)
    return weights, float(weights @ reference)


def relative_error_of_total(problem: Problem, stokes_i: StokesIModel) -> float:
    """Of Stokes I averaged over the band. Its errors count for more if it scatters more than they say."""
    good, flux, errors, has_errors = usable_stokes_i(problem.given_spectrum)
    shape = problem.treatment.shape
    model = replace(stokes_i, modulation=shape.modulation if shape else None).flux(problem.used.freq_hz[good])
    scatter = max(MAD_TO_SIGMA * float(np.median(np.abs(flux - model) / errors)), float(has_errors))
    return scatter * float(np.linalg.norm(model * errors) / (model @ model))


def _thin_starts(space: Space, draws: Points, emission: Emission) -> Floats:
    """At the strongest component, and at either side of it, where a wide one shows its edges."""
    strongest = np.arange(draws.models.size), emission.weights.argmax(axis=1)
    half_width = emission.profiles[1][strongest] / 2
    has_edges = half_width > space.problem.scales.fwhm / 4
    edges = emission.centres[strongest] + np.where(has_edges, half_width, math.nan) * np.array([[-1], [1]])
    starts = np.zeros((draws.models.size, 3, 1, space.n_slots))
    starts[:, :, 0, RM] = np.c_[draws.coordinates[strongest][:, RM], edges.T]
    starts[:, :, 0, ALPHA] = draws.parameters[strongest][:, ALPHA, None]
    starts[draws.models == space.index.get((1,), -1)] = math.nan
    return starts


def measure(space: Space, draws: Points, emission: Emission, weights: Floats, pool: ThreadPool) -> tuple[Floats, Flags]:
    """For draws that have a signal: the band's mean polarized flux under these weights, and whether it is complex."""
    problem, models, n = space.problem, space.layout.models, draws.models.size
    ones, thin = np.ones(weights.size), for_kernels([problem.model((1,))])
    centres, unweighted = channels_of(problem.used, problem.freq_ref_hz), data_of(0j * ones[None], ones, ones)
    flux_weights = padded_zeros(weights.size)
    flux_weights[: weights.size] = weights
    starts, fluxes, distances = _thin_starts(space, draws, emission), np.zeros(n), np.zeros(n)
    starts[..., ALPHA] = starts[..., ALPHA].clip(thin.slots["lower"][0, 0, ALPHA], thin.slots["upper"][0, 0, ALPHA])
    firsts = deque(range(0, n, _DRAWS_AT_ONCE))

    def work() -> None:
        mock_data = padded_zeros(*problem.data.spectra.shape)
        mock_data[:] = problem.data.spectra
        mock = problem.data._replace(spectra=read_only(mock_data.view()))
        curves = Curves(
            space=space.layout,
            draws=draws,
            unweighted=with_scratch(centres, unweighted, models),
            flux_weights=flux_weights,
            fluxes=fluxes,
            real=with_scratch(problem.channels, problem.data, models),
            thin=thin,
            mock=with_scratch(problem.channels, mock, thin),
            mock_data=mock_data,
            starts=starts,
            enough=COMPLEX_CHI2,
            distances=distances,
        )
        while not pool.is_stopping:
            try:
                first = firsts.popleft()
            except IndexError:
                return
            measure_curves(curves, first, min(first + _DRAWS_AT_ONCE, n))

    pool.share(work, len(firsts), n * problem.n_data)
    pool.check_stop()
    return fluxes, distances > COMPLEX_CHI2
