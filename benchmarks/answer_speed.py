"""What the probabilities cost beside the BIC, and whether their stated error is the scatter between seeds."""

from functools import partial

import common
import numpy as np

import fsgui
from support.sources import thin_spectrum

SEEDS = range(12)
SPECTRA = {
    "Thin, 229 channels": thin_spectrum(),
    **{f"Thin + screen, {n:,} channels": common.pair_with(n) for n in (300, 3000, 30_000)},
}

if __name__ == "__main__":
    print("| Spectrum | By probability | Times the BIC's | Stated error | Scatter of the leader's probability |")
    for name, spectrum in SPECTRA.items():
        by_bic = common.best_time(partial(fsgui.fit, spectrum, fsgui.FitSettings(criterion="bic")), 3)
        results = [fsgui.fit(spectrum, fsgui.FitSettings(seed=seed)) for seed in SEEDS]
        seconds, stated = np.median([(each.elapsed_s, each.answer.error) for each in results], axis=0)
        scatter = np.std([each.find(*results[0].answer.model).probability for each in results], ddof=1)
        print(f"| {name} | {seconds:.2f} s | {seconds / by_bic:.1f} | {stated:.3f} | {scatter:.3f} |", flush=True)
