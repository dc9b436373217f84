"""How much polarized flux Stokes I allows."""

from __future__ import annotations

import math

import numpy as np

from fsgui.data.stokes_i import StokesIModel
from fsgui.errors import InputError
from fsgui.fitting.kernels.layout import ALPHA
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.trial import TYPICAL_ALPHA, Trial
from fsgui.fitting.scores import scatter_variance
from fsgui.fitting.search.descent import descend_from
from fsgui.fitting.solution import Solution

_CLEAR_EXCESS_SIGMA = 3.0


class StokesILimit:
    """Fluxes are compared at the median frequency, so that the choice of ν_ref changes nothing."""

    def __init__(self, problem: Problem) -> None:
        self.log_freq = problem.log_median_freq
        self.stokes_i: StokesIModel | None = None
        self.warning: str | None = None
        self.flux = math.inf
        self.is_binding = False
        """False without a Stokes I that can be trusted."""
        if problem.used.stokes_i is None:
            return
        if isinstance(model := problem.stokes_i, InputError):
            self.warning = f"No polarized fractions: {model}. The QU fit is not affected."
            return
        self.stokes_i = model
        total = float(model.flux(np.array([problem.spectrum.median_freq_hz]))[0])
        error = total * model.i_ref_err / model.i_ref
        thin = descend_from(problem, (Trial(1, problem.residuals.peaks(problem.null)[0][0], TYPICAL_ALPHA),))
        peak, noise = self.flux_of(thin) if thin else 0.0, problem.weighted.noise
        noise *= math.sqrt(max(scatter_variance(problem, thin), 1)) if thin else 1
        self.flux = total + error
        if peak > total + _CLEAR_EXCESS_SIGMA * math.hypot(error, noise):
            self.warning = (
                f"The RM peak alone is {peak / total:.3g} times Stokes I, so I is at fault: check its column and its "
                "unit. No model is set aside for exceeding it, and the polarized fractions cannot be trusted."
            )
        else:
            # Noise can lift a fully polarized source above its Stokes I.
            self.flux, self.is_binding = max(self.flux, peak + _CLEAR_EXCESS_SIGMA * noise), True

    @property
    def i_ref(self) -> float | None:
        return self.stokes_i.i_ref if self.stokes_i else None

    def flux_of(self, solution: Solution) -> float:
        """The components' lengths, summed before any depolarization."""
        if solution.flux is None:
            solution.flux, amplitudes = 0.0, solution.amplitudes.tolist()
            for j, row in enumerate(solution.parameters.tolist()):
                length = math.hypot(amplitudes[2 * j], amplitudes[2 * j + 1])
                solution.flux += length * math.exp(row[ALPHA] * self.log_freq)
        return solution.flux

    def allows(self, solution: Solution) -> bool:
        return not self.is_binding or self.flux_of(solution) <= self.flux
