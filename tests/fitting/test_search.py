import gc
import json
import weakref
from dataclasses import replace

import numpy as np
import pytest

from fsgui import Component, FitSettings, InputError, Spectrum, Weighting, refit, simulate
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.trial import Trial
from fsgui.fitting.search.peaks import SharedPeaks
from fsgui.fitting.search.recasting import Recaster
from fsgui.fitting.search.starts import Starts
from fsgui.models.grid import parent_models
from fsgui.simulation.mock import make_scenario
from fsgui.simulation.paper_tests import paper_test
from support import reference
from support.sources import SCREEN, THIN, fit_by_bic, noise_free, pair_spectrum, random_source, thin_spectrum


def numbers(result):
    return json.dumps(result.to_dict()["fits"], allow_nan=False)


def test_random_sources_reach_the_optimum_and_no_daughter_trails_its_parent():
    misses = 0
    for seed in range(60):
        spectrum = random_source(seed)
        result, truth = fit_by_bic(spectrum), spectrum.truth
        reachable = reference.polish(truth.components, spectrum, truth.freq_ref_hz)[0]
        misses += result.find(*truth.types).chi2 > reachable + 0.5
        chi2 = {model.types: model.chi2 for model in result.fits}
        highest = {types: value * (1 + 1e-6) + 1e-4 for types, value in chi2.items()}  # cancelling fits lose digits
        assert all(chi2[types] <= highest[parent] for types in chi2 for parent in parent_models(types)), seed
        best = result.fits[0]
        assert reference.chi2(best.components, spectrum, result.freq_ref_hz) == pytest.approx(best.chi2, abs=0.01)
    assert misses <= 1


@pytest.mark.parametrize("settings", [FitSettings(), FitSettings(search="paper"), FitSettings(max_components=3)])
def test_results_do_not_depend_on_the_threads(settings):
    assert len({numbers(fit_by_bic(pair_spectrum(), settings, threads=n)) for n in (1, 2, 5)}) == 1


def test_the_sign_of_delta_rm_is_found_unless_it_is_forbidden():
    spectrum = simulate([Component(type=5, q_ref=100, sigma_int=20, delta_rm=-120)], seed=2)
    best = fit_by_bic(spectrum).best
    assert (best.types, best.components[0].delta_rm) == ((5,), pytest.approx(-120, abs=2))
    for settings in (FitSettings(signed_delta_rm=False), FitSettings(search="paper")):
        bounded = fit_by_bic(spectrum, settings).find(5)
        assert bounded.components[0].delta_rm >= 0
        assert bounded.chi2 > 2000


def test_the_paper_search_fits_ordered_lists_and_no_null_model():
    models = {model.types for model in fit_by_bic(pair_spectrum(), FitSettings(search="paper")).fits}
    assert len(models) == 72
    assert {(1, 2), (2, 1)} <= models
    assert () not in models


def test_nothing_is_added_below_snr_1_5_and_the_daughters_say_why():
    result = fit_by_bic(noise_free([THIN]), FitSettings(search="paper", types=(1, 2), max_components=3))
    assert {model.types for model in result.fits} == {(1,), (2,)}
    assert "below 1.5" in result.skipped[1, 2]
    assert "was skipped" in result.skipped[1, 2, 1]


def test_four_components_are_found_and_the_pruning_is_reported():
    extra = [Component(type=1, q_ref=6, rm=400), Component(type=3, q_ref=0, u_ref=30, rm=-700, delta_rm=90)]
    result = fit_by_bic(simulate([THIN, SCREEN, *extra], seed=3), FitSettings(max_components=5))
    assert result.best.types == (1, 1, 2, 3)
    assert len(result.fits) < result.settings.n_models / 3
    assert any("were not fitted" in note for note in result.notes)


def test_a_simple_source_ends_the_search_early():
    result = fit_by_bic(thin_spectrum(), FitSettings(max_components=5))
    assert max(len(model.types) for model in result.fits) <= 3
    assert "or more components were not fitted" in result.notes[-1]


def test_only_the_chosen_types_are_ranked_and_their_missing_parents_are_named():
    result = fit_by_bic(pair_spectrum(), FitSettings(types=(2, 3)))
    assert {model.types for model in result.fits} == {(), (2,), (3,), (2, 2), (2, 3), (3, 3)}
    assert any("thin (1)" in warning for warning in result.warnings)


