"""A project of several sources, by mouse and keys."""

import csv
from dataclasses import replace

import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtTest import QTest

import fsgui
from fsgui.gui.dialogs.project.joint import JointDialog
from fsgui.gui.dialogs.project.selection import ApplyDialog, LabelDialog
from fsgui.gui.dialogs.project.table import TableDialog
from fsgui.gui.panels.source_list import MODEL, NAME, RM, VERDICT
from fsgui.gui.resource_files import SURVEY_PATH
from fsgui.simulation.example_survey import N_SOURCES, survey_components, survey_text
from fsgui.workspace.entry import Entry
from support.driver import (
    LEFT,
    click,
    click_row,
    open_dialog,
    pick,
    point_in,
    press_shortcut,
    settle,
    table_rows,
    type_into,
)
from support.projects import EPOCHS, unprofiled_project, write_epoch, write_epochs

Key, SHIFT = Qt.Key, Qt.KeyboardModifier.ShiftModifier
FIRST, SECOND, THIRD, EMPTY = EPOCHS


@pytest.fixture
def project(window, tmp_path):
    window.state.set_fit_settings(replace(window.state.fit_settings, types=(1, 2), max_components=1))
    window.opener.open([write_epochs(tmp_path / "epochs")])
    settle(window)
    return window


def listed(window, column=NAME):
    return [row[column] for row in table_rows(window.area.sources.table)]


def trigger(window, name):
    window.menus.actions[name].trigger()
    settle(window)


def extend_to(window, row):
    table = window.area.sources.table
    QTest.mouseClick(table.viewport(), LEFT, SHIFT, table.visualRect(table.model().index(row, 0)).center())


def set_floor(window, text):
    type_into(window.area.models.floor, text)
    QTest.keyClick(window.area.models.floor, Key.Key_Return)
    settle(window)


def test_the_next_source_is_fitted_ahead_and_the_keys_follow_the_list(project):
    assert listed(project, VERDICT) == ["clear", "clear", "", ""]
    press_shortcut(project, Key.Key_PageDown)
    assert (project.state.spectrum.name, project.state.has_usable_fit) == (SECOND, True)
    trigger(project, "fit all")
    project.area.sources.table.sortByColumn(NAME, Qt.SortOrder.DescendingOrder)
    press_shortcut(project, Key.Key_PageDown)
    assert project.state.spectrum.name == FIRST


def test_a_setting_is_the_sources_own_until_it_is_given_to_all(project):
    trigger(project, "fit all")
    set_floor(project, "2")
    assert listed(project, VERDICT) == ["clear", "clear", "clear", "no signal"]
    assert (listed(project)[0], project.area.models.own.text()) == (f"{FIRST} ⚙", "Only here: error floor 2%")
    click_row(project.area.sources.table, 1)
    assert (project.area.models.floor.text(), project.state.is_stale) == ("", False)
    click_row(project.area.sources.table, 0)
    settle(project)
    click(project.area.models.for_all)
    assert (listed(project)[0], listed(project, VERDICT)) == (FIRST, ["clear", "stale", "stale", "stale"])
    trigger(project, "undo")
    trigger(project, "undo")
    assert project.state.fit_settings.error_floor == project.state.default_settings.error_floor == 0


def test_a_mask_and_a_setting_go_to_the_selection_and_back(project):
    project.state.set_masked(project.state.spectrum.freq_hz < 1e9, True)
    set_floor(project, "2")
    extend_to(project, 2)
    assert (project.state.index, project.state.chosen) == (0, [0, 1, 2])
    trigger(project, "apply")
    click(open_dialog(project, ApplyDialog).ok)
    trigger(project, "fit all")

    def decided():
        return [(int(each.read().spectrum.masked.sum()), dict(each.overrides)) for each in project.state.project]

    assert decided() == [(6, {"error_floor": 0.02})] * 3 + [(0, {})]
    assert project.state.project[2].entry.result.spectrum.n_channels == 42
    trigger(project, "undo")
    assert decided()[1:] == [(0, {})] * 3


