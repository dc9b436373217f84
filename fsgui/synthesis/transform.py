"""Sums of derotated channels on a regular RM grid, by non-uniform FFT."""

from __future__ import annotations

import finufft
import numpy as np

from fsgui.models import Complexes, Floats
from fsgui.synthesis.grid import RMGrid

_ACCURACY = 1e-9


class FaradayTransform:
    """Σ value · exp(−2i RM λ²) at each RM of a grid, in time and memory close to linear in both sizes.

    One instance serves one thread at a time.
    """

    def __init__(self, lambda_sq: Floats, grid: RMGrid) -> None:
        middle_rm = (grid.first + grid.count // 2) * grid.step
        self._to_middle = np.exp(-2j * middle_rm * lambda_sq) if middle_rm else 1.0
        self._plan = finufft.Plan(1, (grid.count,), eps=_ACCURACY, isign=-1, nthreads=1, upsampfac=2.0)
        self._plan.setpts(2 * grid.step * lambda_sq)

    def __call__(self, values: Complexes | Floats) -> Complexes:
        return self._plan.execute(np.asarray(values * self._to_middle, dtype=complex))
