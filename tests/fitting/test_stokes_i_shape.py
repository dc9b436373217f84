"""Components that follow Stokes I."""

from dataclasses import replace

import numpy as np
import pytest

from fsgui import Component, FitSettings, InputError, simulate
from support.sources import THIN, as_observed, fit_by_bic, pair_spectrum

FREQ_HZ = simulate([]).freq_hz
CURVED = 400 * np.exp(np.polyval([-0.9, -0.5, 0], np.log(FREQ_HZ / 2.212e9)))
BURST = 30 * np.exp(-(((FREQ_HZ - 1.7e9) / 1.3e8) ** 2) / 2)
SCINTILLATING = 12 * np.random.default_rng(3).gamma(2, 0.5, FREQ_HZ.size)
THIN_ONLY = FitSettings(types=(1,), max_components=1)


def following(stokes_i, fraction, seed=1, i_noise=1.0):
    """A thin source with a constant fraction, made without fsgui."""
    noise = np.random.default_rng(seed).standard_normal((3, FREQ_HZ.size))
    signal = fraction * stokes_i * np.exp(2j * (0.4 + 35 * (299_792_458 / FREQ_HZ) ** 2))
    values = {"q": signal.real + noise[0], "u": signal.imag + noise[1], "stokes_i": stokes_i + i_noise * noise[2]}
    return replace(as_observed(simulate([])), **values, stokes_i_err=i_noise)


@pytest.mark.parametrize(
    ("stokes_i", "fraction", "shape"),
    [(CURVED, 0.1, "smooth"), (BURST, 0.8, "smooth"), (SCINTILLATING, 0.5, "measured")],
)
def test_a_constant_fraction_of_any_spectrum_is_one_thin_component(stokes_i, fraction, shape):
    spectrum = following(stokes_i, fraction)
    result = fit_by_bic(spectrum)
    (thin,) = result.best.components
    assert result.shape == shape
    assert result.verdict.status == "detection"
    assert thin.rm == pytest.approx(35, abs=4 * thin.errors["rm"])
    assert thin.alpha == pytest.approx(result.stokes_i.alpha, abs=4 * thin.errors["alpha"])
    assert result.summary.pol_fraction == pytest.approx(fraction, abs=4 * result.summary.pol_fraction_err)
    assert any("Components follow" in detail for detail in result.verdict.details)
    assert result.refit(result.best.components).bic == pytest.approx(result.best.bic, abs=0.5)
    assert fit_by_bic(spectrum, FitSettings(shape="power-law")).verdict.headline != result.verdict.headline


def test_alpha_is_the_local_index_at_the_reference_frequency():
    for freq_ref_hz in (1.5e9, 2.212e9):
        (thin,) = fit_by_bic(following(CURVED, 0.1), replace(THIN_ONLY, freq_ref_hz=freq_ref_hz)).best.components
        assert thin.alpha == pytest.approx(-0.5 - 1.8 * np.log(freq_ref_hz / 2.212e9), abs=0.03)
        assert thin.l_ref == pytest.approx(0.1 * np.interp(freq_ref_hz, FREQ_HZ, CURVED), rel=0.01)


def test_a_power_law_beside_a_curved_stokes_i_keeps_the_power_law():
    result = fit_by_bic(replace(simulate([THIN], seed=1), stokes_i=CURVED, stokes_i_err=1))
    assert result.shape == "power-law"
    assert result.best.types == (1,)


def test_a_constant_fraction_saves_a_parameter():
    result = fit_by_bic(following(CURVED, 0.1), FitSettings(fixed_alpha="stokes-i"))
    (thin,) = result.best.components
    assert result.best.dof == 458 - 3
    assert result.best.reduced_chi2 < 1.2
    assert thin.pol_fraction == pytest.approx(0.1, abs=4 * thin.errors["pol_fraction"])


@pytest.mark.parametrize("settings", [FitSettings(fixed_alpha="stokes-i"), FitSettings(shape="stokes-i")])
def test_following_a_missing_stokes_i_is_refused(settings):
    with pytest.raises(InputError, match="the spectrum has no Stokes I"):
        fit_by_bic(pair_spectrum(), settings)


@pytest.mark.parametrize(("fraction", "i_noise"), [(0.9, 1.5), (0.4, 2.5)])
def test_errors_are_calibrated_with_a_noisy_measured_stokes_i(fraction, i_noise):
    pulls, chi2 = [], []
    for seed in range(150):
        result = fit_by_bic(following(SCINTILLATING, fraction, seed, i_noise), THIN_ONLY, threads=1)
        (thin,), reference = result.best.components, result.stokes_i
        truth = {"rm": 35, "alpha": reference.alpha, "l_ref": fraction * reference.i_ref, "chi0_deg": np.degrees(0.4)}
        pulls.append([(getattr(thin, name) - value) / thin.errors[name] for name, value in truth.items()])
        chi2.append(result.best.reduced_chi2)
    assert np.abs(np.mean(pulls, axis=0)).max() < 0.3
    assert np.std(pulls, axis=0) == pytest.approx(np.ones(4), abs=0.17)
    assert np.mean(chi2) == pytest.approx(1, abs=0.02)


def test_the_simulator_follows_stokes_i_on_request():
    truth = Component(type=1, q_ref=40, rm=35, alpha=-0.5)
    mock = simulate([truth], stokes_i=(400, -0.5, -0.9), q_noise=1e-6, settings=FitSettings(shape="stokes-i"))
    np.testing.assert_allclose(np.abs(mock.polarization), 0.1 * CURVED, rtol=1e-4)
