"""Peak memory and time for the maps of a 10 GB cube, on all cores. It needs that much temporary disk."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import common  # noqa: F401
import numpy as np
from astropy.io import fits

from support.fields import HEADER

SIDE, CHANNELS = 2048, 200

with tempfile.TemporaryDirectory() as folder:
    path, sizes = Path(folder) / "large.fits", {"NAXIS1": SIDE, "NAXIS2": SIDE, "NAXIS3": CHANNELS, "NAXIS4": 3}
    fits.Header({"SIMPLE": True, "BITPIX": -32, "NAXIS": 4} | sizes | HEADER | {"CDELT3": 4e6}).tofile(path)
    rng = np.random.default_rng(0)
    noise = rng.standard_normal(2 * SIDE**2, "f4").astype(">f4")
    with path.open("ab") as file:
        for first in rng.integers(SIDE**2, size=3 * CHANNELS):
            noise[first : first + SIDE**2].tofile(file)
        file.truncate(-(-file.tell() // 2880) * 2880)
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "fsgui", "map", path, "--fit", "-o", Path(folder) / "maps"], check=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    print(f"{path.stat().st_size / 1e9:.1f} GB: {time.perf_counter() - began:.0f} s, {peak:.0f} MiB")
