"""What a component type declares. Loads no heavy library."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fsgui.errors import InputError
from fsgui.models.parameters import BEFORE_OWN, Parameter, Profile, Scales
from fsgui.models.wavelength import frequency_of

Values = Mapping[str, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class ComponentType:
    """A component is L_ref (ν/ν_ref)^α exp(2i RM λ²), times the factor of its type."""

    name: str
    description: str = ""
    parameters: tuple[Parameter, ...]
    """Its own, beside the amplitude, RM and α."""
    factor: Callable[..., Any]
    """A NumPy function of the frequency in Hz, and of the parameters by name."""
    formula: str = ""
    """The factor with the rotation, as HTML."""
    starts: Callable[[Scales], Iterable[Values]]
    """Distinct shapes from which to fit. `rm` is an offset from where the emission appears."""
    parents: tuple[int, ...] = ()
    """The simpler types that it holds as special cases."""
    from_parent: Callable[[Values], Values] = dict
    """A parent's own values as its own, with the same spectrum. Those left out are zero."""
    kernel: str | None = None
    """The compiled twin of `factor`, by its name in `fitting/kernels/shapes.py`. Without one, `factor` is called."""
    envelope: Callable[..., float] | None = None
    """The share that is visible at a λ², if the size of `factor` oscillates."""
    is_users: bool = False
    """Its number holds only in this process, so files name it."""
    is_stand_in: bool = False
    """Read from a workspace: it can draw its stored fits, and no others."""
    file: str | None = None
    """Where a user's type was loaded from."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def widths(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters if parameter.is_width)

    @cached_property
    def edges(self) -> tuple[Parameter, ...]:
        """Those that set a distance between sharp edges of the emission."""
        return tuple(parameter for parameter in self.parameters if parameter.edge_factor)

    @cached_property
    def nonlinear(self) -> dict[str, Parameter]:
        """All but the amplitude."""
        return {p.name: p for p in (BEFORE_OWN["rm"], BEFORE_OWN["alpha"], *self.parameters)}

    @cached_property
    def is_centred(self) -> bool:
        """True if `rm` is the centre of the emission, and false if it is one edge."""
        return not any(parameter.shifts_rm for parameter in self.parameters)

    @cached_property
    def roles(self) -> tuple[str | None, ...]:
        return tuple(parameter.role for parameter in self.parameters)

    @cached_property
    def has_slab(self) -> bool:
        return "slab" in self.roles

    @cached_property
    def is_set_by_profile(self) -> bool:
        """True if a `Profile` gives all of its parameters. Any other type is fitted from its own `starts`."""
        return None not in self.roles

    def embedding(self, parent: ComponentType, values: Values) -> dict[str, float]:
        """Its own values that give the spectrum of a parent with these. `rm` is an offset from the parent's."""
        given = self.from_parent(values)
        found = {name: given.get(name, 0.0) for name in self.names}
        to_edge = sum(found[p.name] / 2 for p in self.parameters if p.shifts_rm and parent.is_centred)
        return found | {"rm": -to_edge}

    def profile_of(self, iterated: Sequence[float]) -> Profile:
        """From its own parameters, as a fit iterates on them. A width without a role counts as a screen or a slab."""
        screen = internal = slab = 0.0
        for parameter, value in zip(self.parameters, iterated, strict=True):
            if parameter.role == "screen":
                screen += value
            elif parameter.role == "internal":
                internal += value
            elif parameter.role == "slab":
                slab = parameter.physical(value)
            elif parameter.edge_factor:
                slab = max(slab, parameter.edge_factor * abs(parameter.physical(value)), key=abs)
            elif parameter.is_width:
                screen += parameter.physical(value) ** 2
        return Profile(screen, internal, slab)


def check_special_case(parent: ComponentType, kind: ComponentType) -> None:
    """The search starts a type from its parents' fits, and the ranking takes it to hold them. So it must."""
    import numpy as np

    if len(parent.names) >= len(kind.names):
        raise InputError(f"{parent.name} has as many parameters as {kind.name}. Name simpler types as its parents.")
    band = Scales(lambda_sq_min=0.01, lambda_sq_max=0.09, fwhm=47.5, rm_span=2000.0, allows_negative_delta_rm=True)
    lambda_sq = np.linspace(band.lambda_sq_min, band.lambda_sq_max, 16)
    freq_hz = frequency_of(lambda_sq)
    for start in parent.starts(band):
        values = {name: start.get(name, 0.0) for name in parent.names}
        own = kind.embedding(parent, values)
        rotation = np.exp(2j * own.pop("rm") * lambda_sq)
        if not np.allclose(kind.factor(freq_hz, **own) * rotation, parent.factor(freq_hz, **values), atol=1e-6):
            at = ", ".join(f"{name} = {value:.4g}" for name, value in own.items())
            raise InputError(
                f"{parent.name} is no special case of {kind.name}: at {at} their spectra differ. "
                "Give `from_parent`, or name another parent."
            )
