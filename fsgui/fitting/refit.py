"""Refit one model from values set by hand, with some of them fixed, tied or bounded."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError, check_kind
from fsgui.fitting.choices import Chooser, EarlierFit, treatment_of
from fsgui.fitting.preparation.constraints import Bounds, Constraints
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.treatment import Treatment
from fsgui.fitting.preparation.trial import Trial
from fsgui.fitting.ranking.judging import compared
from fsgui.fitting.results.assessment import Assessor
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.fitting.results.upper_limits import with_upper_limits
from fsgui.fitting.search.descent import descend_from
from fsgui.fitting.solution import Solution
from fsgui.fitting.stokes_i_limit import StokesILimit
from fsgui.fitting.warm_up import load_kernels
from fsgui.models.component import Component
from fsgui.settings import FitSettings, checked_ties


@dataclass(frozen=True, eq=False)
class _Descent:
    problem: Problem
    candidates: list[Solution]


class _Refit:
    def __init__(
        self,
        spectrum: Spectrum,
        components: Sequence[Component],
        settings: FitSettings,
        fixed: Collection[str],
        tie: Collection[str],
        bounds: Bounds | None,
    ) -> None:
        if not components:
            raise InputError("There is nothing to refit. Give at least one component.")
        for component in components:
            if type(component).polarization is not Component.polarization:
                raise InputError(
                    f"{type(component).__name__} has its own formula, which a refit would ignore. "
                    "Add it with fsgui.register_model instead."
                )
        self._spectrum, self.constraints = spectrum, Constraints(components, fixed, bounds or {})
        self.settings = replace(settings, tie=(*settings.tie, *checked_ties(tie)))
        self._start = tuple(map(Trial.of_component, components))
        load_kernels()

    def prepare(self, treatment: Treatment) -> Problem:
        problem = Problem(self._spectrum, self.settings, treatment)
        if reason := problem.too_few_channels(self.constraints.types):
            raise InputError(f"This model cannot be fitted: {reason}. Use a simpler one.")
        return problem

    def solve(self, problem: Problem, _earlier: _Descent | None = None, _barely_moved: bool = False) -> _Descent:
        constraints, reversed_already = self.constraints, set[int]()
        solution = descend_from(problem, self._start, constraints.applied_to(problem.model(constraints.types)))
        while solution and (model := constraints.within_amplitude_bounds(problem, solution, reversed_already)):
            solution = descend_from(problem, solution.parts, model)
        if solution is None:
            raise InputError("These values give no finite χ². Start from smaller ones.")
        return _Descent(problem, [solution])


def _assessed(found: _Descent, rivals: Sequence[ModelFit]) -> ModelFit:
    problem, (solution,), limit = found.problem, found.candidates, StokesILimit(found.problem)
    assessor = Assessor(problem, limit, scales_errors=any("scaled_errors" in rival.flags for rival in rivals))
    fit = with_upper_limits(problem, solution, assessor.assess([solution], is_edited=True)[0])
    return compared([fit], problem, limit, rivals)[0]


def refit(
    spectrum: Spectrum,
    components: Sequence[Component],
    settings: FitSettings | None = None,
    *,
    fixed: Collection[str] = (),
    tie: Collection[str] = (),
    bounds: Bounds | None = None,
) -> ModelFit:
    """Fit one model from values set by hand. `FitResult.refit` does so with that result's choices and rivals.

    Parameters
    ----------
    spectrum, settings
        As for `fit`.
    components
        Those from which to descend.
    fixed
        Names such as ``"alpha_1"``, ``"chi0_deg_2"`` or ``"pol_fraction_1"``.
    tie
        What all components share: any of ``"alpha"``, ``"sigma_ext"`` and ``"rm"``.
    bounds
        From such names to ``(low, high)``, where None is an open end.

    Returns
    -------
    ModelFit

    Examples
    --------
    >>> import fsgui
    >>> spectrum = fsgui.simulate([fsgui.Component(type=1, q_ref=100, rm=50)])
    >>> start = fsgui.Component(type=1, q_ref=80, rm=40)
    >>> round(fsgui.refit(spectrum, [start], fixed=["alpha_1"]).components[0].rm)
    50
    """
    check_kind(spectrum, Spectrum, "spectrum")
    check_kind(settings, FitSettings, "settings", or_none=True)
    job = _Refit(spectrum, components, settings or FitSettings(), fixed, tie, bounds)
    return _assessed(Chooser(spectrum, job.settings, job.prepare, job.solve, job.constraints.applied_to).run(), ())


def refit_beside(
    earlier: EarlierFit,
    spectrum: Spectrum,
    settings: FitSettings,
    components: Sequence[Component],
    fixed: Collection[str],
    tie: Collection[str],
    bounds: Bounds | None,
) -> ModelFit:
    """Under the treatment of an earlier fit of this spectrum, and judged against its models."""
    job = _Refit(spectrum, components, settings, fixed, tie, bounds)
    return _assessed(job.solve(job.prepare(treatment_of(earlier, spectrum, settings))), earlier.ranked_by("bic").fits)
