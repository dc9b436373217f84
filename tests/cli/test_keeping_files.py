"""No command destroys an input, or writes a row twice."""

import csv
import os
import shutil
import subprocess
import sys

import pytest

import fsgui
from fsgui.export.safe_write import locked
from support.fields import write_field
from support.sources import table_text, thin_spectrum

QUICK = ("--types", 1, "--max-components", 1, "--criterion", "bic")


def column_of(path, name):
    with path.open(newline="") as file:
        return [row[name] for row in csv.DictReader(file)]


@pytest.mark.parametrize("option", ["--join", "--catalogue", "--frion"])
def test_an_export_never_replaces_a_file_that_is_read(cli, write, option):
    spectrum = thin_spectrum()
    source = write(table_text(spectrum))
    other = source.with_name("other.csv")
    if option == "--catalogue":
        cli("fit", write(table_text(spectrum), "first.txt"), *QUICK, option, other)
    else:
        prediction = "".join(f"{freq_hz} 1 0\n" for freq_hz in spectrum.freq_hz)
        other.write_text(prediction if option == "--frion" else table_text(thin_spectrum(band="4000:5000:20")))
    before, outcome = other.read_text(), cli("fit", source, *QUICK, option, other, "--export", other)
    assert outcome.status == 2
    assert other.read_text().startswith(before)


def test_python_does_not_replace_an_input_either(write):
    path = write(table_text(thin_spectrum()))
    with pytest.raises(fsgui.InputError, match="input file"):
        fsgui.read_spectrum(path).export(path, "spectrum")


def test_a_catalogue_takes_one_run_at_a_time(cli, write, tmp_path):
    with locked(tmp_path / "all.csv"):
        outcome = cli("fit", write(table_text(thin_spectrum())), *QUICK, "--catalogue", tmp_path / "all.csv")
    assert (outcome.status, (tmp_path / "all.csv").exists()) == (2, False)


def test_resuming_goes_by_position_and_survives_a_move(cli, tmp_path):
    def run(folder, positions):
        (folder / "where.csv").write_text(f"x,y\n{positions}\n")
        cli(
            "fit", folder / "field.fits", "--positions", folder / "where.csv", *QUICK, "--catalogue", folder / "all.csv"
        )
        return [round(float(rm)) for rm in column_of(folder / "all.csv", "rm_1")]

    (tmp_path / "old").mkdir()
    write_field(tmp_path / "old" / "field.fits")
    assert run(tmp_path / "old", "20,30") == [62]
    shutil.move(tmp_path / "old", tmp_path / "new")
    assert run(tmp_path / "new", "44,14\n20,30") == [62, -140]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")  # noqa: PTH110
def test_a_full_disk_on_standard_output_is_no_fault_of_ours(write):
    with open("/dev/full", "w") as full:  # noqa: PTH123
        words = [sys.executable, "-m", "fsgui", "rmsynth", write(table_text(thin_spectrum()))]
        outcome = subprocess.run(words, stdout=full, stderr=subprocess.PIPE, text=True)
    assert outcome.returncode == 2
    assert "No space left" in outcome.stderr
    assert "fault" not in outcome.stderr
