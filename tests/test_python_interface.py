import doctest
import json
import subprocess
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from astropy import units

import fsgui
from fsgui.presentable import Presentable
from support.sources import THIN, pair_spectrum, thin_spectrum

NOTEBOOK = Path(__file__).resolve().parents[1] / "docs" / "notebook.ipynb"


@pytest.fixture
def pyplot():
    matplotlib.use("agg")
    from matplotlib import pyplot

    yield pyplot
    pyplot.close("all")


@pytest.fixture(scope="module")
def held():
    spectrum = replace(thin_spectrum(stokes_i=(100, -0.7)), name="<b>$3C_1$", flux_unit="mJy")
    result = fsgui.fit(spectrum, fsgui.FitSettings(types=(1, 2)))
    return spectrum, fsgui.rm_synthesis(spectrum), result, fsgui.sample(result), fsgui.sample(spectrum, "m1")


def test_docstrings_name_their_parameters_and_their_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, public = doctest.DocTestRunner(), [getattr(fsgui, name) for name in fsgui.__all__ if name[0].islower()]
    for function in public:
        assert "Parameters\n" in function.__doc__, function
    for documented in (*public, Presentable, fsgui.Spectrum, fsgui.FitSettings, fsgui.Project):
        for example in doctest.DocTestFinder().find(documented):
            runner.run(example)
    assert runner.tries > 15
    assert runner.failures == 0


def test_the_notebook_runs(pyplot):
    names = {}
    for cell in json.loads(NOTEBOOK.read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["posterior"].parameters["rm_1"].median == pytest.approx(70, abs=3)
    assert len(pyplot.get_fignums()) == 2


def test_reprs_are_short_and_html_keeps_names_as_text(held):
    for each in (*held, held[2].best, held[2].best.components[0]):
        assert len(repr(each)) < 200
    for each in held:
        assert "<b>$" not in each._repr_html_()
    assert "Faraday thin" in held[2]._repr_html_()


def test_tables_have_units(held):
    channels, rms, fits, samples, fractions = (each.to_table() for each in held)
    assert channels["q"].quantity.to_value("Jy") == pytest.approx(held[0].q / 1000)
    assert rms["rm"][rms["amplitude"].argmax()] == pytest.approx(THIN.rm, abs=6)
    assert fits["rm"].quantity[0].to_value("rad/m2") == held[2].best.components[0].rm
    assert samples["l_ref_1"].unit == "mJy"
    assert fractions["fracPol"].unit is None


def test_plots_go_into_the_users_axes(held, pyplot):
    _, axes = pyplot.subplots()
    assert held[2].plot(axes, fractions=True) is axes
    true_i = 100 * (held[0].freq_hz / held[0].truth.freq_ref_hz) ** -0.7
    assert axes.lines[0].get_ydata() == pytest.approx(100 * held[0].q / true_i, rel=0.01)
    assert len(held[4].plot().axes) == 6
    with pytest.raises(fsgui.InputError, match="Choose at least one of"):
        held[0].plot(panel="sky")


def test_exports_and_workspaces(held, tmp_path):
    held[2].export(tmp_path / "a.tex")
    held[3].export(tmp_path / "a.fsgui")
    (saved,) = fsgui.read_workspace(tmp_path / "a.fsgui")
    assert saved.result.best.chi2 == held[2].best.chi2
    saved.posteriors["1"].export(tmp_path / "b.tex")
    assert r"\pm" in (tmp_path / "a.tex").read_text()
    assert "}_{-" in (tmp_path / "b.tex").read_text()
    with pytest.raises(fsgui.InputError, match="no export 'latex'"):
        held[0].export(tmp_path / "c.tex", "latex")


@pytest.mark.parametrize("width_mm", [84, 178])
@pytest.mark.filterwarnings("error")
def test_the_figure_has_the_journals_width_and_font(held, width_mm):
    from fsgui.export.figures.paper_figure import paper_figure
    from fsgui.export.presenting import analysis_of

    figure = paper_figure(
        analysis_of(held[2], style={"width_mm": width_mm, "font_pt": 9, "ranges": {"rm.x": (0, 99, False)}})
    )
    figure.draw_without_rendering()
    assert figure.get_figwidth() * 25.4 == pytest.approx(width_mm)
    assert figure.axes[0].yaxis.label.get_fontsize() == 9
    assert figure.axes[4].get_xlim() == (0, 99)
    assert figure.get_tightbbox().width <= figure.get_figwidth()


def test_show_hands_the_result_to_a_window(held, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setattr(subprocess, "Popen", lambda words: words)
    assert fsgui.read_workspace(fsgui.show(held[2])[3])[0].result.best.chi2 == held[2].best.chi2


def test_a_model_may_be_named_by_its_types(tmp_path):
    result = fsgui.fit(pair_spectrum(), fsgui.FitSettings(types=(1, 2)))
    assert result.find("1+2") is result.find("screen", "thin") is result.find(2, 1) is result.best
    result.export(tmp_path / "named.tex", model="1+1")
    result.export(tmp_path / "given.tex", model=result.find(1, 1))
    assert (tmp_path / "named.tex").read_text() == (tmp_path / "given.tex").read_text()
    study = fsgui.monte_carlo(result, "1", runs=2)
    assert study.scenario.source.types == (1,)
    synthesis = fsgui.rm_synthesis(result.spectrum, fsgui.SynthesisSettings(clean=True))
    assert all(len(repr(each)) < 200 for each in (study, synthesis.clean, synthesis.rmsf))


def test_the_wrong_kind_of_argument_is_named(pyplot):
    result = fsgui.fit(pair_spectrum(), fsgui.FitSettings(types=(1,), max_components=1))
    for call, words in (
        (lambda: fsgui.fit("file.txt"), "read_spectrum"),
        (lambda: fsgui.fit(result.spectrum, fsgui.SynthesisSettings()), "not fsgui.FitSettings"),
        (lambda: fsgui.rm_synthesis(result), "not fsgui.Spectrum"),
        (lambda: fsgui.monte_carlo(result.spectrum), "not fsgui.FitResult"),
        (lambda: result.plot(model="1+3"), "was not fitted"),
        (lambda: result.plot(pyplot.subplots(2)[1]), "one matplotlib Axes"),
    ):
        with pytest.raises(fsgui.InputError, match=words):
            call()
    with pytest.warns(UserWarning, match="rm_range is ignored"):
        fsgui.sample(result, "1", fsgui.FitSettings(rm_range=(100, 200)))


def test_frequencies_may_be_quantities():
    result = fsgui.fit(spectrum := pair_spectrum(), fsgui.FitSettings(types=(1,), max_components=1))
    masked = spectrum.with_mask([(1.5e9, 1.6e9)]).masked
    assert masked.any()
    assert (spectrum.with_mask([(1.5 * units.GHz, 1600 * units.MHz)]).masked == masked).all()
    assert (spectrum.with_mask([[1.5, 1.6] * units.GHz]).masked == masked).all()
    assert result.fits[0].polarization([1.4] * units.GHz) == result.fits[0].polarization(np.array([1.4e9]))


def test_the_verdict_says_when_the_peak_is_no_component():
    def details(*rms):
        spectrum = fsgui.simulate([fsgui.Component(type=1, q_ref=50 - 20 * k, rm=rm) for k, rm in enumerate(rms)])
        return " ".join(fsgui.fit(spectrum, fsgui.FitSettings(types=(1,), criterion="bic")).verdict.details)

    assert "which blends the emission" in details(0, 90)
    assert "RM spectrum's peak" not in details(40)
