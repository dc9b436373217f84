"""The kinds of value that most settings hold: numbers, ranges, choices and switches."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from fsgui.errors import InputError
from fsgui.models.parameters import Range


class Kind(ABC):
    """How a value is checked and written. `cli.flags` reads each kind, and `gui.widgets.editors` shows it."""

    @property
    @abstractmethod
    def accepts(self) -> str:
        """What Python may give, for the docstring."""

    @abstractmethod
    def checked(self, name: str, value: Any) -> Any:
        """The value in the one form in which it is kept. Raises InputError."""

    def portable(self, value: Any) -> Any:
        """What stands for the value in a script."""
        return value

    def words(self, flag: str, value: Any) -> list[str]:
        """What gives the value on the command line."""
        return [f"{flag}={self.portable(value)}"]


@dataclass(frozen=True)
class Number(Kind):
    low: float
    high: float
    whole: bool = False

    @property
    def accepts(self) -> str:
        return f"{'whole number' if self.whole else 'number'} from {self.low:g} to {self.high:g}"

    def checked(self, name: str, value: Any) -> Any:
        if not isinstance(value, Integral if self.whole else Real) or not self.low <= float(value) <= self.high:
            raise InputError(f"{name} is {value!r}. Give a {self.accepts}.")
        return int(float(value)) if self.whole else float(value)


class Frequency(Number):
    """Kept in Hz. The command line takes any unit, and the window shows MHz."""

    def words(self, flag: str, value: float) -> list[str]:
        return [f"{flag}={value}Hz"]


@dataclass(frozen=True)
class Interval(Kind):
    """Two ends within ±`extent`."""

    extent: float
    or_reach: bool = False
    """One number will do, for that far to both sides of zero."""

    @property
    def accepts(self) -> str:
        return "(low, high), or one reach to both sides" if self.or_reach else "(low, high)"

    def checked(self, name: str, value: Any) -> Range:
        try:
            is_reach = self.or_reach and isinstance(value, Real)
            low, high = (float(end) for end in ((-value, value) if is_reach else value))
        except (TypeError, ValueError):
            low = high = math.nan
        if not -self.extent <= low < high <= self.extent:
            raise InputError(f"{name} is {value!r}. Give two numbers within ±{self.extent:g}, the lower one first.")
        return low, high

    def words(self, flag: str, value: Range) -> list[str]:
        return [f"{flag}={value[0]}:{value[1]}"]


@dataclass(frozen=True)
class Choice(Kind):
    values: Collection[str]
    texts: Mapping[str, str] = field(default_factory=dict)
    """What the window shows for a value, where the value itself says too little."""

    @property
    def accepts(self) -> str:
        return "{" + ", ".join(map(repr, self.values)) + "}"

    def checked(self, name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in self.values:
            raise InputError(f"{name} is {value!r}. Choose one of: {', '.join(self.values)}.")
        return value


class Switch(Kind):
    """Its flag takes no value, and gives the opposite of the default."""

    accepts = "bool"

    def checked(self, name: str, value: Any) -> bool:
        if value not in (True, False, None):
            raise InputError(f"{name} is {value!r}. Give True or False.")
        return bool(value)

    def words(self, flag: str, value: bool) -> list[str]:
        return [flag]
