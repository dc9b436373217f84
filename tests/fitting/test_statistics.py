import math
from dataclasses import replace

import numpy as np
import pytest

from fsgui import Component, FitSettings, Weighting, refit, simulate
from fsgui.fitting.ranking.averaging import average_components
from fsgui.fitting.results.model_band import model_covariance
from fsgui.fitting.results.model_fit import FLAGS, FittedComponent
from fsgui.fitting.results.outliers import suggest_outliers
from fsgui.models.registry import DEFAULT_TYPES, REPORTED, TYPES
from fsgui.simulation.mock import make_scenario
from fsgui.simulation.paper_tests import paper_test
from support import reference
from support.sources import SCREEN, THIN, fit_by_bic, pair_spectrum, pull_spreads, thin_spectrum

BRIGHT = {"q_ref": 300, "u_ref": 400, "rm": 30, "alpha": -0.6}
WIDTHS = {"sigma_ext": 12, "sigma_int": 25, "delta_rm": 110}


@pytest.mark.parametrize("u_noise", [1, 3])
@pytest.mark.parametrize("kind", DEFAULT_TYPES)
def test_errors_cover_the_truth_for_every_type(kind, u_noise):
    truth = Component(type=kind, **BRIGHT, **{name: WIDTHS[name] for name in TYPES[kind].widths})
    for key, (mean, spread) in pull_spreads([truth], FitSettings(), q_noise=0.1, u_noise=0.1 * u_noise).items():
        assert abs(mean) < 0.25, key
        assert 0.85 < spread < 1.15, key


@pytest.mark.parametrize(
    "settings", [FitSettings(), FitSettings(noise="fitted"), FitSettings(weighting=Weighting(taper=0.7))]
)
def test_errors_cover_the_truth_for_a_pair(settings):
    for key, (_, spread) in pull_spreads([THIN, SCREEN], settings, q_noise=0.7, u_noise=1.4).items():
        assert 0.85 < spread < 1.15, key


def test_the_covariance_is_the_inverse_of_scipys_normal_matrix():
    spectrum = pair_spectrum(u_noise=2, q_noise=1)
    best = fit_by_bic(spectrum).best
    jacobian = reference.polish(best.components, spectrum, best.freq_ref_hz)[2]
    expected = np.linalg.inv(jacobian.T @ jacobian)
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(best.covariance / scale, expected / scale, atol=1e-3)


def test_marginal_and_conditional_errors_in_test_101():
    (thin,) = fit_by_bic(paper_test("101").observe(1)).find(1).components
    assert thin.u_ref_err_conditional == pytest.approx(0.066, abs=0.001)
    assert thin.errors["u_ref"] == pytest.approx(0.14, abs=0.01)


def test_the_likelihood_and_the_criteria_follow_the_paper():
    spectrum = thin_spectrum(q_noise=0.5, u_noise=3)
    result = fit_by_bic(spectrum)
    thin, null = result.find(1), result.find()
    log_likelihood = -thin.chi2 / 2 - 229 * (math.log(0.5) + math.log(3) + math.log(2 * math.pi))
    assert thin.log_likelihood == pytest.approx(log_likelihood)
    assert thin.log_likelihood_ratio == pytest.approx((null.chi2 - thin.chi2) / 2)
    assert (thin.aic, thin.bic) == pytest.approx((-2 * log_likelihood + 8, -2 * log_likelihood + 4 * math.log(458)))
    assert sum(model.weight_bic for model in result.fits) == pytest.approx(1)
    assert result.fits[1].weight_bic / thin.weight_bic == pytest.approx(math.exp((thin.bic - result.fits[1].bic) / 2))
    assert not (null.reliable)
    assert null.weight_bic == 0
    by_aic = result.ranked_by("aic").fits
    assert [(not m.reliable, m.aic) for m in by_aic] == sorted((not m.reliable, m.aic) for m in by_aic)


