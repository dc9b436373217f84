import csv

import numpy as np
import pytest
from astropy.table import Table

import fsgui
from support.sources import pair_spectrum, table_text
from support.workspaces import read_workspace


@pytest.fixture
def source(write):
    return write(table_text(pair_spectrum(band="1100:3100:40", stokes_i=(100, -0.7))))


def test_the_command_gives_what_python_gives_and_exports_it(cli, source, tmp_path):
    exports = [
        word for name in ("a.csv", "a.ecsv", "a.tex", "a.svg", "a.fsgui") for word in ("--export", tmp_path / name)
    ]
    (found,) = cli("sample", source, "--seed", 4, "--prior", "rm_1=normal:70:9", "--json", *exports).documents
    settings = fsgui.FitSettings(seed=4, priors={"rm_1": "normal:70:9"})
    expected = fsgui.sample(fsgui.read_spectrum(source), None, settings)
    assert found["log_evidence_ratio"] == expected.log_evidence_ratio
    assert found["parameters"]["rm_2"]["low"] == expected.parameters["rm_2"].low
    assert found["priors"]["rm_1"]["sigma"] == 9
    table = Table.read(tmp_path / "a.ecsv")
    assert np.array_equal(table["rm_1"], expected.samples["rm_1"])
    assert table["rm_1"].unit == "rad/m2"
    with (tmp_path / "a.csv").open() as lines:
        assert sum(float(row["weight"]) for row in csv.DictReader(lines)) == pytest.approx(1)
    assert "}_{-" in (tmp_path / "a.tex").read_text()
    stored = read_workspace(tmp_path / "a.fsgui").sources[0].entry.posteriors["1+2"]
    assert stored.to_dict() | {"elapsed_s": 0} == expected.to_dict() | {"elapsed_s": 0}
    assert np.array_equal(stored.weights, expected.weights)


def test_several_models_are_ranked_by_evidence(cli, source):
    found = cli("sample", source, "--model", "m1,m4,m11", "--json").documents
    assert [each["model"] for each in found] == ["m4", "m11", "m1"]
    assert sum(each["weight"] for each in found) == pytest.approx(1)
    assert (
        "m4 (two, each with a screen) is very strongly preferred to m1" in cli("sample", source, "--model", "m1,m4").out
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("sample", "--model", "m1,1"), "Rank them apart"),
        (("sample", "--prior", "rm"), "Write it like rm=normal:40:5"),
        (("sample", "--seed", "-1"), "seed is -1"),
        (("fit", "--export", "samples:a.csv"), "has no export 'samples'"),
    ],
)
def test_bad_requests_name_their_remedy(cli, source, words, message):
    outcome = cli(words[0], source, *words[1:])
    assert outcome.status == 2
    assert message in outcome.err


def test_a_catalogue_by_evidence_holds_it(cli, source, tmp_path):
    cli("fit", source, "--criterion", "evidence", "--types", "1,2", "--catalogue", tmp_path / "all.csv")
    with (tmp_path / "all.csv").open() as lines:
        (row,) = csv.DictReader(lines)
    expected = fsgui.sample(fsgui.read_spectrum(source), "1+2").log_evidence_ratio
    assert float(row["log_evidence_ratio"]) == pytest.approx(expected, abs=0.2)
