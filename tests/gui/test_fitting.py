from dataclasses import replace

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QTest

import fsgui
from fsgui.export.curves import simulation_text
from fsgui.gui.panels.ranking_table import CHI2, WEIGHT
from fsgui.gui.resource_files import example_path
from fsgui.models.registry import register
from support.driver import LEFT, click, click_row, open_dialog, pick, settle, table_rows, type_into, wait_until
from support.recipes import follow_recipe
from support.sources import SHARED, needs_shared, pair_spectrum


def open_and_fit(window, path, answer_file_dialog):
    window.menus.actions["auto"].trigger()
    answer_file_dialog(path)
    click(window.start_view.open_button)
    settle(window)
    assert table_rows(window.area.results.table) == []
    click(window.menus.fit_button)
    settle(window)
    return table_rows(window.area.results.table)


def test_open_click_fit_and_read_the_table(window, answer_file_dialog):
    rows = open_and_fit(window, example_path("screen_and_thin"), answer_file_dialog)
    expected = fsgui.fit(fsgui.read_spectrum(example_path("screen_and_thin")))
    assert [row[CHI2] for row in rows[:9]] == [f"{fit.chi2:.2f}" for fit in expected.fits[:9]]
    assert (rows[0][0], len(rows)) == ("1+2  thin + screen", 45)
    assert "likeliest as thin + screen" in window.area.results.verdict.text()
    assert window.area.models.graph.nodes[2].weight > 0.5


@needs_shared
def test_an_observed_spectrum_gives_the_published_chi2(window, answer_file_dialog):
    rows = open_and_fit(window, SHARED / "observed/SwiftJ1727_QU_20230916_flagged_data.txt", answer_file_dialog)
    assert next(row[CHI2] for row in rows if row[0] == "1  thin") == "401.05"


def test_the_grid_selects_parents_explains_removals_and_counts(fitted):
    panel = fitted.area.models
    for number in (2, 3, 4, 5, 6, 7, 8, 1):
        click(panel.graph.nodes[number])
    assert (fitted.state.fit_settings.types, panel.count.text()) == ((1,), "3 models")
    QTest.keyClick(panel.graph.nodes[4], Qt.Key.Key_Space)
    assert fitted.state.fit_settings.types == (1, 2, 3, 4)
    assert not (panel.risk.isVisible())
    click(panel.graph.nodes[2])
    assert panel.risk.isVisible()
    assert "Without type 2" in panel.risk.text()


def test_the_criterion_sorting_and_averaging_need_no_refit(fitted):
    results, before = fitted.area.results, fitted.state.result
    pick(results.criterion, "aic")
    click(results.average)
    settle(fitted)
    assert {id(fit) for fit in fitted.state.result.fits} == {id(fit) for fit in before.other_fits}
    assert fitted.state.result.fits[0].aic == min(fit.aic for fit in before.other_fits if fit.reliable)
    assert results.parameters.horizontalHeaderItem(1).text() == "A: averaged"
    header = results.table.horizontalHeader()
    QTest.mouseClick(header.viewport(), LEFT, pos=QPoint(header.sectionViewportPosition(CHI2) + 15, 6))
    chi2 = [float(row[CHI2]) for row in table_rows(results.table)]
    assert chi2 in (sorted(chi2), sorted(chi2, reverse=True))


def test_selecting_and_comparing_update_the_plots(fitted):
    area, state = fitted.area, fitted.state
    best = state.model
    click(area.results.compare)
    click_row(area.results.table, 40)
    settle(fitted)
    assert (state.model, state.comparison) == (state.result.fits[40], best)
    x, y = area.data.plot.model_curves[0].getData()
    assert y == pytest.approx(state.model.polarization(299792458 / x**0.5).real)
    assert area.rm.plot.curves["comparison"].getData()[0].size > 0


@pytest.mark.parametrize("example", ["screen_and_thin", "burn_slab"])
def test_every_view_draws_or_says_why_not(window, example):
    window.opener.open_example(example)
    settle(window)
    data = window.area.data
    data.show_components.trigger()
    for view in ("intensity", "angle", "fraction", "stokes_i"):
        pick(data.view, view.replace("fraction", "intensity"))
        if view == "fraction":
            click(data.fractions)
        pick(data.axis, view == "angle")
        window.grab()
        can_show = example == "screen_and_thin" or view in ("intensity", "angle")
        assert bool(data.plot.series) == bool(data.residuals.series) == can_show
        assert not can_show or data.residuals.series[0].values.std() < 1.5


def test_editing_by_hand_moves_the_curve_and_refits_with_a_fixed_value(fitted):
    state, curve = fitted.state, fitted.area.data.plot.model_curves[0]
    before, best = curve.getData()[1].copy(), state.model
    click(fitted.area.results.edit)
    panel = fitted.area.edit
    first = panel.editor.rows[0]
    type_into(first.fields["rm"], "x")
    assert not panel.refit.isEnabled()
    type_into(first.fields["rm"], "153")
    settle(fitted)
    assert curve.getData()[1][0] != before[0]
    click(first.fixes["rm"])
    click(panel.refit)
    settle(fitted)
    assert (state.model.components[0].rm, state.model.dof) == (153, best.dof + 1)
    assert best.chi2 < state.model.chi2 < best.chi2 + 100
    assert table_rows(fitted.area.results.table)[0][0].startswith("✎")


