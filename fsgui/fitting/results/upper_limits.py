"""Upper limits on widths that are consistent with zero, from the likelihood profile."""

from __future__ import annotations

import math

from fsgui.fitting.kernels.uncertainty import profile_limit
from fsgui.fitting.preparation.model import for_kernels
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.scratch import with_scratch
from fsgui.fitting.results.model_fit import FittedComponent, ModelFit
from fsgui.fitting.results.uncertainties import covariances
from fsgui.fitting.solution import Solution
from fsgui.models.registry import TYPES, is_squared

PROFILE_RISE = 3.8415
"""The rise in χ² at the ends of a 95 % interval."""
# A width this many errors from zero is resolved, with no need for its profile.
CLEARLY_RESOLVED = 8.0


def with_upper_limits(problem: Problem, solution: Solution, fit: ModelFit) -> ModelFit:
    """A width whose 95 % profile interval reaches zero gets the interval's far end as its limit."""
    is_tapered = problem.settings.weighting is not None
    factors = covariances(problem, [solution], [fit.eta**2]).taper_factors if is_tapered else None
    components = []
    for j, component in enumerate(fit.components):
        limits = {}
        for name in TYPES[component.type].widths:
            if (
                name not in component.fixed
                and abs(getattr(component, name)) <= CLEARLY_RESOLVED * component.errors[name]
            ):
                row = solution.model.rows[j][name]
                rise = PROFILE_RISE * fit.eta**2 * (1.0 if factors is None else factors[row])
                if not math.isnan(limit := _limit(problem, solution, j, component, name, rise)):
                    limits[name] = limit
        components.append(component.limited(limits) if limits else component)
    return fit.changed(components=tuple(components), limits_profiled=True)


def _limit(problem: Problem, solution: Solution, j: int, component: FittedComponent, name: str, rise: float) -> float:
    """NaN if the width is resolved. A signed ΔRM is limited on both sides, and the larger size counts."""
    j, slot = solution.model.owner(j, name)
    owner = solution.model.components[j]
    power = 2 if is_squared(component.type, name) else 1
    guess = (abs(getattr(component, name)) + min(component.errors[name], 1 / problem.scales.lambda_sq_max)) ** power
    largest = 0.0
    for end in filter(None, (owner.upper[slot], owner.lower[slot])):
        models = for_kernels([solution.model])
        spectra = with_scratch(problem.channels, problem.data, models)
        first = math.copysign(min(guess, abs(end)), end)
        points = solution.parameters[None].repeat(3, axis=0)
        reach = abs(profile_limit(models, spectra, points, j, slot, first, end, float(rise)))
        solution.model.raise_failure()
        if math.isnan(reach):
            return reach
        largest = max(largest, reach)
    return largest ** (1 / power)
