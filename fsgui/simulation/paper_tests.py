"""The sources of the paper's case study (section 5)."""

from __future__ import annotations

import cmath
import math
import re
from dataclasses import replace
from typing import Any

from fsgui.errors import InputError
from fsgui.models.component import Component
from fsgui.models.wavelength import SPEED_OF_LIGHT
from fsgui.settings import FitSettings
from fsgui.simulation.bands import BANDS
from fsgui.simulation.mock import Scenario, make_scenario

FREQ_REF_HZ = 2.1e9
RM_RANGE = (-2500.0, 2500.0)
_ATCA = BANDS["atca"]
RAYLEIGH = math.pi / ((SPEED_OF_LIGHT / 1e6) ** 2 * (_ATCA.first_mhz**-2 - _ATCA.last_mhz**-2))

# Table 1: L_ref, and the width in Rayleigh resolutions. The first digit is the type.
SERIES_1 = {
    "101": (10, 0.0),
    "201": (50, 1.0),
    "202": (50, 1 / 4),
    "203": (50, 1 / 25),
    "301": (25, 2.0),
    "302": (25, 1.0),
    "303": (25, 1 / 4),
    "304": (25, 1 / 25),
}
_NUMBER = r"(\d+(?:\.\d+)?)"


def with_paper_range(settings: FitSettings) -> FitSettings:
    return replace(settings, rm_range=settings.rm_range or RM_RANGE)


def pair_name(amplitude: float, chi0_deg: float, separation: float) -> str:
    return f"pair_L{amplitude:g}_chi{chi0_deg:g}_sep{separation:g}"


def _components(name: str) -> list[Component]:
    if name == "noise":
        return []
    if match := re.fullmatch(f"pair_L{_NUMBER}_chi{_NUMBER}_sep{_NUMBER}", name):
        amplitude, chi0_deg, separation = map(float, match.groups())
        vector = cmath.rect(amplitude, 2 * math.radians(chi0_deg))
        second = Component(type=1, q_ref=vector.real, u_ref=vector.imag, rm=separation * RAYLEIGH)
        return [Component(type=1, q_ref=1000.0), second]
    match = re.fullmatch(r"(?:test)?(\d{3})(?:/([1-9]\d*))?", name)
    if match is None or match[1] not in SERIES_1:
        raise InputError(
            f"There is no test {name!r}. Choose one of {', '.join(SERIES_1)} (201/10 is ten times fainter), "
            f"noise, or a pair such as {pair_name(100, 45, 0.6)}."
        )
    amplitude, rayleighs = SERIES_1[match[1]]
    kind, width = int(match[1][0]), rayleighs * RAYLEIGH
    # Table 1 puts the near edge of a slab at RM 0.
    shape: Any = {1: {}, 2: {"sigma_ext": width}, 3: {"delta_rm": width, "rm": width / 2}}[kind]
    return [Component(type=kind, q_ref=amplitude / int(match[2] or 1), **shape)]


def paper_test(name: str) -> Scenario:
    return make_scenario(_components(name), "atca", freq_ref_hz=FREQ_REF_HZ, name=f"test {name}")
