"""From a folder of spectra to the table, the atlas and the plot: in Python and on the command line."""

import csv
import json
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from astropy.table import Table

import fsgui
from fsgui import Component, FitSettings, Project
from fsgui.data.spectrum import Extra
from fsgui.export.project.cells import Limit, Measured, cell_latex, cell_text
from fsgui.export.project.columns import TableColumn
from fsgui.export.project.date_ticks import date_ticks
from fsgui.export.project.latex import Block, wide_table
from fsgui.export.project.points import Axis
from fsgui.gui.resource_files import SURVEY_PATH
from fsgui.survey import many_fits, project_fits
from fsgui.survey import project as project_module
from support.projects import EPOCHS, unprofiled_project, write_epoch, write_epochs

SETTINGS = FitSettings(types=(1, 2), max_components=1)
QUICK = ("--types", "1,2", "--max-components", 1)
FIRST, SECOND, THIRD, EMPTY = EPOCHS


@pytest.fixture
def folder(tmp_path):
    return write_epochs(tmp_path / "epochs")


@pytest.fixture
def project(folder):
    return Project(folder, SETTINGS)


@pytest.fixture
def fitted_names(monkeypatch):
    names, real = [], many_fits.fit
    monkeypatch.setattr(many_fits, "fit", lambda s, *rest, **more: names.append(s.name) or real(s, *rest, **more))
    return names


def rows_of(path):
    return {row["source"]: row for row in csv.DictReader(path.open())}


def test_the_table_has_each_answer_and_a_limit_is_no_value(project, folder):
    table = project.to_table()
    answer = fsgui.fit(fsgui.read_spectrum(folder / f"{THIRD}.txt"), SETTINGS).answer
    assert table["date"].tolist() == ["2024-01-05", "2024-02-12", "2024-03-20", "2024-04-01"]
    assert table["rm_mean", "rm_mean_low"][2][:] == pytest.approx((answer.rm_mean.median, answer.rm_mean.low))
    assert table["pol_percent"][:3].tolist() == pytest.approx([6, 8, 5], abs=0.5)
    assert table["rm_mean"].unit == "rad/m2"
    assert np.isnan([table[name][3] for name in ("pol_percent", "rm_mean", "rm_1")]).all()
    assert 0 < table["pol_percent_upper_limit"][3] < 1


def test_decisions_are_saved_and_the_command_line_writes_them_without_refitting(project, cli, tmp_path, fitted_names):
    project.override(FIRST, error_floor=0.02)
    project.adopt(SECOND, "screen")
    by_hand = project.result(THIRD).refit([Component(type=1, q_ref=5, rm=69)], fixed=["rm_1"])
    project.adopt(THIRD, by_hand)
    project.note(EMPTY, "=too faint")
    project.export(tmp_path / "python.csv")
    project.save(tmp_path / "paper.fsgui")
    assert sorted(fitted_names) == sorted(EPOCHS)
    assert cli("fit", tmp_path / "paper.fsgui", "--table", tmp_path / "command.csv").status == 0
    assert len(fitted_names) == len(EPOCHS)
    rows = rows_of(tmp_path / "command.csv")
    assert rows == rows_of(tmp_path / "python.csv")
    assert (rows[SECOND]["model"], rows[SECOND]["adopted"], rows[THIRD]["rm_1"]) == ("screen", "True", "69.0")
    assert json.loads(rows[FIRST]["own_record"])["fit"] == {"error_floor": 0.02}
    assert float(rows[FIRST]["rm_mean_err"]) > 2 * float(rows[SECOND]["rm_mean_err"])
    assert rows[EMPTY]["note"] == "'=too faint"


