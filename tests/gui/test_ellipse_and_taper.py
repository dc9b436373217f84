"""The pictures agree with the numbers, and stay in view."""

import numpy as np
import pytest
from matplotlib.path import Path as Outline
from PySide6.QtTest import QTest

import fsgui
from fsgui.export.curves import simulation_text
from fsgui.gui.dialogs.help import HelpDialog
from fsgui.gui.widgets.figure_view import FigureView
from fsgui.simulation.examples import EXAMPLES
from support.driver import LEFT, click, open_dialog, pick, point_in, settle, wait_until
from support.sources import thin_spectrum


def is_in_view(widget):
    return widget.visibleRegion().boundingRect().width() == widget.width()


def assert_pictures_agree(window):
    plot, argand, rm = window.area.rm.plot, window.area.argand, window.live.cursor_rm
    length, threshold, snr = (float(argand.readouts.value(name).split()[0]) for name in ("L", "5σ", "S/N"))
    assert length / threshold == pytest.approx(snr / 5, rel=0.01, abs=0.02)
    heights = (np.interp(rm, *curve.getData()) for curve in (plot.curves["data"], plot.threshold))
    assert tuple(heights) == pytest.approx((length, threshold), rel=0.05, abs=0.02 * plot.curves["data"].yData.max())
    (left, right), (bottom, top) = argand.plot.box.viewRange()
    for n_sigma, ring in enumerate(argand.plot.rings, 1):
        x, y = ring.getData()
        assert Outline(np.c_[x, y]).contains_point((0, 0)) == (argand.plot.ellipse.snr < n_sigma)
        assert left < x.mean() < right
        assert bottom < y.mean() < top


@pytest.mark.parametrize("example", ["sidelobes", "unequal_noise"])
def test_the_curve_the_line_the_read_outs_and_the_ellipse_agree_at_any_rm(window, example):
    window.opener.open_example(example)
    settle(window)
    panel = window.area.rm
    assert panel.estimator.isVisible() == (example == "unequal_noise")
    for estimator in ("synthesis", "likeliest"):
        pick(panel.estimator, estimator)
        assert panel.mode.currentData() == ("snr" if estimator == "likeliest" else "amplitude")
        pick(panel.mode, "amplitude")
        settle(window)
        assert window.live.view.rm_spectrum.estimator.name == estimator
        for rm in (-480, -210, 10, 150, 620):
            QTest.mouseClick(panel.plot.viewport(), LEFT, pos=point_in(panel.plot, rm, 0))
            assert_pictures_agree(window)
    assert window.area.argand.plot.inset.isVisible() == (example == "sidelobes")


def test_errors_that_the_verdict_scales_are_scaled_in_the_read_outs(window, write):
    spectrum = thin_spectrum()
    window.opener.open([write(simulation_text(spectrum.with_errors(scale=0.5), 1))])
    settle(window)
    true_snr = fsgui.rm_synthesis(spectrum).peak.snr
    assert float(window.area.argand.readouts.value("S/N")) == pytest.approx(true_snr, rel=0.1)


def test_a_click_on_the_trade_off_sets_the_taper_that_it_promises(fitted):
    panel = fitted.area.apodization
    tapers, widths = panel.trade_off.curves["fwhm"].getData()
    assert np.interp(0.4, tapers, widths) == pytest.approx(119.7 / 105.6, rel=2e-3)
    QTest.mouseClick(panel.trade_off.viewport(), LEFT, pos=point_in(panel.trade_off, 0.4, 1))
    assert panel.taper.value() == pytest.approx(0.4, abs=0.02)


def test_a_small_window_shows_the_taper_the_diagram_and_three_components_while_editing(fitted):
    fitted.resize(1366, 728)
    fitted.area.models.components.setValue(3)
    settle(fitted)
    fitted.state.select(next(fit.types for fit in fitted.state.result.fits if len(fit.types) == 3))
    click(fitted.area.results.edit)
    settle(fitted)
    panel = fitted.area.apodization
    assert all(map(is_in_view, (panel.slider, panel.trade_off.viewport(), fitted.area.edit.refit)))
    assert fitted.area.argand.plot.box.width() > 150
    assert fitted.area.results.parameters.horizontalScrollBar().maximum() == 0


def test_a_name_in_the_grid_shows_its_best_fit_and_like_components_keep_their_letter(fitted):
    state, node, settings = fitted.state, fitted.area.models.graph.nodes[7], fitted.state.fit_settings
    letters = {round(c.rm, -2): place for c, place in zip(state.model.components, state.places, strict=False)}
    QTest.mouseClick(node, LEFT, pos=node.rect().center())
    assert state.fit_settings == settings
    assert state.model is next(fit for fit in state.result.fits if 7 in fit.types)
    for fit in state.result.fits[:6]:
        state.select(fit.types)
        nearest = min(range(2), key=lambda j, fit=fit: abs(fit.components[j].rm_centre + 45))
        assert state.places[nearest] == letters[0]


def test_a_flat_angle_near_zero_is_one_track_and_a_wide_band_gets_a_log_axis(window, write):
    spectrum = fsgui.simulate([fsgui.Component(type=1, q_ref=20)], "1000:9000:40", seed=1)
    window.opener.open([write(simulation_text(spectrum, 1))])
    settle(window)
    pick(window.area.data.view, "angle")
    assert np.ptp(window.area.data.plot.series[0].values) < 15
    assert window.area.data.plot.is_log["bottom"]
    window.opener.open_example(next(iter(EXAMPLES)))
    settle(window)
    assert not window.area.data.plot.is_log["bottom"]


def test_the_help_pages_are_illustrated(window):
    window.menus.actions["Taper"].trigger()
    picture = open_dialog(window, HelpDialog).tabs.currentWidget().findChild(FigureView)
    wait_until(lambda: not picture.is_busy)
    assert picture.image is not None
