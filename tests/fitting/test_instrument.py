"""Leakage, smoothing, lone channels, joined bands and robustness."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.table import Table

import fsgui
from fsgui import Component, FitSettings
from fsgui.fitting.instrument.one_channel import about_one_channel, chi2_without_each
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.trial import Trial
from fsgui.fitting.search.descent import descend_from
from fsgui.reading.columns.smoothing import HANNING, measure_oversampling
from support.sources import table_text

BAND, THIN = "800:1086:2", Component(type=1, q_ref=6, u_ref=8, rm=25, alpha=-0.7)
FEW = FitSettings(types=(1, 2))


def smoothed(components, seed):
    channels = replace(fsgui.simulate([], BAND), oversampling=np.array(HANNING))
    return replace(fsgui.simulate(components, channels, seed=seed), oversampling=None)


def assert_calibrated(answers, rm):
    pulls = [(answer.rm_mean.median - rm) / answer.rm_mean.error for answer in answers]
    assert np.sqrt(np.mean(np.square(pulls))) == pytest.approx(1, abs=0.3)
    assert np.mean([answer.p_complex > 0.8 for answer in answers]) < 0.1


def test_intervals_come_true_with_leakage_that_overlaps_the_source():
    settings = replace(FEW, leakage=0.005)
    spectra = [fsgui.simulate([THIN], BAND, stokes_i=(1000, -0.7), seed=k, settings=settings) for k in range(30)]
    assert_calibrated([fsgui.fit(each, settings).answer for each in spectra], THIN.rm)
    assert np.mean([fsgui.fit(each, FEW).answer.p_complex > 0.8 for each in spectra[:6]]) > 0.5


def test_leakage_is_the_least_squares_term_with_its_prior_and_is_taken_off_the_peak(tmp_path):
    plain = fsgui.simulate([replace(THIN, rm=150)], BAND, stokes_i=(3000, -0.7), seed=1)
    spectrum = replace(plain, q=plain.q + 0.006 * plain.stokes_i, u=plain.u - 0.003 * plain.stokes_i)
    assert "lies at RM 0" in " ".join(fsgui.fit(spectrum, FEW).warnings)
    assert "lies at RM 0" in " ".join(fsgui.rm_synthesis(spectrum).warnings)
    result = fsgui.fit(spectrum, replace(FEW, leakage=0.005))
    best, leakage = result.best, result.best.response.leakage
    assert (best.types, leakage, result.warnings) == ((1,), pytest.approx(0.006 - 0.003j, abs=1e-4), ())
    left = spectrum.polarization - best.polarization(spectrum.freq_hz)
    assert best.chi2 == pytest.approx(np.sum(np.abs(left) ** 2) + abs(leakage / 0.005) ** 2)
    peak = fsgui.rm_synthesis(spectrum, fsgui.SynthesisSettings(leakage=0.005)).peak
    assert (peak.rm, result.summary.rm) == pytest.approx((150, 150), abs=1)
    assert fsgui.sample(result).parameters["rm_1"].median == pytest.approx(150, abs=1)
    result.export(tmp_path / "a.fsgui")
    assert fsgui.read_workspace(tmp_path / "a.fsgui")[0].result.best.response.leakage == leakage
    with pytest.raises(fsgui.InputError, match="Stokes I"):
        fsgui.fit(replace(spectrum, stokes_i=None), replace(FEW, leakage=0.005))


@pytest.mark.parametrize("gain_of_u", [0.9, 0.6])
def test_a_mirror_image_is_named(gain_of_u):
    spectrum = fsgui.simulate([Component(type=1, q_ref=50, rm=200)], BAND, seed=1)
    result = fsgui.fit(replace(spectrum, u=gain_of_u * spectrum.u), FEW)
    assert "mirrors the strong one" in " ".join(result.warnings)
    assert (result.verdict.status, result.verdict.doubts) == ("doubtful", ("mirror_image",))


def test_smoothing_is_told_from_structure():
    pair = [THIN, Component(type=2, q_ref=30, rm=-240, sigma_ext=5)]
    assert {measure_oversampling(fsgui.simulate(pair, BAND, seed=k)) for k in range(40)} == {None}
    found = [measure_oversampling(smoothed(pair, k)) for k in range(40)]
    assert np.mean([each == HANNING for each in found]) > 0.85


def test_intervals_come_true_with_smoothing_and_no_given_errors(write):
    spectra = [fsgui.read_spectrum(write(table_text(smoothed([THIN], k), "freq q u"), f"{k}.txt")) for k in range(30)]
    results = [fsgui.fit(each, FEW) for each in spectra]
    assert_calibrated([each.answer for each in results], THIN.rm)
    assert np.mean([each.verdict.status == "detection" for each in results]) > 0.85
    assert "share their noise" in results[0].warnings[0]
    errors = [fsgui.rm_synthesis(fsgui.bin_channels(spectra[0], n)).noise for n in (1, 4)]
    assert errors[0] == pytest.approx(errors[1], rel=0.01)


def test_leaving_a_channel_out_agrees_with_a_new_fit():
    spectrum = fsgui.simulate([THIN], "800:1086:22", seed=1)
    problem = Problem(spectrum, FitSettings(channels="centre"))
    found = chi2_without_each(problem, descend_from(problem, (Trial.of_component(THIN),)))
    for k in (0, 6):
        masked = spectrum.with_mask([(spectrum.freq_hz[k],) * 2])
        assert found[k] == pytest.approx(fsgui.refit(masked, [THIN], problem.settings).chi2, abs=0.1)


def test_no_answer_rests_on_one_channel():
    noise = fsgui.simulate([], BAND, seed=1)
    is_wrong = np.arange(noise.q.size) == 50
    errors = np.where(is_wrong, 0.1, 1)
    spectrum = replace(noise, q=np.where(is_wrong, 0.9, noise.q), q_err=errors, u_err=errors)
    verdict = fsgui.fit(spectrum).verdict
    assert (verdict.status, verdict.doubts[0]) == ("doubtful", "one_channel")
    assert "one channel, at 900 MHz" in " ".join(fsgui.rm_synthesis(spectrum).warnings)


def test_two_peaks_as_faint_as_noise_do_not_hide_one_bad_channel():
    channels = fsgui.simulate([], BAND)
    offsets, errors = channels.lambda_sq - channels.lambda_sq[50], np.where(np.arange(144) == 50, 0.1, 1)
    # Each gains 15 in χ² without that channel, in which they are in phase.
    values = 0.32 * (np.exp(2j * 300 * offsets) + np.exp(-2j * 500 * offsets))
    spectrum = replace(channels, q=values.real, u=values.imag, q_err=errors, u_err=errors)
    problem = Problem(spectrum, FitSettings(channels="centre"))
    pair = descend_from(problem, tuple(Trial.of_component(replace(THIN, rm=rm, alpha=0)) for rm in (-500, 300)))
    assert "one channel, at 900 MHz" in about_one_channel(problem, pair, None)


def test_the_spacing_of_a_few_frequencies_is_no_width():
    freq_hz = np.array([1.4, 2.64, 4.85, 8.35, 10.45, 14.6]) * 1e9
    values = 5 * np.exp(2j * 380 * (299_792_458 / freq_hz) ** 2) + np.random.default_rng(1).normal(0, 0.1, 12).view(
        complex
    )
    result = fsgui.fit(fsgui.Spectrum(freq_hz=freq_hz, q=values.real, u=values.imag, q_err=0.1, u_err=0.1))
    (thin,) = result.best.components
    assert (thin.rm, thin.l_ref) == pytest.approx((380, 5), rel=0.03)


@pytest.mark.parametrize(
    ("factor", "words"), [(1, None), (1.25, "flux scale 1.2"), (np.exp(2j * np.radians(20)), "angles turned by ")]
)
def test_joined_bands_that_disagree_are_named_and_can_be_mended(factor, words, write, cli, tmp_path):
    low, high = (
        fsgui.simulate([THIN], band, freq_ref_hz=1e9, q_noise=0.3, seed=k)
        for k, band in enumerate((BAND, "1100:1700:5"))
    )
    high = replace(high, q=(factor * high.polarization).real, u=(factor * high.polarization).imag)
    result = fsgui.fit(fsgui.join_bands([low, high]), FEW)
    assert ("bands_disagree" in result.verdict.doubts) == bool(words)
    assert words is None or words in " ".join(result.warnings)
    if np.angle(factor):
        first, second = (write(table_text(each), f"{k}.txt") for k, each in enumerate((high, low)))
        export = "--export", tmp_path / "a.tex"
        (mended,) = cli("fit", first, "--join", second, "--rotate", -20, "--types", 1, "--json", *export).documents
        assert (mended["verdict"]["status"], mended["answer"]["model"]) == ("detection", [1])
        assert "is added to the angles" in (tmp_path / "a.tex").read_text()


def test_negating_q_reverses_the_rm_and_stokes_v_is_averaged(write, cli):
    spectrum = fsgui.simulate([THIN], BAND, seed=1)
    rows = "".join(
        f"{f} 100 {-p.real} {p.imag} 2 1\n" for f, p in zip(spectrum.freq_hz, spectrum.polarization, strict=True)
    )
    (found,) = cli("rmsynth", write(f"freq I Q U V rms\n{rows}"), "--negate", "q", "--json").documents
    assert found["peak"]["rm"] == pytest.approx(fsgui.rm_synthesis(spectrum).peak.rm)
    assert found["spectrum"]["stokes_v"] == pytest.approx({"mean": 2, "err": spectrum.q.size**-0.5})


def test_robustness_passes_a_sound_source_and_finds_a_bad_band_edge(tmp_path):
    sound = fsgui.simulate([replace(THIN, q_ref=1.5, u_ref=0)], BAND, seed=2)
    turned = sound.polarization * np.where(sound.freq_hz < 830e6, np.exp(1.2j), 1)
    settings = FitSettings(types=(1,), max_components=1)
    good, bad = (
        fsgui.check_robustness(fsgui.fit(each, settings))
        for each in (sound, replace(sound, q=turned.real, u=turned.imag))
    )
    assert all(good.robustness.survives.values())
    assert not bad.robustness.survives["rm_mean"]
    assert any("Not robust: the mean RM" in text and "800 MHz" in text for text in bad.verdict.details)
    bad.export(tmp_path / "a.ecsv")
    assert not Table.read(tmp_path / "a.ecsv")["robust_rm_mean"][0]
    bad.export(tmp_path / "a.fsgui")
    assert fsgui.read_workspace(tmp_path / "a.fsgui")[0].result.robustness == bad.robustness


def test_a_wide_rm_range_does_not_hide_one_bad_channel():
    channels = fsgui.simulate([], BAND)
    errors = np.where(np.arange(144) == 50, 0.1, 1)
    # The other channels gain 27 in χ², which noise can give somewhere in so wide a range.
    values = np.where(errors < 1, 0.8, (27 / 143) ** 0.5) * np.exp(2j * 300 * channels.lambda_sq)
    spectrum = replace(channels, q=values.real, u=values.imag, q_err=errors, u_err=errors)
    problem = Problem(spectrum, FitSettings(channels="centre", rm_range=(-10_000, 10_000)))
    thin = descend_from(problem, (Trial.of_component(replace(THIN, rm=300, alpha=0)),))
    assert "one channel, at 900 MHz" in about_one_channel(problem, thin, None)
