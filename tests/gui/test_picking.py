import shlex

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from fsgui.gui.dialogs.channels import BinDialog, MaskRangesDialog
from support.driver import LEFT, click, drag, open_dialog, pick, point_in, settle, table_rows, type_into
from support.fields import write_burst, write_field
from support.sources import table_text, thin_spectrum
from support.workspaces import read_workspace


def assert_script_repeats(window, cli):
    window.menus.actions["copy command"].trigger()
    (found,) = cli(*shlex.split(QApplication.clipboard().text().splitlines()[0])[1:], "--json").documents
    assert found["fits"][0]["chi2"] == window.state.result.fits[0].chi2


def test_clicks_on_the_sky_gather_sources(window, tmp_path, cli):
    window.opener.open([write_field(tmp_path / "field.fits")])
    settle(window)
    sky = window.opener.views.view
    assert sky.width() > 0.9 * window.width()
    pick(sky.kind, "peak")
    settle(window)
    assert np.unravel_index(np.argmax(sky.image.values), (56, 64)) == (30, 20)
    QTest.mouseClick(sky.plot.viewport(), LEFT, pos=point_in(sky.plot, 20, 30))
    settle(window)
    drag(sky.plot, (44, 14), (50, 14), Qt.KeyboardModifier.ShiftModifier)
    settle(window)
    assert [float(cells[1]) for cells in table_rows(window.area.sources.table)] == pytest.approx([62, -140], abs=0.5)
    assert window.state.spectrum.flux_unit == "Jy"
    assert sky.window() is window
    assert all(not part.visibleRegion().isEmpty() for part in (sky.plot.viewport(), window.area.data.plot.viewport()))
    assert_script_repeats(window, cli)
    drag(sky.plot, (2, 2), (12, 2), Qt.KeyboardModifier.ShiftModifier)
    settle(window)
    assert "leaves the cube" in sky.problem.text()
    window.menus.actions["undo"].trigger()
    assert [each.name for each in window.state.project] == ["field (20, 30)"]
    window.menus.actions["redo"].trigger()
    assert len(table_rows(window.area.sources.table)) == 2


def test_the_fit_follows_the_windows_and_each_sample_is_plotted(window, tmp_path, cli):
    window.opener.open([write_burst(tmp_path)])
    settle(window)
    dialog = window.opener.views.view
    dialog.image.box.setXRange(60, 110)
    assert window.state.spectrum.samples == (80, 83)
    drag(dialog.profile, (83.5, 1), (88.5, 1))
    settle(window)
    assert window.state.result.spectrum.samples == (80, 88)
    assert_script_repeats(window, cli)
    window.menus.actions["undo"].trigger()
    assert dialog.profile.window_of(dialog.profile.on) == (80, 83)

    window.state.set_modified(False)
    click(dialog.switch)
    settle(window)
    dialog = window.opener.views.view
    angles = np.array([step.angle_deg[0] for step in dialog.steps])
    assert np.diff(angles) % 180 == pytest.approx([10] * 3, abs=1.5)
    assert [step.percent[0] for step in dialog.steps] == pytest.approx([50] * 4, abs=2)
    QTest.mouseClick(
        dialog.series["angle_deg"].viewport(), LEFT, pos=point_in(dialog.series["angle_deg"], 82, angles[2])
    )
    assert window.state.spectrum.samples == (82, 82)


def test_joining_typed_masks_and_bins_are_scripted_saved_and_undone(window, write, tmp_path, answer_file_dialog, cli):
    window.opener.open([write(table_text(thin_spectrum(band="1100:2090:10")))])
    settle(window)
    (tmp_path / "high.txt").write_text(table_text(thin_spectrum(2, band="3000:3380:20")))
    answer_file_dialog(tmp_path / "high.txt")
    window.menus.actions["join"].trigger()
    settle(window)
    assert window.state.spectrum.n_channels == 120

    def mask(text):
        window.menus.actions["mask ranges"].trigger()
        dialog = open_dialog(window, MaskRangesDialog)
        type_into(dialog.ranges, text)
        click(dialog.ok)
        return dialog

    refused = mask("1.2:1.3")
    assert "holds no channel" in refused.problem.text()
    refused.reject()
    mask("1100:1150, 3.0:3.01GHz")
    assert window.state.spectrum.n_channels == 113
    window.menus.actions["bin"].trigger()
    dialog = open_dialog(window, BinDialog)
    type_into(dialog.size_box, "4")
    click(dialog.ok)
    settle(window)
    mask("1500:1540")
    settle(window)
    assert window.state.result.spectrum.n_channels == 28
    assert_script_repeats(window, cli)
    answer_file_dialog(tmp_path / "kept.fsgui")
    window.menus.actions["save"].trigger()
    settle(window)
    assert read_workspace(tmp_path / "kept.fsgui").sources[0].entry.spectrum.has_same_data(window.state.spectrum)
    for _ in range(4):
        window.menus.actions["undo"].trigger()
    assert window.state.result.spectrum.n_channels == 100
