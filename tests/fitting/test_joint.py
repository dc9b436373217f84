"""Joint fits, against plain least squares and simulated truths."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.stats import kstest
from scipy.stats import t as student

import fsgui
from fsgui import FitSettings, InputError, JointFit, Spectrum, joint_fit

FREQ = np.linspace(0.9e9, 1.7e9, 64)
X, CENTRES = (299792458 / FREQ) ** 2, FitSettings(channels="centre", rm_range=400)


def curve(rm, sigma=0.0, alpha=0.0):
    return np.exp(2j * rm * X - 2 * sigma**2 * X**2) * (FREQ / np.median(FREQ)) ** alpha


def observed(signals, seed=0, scatter=1.0):
    rng = np.random.default_rng(seed)
    noisy = [each + scatter * (rng.normal(size=X.size) + 1j * rng.normal(size=X.size)) for each in signals]
    return [Spectrum(freq_hz=FREQ, q=p.real, u=p.imag, q_err=1, u_err=1, name=f"e{k}") for k, p in enumerate(noisy)]


def plain_fit(spectra, start, held_sigma=None):
    """RM and σ shared; then Q, U and α of each."""

    def residuals(x):
        sigma = x[1] if held_sigma is None else held_sigma
        own = zip(spectra, x[2:].reshape(-1, 3), strict=True)
        left = np.concatenate([s.polarization - (q + 1j * u) * curve(x[0], sigma, alpha) for s, (q, u, alpha) in own])
        return np.r_[left.real, left.imag]

    return least_squares(residuals, start)


def test_values_and_all_errors_are_those_of_one_large_least_squares_fit():
    amplitudes = [9, 5j, -7, 3 - 3j]
    spectra = observed([each * curve(40, 7, -0.7) for each in amplitudes])
    plain = plain_fit(spectra, [40, 7, *(v for a in amplitudes for v in (a.real, a.imag, -0.7))])
    errors = np.sqrt(np.diag(np.linalg.inv(plain.jac.T @ plain.jac)))
    found = joint_fit(spectra, "screen", "rm,sigma_ext", CENTRES)
    assert (found.chi2, found.dof) == (pytest.approx(2 * plain.cost, abs=0.01), 2 * 4 * X.size - plain.x.size)
    assert [found.shared[key] for key in ("rm_1", "sigma_ext_1")] == pytest.approx(plain.x[:2], abs=0.01)
    assert [found.shared[key] for key in ("rm_1_err", "sigma_ext_1_err")] == pytest.approx(errors[:2], rel=0.01)
    own = [each.fit.components[0].errors[name] for each in found.spectra for name in ("q_ref", "u_ref", "alpha")]
    assert own == pytest.approx(errors[2:], rel=0.01)


def test_a_shared_width_that_may_be_zero_gets_the_limit_of_its_profile():
    spectra = observed([6 * curve(40)] * 3, seed=2)
    found = joint_fit(spectra, 2, ["rm", "sigma_ext"], CENTRES)
    at_limit = plain_fit(spectra, [40, 0, *[6, 0, 0] * 3], found.shared["sigma_ext_1_upper_limit"])
    assert 2 * at_limit.cost - found.chi2 == pytest.approx(3.84, abs=0.05)


@pytest.mark.parametrize(("amplitudes", "scatter"), [((4, 3j, -5), 1), ((4, 3j, 0, 0, 0), 1), ((8, 6j, -10), 2)])
def test_the_chance_is_uniform_even_with_undetected_epochs_or_understated_errors(amplitudes, scatter):
    signals = [each * curve(40) for each in amplitudes]
    fits = [joint_fit(observed(signals, seed, scatter), "1", "rm", CENTRES) for seed in range(40)]
    assert kstest([each.p_same for each in fits], "uniform").pvalue > 0.01
    assert 0.7 < np.std([(each.shared["rm_1"] - 40) / each.shared["rm_1_err"] for each in fits]) < 1.3


def test_a_change_is_found_and_its_epoch_is_named():
    found = joint_fit(observed([5 * curve(rm) for rm in (40, 40, 47, 40)]), "1", settings=CENTRES)
    assert found.status == "different"
    assert found.verdict.endswith("is that of e2.")
    assert found.spectra[2].separate.components[0].rm == pytest.approx(47, abs=2)


def test_like_components_are_matched_by_rm_whichever_is_brighter():
    spectra = observed([a * curve(-80) + b * curve(120) for a, b in ((8, 3), (3, 8), (5, 5j))])
    found = joint_fit(spectra, "1+1", "rm", CENTRES)
    assert sorted([found.shared["rm_1"], found.shared["rm_2"]]) == pytest.approx([-80, 120], abs=1.5)
    assert found.status == "same"
    moving = observed([a * curve(-80) + b * curve(rm) for a, b, rm in ((4, 9, 100), (3, 8, 140), (5, 7j, 180))])
    assert joint_fit(moving, "1+1", "rm_1", CENTRES).shared["rm_1"] == pytest.approx(-80, abs=2)


def test_it_survives_its_json():
    found = joint_fit(observed([5 * curve(40)] * 2), "2", "rm,sigma_ext", CENTRES)
    assert JointFit.from_dict(json.loads(json.dumps(found.to_dict()))).to_dict() == found.to_dict()


@pytest.mark.parametrize(
    ("n", "share", "settings", "cause"),
    [
        (1, "rm", None, "at least two"),
        (2, "sigma_ext", None, "cannot share 'sigma_ext'"),
        (2, "", None, "Nothing is shared"),
        (2, "alpha", FitSettings(fixed_alpha=0), "hold alpha fixed"),
        (2, "rm", FitSettings(weighting=fsgui.Weighting(taper=0.5)), "no likelihood"),
    ],
)
def test_what_cannot_be_asked_is_refused(n, share, settings, cause):
    with pytest.raises(InputError, match=cause):
        joint_fit(observed([5 * curve(40)] * n), "1", share, settings)


def test_a_component_that_has_faded_is_no_change_of_rm():
    amplitudes = (8, 4), (6j, 3), (7, 0), (5, 0)
    fits = [
        joint_fit(observed([a * curve(40) + b * curve(-150) for a, b in amplitudes], seed), "1+1", "rm", CENTRES)
        for seed in range(3)
    ]
    assert [(each.rise_dof, each.dof, each.p_same > 0.01) for each in fits] == [(4, 8 * X.size - 26, True)] * 3
    assert "not needed in e2, e3" in fits[0].warnings[0]
    assert JointFit.from_dict(json.loads(json.dumps(fits[0].to_dict()))).rise_dof == 4
    moved = observed([a * curve(40 if b else 55) + b * curve(-150) for a, b in amplitudes])
    assert joint_fit(moved, "1+1", "rm", CENTRES).status == "different"


def test_undetected_spectra_do_not_set_the_detected_ones_apart():
    spectra = observed([1.2 * curve(40)] * 2 + [0.4 * curve(50)] * 8, seed=1)
    found = joint_fit(spectra, "1", "rm", CENTRES)
    detected = [spectrum for spectrum, each in zip(spectra, found.spectra, strict=True) if each.is_detected]
    assert len(detected) < 5
    assert found.chi2_rise == pytest.approx(joint_fit(detected, "1", "rm", CENTRES).chi2_rise, abs=0.05)


def test_a_warning_about_one_spectrum_is_passed_on():
    spectra = observed([5 * curve(0), 50 * curve(10)])
    found = joint_fit([replace(each, stokes_i=np.full(X.size, 2000.0)) for each in spectra], "1", "rm", CENTRES)
    assert [text for text in found.warnings if text.startswith("About e0 alone") and "leakage" in text]


def test_with_a_fitted_noise_two_spectra_get_students_test():
    found = joint_fit(observed([5 * curve(40), 5 * curve(43)]), "1", "rm", replace(CENTRES, noise="fitted"))
    assert found.p_same == pytest.approx(2 * student.sf(found.chi2_rise**0.5, 2 * (2 * X.size - 4)))
