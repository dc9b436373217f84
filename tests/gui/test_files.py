import gc
import json
import sys

import numpy as np
import pytest
from astropy.io import fits
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QTimer, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QGuiApplication
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMessageBox, QTextBrowser

from fsgui.export.figures.palette import DARK
from fsgui.gui.application import Housekeeper
from fsgui.gui.dialogs.cube_position import CubePositionDialog
from support.driver import LEFT, NO_KEYS, click, click_row, open_dialog, pick, settle, table_rows, type_into, wait_until
from support.sources import assert_same_channels, pair_spectrum, table_text, thin_spectrum

Button = QMessageBox.StandardButton


def mask_some(window):
    window.state.set_masked(np.arange(229) < 9, True)
    settle(window)


def test_a_dropped_file_opens_and_its_name_stays_text(window, write):
    path, data = write(table_text(thin_spectrum()), "<b>R&D.txt"), QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path))])
    QApplication.sendEvent(window, QDragEnterEvent(QPoint(9, 9), Qt.DropAction.CopyAction, data, LEFT, NO_KEYS))
    QApplication.sendEvent(window, QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, data, LEFT, NO_KEYS))
    settle(window)
    panel = window.area.spectrum
    assert panel.name.text() == "<b>R&D"
    assert "&lt;b&gt;R&amp;D" in panel.name.toolTip()
    assert "inferred from their values" in panel.assumptions.text()


def test_a_failed_load_leaves_the_work_as_it_was(fitted, write):
    mask_some(fitted)
    before = fitted.state.entry
    fitted.opener.open([write("no numbers here")])
    settle(fitted)
    assert fitted.state.entry == before
    assert fitted.banner.isVisible()
    assert "no rows of numbers" in fitted.problem.text()


def test_the_import_preview_settles_an_unclear_file_and_reopens(window, write):
    spectrum = thin_spectrum(u_noise=2, q_noise=1)
    window.opener.open([write(table_text(spectrum, "q u freq dq du", freq_scale=1e3))])
    dialog = open_dialog(window)
    assert "--" not in dialog.doubt.text()
    for box, role in zip(dialog.roles, ("q", "u", "freq", "dq", "du"), strict=True):
        pick(box, role)
    settle(window)
    assert not dialog.ok.isEnabled()
    pick(dialog.units[2], "kHz")
    pick(dialog.units[0], "mJy")
    settle(window)
    assert_same_channels(dialog.plot.spectrum, spectrum)
    QTest.keyClick(dialog, Qt.Key.Key_Return)
    settle(window)
    assert_same_channels(window.state.spectrum, spectrum)
    window.menus.actions["preview"].trigger()
    assert [box.currentData() for box in open_dialog(window).units[:3]] == ["mJy", None, "kHz"]


def test_a_lone_q_profile_asks_for_u(window, write, answer_file_dialog):
    spectrum = thin_spectrum()
    answer_file_dialog(write(table_text(spectrum, "freq u"), "second.txt"))
    window.opener.open([write(table_text(spectrum, "freq q"), "first.txt")])
    settle(window)
    assert window.state.spectrum.u == pytest.approx(spectrum.u)


def test_a_cube_asks_for_a_pixel(window, tmp_path):
    data = np.random.default_rng(0).normal(size=(3, 40, 30, 30))
    axes = {"CTYPE3": "FREQ", "CRVAL3": 1e9, "CDELT3": 1e7, "CRPIX3": 1, "CTYPE4": "STOKES", "CRVAL4": 1, "CRPIX4": 1}
    fits.writeto(tmp_path / "cube.fits", data, fits.Header(axes))
    window.opener.open([tmp_path / "cube.fits"])
    settle(window)
    window.opener.views.view.position.trigger()
    dialog = open_dialog(window, CubePositionDialog)
    dialog.pixel[0].setValue(4)
    click(dialog.ok)
    settle(window)
    assert window.state.spectrum.q.tolist() == data[1, :, 15, 4].tolist()


