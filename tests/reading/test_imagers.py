"""Cubes as imagers write them: beams, frames, noise and regions."""

import math

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table

import fsgui
from fsgui.reading.columns.names import flux_unit
from fsgui.reading.cubes.cube import load_cube
from fsgui.reading.cubes.shapes import footprint_of, sources_in_regions
from fsgui.reading.options import ReadOptions
from support import cubes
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
    "text", ["JY/BEAM", "Jy beam-1", "beam-1 Jy", "Jy.beam^-1", "Jy / beam", "Jy beam**-1", "JY/BM", "Jy beam$^{-1}$"]
)
def test_every_spelling_of_jy_per_beam(text):
    assert flux_unit(text) == ("Jy/beam", 1)


@pytest.mark.parametrize("size", [25, 1000])
def test_the_noise_leaves_out_a_lobe_even_if_it_fills_the_field(tmp_path, size):
    read = fsgui.read_spectrum(write_field(tmp_path / "a.fits", source(spot(size), noise=1e-3)), pixel=(20, 30))
    assert [np.median(each) for each in (read.q_err, read.u_err, read.stokes_i_err)] == pytest.approx(
        [1e-3] * 3, rel=0.1
    )


def wide_field(tmp_path, signal, sigma, n_channels=96):
    """64 × 56 pixels of white noise, with this Q + iU as a function of λ²."""
    freq_hz = np.linspace(1e9, 1.5e9, n_channels)
    linear = signal((299792458 / freq_hz[:, None, None]) ** 2) * np.ones(X.shape)
    data = np.array([0 * linear.real + 20, linear.real, linear.imag])
    data += sigma * np.random.default_rng(2).normal(size=data.shape)
    return write_field(
        tmp_path / f"{np.max(sigma)}.fits", data.astype("f4"), CRVAL3=1e9, CDELT3=freq_hz[1] - 1e9, CRPIX3=1
    )


LOBES = {
    "thin": (lambda x: 10 * spot(35) * np.exp(100j * x), 96),
    "two components": (lambda x: spot(80) * (np.exp(2j * (50 + X) * x) + 0.7 * np.exp(-800j * x)), 96),
    "few channels": (lambda x: spot(9) * np.exp(100j * x), 8),
}


@pytest.mark.parametrize("name", LOBES)
def test_no_kind_of_lobe_inflates_the_noise(tmp_path, name):
    read = fsgui.read_spectrum(wide_field(tmp_path, LOBES[name][0], 0.01, LOBES[name][1]), pixel=(20, 30))
    assert np.percentile(np.r_[read.q_err, read.u_err], [10, 90]) == pytest.approx(0.01, rel=0.13)
    assert not read.warnings


def test_emission_that_cannot_be_taken_off_is_named(tmp_path):
    path = wide_field(tmp_path, lambda x: spot(200) * np.exp(2j * (X + Y) * x), 0.01, 8)
    assert any("Emission may fill" in text for text in fsgui.read_spectrum(path, pixel=(20, 30)).warnings)


def test_the_noise_rises_with_a_correction_for_the_primary_beam(tmp_path):
    sigma = 0.01 / spot(70, x=32)[0]
    path = wide_field(tmp_path, lambda x: 0 * x, sigma)
    for x, y in ((32, 30), (5, 30), (60, 3)):
        assert np.median(fsgui.read_spectrum(path, pixel=(x, y)).q_err) == pytest.approx(sigma[y, x], rel=0.05)


def test_a_masked_cube_keeps_its_noise_and_a_model_cube_has_none(tmp_path):
    island = np.where(np.hypot(X - 20, Y - 30) < 6, 1, math.nan)
    read = fsgui.read_spectrum(
        wide_field(tmp_path, lambda x: island * spot(5) * np.exp(100j * x), 0.01), pixel=(20, 30)
    )
    assert np.median(read.q_err) == pytest.approx(0.01, rel=0.1)
    model = fsgui.read_spectrum(wide_field(tmp_path, lambda x: spot(12) * np.exp(100j * x), 0), pixel=(20, 30))
    assert any("has no noise" in text for text in model.warnings)


