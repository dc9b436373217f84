"""The sampler beside dynesty with a NumPy likelihood. posterior_speed.py [QUFIT], where QUFIT is RM-Tools' program."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import best_time

import fsgui
from support.posteriors import fractional, nested_sampling

BAND = "1100:3100:6.68"
FIRST = fsgui.Component(type=1, q_ref=0.03, u_ref=0.04, rm=120)
SECOND = fsgui.Component(type=1, q_ref=-0.02, u_ref=0.01, rm=-90)


def timed(spectrum, model):
    found = []
    return best_time(lambda: found.append(fsgui.sample(spectrum, model, threads=1)), 3), found[-1]


print("All on one thread, at 300 channels.")
for model, components in (("m1", [FIRST]), ("m11", [FIRST, SECOND])):
    spectrum = fractional(components, BAND, 0.02)
    seconds, ours = timed(spectrum, model)
    began = time.perf_counter()
    log_z, error, _, _ = nested_sampling(spectrum, len(components), False, 500)
    theirs = time.perf_counter() - began
    print(
        f"{model}: {seconds:.2f} s for {ours.log_evidence_ratio:.2f} ± {ours.log_evidence_err:.3f}; "
        f"dynesty {theirs:.1f} s for {log_z:.2f} ± {error:.2f}: {theirs / seconds:.0f} times as long",
        flush=True,
    )

for noise in (0.1, 0.02, 1e-3, 1e-5):
    times = [timed(fractional([FIRST, SECOND][:n], BAND, noise), model)[0] for n, model in ((1, "m1"), (2, "m11"))]
    print(f"S/N {0.05 * 300**0.5 / noise:,.0f}: m1 {times[0]:.2f} s, m11 {times[1]:.2f} s", flush=True)

for program in sys.argv[1:]:
    spectrum = fractional([FIRST], BAND, 0.02)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "source.dat"
        np.savetxt(path, np.c_[spectrum.freq_hz, spectrum.q, spectrum.u, spectrum.q_err, spectrum.u_err])
        began = time.perf_counter()
        subprocess.run([program, str(path), "-m", "1", "-i"], cwd=folder, check=True, capture_output=True)
        theirs = time.perf_counter() - began
    print(f"qufit, m1: {theirs:.0f} s, {theirs / timed(spectrum, 'm1')[0]:,.0f} times as long")
