"""The observing time that identifies a source's model (the paper's section 6.2)."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fsgui.errors import InputError
from fsgui.settings import CRITERIA, FitSettings
from fsgui.simulation.mock import Scenario
from fsgui.simulation.montecarlo import Campaign, Rate, provenance

TYPICAL_LEVELS = 7
"""For progress bars: how many noise levels a plan usually tries."""
_MOST_DOUBLINGS = 8


@dataclass(frozen=True, eq=False)
class Plan:
    scenario: Scenario
    settings: FitSettings
    seed: int
    target: float
    rates: dict[float, Rate]
    """By the factor on the noise."""

    def __repr__(self) -> str:
        return f"<Plan: {self.summary}>"

    @property
    def noise_factor(self) -> float | None:
        """Where the rate first reaches the target as the noise falls, interpolated. None if it was not crossed."""
        levels = sorted(self.rates.items(), reverse=True)
        for (noisy, below), (quiet, above) in itertools.pairwise(levels):
            if below.value < self.target <= above.value:
                return noisy * (quiet / noisy) ** ((self.target - below.value) / (above.value - below.value))
        return None

    @property
    def noise(self) -> float | None:
        channels, factor = self.scenario.channels, self.noise_factor
        return factor and factor * float(np.median(np.r_[channels.q_err, channels.u_err]))

    @property
    def is_empty(self) -> bool:
        return not self.rates

    @property
    def summary(self) -> str:
        goal = f"The {CRITERIA[self.settings.criterion].name} identifies this model in {self.target:.0%} of runs"
        if (factor := self.noise_factor) is not None:
            unit = f" {self.scenario.channels.flux_unit}" if self.scenario.channels.flux_unit else ""
            return (
                f"{goal} at {factor:.2g} times the present noise ({self.noise:.2g}{unit} a channel), "
                f"which takes {factor**-2:.3g} times the observing time."
            )
        if min(rate.value for rate in self.rates.values()) >= self.target:
            return f"{goal} at every noise level tried, up to {max(self.rates):.3g} times the present one."
        return (
            f"No noise level down to {min(self.rates):.2g} times the present one reaches {self.target:.0%}; "
            f"the best is {max(rate.value for rate in self.rates.values()):.0%}. Try another band."
        )

    def to_dict(self) -> dict[str, Any]:
        factor = self.noise_factor
        return provenance(self.scenario, self.settings, self.seed) | {
            "target": self.target,
            "noise_factor": factor,
            "noise": self.noise,
            "time_factor": factor and factor**-2,
            "summary": self.summary,
            "curve": [
                {"noise_factor": f, "time_factor": f**-2, "runs": r.runs, "identified": r.value, "interval": r.interval}
                for f, r in sorted(self.rates.items(), reverse=True)
            ],
        }


def plan_observation(campaign: Campaign, scenario: Scenario, target: float = 0.95) -> Plan:
    """Halve or double the noise until the target is crossed, then look closer. Every level has the same seeds."""
    if not 0 < target < 1:
        raise InputError(f"The target is {target:g}. Give a fraction between 0 and 1, such as 0.95.")
    plan = Plan(scenario, campaign.settings, campaign.seed, target, {})

    def passes(factor: float) -> bool:
        if factor not in plan.rates and not campaign.workers.should_stop():
            outcome = replace(campaign, on_study=lambda _: None).run(scenario.with_noise_scaled(factor))
            if outcome.runs:
                plan.rates[factor] = outcome.identified(campaign.settings.criterion)
                campaign.on_study(replace(plan, rates=dict(plan.rates)))
        return factor in plan.rates and plan.rates[factor].value >= target

    passes_now = passes(1.0)
    step = 2.0 if passes_now else 0.5
    crossing = next((step**k for k in range(1, _MOST_DOUBLINGS + 1) if passes(step**k) != passes_now), None)
    if crossing is not None:
        quiet, noisy = sorted((crossing, crossing / step))
        middle = (quiet * noisy) ** 0.5
        for factor in ((middle * (noisy if passes(middle) else quiet)) ** 0.5, 2 * noisy, quiet / 2):
            passes(factor)
    return plan
