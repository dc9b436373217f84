"""The settings of the maps of a cube."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from fsgui.errors import InputError
from fsgui.models.foreground import Prediction
from fsgui.models.parameters import Range
from fsgui.settings.declaration import Settings, documented, setting
from fsgui.settings.kinds import Number, Switch
from fsgui.settings.synthesis import SynthesisSettings
from fsgui.settings.weighting import Weighting

_SHARED = ("rm_range", "weighting", "channel_width_hz", "foreground_rm", "frion", "rm_step")


def _as_for_one_spectrum(name: str) -> Any:
    declared = SynthesisSettings.declarations()[name]
    return field(default=declared.default, metadata={"setting": declared})


@documented
@dataclass(frozen=True, kw_only=True)
class MapSettings(Settings):
    """How the maps of a cube are made."""

    fit: bool = setting(
        False, Switch(), "also fit a thin source, a screen and two thin components to each pixel", label="&Fit models"
    )
    false_alarm: float = setting(
        1e-4,
        Number(1e-30, 1),
        "blank a pixel if noise has this chance, or more, of giving so high a peak somewhere in the RM range",
        label="&Blank above a false-alarm chance of",
        metavar="CHANCE",
    )
    depth_cube: bool = setting(
        False, Switch(), "also write every pixel's RM spectrum, as cubes", label="Also make the Faraday-&depth cube"
    )
    rm_range: Range | None = _as_for_one_spectrum("rm_range")
    rm_step: float | None = _as_for_one_spectrum("rm_step")
    weighting: Weighting = _as_for_one_spectrum("weighting")
    channel_width_hz: float | None = _as_for_one_spectrum("channel_width_hz")
    foreground_rm: float = _as_for_one_spectrum("foreground_rm")
    frion: Prediction | None = _as_for_one_spectrum("frion")
    mask_hz: tuple[Range, ...] = ()
    """The ranges of frequency to leave out."""

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            object.__setattr__(self, "mask_hz", tuple((float(low), float(high)) for low, high in self.mask_hz))
        except (TypeError, ValueError):
            raise InputError("mask_hz takes a list of ranges. Write it like [(1.15e9, 1.3e9)].") from None

    @property
    def synthesis(self) -> SynthesisSettings:
        """Those that give one pixel the same values."""
        return SynthesisSettings(**{name: getattr(self, name) for name in _SHARED})

    @staticmethod
    def taken_from(synthesis: SynthesisSettings) -> dict[str, Any]:
        return {name: getattr(synthesis, name) for name in _SHARED}

    def to_brief_dict(self) -> dict[str, Any]:
        return self.to_dict() | {"frion": self.synthesis.to_brief_dict()["frion"]}
