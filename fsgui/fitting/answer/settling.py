"""Which observation would tell the likeliest models apart."""

from __future__ import annotations

from dataclasses import dataclass

from fsgui.formatting import format_chance, format_limit

DECISIVE_SIGMA = 4.0
"""Two models are told apart when the wrong one, fitted to the right one's spectrum, misses it by this much."""
# No proposal would ask for more.
_MOST_TIME = 100.0


@dataclass(frozen=True)
class Rival:
    """Of the likeliest model."""

    model: tuple[int, ...]
    label: str
    probability: float
    time_factor: float | None
    """The observing time in the present band that would do, over the present time. None if no time would."""
    band_sigmas: dict[str, float]
    """For each preset band, how far apart the two would lie once it is added, at the present band-averaged noise."""

    @property
    def text(self) -> str:
        best = sorted(self.band_sigmas.items(), key=lambda entry: -entry[1])[:2]
        bands = [f"{band} ({sigma:.0f}σ)" for band, sigma in best if sigma >= DECISIVE_SIGMA]
        ways = [f"add {' or '.join(bands)}"] if bands else []
        if self.time_factor is not None and self.time_factor <= _MOST_TIME:
            ways.append(f"observe {format_limit(max(self.time_factor, 1.5))} times as long")
        nothing = f"no preset band would do, nor {_MOST_TIME:g} times the time. They predict nearly the same spectrum"
        return f"Against {self.label}, at {format_chance(self.probability)}: {'; or '.join(ways) or nothing}."


@dataclass(frozen=True)
class Settling:
    rivals: tuple[Rival, ...]

    def __repr__(self) -> str:
        return f"<Settling: {' '.join(self.sentences)}>"

    @property
    def sentences(self) -> tuple[str, ...]:
        if not self.rivals:
            return ("No other model is likely enough to need settling.",)
        how = f"To settle the model at {DECISIVE_SIGMA:g}σ, with any new band as deep as this one:"
        return (how, *(rival.text for rival in self.rivals))
