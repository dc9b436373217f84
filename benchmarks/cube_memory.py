"""Peak memory while the images of a 10 GB cube are built. The file is sparse, so it takes little disk."""

import resource
import tempfile
import time
from pathlib import Path

import common  # noqa: F401
from astropy.io import fits

from fsgui.reading.cubes.cube import load_cube
from fsgui.reading.cubes.sky_images import SkyImage
from fsgui.reading.options import ReadOptions
from support.fields import HEADER

SIDE, CHANNELS = 2048, 200

with tempfile.TemporaryDirectory() as folder:
    path, sizes = Path(folder) / "large.fits", {"NAXIS1": SIDE, "NAXIS2": SIDE, "NAXIS3": CHANNELS, "NAXIS4": 3}
    fits.Header({"SIMPLE": True, "BITPIX": -32, "NAXIS": 4} | sizes | HEADER | {"CDELT3": 4e6}).tofile(path)
    with path.open("ab") as file:
        file.truncate(-(-(file.tell() + 12 * CHANNELS * SIDE**2) // 2880) * 2880)
    cube = load_cube(path, ReadOptions())
    for kind in ("i", "p"):
        began = time.perf_counter()
        SkyImage(cube, kind).build(lambda _: None, lambda: False)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{path.stat().st_size / 1e9:.1f} GB, image {kind}: {time.perf_counter() - began:.0f} s, {peak:.0f} MiB")
