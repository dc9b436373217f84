"""How a setting is declared, and what follows from that for every class of settings."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from enum import Enum, IntEnum, auto
from functools import cache
from typing import Any, Self, TypeVar

from fsgui.errors import InputError
from fsgui.settings.kinds import Kind, Switch


class Invalidates(IntEnum):
    """What a change in a setting makes out of date. Each includes those before it."""

    NOTHING = auto()
    """The same fits are ranked or presented in another way."""
    ANSWER = auto()
    """The models' probabilities are computed again."""
    POSTERIORS = auto()
    """And evidences. The optima stay."""
    OPTIMA = auto()
    """The models are fitted again, and the earlier fits serve as a preview."""
    TREATMENT = auto()
    """The RM range, the averaging and the Stokes I shape are chosen again, so the earlier fits are no guide."""


class Group(Enum):
    """Where a setting is listed, in `--help` and in its dialog. The value is the dialog's heading."""

    MAIN = ""
    DATA = "The data"
    SAMPLING = "Probabilities and posteriors"


@dataclass(frozen=True)
class Setting:
    """All that fsgui knows about one setting, apart from its use."""

    default: Any
    """Only a setting whose default is None may be None."""
    kind: Kind
    help: str
    """Without a capital or a full stop. It serves `--help`, the tooltip and the docstring."""
    label: str | None
    """Of its row in the options dialog, with & before the shortcut key. None if it has a control elsewhere."""
    unit: str = ""
    default_text: str = ""
    """What the default amounts to, where it is worked out from the data."""
    blank: str = ""
    """What an empty field shows, if not `default_text` or "none"."""
    flag: str = ""
    """If not the name with dashes, or for a switch that is on by default, that after --no-."""
    flag_help: str = ""
    """Where `help` does not suit the flag."""
    metavar: str = ""
    group: Group = Group.MAIN
    invalidates: Invalidates = Invalidates.OPTIMA
    always_stated: bool = False
    """Copied commands and scripts give it even at its default, so that they outlast a change of the default."""

    def __post_init__(self) -> None:
        if self.always_stated and (self.default is None or isinstance(self.kind, Switch)):
            raise ValueError("No flag states None, or a switch's default. Declare a Choice, or drop always_stated.")

    @property
    def sentence(self) -> str:
        return f"{self.help[0].upper()}{self.help[1:]}."

    def checked(self, name: str, value: Any) -> Any:
        return None if value is None and self.default is None else self.kind.checked(name, value)


def setting(default: Any, kind: Kind, help: str, *, label: str | None, **details: Any) -> Any:
    """Declare a field of a `Settings` dataclass. The arguments are those of `Setting`."""
    return field(default=default, metadata={"setting": Setting(default, kind, help, label, **details)})


class Settings:
    """The base of the frozen dataclasses that hold settings."""

    def __post_init__(self) -> None:
        for name, declaration in self.declarations().items():
            object.__setattr__(self, name, declaration.checked(name, getattr(self, name)))

    @classmethod
    @cache
    def declarations(cls: Any) -> Mapping[str, Setting]:
        """By name, each with its flag. A class's own settings come before those that it inherits."""
        own, found = inspect.get_annotations(cls), {}
        for each in sorted(fields(cls), key=lambda each: each.name not in own):
            if declaration := each.metadata.get("setting"):
                prefix = "--no-" if declaration.default is True else "--"
                found[each.name] = replace(declaration, flag=declaration.flag or prefix + each.name.replace("_", "-"))
        return found

    def to_dict(self: Any) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Self:
        return cls(**values)

    def changed_fields(self: Any) -> dict[str, Any]:
        """The fields that differ from their defaults."""
        default = type(self)()
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        return {name: value for name, value in values.items() if value != getattr(default, name)}

    def stated_fields(self) -> dict[str, Any]:
        """The fields that a copied command or script gives."""
        changed = self.changed_fields()
        return {
            name: getattr(self, name)
            for name, declaration in self.declarations().items()
            if name in changed or declaration.always_stated
        }

    def command_words(self) -> list[str]:
        """The flags that give these settings."""
        words = []
        for name, value in self.stated_fields().items():
            declaration = self.declarations()[name]
            words += declaration.kind.words(declaration.flag, value)
        return words

    def _keeps(self, other: Self, what: Invalidates) -> bool:
        """True if no setting in which the two differ invalidates `what`."""
        return all(
            getattr(self, name) == getattr(other, name)
            for name, declaration in self.declarations().items()
            if declaration.invalidates >= what
        )


@dataclass(frozen=True)
class Nested(Kind):
    """A setting that is a class of settings itself. It has no flag, but each of its fields has."""

    settings_class: type[Settings]

    @property
    def accepts(self) -> str:
        return self.settings_class.__name__

    def checked(self, name: str, value: Any) -> Settings:
        if isinstance(value, dict):
            return self.settings_class.from_dict(value)
        if not isinstance(value, self.settings_class):
            raise InputError(f"{name} is {value!r}. Give a fsgui.{self.accepts}.")
        return value

    def words(self, flag: str, value: Settings) -> list[str]:
        return value.command_words()


SettingsClass = TypeVar("SettingsClass", bound=type[Settings])


def documented(settings_class: SettingsClass) -> SettingsClass:
    """Put a Parameters section into the docstring, after its first paragraph."""
    lines = ["Parameters", "----------"]
    for name, each in settings_class.declarations().items():
        unit = f", in {each.unit}" if each.unit else ""
        lines.append(f"{name} : {each.kind.accepts}{unit}")
        default = each.default_text if each.default is None and each.default_text else repr(each.default)
        text = f"{each.sentence} Default: {default}."
        lines += textwrap.wrap(text, 100, initial_indent="    ", subsequent_indent="    ")
    summary, *rest = inspect.cleandoc(settings_class.__doc__ or "").split("\n\n")
    settings_class.__doc__ = "\n\n".join([summary, "\n".join(lines), *rest])
    return settings_class