def pixels_in(tmp_path, text, **cards):
    cube = load_cube(write_field(tmp_path / "a.fits", field(), **cards), ReadOptions())
    (found,) = sources_in_regions(text(cube) if callable(text) else text, cube)
    footprint = footprint_of(found[1], cube)
    y, x = np.nonzero(footprint.inside)
    return (*np.round(footprint.centre, 1), np.ptp(x) + 1, np.ptp(y) + 1)


def at(cube, x, y):
    return "[{}deg, {}deg]".format(*cube.sky.all_pix2world([[x, y]], 0)[0])


@pytest.mark.parametrize(
    ("line", "size"),
    [
        (lambda cube: f"circle [{at(cube, 20, 30)}, 16arcsec]", (9, 9)),
        (lambda cube: f"circle [{at(cube, 20, 30)}, 4.4pix] coord=ICRS", (9, 9)),
        (lambda _: "circle [[20pix, 30pix], 16arcsec] coord=ICRS, color=red", (9, 9)),
        (lambda cube: f"box [{at(cube, 14.5, 27.5)}, {at(cube, 25.5, 32.5)}] coord=ICRS", (11, 5)),
    ],
)
def test_crtf_shapes_lie_where_casa_puts_them(tmp_path, line, size):
    assert pixels_in(tmp_path, lambda cube: f"#CRTFv0\n{line(cube)}\n", CRVAL2=-70.0) == (20, 30, *size)


def test_a_galactic_box_keeps_to_the_galactic_axes(tmp_path):
    def box(cube):
        return 'galactic; box({},{},76",18",0)'.format(*cube.sky.all_pix2world([[20, 30]], 0)[0])

    assert pixels_in(tmp_path, box, CTYPE1="GLON-SIN", CTYPE2="GLAT-SIN", CRVAL1=30.0, CRVAL2=0.5) == (20, 30, 21, 5)


@pytest.mark.parametrize("kind", ["hours", "galactic", "casa", "named like a shape"])
def test_tables_of_positions_as_people_write_them(tmp_path, kind):
    path = write_field(tmp_path / "a.fits", field())
    ra, dec = fsgui.read_spectrum(path, pixel=(20, 30)).position_deg
    sky = SkyCoord(ra, dec, unit="deg")
    text = {
        "hours": f"name,RA (hours),DELTA_J2000\na,{ra / 15},{dec}",
        "galactic": f"name,GLON,GLAT\na,{sky.galactic.l.deg},{sky.galactic.b.deg}",
        "casa": f"name ra dec\na {sky.ra.to_string('hour', sep=':', pad=True)} {sky.dec.to_string(sep='.', pad=True)}",
        "named like a shape": f"name,ra,dec\nPoint 1,{ra},{dec}",
    }[kind]
    (tmp_path / "p.csv").write_text(text)
    assert fsgui.read_spectrum(path, positions=tmp_path / "p.csv").position_deg == (ra, dec)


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


def test_obits_wide_and_uneven_channels_keep_their_widths(tmp_path):
    edges = 9e8 * 1.05 ** np.arange(25)
    ends = {"FREL": edges[:-1], "FREH": edges[1:], "FREQ": (edges[1:] + edges[:-1]) / 2}
    cards = {f"{key}{k:04}": value for key, values in ends.items() for k, value in enumerate(values, 1)}
    read = fsgui.read_spectrum(write_field(tmp_path / "a.fits", NSPEC=24, **cards), pixel=(20, 30))
    assert read.widths_hz == pytest.approx(np.diff(edges))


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


def test_a_cube_of_four_channels_keeps_its_source_out_of_the_noise(tmp_path):
    freq_hz, (y, x) = np.linspace(1e9, 1.3e9, 4), np.mgrid[:32, :32]
    lobe = 60 * np.exp(-((x - 16) ** 2 + (y - 16) ** 2) / 50)
    path = cubes.write_cube(tmp_path / "c.fits", cubes.emission(10.0, lobe, freq_hz=freq_hz), freq_hz=freq_hz)
    assert fsgui.read_spectrum(path, pixel=(16, 16)).q_err == pytest.approx(cubes.SIGMA, rel=0.15)
