"""The priors that hold where the user sets none: of the models, and of their parameters. See docs/posteriors.md."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.trial import TYPICAL_ALPHA
from fsgui.fitting.stokes_i_limit import StokesILimit
from fsgui.formatting import RM_UNIT
from fsgui.models.grid import Types
from fsgui.models.parameters import Parameter, Range
from fsgui.models.priors import LOG_STUDENT, LOG_UNIFORM, ROLLED_OFF, STUDENT, UNIFORM, Prior
from fsgui.models.registry import TYPES

# How far the index of polarized emission strays from that of Stokes I, and that from the typical one.
_ALPHA_SCALE, _STOKES_I_ALPHA_SCATTER = 0.7, 1.0
# Synchrotron emission reaches 75% only in a wholly ordered field, and few components exceed this fraction.
_RARE_FRACTION = 0.3
# Without Stokes I, the source is taken to be about as polarized as most are, but may hide far more than it shows.
_TYPICAL_FRACTION, _MOST_HIDDEN = 0.03, 1000.0
# In ln η. Errors that are wrong by a factor of two then have a chance of 8%.
_ETA_SCALE = 0.3
_NOISE_HEADROOM = 100.0
# Given errors that exceed the scatter this many times belong to a mock without noise, and are taken as they are.
_NOISELESS = 10.0
# A width changes nothing while (width × λ²_max)² × S/N is below this.
_UNSEEN_WIDTH = 0.1
_LEAST_SNR = 10.0
RM_COUPLING = ((0.45, 15.0), (0.45, 150.0))
"""The share and the half-width in rad/m² of each Cauchy distribution of a component's RM about another's.

Components share the Galaxy's RM, and differ by what lobes, or else cores and clusters, add. The rest is uniform.
"""
RM_COUPLING_TEXT = (
    "Each RM alone has a uniform prior, but they are likelier near each other: their difference has Cauchy priors of "
    + " and ".join(f"half-width {width:g} rad/m² ({share:.0%})" for share, width in RM_COUPLING)
    + ", and is otherwise uniform."
)
SMALLEST_SCATTER = 1e-10
"""Of χ², as a share of the null model's. Less is lost in rounding."""
_SUM_GRID = 200


def type_shares(types: Sequence[int]) -> dict[int, float]:
    """Each further parameter halves the chance, which the types with that many then share."""
    alike = Counter(len(TYPES[n].names) for n in types)
    odds = {n: 0.5 ** len(TYPES[n].names) / alike[len(TYPES[n].names)] for n in types}
    return {n: each / sum(odds.values()) for n, each in odds.items()}


def model_priors(models: Sequence[Types]) -> dict[Types, float]:
    """No signal has one half. Each further component halves the chance, and its type is drawn by `type_shares`."""
    shares, odds = type_shares(sorted({n for model in models for n in model})), {}
    for model in models:
        orderings = math.factorial(len(model)) / math.prod(map(math.factorial, Counter(model).values()))
        odds[model] = orderings * math.prod(shares[n] for n in model)
    totals = {size: sum(each for model, each in odds.items() if len(model) == size) for size in {*map(len, models)}}
    polarized = sum(0.5**size for size in totals if size)
    return {
        model: 0.5 * 0.5 ** len(model) / polarized * each / totals[len(model)] if model else 0.5
        for model, each in odds.items()
    }


def log_rm_coupling(rms: Floats, span: float) -> Floats:
    """The joint prior of these rows of RMs, over that of independent ones. Each alone is still uniform."""
    turns = np.sin(math.pi * (rms[:, None] - rms[None]) / span) ** 2
    near = np.full(turns.shape, 1 - sum(share for share, _ in RM_COUPLING))
    for share, width in RM_COUPLING:  # wrapped about the range, so that the ends need no normalisation
        kept = math.exp(-2 * math.pi * width / span)
        near += share * (1 - kept**2) / ((1 - kept) ** 2 + 4 * kept * turns)
    near[np.diag_indices(len(rms))] = 1
    return np.log(near.prod(axis=1).mean(axis=0))


