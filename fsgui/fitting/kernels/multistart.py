"""Multistart descent: each start takes a few steps, and only the best few go on to convergence."""

from __future__ import annotations

import math

from fsgui.arrays import Floats, Integers
from fsgui.fitting.kernels.algebra import copy
from fsgui.fitting.kernels.intrinsics import (
    add_shared,
    address_of,
    at_address,
    by_reference,
    give_way,
    read_shared,
)
from fsgui.fitting.kernels.layout import ALPHA, AT_OPTIMUM, OUT_OF_STEPS, Jobs, KernelWork, Records
from fsgui.fitting.kernels.levenberg import CONVERGED, FIRST_DAMPING, copy_parameters, descend, follow_ties
from fsgui.fitting.kernels.projection import AMPLITUDES, evaluate, objective_of, scratch_of
from fsgui.jit import entry_point, inlined, kernel

# The χ² of a start that exceeds the flux limit is multiplied by this, so that it ranks after every other.
_TOO_BRIGHT = 1e30
# A start that comes from the compressed channels is near its optimum, and needs little damping.
_DAMPING_NEAR_OPTIMUM = 1e-4
# Compressed channels can misjudge a near tie. So this many starts go on to the full channels, unless they trail the
# best by this many noise variances, plus this share of the best's distance in χ² from the compression's reference fit.
# benchmarks/search_quality.py shows the optima that smaller values lose.
_KEPT_FROM_COMPRESSED, _COMPRESSION_ERROR, _COMPRESSION_ERROR_SHARE = 2, 1.5, 0.1
# On compressed channels, a start in the known fit's basin must gain this many noise variances to be worth finishing.
_GAIN_ON_KNOWN = 0.2

YIELD, OPEN_WORK, N_UNCLAIMED, N_AT_WORK, IS_DISMISSED = range(5)
"""The `counters` that the threads share: the addresses of the system's yield function and of the open KernelWork
(or zero), the jobs that no thread has claimed, the helpers at work, and whether they should leave."""
# A helper looks for new work this many times before it returns: for a few milliseconds, on an idle core.
_MOST_WAITS = 10_000


@inlined
def _flux(parameters: Floats, amplitudes: Floats, log_freq: float) -> float:
    flux = 0.0
    for j in range(parameters.shape[0]):
        flux += math.hypot(amplitudes[2 * j], amplitudes[2 * j + 1]) * math.exp(parameters[j, ALPHA] * log_freq)
    return flux


@inlined
def _in_same_basin(slots: Records, a: Floats, b: Floats) -> bool:
    for j in range(slots.shape[0]):
        for slot in range(slots.shape[1]):
            first, second = a[j, slot], b[j, slot]
            if slots[j, slot]["is_squared"]:
                first, second = math.sqrt(first), math.sqrt(second)
            if abs(first - second) > slots[j, slot]["same_basin"]:
                return False
    return True


@kernel
def _keep_best(
    slots: Records, jobs: Jobs, first: int, stop: int, n_wanted: int, known: Floats, must_improve_to: float
) -> int:
    """Move the best starts to the front of `jobs.order[first:stop]`, one for each basin. Returns where they end.

    A start in the basin of the `known` fit is dropped too, unless its χ² is no more than `must_improve_to`.
    """
    starts, chi2, order = jobs.starts, jobs.chi2, jobs.order
    for position in range(first + 1, stop):  # an insertion sort: stable, and quick to compile
        while position > first and chi2[order[position]] < chi2[order[position - 1]]:
            order[position], order[position - 1] = order[position - 1], order[position]
            position -= 1
    end = first
    for position in range(first, stop):
        s = order[position]
        is_new = end - first < n_wanted and not (chi2[s] > must_improve_to and _in_same_basin(slots, known, starts[s]))
        for kept in range(first, end):
            is_new = is_new and not _in_same_basin(slots, starts[order[kept]], starts[s])
        if is_new:
            order[end] = s
            end += 1
    return end


@kernel
def _move_within_bounds(slots: Records, start: Floats) -> None:
    for j in range(start.shape[0]):
        for slot in range(start.shape[1]):
            start[j, slot] = min(max(start[j, slot], slots[j, slot]["lower"]), slots[j, slot]["upper"])
    follow_ties(slots, start)


