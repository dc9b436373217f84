"""Errors of fitted and derived parameters, and upper limits on unresolved widths."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fsgui.fitting.kernels.layout import N_SLOTS
from fsgui.fitting.kernels.uncertainty import covariance_root, profile_limit
from fsgui.fitting.parts import Solution
from fsgui.fitting.problem import SLOTS, Problem
from fsgui.fitting.results import FittedComponent
from fsgui.model_grid import CENTRED_TYPES, SIGNED_TYPES, TYPES, is_even_in
from fsgui.models import Floats
from fsgui.stokes_i import StokesIModel
from fsgui.synthesis.peak import UNIFORM_ANGLE_ERR_DEG

PROFILE_RISE = 3.8415
"""The rise in χ² at the ends of a 95 % interval."""
# A width this many errors from zero is resolved, with no need for its profile.
_CLEARLY_RESOLVED = 8.0


def describe_components(
    problem: Problem, solution: Solution, stokes_i: StokesIModel | None
) -> tuple[tuple[FittedComponent, ...], Floats]:
    """The components with their marginal errors, and the full covariance of the reported parameters."""
    task, noise_scale = problem.task(solution.types), math.sqrt(problem.noise_variance(solution))
    root, basis, lengths = covariance_root(tuple(task), solution.parameters, noise_scale)
    internal = root.T @ root
    if problem.settings.weighting is not None:
        # Propagate the real noise through the tapered estimator.
        untapered = np.zeros((2, problem.channels.shape[1]))
        untapered[:, : problem.n_data // 2] = np.sqrt(1 - problem.weighted.taper)
        influence = root.T @ (basis * untapered.ravel())
        internal -= influence @ influence.T
        lengths = lengths / np.sum(basis**2 * (1 - untapered.ravel() ** 2), axis=1).clip(1e-300)
    internal *= noise_scale**2
    variances = np.maximum(internal.diagonal(), 0).tolist()

    is_free, amplitudes = (task.lower < task.upper).ravel().tolist(), solution.amplitudes.tolist()
    held, lengths = task.held_amplitudes.tolist(), lengths.tolist()
    position = len(amplitudes)
    components, sources, factors = [], list[int](), list[float]()
    for j, part in enumerate(solution.parts):
        values: dict[str, Any] = {"q_ref": amplitudes[2 * j], "u_ref": amplitudes[2 * j + 1]}
        index = {"q_ref": 2 * j, "u_ref": 2 * j + 1}
        errors = {name: math.sqrt(variances[i]) for name, i in index.items()}
        fixed = [name for name, i in index.items() if not math.isnan(held[i])]
        conditional: dict[str, Any] = {
            f"{name}_err_conditional": 0.0 if name in fixed else noise_scale / math.sqrt(lengths[i] or 1e-300)
            for name, i in index.items()
        }
        scale = dict.fromkeys(index, 1.0)
        for name in ("rm", "alpha", *TYPES[part.type].widths):
            slot = SLOTS[name]
            value = values[name] = math.sqrt(part[1 + slot]) if name.startswith("sigma") else part[1 + slot]
            if not is_free[j * N_SLOTS + slot]:
                index[name], scale[name], errors[name] = 0, 0.0, 0.0
                fixed.append(name)
                continue
            error = math.sqrt(variances[position])
            # Near zero the slope of the square root diverges; the error of a width then tends to √error.
            scale[name] = 1 / max(2 * value, math.sqrt(error), 1e-300) if is_even_in(part.type, name) else 1.0
            index[name], errors[name] = position, error * scale[name]
            position += 1

        def covariance(a: str, b: str, index: dict[str, int] = index, scale: dict[str, float] = scale) -> float:
            return internal.item(index[a], index[b]) * scale[a] * scale[b] if b in index else 0.0

        fraction = _add_derived_errors(
            part.type, values, errors, covariance("q_ref", "u_ref"), covariance("rm", "delta_rm"), stokes_i
        )
        components.append(
            FittedComponent(
                type=part.type, **values, errors=errors, fixed=tuple(fixed), pol_fraction=fraction, **conditional
            )
        )
        sources += index.values()
        factors += scale.values()
    to_reported = np.array(factors)
    return tuple(components), internal.take(sources, 0).take(sources, 1) * to_reported * to_reported[:, None]


def _add_derived_errors(
    component_type: int,
    values: dict[str, float],
    errors: dict[str, float],
    qu_covariance: float,
    rm_delta_covariance: float,
    stokes_i: StokesIModel | None,
) -> float | None:
    """Extends `errors`, and returns the polarized fraction."""
    sign = -1 if component_type in CENTRED_TYPES else 1
    shifted = errors["rm"] ** 2 + errors.get("delta_rm", 0) ** 2 / 4 + sign * rm_delta_covariance
    same, other = ("rm_centre", "rm_0") if component_type in CENTRED_TYPES else ("rm_0", "rm_centre")
    errors[same], errors[other] = errors["rm"], math.sqrt(max(shifted, 0))

    length = math.hypot(values["q_ref"], values["u_ref"])
    cos, sin = (values["q_ref"] / length, values["u_ref"] / length) if length else (1.0, 0.0)
    q_variance, u_variance = errors["q_ref"] ** 2, errors["u_ref"] ** 2
    along = cos**2 * q_variance + sin**2 * u_variance + 2 * cos * sin * qu_covariance
    across = math.sqrt(max(q_variance + u_variance - along, 0))
    errors["l_ref"] = math.sqrt(max(along, 0))
    errors["chi0_deg"] = min(math.degrees(across / (2 * length)) if length else 90, UNIFORM_ANGLE_ERR_DEG)
    if stokes_i is None:
        return None
    fraction = length / stokes_i.i_ref
    errors["pol_fraction"] = math.hypot(errors["l_ref"], fraction * stokes_i.i_ref_err) / stokes_i.i_ref
    return fraction


def with_upper_limits(
    problem: Problem, solution: Solution, components: tuple[FittedComponent, ...]
) -> tuple[FittedComponent, ...]:
    """A width whose 95 % profile interval reaches zero gets the interval's far end as its limit."""
    task, rise = problem.task(solution.types), PROFILE_RISE * problem.noise_variance(solution)
    described = []
    for j, component in enumerate(components):
        limits = {}
        for name in TYPES[component.type].widths:
            value, error, slot = getattr(component, name), component.errors[name], SLOTS[name]
            if name in component.fixed or abs(value) > _CLEARLY_RESOLVED * error:
                continue
            power = 2 if is_even_in(component.type, name) else 1
            is_signed = name == "delta_rm" and component.type in SIGNED_TYPES and problem.is_signed
            guess = (abs(value) + min(error, 1 / problem.lambda_sq_max)) ** power
            ends = []
            for side in (1, -1) if is_signed else (1,):
                fields = tuple(task._replace(lower=task.lower.copy(), upper=task.upper.copy()))
                end = side * float(task.upper[j, slot])
                first = side * min(guess, abs(end))
                ends.append(abs(profile_limit(fields, solution.parameters, j, slot, first, end, rise)))
                if math.isnan(ends[0]):
                    break
            else:
                limits[name] = max(ends) ** (1 / power)
        described.append(replace(component, upper_limits=limits) if limits else component)
    return tuple(described)
