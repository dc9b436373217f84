"""Dates, the user's own columns, and folders of spectra."""

import numpy as np
import pytest
from astropy.time import Time

from fsgui import read_sources, read_spectrum
from fsgui.reading.inputs import group_inputs
from fsgui.reading.options import ReadOptions
from support.projects import FREQ, write_epoch


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("SwiftJ1727_QU_20230916_flagged", "2023-09-16"),
        ("20230904T14_J1331+3030_scan01", "2023-09-04T14:00"),
        ("obs_2021-12-31T235930", "2021-12-31T23:59:30"),
        ("rmsynth_60218.5", "2023-10-01T12:00"),
        ("a_mjd59000", "2020-05-31"),
        *(
            (name, None)
            for name in ("J20230916+1234", "J201205.16-1230", "SB51234", "20231345", "1315-46", "x_123456.7")
        ),
    ],
)
def test_a_name_gives_a_date_but_coordinates_do_not(tmp_path, name, date):
    spectrum = read_spectrum(write_epoch(tmp_path / f"{name}.txt", 5, 0))
    assert spectrum.mjd == (date and pytest.approx(Time(date).mjd, abs=1e-8, rel=0))


@pytest.mark.parametrize(
    ("comment", "mjd"),
    [("MJD = 60100.25", 60100.25), ("DATE-OBS: 2023-06-05T06:00:00", 60100.25), ("Date: 2020-05-09", 60314)],
)
def test_a_header_outranks_the_name_unless_it_may_say_when_the_file_was_written(tmp_path, comment, mjd):
    path = write_epoch(tmp_path / "20240105.txt", 5, 0)
    path.write_text(f"# {comment}\n{path.read_text()}")
    assert read_spectrum(path).mjd == mjd


def long_table(path, cells_of):
    rng = np.random.default_rng(0)
    lines = [f"{cells},{f},{rng.normal()},{rng.normal()},1,1,{k}" for cells in cells_of for k, f in enumerate(FREQ)]
    path.write_text("\n".join(["name,jd,z,kind,size[kpc],freq,Q,U,dQ,dU,scan", *lines]))
    return path


def test_columns_that_are_constant_in_a_source_come_along(tmp_path):
    first, second = read_sources(long_table(tmp_path / "t.csv", ["a,2460000.5,0.3,quasar,12", "b,2460001,,galaxy,7"]))
    assert (first.mjd, second.mjd, first.date_origin) == (60000, 60000.5, "the column jd")
    assert [(each.name, each.value, each.unit) for each in first.extras] == [
        ("z", 0.3, ""),
        ("kind", "quasar", ""),
        ("size", 12, "kpc"),
    ]
    assert [each.name for each in second.extras] == ["kind", "size"]


def test_epochs_under_one_name_are_not_merged_in_silence(tmp_path):
    merged = read_spectrum(long_table(tmp_path / "t.csv", ["a,2460000.5,0.3,x,1", "a,2460030.5,0.3,x,1"]))
    assert merged.mjd is None
    assert any("holds 2 days" in text for text in merged.warnings)


def test_a_folder_gives_each_spectrum_once(tmp_path):
    write_epoch(tmp_path / "a.txt", 5, 0)
    for stokes in "QU":
        np.savetxt(tmp_path / f"b_{stokes}.txt", np.c_[FREQ, FREQ * 0 + 1])
    for name in ("README.txt", ".hidden.txt", "plot.png", "work.fsgui", "expected.json"):
        (tmp_path / name).write_text("{}")
    assert [path.name for path, _ in group_inputs([tmp_path], ReadOptions())] == ["a.txt", "b_Q.txt"]
