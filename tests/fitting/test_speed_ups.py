"""What makes the search fast must not change what it finds."""

from dataclasses import replace

import numpy as np
import pytest

import fsgui
from fsgui import Component, FitSettings
from fsgui.data.corrections import corrected
from fsgui.fitting.choices import _change_from_averaging
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.treatment import Treatment
from fsgui.fitting.preparation.trial import Trial
from fsgui.fitting.ranking.order import in_rank_order
from fsgui.fitting.search.compression import Compression
from fsgui.fitting.search.descent import descend_from
from fsgui.fitting.search.thread_pool import ThreadPool
from fsgui.fitting.search_run import SearchRun
from fsgui.models.component import total_polarization
from fsgui.models.response import gauss_nodes
from fsgui.models.wavelength import frequency_of
from fsgui.synthesis.channel_loss import MatchedSignalToNoise, far_grid
from fsgui.synthesis.grid import RMGrid
from fsgui.synthesis.weights import WeightedChannels
from support import reference
from support.sources import fit_by_bic, pair_spectrum, random_source

PAIR = (
    Component(type=2, q_ref=30, u_ref=5, rm=4000, alpha=-1, sigma_ext=14),
    Component(type=3, q_ref=-8, u_ref=12, rm=4150, alpha=0.4, delta_rm=90),
)


def with_gaps(n_channels, **options):
    spectrum = fsgui.simulate(PAIR, f"1300:3100:{1800 / (n_channels - 1)}", **options)
    return spectrum.with_mask([(1.5e9, 1.63e9), (2.1e9, 2.7e9)])


def reaching(compression, distance):
    return compression.at_level(int(np.searchsorted(compression.reaches, distance)))


def compressed_chi2(compressed, problem, components):
    n = compressed.channels.n_channels
    lambda_sq, (weight, _, q, u) = compressed.channels.axes[0, :n], compressed.data.spectra[0, :, :n]
    model = total_polarization(components, frequency_of(lambda_sq), problem.freq_ref_hz)
    return np.sum(np.abs(q + 1j * u - weight * model) ** 2) + compressed.data.chi2_floors[0]


@pytest.mark.parametrize(("n_channels", "distance"), [(400, 300.0), (5000, 300.0), (5000, 3000.0)])
def test_compressed_channels_give_the_chi2_of_all_channels(n_channels, distance):
    spectrum = with_gaps(n_channels)
    problem = Problem(spectrum, FitSettings(rm_range=(-9000, 9000)))
    compressed = reaching(Compression(problem), distance)
    assert compressed.channels.axes.shape[1] < spectrum.n_channels / 2
    for shift in (0, 3, distance / 3):
        moved = [PAIR[0], replace(PAIR[1], rm=PAIR[1].rm - shift)]
        used = spectrum.used
        exact = np.sum(
            np.abs((used.polarization - total_polarization(moved, used.freq_hz, problem.freq_ref_hz)) / used.q_err) ** 2
        )
        assert compressed_chi2(compressed, problem, moved) == pytest.approx(exact, abs=0.02)


def test_with_unequal_errors_and_wide_channels_compression_has_its_optimum_at_its_reference():
    settings = FitSettings(channels="averaged")
    spectrum = with_gaps(400, u_noise=2.5, settings=settings)
    problem = Problem(spectrum, settings, Treatment((-9000, 9000), is_averaged=True))
    best = descend_from(problem, tuple(Trial.of(c.type, c.rm, c.alpha, c.own_values()) for c in PAIR))
    compression = Compression(problem)
    compression.consider_as_reference(best)
    compressed, (first, second) = reaching(compression, 300.0), best.components
    assert compressed_chi2(compressed, problem, best.components) == pytest.approx(best.chi2, abs=1e-6)
    below, above = (
        compressed_chi2(compressed, problem, [replace(first, rm=first.rm + step), second]) for step in (-0.5, 0.5)
    )
    assert below - best.chi2 == pytest.approx(above - best.chi2, rel=0.1)


@pytest.mark.parametrize("apart", [150, 3000, 20_000])
def test_many_channels_reach_the_optimum_however_far_apart_the_components_are(apart):
    truth = [PAIR[0], Component(type=1, q_ref=3, rm=PAIR[0].rm - apart)]
    spectrum = fsgui.simulate(truth, "1300:3100:0.6", q_noise=3, u_noise=4)
    result = fit_by_bic(spectrum)
    assert result.best.types == (1, 2)
    assert result.best.chi2 < reference.polish(truth, spectrum, result.freq_ref_hz)[0] + 0.01


