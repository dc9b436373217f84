"""The settings that the fit and the RM spectrum share."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

from fsgui.formatting import RM_UNIT
from fsgui.limits import FREQ_RANGE_HZ, MAX_ABS_RM
from fsgui.models.foreground import Prediction
from fsgui.settings.declaration import Group, Invalidates, Settings, setting
from fsgui.settings.kinds import Frequency, Number
from fsgui.settings.special_kinds import PredictionFile


@dataclass(frozen=True, kw_only=True)
class Corrections(Settings):
    """What is known about the data, for the fit and the RM spectrum alike."""

    error_floor: float = setting(
        0.0,
        Number(0, 1),
        "add this share of Stokes I (without I, of the polarized flux) to each error in quadrature",
        label=None,
        metavar="FRACTION",
        group=Group.DATA,
    )
    channel_width_hz: float | None = setting(
        None,
        Frequency(1e-3, FREQ_RANGE_HZ[1]),
        "the width of every channel",
        label="Channel &width",
        default_text="the file's, or the spacing",
        flag="--channel-width",
        flag_help="the width of every channel, like 1MHz",
        metavar="WIDTH",
        group=Group.DATA,
    )
    foreground_rm: float = setting(
        0.0,
        Number(-MAX_ABS_RM, MAX_ABS_RM),
        "a known Galactic or ionospheric RM",
        label="Remove an R&M of",
        unit=RM_UNIT,
        metavar="RM",
        group=Group.DATA,
        invalidates=Invalidates.TREATMENT,
    )
    frion: Prediction | None = setting(
        None,
        PredictionFile(),
        "an ionospheric prediction from FRion",
        label="Remove FRion's prediction",
        group=Group.DATA,
        invalidates=Invalidates.TREATMENT,
    )

    leakage: float = setting(
        0.0,
        Number(0, 1),
        "allow for leakage from Stokes I into Q and into U, each of about this share",
        label="Allow for lea&kage of",
        metavar="FRACTION",
        group=Group.DATA,
        invalidates=Invalidates.TREATMENT,
    )

    def corrections(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(Corrections)}

    def to_brief_dict(self) -> dict[str, Any]:
        """For headers and table cells, where a prediction is named but not spelled out."""
        return self.to_dict() | {"frion": self.frion and {"file": self.frion.file, "digest": self.frion.digest}}
