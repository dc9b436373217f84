"""The posterior over all models, against integrals, the one-model sampler and simulated truths."""

import json
import math
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

import fsgui
from fsgui import Component, FitResult, FitSettings, InputError, Weighting
from fsgui.fitting.answer.kernels.chains import run_chains
from fsgui.fitting.answer.kernels.curves import measure_curves
from fsgui.fitting.default_priors import log_rm_coupling, model_priors
from fsgui.models.grid import unordered_models
from fsgui.models.priors import LOG_STUDENT, ROLLED_OFF, STUDENT, Prior
from support.answers import NARROW_BAND, observed, true_answer, with_snr
from support.sources import SCREEN, THIN, fit_by_bic, noise_free, pair_spectrum, thin_spectrum

BAND = NARROW_BAND[::4]
DOUBLE = [Component(type=1, q_ref=1, rm=40, alpha=-0.7), Component(type=1, q_ref=0.7, rm=130, alpha=-0.7)]


def source(components, snr, seed=1, band=BAND, stokes_i=None):
    rng = np.random.default_rng(seed)
    truth = with_snr(components, band, snr, rng) if components else []
    return observed(truth, band, rng, stokes_i), truth


@pytest.fixture(scope="module")
def double():
    return fsgui.fit(source(DOUBLE, 32, stokes_i=60)[0])


def test_the_models_priors_are_those_of_the_docs():
    priors = model_priors([model for size in range(3) for model in unordered_models(tuple(range(1, 9)), size)])
    assert sum(priors.values()) == pytest.approx(1)
    assert [priors[model] for model in ((), (1,), (2,), (6,))] == pytest.approx([1 / 2, 8 / 45, 4 / 135, 1 / 45])
    assert priors[1, 2] == pytest.approx(2 * (8 / 15) * (4 / 45) / 6)


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        (Prior(STUDENT, -6, 3, -0.7, 0.7), lambda x: stats.t.pdf(x, 4, -0.7, 0.7)),
        (Prior(LOG_STUDENT, 0.05, 20, 1, 0.3), lambda x: stats.t.pdf(np.log(x), 4, 0, 0.3) / x),
        (Prior(ROLLED_OFF, 0.01, 10, knee=3), lambda x: 1 / x / (1 + (x / 3) ** 2)),
    ],
)
def test_the_default_kinds_of_prior_are_normalised_and_inverted(prior, density):
    shares = np.array([0.01, 0.3, 0.8, 0.999])
    total, values = integrate.quad(density, *prior.ends, limit=200)[0], prior.value_at(shares)
    assert np.exp(prior.log_density(values)) == pytest.approx(density(values) / total)
    assert [integrate.quad(density, prior.low, end, limit=200)[0] / total for end in values] == pytest.approx(shares)


def test_coupled_rms_are_each_uniform():
    rms = np.linspace(-500, 500, 400, endpoint=False)
    grid = np.array(np.meshgrid(rms, rms, [123.0])).reshape(3, -1)
    assert np.exp(log_rm_coupling(grid, 1000)).mean() == pytest.approx(1, abs=1e-6)


def test_the_odds_of_a_signal_equal_a_direct_integral():
    spectrum, _ = source(DOUBLE[:1], 3.6, seed=3)
    priors = {"l_ref": "uniform:0.05:1", "eta": "normal:1:0.001"}
    settings = FitSettings(types=(1,), max_components=1, fixed_alpha=0, rm_range=800, priors=priors, precision="fine")
    rms, fluxes = np.linspace(-800, 800, 1601), np.linspace(0.05, 1, 400)[:, None]
    heights = np.abs(np.exp(-2j * np.outer(rms, spectrum.lambda_sq)) @ spectrum.polarization)
    ratio = np.mean(special.i0e(fluxes * heights) * np.exp(fluxes * heights - fluxes**2 * BAND.size / 2))
    assert 0.1 < ratio / (1 + ratio) < 0.9
    assert fsgui.fit(spectrum, settings).answer.p_polarized == pytest.approx(ratio / (1 + ratio), abs=0.015)


