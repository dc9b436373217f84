"""Refit one model from values set by hand, with some of them fixed."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from fsgui.errors import InputError
from fsgui.fitting.assessment import Assessor
from fsgui.fitting.batch import descend_from
from fsgui.fitting.ceiling import Ceiling
from fsgui.fitting.judging import compared
from fsgui.fitting.parts import Part
from fsgui.fitting.problem import SLOTS, Problem
from fsgui.fitting.results import ModelFit
from fsgui.fitting.upper_limits import with_upper_limits
from fsgui.fitting.warm_up import load_kernels
from fsgui.model_grid import is_even_in, parameter_names
from fsgui.models import Component
from fsgui.settings import FitSettings
from fsgui.spectrum import Spectrum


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

    ceiling, task = Ceiling(problem), problem.task(types)
    for j, name in (known[label] for label in fixed):
        value = getattr(components[j], name)
        if name in SLOTS:
            held = value**2 if is_even_in(types[j], name) else value
            task.lower[j, SLOTS[name]] = task.upper[j, SLOTS[name]] = held
        else:
            task.held_amplitudes[2 * j + (name == "u_ref")] = value
    start = tuple(Part(c.type, c.rm, c.alpha, c.sigma_ext**2, c.sigma_int**2, c.delta_rm) for c in components)
    if (solution := descend_from(problem, start)) is None:
        raise InputError("These values give no finite χ². Start from smaller ones.")
    assessor = Assessor(problem, ceiling, scales_errors=any("scaled_errors" in rival.flags for rival in rivals))
    fit = with_upper_limits(problem, solution, assessor.assess(solution, is_edited=True))
    return compared([fit], problem, ceiling, rivals)[0]