@kernel
def _run_rounds(work: KernelWork, job: int, thread: int, is_compressed: bool, end: int) -> int:
    """Take the job's starts for these channels through every round. Returns where the kept ones end in `jobs.order`.

    Any that are there already, up to `end`, come from the compressed channels. They join in the last round.
    """
    jobs, schedule = work.jobs, work.schedule
    starts, chi2, damping, order = jobs.starts, jobs.chi2, jobs.damping, jobs.order
    spectra = work.compressed if is_compressed else work.full
    objective = by_reference(objective_of(work.models, jobs.models[job], spectra, jobs.spectra[job]))
    scratch = by_reference(scratch_of(spectra, thread))
    first, first_new = jobs.first_starts[job], end
    for position in range(first, first_new):
        damping[order[position]] = _DAMPING_NEAR_OPTIMUM
    for s in range(first, jobs.first_starts[job + 1]):
        if jobs.is_compressed[s] == is_compressed:
            _move_within_bounds(objective.slots, starts[s])
            order[end], damping[s] = s, FIRST_DAMPING
            end += 1

    # On compressed channels χ² lacks a constant, which their floor holds.
    chi2_offset = objective.chi2_floor if is_compressed else 0.0
    known, known_chi2 = work.optima.parameters[job], work.optima.chi2[job]
    tolerance, margin = schedule.tolerance / schedule.n_data, 1 + _COMPRESSION_ERROR / schedule.n_data
    must_improve_to = (
        known_chi2 * (1 - (_GAIN_ON_KNOWN / schedule.n_data if is_compressed else tolerance)) - chi2_offset
    )
    abandon_above = known_chi2 * margin - chi2_offset
    for r in range(schedule.rounds.shape[0]):
        is_last = r == schedule.rounds.shape[0] - 1
        begin = first if is_last else first_new
        for position in range(begin, end):
            s = order[position]
            if damping[s] == CONVERGED or schedule.stop[0]:
                continue
            chi2[s], damping[s] = descend(
                objective, starts[s], scratch, damping[s], schedule.rounds[r, 0], tolerance, abandon_above
            )
            if schedule.flux_limit < math.inf:
                evaluate(objective, starts[s], scratch)
                if _flux(starts[s], scratch.vectors[AMPLITUDES], schedule.flux_log_freq) > schedule.flux_limit:
                    chi2[s] *= _TOO_BRIGHT
            abandon_above = min(abandon_above, (chi2[s] + chi2_offset) * margin - chi2_offset)
        n_wanted = _KEPT_FROM_COMPRESSED if is_compressed and is_last else schedule.rounds[r, 1]
        end = _keep_best(objective.slots, jobs, begin, end, n_wanted, known, must_improve_to)
    if is_compressed and end > first:
        best = min(known_chi2, chi2[order[first]] + chi2_offset)
        worst_kept = best * margin + _COMPRESSION_ERROR_SHARE * max(best - schedule.reference_chi2, 0.0)
        while end > first and chi2[order[end - 1]] + chi2_offset > worst_kept:
            end -= 1
    return end


@inlined
def _record_optimum(work: KernelWork, job: int, thread: int, start: int) -> None:
    jobs, optima = work.jobs, work.optima
    objective = by_reference(objective_of(work.models, jobs.models[job], work.full, jobs.spectra[job]))
    scratch = by_reference(scratch_of(work.full, thread))
    optima.chi2[job] = evaluate(objective, jobs.starts[start], scratch)
    optima.outcomes[job] = AT_OPTIMUM if jobs.damping[start] == CONVERGED else OUT_OF_STEPS
    copy_parameters(jobs.starts[start], optima.parameters[job])
    for a in range(optima.amplitudes.shape[1]):
        optima.amplitudes[job, a] = scratch.vectors[AMPLITUDES, a]
    copy(scratch.rows, scratch.rows.shape[0] - 1, optima.residuals, job)


@kernel
def _run_jobs(work: KernelWork, counters: Integers, thread: int) -> None:
    """Claim one job after another, until none is left."""
    jobs, schedule = work.jobs, work.schedule
    while True:
        job = jobs.models.size - add_shared(counters, N_UNCLAIMED, -1)
        if job >= jobs.models.size or schedule.stop[0]:
            return
        first = end = jobs.first_starts[job]
        for is_compressed in (True, False):
            end = _run_rounds(work, job, thread, is_compressed, end)
        must_improve_to = work.optima.chi2[job] * (1 - schedule.tolerance / schedule.n_data)
        if end > first and jobs.chi2[jobs.order[first]] < must_improve_to:
            _record_optimum(work, job, thread, jobs.order[first])


@entry_point
def run_multistart(multistart: KernelWork, counters: Integers, thread: int) -> None:
    """Thread 0 opens this work to the others, and returns when it is done. They help with whatever work is opened.

    The work can be over before a sleeping thread has woken, so helpers stay awake for a while and wait for the next.
    """
    work = by_reference(multistart)
    if thread == 0:
        counters[N_UNCLAIMED] = multistart.jobs.models.size
        add_shared(counters, OPEN_WORK, address_of(work))
        _run_jobs(work, counters, thread)
        add_shared(counters, OPEN_WORK, -address_of(work))
        while read_shared(counters, N_AT_WORK):
            give_way(counters[YIELD])
        return
    n_waits = 0
    while n_waits < _MOST_WAITS and not read_shared(counters, IS_DISMISSED):
        n_waits += 1
        give_way(counters[YIELD])
        if read_shared(counters, OPEN_WORK) and read_shared(counters, N_UNCLAIMED) > 0:
            # Thread 0 waits for those who have signed in, so work that is still open after that is safe to read.
            add_shared(counters, N_AT_WORK, 1)
            address = read_shared(counters, OPEN_WORK)
            if address:
                _run_jobs(at_address(work, address), counters, thread)
            add_shared(counters, N_AT_WORK, -1)
            n_waits = 0
