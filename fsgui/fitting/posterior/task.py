"""A model with its priors, ready to be sampled."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fsgui.data.corrections import corrected
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import StokesIModel, fit_stokes_i
from fsgui.data.stokes_i_shape import SMOOTH, StokesIShape
from fsgui.errors import InputError
from fsgui.fitting.choices import treatment_of
from fsgui.fitting.default_priors import RM_COUPLING_TEXT, DefaultPriors, any_noise_scale
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.given_priors import GivenPriors, possible_range
from fsgui.fitting.posterior.quantities import ETA, Quantity
from fsgui.fitting.preparation.model import Model
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.treatment import Treatment
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.fitting.scores import scatter_variance
from fsgui.fitting.stokes_i_limit import StokesILimit
from fsgui.limits import MAX_ABS_RM
from fsgui.models.component import Component
from fsgui.models.grid import Types, model_code
from fsgui.models.priors import UNIFORM, Prior
from fsgui.models.registry import TYPES
from fsgui.models.response import Samples
from fsgui.models.rm_tools import RM_TOOLS_MODELS, rm_tools_names
from fsgui.settings import FitSettings

_AMPLITUDE = ("l_ref", "chi0_deg")


@dataclass(frozen=True, eq=False)
class Task:
    name: str
    problem: Problem
    model: Model
    """Bounded by the priors."""
    quantities: tuple[Quantity, ...]
    """Those that are free, each with its prior."""
    flux_limit: float
    """On the sum of the components' L_ref."""
    noise_scale: float = 1.0
    """About the η of a good fit, if η is free."""
    starts: Sequence[Sequence[Component]] = ()
    notes: tuple[str, ...] = ()
    i_ref: float | None = None
    edited: frozenset[str] = field(default_factory=frozenset)
    """The names of the quantities whose prior the user set."""
    fit: ModelFit | None = None
    couples_rms: bool = False
    """Each component's RM is likelier near another's."""
    trusts_errors: bool = True
    """A poor χ² is then the model's fault."""

    @property
    def types(self) -> Types:
        return self.model.types

    def priors_of(self, j: int) -> dict[str, Prior]:
        """Without the parameters that it shares."""
        return {q.parameter: q.prior for q in self.quantities if q.component == j and q.prior and not q.is_shared}

    @property
    def noise_prior(self) -> Prior | None:
        return next((q.prior for q in self.quantities if q.parameter == ETA.name), None)

    @cached_property
    def twins(self) -> list[list[int]]:
        """The groups of components that differ in nothing but their number."""
        groups: dict[object, list[int]] = {}
        for j, each in enumerate(self.model.components):
            groups.setdefault((each.type, *self.priors_of(j).items(), *each.lower), []).append(j)
        return [group for group in groups.values() if len(group) > 1]


def _check_names(settings: FitSettings) -> None:
    own = {ETA.name, "pol_fraction", *_AMPLITUDE, *(name for kind in TYPES.values() for name in kind.nonlinear)}
    for name, _ in settings.priors:
        if name not in rm_tools_names() | own and re.sub(r"_[1-9]$", "", name) not in own - {ETA.name}:
            raise InputError(
                f"There is no parameter {name!r} to take a prior. Choose from: {', '.join(sorted(own))}; "
                "add _2 for the second component alone, or use one of RM-Tools' names."
            )
    if settings.weighting is not None:
        raise InputError("A tapered fit has no likelihood to sample. Switch the taper off for the fit.")