def test_decisions_outlast_leaving_the_source_and_saving(project, make_window, answer_file_dialog, tmp_path):
    click_row(project.area.results.table, 1)
    click(project.area.results.adopt)
    trigger(project, "relabel")
    dialog = open_dialog(project, LabelDialog)
    type_into(dialog.name, "flare")
    type_into(dialog.date, "60000.5")
    click(dialog.ok)
    QTest.keyClicks(project.area.sources.note, "seen twice")
    click_row(project.area.sources.table, 2)
    set_floor(project, "1")
    QTest.keyClicks(project.area.sources.note, "still typing")
    answer_file_dialog(tmp_path / "paper.fsgui")
    trigger(project, "save")
    other = make_window()
    other.opener.open([tmp_path / "paper.fsgui"])
    settle(other)
    assert listed(other) == ["flare ✎", SECOND, f"{THIRD} ⚙✎", EMPTY]
    assert (other.state.fit_settings.error_floor, other.area.sources.note.text()) == (0.01, "still typing")
    click_row(other.area.sources.table, 0)
    assert (other.state.model.types, listed(other, MODEL)[0], other.state.spectrum.mjd) == ((2,), "* screen", 60000.5)


def test_sources_are_added_and_removed_and_undo_brings_their_work_back(project, tmp_path):
    project.opener.drop([write_epoch(tmp_path / "late.txt", 4, 0), tmp_path / "epochs" / f"{FIRST}.txt"])
    settle(project)
    assert (listed(project), project.state.spectrum.name) == ([*EPOCHS, "late"], "late")
    click_row(project.area.sources.table, 0)
    extend_to(project, 1)
    trigger(project, "remove")
    assert listed(project) == [THIRD, EMPTY, "late"]
    project.menus.actions["undo"].trigger()
    assert (listed(project), project.state.has_usable_fit) == ([*EPOCHS, "late"], True)


def test_the_table_that_is_shown_is_the_one_written(project, answer_file_dialog, tmp_path):
    project.area.sources.table.sortByColumn(NAME, Qt.SortOrder.DescendingOrder)
    trigger(project, "table")
    dialog = open_dialog(project, TableDialog)
    for k in range(dialog.columns.count()):
        key = (item := dialog.columns.item(k)).data(Qt.ItemDataRole.UserRole)
        if (item.checkState() == Qt.CheckState.Checked) != (key in ("source", "mjd", "peak_rm")):
            dialog.columns.setCurrentRow(k)
            QTest.keyClick(dialog.columns, Key.Key_Space)
    settle(project)
    answer_file_dialog(tmp_path / "t.csv")
    click(dialog.export)
    settle(project)
    shown, written = table_rows(dialog.table), list(csv.DictReader((tmp_path / "t.csv").open()))
    assert [row[0] for row in shown] == [row["source"] for row in written] == [EMPTY, THIRD, SECOND, FIRST]
    assert shown[1][1:] == [
        "60389.000",
        "{:.2f} ± {:.2f}".format(*(float(written[1][k]) for k in ("peak_rm", "peak_rm_err"))),
    ]


def test_the_plot_is_linked_to_the_list(project, answer_file_dialog, tmp_path):
    trigger(project, "plot")
    view = project.scatter
    assert (view.x_column.currentData(), view.y_column.currentData()) == ("date", "rm_mean")
    QTest.mouseClick(view.plot.viewport(), LEFT, pos=point_in(view.plot, 60389, float(listed(project, RM)[2])))
    assert (project.state.spectrum.name, project.state.chosen) == (THIRD, [2])
    click(view.log_y)
    settle(project)
    assert view.plot.shown.y.is_log
    pick(view.y_column, "pol_percent")
    settle(project)
    assert (view.plot.shown.y.is_limit.tolist(), view.log_y.isChecked()) == ([False, False, False, True], False)
    answer_file_dialog(tmp_path / "p.svg")
    click(view.export)
    settle(project)
    assert "Polarized fraction (%)" in (tmp_path / "p.svg").read_text()


