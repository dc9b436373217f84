"""The identification rate over width and S/N: neither too narrow to tell, nor too wide to see."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fsgui.errors import InputError
from fsgui.models.registry import TYPES
from fsgui.settings import CRITERIA, FitSettings
from fsgui.simulation.mock import Scenario
from fsgui.simulation.montecarlo import Campaign, Rate, provenance
from fsgui.synthesis.grid import rayleigh_resolution

WIDTHS_IN_RAYLEIGHS = (0.02, 0.05, 0.12, 0.3, 0.7, 1.6, 4.0)
CHANNEL_SNRS = (0.3, 1.0, 3.0, 10.0, 30.0, 100.0)
N_CELLS = len(WIDTHS_IN_RAYLEIGHS) * len(CHANNEL_SNRS)


@dataclass(frozen=True, eq=False)
class GoldilocksMap:
    scenario: Scenario
    settings: FitSettings
    seed: int
    width_name: str
    rates: dict[tuple[float, float], Rate]
    """By width and S/N."""

    def __repr__(self) -> str:
        return f"<GoldilocksMap: {self.summary}>"

    @property
    def is_empty(self) -> bool:
        return not self.rates

    @property
    def summary(self) -> str:
        good = sum(rate.value >= 0.9 for rate in self.rates.values())
        criterion = CRITERIA[self.settings.criterion].name
        return f"The {criterion} finds the model in 90% of runs or more in {good} of {len(self.rates)} cells."

    def to_dict(self) -> dict[str, Any]:
        return provenance(self.scenario, self.settings, self.seed) | {
            "width_name": self.width_name,
            "rayleigh": rayleigh_resolution(self.scenario.channels),
            "cells": [
                {"width_rayleighs": width, "snr": snr, "runs": rate.runs, "identified": rate.value}
                for (width, snr), rate in self.rates.items()
            ],
        }


def map_identification(campaign: Campaign, scenario: Scenario) -> GoldilocksMap:
    """Vary the largest width in the source, and the noise. S/N is that component's L_ref over a channel's error."""
    components = scenario.source.components
    widths = [
        (abs(getattr(c, name)), j, name) for j, c in enumerate(components) for name in TYPES[c.type].widths if c.l_ref
    ]
    if not widths:
        raise InputError("This source has no width to vary. Choose one with a screen or a slab, such as test 202.")
    _, j, name = max(widths)
    rayleigh = rayleigh_resolution(scenario.channels)
    noise = float(np.median(np.r_[scenario.channels.q_err, scenario.channels.u_err]))
    found = GoldilocksMap(scenario, campaign.settings, campaign.seed, name, {})
    for width, snr in itertools.product(WIDTHS_IN_RAYLEIGHS, CHANNEL_SNRS):
        changes: dict[str, Any] = {name: width * rayleigh}
        varied = (*components[:j], replace(components[j], **changes), *components[j + 1 :])
        cell = replace(scenario, source=replace(scenario.source, components=varied))
        outcome = replace(campaign, on_study=lambda _: None).run(
            cell.with_noise_scaled(components[j].l_ref / snr / noise)
        )
        if not outcome.runs:
            break
        found.rates[width, snr] = outcome.identified(campaign.settings.criterion)
        campaign.on_study(replace(found, rates=dict(found.rates)))
    return found
