"""Upper limits for an adopted model. The search finds them for the leading models alone, since they take long."""

from __future__ import annotations

from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.models.registry import TYPES


def lacks_limits(model: ModelFit) -> bool:
    return not model.limits_profiled and any(TYPES[n].widths for n in model.types)


def with_limits(result: FitResult, model: ModelFit) -> ModelFit:
    """`model` is one of the result's fits."""
    if not lacks_limits(model):
        return model
    # These bring Numba.
    from fsgui.fitting.choices import treatment_of
    from fsgui.fitting.preparation.problem import Problem
    from fsgui.fitting.preparation.trial import Trial
    from fsgui.fitting.results.upper_limits import with_upper_limits
    from fsgui.fitting.search.descent import descend_from
    from fsgui.fitting.warm_up import load_kernels

    load_kernels()
    problem = Problem(result.spectrum, result.settings, treatment_of(result, result.spectrum, result.settings))
    solution = descend_from(problem, tuple(map(Trial.of_component, model.components)))
    return model.changed(limits_profiled=True) if solution is None else with_upper_limits(problem, solution, model)
