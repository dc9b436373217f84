"""The paper's eight types. Each switches on some of three widths, so together they form a cube."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, Literal

from fsgui.formatting import RM_UNIT
from fsgui.models.definition import ComponentType, Values
from fsgui.models.parameters import Parameter, Range, Scales, subscripted
from fsgui.models.wavelength import lambda_squared

# In units of 1/λ²_min. Beyond it even the best channel sees a twentieth of the emission or less.
_WIDEST_DISPERSION = 3.0
SATURATED_DEPTH = 3.0
"""Beyond this `internal_depth`, internal dispersion is a plain power law."""


def internal_depth(variance: Any, lambda_sq: float) -> Any:
    return 2 * variance * lambda_sq**2


def apparent_shift(delta_rm: Any, variance: Any, lambda_sq: float) -> Any:
    """From a slab's near edge to where it appears: dispersion within it draws that in from its centre."""
    depth = internal_depth(variance, lambda_sq)
    return delta_rm / (2 + depth**2 / (3 + depth) + depth / 3)


def dispersion_bounds(scales: Scales) -> Range:
    return 0.0, _WIDEST_DISPERSION / scales.lambda_sq_min


def _slab_bounds(scales: Scales) -> Range:
    return 0.0, max(scales.rm_span, 10 * scales.fwhm)


def _signed_slab_bounds(scales: Scales) -> Range:
    widest = _slab_bounds(scales)[1]
    return -widest if scales.allows_negative_delta_rm else 0.0, widest


def _dispersion(name: str, role: Literal["screen", "internal"], meaning: str) -> Parameter:
    labels = subscripted("σ", r"\sigma", name.removeprefix("sigma_"))
    return Parameter(
        name, dispersion_bounds, **labels, unit=RM_UNIT, meaning=meaning, is_squared=True, is_width=True, role=role
    )


SIGMA_EXT = _dispersion("sigma_ext", "screen", "The RM dispersion of a foreground screen.")
SIGMA_INT = _dispersion("sigma_int", "internal", "The RM dispersion inside the source.")
DELTA_RM = Parameter(
    "delta_rm",
    _slab_bounds,
    text="ΔRM",
    latex=r"\Delta\mathrm{RM}",
    unit=RM_UNIT,
    meaning="The change in RM through or across the source.",
    is_squared=True,
    is_width=True,
    edge_factor=1.0,
    role="slab",
)
# Internal dispersion hides the far side of a slab, which makes the sign observable.
SIGNED_DELTA_RM = replace(DELTA_RM, bounds=_signed_slab_bounds, is_squared=False, shifts_rm=True)
WIDTHS = (SIGMA_EXT.name, SIGMA_INT.name, DELTA_RM.name)


def _from_edge(freq_hz: Any, sigma_ext: float = 0.0, sigma_int: float = 0.0, delta_rm: float = 0.0) -> Any:
    import numpy as np

    x = lambda_squared(freq_hz)
    s = 2 * (sigma_int * x) ** 2 - 2j * delta_rm * x
    is_small = np.abs(s) < 1e-8
    return np.where(is_small, 1 - s / 2, -np.expm1(-s) / np.where(is_small, 1, s)) * np.exp(-2 * (sigma_ext * x) ** 2)


def _from_centre(freq_hz: Any, delta_rm: float, sigma_ext: float = 0.0) -> Any:
    import numpy as np

    x = lambda_squared(freq_hz)
    return np.sinc(delta_rm * x / np.pi) * np.exp(-2 * (sigma_ext * x) ** 2)


def _envelope(lambda_sq: float, sigma_ext: float = 0.0, sigma_int: float = 0.0, delta_rm: float = 0.0) -> float:
    internal = internal_depth(sigma_int**2, lambda_sq)
    depth = math.hypot(internal, 2 * delta_rm * lambda_sq)
    inside = min((1 + math.exp(-internal)) / depth, 1) if depth else 1
    return math.exp(-2 * (sigma_ext * lambda_sq) ** 2) * inside


