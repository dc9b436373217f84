"""Wide channels, the Stokes I shape, ties, foregrounds and a user's models, in the window."""

import json
import shlex
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QMessageBox

import fsgui
from fsgui.export.curves import simulation_text
from fsgui.export.kinds import EXPORTS, write_export
from fsgui.gui.resource_files import RESOURCES
from support.additions import passing_types
from support.driver import click, open_dialog, pick, settle, table_rows, type_into
from support.sources import as_observed, write_prediction
from support.workspaces import read_workspace

EXAMPLE = RESOURCES / "examples" / "partial_screen.py"


def show(window, write, spectrum):
    window.opener.open([write(simulation_text(spectrum, 1))])
    settle(window)


def copied(window, what):
    window.menus.actions[f"copy {what}"].trigger()
    return QGuiApplication.clipboard().text()


def test_wide_channels_show_in_the_verdict_the_curves_and_the_rm_spectrum(window, write):
    truth = fsgui.Component(type=1, q_ref=40, rm=3000)
    show(window, write, as_observed(fsgui.simulate([truth], "askap", settings=fsgui.FitSettings(channels="averaged"))))
    window.area.results.verdict.toggle()
    assert "averaged over channels 1 MHz wide" in window.area.results.verdict.text()
    assert window.area.data.residuals.series[0].values.std() == pytest.approx(1, abs=0.15)
    assert window.area.rm.plot.sensitivity.getData()[0].size > 0
    assert next(r.text for r in window.live.view.peak if r.name == "Before channel loss").startswith(
        ("39.9", "40.0", "40.1")
    )


def test_one_click_holds_the_fraction_constant(fitted):
    click(fitted.area.models.constant_fraction)
    settle(fitted)
    result = fitted.state.result
    assert [c.alpha for c in result.fits[0].components] == [result.stokes_i.alpha] * 2
    assert fitted.area.models.options.text() == "Options…"


def test_options_reach_the_fit_the_plots_the_scripts_and_every_export(fitted, cli, tmp_path, capsys):
    spectrum, before = fitted.state.spectrum, fitted.live.view.rm_spectrum.peak.rm
    path = write_prediction(tmp_path / "frion.txt", spectrum.freq_hz, np.exp(2j * 3 * spectrum.lambda_sq))
    click(fitted.area.models.options)
    dialog = open_dialog(fitted)
    pick(dialog.editors["channels"], "averaged")
    pick(dialog.editors["shape"], "stokes-i")
    click(dialog.editors["tie"].boxes["alpha"])
    type_into(dialog.editors["channel_width_hz"], "2")
    type_into(dialog.editors["foreground_rm"], "20")
    type_into(dialog.editors["frion"].path, str(tmp_path / "missing.txt"))
    click(dialog.ok)
    assert "Cannot read the FRion file" in dialog.problem.text()
    type_into(dialog.editors["frion"].path, str(path))
    click(dialog.ok)
    settle(fitted)
    result = fitted.state.result
    assert (result.channels, result.shape, result.fits[0].tied) == ("averaged", "smooth", ("alpha",))
    assert fitted.live.view.rm_spectrum.peak.rm == pytest.approx(before - 23, abs=1e-3)
    assert fitted.area.data.residuals.series[0].values.std() < 1.3

    model, namespace = fitted.state.model, {}
    exec(copied(fitted, "python"), namespace)
    capsys.readouterr()
    assert namespace["result"].fits[0].chi2 == model.chi2
    fit_line, rm_line = (shlex.split(line)[1:] for line in copied(fitted, "command").splitlines())
    assert cli(*fit_line, "--json").documents[0]["fits"][0]["chi2"] == model.chi2
    assert cli(*rm_line, "--json").documents[0]["peak"]["rm"] == fitted.live.view.rm_spectrum.peak.rm

    fitted.sampler.sample()
    settle(fitted)
    model = fitted.state.result.fits[0]  # sampling refines the ranking
    for kind, export in EXPORTS.items():
        target = tmp_path / f"{kind}{next((s for s in ('.svg', '.ecsv') if s in export.suffixes), export.suffixes[0])}"
        write_export(kind, target, fitted.state.analysis())
        assert "foreground_rm" in target.read_text(), kind
    path.unlink()
    reopened = read_workspace(tmp_path / "workspace.fsgui")
    stored = reopened.sources[0].entry.result
    assert reopened.fit_settings == fitted.state.result.settings
    assert json.dumps(stored.to_dict()) == json.dumps(fitted.state.result.to_dict())
    np.testing.assert_allclose(stored.fits[0].polarization(spectrum.freq_hz), model.polarization(spectrum.freq_hz))

    fitted.opener.open_example("sidelobes")
    question = open_dialog(fitted, QMessageBox)  # the posterior is unsaved work
    click(question.button(QMessageBox.StandardButton.Discard))
    settle(fitted)
    assert fitted.state.fit_settings.foreground_rm == 0


