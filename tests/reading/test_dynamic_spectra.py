import sys

import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file

import fsgui
from fsgui import InputError, limits, read_spectrum
from support.fields import FREQ_HZ, burst, write_burst

PLANES, WINDOWS = burst(), {"time": (80, 80), "off_time": (0, 69)}


def assert_pulse(read):
    expected = PLANES[:, :, 80] - PLANES[:, :, :70].mean(axis=2)
    assert np.array([read.stokes_i, read.q, read.u]) == pytest.approx(expected, abs=1e-5)
    assert read.freq_hz == pytest.approx(FREQ_HZ)
    assert np.mean(read.u_err) == pytest.approx(0.05, rel=0.06)


def test_numpy_matrices_and_the_automatic_windows(tmp_path):
    assert_pulse(read_spectrum(path := write_burst(tmp_path), **WINDOWS))
    read = read_spectrum(path)
    assert read.samples == (80, 83)
    assert "baseline" in " ".join(read.assumptions)
    assert fsgui.rm_synthesis(read).peak.rm == pytest.approx(62, abs=0.6)


def test_named_arrays_with_time_first(tmp_path):
    np.savez(tmp_path / "a.npz", freq_mhz=FREQ_HZ / 1e6, **dict(zip("IQU", PLANES.transpose(0, 2, 1), strict=True)))
    assert_pulse(read_spectrum(tmp_path / "a.npz", **WINDOWS))


def test_text_matrices(tmp_path):
    for stokes, plane in zip("IQU", PLANES, strict=True):
        np.savetxt(tmp_path / f"a_{stokes}.txt", plane.T[:, ::-1])
    with pytest.raises(InputError, match="--freq-file"):
        read_spectrum(tmp_path / "a_Q.txt")
    np.savetxt(tmp_path / "a_freqs.txt", FREQ_HZ[::-1])
    assert_pulse(read_spectrum(tmp_path / "a_Q.txt", **WINDOWS))


def test_netcdf(tmp_path):
    for stokes, plane in zip("IQU", PLANES, strict=True):
        with netcdf_file(tmp_path / f"a_Stokes{stokes}.nc", "w") as file:
            for name, values in (("freq", FREQ_HZ), ("time", 2.0 * np.arange(120))):
                file.createDimension(name, values.size)
                file.createVariable(name, "d", (name,))[:] = values
            file.createVariable(stokes, "d", ("freq", "time"))[:] = plane
    assert_pulse(read := read_spectrum(tmp_path / "a_StokesU.nc", **WINDOWS))
    assert read.time_s == 160


@pytest.mark.parametrize("feeds", ["linear", "circular"])
def test_dstools(tmp_path, feeds, monkeypatch):
    i, q, u = PLANES.transpose(0, 2, 1)
    products = [i + q, u + 0.1j, u - 0.1j, i - q] if feeds == "linear" else [i + 0.1, q + 1j * u, q - 1j * u, i - 0.1]
    flux = np.stack(products, axis=-1)
    with h5py.File(tmp_path / "a.ds", "w") as file:
        file.update(flux=[flux, flux * np.nan, flux], frequency=FREQ_HZ, time=np.arange(120.0))
        file.attrs["feeds"] = feeds
    assert_pulse(read_spectrum(tmp_path / "a.ds", **WINDOWS))
    assert read_spectrum(tmp_path / "a.ds", time=(80, 83)).stokes_v == pytest.approx(0.1)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="pip install h5py"):
        read_spectrum(tmp_path / "a.ds")


@pytest.mark.parametrize("n_off", [9, 70])
def test_errors_from_the_off_pulse_give_a_chi2_of_one(tmp_path, n_off):
    rng = np.random.default_rng(1)
    np.savez(
        tmp_path / "a.npz",
        freq=np.linspace(1e9, 2e9, 3000),
        q=rng.normal(size=(3000, 80)),
        u=rng.normal(size=(3000, 80)),
    )
    read = read_spectrum(tmp_path / "a.npz", time=(72, 79), off_time=(0, n_off - 1))
    assert np.mean((read.q / read.q_err) ** 2 + (read.u / read.u_err) ** 2) / 2 == pytest.approx(1, abs=0.06)


def test_each_sample_is_a_source(cli, tmp_path):
    found = cli(
        "rmsynth", write_burst(tmp_path), "--time", "80:83", "--off-time", "0:119", "--each-time", "--json"
    ).documents
    assert [each["spectrum"]["samples"][0] for each in found] == [80, 81, 82, 83]
    angles = [each["peak"]["angle_deg"] - np.degrees(62 * each["lambda_sq_ref_m2"]) for each in found]
    assert (np.array(angles) + 90) % 180 - 90 == pytest.approx([0, 10, 20, 30], abs=1.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": (5, 120)}, "from 0 to 119"),
        ({"time": (9, 2)}, "first and the last"),
        ({"time": (80, 83), "off_time": (78, 86)}, "errors need 8"),
    ],
)
def test_bad_windows_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read_spectrum(write_burst(tmp_path), **options)


def test_pickles_and_large_matrices_are_refused(tmp_path, monkeypatch):
    np.savez(tmp_path / "a.npz", freq=np.array([{}, 1], dtype=object))
    np.save(tmp_path / "a.npy", np.array([{}, 1], dtype=object))
    for name in ("a.npz", "a.npy"):
        with pytest.raises(InputError, match="could run code"):
            read_spectrum(tmp_path / name)
    monkeypatch.setattr(limits, "MAX_DYNAMIC_VALUES", 1000)
    with pytest.raises(InputError, match="the limit is 1,000"):
        read_spectrum(write_burst(tmp_path))
