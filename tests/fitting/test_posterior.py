import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import i0e, logsumexp
from scipy.stats import kstest

import fsgui
from fsgui import Component, FitSettings, InputError
from fsgui.fitting.posterior import sampler
from fsgui.fitting.posterior.amplitudes import share_within
from fsgui.fitting.posterior.quantities import ONE_SIGMA, quantiles
from fsgui.models.priors import Prior
from fsgui.models.rm_tools import RM_TOOLS_MODELS
from support.posteriors import C, fractional, nested_sampling, ranks_of_the_truth
from support.sources import SHARED, THIN, fit_by_bic, needs_shared, pair_spectrum, thin_spectrum

FAINT = Component(type=1, q_ref=0.003, u_ref=0.003, rm=140)
SCREENED = Component(type=2, q_ref=0.03, u_ref=-0.04, rm=-75, sigma_ext=14)


def integrated_thin(spectrum, lengths, log_length_shares, rm, log_rm_shares, eta=1.0):
    """ln Z over the null's likelihood: the angle by Bessel's function, L and RM on grids."""
    x, weight = (C / spectrum.freq_hz) ** 2, 1 / (eta * spectrum.q_err[0]) ** 2
    height = np.abs(np.exp(-2j * np.outer(rm, x)) @ spectrum.polarization)[:, None] * weight * lengths
    terms = np.log(i0e(height)) + height - lengths**2 * weight * x.size / 2
    return logsumexp(terms + log_length_shares + np.reshape(log_rm_shares, (-1, 1)))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(["uniform", "log-uniform", "normal"]), st.floats(0.1, 5), st.floats(6, 50), st.floats(0.01, 0.99)
)
def test_a_prior_is_normalised_and_inverts(kind, first, second, share):
    prior = Prior.parse(f"{kind}:{first}:{second}").cut(0.05, 40, "x")
    value = prior.value_at(share)
    assert prior.share_below(value) == pytest.approx(share)
    assert quad(lambda x: math.exp(prior.log_density(x)), prior.low, value)[0] == pytest.approx(share, rel=1e-5)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_fractions_that_sum_below_one_fill_a_simplex(n):
    assert share_within([Prior.parse("uniform:0:1")] * n, 1.0) == pytest.approx(1 / math.factorial(n), rel=3e-3)


@pytest.mark.parametrize("components", [[], [FAINT]])
def test_evidence_of_noise_and_of_a_faint_source_matches_direct_integration(components):
    spectrum, rm, lengths = fractional(components), np.linspace(-1100, 1100, 2201), np.arange(0.5, 400) * 5e-5
    expected = integrated_thin(spectrum, lengths, math.log(5e-5), rm, -math.log(rm.size))
    found = fsgui.sample(spectrum, "m1")
    assert found.log_evidence_ratio == pytest.approx(expected, abs=4 * found.log_evidence_err)
    assert found.log_evidence_err < 0.05


def test_edited_priors_and_fitted_noise_match_direct_integration():
    spectrum = fractional([FAINT])
    priors = {"rm": "normal:150:20", "l_ref": "log-uniform:0.001:0.1", "eta": "uniform:0.7:1.4"}
    found = fsgui.sample(spectrum, "1", FitSettings(priors=priors, fixed_alpha=0, noise="fitted", types=(1,)))
    rm, lengths, etas = np.linspace(50, 250, 201), 0.001 * 100 ** (np.arange(0.5, 300) / 300), np.linspace(0.7, 1.4, 71)
    shares = -(((rm - 150) / 20) ** 2) / 2
    nulls = -np.sum(np.abs(spectrum.polarization / 0.01) ** 2) / (2 * etas**2) - 2 * spectrum.n_channels * np.log(etas)
    ratios = [integrated_thin(spectrum, lengths, -math.log(300), rm, shares - logsumexp(shares), eta) for eta in etas]
    assert found.log_evidence_ratio == pytest.approx(logsumexp(nulls + ratios) - logsumexp(nulls), abs=0.06)
    assert found.priors["rm_1"] == "normal, 150 ± 20"


@pytest.mark.filterwarnings("ignore")
def test_a_nested_sampler_agrees():
    spectrum = fractional([SCREENED], noise=0.03)
    log_z, error, samples, weights = nested_sampling(spectrum, 1, True, 200)
    found = fsgui.sample(spectrum, "m2")
    assert found.log_evidence_ratio == pytest.approx(log_z, abs=3 * error)
    for values, name in zip(samples.T, ("fracPol", "psi0_deg", "RM_radm2", "sigmaRM_radm2"), strict=True):
        expected, ours = quantiles(values, weights, ONE_SIGMA), found.parameters[name]
        assert [ours.low, ours.median, ours.high] == pytest.approx(expected, abs=0.12 * np.ptp(expected))