@pytest.mark.parametrize(
    ("mask", "settings"),
    [
        ([(1.4e9, 1.42e9)], FitSettings(types=(1, 2, 3))),
        ([], FitSettings(types=(1, 2, 3, 7))),
        ([], FitSettings(types=(2, 3))),
    ],
)
def test_a_warm_start_previews_the_ranking_and_changes_no_number(mask, settings):
    spectrum, seen = pair_spectrum(), []
    earlier = fit_by_bic(spectrum, FitSettings(types=(1, 2, 3)))
    edited = spectrum.with_mask(mask)
    warm = fit_by_bic(
        edited, settings, start_from=earlier, on_progress=lambda p: seen.append((p.is_preview, p.snapshot()))
    )
    fresh = fit_by_bic(edited, settings)
    assert warm.to_dict() | {"elapsed_s": 0} == fresh.to_dict() | {"elapsed_s": 0}
    is_preview, preview = seen[0]
    assert is_preview
    assert not preview.complete
    assert {fit.types for fit in preview.fits} == {fit.types for fit in fresh.fits}
    assert (preview.best.types, preview.best.chi2) == (fresh.best.types, pytest.approx(fresh.best.chi2, abs=0.05))
    assert all(len(snapshot.fits) == len(fresh.fits) for _, snapshot in seen)


@pytest.mark.parametrize("unit", [1e-20, 1.0, 1e20])
def test_the_far_search_in_single_precision_finds_what_double_finds(unit):
    spectrum = fsgui.simulate([Component(type=1, q_ref=3 * unit, rm=-9000)], q_noise=unit, u_noise=unit)
    channels = WeightedChannels.of(spectrum, fsgui.Weighting())
    grid = far_grid(spectrum, channels)
    exact, rough = (MatchedSignalToNoise(spectrum, channels, grid, is_rough=r)(channels.data) for r in (False, True))
    assert exact.max() > 7
    assert rough == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_a_shortlist_has_the_leader_of_the_whole_ranking(seed):
    problem = Problem(random_source(seed), FitSettings())
    run = SearchRun(problem, ThreadPool(1, lambda: False), lambda: None)
    run.search.run(2)
    assert run.candidates[0].types == in_rank_order(run.fits(), "bic")[0].types


@pytest.mark.parametrize("seed", range(8))
def test_watching_a_search_changes_no_number(seed):
    spectrum = random_source(seed)
    watched = fit_by_bic(spectrum, on_progress=lambda progress: progress.snapshot())
    assert watched.to_dict()["fits"] == fit_by_bic(spectrum).to_dict()["fits"]


def test_a_tapered_fits_conditional_errors_scale_with_the_flux_unit():
    def error(unit):
        source = Component(type=1, q_ref=20 * unit, rm=40)
        spectrum = fsgui.simulate([source], q_noise=unit)
        settings = FitSettings(weighting=fsgui.Weighting(taper=0.5))
        return fsgui.refit(spectrum, [source], settings).components[0].q_ref_err_conditional / unit

    assert [error(1e-20), error(1e20)] == pytest.approx([error(1.0)] * 2, rel=1e-6)


@pytest.mark.parametrize("removed_rm", [0.0, 700.0, 2999.0])
def test_channels_that_share_edges_give_the_matched_snr_of_a_plain_sum(removed_rm):
    mock = fsgui.simulate([Component(type=1, q_ref=3, rm=-9000)], q_noise=2, u_noise=2).with_mask([(1.5e9, 1.6e9)])
    spectrum = corrected(mock, FitSettings(foreground_rm=removed_rm))
    channels, grid = WeightedChannels.of(spectrum, fsgui.Weighting()), RMGrid(-150, 300, 100.0)
    kept = np.sinc(np.outer(grid.values + removed_rm, spectrum.lambda_sq_widths) / np.pi)
    sums = (kept * np.exp(-2j * np.outer(grid.values, channels.lambda_sq))) @ channels.data
    plain = np.abs(sums) / (2 * np.linalg.norm(kept, axis=1))
    assert plain.max() > 7
    assert MatchedSignalToNoise(spectrum, channels, grid)(channels.data) == pytest.approx(plain, rel=0.01, abs=0.01)


@pytest.mark.parametrize(("rm", "removed_rm"), [(300.0, 0.0), (2500.0, 0.0), (2500.0, 2400.0)])
def test_two_nodes_tell_how_much_averaging_would_change_a_fit(rm, removed_rm):
    spectrum = fsgui.simulate([replace(PAIR[0], rm=rm)])
    problem = Problem(spectrum, FitSettings(foreground_rm=removed_rm))
    best, used = descend_from(problem, (Trial(2, rm - removed_rm, -1.0, (14.0**2,)),)), problem.used
    centres, means = (
        total_polarization(best.components, used.freq_hz, problem.freq_ref_hz, treatment.response(used))
        for treatment in (problem.treatment, replace(problem.treatment, is_averaged=True))
    )
    exact = np.sum(np.abs((means - centres) / used.q_err) ** 2)
    assert _change_from_averaging(problem, best) == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize("order", [1, 2, 5, 64, 256])
def test_gauss_nodes_are_numpys(order):
    np.testing.assert_allclose(2 * np.array(gauss_nodes(order)), np.polynomial.legendre.leggauss(order), atol=1e-13)
