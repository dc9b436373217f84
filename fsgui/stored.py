"""Dataclasses from stored JSON, whichever release wrote it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

_Dataclass = TypeVar("_Dataclass")


def from_stored(kind: type[_Dataclass], stored: Mapping[str, Any], /, **given: Any) -> _Dataclass:
    """Each field that is not `given` is read from the key of its name, as its annotated type.

    A field that an older file lacks takes its default, or None if its type allows that. Keys that are no field are
    passed over: they were derived from the fields, or a later release added them.
    """
    values = dict(given)
    for field, annotation in _annotated_fields(cast(Any, kind)):
        if field.name in given:
            continue
        if field.name in stored:
            values[field.name] = _as_type(stored[field.name], annotation)
        elif field.default is MISSING and field.default_factory is MISSING:
            if NoneType not in _alternatives(annotation):
                raise KeyError(field.name)
            values[field.name] = None
    return kind(**values)


@cache
def _annotated_fields(kind: Any) -> list[tuple[Field[Any], Any]]:
    annotations = get_type_hints(kind)
    return [(field, annotations[field.name]) for field in fields(kind) if field.init]


def _alternatives(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def _as_type(value: Any, annotation: Any) -> Any:
    """JSON has lists for tuples, and objects for dataclasses. A value of the wrong kind raises an error."""
    kinds = [kind for kind in _alternatives(annotation) if kind is not NoneType]
    if len(kinds) > 1 or (value is None and NoneType in _alternatives(annotation)):
        return value
    kind = kinds[0]
    container, inner = get_origin(kind), get_args(kind)
    if kind in (bool, int, float, str):
        return kind(value)
    if isinstance(kind, type) and is_dataclass(kind):
        return from_stored(kind, dict(value))
    if container is tuple and inner[-1] is not Ellipsis:
        return tuple(_as_type(item, item_kind) for item, item_kind in zip(value, inner, strict=True))
    if container in (tuple, list):
        return container(_as_type(item, inner[0]) for item in value)
    if container is dict:
        return {key: _as_type(item, inner[1]) for key, item in value.items()}
    return value
