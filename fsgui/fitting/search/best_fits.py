"""Which of a search's fits are best so far, which could still become so, and how they are related.

The margins here were tuned on benchmarks/search_quality.py, except where another source is named.
"""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter

from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.ranking.rules import GAIN_PER_WIDTH, gain_of_search
from fsgui.fitting.scores import lenient_bic, scatter_variance
from fsgui.fitting.search.recasting import Recaster
from fsgui.fitting.solution import Solution
from fsgui.models.grid import Types
from fsgui.models.registry import TYPES, count_shape_parameters

FIRST_PRUNED_SIZE = 3
"""Every model with fewer components is fitted. From this many on, only the neighbours of the best are."""
HOPELESS_BIC = 10.0
"""A fit this far behind the best cannot matter: Raftery's (1995) "very strong" evidence."""
N_BEST = 3
"""The distinct fits from which the other models restart."""
# They are sought among this many at the top of the ranking. From FIRST_PRUNED_SIZE on, no more count as promising.
_FRONT = 8
# Two components are alike if their RMs differ by less than this share of the resolution, and their widths by less than
# that plus a share of the narrower. For "about the same place", the RMs may differ by twice as much.
_SAME_RM, _SAME_WIDTH = 0.15, 0.3
# A fit that is like one already tried is worth trying only if it is better by this many noise variances in χ².
_NOTABLE_GAIN = 5.0
# A gain this close to significance may yet reach it in a full search.
_NEARLY = 3.0
# About what a wide slab must gain beyond the BIC's charge, to pass the ranking's test of significance.
_WIDE_SLAB_HANDICAP = 15.0
_CHI2 = attrgetter("chi2")


@functools.cache
def _smaller(types: Types) -> list[tuple[Types, int]]:
    """Each type is taken away once."""
    return [(types[:j] + types[j + 1 :], n) for j, n in enumerate(types) if n not in types[:j]]


@functools.cache
def _narrower(types: Types) -> list[tuple[Types, int, int]]:
    found = []
    for others, n in _smaller(types):
        for simpler in TYPES[n].parents:
            first = bisect.bisect_left(others, simpler)
            model = (*others[:first], simpler, *others[first:])
            for k in range(first, first + model.count(simpler)):
                found.append((model, k, n))
    return found


class Likeness:
    """Whether two fits, of any types, describe the same emission."""

    def __init__(self, recaster: Recaster, fwhm: float) -> None:
        self._recast, self._near = recaster, _SAME_RM * fwhm
        self._outlines: dict[Solution, list[tuple[float, float]]] = {}
        self._answers: dict[tuple[Solution, Solution], bool] = {}

    def _outline(self, solution: Solution) -> list[tuple[float, float]]:
        """The apparent RM and the width of each component."""
        if (found := self._outlines.get(solution)) is None:
            found = sorted((self._recast.apparent_rm(p), p.profile.variance**0.5) for p in solution.parts)
            self._outlines[solution] = found
        return found

    def are_alike(self, a: Solution, b: Solution) -> bool:
        if a is b or len(a.types) != len(b.types):
            return a is b
        if (found := self._answers.get((a, b))) is None:
            found = self._answers[a, b] = all(
                abs(rm_a - rm_b) <= self._near
                and abs(width_a - width_b) <= self._near + _SAME_WIDTH * min(width_a, width_b)
                for (rm_a, width_a), (rm_b, width_b) in zip(self._outline(a), self._outline(b), strict=True)
            )
        return found

    def are_in_same_place(self, a: Solution, b: Solution) -> bool:
        """Whatever their widths."""
        pairs = zip(self._outline(a), self._outline(b), strict=True)
        return all(abs(rm_a - rm_b) < 2 * self._near for (rm_a, _), (rm_b, _) in pairs)


