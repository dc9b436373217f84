"""Cubes as imagers write them: beams, frames, noise and regions."""

import math

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table

import fsgui
from fsgui.reading.columns.names import flux_unit
from support.fields import FREQ_HZ, LAMBDA_SQ, NOISE, field, write_field

Y, X = np.mgrid[:56, :64]
BEAMS = 4 * 1.3e9 / FREQ_HZ


def spot(beam, size=0.0, x=20):
    """In Jy/beam, of a 1 Jy source."""
    beam, x = np.reshape(beam, (-1, 1, 1)), np.reshape(x, (-1, 1, 1))
    seen = beam**2 + size**2
    return np.exp(-math.log(16) * ((X - x) ** 2 + (Y - 30) ** 2) / seen) * beam**2 / seen


def source(of_i, of_qu=None, noise=1e-4):
    turns = 0.1 * np.exp(2j * 62 * LAMBDA_SQ)[:, None, None] * (of_i if of_qu is None else of_qu)
    planes = np.array([np.broadcast_to(of_i, turns.shape), turns.real, turns.imag])
    return (planes + np.random.default_rng(1).normal(0, noise, planes.shape)).astype("f4")


def beams_table(of_each_stokes):
    sizes = 3.6 * np.concatenate([np.broadcast_to(each, 24) for each in of_each_stokes])
    rows = {
        "BMAJ": sizes,
        "BMIN": sizes,
        "BPA": 0 * sizes,
        "CHAN": np.tile(np.arange(24), 3),
        "POL": np.arange(72) // 24,
    }
    return [fits.BinTableHDU(Table(rows), name="BEAMS")]


HEADERS = {
    "table": (source(spot(3), spot(BEAMS)), {"extensions": beams_table([3, BEAMS, BEAMS])}),
    "cards": (source(spot(BEAMS)), {f"{key}{k}": b / 1000 for k, b in enumerate(BEAMS, 1) for key in ("BMAJ", "BMIN")}),
    "aips": (
        source(spot(5)),
        {"BMAJ": None, "BMIN": None, "HISTORY": "AIPS CLEAN BMAJ= 5.0E-03 BMIN= 5.0E-03 BPA= 0.00"},
    ),
    "obit": (source(spot(5)), {"BMAJ": None, "BMIN": None, "CLEANBMJ": 0.005, "CLEANBMN": 0.005}),
}


@pytest.mark.parametrize("kind", HEADERS)
def test_each_stokes_parameter_and_channel_has_its_own_beam(tmp_path, kind):
    data, header = HEADERS[kind]
    read = fsgui.read_spectrum(write_field(tmp_path / "a.fits", data, **header), pixel=(20, 30), aperture=10)
    assert read.stokes_i == pytest.approx(1, abs=0.005)
    assert np.abs(read.polarization) == pytest.approx(0.1, abs=0.002)
    assert not read.warnings


@pytest.mark.parametrize(("size", "is_warned"), [(0, False), (6, True)])
def test_unlike_beams_matter_only_for_a_resolved_source(tmp_path, size, is_warned):
    path = write_field(tmp_path / "a.fits", source(spot(BEAMS, size)), beams_table([BEAMS] * 3))
    assert any("beam's area" in text for text in fsgui.read_spectrum(path, pixel=(20, 30)).warnings) == is_warned


@pytest.mark.parametrize(
    "text", ["JY/BEAM", "Jy beam-1", "beam-1 Jy", "Jy.beam^-1", "Jy / beam", "Jy beam**-1", "JY/BM"]
)
def test_every_spelling_of_jy_per_beam(text):
    assert flux_unit(text) == ("Jy/beam", 1)


@pytest.mark.parametrize("size", [25, 1000])
def test_the_noise_leaves_out_a_lobe_even_if_it_fills_the_field(tmp_path, size):
    read = fsgui.read_spectrum(write_field(tmp_path / "a.fits", source(spot(size), noise=1e-3)), pixel=(20, 30))
    assert [np.median(each) for each in (read.q_err, read.u_err, read.stokes_i_err)] == pytest.approx(
        [1e-3] * 3, rel=0.1
    )


def test_the_noise_comes_from_the_users_region_and_a_noiseless_cube_is_read(tmp_path):
    data = field()
    data[..., 32:] *= 3
    read = fsgui.read_spectrum(
        write_field(tmp_path / "a.fits", data), pixel=(20, 30), noise_region="box(48,42,28,24,0)"
    )
    assert np.median(read.q_err) == pytest.approx(3 * NOISE, rel=0.15)
    read = fsgui.read_spectrum(write_field(tmp_path / "b.fits", source(spot(4), noise=0)), pixel=(20, 30))
    assert ("no noise" in read.warnings[0], fsgui.rm_synthesis(read).peak.rm) == (True, pytest.approx(62, abs=1e-3))


