"""Images of a whole cube, built from a few rows at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from fsgui.arrays import Floats
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import MAD_TO_SIGMA
from fsgui.reading.cubes.cube import Cube, Planes
from fsgui.synthesis.grid import default_rm_range, nominal_fwhm

IMAGES = {"i": "Stokes I", "p": "Polarized intensity", "peak": "Peak of the RM spectrum"}
_BLOCK_VALUES, _LARGEST_SIDE, _NOISE_BOX = 4_000_000, 3000, 96
_MOST_RMS_A_SIDE, _RMS_PER_FWHM = 750, 3
_ALL = slice(None)


def images_of(cube: Cube) -> list[str]:
    return [kind for kind in IMAGES if kind != "i" or "i" in cube.planes or cube.total_image]


def reduction_of(cube: Cube) -> int:
    """An image's pixel is the brightest of this many a side."""
    return -(-max(cube.shape[1:]) // _LARGEST_SIDE)


def _weights(cube: Cube) -> Floats:
    """From each channel's scatter in the middle of the field, so that interference does not rule the image."""
    box = [slice(max(size - _NOISE_BOX, 0) // 2, (size + _NOISE_BOX) // 2) for size in cube.shape[1:]]
    noise = np.zeros(cube.shape[0])
    for channel in range(noise.size):
        values = cube.planes["q"].read(slice(channel, channel + 1), *box)
        if (values := values[np.isfinite(values)]).size:
            noise[channel] = MAD_TO_SIGMA * np.median(np.abs(values - np.median(values)))
    if not noise.any():
        return np.ones(noise.size, np.float32)
    usual = np.median(noise[noise > 0])
    return np.where(noise > 0, (usual / np.maximum(noise, usual / 10)) ** 2, 0).astype(np.float32)


def _derotations(cube: Cube, freq_file: str | None) -> tuple[np.ndarray, float]:
    freq_hz, one = cube.freq_hz(freq_file), np.array(1.0)
    band = Spectrum(freq_hz=freq_hz, q=one, u=one, q_err=one, u_err=one)
    step = nominal_fwhm(band) / _RMS_PER_FWHM
    side = min(math.ceil(default_rm_range(band)[1] / step), _MOST_RMS_A_SIDE)
    lambda_sq = band.lambda_sq[np.argsort(np.argsort(freq_hz, kind="stable"))]
    return np.exp(-2j * step * np.outer(np.arange(-side, side + 1), lambda_sq)).astype(np.complex64), side * step


class SkyImage:
    """`values` fills as `build` runs."""

    def __init__(self, cube: Cube, kind: str, freq_file: str | None = None) -> None:
        self._cube, self.kind, self.reduction = cube, kind, reduction_of(cube)
        self.values = np.full([-(-size // self.reduction) for size in cube.shape[1:]], math.nan, np.float32)
        self.title = {"i": "Stokes I, the mean over the band", "p": "√(Q² + U²), the rms over the band"}.get(kind, "")
        if kind == "peak":
            self._turns, reach = _derotations(cube, freq_file)
            self.title = f"The peak of the RM spectrum within ±{reach:.0f} rad/m²"
        self._total = cube.planes.get("i") or (Planes([cube.total_image]) if cube.total_image else None)
        self.unit = (self._total if kind == "i" and self._total else cube.planes["q"]).files[0].unit

    def _collapsed(self, rows: slice, columns: slice, weights: Floats) -> Floats:
        cube = self._cube
        if self.kind == "i" and self._total:
            values = self._total.read(_ALL, rows, columns, np.float32)
            weights = weights if len(values) > 1 else np.ones(1, np.float32)
        else:
            q, u = (cube.planes[stokes].read(_ALL, rows, columns, np.float32) for stokes in "qu")
            values = q + 1j * u if self.kind == "peak" else q**2 + u**2
        shape, values = values.shape[1:], values.reshape(len(values), -1)
        values[~(is_known := np.isfinite(values))] = 0
        if self.kind == "peak":
            turns = self._turns * weights
            pieces = np.array_split(values, values.shape[1] * len(turns) // _BLOCK_VALUES + 1, axis=1)
            sums = np.concatenate([np.abs(turns @ piece).max(axis=0) for piece in pieces])
        else:
            sums = weights @ values
        means = (sums / (weights @ is_known)).reshape(shape)
        return np.sqrt(means) if self.kind == "p" else means

    def _blocks(self) -> Iterator[tuple[slice, slice]]:
        (n_channels, ny, nx), unit = self._cube.shape, self.reduction
        pixels = max(_BLOCK_VALUES // n_channels, 1)
        height = max(pixels // nx // unit, 1) * unit
        width = max(pixels // height // unit, 1) * unit
        for top in range(0, ny, height):
            for left in range(0, nx, width):
                yield slice(top, min(top + height, ny)), slice(left, min(left + width, nx))

    def build(self, on_progress: Callable[[float], None], should_stop: Callable[[], bool]) -> None:
        weights, unit = _weights(self._cube), self.reduction
        for rows, columns in self._blocks():
            if should_stop():
                return
            with np.errstate(all="ignore"):
                block = self._collapsed(rows, columns, weights)
            for axis in (0, 1) if unit > 1 else ():
                block = np.fmax.reduceat(block, np.arange(0, block.shape[axis], unit), axis)
            self.values[rows.start // unit :, columns.start // unit :][: block.shape[0], : block.shape[1]] = block
            on_progress(rows.stop / self._cube.shape[1])
