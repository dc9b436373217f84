"""Starting points for whole models, made from the fits found so far.

Widths are in units of 1/λ²_max, so they scale with the band. Their values were tuned on benchmarks/search_quality.py.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from operator import attrgetter

from fsgui.fitting.preparation.trial import TYPICAL_ALPHA, Start, Trial, types_of
from fsgui.fitting.search.peaks import SharedPeaks
from fsgui.fitting.search.recasting import INTERNAL, SCREEN, SCREENED_SLAB, THIN, Recaster
from fsgui.fitting.solution import Solution
from fsgui.models.grid import Types
from fsgui.models.registry import TYPES

# The dispersion of a new component: a slight one, one beside a slab's horns, and a strong one.
_SLIGHT, _BESIDE_HORNS, _STRONG = 0.4, 0.3, 1.5
# A wide slab shows as two peaks, its horns. These are the distances between them that are tried.
_HORN_SPACINGS = (4.0, 7.0, 11.0)
# The two halves of a split component start at least this far from its centre, and at most that far.
_NEAREST_SPLIT, _FURTHEST_SPLIT = 0.5, 3
# The slab and the dispersion with which two components start afresh.
_FRESH_SLAB, _FRESH_DISPERSION = 3.5, 0.6
# Of the ways to deal a fit's components to another model's types, this many are tried.
_MOST_MATCHINGS = 3
# With this many pairs of shapes, a model tries only half of them.
_MANY_PAIRS = 20
_BY_TYPE = attrgetter("type", "rm")


def in_order(*parts: Trial) -> Start:
    return tuple(sorted(parts, key=_BY_TYPE))


def half_for(types: Types) -> int:
    """0 or 1: which half of a long list of shapes this model tries.

    Two models that differ by one screen have nearly the same optima. They take opposite halves, and then each restarts
    from what the other found.
    """
    return sum("screen" in TYPES[n].roles for n in types) % 2


class Starts:
    def __init__(self, recaster: Recaster, peaks: SharedPeaks) -> None:
        self._recast, self._peaks, self._unit = recaster, peaks, recaster.unit
        self._new_components: dict[tuple[object, ...], list[Trial]] = {}

    def added(self, parent: Solution, n: int, widely: bool) -> list[Start]:
        """The parent, and a new component of type n: on its highest residual peak, or `widely` in several shapes."""
        parts, peaks = parent.parts, self._peaks.of(parent)
        if (new := self._new_components.get(key := (n, widely, *peaks))) is None:
            new = self._new_components[key] = list(self._at_peaks(n, [rm for rm, _ in peaks], widely))
        return [in_order(*parts, part) for part in new]

    def _at_peaks(self, n: int, peaks: list[float], widely: bool) -> Iterator[Trial]:
        recast, unit, top = self._recast, self._unit, peaks[0]
        for rm in peaks[: 2 if widely else 1]:
            yield from recast.with_variance(n, rm, TYPICAL_ALPHA, (_SLIGHT * unit) ** 2)
        if not widely or not TYPES[n].parameters:
            return
        if TYPES[n].has_slab:
            # The top peak as either horn, each pair of peaks as both horns, and the top peak as the middle.
            slabs = [(top + side * w * unit / 2, w * unit) for w in _HORN_SPACINGS for side in (-1, 1)]
            slabs += [((top + other) / 2, abs(top - other)) for other in peaks[1:]]
            slabs.append((top, _HORN_SPACINGS[0] * unit))
            for middle, width in slabs:
                yield from recast.with_widths(n, middle, TYPICAL_ALPHA, (_BESIDE_HORNS * unit) ** 2, width)
        elif TYPES[n].is_set_by_profile:
            yield from recast.with_widths(n, top, TYPICAL_ALPHA, (_STRONG * unit) ** 2)
        else:
            yield from recast.declared_shapes(n, top)

    def split(self, parent: Solution, n: int) -> list[Start]:
        """Each of the parent's components in turn is parted in two, the new half being of type n."""
        recast, starts = self._recast, []
        for j, part in enumerate(parent.parts):
            others = parent.parts[:j] + parent.parts[j + 1 :]
            rm, variance = recast.apparent_rm(part), min(part.profile.variance, (_FURTHEST_SPLIT * self._unit) ** 2)
            reach = max(math.sqrt(variance), _NEAREST_SPLIT * self._unit)
            for side in (-1, 1) if n != part.type else (1,):
                kept = recast.with_variance(part.type, rm - side * reach, TYPICAL_ALPHA, variance / 4)[0]
                new = recast.with_variance(n, rm + side * reach, TYPICAL_ALPHA, variance / 4)[0]
                starts.append(in_order(*others, kept, new))
        return starts

    def at_the_same_rm(self, parent: Solution, n: int) -> list[Start]:
        """A strongly depolarized component of type n at each of the parent's RMs, as for a source partly covered.

        The parent takes up most of such emission with a false α, so the residuals have no peak there. Models with
        further widths inherit what these starts find.
        """
        if n not in (SCREEN, INTERNAL) or set(parent.types) != {THIN}:
            return []
        scales, starts, dispersions = self._recast.scales, [], [_STRONG * self._unit]
        # A wide band can also hold emission that only its upper half sees.
        if (wide := 1 / math.sqrt(scales.lambda_sq_min * scales.lambda_sq_max)) > 2 * dispersions[0]:
            dispersions.append(wide)
        for (j, part), dispersion in itertools.product(enumerate(parent.parts), dispersions):
            others = parent.parts[:j] + parent.parts[j + 1 :]
            kept = Trial(part.type, part.rm, TYPICAL_ALPHA, part.own)
            for new in self._recast.with_widths(n, part.rm, TYPICAL_ALPHA, dispersion**2):
                starts.append(in_order(*others, kept, new))
        return starts

    def widened(self, parts: Start, k: int, n: int) -> list[Start]:
        """With component k as its daughter type n. The first has exactly the same spectrum."""
        others = parts[:k] + parts[k + 1 :]
        return [in_order(*others, part) for part in self._recast.widened(parts[k], n)]

    def with_one_fewer(self, parts: Start) -> Iterator[Start]:
        """One component is dropped, or two become the horns of a slab."""
        for j in range(len(parts)):
            yield parts[:j] + parts[j + 1 :]
        for j, k in itertools.combinations(range(len(parts)), 2):
            a, b = self._recast.apparent_rm(parts[j]), self._recast.apparent_rm(parts[k])
            screen = min(parts[j].profile.screen, parts[k].profile.screen)
            alpha = (parts[j].alpha + parts[k].alpha) / 2 - 2  # a slab's horns fall as 1/λ², and so rise as ν²
            slab = Trial.with_profile(SCREENED_SLAB, (a + b) / 2, alpha, screen, 0.0, abs(a - b))
            yield (*(part for i, part in enumerate(parts) if i not in (j, k)), slab)

    def converted(self, parts: Start, types: Types) -> list[Start]:
        """A fit recast in these types, with its components dealt to them in each likely way."""
        starts: list[Start] = []
        orders = _distinct_orders(types)
        for order in orders if len(orders) <= _MOST_MATCHINGS else _matchings(types_of(parts), types):
            starts += itertools.product(*map(self._recast.as_type, map(parts.__getitem__, order), types))
        return starts

    def narrowed(self, parts: Start, types: Types) -> list[Start]:
        """A fit recast as a model with one width fewer."""
        order = _matchings(types_of(parts), types)[0]
        return list(itertools.product(*map(self._recast.as_type, map(parts.__getitem__, order), types)))

    def in_each_shape(self, parts: Start) -> list[Start]:
        """Each component in turn takes every shape of its type, where it appears."""
        starts: list[Start] = []
        for j, part in enumerate(parts):
            choices = [[each] for each in parts]
            choices[j] = self._recast.declared_shapes(part.type, self._recast.apparent_rm(part)) + self._mirrored(part)
            starts += itertools.product(*choices)
        return starts

    def _mirrored(self, part: Trial) -> list[Trial]:
        """A turbulent slab shows mostly its near edge, which says little about the side on which the rest lies."""
        kind, (screen, internal, slab) = TYPES[part.type], part.profile
        if kind.is_centred or not kind.is_set_by_profile or -1 not in self._recast.signs or abs(slab) < 2 * self._unit:
            return []
        edges = [part.rm + depth * math.copysign(self._unit, slab) for depth in (1, 2)]
        return [Trial.with_profile(part.type, edge, part.alpha, screen, internal, -slab) for edge in edges]

    def in_pairs_of_shapes(self, parts: Start, types: Types) -> list[Start]:
        """Two components of these types, where the two parts appear, in every pair of shapes, or in half if many."""
        recast = self._recast

        def shapes_at(n: int, part: Trial) -> list[Trial]:
            narrow = recast.with_variance(n, recast.apparent_rm(part), TYPICAL_ALPHA, 0.0)[0]
            return recast.declared_shapes(n, recast.apparent_rm(narrow))

        firsts, seconds = ([shapes_at(n, part) for part in parts] for n in types)
        orders = ((0, 1),) if types[0] == types[1] else ((0, 1), (1, 0))
        half = half_for(types) if len(firsts[0]) * len(seconds[0]) >= _MANY_PAIRS else None
        return [
            (first, second)
            for j, k in orders
            for (a, first), (b, second) in itertools.product(enumerate(firsts[j]), enumerate(seconds[k]))
            if half is None or (a + b) % 2 == half
        ]

    def with_two_afresh(self, parts: Start) -> list[Start]:
        """Each two components start afresh together: where they appear, and with their four edges paired anew."""
        recast, starts = self._recast, list[Start]()
        width, dispersion = _FRESH_SLAB * self._unit, (_FRESH_DISPERSION * self._unit) ** 2
        for j, k in itertools.combinations(range(len(parts)), 2):
            a, b, choices = parts[j], parts[k], [[each] for each in parts]
            layouts = [((recast.apparent_rm(a), width), (recast.apparent_rm(b), width))]
            if a.profile.slab or b.profile.slab:
                p, q, r, s = sorted(_edges(a) + _edges(b))
                layouts.append((((p + q) / 2, q - p), ((r + s) / 2, s - r)))
                layouts.append((((p + r) / 2, r - p), ((q + s) / 2, s - q)))
            if a.type != b.type:
                layouts += [(second, first) for first, second in layouts]
            for (a_middle, a_width), (b_middle, b_width) in layouts:
                choices[j] = recast.with_widths(a.type, a_middle, TYPICAL_ALPHA, dispersion, a_width)
                choices[k] = recast.with_widths(b.type, b_middle, TYPICAL_ALPHA, dispersion, b_width)
                starts += itertools.product(*choices)
        return starts


def _edges(part: Trial) -> tuple[float, float]:
    near = part.rm - part.profile.slab / 2 if TYPES[part.type].is_centred else part.rm
    return near, near + part.profile.slab


@functools.cache
def _changed_widths(given: int, wanted: int) -> int:
    return len({*TYPES[given].names} ^ {*TYPES[wanted].names})


@functools.lru_cache(maxsize=4096)
def _matchings(given: Types, wanted: Types) -> list[tuple[int, ...]]:
    """Which given component takes each wanted type: the ways that change the fewest widths come first."""

    def changes(order: tuple[int, ...]) -> int:
        return sum(map(_changed_widths, [given[j] for j in order], wanted))

    return sorted(_distinct_orders(wanted), key=changes)[:_MOST_MATCHINGS]


@functools.cache
def _distinct_orders(wanted: Types) -> list[tuple[int, ...]]:
    return [
        order
        for order in itertools.permutations(range(len(wanted)))
        if all(order[k] < order[k + 1] for k in range(len(order) - 1) if wanted[k] == wanted[k + 1])
    ]
