"""What a parameter is: its labels, its unit, its bounds and how a fit iterates on it. Loads no heavy library."""

from __future__ import annotations

import html
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple

from fsgui.formatting import RM_UNIT

FLUX = "flux"
"""Stands for the spectrum's own flux unit."""
Range = tuple[float, float]


class Scales(NamedTuple):
    """What bounds and starting values may depend on."""

    lambda_sq_min: float
    lambda_sq_max: float
    fwhm: float
    rm_span: float
    allows_negative_delta_rm: bool

    @property
    def rm_unit(self) -> float:
        """The RM that turns the longest wavelength's angle by a radian."""
        return 1 / self.lambda_sq_max


class Profile(NamedTuple):
    """How a component's emission is spread in RM, in terms that every type can give."""

    screen: float = 0.0
    """The variance in RM of a foreground screen."""
    internal: float = 0.0
    """The variance in RM within the source."""
    slab: float = 0.0
    """The distance between sharp edges. It is negative if the emission runs from `rm` to lower RMs."""

    @property
    def dispersion(self) -> float:
        """The variance of the one screen that depolarizes as much as both dispersions, at short wavelengths."""
        return self.screen + self.internal / 2

    @property
    def variance(self) -> float:
        """The same, with the slab."""
        return self.screen + self.internal / 2 + self.slab**2 / 12


@dataclass(frozen=True)
class Parameter:
    name: str
    bounds: Range | Callable[[Scales], Range] = (-math.inf, math.inf)
    _: KW_ONLY
    unit: str = ""
    text: str = ""
    """The label. It defaults to the name, as `html` and `latex` do to the label."""
    html: str = ""
    latex: str = ""
    meaning: str = ""
    is_squared: bool = False
    """The spectrum depends on its square alone. The fit iterates on that, which keeps a gradient at zero."""
    is_width: bool = False
    """At zero the type is a simpler one, so it gets an upper limit when it is consistent with zero."""
    edge_factor: float = 0.0
    """The distance in RM between the two edges of the emission, for each unit of this parameter."""
    shifts_rm: bool = False
    """The emission is centred half of this parameter beyond `rm`."""
    role: Literal["screen", "internal", "slab"] | None = None
    """The field of the `Profile` that this parameter alone sets. The two dispersions must be `is_squared`."""
    valid: Range = (-math.inf, math.inf)
    """Where the formula holds at all. A value set by hand may lie outside the bounds, but not outside this."""

    def __post_init__(self) -> None:
        text = self.text or self.name
        plain = "".join(c if c.isascii() and c.isalnum() else r"\_" if c == "_" else " " for c in self.name)
        for label, default in (("text", text), ("html", html.escape(text)), ("latex", rf"\mathrm{{{plain}}}")):
            object.__setattr__(self, label, getattr(self, label) or default)

    def unit_for(self, flux_unit: str | None) -> str:
        return flux_unit or "" if self.unit == FLUX else self.unit

    def range_for(self, scales: Scales) -> Range:
        return self.bounds(scales) if callable(self.bounds) else self.bounds

    def iterated(self, value: Any) -> Any:
        return value**2 if self.is_squared else value

    def physical(self, iterated: float) -> float:
        return math.sqrt(iterated) if self.is_squared else iterated


def subscripted(symbol: str, latex: str, subscript: str) -> dict[str, Any]:
    """The labels of a symbol with a subscript."""
    return {
        "text": f"{symbol}₀" if subscript == "0" else f"{symbol}_{subscript}",
        "html": f"{symbol}<sub>{subscript}</sub>",
        "latex": rf"{latex}_\mathrm{{{subscript}}}",
    }


def _common(name: str, labels: dict[str, Any], unit: str, meaning: str) -> tuple[str, Parameter]:
    return name, Parameter(name, **labels, unit=unit, meaning=meaning)


_RM = r"\mathrm{RM}"
BEFORE_OWN = dict(
    [
        _common(
            "rm", {"text": "RM", "latex": _RM}, RM_UNIT, "The slab's centre in types 3 and 4, else the foreground RM."
        ),
        _common(
            "rm_0", subscripted("RM", _RM, "0"), RM_UNIT, "The foreground RM: a slab's edge, as RM-Tools gives it."
        ),
        _common("rm_centre", subscripted("RM", _RM, "c"), RM_UNIT, "The RM at the centre of the slab, RM₀ + ΔRM/2."),
        _common(
            "alpha",
            {"text": "α", "latex": r"\alpha"},
            "",
            "The spectral index of the polarized flux before depolarization.",
        ),
    ]
)
AFTER_OWN = dict(
    [
        _common("q_ref", subscripted("Q", "Q", "ref"), FLUX, "Stokes Q at ν_ref, before rotation and depolarization."),
        _common("u_ref", subscripted("U", "U", "ref"), FLUX, "Stokes U at ν_ref, before rotation and depolarization."),
        _common("l_ref", subscripted("L", "L", "ref"), FLUX, "The polarized flux at ν_ref, before depolarization."),
        _common(
            "chi0_deg", subscripted("χ", r"\chi", "0"), "deg", "The intrinsic electric-vector angle (IAU), at λ² = 0."
        ),
        _common("pol_fraction", {"text": "p", "latex": "p"}, "", "L_ref over Stokes I at ν_ref."),
    ]
)
"""With BEFORE_OWN, what every component has. A type's own parameters are listed between the two."""
