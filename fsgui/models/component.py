"""Source components, and the polarization that they predict, in plain NumPy."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.errors import InputError
from fsgui.formatting import RM_UNIT
from fsgui.limits import MAX_ABS_ALPHA, MAX_ABS_RM
from fsgui.models.registry import TYPES, parameter_names, type_number
from fsgui.models.response import PLAIN, Response
from fsgui.models.types.paper import WIDTHS
from fsgui.models.wavelength import frequency_of, lambda_squared


def angle_deg(vector: complex) -> float:
    """The IAU electric-vector angle of Q + iU, in [0°, 180°)."""
    # The second modulo catches a tiny negative angle, which the first rounds up to 180.
    return math.degrees(math.atan2(vector.imag, vector.real) / 2) % 180 % 180


class _TakesAddedParameters(type):
    """Lets a parameter that only an added type has be given by name, as the paper's widths are."""

    def __call__(cls, **values: Any) -> Any:
        if added := values.keys() - cls.__dataclass_fields__.keys():  # type: ignore[attr-defined]
            values["added"] = {**values.get("added", {}), **{name: values.pop(name) for name in sorted(added)}}
        return super().__call__(**values)


@dataclass(frozen=True, kw_only=True)
class Component(metaclass=_TakesAddedParameters):
    """A type with its parameters. RMs and widths are in rad/m².

    Parameters
    ----------
    type
        1 thin, 2 screen, 3 slab, 4 screened slab, 5 turbulent slab, 6 general, 7 internal, 8 screened internal,
        9 super-Gaussian; or a type's name.
    q_ref, u_ref
        The flux at the reference frequency, before any rotation or depolarization.
    rm, alpha
        The RM, and the spectral index of the polarized flux.
    sigma_ext, sigma_int, delta_rm
        The dispersions before and within the source, and a slab's width. Give only those that the type has.
    """

    type: int
    q_ref: float
    u_ref: float = 0.0
    rm: float = 0.0
    """The slab's centre in types 3 and 4; the foreground RM₀ in the others."""
    alpha: float = 0.0
    sigma_ext: float = 0.0
    sigma_int: float = 0.0
    delta_rm: float = 0.0
    added: Mapping[str, float] = field(default_factory=dict, hash=False)
    """The parameters that the paper's types lack. They read as attributes too."""

    def __post_init__(self) -> None:
        if type(self.type) is not int or self.type not in TYPES:
            object.__setattr__(self, "type", type_number(self.type))
        kind = TYPES[self.type]
        for name in (*(width for width in WIDTHS if getattr(self, width) != 0), *self.added):
            if name not in kind.names:
                raise InputError(f"Type {self.type} ({kind.name}) has no {name}. Drop it or change the type.")
        if missing := [name for name in kind.names if name not in WIDTHS and name not in self.added]:
            raise InputError(f"Type {self.type} ({kind.name}) needs {missing[0]}. Give its value.")
        if not (abs(self.q_ref) + abs(self.u_ref) < 1e100 and abs(self.alpha) <= MAX_ABS_ALPHA):
            raise InputError(f"A component needs a finite amplitude, and an α within ±{MAX_ABS_ALPHA:g}. Correct it.")
        sizes = abs(self.rm) + abs(self.delta_rm) + abs(self.sigma_ext) + abs(self.sigma_int)
        if not sizes < 100 * MAX_ABS_RM or not all(map(math.isfinite, self.added.values())):
            raise InputError("A component's RM or width is not finite, or absurdly large. Correct it.")
        if self.sigma_ext < 0 or self.sigma_int < 0:
            raise InputError("An RM dispersion cannot be negative. Give zero or more.")
        for parameter in kind.parameters if self.added else ():
            low, high = parameter.valid
            if not max(low, 0 if parameter.is_squared else low) <= getattr(self, parameter.name) <= high:
                span = f"from {low:g} to {high:g}" if math.isfinite(high) else "of zero or more"
                raise InputError(f"{parameter.name} is {getattr(self, parameter.name):g}. Give a value {span}.")

    def __getattr__(self, name: str) -> float:
        try:
            return self.__dict__["added"][name]
        except KeyError:
            raise AttributeError(f"a component of this type has no attribute {name!r}") from None

    @property
    def rm_0(self) -> float:
        return self.rm - self.delta_rm / 2 if TYPES[self.type].is_centred else self.rm

    @property
    def rm_centre(self) -> float:
        return self.rm if TYPES[self.type].is_centred else self.rm + self.delta_rm / 2

    @property
    def l_ref(self) -> float:
        return math.hypot(self.q_ref, self.u_ref)

    @property
    def chi0_deg(self) -> float:
        return angle_deg(complex(self.q_ref, self.u_ref))

    @property
    def extent(self) -> float:
        """The distance in RM between the edges of the emission; 0 if it has none."""
        edges = TYPES[self.type].edges
        return max([p.edge_factor * abs(getattr(self, p.name)) for p in edges]) if edges else 0.0

    def seen_through(self, response: Response, freq_hz: Floats, freq_ref_hz: float) -> Complexes:
        spread = sum(2 * abs(getattr(self, p.name)) for p in TYPES[self.type].parameters if p.unit == RM_UNIT)
        return response.observe(lambda at: self.polarization(at, freq_ref_hz), self.rm, spread, freq_hz)

    def own_values(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in TYPES[self.type].names}

    def visible_share(self, lambda_sq: float) -> float:
        """The envelope of the depolarization at this λ²."""
        kind = TYPES[self.type]
        if kind.envelope is not None:
            return kind.envelope(lambda_sq, **self.own_values())
        # The factor may have a null just there.
        return float(np.abs(kind.factor(frequency_of(lambda_sq * np.linspace(1, 1.5, 12)), **self.own_values())).max())

    def parameters(self) -> dict[str, Any]:
        """The keyword arguments that make this component."""
        return {"type": self.type} | {name: getattr(self, name) for name in parameter_names(self.type)}

    def polarization(self, freq_hz: Floats, freq_ref_hz: float) -> Complexes:
        """Q + iU at each frequency."""
        factor = TYPES[self.type].factor(freq_hz, **self.own_values())
        rotation = np.exp(2j * self.rm * lambda_squared(freq_hz))
        return complex(self.q_ref, self.u_ref) * (freq_hz / freq_ref_hz) ** self.alpha * factor * rotation


def total_polarization(
    components: Iterable[Component], freq_hz: Floats, freq_ref_hz: float, response: Response = PLAIN
) -> Complexes:
    start = response.leaked(freq_hz)
    return sum((component.seen_through(response, freq_hz, freq_ref_hz) for component in components), start)


@dataclass(frozen=True)
class Source:
    """A sum of components: the truth behind a simulated spectrum, or values that are being edited."""

    components: tuple[Component, ...]
    freq_ref_hz: float
    response: Response = PLAIN

    @property
    def types(self) -> tuple[int, ...]:
        return tuple(sorted(component.type for component in self.components))

    @property
    def is_portable(self) -> bool:
        """False if it can be evaluated only where a user's model is loaded."""
        return not any(TYPES[n].is_users for n in self.types)

    def polarization(self, freq_hz: Floats) -> Complexes:
        return total_polarization(self.components, freq_hz, self.freq_ref_hz, self.response)

    def to_dict(self) -> dict[str, Any]:
        stored = {"freq_ref_hz": self.freq_ref_hz, "components": [c.parameters() for c in self.components]}
        return stored | ({} if self.response.is_plain else {"response": self.response.to_dict()})

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Source:
        components = tuple(Component(**c) for c in values["components"])
        return cls(components, float(values["freq_ref_hz"]), Response.from_dict(values.get("response")))
