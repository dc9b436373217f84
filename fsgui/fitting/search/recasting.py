"""One component as a start for another type: with the same spectrum where that is possible, and else a similar one.

Types meet through their `Profile`. One that is set by its profile takes the widths that give it. Any other takes the
shapes that it declares in `starts`, with its widths scaled. Widths here are in units of 1/λ²_max, the RM that turns the
longest wavelength's angle by a radian. Their values were tuned on benchmarks/search_quality.py.
"""

from __future__ import annotations

import math

from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.trial import TYPICAL_ALPHA, Trial
from fsgui.models.registry import TYPES
from fsgui.models.types.paper import SATURATED_DEPTH, internal_depth

THIN, SCREEN, SLAB, SCREENED_SLAB, INTERNAL = 1, 2, 3, 4, 7
# χ² hardly depends on the width of a narrower slab, so a descent would not leave it.
_NARROWEST_SLAB = 0.3
# Saturated internal dispersion is a power law that is steeper by 4. A start for another type undoes most of that in α.
_SATURATED_STEEPENING = 3


class Recaster:
    def __init__(self, problem: Problem) -> None:
        self.scales, self.unit = problem.scales, problem.scales.rm_unit
        self._typical_lambda_sq = problem.weighted.lambda_sq_ref
        self.signs = (1, -1) if problem.scales.allows_negative_delta_rm else (1,)
        """Those that a turbulent slab's ΔRM may take."""
        self._shapes_at_zero: dict[int, list[Trial]] = {}
        # Many models ask for the same component, so each is made once. The lists are shared: do not change them.
        self._conversions: dict[tuple[bytes, int, int], list[Trial]] = {}
        self._shapes: dict[tuple[int, float], list[Trial]] = {}

    def apparent_rm(self, part: Trial) -> float:
        """Where the part shows in the RM spectrum. Internal dispersion hides the far side of a slab."""
        if TYPES[part.type].is_centred:
            return part.rm
        depth = internal_depth(part.profile.internal, self._typical_lambda_sq)
        return part.rm + part.profile.slab / (2 + depth * depth / (2 + depth))

    def declared_shapes(self, n: int, rm: float) -> list[Trial]:
        """Type n in each of its distinct shapes, appearing at this RM. A descent seldom passes from one to another."""
        if n not in self._shapes_at_zero:
            starts = TYPES[n].starts(self.scales)
            self._shapes_at_zero[n] = [Trial.of(n, start.get("rm", 0.0), TYPICAL_ALPHA, start) for start in starts]
        if (found := self._shapes.get((n, rm))) is None:
            found = self._shapes[n, rm] = [
                Trial(n, rm + each.rm, each.alpha, each.own) for each in self._shapes_at_zero[n]
            ]
        return found

    def with_widths(self, n: int, middle: float, alpha: float, dispersion: float, slab: float = 0.0) -> list[Trial]:
        """Type n with this variance, shared among its kinds of dispersion, and with this slab in either direction."""
        kind = TYPES[n]
        if not kind.is_set_by_profile:
            return self._scaled_shapes(n, middle, alpha, dispersion, slab)
        share = 0.5 if "screen" in kind.roles and "internal" in kind.roles else 1.0
        screen, internal = share * dispersion, 2 * share * dispersion
        if kind.is_centred:
            return [Trial.with_profile(n, middle, alpha, screen, internal, slab)]
        return [Trial.with_profile(n, middle - s * slab / 2, alpha, screen, internal, s * slab) for s in self.signs]

    def _scaled_shapes(self, n: int, middle: float, alpha: float, dispersion: float, slab: float) -> list[Trial]:
        """The first and the last declared shape, with their widths set to give about this spread."""
        shapes, found = self.declared_shapes(n, middle), []
        for shape in dict.fromkeys((shapes[0], shapes[-1])):
            values = shape.own_values()
            for p in TYPES[n].parameters:
                if p.is_width:
                    values[p.name] = max(math.sqrt(dispersion), slab / p.edge_factor if p.edge_factor else 0)
            found.append(Trial.of(n, middle, alpha, values))
        return found

    def with_variance(self, n: int, middle: float, alpha: float, variance: float) -> list[Trial]:
        """Type n with this variance in RM. If it has both a slab and a dispersion, each gives half."""
        if not TYPES[n].has_slab:
            return self.with_widths(n, middle, alpha, variance)
        share = 1.0 if len(TYPES[n].parameters) == 1 else 0.5
        slab = max(math.sqrt(12 * share * variance), _NARROWEST_SLAB * self.unit)
        return self.with_widths(n, middle, alpha, variance * (1 - share), slab)

    @staticmethod
    def embedded(part: Trial, n: int) -> Trial:
        """Exactly the same spectrum, as the daughter type n."""
        if TYPES[n].is_set_by_profile:
            rm = part.rm - part.profile.slab / 2 if TYPES[part.type].is_centred and not TYPES[n].is_centred else part.rm
            return Trial.with_profile(n, rm, part.alpha, *part.profile)
        values = TYPES[n].embedding(TYPES[part.type], part.own_values())
        return Trial.of(n, part.rm + values["rm"], part.alpha, values)

    def widened(self, part: Trial, n: int) -> list[Trial]:
        """The part as its daughter type n: first with the same spectrum, then with the new width in use."""
        same, kind = self.embedded(part, n), TYPES[n]
        if not kind.is_set_by_profile:
            return [same, *self.as_type(part, n), *self.declared_shapes(n, self.apparent_rm(part))]
        screen, internal, slab = same.profile
        if TYPES[n].has_slab and not TYPES[part.type].has_slab:
            found = [same, *self.with_variance(n, part.rm, part.alpha, part.profile.variance)]
            if not kind.is_centred and internal > 0:
                slab = max(2 * math.sqrt(internal), self.unit)
                found += [Trial.with_profile(n, same.rm, same.alpha, screen, internal, s * slab) for s in self.signs]
            return found
        if not kind.is_centred and TYPES[part.type].is_centred and -1 in self.signs:
            return [same, Trial.with_profile(n, same.rm + slab, same.alpha, screen, internal, -slab)]
        return [same]

    def as_type(self, part: Trial, n: int) -> list[Trial]:
        """The nearest that any type n comes to the part."""
        if n == part.type:
            return [part]
        if (found := self._conversions.get(key := (part.packed, part.type, n))) is None:
            found = self._conversions[key] = self._convert(part, n)
        return found

    def _convert(self, part: Trial, n: int) -> list[Trial]:
        kind, given, profile, alpha = TYPES[n], TYPES[part.type], part.profile, part.alpha
        if kind.is_set_by_profile and not given.is_set_by_profile:
            plain = Trial.with_profile(SCREENED_SLAB if profile.slab else SCREEN, part.middle, alpha, *profile)
            return self.as_type(plain, n)
        if kind.is_set_by_profile and not kind.is_centred and not given.is_centred:
            return [Trial.with_profile(n, part.rm, alpha, 0.0, 2 * profile.dispersion, profile.slab)]
        if not kind.is_set_by_profile or (kind.has_slab and given.has_slab):
            return self.with_widths(n, part.middle, alpha, profile.dispersion, abs(profile.slab))

        rm, variance = self.apparent_rm(part), profile.dispersion
        depth = internal_depth(profile.internal, self._typical_lambda_sq)
        if depth > SATURATED_DEPTH:
            alpha, variance = alpha + _SATURATED_STEEPENING, profile.screen + 0.1 * self.unit**2
        elif given.has_slab:  # a screen as wide as a wide slab would hide everything
            variance = min(profile.variance, variance + 2 * self.unit**2)
        found = self.with_variance(n, rm, alpha, variance)
        if depth > 1 and "internal" in kind.roles:
            return [*found, Trial.with_profile(n, rm, part.alpha, profile.screen, profile.internal, 0.0)]
        return found
