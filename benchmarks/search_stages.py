"""The optima that each stage of the thorough search wins, found by switching it off: search_stages.py [SOURCES]"""

import sys
import time
from contextlib import nullcontext
from unittest import mock

import common  # noqa: F401

import fsgui
from fsgui.fitting.search.stages import Stages
from fsgui.fitting.search.starts import Starts
from fsgui.fitting.search.thorough import ThoroughSearch
from support.sources import random_source

NEAR_BEST_BIC, MISSED_CHI2, FIRST_SEED = 10, 0.5, 700_000
PARTS = {
    Stages: (
        "restart_from_best",
        "restart_pairs_of_shapes",
        "restart_from_larger",
        "restart_in_each_shape",
        "restart_from_lower_chi2",
        "restart_from_daughters",
        "restart_from_better_parents",
        "refit_within_stokes_i",
    ),
    Starts: ("split", "at_the_same_rm", "with_two_afresh", "_mirrored"),
    ThoroughSearch: ("_try_brief_search",),
}


def with_stokes_i(spectrum):
    """The true components are 50% polarized between them."""
    truth = spectrum.truth
    total = 2 * sum(c.l_ref * (spectrum.freq_hz / truth.freq_ref_hz) ** c.alpha for c in truth.components)
    columns = {name: getattr(spectrum, name) for name in ("freq_hz", "q", "u", "q_err", "u_err")}
    return fsgui.Spectrum(**columns, stokes_i=total, stokes_i_err=total / 100)


def fit_all(spectra, switch):
    settings = fsgui.FitSettings(criterion="bic", shape="power-law", channels="centre")
    began = time.perf_counter()
    with switch:
        return [fsgui.fit(spectrum, settings, threads=1) for spectrum in spectra], time.perf_counter() - began


def count_better(results, others):
    """Reliable fits near the best, whose model fits worse or is set aside in the other run."""
    count = 0
    for result, other in zip(results, others, strict=True):
        for fit in result.fits:
            if fit.reliable and fit.bic < result.fits[0].bic + NEAR_BEST_BIC:
                twin = other.find(*fit.types)
                count += twin is None or twin.chi2 > fit.chi2 + MISSED_CHI2 or "over_polarized" in twin.set_aside
    return count


if __name__ == "__main__":
    seeds = range(FIRST_SEED, FIRST_SEED + (int(sys.argv[1]) if len(sys.argv) > 1 else 400))
    spectra = [with_stokes_i(random_source(seed)) if seed % 2 else random_source(seed) for seed in seeds]
    fsgui.fit(spectra[0])
    whole, seconds = fit_all(spectra, nullcontext())
    print("| Switched off | Optima lost | Optima won | Other leader | Time |\n|---|---|---|---|---|")
    for owner, names in PARTS.items():
        for name in names:
            without, taken = fit_all(spectra, mock.patch.object(owner, name, return_value=[]))
            leaders = sum(a.fits[0].types != b.fits[0].types for a, b in zip(whole, without, strict=True))
            lost, won = count_better(whole, without), count_better(without, whole)
            print(f"| `{name}` | {lost} | {won} | {leaders} | {taken / seconds:.2f} |", flush=True)
