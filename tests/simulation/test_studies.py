import itertools

import pytest

from fsgui.gui.resource_files import example_path
from fsgui.simulation import case_study
from fsgui.simulation.montecarlo import Rate
from fsgui.simulation.paper_tests import RAYLEIGH, paper_test

ONE_COMPONENT = ("--max-components", 1, "--workers", 1)


def study(cli, *words):
    (document,) = cli("montecarlo", *words, "--json").documents
    return document


def test_the_tests_are_those_of_table_1():
    (slab,) = paper_test("301").source.components
    assert (RAYLEIGH, slab.rm_0, slab.delta_rm, slab.l_ref) == pytest.approx((71.446, 0, 142.892, 25), abs=1e-3)
    assert paper_test("202/100").source.components[0].l_ref == 0.5
    assert paper_test("pair_L100_chi90_sep0.2").source.components[1].q_ref == pytest.approx(-100)


def test_results_depend_on_the_seed_alone(cli):
    words = ("--test", "303", "--runs", 12)
    assert study(cli, *words, "--workers", 1) == study(cli, *words, "--workers", 2)
    assert (
        study(cli, *words, "--workers", 1)["parameters"]
        != study(cli, *words, "--workers", 1, "--seed", 2)["parameters"]
    )


def test_the_thorough_search_gets_test_301_right_and_the_bic_beats_the_aic(cli, tmp_path):
    found = study(cli, "--test", "301", "--runs", 100, "--figure", tmp_path / "301.png")
    assert found["runs"] == 100
    assert found["identified"]["bic"] >= 0.95 > 0.8 > found["identified"]["aic"]
    width = found["parameters"]["bic"]["best"][0]["delta_rm"]
    assert width["low"] < width["true"] < width["high"]
    assert (tmp_path / "301.png").stat().st_size > 10_000


def test_one_start_misses_a_close_pair_that_the_thorough_search_finds(cli):
    words = ("--test", "pair_L1000_chi45_sep0.4", "--runs", 15, "--workers", 1)
    assert (
        study(cli, *words, "--search", "paper")["identified"]["bic"]
        < 0.3
        < 0.8
        < study(cli, *words)["identified"]["bic"]
    )


def test_a_well_separated_pair_is_identified(cli):
    assert study(cli, "--test", "pair_L100_chi45_sep2", "--runs", 40)["identified"]["bic"] >= 0.9


def test_the_best_fit_of_a_file_can_be_the_truth(cli):
    found = study(cli, example_path("burn_slab"), "--runs", 10, *ONE_COMPONENT)
    assert (found["truth"]["components"][0]["type"], found["identified"]["bic"]) == (3, pytest.approx(1, abs=0.11))


def test_the_planned_noise_level_holds_on_fresh_seeds(cli, tmp_path):
    plan = study(
        cli,
        "--test",
        "303",
        "--q-noise",
        3,
        "--plan",
        "--target",
        0.7,
        "--runs",
        80,
        *ONE_COMPONENT,
        "--figure",
        tmp_path / "plan.svg",
    )
    assert plan["time_factor"] == pytest.approx((3 / plan["noise"]) ** 2)
    check = study(cli, "--test", "303", "--q-noise", plan["noise"], "--runs", 100, "--seed", 9, *ONE_COMPONENT)
    assert check["identified"]["bic"] == pytest.approx(0.7, abs=0.15)


def test_a_target_out_of_reach_is_said_to_be(cli):
    plan = study(cli, "--test", "pair_L1000_chi90_sep1", "--types", "1,3", "--plan", "--runs", 3, "--workers", 1)
    assert plan["time_factor"] is None
    assert plan["summary"].startswith("No noise level")


def test_the_map_has_a_goldilocks_region(cli, tmp_path):
    found = study(
        cli, "--test", "202", "--map", "--runs", 10, "--types", "1,2", *ONE_COMPONENT, "--figure", tmp_path / "map.pdf"
    )
    rates = {cell["width_rayleighs"]: cell["identified"] for cell in found["cells"] if cell["snr"] == 10}
    assert rates[0.02] < 0.3 < 0.9 <= rates[0.3]
    assert rates[4.0] < 0.3


def test_wilson_intervals():
    assert Rate(50, 100).interval == pytest.approx((0.45, 0.55), abs=1e-3)
    assert Rate(100, 100).interval == pytest.approx((100 / 101, 1))


def test_one_command_reproduces_the_case_study(cli, tmp_path):
    assert cli("reproduce", tmp_path, "--runs", 1, "--pair-runs", 1).status == 0
    page = (tmp_path / "README.md").read_text()
    assert all(f"| {name} |" in page for name in case_study.SERIES_1_TESTS)
    assert all(f"| thorough | {a} | {chi}° |" in page for a, chi in itertools.product((1000, 10), (0, 135)))
    assert {path.name for path in tmp_path.iterdir()} == {"README.md", "series_1.png", "series_2.png"}


def test_a_fitted_source_is_observed_in_another_band_and_the_probability_is_counted(cli, tmp_path):
    cli("simulate", "--component", "type=1,rm=40,l_ref=5", "-o", tmp_path / "thin.txt")
    words = "montecarlo", tmp_path / "thin.txt", "--types", "1,2", "--runs", 4, "--workers", 1, "--json"
    (plain,) = cli(*words).documents
    (other,) = cli(*words, "--band", "askap", "--criterion", "probability", "--figure", tmp_path / "a.png").documents
    assert (plain["n_channels"], [*plain["identified"]]) == (229, ["bic", "aic"])
    assert (other["n_channels"], other["identified"]["probability"]) == (288, 1)
