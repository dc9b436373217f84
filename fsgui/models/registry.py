"""The table of component types. The search, errors, tables, figures and window know no type but through it."""

from __future__ import annotations

import functools
from collections.abc import Iterable

from fsgui.errors import InputError
from fsgui.models.definition import ComponentType
from fsgui.models.paper_types import PAPER_TYPES, WIDTHS
from fsgui.models.parameters import AFTER_OWN, BEFORE_OWN, Parameter
from fsgui.models.super_gaussian import SUPER_GAUSSIAN

TYPES: dict[int, ComponentType] = {}
PARAMETERS: dict[str, Parameter] = BEFORE_OWN | AFTER_OWN
"""The labels of every parameter that some type has."""
DEFAULT_TYPES = tuple(PAPER_TYPES)
REPORTED = (*BEFORE_OWN, *WIDTHS, *AFTER_OWN)
"""The keys that every component has in JSON and in tables, if only as null."""


@functools.cache
def count_own(model: tuple[int, ...]) -> int:
    """The parameters beyond each component's amplitude, RM and α."""
    return sum(len(TYPES[n].names) for n in model)


def register(kind: ComponentType, number: int | None = None) -> int:
    """Returns the type's number: by default, the next free one."""
    if any(len(TYPES[parent].names) >= len(kind.names) for parent in kind.parents if parent in TYPES):
        raise InputError(f"A parent of {kind.name} has as many parameters as it. Name simpler types as its parents.")
    for parameter in kind.parameters:
        if PARAMETERS.setdefault(parameter.name, parameter).unit != parameter.unit:
            raise InputError(f"Another type has a parameter {parameter.name} with another unit. Rename it.")
    number = number or max(TYPES) + 1
    TYPES[number] = kind
    count_own.cache_clear()
    return number


def current_types() -> list[int]:
    """Of types with one name, the newest. The older ones stay, for the results that hold them."""
    return sorted({kind.name: number for number, kind in TYPES.items()}.values())


def type_number(key: object) -> int:
    """From a type's number or name."""
    for number in reversed(TYPES):
        if key in (number, TYPES[number].name):
            return number
    choices = ", ".join(TYPES[n].name if TYPES[n].is_users else str(n) for n in current_types())
    raise InputError(f"There is no component type {key!r}. Choose from: {choices}.")


def portable(number: int) -> int | str:
    """What stands for this type in a script."""
    return TYPES[number].name if TYPES[number].is_users else number


def parameter_names(component_type: int) -> tuple[str, ...]:
    return ("q_ref", "u_ref", *TYPES[component_type].nonlinear)


def is_squared(component_type: int, name: str) -> bool:
    nonlinear = TYPES[component_type].nonlinear
    return name in nonlinear and nonlinear[name].is_squared


def added_names(types: Iterable[int]) -> tuple[str, ...]:
    """The parameters of these types that the paper's types lack."""
    return tuple(dict.fromkeys(name for n in types for name in TYPES[n].names if name not in WIDTHS))


def reported_names(types: Iterable[int]) -> tuple[str, ...]:
    """REPORTED, with the added parameters of these types among the widths."""
    return (*BEFORE_OWN, *WIDTHS, *added_names(types), *AFTER_OWN)


for _number, _kind in PAPER_TYPES.items():
    register(_kind, _number)
register(SUPER_GAUSSIAN, 9)
