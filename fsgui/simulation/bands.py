"""Observing bands. Loads no heavy library."""

from __future__ import annotations

import math
from dataclasses import dataclass

from fsgui import limits
from fsgui.errors import InputError


@dataclass(frozen=True)
class Band:
    title: str
    first_mhz: float
    last_mhz: float
    step_mhz: float

    def __post_init__(self) -> None:
        lowest, highest = limits.FREQ_RANGE_HZ
        if not (lowest <= 1e6 * self.first_mhz < 1e6 * self.last_mhz <= highest and 0 < self.step_mhz < math.inf):
            raise InputError(f"A band needs rising frequencies from {limits.FREQ_RANGE_TEXT}, and a positive step.")
        if not limits.MIN_CHANNELS <= self.n_channels <= limits.MAX_CHANNELS:
            raise InputError(
                f"This band has {self.n_channels:,} channels. Choose a step that gives "
                f"{limits.MIN_CHANNELS} to {limits.MAX_CHANNELS:,}."
            )

    @property
    def n_channels(self) -> int:
        return math.floor(min((self.last_mhz - self.first_mhz) / self.step_mhz, 1e15) + 1e-9) + 1

    def freq_hz(self) -> list[float]:
        return [(self.first_mhz + k * self.step_mhz) * 1e6 for k in range(self.n_channels)]


BANDS = {
    "atca": Band("ATCA 16 cm", 1300, 3124, 8),
    "askap": Band("ASKAP band 1", 800, 1087, 1),
    "meerkat": Band("MeerKAT L band", 900, 1670, 3.5),
    "vla": Band("VLA L and S bands", 1000, 4000, 12),
    "lofar": Band("LOFAR HBA", 120, 168, 0.1),
}


def band_named(text: str) -> Band:
    """A preset, or `FIRST:LAST:STEP` in MHz."""
    if text.lower() in BANDS:
        return BANDS[text.lower()]
    try:
        first, last, step = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"There is no band {text!r}. Choose {', '.join(BANDS)}, or FIRST:LAST:STEP in MHz.") from None
    return Band("custom", first, last, step)
