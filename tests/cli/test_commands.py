import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fsgui
from fsgui.cli import fit as fit_command
from fsgui.cli.main import COMMANDS
from fsgui.gui.resource_files import example_path
from fsgui.simulation.examples import EXAMPLES
from support.sources import assert_same_channels, pair_spectrum, table_text, thin_spectrum

PAIR = example_path("screen_and_thin")
COMPONENT_VALUES = [
    "rm",
    "rm_0",
    "rm_centre",
    "alpha",
    "sigma_ext",
    "sigma_int",
    "delta_rm",
    "q_ref",
    "u_ref",
    "l_ref",
    "chi0_deg",
]
FIT_KEYS = {
    "types",
    "chi2",
    "dof",
    "reduced_chi2",
    "log_likelihood",
    "log_likelihood_ratio",
    "aic",
    "bic",
    "weight_aic",
    "weight_bic",
    "reliable",
    "flags",
    "components",
}


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout


def test_help_loads_no_heavy_library():
    loaded = python("import sys, fsgui.cli.main as m; m.build_parser().format_help(); print(*sys.modules)").split()
    assert not {"numpy", "numba", "scipy", "astropy", "matplotlib", "PySide6"} & set(loaded)


def test_the_window_needs_neither_numba_nor_astropy_to_come_up():
    loaded = python("import sys, fsgui.gui.application; print(*sys.modules)").split()
    assert not {"numba", "astropy", "matplotlib"} & set(loaded)


def test_every_public_name_resolves():
    assert all(getattr(fsgui, name) for name in fsgui.__all__)


def test_fit_json_has_the_promised_keys_and_order(cli):
    first, second = cli("fit", PAIR, example_path("burn_slab"), "--json").documents
    assert (first["fits"][0]["types"], second["fits"][0]["types"]) == ([1, 2], [3])
    assert {"format_version", "warnings", "elapsed_s"} <= first.keys()
    assert {"name", "n_channels", "freq_ref_hz", "flux_unit"} <= first["spectrum"].keys()
    assert all(fit.keys() >= FIT_KEYS for fit in first["fits"])
    thin = first["fits"][0]["components"][0]
    assert {f"{name}{suffix}" for name in COMPONENT_VALUES for suffix in ("", "_err")} <= thin.keys()
    assert thin["sigma_ext"] is thin["sigma_ext_err"] is None
    order = [-fit["probability"] for fit in first["fits"]]
    assert order == sorted(order)
    by_bic = cli("fit", PAIR, "--criterion", "bic", "--json").documents[0]
    order = [(not fit["reliable"], fit["bic"]) for fit in by_bic["fits"]]
    assert (order, by_bic["answer"]) == (sorted(order), None)


def test_the_tables_are_readable(cli):
    out = cli("fit", PAIR, "--average").out
    assert all(
        text in out
        for text in ("likeliest as thin + screen", "probability", "ΔBIC", "σ_ext", "averaged over the models")
    )
    out = cli("rmsynth", PAIR, "--taper", 0.2, "--clean").out
    assert all(text in out for text in ("Peak RM", "111 rad/m²", "Second moment"))


def test_rmsynth_json(cli):
    (found,) = cli("rmsynth", PAIR, "--taper", 0.4, "--rm-range", "-500:500", "--json").documents
    assert {"rm", "rm_err", "amplitude", "snr"} <= found["peak"].keys()
    assert (found["rmsf"]["fwhm"], found["noise"]) == pytest.approx((119.7, 0.07908), rel=1e-3)


def test_masks_take_units_and_an_idle_one_is_pointed_out(cli):
    (found,) = cli("rmsynth", PAIR, "--mask", "1300:1316,1.4:1.5GHz", "--mask", "1.6:1.7", "--json").documents
    assert found["spectrum"]["n_channels"] == 229 - 3 - 13
    assert "holds no channel" in found["warnings"][0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["fit", "missing.txt"], "no such file"),
        (["fit", PAIR, "--types", "99"], "no component type 99"),
        (["fit", PAIR, "--mask", "low"], "no frequency range"),
        (["fit", PAIR, "--mask", "1:9000"], "Only 0 of 229"),
        (["fit", PAIR, "--source", "3C286"], "no source '3C286'"),
        (["fit", PAIR, "--format", "aips"], "no format"),
        (["fit", PAIR, "--export", "a.docx"], "Cannot tell"),
        (["fit", PAIR, PAIR, "--export", "a.csv"], "{name}"),
        (["fit", PAIR, "--model", "1+1+1"], "was not fitted"),
        (["rmsynth", PAIR, "--taper", "2"], "from 0 to 1"),
        (["rmsynth", PAIR, "--exclude-rm", "1e6"], "covers the whole"),
        (["simulate"], "--test or --component"),
        (["simulate", "--component", "l_ref=1,sigma_ext=3"], "has no sigma_ext"),
        (["simulate", "--test", "101", "--band", "1000:900:1"], "A band needs"),
        (["montecarlo", "--test", "999"], "no test '999'"),
        (["montecarlo", "--test", "301", "--types", "1"], "not among those fitted"),
        (["fitt"], "neither a file nor a command"),
    ],
)
def test_unusable_input_gives_one_message_and_status_2(cli, words, message):
    outcome = cli(*words)
    assert (outcome.status, outcome.out, outcome.err.count("error:")) == (2, "", 1)
    assert message in outcome.err


