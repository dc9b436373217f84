import numpy as np
import pytest
from astropy.io import fits

import fsgui
from fsgui import InputError, read_spectrum
from fsgui.reading.cubes import sky_images
from fsgui.reading.cubes.cube import load_cube
from fsgui.reading.options import ReadOptions
from support.fields import FREQ_HZ, LAMBDA_SQ, NOISE, SOURCES, field, write_field

DATA, AT, C = field(), {"pixel": (20, 30)}, 299_792_458
TABLE = fits.BinTableHDU.from_columns(
    [fits.Column("F", "24D", "Hz", dim="(1,24)", array=FREQ_HZ.reshape(1, 24, 1))], name="TAB"
)
NO_CDELT = {"CDELT1": None, "CDELT2": None}
SIP = {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "A_ORDER": 2, "B_ORDER": 2, "A_2_0": 1e-4, "B_0_2": 1e-4}


def assert_source(read):
    assert read.freq_hz == pytest.approx(FREQ_HZ, rel=1e-9)
    assert read.polarization == pytest.approx(DATA[1, :, 30, 20] + 1j * DATA[2, :, 30, 20])
    assert np.median(read.q_err) == pytest.approx(NOISE, rel=0.15)


@pytest.mark.parametrize(
    "changes",
    [
        NO_CDELT | {"CD1_1": -0.001, "CD2_2": 0.001},
        {"CD3_3": 3e7, "CDELT3": None},
        {"PC3_3": 3e7, "CDELT3": 1},
        {"CUNIT3": "mhz", "CRVAL3": 1000, "CDELT3": 30, "CUNIT1": "DEGREE", "CUNIT2": "Deg"},
        {"CTYPE3": "FREQ-LSR"},
        {"CTYPE3": "VRAD", "CUNIT3": "KM/S", "RESTFRQ": 1.5e9, "CRVAL3": C / 3e3, "CDELT3": -C / 5e4},
        {"CTYPE3": "VOPT-F2W", "CUNIT3": "m/s", "RESTFRQ": 1e9, "CRVAL3": 0, "CDELT3": -0.03 * C},
        {"CTYPE3": "FREQ-TAB", "CRVAL3": 1, "CDELT3": 1, "PS3_0": "TAB", "PS3_1": "F"},
        SIP,
    ],
)
def test_headers_of_many_kinds(tmp_path, changes):
    assert_source(read_spectrum(write_field(tmp_path / "a.fits", DATA, [TABLE], **changes), position="150,-30"))


def test_a_cut_file_alone_is_called_damaged(tmp_path):
    path = write_field(tmp_path / "a.fits", DATA, CTYPE3="VRAD", CUNIT3="m/s")
    with pytest.raises(InputError, match="RESTFRQ"):
        read_spectrum(path, **AT)
    path.write_bytes(path.read_bytes()[:200_000])
    with pytest.raises(InputError, match="damaged"):
        read_spectrum(path, **AT)


def test_a_compressed_cube(tmp_path):
    assert_source(read_spectrum(write_field(tmp_path / "a.fits.gz", DATA), **AT))


def test_a_table_of_beams_is_used(tmp_path):
    columns = {"BMAJ": np.full(24, 14.4), "BMIN": np.full(24, 7.2), "BPA": np.zeros(24), "CHAN": np.arange(24)}
    beams = fits.BinTableHDU(np.rec.fromarrays(list(columns.values()), names=list(columns)), name="BEAMS")
    path = write_field(tmp_path / "a.fits", DATA, [beams], BMAJ=None, BMIN=None)
    assert load_cube(path, ReadOptions()).beams[5] == pytest.approx([4, 2, 0])


def test_copied_labels_and_a_one_plane_stokes_i(tmp_path):
    for stokes, data in zip("IQU", (DATA[:1, :1], DATA[1:2], DATA[2:]), strict=True):
        write_field(tmp_path / f"a_{stokes}.fits", data)
    assert_source(read := read_spectrum(tmp_path / "a_Q.fits", **AT))
    assert read.stokes_i is None
    assert "same Stokes label" in read.warnings[0]
    with pytest.raises(InputError, match="labelled V"):
        read_spectrum(tmp_path / "a_Q.fits", u_file=write_field(tmp_path / "b.fits", DATA[2:], CRVAL4=4), **AT)


def test_a_folder_of_channel_images(tmp_path):
    for k, freq_hz in [*enumerate(FREQ_HZ), (-1, 1.3e9)]:
        for code, stokes in enumerate("QU", 2):
            name = f"a-{k:04}-{stokes}-image.fits" if k >= 0 else f"a-MFS-{stokes}-image.fits"
            write_field(tmp_path / name, DATA[code - 1, k][None, None], CRVAL3=freq_hz, CRVAL4=code, CDELT3=2e7)
    assert_source(read := read_spectrum(tmp_path, **AT))
    assert read.widths_hz[0] == 2e7


def test_an_aperture_gives_the_flux_and_an_honest_error(tmp_path):
    pulls = []
    for seed in range(5):
        read = read_spectrum(write_field(tmp_path / f"{seed}.fits", field(seed)), aperture=7, **AT)
        misfit = read.polarization - 2 * np.exp(2j * 62 * LAMBDA_SQ)
        pulls += [misfit.real / read.q_err, misfit.imag / read.u_err]
    assert read.flux_unit == "Jy"
    assert np.sqrt(np.mean(np.square(pulls))) == pytest.approx(1, abs=0.17)
    with pytest.raises(InputError, match="leaves the cube"):
        read_spectrum(tmp_path / "0.fits", pixel=(3, 3), aperture=7)


@pytest.mark.parametrize(
    "table",
    [
        "name,x,y\nA,20,30\nB,44,14\nC,99,1",
        "Name RA Dec\nA 10:00:00 -30:00:00\nB 09:59:53.35 -30:00:57.6\nC 11:00:00 0:00:00",
    ],
)
def test_a_table_of_positions(cli, tmp_path, write, table):
    outcome = cli("rmsynth", write_field(tmp_path / "a.fits", DATA), "--positions", write(table), "--json")
    first, second, outside = outcome.documents
    assert [each["peak"]["rm"] for each in (first, second)] == pytest.approx([62, -140], abs=0.3)
    assert second["spectrum"]["name"] == "B"
    assert "outside the cube" in outside["error"]


@pytest.mark.parametrize(("kind", "factor"), [("i", 10), ("p", 1), ("peak", 1)])
@pytest.mark.parametrize("side", [3000, 32])
def test_images_show_each_source_at_its_flux(tmp_path, monkeypatch, kind, factor, side):
    monkeypatch.setattr(sky_images, "_BLOCK_VALUES", 1000)
    monkeypatch.setattr(sky_images, "_LARGEST_SIDE", side)
    image = sky_images.SkyImage(load_cube(write_field(tmp_path / "a.fits", DATA), ReadOptions()), kind)
    image.build(lambda _: None, lambda: False)
    assert np.isfinite(image.values).all()
    for (x, y), (flux, _) in SOURCES.items():
        assert image.values[y // image.reduction, x // image.reduction] == pytest.approx(factor * flux, rel=0.08)


def test_bands_of_two_cubes_are_joined_at_one_position(tmp_path):
    other = write_field(tmp_path / "b.fits", 1000 * DATA, CRVAL3=2e9, BUNIT="mJy/beam")
    read = fsgui.read_spectrum(write_field(tmp_path / "a.fits", DATA), join=[other], **AT)
    assert read.q[24:] == pytest.approx(read.q[:24], rel=1e-5)
