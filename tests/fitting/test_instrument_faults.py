"""Faults of the data that a fit must name or allow for, each simulated with its truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import fsgui
from fsgui import FitSettings, Spectrum, SynthesisSettings
from fsgui.reading.columns.smoothing import measure_oversampling

THIN = FitSettings(types=(1,), max_components=1)


def band(low, high, n, rm=50, amplitude=5.0, seed=0, window=(1,)):
    rng, freq_hz = np.random.default_rng(seed), np.linspace(low, high, n) * 1e9
    white = rng.normal(size=(3, n + len(window) - 1)) / np.linalg.norm(window)
    i, q, u = (np.convolve(each, window, "valid") for each in white)
    linear = amplitude * np.exp(2j * rm * (299792458 / freq_hz) ** 2)
    return Spectrum(
        freq_hz=freq_hz, q=linear.real + q, u=linear.imag + u, q_err=1, u_err=1, stokes_i=500 + i, stokes_i_err=1
    )


@pytest.mark.parametrize(("window", "flagged"), [((1,), 0.3), ((1, 2, 1), 0.3), ((1, 4, 6, 4, 1), 0)])
def test_smoothing_is_measured_among_flagged_channels_and_for_wider_windows(window, flagged):
    truth = sum(window) ** 2 / np.sum(np.square(window))
    for seed in range(8):
        spectrum = replace(
            band(1, 1.5, 400, seed=seed, window=window), masked=np.random.default_rng(seed).random(400) < flagged
        )
        assert (measure_oversampling(spectrum) or 1) == pytest.approx(truth, rel=0.25)


def test_lone_measurements_beside_a_band_are_narrow():
    freq_hz = np.r_[np.linspace(0.8, 1, 41), 1.4, 2.64, 4.85, 8.35, 10.45, 14.6] * 1e9
    widths = Spectrum(freq_hz=freq_hz, q=1, u=0, q_err=1, u_err=1).widths_hz
    assert widths[:41] == pytest.approx(5e6)
    assert np.all(widths[41:] < 0.01 * freq_hz[41:])


def test_scintillation_is_no_smoothing():
    thin, rng = band(1.2, 1.5, 256, amplitude=0), np.random.default_rng(0)
    total = 5 * np.sum(gaussian_filter1d(rng.normal(size=(2, 256)), 1) ** 2, axis=0) / 0.28
    values = thin.polarization + 0.7 * total * np.exp(200j * thin.lambda_sq)
    assert (
        measure_oversampling(replace(thin, q=values.real, u=values.imag, stokes_i=total + thin.stokes_i - 500)) is None
    )


def test_evenly_spaced_calibrator_frequencies_are_narrow():
    assert fsgui.fit(band(1, 5, 5, rm=20, amplitude=200), THIN).best.components[0].l_ref == pytest.approx(200, abs=2)


@pytest.mark.parametrize("rm", [10, 25])
def test_the_errors_of_a_peak_allow_for_leakage(rm):
    pulls = []
    for seed in range(30):
        spectrum, leak = band(0.9, 1.7, 96, rm, seed=seed), np.random.default_rng(seed + 99).normal(0, 1.5, 2)
        peak = fsgui.rm_synthesis(
            replace(spectrum, q=spectrum.q + leak[0], u=spectrum.u + leak[1]), SynthesisSettings(leakage=0.003)
        ).peak
        pulls += [(peak.rm - rm) / peak.rm_err, (peak.amplitude - 5) / peak.amplitude_err]
    assert 0.6 < np.sqrt(np.mean(np.square(pulls))) < 1.4


def test_joined_bands_that_differ_in_stokes_i_or_in_the_sign_of_u_are_named():
    low, high = band(1, 1.3, 60), band(1.32, 1.7, 60, seed=1)
    scaled = replace(high, **{name: 1.2 * getattr(high, name) for name in ("q", "u", "stokes_i")})
    results = [fsgui.fit(fsgui.join_bands([low, each]), THIN) for each in (high, scaled, replace(high, u=-high.u))]
    assert ["bands_disagree" in each.verdict.doubts for each in results] == [False, True, True]
    assert "flux scale 1.199" in results[1].warnings[0]
    assert "--negate" in results[2].warnings[0]


def test_a_channel_with_nearly_all_the_weight_is_named():
    errors = np.where(np.arange(100) == 40, 0.01, 1)
    assert "one_channel" in fsgui.fit(replace(band(1, 1.5, 100), q_err=errors, u_err=errors)).verdict.doubts


def test_an_answer_that_is_not_robust_is_not_green():
    spectrum = band(1, 1.5, 200, amplitude=1.5)
    turned = spectrum.polarization * np.where(np.arange(200) < 20, np.exp(1.2j), 1)
    checked = fsgui.check_robustness(fsgui.fit(replace(spectrum, q=turned.real, u=turned.imag), THIN))
    assert (checked.verdict.status, "not_robust" in checked.verdict.doubts) == ("doubtful", True)


def test_a_faint_steep_source_is_robust_though_part_of_the_band_shows_nothing():
    freq_hz = np.r_[np.linspace(1.3e9, 3e9, 40), np.linspace(4.6e9, 6.4e9, 24)]
    linear = 0.9 * (freq_hz / 2e9) ** -2.5 * np.exp(-2j * 60 * (299792458 / freq_hz) ** 2)
    q, u = np.random.default_rng(106).normal([linear.real, linear.imag])
    spectrum = Spectrum(freq_hz=freq_hz, q=q, u=u, q_err=1, u_err=1)
    found = fsgui.check_robustness(fsgui.fit(spectrum, replace(THIN, rm_range=(-600, 600)))).robustness
    assert any("detection" in trial.unsupported for trial in found.trials)
    assert all(found.survives.values())
