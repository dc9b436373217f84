"""The default fit beside the paper's search written with SciPy, and how both time and memory scale."""

import itertools
import resource
import subprocess
import sys
from dataclasses import replace

import numpy as np
from common import best_time, four_screens, pair_with
from scipy.optimize import least_squares

import fsgui
from fsgui.models.registry import DEFAULT_TYPES, TYPES
from fsgui.simulation.paper_tests import paper_test
from support import reference
from support.sources import fit_by_bic


def scipy_search(spectrum):
    """One start for each of the 72 ordered models, with the amplitudes solved linearly."""
    freq_ref_hz, width = spectrum.median_freq_hz, 3.8 / spectrum.lambda_sq_span / 4
    rm = np.arange(-2500, 2500, width)
    fitted = {(): ([], spectrum.polarization)}
    for model in (*itertools.product(DEFAULT_TYPES, repeat=1), *itertools.product(DEFAULT_TYPES, repeat=2)):
        keys = [(j, name) for j, kind in enumerate(model) for name in ("rm", "alpha", *TYPES[kind].widths)]

        def residuals(values, model=model, keys=keys):
            entries = [{"type": kind, "q_ref": 1} for kind in model]
            for (j, name), value in zip(keys, values, strict=True):
                entries[j][name] = value
            return reference.solve_amplitudes([fsgui.Component(**e) for e in entries], spectrum, freq_ref_hz)[1]

        parent, left = fitted[model[:-1]]
        peak = rm[np.abs(reference.rm_spectrum(spectrum.lambda_sq, left, spectrum.q_err**-2, rm)).argmax()]
        lower = [{"rm": -np.inf, "alpha": -6}.get(name, 0) for _, name in keys]
        upper = [3 if name == "alpha" else np.inf for _, name in keys]
        start = [*parent, peak, -0.7, *[width] * len(TYPES[model[-1]].widths)]
        found = least_squares(residuals, start, bounds=(lower, upper), max_nfev=100)
        q, u = found.fun.reshape(2, -1)
        fitted[model] = found.x, q * spectrum.q_err + 1j * u * spectrum.u_err


def measure_size(n_channels):
    spectrum = pair_with(n_channels)
    seconds = best_time(lambda: fit_by_bic(spectrum), 2)
    print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def main():
    for name, spectrum in (
        ("test 101", paper_test("101").observe(1)),
        ("test 301", paper_test("301").observe(1)),
        ("pair", pair_with(300)),
    ):
        ours, theirs = best_time(lambda s=spectrum: fit_by_bic(s)), best_time(lambda s=spectrum: scipy_search(s), 1)
        print(f"{name}: {ours * 1e3:.0f} ms, {theirs / ours:.0f} times as fast as SciPy")
    thin = fsgui.Component(type=1, q_ref=8, rm=2000)
    for name, band, rm, stokes_i, setting in (
        ("wide channels", "800:1087:1", 2000, None, {"channels": "averaged"}),
        ("a curved Stokes I", "1000:2000:4", 50, (100, 0, -4), {"shape": "stokes-i"}),
    ):
        mock = fsgui.simulate([replace(thin, rm=rm)], band, stokes_i=stokes_i, settings=fsgui.FitSettings(**setting))
        plain = fsgui.simulate([replace(thin, rm=50)], band, stokes_i=stokes_i and (100, 0))
        ratio = best_time(lambda s=mock: fit_by_bic(replace(s, truth=None))) / best_time(lambda s=plain: fit_by_bic(s))
        print(f"{name}: {ratio:.1f} times as long as a thin source without")
    for most in (3, 4, 5):
        result = fit_by_bic(four_screens(), fsgui.FitSettings(max_components=most))
        print(
            f"four screens, up to {most} components: "
            f"{len(result.fits)} of {result.settings.n_models} models in {result.elapsed_s:.2f} s"
        )
    first = None
    for n_channels in (300, 3000, 30_000):
        output = subprocess.run([sys.executable, __file__, str(n_channels)], capture_output=True, text=True, check=True)
        seconds, megabytes = map(float, output.stdout.split())
        first = first or seconds
        print(f"{n_channels} channels: {seconds:.2f} s ({seconds / first:.1f} times the first), {megabytes:.0f} MiB")


if __name__ == "__main__":
    measure_size(int(sys.argv[1])) if sys.argv[1:] else main()