def test_bad_options_keep_the_dialog_open_and_good_ones_refit(fitted):
    click(fitted.area.models.options)
    dialog = open_dialog(fitted)
    type_into(dialog.editors["rm_range"].low, "500")
    type_into(dialog.editors["rm_range"].high, "-500")
    click(dialog.ok)
    assert "the lower one first" in dialog.problem.text()
    type_into(dialog.editors["rm_range"].high, "900")
    type_into(dialog.editors["rm_range"].low, "-900")
    type_into(dialog.editors["fixed_alpha"], "-0.5")
    click(dialog.ok)
    settle(fitted)
    assert (fitted.state.result.rm_range, fitted.state.model.components[0].alpha) == ((-900, 900), -0.5)


@pytest.fixture
def in_long_fit(window, write):
    window.area.models.components.setValue(4)
    window.opener.open([write(simulation_text(pair_spectrum(band="1300:3100:0.1"), 1))])
    wait_until(lambda: window.state.result is not None)
    return window


def test_rows_appear_during_a_fit_and_stop_keeps_them(in_long_fit):
    window = in_long_fit
    assert window.status.progress.isVisible()
    n_shown = len(table_rows(window.area.results.table))
    click(window.status.stop)
    settle(window)
    assert len(table_rows(window.area.results.table)) >= n_shown > 0
    assert "Unfinished" in window.area.results.verdict.text()
    assert not window.menus.actions["export results"].isEnabled()


def test_closing_in_mid_fit_is_clean(in_long_fit):
    assert in_long_fit.fits.worker.is_busy
    assert in_long_fit.close()
    assert not in_long_fit.fits.worker.is_busy


def test_the_error_floor_refits_undoes_and_refuses_nonsense(fitted):
    field, before = fitted.area.models.floor, fitted.live.view.rm_spectrum.noise
    type_into(field, "0.5\r")
    settle(fitted)
    assert fitted.state.result.settings.error_floor == 0.005
    assert fitted.state.model.reduced_chi2 < 0.3
    assert fitted.live.view.rm_spectrum.noise > 2 * before
    assert fitted.area.data.plot.series[0].errors.min() > 2
    type_into(field, "lots\r")
    assert "not a number" in fitted.problem.text()
    assert field.text() == "0.5"
    fitted.menus.actions["undo"].trigger()
    settle(fitted)
    assert field.text() == ""
    assert fitted.live.view.rm_spectrum.noise == before


def test_scaled_errors_reach_the_rm_spectrum_and_the_summary_heads_the_verdict(window, write):
    spectrum = replace(pair_spectrum(q_noise=3), q_err=1, u_err=1)
    window.opener.open([write(simulation_text(spectrum, 1))])
    settle(window)
    result, shown = window.state.result, window.live.view.rm_spectrum
    assert result.error_scale == pytest.approx(3, rel=0.1)
    assert shown.noise == pytest.approx(result.error_scale * fsgui.rm_synthesis(spectrum).noise)
    assert shown.peak.rm_err == pytest.approx(result.summary.rm_err, rel=0.02)
    assert window.area.results.verdict.text().startswith(f"<div>{result.verdict.seen.split('. ')[0]}")
    assert window.state.analysis().rm_spectrum.noise == shown.noise


def test_a_fit_that_is_set_aside_shows_why_and_can_be_selected_and_exported(fitted):
    pick(fitted.area.results.criterion, "bic")
    row, model = next((k, f) for k, f in enumerate(fitted.state.result.fits) if f.set_aside == ("not_significant",))
    click_row(fitted.area.results.table, row)
    assert table_rows(fitted.area.results.table)[row][WEIGHT] == "needless"
    fitted.menus.actions["copy latex"].trigger()
    assert fitted.state.model is model
    assert "not significantly better" in QGuiApplication.clipboard().text()


def test_an_added_type_reaches_the_grid_the_table_and_the_editor(make_window, write):
    number, window = register(follow_recipe("A component type", {})["LORENTZIAN"]), make_window()
    window.opener.open(
        [write(simulation_text(fsgui.simulate([fsgui.Component(type=number, q_ref=60, half_width=14)]), 0))]
    )
    settle(window)
    click(window.area.models.graph.nodes[number])
    settle(window)
    click_row(window.area.results.table, window.state.result.fits.index(window.state.result.find(number)))
    click(window.area.results.edit)
    settle(window)
    table, found = window.area.results.parameters, window.state.model.components[0]
    shown = [table.cellWidget(k, 0).text() for k in range(table.rowCount()) if not table.isRowHidden(k)]
    assert any("half_width" in text for text in shown)
    assert window.area.edit.editor.components()[0].half_width == found.half_width == pytest.approx(14, abs=3)


def test_after_an_edit_the_ranking_follows_at_once_and_ends_as_a_fresh_fit(fitted, monkeypatch):
    monkeypatch.setattr("fsgui.gui.controllers.fit_controller.PREVIEW_ABOVE_SECONDS", 0)
    state, shown = fitted.state, []
    state.result_changed.connect(lambda: state.is_stale or shown.append((state.result, state.has_usable_fit)))
    click(fitted.area.models.graph.nodes[6])
    settle(fitted)
    (preview, could_export), fresh = shown[0], fsgui.fit(state.spectrum, state.fit_settings)
    assert (preview.complete, could_export, len(preview.fits)) == (False, False, len(fresh.fits))
    assert preview.fits[0].types == fresh.fits[0].types
    assert state.result.to_dict()["fits"] == fresh.to_dict()["fits"]
