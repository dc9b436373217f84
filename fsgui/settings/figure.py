"""The settings of the figure for a paper."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from fsgui.errors import InputError
from fsgui.limits import MAX_ABS_RM
from fsgui.settings.declaration import Settings
from fsgui.settings.kinds import Number

FIGURE_PANELS = {
    "stokes_i": "Stokes I",
    "stokes_v": "Stokes V",
    "qu": "Q and U",
    "intensity": "Polarized intensity",
    "angle": "Angle",
    "residuals": "Residuals",
    "rm": "RM spectrum",
    "emission": "Emission, all models",
    "window": "Window and weights",
    "rmsf": "RMSF",
    "track": "Q–U track",
    "argand": "Hoyt ellipse",
}


@dataclass(frozen=True, kw_only=True)
class FigureSettings(Settings):
    """The figure for a paper. None of it changes a number."""

    panels: tuple[str, ...] = ("qu", "intensity", "angle", "residuals", "rm", "track")
    width_mm: float = 178.0
    height_mm: float | None = None
    font_pt: float = 8.0
    fractions: bool = False
    against_frequency: bool = False
    ellipse_rm: float | None = None
    """Where the Hoyt ellipse is drawn. By default, at the peak."""
    has_title: bool = True
    """It names the source and the model."""
    ranges: dict[str, Any] = field(default_factory=dict)
    """By `PANEL.x`, `PANEL.y` or `channels.x`: the two ends as they are shown, and whether the axis is logarithmic."""

    def __post_init__(self) -> None:
        panels: Any = self.panels
        object.__setattr__(
            self, "panels", tuple(dict.fromkeys(panels.split(",") if isinstance(panels, str) else panels))
        )
        if not self.panels or set(self.panels) - FIGURE_PANELS.keys():
            raise InputError(f"The panels are {panels!r}. Choose at least one of: {', '.join(FIGURE_PANELS)}.")
        object.__setattr__(self, "width_mm", Number(40, 600).checked("width_mm", self.width_mm))
        object.__setattr__(self, "font_pt", Number(4, 30).checked("font_pt", self.font_pt))
        if self.ellipse_rm is not None:
            object.__setattr__(
                self, "ellipse_rm", Number(-MAX_ABS_RM, MAX_ABS_RM).checked("ellipse_rm", self.ellipse_rm)
            )
        if self.height_mm is not None:
            object.__setattr__(self, "height_mm", Number(25, 900).checked("height_mm", self.height_mm))