def test_a_joint_fit_takes_the_selection_and_goes_out_of_date_with_it(project):
    extend_to(project, 1)
    trigger(project, "joint")
    dialog = open_dialog(project, JointDialog)
    click(dialog.fit)
    settle(project)
    assert dialog.verdict.text().startswith("The data allow the same RM in all 2 spectra")
    assert [row[0] for row in table_rows(dialog.table)] == [FIRST, SECOND]
    project.state.set_masked(project.state.spectrum.freq_hz < 1e9, True)
    assert ("out of date" in dialog.verdict.text(), dialog.export.isEnabled()) == (True, False)


def test_a_joint_fit_follows_a_new_name_and_date_but_not_new_data(project):
    state = project.state
    project.outputs.fit_jointly((1,), ["rm"])
    settle(project)
    project.editor.relabel("flare", 60000.5)
    first = state.joint_fits[0].spectra[0]
    assert (first.name, first.mjd, project.outputs.is_current(state.joint_fits[0])) == ("flare", 60000.5, True)
    state.set_edited(by_hand := state.result.refit(state.model.components))
    state.undo_stack.undo()
    assert (state.joint_fits[0].spectra[0].name, state.spectrum.name, state.entry.edited) == (FIRST, FIRST, by_hand)
    state.replace_entry("negate U", Entry(replace(state.spectrum, u=-state.spectrum.u)))
    assert not project.outputs.is_current(state.joint_fits[0])


def test_a_note_counts_from_its_first_letter_and_is_one_step_to_undo(project, tmp_path):
    QTest.keyClicks(project.area.sources.note, "seen twice")
    project.opener.drop([write_epoch(tmp_path / "late.txt", 4, 0)])
    settle(project)
    assert (project.state.project[0].note, project.area.sources.note.text()) == ("seen twice", "")
    project.state.undo_stack.undo()
    project.state.undo_stack.undo()
    assert (project.state.index, project.state.source.note, project.area.sources.note.text()) == (0, "", "")


def test_an_adopted_hand_fit_arrives_with_the_new_fit(project):
    state = project.state
    state.set_edited(state.result.refit([fsgui.Component(type=1, q_ref=5, rm=39)], fixed=["rm_1"]))
    project.editor.toggle_adoption()
    state.set_masked(state.spectrum.freq_hz < 1e9, True)
    state.result_changed.connect(lambda: state.has_usable_fit and QTimer.singleShot(0, lambda: state.go_to(1)))
    settle(project)
    assert (state.index, state.project[0].entry.edited.components[0].rm) == (1, 39)


def test_a_scripts_project_opens_on_its_adopted_model_with_its_limits(window, tmp_path):
    made, types = unprofiled_project()
    made.save(tmp_path / "paper.fsgui")
    window.opener.open([tmp_path / "paper.fsgui"])
    settle(window)
    limits = [[each.upper_limits for each in fit.components] for fit in (window.state.model, made.model("one"))]
    assert (window.state.model.types, limits[0]) == (types, [*map(pytest.approx, limits[1])])


def test_an_atlas_fits_what_is_missing_first(project, answer_file_dialog, tmp_path):
    answer_file_dialog(tmp_path / "atlas.pdf")
    trigger(project, "atlas panel")
    assert (tmp_path / "atlas.pdf").stat().st_size > 20_000
    assert (all(listed(project, VERDICT)), project.banner.isVisible()) == (True, False)


def test_the_survey_example_is_the_simulators_and_opens_as_a_project(window):
    click(window.start_view.examples["survey"])
    settle(window)
    assert (len(listed(window)), SURVEY_PATH.read_text()) == (N_SOURCES, survey_text())
    (thin,), found = survey_components(1), window.state.result.answer.rm_mean
    assert found.median == pytest.approx(thin.rm, abs=3 * found.error)


def test_panels_that_were_closed_stay_closed_after_a_plot_has_filled_the_window(project, tmp_path):
    trigger(project, "edit")
    trigger(project, "plot")
    project.state.set_modified(False)
    project.opener.open([write_epoch(tmp_path / "one.txt", 4, 0)])
    settle(project)
    for _ in range(2):
        project.state.enlarge_requested.emit(project.area.data)
        settle(project)
    assert (project.area.edit_dock.isVisible(), project.area.plot_dock.isVisible()) == (False, False)
