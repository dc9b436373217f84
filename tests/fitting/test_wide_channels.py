"""Depolarization within a channel."""

from dataclasses import replace

import numpy as np
import pytest

from fsgui import Component, FitSettings, SynthesisSettings, refit, rm_synthesis, simulate
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.treatment import Treatment
from fsgui.models.registry import TYPES
from fsgui.synthesis.grid import default_rm_range
from support import reference
from support.kernels import chi2_at
from support.sources import as_observed, fit_by_bic, pair_spectrum, pull_spreads

AVERAGED = FitSettings(channels="averaged")
IN_RM_UNITS = {"sigma_ext": 0.5, "sigma_int": 1.2, "delta_rm": 7, "sigma_rm": 2.5}


def component_in(spectrum, kind, rm):
    unit = 1 / spectrum.lambda_sq.max()
    own = {name: IN_RM_UNITS[name] * unit if name in IN_RM_UNITS else 6.5 for name in TYPES[kind].names}
    return Component(type=kind, q_ref=0.6, u_ref=-0.8, rm=rm, alpha=-1.3, **own)


def channel_means(component, spectrum, freq_ref_hz, samples=801):
    """Simpson's rule, flat in frequency."""
    weights = np.r_[1, np.tile([4, 2], samples // 2)[:-1], 1]
    freq_hz = spectrum.freq_hz[:, None] + np.linspace(-0.5, 0.5, samples) * spectrum.widths_hz[:, None]
    return reference.polarization(component, freq_hz, freq_ref_hz) @ weights / weights.sum()


@pytest.mark.parametrize("band", ["1300:3100:60", "800:1088:8", "120:168:1.5"])
@pytest.mark.parametrize("kind", range(1, 10))
def test_averaging_agrees_with_a_fine_integral_up_to_the_end_of_the_range(kind, band):
    empty = simulate([], band)
    usual = default_rm_range(empty)[1]
    for rm in (0.02 * usual, -0.4 * usual, usual, -6 * usual):
        component = component_in(empty, kind, rm)
        exact = channel_means(component, empty, empty.median_freq_hz)
        mock = simulate([component], band, q_noise=1e-12, settings=AVERAGED)
        assert np.abs(mock.polarization - exact).max() < 1e-5

        reach = max(abs(rm), usual)
        problem = Problem(replace(empty, q=exact.real, u=exact.imag), AVERAGED, Treatment((-reach, reach), True))
        assert chi2_at(problem, [component]) < 1e-4**2


@pytest.mark.parametrize("kind", range(1, 10))
def test_the_derivatives_are_those_of_the_averaged_model(kind):
    empty = simulate([], "1300:3100:30")
    truth = component_in(empty, kind, 500)
    spectrum = simulate([truth], "1300:3100:30", q_noise=1e-4, u_noise=2e-4, settings=AVERAGED, seed=1)
    found = refit(spectrum, [truth], AVERAGED)
    (fitted,), columns = found.components, []
    for name in (label.removesuffix("_1") for label in found.parameter_names):
        value, step = getattr(fitted, name), 1e-2 * fitted.errors[name]
        up, down = (Component(**fitted.parameters() | {name: value + sign * step}) for sign in (1, -1))
        slope = np.subtract(*(channel_means(c, spectrum, found.freq_ref_hz, 101) for c in (up, down))) / (2 * step)
        columns.append(np.r_[slope.real / 1e-4, slope.imag / 2e-4])
    expected = np.sqrt(np.linalg.inv(np.array(columns) @ np.array(columns).T).diagonal())
    np.testing.assert_allclose(np.sqrt(found.covariance.diagonal()), expected, rtol=2e-2)


def test_errors_are_calibrated_with_averaging():
    truth = [Component(type=2, q_ref=8, u_ref=3, rm=2100, alpha=-0.7, sigma_ext=12)]
    for key, (mean, spread) in pull_spreads(truth, AVERAGED, runs=200).items():
        assert abs(mean) < 0.25, key
        assert 0.85 < spread < 1.15, key


@pytest.mark.parametrize("seed", range(3))
def test_a_bright_thin_source_at_a_high_rm_stays_thin(seed):
    mock = simulate([Component(type=1, q_ref=100, rm=2000, alpha=-0.7)], "askap", settings=AVERAGED, seed=seed)
    result = fit_by_bic(as_observed(mock))
    assert result.best.types == (1,)
    assert result.channels == "averaged"
    assert result.best.components[0].l_ref == pytest.approx(100, abs=0.3)
    assert "averaged over channels 1 MHz wide, as their spacing suggests" in result.verdict.details[-1]
    assert result.best.chi2 == pytest.approx(
        np.sum(np.abs(mock.polarization - result.best.polarization(mock.freq_hz)) ** 2), abs=0.05
    )
    at_centres = fit_by_bic(mock, FitSettings(channels="centre"))
    assert at_centres.fits[0].types != (1,)


def test_a_mock_at_the_centres_is_recognised_unless_widths_are_given():
    mock = as_observed(simulate([Component(type=1, q_ref=100, rm=2000)], "askap", seed=1))
    result = fit_by_bic(mock)
    assert result.best.types == (1,)
    assert result.channels == "centre"
    assert "fits clearly better" in result.choices[0]
    assert fit_by_bic(mock, FitSettings(channel_width_hz=1e6)).channels == "averaged"
    assert fit_by_bic(mock, FitSettings(channel_width_hz=1e3)).channels == "centre"


def test_nothing_changes_where_the_loss_does_not_matter():
    spectrum = as_observed(pair_spectrum(band="1300:3100:2", q_noise=2))
    auto, centres = fit_by_bic(spectrum), fit_by_bic(spectrum, FitSettings(channels="centre"))
    assert auto.choices == ()
    assert auto.to_dict()["fits"] == centres.to_dict()["fits"]


@pytest.mark.parametrize("rm", [9000, -16_000])
def test_a_source_beyond_the_usual_range_is_found_where_it_is(rm):
    spectrum = as_observed(simulate([Component(type=1, q_ref=20, rm=rm)], "askap", settings=AVERAGED, seed=1))
    result = fit_by_bic(spectrum)
    assert result.best.types == (1,)
    assert result.summary.rm == pytest.approx(rm, abs=4 * result.summary.rm_err)
    assert result.best.components[0].l_ref == pytest.approx(20, rel=0.1)
    assert any("range is widened" in choice for choice in result.choices)
    narrow = rm_synthesis(spectrum, SynthesisSettings(rm_range=(-4000, 4000)))
    assert float(narrow.warnings[0].split("near ")[1].split(". ")[0]) == pytest.approx(rm, abs=10)


def test_a_faint_companion_beyond_the_usual_range_is_found():
    truth = [Component(type=1, q_ref=10, rm=30), Component(type=1, q_ref=2, rm=8000)]
    best = fit_by_bic(as_observed(simulate(truth, "askap", settings=AVERAGED, seed=1))).best
    assert sorted(c.rm for c in best.components) == pytest.approx([30, 8000], abs=10)


@pytest.mark.parametrize("rm", [0, 3000, 9000])
def test_the_rm_spectrum_knows_its_sensitivity_and_corrects_the_peak(rm):
    found = rm_synthesis(simulate([Component(type=1, q_ref=50, rm=rm)], "askap", settings=AVERAGED, seed=1))
    peak = found.to_dict()["peak"]
    assert peak["rm"] == pytest.approx(rm, abs=1)
    assert peak["amplitude_corrected"] == pytest.approx(50, abs=4 * peak["amplitude_corrected_err"])
    assert np.interp(rm, found.rm, found.sensitivity) == pytest.approx(peak["amplitude"] / 50, abs=0.01)