def test_an_adopted_hand_fit_follows_a_new_mask_and_a_lost_model_is_not_replaced(project, tmp_path):
    project.adopt(THIRD, project.result(THIRD).refit([Component(type=1, q_ref=5, rm=69)], fixed=["rm_1"]))
    dof = project.model(THIRD).dof
    project.mask(THIRD, [(0.8e9, 1e9)])
    assert (project.model(THIRD).components[0].rm, project.model(THIRD).dof) == (69, dof - 12)
    project.adopt(FIRST, "2")
    project.override(FIRST, types=(1,))
    with pytest.warns(UserWarning, match=f"{FIRST} has no model: its adopted model is not among"):
        project.export(tmp_path / "t.csv")
    assert (row := rows_of(tmp_path / "t.csv")[FIRST])["rm_1"] == row["model"] == "" != row["rm_mean"]


def test_a_large_project_keeps_less_and_writes_the_same(folder, monkeypatch, tmp_path, fitted_names):
    Project(folder, SETTINGS).export(tmp_path / "whole.csv")
    for module in (project_fits, project_module):
        monkeypatch.setattr(module, "MOST_KEPT_WHOLE", 2)
    (large := Project(folder, SETTINGS)).fit()
    large.save(tmp_path / "large.fsgui")
    assert {entry.result for entry in fsgui.read_workspace(tmp_path / "large.fsgui")} == {None}
    fitted_names.clear()
    Project(tmp_path / "large.fsgui").export(tmp_path / "abridged.csv")
    assert (rows_of(tmp_path / "abridged.csv"), fitted_names) == (rows_of(tmp_path / "whole.csv"), [])
    assert len(large.result(FIRST).fits) == 3


def test_every_format_holds_the_same_numbers(folder, cli, tmp_path):
    tables = [f"--table={tmp_path / name}" for name in ("t.csv", "t.ecsv", "t.fits", "t.tex")]
    figures = ["--atlas", tmp_path / "a.pdf", "--plot", tmp_path / "p.svg", "--plot-axes", "date,chi0_deg"]
    outcome = cli("fit", folder, *QUICK, *tables, f"--table=rmtable:{tmp_path / 'rm.fits'}", *figures)
    assert outcome.status == 0
    assert "leaves out 1 undetected source" in outcome.err
    rms = [float(row["rm_1"]) for row in [*rows_of(tmp_path / "t.csv").values()][:3]]
    assert rms == pytest.approx([40, 40, 70], abs=2)
    for name in ("t.ecsv", "t.fits"):
        assert Table.read(tmp_path / name)["rm_1"][:3].tolist() == rms
    standard = Table.read(tmp_path / "rm.fits")
    assert (standard["rm"].tolist(), standard["epoch"][0]) == (rms, 60314)
    assert f"${rms[2]:.2f} " in (tmp_path / "t.tex").read_text()
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "a.pdf").read_bytes())) == 1
    assert "χ₀ of A (deg)" in (tmp_path / "p.svg").read_text()


def test_an_atlas_can_have_a_page_for_each_source(project, tmp_path):
    project.remove([FIRST, SECOND])
    project.export(tmp_path / "atlas.pdf", layout="page")
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "atlas.pdf").read_bytes())) == 2


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_compiles_whatever_the_names_and_however_long(folder, tmp_path):
    spectrum = fsgui.read_spectrum(folder / f"{FIRST}.txt")
    names = ["[1] a_b & 5% #x", "*α $Cen$ \\input{x}", *(f"s{k}" for k in range(50))]
    project = Project([replace(spectrum, name=name) for name in names], FitSettings(types=(1,), criterion="bic"))
    project.note(names[0], "50% of {it}\n\nis ~leakage")
    project.export(tmp_path / "t.tex")
    project.joint_fit("1", names=names[:3]).export(tmp_path / "j.tex")
    (tmp_path / "m.tex").write_text(r"\documentclass{article}\begin{document}x\input{t}\input{j}\end{document}")
    subprocess.run(["pdflatex", "-halt-on-error", "m"], cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "t.tex").read_text().count("Continued") == 1


