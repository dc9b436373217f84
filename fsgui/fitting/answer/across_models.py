"""The posterior over all models, from a finished search."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fsgui.fitting.answer.answer import Answer
from fsgui.fitting.answer.chains import Chains
from fsgui.fitting.answer.kernels.layout import Points
from fsgui.fitting.answer.sampler import Budget, Sampler
from fsgui.fitting.answer.space import Space
from fsgui.fitting.answer.summarising import summarise
from fsgui.fitting.default_priors import DefaultPriors
from fsgui.fitting.preparation.trial import TYPICAL_ALPHA, Trial
from fsgui.fitting.scores import lenient_bic
from fsgui.fitting.search.base import Search
from fsgui.fitting.search.descent import descend_from
from fsgui.fitting.solution import Solution

BUDGETS = {"quick": Budget(0.02, 2000), "fine": Budget(0.005, 20_000)}
# An optimum is left out if it is this far behind in χ², in noise variances, and yet not the best of its size.
_HOPELESS_CHI2 = 80.0


class Sampled(NamedTuple):
    answer: Answer
    space: Space
    draws: Points

    @property
    def notes(self) -> tuple[str, ...]:
        unused = self.space.unused_priors
        return (
            (f"The probabilities do not use the priors of {unused}. They apply to one model's samples.",)
            if unused
            else ()
        )


def _optima(search: Search, space: Space, least_chi2: float) -> list[Solution]:
    """With a thin component at each of the highest peaks, since the search keeps only a model's best optimum."""
    problem = search.problem
    found = [each for each in (*search.solutions.values(), *search.within_stokes_i.values()) if each.types]
    found += filter(
        None,
        [descend_from(problem, (Trial(1, rm, TYPICAL_ALPHA),)) for rm, _ in problem.residuals.peaks(problem.null)[1:]],
    )
    found = sorted((each for each in found if each.types in space.index), key=lambda each: each.chi2)
    firsts = {len(each.types): each for each in reversed(found)}.values()
    bar = least_chi2 + _HOPELESS_CHI2 * max(least_chi2 / problem.n_data, space.defaults.noise_scale**2)
    return [problem.null, *(each for each in found if each.chi2 < bar or each in firsts)]


def sample_models(search: Search, on_progress: Callable[[float], None]) -> Sampled:
    """Raises Stopped."""
    problem, limit = search.problem, search.stokes_i_limit
    allowed = [each for each in search.answers().values() if search.is_wanted(each.types) and limit.allows(each)]
    allowed.sort(key=lambda each: lenient_bic(problem, each))
    space = Space(problem, DefaultPriors(problem, limit, allowed[0].chi2), limit.i_ref)
    for_chains, for_the_rest = np.random.SeedSequence(problem.settings.seed).spawn(2)
    rng, chains = np.random.default_rng(for_the_rest), Chains(space, search.compression, search.pool, for_chains)
    best_by_size = {len(each.types): each for each in reversed(allowed) if len(each.types) < space.n_components}
    sampler = Sampler(space, chains, _optima(search, space, allowed[0].chi2), [*best_by_size.values()], rng)
    sample = sampler.run(BUDGETS[problem.settings.precision], on_progress)
    return Sampled(summarise(space, sample, limit, search.pool, rng), space, sample.draws)
