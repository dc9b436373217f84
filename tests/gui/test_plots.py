import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from fsgui.export.curves import simulation_text
from support.driver import LEFT, NO_KEYS, click, drag, move_mouse, open_dialog, pick, point_in, settle, type_into
from support.sources import THIN, pair_spectrum, thin_spectrum

SHIFT = Qt.KeyboardModifier.ShiftModifier


def test_the_taper_updates_everything_at_once_and_a_drag_is_one_undo(fitted):
    area = fitted.area
    panel, peak = area.apodization, area.rm.plot.curves["data"].getData()[1].copy()
    for _ in range(4):
        QTest.keyClick(panel.slider, Qt.Key.Key_PageUp)
    assert (panel.taper.value(), area.peak.readouts.value("FWHM")) == (0.4, "119.7 rad/m²")
    assert (panel.rmsf.legend.accessibleName(), panel.weights.legend.accessibleName()) == (
        "FWHM 119.7, sidelobe 27.5%",
        "noise × 1.20, window",
    )
    assert panel.weights.window_curve.getData()[1][0] == pytest.approx(np.exp(-4.5))
    assert area.rm.plot.curves["untapered"].getData()[1] == pytest.approx(peak)
    assert not fitted.state.is_stale
    fitted.menus.actions["undo"].trigger()
    assert panel.taper.value() == 0


def test_the_fit_is_tapered_only_on_request(fitted):
    panel = fitted.area.apodization
    panel.slider.setValue(30)
    click(panel.taper_fit)
    pick(panel.window_shape, "tukey")
    settle(fitted)
    assert fitted.state.result.settings.weighting == fitted.state.synthesis_settings.weighting
    assert "tapered" in fitted.state.model.flags


def test_a_large_spectrum_is_computed_off_thread_and_the_newest_taper_wins(window, write):
    window.fits.set_auto_fit(False)
    window.opener.open([write(simulation_text(pair_spectrum(band="1300:3100:0.1"), 1))])
    settle(window)
    for steps in range(1, 31):
        window.area.apodization.slider.setValue(steps)
    assert window.live.worker.is_busy
    settle(window)
    assert window.live.view.rm_spectrum.settings.weighting.taper == 0.3


def test_the_argand_diagram_follows_the_cursor_and_it_snaps(fitted):
    rm_panel, argand, live = fitted.area.rm, fitted.area.argand, fitted.live
    peak_rm = live.cursor_rm
    drag(rm_panel.plot, (peak_rm, 2), (130, 2))
    assert live.cursor_rm == pytest.approx(130, abs=5)
    assert argand.readouts.value("S/N") == f"{live.view.rm_spectrum.ellipse_at(live.cursor_rm).snr:.1f}"
    QTest.keyClick(rm_panel.plot, Qt.Key.Key_Right)
    assert live.cursor_rm > 130
    click(rm_panel.snap)
    assert live.cursor_rm == pytest.approx(150, abs=15)
    click(rm_panel.to_peak)
    assert live.cursor_rm == peak_rm


@pytest.mark.parametrize("noise", [70, 0.014])
def test_the_argand_views_keep_equal_axes_at_any_snr(window, write, noise):
    window.opener.open([write(simulation_text(thin_spectrum(q_noise=noise, u_noise=2 * noise), 1))])
    settle(window)
    argand = window.area.argand
    for view in ("whitened", "track", "components", "ellipse"):
        pick(argand.view, view)
        window.grab()
        width, height = argand.plot.box.viewPixelSize()
        assert width == pytest.approx(height, rel=0.02)


def test_rm_modes_clean_and_an_excluded_range(fitted):
    panel = fitted.area.rm
    click(panel.clean)
    settle(fitted)
    assert panel.plot.curves["clean"].getData()[0].size > 0
    pick(panel.mode, "snr")
    assert panel.plot.curves["data"].getData()[1].max() == pytest.approx(fitted.live.view.rm_spectrum.snr.max())
    click(panel.options)
    dialog = open_dialog(fitted)
    type_into(dialog.editors["exclude_rm"].low, "-100")
    type_into(dialog.editors["exclude_rm"].high, "20")
    click(dialog.ok)
    settle(fitted)
    assert float(fitted.area.peak.readouts.value("Peak RM").split()[0]) == pytest.approx(150, abs=5)


def test_dragging_masks_marks_the_fit_stale_and_undoes(fitted):
    state, data = fitted.state, fitted.area.data
    fitted.menus.actions["auto"].trigger()
    click(data.mask_mode)
    drag(data.plot, (0.030, 0), (0.040, 0))
    masked = state.spectrum.lambda_sq[state.spectrum.masked]
    assert (masked.min(), masked.max()) == pytest.approx((0.030, 0.040), abs=6e-4)
    assert fitted.live.view.rm_spectrum.spectrum.n_channels == 229 - masked.size
    assert "Stale" in fitted.area.results.verdict.text()
    assert not fitted.menus.actions["export latex"].isEnabled()
    fitted.menus.actions["undo"].trigger()
    assert state.spectrum.n_channels == 229
    assert not (state.is_stale)
    fitted.menus.actions["redo"].trigger()
    fitted.menus.actions["auto"].trigger()
    settle(fitted)
    assert not (state.is_stale)
    assert state.result.spectrum.n_channels == 229 - masked.size
    drag(data.residuals, (0.0305, 0), (0.0395, 0))
    assert state.spectrum.masked.sum() <= 3


def test_shift_click_toggles_one_channel_and_a_plain_drag_only_pans(fitted):
    state, area = fitted.state, fitted.area
    plot, spectrum = area.data.plot, state.spectrum
    QTest.mouseClick(plot.viewport(), LEFT, SHIFT, point_in(plot, spectrum.lambda_sq[5], spectrum.q[5]))
    assert np.flatnonzero(state.spectrum.masked).tolist() == [5]
    drag(plot, (0.03, 0), (0.04, 0), NO_KEYS)
    assert state.spectrum.masked.sum() == 1
    assert (
        plot.box.viewRange()[0] == area.data.residuals.box.viewRange()[0] == area.apodization.weights.box.viewRange()[0]
    )
    assert plot.box.viewRange()[0][0] < 0.005


def test_masking_everything_is_refused(fitted):
    fitted.state.set_masked(np.ones(229, dtype=bool), True)
    assert fitted.state.spectrum.n_channels == 229
    assert "fewer than three" in fitted.problem.text()


def test_hovering_reads_out_the_channel(fitted):
    plot = fitted.area.data.plot
    move_mouse(plot, point_in(plot, fitted.state.spectrum.lambda_sq[0], 0))
    assert fitted.status.readout.text().startswith("1300 MHz")


def test_outliers_are_suggested_then_masked(window, write):
    text = simulation_text(thin_spectrum(), 1).splitlines()
    text[50] = f"{text[50].split()[0]} 90 0 1 1"
    window.opener.open([write("\n".join(text))])
    settle(window)
    click(window.area.data.find_outliers)
    click(window.area.data.mask_suggested)
    settle(window)
    assert window.state.spectrum.used.q.max() < 20
    assert window.state.spectrum.n_channels >= 227
    assert window.state.result.best.components[0].rm == pytest.approx(THIN.rm, abs=1.5)