def test_an_unresolved_width_gets_the_limit_of_its_profile():
    spectrum = thin_spectrum()
    screen = fit_by_bic(spectrum).find(2)
    (component,) = screen.components
    at_limit = [Component(**component.parameters() | {"sigma_ext": component.upper_limits["sigma_ext"]})]
    rise = reference.polish(at_limit, spectrum, screen.freq_ref_hz, fixed=[(0, "sigma_ext")])[0] - screen.chi2
    assert rise == pytest.approx(3.84, abs=0.15)
    assert fit_by_bic(pair_spectrum()).best.components[1].upper_limits == {}


def test_pure_noise_is_no_detection():
    results = [fit_by_bic(simulate([], seed=seed)) for seed in range(200)]
    assert np.mean([result.fits[0].types == () for result in results]) >= 0.97
    assert results[0].verdict.headline == "No detection"


@pytest.mark.parametrize(
    ("band", "u_noise", "noise"),
    [("atca", 1, "given"), ("atca", 3, "given"), ("askap", 1, "given"), ("vla", 1, "fitted")],
)
def test_the_false_alarm_probability_is_calibrated(band, u_noise, noise):
    settings = FitSettings(types=(1,), max_components=1, noise=noise)
    scenario = make_scenario([], band, q_noise=1, u_noise=u_noise)
    chances = np.array(
        [fit_by_bic(scenario.observe(seed), settings, threads=1).false_alarm_probability for seed in range(1000)]
    )
    assert 0.06 < np.mean(chances < 0.1) < 0.13
    assert np.mean(chances < 0.01) < 0.02


def test_fitted_noise_scales_the_errors():
    honest = thin_spectrum(q_noise=3)
    understated = replace(honest, q_err=1, u_err=1)
    best = fit_by_bic(understated, FitSettings(noise="fitted")).best
    assert (best.types, best.eta) == ((1,), pytest.approx(math.sqrt(best.chi2 / 458)))
    expected = fit_by_bic(honest).best.components[0].errors["rm"] * best.eta / 3
    assert best.components[0].errors["rm"] == pytest.approx(expected, rel=1e-3)


def test_a_signal_whose_alpha_ends_on_a_bound_is_not_called_no_detection():
    spectrum = simulate([Component(type=1, q_ref=0.55, alpha=0)], seed=4)
    result = fit_by_bic(spectrum, FitSettings(types=(1,), max_components=1, alpha_range=(-3, -1.5)))
    assert (result.find(1).flags, result.best.types) == (("alpha_at_limit",), ())
    assert result.verdict.status == "no_fit"
    assert any("Set aside: thin (1)" in detail for detail in result.verdict.details)


def test_a_tapered_fit_reports_the_real_chi2():
    spectrum = pair_spectrum()
    tapered = fit_by_bic(spectrum, FitSettings(weighting=Weighting(taper=0.6))).find(1, 2)
    assert "tapered" in tapered.flags
    assert tapered.chi2 == pytest.approx(reference.chi2(tapered.components, spectrum, tapered.freq_ref_hz))
    assert tapered.chi2 > fit_by_bic(spectrum).find(1, 2).chi2


def test_stokes_i_gives_the_fraction_despite_outliers_and_a_power_law_changes_no_fit():
    spectrum = make_scenario([THIN], stokes_i=(150, -0.9)).observe(1)
    spiked = replace(spectrum, stokes_i=spectrum.stokes_i + 900 * (np.arange(229) % 12 == 0))
    result, broken = fit_by_bic(spiked), fit_by_bic(replace(spectrum, stokes_i=-spectrum.stokes_i))
    (thin,) = result.best.components
    assert (result.stokes_i.alpha, result.stokes_i.n_clipped) == (pytest.approx(-0.9, abs=0.01), 20)
    assert thin.pol_fraction == pytest.approx(THIN.l_ref / 150, abs=4 * thin.errors["pol_fraction"])
    assert (broken.best.chi2, broken.best.components[0].pol_fraction) == (result.best.chi2, None)
    assert "Stokes I is not positive" in broken.warnings[-1]


