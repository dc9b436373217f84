"""The super-Gaussian of Anderson, Gaensler & Feain (2016): from a Gaussian at N = 2 to a slab at large N."""

from __future__ import annotations

import math
from typing import Any

from fsgui.formatting import RM_UNIT
from fsgui.models.definition import ComponentType
from fsgui.models.parameters import Parameter, subscripted
from fsgui.models.wavelength import lambda_squared

# The trapezoid rule's aliases fall this far beyond the largest argument, in all and for each unit of N.
ALIAS_MARGIN, ALIAS_MARGIN_PER_EXPONENT = 30.0, 6.0
LAST_POWER = 40.0
"""The sum ends where |φ/σ|^N reaches this."""
_MOST_AT_ONCE = 2_000_000


def _factor(freq_hz: Any, sigma_rm: float, exponent: float) -> Any:
    import numpy as np

    argument = np.ravel(2 * sigma_rm * lambda_squared(freq_hz))
    step = 2 * math.pi / (np.abs(argument).max(initial=0) + ALIAS_MARGIN + ALIAS_MARGIN_PER_EXPONENT * exponent)
    depths = np.arange(0, LAST_POWER ** (1 / exponent), step)
    weights = np.exp(-(depths**exponent) / 2) * np.where(depths > 0, 1, 0.5)
    pieces = np.array_split(argument, argument.size * depths.size // _MOST_AT_ONCE + 1)
    sums = np.concatenate([np.cos(np.outer(piece, depths)) @ weights for piece in pieces])
    return sums.reshape(np.shape(freq_hz)) / weights.sum()


SUPER_GAUSSIAN = ComponentType(
    name="super-Gaussian",
    description="Emission spread over RM with a shape between a Gaussian (N = 2) and a slab of width 2σ (large N).",
    parameters=(
        Parameter(
            "sigma_rm",
            lambda scales: (0.0, 10 / scales.lambda_sq_min),
            **subscripted("σ", r"\sigma", "RM"),
            unit=RM_UNIT,
            meaning="The width in RM: a Gaussian's dispersion, or half of a slab's width.",
            is_squared=True,
            is_width=True,
            edge_factor=2.0,
        ),
        Parameter(
            "exponent",
            (2.0, 50.0),
            text="N",
            latex="N",
            meaning="The super-Gaussian's exponent: 2 is a Gaussian, and a large one a slab.",
            valid=(1.0, 1000.0),
        ),
    ),
    factor=_factor,
    formula="∫ F e<sup>2iφλ²</sup> dφ, F ∝ exp(−|φ − RM|<sup>N</sup>/2σ<sub>RM</sub><sup>N</sup>)",
    starts=lambda scales: [
        {"sigma_rm": sigma * scales.rm_unit, "exponent": exponent, "rm": shift * scales.rm_unit}
        for sigma, exponent, shift in (
            (0.8, 2.5, 0), (2, 4, 0), (2, 12, 2), (2, 12, -2), (3.5, 12, 3), (3.5, 12, -3), (3.5, 12, 0),
        )
    ],
    parents=(2,),
    from_parent=lambda screen: {"sigma_rm": screen["sigma_ext"], "exponent": 2.0},
    kernel="super_gaussian",
)  # fmt: skip