@pytest.mark.parametrize(("types", "runs"), [((2,), 50), ((1, 3), 10)])
def test_the_truth_ranks_uniformly_in_the_posterior(types, runs):
    found = [ranks_of_the_truth(types, seed)[0] for seed in range(runs)]
    for name in found[0]:
        assert kstest([ranks[name] for ranks in found], "uniform").pvalue > 0.002, name


def test_the_error_of_the_evidence_covers_its_scatter():
    spectrum = fractional([FAINT])
    found = [fsgui.sample(spectrum, "m2", FitSettings(seed=seed)) for seed in range(12)]
    ratio = np.std([p.log_evidence_ratio for p in found], ddof=1) / np.mean([p.log_evidence_err for p in found])
    assert 0.3 < ratio < 1.5


def test_annealing_gives_the_same_evidence(monkeypatch):
    spectrum = fractional([SCREENED], noise=0.03)
    direct = fsgui.sample(spectrum, "m2")
    monkeypatch.setattr(sampler, "_GOOD_EFFICIENCY", 2)
    monkeypatch.setattr(sampler, "_POOR_EFFICIENCY", 2)
    annealed = fsgui.sample(spectrum, "m2")
    assert annealed.log_evidence_ratio == pytest.approx(direct.log_evidence_ratio, abs=0.1)
    assert annealed.parameters["RM_radm2"].low == pytest.approx(direct.parameters["RM_radm2"].low, abs=0.5)


def test_a_run_that_falls_short_says_so(monkeypatch):
    monkeypatch.setattr(sampler, "LARGEST_ERROR", 1e-4)
    found = fsgui.sample(fractional([FAINT]), "m1")
    assert not found.converged
    assert found.warnings[0].startswith("Not converged")


def test_threads_change_nothing_but_the_seed_does():
    result = fit_by_bic(pair_spectrum())
    one, three = (fsgui.sample(result, threads=n) for n in (1, 3))
    assert one.log_evidence_ratio == three.log_evidence_ratio
    assert np.array_equal(one.samples["rm_2"], three.samples["rm_2"])
    assert fsgui.sample(result, None, FitSettings(seed=5)).log_evidence_ratio != one.log_evidence_ratio


def test_a_bright_source_has_the_errors_of_its_covariance():
    result = fit_by_bic(thin_spectrum(q_noise=1e-3, stokes_i=(100, -0.7)))
    posterior, (component,) = fsgui.sample(result, "1"), result.find(1).components
    eta = result.find(1).reduced_chi2 ** 0.5
    for name in ("rm", "alpha", "l_ref", "chi0_deg"):
        interval = posterior.parameters[f"{name}_1"]
        assert interval.median == pytest.approx(getattr(component, name), abs=0.1 * component.errors[name])
        assert (interval.high - interval.low) / 2 == pytest.approx(eta * component.errors[name], rel=0.05)
    assert posterior.parameters["pol_fraction_1"].median == pytest.approx(THIN.l_ref / 100, rel=1e-3)


def test_an_angle_near_zero_keeps_a_short_interval():
    angle = fsgui.sample(fractional([Component(type=1, q_ref=0.01, rm=20)]), "m1").parameters["psi0_deg"]
    assert 0 <= angle.median < 180
    assert angle.high - angle.low < 15


def test_two_peaks_of_one_height_share_a_thin_model():
    twins = [Component(type=1, q_ref=0.01, rm=rm) for rm in (-400, 400)]
    mock = fractional(twins)
    found = fsgui.sample(replace(mock, u=0 * mock.u), "m1")  # a real spectrum is symmetric in RM
    assert found.weights @ (found.samples["RM_radm2"] > 0) == pytest.approx(0.5, abs=0.03)
    assert any("separate modes" in warning for warning in found.warnings)


def test_twins_stay_with_their_components_and_a_needless_width_gets_a_limit():
    result = fit_by_bic(fsgui.simulate([THIN, replace(THIN, rm=-300, q_ref=3, u_ref=0)], seed=2))
    found = fsgui.sample(result, "1+1")
    for j, component in enumerate(result.find(1, 1).components, 1):
        assert np.abs(found.samples[f"rm_{j}"] - component.rm).max() < 20
    assert fsgui.sample(thin_spectrum(), "2").parameters["sigma_ext_1"].upper_limit < 8


