"""A fitted model as a curve, with its uncertainty."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.data.spectrum import Spectrum
from fsgui.fitting.results.model_fit import FittedComponent, ModelFit
from fsgui.formatting import RM_UNIT
from fsgui.models.component import Component
from fsgui.models.parameters import FLUX
from fsgui.models.registry import PARAMETERS, TYPES, is_squared, parameter_names
from fsgui.models.response import PLAIN, Response
from fsgui.models.wavelength import frequency_of, lambda_squared

_POINTS_PER_TURN = 24
_FEWEST_POINTS, _MOST_POINTS = 300, 5000


def curve_frequencies(spectrum: Spectrum, components: Iterable[Component], response: Response = PLAIN) -> Floats:
    """Even in λ² over the channels in use, and dense enough for the fastest rotation and any modulation."""
    fastest = max((abs(c.rm_centre) + c.extent / 2 for c in components), default=0.0)
    turns = fastest * spectrum.lambda_sq_span / math.pi
    count = int(min(max(_POINTS_PER_TURN * turns, _FEWEST_POINTS), _MOST_POINTS))
    freq_hz = frequency_of(np.linspace(spectrum.used.lambda_sq[0], spectrum.used.lambda_sq[-1], count))
    if response.modulation is None:
        return freq_hz
    return np.union1d(freq_hz, spectrum.used.freq_hz[:: spectrum.n_channels // _MOST_POINTS + 1])


def _slope(component: FittedComponent, name: str, freq_hz: Floats, fit: ModelFit) -> Complexes:
    value, error = getattr(component, name), component.errors[name]
    rm_unit = 1 / float(lambda_squared(freq_hz).max())

    def at(new: float) -> Complexes:
        changes: dict[str, Any] = {name: new}
        return replace(component, **changes).seen_through(fit.response, freq_hz, fit.freq_ref_hz)

    if is_squared(component.type, name):
        # The fit iterates on the square, and the covariance was scaled from it by this same factor.
        step = 1e-5 * rm_unit**2
        first, second, third = (at(math.sqrt(value**2 + k * step)) for k in range(3))
        return (4 * second - 3 * first - third) / (2 * step) * max(2 * value, error)
    step = {FLUX: component.l_ref or 1, RM_UNIT: 1e-5 * rm_unit}.get(PARAMETERS[name].unit, 1e-5 * max(abs(value), 1))
    valid = TYPES[component.type].nonlinear.get(name, PARAMETERS[name]).valid
    low, high = max(value - step, valid[0]), min(value + step, valid[1])
    return (at(high) - at(low)) / (high - low)


def model_covariance(fit: ModelFit, freq_hz: Floats) -> tuple[Floats, Floats, Floats]:
    """The variances of the model's Q and U, and their covariance, from the full parameter covariance."""
    slopes = [_slope(c, name, freq_hz, fit) for c in fit.components for name in parameter_names(c.type)]
    jacobian = np.array(slopes, dtype=complex).reshape(len(slopes), freq_hz.size)
    q, u = jacobian.real, jacobian.imag
    qq, uu, qu = (np.sum(a * (fit.covariance @ b), axis=0) for a, b in ((q, q), (u, u), (q, u)))
    return np.maximum(qq, 0), np.maximum(uu, 0), qu
