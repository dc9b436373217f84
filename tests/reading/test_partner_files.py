"""What is read from the files beside a spectrum, and from other bands."""

import numpy as np
import pytest
from astropy.io import fits

import fsgui
from fsgui.reading.inputs import group_inputs
from fsgui.reading.options import ReadOptions
from support.fields import FREQ_HZ, burst, field, write_burst, write_field


def write_profile(path, values):
    np.savetxt(path, np.c_[FREQ_HZ[: len(values)] / 1e9, values], header="xLabel: Frequency (GHz)\nx y")
    return path


def test_stokes_v_is_read_beside_q_and_u_unless_it_does_not_match(tmp_path):
    v = 0.1 * burst()[0]
    np.save(tmp_path / "burst_V.npy", v)
    np.save(tmp_path / "all.npy", [*burst(), v])
    for stokes, values in zip("QUV", (*field()[1:, :, 30, 20], np.full(24, 0.2)), strict=True):
        write_profile(tmp_path / f"line_{stokes}.txt", values)
    matrices, profiles = write_burst(tmp_path), tmp_path / "line_Q.txt"
    for path, freq_file in ((matrices, None), (profiles, None), (tmp_path / "all.npy", tmp_path / "burst_freq.npy")):
        assert fsgui.read_spectrum(path, freq_file=freq_file).stokes_v_mean[0] == pytest.approx(0.2, abs=0.003)
    np.save(tmp_path / "burst_V.npy", v[:, :50])
    write_profile(tmp_path / "line_V.txt", np.ones(20))
    for read in map(fsgui.read_spectrum, (matrices, profiles)):
        assert (read.stokes_v, "is not used" in " ".join(read.assumptions)) == (None, True)


def test_profiles_and_matrices_of_feed_products_are_refused(tmp_path):
    for name, values, plane in zip(("XX", "YY"), field()[1:, :, 30, 20], burst()[1:], strict=True):
        write_profile(tmp_path / f"a_{name}.txt", values)
        np.save(tmp_path / f"a_{name}.npy", plane)
    for suffix in ("txt", "npy"):
        with pytest.raises(fsgui.InputError, match="feed product XX"):
            fsgui.read_spectrum(tmp_path / f"a_XX.{suffix}", u_file=tmp_path / f"a_YY.{suffix}")


def test_a_joined_cube_on_another_grid_is_read_at_the_same_place(tmp_path):
    first = write_field(tmp_path / "a.fits")
    other = write_field(tmp_path / "b.fits", np.roll(field(), 5, axis=3), CRPIX1=26, CRVAL3=2e9)
    assert fsgui.read_spectrum(first, pixel=(20, 30), join=other).stokes_i == pytest.approx(20, abs=0.1)
    assert "apart" in fsgui.read_spectrum(first, region="image; circle(21,31,3)", join=other).warnings[0]
    finer = write_field(tmp_path / "c.fits", CDELT1=-0.0005, CDELT2=0.0005, CRVAL3=2e9)
    assert "another share" in fsgui.read_spectrum(first, pixel=(20, 30), aperture=4, join=finer).warnings[0]


def test_stated_smoothing_holds_for_joined_bands(tmp_path):
    for name, scale in (("a", 1), ("b", 2)):
        np.savez(tmp_path / name, freq=scale * FREQ_HZ, q=np.ones(24), u=np.ones(24), rms=np.ones(24))
    joined = fsgui.read_spectrum(tmp_path / "a.npz", join=tmp_path / "b.npz", smoothing="hanning")
    assert joined.n_independent == 48 * 3 / 8


def test_a_fits_spectrum_may_have_a_stokes_axis(tmp_path):
    header = {"CTYPE1": "FREQ", "CRVAL1": 1e9, "CDELT1": 3e7, "CRPIX1": 1, "CTYPE2": "STOKES", "CRVAL2": 1, "CRPIX2": 1}
    fits.writeto(tmp_path / "a.fits", values := field()[:, :, 30, 20], fits.Header(header))
    read = fsgui.read_spectrum(tmp_path / "a.fits")
    assert np.array([read.freq_hz, read.stokes_i, read.q, read.u]) == pytest.approx(np.array([FREQ_HZ, *values]))


def test_the_files_of_all_four_stokes_parameters_are_one_input(tmp_path):
    paths = [write_profile(tmp_path / f"line_{stokes}.txt", np.ones(24)) for stokes in "IQUV"]
    assert [path for path, _ in group_inputs(paths, ReadOptions())] == paths[1:2]


def test_a_first_position_with_a_bad_cell_is_no_title(tmp_path, write):
    positions = write("name,ra,dec\nA,about 150,-30\nB,150,-30\n")
    assert fsgui.read_sources(write_field(tmp_path / "a.fits"), positions=positions).names == ["A", "B"]
