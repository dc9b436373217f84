"""Run the sampler, and make of its draws a posterior that can be quoted."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.posterior.annealing import resampled
from fsgui.fitting.posterior.coordinates import Coordinates
from fsgui.fitting.posterior.posterior import Posterior
from fsgui.fitting.posterior.quantities import (
    ETA,
    Interval,
    Quantity,
    interval_of,
    separate_modes,
    unwrapped,
    with_derived_columns,
)
from fsgui.fitting.posterior.sampler import Estimate, Sampler
from fsgui.fitting.posterior.target import Target
from fsgui.fitting.posterior.task import Task
from fsgui.fitting.results.model_fit import reduced_chi2_cut
from fsgui.models.registry import TYPES
from fsgui.models.rm_tools import RM_TOOLS_MODELS

_MOST_KEPT = 6000
_NOTABLE_MODE = 0.05
_Columns = list[dict[str, Floats]]
"""Each component's parameters."""


def _columns(task: Task, space: Coordinates, points: Floats, drawn: Floats) -> _Columns:
    values, found = space.values(points), []
    for j, n in enumerate(task.types):
        own = {name: space.column(values, j, name) for name in TYPES[n].nonlinear}
        found.append(with_derived_columns(n, own, drawn[2 * j], drawn[2 * j + 1], task.i_ref))
    return found


def _keep_twins_apart(task: Task, columns: _Columns) -> None:
    """RM-Tools orders them by RM. Ours each stay with the fitted component that they resemble."""
    for group in task.twins:
        orders = np.array(list(itertools.permutations(group)))
        if task.name in RM_TOOLS_MODELS:
            order = np.array(group)[np.argsort([-columns[j]["rm"] for j in group], axis=0, kind="stable")]
        else:
            fitted, fwhm = task.starts[0], task.problem.scales.fwhm
            # A stray component is far from all, which says nothing: a bright anchor then decides.
            costs = {
                (j, k): fitted[j].l_ref
                * (
                    np.log1p(((columns[k]["rm_centre"] - fitted[j].rm_centre) / fwhm * 4) ** 2)
                    + np.abs(columns[k]["l_ref"] - fitted[j].l_ref) / (columns[k]["l_ref"] + fitted[j].l_ref)
                )
                for j in group
                for k in group
            }
            totals = [sum(costs[pair] for pair in zip(group, each, strict=True)) for each in orders.tolist()]
            order = orders[np.argmin(totals, axis=0)].T
        for name in columns[group[0]]:
            stacked = np.array([columns[j][name] for j in group])
            for j, row in zip(group, np.take_along_axis(stacked, np.searchsorted(group, order), axis=0), strict=True):
                columns[j][name] = row


def _with_derived(task: Task) -> list[Quantity]:
    if task.name in RM_TOOLS_MODELS:
        return list(task.quantities)
    found = []
    for j, n in enumerate(task.types):
        names = ["rm_0", "rm_centre"] * ("delta_rm" in TYPES[n].names) + ["q_ref", "u_ref"]
        found += [q for q in task.quantities if q.component == j]
        found += [Quantity(f"{name}_{j + 1}", name, j) for name in names + ["pol_fraction"] * bool(task.i_ref)]
    return found + [q for q in task.quantities if q.component is None]


def _cautions(task: Task, samples: dict[str, Floats], weights: Floats, intervals: dict[str, Interval]) -> list[str]:
    found = []
    for quantity in task.quantities:
        name, prior, interval = quantity.name, quantity.prior, intervals[quantity.name]
        assert prior is not None
        width = interval.high - interval.low
        if quantity.parameter == "rm":
            modes = [
                m for m in separate_modes(samples[name], weights, task.problem.scales.fwhm) if m[1] > _NOTABLE_MODE
            ]
            if len(modes) > 1:
                places = ", ".join(f"{rm:.4g} ({weight:.0%})" for rm, weight in modes[:4])
                found.append(f"{name} has separate modes, at {places}: one interval describes it poorly.")
            elif width > 5 * task.problem.scales.fwhm:
                found.append(f"{name} is spread over the RM range: the data do not place this component.")
        if quantity.parameter != "chi0_deg" and not prior.is_peaked and interval.upper_limit is None:
            low, high = prior.ends
            if (
                width < (high - low) / 3
                and min(high - interval.high, interval.low - low if low else width) < 0.2 * width
            ):
                found.append(f"{name} presses against an end of its prior ({prior.text}), which sets its interval.")
    return found


