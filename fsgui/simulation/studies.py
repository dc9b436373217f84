"""The three kinds of Monte Carlo study, as the window and the command line offer them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.models.component import Component
from fsgui.simulation.bands import BANDS, band_named
from fsgui.simulation.goldilocks import N_CELLS, GoldilocksMap, map_identification
from fsgui.simulation.mock import Scenario, make_scenario
from fsgui.simulation.montecarlo import Campaign, MonteCarlo
from fsgui.simulation.planner import TYPICAL_LEVELS, Plan, plan_observation
from fsgui.simulation.settling import channel_noise_like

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


def scenario_of_fit(result: FitResult, fit: ModelFit) -> Scenario:
    """The fitted model as the truth, observed with the spectrum's channels, its Stokes I and its errors times η."""
    used, stokes_i = result.spectrum.used, result.followed_stokes_i
    components = [Component(**component.parameters()) for component in fit.components]
    flux = stokes_i.flux(used.freq_hz) if stokes_i else None
    scenario = make_scenario(
        components, used, freq_ref_hz=fit.freq_ref_hz, stokes_i=flux, name=f"the fit to {used.name}"
    )
    scenario = replace(scenario, source=replace(scenario.source, response=fit.response)).with_noise_scaled(fit.eta)
    if stokes_i is None or used.stokes_i_err is None or not np.all(used.stokes_i_err > 0):
        return scenario
    return replace(scenario, channels=replace(scenario.channels, stokes_i_err=used.stokes_i_err))


def scenario_in_band(
    result: FitResult, fit: ModelFit, band: str, q_noise: float | None = None, u_noise: float | None = None
) -> Scenario:
    """The fitted model as the truth, observed in another band: by default, to the same band-averaged noise."""
    components, stokes_i = [Component(**component.parameters()) for component in fit.components], result.stokes_i
    scenario = make_scenario(
        components,
        band,
        q_noise=channel_noise_like(result, band_named(band).n_channels) if q_noise is None else q_noise,
        u_noise=u_noise,
        freq_ref_hz=fit.freq_ref_hz,
        stokes_i=(stokes_i.i_ref, stokes_i.alpha) if stokes_i else None,
        name=f"the fit to {result.spectrum.name}, in {band_named(band).title if band in BANDS else band}",
    )
    return replace(scenario, channels=replace(scenario.channels, flux_unit=result.spectrum.flux_unit))


def scenario_of_mock(spectrum: Spectrum | None) -> Scenario:
    """The truth behind a simulated spectrum, observed again."""
    if spectrum is None or (truth := spectrum.truth) is None:
        raise InputError("The open spectrum is not simulated. Make one with Analysis ▸ Simulate.")
    flux = spectrum.used.stokes_i if truth.response.modulation else None
    scenario = make_scenario(
        truth.components, spectrum, freq_ref_hz=truth.freq_ref_hz, stokes_i=flux, name=spectrum.name
    )
    return replace(scenario, source=truth)