@pytest.mark.parametrize(
    ("components", "snr", "options"),
    [
        (DOUBLE, 22, {"types": (1, 2)}),
        ([Component(type=3, q_ref=1, rm=40, alpha=-0.7, delta_rm=45)], 120, {"max_components": 1}),
        (DOUBLE, 22, {"types": (1, 2), "tie": ("alpha", "sigma_ext")}),
    ],
)
def test_the_probabilities_agree_with_the_one_model_samplers_evidences(components, snr, options):
    result = fsgui.fit(source(components, snr, stokes_i=200)[0], FitSettings(precision="fine", **options))
    priors, fits = (
        model_priors([fit.types for fit in result.fits]),
        [f for f in result.fits[:4] if f.probability > 0.02],
    )
    evidences = np.array([fsgui.sample(result, fit).log_evidence_ratio for fit in fits])
    odds, found = np.exp(evidences - evidences.max()) * [priors[f.types] for f in fits], [f.probability for f in fits]
    assert len(fits) > 1
    assert found == pytest.approx(odds / odds.sum() * sum(found), abs=0.025)


def test_a_bright_pair_has_the_true_mean_spread_and_fraction():
    spectrum = pair_spectrum(q_noise=0.2, stokes_i=(300, -0.7))
    answer, freq_hz = fsgui.fit(spectrum).answer, spectrum.freq_hz
    mean, spread, _ = true_answer([THIN, SCREEN], freq_hz, 0.2)
    total = 300 * (freq_hz / spectrum.median_freq_hz) ** -0.7
    fraction = total @ np.abs(spectrum.truth.polarization(freq_hz)) / (total @ total)
    for estimate, true in ((answer.rm_mean, mean), (answer.rm_spread, spread), (answer.pol_fraction, fraction)):
        assert estimate.median == pytest.approx(true, abs=3.5 * estimate.error)
        assert estimate.error < 0.01 * abs(true)
    assert (answer.model, answer.p_complex, answer.p_multiple) == ((1, 2), 1, 1)
    assert np.interp(0, answer.depth_quantiles, np.linspace(0, 1, 97)) == pytest.approx((73 - mean) / 193, abs=0.02)


def test_another_type_gives_the_variance_of_its_own_profile():
    truth = Component(type=9, q_ref=200, rm=30, sigma_rm=25, exponent=4)
    answer = fsgui.fit(fsgui.simulate([truth]), FitSettings(types=(1, 9), max_components=1)).answer
    assert answer.rm_spread.median == pytest.approx(
        25 * (2**0.5 * math.gamma(0.75) / math.gamma(0.25)) ** 0.5, rel=0.02
    )


def test_doubles_get_intervals_that_come_true_and_no_sure_false_model():
    inside, sure_but_false = [], 0
    for seed in range(30):
        spectrum, truth = source(DOUBLE, 32, seed)
        answer = fsgui.fit(spectrum, FitSettings(types=(1, 3, 5, 7))).answer
        inside.append(answer.rm_mean.low <= true_answer(truth, BAND)[0] <= answer.rm_mean.high)
        sure_but_false += answer.probability > 0.8 and answer.model not in ((1,), (1, 1))
    assert 0.5 <= np.mean(inside) <= 0.9
    assert sure_but_false <= 1


def test_noise_gets_a_limit_and_no_rm():
    result = fsgui.fit(source([], 0, stokes_i=50)[0])
    answer, verdict = result.answer, result.verdict
    assert (answer.model, answer.rm_mean, answer.rm_spread, verdict.status) == ((), None, None, "no_detection")
    assert 2 < answer.pol_flux.upper_limit * BAND.size**0.5 < 6
    assert answer.pol_fraction.upper_limit == pytest.approx(answer.pol_flux.upper_limit / 50, rel=0.03)
    assert "RM" not in verdict.seen + verdict.headline


