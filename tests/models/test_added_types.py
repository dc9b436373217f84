"""The super-Gaussian, and a user's own models."""

import json
from dataclasses import dataclass

import numpy as np
import pytest

import fsgui
from fsgui import Component, FitSettings, InputError, fit, refit, simulate
from fsgui.fitting.kernels import super_gaussian as compiled
from fsgui.fitting.results.model_band import model_covariance
from fsgui.gui.resource_files import RESOURCES
from fsgui.models.registry import TYPES
from fsgui.models.types import super_gaussian
from support import reference
from support.additions import passing_types
from support.sources import THIN, pair_spectrum, pull_spreads, thin_spectrum
from support.workspaces import entries_in, read_workspace

EXAMPLE = RESOURCES / "examples" / "partial_screen.py"
COVERED = "type=partial screen,rm=50,l_ref=30,alpha=-0.7,covering=0.7,sigma_rm=35"
FREQ_HZ = np.linspace(1e9, 3e9, 40)


def test_the_super_gaussian_runs_from_a_screen_to_a_slab():
    def spectrum(**values):
        return Component(q_ref=1, rm=20, **values).polarization(FREQ_HZ, 2e9)

    np.testing.assert_allclose(spectrum(type=9, sigma_rm=15, exponent=2), spectrum(type=2, sigma_ext=15), atol=1e-8)
    np.testing.assert_allclose(spectrum(type=9, sigma_rm=40, exponent=900), spectrum(type=3, delta_rm=80), atol=3e-3)
    for name in ("ALIAS_MARGIN", "ALIAS_MARGIN_PER_EXPONENT", "LAST_POWER"):
        assert getattr(compiled, name) == getattr(super_gaussian, name)


@pytest.mark.parametrize("exponent", [2.4, 5, 50])
@pytest.mark.parametrize("sigma_rm", [0, 8, 300])
def test_the_super_gaussian_is_its_integral(sigma_rm, exponent):
    component = Component(type=9, q_ref=1, rm=20, sigma_rm=sigma_rm, exponent=exponent)
    np.testing.assert_allclose(
        component.polarization(FREQ_HZ, 2e9), reference.polarization(component, FREQ_HZ, 2e9), atol=3e-5
    )


def test_the_super_gaussian_is_off_by_default_and_found_on_request():
    truth = Component(type=9, q_ref=200, u_ref=90, rm=-30, alpha=-0.7, sigma_rm=60, exponent=4)
    spectrum = simulate([truth, THIN], seed=1)
    assert not any(9 in model.types for model in fit(spectrum).fits)
    best = fit(spectrum, FitSettings(types=range(1, 10))).best
    assert best.types == (1, 9)
    assert best.chi2 == pytest.approx(reference.chi2(best.components, spectrum, best.freq_ref_hz), abs=0.05)
    for key, (mean, spread) in pull_spreads([truth], FitSettings(), runs=150).items():
        assert abs(mean) < 0.3, key
        assert 0.83 < spread < 1.17, key