# Starts are in units of 1/λ²_max. A slab's first null enters the band at π, and a wide one may appear at either horn.
_SLABS = [
    {"delta_rm": width, "rm": shift}
    for width, shift in ((2, 0), (4, 0), (4, 2), (4, -2), (6, 0), (6, 3), (6, -3), (8.5, 0), (8.5, 4), (8.5, -4))
]
_TURBULENT_SLABS = [
    {"delta_rm": sign * width, "sigma_int": sigma, "rm": -sign * behind_edge}
    for width, sigma, behind_edge in ((2.5, 1.5, 0.5), (5, 0.8, 1.5), (5, 1.8, 0.5), (8, 0.8, 1.5), (8, 1.8, 0.5))
    for sign in (1, -1)
]
_INTERNALS = [{"sigma_int": 0.7}, {"sigma_int": 2.0}]

_SCREEN = "exp(−2σ<sub>ext</sub>²λ⁴)"
_ROTATION = "exp(2i RM λ²)"
_SLAB = "sinc(ΔRM λ²) exp(2i RM<sub>c</sub> λ²)"
_INTERNAL = f"(1 − e<sup>−S</sup>)/S {_ROTATION}, S = 2σ<sub>int</sub>²λ⁴"
_TURBULENT_SLAB = f"{_INTERNAL} − 2i ΔRM λ²"


def _define(
    name: str, description: str, formula: str, parents: tuple[int, ...], kernel: str, shapes: Any, *own: Parameter
) -> ComponentType:
    screen = {"sigma_ext": 0.6} if SIGMA_EXT in own else {}

    def starts(scales: Scales) -> list[Values]:
        allowed = (shape for shape in shapes if shape.get("delta_rm", 0) >= 0 or scales.allows_negative_delta_rm)
        return [{key: value * scales.rm_unit for key, value in (screen | shape).items()} for shape in allowed]

    return ComponentType(
        name=name,
        description=description,
        parameters=own,
        factor=_from_centre if DELTA_RM in own else _from_edge,
        formula=f"{_SCREEN} {formula}" if screen else formula,
        starts=starts,
        parents=parents,
        kernel=kernel,
        envelope=_envelope,
    )


PAPER_TYPES = {
    1: _define("thin", "All emission at one RM.", _ROTATION, (), "screen", [{}]),
    2: _define(
        "screen", "A thin source behind a turbulent screen.", _ROTATION, (1,),
        "screen", [{"sigma_ext": 0.4}, {"sigma_ext": 1.2}], SIGMA_EXT,
    ),
    3: _define("slab", "A Burn slab, or a linear RM gradient over the source.", _SLAB, (1,), "slab", _SLABS, DELTA_RM),
    4: _define(
        "screened slab", "A slab behind a turbulent screen.", _SLAB, (2, 3),
        "slab", _SLABS, SIGMA_EXT, DELTA_RM,
    ),
    5: _define(
        "turbulent slab", "Ordered and turbulent fields inside the source.", _TURBULENT_SLAB, (3, 7),
        "turbulent_slab", _TURBULENT_SLABS, SIGMA_INT, SIGNED_DELTA_RM,
    ),
    6: _define(
        "general", "A turbulent slab behind a turbulent screen.", _TURBULENT_SLAB, (4, 5, 8),
        "turbulent_slab", _TURBULENT_SLABS, SIGMA_EXT, SIGMA_INT, SIGNED_DELTA_RM,
    ),
    7: _define(
        "internal", "Internal Faraday dispersion with no ordered field.", _INTERNAL, (1,),
        "internal", _INTERNALS, SIGMA_INT,
    ),
    8: _define(
        "screened internal", "Internal dispersion behind a turbulent screen.", _INTERNAL, (2, 7),
        "internal", _INTERNALS, SIGMA_EXT, SIGMA_INT,
    ),
}  # fmt: skip
