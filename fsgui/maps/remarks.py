"""What the tiles have found in all, and the notes and warnings that follow from it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from fsgui.formatting import RM_UNIT, counted
from fsgui.maps.band import Channels
from fsgui.maps.tiles import TileMaps
from fsgui.reading.columns.smoothing import smoothing_note
from fsgui.reading.cubes.cube import Cube

_UNLIKE_BEAMS, _NOTABLE_SHARE = 1.1, 0.01
_NEAR_THE_END = 0.25
"""In widths of the RMSF."""


@dataclass
class Tally:
    """It is stored with unfinished maps, as JSON."""

    n_pixels: int = 0
    n_significant: int = 0
    n_with_rivals: int = 0
    n_at_the_end: int = 0
    rms_outside: list[float] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, found: TileMaps, channels: Channels) -> None:
        maps, (low, high), margin = found.maps, channels.rm_range, _NEAR_THE_END * channels.fwhm
        self.n_pixels += int(np.isfinite(maps["snr"]).sum())
        self.n_significant += int(np.isfinite(maps["rm"]).sum())
        self.n_with_rivals += int(np.isfinite(maps["rival_rm"]).sum())
        self.n_at_the_end += int(np.sum((maps["rm"] < low + margin) | (maps["rm"] > high - margin)))
        if outside := [*self.rms_outside, *found.rms_outside]:
            self.rms_outside = [min(outside), max(outside)]
        texts = [text.replace(" around the source", " of a tile") for text in found.warnings]
        if found.oversampling > 1:
            texts.append(smoothing_note(round(found.oversampling * 3) / 3, is_measured=not channels.options.smoothing))
        self.warnings = sorted({*self.warnings, *texts})


def notes_on(cube: Cube, channels: Channels, tally: Tally) -> list[str]:
    """The last one sums up the maps."""
    (low, high), settings, notes = channels.rm_range, channels.settings, list(cube.notes)
    if "i" not in cube.planes:
        notes.append("There is no cube of Stokes I, so no fraction is mapped.")
        if settings.fit:
            notes.append(
                "Without Stokes I, α is fitted, and a screen can pass for a thin source with a rising spectrum."
            )
    notes.append(
        f"RMs from {low:.0f} to {high:.0f} {RM_UNIT} are searched. Of {counted(tally.n_pixels, 'pixel')}, "
        f"{tally.n_significant:,} are significant; noise alone would give about "
        f"{_roughly(settings.false_alarm * tally.n_pixels)}."
    )
    return notes


def _roughly(count: float) -> str:
    return f"{count:,.0f}" if count >= 10 else f"{count:.2g}"


def warnings_on(cube: Cube, channels: Channels, tally: Tally) -> list[str]:
    warnings = [*cube.warnings, *tally.warnings]
    if tally.rms_outside:
        rms = " and ".join(dict.fromkeys(f"{rm:.0f}" for rm in tally.rms_outside))
        warnings.append(
            f"There is emission near {rms} {RM_UNIT}, outside the RM range. Its pixels are blank, or have the RM of a "
            "sidelobe. Widen the range."
        )
    if tally.n_at_the_end > channels.settings.false_alarm * tally.n_pixels:
        warnings.append(f"In {counted(tally.n_at_the_end, 'pixel')} the peak is at an end of the RM range. Widen it.")
    areas = np.array([np.prod(cube.beams_of(stokes)[:, :2], axis=1) for stokes in cube.planes if stokes != "v"])
    if areas.max() > _UNLIKE_BEAMS * areas.min():
        warnings.append(
            f"The beam's area changes {areas.max() / areas.min():.2g}-fold. For resolved emission that falsifies the "
            "fraction, α and σ_RM. Smooth the cubes to one beam."
        )
    if tally.n_with_rivals > _NOTABLE_SHARE * tally.n_significant:
        warnings.append(
            f"In {counted(tally.n_with_rivals, 'pixel')} the noise allows another RM, which the map rival_rm gives. "
            "The error of the RM leaves that out."
        )
    return warnings
