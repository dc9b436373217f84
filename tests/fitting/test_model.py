"""Fixed, tied and bounded parameters."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from fsgui import Component, FitSettings, refit, simulate
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.trial import Trial
from fsgui.fitting.results.assessment import Assessor
from fsgui.fitting.search.descent import descend_from
from fsgui.fitting.stokes_i_limit import StokesILimit
from fsgui.models.registry import DEFAULT_TYPES, TYPES
from support import reference
from support.kernels import chi2_at

TRUTH = [
    Component(type=2, q_ref=20, u_ref=5, rm=-90, alpha=-0.6, sigma_ext=11),
    Component(type=4, q_ref=-9, u_ref=25, rm=140, alpha=-0.6, sigma_ext=11, delta_rm=60),
]
SPECTRUM = simulate(TRUTH, q_noise=0.6, u_noise=1.1, seed=2)


def test_one_model_serves_the_fit_the_covariance_and_the_count():
    problem = Problem(SPECTRUM, FitSettings())
    model = problem.model((2, 4)).tied("alpha").tied("sigma_ext").held(0, "u_ref", 5.0).bounded(1, "delta_rm", 10, 200)
    start = tuple(Trial.of(c.type, c.rm + 3, 0, c.own_values()) for c in TRUTH)
    found = Assessor(problem, StokesILimit(problem)).assess([descend_from(problem, start, model)])[0]

    def residuals(values):
        q_1, rm_1, alpha, sigma, q_2, u_2, rm_2, delta = values
        shared = {"alpha": alpha, "sigma_ext": sigma}
        first = Component(type=2, q_ref=q_1, u_ref=5, rm=rm_1, **shared)
        second = Component(type=4, q_ref=q_2, u_ref=u_2, rm=rm_2, delta_rm=delta, **shared)
        return reference.weighted_residuals([first, second], SPECTRUM, problem.freq_ref_hz)

    expected = least_squares(residuals, [20, -90, -0.6, 11, -9, 25, 140, 60], x_scale="jac")
    errors = np.sqrt(np.linalg.inv(expected.jac.T @ expected.jac).diagonal())
    assert found.chi2 == pytest.approx(2 * expected.cost, abs=1e-3)
    names = (("q_ref", "rm", "alpha", "sigma_ext"), ("q_ref", "u_ref", "rm", "delta_rm"))
    assert [c.errors[name] for c, own in zip(found.components, names, strict=True) for name in own] == pytest.approx(
        errors, rel=5e-3
    )
    assert found.components[0].sigma_ext == found.components[1].sigma_ext
    assert found.dof == 458 - 8
    assert model.n_parameters == 9


def test_a_constraint_leaves_the_problem_and_its_models_as_they_were():
    problem = Problem(SPECTRUM, FitSettings())
    plain = problem.model((2, 4))
    changed = plain.bounded(0, "rm", 1.0, 2.0).held(1, "q_ref", 3.0).tied("alpha")
    assert (changed.range_of(0, "rm"), changed.n_free) == ((1, 2), 9)
    assert (problem.model((2, 4)).range_of(0, "rm"), plain.n_free) == (problem.rm_range, 11)
    for array in (*problem.data, problem.channels.axes, problem.channels.nodes, plain.components[0].records):
        assert not array.flags.writeable


@pytest.mark.parametrize("kind", DEFAULT_TYPES)
def test_chi2_with_every_value_held_matches_numpy(kind):
    problem, rng = Problem(SPECTRUM, FitSettings()), np.random.default_rng(kind)
    for _ in range(20):
        components = [
            Component(
                type=n,
                alpha=rng.uniform(-3, 0),
                **{k: rng.uniform(0, 30) for k in ("q_ref", "u_ref", "rm", *TYPES[n].names)},
            )
            for n in (2, kind)
        ]
        expected = reference.chi2(components, SPECTRUM, problem.freq_ref_hz)
        assert chi2_at(problem, components) == pytest.approx(expected, rel=1e-10)
    assert problem.log_normalisation == pytest.approx(-229 * np.log(2 * np.pi * 0.6 * 1.1))


@pytest.mark.parametrize("seed", range(24))
def test_a_fit_that_presses_on_several_bounds_reaches_their_optimum(seed):
    rng = np.random.default_rng(seed)
    truth = [
        Component(type=6, q_ref=50, u_ref=20, rm=-100, alpha=-0.7, sigma_ext=4, sigma_int=8, delta_rm=25),
        Component(type=8, q_ref=50, u_ref=-30, rm=70, alpha=-0.7, sigma_ext=4, sigma_int=8),
    ]
    spectrum, bounds = simulate(truth, "800:2000:10", seed=seed), {}
    for j, component in enumerate(truth, 1):
        for name, value in ({"alpha": component.alpha} | component.own_values()).items():
            ends = value + 0.03 * abs(value), value + 0.6 * abs(value)
            bounds[f"{name}_{j}"] = ends if rng.random() < 0.5 else (2 * value - ends[1], 2 * value - ends[0])
    found = refit(spectrum, truth, bounds=bounds)
    names = found.parameter_names

    def residuals(values):
        entries = [{"type": component.type} for component in truth]
        for name, value in zip(names, values, strict=True):
            entries[int(name[-1]) - 1][name[:-2]] = value
        return reference.weighted_residuals([Component(**entry) for entry in entries], spectrum, found.freq_ref_hz)

    low, high = np.array([bounds.get(name, (-np.inf, np.inf)) for name in names]).T
    values = [getattr(found.components[int(name[-1]) - 1], name[:-2]) for name in names]
    polished = least_squares(residuals, np.clip(values, low, high), bounds=(low, high), x_scale="jac")
    assert "on_bound" in found.flags
    assert found.chi2 < 2 * polished.cost + 0.01
