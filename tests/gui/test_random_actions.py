import json
import os
import random

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMessageBox

import fsgui
from fsgui.gui.panels.ranking_table import CHI2
from fsgui.simulation.examples import EXAMPLES
from support.driver import click, click_row, drag, settle, table_rows


def actions(make_window, windows, rng, broken_file):
    def window():
        return windows[-1]

    def spin(box):
        box.setCurrentIndex(rng.randrange(box.count()))

    def log_axis(plot, side):
        if plot.can_be_log(side):
            plot.set_log(side, not plot.is_log[side])

    def mask():
        plot = window().area.data.plot
        low, high = plot.box.viewRange()[0]
        start, height = rng.uniform(low, high), np.mean(plot.box.viewRange()[1])
        drag(plot, (start, height), (start + (high - low) / 9, height), Qt.KeyboardModifier.ShiftModifier)

    def select():
        if rows := table_rows(window().area.results.table):
            click_row(window().area.results.table, rng.randrange(len(rows)))

    def restore():
        if (entry := window().state.entry) and entry.history:
            window().state.restore(rng.choice(entry.history))

    def close_and_restart():
        window().state.set_modified(False)
        assert window().close()
        windows.append(make_window())
        window().opener.open_example("burn_slab")

    def trigger(name):
        return lambda: window().menus.actions[name].trigger()

    common = [
        lambda: window().opener.open_example(rng.choice(list(EXAMPLES))),
        lambda: window().opener.open([broken_file]),
        lambda: window().area.apodization.slider.setValue(rng.randrange(101)),
        lambda: click(window().area.apodization.taper_fit),
        lambda: click(window().area.models.graph.nodes[rng.randint(1, 8)]),
        lambda: window().area.models.components.setValue(rng.randint(1, 3)),
        lambda: click(window().area.models.fit_noise),
        lambda: click(window().area.rm.clean),
        lambda: click(window().area.results.compare),
        lambda: click(window().area.results.average),
        lambda: click(window().area.results.edit),
        lambda: QTest.keyClick(window().area.edit.editor.rows[0].fields["rm"], Qt.Key.Key_Up),
        lambda: window().area.edit_dock.close(),
        *(
            lambda n=n: spin(n(window().area))
            for n in (
                lambda a: a.data.view,
                lambda a: a.data.axis,
                lambda a: a.rm.mode,
                lambda a: a.argand.view,
                lambda a: a.rm.estimator,
                lambda a: a.results.criterion,
                lambda a: a.apodization.scheme,
            )
        ),
        *map(
            trigger, ("fit", "stop", "undo", "undo", "redo", "auto", "outliers", "unmask", "theme dark", "theme light")
        ),
        lambda: window().sampler.sample(),
        lambda: window().opener.reshaper.bin(rng.randint(1, 4)),
        restore,
        lambda: window().state.model and window().fits.refit(window().state.model.components, []),
        lambda: window().area.toggle_enlarged(window().area.data.plot),
        lambda: click(window().area.data.fractions),
        lambda: click(window().area.models.constant_fraction),
        lambda: rng.choice(window().area.data.bin_sizes.actions()).trigger(),
        lambda: log_axis(rng.choice([window().area.data.plot, window().area.rm.plot]), rng.choice(["left", "bottom"])),
        mask,
        mask,
        select,
        lambda: settle(window()),
        lambda: assert_redo_undoes_undo(window()),
    ]
    return common * 4 + [close_and_restart]


def assert_consistent(window):
    state, view = window.state, window.live.view
    result = state.result
    if result is not None:
        assert np.array_equal(result.spectrum.q, state.spectrum.q), "a result of another spectrum"
        is_current = result.spectrum.has_same_data(state.spectrum) and result.settings.gives_same_fits(
            state.fit_settings
        )
        is_current &= state.fit_settings.criterion != "evidence" or result.has_evidence or not result.complete
        assert is_current != ("Stale" in window.area.results.verdict.text())
    assert len(table_rows(window.area.results.table)) == (len(result.fits) + bool(state.entry.edited) if result else 0)
    if view is not None and not window.live.worker.is_busy:
        assert view.rm_spectrum.spectrum.has_same_data(state.spectrum)
        assert view.rm_spectrum.settings == state.rm_settings
    assert "unexpected" not in window.problem.text()


def work_in(state):
    """What Undo and then Redo must leave as it was."""
    entry = state.entry
    hand_fits = [record.edited for record in entry.history if record.edited]
    return entry.spectrum.masked.tolist(), state.fit_settings, state.synthesis_settings, hand_fits


def assert_redo_undoes_undo(window):
    settle(window)
    if window.state.undo_stack.canUndo():
        before, posteriors = work_in(window.state), window.state.entry.posteriors
        for name in ("undo", "redo"):
            window.menus.actions[name].trigger()
        assert work_in(window.state) == before
        assert window.state.entry.posteriors.keys() >= posteriors.keys()


def test_hundreds_of_random_actions_never_show_a_wrong_result(make_window, write):
    seed, rng, windows = os.environ.get("FSGUI_RANDOM_SEED", "1"), random.Random(), [make_window()]
    windows[0].opener.open_example("screen_and_thin")
    settle(windows[0])
    choices = actions(make_window, windows, rng, write("not a spectrum"))
    for step in range(int(os.environ.get("FSGUI_RANDOM_ACTIONS", 250))):
        # How many numbers a step draws depends on what has finished by then, so each step has its own.
        rng.seed(f"{seed} {step}")
        rng.choice(choices)()
        QApplication.processEvents()
        for box in windows[-1].findChildren(QMessageBox):
            if box.isVisible():
                click(box.button(rng.choice([box.StandardButton.Discard, box.StandardButton.Cancel])))
        assert_consistent(windows[-1])

    window = windows[-1]
    settle(window)
    while window.state.undo_stack.canUndo():
        window.menus.actions["undo"].trigger()
    assert window.state.spectrum.has_same_data(window.state.file.load(0))
    window.fits.fit()
    settle(window)
    expected = fsgui.fit(window.state.spectrum, window.state.fit_settings)
    assert json.dumps(window.state.result.to_dict()["fits"]) == json.dumps(expected.to_dict()["fits"])
    assert float(table_rows(window.area.results.table)[bool(window.state.entry.edited)][CHI2]) == pytest.approx(
        expected.fits[0].chi2, rel=0.01
    )
