"""A component without its amplitude: the light form in which the searches make and pass starting points."""

from __future__ import annotations

import functools
import struct
from collections.abc import Callable, Sequence

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.kernels.layout import ALPHA, FIRST_OWN, RM
from fsgui.fitting.preparation.slots import own_slots
from fsgui.limits import MAX_OWN_PARAMETERS
from fsgui.models.component import Component
from fsgui.models.definition import ComponentType, Values
from fsgui.models.grid import Types
from fsgui.models.parameters import Profile
from fsgui.models.registry import TYPES

TYPICAL_ALPHA = -0.7
"""That of optically thin synchrotron emission. New components start from it."""
_MOST_SLOTS = FIRST_OWN + MAX_OWN_PARAMETERS


@functools.cache
def _packer(kind: ComponentType) -> Callable[..., bytes]:
    """From the RM, α and the type's own values to the bytes of its row of slots, with zeros in the others."""
    own = ["d" if slot in own_slots(kind) else "8x" for slot in range(FIRST_OWN, _MOST_SLOTS)]
    return struct.Struct("".join(["d", "d", "8x", *own])).pack


class Trial:
    """`own` holds the type's own parameters as a fit iterates on them, which for most widths is their square.

    Never change one: many starts share it. A search makes thousands, so each is packed for the kernels only once.
    """

    __slots__ = ("_profile", "alpha", "own", "packed", "rm", "type")

    def __init__(self, type: int, rm: float, alpha: float, own: tuple[float, ...] = ()) -> None:
        self.type, self.rm, self.alpha, self.own = type, rm, alpha, own
        self.packed = _packer(TYPES[type])(rm, alpha, *own)
        self._profile: Profile | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trial) and self.type == other.type and self.packed == other.packed

    def __hash__(self) -> int:
        return hash(self.packed)

    @classmethod
    def of(cls, n: int, rm: float, alpha: float, values: Values) -> Trial:
        """From physical values by name. Those left out are zero."""
        return cls(n, rm, alpha, tuple([p.iterated(values.get(p.name, 0.0)) for p in TYPES[n].parameters]))

    @classmethod
    def of_component(cls, component: Component) -> Trial:
        return cls.of(component.type, component.rm, component.alpha, component.own_values())

    @classmethod
    def with_profile(cls, n: int, rm: float, alpha: float, screen: float, internal: float, slab: float) -> Trial:
        """For a type that `is_set_by_profile`. It ignores the fields for which it has no parameter."""
        own: tuple[float, ...] = ()
        for parameter in TYPES[n].parameters:
            if parameter.role == "slab":
                own += (slab**2 if parameter.is_squared else slab,)
            else:
                own += (screen if parameter.role == "screen" else internal,)
        return cls(n, rm, alpha, own)

    @property
    def profile(self) -> Profile:
        if self._profile is None:
            self._profile = TYPES[self.type].profile_of(self.own)
        return self._profile

    @property
    def middle(self) -> float:
        """The RM halfway between the edges of the emission."""
        return self.rm if TYPES[self.type].is_centred else self.rm + self.profile.slab / 2

    def own_values(self) -> dict[str, float]:
        return {p.name: p.physical(value) for p, value in zip(TYPES[self.type].parameters, self.own, strict=True)}


Start = tuple[Trial, ...]
"""One point from which a model descends."""


def types_of(start: Start) -> Types:
    return tuple([part.type for part in start])


def in_slots(starts: Sequence[Start], n_slots: int) -> Floats:
    """The kernels' parameters, (starts, components, slots), for starts with one number of components."""
    packed = b"".join([part.packed for start in starts for part in start])
    return np.frombuffer(packed).reshape(len(starts), -1, _MOST_SLOTS)[:, :, :n_slots].copy()


def from_slots(types: Types, parameters: Floats) -> Start:
    """The inverse of `in_slots`, for one start."""
    parts = []
    for n, row in zip(types, parameters.tolist(), strict=True):
        # A slab's width is rounded as it is in a `Profile`, so that a part and its recast twin are one start.
        places = zip(TYPES[n].parameters, own_slots(TYPES[n]), strict=True)
        own = [p.iterated(p.physical(row[slot])) if p.edge_factor else row[slot] for p, slot in places]
        parts.append(Trial(n, row[RM], row[ALPHA], tuple(own)))
    return tuple(parts)
