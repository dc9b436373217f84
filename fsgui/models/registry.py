"""The table of component types. The search, errors, tables, figures and window know no type but through it."""

from __future__ import annotations

import functools
import sys
from collections.abc import Iterable

from fsgui.errors import InputError
from fsgui.limits import MAX_OWN_PARAMETERS
from fsgui.models.definition import ComponentType, check_special_case
from fsgui.models.parameters import AFTER_OWN, BEFORE_OWN, Parameter
from fsgui.models.types.paper import PAPER_TYPES, WIDTHS
from fsgui.models.types.super_gaussian import SUPER_GAUSSIAN

TYPES: dict[int, ComponentType] = {}
PARAMETERS: dict[str, Parameter] = BEFORE_OWN | AFTER_OWN
"""The labels of every parameter that some type has."""
UNCHECKED: list[ComponentType] = []
"""Types that were registered too early for `check_parents`. Each fit makes up for that."""
DEFAULT_TYPES = tuple(PAPER_TYPES)
REPORTED = (*BEFORE_OWN, *WIDTHS, *AFTER_OWN)
"""The keys that every component has in JSON and in tables, if only as null."""


@functools.cache
def count_shape_parameters(model: tuple[int, ...]) -> int:
    """The parameters beyond each component's amplitude, RM and α."""
    return sum(len(TYPES[n].names) for n in model)


def register(kind: ComponentType, number: int | None = None) -> int:
    """Add a type, once it is checked. Returns its number: by default, the next free one."""
    if len(kind.names) > MAX_OWN_PARAMETERS:
        raise InputError(f"{kind.name} has {len(kind.names)} parameters. A type can have up to {MAX_OWN_PARAMETERS}.")
    for parent in kind.parents:
        if parent not in TYPES:
            raise InputError(f"There is no type {parent} to be a parent of {kind.name}. Register the parent first.")
    if "numpy" in sys.modules:
        check_parents(kind)
    else:  # the check needs NumPy, for which `--help` must not wait
        UNCHECKED.append(kind)
    return _add(kind, number or max(TYPES) + 1)


def check_parents(kind: ComponentType) -> None:
    for parent in kind.parents:
        check_special_case(TYPES[parent], kind)


def _add(kind: ComponentType, number: int) -> int:
    for parameter in kind.parameters:
        if PARAMETERS.setdefault(parameter.name, parameter).unit != parameter.unit:
            raise InputError(f"Another type has a parameter {parameter.name} with another unit. Rename it.")
    TYPES[number] = kind
    count_shape_parameters.cache_clear()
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


# The tests check these, which saves each start the time.
for _number, _kind in (PAPER_TYPES | {9: SUPER_GAUSSIAN}).items():
    _add(_kind, _number)
