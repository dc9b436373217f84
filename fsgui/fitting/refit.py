"""Refit one model from values set by hand, with some of them fixed."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.fitting.ceiling import Ceiling
from fsgui.fitting.problem import Problem
from fsgui.fitting.ranking.judging import compared
from fsgui.fitting.results.assessment import Assessor
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.fitting.results.upper_limits import with_upper_limits
from fsgui.fitting.search.race import descend_from
from fsgui.fitting.solution import Trial
from fsgui.fitting.warm_up import load_kernels
from fsgui.models.component import Component
from fsgui.models.registry import parameter_names
from fsgui.settings import FitSettings


def refit(
    spectrum: Spectrum,
    components: Sequence[Component],
    settings: FitSettings | None = None,
    *,
    fixed: Collection[str] = (),
) -> ModelFit:
    """Descend from these components. `fixed` holds names such as `"alpha_1"` or `"rm_2"`.

    `FitResult.refit` does the same, and judges the outcome by that result's errors and rivals.
    """
    return refit_beside((), spectrum, components, settings or FitSettings(), fixed)


def refit_beside(
    rivals: Sequence[ModelFit],
    spectrum: Spectrum,
    components: Sequence[Component],
    settings: FitSettings,
    fixed: Collection[str],
) -> ModelFit:
    types = tuple(component.type for component in components)
    known = {f"{name}_{j + 1}": (j, name) for j, n in enumerate(types) for name in parameter_names(n)}
    if not types:
        raise InputError("There is nothing to refit. Give at least one component.")
    if unknown := sorted(set(fixed) - known.keys()):
        raise InputError(f"This model has no parameter {unknown[0]}. Choose from: {', '.join(known)}.")
    load_kernels()
    problem = Problem(spectrum, settings)
    if reason := problem.too_few_channels(types):
        raise InputError(f"This model cannot be fitted: {reason}. Use a simpler one.")

    ceiling = Ceiling(problem)
    for j, name in (known[label] for label in fixed):
        problem.map_of(types).hold(j, name, getattr(components[j], name))
    start = tuple(Trial.of(c.type, c.rm, c.alpha, c.own_values()) for c in components)
    if (solution := descend_from(problem, start)) is None:
        raise InputError("These values give no finite χ². Start from smaller ones.")
    assessor = Assessor(problem, ceiling, scales_errors=any("scaled_errors" in rival.flags for rival in rivals))
    fit = with_upper_limits(problem, solution, assessor.assess(solution, is_edited=True))
    return compared([fit], problem, ceiling, rivals)[0]
