"""The rules that keep a top answer quotable, and the summary."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

from fsgui import Component, FitSettings, SynthesisSettings, refit, rm_synthesis, simulate
from fsgui.simulation.mock import make_scenario
from fsgui.simulation.paper_tests import paper_test
from support import reference
from support.sources import SCREEN, THIN, faint_source, fit_by_bic, pair_spectrum, random_source, thin_spectrum

SINGLES = FitSettings(max_components=1)


def understated(spectrum, factor):
    return replace(spectrum, q_err=spectrum.q_err / factor, u_err=spectrum.u_err / factor)


def with_waves(spectrum, size):
    return replace(spectrum, q=spectrum.q + size * np.sin(np.linspace(0, 90, spectrum.q.size) ** 1.2))


@pytest.mark.parametrize("snr", [8, 15, 50])
def test_after_selection_the_intervals_of_the_summary_and_the_leader_cover_the_truth(snr):
    covered = {name: [] for name in ("summary rm", "summary flux", "rm", "l_ref", "is thin")}
    for seed in range(150):
        spectrum = faint_source(seed, [snr])
        (truth,), result = spectrum.truth.components, fit_by_bic(spectrum, SINGLES if seed % 5 else None, threads=1)
        summary, leader = result.summary, result.best.components[0]
        covered["summary rm"].append(abs(summary.rm - truth.rm) < summary.rm_err)
        covered["summary flux"].append(abs(summary.pol_flux - truth.l_ref) < summary.pol_flux_err)
        covered["rm"].append(abs(leader.rm_centre - truth.rm) < leader.errors["rm_centre"])
        covered["l_ref"].append(abs(leader.l_ref - truth.l_ref) < leader.errors["l_ref"])
        covered["is thin"].append(result.best.types == (1,) and not summary.is_complex)
    assert np.mean(covered.pop("is thin")) >= 0.95
    for name, hits in covered.items():
        assert np.mean(hits) == pytest.approx(0.683, abs=0.1), name


def test_a_slab_on_a_noise_peak_stays_in_the_table_with_its_reason_and_leads_in_no_thorough_search():
    results = [fit_by_bic(faint_source(seed, [8]), SINGLES) for seed in range(3, 120, 6)]
    chasers = [(r, low) for r in results if abs((low := min(r.fits, key=lambda f: f.bic)).components[0].delta_rm) > 200]
    assert len(chasers) >= 3
    for result, slab in chasers:
        assert result.best.types == (1,)
        assert "not_significant" in slab.set_aside
        assert slab.weight_bic == 0
        assert any(f"Set aside: {slab.label}" in detail for detail in result.verdict.details)


def test_real_complexity_is_still_found():
    companions = [fit_by_bic(faint_source(seed, [40, 9])).best.types for seed in range(30)]
    slabs = [fit_by_bic(faint_source(2 * seed, [15], slab_fwhms=4)).best.types for seed in range(30)]
    assert sum(len(types) == 2 for types in companions) >= 29
    assert slabs.count((3,)) >= 27


def test_an_impossible_optimum_gives_way_to_the_best_possible_one():
    n_replaced = 0
    for seed in range(0, 60, 6):
        spectrum = faint_source(seed, [8])
        limited, free = (fit_by_bic(s, SINGLES).find(3) for s in (spectrum, replace(spectrum, stokes_i=None)))
        if free.components[0].l_ref > 70 and "over_polarized" not in limited.flags:
            n_replaced += 1
            assert limited.components[0].l_ref < 61
            assert limited.chi2 > free.chi2
            assert reference.polish(limited.components, spectrum, limited.freq_ref_hz)[0] > limited.chi2 - 0.05
    assert n_replaced >= 3


@pytest.mark.parametrize("freq_ref_hz", [None, 1e8, 3e10])
def test_components_must_sum_to_less_than_stokes_i_whatever_the_reference_frequency(freq_ref_hz):
    slab = Component(type=3, q_ref=200, rm=40, delta_rm=600, alpha=-1.2)
    settings = FitSettings(freq_ref_hz=freq_ref_hz)
    within, beyond = (fit_by_bic(make_scenario([slab], stokes_i=(i, -0.2)).observe(1), settings) for i in (260, 150))
    assert within.best.types == (3,)
    assert not beyond.find(3).reliable
    assert beyond.best.types == (1, 1)


def test_a_fully_polarized_source_is_possible():
    for seed in range(20):
        result = fit_by_bic(make_scenario([THIN], stokes_i=(THIN.l_ref, -0.7)).observe(seed), SINGLES)
        assert result.find(1).reliable
        assert result.warnings == ()


def test_a_peak_above_stokes_i_blames_stokes_i():
    result = fit_by_bic(make_scenario([THIN], stokes_i=(5, -0.7)).observe(1))
    assert result.best.types == (1,)
    assert result.verdict.status == "doubtful"
    assert "so I is at fault" in result.warnings[-1]


def test_without_stokes_i_hidden_flux_is_a_last_resort():
    slab = Component(type=3, q_ref=60, rm=20, delta_rm=240)
    result = fit_by_bic(simulate([slab], "askap", seed=1))
    assert result.best.types == (1, 1)
    assert result.find(3).set_aside == ("mostly_hidden",)
    assert fit_by_bic(simulate([replace(slab, q_ref=600)], "askap", seed=1), SINGLES).best.types == (3,)


def test_a_cancelling_pair_never_leads():
    spectrum = paper_test("101").observe(1)
    tilted = spectrum.polarization * (1 + 6j * (spectrum.lambda_sq - 0.03) + 300 * (spectrum.lambda_sq - 0.03) ** 2)
    results = [
        fit_by_bic(replace(spectrum, q=tilted.real, u=tilted.imag)),
        *(fit_by_bic(random_source(k)) for k in range(12)),
    ]
    cancelling = [model for result in results for model in result.fits if "cancelling" in model.flags]
    assert cancelling
    assert not any(model.reliable for model in cancelling)


def test_an_alpha_that_reaches_its_bound_by_chance_disqualifies_nothing():
    spectrum = simulate([Component(type=1, q_ref=0.45, alpha=6)], "askap", seed=2)
    faint, bright = (
        fit_by_bic(spectrum),
        fit_by_bic(simulate([Component(type=1, q_ref=5, alpha=4)], "askap", seed=2), SINGLES),
    )
    assert faint.best.types == (1,)
    assert faint.best.flags == ("alpha_at_limit",)
    assert "alpha_at_limit" in bright.find(1).set_aside


def test_errors_that_are_merely_too_small_are_scaled():
    honest = pair_spectrum(q_noise=3)
    result, fitted = (fit_by_bic(understated(honest, 3), FitSettings(noise=noise)) for noise in ("given", "fitted"))
    assert result.best.types == (1, 2)
    assert result.verdict.status == "doubtful"
    assert "scaled_errors" in result.verdict.doubts
    assert result.best.bic == pytest.approx(fitted.best.bic, abs=1e-3)
    expected = fit_by_bic(honest).best.components[0].errors["rm"] * result.best.eta / 3
    assert result.best.components[0].errors["rm"] == pytest.approx(expected, rel=1e-2)
    assert result.summary.rm_err == pytest.approx(fit_by_bic(honest).summary.rm_err, rel=0.1)


def test_small_error_bars_buy_no_components():
    leaders = [fit_by_bic(understated(faint_source(seed, [20]), 1.15 + seed / 60)).best.types for seed in range(40)]
    assert leaders.count((1,)) >= 38


def test_structured_residuals_are_no_fit_and_with_fitted_noise_doubtful():
    spectrum = with_waves(thin_spectrum(), 3)
    given, fitted = fit_by_bic(spectrum), fit_by_bic(spectrum, FitSettings(noise="fitted"))
    assert given.best is None
    assert given.verdict.status == "no_fit"
    assert given.error_scale == 1
    assert abs(given.summary.rm - THIN.rm) < 3 * given.summary.rm_err
    assert given.summary.rm_err > given.fits[0].eta * rm_synthesis(spectrum).peak.rm_err
    assert fitted.verdict.status == "doubtful"
    assert fitted.verdict.doubts[0] == "structured"


def test_a_missing_component_that_passes_the_chi2_cut_is_not_green():
    result = fit_by_bic(faint_source(1, [40, 8]), SINGLES)
    assert result.best.passes_chi2_cut
    assert result.verdict.doubts[0] == "structured"
    assert any("allow 2 components" in detail for detail in result.verdict.details)


def test_the_paper_search_keeps_the_papers_ranking():
    for spectrum in (faint_source(0, [8]), understated(thin_spectrum(), 2)):
        result = fit_by_bic(spectrum, FitSettings(search="paper"))
        for model in result.fits:
            is_on_bound = any(c.alpha in (-6, 3) for c in model.components)
            assert model.reliable == (model.reduced_chi2 < 1 + 5 * (2 / model.dof) ** 0.5 and not is_on_bound)
            assert model.eta == 1
        order = [(not model.reliable, model.bic) for model in result.fits]
        assert order == sorted(order)


def test_a_near_tie_names_the_simplest_model_and_what_differs():
    results = [
        fit_by_bic(simulate([Component(type=2, q_ref=10, sigma_ext=6.5)], seed=seed), SINGLES) for seed in range(25)
    ]
    tie = next(r for r in results if r.best.types != (1,) and r.find(1).bic < r.best.bic + 5)
    assert tie.verdict.status == "doubtful"
    assert tie.verdict.headline == "Near tie; simplest allowed: thin (1)"
    assert "which adds" in tie.verdict.details[0]
    assert not tie.summary.is_complex
    assert fit_by_bic(thin_spectrum(), FitSettings(criterion="aic")).verdict.doubts in ((), ("near_tie",))


@pytest.mark.parametrize(("separation", "is_close"), [(0.4, True), (0.8, False)])
def test_pairs_closer_than_six_tenths_of_a_rayleigh_are_not_green(separation, is_close):
    result = fit_by_bic(paper_test(f"pair_L1000_chi45_sep{separation}").observe(1))
    assert result.best.types == (1, 1)
    assert ("close_pair" in result.best.flags) == is_close
    assert result.verdict.status == ("doubtful" if is_close else "detection")


@pytest.mark.parametrize(("band", "is_small"), [("1300:3100:12", True), ("1300:3100:8", False)])
def test_under_twenty_channels_a_parameter_is_a_small_sample(band, is_small):
    assert any("A small sample" in text for text in fit_by_bic(pair_spectrum(band=band)).warnings) == is_small


@pytest.mark.parametrize("factor", [1, 2])
def test_fixing_parameters_at_their_fitted_values_gains_nothing(factor):
    result = fit_by_bic(understated(pair_spectrum(), factor))
    held = result.refit(result.best.components, fixed=["alpha_1", "rm_1", "rm_2", "sigma_ext_2"])
    assert held.bic == pytest.approx(result.best.bic, abs=1e-3)
    assert held.aic == pytest.approx(result.best.aic, abs=1e-3)
    assert held.eta == pytest.approx(result.best.eta, rel=1e-5)


@pytest.mark.parametrize("has_stokes_i", [True, False])
def test_the_error_floor_is_added_in_quadrature(has_stokes_i):
    spectrum = make_scenario([THIN, SCREEN], stokes_i=(100, -0.7) if has_stokes_i else None).observe(1)
    extra = 0.02 * (spectrum.stokes_i if has_stokes_i else np.abs(spectrum.polarization))
    by_hand = replace(spectrum, q_err=np.hypot(1, extra), u_err=np.hypot(1, extra))
    result = fit_by_bic(spectrum, FitSettings(error_floor=0.02))
    assert result.spectrum is spectrum
    assert result.best.bic == pytest.approx(fit_by_bic(by_hand).best.bic, abs=1e-3)
    assert refit(spectrum, [THIN, SCREEN], result.settings).chi2 == pytest.approx(result.best.chi2, abs=1e-3)
    floored = rm_synthesis(spectrum, SynthesisSettings(error_floor=0.02, error_scale=2))
    assert floored.noise == pytest.approx(2 * rm_synthesis(by_hand).noise)
    assert floored.peak.rm == pytest.approx(result.summary.rm, abs=1e-3)
    assert floored.peak_ellipse.sigma == pytest.approx(2 * rm_synthesis(by_hand).peak_ellipse.sigma)


def test_a_bright_source_gets_the_floor_that_it_needs_and_a_faint_one_none():
    bright = make_scenario([replace(THIN, q_ref=800)], stokes_i=(10_000, -0.7))
    details = " ".join(fit_by_bic(bright.under(FitSettings(error_floor=0.001)).observe(1)).verdict.details)
    assert float(details.split("error floor of ")[1].split()[0]) == pytest.approx(0.001, rel=0.15)
    assert "floor" not in " ".join(fit_by_bic(understated(thin_spectrum(), 2)).verdict.details)


def test_the_summary_is_the_emission_as_seen():
    result = fit_by_bic(make_scenario([THIN, SCREEN], stokes_i=(300, -0.7)).observe(1))
    seen = abs(result.spectrum.truth.polarization(np.array([result.freq_ref_hz]))[0]) / 300
    assert result.summary.rm == pytest.approx(rm_synthesis(result.spectrum).peak.rm, abs=1e-3)
    assert result.summary.pol_fraction == pytest.approx(seen, abs=3 * result.summary.pol_fraction_err)
    assert result.summary.is_complex
    assert result.verdict.seen.startswith("Peak RM -1")
    for search in ("thorough", "paper"):
        assert fit_by_bic(simulate([], seed=1), FitSettings(search=search)).to_dict()["summary"] is None


@pytest.mark.parametrize("seed", range(6))
def test_fits_do_not_depend_on_how_many_components_are_allowed(seed):
    spectrum = random_source(seed) if seed % 2 else faint_source(seed, [15, 5])
    found = [{f.types: f.chi2 for f in fit_by_bic(spectrum, FitSettings(max_components=n)).fits} for n in (1, 2, 3)]
    for fewer, more in itertools.pairwise(found):
        assert fewer == {types: more[types] for types in fewer}
    json.dumps(fit_by_bic(spectrum).to_dict(), allow_nan=False)
