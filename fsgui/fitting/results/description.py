"""Fitted components, with the marginal errors of their own and derived parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fsgui.arrays import Floats
from fsgui.data.stokes_i import StokesIModel
from fsgui.fitting.kernels.layout import TURN
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.results.model_fit import FittedComponent
from fsgui.fitting.results.uncertainties import Covariances, covariances
from fsgui.fitting.solution import Solution
from fsgui.models.registry import TYPES
from fsgui.settings import TIES
from fsgui.synthesis.peaks.peak import UNIFORM_ANGLE_ERR_DEG

Description = tuple[tuple[FittedComponent, ...], Floats]
"""A fit's components, and the full covariance of their reported parameters."""
_FIXED_ROW = -1
_NONE: tuple[str, ...] = ()


def describe(
    problem: Problem, solutions: Sequence[Solution], noise_variances: Sequence[float], stokes_i: StokesIModel | None
) -> list[Description]:
    """Fits with one number of components."""
    if problem.settings.weighting is not None and len(solutions) > 1:
        pairs = zip(solutions, noise_variances, strict=True)
        return [describe(problem, [solution], [variance], stokes_i)[0] for solution, variance in pairs]
    return described(solutions, covariances(problem, solutions, noise_variances), stokes_i)


def described(solutions: Sequence[Solution], found: Covariances, stokes_i: StokesIModel | None) -> list[Description]:
    count, side, _ = found.matrices.shape
    order, slopes, drafts = [_FIXED_ROW] * (count * side), [1.0] * (count * side), []
    for m, solution in enumerate(solutions):
        drafts.append(_draft(solution, found.spreads[m], order, slopes, m * side))
    index, scale = np.array(order).reshape(count, side), np.array(slopes).reshape(count, side)
    fit = np.arange(count)[:, None]
    matrices = found.matrices[fit, index].transpose(0, 2, 1)[fit, index]
    matrices *= scale[:, None] * scale[:, :, None]
    return [
        _finish(*each, stokes_i) for each in zip(solutions, drafts, matrices, found.conditional_spreads, strict=True)
    ]


def _draft(
    solution: Solution, spreads: list[float], order: list[int], slopes: list[float], at: int
) -> list[dict[str, Any]]:
    """Each component's values and errors. From `at` on, each value's row and its slope against that row are noted."""
    amplitudes, drafts = solution.amplitudes.tolist(), []
    for j, iterated in enumerate(solution.parameters.tolist()):
        slots, rows = solution.model.components[j], solution.model.rows[j]
        q_row, u_row, across = rows.get("q_ref", _FIXED_ROW), rows.get("u_ref", _FIXED_ROW), 1.0
        if slots.first_turn is not None:
            u_row, across = rows.get("turn", _FIXED_ROW), 2 * amplitudes[2 * j]
        errors = {"q_ref": spreads[q_row], "u_ref": abs(spreads[u_row] * across)}
        draft = {"q_ref": amplitudes[2 * j], "u_ref": amplitudes[2 * j + 1], "errors": errors}
        order[at], order[at + 1], slopes[at + 1] = q_row, u_row, across
        at += 2
        for name, slot in slots.index.items():
            row = order[at] = rows.get(name, _FIXED_ROW)
            value, spread = iterated[slot], spreads[row]
            if slots.parameters[name].is_squared:
                # Near zero the slope of the square root diverges; the error of a width then tends to √spread.
                value = math.sqrt(value)
                slopes[at] = 1 / max(2 * value, math.sqrt(spread), 1e-300) if spread else 0.0
            draft[name], errors[name] = value, spread * slopes[at]
            at += 1
        drafts.append(draft)
    return drafts


def _finish(
    solution: Solution,
    drafts: list[dict[str, Any]],
    covariance: Floats,
    conditional_spreads: list[float],
    stokes_i: StokesIModel | None,
) -> Description:
    model, has_ties, components, first = solution.model, solution.model.has_ties, [], 0
    for j, draft in enumerate(drafts):
        slots, rows, errors = model.components[j], model.rows[j], draft["errors"]
        is_polar = slots.first_turn is not None
        n_values, fixed = len(errors), _NONE
        if is_polar and "turn" in rows:
            rows = rows | {"u_ref": rows["turn"]}
        if is_polar or len(rows) < n_values:
            fixed = tuple(name for name in errors if name not in rows and name not in slots.pinned)
        if is_polar:
            fixed = tuple({"q_ref": "l_ref", "u_ref": "chi0_deg"}.get(name, name) for name in fixed)
            _turn(draft, errors, covariance, first, float(solution.parameters[j, TURN]))
        if has_ties:
            draft["tied"] = tuple(name for name in TIES if name in rows and model.is_tied(j, name))
        rm_with_delta = covariance.item(first + 2, first + [*errors].index("delta_rm")) if "delta_rm" in errors else 0.0
        draft["type"], draft["fixed"], draft["bounds"] = solution.types[j], fixed, dict(slots.hand_bounds)
        draft["pol_fraction"] = _add_derived_errors(draft, covariance.item(first, first + 1), rm_with_delta, stokes_i)
        for name in fixed:
            errors[name] = 0.0
        draft["q_ref_err_conditional"] = conditional_spreads[2 * j] if "q_ref" in rows else 0.0
        draft["u_ref_err_conditional"] = conditional_spreads[2 * j + 1] if "u_ref" in rows else 0.0
        components.append(FittedComponent.as_found(draft))
        first += n_values
    return tuple(components), covariance[:first, :first]


def _turn(values: dict[str, float], errors: dict[str, float], covariance: Floats, first: int, angle: float) -> None:
    """From a length and the direction across it to Q_ref and U_ref, in place."""
    cos, sin, pair = math.cos(2 * angle), math.sin(2 * angle), slice(first, first + 2)
    rotation = np.array([[cos, -sin], [sin, cos]])
    covariance[pair] = rotation @ covariance[pair]
    covariance[:, pair] = covariance[:, pair] @ rotation.T
    values["q_ref"], values["u_ref"] = values["q_ref"] * cos, values["q_ref"] * sin
    errors["q_ref"], errors["u_ref"] = np.sqrt(np.maximum(covariance.diagonal()[pair], 0)).tolist()


def _add_derived_errors(
    values: dict[str, Any], qu_covariance: float, rm_delta_covariance: float, stokes_i: StokesIModel | None
) -> float | None:
    """Extends a draft's errors, and returns the polarized fraction."""
    errors, is_centred = values["errors"], TYPES[values["type"]].is_centred
    sign = -1 if is_centred else 1
    shifted = errors["rm"] ** 2 + errors.get("delta_rm", 0) ** 2 / 4 + sign * rm_delta_covariance
    same, other = ("rm_centre", "rm_0") if is_centred else ("rm_0", "rm_centre")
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
