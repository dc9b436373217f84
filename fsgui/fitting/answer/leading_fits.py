"""The fits under the ranking by probability.

A model's row shows its least-squares fit. But that can run to values which the priors exclude, such as a polarization
above 100%, while the model is likely for other values. The leader must then show those.
"""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.answer.across_models import Sampled
from fsgui.fitting.answer.chains import rows_of
from fsgui.fitting.answer.kernels.layout import LOG_MARGINAL, LOG_PRIOR, Points
from fsgui.fitting.posterior.quantities import ONE_SIGMA, Quantity, interval_of, unwrapped, with_derived_columns
from fsgui.fitting.preparation.jacobian import jacobian_at
from fsgui.fitting.preparation.model import Model
from fsgui.fitting.preparation.trial import from_slots
from fsgui.fitting.results.assessment import Assessor
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.fitting.results.upper_limits import with_upper_limits
from fsgui.fitting.results.whiteness import is_structured
from fsgui.fitting.search.descent import descend_from
from fsgui.fitting.search_run import SearchRun
from fsgui.fitting.solution import Solution
from fsgui.models.grid import Types
from fsgui.models.registry import TYPES, is_squared, parameter_names

NOTABLE = 0.05
"""A model with this probability is a real rival."""
# A model that the search passed over is fitted if it has this probability.
_WORTH_A_ROW = 0.01
# A fit agrees with the posterior if each of its values lies within the draws, but for this share at either end.
_OUTER_SHARE = 0.025
_IMPOSSIBLE = {"over_polarized", "cancelling"}
_Columns = list[dict[str, Floats]]


def _columns(model: Model, draws: Points, like: ModelFit, i_ref: float | None) -> _Columns:
    """Each component's parameters. Components of one type go with the one in this fit that they lie nearest to."""
    found = []
    for j, slots in enumerate(model.components):
        own = {name: draws.parameters[:, j, slot] for name, slot in slots.index.items()}
        own = {name: np.sqrt(each) if slots.parameters[name].is_squared else each for name, each in own.items()}
        found.append(with_derived_columns(slots.type, own, draws.amplitudes[:, j, 0], draws.amplitudes[:, j, 1], i_ref))
    orders = [
        order
        for order in itertools.permutations(range(len(found)))
        if tuple(model.types[k] for k in order) == model.types
    ]
    costs = [
        sum(c.l_ref * np.abs(found[k]["rm_centre"] - c.rm_centre) for k, c in zip(order, like.components, strict=True))
        for order in orders
    ]
    nearest = np.array(orders)[np.argmin(costs, axis=0)].T
    return [
        {name: np.choose(nearest[j], [each.get(name, column) for each in found]) for name, column in own.items()}
        for j, own in enumerate(found)
    ]


def _mean_angle(angles_deg: Floats) -> float:
    return float(np.degrees(np.angle(np.exp(2j * np.radians(angles_deg)).sum())) / 2)


