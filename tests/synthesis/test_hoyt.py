from dataclasses import replace

import numpy as np
import pytest

from fsgui import Component, Weighting, rm_synthesis, simulate
from fsgui.simulation.examples import EXAMPLES
from fsgui.simulation.mock import make_scenario
from fsgui.synthesis.hoyt import HoytEllipse, estimate_at
from fsgui.synthesis.weights import WeightedChannels


@pytest.mark.parametrize(
    ("rm", "axes", "tilt", "snr_q", "snr_u"),
    [
        (0, (0.19825, 0.06608), 90, 15.133, 5.044),
        (10, (0.16685, 0.06765), 65.07, 13.641, 8.268),
        (200, (0.09308, 0.08481), 18.08, 10.849, 11.694),
    ],
)
def test_the_hoyt_table_of_the_method(rm, axes, tilt, snr_q, snr_u):
    ellipse = rm_synthesis(simulate([], q_noise=1, u_noise=3)).ellipse_at(rm)
    assert ellipse.semi_axes == pytest.approx(axes, abs=1e-5)
    assert ellipse.tilt_deg == pytest.approx(tilt, abs=0.01)
    assert [replace(ellipse, vector=v).snr for v in (1, 1j)] == pytest.approx([snr_q, snr_u], abs=1e-3)


@pytest.mark.parametrize("taper", [0, 0.6])
def test_the_1_sigma_ellipse_holds_39_percent(taper):
    scenario = make_scenario([Component(type=1, q_ref=2, u_ref=1, rm=10)], q_noise=1, u_noise=3)
    ellipses = (
        estimate_at(WeightedChannels.of(scenario.observe(seed), Weighting(taper=taper)), 10) for seed in range(4000)
    )
    assert np.mean([abs(e.whiten(e.vector - (2 + 1j))) < 1 for e in ellipses]) == pytest.approx(0.393, abs=0.022)


def test_the_sigma_arrow_ends_on_the_ellipse():
    ellipse = HoytEllipse(3 - 1j, np.array([[2.0, 0.9], [0.9, 1.0]]))
    assert ellipse.snr == pytest.approx(np.sqrt([3, -1] @ np.linalg.inv(ellipse.covariance) @ [3, -1]))
    assert abs(ellipse.vector) / ellipse.sigma == pytest.approx(ellipse.snr)
    assert [abs(ellipse.whiten(point)) for point in ellipse.outline()] == pytest.approx([1] * 97)


def test_the_shipped_example_has_a_tilted_ellipse():
    found = rm_synthesis(EXAMPLES["unequal_noise"].spectrum())
    ellipse = found.ellipse_at(found.peak.rm)
    assert ellipse.axis_ratio > 1.8
    assert 20 < ellipse.tilt_deg < 75
