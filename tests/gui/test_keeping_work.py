from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QContextMenuEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMenu

from fsgui.gui.dialogs.figure_export import FigureDialog
from fsgui.gui.dialogs.history import HistoryDialog
from fsgui.gui.plots.limits import LimitsDialog
from support.driver import LEFT, click, click_row, drag, open_dialog, pick, settle, table_rows, type_into, wait_until
from support.sources import table_text, thin_spectrum
from support.workspaces import read_workspace


def refit_with_rm(window, rm):
    click(window.area.results.edit)
    settle(window)
    first = window.area.edit.editor.rows[0]
    type_into(first.fields["rm"], str(rm))
    window.fits.refit(window.area.edit.editor.components(), ["rm_1"])
    settle(window)
    return window.state.model


def choose_in_menu(plot, text):
    point = plot.rect().center()
    QApplication.sendEvent(
        plot.viewport(), QContextMenuEvent(QContextMenuEvent.Reason.Mouse, point, plot.mapToGlobal(point))
    )
    menu = next(each for each in plot.findChildren(QMenu) if each.isVisible())
    action = next(each for each in menu.actions() if each.text().startswith(text))
    QTest.mouseClick(menu, LEFT, pos=menu.actionGeometry(action).center())


def test_hand_fits_survive_masks_refits_and_saving(fitted, tmp_path, answer_file_dialog):
    state, first, second = fitted.state, refit_with_rm(fitted, 40), refit_with_rm(fitted, 41)
    drag(fitted.area.data.plot, (0.02, 0), (0.025, 0), Qt.KeyboardModifier.ShiftModifier)
    settle(fitted)
    assert (state.entry.edited.components[0].rm, state.entry.edited.dof < second.dof) == (41, True)
    fitted.menus.actions["undo"].trigger()
    settle(fitted)
    assert state.entry.edited is second

    fitted.menus.actions["history"].trigger()
    dialog = open_dialog(fitted, HistoryDialog)
    assert [cells[0] for cells in table_rows(dialog.table)] == [
        "Fit 1",
        "Hand fit 1",
        "Hand fit 2",
        "Fit 2",
        "Hand fit 3",
    ]
    click_row(dialog.table, 1)
    click(dialog.compare)
    assert state.comparison is first
    click(dialog.restore)
    assert state.model is first
    dialog.table.item(3, 0).setText("without RFI")
    click_row(dialog.table, 3)
    click(dialog.restore)
    assert state.spectrum.masked.any()
    assert not state.is_stale
    answer_file_dialog(tmp_path / "kept.fsgui")
    fitted.menus.actions["save"].trigger()
    settle(fitted)
    history = read_workspace(tmp_path / "kept.fsgui").sources[0].entry.history
    assert (history[1].edited.chi2, history[3].name) == (first.chi2, "without RFI")


def test_an_examples_taper_stays_with_it(window, write):
    window.opener.open_example("sidelobes")
    settle(window)
    assert window.state.synthesis_settings.weighting.taper > 0
    QTest.keyClick(window.area.apodization.slider, Qt.Key.Key_PageUp)
    window.opener.open([write(table_text(thin_spectrum()))])
    settle(window)
    assert window.state.synthesis_settings.weighting.taper == 0


def test_the_layout_shrinks_enlarges_and_resets(fitted):
    area = fitted.area
    fitted.resize(1280, 720)
    wait_until(lambda: fitted.height() == 720 and area.data.plot.height() > 120, 5)
    assert fitted.minimumSizeHint().height() < 680
    height = area.rm.height()
    QTest.mouseDClick(area.rm.plot.viewport(), LEFT)
    wait_until(lambda: area.rm.height() > 500, 5)
    assert not area.results.isVisible()
    QTest.mouseDClick(area.rm.plot.viewport(), LEFT)
    wait_until(lambda: abs(area.rm.height() - height) < 10, 5)
    area.docks["Models"].setFloating(True)
    fitted.menus.actions["reset layout"].trigger()
    assert not area.docks["Models"].isFloating()


def test_nodes_stay_put_and_the_verdict_opens(fitted):
    nodes, verdict = fitted.area.models.graph.nodes, fitted.area.results.verdict
    places = [node.mapTo(fitted, node.rect().center()) for node in nodes.values()]
    click(nodes[2])
    settle(fitted)
    assert [node.mapTo(fitted, node.rect().center()) for node in nodes.values()] == places
    height = verdict.height()
    verdict.widget().setFocus()
    verdict.widget().focusNextPrevChild(True)
    QTest.keyClick(verdict.widget(), Qt.Key.Key_Return)
    assert "Simpler types are left out" in verdict.text()
    assert verdict.height() > height


def test_limits_log_axes_box_zoom_and_the_legend(fitted):
    plot = fitted.area.data.plot
    pick(fitted.area.data.view, "intensity")
    choose_in_menu(plot, "Logarithmic Y")
    choose_in_menu(plot, "Logarithmic X")
    settle(fitted)
    freq_hz = fitted.state.spectrum.freq_hz[[0]]
    assert plot.model_curves[0].getData()[1][0] == pytest.approx(
        np.log10(abs(fitted.state.model.polarization(freq_hz)[0]))
    )
    choose_in_menu(plot, "Limits")
    dialog = open_dialog(fitted, LimitsDialog)
    for field, text in zip(dialog.fields["left"], ("2", "80"), strict=True):
        type_into(field, text)
    click(dialog.ok)
    fitted.state.set_masked(np.arange(fitted.state.spectrum.freq_hz.size) == 4, True)
    settle(fitted)
    assert plot.shown_range("left") == pytest.approx((2, 80))
    choose_in_menu(plot, "Box Zoom")
    drag(plot, (-1.8, 1.0), (-1.5, 1.4))
    settle(fitted)
    assert plot.box.viewRange()[0] == pytest.approx([-1.8, -1.5], abs=0.03)
    QTest.mouseClick(plot.legend, LEFT, pos=plot.legend._places[1].center())
    assert plot.model_curves[0].opacity() == 0


def test_an_outlier_does_not_flatten_the_view_and_bins_are_for_the_eye(window, write):
    spectrum = thin_spectrum()
    window.opener.open([write(table_text(replace(spectrum, q=np.where(np.arange(229) == 99, 1e4, spectrum.q))))])
    settle(window)
    data = window.area.data
    assert data.plot.shown_range("left")[1] < 30
    data.bin_sizes.actions()[3].trigger()
    assert data.plot._binned["q"][1].getData()[0].size == 29
    assert window.state.result.spectrum.n_channels == 229


def test_the_figure_takes_what_is_on_screen_and_remembers_its_folder(fitted, tmp_path, answer_file_dialog):
    data = fitted.area.data
    pick(data.view, "all")
    click(data.fractions)
    assert [plot.view for plot in data.shown_plots.values()] == ["qu_fraction", "fraction", "angle"]
    fitted.area.rm.plot.set_limits({"bottom": (-200, 300)})
    fitted.menus.actions["export figure"].trigger()
    dialog = open_dialog(fitted, FigureDialog)
    pick(dialog.journal, 84.0)
    click(dialog.panels["track"])
    wait_until(lambda: dialog.preview.image is not None)
    style = fitted.state.figure
    assert (style.panels, style.fractions) == (("qu", "intensity", "angle", "residuals", "rm"), True)
    assert style.ranges["rm.x"][:2] == pytest.approx((-200, 300))
    answer_file_dialog(tmp_path / "paper.svg")
    click(dialog.export)
    settle(fitted)
    assert 'width="238.11' in (tmp_path / "paper.svg").read_text()
    assert fitted._preferences.value("export_folder") == str(tmp_path)
