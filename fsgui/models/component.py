"""Source components, and the polarization that they predict, in plain NumPy."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsgui.errors import InputError
from fsgui.models.grid import CENTRED_TYPES, TYPES, WIDTHS, parameter_names
from fsgui.settings import MAX_ABS_ALPHA, MAX_ABS_RM

SPEED_OF_LIGHT = 299_792_458.0

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Flags = NDArray[np.bool_]


def lambda_squared(freq_hz: Floats) -> Floats:
    return (SPEED_OF_LIGHT / freq_hz) ** 2


def frequency_of(lambda_sq: Floats) -> Floats:
    return SPEED_OF_LIGHT / np.sqrt(lambda_sq)


def angle_deg(vector: complex) -> float:
    """The IAU electric-vector angle of Q + iU, in [0°, 180°)."""
    # The second modulo catches a tiny negative angle, which the first rounds up to 180.
    return math.degrees(math.atan2(vector.imag, vector.real) / 2) % 180 % 180


@dataclass(frozen=True, kw_only=True)
class Component:
    """One of the eight types with its parameters. RMs and widths are in rad/m²."""

    type: int
    q_ref: float
    u_ref: float = 0.0
    rm: float = 0.0
    """The slab's centre in types 3 and 4; the foreground RM₀ in the others."""
    alpha: float = 0.0
    sigma_ext: float = 0.0
    sigma_int: float = 0.0
    delta_rm: float = 0.0

    def __post_init__(self) -> None:
        if self.type not in TYPES:
            raise InputError(f"There is no component type {self.type!r}. Choose one from 1 to 8.")
        kind = TYPES[self.type]
        for width in WIDTHS:
            if getattr(self, width) != 0 and width not in kind.widths:
                raise InputError(f"Type {self.type} ({kind.name}) has no {width}. Drop it or change the type.")
        if not (abs(self.q_ref) + abs(self.u_ref) < 1e100 and abs(self.alpha) <= MAX_ABS_ALPHA):
            raise InputError(f"A component needs a finite amplitude, and an α within ±{MAX_ABS_ALPHA:g}. Correct it.")
        if not abs(self.rm) + abs(self.delta_rm) + abs(self.sigma_ext) + abs(self.sigma_int) < 100 * MAX_ABS_RM:
            raise InputError("A component's RM or width is not finite, or absurdly large. Correct it.")
        if self.sigma_ext < 0 or self.sigma_int < 0:
            raise InputError("An RM dispersion cannot be negative. Give zero or more.")

    @property
    def rm_0(self) -> float:
        return self.rm - self.delta_rm / 2 if self.type in CENTRED_TYPES else self.rm

    @property
    def rm_centre(self) -> float:
        return self.rm if self.type in CENTRED_TYPES else self.rm + self.delta_rm / 2

    @property
    def l_ref(self) -> float:
        return math.hypot(self.q_ref, self.u_ref)

    @property
    def chi0_deg(self) -> float:
        return angle_deg(complex(self.q_ref, self.u_ref))

    def visible_share(self, lambda_sq: float) -> float:
        """The envelope of the depolarization at this λ²."""
        internal = 2 * (self.sigma_int * lambda_sq) ** 2
        depth = math.hypot(internal, 2 * self.delta_rm * lambda_sq)
        inside = min((1 + math.exp(-internal)) / depth, 1) if depth else 1
        return math.exp(-2 * (self.sigma_ext * lambda_sq) ** 2) * inside

    def parameters(self) -> dict[str, Any]:
        """The keyword arguments that make this component."""
        return {"type": self.type} | {name: getattr(self, name) for name in parameter_names(self.type)}

    def polarization(self, freq_hz: Floats, freq_ref_hz: float) -> Complexes:
        """Q + iU at each frequency."""
        x = lambda_squared(freq_hz)
        s = 2 * (self.sigma_int * x) ** 2 - 2j * self.delta_rm * x
        is_small = np.abs(s) < 1e-8
        depth = np.where(is_small, 1 - s / 2, -np.expm1(-s) / np.where(is_small, 1, s))
        foreground = np.exp(-2 * (self.sigma_ext * x) ** 2 + 2j * self.rm_0 * x)
        return complex(self.q_ref, self.u_ref) * (freq_hz / freq_ref_hz) ** self.alpha * depth * foreground


def total_polarization(components: Iterable[Component], freq_hz: Floats, freq_ref_hz: float) -> Complexes:
    start = np.zeros(np.shape(freq_hz), dtype=complex)
    return sum((component.polarization(freq_hz, freq_ref_hz) for component in components), start)


@dataclass(frozen=True)
class Source:
    """A sum of components: the truth behind a simulated spectrum."""

    components: tuple[Component, ...]
    freq_ref_hz: float

    @property
    def types(self) -> tuple[int, ...]:
        return tuple(sorted(component.type for component in self.components))

    def polarization(self, freq_hz: Floats) -> Complexes:
        return total_polarization(self.components, freq_hz, self.freq_ref_hz)

    def to_dict(self) -> dict[str, Any]:
        return {"freq_ref_hz": self.freq_ref_hz, "components": [c.parameters() for c in self.components]}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Source:
        return cls(tuple(Component(**c) for c in values["components"]), float(values["freq_ref_hz"]))
