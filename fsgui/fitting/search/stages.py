"""The stages of the thorough search. Each makes starts for the models of one size, and keeps what improves them.

The efforts and counts here trade time against missed optima, and were tuned on benchmarks/search_quality.py.
benchmarks/search_stages.py counts the optima that each stage wins.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

from fsgui.fitting.preparation.trial import Start
from fsgui.fitting.ranking.rules import gain_of_search
from fsgui.fitting.search.base import Search
from fsgui.fitting.search.best_fits import HOPELESS_BIC, BestFits
from fsgui.fitting.search.multistart import FINAL_TOLERANCE, TO_THE_END, Effort, FluxLimit
from fsgui.fitting.search.recasting import SCREEN, SLAB, THIN, Recaster
from fsgui.fitting.search.starts import Starts, half_for, in_order
from fsgui.fitting.solution import Solution
from fsgui.models.grid import Types, model_label, parent_models
from fsgui.models.registry import count_shape_parameters

# Each round is (steps for each start, starts kept after them). Before `converge_all`, 0.01 in χ² is close enough.
QUICK = Effort.of((3, 4), (5, 2), (20, 1), tolerance=0.01)
_DEEP = Effort.of((3, 20), (4, 8), (8, 4), (25, 1), tolerance=0.01)
_FROM_BETTER_PARENTS = Effort.of((3, 1), (500, 1), tolerance=FINAL_TOLERANCE)
_WITHIN_STOKES_I = Effort.of((3, 10), (8, 4), (500, 1), tolerance=FINAL_TOLERANCE)
# A stage repeats while it gains, but no more often than this. Restarts from the best fits get one turn more.
_MOST_REPEATS = 3
# A gain in χ², in noise variances, that is worth a restart.
_SMALL_GAIN = 0.4
# An extra component is taken for real if it gains this much in χ², which noise seldom gives it. Over a wide RM range
# it must gain more: all but _SHORT_OF_SIGNIFICANCE of what the ranking calls significant.
_REAL_GAIN, _SHORT_OF_SIGNIFICANCE = 15.0, 6.5
# A model this far behind in the BIC tries only half of its shapes.
_FAR_BEHIND = 12.0
# How many of the fits of least χ² the others restart from, and how many fits that exceed Stokes I are searched anew.
_MOST_OF_LOW_CHI2, _MOST_TOO_BRIGHT = 20, 36
# The pairs that missed optima without `restart_pairs_of_shapes`. Nearly all hold a turbulent slab, type 5 or 6.
_HARD_PAIRS: tuple[Types, ...] = (
    *itertools.product((1, 2, 5), (5, 6)),
    *itertools.product((3, 4), (5,)),
    *itertools.product((5, 6), (7, 8)),
    (7, 8),
)
_PLAIN_PAIRS = ((THIN, THIN), (SCREEN, SCREEN))


class Stages:
    """For the models with `size` components. It remembers what each has tried, so that no stage repeats a start.

    A model's parents have one component fewer ("smaller") or one width fewer ("narrower"). It is their daughter.
    """

    def __init__(self, search: Search, best: BestFits, make: Starts, size: int) -> None:
        self._search, self._problem, self._best, self._make, self.size = search, search.problem, best, make, size
        self._brief_starts: dict[Types, list[Start]] = {}
        self._tried_fits: dict[Types, list[Solution]] = defaultdict(list)

    def _can_fit(self, types: Types) -> bool:
        """If not, the reason is recorded."""
        self._search.pool.check_stop()
        if reason := self._reason_to_skip(types):
            self._search.skipped[types] = reason
        return not reason

    def _reason_to_skip(self, types: Types) -> str | None:
        if reason := self._problem.too_few_channels(types):
            return reason
        parents, nothing_left = [p for p, _ in self._best.smaller_parents(types)], self._search.peaks.nothing_left
        # Single components are always fitted: with overstated errors, even a real peak falls below the stop.
        if len(types) > 1 and parents and all(map(nothing_left, parents)):
            return f"its parent, {model_label(parents[0].types)}, {nothing_left(parents[0])}"
        if not parents and all(p in self._search.skipped for p in parent_models(types) if len(p) < len(types)):
            return "its parents were skipped"
        return None

    def _starts_from_parents(self, types: Types, fits: BestFits) -> list[Start]:
        narrower, smaller = fits.narrower_parents(types), fits.smaller_parents(types)
        self._search.slab_limits.inherit(types, [entry[0] for entry in narrower] + [entry[0] for entry in smaller])
        starts = []
        # The others inherit the many starts of these, through their narrower parents.
        is_simple = len(types) == 1 or count_shape_parameters(types) == 0
        for parent, n in smaller:
            starts += self._make.added(parent, n, widely=is_simple)
            if is_simple:
                starts += self._make.split(parent, n)
            starts += self._make.at_the_same_rm(parent, n)
        for parent, k, n in narrower:
            starts += self._make.widened(parent.parts, k, n)
        return starts

    def _starts_from(self, fits: Sequence[Solution], types: Types) -> list[Start]:
        """Those of these fits that the model has not tried, recast as it. They may have one component more."""
        starts = []
        for fit in fits:
            if self._best.add_if_untried(fit, self._tried_fits[types]):
                for parts in [fit.parts] if len(fit.types) == len(types) else self._make.with_one_fewer(fit.parts):
                    starts += self._make.converted(parts, types)
        return starts

    def fit_pairs_briefly(self, pairs: Sequence[Types], thin_added: Solution) -> None:
        """A few starts each, for a source in which a second component, `thin_added`, has found only noise."""
        best_single = self._best.ranked(1)[0]
        for types in filter(self._can_fit, pairs):
            parents = sorted(self._best.smaller_parents(types), key=lambda entry: entry[0].chi2)
            self._search.slab_limits.inherit(types, [parent for parent, _ in parents])
            starts = self._brief_starts[types] = [thin_added.parts] if types == thin_added.types else []
            for parent, n in parents:
                is_likeliest = parent is best_single and n in (SCREEN, SLAB)
                starts += self._make.added(parent, n, widely=is_likeliest) + self._make.at_the_same_rm(parent, n)
                if is_likeliest or count_shape_parameters(types) == 0:
                    starts += self._make.split(parent, n)
        self._search.improve(self._brief_starts, QUICK)

    def fit_from_parents(self, models: Sequence[Types]) -> None:
        """Each model's first fit. Those with the fewest widths go first, so that the others can start from them."""
        for _, group in itertools.groupby(sorted(models, key=count_shape_parameters), count_shape_parameters):
            starts, best = {}, self._best.ranked(self.size)[:1]
            for types in filter(self._can_fit, group):
                starts[types] = self._starts_from_parents(types, self._best) + self._starts_from(best, types)
                if tried := {*self._brief_starts.get(types, ())}:
                    starts[types] = [start for start in starts[types] if start not in tried]
            self._search.improve(starts, QUICK)

    def restart_from_best(self) -> None:
        """Every model restarts from the best fit, and the promising ones from the best few, while that gains."""
        for _ in range(_MOST_REPEATS + 1):
            best = self._best.distinct_best(self.size)
            promising = {fit.types for fit in self._best.promising(self.size)}
            starts = {
                types: self._starts_from(best if types in promising else best[:1], types)
                for types in self._search.solutions
                if len(types) == self.size
            }
            if not self._search.improve(starts, QUICK):
                break

    def restart_pairs_of_shapes(self) -> None:
        """Where a pair leads, the hard pairs try both components' shapes in combination.

        They have optima that differ in both components, which no change of one at a time can reach.
        """
        pairs = self._best.ranked(2)
        if not pairs or not self._best.leads_with(2):
            return
        places: list[Solution] = []
        for fit in pairs[:1] + [fit for fit in pairs if fit.types in _PLAIN_PAIRS]:
            if not any(self._best.likeness.are_in_same_place(fit, other) for other in places):
                places.append(fit)
        starts = {
            types: [start for place in places for start in self._make.in_pairs_of_shapes(place.parts, types)]
            for types in _HARD_PAIRS
            if types in self._search.solutions
        }
        if self._search.improve(starts, _DEEP):
            self.restart_from_best()

    def restart_from_larger(self) -> list[Solution]:
        """Add a thin component to the best fit, then restart from the result with one component dropped or two merged.

        That finds emission which the best fit passed over. Returns the larger fits, which are not recorded.
        """
        search, best, make = self._search, self._best, self._make
        bases = best.ranked(self.size)[:1] + [fit for fit in best.ranked(self.size) if set(fit.types) == {THIN}]
        starts = {}
        for base in bases:
            if not self._problem.too_few_channels(types := (THIN, *base.types)):
                starts[types] = make.added(base, THIN, widely=True) + make.split(base, THIN)
            search.slab_limits.inherit(types, [base])
        larger = [found for _, found in search.descend(starts, QUICK) if found]

        least = min((base.chi2 for base in bases), default=0.0)
        real_gain = max(gain_of_search(self._problem.scales) - _SHORT_OF_SIGNIFICANCE, _REAL_GAIN)
        better = [fit for fit in larger if fit.chi2 < least * (1 - real_gain / self._problem.n_data)]
        bar = best.bic_to_beat() + HOPELESS_BIC if self.size > 1 else math.inf
        promising = best.promising(self.size) if better else []
        starts = {fit.types: self._starts_from(better, fit.types) for fit in promising if best.bic(fit) < bar}
        # Where the extra component fits only noise, its one use is as the horn of a slab.
        if (with_slab := (*(THIN,) * (self.size - 1), SLAB)) in search.solutions:
            starts[with_slab] = starts.get(with_slab, []) + self._starts_from(larger, with_slab)
        if search.improve(starts, QUICK):
            self.restart_from_best()
        return larger

    def restart_in_each_shape(self) -> None:
        """Each promising fit restarts with its types swapped, each component in every shape, and two afresh."""
        best, make, tried = self._best, self._make, defaultdict[Types, list[Solution]](list)
        for _ in range(_MOST_REPEATS):
            starts, bar = {}, best.bic_to_beat() + _FAR_BEHIND if self.size > 1 else math.inf
            for fit in best.promising(self.size):
                if best.add_if_untried(fit, tried[fit.types]):
                    shapes = make.in_each_shape(fit.parts)
                    if best.bic(fit) > bar:
                        shapes = shapes[half_for(fit.types) :: 2]
                    starts[fit.types] = make.converted(fit.parts, fit.types) + shapes + make.with_two_afresh(fit.parts)
            if not self._search.improve(starts, _DEEP):
                break
            self.restart_from_best()

    def restart_from_lower_chi2(self) -> None:
        """Each model restarts from every fit whose χ² would bring it near the best, however that fit itself ranks."""
        best = self._best
        for _ in range(_MOST_REPEATS):
            fits, bar = sorted(best.ranked(self.size), key=lambda fit: fit.chi2), best.bic_to_beat() + HOPELESS_BIC
            starts = {}
            for fit in fits:
                needed = min(fit.chi2 * (1 - _SMALL_GAIN / self._problem.n_data), fit.chi2 + bar - best.bic(fit))
                lower = [other for other in fits[:_MOST_OF_LOW_CHI2] if other.chi2 < needed]
                starts[fit.types] = self._starts_from(lower, fit.types)
            if not self._search.improve(starts, QUICK):
                break

    def restart_from_daughters(self) -> None:
        """Each promising model restarts from its daughters that fit better, with their extra width taken away."""
        tried: set[tuple[Solution, Types]] = set()
        for _ in range(_MOST_REPEATS):
            promising = {fit.types for fit in self._best.promising(self.size)}
            starts: dict[Types, list[Start]] = {}
            for daughter in self._best.ranked(self.size):
                bar = daughter.chi2 * (1 + _SMALL_GAIN / self._problem.n_data)
                for parent, _, _ in self._best.narrower_parents(daughter.types):
                    types = parent.types
                    if parent.chi2 > bar and types in promising and (daughter, types) not in tried:
                        tried.add((daughter, types))
                        starts.setdefault(types, []).extend(self._make.narrowed(daughter.parts, types))
            if not self._search.improve(starts, QUICK):
                break

    def converge_all(self) -> None:
        """Take every fit to its optimum, on the real channels."""
        self._search.improve({fit.types: [fit.parts] for fit in self._best.ranked(self.size)}, TO_THE_END)

    def restart_from_better_parents(self) -> None:
        """A daughter holds its parents as special cases, so one that fits worse than a parent restarts from it."""
        for _ in range(4 * self.size):  # enough for a gain to pass down every generation
            if not self._search.improve(self._starts_from_better_parents(), _FROM_BETTER_PARENTS):
                break

    def _starts_from_better_parents(self) -> dict[Types, list[Start]]:
        search, starts = self._search, dict[Types, list[Start]]()
        # For each model, the best of its narrower ancestors' fits, recast exactly as it, if that beats its own.
        inherited: dict[Types, tuple[float, Start]] = {}
        for types in sorted(
            [types for types in search.solutions if len(types) == self.size], key=count_shape_parameters
        ):
            bar, starts[types] = search.solutions[types].chi2 * (1 - 1e-12) - self._problem.chi2_floor, []
            for parent, n in self._best.smaller_parents(types):
                if parent.chi2 < bar:
                    search.slab_limits.inherit(types, [parent])
                    starts[types] += self._make.added(parent, n, widely=False)
            best_parent = None
            for parent, k, n in self._best.narrower_parents(types):
                chi2, parts = inherited.get(parent.types) or (parent.chi2, ())
                if chi2 < bar:
                    search.slab_limits.inherit(types, [parent])
                    bar, best_parent = chi2, (parts or parent.parts, k, n)
            if best_parent is not None:
                parts, k, n = best_parent
                starts[types].append(in_order(*parts[:k], *parts[k + 1 :], Recaster.embedded(parts[k], n)))
                inherited[types] = bar, starts[types][-1]
        return starts

    def refit_within_stokes_i(self) -> None:
        """Where an optimum exceeds Stokes I and could matter, look for the best local optimum that does not."""
        search, limit = self._search, self._search.stokes_i_limit
        too_bright = [fit for fit in self._best.ranked(self.size) if not limit.allows(fit)]
        if not too_bright:
            return
        allowed = {types: fit for types, fit in search.answers().items() if limit.allows(fit)}
        best = BestFits(self._problem, allowed, self._best.likeness, self._best.can_lead)
        tried: dict[Types, list[Solution]] = {}
        for _ in range(_MOST_REPEATS + 1):
            starts, bar, sources = {}, best.bic_to_beat() + HOPELESS_BIC, best.distinct_best(self.size)
            for types in [fit.types for fit in too_bright if best.bic(fit) < bar][:_MOST_TOO_BRIGHT]:
                starts[types] = [] if types in tried else self._starts_from_parents(types, best)
                for source in sources:
                    if best.add_if_untried(source, tried.setdefault(types, [])):
                        recast = self._make.converted(source.parts, types)
                        starts[types] += recast
                        if source is sources[0]:
                            starts[types] += self._make.in_each_shape(recast[0])
            has_gained = False
            for types, found in search.descend(starts, _WITHIN_STOKES_I, FluxLimit(limit.flux, limit.log_freq)):
                is_better = found and (types not in allowed or found.chi2 < allowed[types].chi2)
                if found and is_better and found.converged and limit.allows(found):
                    allowed[types] = search.within_stokes_i[types] = found
                    has_gained = True
            if not has_gained:
                break
