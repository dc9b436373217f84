"""One run of a search, with its fits assessed."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import partial

from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.ranking.judging import Assessments
from fsgui.fitting.ranking.order import in_rank_order
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.fitting.results.upper_limits import with_upper_limits
from fsgui.fitting.results.whiteness import is_structured
from fsgui.fitting.scores import lenient_bic
from fsgui.fitting.search.base import Search
from fsgui.fitting.search.best_fits import HOPELESS_BIC
from fsgui.fitting.search.paper import PaperSearch
from fsgui.fitting.search.thorough import ThoroughSearch
from fsgui.fitting.search.thread_pool import ThreadPool
from fsgui.fitting.solution import Solution
from fsgui.fitting.stokes_i_limit import StokesILimit
from fsgui.models.grid import Types
from fsgui.settings import INFORMATION_CRITERIA

# How many of the best fits by the BIC get upper limits.
_MOST_PROFILED = 8
# How many fits are tried under another treatment, and how many at the front are assessed to find them.
_MOST_CANDIDATES, _SHORTLIST = 6, 8
# A fit's upper limits take about as long as this many starts.
_STARTS_PER_PROFILE = 12
SEARCH_CLASSES: dict[str, type[Search]] = {"thorough": ThoroughSearch, "paper": PaperSearch}


class SearchRun:
    def __init__(self, problem: Problem, pool: ThreadPool, on_change: Callable[[], None]) -> None:
        self.problem, self.stokes_i_limit = problem, StokesILimit(problem)
        self._assessments = Assessments(problem, self.stokes_i_limit)
        self._fits_by_size: dict[int, list[ModelFit]] = {}
        self._candidates_by_size: dict[int, list[Solution]] = {}
        self.search = SEARCH_CLASSES[problem.settings.search](problem, self.stokes_i_limit, pool, on_change)

    def _solutions(self) -> dict[Types, Solution]:
        return {types: found for types, found in self.search.answers().items() if self.search.is_wanted(types)}

    def fits(self) -> list[ModelFit]:
        """So far."""
        return self._assessments.fits(self._solutions())

    @property
    def _final_fits(self) -> list[ModelFit]:
        if self.search.size not in self._fits_by_size:
            self._fits_by_size[self.search.size] = self.fits()
        return self._fits_by_size[self.search.size]

    def _shortlist(self, solutions: dict[Types, Solution]) -> tuple[ModelFit, ...]:
        """The front of the ranking, if the other pairs cannot change it. They need no assessing if a run follows."""
        front = sorted(solutions.values(), key=partial(lenient_bic, self.problem))[:_SHORTLIST]
        if self.search.size != 2 or not front or len(front[0].types) != 2:
            return ()
        chosen = {types: s for types, s in solutions.items() if s in front or len(types) < 2 or types == (1, 1)}
        ranked = in_rank_order(self._assessments.fits(chosen), "bic")
        leader = ranked[0]
        is_safe = leader.reliable and len(leader.searched_ranges) == 2 and solutions[leader.types] in front
        return ranked if is_safe else ()

    @property
    def candidates(self) -> list[Solution]:
        """By the BIC, so that the criterion does not change the fits."""
        if self.search.size not in self._candidates_by_size:
            self._candidates_by_size[self.search.size] = self._choose_candidates()
        return self._candidates_by_size[self.search.size]

    def _choose_candidates(self) -> list[Solution]:
        solutions = self._solutions()
        ranked = self._shortlist(solutions) or in_rank_order(self._final_fits, "bic")
        sound = [fit for fit in ranked if fit is ranked[0] or {*fit.set_aside} <= {"poor_chi2", "alpha_at_limit"}]
        simple = [fit for fit in sound[_MOST_CANDIDATES:] if len(fit.types) == 1 or set(fit.types) == {1}]
        return [solutions[fit.types] for fit in sound[:_MOST_CANDIDATES] + simple]

    def examined(self, leader: ModelFit) -> ModelFit:
        """With the tests that only a leader gets, for one that leads by another criterion."""
        solution = self._solutions()[leader.types]
        if leader.types and not leader.limits_profiled:
            leader = with_upper_limits(self.problem, solution, leader)
        is_left = leader.reliable and is_structured(self.problem, solution)
        return leader.flagged("structured_residuals") if is_left else leader

    def with_leaders_profiled(self) -> list[ModelFit]:
        """A profile costs as much as a search, so only the fits that a user may quote get upper limits."""
        fits, solutions, chosen = self._final_fits, self._solutions(), {}
        for criterion in INFORMATION_CRITERIA:
            ranked = in_rank_order(fits, criterion)
            for fit in ranked[: _MOST_PROFILED if criterion == "bic" else 1]:
                is_near = fit.score(criterion) < ranked[0].score(criterion) + HOPELESS_BIC
                if is_near and fit.set_aside == ranked[0].set_aside:
                    chosen[fit.types] = fit
        chosen |= {fit.types: fit for fit in fits if len(fit.types) == 1}
        chosen.pop((), None)

        queue = deque(chosen.values())

        def profile() -> None:
            while not self.search.pool.is_stopping:
                try:
                    fit = queue.popleft()
                except IndexError:
                    return
                chosen[fit.types] = with_upper_limits(self.problem, solutions[fit.types], fit)

        self.search.pool.share(profile, len(queue), _STARTS_PER_PROFILE * len(queue) * self.problem.n_data)
        return [chosen.get(fit.types, fit) for fit in fits]
