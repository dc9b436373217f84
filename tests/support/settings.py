"""Every field of the settings, with a value that is not its default. A new field joins by itself."""

from dataclasses import dataclass, field, fields, replace

import numpy as np
import pytest

from fsgui import FitSettings, SynthesisSettings, Weighting
from fsgui.cli.arguments import options
from fsgui.settings import kinds
from fsgui.settings.declaration import Group, Invalidates, documented, setting
from fsgui.survey import catalogue_settings
from support.sources import thin_spectrum, write_prediction

_SPECIAL_VALUES = {"types": (1, 3), "tie": ("alpha", "rm"), "priors": {"rm": "normal:40:5", "alpha": "uniform:-2:1"}}


def each_field(*classes):
    """Runs a test for each field, or each field of a weighting, as `weighting.taper`."""
    cases = []
    for settings_class in classes or (FitSettings, SynthesisSettings):
        names = [each.name for each in fields(settings_class) if each.name != "weighting"]
        names += [f"weighting.{each.name}" for each in fields(Weighting)]
        cases += [pytest.param(settings_class, name, id=f"{settings_class.__name__}.{name}") for name in names]
    return pytest.mark.parametrize(("settings_class", "name"), cases)


def _other_value(settings_class, name, folder):
    declared = settings_class.declarations()[name]
    match declared.kind:
        case kinds.Switch():
            return not declared.default
        case kinds.Choice(values=values):
            return next(value for value in reversed(list(values)) if value != declared.default)
        case kinds.Interval(extent=extent):
            return -min(extent, 900) / 3, min(extent, 900) / 7
        case kinds.Frequency(low=low):
            return low + 1e7 / 3
        case kinds.Number(low=low, high=high, whole=whole):
            return declared.default + 1 if whole else max(low, 0) + (min(high, 10) - max(low, 0)) / 3
    if name == "frion":
        freq_hz = thin_spectrum().freq_hz
        return write_prediction(folder / "the night's prediction.txt", freq_hz, np.full(freq_hz.size, 0.6 + 0.8j))
    return _SPECIAL_VALUES[name]


def with_other_value(settings_class, name, folder):
    if name.startswith("weighting."):
        name = name.removeprefix("weighting.")
        tapered = Weighting(taper=0.5)  # the fit drops a weighting that changes nothing
        settings = settings_class(weighting=replace(tapered, **{name: _other_value(Weighting, name, folder)}))
    else:
        settings = settings_class(**{name: _other_value(settings_class, name, folder)})
    assert settings != settings_class()
    return settings


def change_default_criterion(monkeypatch, default):
    """On the command line, as a later release might."""
    declaration = replace(FitSettings.declarations()["criterion"], default=default)

    @dataclass(frozen=True, kw_only=True)
    class LaterSettings(FitSettings):
        criterion: str = field(default=default, metadata={"setting": declaration})

    for module in (options, catalogue_settings):
        monkeypatch.setattr(module, "FitSettings", LaterSettings)


@documented
@dataclass(frozen=True, kw_only=True)
class ExtendedSettings(FitSettings):
    """One more setting of each ordinary kind, with nothing but its declaration."""

    mode: str | None = setting(None, kinds.Choice(("mild", "strong")), "a choice", label="Mode")
    mirror: bool = setting(False, kinds.Switch(), "a switch", label="Mirror", invalidates=Invalidates.TREATMENT)
    polish: bool = setting(True, kinds.Switch(), "a switch that is on", label="Polish")
    turn: float = setting(0.0, kinds.Number(-180, 180), "100% an angle", label="Turn", unit="deg", group=Group.DATA)
    passes: int = setting(3, kinds.Number(1, 9, whole=True), "a count", label="Passes", always_stated=True)