def test_an_input_file_is_never_overwritten(cli, write):
    path = write(table_text(thin_spectrum()))
    before = path.read_text()
    assert "is an input file" in cli("rmsynth", path, "--export", path).err
    assert path.read_text() == before


def test_an_unexpected_exception_is_logged_not_printed(cli, monkeypatch):
    monkeypatch.setattr(fit_command, "report_lines", lambda *_: 1 / 0)
    outcome = cli("fit", PAIR)
    assert outcome.status == 1
    assert "Traceback" not in outcome.err
    with open(outcome.err.split()[-1]) as log:  # noqa: PTH123
        assert "ZeroDivisionError" in log.read()


def test_a_simulation_opens_with_its_truth_and_depends_on_the_seed(cli, tmp_path):
    words = [
        "simulate",
        "--component",
        "type=2,l_ref=9,chi0_deg=45,rm=20,sigma_ext=4",
        "--band",
        "askap",
        "--u-noise",
        2,
    ]
    assert cli(*words, "-o", tmp_path / "a.txt").status == 0
    read = fsgui.read_spectrum(tmp_path / "a.txt")
    assert (read.truth.components[0].u_ref, read.q_err[0], read.u_err[0], read.n_channels) == (9, 1, 2, 288)
    assert cli(*words).out == (tmp_path / "a.txt").read_text() != cli(*words, "--seed", 2).out
    cli("simulate", "--test", "101", "--like", tmp_path / "a.txt", "-o", tmp_path / "b.txt")
    assert fsgui.read_spectrum(tmp_path / "b.txt").u_err.tolist() == read.u_err.tolist()


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_shipped_examples_are_the_simulators_and_are_identified(name):
    read = fsgui.read_spectrum(example_path(name))
    assert_same_channels(read, EXAMPLES[name].spectrum())
    assert fsgui.fit(read).best.types == read.truth.types


def test_the_docs_name_every_option_and_their_python_runs(cli, monkeypatch):
    root = Path(__file__).parents[2]
    reference = (root / "docs/commands.md").read_text()
    for command in COMMANDS:
        options = set(re.findall(r"(?<=[ \[])--[a-z-]+[a-z]", cli(command, "--help").out))
        assert {option for option in options if option not in reference} == set()
    monkeypatch.chdir(root)
    for page in ("README.md", "docs/python.md"):
        for code in re.findall(r"```python\n(.*?)```", (root / page).read_text(), re.S):
            exec(code, {})


def test_a_failed_fit_gives_the_mask_that_mends_it(cli, write):
    clean = thin_spectrum()
    spikes = np.isin(np.arange(clean.freq_hz.size), [7, 8, 90])
    path = write(table_text(replace(clean, q=clean.q + 40 * spikes), "freq q u dq du"))
    mask = re.search(r"Outliers in 3 channels: --mask (\S+)", cli("fit", path, "--types", "1").out)[1]
    mended = cli("fit", path, "--types", "1", "--mask", mask).out
    assert "(3 more masked)" in mended
    assert "Faraday thin" in mended
    assert "Outliers" not in mended


def test_rmsynth_warns_off_its_errors_only_for_a_complex_source(cli, write):
    thin = write(table_text(thin_spectrum(), "freq q u dq du"))
    complex_source = write(table_text(pair_spectrum(), "freq q u dq du"), "pair.txt")
    assert ["before you quote" in cli("rmsynth", path).out for path in (thin, complex_source)] == [False, True]


def test_every_link_in_the_docs_leads_somewhere():
    root = Path(__file__).parents[2]
    for page in (root / "README.md", *root.glob("docs/**/*.md")):
        for target in re.findall(r"\]\(([^):]+)\)", page.read_text()):
            name, _, anchor = target.partition("#")
            path = page.parent / name if name else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
                anchors = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
                assert anchor in anchors, (page.name, target)
