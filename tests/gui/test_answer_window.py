"""The answer, as the window shows it."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPointF
from PySide6.QtGui import QEnterEvent, QGuiApplication
from PySide6.QtWidgets import QApplication

from fsgui.export.figures.source_figures import summary_figure
from fsgui.export.kinds import write_export
from fsgui.gui.panels.ranking_table import WEIGHT
from support.driver import click, pick, settle, table_rows
from support.sources import table_text, thin_spectrum


@pytest.fixture
def thin(window, write):
    window.opener.open([write(table_text(thin_spectrum(band="1100:3100:40", stokes_i=(100, -0.7))))])
    settle(window)
    return window


def test_the_table_the_grid_and_the_rm_spectrum_show_the_posterior(fitted):
    result, area = fitted.state.result, fitted.area
    assert table_rows(area.results.table)[0][WEIGHT] == f"{result.answer.probability:.0%}"
    assert area.models.graph.nodes[2].weight == sum(fit.probability for fit in result.fits if 2 in fit.types)
    assert fitted.state.project[0].digest.rm == result.answer.rm_mean.median
    pick(area.rm.mode, "emission")
    settle(fitted)
    rms, emission = area.rm.plot.curves["emission"].getData()
    assert np.average(rms, weights=emission * np.gradient(rms)) == pytest.approx(result.answer.rm_mean.median, abs=8)


def test_what_would_settle_it_joins_the_verdict_and_the_workspace(thin, tmp_path):
    thin.menus.actions["settle"].trigger()
    settle(thin)
    assert "Against " in thin.area.results.verdict.text()
    write_export("workspace", tmp_path / "kept.fsgui", thin.state.analysis())
    settling = thin.state.result.settling
    thin.state.set_modified(False)
    thin.opener.open([tmp_path / "kept.fsgui"])
    settle(thin)
    assert thin.state.result.settling == settling


def test_sample_refines_the_answer_and_every_table_gives_its_intervals(thin, tmp_path):
    before = thin.state.result.answer
    click(thin.area.results.sample)
    settle(thin)
    state, parameters = thin.state, thin.area.results.parameters
    assert state.result.answer.error < 0.006 < before.error
    assert state.has_usable_fit
    on_screen = next(row[1] for row in table_rows(parameters) if row[1])
    thin.menus.actions["copy parameters"].trigger()
    assert on_screen in QGuiApplication.clipboard().text()
    cells = [
        cell for axes in summary_figure(state.analysis()).axes for t in axes.tables for cell in t.get_celld().values()
    ]
    assert on_screen in [cell.get_text().get_text() for cell in cells]
    write_export("results", tmp_path / "all.csv", state.analysis())
    with (tmp_path / "all.csv").open() as file:
        first = next(csv.DictReader(file))
    assert float(first["posterior_rm_high"]) == state.posterior.parameters["rm_1"].high
    assert float(first["answer_rm_mean"]) == state.result.answer.rm_mean.median
    thin.menus.actions["copy command"].trigger()
    assert "--precision=fine" in QGuiApplication.clipboard().text()


def test_rows_keep_their_places_until_the_mouse_leaves(thin):
    table, result = thin.area.results.table, thin.state.result
    names = [row[0] for row in table_rows(table)]
    QApplication.sendEvent(table, QEnterEvent(QPointF(9, 9), QPointF(9, 9), QPointF(9, 9)))
    thin.state.set_result(replace(result, fits=result.fits[:1] + result.fits[:0:-1]))
    assert [row[0] for row in table_rows(table)] == names
    QApplication.sendEvent(table, QEvent(QEvent.Type.Leave))
    assert [row[0] for row in table_rows(table)] == names[:1] + names[:0:-1]