class BestFits:
    """A live view of some solutions. `can_lead` is false for a model not asked for, or a fit brighter than Stokes I."""

    def __init__(
        self,
        problem: Problem,
        solutions: Mapping[Types, Solution],
        likeness: Likeness,
        can_lead: Callable[[Solution], bool],
    ) -> None:
        self._problem, self._solutions, self.likeness, self.can_lead = problem, solutions, likeness, can_lead
        self.bic = functools.cache(functools.partial(lenient_bic, problem))
        """Up to a constant. Pruning always goes by the BIC, so that the criterion does not change the fits."""
        self._seen: list[Solution] = []
        self._order: list[Solution] = []
        self._by_size: dict[int, list[Solution]] = {}

    def _in_order(self) -> list[Solution]:
        if (now := [*self._solutions.values()]) != self._seen:
            self._seen, self._order, self._by_size = now, sorted(now, key=self.bic), {}
        return self._order

    def ranked(self, size: int) -> list[Solution]:
        """Those with this many components, by the BIC. The list is shared: do not change it."""
        order = self._in_order()
        if size not in self._by_size:
            self._by_size[size] = [s for s in order if len(s.types) == size]
        return self._by_size[size]

    def bic_to_beat(self, below_size: float = math.inf) -> float:
        """That of the best fit which the ranking is unlikely to set aside."""
        by_wide_slabs: dict[int, float] = {}
        for solution in self._in_order():
            if len(solution.types) >= below_size:
                continue
            n_wide = sum([abs(part.profile.slab) > self._problem.scales.fwhm for part in solution.parts])
            if n_wide not in by_wide_slabs and self.can_lead(solution):
                by_wide_slabs[n_wide] = self.bic(solution)
                if not n_wide:
                    break
        best = math.inf
        for _, bic in sorted(by_wide_slabs.items()):
            best = bic if bic < best - _WIDE_SLAB_HANDICAP else best
        return best

    def leads_with(self, size: int) -> bool:
        """True if a fit of this size beats all smaller ones."""
        return self.bic_to_beat() < self.bic_to_beat(below_size=size)

    def could_be_significant(self, larger: Sequence[Solution]) -> bool:
        """True if one of these fits gains nearly enough on those with a component fewer to pass the ranking's test."""
        if not larger:
            return False
        problem, smaller = self._problem, [s for s in self.ranked(len(larger[0].types) - 1) if self.can_lead(s)]
        variance = min(scatter_variance(problem, s) for s in larger)
        if problem.settings.noise == "given":
            variance = max(variance, 1)

        def least(solutions: Sequence[Solution]) -> float:
            return min(s.chi2 / variance + GAIN_PER_WIDTH * count_shape_parameters(s.types) for s in solutions)

        return not smaller or least(smaller) - least(larger) > gain_of_search(problem.scales) - _NEARLY

    def distinct_best(self, size: int) -> list[Solution]:
        """The best few by the BIC that are unlike each other, with the one of least χ² in second place."""
        ranked = self.ranked(size)
        found: list[Solution] = []
        for solution in ranked[:1] + sorted(ranked, key=_CHI2)[:1] + ranked[1:_FRONT]:
            if len(found) < N_BEST and not any(self.likeness.are_alike(solution, other) for other in found):
                found.append(solution)
        return found

    def promising(self, size: int) -> list[Solution]:
        """The fits of this size that would come near the best, if they reached the least χ² of their size."""
        ranked = self.ranked(size)
        if not ranked:
            return []
        best = self.bic_to_beat()
        # A source that needs this many components earns a wider look.
        margin = HOPELESS_BIC * (3 if self.leads_with(size) else 1)
        closest = min(ranked, key=_CHI2)
        most_widths = count_shape_parameters(closest.types) + (best + margin - self.bic(closest)) / math.log(
            self._problem.n_data
        )
        found = [s for s in ranked if count_shape_parameters(s.types) < most_widths]
        return found if size < FIRST_PRUNED_SIZE else found[:_FRONT]

    def add_if_untried(self, solution: Solution, tried: list[Solution]) -> bool:
        """False, and nothing is added, if `tried` holds a fit that is alike and about as good."""
        slack = _NOTABLE_GAIN * solution.chi2 / self._problem.n_data
        for other in tried:
            if other.chi2 < solution.chi2 + slack and self.likeness.are_alike(solution, other):
                return False
        tried.append(solution)
        return True

    def smaller_parents(self, types: Types) -> list[tuple[Solution, int]]:
        """Each fitted model with one component fewer, and the type that it lacks."""
        return [(parent, n) for model, n in _smaller(types) if (parent := self._solutions.get(model))]

    def narrower_parents(self, types: Types) -> list[tuple[Solution, int, int]]:
        """Each fitted model with one width fewer, the position of the component that gains it, and its new type."""
        return [(parent, k, n) for model, k, n in _narrower(types) if (parent := self._solutions.get(model))]
