"""The power of ten in which the window and the figures show fluxes, so that they need no row of zeros."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from fsgui.data.spectrum import Spectrum
from fsgui.formatting import format_measurement
from fsgui.models.parameters import FLUX
from fsgui.models.registry import PARAMETERS

_PREFIXES = {"k": 3, "": 0, "m": -3, "µ": -6, "n": -9}
_JANSKY = re.compile(r"([kmµun]?)(Jy.*)")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class FluxScale:
    file_unit: str | None = None
    power: int = 0

    @classmethod
    def of(cls, spectrum: Spectrum) -> FluxScale:
        """Masked channels count too, so that masking never changes the unit."""
        typical = float(np.median(np.abs(spectrum.polarization[~spectrum.blank])))
        # A prefix costs the reader less than a power of ten, and a fraction of 0.05 is best left alone.
        smallest = 0.1 if _JANSKY.fullmatch(spectrum.flux_unit or "") else 0.01
        if smallest <= typical < 1e4 or not 0 < typical < math.inf:
            return cls(spectrum.flux_unit)
        return cls(spectrum.flux_unit, 3 * math.floor((math.log10(typical) + 1) / 3))

    @property
    def factor(self) -> float:
        """From the file's unit to the one shown."""
        return 10.0**-self.power

    def factor_for(self, parameter: str) -> float:
        """Fractions are shown as percentages."""
        return 100.0 if parameter == "pol_fraction" else self.factor if PARAMETERS[parameter].unit == FLUX else 1.0

    def unit_of(self, parameter: str) -> str:
        return "%" if parameter == "pol_fraction" else PARAMETERS[parameter].unit_for(self.unit)

    @property
    def unit(self) -> str:
        if not self.power:
            return self.file_unit or ""
        if match := _JANSKY.fullmatch(self.file_unit or ""):
            wanted = _PREFIXES[match[1].replace("u", "µ")] + self.power
            for prefix, power in _PREFIXES.items():
                if power == wanted:
                    return prefix + match[2]
        return f"10{str(self.power).translate(_SUPERSCRIPTS)} {self.file_unit or ''}".strip()

    def measurement(self, value: float, error: float) -> str:
        return self._with_unit(format_measurement(self.factor * value, self.factor * error))

    def amount(self, value: float, digits: int) -> str:
        return self._with_unit(f"{self.factor * value:.{digits}g}")

    def _with_unit(self, number: str) -> str:
        """`number` is already scaled, and may hold an error."""
        if self.power and self.unit.startswith("10"):
            return f"({number}) × {self.unit}" if "±" in number else f"{number} × {self.unit}"
        return f"{number} {self.unit}".strip()
