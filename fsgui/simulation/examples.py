"""The shipped examples. `python tools/make_examples.py` writes them to resources/examples."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from fsgui.data.spectrum import Spectrum
from fsgui.models.component import Component
from fsgui.settings import SynthesisSettings, Weighting
from fsgui.simulation.mock import Scenario, make_scenario
from fsgui.simulation.paper_tests import paper_test


@dataclass(frozen=True)
class Example:
    title: str
    description: str
    scenario: Scenario
    synthesis: SynthesisSettings = field(default_factory=SynthesisSettings)

    def spectrum(self) -> Spectrum:
        return replace(self.scenario.observe(1), flux_unit="mJy")


EXAMPLES = {
    "screen_and_thin": Example(
        "Screen and thin component",
        "Two components in the ATCA 16 cm band, one behind a turbulent screen.",
        make_scenario(
            [
                Component(type=2, q_ref=21, u_ref=14, rm=-45, alpha=-0.8, sigma_ext=17),
                Component(type=1, q_ref=-4, u_ref=9, rm=150, alpha=-0.4),
            ],
            stokes_i=(520, -0.7),
        ),
    ),
    "burn_slab": Example(
        "Burn slab",
        "The paper's test 301: a slab so wide that the polarization passes through nulls.",
        paper_test("301"),
    ),
    "unequal_noise": Example(
        "Unequal noise in Q and U",
        "U is three times as noisy as Q, so the Hoyt ellipse is long. Try weighting each by its own errors.",
        make_scenario([Component(type=1, q_ref=2.2, u_ref=-0.8, rm=15)], q_noise=1, u_noise=3),
    ),
    "sidelobes": Example(
        "Faint peak among sidelobes",
        "Drag the taper: the sidelobes fall, and a faint component at RM 620 stands clear.",
        make_scenario([Component(type=1, q_ref=40, rm=0), Component(type=1, q_ref=0, u_ref=3.6, rm=620)], q_noise=0.5),
        SynthesisSettings(weighting=Weighting(taper=0.4)),
    ),
    "steep_spectrum": Example(
        "Steep spectrum fools RMClean",
        "The paper's figure 1: with α = −1 RMClean invents components, and the fit finds one.",
        make_scenario([Component(type=1, q_ref=10, alpha=-1)], q_noise=0.2, freq_ref_hz=2.196e9),
        SynthesisSettings(clean=True),
    ),
    "low_band": Example(
        "LOFAR pair",
        "Two thin components only 4 rad/m² apart, resolved at 150 MHz.",
        make_scenario(
            [Component(type=1, q_ref=3, rm=8, alpha=-0.9), Component(type=1, q_ref=0, u_ref=1.5, rm=12, alpha=-0.5)],
            "lofar",
            stokes_i=(210, -0.8),
        ),
    ),
}
RADIO_GALAXY = "Radio galaxy", "A small cube, with its maps of RM and depolarization. Click a pixel to fit it."
"""The title and description of the one example that is a cube. It is made when it is first opened."""
SURVEY = "Small survey", "Sixteen sources, to make into a paper's table, an atlas and a plot."
"""Those of the one with many sources."""