@pytest.mark.parametrize(
    ("cell", "text", "latex"),
    [
        (Measured(-12.34, 0.5, 0.6), "-12.34 ± 0.55", r"$-12.34 \pm 0.55$"),
        (Measured(38, 7, 185), "38 (+185 −7)", "$38^{+185}_{-7}$"),
        (Limit(14.2), "< 14", "$<14$"),
        (Limit(3e-5, is_signed=True), "within ±3e-05", r"within $\pm3 \times 10^{-5}$"),
    ],
)
def test_the_screen_and_latex_have_the_same_digits(cell, text, latex):
    assert (cell_text(cell), cell_latex(cell)) == (text, latex)


def test_a_model_adopted_from_far_down_the_ranking_has_its_limits():
    project, _ = unprofiled_project()
    assert any(name.endswith("_upper_limit") for name in project.to_table("sigma_ext,delta_rm").colnames)


def test_the_users_columns_come_along_and_none_is_overwritten(folder, tmp_path):
    extras = Extra("flags", "RFI", ""), Extra("id", 123456789012.0, ""), Extra("z", float(np.float32(0.123)), "")
    project = Project(replace(fsgui.read_spectrum(folder / f"{FIRST}.txt"), extras=extras), SETTINGS)
    assert project.to_table()["own_flags", "flags"][0][:] == ("RFI", "")
    project.export(tmp_path / "t.tex")
    assert "RFI & 123456789012 & 0.123 &" in (tmp_path / "t.tex").read_text()


def test_notes_stand_on_the_page_of_their_source_and_take_room_there():
    pages = wide_table([], "", "l", [], [Block([[f"s{k}"]], f"s{k}: {'word ' * 40}") for k in range(30)]).split(
        "begin{table*}"
    )
    assert [("s29 \\\\" in page, "s29:" in page) for page in pages[1:]] == [(False, False)] * 2 + [(True, True)]


def test_a_logarithmic_axis_keeps_the_length_of_an_error_bar():
    column = TableColumn("rm_spread", "", "", "", str)
    axis = Axis.of(column, [Measured(100, 98, 5), Measured(0.5, 1, 1)], None)
    assert (axis.is_log, axis.low.tolist()) == (True, [2, 0.25])


@pytest.mark.parametrize(
    ("low", "high", "labels"),
    [
        (60180, 60410, ["2023-09", "2023-11", "2024-01", "2024-03"]),
        (60313.9, 60314.2, ["22:00", "2024-01-05", "02:00", "04:00"]),
        (55000, 60400, ["2010", "2015", "2020"]),
    ],
)
def test_dates_are_marked_at_round_ones(low, high, labels):
    assert [*date_ticks(low, high, 4).values()] == labels


def test_fluxes_in_different_units_are_converted(folder):
    in_mjy = fsgui.read_spectrum(folder / f"{FIRST}.txt")
    fluxes = {name: getattr(in_mjy, name) / 1000 for name in ("q", "u", "q_err", "u_err", "stokes_i", "stokes_i_err")}
    table = Project([in_mjy, replace(in_mjy, flux_unit="Jy", **fluxes)], SETTINGS).to_table("source,seen_flux")
    assert table["seen_flux"][1] == pytest.approx(table["seen_flux"][0], rel=1e-4)
    assert (table["seen_flux"].unit, len(set(table["source"]))) == ("mJy", 2)


def test_files_are_added_once_under_names_of_their_own(project, folder, tmp_path):
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "broken.txt").write_text("no spectrum")
    write_epoch(tmp_path / "other" / f"{FIRST}.txt", 3, 10)
    with pytest.warns(UserWarning, match="Left out .*broken.txt"):
        project.add([folder, tmp_path / "other"])
    assert project.names == [*EPOCHS, f"other/{FIRST}"]