class _Leaders:
    def __init__(self, run: SearchRun, sampled: Sampled, scales_errors: bool) -> None:
        self._problem, self._limit, self._sampled = run.problem, run.stokes_i_limit, sampled
        self._assessor = Assessor(run.problem, run.stokes_i_limit, scales_errors=scales_errors)
        self.solutions = run.search.answers()

    def _draws(self, types: Types) -> Points:
        return rows_of(self._sampled.draws, self._sampled.draws.models == self._sampled.space.index[types])

    def _assessed(self, solution: Solution) -> ModelFit:
        self.solutions[solution.types] = solution
        return self._assessor.assess([solution])[0]

    def _peak(self, types: Types) -> Solution:
        """A likely draw near the medians, with the best amplitudes for it unless the priors could exclude those."""
        problem, draws, model = self._problem, self._draws(types), self._problem.model(types)
        axes = self._sampled.space.layout.axes[draws.models[0], : self._sampled.space.layout.n_axes[draws.models[0]]]
        places = draws.coordinates[:, axes[:, 0], axes[:, 1]]
        low, middle, high = np.quantile(places, ONE_SIGMA, axis=0)
        distances = np.sum(((places - middle) / np.maximum((high - low) / 2, 1e-100)) ** 2, axis=1)
        best = np.argmax(draws.numbers[:, LOG_PRIOR] + draws.numbers[:, LOG_MARGINAL] - 2 * distances)
        parameters, drawn = draws.parameters[best, : len(types)].copy(), draws.amplitudes[best, : len(types)].ravel()
        basis = jacobian_at(problem.channels, problem.data, model, parameters).of_amplitudes

        def with_amplitudes(amplitudes: Floats) -> Solution:
            residual = problem.null.residual - amplitudes @ basis
            return Solution(model, parameters, amplitudes, residual, float(residual @ residual))

        solved = with_amplitudes(np.linalg.lstsq(basis.T, problem.null.residual)[0])
        is_like_draw = np.abs(solved.amplitudes).sum() < 2 * np.abs(drawn).sum()
        is_free = not self._sampled.space.has_amplitude_priors
        return solved if is_free and is_like_draw and self._limit.allows(solved) else with_amplitudes(drawn)

    def nearest_optimum(self, types: Types) -> ModelFit:
        """The least-squares fit that is reached from a typical draw."""
        peak = self._peak(types)
        return self._assessed(descend_from(self._problem, from_slots(types, peak.parameters)) or peak)

    def _agrees(self, fit: ModelFit) -> bool:
        if _IMPOSSIBLE & {*fit.set_aside}:
            return False
        columns = _columns(self._problem.model(fit.types), self._draws(fit.types), fit, None)
        for component, own in zip(fit.components, columns, strict=True):
            kind = TYPES[component.type]
            for name in ("rm_centre", "l_ref", "chi0_deg", "alpha", *kind.names):
                value, draws = getattr(component, name), own[name]
                if name == "chi0_deg":
                    draws = (draws - _mean_angle(draws) + 90) % 180 - 90
                    value = (value - _mean_angle(own[name]) + 90) % 180 - 90
                elif name in kind.widths:
                    value, draws = abs(value), np.abs(draws)
                low, high = np.quantile(draws, (_OUTER_SHARE, 1 - _OUTER_SHARE))
                # A prior stops short of a width of zero, which its smallest widths stand for.
                is_unresolved = name in kind.widths and low < component.errors[name]
                if not (value <= high or np.isclose(value, high)) or not (
                    low <= value or is_unresolved or np.isclose(value, low)
                ):
                    return False
        return True

    def _from_posterior(self, types: Types) -> ModelFit:
        fit = self._assessed(self._peak(types))
        columns, components = _columns(self._problem.model(types), self._draws(types), fit, self._limit.i_ref), []
        for component, own in zip(fit.components, columns, strict=True):
            weights = np.ones(own["rm"].size)
            own["chi0_deg"] = unwrapped(own["chi0_deg"], weights)
            errors = {name: float(np.ptp(np.quantile(own[name], ONE_SIGMA))) / 2 for name in component.errors}
            widths = {
                name: interval_of(Quantity(name, name, 0), own[name], weights) for name in TYPES[component.type].widths
            }
            limits = {name: each.upper_limit for name, each in widths.items() if each.upper_limit is not None}
            components.append(replace(component, errors=errors, upper_limits=limits))
        # The curve's band needs the local covariance: that of a curved posterior would make it far too wide.
        # A width's row is scaled by its error where that exceeds twice its value, and the errors have changed.
        scale = np.array(
            [
                max(2 * getattr(old, name), old.errors[name]) / max(2 * getattr(old, name), new.errors[name], 1e-300)
                if is_squared(old.type, name)
                else 1.0
                for old, new in zip(fit.components, components, strict=True)
                for name in parameter_names(old.type)
            ]
        )
        flags = tuple(flag for flag in fit.flags if flag not in ("degenerate", *_IMPOSSIBLE))
        return fit.changed(
            components=tuple(components),
            covariance=fit.covariance * np.outer(scale, scale),
            limits_profiled=True,
            flags=(*flags, "posterior_peak"),
        )

    def leader(self, fit: ModelFit) -> ModelFit:
        if not fit.types:
            return fit
        if not self._agrees(fit):
            scores = {name: getattr(fit, name) for name in ("weight_aic", "weight_bic", "probability")}
            other = self.nearest_optimum(fit.types)
            fit = (other if self._agrees(other) else self._from_posterior(fit.types)).changed(**scores)
            fit = fit.without_rules_of_significance()
        return fit if fit.limits_profiled else with_upper_limits(self._problem, self.solutions[fit.types], fit)


def by_probability(run: SearchRun, fits: tuple[ModelFit, ...], sampled: Sampled) -> list[ModelFit]:
    """`fits` come in the BIC's order. Models that no draw has visited stay in that order, at the end."""
    counts = np.bincount(sampled.draws.models, minlength=len(sampled.space.models)) / sampled.draws.models.size
    chances = dict(zip(sampled.space.models, counts.tolist(), strict=True))
    leaders = _Leaders(run, sampled, scales_errors="scaled_errors" in fits[0].flags)
    fitted, first = {fit.types for fit in fits}, sampled.answer.model
    lacking = [types for types, p in chances.items() if (p >= _WORTH_A_ROW or types == first) and types not in fitted]
    found = [
        fit.without_rules_of_significance().changed(probability=chances.get(fit.types, 0.0))
        for fit in (*fits, *map(leaders.nearest_optimum, lacking))
    ]
    leader, *others = sorted(found, key=lambda fit: (fit.types != first, -fit.weight("probability")))
    leader = leaders.leader(leader)

    # The leader may be too simple for the data without any harm, if a real rival is not.
    rivals = (leader, *(fit for fit in others if fit.weight("probability") >= NOTABLE))
    is_misfit = all(is_structured(run.problem, leaders.solutions[fit.types]) for fit in rivals)
    flags = tuple(flag for flag in leader.flags if flag not in ("structured_residuals", "poor_chi2"))
    is_poor = is_misfit and run.problem.settings.noise == "given" and not leader.passes_chi2_cut
    leader = leader.changed(flags=flags, set_aside=())
    if is_misfit:
        leader = leader.flagged("structured_residuals")
    return [leader.flagged("poor_chi2", sets_aside=True) if is_poor else leader, *others]
