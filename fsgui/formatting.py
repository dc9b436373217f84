"""Numbers and parameter names as people read them."""

from __future__ import annotations

import math
from dataclasses import dataclass

RM_UNIT = "rad/m²"
FLUX = "flux"
"""Stands for the spectrum's own flux unit."""


@dataclass(frozen=True)
class Parameter:
    text: str
    html: str
    latex: str
    unit: str
    meaning: str

    def unit_for(self, flux_unit: str | None) -> str:
        return flux_unit or "" if self.unit == FLUX else self.unit


def _subscripted(symbol: str, latex: str, subscript: str, unit: str, meaning: str) -> Parameter:
    return Parameter(
        f"{symbol}₀" if subscript == "0" else f"{symbol}_{subscript}",
        f"{symbol}<sub>{subscript}</sub>",
        rf"{latex}_\mathrm{{{subscript}}}",
        unit,
        meaning,
    )


PARAMETERS = {
    "rm": Parameter("RM", "RM", r"\mathrm{RM}", RM_UNIT, "The slab's centre in types 3 and 4, else the foreground RM."),
    "rm_0": _subscripted("RM", r"\mathrm{RM}", "0", RM_UNIT, "The foreground RM: a slab's edge, as RM-Tools gives it."),
    "rm_centre": _subscripted("RM", r"\mathrm{RM}", "c", RM_UNIT, "The RM at the centre of the slab, RM₀ + ΔRM/2."),
    "alpha": Parameter("α", "α", r"\alpha", "", "The spectral index of the polarized flux before depolarization."),
    "sigma_ext": _subscripted("σ", r"\sigma", "ext", RM_UNIT, "The RM dispersion of a foreground screen."),
    "sigma_int": _subscripted("σ", r"\sigma", "int", RM_UNIT, "The RM dispersion inside the source."),
    "delta_rm": Parameter(
        "ΔRM", "ΔRM", r"\Delta\mathrm{RM}", RM_UNIT, "The change in RM through or across the source."
    ),
    "q_ref": _subscripted("Q", "Q", "ref", FLUX, "Stokes Q at ν_ref, before rotation and depolarization."),
    "u_ref": _subscripted("U", "U", "ref", FLUX, "Stokes U at ν_ref, before rotation and depolarization."),
    "l_ref": _subscripted("L", "L", "ref", FLUX, "The polarized flux at ν_ref, before depolarization."),
    "chi0_deg": _subscripted("χ", r"\chi", "0", "deg", "The intrinsic electric-vector angle (IAU), at λ² = 0."),
    "pol_fraction": Parameter("p", "p", "p", "", "L_ref over the power-law fit to Stokes I at ν_ref."),
}


def rounded_pair(value: float, error: float) -> tuple[str, str, int]:
    """Both to the error's second digit, as multiples of ten to the returned power."""
    if not error > 0 or not math.isfinite(error):
        return f"{value:.6g}", "0", 0
    size = math.floor(math.log10(max(abs(value), error)))
    power = size if not -6 < size < 6 else 0
    decimals = min(max(1 - math.floor(math.log10(float(f"{error:.1e}"))) + power, 0), 12)
    return f"{value / 10.0**power:z.{decimals}f}", f"{error / 10.0**power:.{decimals}f}", power


def format_measurement(value: float, error: float) -> str:
    value_text, error_text, power = rounded_pair(value, error)
    return f"({value_text} ± {error_text})e{power}" if power else f"{value_text} ± {error_text}"


def format_probability(probability: float) -> str:
    return "below 1e-300" if probability < 1e-300 else f"{probability:.2g}"


def format_frequency(freq_hz: float, digits: int = 6) -> str:
    return f"{freq_hz / 1e9:.{digits}g} GHz" if freq_hz >= 1e10 else f"{freq_hz / 1e6:.{digits}g} MHz"


def format_score(value: float) -> str:
    """A χ² or a difference in AIC or BIC."""
    return f"{value:z.2f}" if abs(value) < 1e5 else f"{value:.3g}"


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"