def test_rival_fringes_are_named_and_not_green():
    band = np.r_[np.linspace(1400e6, 1430e6, 12), np.linspace(4800e6, 4900e6, 12)]
    result = fsgui.fit(source(DOUBLE[:1], 12, band=band)[0], FitSettings(rm_range=300))
    first, second = (mode.rm for mode in result.answer.rm_modes[:2])
    fringes = abs(first - second) * ((299.79 / 1415) ** 2 - (299.79 / 4850) ** 2) / math.pi
    assert fringes == pytest.approx(round(fringes), abs=0.1)
    assert result.verdict.doubts == ("rival_rms",)
    assert " or " in result.verdict.seen


@pytest.mark.parametrize("factor", [0.4, 3])
def test_misstated_errors_change_neither_the_intervals_nor_the_colour(factor):
    settings = FitSettings(types=(1, 2))
    right, wrong = (fsgui.fit(thin_spectrum().with_errors(scale=scale), settings) for scale in (1, factor))
    assert wrong.answer.rm_mean.error == pytest.approx(right.answer.rm_mean.error, rel=0.15)
    assert wrong.answer.eta.median == pytest.approx(right.answer.eta.median / factor, rel=0.02)
    assert wrong.verdict.status == "detection"
    assert "times the given errors" in " ".join(wrong.verdict.details)


def test_a_mock_without_noise_keeps_its_given_errors():
    result = fsgui.fit(noise_free([THIN]), FitSettings(types=(1,), max_components=1))
    assert result.answer.rm_mean.error == pytest.approx(result.best.components[0].errors["rm"], rel=0.12)


def test_the_seed_alone_decides_and_no_kernel_is_compiled_twice(double):
    assert fsgui.fit(double.spectrum, threads=1).answer == fsgui.fit(double.spectrum, threads=3).answer == double.answer
    assert fsgui.fit(double.spectrum, FitSettings(seed=1)).answer != double.answer
    assert len(run_chains.signatures) == len(measure_curves.signatures) == 1


def test_the_bics_ranking_is_kept_whole_and_both_survive_storage(double):
    def numbers(result):
        return [fit.to_dict() | {"probability": None} for fit in result.fits], result.verdict

    stored = FitResult.from_dict(json.loads(json.dumps(double.to_dict(), allow_nan=False)), double.spectrum)
    assert (stored.answer, stored.verdict) == (double.answer, double.verdict)
    assert numbers(stored.ranked_by("bic")) == numbers(fit_by_bic(double.spectrum))
    assert stored.ranked_by("bic").ranked_by("probability").to_dict() == double.to_dict()


def test_the_leader_shows_values_that_the_priors_allow():
    found = [fsgui.fit(source(DOUBLE[:1], 9, seed, band=BAND[:12], stokes_i=3.4)[0]) for seed in range(6)]
    assert all(result.best and sum(c.pol_fraction for c in result.best.components) < 1.3 for result in found)
    close = [DOUBLE[0], replace(DOUBLE[1], rm=41, alpha=2)]
    spectrum, _ = source(close, 3000, seed=2, band=np.linspace(1e9, 3e9, 100), stokes_i=420)
    leader = fsgui.fit(spectrum, FitSettings(types=(1,), shape="power-law")).best
    assert sum(c.pol_fraction for c in leader.components) < 1.01


@pytest.mark.parametrize("options", [{"search": "paper"}, {"weighting": Weighting(taper=0.3)}])
def test_settings_without_a_posterior_rank_by_the_bic_and_say_so(options):
    result = fsgui.fit(thin_spectrum(), FitSettings(types=(1, 2), **options))
    assert (result.criterion, result.answer, result.ranked_by("probability").criterion) == ("bic", None, "bic")
    assert "Ranked by the BIC, since" in result.verdict.details[-1]


def test_a_stop_while_sampling_keeps_the_fits(double):
    seen = []
    result = fsgui.fit(
        double.spectrum,
        on_progress=lambda p: seen.append(p.snapshot),
        should_stop=lambda: len({f() for f in seen[-2:]}) == 1 < len(seen),
    )
    assert (result.complete, result.answer, len(result.fits), result.criterion) == (False, None, 45, "bic")