def test_the_editor_fixes_p_and_the_angle_ties_and_bounds(fitted, cli, capsys):
    click(fitted.area.results.edit)
    settle(fitted)
    panel = fitted.area.edit
    pick(panel.editor.form, "p, χ₀")
    first = panel.editor.rows[0]
    for name, text in (("pol_fraction", "2"), ("chi0_deg", "56")):
        type_into(first.fields[name], text)
        click(first.fixes[name])
    click(panel.limit)
    dialog = open_dialog(fitted)
    click(dialog.ties.boxes["alpha"])
    type_into(dialog.fields["sigma_ext_2"][1], "14")
    click(dialog.ok)
    click(panel.refit)
    settle(fitted)
    thin, screen = fitted.state.model.components
    assert (thin.pol_fraction, thin.chi0_deg, screen.sigma_ext, screen.alpha) == pytest.approx(
        (0.02, 56, 14, thin.alpha)
    )
    assert panel.editor.fixed() == ["pol_fraction_1", "chi0_deg_1"]
    assert panel.limit.text() == "Bounds (2)…"
    namespace = {}
    exec(copied(fitted, "python"), namespace)
    capsys.readouterr()
    (document,) = cli(*shlex.split(copied(fitted, "command").splitlines()[0])[1:], "--json").documents
    for chi2 in (namespace["edited"].chi2, document["edited"]["chi2"]):
        assert chi2 == pytest.approx(fitted.state.model.chi2, abs=1e-3)


def test_a_users_model_is_loaded_saved_and_shown_again_without_its_file(
    make_window, write, answer_file_dialog, tmp_path, cli
):
    saved = tmp_path / "work.fsgui"
    with passing_types():
        (number,) = fsgui.load_models(EXAMPLE)
        truth = fsgui.Component(type=number, q_ref=30, rm=50, covering=0.7, sigma_rm=35)
        source = write(simulation_text(fsgui.simulate([truth], seed=1), 1))
        cli("fit", source, "--model-file", EXAMPLE, "--max-components", 1, "--export", saved)
    window = make_window()
    window.opener.open([saved])
    settle(window)
    assert "partial screen" in table_rows(window.area.results.table)[0][0]
    assert window.area.data.residuals.series[0].values.std() < 1.2
    click(window.menus.fit_button)
    settle(window)
    assert "holds no code" in window.problem.text()

    answer_file_dialog(EXAMPLE)
    window.menus.actions["load models"].trigger()
    settle(window)
    assert not window.state.is_stale
    assert window.state.model.components[0].covering == pytest.approx(0.7, abs=0.05)
    assert len(window.area.models.graph.nodes) == 10
    assert "--model-file" in copied(window, "command")
    click(window.area.results.edit)
    settle(window)
    assert window.area.edit.editor.components()[0].added == window.state.model.components[0].added


def test_the_simulator_puts_in_wide_channels_a_curved_stokes_i_and_a_foreground(window):
    window.dialogs.simulate()
    dialog = open_dialog(window)
    click(dialog.averaged)
    for field, text in zip((dialog.foreground_rm, *dialog.stokes_i), ("1500", "200", "-0.7", "-2"), strict=True):
        type_into(field, text)
    click(dialog.follows_i)
    click(dialog.ok)
    settle(window)
    result = window.state.result
    assert (result.channels, result.shape) == ("averaged", "smooth")
    assert result.summary.rm == pytest.approx(1560, abs=3)
    window.state.set_fit_settings(replace(window.state.fit_settings, foreground_rm=1500))
    settle(window)
    assert window.state.result.summary.rm == pytest.approx(60, abs=3)
