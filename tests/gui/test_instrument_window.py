import numpy as np
import pytest
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

import fsgui
from fsgui.gui.dialogs.channels import ConventionDialog
from fsgui.gui.dialogs.robustness import RobustnessDialog
from support.driver import LEFT, click, drag, open_dialog, pick, point_in, settle, table_rows, type_into
from support.fields import write_burst, write_field


def test_one_key_checks_robustness(fitted):
    fitted.menus.actions["robustness"].trigger()
    settle(fitted)
    dialog = open_dialog(fitted, RobustnessDialog)
    assert len(table_rows(dialog.table)) == 7
    assert "Robust" in dialog.verdict.text()


def test_a_convention_is_mended_scripted_and_undone(fitted):
    rm = fitted.state.result.summary.rm
    fitted.menus.actions["convention"].trigger()
    dialog = open_dialog(fitted, ConventionDialog)
    pick(dialog.negate, "u")
    click(dialog.ok)
    settle(fitted)
    assert fitted.state.result.summary.rm == pytest.approx(-rm, abs=0.01)
    fitted.menus.actions["copy command"].trigger()
    assert "--negate" in QApplication.clipboard().text()
    fitted.menus.actions["undo"].trigger()
    assert fitted.state.result.summary.rm == rm


def test_leakage_is_set_in_the_options_and_reaches_every_plot(fitted):
    click(fitted.area.models.options)
    dialog = open_dialog(fitted)
    type_into(dialog.editors["leakage"], "0.005")
    click(dialog.ok)
    settle(fitted)
    assert "leakage of about 0.5%" in " ".join(fitted.state.result.choices)
    assert fitted.area.peak.readouts.value("Leakage")


@pytest.mark.parametrize("suffix", ["reg", "crtf"])
def test_shapes_are_drawn_saved_and_read_back(window, tmp_path, answer_file_dialog, suffix):
    window.opener.open([path := write_field(tmp_path / "field.fits")])
    settle(window)
    sky = window.opener.views.view
    QTest.mouseClick(sky.plot.viewport(), LEFT, pos=point_in(sky.plot, 20, 30))
    settle(window)
    for tool, corners in (
        ("ellipse", [(12, 23), (28, 37)]),
        ("box", [(38, 8), (50, 20)]),
        ("circle", [(44, 14), (50, 14)]),
    ):
        pick(sky.tool, tool)
        drag(sky.plot, *corners)
        settle(window)
    answer_file_dialog(tmp_path / f"mine.{suffix}")
    sky.save_regions()
    settle(window)
    for k, again in enumerate(fsgui.read_sources(path, positions=tmp_path / f"mine.{suffix}")):
        assert again.q == pytest.approx(window.state.project[k].read().spectrum.q, abs=0.01)
    assert k == 3
    pick(sky.tool, "noise")
    drag(sky.plot, (30, 35), (60, 52))
    settle(window)
    assert "the noise region" in " ".join(window.state.spectrum.assumptions)


def test_a_mask_holds_for_every_sample_and_the_series_is_exported(window, tmp_path, answer_file_dialog):
    window.opener.open([write_burst(tmp_path)])
    settle(window)
    click(window.opener.views.view.switch)
    settle(window)
    window.state.set_masked(np.arange(24) < 3, True)
    window.menus.actions["next"].trigger()
    settle(window)
    assert window.state.spectrum.n_channels == 21
    answer_file_dialog(tmp_path / "series.ecsv")
    click(window.opener.views.view.export)
    settle(window)
    assert "angle_deg_err" in (tmp_path / "series.ecsv").read_text()
