"""The RM peak of each step of a dynamic spectrum."""

from __future__ import annotations

import math
import statistics
from typing import NamedTuple

from fsgui.data.spectrum import Spectrum
from fsgui.export.readouts import peak_fraction
from fsgui.settings import SynthesisSettings
from fsgui.synthesis.rm_spectrum import rm_synthesis

MOST_FALSE_ALARMS = 1e-3


class Step(NamedTuple):
    """Each quantity is a value and its error. The angle is at `lambda_sq`, where no error in RM moves it."""

    source: int
    sample: float
    rm: tuple[float, float]
    angle_deg: tuple[float, float]
    percent: tuple[float, float]
    lambda_sq: float


def at_one_wavelength(steps: list[Step]) -> list[Step]:
    """Each step's weights give it a mean λ² of its own, and angles compare only at the same."""
    common, moved = statistics.median([step.lambda_sq for step in steps] or [0.0]), []
    for step in steps:
        turn, turn_err = (math.degrees(value * (common - step.lambda_sq)) for value in step.rm)
        angle = (step.angle_deg[0] + turn) % 180, math.hypot(step.angle_deg[1], turn_err)
        moved.append(step._replace(angle_deg=angle, lambda_sq=common))
    return moved


def measure_step(source: int, spectrum: Spectrum, settings: SynthesisSettings) -> Step | None:
    """None if it shows no clear peak."""
    found = rm_synthesis(spectrum, settings)
    if spectrum.samples is None or found.false_alarm_probability > MOST_FALSE_ALARMS:
        return None
    peak, (fraction, error) = found.estimator.peak, peak_fraction(found) or (math.nan, math.nan)
    angle = peak.angle_deg, peak.angle_deg_err
    return Step(
        source,
        sum(spectrum.samples) / 2,
        (peak.rm, peak.rm_err),
        angle,
        (100 * fraction, 100 * error),
        found.channels.lambda_sq_ref,
    )
