"""From a search's solutions to fits that are assessed, and set aside where they cannot be quoted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.ranking import rules
from fsgui.fitting.ranking.order import in_rank_order
from fsgui.fitting.results.assessment import Assessor
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.fitting.results.whiteness import is_structured
from fsgui.fitting.solution import Solution
from fsgui.fitting.stokes_i_limit import StokesILimit
from fsgui.models.grid import Types
from fsgui.settings import INFORMATION_CRITERIA


def compared(
    fits: Sequence[ModelFit], problem: Problem, limit: StokesILimit, rivals: Sequence[ModelFit] | None = None
) -> list[ModelFit]:
    """The fits after the rules that compare them with their rivals: by default, with each other."""
    if not problem.settings.search_kind.has_further_rules:
        return list(fits)
    if not limit.is_binding:
        fits = rules.with_hidden_set_aside(fits, rivals or fits)
    return rules.with_insignificant_set_aside(fits, rivals or fits, problem)


class Assessments:
    """Each solution is assessed once, however often a running search is shown."""

    def __init__(self, problem: Problem, limit: StokesILimit) -> None:
        self._problem, self._limit = problem, limit
        self._assessed: dict[bool, dict[Solution, ModelFit]] = {False: {}, True: {}}

    def fits(self, solutions: Mapping[Types, Solution]) -> list[ModelFit]:
        problem = self._problem
        fits = self._fits(solutions, scales_errors=False)
        if problem.settings.search_kind.has_further_rules and rules.needs_scaled_errors(fits):
            return self._fits(solutions, scales_errors=True)
        # The test costs an RM spectrum, and only a leader's outcome decides anything.
        leaders = {fit.types for criterion in INFORMATION_CRITERIA for fit in in_rank_order(fits, criterion)[:1]}
        return [
            fit.flagged("structured_residuals")
            if fit.types in leaders and is_structured(problem, solutions[fit.types])
            else fit
            for fit in fits
        ]

    def _fits(self, solutions: Mapping[Types, Solution], *, scales_errors: bool) -> list[ModelFit]:
        known = self._assessed[scales_errors]
        new = [solution for solution in solutions.values() if solution not in known]
        known |= zip(new, Assessor(self._problem, self._limit, scales_errors=scales_errors).assess(new), strict=True)
        self._assessed[scales_errors] = known = {solution: known[solution] for solution in solutions.values()}
        return compared([*known.values()], self._problem, self._limit)
