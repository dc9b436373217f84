import shlex

import pytest
from PySide6.QtWidgets import QApplication

import fsgui
from fsgui.gui.dialogs.priors import PriorsDialog
from fsgui.gui.panels.ranking_table import GAP
from support.driver import click, click_row, open_dialog, pick, settle, table_rows, type_into, wait_until
from support.sources import table_text, thin_spectrum


@pytest.fixture
def thin(window, write):
    window.opener.open([write(table_text(thin_spectrum(band="1100:3100:40", stokes_i=(100, -0.7))))])
    settle(window)
    return window


def drawn(window):
    settle(window)
    wait_until(lambda: not window.dialogs.posterior.corner.is_busy)
    return window.dialogs.posterior


def test_one_click_samples_and_every_view_follows(thin, tmp_path, answer_file_dialog, cli):
    thin.menus.actions["posterior"].trigger()
    ellipses = drawn(thin).corner.image
    assert "Not sampled yet" in thin.dialogs.posterior.headline.text()

    click(thin.area.results.sample)
    dialog, expected = drawn(thin), fsgui.sample(thin.state.result)
    assert dialog.corner.image not in (None, ellipses)
    assert expected.evidence_text in dialog.headline.text()
    assert " +" in next(cells[1] for cells in table_rows(thin.area.results.parameters) if cells[1])
    wait_until(thin.area.rm.plot.band.item.isVisible)
    assert thin.area.data.plot.bands[1].isVisible()
    thin.menus.actions["copy command"].trigger()
    (printed,) = cli(*shlex.split(QApplication.clipboard().text().splitlines()[2])[1:], "--json").documents
    assert printed["log_evidence_ratio"] == expected.log_evidence_ratio

    answer_file_dialog(tmp_path / "kept.fsgui")
    thin.menus.actions["save"].trigger()
    settle(thin)
    thin.opener.open([tmp_path / "kept.fsgui"])
    settle(thin)
    assert thin.state.posterior.parameters == expected.parameters

    thin.menus.actions["auto"].trigger()
    click(thin.area.models.fit_noise)
    assert drawn(thin).headline.text().startswith("Stale")
    assert not thin.menus.actions["export samples"].isEnabled()
    thin.menus.actions["fit"].trigger()
    assert "Not sampled yet" in drawn(thin).headline.text()


def test_a_prior_is_edited_checked_and_recorded(thin):
    click(thin.area.results.sample)
    click(drawn(thin).priors)
    dialog = open_dialog(thin, PriorsDialog)
    kind, mean, sigma = dialog.rows["rm_1"]
    pick(kind, "normal")
    type_into(mean, "70")
    type_into(sigma, "0")
    click(dialog.ok)
    assert "no width" in dialog.problem.text()
    type_into(sigma, "0.01")
    click(dialog.ok)
    assert table_rows(drawn(thin).intervals)[0][2] == "normal, 70 ± 0.01"
    assert thin.state.posterior.parameters["rm_1"].median == pytest.approx(70, abs=0.02)


def test_rm_tools_models_are_ranked_and_can_be_stopped(thin):
    thin.menus.actions["posterior"].trigger()
    dialog = drawn(thin)
    click(dialog.rank)
    click(dialog.stop)
    assert len(drawn(thin)._state.entry.posteriors) < 10
    assert not thin.problem.text()
    click(dialog.rank)
    rows = table_rows(drawn(thin).evidences)
    assert len(rows) == 10
    assert rows[0][0] == "m1 (thin)"
    click_row(dialog.evidences, 1)
    assert rows[1][0] == drawn(thin)._state.posterior.label
    dialog.close()
    assert thin.state.posterior is None


def test_the_evidence_is_computed_once_when_it_is_chosen(thin):
    pick(thin.area.results.criterion, "evidence")
    settle(thin)
    result = thin.state.result
    assert result.criterion == "evidence"
    assert {"0.0", "–"} < {cells[GAP] for cells in table_rows(thin.area.results.table)}
    pick(thin.area.results.criterion, "bic")
    pick(thin.area.results.criterion, "evidence")
    assert not thin.fits.is_busy
    assert thin.state.result.fits == result.fits
