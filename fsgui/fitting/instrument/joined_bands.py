"""Whether joined bands disagree in flux scale or angle, which a fit would take for structure or for noise."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.fitting.instrument.band_steps import about_mirrored_rm, about_step_in_stokes_i, band_name
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.scores import lenient_bic
from fsgui.fitting.solution import Solution
from fsgui.formatting import format_measurement
from fsgui.models.component import Component
from fsgui.models.registry import TYPES
from fsgui.synthesis.grid import RMGrid
from fsgui.synthesis.peaks.peak import highest_peak_rm
from fsgui.synthesis.transform import FaradayTransform

# A difference is named if it is this many σ, and over this share of the flux or this many degrees.
_CLEAR_SIGMA, _LEAST_SHARE, _LEAST_DEG = 5.0, 0.02, 1.0
_MOST_STARTS, _MOST_STEPS = 4, 40


class _GainFit(NamedTuple):
    bic: float
    log_gains: Complexes
    """Of each band but the first: the logarithm of its factor on Q + iU."""
    errors: Complexes


def _with_gains(problem: Problem, bands: Floats, start: Sequence[Component]) -> _GainFit:
    """`bands` has a row of ones and zeros for each band but the first."""
    from scipy.optimize import least_squares

    used, model = problem.used, problem.model(tuple(c.type for c in start))
    ranges = {(j, name): model.range_of(j, name) for j, c in enumerate(start) for name in TYPES[c.type].nonlinear}
    free = [key for key, (low, high) in ranges.items() if low < high]
    errors, data = np.r_[used.q_err, used.u_err], np.r_[used.q, used.u]

    def curves(values: Floats) -> Complexes:
        own = [
            {name: float(value) for (k, name), value in zip(free, values, strict=True) if k == j}
            for j in range(len(start))
        ]
        units = [replace(c, q_ref=1.0, u_ref=0.0, **changes) for c, changes in zip(start, own, strict=True)]  # type: ignore[arg-type]
        return np.array([c.seen_through(problem.response, used.freq_hz, problem.freq_ref_hz) for c in units])

    def residuals(point: Floats) -> Floats:
        seen = curves(point[: len(free)]) * np.exp(np.ascontiguousarray(point[len(free) :]).view(complex) @ bands)
        columns = np.vstack([seen, 1j * seen])
        design = (np.c_[columns.real, columns.imag] / errors).T
        return data / errors - design @ np.linalg.lstsq(design, data / errors, rcond=None)[0]

    low, high = np.array([*(ranges[key] for key in free), *[(-3, 3), (-10, 10)] * len(bands)]).T
    values = np.clip([getattr(start[j], name) for j, name in free], low[: len(free)], high[: len(free)])
    seen = np.array([complex(c.q_ref, c.u_ref) for c in start]) @ curves(values)
    overlaps = np.vstack([1 - bands.sum(axis=0), bands]) @ (problem.weighted.weights * used.polarization * seen.conj())
    gains = 1j * np.angle(overlaps[1:] * overlaps[0].conjugate())
    found = least_squares(
        residuals, np.r_[values, gains.view(float)], bounds=(low, high), x_scale="jac", max_nfev=_MOST_STEPS
    )
    variance = (2 * found.cost + problem.chi2_floor) / problem.n_data
    is_scaled = variance > 1 or problem.settings.noise == "fitted"
    bic = problem.n_data * (1 + math.log(variance) if is_scaled else variance)
    bic += (model.n_parameters + 2 * len(bands)) * math.log(problem.n_data)
    lengths = np.maximum(np.linalg.norm(found.jac, axis=0), 1e-100)
    inverse = np.linalg.inv((found.jac / lengths).T @ (found.jac / lengths) + 1e-12 * np.eye(lengths.size))
    spreads = np.sqrt(np.abs(inverse.diagonal()) * (variance if is_scaled else 1)) / lengths
    return _GainFit(bic, found.x[len(free) :].copy().view(complex), spreads[len(free) :].copy().view(complex))


def _starts(problem: Problem, solutions: Sequence[Solution], members: Floats) -> Iterator[list[Component]]:
    """The best fits of each size, and a thin source at each band's own peak, which an offset cannot have misled."""
    for size in (1, 2):
        alike = [each for each in solutions if len(each.types) == size]
        for each in sorted(alike, key=lambda each: lenient_bic(problem, each))[: _MOST_STARTS // size]:
            yield each.components
    channels = problem.weighted
    grid = RMGrid.covering(problem.rm_range, problem.scales.fwhm / 4)
    transform = FaradayTransform(channels.offsets, grid)
    for member in members if 1 in problem.settings.types else ():
        rm = highest_peak_rm(grid, np.abs(transform(member * channels.weights * channels.data)))
        yield [
            Component(
                type=1,
                q_ref=1.0,
                rm=rm,
                alpha=problem.model((1,)).range_of(0, "alpha")[1] if problem.settings.fixed_alpha is not None else 0.0,
            )
        ]


def about_joined_bands(problem: Problem, solutions: Sequence[Solution]) -> str | None:
    used = problem.used
    if used.data_set is None or (numbers := np.unique(used.data_set)).size < 2:
        return None
    members = (used.data_set == numbers[:, None]).astype(float)
    found = about_mirrored_rm(problem, members) or about_step_in_stokes_i(used, members)
    if found is None and not problem.settings.leakage:
        found = _about_gains(problem, solutions, members)
    return found and f"The joined bands disagree. {found}"


def _about_gains(problem: Problem, solutions: Sequence[Solution], members: Floats) -> str | None:
    """If a model with a factor on each band beats all models without."""
    used = problem.used
    starts = [
        start for start in _starts(problem, solutions, members) if 6 * len(start) + 2 * len(members) < problem.n_data
    ]
    best = min((_with_gains(problem, members[1:], start) for start in starts), key=lambda each: each.bic, default=None)
    if best is None or best.bic > min(lenient_bic(problem, each) for each in (problem.null, *solutions)):
        return None

    found = []
    for member, log_gain, error in zip(members[1:], best.log_gains.tolist(), best.errors.tolist(), strict=True):
        angle, parts = math.degrees(cmath.phase(cmath.exp(log_gain))) / 2, []
        if abs(log_gain.real) > max(_CLEAR_SIGMA * error.real, _LEAST_SHARE):
            factor = math.exp(log_gain.real)
            parts.append(f"a flux scale {format_measurement(factor, factor * error.real)} times as high")
        if abs(angle) > max(_CLEAR_SIGMA * math.degrees(error.imag) / 2, _LEAST_DEG):
            parts.append(f"angles turned by {format_measurement(angle, math.degrees(error.imag) / 2)}°")
        if parts:
            found.append(f"{band_name(used, member)} has {' and '.join(parts)}")
    if not found:
        return None
    return (
        f"Against {band_name(used, members[0])}, {'; '.join(found)}. That explains the data "
        "better than any model does. Check the calibration, beams and dates; --rotate turns the first file's angles."
    )