def test_an_unexpected_error_in_one_source_does_not_end_the_run(folder, cli, tmp_path, monkeypatch):
    real = many_fits.fit
    monkeypatch.setattr(
        many_fits, "fit", lambda s, *rest, **more: 1 / 0 if s.name == SECOND else real(s, *rest, **more)
    )
    assert cli("fit", folder, *QUICK, "--table", tmp_path / "t.csv").status == 2
    rows = rows_of(tmp_path / "t.csv")
    assert [row["verdict"] for row in rows.values()] == ["clear", "error", "clear", "no signal"]
    assert "ZeroDivisionError" in rows[SECOND]["error"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--table", "t.doc"], "End the name in"),
        (["--table", "t.csv", "--table-columns", "source,rm_maen"], "no column 'rm_maen'"),
        (["--plot", "p.pdf", "--plot-axes", "date"], "Give two columns"),
        (["--plot", "p.pdf", "--plot-axes", "date,rm_maen"], "no column 'rm_maen'"),
        (["--table-columns", "source"], "need a --table"),
        (["--atlas", "a.pdf", "--plot", "a.pdf"], "same path"),
    ],
)
def test_bad_requests_are_refused_before_the_run(folder, cli, words, cause, fitted_names, monkeypatch):
    monkeypatch.chdir(folder.parent)
    outcome = cli("fit", folder, *QUICK, *words)
    assert (outcome.status, cause in outcome.err, len(fitted_names) <= 1) == (2, True, True)


def test_a_column_that_the_first_source_lacks_can_be_chosen(cli, tmp_path):
    rows = [f"{name},{z},{900 + 50 * k},5,{k % 2},1,1" for name, z in (("a", ""), ("b", 0.5)) for k in range(12)]
    (tmp_path / "s.csv").write_text("\n".join(["name,z,freq[MHz],Q,U,dQ,dU", *rows]))
    outcome = cli("fit", tmp_path / "s.csv", *QUICK, "--table", tmp_path / "t.csv", "--table-columns", "source,z")
    assert (outcome.status, [row["z"] for row in rows_of(tmp_path / "t.csv").values()]) == (0, ["", "0.5"])


def test_the_joint_command_tests_exports_and_saves(folder, cli, tmp_path):
    exports = [f"--export={tmp_path / name}" for name in ("j.ecsv", "j.png", "j.fsgui")]
    (found,) = cli("joint", folder, "--model", "1", "--json", *exports).documents
    assert (found["status"], found["rise_dof"], len(found["spectra"])) == ("different", 2, 4)
    assert Table.read(tmp_path / "j.ecsv")["separate_rm_1"][2] == pytest.approx(70, abs=2)
    assert json.loads(json.dumps(Project(tmp_path / "j.fsgui").joint_fits[0].to_dict())) == found
    steady = cli("joint", *(folder / f"{name}.txt" for name in (FIRST, SECOND)), "--model", "thin").out
    assert steady.startswith("The data allow the same RM in all 2 spectra")


def test_a_source_that_no_model_fits_is_marked_in_the_table_and_in_its_posterior(tmp_path, cli):
    strong, mirror, third = (fsgui.Component(type=1, q_ref=q, rm=rm) for q, rm in ((30, 200), (9, -200), (5, 700)))
    fsgui.simulate([strong, mirror, third], seed=1).export(path := tmp_path / "three.txt", "spectrum")
    for name, columns in (("with.tex", "source,verdict"), ("without.tex", "source,rm_mean")):
        cli("fit", path, "--types", "1", "--table", tmp_path / name, "--table-columns", columns)
    assert r"$^\S$ & no fit" in (tmp_path / "with.tex").read_text()
    assert "the intervals may not hold" in (tmp_path / "without.tex").read_text()
    (posterior,) = cli("sample", path, "--types", "1", "--model", "1+1", "--json").documents
    assert "cannot be trusted" in posterior["warnings"][0]
    assert "Cauchy" in posterior["notes"][-1]


def test_notes_that_many_sources_share_are_printed_once(cli):
    said = cli("rmsynth", SURVEY_PATH).err
    assert (said.count("Not fitted: z"), "S01 also hold for 15 sources" in said) == (1, True)
