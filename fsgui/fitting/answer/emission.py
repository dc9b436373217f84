"""Where each draw's emission lies in RM. The quantities are defined in docs/answer.md."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.answer.kernels.layout import Points
from fsgui.fitting.answer.space import Space
from fsgui.fitting.kernels.layout import RM
from fsgui.fitting.preparation.slots import own_slots
from fsgui.models.definition import ComponentType
from fsgui.models.registry import TYPES
from fsgui.models.wavelength import frequency_of

COUNTED_SNR = 5.0
"""A fainter component does not count, unless it is the strongest: emission that nobody could see lies anywhere."""
# A formula's curvature is measured where the rotation across its width is this small, in radians.
_SMALL_ROTATION = 0.02
# A variance from the curvature that is this many times the one from the widths comes from something else than RM.
_IMPLAUSIBLE = 25.0


def _variance_of_formula(kind: ComponentType, iterated: list[float]) -> float:
    """At short wavelengths any profile depolarizes as exp(−2 × variance × λ⁴)."""
    rough = kind.profile_of(iterated).variance
    if not rough > 0:
        return 0.0
    values = {p.name: p.physical(value) for p, value in zip(kind.parameters, iterated, strict=True)}
    lambda_sq = _SMALL_ROTATION / math.sqrt(rough) * np.array([1, 2])
    with np.errstate(all="ignore"):
        near, far = np.abs(kind.factor(frequency_of(lambda_sq), **values))
        variance = float(np.log(near / far) / (6 * lambda_sq[0] ** 2))
    return variance if 0 <= variance < _IMPLAUSIBLE * rough else rough


class Emission:
    """Arrays have a row for each draw, and some a column for each component. A draw of no signal has zeros."""

    def __init__(self, space: Space, draws: Points) -> None:
        self._space, self._draws = space, draws
        self.is_present = np.arange(space.n_components) < space.layout.sizes[draws.models, None]
        seen = np.where(self.is_present, draws.snr + 1e-300, 0)
        counted = seen * ((seen >= COUNTED_SNR) | (seen == seen.max(axis=1, keepdims=True)))
        self.n_counted = np.count_nonzero(counted, axis=1)
        self.weights = counted / np.maximum(counted.sum(axis=1, keepdims=True), 1e-300)
        """Each component's share of the S/N that counts."""
        shifts_rm = space.layout.models.slots["shifts_rm"][draws.models]
        self.centres = draws.parameters[..., RM] + (shifts_rm * draws.parameters).sum(axis=2) / 2
        self.rm_mean = (self.weights * self.centres).sum(axis=1)

    @cached_property
    def profiles(self) -> tuple[Floats, Floats]:
        """The variance in RM of each component that counts; and the width of the slab that is part of that."""
        variances, slabs = np.zeros(self.weights.shape), np.zeros(self.weights.shape)
        for k, n in enumerate(self._space.types):
            kind, is_kind = TYPES[n], (self._draws.types == k) & (self.weights > 0)
            own = self._draws.parameters[is_kind][:, own_slots(kind)]
            if not kind.is_set_by_profile:
                variances[is_kind] = [_variance_of_formula(kind, row) for row in own.tolist()]
                continue
            for parameter, values in zip(kind.parameters, own.T, strict=True):
                if parameter.role == "slab":
                    slabs[is_kind] = np.sqrt(values) if parameter.is_squared else np.abs(values)
                else:
                    variances[is_kind] += values if parameter.role == "screen" else values / 2
        return variances + slabs**2 / 12, slabs

    @property
    def rm_spread(self) -> Floats:
        return np.sqrt((self.weights * (self.profiles[0] + (self.centres - self.rm_mean[:, None]) ** 2)).sum(axis=1))

    def depth_quantiles(self, n: int, rng: np.random.Generator) -> Floats:
        """The RMs that cut the emission of all draws into n equal parts. A dispersion is taken to be Gaussian."""
        counts = self.weights > 0
        variances, slabs = (each[counts] for each in self.profiles)
        shape = 16, slabs.size
        scatter = np.sqrt(np.maximum(variances - slabs**2 / 12, 0)) * rng.standard_normal(shape)
        depths = (self.centres[counts] + slabs * (rng.random(shape) - 0.5) + scatter).ravel()
        order, weights = np.argsort(depths), np.tile(self.weights[counts], shape[0])
        sums = np.cumsum(weights[order])
        return np.interp(np.linspace(0.002, 0.998, n + 1) * sums[-1], sums, depths[order])
