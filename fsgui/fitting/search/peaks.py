"""The residual peaks at which a search adds components, and the stop when there is none."""

from __future__ import annotations

import math

from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.residuals import Peaks
from fsgui.fitting.scores import noise_variance
from fsgui.fitting.solution import Solution

MIN_RESIDUAL_SNR = 1.5
"""The paper's section 6.3."""
# Two residuals that are this many σ apart over the whole band differ by no more in any peak's S/N.
_SAME_RESIDUAL = 0.7


class SharedPeaks:
    """Peaks cost an RM spectrum, and many models fit alike. So fits with nearly the same residual share theirs."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._lenders: dict[Solution, Solution] = {}

    def of(self, solution: Solution) -> Peaks:
        if solution not in self._lenders:
            near = _SAME_RESIDUAL**2 * min(solution.chi2 / self._problem.n_data, 1)
            for other in self._lenders.values():
                is_similar = len(other.types) == len(solution.types) and abs(other.chi2 - solution.chi2) < 4 * near
                if is_similar and (step := other.residual - solution.residual) @ step < near:
                    break
            else:
                other = solution
            self._lenders[solution] = other
        return self._problem.residuals.peaks(self._lenders[solution])

    def nothing_left(self, solution: Solution) -> str | None:
        """Why no component is added to this fit, if none is."""
        noise = math.sqrt(noise_variance(self._problem, solution))
        if self.of(solution)[0][1] / noise >= MIN_RESIDUAL_SNR + _SAME_RESIDUAL:
            return None
        if (snr := self._problem.residuals.peaks(solution)[0][1] / noise) >= MIN_RESIDUAL_SNR:
            return None
        return f"leaves a residual peak of S/N {snr:.2f}, below {MIN_RESIDUAL_SNR}"
