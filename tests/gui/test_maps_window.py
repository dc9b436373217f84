"""Maps on the sky, by mouse."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from fsgui import Weighting, rm_synthesis
from fsgui.formatting import format_measurement
from support.cubes import emission, power_law, write_cube
from support.driver import LEFT, click, move_mouse, pick, point_in, settle

Y, X = np.mgrid[:36, :44]
SPOTS = sum(np.exp(-((X - x) ** 2 + (Y - 18) ** 2) / 8) for x in (12, 32))


@pytest.fixture
def sky(window, tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda _: tmp_path / "cache")
    window.opener.open([write_cube(tmp_path / "c.fits", emission(5.0 * X - 100, 60 * SPOTS), power_law(600) * SPOTS)])
    settle(window)
    click((view := window.opener.views.view).maps.button)
    settle(window)
    return view


def test_the_value_under_the_mouse_is_that_of_a_click(window, sky):
    assert (sky.kind.currentData(), sky.colour_bar.label) == ("rm", "Peak RM (rad/m²)")
    assert sky.colour_bar.limits[0] == -sky.colour_bar.limits[1]
    move_mouse(sky.plot, point_in(sky.plot, 2, 2))
    assert sky.readout.text().endswith("blank")
    move_mouse(sky.plot, point_in(sky.plot, 32, 18))
    shown = sky.readout.text()
    QTest.mouseClick(sky.plot.viewport(), LEFT, pos=point_in(sky.plot, 32, 18))
    settle(window)
    peak = rm_synthesis(window.state.spectrum).peak
    assert shown.endswith(f"{format_measurement(peak.rm, peak.rm_err)} rad/m²")
    assert not sky.maps.caution.isVisible()
    pick(sky.kind, "pol_flux")
    settle(window)
    assert sky.readout.text().endswith(" mJy/beam")
    ((_, places),) = sky.plot.getAxis("left").tickValues(0, 35, 200)
    assert sky.plot.getAxis("left").tickStrings(places)[-1] == "−29:58:00"
    assert places[-1] == pytest.approx(120 / 3.6, abs=0.01)


def test_found_sources_join_the_project_and_maps_follow_the_window_and_come_back(
    window, sky, make_window, answer_file_dialog, tmp_path, monkeypatch
):
    sky.maps.find.trigger()
    settle(window)
    assert sorted(each.name for each in window.state.project) == ["c (12, 18)", "c (32, 18)"]
    window.state.set_masked(window.state.spectrum.freq_hz < 0.9e9, True)
    window.state.set_synthesis_settings(replace(window.state.synthesis_settings, weighting=Weighting(taper=0.5)))
    assert "Press Maps to renew" in sky.maps.caution.text()
    sky.maps.make_fits.trigger()
    settle(window)
    pick(sky.kind, "model")
    sky.maps.vector_actions["magnetic"].trigger()
    settle(window)
    assert (sky.maps.caution.isVisible(), sky.maps.text_at(12, 18)) == (False, "thin")
    assert min(curves[0].getData()[0].size for curves in (sky.plot.contours, sky.plot.vectors)) > 10

    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    sky.maps.save.trigger()
    for path, act in ((tmp_path / "m.svg", sky.maps.figure), (tmp_path / "w.fsgui", window.menus.actions["save"])):
        answer_file_dialog(path)
        act.trigger()
        settle(window)
    assert fits.getdata(tmp_path / "c_maps/n_channels.fits").max() == window.state.spectrum.n_channels
    assert "magnetic field" in (tmp_path / "m.svg").read_text()
    (other := make_window()).opener.open([tmp_path / "w.fsgui"])
    settle(other)
    again = other.opener.views.view
    assert (again.kind.currentData(), "model" in again.maps.names, again.maps.caution.isVisible()) == (
        "rm",
        True,
        False,
    )


def test_the_example_opens_with_its_maps(window):
    click(window.start_view.examples["radio_galaxy"])
    settle(window)
    assert window.opener.views.view.maker.maps["sigma_rm"][58, 116] == pytest.approx(7, abs=0.5)
    assert window.state.result.answer.rm_spread.median == pytest.approx(7, abs=2)