@pytest.mark.parametrize(
    ("letter", "frame"), [("E", "barycentricmeanecliptic"), ("S", "supergalactic"), ("G", "galactic")]
)
def test_other_frames_give_icrs_positions_and_take_regions(tmp_path, letter, frame):
    path = write_field(tmp_path / "a.fits", CTYPE1=f"{letter}LON-SIN", CTYPE2=f"{letter}LAT-SIN")
    true = SkyCoord(150, -30, unit="deg", frame=frame).icrs
    read = fsgui.read_spectrum(path, region=f'icrs; circle({true.ra.deg},{true.dec.deg},25")')
    assert read.position_deg == pytest.approx((true.ra.deg, true.dec.deg), abs=2e-4)
    assert np.abs(read.polarization).mean() == pytest.approx(2, abs=0.03)


def test_pixels_that_shrink_with_frequency_are_regridded(tmp_path):
    stretch = FREQ_HZ / FREQ_HZ[0]
    path = write_field(tmp_path / "a.fits", source(spot(4 * stretch, x=20 + 15 * stretch)), CELLSCAL="1/F")
    assert fsgui.read_spectrum(path, pixel=(35, 30)).stokes_i == pytest.approx(1, abs=0.005)


def test_obits_fitted_planes_are_no_channels(tmp_path):
    cards = {f"FREQ{k:04}": value for k, value in enumerate(FREQ_HZ, 1)} | {
        "NTERM": 2,
        "NSPEC": 24,
        "CTYPE3": "SPECLNMF",
    }
    read = fsgui.read_spectrum(
        write_field(tmp_path / "a.fits", np.hstack([field()[:, :2], field()]), **cards), pixel=(20, 30)
    )
    assert (read.freq_hz, read.q) == (pytest.approx(FREQ_HZ), pytest.approx(field()[1, :, 30, 20]))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"CRVAL4": -5, "CDELT4": -1}, "feed product XX"),
        ({"CTYPE3": "FDEP", "CUNIT3": "rad/m^2"}, "Faraday-depth cube"),
    ],
)
def test_other_cubes_are_refused_as_what_they_are(tmp_path, header, message):
    with pytest.raises(fsgui.InputError, match=message):
        fsgui.read_spectrum(write_field(tmp_path / "a.fits", **header), pixel=(20, 30))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"CASAMBM": True}, "BEAMS table is lost"),
        ({"CTYPE3": "WAVE", "CUNIT3": "m", "CRVAL3": 0.3, "CDELT3": -0.005}, "linear in wavelength"),
    ],
)
def test_a_doubtful_header_is_warned_of(tmp_path, header, message):
    assert message in fsgui.read_spectrum(write_field(tmp_path / "a.fits", **header), pixel=(20, 30)).warnings[0]


def test_each_shape_is_a_source_and_the_rmtable_has_its_beam_and_aperture(tmp_path, write):
    text = (
        "image\nellipse(21,31,8,7,30) # text={west}\npolygon(37,7,53,7,53,23,37,23)\n-box(50,20,2,2,0)\npoint(21,31)\n"
    )
    sources = fsgui.read_sources(write_field(tmp_path / "a.fits"), positions=write(text, "mine.reg"))
    assert sources.names == ["west", "row 2", "row 3"]
    assert [np.abs(each.polarization).mean() for each in sources] == pytest.approx([2, 1, 2], abs=0.04)
    fsgui.fit(sources.load(0), fsgui.FitSettings(types=(1,))).export(tmp_path / "t.fits", "rmtable")
    row = Table.read(tmp_path / "t.fits")[0]
    assert (row["beam_maj"], row["aperture"]) == pytest.approx((0.004, 0.002 * math.sqrt(8 * 7)), rel=0.02)


@pytest.mark.parametrize(
    "text", ["My sources\nname;ra;dec;\nA;150,0;-30,0;\n", "Name RA Dec\nA 10:00:00.0 -30:00:00\n"]
)
def test_positions_are_read_as_spectra_are(tmp_path, write, text):
    sources = fsgui.read_sources(write_field(tmp_path / "a.fits"), positions=write(text, "where.csv"))
    assert (sources.names, sources.load(0).q.tolist()) == (["A"], field()[1, :, 30, 20].tolist())
