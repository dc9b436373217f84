"""Threads share the work of a fit, change none of its numbers, and are gone when it ends."""

import gc
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from fsgui import FitSettings
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.trial import Trial
from fsgui.fitting.search import thread_pool
from fsgui.fitting.search.descent import fit_models
from fsgui.fitting.search.multistart import TO_THE_END
from fsgui.fitting.search.thread_pool import Stopped, ThreadPool
from fsgui.models.grid import unordered_models
from support.sources import fit_by_bic, pair_spectrum, random_source


def fit_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("fsgui-fit")]


def fit_pairs(problem, pool=None, n_starts=3):
    starts = {
        problem.model((a, b)): [
            (Trial.of(a, 70.0 + k, -1, {}), Trial.of(b, -110.0 - k, -1, {})) for k in range(n_starts)
        ]
        for a, b in unordered_models(range(1, 9), 2)
    }
    found = fit_models(problem, starts, TO_THE_END, pool=pool)
    return {types: (each.chi2, each.parameters.tobytes()) for types, each in found.items()}


@pytest.mark.parametrize("long_work", [0, thread_pool._LONG_WORK])
def test_helpers_serve_call_after_call_with_the_results_of_one_thread(long_work, monkeypatch):
    monkeypatch.setattr(thread_pool, "_LONG_WORK", long_work)
    problem, pool = Problem(pair_spectrum(), FitSettings()), ThreadPool(4, lambda: False)
    alone = fit_pairs(problem)
    for _ in range(20):
        assert fit_pairs(problem, pool) == alone
    pool.close()


def test_long_work_hears_a_request_to_stop(monkeypatch):
    monkeypatch.setattr(thread_pool, "_POLL_SECONDS", 0)
    before, answers, begun = fit_threads(), iter([False]), []
    problem, pool = Problem(pair_spectrum(), FitSettings()), ThreadPool(2, lambda: next(answers, True))
    run = pool.run
    monkeypatch.setattr(pool, "run", lambda multistart: (begun.append(multistart), run(multistart)))
    with pytest.raises(Stopped):
        fit_pairs(problem, pool, n_starts=300)
    pool.close()
    assert np.isinf(begun[0].optima.chi2).any()
    assert fit_threads() == before


def test_fits_side_by_side_do_not_disturb_each_other():
    def numbers(seed, threads=3):
        return fit_by_bic(random_source(seed), threads=threads).to_dict()["fits"]

    before = fit_threads()
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(numbers, range(6))) == [numbers(seed, threads=1) for seed in range(6)]
    assert fit_threads() == before


def test_a_fit_leaves_the_garbage_collector_on():
    seen = set()
    fit_by_bic(pair_spectrum(), on_progress=lambda _: seen.add(gc.isenabled()))
    assert seen == {True}
