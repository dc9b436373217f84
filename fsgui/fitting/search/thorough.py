"""The default search: which models it fits, and in what order their `Stages` run.

χ² has many local optima, and a descent finds only the nearest. But related models have related optima, so each model
starts from its parents' fits, and then restarts from whatever better fits the others find.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.trial import Start, types_of
from fsgui.fitting.search.base import Search
from fsgui.fitting.search.best_fits import FIRST_PRUNED_SIZE, HOPELESS_BIC, N_BEST, BestFits, Likeness
from fsgui.fitting.search.multistart import TO_THE_END, Effort
from fsgui.fitting.search.recasting import THIN, Recaster
from fsgui.fitting.search.slab_limits import SlabLimits
from fsgui.fitting.search.stages import QUICK, Stages
from fsgui.fitting.search.starts import Starts
from fsgui.fitting.search.thread_pool import ThreadPool
from fsgui.fitting.solution import Solution
from fsgui.fitting.stokes_i_limit import StokesILimit
from fsgui.models.grid import Types, ancestors, unordered_models, with_ancestors
from fsgui.models.registry import count_shape_parameters

# Enough for a preview, after a change of mask or settings.
_RESUMING = Effort.of((10, 1), tolerance=QUICK.tolerance)
# A guard only: the best models stop changing sooner.
_MOST_ROUNDS_OF_NEIGHBOURS = 12


class ThoroughSearch(Search):
    """Each size is finished before the next begins, so its fits do not depend on how many components are allowed."""

    def __init__(self, problem: Problem, limit: StokesILimit, pool: ThreadPool, on_change: Callable[[], None]) -> None:
        super().__init__(problem, limit, pool, on_change)
        self.solutions[()] = problem.null
        # Simpler types are fitted even when they are not wanted, for the starts that they give.
        self._types = with_ancestors(problem.settings.types)
        recaster, is_wanted = Recaster(problem), self.is_wanted
        self._starts = Starts(recaster, self.peaks)
        self._best = BestFits(
            problem,
            self.solutions,
            Likeness(recaster, problem.scales.fwhm),
            can_lead=lambda fit: is_wanted(fit.types) and limit.allows(fit),
        )
        self._with_thin_added: list[Solution] = []
        """The best fits of the last size, each with one thin component more."""

    def _stages(self, size: int) -> Stages:
        return Stages(self, self._best, self._starts, size)

    def fit_size(self, size: int) -> bool:
        stages = self._stages(size)
        if size == 2 and self._try_brief_search(stages):
            self._conclude(stages)
            return True
        if size < FIRST_PRUNED_SIZE:
            stages.fit_from_parents(unordered_models(self._types, size))
        elif self._could_a_larger_model_win(size):
            self._fit_neighbours_of_best(stages)
        else:
            return False
        stages.restart_from_best()
        if size == 2:
            stages.restart_pairs_of_shapes()
        self._with_thin_added = stages.restart_from_larger()
        self._refine(stages)
        self._conclude(stages)
        return True

    def _try_brief_search(self, stages: Stages) -> bool:
        """Most sources need one component. If a second finds only noise, the pairs get a few starts each.

        True if that settles it. Should any of them come near significance after all, they all need the whole search.
        """
        if not self._with_thin_added or self._best.could_be_significant(self._with_thin_added):
            return False
        stages.fit_pairs_briefly(unordered_models(self._types, 2), min(self._with_thin_added, key=self._best.bic))
        return not self._best.could_be_significant(self._best.ranked(2))

    @staticmethod
    def _refine(stages: Stages) -> None:
        stages.restart_in_each_shape()
        if stages.size > 1:
            stages.restart_from_lower_chi2()
        stages.restart_from_daughters()

    @staticmethod
    def _conclude(stages: Stages) -> None:
        stages.converge_all()
        stages.restart_from_better_parents()
        stages.refit_within_stokes_i()

    def follow(self, other: Search, optima_barely_moved: bool) -> None:
        self.skipped, self.notes, self.size = dict(other.skipped), list(other.notes), other.size
        self.slab_limits = SlabLimits(self.problem, other.slab_limits.limits)
        for size in range(1, other.size + 1):
            stages = self._stages(size)
            starts = {types: [fit.parts] for types, fit in other.solutions.items() if len(types) == size}
            if optima_barely_moved:
                self.improve(starts, TO_THE_END)
                stages.restart_from_better_parents()
                stages.refit_within_stokes_i()
            else:
                self.improve(starts, QUICK)
                stages.restart_from_best()
                self._refine(stages)
                self._conclude(stages)

    def resume(self, earlier: Sequence[Start]) -> None:
        """For a preview: descend from the fits of another search, and fit only the smaller models that it lacked."""
        for size in range(1, min(max(map(len, earlier)), self.problem.settings.max_components) + 1):
            known = {types_of(start): [start] for start in earlier if len(start) == size}
            possible = [t for t in known if {*t} <= {*self._types} and not self.problem.too_few_channels(t)]
            self.improve({types: known[types] for types in possible}, _RESUMING)
            if size < FIRST_PRUNED_SIZE:
                lacking = [types for types in unordered_models(self._types, size) if types not in self.solutions]
                self._stages(size).fit_from_parents(lacking)

    def _could_a_larger_model_win(self, size: int) -> bool:
        last, before = self._best.ranked(size - 1), [s for s in self.solutions.values() if len(s.types) < size - 1]
        if last and self._best.bic(last[0]) < min(map(self._best.bic, before)) + HOPELESS_BIC:
            return True
        self.notes.append(
            f"Models of {size} or more components were not fitted: component {size - 1} already "
            f"{f'raised the BIC by over {HOPELESS_BIC:g}' if last else 'could not be added'}."
        )
        return False

    def _best_models(self, size: int) -> set[Types]:
        """The first few, and the first that the user asked for."""
        ranked = self._best.ranked(size)
        return {fit.types for fit in ranked[:N_BEST] + [fit for fit in ranked if self.is_wanted(fit.types)][:1]}

    def _fit_neighbours_of_best(self, stages: Stages) -> None:
        """There are too many large models to fit them all.

        So add each type to the best smaller models. Then fit every model that differs from one of the best results in
        one component's type, until the best stay the same.
        """
        size = stages.size
        smaller = self._best_models(size - 1) | {(THIN,) * (size - 1)}
        wanted = {tuple(sorted((*types, n))) for types in smaller for n in self._types}
        for _ in range(_MOST_ROUNDS_OF_NEIGHBOURS):
            new = sorted(wanted - self.solutions.keys() - self.skipped.keys())
            if not new:
                break
            stages.fit_from_parents(new)
            stages.restart_from_best()
            best = self._best_models(size)
            wanted = {
                tuple(sorted((*types[:j], n, *types[j + 1 :])))
                for types in best
                for j in range(size)
                for n in self._types
            }
            wanted |= {self._nearest_wanted(types) for types in best}
        candidates = unordered_models(self.problem.settings.types, size)
        if n_left := sum(t not in self.solutions and t not in self.skipped for t in candidates):
            self.notes.append(
                f"{n_left} of the {len(candidates)} models of {size} components were not fitted: they differ "
                "from each of the best in more than one component."
            )

    def _nearest_wanted(self, types: Types) -> Types:
        """The model with each type that is fitted only for its starts replaced by its simplest wanted daughter."""
        wanted = sorted(self.problem.settings.types, key=lambda n: count_shape_parameters((n,)))
        return tuple(sorted(next(m for m in wanted if n in (m, *ancestors(m))) for n in types))
