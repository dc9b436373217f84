"""How channels are weighted."""

from __future__ import annotations

from dataclasses import dataclass

from fsgui.settings.declaration import Settings, documented, setting
from fsgui.settings.kinds import Choice, Number

WINDOWS = ("gaussian", "tukey", "kaiser")
WEIGHT_SCHEMES = ("variance", "uniform", "briggs", "equal")


@documented
@dataclass(frozen=True, kw_only=True)
class Weighting(Settings):
    """How channels are weighted: a scheme, times an apodization window in λ²."""

    taper: float = setting(
        0.0,
        Number(0, 1),
        "the share of the λ² span over which the window falls, both edges together",
        label=None,
        metavar="FRACTION",
    )
    window: str = setting("gaussian", Choice(WINDOWS), "the shape of the taper", label=None)
    scheme: str = setting(
        "variance",
        Choice(WEIGHT_SCHEMES),
        "the weights before the taper: uniform is in λ², equal is per channel",
        label=None,
        flag="--weights",
    )
    robust: float = setting(
        0.0, Number(-2, 2), "for briggs: -2 is close to uniform weights, 2 to variance weights", label=None, metavar="R"
    )

    @property
    def is_natural(self) -> bool:
        return self.taper == 0 and self.scheme == "variance"
