"""The maps on one thread, beside the plain matrix product; with the `benchmarks` extra, RM-Tools and rm-lite too.

rm-lite needs finufft < 2.6 for single precision.
"""

import logging
import tempfile
import time
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from astropy.io import fits
from common import best_time

import fsgui
from support.cubes import SIGMA, emission, power_law, write_cube

FREQ, RMS = 8e8 + 1e6 * np.arange(288), np.arange(-2000.0, 2001, 5)
LAMBDA_SQ = (299792458 / FREQ) ** 2


def make_cube(folder, side):
    """A quarter each of noise, thin emission, a screen and two thin components."""
    y, x = np.mgrid[:side, :side]
    quarter, rm = 2 * (2 * y // side) + 2 * x // side, 400.0 * x / side - 200
    signal = emission(rm, 60 * (quarter > 0), sigma_rm=6.0 * (quarter == 2), freq_hz=FREQ)
    signal += emission(rm + 160, 30 * (quarter == 3), freq_hz=FREQ)
    return write_cube(folder / f"{side}.fits", signal, power_law(600, freq_hz=FREQ), freq_hz=FREQ), quarter


def with_rm_tools(q, u):
    from RMtools_3D.do_RMsynth_3D import run_rmsynth
    from RMtools_3D.RMpeakfit_3D import pixelwise_peak_fitting

    noise = np.full(FREQ.size, SIGMA)
    fdf, rms, _, _, _, _, reference, x, _ = run_rmsynth(
        q, u, FREQ, rmsArr=noise, phiMax_radm2=2000, dPhi_radm2=5, weightType="variance", not_rmsf=False, verbose=False
    )
    fwhm = np.full(q.shape[1:], 3.8 / np.ptp(x))
    names = ["phiPeakPIfit_rm2", "dPhiPeakPIfit_rm2", "ampPeakPIfit", "polAngle0Fit_deg"]
    return pixelwise_peak_fitting(fdf, rms, fwhm, x, reference, names, noiseArr=noise)


def with_rm_lite(q, u):
    """Its transform alone, and the highest sample of each pixel."""
    from rm_lite.utils.synthesis import rmsynth_nufft

    fdf = rmsynth_nufft(q + 1j * u, LAMBDA_SQ, RMS, np.ones(FREQ.size), LAMBDA_SQ.mean(), nthreads=1)
    return RMS[np.abs(fdf).argmax(axis=0)]


def compare(path, quarter, peers):
    _, q, u = fits.getdata(path).astype("f4")
    turns, linear = np.exp(-2j * np.outer(RMS, LAMBDA_SQ)).astype("c8"), (q + 1j * u).reshape(FREQ.size, -1)
    product = best_time(lambda: turns @ linear, 2)
    ours = [
        best_time(lambda fit=fit: fsgui.map_cube(path, fit=fit, rm_range=2000, workers=1), 2) for fit in (False, True)
    ]
    print(f"{q.shape[2]} × {q.shape[1]} × {len(q)}: the product takes {product:.2f} s")
    for name, seconds in zip(("peak maps", "with --fit"), ours, strict=True):
        print(f"  {name}: {seconds:.2f} s, {seconds / product:.2f} times the product")
    for name, work in peers.items():
        began, theirs = time.perf_counter(), work(q, u)
        seconds = time.perf_counter() - began
        print(f"  {name}: {seconds:.1f} s, {seconds / ours[0]:.0f} times the peak maps")
        if name == "RM-Tools":
            maps, is_thin = fsgui.map_cube(path, rm_range=2000), quarter == 1
            for own, other in (("rm", "phiPeakPIfit_rm2"), ("chi0", "polAngle0Fit_deg"), ("pol_flux", "ampPeakPIfit")):
                gaps = ((maps[own] - theirs[other]) / maps[f"{own}_err"])[is_thin]
                print(f"    {own} differs by {gaps.mean():.2f} ± {gaps.std():.2f} of its error")
            print(
                f"    rm_err is {np.median((maps['rm_err'] / theirs['dPhiPeakPIfit_rm2'])[is_thin]):.2f} times theirs"
            )


if __name__ == "__main__":
    logging.disable()
    warnings.simplefilter("ignore")
    known = {"RM-Tools": ("RMtools_3D", with_rm_tools), "rm-lite": ("rm_lite", with_rm_lite)}
    peers = {name: work for name, (module, work) in known.items() if find_spec(module)}
    with tempfile.TemporaryDirectory() as temporary:
        compare(*make_cube(Path(temporary), 128), peers)
        # RM-Tools would take minutes, and many gigabytes, for ten times the pixels.
        compare(*make_cube(Path(temporary), 405), {name: work for name, work in peers.items() if name != "RM-Tools"})
