"""The inner loop of RMClean."""

from __future__ import annotations

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.jit import entry_point


@entry_point
def subtract_peaks(
    residual: Complexes,
    components: Complexes,
    rmsf: Complexes,
    elongation: Complexes,
    snr_scale: Floats,
    by_snr: bool,
    threshold: float,
    gain: float,
    max_iterations: int,
) -> int:
    """Move peaks from `residual` to `components` until the chosen one is below the S/N threshold.

    `rmsf` has 2n − 1 samples. Where `snr_scale` is zero no peak is taken. Returns the number of steps.
    """
    n = residual.size
    for iteration in range(max_iterations):
        best, best_height = -1, 0.0
        for i in range(n):
            z = residual[i]
            height = z.real * z.real + z.imag * z.imag
            if by_snr:
                height = (height - (np.conj(elongation[i]) * z * z).real) * snr_scale[i]
            if height > best_height and snr_scale[i] > 0:
                best, best_height = i, height
        if best < 0:
            return iteration
        z = residual[best]
        if (abs(z) ** 2 - (np.conj(elongation[best]) * z * z).real) * snr_scale[best] < threshold**2:
            return iteration
        piece = gain * z
        components[best] += piece
        shifted = rmsf[n - 1 - best : 2 * n - 1 - best]
        for i in range(n):
            residual[i] -= piece * shifted[i]
    return max_iterations
