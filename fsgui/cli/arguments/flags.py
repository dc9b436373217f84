"""The flag of each declared setting. One that is not given is None, so that the setting keeps its default."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import fields
from typing import Any

from fsgui.cli.arguments import values
from fsgui.settings import kinds, special_kinds
from fsgui.settings.declaration import Group, Nested, Setting, Settings

# `montecarlo` and `simulate` have a --seed of their own, for the noise.
_DESTINATIONS = {"seed": "sampler_seed"}


def add_flags(options: Any, settings_class: type[Settings], group: Group | None = None) -> None:
    """To a parser or a group of its options: the flags of one group of settings, or of all."""
    for name, setting in settings_class.declarations().items():
        if group in (None, setting.group) and not isinstance(setting.kind, Nested):
            reading = _reading(setting) | ({"metavar": setting.metavar} if setting.metavar else {})
            destination = _DESTINATIONS.get(name, name)
            options.add_argument(setting.flag, dest=destination, default=None, help=_help(setting), **reading)


def given(arguments: Namespace, settings_class: Any) -> dict[str, Any]:
    """The fields of this dataclass that the command line set."""
    names = [field.name for field in fields(settings_class)]
    found = {name: getattr(arguments, _DESTINATIONS.get(name, name), None) for name in names}
    return {name: value for name, value in found.items() if value is not None}


def _reading(setting: Setting) -> dict[str, Any]:
    """What tells argparse how to read the value. A kind comes before the kind that it extends."""
    match setting.kind:
        case kinds.Switch():
            return {"action": "store_const", "const": not setting.default}
        case kinds.Choice(values=choices):
            return {"choices": tuple(choices)}
        case kinds.Interval():
            return {"type": values.number_range, "metavar": "LOW:HIGH"}
        case kinds.Frequency():
            return {"type": values.frequency_hz, "metavar": "FREQ"}
        case special_kinds.SpectralIndex():
            return {"type": values.alpha, "metavar": "ALPHA"}
        case kinds.Number(whole=whole):
            return {"type": int, "metavar": "N"} if whole else {"type": float, "metavar": "NUMBER"}
        case special_kinds.ComponentTypes():
            return {"type": values.type_numbers, "metavar": "1,2,3"}
        case special_kinds.Ties():
            return {"metavar": "NAMES"}
        case special_kinds.Priors():
            return {"type": values.prior, "action": "append", "metavar": "NAME=KIND:A:B"}
        case special_kinds.PredictionFile():
            return {"metavar": "FILE"}
    raise TypeError(f"The command line cannot read a {type(setting.kind).__name__}. Add a case for it here.")


def _help(setting: Setting) -> str:
    text = setting.flag_help or setting.help
    if setting.unit:
        text += f", in {setting.unit}"
    if default := setting.default_text or _default_text(setting):
        text += f" (default: {default})"
    return text.replace("%", "%%")  # argparse formats it


def _default_text(setting: Setting) -> str:
    if setting.default in (None, ()) or isinstance(setting.kind, kinds.Switch):
        return ""
    ends = setting.default if isinstance(setting.default, tuple) else (setting.default,)
    text = ":".join(f"{end:g}" if isinstance(end, float) else str(end) for end in ends)
    return f"{text}Hz" if isinstance(setting.kind, kinds.Frequency) else text
