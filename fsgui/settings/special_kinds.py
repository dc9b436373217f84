"""The kinds of value that only one setting holds."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from fsgui.errors import InputError
from fsgui.models.foreground import Prediction
from fsgui.models.priors import checked_priors
from fsgui.models.registry import portable, type_number
from fsgui.settings.kinds import Kind, Number

TIES = ("alpha", "sigma_ext", "rm")
CONSTANT_FRACTION = "stokes-i"
"""As `fixed_alpha`: each component follows Stokes I."""


def checked_ties(names: Iterable[str] | str) -> tuple[str, ...]:
    given = names.replace(",", " ").split() if isinstance(names, str) else list(names)
    if unknown := [name for name in given if name not in TIES]:
        raise InputError(f"Components cannot share {unknown[0]!r}. Choose from: {', '.join(TIES)}.")
    return tuple(name for name in TIES if name in given)


class ComponentTypes(Kind):
    accepts = "numbers or names"

    def checked(self, name: str, value: Any) -> tuple[int, ...]:
        types = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else ()
        if not types:
            raise InputError(f"{name} is {value!r}. Choose at least one component type, such as (1, 2).")
        return tuple(sorted(set(map(type_number, types))))

    def portable(self, value: tuple[int, ...]) -> tuple[int | str, ...]:
        """A user's type goes by its name, since its number depends on what was loaded before."""
        return tuple(map(portable, value))

    def words(self, flag: str, value: tuple[int, ...]) -> list[str]:
        return [f"{flag}={','.join(map(str, self.portable(value)))}"]


class SpectralIndex(Number):
    @property
    def accepts(self) -> str:
        return f"{super().accepts}, or {CONSTANT_FRACTION!r}"

    def checked(self, name: str, value: Any) -> float | str:
        return value if value == CONSTANT_FRACTION else super().checked(name, value)


class Ties(Kind):
    accepts = f"any of {', '.join(map(repr, TIES))}"

    def checked(self, name: str, value: Any) -> tuple[str, ...]:
        return checked_ties(value)

    def words(self, flag: str, value: tuple[str, ...]) -> list[str]:
        return [f"{flag}={','.join(value)}"]


class Priors(Kind):
    accepts = "mapping such as {'rm': 'normal:40:5'}"

    def checked(self, name: str, value: Any) -> tuple[tuple[str, str], ...]:
        return checked_priors(value)

    def portable(self, value: Any) -> dict[str, str]:
        return dict(value)

    def words(self, flag: str, value: Any) -> list[str]:
        return [f"{flag}={parameter}={code}" for parameter, code in value]


class PredictionFile(Kind):
    accepts = "path"

    def checked(self, name: str, value: Any) -> Prediction:
        if isinstance(value, str | os.PathLike):
            return Prediction.read(value)
        if isinstance(value, dict):
            return Prediction(**value)
        if not isinstance(value, Prediction):
            raise InputError(f"{name} is {value!r}. Give the path of an FRion prediction.")
        return value

    def portable(self, value: Prediction) -> str:
        return value.file
