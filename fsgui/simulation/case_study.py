"""Both series of the paper's case study, under both searches."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from fsgui.models.grid import Types
from fsgui.settings import INFORMATION_CRITERIA, SEARCHES
from fsgui.simulation.montecarlo import Campaign, MonteCarlo, Rate
from fsgui.simulation.paper_tests import RM_RANGE, SERIES_1, pair_name, paper_test

FAINTER = ("", "/10", "/100")
SERIES_1_TESTS = (*(name + suffix for name in SERIES_1 for suffix in FAINTER), "noise")
AMPLITUDES = (1000, 100, 10)
ANGLES_DEG = (0, 45, 90, 135)
# The paper lists its separations in a figure only; its text names 0.2, 0.4, 0.6 and 5.
SEPARATIONS = (0.2, 0.4, 0.6, 0.8, 1, 2, 5)
SERIES_2_TESTS = tuple(itertools.starmap(pair_name, itertools.product(AMPLITUDES, ANGLES_DEG, SEPARATIONS)))


@dataclass(frozen=True)
class Cell:
    identified: dict[str, Rate]
    chosen: dict[str, dict[Types | None, int]]
    first_weight: dict[str, float]
    vector_scatter: dict[tuple[str, bool], float]
    """The rms miss in the last component's Q_ref and U_ref, by criterion and by whether models are averaged."""
    l_ref_ratio: float
    """That component's median L_ref by the BIC, over the true one. Runs count if they have the true number of
    components, and it is NaN if most have not."""


# By test, search and the most components allowed.
Cells = dict[tuple[str, str, int], Cell]


def _vector_scatter(outcome: MonteCarlo, criterion: str, averaged: bool) -> float:
    if not (truth := outcome.scenario.source.components):
        return math.nan
    misses = np.concatenate(
        [
            outcome.samples(criterion, -1, name, averaged=averaged) - getattr(truth[-1], name)
            for name in ("q_ref", "u_ref")
        ]
    )
    return float(np.sqrt(np.nanmean(misses**2))) if np.isfinite(misses).any() else math.nan


def _l_ref_ratio(outcome: MonteCarlo) -> float:
    truth = outcome.scenario.source.components
    is_whole = np.array([len(run["bic"].types or ()) == len(truth) for run in outcome.runs])
    if not truth or is_whole.mean() < 0.5:
        return math.nan
    return float(np.nanmedian(outcome.samples("bic", -1, "l_ref", averaged=False)[is_whole])) / truth[-1].l_ref


def count_runs(series_1_runs: int, series_2_runs: int) -> int:
    return len(SEARCHES) * (2 * len(SERIES_1_TESTS) * series_1_runs + len(SERIES_2_TESTS) * series_2_runs)


def run_case_study(campaign: Campaign, series_2_runs: int) -> Cells:
    """Series 1 has the campaign's number of runs, and is fitted with up to one and up to two components."""
    cells = {}
    keys = [*itertools.product(SERIES_1_TESTS, SEARCHES, (1, 2)), *itertools.product(SERIES_2_TESTS, SEARCHES, (2,))]
    for name, search, most in keys:
        settings = replace(campaign.settings, criterion="bic", search=search, max_components=most, rm_range=RM_RANGE)
        runs = campaign.runs if name in SERIES_1_TESTS else series_2_runs
        # A seed for each test keeps the cells independent; both searches see the same spectra.
        seed = 1000 * campaign.seed + (*SERIES_1_TESTS, *SERIES_2_TESTS).index(name)
        outcome = replace(campaign, settings=settings, runs=runs, seed=seed).run(paper_test(name))
        cells[name, search, most] = Cell(
            {c: outcome.identified(c) for c in INFORMATION_CRITERIA},
            {c: dict(outcome.chosen(c)) for c in INFORMATION_CRITERIA},
            {c: outcome.median_weights(c)["first"] for c in INFORMATION_CRITERIA},
            {
                (c, averaged): _vector_scatter(outcome, c, averaged)
                for c in INFORMATION_CRITERIA
                for averaged in (False, True)
            },
            _l_ref_ratio(outcome),
        )
    return cells