def test_the_chains_stay_within_their_arrays():
    code = (
        "import fsgui\n"
        "from fsgui.fitting.answer import across_models, sampler\n"
        "across_models.BUDGETS['quick'] = sampler.Budget(1, 4)\n"
        "sampler._EXPLORING, sampler._BURN_IN, sampler._FIRST_ROUND, sampler._N_GAUSSIANS = (1, 1), (2,), 2, 16\n"
        "spectrum = fsgui.simulate([fsgui.Component(type=2, q_ref=10, rm=50, sigma_ext=9)], '1000:2000:70')\n"
        "print(fsgui.fit(spectrum, fsgui.FitSettings(types=(3, 5)), threads=1).answer.p_polarized)"
    )
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert subprocess.run([sys.executable, "-c", code], env=plain, capture_output=True, text=True).stdout == "1.0\n"


def test_the_time_that_would_settle_it_does():
    truth = [Component(type=2, q_ref=1, rm=40, alpha=-0.7, sigma_ext=12)]
    band, settings = np.linspace(1e9, 2e9, 100), FitSettings(types=(1, 2), max_components=1)
    result = fsgui.settle(fsgui.fit(source(truth, 17, seed=2, band=band)[0], settings))
    (rival,) = result.settling.rivals
    assert max(rival.band_sigmas, key=rival.band_sigmas.get) in ("LOFAR HBA", "ASKAP band 1")
    assert rival.text in result.verdict.details
    assert FitResult.from_dict(json.loads(json.dumps(result.to_dict())), result.spectrum).settling == result.settling
    screen = fsgui.sample(result, "2").parameters
    likely = [replace(truth[0], sigma_ext=screen["sigma_ext_1"].median, alpha=screen["alpha_1"].median)]
    deeper = [fsgui.fit(source(likely, 17 * rival.time_factor**0.5, seed, band)[0], settings) for seed in range(7)]
    assert np.median([each.find(1).chi2 - each.find(2).chi2 for each in deeper]) == pytest.approx(16, rel=0.6)
    with pytest.raises(InputError, match="no probabilities"):
        fsgui.settle(fit_by_bic(result.spectrum))


def test_the_leaders_values_lie_within_the_users_priors_and_its_scores_are_its_own():
    priors = {"alpha": "uniform:0:0.2", "chi0_deg": "normal:160:1"}
    leader = fsgui.fit(thin_spectrum(q_noise=8), FitSettings(types=(1,), max_components=1, priors=priors)).best
    assert "posterior_peak" in leader.flags
    assert 0 <= leader.components[0].alpha <= 0.2
    assert leader.components[0].chi0_deg == pytest.approx(160, abs=4)
    assert leader.aic == pytest.approx(-2 * leader.log_likelihood + 8)


def test_a_prior_that_the_data_contradict_is_never_green():
    settings = FitSettings(types=(1,), max_components=1, priors={"eta": "uniform:0.5:1.5"})
    assert "unconverged" in fsgui.fit(thin_spectrum().with_errors(scale=1 / 3), settings).verdict.doubts


def test_the_reference_frequency_changes_no_answer():
    spectrum, priors = thin_spectrum(stokes_i=(30, -0.7)), {"pol_fraction": "uniform:0:1"}
    near, far = (fsgui.fit(spectrum, FitSettings(types=(1,), priors=priors, freq_ref_hz=f)).answer for f in (None, 2e8))
    assert far.model == near.model == (1,)
    assert far.pol_fraction.error == pytest.approx(near.pol_fraction.error, rel=0.15)


def test_components_that_share_everything_count_as_one():
    assert fsgui.fit(thin_spectrum(), FitSettings(types=(1,), tie=("rm", "alpha"))).answer.p_multiple == 0


def test_a_stokes_i_that_is_at_fault_gives_no_fraction():
    spectrum = thin_spectrum(stokes_i=(100, -0.7))
    faulty = replace(spectrum, stokes_i=spectrum.stokes_i / 1000, stokes_i_err=spectrum.stokes_i_err / 1000)
    assert fsgui.fit(faulty, FitSettings(types=(1,))).answer.pol_fraction is None