def share_within(priors: Sequence[Prior], limit: float) -> float:
    """The chance that these sizes sum to no more than the limit."""
    if sum(prior.high for prior in priors) <= limit:
        return 1.0
    totals, shares = np.linspace(0, limit, _SUM_GRID + 1), (np.arange(_SUM_GRID) + 0.5) / _SUM_GRID
    chances = priors[0].share_below(totals)
    for prior in priors[1:]:
        chances = np.interp(totals[:, None] - prior.value_at(shares), totals, chances, left=0).mean(axis=1)
    return float(chances[-1])


def any_noise_scale(*likely: float) -> Prior:
    """For fitted noise. It reaches far beyond these values of η."""
    return Prior(LOG_UNIFORM, min(likely) / _NOISE_HEADROOM, max(likely) * _NOISE_HEADROOM)


class DefaultPriors:
    """For one spectrum, whose best fit leaves `least_chi2`. Fluxes are at the median frequency."""

    def __init__(self, problem: Problem, limit: StokesILimit, least_chi2: float) -> None:
        self._problem, self._limit = problem, limit
        self._scatter = math.sqrt((least_chi2 + SMALLEST_SCATTER * problem.null.chi2 + 1e-30) / problem.n_data)
        # An error floor stands for errors that leave no scatter, so a small scatter must not undo it.
        least_scatter = 1.0 if problem.settings.error_floor else 1 / _NOISELESS
        self.holds_errors = problem.settings.noise == "given" and self._scatter < least_scatter
        self.noise_scale = 1.0 if self.holds_errors else self._scatter
        """About the η of a good fit."""
        signal = problem.null.chi2 - problem.n_data * self._scatter**2
        self.snr = max(math.sqrt(max(signal, 0)) / self.noise_scale, _LEAST_SNR)
        """Of all the data together."""
        self.flux_limit = limit.flux if limit.is_binding else math.inf
        """On the sum of the components."""
        self.to_reference = 1.0
        """Takes such a flux to ν_ref, as Stokes I changes."""
        if limit.is_binding and (stokes_i := limit.stokes_i) is not None:
            self.to_reference = stokes_i.i_ref / float(stokes_i.flux(np.array([problem.spectrum.median_freq_hz]))[0])

    @property
    def flux(self) -> Prior:
        noise = self._problem.weighted.noise * self.noise_scale
        total = self.flux_limit if self._limit.is_binding else self.snr * noise / _TYPICAL_FRACTION
        most = min(self.flux_limit, _MOST_HIDDEN * total * _TYPICAL_FRACTION)
        return Prior(ROLLED_OFF, min(noise, most / 10), most, knee=_RARE_FRACTION * total)

    @property
    def eta(self) -> Prior | None:
        """None if it is held at 1. The range is the same for every model, and so cancels in their odds."""
        if self.holds_errors:
            return None
        scatters = self._scatter, math.sqrt(self._problem.null.chi2 / self._problem.n_data + 1e-30)
        if self._problem.settings.noise == "fitted":
            return any_noise_scale(*scatters)
        return Prior(LOG_STUDENT, 1 / _NOISE_HEADROOM, max(1.0, *scatters) * _NOISE_HEADROOM, 1.0, _ETA_SCALE)

    def of(self, parameter: Parameter, bounds: Range) -> Prior:
        """For any but the amplitude."""
        low, high = bounds
        if parameter.name == "alpha":
            return self._alpha(low, high)
        if not parameter.is_width or parameter.unit != RM_UNIT or low > 0:
            return Prior(UNIFORM, low, high)
        least = min(math.sqrt(_UNSEEN_WIDTH / self.snr) / self._problem.scales.lambda_sq_max, high / 10)
        return Prior(LOG_UNIFORM, least, high, is_signed=low < 0)

    def _alpha(self, low: float, high: float) -> Prior:
        middle, scale = TYPICAL_ALPHA, _ALPHA_SCALE
        if (stokes_i := self._limit.stokes_i) is not None:  # a poorly measured index counts for less
            trust = 1 / (1 + (stokes_i.alpha_err / _STOKES_I_ALPHA_SCATTER) ** 2)
            middle += trust * (stokes_i.alpha - middle)
        return Prior(STUDENT, low, high, min(max(middle, low), high), scale)
