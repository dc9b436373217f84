"""The recipes in docs/architecture.md work as they are written, and the layout keeps its promises."""

import csv
import json
import re
import shutil
import subprocess
import sys
import types
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np
import pytest

import fsgui
from fsgui import jit
from fsgui.export.kinds import EXPORTS
from fsgui.fitting.warm_up import load_all_kernels
from fsgui.gui.controllers.opener import open_filter
from fsgui.models.registry import TYPES, check_parents, register
from fsgui.reading import formats, reader
from support.recipes import code_blocks, follow_recipe
from support.sources import THIN, thin_spectrum

PACKAGE = Path(fsgui.__file__).parent


@pytest.fixture
def module_of(monkeypatch):
    def make(heading, name):
        module = types.ModuleType(name)
        monkeypatch.setitem(sys.modules, name, module)
        follow_recipe(heading, module.__dict__)
        return module

    return make


@pytest.fixture
def tree_with_new_type(tmp_path):
    """Follows the recipe on a copy of the package, and gives its command line."""
    models = shutil.copytree(PACKAGE, tmp_path / "fsgui") / "models"
    module, import_line, last_line = code_blocks("A component type")
    (models / "types" / "lorentzian.py").write_text(module)
    registry = (models / "registry.py").read_text()
    (models / "registry.py").write_text(registry.replace("from fsgui.", f"{import_line}from fsgui.", 1) + last_line)
    # The kernels are the same, so the copy takes them from the original, where they are compiled already.
    load_all_kernels()
    for original in PACKAGE.rglob("kernels"):
        shutil.rmtree(kernels := tmp_path / "fsgui" / original.relative_to(PACKAGE))
        kernels.mkdir()
        (kernels / "__init__.py").write_text(f"__path__ = [{str(original)!r}]")
    with (tmp_path / "fsgui" / "jit.py").open("a") as file:
        file.write(f"cache_folder = lambda: Path({str(jit.cache_folder())!r})\n")

    def cli(*words):
        command = [sys.executable, "-m", "fsgui", *words]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    return cli


def test_a_type_whose_parent_is_no_special_case_is_refused(tree_with_new_type, tmp_path):
    module = tmp_path / "fsgui" / "models" / "types" / "lorentzian.py"
    module.write_text(module.read_text().replace("return np.exp", "return 0.5 * np.exp"))
    tree_with_new_type("simulate", "--test", "101", "-o", "source.txt")
    assert "thin is no special case of Lorentzian" in tree_with_new_type("fit", "source.txt").stderr


@pytest.mark.parametrize("number", TYPES)
def test_each_built_in_type_holds_its_parents_and_one_with_a_false_parent_is_refused(number):
    check_parents(TYPES[number])
    if TYPES[number].parents:
        doubled = replace(TYPES[number], name="doubled", factor=lambda *a, **k: 2 * TYPES[number].factor(*a, **k))
        with pytest.raises(fsgui.InputError, match="is no special case of doubled"):
            register(doubled)


def test_a_type_is_a_module_and_two_lines(tree_with_new_type, tmp_path):
    cli, number, source = tree_with_new_type, 10, tmp_path / "source.txt"
    cli("simulate", "--component", f"type={number},rm=40,l_ref=60,half_width=14", "-o", source)
    exports = [word for name in ("all.csv", "best.tex", "page.png") for word in ("--export", tmp_path / name)]
    words = [
        "--max-components",
        "1",
        "--types",
        f"1,2,3,{number}",
        "--average",
        "--catalogue",
        tmp_path / "catalogue.csv",
        *exports,
    ]
    done = cli("fit", source, "--json", *words)
    assert done.returncode == 0, done.stderr
    document = json.loads(done.stdout)
    best = document["fits"][0]
    (found,) = best["components"]
    spectrum = fsgui.read_spectrum(source)
    x = (299792458 / spectrum.freq_hz) ** 2
    model = complex(found["q_ref"], found["u_ref"]) * (spectrum.freq_hz / 2.212e9) ** found["alpha"]
    model = model * np.exp(2j * found["rm"] * x - 2 * found["half_width"] * x)
    assert best["types"] == [number]
    assert best["chi2"] == pytest.approx(np.sum(np.abs(spectrum.polarization - model) ** 2))
    assert best["dof"] == 458 - 5
    assert found["half_width"] == pytest.approx(14, abs=3 * found["half_width_err"])
    assert document["averaged"][0]["half_width"]["value"] == pytest.approx(found["half_width"], rel=0.05)
    assert "mathrm{half" in (tmp_path / "best.tex").read_text()
    for name, column in (("all.csv", "half_width"), ("catalogue.csv", "half_width_1")):
        with (tmp_path / name).open() as file:
            assert float(next(csv.DictReader(file))[column]) == found["half_width"]


