"""The three kinds of Monte Carlo study, as the window and the command line offer them."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import fit_stokes_i
from fsgui.errors import InputError
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.models.component import Component
from fsgui.simulation.goldilocks import N_CELLS, GoldilocksMap, map_identification
from fsgui.simulation.mock import Scenario, make_scenario
from fsgui.simulation.montecarlo import Campaign, MonteCarlo
from fsgui.simulation.planner import TYPICAL_LEVELS, Plan, plan_observation

Study = MonteCarlo | Plan | GoldilocksMap


@dataclass(frozen=True)
class StudyKind:
    title: str
    default_runs: int
    cells: int
    """How many times the runs are made; an estimate for a plan."""


STUDIES = {
    "identify": StudyKind("How often is the model found?", 1000, 1),
    "plan": StudyKind("How much observing time?", 200, TYPICAL_LEVELS),
    "map": StudyKind("Map over width and S/N", 40, N_CELLS),
}


def run_study(kind: str, campaign: Campaign, scenario: Scenario, target: float) -> Study:
    if kind == "plan":
        return plan_observation(campaign, scenario, target)
    return map_identification(campaign, scenario) if kind == "map" else campaign.run(scenario)


def scenario_of_fit(spectrum: Spectrum, fit: ModelFit) -> Scenario:
    """The fitted model as the truth, observed with the spectrum's channels, its Stokes I and its errors times η."""
    components = [Component(**component.parameters()) for component in fit.components]
    scenario = make_scenario(components, spectrum, freq_ref_hz=fit.freq_ref_hz, name=f"the fit to {spectrum.name}")
    with suppress(InputError):  # no usable Stokes I, in the runs as in the fit
        stokes_i = fit_stokes_i(spectrum, fit.freq_ref_hz).flux(scenario.channels.freq_hz)
        scenario = replace(scenario, channels=replace(scenario.channels, stokes_i=stokes_i))
    return scenario.with_noise_scaled(fit.eta)
