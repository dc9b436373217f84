"""What the benchmarks share. They take their sources and their oracle from the tests."""

import os
import sys
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))


def best_time(work, repeats=5):
    """The least of several timings, after a call that warms the caches."""
    work()
    timings = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        timings.append(time.perf_counter() - began)
    return min(timings)


def pair_with(n_channels):
    """The same two components in the same band, with the same total S/N."""
    from support.sources import pair_spectrum

    return pair_spectrum(band=f"1300:3100:{1800 / (n_channels - 1)}", q_noise=(n_channels / 300) ** 0.5)


def four_screens():
    import fsgui

    return fsgui.simulate([fsgui.Component(type=2, q_ref=30 - 5 * k, rm=220 * k, sigma_ext=12) for k in range(4)])