def _thinned(weights: Floats) -> tuple[Any, Floats]:
    """Heavy draws stay as they are, and light ones stand in for their neighbours."""
    if weights.size <= _MOST_KEPT:
        return np.arange(weights.size), weights
    chosen, counts = np.unique(resampled(weights, _MOST_KEPT, np.random.default_rng(0)), return_counts=True)
    kept = np.where(weights[chosen] > 1 / _MOST_KEPT, weights[chosen], counts / _MOST_KEPT)
    return chosen, kept / kept.sum()


def _posterior_from(task: Task, space: Coordinates, estimate: Estimate, seed: int) -> Posterior:
    weights = estimate.draws.weights
    useful = weights > 1e-5 / weights.size
    (points, drawn, _), weights = estimate.draws.particles.take(useful), weights[useful] / weights[useful].sum()
    columns, quantities = _columns(task, space, points, drawn), _with_derived(task)
    _keep_twins_apart(task, columns)
    samples, intervals = {}, {}
    for q in quantities:
        values = drawn[-2] if q.component is None else columns[q.component][q.parameter]
        samples[q.name] = unwrapped(values, weights) if q.parameter == "chi0_deg" else values
        lowest = q.prior.low if q.prior and q.name not in task.edited else 0.0
        intervals[q.name] = interval_of(q, samples[q.name], weights, lowest)
        if q.parameter == "pol_fraction" and task.i_ref:
            limit = intervals[q.name.replace("pol_fraction", "l_ref")].upper_limit
            intervals[q.name] = replace(intervals[q.name], upper_limit=limit and limit / task.i_ref)

    chi2 = max(float(drawn[-1].min()), 0.0)
    dof = max(task.problem.n_data - sum(q.parameter != ETA.name for q in task.quantities), 1)
    warnings = _cautions(task, samples, weights, intervals)
    if task.trusts_errors and chi2 > dof * reduced_chi2_cut(dof):
        warnings.insert(0, f"The model does not fit (χ²red = {chi2 / dof:.3g}), so its intervals cannot be trusted.")
    elif task.fit is not None and {"poor_chi2", "structured_residuals"} & {*task.fit.flags}:
        warnings.insert(0, "The model leaves structure in the residuals, so its intervals cannot be trusted.")
    if not estimate.is_converged:
        warnings.insert(
            0,
            f"Not converged: {estimate.n_effective:.0f} effective samples, and ln Z is uncertain by "
            f"{estimate.error:.2g} or more. Do not quote it. Narrow the priors, or use a simpler model.",
        )
    chosen, kept_weights = _thinned(weights)
    posterior = Posterior(
        model=task.name,
        types=task.types,
        log_evidence_ratio=estimate.log_evidence,
        log_evidence_err=estimate.error,
        n_effective=estimate.n_effective,
        converged=estimate.is_converged,
        parameters=intervals,
        samples={name: values[chosen] for name, values in samples.items()},
        weights=kept_weights,
        chi2=chi2,
        dof=dof,
        trusts_errors=task.trusts_errors,
        seed=seed,
        elapsed_s=0.0,
        notes=task.notes,
        warnings=tuple(warnings),
        quantities=tuple(quantities),
        held=tuple(
            {name: task.model.range_of(j, name)[0] for name in TYPES[n].nonlinear if name not in task.model.rows[j]}
            for j, n in enumerate(task.types)
        ),
        freq_ref_hz=task.problem.freq_ref_hz,
        response=task.problem.response,
    )
    if posterior.response.leakage_curve is None:
        return posterior
    emission = posterior.polarization_draws(task.problem.used.freq_hz).mean(axis=0)
    return replace(posterior, response=task.problem.response_with_leakage(emission))


def run_task(
    task: Task,
    n_effective: int,
    threads: int,
    on_progress: Callable[[float], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Posterior:
    """Raises Stopped."""
    began, seed = time.perf_counter(), task.problem.settings.seed
    with ThreadPoolExecutor(threads) as pool:
        target = Target(task, pool, threads, should_stop or (lambda: False))
        estimate = Sampler(target, seed, n_effective, on_progress or (lambda _: None)).run()
    found = _posterior_from(task, target.coordinates, estimate, seed)
    return replace(found, elapsed_s=time.perf_counter() - began)
