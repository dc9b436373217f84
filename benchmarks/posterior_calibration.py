"""Is the truth's rank in the posterior uniform, for sources drawn from the prior? posterior_calibration.py [RUNS]"""

import sys

import common  # noqa: F401
import numpy as np
from scipy.stats import kstest

from support.posteriors import ranks_of_the_truth

RUNS, FIRST_SEED = int(sys.argv[1]) if len(sys.argv) > 1 else 200, 1000

for types, fits_noise in (((1,), False), ((2,), True), ((5,), False), ((1, 3), False)):
    found = [ranks_of_the_truth(types, FIRST_SEED + k, fits_noise=fits_noise) for k in range(RUNS)]
    ranks = {name: np.array([each[name] for each, _ in found if name in each]) for name in found[0][0]}
    chances = {name: kstest(values, "uniform").pvalue for name, values in ranks.items()}
    inside = np.mean([np.mean(np.abs(values - 0.5) < 0.6827 / 2) for values in ranks.values()])
    worst = min(chances, key=chances.get)
    noise = ", fitted noise" if fits_noise else ""
    print(
        f"{types}{noise}: {sum(ok for _, ok in found)} of {RUNS} converged; {inside:.1%} "
        f"inside the 68.3% intervals; the lowest of {len(chances)} KS chances is {chances[worst]:.3f}, for {worst}",
        flush=True,
    )