@pytest.fixture
def survey(window, write):
    spectra = {"alpha": thin_spectrum(), "beta": pair_spectrum(), "gamma": thin_spectrum(2)}
    rows = [f"{name} {line}" for name, s in spectra.items() for line in table_text(s, "freq q u dq du").splitlines()]
    window.opener.open([write("\n".join(["ID freq Q U dQ dU", *rows, "empty 1e9 nan nan 1 1"]))])
    settle(window)
    return window


def test_sources_keep_their_masks_can_share_settings_and_can_be_searched(survey):
    state, area = survey.state, survey.area
    click(area.models.fit_noise)
    click(area.models.for_all)
    mask_some(survey)
    click(area.spectrum.next)
    settle(survey)
    assert (state.spectrum.name, state.spectrum.n_channels, state.result.settings.noise) == ("beta", 229, "fitted")
    QTest.keyClicks(area.sources.search, "ALP")
    assert (state.spectrum.name, len(table_rows(area.sources.table))) == ("beta", 1)
    click_row(area.sources.table, 0)
    assert (state.spectrum.name, state.spectrum.n_channels) == ("alpha", 220)


def test_fit_all_fills_the_list_and_an_unreadable_source_is_passed(survey, answer_file_dialog, tmp_path):
    click(survey.area.sources.fit_all)
    settle(survey)
    rows = table_rows(survey.area.sources.table)
    assert [row[3] for row in rows] == ["clear"] * 3 + ["error"]
    assert rows[1][4] == "thin + screen"
    survey.resize(1280, 720)
    settle(survey)
    assert survey.area.sources.table.horizontalScrollBar().maximum() == 0
    assert survey.area.sources.table.columnWidth(4) > survey.fontMetrics().horizontalAdvance(rows[1][4])
    click_row(survey.area.sources.table, 3)
    settle(survey)
    assert survey.state.spectrum is None
    assert "Only 0 of 1" in survey.problem.text()
    answer_file_dialog(tmp_path / "all.csv")
    survey.menus.actions["catalogue"].trigger()
    settle(survey)
    assert len((tmp_path / "all.csv").read_text().splitlines()) == 5


def test_a_workspace_brings_everything_back_without_the_source_file(survey, make_window, answer_file_dialog, tmp_path):
    survey.state.go_to(1)
    mask_some(survey)
    survey.area.apodization.slider.setValue(25)
    click(survey.area.results.compare)
    click_row(survey.area.results.table, 2)
    pick(survey.area.data.view, "angle")
    pick(survey.area.data.axis, True)
    pick(survey.area.argand.view, "track")
    survey.live.move_cursor(12.5)
    answer_file_dialog(tmp_path / "work.fsgui")
    survey.menus.actions["save"].trigger()
    settle(survey)
    assert not survey.isWindowModified()
    survey.state.file.path.unlink()

    other = make_window()
    other.opener.open([tmp_path / "work.fsgui"])
    settle(other)
    assert json.dumps(other.state.result.to_dict()) == json.dumps(survey.state.result.to_dict())
    assert (other.state.model.types, other.area.apodization.taper.value()) == (survey.state.model.types, 0.25)
    assert [each.name for each in other.state.project] == ["alpha", "beta", "gamma"]
    assert not (other.isWindowModified())
    assert (other.area.data.plot.view, other.area.argand.plot.view, other.live.cursor_rm) == ("angle", "track", 12.5)
    assert (other.state.comparison.types, other.area.data.axis.currentText()) == ((1, 2), "Frequency")
    other.menus.actions["copy python"].trigger()
    script = {}
    exec(QGuiApplication.clipboard().text(), script)
    assert script["result"].best.chi2 == survey.state.result.best.chi2