class _Builder:
    """Gives each free parameter the user's prior or else the default, and bounds the `model` to match."""

    def __init__(self, problem: Problem, model: Model, i_ref: float | None) -> None:
        self.model, self._given = model, GivenPriors(problem.settings, i_ref)
        self.quantities: list[Quantity] = []
        self.edited: set[str] = set()

    def add(
        self,
        j: int,
        names: Sequence[str],
        naming: Callable[[int, str], Sequence[str]],
        default: Callable[[str], Prior],
        bounds: Mapping[str, tuple[float, float]],
    ) -> None:
        """`naming` gives a parameter's name, and then any others under which a prior may be set."""
        for name in names:
            is_shared = name not in _AMPLITUDE and self.model.is_tied(j, name)
            if name not in _AMPLITUDE and (name not in self.model.rows[j] or self.model.owner(j, name)[0] != j):
                continue
            keys = naming(j, name)
            own = self._given.find(keys)
            prior = own or default(name)
            prior = prior.cut(*possible_range(self.model.types[j], name, prior), keys[0])
            if name in bounds:
                is_angle = name == "chi0_deg" and own is None and math.isfinite(sum(bounds[name]))
                prior = Prior(UNIFORM, *bounds[name]) if is_angle else prior.cut(*bounds[name], keys[0])
            self.edited |= {keys[0]} if own or name in bounds else set()
            self.quantities.append(Quantity(keys[0], name, j, prior, is_shared))
            if name not in _AMPLITUDE:
                self.model = self.model.bounded(j, name, *prior.ends)

    def add_noise(self, default: Prior | None) -> None:
        """Without any prior, η is held at 1."""
        if own := self._given.find([ETA.name]):
            self.edited.add(ETA.name)
        if prior := own or default:
            prior = prior.cut(*possible_range(1, ETA.name, prior), ETA.name)
            self.quantities.append(Quantity(ETA.name, ETA.name, None, prior))

    def notes(self) -> tuple[str, ...]:
        return (f"Priors that this model does not use: {self._given.unused}.",) if self._given.unused else ()


def _own_names(j: int, name: str) -> list[str]:
    aliases = (name, "pol_fraction") if name == "l_ref" else (name,)
    return [*(f"{alias}_{j + 1}" for alias in aliases), *aliases]


def _held_as_fitted(problem: Problem, fit: ModelFit) -> Model:
    model = problem.model(fit.types)
    for j, component in enumerate(fit.components):
        for name in (*component.fixed, *({*component.bounds} & {"q_ref", "u_ref"})):
            if name not in TYPES[component.type].nonlinear:
                raise InputError(
                    f"Sampling cannot hold or bound {name} of component {j + 1}. Free it, and give L_ref or χ₀ a prior."
                )
            model = model.held(j, name, getattr(component, name))
    return model


def own_task(result: FitResult, fit: ModelFit) -> Task:
    """With the ranking's choices, and whatever the fit fixed, tied or bounded."""
    _check_names(result.settings)
    settings = replace(result.settings, tie=(*result.settings.tie, *fit.tied))
    problem = Problem(result.spectrum, settings, treatment_of(result, result.spectrum, result.settings))
    # The BIC's order does not change when the probabilities are refined, so neither do the samples.
    ranked = result.ranked_by("bic").fits
    limit, stokes_i, leader = StokesILimit(problem), result.stokes_i, ranked[0]
    defaults = DefaultPriors(problem, limit, leader.chi2)
    builder = _Builder(problem, _held_as_fitted(problem, fit), stokes_i.i_ref if stokes_i else None)

    for j, component in enumerate(fit.components):
        kind = TYPES[component.type]

        def default(name: str, j: int = j) -> Prior:
            if name in _AMPLITUDE:
                return defaults.flux.scaled(defaults.to_reference) if name == "l_ref" else Prior(UNIFORM, 0, 180)
            return defaults.of(builder.model.components[j].parameters[name], builder.model.range_of(j, name))

        bounds = dict(component.bounds)
        if "pol_fraction" in bounds and stokes_i is not None:
            low, high = bounds.get("l_ref", (0.0, math.inf))
            least, largest = (end * stokes_i.i_ref for end in bounds["pol_fraction"])
            bounds["l_ref"] = max(low, least), min(high, largest)
        builder.add(j, (*kind.nonlinear, *_AMPLITUDE), _own_names, default, bounds)
    builder.add_noise(defaults.eta)
    rms = [q for q in builder.quantities if q.parameter == "rm"]
    couples_rms = len(rms) > 1 and not any(q.name in builder.edited for q in rms)
    return Task(
        model_code(fit.types),
        problem,
        builder.model,
        tuple(builder.quantities),
        defaults.flux_limit * defaults.to_reference,
        defaults.noise_scale,
        [fit.components, *(other.components for other in ranked[:6] if other.types)],
        (*result.choices, *builder.notes(), *([RM_COUPLING_TEXT] if couples_rms else [])),
        stokes_i.i_ref if stokes_i else None,
        frozenset(builder.edited),
        fit,
        couples_rms=couples_rms,
        trusts_errors=settings.noise == "given" and "scaled_errors" not in leader.flags,
    )


