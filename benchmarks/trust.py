"""Both kinds of error in the BIC's leader, with the ranking's rules and without them. trust.py [RUNS]"""

import sys
from dataclasses import replace

import common  # noqa: F401
import numpy as np

import fsgui
from fsgui.simulation.paper_tests import RM_RANGE, paper_test
from fsgui.survey.workers import open_workers
from support.sources import faint_source, random_source

FIRST_SEED = 200_000


def understated(seed):
    spectrum = faint_source(seed, [20])
    return replace(spectrum, q_err=spectrum.q_err / 1.4, u_err=spectrum.u_err / 1.4)


def pair_of_the_paper(seed, separation):
    return paper_test(f"pair_L{(1000, 100, 10)[seed % 3]}_chi{(0, 45, 135)[seed // 3 % 3]}_sep{separation}").observe(
        seed
    )


CASES = {
    "noise": lambda seed: faint_source(seed, []),
    "thin, S/N 8": lambda seed: faint_source(seed, [8]),
    "thin, S/N 50": lambda seed: faint_source(seed, [50]),
    "thin, S/N 20, errors 1.4 times too small": understated,
    "thin, S/N 40, with a companion at S/N 9": lambda seed: faint_source(seed, [40, 9]),
    "thin, S/N 40, with a companion at S/N 6": lambda seed: faint_source(seed, [40, 6]),
    "slab 4 FWHM wide, S/N 15, within Stokes I": lambda seed: faint_source(2 * seed, [15], slab_fwhms=4),
    "slab 4 FWHM wide, S/N 8, within Stokes I": lambda seed: faint_source(2 * seed, [8], slab_fwhms=4),
    "slab 4 FWHM wide, S/N 15, no Stokes I": lambda seed: faint_source(2 * seed + 1, [15], slab_fwhms=4),
    "tests 201, 202, 301, 302": lambda seed: paper_test(("201", "202", "301", "302")[seed % 4]).observe(seed),
    "the paper's pairs, 0.6 Rayleigh apart": lambda seed: pair_of_the_paper(seed, 0.6),
    "the paper's pairs, 1 Rayleigh apart": lambda seed: pair_of_the_paper(seed, 1),
    "random sources": random_source,
}


def outcome(job):
    """Is the leader right; would the least BIC be; is a wrong leader green; does a needless RM search pass?"""
    spectrum = CASES[job[0]](job[1])
    settings = fsgui.FitSettings(criterion="bic", rm_range=RM_RANGE if spectrum.name.startswith("test") else None)
    result, truth = fsgui.fit(spectrum, settings, threads=1), spectrum.truth.types
    is_right = result.fits[0].types == truth
    true_searches = len(result.find(*truth).searched_ranges)
    return (
        is_right,
        min(result.fits, key=lambda fit: fit.bic).types == truth,
        not is_right and result.verdict.status == "detection",
        any(fit.reliable and len(fit.searched_ranges) > true_searches for fit in result.fits),
    )


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 600
    print("| Source | True model first | By the BIC alone | Wrong and green | A needless RM passes |")
    with open_workers() as workers:
        for name in sys.argv[2:] or CASES:
            jobs = [(name, seed) for seed in range(FIRST_SEED, FIRST_SEED + runs)]
            rates = np.mean([found for _, found in workers.map(outcome, jobs)], axis=0)
            print(f"| {name} | " + " | ".join(f"{rate:.1%}" for rate in rates) + " |", flush=True)
