import pytest

from fsgui.gui.resource_files import example_path
from fsgui.workspace.entry import EDITED
from support.workspaces import read_workspace

FIT = ("fit", example_path("screen_and_thin"), "--types", "1,2")
START = ("--refit", "type=1,rm=153,l_ref=4", "--refit", "type=2,rm=-40,l_ref=9,sigma_ext=10")


def test_a_refit_holds_its_values_and_reaches_the_exports(cli, tmp_path):
    run = cli(*FIT, *START, "--hold", "rm_1", "--json", "--export", tmp_path / "work.fsgui")
    best, edited = run.documents[0]["fits"][0], run.documents[0]["edited"]
    assert (edited["components"][0]["rm"], edited["dof"]) == (153, best["dof"] + 1)
    assert best["chi2"] < edited["chi2"] < best["chi2"] + 100
    workspace = read_workspace(tmp_path / "work.fsgui")
    assert (workspace.selected, workspace.sources[0].entry.edited.chi2) == (EDITED, edited["chi2"])
    assert "153 (fixed)" in cli(*FIT, *START, "--hold", "rm_1").out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--hold", "rm_1"), "with --refit"),
        ((*START, "--hold", "rm_3"), "no parameter rm_3"),
        (("--refit", "type=1,l_ref=1,sigma_ext=3"), "has no sigma_ext"),
    ],
)
def test_a_wrong_refit_is_explained(cli, options, words):
    run = cli(*FIT, *options)
    assert run.status == 2
    assert words in run.err


def test_a_refused_catalogue_names_the_setting_that_differs(cli, tmp_path):
    cli(*FIT, "--catalogue", tmp_path / "all.csv")
    assert (
        'criterion was "probability", not "aic"'
        in cli(*FIT, "--catalogue", tmp_path / "all.csv", "--criterion", "aic").err
    )
