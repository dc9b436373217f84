"""From each spectrum's own fits to the joint fit, and the test of whether the data allow it."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fsgui.arrays import Floats
from fsgui.errors import InputError
from fsgui.fitting.choices import treatment_of
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.joint.result import JointFit, JointSpectrum, checksum
from fsgui.fitting.joint.separate import orders, separate_fit
from fsgui.fitting.joint.solver import (
    Optimum,
    Part,
    Shared,
    descend_together,
    own_covariances,
    profile_limit,
    shared_bounds,
    tested_optimum,
)
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.trial import Trial
from fsgui.fitting.ranking.verdict import CLEAR_PEAK_CHANCE
from fsgui.fitting.results.assessment import Assessor
from fsgui.fitting.results.description import described
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.fitting.results.uncertainties import Covariances
from fsgui.fitting.results.upper_limits import CLEARLY_RESOLVED, PROFILE_RISE, with_upper_limits
from fsgui.fitting.search.descent import descend_from
from fsgui.fitting.search.thread_pool import Stopped
from fsgui.fitting.solution import Solution
from fsgui.fitting.stokes_i_limit import StokesILimit
from fsgui.models.grid import Types, model_label
from fsgui.models.registry import TYPES

# The separate fits of this many of the brightest spectra each start the joint one. More would cost time for each.
_MOST_STARTS, _STARTS_PURSUED, _NAMES_LISTED = 8, 3, 4
# Stricter than the cut that sets a fit aside, since errors that are a fifth too small already fake a change.
_EXCESS_SIGMA = 3


def shared_parameters(types: Types, names: Sequence[str] | str) -> list[tuple[int, str]]:
    """From names such as `rm`, for every component that has it, or `rm_2`, for the second alone."""
    offered = [(j, name) for j, n in enumerate(types) for name in TYPES[n].nonlinear]
    found = []
    for word in re.findall(r"[^\s,]+", names) if isinstance(names, str) else names:
        if not (meant := [(j, name) for j, name in offered if word in (name, f"{name}_{j + 1}")]):
            choices = ", ".join(dict.fromkeys(name for _, name in offered))
            raise InputError(
                f"The model {model_label(types)} cannot share {word!r}. Choose from: {choices}. Amplitudes and "
                "angles are always each spectrum's own."
            )
        found += meant
    if not found:
        raise InputError("Nothing is shared. Name at least one parameter, such as rm.")
    return [each for each in offered if each in found]


def _separate_solutions(problems: Sequence[Problem], results: Sequence[FitResult], types: Types) -> list[Solution]:
    """The search prunes large models, so a spectrum that lacks this one starts from another's."""
    fits = [result.find(*types) for result in results]
    if (lender := next(filter(None, fits), None)) is None:
        raise InputError(f"The search found no support for {model_label(types)} in any spectrum. Use a simpler model.")
    solutions = []
    for problem, fit in zip(problems, fits, strict=True):
        if reason := problem.too_few_channels(types):
            raise InputError(f"{problem.spectrum.name} cannot take this model: {reason}. Use a simpler one.")
        components = sorted((fit or lender).components, key=lambda each: (each.type, -each.l_ref))
        if (solution := descend_from(problem, tuple(map(Trial.of_component, components)))) is None:
            raise InputError(f"This model gives {problem.spectrum.name} no finite χ². Leave it out.")
        solutions.append(solution)
    return solutions


def _part(problem: Problem, own: Solution, shared: Shared) -> Part:
    """Where the model does not fit within the errors, their scatter counts, or any difference would be significant."""
    model, dof = own.model, problem.n_data - own.model.n_free
    if held := [name for j, name in shared if name not in model.rows[j]]:
        raise InputError(f"The settings hold {held[0]} fixed in {problem.spectrum.name}, so it cannot be shared.")
    is_scaled = problem.settings.noise == "fitted" or own.chi2 > dof + _EXCESS_SIGMA * (2 * dof) ** 0.5
    # Parameters that are tied within the model count once.
    distinct = {model.rows[j][name]: (j, name) for j, name in reversed(shared)}
    eta = max(own.chi2 / dof, 1e-12) ** 0.5 if is_scaled else 1.0
    return Part(problem, model, [each for each in shared if each in distinct.values()], eta)


