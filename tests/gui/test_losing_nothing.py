import threading

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMessageBox

from fsgui import FitSettings
from fsgui.gui.controllers.project.fitter import fill_catalogue
from fsgui.gui.controllers.worker import Control
from fsgui.workspace.entry import Entry
from fsgui.workspace.project_source import ProjectSource
from support.driver import LEFT, click, drag, open_dialog, settle, wait_until
from support.sources import thin_spectrum
from support.workspaces import read_workspace


def mask(window, low, high):
    drag(window.area.data.plot, (low, 0), (high, 0), Qt.KeyboardModifier.ShiftModifier)
    settle(window)


def press(window, text):
    box = open_dialog(window, QMessageBox)
    QTest.mouseClick(next(each for each in box.buttons() if each.text() == text), LEFT)
    settle(window)


def test_work_that_was_never_saved_is_offered_at_the_next_start(fitted, make_window):
    mask(fitted, 0.02, 0.025)
    fitted.recovery.keep()
    settle(fitted)
    assert not make_window().findChildren(QMessageBox), "the first window is still alive"
    fitted.recovery._own[1].unlock()  # as when its process is killed
    after = make_window()
    press(after, "Restore")
    assert np.array_equal(after.state.spectrum.masked, fitted.state.spectrum.masked)
    assert after.state.is_modified


def test_two_windows_do_not_erase_each_others_work(fitted, make_window, tmp_path, answer_file_dialog):
    answer_file_dialog(path := tmp_path / "both.fsgui")
    fitted.menus.actions["save"].trigger()
    settle(fitted)
    other = make_window()
    other.opener.open([path])
    settle(other)
    mask(fitted, 0.02, 0.025)
    for window in (fitted, other):
        window.menus.actions["save"].trigger()
        settle(window)
    press(other, "Cancel")
    assert read_workspace(path).sources[0].entry.spectrum.masked.any()


def test_undo_and_redo_keep_hand_fits_and_posteriors(fitted):
    state, actions = fitted.state, fitted.menus.actions
    fitted.opener.reshaper.bin(2)
    settle(fitted)
    click(fitted.area.results.sample)
    settle(fitted)
    fitted.dialogs.posterior.close()
    fitted.fits.refit(state.model.components, ["rm_1"])
    settle(fitted)
    edited, posteriors = state.entry.edited, dict(state.entry.posteriors)
    assert posteriors
    for name in ("undo", "redo"):
        actions[name].trigger()
        settle(fitted)
    assert (state.entry.edited, state.entry.posteriors) == (edited, posteriors)
    mask(fitted, 0.02, 0.025)
    actions["undo"].trigger()
    settle(fitted)
    assert state.entry.posteriors == posteriors


def test_quick_exports_are_all_written(fitted, tmp_path, answer_file_dialog):
    held = threading.Event()
    fitted.exporter.worker.submit(lambda _: held.wait(), lambda _: None)
    for kind in ("model", "rmsf", "spectrum"):
        answer_file_dialog(tmp_path / f"{kind}.dat")
        fitted.menus.actions[f"export {kind}"].trigger()
    held.set()
    settle(fitted)
    assert len(list(tmp_path.glob("*.dat"))) == 3


def test_a_stopped_catalogue_leaves_the_complete_one(write):
    sources, path = {0: ProjectSource.of(Entry(thin_spectrum()))}, write("complete", "all.csv")
    said = fill_catalogue(path, sources, FitSettings(types=(1,)), True, Control(lambda: True, print))
    assert (path.read_text(), "left as it was" in said) == ("complete", True)


def test_a_constant_fraction_does_not_follow_into_a_file_without_stokes_i(fitted):
    click(fitted.area.models.constant_fraction)
    fitted.opener.open_example("burn_slab")
    settle(fitted)
    assert fitted.state.has_usable_fit
    assert "no Stokes I" in fitted.problem.text()


def test_typed_masks_open_ready_for_typing(fitted):
    fitted.menus.actions["mask ranges"].trigger()
    dialog = open_dialog(fitted)
    QApplication.processEvents()
    wait_until(lambda: dialog.focusWidget() is dialog.ranges, 5)
    dialog.reject()
