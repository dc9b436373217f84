"""How often does the true model reach the χ² that SciPy finds from the truth? search_quality.py [SOURCES]"""

import sys

import common  # noqa: F401

import fsgui
from fsgui.survey.workers import open_workers
from support.reference import polish
from support.sources import fit_by_bic, random_source

# Seeds that neither the tests nor the tuning of the search have used.
FIRST_SEED = 900_000


def shortfalls(seed):
    spectrum = random_source(seed)
    truth = spectrum.truth
    reachable = polish(truth.components, spectrum, truth.freq_ref_hz)[0]
    results = (fit_by_bic(spectrum, fsgui.FitSettings(search=search), threads=1) for search in ("thorough", "paper"))
    return [fit.chi2 - reachable if (fit := result.find(*truth.types)) else float("inf") for result in results]


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    with open_workers() as workers:
        found = [gaps for _, gaps in workers.map(shortfalls, range(FIRST_SEED, FIRST_SEED + count))]
    for name, gaps in zip(("thorough", "paper"), zip(*found, strict=True), strict=True):
        print(
            f"{name}: {sum(gap < 0.5 for gap in gaps)}/{count} within 0.5; "
            f"{sum(gap > 10 for gap in gaps)} over 10 above"
        )
