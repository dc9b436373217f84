"""The compiled kernels against plain NumPy."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fsgui import Component, FitSettings
from fsgui.fitting.kernels.algebra import eliminate, fill_products, substitute
from fsgui.fitting.kernels.elementary import exp, sincos, store_complex
from fsgui.fitting.kernels.lanes import WIDTH, load, store
from fsgui.fitting.preparation.jacobian import jacobian_at
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.trial import Trial
from fsgui.fitting.search.descent import descend_from
from fsgui.fitting.search.multistart import Effort
from fsgui.models.registry import DEFAULT_TYPES, TYPES, is_squared
from support import reference
from support.kernels import NO_STEPS
from support.sources import pair_spectrum

SPECTRUM = pair_spectrum(q_noise=1, u_noise=2.5)
PROBLEM = Problem(SPECTRUM, FitSettings())


@numba.njit
def elementary(x):
    found = np.zeros((4, x.shape[1]))
    for i in range(0, x.shape[1], WIDTH):
        value = load(x, 0, i)
        store(found, 0, i, exp(value / 1e3))
        store_complex(found, 1, i, sincos(value))
    return found


@numba.njit
def solved(rows, n):
    matrix, pivots, unknowns = np.zeros((24, 24)), np.zeros(24), np.zeros((1, n))
    fill_products(rows, n, matrix)
    products = matrix[:n, : n + 1].copy()
    eliminate(matrix, 0, n, n, pivots)
    substitute(matrix, 0, n, pivots, unknowns, 0)
    return products, unknowns[0]


def test_polynomials_match_libm():
    x = np.random.default_rng(0).uniform(-1e5, 1e5, 2000)
    exps, sines, cosines, _ = elementary(x[None])
    np.testing.assert_allclose(exps, np.exp(x / 1e3), rtol=1e-13)
    np.testing.assert_allclose([sines, cosines], [np.sin(x), np.cos(x)], atol=1e-10)


@pytest.mark.parametrize("n", [1, 2, 3, 7, 8, 9, 18])
def test_the_normal_equations_match_least_squares(n):
    rows = np.random.default_rng(n).normal(size=(n + 4, 48))
    products, unknowns = solved(rows, n)
    np.testing.assert_allclose(np.triu(products), np.triu(rows[:n] @ rows[: n + 1].T), atol=1e-12)
    np.testing.assert_allclose(unknowns, np.linalg.lstsq(rows[:n].T, rows[n])[0], atol=1e-12)


@st.composite
def components(draw, rm):
    kind = draw(st.sampled_from(list(DEFAULT_TYPES)))
    width = st.one_of(st.sampled_from([0, 1e-9, 0.02, 1.5]), st.floats(1e-12, 150))
    widths = {name: draw(width) for name in TYPES[kind].widths}
    return Component(type=kind, q_ref=1, rm=rm + draw(st.floats(0, 50)), alpha=draw(st.floats(-6, 3)), **widths)


@settings(max_examples=300)
@given(components(-400), components(300))
def test_chi2_and_amplitudes_match_linear_least_squares(first, second):
    solution = descend_from(PROBLEM, (Trial.of_component(first), Trial.of_component(second)), effort=NO_STEPS)
    amplitudes, residuals = reference.solve_amplitudes([first, second], SPECTRUM, PROBLEM.freq_ref_hz)
    assert solution.chi2 == pytest.approx(np.sum(residuals**2), rel=1e-9)
    np.testing.assert_allclose(solution.amplitudes, amplitudes, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("width", [0.0, 0.03, 1.2, 40.0])
@pytest.mark.parametrize("kind", DEFAULT_TYPES)
def test_analytic_derivatives_match_finite_differences(kind, width):
    values = {"rm": 33.0, "alpha": -1.1} | dict.fromkeys(TYPES[kind].widths, width)
    model = PROBLEM.model((kind,)).held(0, "q_ref", 2.0).held(0, "u_ref", -3.0)
    (slots,) = model.components
    parameters = np.zeros(slots.records.size)
    for name, value in values.items():
        parameters[slots.index[name]] = value**2 if is_squared(kind, name) else value
    slopes = jacobian_at(PROBLEM.channels, PROBLEM.data, model, parameters[None]).of_parameters
    for name in values:

        def at(offset, name=name):
            moved = parameters[slots.index[name]] + offset
            changed = values | {name: moved**0.5 if is_squared(kind, name) else moved}
            component = Component(type=kind, q_ref=2, u_ref=-3, **changed)
            return -reference.weighted_residuals([component], SPECTRUM, PROBLEM.freq_ref_hz)

        numeric = (4 * at(1e-4) - 3 * at(0) - at(2e-4)) / 2e-4
        analytic = slopes[model.rows[0][name] - 2].reshape(2, -1)[:, :229].ravel()
        np.testing.assert_allclose(analytic, numeric, rtol=1e-5, atol=1e-8, err_msg=name)


def test_a_totally_depolarized_start_stays_finite():
    start = (Trial(6, 0, 3, (1e30, 1e30, 1e9)),) * 2
    solution = descend_from(PROBLEM, start, effort=Effort.of((20, 1), tolerance=0.01))
    assert solution.chi2 <= PROBLEM.null.chi2
    assert np.isfinite(solution.amplitudes).all()


def test_the_kernels_run_uncompiled_with_the_same_result():
    code = (
        "import fsgui\n"
        "truth = [fsgui.Component(type=4, q_ref=50, rm=40, sigma_ext=9, delta_rm=30)]\n"
        "spectrum = fsgui.simulate(truth, '1000:2000:100', seed=1)\n"
        "result = fsgui.fit(spectrum, fsgui.FitSettings(types=(1, 2), max_components=1, criterion='bic'), threads=1)\n"
        "found = result.refit(truth)\n"
        "print(*[fit.chi2 for fit in result.fits], found.chi2, found.components[0].errors['rm'])"
    )
    compiled, plain = (
        subprocess.run(
            [sys.executable, "-c", code],
            env=os.environ | {"NUMBA_DISABLE_JIT": flag},
            capture_output=True,
            text=True,
            check=True,
        ).stdout.split()
        for flag in "01"
    )
    assert len(plain) == 5
    assert [*map(float, plain)] == pytest.approx([*map(float, compiled)], rel=1e-4)