def test_masked_and_blank_channels_count_nowhere():
    spectrum = pair_spectrum()
    gone = np.arange(229) % 7 == 0
    gone[:20] = True
    kept = Spectrum(**{name: getattr(spectrum, name)[~gone] for name in ("freq_hz", "q", "u", "q_err", "u_err")})
    spoilt = replace(spectrum, q=np.where(gone, 1e6, spectrum.q), masked=gone)
    blanked = replace(spectrum, u=np.where(gone, np.nan, spectrum.u))
    assert numbers(fit_by_bic(kept)) == numbers(fit_by_bic(spoilt)) == numbers(fit_by_bic(blanked))


@pytest.mark.parametrize("scale", [1e-26, 1e12])
def test_the_flux_unit_does_not_matter(scale):
    spectrum = pair_spectrum()
    scaled = replace(spectrum, **{name: getattr(spectrum, name) * scale for name in ("q", "u", "q_err", "u_err")})
    plain, other = fit_by_bic(spectrum).best, fit_by_bic(scaled).best
    assert other.chi2 == pytest.approx(plain.chi2, abs=1e-3)
    assert other.components[1].errors["l_ref"] == pytest.approx(plain.components[1].errors["l_ref"] * scale, rel=1e-3)


def test_the_reference_frequency_and_a_fixed_alpha_are_honoured():
    result = fit_by_bic(thin_spectrum(freq_ref_hz=2e9), FitSettings(freq_ref_hz=1e9, fixed_alpha=-0.7))
    (thin,) = result.best.components
    assert (thin.alpha, thin.errors["alpha"], result.best.dof) == (-0.7, 0, 458 - 3)
    assert thin.l_ref == pytest.approx(THIN.l_ref * 2**0.7, abs=4 * thin.errors["l_ref"])


def test_an_rm_beyond_the_range_is_pointed_out_and_found_once_allowed():
    spectrum = simulate([replace(THIN, rm=6000)], seed=1)
    assert any("outside the searched RM range" in warning for warning in fit_by_bic(spectrum).warnings)
    result = fit_by_bic(spectrum, FitSettings(rm_range=(-8000, 8000)))
    assert result.best.components[0].rm == pytest.approx(6000, abs=1)
    assert any("widest channel loses" in warning for warning in result.warnings)


@pytest.mark.parametrize("noise", ["given", "fitted"])
@pytest.mark.parametrize("weighting", [None, Weighting(taper=1, window="tukey")])
@pytest.mark.parametrize(
    "spectrum",
    [simulate([THIN], "1000:1200:100"), simulate([THIN], "1000:1500:100"), noise_free([]), noise_free([THIN])],
)
def test_degenerate_data_give_finite_numbers(spectrum, weighting, noise):
    result = fit_by_bic(spectrum, FitSettings(max_components=3, noise=noise, weighting=weighting, average=True))
    json.dumps(result.to_dict(), allow_nan=False)
    assert all(model.dof > 0 for model in result.fits)


def test_a_model_with_too_few_channels_is_skipped_with_the_reason():
    assert "more than 3 channels" in fit_by_bic(simulate([THIN], "1000:1200:100")).skipped[6,]


def test_too_many_models_are_refused():
    with pytest.raises(InputError, match="37,448 models"):
        fit_by_bic(thin_spectrum(), FitSettings(search="paper", max_components=5))


def test_stopping_keeps_what_is_done():
    seen = []
    result = fit_by_bic(
        pair_spectrum(), on_progress=lambda p: seen.append(p.done), should_stop=lambda: seen[-1:] > [10]
    )
    assert not (result.complete)
    assert result.verdict.status == "unfinished"
    assert len(result.fits) == seen[-1] < 45
    assert seen == sorted(seen)


def test_stopping_a_second_treatment_keeps_the_first():
    plain = simulate([Component(type=1, q_ref=100, rm=50)])
    curve = np.exp(-8 * np.log(plain.freq_hz / plain.median_freq_hz) ** 2)
    spectrum = replace(plain, q=plain.q * curve, u=plain.u * curve, stokes_i=500 * curve, stokes_i_err=0 * curve + 1)
    seen = []
    result = fit_by_bic(
        spectrum, on_progress=lambda p: seen.append(p.done), should_stop=lambda: bool(seen) and seen[-1] < max(seen)
    )
    assert not result.complete
    assert len(result.fits) == max(seen) > seen[-1]


def test_opposite_thin_components_are_taken_for_a_slab_and_the_verdict_says_so():
    result = fit_by_bic(paper_test("pair_L1000_chi90_sep1").observe(1))
    assert (result.best.types, result.best.components[0].alpha) == ((3,), pytest.approx(-2, abs=0.01))
    assert any("two thin components" in detail for detail in result.verdict.details)