def _as_fractions(spectrum: Spectrum, freq_ref_hz: float) -> tuple[StokesIShape | None, str]:
    """With Stokes I itself as the modulation, an amplitude is a fraction."""
    if spectrum.stokes_i is None:
        if np.median(np.abs(spectrum.used.polarization) - 3 * spectrum.used.q_err) > 1:
            raise InputError(
                "RM-Tools' models fit fractions, but this spectrum has no Stokes I, and its Q and U exceed 1. "
                "Add Stokes I, or use one of fsgui's models."
            )
        return None, "There is no Stokes I, so Q and U are taken as fractions."
    try:
        model = fit_stokes_i(spectrum, freq_ref_hz, always_curved=True)
    except InputError as error:
        raise InputError(f"RM-Tools' models fit Q/I and U/I, but {error}. Use one of fsgui's models.") from None
    band = spectrum.used.freq_hz
    freq_hz = np.union1d(band, np.linspace(band[0], band[-1], 200))
    shape = StokesIShape(
        SMOOTH, StokesIModel(freq_ref_hz, 1.0, 0.0, 0.0, 0.0, 0), Samples(freq_hz, model.flux(freq_hz))
    )
    return shape, "Q and U are divided by a curved power law that is fitted to Stokes I."


def rm_tools_task(spectrum: Spectrum, settings: FitSettings, name: str) -> Task:
    _check_names(settings)
    model, plotted = RM_TOOLS_MODELS[name], corrected(spectrum, settings)
    shape, note = _as_fractions(plotted, settings.freq_ref_hz or plotted.median_freq_hz)

    def default(parameter: str) -> Prior:
        is_ranged = parameter == "rm" and settings.rm_range is not None
        return Prior(UNIFORM, *settings.rm_range) if is_ranged and settings.rm_range else model.prior_of(parameter)

    def names(j: int, parameter: str) -> list[str]:
        return [model.name_of(j, parameter), replace(model, types=model.types[:1]).name_of(0, parameter)]

    given = dict(settings.priors)
    rm_priors = [
        next((Prior.parse(given[key]) for key in names(j, "rm") if key in given), default("rm"))
        for j in range(len(model.types))
    ]
    rm_range = max(min(p.low for p in rm_priors), -MAX_ABS_RM), min(max(p.high for p in rm_priors), MAX_ABS_RM)
    problem = Problem(
        spectrum,
        replace(settings, fixed_alpha=0.0, tie=model.tied, search="thorough"),
        Treatment(rm_range, settings.channels == "averaged", shape),
    )
    if reason := problem.too_few_channels(model.types):
        raise InputError(f"{name} cannot be sampled: {reason}. Use a simpler model.")
    builder = _Builder(problem, problem.model(model.types), None)
    for j, n in enumerate(model.types):
        for absent in {*TYPES[n].names} - {*model.widths}:
            builder.model = builder.model.bounded(j, absent, 0.0, 0.0)
        builder.add(j, model.parameters, names, default, {})
    if settings.noise == "fitted":
        highest = math.sqrt(scatter_variance(problem, problem.null))
        builder.add_noise(any_noise_scale(1.0, highest))
    notes = (note, *builder.notes())
    return Task(
        name,
        problem,
        builder.model,
        tuple(builder.quantities),
        1.0,
        notes=notes,
        edited=frozenset(builder.edited),
        trusts_errors=settings.noise == "given",
    )
