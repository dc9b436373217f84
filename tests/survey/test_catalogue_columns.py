"""A catalogue resumes whatever columns and settings a later release, or its user, adds."""

import csv
import json
from dataclasses import dataclass

import pytest

from fsgui import FitSettings, Weighting
from fsgui.cli.arguments import options
from fsgui.export import safe_write
from fsgui.export.tables import result_tables
from fsgui.survey import catalogue, catalogue_settings
from support.settings import change_default_criterion
from support.sources import table_text, thin_spectrum


@pytest.fixture
def path(tmp_path):
    return tmp_path / "all.csv"


@pytest.fixture
def fit_into_catalogue(cli, write, path):
    """Fits the sources with these names. Any but a, b and c fails."""
    for seed, name in enumerate("abc"):
        write(table_text(thin_spectrum(seed), "freq q u dq du"), f"{name}.txt")

    def run(names, *words):
        files = [path.with_name(f"{name}.txt") for name in names]
        return cli("fit", *files, "--types", "1", "--max-components", "1", "--catalogue", path, *words)

    return run


def lines_of(path, encoding="utf-8"):
    with path.open(newline="", encoding=encoding) as file:
        return list(csv.reader(file))


def rows_of(path):
    heading, *lines = lines_of(path)
    return [dict(zip(heading, cells, strict=True)) for cells in lines]


def rewrite(path, lines, encoding="utf-8"):
    """As a spreadsheet might: with Windows line breaks, and none at the end."""
    with path.open("w", newline="", encoding=encoding) as file:
        csv.writer(file).writerows(lines)
    path.write_bytes(path.read_bytes().removesuffix(b"\r\n"))


def add_statistic(monkeypatch):
    """It stands among the first columns, and moves the rest."""
    for module in (result_tables, catalogue):
        monkeypatch.setattr(module, "STATISTICS", ("log_likelihood", *module.STATISTICS))


def test_old_rows_keep_their_cells_beside_an_added_column(fit_into_catalogue, path, monkeypatch):
    fit_into_catalogue("a")
    (before,) = rows_of(path)
    add_statistic(monkeypatch)
    assert "holds 1 source" in fit_into_catalogue("ab").err
    kept, added = rows_of(path)
    assert list(kept.items()) == [*before.items(), ("log_likelihood", "")]
    assert float(added["log_likelihood"]) < 0
    assert added["dof"] == before["dof"]


def test_a_column_of_a_later_release_is_kept(fit_into_catalogue, path, monkeypatch):
    with monkeypatch.context() as later:
        add_statistic(later)
        fit_into_catalogue("a")
    (before,) = rows_of(path)
    fit_into_catalogue("ab")
    kept, added = rows_of(path)
    assert kept == before
    assert (added["log_likelihood"], added["dof"]) == ("", before["dof"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252"])
def test_a_users_own_columns_and_order_are_kept(fit_into_catalogue, path, encoding):
    fit_into_catalogue("axb")
    notes = [("note", "note"), ("-5", "Süd, bright\nsee the log"), ("ask for this file", ""), ("", "=A1")]
    edited = [[first, *cells[::-1], last] for cells, (first, last) in zip(lines_of(path), notes, strict=True)]
    rewrite(path, edited, encoding)
    assert "holds 2 sources" in fit_into_catalogue("abc").err
    *kept, added = lines_of(path, encoding)
    assert kept == edited
    assert (added[0], added[kept[0].index("source")], added[-1]) == ("", "c", "")


def test_an_added_setting_counts_as_at_its_default(fit_into_catalogue, monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class LaterWeighting(Weighting):
        floor: float = 0.5

    @dataclass(frozen=True, kw_only=True)
    class LaterSettings(FitSettings):
        added_limits: tuple[float, float] = (0.0, 1.0)

    fit_into_catalogue("a", "--taper", 0.2)
    for module in (options, catalogue_settings):
        monkeypatch.setattr(module, "FitSettings", LaterSettings)
        monkeypatch.setattr(module, "Weighting", LaterWeighting)
    assert "holds 1 source" in fit_into_catalogue("ab", "--taper", 0.2).err
    assert "taper was 0.2, not 0.0" in fit_into_catalogue("abc").err


def test_a_catalogue_keeps_its_criterion_when_the_default_changes(fit_into_catalogue, path, monkeypatch):
    fit_into_catalogue("a", "--criterion", "bic")
    change_default_criterion(monkeypatch, "aic")
    assert 'criterion was "bic", not "aic"' in fit_into_catalogue("ab", "--criterion", "aic").err
    assert "begun with --criterion bic" in fit_into_catalogue("ab").err
    assert [json.loads(row["settings"])["fit"]["criterion"] for row in rows_of(path)] == ["bic", "bic"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda lines: [lines[0], [*lines[1], "a note"], lines[2]], "line 2: there are more cells than columns"),
        (lambda lines: [lines[0], ["my bright sources"], *lines[1:]], "line 2: the settings cannot be read"),
        (lambda lines: [cells[1:] for cells in lines], "it has no column 'file'"),
        (lambda lines: [*lines, ["x" * 200_000]], "line 4: field larger"),
    ],
)
def test_a_catalogue_that_cannot_be_carried_over_is_left_alone(fit_into_catalogue, path, spoil, message):
    fit_into_catalogue("ab")
    rewrite(path, spoil(lines_of(path)))
    before, outcome = path.read_bytes(), fit_into_catalogue("abc")
    assert (outcome.status, path.read_bytes()) == (2, before)
    assert message in outcome.err


def test_a_full_disk_leaves_the_old_catalogue_whole(fit_into_catalogue, path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    fit_into_catalogue("a")
    before = path.read_bytes()
    add_statistic(monkeypatch)
    monkeypatch.setattr(safe_write.os, "fsync", full_disk)
    assert "No space left" in fit_into_catalogue("ab").err
    assert (path.read_bytes(), list(path.parent.glob("*.csv"))) == (before, [path])
