"""Sample a model's posterior."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any
from warnings import warn

from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError, check_kind
from fsgui.fitting.engine import default_threads, fit
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.posterior.posterior import Origin, Posterior
from fsgui.fitting.posterior.reporting import run_task
from fsgui.fitting.posterior.task import Task, own_task, rm_tools_task
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.fitting.search.thread_pool import Stopped
from fsgui.fitting.warm_up import load_kernels
from fsgui.models.component import Component
from fsgui.models.grid import Types, model_code, types_in
from fsgui.models.registry import TYPES
from fsgui.models.rm_tools import RM_TOOLS_MODELS
from fsgui.settings import FitSettings, known_for_every_fit
from fsgui.settings.declaration import Group

N_EFFECTIVE = 4000
Model = str | Sequence[int | str] | ModelFit | None


def _types_of(model: str | Sequence[int | str]) -> Types:
    try:
        return types_in(model)
    except InputError:
        raise InputError(
            f"There is no model {model!r}. Give types like 1+2, or one of: {', '.join(RM_TOOLS_MODELS)}."
        ) from None


def settings_that_fit(settings: FitSettings, model: Model) -> FitSettings:
    """Widened, if need be, so that the search includes this model."""
    if model is None or isinstance(model, ModelFit) or (isinstance(model, str) and model in RM_TOOLS_MODELS):
        return settings
    types = _types_of(model)
    return replace(settings, types=(*settings.types, *types), max_components=max(settings.max_components, len(types)))


def task_for(result: FitResult, model: Model) -> Task:
    if isinstance(model, str) and model in RM_TOOLS_MODELS:
        return rm_tools_task(result.spectrum, result.settings, model)
    if model is None:
        model = next((each for each in result.fits if each.types), None)
    elif not isinstance(model, ModelFit):
        types = _types_of(model)
        if (model := result.find(*types)) is None:
            model = _from_nearest(result, types)
    if model is None or not model.types:
        raise InputError("The model with no signal has no parameters to sample. Choose another.")
    if stand_ins := [TYPES[n].name for n in model.types if TYPES[n].is_stand_in]:
        raise InputError(f"The workspace holds no code for the model {stand_ins[0]!r}. Load its file first.")
    return own_task(result, model)


def _from_nearest(result: FitResult, types: Types) -> ModelFit:
    """A fit of a model that the search passed over."""
    if not result.settings.allows(types) and "sigma_ext" in result.settings.tie:
        raise InputError(f"In model {model_code(types)} only some components have a screen to share. Drop the tie.")
    known = next((each.components for each in result.fits if each.types), ())
    if not known:
        raise InputError(f"Model {model_code(types)} cannot be fitted to so few channels. Use a simpler one.")
    scales, components = Problem(result.spectrum, result.settings).scales, []
    for j, n in enumerate(types):
        like, shape = known[j % len(known)], next(iter(TYPES[n].starts(scales)))
        own: dict[str, Any] = {name: shape.get(name, 0.0) for name in TYPES[n].names}
        rm = like.rm_centre + j // len(known) * scales.fwhm
        components.append(Component(type=n, q_ref=like.l_ref, rm=rm, alpha=like.alpha, **own))
    return result.refit(components)


def sample(
    data: Spectrum | FitResult,
    model: Model = None,
    settings: FitSettings | None = None,
    *,
    threads: int | None = None,
    on_progress: Callable[[float], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Posterior:
    """Sample the posterior of one model, and integrate its evidence.

    Parameters
    ----------
    data
        A spectrum, which is fitted first if need be, or the result of a fit.
    model
        Types such as ``"1+2"`` or ``(1, 2)``, one of RM-Tools' names such as ``"m11"``, or a fit of the result.
        By default, the first model in the ranking that has any component.
    settings
        Their `priors` and `seed` apply here. Beside a result, which has its own settings, nothing else does.
    threads
        The result does not depend on it.
    on_progress, should_stop
        The first is given the share that is done. Once the second is true, InputError is raised.

    Returns
    -------
    Posterior

    Examples
    --------
    >>> import fsgui
    >>> spectrum = fsgui.simulate([fsgui.Component(type=1, q_ref=0.05, rm=50)], q_noise=0.002)
    >>> posterior = fsgui.sample(spectrum, "m1")
    >>> round(posterior.parameters["RM_radm2"].median), posterior.converged
    (50, True)
    """
    check_kind(data, FitResult if isinstance(data, FitResult) else Spectrum, "data")
    check_kind(settings, FitSettings, "settings", or_none=True)
    load_kernels()
    result, given = None, settings or (data.settings if isinstance(data, FitResult) else FitSettings())
    if isinstance(data, FitResult):
        applied = {
            name: getattr(given, name) for name, each in given.declarations().items() if each.group is Group.SAMPLING
        }
        others = {k for k, v in given.changed_fields().items() if v != getattr(data.settings, k)} - applied.keys()
        if others:
            warn(f"Beside a result, {min(others)} is ignored. Give the spectrum, to fit it anew.", stacklevel=2)
        result = replace(data, settings=replace(data.settings, **applied))
        task = task_for(result, model)
    elif isinstance(model, str) and model in RM_TOOLS_MODELS:
        task = rm_tools_task(data, given, model)
    elif isinstance(model, ModelFit):
        raise InputError("A fitted model needs the result that it came from. Give that in place of the spectrum.")
    else:
        given = settings_that_fit(given, model)
        if model is not None:  # the ranking only gives starts then
            given = replace(given, criterion=known_for_every_fit(given.criterion))
        task = task_for(result := fit(data, given, threads=threads), model)
    try:
        found = run_task(task, N_EFFECTIVE, threads or default_threads(), on_progress, should_stop)
    except Stopped:
        raise InputError("The sampling was stopped.") from None
    return replace(
        found, origin=Origin(task.problem.given_spectrum, result.settings if result else given, result, task.fit)
    )
