"""Serve the kernels with the spectrum of a type that has only a NumPy formula."""

from __future__ import annotations

import ctypes

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.fitting.kernels import layout
from fsgui.fitting.kernels.intrinsics import CALLBACK
from fsgui.models.definition import ComponentType
from fsgui.models.wavelength import frequency_of

# Of a finite difference, relative to the value: about the cube root of the rounding error, to spare noisy formulas.
_STEP = 1e-5


def _view(address: int, size: int) -> Floats:
    return np.frombuffer(memoryview((ctypes.c_double * size).from_address(address)))


class FormulaCall:
    """Multiplies the rotation by the formula, and adds its slopes from finite differences.

    An exception cannot pass through compiled code. So the first is kept as `failure`, and every shape from then on is
    NaN, which ends each descent at once.
    """

    def __init__(self, kind: ComponentType, n_channels: int, own_records: layout.Records) -> None:
        self._kind, self._n, self._n_points = kind, n_channels, layout.count_points(n_channels)
        self._upper = own_records["upper"].tolist()
        changes = zip(kind.parameters, own_records["same_basin"].tolist(), strict=True)
        self._small_changes = [parameter.iterated(change) for parameter, change in changes]
        self.failure: BaseException | None = None
        self._function = CALLBACK(self._fill)
        self.address = ctypes.cast(self._function, ctypes.c_void_p).value or 0

    def _factor(self, freq_hz: Floats, iterated: list[float]) -> Complexes:
        values = {p.name: p.physical(value) for p, value in zip(self._kind.parameters, iterated, strict=True)}
        return self._kind.factor(freq_hz, **values)

    def _factor_and_slopes(self, freq_hz: Floats, values: list[float]) -> list[Complexes]:
        found = [factor := self._factor(freq_hz, values)]
        for k, (value, upper, least) in enumerate(zip(values, self._upper, self._small_changes, strict=True)):
            step = _STEP * max(abs(value), least)
            step = -step if value + step > upper else step  # the formula may not hold beyond its bounds
            found.append((self._factor(freq_hz, [*values[:k], value + step, *values[k + 1 :]]) - factor) / step)
        return found

    def _fill(self, axes: int, parameters: int, shape: int) -> None:
        """The arguments are the addresses of those of `shapes.fill_shape`."""
        count = len(self._kind.names)
        padded = _view(shape, (2 + 2 * count) * self._n_points).reshape(-1, self._n_points)
        padded[:, self._n :], rows = 0, padded[:, : self._n]
        if self.failure is None:
            try:
                values = _view(parameters, layout.FIRST_OWN + count)[layout.FIRST_OWN :].tolist()
                rotation = rows[layout.REAL] + 1j * rows[layout.IMAG]
                for k, each in enumerate(self._factor_and_slopes(frequency_of(_view(axes, self._n)), values)):
                    product = each * rotation
                    rows[2 * k], rows[2 * k + 1] = product.real, product.imag
            except BaseException as error:
                self.failure = error
        if self.failure is not None:
            rows[:] = np.nan