@pytest.mark.parametrize("name", ["rm", "alpha", "sigma_ext", "q_ref"])
def test_a_refit_with_a_fixed_parameter_matches_scipy(name):
    spectrum = pair_spectrum()
    start = [THIN, replace(SCREEN, **{name: getattr(SCREEN, name) * 1.03})]
    found = refit(spectrum, start, fixed=[f"{name}_2"])
    assert getattr(found.components[1], name) == pytest.approx(getattr(start[1], name), rel=1e-12)
    assert found.chi2 == pytest.approx(reference.polish(start, spectrum, 2.212e9, fixed=[(1, name)])[0], abs=1e-3)
    assert (found.dof, found.components[1].errors[name]) == (458 - 8, 0)


@pytest.mark.parametrize("types", [(2, 3), (4,)])
def test_three_components_are_reached_without_the_thin_type(types):
    spectrum = simulate([Component(type=1, q_ref=q, rm=rm) for q, rm in ((20, -400), (15, 50), (10, 600))], seed=1)
    assert len(fit_by_bic(spectrum, FitSettings(types=types, max_components=3)).best.types) == 3


def test_a_pair_and_its_screened_daughter_try_every_pair_of_shapes_between_them():
    problem = Problem(pair_spectrum(), FitSettings())
    make, parts = Starts(Recaster(problem), SharedPeaks(problem)), (Trial(1, -50.0, 0.0), Trial(1, 90.0, 0.0))
    plain, screened = (
        {
            tuple((round(part.rm, 6), part.profile.internal, part.profile.slab) for part in start)
            for start in make.in_pairs_of_shapes(parts, types)
        }
        for types in ((3, 5), (4, 5))
    )
    # Ten shapes of each type, in either order.
    assert (len(plain), len(screened), len(plain | screened)) == (100, 100, 200)


def test_a_very_wide_turbulent_slab_is_found():
    spectrum = make_scenario([Component(type=5, q_ref=300, delta_rm=160, sigma_int=3)], "askap", stokes_i=(900, 0))
    spectrum = spectrum.observe(1)
    assert fit_by_bic(spectrum).best.types == (5,)


@pytest.mark.parametrize("search", ["thorough", "paper"])
def test_a_fit_is_freed_without_the_garbage_collector(search):
    fit_by_bic(thin_spectrum())
    gc.disable()
    try:
        spectrum = pair_spectrum(1)
        fit_by_bic(spectrum, FitSettings(search=search))
        spectrum = weakref.ref(spectrum)
        assert spectrum() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("seed", [2, 6, 16])
def test_a_turbulent_slab_takes_the_right_sign_in_two_distant_bands(seed):
    source = [
        Component(type=6, q_ref=15, u_ref=5, rm=40, alpha=-0.7, sigma_ext=5, sigma_int=9, delta_rm=40),
        Component(type=4, q_ref=-10, u_ref=7.5, rm=-190, alpha=-0.7, sigma_ext=5, delta_rm=50),
    ]
    freq_hz, rng = np.r_[np.linspace(8e8, 1.1e9, 300), np.linspace(4e9, 6e9, 300)], np.random.default_rng(seed)
    signal = sum(component.polarization(freq_hz, 1.4e9) for component in source)
    q, u = signal.real + rng.normal(size=600), signal.imag + rng.normal(size=600)
    spectrum = Spectrum(freq_hz=freq_hz, q=q, u=u, q_err=1, u_err=1)
    found = fit_by_bic(spectrum, FitSettings(channels="centre")).find(4, 6)
    assert found.chi2 < reference.polish(source, spectrum, 1.4e9)[0] + 0.5


@pytest.mark.parametrize("seed", [1022, 1161, 1214])
def test_a_depolarized_component_at_the_rm_of_a_thin_one_is_found(seed):
    rng = np.random.default_rng(seed)
    rm, kind = rng.uniform(-200, 200), int(rng.choice([2, 7]))
    width = {"sigma_ext" if kind == 2 else "sigma_int": rng.uniform(40, 250)}
    vector = rng.uniform(1, 12) * np.exp(2j * np.pi * rng.random())
    thin = Component(type=1, q_ref=rng.uniform(1, 3), rm=rm, alpha=rng.uniform(-1, 0))
    own = {"rm": rm + rng.normal(0, 20), "alpha": rng.uniform(-1.5, 0), **width}
    truth = [thin, Component(type=kind, q_ref=vector.real, u_ref=vector.imag, **own)]
    spectrum = simulate(truth, "1200:10000:60", seed=seed, freq_ref_hz=3e9)
    settings = FitSettings(criterion="bic", freq_ref_hz=3e9)
    assert fit_by_bic(spectrum, settings).find(1, kind).chi2 < refit(spectrum, truth, settings).chi2 + 0.5
