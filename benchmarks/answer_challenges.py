"""The set-ups of Sun et al. (2015) and Brown et al. (2019): answer_challenges.py [RUNS]"""

import sys

import common  # noqa: F401
import numpy as np

import fsgui
from fsgui import Component
from fsgui.survey.workers import open_workers
from support.answers import NARROW_BAND, observed, true_answer, with_snr

FIRST_SEED = 800_000
EARLY_ASKAP = np.r_[np.linspace(700, 1300, 600), np.linspace(1500, 1800, 300)] * 1e6


def sun(job):
    kind, rng = job[0], np.random.default_rng(job[1])
    parts = [Component(type=1, q_ref=1, rm=rng.uniform(-250, 250), alpha=-0.7)]
    if kind == "Two thin":
        apart = rng.uniform(14, 185) * rng.choice([-1, 1])
        parts.append(Component(type=1, q_ref=rng.uniform(0.36, 0.96), rm=parts[0].rm + apart, alpha=-0.7))
    elif kind == "Slab":
        parts = [Component(type=3, q_ref=1, rm=parts[0].rm, alpha=-0.7, delta_rm=rng.uniform(25, 50))]
    parts = with_snr(parts, NARROW_BAND, 32, rng)
    stokes_i = sum(c.l_ref for c in parts) / rng.uniform(0.03, 0.2) if job[1] % 2 else None
    result = fsgui.fit(observed(parts, NARROW_BAND, rng, stokes_i), threads=1)
    rm, mean, types = result.answer.rm_mean, true_answer(parts, NARROW_BAND)[0], tuple(c.type for c in parts)
    by_bic = result.ranked_by("bic")
    return (
        abs(rm.median - mean),
        abs(by_bic.summary.rm - mean),
        rm.low <= mean <= rm.high,
        result.answer.model == types,
        by_bic.fits[0].types == types,
        result.answer.p_complex > 0.5,
    )


def brown(job):
    count, rng = job[0], np.random.default_rng(job[1])
    while abs(np.ptp(rms := rng.uniform(-50, 50, 2))) < 2.3:
        pass
    sizes = np.array([1, rng.uniform(0.1, 1)])[:count]
    parts = [Component(type=1, q_ref=size, rm=rm) for size, rm in zip(sizes, rms, strict=False)]
    parts = with_snr(parts, EARLY_ASKAP, 30 * np.linalg.norm(sizes) / rng.uniform(0.01, 0.2), rng)
    return fsgui.fit(observed(parts, EARLY_ASKAP, rng), threads=1).answer.p_complex > 0.5


if __name__ == "__main__":
    seeds = range(FIRST_SEED, FIRST_SEED + (int(sys.argv[1]) if len(sys.argv) > 1 else 200))
    with open_workers() as workers:
        print(
            "| Source | Miss of the mean RM | Of the peak RM | Inside 68% | True model leads | By the BIC | Complex |"
        )
        for kind in ("One thin", "Two thin", "Slab"):
            found = np.array([each for _, each in workers.map(sun, [(kind, seed) for seed in seeds])])
            misses, rates = np.median(found[:, :2], axis=0), found[:, 2:].mean(axis=0)
            cells = [*(f"{miss:.1f}" for miss in misses), *(f"{rate:.0%}" for rate in rates)]
            print(f"| {kind} | {' | '.join(cells)} |", flush=True)
        for count in (1, 2):
            found = [each for _, each in workers.map(brown, [(count, seed) for seed in seeds])]
            print(f"Early ASKAP, {count} thin: {sum(found)} of {len(found)} called complex", flush=True)