def _started_at(parts: Sequence[Part], separate: Sequence[Solution], values: Floats, lent: Floats) -> Optimum:
    """Each spectrum starts from its own fit, with its components in each order, and from these parameters."""
    values, solutions = np.clip(values, *shared_bounds(parts)), []
    for part, own in zip(parts, separate, strict=True):
        starts = [lent, *(own.parameters[order] for order in orders(own.types))]
        solutions.append(min((part.solve(values, start) for start in starts), key=lambda each: each.chi2))
    return Optimum.of(parts, values, solutions)


def _optimum(parts: Sequence[Part], separate: Sequence[Solution], should_stop: Callable[[], bool]) -> Optimum:
    gains = [(part.problem.null.chi2 - own.chi2) / part.eta**2 for part, own in zip(parts, separate, strict=True)]
    starts: list[Optimum] = []
    for k in np.argsort(gains)[::-1][:_MOST_STARTS]:
        # Where only some components share, any of them may be the one.
        for order in orders(separate[k].types) if not starts else [slice(None)]:
            if should_stop():
                raise Stopped
            lent = separate[k].parameters[order]
            starts.append(_started_at(parts, separate, parts[k].values_in(lent), lent))
    starts.sort(key=lambda each: each.chi2)
    best = min((descend_together(parts, each, should_stop) for each in starts[:_STARTS_PURSUED]), key=lambda o: o.chi2)
    # With good shared values, a spectrum may find a better optimum of its own parameters.
    again = _started_at(parts, separate, best.values, best.solutions[int(np.argmax(gains))].parameters)
    return descend_together(parts, again, should_stop) if again.chi2 < best.chi2 - 0.01 else best


def _assessed(part: Part, solution: Solution) -> ModelFit:
    problem = part.problem
    assessor = Assessor(problem, StokesILimit(problem), scales_errors=part.eta != 1)
    return with_upper_limits(problem, solution, assessor.assess([solution])[0])


def _joint_fit_of(part: Part, held: Solution, covariance: Floats, limits: dict[tuple[int, str], float]) -> ModelFit:
    # The widths that are its own get their limits with the shared values held.
    fit, limit = _assessed(part, held), StokesILimit(part.problem)
    padded = np.pad(covariance, (0, held.amplitudes.size + held.parameters.size + 1 - len(covariance)))[None]
    spreads = np.sqrt(np.maximum(padded.diagonal(axis1=1, axis2=2), 0)).tolist()
    conditional = (np.sum(part.slopes(held) ** 2, axis=1).clip(1e-300) ** -0.5)[None].tolist()
    free = replace(held, model=part.model)
    ((components, matrix),) = described([free], Covariances(padded, spreads, conditional), limit.stokes_i)
    limited = [
        each.limited(own.upper_limits | {name: size for (k, name), size in limits.items() if k == j})
        for j, (each, own) in enumerate(zip(components, fit.components, strict=True))
    ]
    return fit.changed(components=tuple(limited), covariance=matrix, eta=part.eta)


def _shared_limits(
    parts: Sequence[Part], best: Optimum, covariance: Floats, should_stop: Callable[[], bool]
) -> dict[tuple[int, str], float]:
    limits, first = dict[tuple[int, str], float](), parts[0]
    for k, ((j, name), row) in enumerate(zip(first.shared, first.shared_rows, strict=True)):
        parameter, spread = first.model.components[j].parameters[name], float(covariance[row, row]) ** 0.5
        if parameter.is_width and abs(best.values[k]) <= CLEARLY_RESOLVED * spread:
            size = profile_limit(parts, best, k, spread, PROFILE_RISE, should_stop)
            if size is not None:
                limits |= {(sharer, name): parameter.physical(size) for sharer in first.model.sharers(j, name)}
    return limits


def _is_detected(result: FitResult) -> bool:
    return result.false_alarm_probability <= CLEAR_PEAK_CHANCE or bool(result.best and result.best.types)


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_LISTED} more" if len(names) > _NAMES_LISTED else ""
    return ", ".join(names[:_NAMES_LISTED]) + more