def test_unsaved_work_is_asked_about(fitted, answer_file_dialog, tmp_path):
    mask_some(fitted)
    fitted.opener.open_example("burn_slab")
    click(open_dialog(fitted, QMessageBox).button(Button.Cancel))
    settle(fitted)
    assert fitted.state.spectrum.n_channels == 220
    assert not fitted.close()
    answer_file_dialog(tmp_path / "kept.fsgui")
    click(open_dialog(fitted, QMessageBox).button(Button.Save))
    wait_until(lambda: not fitted.isVisible())
    assert (tmp_path / "kept.fsgui").exists()


def test_the_theme_layout_and_recent_files_are_remembered(make_window, write):
    first, path = make_window(), write(table_text(thin_spectrum()))
    first.opener.open([path])
    settle(first)
    first.menus.actions["theme dark"].trigger()
    first.area.docks["Taper and RMSF"].close()
    first.close()
    second = make_window()
    second.opener.open([path])
    settle(second)
    assert (second.state.display.palette, second.places.recent) == (DARK, [str(path)])
    assert not second.area.docks["Taper and RMSF"].isVisible()


def test_the_window_exports_what_the_command_line_does(fitted, answer_file_dialog, tmp_path, cli):
    answer_file_dialog(tmp_path / "window.tex")
    fitted.menus.actions["export latex"].trigger()
    settle(fitted)
    cli("fit", fitted.state.file.path, "--export", tmp_path / "command.tex")
    assert (tmp_path / "window.tex").read_text() == (tmp_path / "command.tex").read_text()


def test_an_unexpected_exception_is_shown_and_the_work_survives(fitted, monkeypatch):
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    interval, before = sys.getswitchinterval(), fitted.state.entry
    Housekeeper(fitted)
    QTimer.singleShot(0, lambda: 1 / 0)
    wait_until(fitted.banner.isVisible)
    sys.setswitchinterval(interval)
    assert not gc.isenabled()
    assert "ZeroDivisionError" in fitted.problem.text()
    assert fitted.state.entry == before


def test_a_simulation_previews_live_and_opens_with_its_truth(window):
    window.menus.actions["simulate"].trigger()
    dialog = open_dialog(window)
    pick(dialog.band, "askap")
    type_into(dialog.editor.rows[0].fields["sigma_ext"], "4")
    type_into(dialog.u_noise, "0.5")
    previewed = dialog.plot.spectrum
    click(dialog.ok)
    settle(window)
    assert_same_channels(window.state.spectrum, previewed)
    assert (previewed.n_channels, window.state.spectrum.truth.components[0].sigma_ext) == (288, 4)


def test_monte_carlo_shows_progress_and_stop_keeps_the_runs(fitted, answer_file_dialog, tmp_path):
    fitted.menus.actions["monte carlo"].trigger()
    dialog = open_dialog(fitted)
    click(dialog.start)
    wait_until(lambda: dialog.progress.value() >= 10)
    assert "left" in dialog.progress.text()
    click(dialog.stop)
    settle(fitted)
    assert 10 <= len(dialog.study.runs) < 1000
    assert dialog.study.scenario.source.types == (1, 2)
    wait_until(lambda: dialog.canvas.image is not None)
    study = dialog.study
    dialog.close()
    fitted.menus.actions["monte carlo"].trigger()
    assert open_dialog(fitted).study is study

    dialog.close()
    assert not fitted.close()
    box = open_dialog(fitted, QMessageBox)
    click(next(each for each in box.buttons() if each.text() == "Show It"))
    assert open_dialog(fitted) is dialog
    answer_file_dialog(tmp_path / "study.json")
    click(dialog.export)
    settle(fitted)
    assert (tmp_path / "study.json").exists()
    assert fitted.close()


def test_help_cites_the_paper(window):
    window.menus.actions["How to Cite"].trigger()
    assert "Schnitzeler" in open_dialog(window).tabs.currentWidget().findChild(QTextBrowser).toPlainText()
