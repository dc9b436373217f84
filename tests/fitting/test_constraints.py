"""Ties, polar amplitudes, bounds and foregrounds."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from fsgui import Component, FitSettings, InputError, SynthesisSettings, refit, rm_synthesis, simulate
from support import reference
from support.sources import SCREEN, THIN, as_observed, fit_by_bic, pair_spectrum, pull_spreads, write_prediction

SHARED_SCREEN = [
    Component(type=2, q_ref=20, u_ref=5, rm=-90, alpha=-0.6, sigma_ext=11),
    Component(type=2, q_ref=-9, u_ref=15, rm=140, alpha=-0.6, sigma_ext=11),
]


def test_a_tied_search_finds_the_shared_screen_and_counts_it_once():
    settings = FitSettings(tie=("alpha", "sigma_ext"))
    result = fit_by_bic(simulate(SHARED_SCREEN, seed=1), settings)
    first, second = result.best.components
    assert result.best.types == (2, 2)
    assert result.best.dof == 458 - 8
    assert (first.alpha, first.sigma_ext) == (second.alpha, second.sigma_ext)
    assert first.tied == ("alpha", "sigma_ext")
    assert len(result.fits) == settings.n_models == 29
    assert result.find(1, 2) is None


def test_a_tied_rm_finds_a_partly_covered_source():
    truth = [
        Component(type=1, q_ref=10, rm=60, alpha=-0.7),
        Component(type=2, q_ref=30, rm=60, alpha=-0.7, sigma_ext=30),
    ]
    best = fit_by_bic(simulate(truth, q_noise=0.3, seed=1), FitSettings(tie="rm,alpha", types=(1, 2))).best
    assert best.types == (1, 2)
    assert best.flags == ()
    assert best.components[0].rm == best.components[1].rm == pytest.approx(60, abs=0.5)


def test_errors_are_calibrated_with_ties():
    for key, (mean, spread) in pull_spreads(SHARED_SCREEN, FitSettings(tie=("alpha", "sigma_ext")), runs=200).items():
        assert abs(mean) < 0.25, key
        assert 0.85 < spread < 1.15, key


@pytest.mark.parametrize("held", [("l_ref",), ("chi0_deg",), ("pol_fraction", "chi0_deg")])
def test_a_fixed_length_or_angle_matches_scipy(held):
    spectrum = pair_spectrum(q_noise=1, u_noise=2, stokes_i=(300, -0.7))
    start = replace(SCREEN, q_ref=1.02 * SCREEN.q_ref)
    found = refit(spectrum, [THIN, start], fixed=[f"{name}_2" for name in held])
    values = {"l_ref": start.l_ref, "chi0_deg": start.chi0_deg, "rm": start.rm, "alpha": -0.4, "sigma_ext": 16}
    not_free = {*held, "l_ref"} if "pol_fraction" in held else held
    free = [name for name in values if name not in not_free]

    def residuals(x):
        screen = values | dict(zip(free, x[4:], strict=True))
        vector = screen.pop("l_ref") * np.exp(2j * np.radians(screen.pop("chi0_deg")))
        thin = Component(type=1, q_ref=x[0], u_ref=x[1], rm=x[2], alpha=x[3])
        both = [thin, Component(type=2, q_ref=vector.real, u_ref=vector.imag, **screen)]
        return reference.weighted_residuals(both, spectrum, found.freq_ref_hz)

    expected = least_squares(residuals, [8, -5, 73, -0.7, *(values[name] for name in free)], x_scale="jac")
    errors, screen = np.sqrt(np.linalg.inv(expected.jac.T @ expected.jac).diagonal()), found.components[1]
    assert found.chi2 == pytest.approx(2 * expected.cost, abs=1e-3)
    assert found.dof == 458 - 4 - len(free)
    assert found.bic - found.aic == pytest.approx(9 * (np.log(458) - 2))
    assert [getattr(screen, name) for name in free] == pytest.approx(expected.x[4:], rel=1e-3)
    assert [screen.errors[name] for name in free] == pytest.approx(errors[4:], rel=1e-2)
    assert {*screen.fixed} == values.keys() - free


@pytest.mark.parametrize(
    ("name", "ends", "value"),
    [
        ("rm", (74, 90), 74),
        ("alpha", (None, -1), -1),
        ("q_ref", (0, 7), 7),
        ("l_ref", (10, None), 10),
        ("chi0_deg", (170, 175), 170),
    ],
)
def test_any_parameter_can_be_bounded(name, ends, value):
    spectrum = simulate([THIN], seed=1)
    found = refit(spectrum, [THIN], bounds={f"{name}_1": ends})
    assert getattr(found.components[0], name) == pytest.approx(value)
    assert "on_bound" in found.flags
    assert found.chi2 == pytest.approx(reference.chi2(found.components, spectrum, found.freq_ref_hz))
    loose = refit(spectrum, [THIN], bounds={f"{name}_1": (-19, 179)})
    assert loose.chi2 == pytest.approx(refit(spectrum, [THIN]).chi2, abs=1e-3)
    assert loose.flags == ("edited",)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": ["l_ref_1", "q_ref_1"]}, "both as Q_ref, U_ref and as L_ref"),
        ({"bounds": {"rm_1": (5, 1)}}, "The bounds of rm_1 are"),
        ({"bounds": {"rm_3": (1, 5)}}, "no parameter rm_3"),
        ({"bounds": {"pol_fraction_1": (0, 0.1)}}, "Cannot bound a polarized fraction"),
        ({"tie": ["delta_rm"]}, "cannot share 'delta_rm'"),
    ],
)
def test_impossible_constraints_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        refit(pair_spectrum(), [THIN], **options)


def test_a_constant_foreground_shifts_the_rm_and_nothing_else():
    spectrum = pair_spectrum(q_noise=1, u_noise=3)
    plain, shifted = fit_by_bic(spectrum), fit_by_bic(spectrum, FitSettings(foreground_rm=40))
    assert shifted.best.chi2 == pytest.approx(plain.best.chi2, abs=1e-3)
    for before, after in zip(plain.best.components, shifted.best.components, strict=True):
        assert (after.rm + 40, after.chi0_deg) == pytest.approx((before.rm, before.chi0_deg), abs=0.01)
        assert after.errors["rm"] == pytest.approx(before.errors["rm"], rel=1e-3)
    assert shifted.summary.rm + 40 == pytest.approx(plain.summary.rm, abs=1e-3)
    assert rm_synthesis(spectrum, SynthesisSettings(foreground_rm=40)).peak.rm == pytest.approx(
        shifted.summary.rm, abs=1e-3
    )


def test_a_removed_foreground_still_depolarizes_the_channels():
    mock = simulate([Component(type=1, q_ref=100, rm=2030)], "askap", settings=FitSettings(channels="averaged"), seed=1)
    (thin,) = fit_by_bic(as_observed(mock), FitSettings(foreground_rm=2000)).best.components
    assert (thin.type, thin.rm, thin.l_ref) == pytest.approx((1, 30, 100), abs=0.3)


def test_an_frion_prediction_is_divided_out(tmp_path):
    clean = simulate([Component(type=1, q_ref=10, rm=5)], "lofar", q_noise=1e-9)
    factor = np.exp(2j * 1.3 * clean.lambda_sq) * np.sinc(0.3 * clean.lambda_sq / np.pi)
    path = write_prediction(tmp_path / "frion.txt", clean.freq_hz[::-1], factor[::-1])
    seen = clean.polarization * factor + simulate([], "lofar", seed=1).polarization
    spectrum = replace(clean, q=seen.real, u=seen.imag, q_err=1, u_err=1)
    result = fit_by_bic(spectrum, FitSettings(frion=path))
    (thin,) = result.best.components
    assert (thin.type, thin.rm, thin.l_ref) == pytest.approx((1, 5, 10), abs=0.2)
    assert result.best.reduced_chi2 == pytest.approx(1, abs=0.15)
    assert rm_synthesis(spectrum, SynthesisSettings(frion=path)).peak.amplitude == pytest.approx(10, abs=0.3)
    with pytest.raises(InputError, match="no usable value at 1300 MHz"):
        fit_by_bic(pair_spectrum(), FitSettings(frion=path))


@pytest.mark.parametrize(
    ("text", "message"), [("", "holds no prediction"), ("1e9 0.5\n", "Line 1 of"), ("1e9 1 0\n1400 1 0", "Line 2 of")]
)
def test_a_file_that_is_no_prediction_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        FitSettings(frion=write(text))