def test_averaging_matches_by_rm_skips_absent_parameters_and_wraps_angles():
    def model(weight, *components):
        errors = dict.fromkeys(REPORTED, 1.0)
        fitted = tuple(FittedComponent(**entry, errors=errors) for entry in components)
        return replace(template, components=fitted, weight_bic=weight)

    template = fit_by_bic(thin_spectrum()).best
    first = model(0.75, {"type": 1, "rm": 10, "q_ref": 1, "u_ref": 0.1})
    second = model(
        0.25, {"type": 1, "rm": 900, "q_ref": 5}, {"type": 2, "rm": 14, "q_ref": 1, "u_ref": -0.3, "sigma_ext": 6}
    )
    (averages,) = average_components([first, second], "bic", 80, 0.02)
    assert averages["rm_0"].value == pytest.approx(11)
    assert averages["rm_0"].error == pytest.approx(0.75 * math.sqrt(2) + 0.25 * math.sqrt(10))
    assert (averages["sigma_ext"].value, averages["sigma_ext"].weight) == (6, 0.25)
    assert (averages["chi0_deg"].value + 90) % 180 - 90 == pytest.approx(0, abs=0.2)


def test_averaging_does_not_let_opposite_signs_of_delta_rm_cancel():
    (averages,) = fit_by_bic(paper_test("301").observe(2), FitSettings(criterion="bic")).averaged()
    assert (averages["delta_rm"].value, averages["rm_centre"].value) == pytest.approx((142.9, 71.4), abs=2)


def test_a_saturated_twin_does_not_spoil_the_average():
    amplitudes = [fit_by_bic(paper_test("101").observe(seed)).averaged()[0]["l_ref"].value for seed in range(25)]
    assert np.percentile(amplitudes, [10, 90]) == pytest.approx([10, 10], abs=0.25)


def test_saturated_internal_dispersion_is_flagged_in_the_verdict():
    result = fit_by_bic(simulate([Component(type=7, q_ref=900, sigma_int=110, alpha=-1)], seed=1))
    assert "saturated" in result.best.flags
    assert FLAGS["saturated"] in result.verdict.details


def test_tapered_limits_follow_the_real_noise():
    spectrum = simulate([Component(type=2, q_ref=10, sigma_ext=12)], seed=1)
    one_bad_channel = replace(spectrum, q_err=1 + 29.0 * (np.arange(229) == 100))
    (screen,) = fit_by_bic(one_bad_channel, FitSettings(weighting=Weighting(scheme="equal"))).find(2).components
    assert (screen.upper_limits, screen.sigma_ext) == ({}, pytest.approx(12, abs=3))


def test_a_curved_stokes_i_does_not_bias_the_fraction():
    spectrum = thin_spectrum()
    log_freq = np.log(spectrum.freq_hz / 2.212e9)
    curved = replace(spectrum, stokes_i=100 * np.exp(-0.7 * log_freq - log_freq**2))
    assert fit_by_bic(curved).stokes_i.i_ref == pytest.approx(100, abs=0.01)


def test_the_band_is_the_scatter_of_refitted_curves():
    freq_hz = np.array([1.35e9, 2e9, 3e9])
    fits = [refit(pair_spectrum(seed), [THIN, SCREEN]) for seed in range(300)]
    scatter = np.std([model.polarization(freq_hz).real for model in fits], axis=0)
    np.testing.assert_allclose(np.sqrt(model_covariance(fits[0], freq_hz)[0]), scatter, rtol=0.15)


def test_outliers_in_residuals_and_errors_are_suggested():
    spectrum = pair_spectrum()
    channel = np.arange(229)
    spoilt = replace(spectrum, q=spectrum.q + 9 * (channel == 40), u_err=1 + 5.0 * (channel == 100))
    assert np.flatnonzero(suggest_outliers(spoilt, fit_by_bic(spoilt).fits[0])).tolist() == [40, 100]
    assert np.flatnonzero(suggest_outliers(spoilt, None)).tolist() == [100]
