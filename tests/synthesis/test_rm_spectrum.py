from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import windows

import fsgui
from fsgui import Component, InputError, SynthesisSettings, Weighting, fit, rm_synthesis, simulate
from fsgui.simulation.examples import EXAMPLES
from fsgui.simulation.mock import make_scenario
from fsgui.synthesis import transform
from fsgui.synthesis.weights import window
from support import reference
from support.sources import THIN, noise_free, pair_spectrum, random_source, thin_spectrum

FLAT = replace(THIN, alpha=0)


def weighted(**weighting):
    return SynthesisSettings(weighting=Weighting(**weighting))


@pytest.mark.parametrize("largest_direct", [0, 10**9])
@pytest.mark.parametrize("seed", range(6))
def test_both_fast_transforms_match_the_direct_sum(seed, largest_direct, monkeypatch):
    monkeypatch.setattr(transform, "_LARGEST_DIRECT", largest_direct)
    spectrum = random_source(seed)
    found = rm_synthesis(spectrum, SynthesisSettings(rm_range=(-40 * seed - 5, 130)))
    weights = 1 / (spectrum.q_err**2 + spectrum.u_err**2)
    direct = reference.rm_spectrum(spectrum.lambda_sq, spectrum.polarization, weights, found.rm)
    np.testing.assert_allclose(found.dirty, direct, atol=1e-7 * np.abs(spectrum.polarization).max())
    some = found.rm[:: found.rm.size // 5]
    np.testing.assert_allclose(found.snr[:: found.rm.size // 5], [found.ellipse_at(rm).snr for rm in some], rtol=1e-5)


@pytest.mark.parametrize(
    ("taper", "fwhm", "sidelobe", "far", "noise"),
    [(0, 105.6, 0.397, 0.092, 0.06608), (0.2, 111.0, 0.339, 0.051, 0.07273), (0.4, 119.7, 0.274, 0.011, 0.07908)],
)
def test_the_taper_table_of_the_method(taper, fwhm, sidelobe, far, noise):
    found = rm_synthesis(thin_spectrum(), weighted(taper=taper))
    rmsf = found.rmsf
    assert rmsf.fwhm == pytest.approx(fwhm, abs=0.06)
    assert (rmsf.highest_sidelobe, rmsf.amplitude[rmsf.rm > 500].max()) == pytest.approx((sidelobe, far), abs=1e-3)
    assert found.noise == pytest.approx(noise, abs=1e-5)
    at_half_width = reference.rm_spectrum(found.channels.lambda_sq, 1, found.channels.weights, [rmsf.fwhm / 2])
    assert abs(at_half_width[0]) == pytest.approx(0.5, abs=5e-5)


def test_window_shapes():
    x = np.linspace(0.01, 0.05, 101)
    assert window(x, Weighting(taper=0.3))[[0, 50, -1]] == pytest.approx([np.exp(-4.5), 1, np.exp(-4.5)])
    np.testing.assert_allclose(window(x, Weighting(taper=0.3, window="tukey")), windows.tukey(101, 0.3), atol=1e-8)
    np.testing.assert_allclose(window(x, Weighting(taper=1, window="kaiser")), windows.kaiser(101, 6))


def test_briggs_weighting_runs_from_uniform_to_variance():
    uniform, sharp, middle, soft, variance = (
        rm_synthesis(thin_spectrum(), settings)
        for settings in (
            weighted(scheme="uniform"),
            *(weighted(scheme="briggs", robust=r) for r in (-2, 0.7, 2)),
            weighted(),
        )
    )
    assert uniform.rmsf.fwhm == pytest.approx(86.4, abs=1.5)
    assert uniform.rmsf.highest_sidelobe == pytest.approx(0.217, abs=0.005)
    assert (sharp.noise, soft.noise) == pytest.approx((uniform.noise, variance.noise), rel=1e-3)
    assert variance.noise < middle.noise < uniform.noise


@pytest.mark.parametrize(
    "settings", [weighted(), weighted(taper=0.5, window="kaiser"), weighted(taper=0.3, scheme="briggs")]
)
def test_the_noise_and_the_peaks_errors_match_simulation(settings):
    scenario = make_scenario([FLAT], q_noise=1, u_noise=2)
    runs = [rm_synthesis(scenario.observe(seed), settings) for seed in range(400)]
    values = np.array([run.dirty[::40] for run in runs])
    assert np.sqrt(np.mean(np.abs(values - values.mean(axis=0)) ** 2) / 2) == pytest.approx(runs[0].noise, rel=0.03)
    for name, truth in (("rm", FLAT.rm), ("amplitude", FLAT.l_ref), ("chi0_deg", FLAT.chi0_deg)):
        pulls = [(getattr(run.peak, name) - truth) / getattr(run.peak, f"{name}_err") for run in runs]
        assert np.sqrt(np.mean(np.square(pulls))) == pytest.approx(1, abs=0.12), name


def test_a_bright_peak_is_not_limited_by_the_grid():
    peak = rm_synthesis(noise_free([FLAT])).peak
    assert (peak.rm, peak.amplitude, peak.chi0_deg) == pytest.approx((FLAT.rm, FLAT.l_ref, FLAT.chi0_deg), abs=1e-5)


def test_leakage_can_be_left_out_of_the_peak_search():
    spectrum = simulate([Component(type=1, q_ref=30), Component(type=1, q_ref=4, rm=900)], seed=1)
    assert rm_synthesis(spectrum).peak.rm == pytest.approx(0, abs=2)
    peak = rm_synthesis(spectrum, SynthesisSettings(exclude_rm=(-20, 20), clean=True)).peak
    assert (peak.rm, peak.amplitude) == (pytest.approx(900, abs=3), pytest.approx(4, abs=0.3))


def test_dividing_by_stokes_i_flattens_the_spectrum():
    spectrum = make_scenario([THIN], stokes_i=(100, THIN.alpha), q_noise=0.1).observe(1)
    divided = rm_synthesis(spectrum, SynthesisSettings(divide_by_stokes_i=True))
    assert divided.to_dict()["peak"]["pol_fraction"] == pytest.approx(THIN.l_ref / 100, rel=0.005)
    assert divided.sigma_add.value == pytest.approx(rm_synthesis(spectrum).sigma_add.value)
    with pytest.raises(InputError, match="no Stokes I"):
        rm_synthesis(thin_spectrum(), SynthesisSettings(divide_by_stokes_i=True))


def test_an_oversized_grid_is_refused():
    with pytest.raises(InputError, match="Narrow the RM range"):
        rm_synthesis(thin_spectrum(), SynthesisSettings(rm_range=(-1e8, 1e8)))


def test_rmclean_matches_a_plain_loop():
    spectrum = pair_spectrum()
    found = rm_synthesis(spectrum, SynthesisSettings(clean=True, clean_deep_snr=99, rm_range=(-700, 600)))
    components, residual = reference.hogbom(
        found.dirty, found.rm, spectrum.lambda_sq, np.ones(229), 0.1, 5 * found.noise
    )
    np.testing.assert_allclose(found.clean.residual, residual, atol=1e-6)
    np.testing.assert_allclose(found.clean.component_values, components[components != 0], atol=1e-6)


def test_the_deep_pass_stays_in_the_mask_and_conserves_the_spectrum():
    shallow, deep = (
        rm_synthesis(pair_spectrum(), SynthesisSettings(clean=True, clean_deep_snr=snr)) for snr in (99, 1)
    )
    assert deep.clean.iterations > shallow.clean.iterations
    gaps = np.abs(deep.clean.component_rm[:, None] - shallow.clean.component_rm).min(axis=1)
    assert gaps.max() <= deep.rmsf.fwhm / 2
    model = np.exp(2j * np.outer(deep.channels.offsets, deep.clean.component_rm)) @ deep.clean.component_values
    np.testing.assert_allclose(deep.responses_to([model])[0] + deep.clean.residual, deep.dirty, atol=1e-6)


def test_choosing_peaks_by_snr_matters_only_with_unequal_noise():
    def components(u_noise, measure):
        pair = [Component(type=1, q_ref=3, rm=-20), Component(type=1, q_ref=0, u_ref=3.3, rm=25)]
        found = rm_synthesis(
            simulate(pair, q_noise=1, u_noise=u_noise), SynthesisSettings(clean=True, clean_by=measure)
        )
        return found.clean.component_rm.tolist()

    assert components(1, "snr") == components(1, "amplitude")
    assert components(3, "snr") != components(3, "amplitude")


def test_figure_1_rmclean_invents_components_where_the_fit_finds_one():
    example = EXAMPLES["steep_spectrum"]
    steep = rm_synthesis(example.spectrum(), example.synthesis).clean
    flat = rm_synthesis(simulate([Component(type=1, q_ref=10)], q_noise=0.2), example.synthesis).clean
    assert np.abs(flat.component_rm).max() < 20
    assert np.abs(steep.component_values[np.abs(steep.component_rm) > 30]).sum() > 1
    assert flat.second_moment < 2 < 20 < steep.second_moment
    assert fit(example.spectrum()).best.types == (1,)


def test_the_errors_of_a_depolarized_peak_match_simulation():
    scenario = make_scenario([Component(type=2, q_ref=5, rm=37, sigma_ext=25)])
    peaks = [rm_synthesis(scenario.observe(seed)).peak for seed in range(300)]
    assert np.std([p.rm for p in peaks]) == pytest.approx(np.median([p.rm_err for p in peaks]), rel=0.15)


def test_a_sidelobe_of_a_source_outside_the_range_comes_with_a_warning():
    found = rm_synthesis(simulate([replace(THIN, rm=800)]), SynthesisSettings(rm_range=(-500, 500)))
    assert "outside the searched RM range" in found.warnings[0]


def test_a_cleaned_peak_and_its_ellipse_have_one_signal_to_noise():
    found = rm_synthesis(pair_spectrum(), SynthesisSettings(clean=True))
    ellipse = found.to_dict()["ellipse"]
    assert np.hypot(ellipse["q"], ellipse["u"]) / ellipse["sigma"] == pytest.approx(found.peak.snr)
    assert found.ellipse_at(found.peak.rm).snr != pytest.approx(found.peak.snr, rel=1e-3)


def two_bands(rm, noise):
    freq_hz = np.r_[1400:1431, 4800:4901:2] * 1e6
    values, errors = 10 * np.exp(2j * rm * (299792458 / freq_hz) ** 2), np.full(freq_hz.size, noise)
    return fsgui.Spectrum(freq_hz=freq_hz, q=values.real, u=values.imag, q_err=errors, u_err=errors)


@pytest.mark.parametrize("rm", [50, -200.3, 7])
@pytest.mark.parametrize("clean", [False, True])
def test_the_highest_of_near_equal_fringes_is_found(rm, clean):
    found = fsgui.rm_synthesis(two_bands(rm, 0.05), fsgui.SynthesisSettings(clean=clean))
    assert (found.peak.rm, found.rival_peaks) == (pytest.approx(rm, abs=1e-4), [])


def test_fringes_that_the_noise_allows_are_named():
    found = fsgui.rm_synthesis(two_bands(50, 6))
    assert sorted(found.to_dict()["rival_rms"][:2]) == pytest.approx([-26.5, 126.5], abs=0.1)
    assert "could also be at RM" in found.warnings[0]


def test_the_highest_sidelobe_falls_smoothly_as_it_becomes_a_shoulder():
    spectrum = fsgui.simulate([fsgui.Component(type=1, q_ref=10)])
    weightings = [fsgui.Weighting(taper=taper) for taper in np.arange(0.7, 0.9, 0.01)]
    sidelobes = [
        fsgui.rm_synthesis(spectrum, fsgui.SynthesisSettings(weighting=w)).rmsf.highest_sidelobe for w in weightings
    ]
    assert np.diff(sidelobes) == pytest.approx(-0.0055, abs=0.002)


@pytest.mark.parametrize("stokes_i", [None, (100, -0.7)])
def test_a_spectral_index_is_no_complexity_but_a_companion_is(stokes_i):
    thin, companion = fsgui.Component(type=1, q_ref=10, rm=50, alpha=-0.7), fsgui.Component(type=1, q_ref=3, rm=400)
    alone, pair = (
        fsgui.rm_synthesis(fsgui.simulate(c, stokes_i=stokes_i, seed=2)) for c in ([thin], [thin, companion])
    )
    assert alone.sigma_add.value < 0.35 < 1.5 < pair.sigma_add.value


@pytest.mark.parametrize("estimator", ["synthesis", "likeliest"])
def test_each_estimators_errors_match_its_scatter_under_unequal_noise(estimator):
    settings, source = (
        fsgui.SynthesisSettings(estimator=estimator, rm_range=300),
        fsgui.Component(type=1, q_ref=4, rm=15),
    )
    found = [fsgui.rm_synthesis(fsgui.simulate([source], u_noise=3, seed=k), settings).estimator for k in range(150)]
    pulls = [
        ((p.rm - 15) / p.rm_err, (p.amplitude - 4) / p.amplitude_err, ((p.chi0_deg + 90) % 180 - 90) / p.chi0_deg_err)
        for p in (each.peak for each in found)
    ]
    assert np.sqrt(np.mean(np.square(pulls), axis=0)) == pytest.approx(1, abs=0.17)
    for k in (3, 40):
        ellipse = found[0].ellipse_at(found[0].grid.values[k])
        assert (abs(found[0].vectors[k]), found[0].sigma[k]) == pytest.approx((abs(ellipse.vector), ellipse.sigma))
