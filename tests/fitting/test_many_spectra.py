"""One model on many spectra in one kernel call, and linear terms."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import fsgui
from fsgui import Component, FitSettings
from fsgui.fitting.kernels.layout import ALPHA, AT_OPTIMUM, NOT_IMPROVED, RM
from fsgui.fitting.many_spectra import fit_each_spectrum
from fsgui.fitting.preparation.channels import channels_at, data_of
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.search import multistart

BAND = fsgui.simulate([], "1000:2000:10")
PROBLEM = Problem(BAND, FitSettings())
THIN, X, ONES = PROBLEM.model((1,)), BAND.lambda_sq, np.ones(BAND.n_channels)
LOG_FREQ = np.log(BAND.freq_hz / PROBLEM.freq_ref_hz)


def noise(rng, *shape):
    return rng.normal(size=(*shape, X.size)) + 1j * rng.normal(size=(*shape, X.size))


def starts_at(rms):
    starts = np.zeros((*np.shape(rms), 1, THIN.components[0].records.size))
    starts[..., 0, RM], starts[..., 0, ALPHA] = rms, -0.7
    return starts


def test_4000_thin_spectra_are_fitted_in_one_kernel_call(monkeypatch):
    rng, calls, kernel = np.random.default_rng(0), [], multistart.run_multistart
    rms, angles = rng.uniform(-500, 500, 4000), rng.uniform(0, np.pi, 4000)
    values = 5 * np.exp(2j * (angles[:, None] + rms[:, None] * X) - LOG_FREQ) + noise(rng, 4000)
    monkeypatch.setattr(multistart, "run_multistart", lambda *arguments: (calls.append(1), kernel(*arguments)))
    found = fit_each_spectrum(PROBLEM.channels, data_of(values, ONES, ONES), THIN, starts_at(rms[:, None] + 8))

    assert len(calls) == 1
    assert (found.outcomes == AT_OPTIMUM).all()
    assert found.chi2.mean() == pytest.approx(2 * X.size - 4, abs=1)
    weights = np.exp(-2 * LOG_FREQ)
    rm_error = 1 / (2 * 5 * np.sqrt(weights @ (X - np.average(X, weights=weights)) ** 2))
    assert np.std(found.parameters[:, 0, RM] - rms) == pytest.approx(rm_error, rel=0.04)
    for row in (0, 1234, 3999):
        spectrum = fsgui.Spectrum(freq_hz=BAND.freq_hz, q=values[row].real, u=values[row].imag, q_err=ONES, u_err=ONES)
        alone = fsgui.refit(spectrum, [Component(type=1, q_ref=1, rm=rms[row])], FitSettings(channels="centre"))
        assert found.chi2[row] == pytest.approx(alone.chi2, abs=1e-4)
        assert found.parameters[row, 0, RM] == pytest.approx(alone.components[0].rm, abs=0.01 * rm_error)


def test_each_spectrum_keeps_its_best_start_and_a_bad_one_spoils_no_other():
    values = 5 * np.exp(2j * np.array([[300.0], [np.nan], [-100.0]]) * X)
    found = fit_each_spectrum(PROBLEM.channels, data_of(values, ONES, ONES), THIN, starts_at([[-90, 310]] * 3))
    assert found.outcomes[1] == NOT_IMPROVED
    assert found.parameters[::2, 0, RM] == pytest.approx([300, -100])
    with pytest.raises(ValueError, match="3 spectra"):
        fit_each_spectrum(PROBLEM.channels, data_of(values, ONES, ONES), THIN, starts_at([[0.0]]))


@pytest.mark.parametrize("prior_sigma", [100, 0.05])
def test_linear_terms_are_integrated_out(prior_sigma):
    data_sets, leakage = (np.arange(X.size) >= 40).astype(int), np.exp(-0.8 * LOG_FREQ) + 0j
    curves = [leakage * (data_sets == k) for k in (0, 1)]
    values = 5 * np.exp(2j * 120 * X) + (0.5 - 0.2j) * curves[0] - 0.4 * curves[1] + noise(np.random.default_rng(1))
    data = data_of(values[None], ONES, ONES / 2, [prior_sigma * curve for curve in curves])
    found = fit_each_spectrum(channels_at(X, LOG_FREQ), data, THIN, starts_at([[112.0]]))

    def residuals(p):
        source, first, second = p[2::2] + 1j * p[3::2]
        left = values - source * np.exp(2j * p[0] * X + p[1] * LOG_FREQ) - first * curves[0] - second * curves[1]
        return np.r_[left.real, left.imag / 2, p[4:] / prior_sigma]

    expected = least_squares(residuals, [120, 0, 5, 0, 0, 0, 0, 0], x_scale="jac", xtol=1e-12, ftol=1e-12)
    assert found.chi2[0] == pytest.approx(2 * expected.cost, abs=1e-4)
    assert found.amplitudes[0] == pytest.approx(expected.x[2:4], abs=2e-3)