def test_a_users_twin_of_the_screen_gives_the_same_fit():
    def screen(freq_hz, width):
        return np.exp(-2 * (width * (299_792_458 / freq_hz) ** 2) ** 2)

    number = fsgui.register_model("my screen", screen, {"width": (0, 200, "rad/m2")})
    for channels in ("centre", "averaged"):
        result = fit(pair_spectrum(), FitSettings(types=(1, 2, "my screen"), channels=channels))
        own, built_in = result.find(1, number), result.find(1, 2)
        assert own.chi2 == pytest.approx(built_in.chi2, abs=1e-3)
        assert own.components[1].width == pytest.approx(built_in.components[1].sigma_ext, abs=0.01)
        assert own.components[1].errors["width"] == pytest.approx(built_in.components[1].errors["sigma_ext"], rel=1e-2)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda freq_hz, a: 1 / 0, "raised ZeroDivisionError in line .* of test_added_types.py"),
        (lambda freq_hz, a: np.sqrt(-a * freq_hz), "gave NaN or infinity, at a = "),
        (lambda freq_hz, a: [1, 2], "gave 2 values for 229 frequencies"),
        (lambda freq_hz: 1, "raised TypeError"),
    ],
)
def test_a_faulty_function_gets_a_clear_error(function, message):
    with pytest.raises(InputError, match=f"The model 'faulty' {message}"):
        fit(thin_spectrum(), FitSettings(types=(1, fsgui.register_model("faulty", function, {"a": (0, 1)}))))


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("thin", {}, "is a built-in type"),
        ("<b>", {}, "A model cannot be called"),
        ("mine", {"alpha": (0, 1)}, "A parameter cannot be called 'alpha'"),
        ("mine", {"a": (1, 0)}, "The bounds of a are"),
        ("mine", {"a": 3}, "The bounds of a are"),
    ],
)
def test_a_faulty_definition_is_refused(name, parameters, message):
    with pytest.raises(InputError, match=message):
        fsgui.register_model(name, lambda freq_hz: 1, parameters)


@pytest.mark.parametrize(
    ("text", "message"),
    [("x = 1", "adds no model"), ("\nimport nothing_here", "ModuleNotFoundError in line 2"), ("def", "SyntaxError")],
)
def test_a_faulty_file_is_refused(cli, write, text, message):
    outcome = cli("fit", "any.txt", "--model-file", write(text, "models.py"))
    assert outcome.status == 2
    assert message in outcome.err


def test_a_subclass_with_its_own_formula_is_not_refitted_as_a_built_in_type():
    @dataclass(frozen=True, kw_only=True)
    class Halved(Component):
        def polarization(self, freq_hz, freq_ref_hz):
            return super().polarization(freq_hz, freq_ref_hz) / 2

    with pytest.raises(InputError, match="Halved has its own formula"):
        refit(thin_spectrum(), [Halved(type=1, q_ref=1)])


def test_the_example_is_simulated_searched_exported_and_reopened_without_its_code(cli, tmp_path):
    source, saved, own = tmp_path / "source.txt", tmp_path / "work.fsgui", ("--model-file", EXAMPLE)
    with passing_types():
        cli("simulate", "--component", COVERED, *own, "-o", source)
        exports = [
            word for path in (saved, tmp_path / "page.pdf", tmp_path / "best.tex") for word in ("--export", path)
        ]
        (document,) = cli("fit", source, *own, "--json", *exports).documents
        (number,) = fsgui.load_models(EXAMPLE)
        (entry,) = entries_in(read_workspace(saved))
        best, freq_hz = entry.result.best, entry.spectrum.freq_hz
        curve, band = best.polarization(freq_hz), model_covariance(best, freq_hz)[0]
        assert document["user_types"] == {str(number): "partial screen"}
        assert best.types == (number,)
        assert best.components[0].covering == pytest.approx(0.7, abs=4 * best.components[0].errors["covering"])
        study = cli("montecarlo", "--component", COVERED, *own, "--max-components", 1, "--runs", 5, "--json")
        assert study.documents[0]["identified"]["bic"] >= 0.8

    fsgui.register_model("another", lambda freq_hz: 1, {})
    assert "exp(" not in saved.read_text()
    reopened = read_workspace(saved)
    result = reopened.sources[0].entry.result
    assert TYPES[result.best.types[0]].name == "partial screen"
    assert json.dumps(result.verdict.seen) == json.dumps(document["verdict"]["seen"])
    np.testing.assert_allclose(result.best.polarization(freq_hz), curve, atol=2e-3)
    np.testing.assert_allclose(model_covariance(result.best, freq_hz)[0], band, rtol=1e-2)
    with pytest.raises(InputError, match="holds no code"):
        fit(result.spectrum, reopened.fit_settings)