def test_a_new_types_width_gets_an_upper_limit():
    number = register(follow_recipe("A component type", {})["LORENTZIAN"])
    unresolved = fsgui.fit(thin_spectrum(), fsgui.FitSettings(types=(1, number), criterion="bic")).find(number)
    assert 0 < unresolved.components[0].upper_limits["half_width"] < 10


def test_a_format_is_a_module_and_a_row(cli, tmp_path, monkeypatch, module_of):
    row = module_of("A file format", "fsgui.reading.formats.archive").ROW
    table = [row, *formats.FORMATS]
    for module in ("fsgui.cli.sources", "fsgui.gui.controllers.opener", reader.__name__):
        monkeypatch.setattr(f"{module}.FORMATS", table)
    spectrum = thin_spectrum()
    columns = {name: getattr(spectrum, name) for name in ("freq_hz", "q", "u", "q_err", "u_err")}
    np.savez(tmp_path / "source.npz", **columns)
    assert cli("rmsynth", tmp_path / "source.npz", "--json").documents[0]["peak"]["rm"] == pytest.approx(THIN.rm, abs=1)
    assert row.title in " ".join(cli("fit", "--help").out.split())
    assert f"{row.title} (*.npz)" in open_filter()


def test_an_export_is_a_module_and_a_row(cli, tmp_path, monkeypatch, module_of):
    monkeypatch.setitem(EXPORTS, "verdict", module_of("An export", "fsgui.export.verdict_text").ROW)
    cli("simulate", "--test", "101", "-o", tmp_path / "source.txt")
    cli("fit", tmp_path / "source.txt", "--export", tmp_path / "verdict.md")
    assert (tmp_path / "verdict.md").read_text().startswith("Faraday thin")
    assert "verdict" in cli("fit", "--help").out


def test_no_folder_is_crowded():
    counts = {folder: len(list(folder.glob("[!_]*.py"))) for folder in (PACKAGE, *PACKAGE.rglob("*/"))}
    assert {folder.name: count for folder, count in counts.items() if count > 14} == {}


def test_every_file_with_a_kernel_names_the_cache():
    compiled = re.compile(r"^@(entry_point|\w*kernel|inlined|intrinsic|primitive\(.*)$", re.MULTILINE)
    with_kernels = {path for path in PACKAGE.rglob("*.py") if compiled.search(path.read_text())}
    assert len(with_kernels) > 8
    assert with_kernels <= set(jit.kernel_sources(PACKAGE))


def test_an_edit_in_a_kernel_at_any_depth_renames_the_cache(tmp_path, monkeypatch):
    source = tmp_path / "fsgui" / "fitting" / "deeper" / "kernels" / "shapes.py"
    source.parent.mkdir(parents=True)
    monkeypatch.setattr(fsgui, "__path__", [str(tmp_path / "fsgui")])
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    with pytest.raises(FileNotFoundError, match="no kernels"):
        jit.cache_folder.__wrapped__()
    names = set()
    for text in ("a = 1", "a = 2", "a = 1"):
        source.write_text(text)
        names.add(jit.cache_folder.__wrapped__())
    assert len(names) == 2


def test_kernels_compile_without_numbas_private_options(monkeypatch):
    assert jit.numba_knows("_nrt")
    monkeypatch.setattr(jit, "numba_knows", lambda option: False)
    monkeypatch.setattr(jit, "TESTED_RELEASES", set())
    double = jit.inlined(lambda x: 2 * x)
    assert "_nrt" not in double.targetoptions
    assert numba.njit(lambda x: double(x))(2.5) == 5


@pytest.mark.skipif(numba.version_info.short not in jit.TESTED_RELEASES, reason="this Numba loads in its own way")
def test_a_warm_fit_loads_no_library_that_it_does_not_use(cli, tmp_path):
    cli("simulate", "--test", "101", "-o", tmp_path / "source.txt")
    load_all_kernels()
    code = "import sys; from fsgui.cli.main import main; main(sys.argv[1:]); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code, "fit", tmp_path / "source.txt"], capture_output=True, text=True, check=True
    )
    assert "Faraday thin" in done.stdout
    assert not {"scipy.linalg", "astropy", "matplotlib", "PySide6", "tqdm"} & {*done.stdout.split()}


@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_a_program_written_for_an_earlier_release_runs(release):
    program = Path(__file__).parent / "fixtures" / f"release_{release}_program.py"
    done = subprocess.run([sys.executable, program], capture_output=True, text=True, check=False)
    assert done.stderr == ""
    assert done.stdout == program.with_suffix(".txt").read_text()
