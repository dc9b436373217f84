"""Dispersed bursts, folded archives, and a burst's angle against time."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from scipy.ndimage import convolve1d

import fsgui

FREQ_HZ = np.linspace(1.2e9, 1.5e9, 48)
TURNS = np.exp(2j * (0.4 + 150 * (299_792_458 / FREQ_HZ) ** 2))[:, None]
DELAYS_S = 4.148808e15 * (FREQ_HZ**-2 - 1.5e9**-2)[:, None]


def stokes(total, noise=0.05):
    planes = np.array([total, (0.6 * total * TURNS).real, (0.6 * total * TURNS).imag, 0.2 * total])
    return planes + np.random.default_rng(0).normal(0, noise, planes.shape)


def save(path, total, noise=0.05):
    np.savez(path, freq=FREQ_HZ, **dict(zip("iquv", stokes(total, noise), strict=True)))
    return path


def pulse(at, n=300, width=1.5):
    return np.exp(-0.5 * ((np.arange(n) - at + 0 * DELAYS_S) / width) ** 2)


def test_a_sweep_is_noticed_and_taken_out(tmp_path):
    path = save(tmp_path / "a.npz", pulse(150 + 60 * DELAYS_S / 1e-3))
    assert "roughly 6" in fsgui.read_spectrum(path, sample_time="1ms").warnings[0]
    read = fsgui.read_spectrum(path, dm=60, sample_time="1ms")
    assert (read.samples, read.warnings) == ((149, 151), ())
    assert fsgui.rm_synthesis(read).peak.rm == pytest.approx(150, abs=1.5)
    with pytest.raises(fsgui.InputError, match="--sample-time"):
        fsgui.read_spectrum(path, dm=60)


def test_the_off_pulse_window_is_found_missed_or_warned_of(tmp_path):
    assert "Samples 24 to 299" in " ".join(fsgui.read_spectrum(save(tmp_path / "a.npz", pulse(7))).assumptions)
    assert "no off-pulse window" in " ".join(fsgui.read_spectrum(save(tmp_path / "b.npz", pulse(20, 40))).assumptions)
    assert "covers the burst" in fsgui.read_spectrum(tmp_path / "a.npz", time=(7, 7), off_time=(0, 99)).warnings[0]


@pytest.mark.parametrize("kind", ["IQUV", "LIN", "CIRC"])
def test_a_folded_archive_is_dedispersed_by_its_own_dm(tmp_path, kind):
    i, q, u, v = stokes(pulse(30, 128)[:, (np.arange(128) + 28) % 128])
    planes = {"IQUV": [i, q, u, v], "LIN": [i + q, i - q, u, v], "CIRC": [i + v, i - v, q, u]}[kind]
    shifts = np.rint(30 * DELAYS_S[:, 0] / 0.1 * 128).astype(int)
    counts = np.array([[np.roll(row, k) for row, k in zip(plane, shifts, strict=True)] for plane in planes]) / 1e-3
    row = {"PERIOD": 0.1, "DAT_FREQ": FREQ_HZ / 1e6, "DAT_WTS": np.arange(48) != 5, "DATA": counts.round().astype("i2")}
    row |= {"DAT_SCL": np.full(192, 1e-3), "DAT_OFFS": np.full(192, 7.0), "DAT_WTS": 1.0 * row["DAT_WTS"]}
    subint = fits.BinTableHDU(Table({name: [value] * 2 for name, value in row.items()}), name="SUBINT")
    subint.header.update(POL_TYPE="IQUV" if kind == "IQUV" else "AABBCRCI", NPOL=4, NCHAN=48, NBIN=128, DM=30.0)
    main = fits.PrimaryHDU(header=fits.Header({"FITSTYPE": "PSRFITS", "OBS_MODE": "PSR", "FD_POLN": kind}))
    main.header.update(RA="04:00:00.0", DEC="-00:30:00")
    fits.HDUList([main, subint]).writeto(tmp_path / "a.ar")
    read = fsgui.read_spectrum(tmp_path / "a.ar")
    peak, total = fsgui.rm_synthesis(read).peak, np.nanmean(read.stokes_i)
    assert (read.n_channels, peak.rm) == (47, pytest.approx(150, abs=2))
    assert read.position_deg == pytest.approx((60, -0.5))
    assert (peak.amplitude / total, read.stokes_v_mean[0] / total) == pytest.approx((0.6, 0.2), abs=0.025)


def test_a_narrow_band_burst_has_a_flat_angle_at_one_rm(tmp_path, cli):
    spectrum = np.exp(-0.5 * ((FREQ_HZ[:, None] - 1.24e9) / 3e7) ** 2)
    path = save(tmp_path / "a.npz", spectrum * pulse(200, width=8), noise=0.1)
    words = "--each-time", "--time", "190:210", "--off-time", "0:150", "--sample-time", "1ms"
    assert "burst's spectrum" in cli("rmsynth", path, *words, "--series", tmp_path / "s.csv").out
    table = Table.read(tmp_path / "s.csv")
    offsets = (table["angle_deg"] - np.median(table["angle_deg"]) + 90) % 180 - 90
    assert np.std(offsets / table["angle_deg_err"]) == pytest.approx(1, abs=0.35)
    assert (np.median(table["percent"]), table["time_s"][0]) == (pytest.approx(60, abs=5), pytest.approx(0.19))
    assert abs(table["common_rm"][0] - 150) < 3 * table["common_rm_err"][0]
    same = fsgui.time_series(fsgui.read_sources(path, each_time=True, time=(190, 210), off_time=(0, 150)))
    assert list(same["angle_deg"]) == pytest.approx(list(table["angle_deg"]))


@pytest.mark.parametrize(("window", "expected"), [((0, 1, 0), 48), ((1, 2, 1), 18)])
def test_smoothing_is_measured_off_the_pulse(tmp_path, window, expected):
    noise = convolve1d(stokes(0 * pulse(200)), window, axis=1, mode="wrap")
    np.savez(tmp_path / "a.npz", freq=FREQ_HZ, **dict(zip("iquv", stokes(pulse(200), 0) + noise, strict=True)))
    assert fsgui.read_spectrum(tmp_path / "a.npz").n_independent == expected


def test_the_series_allows_for_the_turn_within_each_channel(tmp_path):
    fine_hz = FREQ_HZ[:, None] + np.linspace(-0.49, 0.49, 50) * (FREQ_HZ[1] - FREQ_HZ[0])
    linear = 0.6 * pulse(50, 60) * np.exp(2j * 2500 * (299_792_458 / fine_hz) ** 2).mean(axis=1, keepdims=True)
    i, q, u = np.random.default_rng(0).normal([pulse(50, 60), linear.real, linear.imag], 0.02)
    np.savez(tmp_path / "a.npz", freq=FREQ_HZ, i=i, q=q, u=u)
    samples = fsgui.read_sources(tmp_path / "a.npz", each_time=True, time=(49, 51), off_time=(0, 40))
    series = fsgui.time_series(samples, fsgui.SynthesisSettings(rm_range=(-3000, 3000)))
    assert list(series["percent"]) == pytest.approx([60] * 3, abs=1.5)


def test_one_axis_spectra_cartas_pairs_and_rmfits_columns(tmp_path, write):
    values, header = TURNS[:, 0], {"CTYPE1": "FREQ", "CRVAL1": 1.2e9, "CDELT1": 3e8 / 47, "CRPIX1": 1, "CUNIT1": "Hz"}
    values = values + np.random.default_rng(0).normal(0, 0.01, (48, 2)).view(complex)[:, 0]
    for letter, part, second in (("Q", values.real, "05"), ("U", values.imag, "41")):
        fits.writeto(tmp_path / f"line_{letter}.fits", part, fits.Header(header))
        rows = "".join(f"{freq / 1e9}\t{value}\n" for freq, value in zip(FREQ_HZ, part, strict=True))
        carta = write(
            f"# xLabel: Frequency (GHz)\n# x\ty\n{rows}", f"{letter}.fits-Z-profile-2024-03-01-10-00-{second}.tsv"
        )
    rows = (
        f"0.4 {f / 1e6} 2 0.01 {v.real} 0.01 {v.imag} 0.01 0.1 0.01 * 1 0.01 * 5 2\n"
        for f, v in zip(FREQ_HZ, values, strict=True)
    )
    for path in (tmp_path / "line_Q.fits", carta, write("".join(rows), "QUVflux.out")):
        assert fsgui.read_spectrum(path).polarization == pytest.approx(values)


@pytest.mark.parametrize(("q_err", "is_warned"), [(0.0104, False), (0.03, True)])
def test_rmfits_errors_that_hold_the_pulse_are_warned_of(write, q_err, is_warned):
    rows = (f"0.4 {hz / 1e6} 2 0.01 1 {q_err} 0.1 0.01 0.1 0.01 * 1 0.01 * 5 2\n" for hz in FREQ_HZ)
    assert ("pulse itself" in " ".join(fsgui.read_spectrum(write("".join(rows))).warnings)) == is_warned
