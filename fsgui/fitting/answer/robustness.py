"""The answer without each part of the band, and which of its claims survive."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from fsgui.fitting.answer.answer import Estimate

CLAIMS = {
    "detection": "the detection",
    "rm_mean": "the mean RM",
    "rm_spread": "the spread",
    "pol_flux": "the polarized flux",
    "complexity": "whether it is complex",
}
LARGEST_SHIFT = 3.0
"""In σ of the difference: a number that moves by more does not survive."""
_NOTABLE_SHIFT = 2.5


@dataclass(frozen=True)
class Trial:
    """The answer from some of the channels."""

    left_out: str
    left_out_hz: tuple[float, float]
    n_channels: int
    model: tuple[int, ...]
    p_polarized: float
    p_complex: float
    rm_mean: Estimate | None
    rm_spread: Estimate | None
    pol_flux: Estimate | None
    pol_fraction: Estimate | None
    shifts: dict[str, float]
    """How far each number lies from that of all channels, in σ of their difference, beyond what the band explains."""
    failed: tuple[str, ...]
    """The claims that this contradicts."""
    unsupported: tuple[str, ...]
    """Those that these channels are too few to make, but do not contradict."""
    expected: dict[str, float] = field(default_factory=dict)
    """The values from which the shifts are measured: what these channels would give if the likeliest model is right."""


@dataclass(frozen=True)
class Robustness:
    claims: tuple[str, ...]
    """Those that the answer makes, from `CLAIMS`."""
    trials: tuple[Trial, ...]

    def __repr__(self) -> str:
        return f"<Robustness: {' '.join(self.sentences)}>"

    @property
    def survives(self) -> dict[str, bool]:
        return {claim: not any(claim in trial.failed for trial in self.trials) for claim in self.claims}

    @property
    def is_sound(self) -> bool:
        """Every claim survives, and none only just."""
        shifts = (abs(shift) for trial in self.trials for shift in trial.shifts.values())
        return all(self.survives.values()) and max(shifts, default=0) <= _NOTABLE_SHIFT

    @property
    def sentences(self) -> tuple[str, ...]:
        def named(claims: list[str]) -> str:
            *first, last = ("the non-detection" if self.claims == ("detection",) else CLAIMS[claim] for claim in claims)
            return f"{', '.join(first)} and {last}" if first else last

        found, sound = [], []
        for claim in self.claims:
            against = [trial for trial in self.trials if claim in trial.failed]
            lacking = [trial for trial in self.trials if claim in trial.unsupported]
            shifts = [(abs(trial.shifts.get(claim, 0)), trial.left_out) for trial in self.trials]
            if against:
                worst = max(against, key=lambda trial: abs(trial.shifts.get(claim, 0)))
                how = f"moves by {abs(worst.shifts[claim]):.1f}σ" if claim in worst.shifts else "changes"
                found.append(f"Not robust: {named([claim])} {how} without {worst.left_out}.")
            elif max(shifts)[0] > _NOTABLE_SHIFT:
                found.append(f"Marginal: {named([claim])} moves by {max(shifts)[0]:.1f}σ without {max(shifts)[1]}.")
            elif lacking:
                found.append(
                    f"Without {lacking[0].left_out}, the rest is too weak to show {named([claim])}, but agrees with it."
                )
            else:
                sound.append(claim)
        if sound:
            found.append(f"Robust, without each of {len(self.trials)} parts of the band: {named(sound)}.")
        return tuple(found)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"survives": self.survives}