def _warnings(parts: Sequence[Part], spectra: Sequence[JointSpectrum], best: Optimum) -> tuple[str, ...]:
    found = []
    if misfits := [each for each in spectra if each.has_scaled_errors]:
        found.append(
            f"The scatter about the model exceeds the errors of {_listed([each.name for each in misfits])}, so these "
            f"are scaled up, by a factor of at most {max(each.fit.eta for each in misfits):.2f}. Whatever the model "
            "misses can pass for a change."
        )
    if faint := [each.name for each in spectra if not each.is_detected]:
        found.append(f"Not detected alone, and so in the fit but not in the test: {_listed(faint)}.")
    if faded := [each.name for each in spectra if each.is_detected and each.untested]:
        found.append(f"A component is not needed in {_listed(faded)}, so there it is in the fit but not in the test.")
    whole = [each for each in spectra if each.is_detected and not each.untested]
    if vague := [each.name for each in whole if {"degenerate", "cancelling"} & {*each.separate.flags}]:
        found.append(f"A component is ill-determined in {_listed(vague)}, so the chance is only a rough guide.")
    for (_, name), value, *ends in zip(parts[0].shared, best.values, *shared_bounds(parts), strict=True):
        if value and value in ends:
            found.append(f"The shared {name} ended on a bound of its range, so its error means little.")
    return tuple(found)


def _passed_on(results: Sequence[FitResult]) -> tuple[str, ...]:
    """What is doubtful about a spectrum alone, such as leakage, may be what sets it apart."""
    own = ((each.spectrum, each.warnings) for each in results)
    warned = {spectrum.name: text for spectrum, texts in own for text in texts if text not in spectrum.warnings}
    if not warned:
        return ()
    name, text = next(iter(warned.items()))
    others = f" There are warnings about {_listed([*warned][1:])} too." if len(warned) > 1 else ""
    return (f"About {name} alone: {text.partition('. ')[0].removesuffix('.')}.{others}",)


def fit_together(
    results: Sequence[FitResult], types: Types, shared: Shared, should_stop: Callable[[], bool] = lambda: False
) -> JointFit:
    """`results` are the spectra's own fits, whose choices of treatment are kept. Raises Stopped if it is stopped."""
    problems = [
        Problem(each.spectrum, each.settings, treatment_of(each, each.spectrum, each.settings)) for each in results
    ]
    separate = _separate_solutions(problems, results, types)
    parts = [_part(*pair, shared) for pair in zip(problems, separate, strict=True)]
    if any(part.shared != parts[0].shared for part in parts):
        raise InputError("The spectra's settings tie different parameters. Give them the same ties.")
    best = _optimum(parts, separate, should_stop)
    covariances = own_covariances(parts, best)
    limits = _shared_limits(parts, best, covariances[0], should_stop)
    alone = [separate_fit(*each) for each in zip(parts, separate, best.solutions, strict=True)]
    is_tested = np.array(
        [
            [_is_detected(result) and each not in own.untested for each in parts[0].shared]
            for result, own in zip(results, alone, strict=True)
        ]
    )
    spectra = [
        JointSpectrum(
            name=result.spectrum.name,
            mjd=result.spectrum.mjd,
            flux_unit=result.spectrum.flux_unit,
            masked_ranges_hz=result.spectrum.masked_ranges_hz(),
            n_channels=result.spectrum.n_channels,
            checksum=checksum(result.spectrum),
            settings=result.settings,
            fit=_joint_fit_of(part, held, covariance, limits),
            separate=_assessed(part, own.solution),
            is_detected=_is_detected(result),
            untested=own.untested,
            chi2_rise=max(tested.chi2 - own.solution.chi2, 0.0) / part.eta**2,
        )
        for result, part, own, held, tested, covariance in zip(
            results, parts, alone, best.solutions, tested_optimum(parts, best, is_tested), covariances, strict=True
        )
    ]
    warnings = (*_warnings(parts, spectra, best), *_passed_on(results))
    return JointFit(share=tuple(parts[0].shared), spectra=tuple(spectra), warnings=warnings)