@pytest.mark.parametrize("name", RM_TOOLS_MODELS)
def test_each_of_rm_tools_models_is_its_formula(name):
    spectrum = fractional([SCREENED, replace(FAINT, q_ref=0.03)], "1100:3100:100")
    found, x = fsgui.sample(spectrum, name), (C / spectrum.freq_hz) ** 2
    v, total = {key: values[0] for key, values in found.samples.items()}, 0
    for k in [""] if len(found.types) == 1 else range(1, len(found.types) + 1):
        rm, delta = v.get(f"RM{k}_radm2", v.get("RM_screen")), v.get(f"deltaRM{k}_radm2", 0)
        sigma = v.get(f"sigmaRM{k}_radm2", v.get("sigmaRM_radm2", 0))
        term = v[f"fracPol{k}"] * np.exp(2j * (math.radians(v[f"psi0{k}_deg"]) + rm * x))
        if name in ("m7", "m12"):
            s, sigma = 2 * sigma**2 * x**2 - 2j * delta * x, v.get("sigmaRM_radm2_FG", 0)
            term *= (1 - np.exp(-s)) / s
        else:
            term *= np.exp(1j * delta * x) * np.sinc(delta * x / math.pi)
        total = total + term * np.exp(-2 * sigma**2 * x**2)
    ours = sum(c.polarization(spectrum.freq_hz, found.freq_ref_hz) for c in found.components_at(0))
    assert ours == pytest.approx(total)
    if len(found.types) > 1:
        assert np.all(found.samples["RM1_radm2"] >= found.samples["RM2_radm2"])
        assert np.all(found.samples["fracPol1"] + found.samples["fracPol2"] <= 1)


def test_rm_tools_models_divide_by_stokes_i():
    found = fsgui.sample(thin_spectrum(stokes_i=(100, -0.7)), "m1")
    assert found.parameters["fracPol"].median == pytest.approx(THIN.l_ref / 100, rel=0.02)


def test_a_refit_is_sampled_with_what_it_fixed_tied_and_bounded():
    result = fit_by_bic(pair_spectrum())
    edited = result.refit(result.best.components, fixed=["rm_1"], tie=["alpha"], bounds={"sigma_ext_2": (16.5, 30)})
    found = fsgui.sample(result, edited)
    assert not {"rm_1", "alpha_2"} & found.parameters.keys()
    assert found.samples["sigma_ext_2"].min() >= 16.5
    first, second = found.components_at(7)
    assert first.rm == edited.components[0].rm
    assert first.alpha == second.alpha


def test_a_model_with_only_its_amplitude_free_is_sampled():
    result = fit_by_bic(thin_spectrum())
    edited = result.refit([THIN], fixed=["rm_1", "alpha_1"])
    interval = fsgui.sample(result, edited).parameters["q_ref_1"]
    assert (interval.high - interval.low) / 2 == pytest.approx(
        edited.reduced_chi2**0.5 * edited.components[0].errors["q_ref"], rel=0.05
    )


def test_the_evidence_ranks_the_models_that_could_lead():
    result = fit_by_bic(thin_spectrum(), FitSettings(criterion="evidence"))
    assert result.best.types == (1,)
    assert sum(fit.weight_evidence for fit in result.fits) == pytest.approx(1)
    assert result.find(2).log_evidence_ratio == pytest.approx(fsgui.sample(result, "2").log_evidence_ratio, abs=0.1)
    assert result.find(6, 6).log_evidence_ratio is None
    assert "2Δln Z" in result.verdict.details[0]
    assert result.ranked_by("bic").verdict == fit_by_bic(thin_spectrum()).verdict
    again = fsgui.FitResult.from_dict(json.loads(json.dumps(result.to_dict(), allow_nan=False)), result.spectrum)
    assert again.to_dict() == result.to_dict()


def test_the_verdict_says_when_the_criteria_disagree():
    options = FitSettings(criterion="evidence", types=(1, 2), max_components=1, priors={"sigma_ext": "uniform:60:90"})
    result = fit_by_bic(fsgui.simulate([replace(THIN, type=2, sigma_ext=7)], seed=3), options)
    assert result.ranked_by("bic").best.types == (2,)
    assert result.best.types == (1,)
    assert "criteria_disagree" in result.verdict.doubts
    assert any("the BIC screen (2)" in detail for detail in result.ranked_by("bic").verdict.details)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("m9", {}, "There is no model 'm9'"),
        ("m1", {}, "no Stokes I, and its Q and U exceed 1"),
        ("1", {"priors": {"rm": "gauss:1:2"}}, "is no prior"),
        ("1", {"priors": {"rm": "log-uniform:-1:2"}}, "both above zero"),
        ("1", {"priors": {"rn": "normal:1:2"}}, "no parameter 'rn'"),
        ("2", {"priors": {"sigma_ext": "uniform:-9:-1"}}, "lies outside what it can be"),
        ("1", {"priors": {"pol_fraction": "uniform:0:1"}}, "needs a usable Stokes I"),
        ("1", {"weighting": fsgui.Weighting(taper=0.3)}, "tapered fit has no likelihood"),
    ],
)
def test_what_cannot_be_sampled_is_refused_with_its_cause(model, options, words):
    with pytest.raises(InputError, match=words):
        fsgui.sample(thin_spectrum(), model, FitSettings(max_components=1, **options))


@needs_shared
def test_reference_evidences():
    folder = SHARED / "evidence"
    for name, models in json.loads((folder / "expected.json").read_text()).items():
        for model, wanted in models.items():
            found = fsgui.sample(fsgui.read_spectrum(folder / name), model)
            assert found.log_evidence_ratio == pytest.approx(wanted["log_evidence_ratio"], abs=0.1), (name, model)
