"""How often noise passes for emission in the maps, and a thin source for a screen or a pair."""

import tempfile
from pathlib import Path

import common  # noqa: F401
import numpy as np

import fsgui
from support.cubes import emission, power_law, write_cube

BANDS = {
    "ASKAP": (0.8e9, 1.088e9, 288),
    "MeerKAT": (0.9e9, 1.67e9, 64),
    "VLA S": (2e9, 4e9, 128),
    "few": (1e9, 2e9, 16),
}
SIDE = 200

with tempfile.TemporaryDirectory() as folder:
    rm, path = np.random.default_rng(0).uniform(-40, 40, (SIDE, SIDE)), Path(folder) / "cube.fits"
    print("band      S/N  Stokes I   significant  screen    pair")
    for seed, (name, band) in enumerate(BANDS.items()):
        freq_hz = np.linspace(*band)
        for snr, has_i in ((0, False), (12, True), (100, True), (100, False)):
            total = power_law(10 * snr, -0.7, freq_hz) if has_i else None
            write_cube(path, emission(rm, snr, alpha=-0.7, freq_hz=freq_hz), total, freq_hz=freq_hz, seed=seed)
            model = fsgui.map_cube(path, fit=True, false_alarm=1e-3)["model"]
            shares = np.isfinite(model).mean(), np.mean(model == 2), np.mean(model == 11)
            print(f"{name:8} {snr:4} {has_i!s:>9} {shares[0]:12.2%} {shares[1]:8.2%} {shares[2]:7.2%}")
            path.unlink()
