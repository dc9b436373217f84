"""Maps against single spectra, simulated truths and a plain transform."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from scipy.ndimage import gaussian_filter

import fsgui
from fsgui import FitSettings, InputError, SynthesisSettings, Weighting, map_cube
from fsgui.maps import display, mapping
from fsgui.maps.mapping import make_maps, open_cube
from fsgui.maps.sources import least_snr
from fsgui.reading.cubes import noise
from fsgui.reading.options import ReadOptions
from fsgui.settings import MapSettings
from fsgui.simulation.radio_galaxy import parts
from support.cubes import FREQ, SIGMA, emission, power_law, write_cube

Y, X = np.mgrid[:36, :44]
RM = 12.0 * X - 260 + Y
# The correction for a primary beam raises the noise more at the higher frequencies.
BEHIND_A_BEAM = SIGMA * np.exp(2.5 * (X / 44 * FREQ[:, None, None] / FREQ[-1]) ** 2)


def awkward(data):
    """Blank planes, an edge that moves with frequency, a zero-filled channel, and a pixel that is blank throughout."""
    data[:, 20:26] = data[:, :, 0, 0] = np.nan
    data[:, np.arange(FREQ.size)[:, None, None] > 40 + 9 * Y + 0 * X] = np.nan
    data[:, 50, :, ::3] = 0
    return data


def smoothed(data):
    return (np.roll(data, 1, 1) + 2 * data + np.roll(data, -1, 1)) / 4


CASES = {
    "plain": ({}, {}),
    "taper": ({"weighting": Weighting(taper=0.7, window="tukey")}, {}),
    "briggs": ({"weighting": Weighting(scheme="briggs", taper=0.2)}, {}),
    "foreground, range and mask": ({"foreground_rm": 35, "rm_range": (-400, 300), "mask_hz": [(1e9, 1.05e9)]}, {}),
    "unequal noise": ({}, {"noise": (SIGMA, SIGMA, 3 * SIGMA)}),
    "rising noise": ({}, {"noise": [SIGMA * np.exp((X / 44) ** 2)] * 3}),
    "a primary beam": ({}, {"noise": [BEHIND_A_BEAM] * 3}),
    "smoothed": ({}, {"change": lambda data: awkward(smoothed(data))}),
    "descending": ({}, {"freq_hz": FREQ[::-1]}),
    "no noise": ({}, {"noise": (0, 0, 0)}),
    "a model of Stokes I": ({}, {"noise": (0, SIGMA, SIGMA)}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_pixel_has_the_values_of_a_click_on_it(tmp_path, case):
    settings, how = CASES[case]
    signal = emission(RM, 40 * (X > 14), freq_hz=how.get("freq_hz", FREQ))
    path = write_cube(tmp_path / "c.fits", signal, power_law(400), **{"change": awkward} | how)
    maps = {**map_cube(path, **settings)}
    synthesis = SynthesisSettings(**{name: value for name, value in settings.items() if name != "mask_hz"})
    for x, y in ((15, 1), (21, 4), (30, 20), (43, 35)):
        spectrum = fsgui.read_spectrum(path, pixel=(x, y)).with_mask(settings.get("mask_hz", ()))
        click = fsgui.rm_synthesis(spectrum, synthesis)
        peak, (flux, flux_err) = click.peak, click.corrected_amplitude
        expected = {"rm_err": peak.rm_err, "chi0_err": peak.chi0_deg_err, "snr": peak.snr, "noise": click.noise}
        expected |= {"pol_flux": flux, "pol_flux_err": flux_err, "pol_fraction": flux / click.total_flux[0]}
        assert {name: maps[name][y, x] for name in expected} == pytest.approx(expected, rel=2e-4)
        assert (maps["rm"][y, x], maps["chi0"][y, x]) == pytest.approx((peak.rm, peak.chi0_deg), abs=2e-3)
        assert (maps["n_channels"][y, x], spectrum.oversampling is None) == (spectrum.n_channels, case != "smoothed")
    assert np.isnan([maps[name][0, 0] for name in ("rm", "snr", "noise")]).all()


@pytest.mark.parametrize("case", ["plain", "rising noise", "smoothed"])
def test_noise_passes_the_threshold_no_more_often_than_is_stated(tmp_path, case):
    path = write_cube(tmp_path / "c.fits", emission(RM, 0), **CASES[case][1])
    share = np.isfinite(map_cube(path, false_alarm=0.05)["rm"]).mean()
    assert (0 if case == "smoothed" else 0.03) < share < 0.07


def test_errors_come_true_where_emission_fills_the_field(tmp_path):
    maps = map_cube(write_cube(tmp_path / "c.fits", emission(3 * RM, 30), power_law(300)))
    truths = {"rm": 3 * RM, "chi0": np.degrees(0.5), "pol_fraction": 0.1, "pol_flux": 30 * SIGMA / FREQ.size**0.5}
    for name, truth in truths.items():
        pulls = (maps[name] - truth) / maps[f"{name}_err"]
        assert (pulls.mean(), pulls.std()) == pytest.approx((0, 1), abs=0.12), name


def measured_noise(path, pixel):
    spectrum = fsgui.read_spectrum(path, pixel=pixel)
    return spectrum.freq_hz[spectrum.in_use], np.hypot(spectrum.q_err, spectrum.u_err)[spectrum.in_use] / 2**0.5


@pytest.mark.parametrize("snr", [0, 100])
def test_the_noise_follows_a_primary_beam_that_narrows_with_frequency(tmp_path, snr):
    def cut_off(data):
        return np.where(BEHIND_A_BEAM > 5 * SIGMA, np.nan, data)

    path = write_cube(tmp_path / "c.fits", emission(RM, snr), noise=[BEHIND_A_BEAM] * 3, change=cut_off)
    for x in (2, 30, 42):
        freq_hz, errors = measured_noise(path, (x, 18))
        ratios = errors / np.interp(freq_hz, FREQ, BEHIND_A_BEAM[:, 18, x])
        assert (ratios[:12].mean(), ratios[-12:].mean()) == pytest.approx((1, 1), abs=0.08)


@pytest.mark.parametrize(("snr", "sigma_rm"), [(1000, 6), (3000, 16), (30_000, 12)])
def test_bright_depolarized_emission_is_not_taken_for_noise(tmp_path, snr, sigma_rm):
    path = write_cube(tmp_path / "c.fits", emission(RM, snr, sigma_rm=sigma_rm, angle=X / 9))
    assert measured_noise(path, (9, 9))[1] == pytest.approx(SIGMA, rel=0.2)


def test_smoothed_noise_is_not_fitted_away_with_the_emission(tmp_path):
    maps = map_cube(write_cube(tmp_path / "c.fits", emission(RM / 3, 60), change=smoothed))
    assert np.median(maps["noise"]) == pytest.approx(SIGMA / FREQ.size**0.5, rel=0.08)


def test_a_very_bright_source_or_a_wild_value_does_not_make_a_cube_noiseless(tmp_path):
    signal = emission(RM, 3e6 * (np.hypot(X - 9, Y - 9) < 2))
    signal[5, 9, 9] = 1e9
    maps = map_cube(write_cube(tmp_path / "c.fits", signal))
    assert np.isfinite(maps["rm"]).sum() == pytest.approx(9, abs=1)


def test_emission_outside_the_range_is_named_and_leaves_the_noise_alone(tmp_path):
    path = write_cube(tmp_path / "c.fits", emission(1500 + 0 * RM, 200))
    maps = map_cube(path)
    assert np.median(maps["noise"]) == pytest.approx(SIGMA / FREQ.size**0.5, rel=0.05)
    assert float(re.search(r"emission near (\d+)", maps.warnings[0])[1]) == pytest.approx(1500, abs=30)
    maps = map_cube(path, foreground_rm=1500)
    assert (np.std(maps["rm"] / maps["rm_err"]), maps.warnings) == (pytest.approx(1, abs=0.1), ())
    narrow = map_cube(write_cube(tmp_path / "near.fits", emission(RM, 50 * (X > 40))), rm_range=100)
    assert "outside the RM range" in narrow.warnings[0]


def test_an_index_on_its_bound_is_blank(tmp_path):
    maps = map_cube(write_cube(tmp_path / "c.fits", emission(RM, 20 * (X < 9), alpha=3.3)), fit=True)
    assert np.isnan(maps["alpha"][maps["model"] == 1]).mean() > 0.6


def test_two_distant_bands_give_the_highest_fringe_and_name_its_rival(tmp_path):
    freq_hz = np.linspace(1.4e9, 4.9e9, 351)
    signal, mask = emission(RM / 2, 60, freq_hz=freq_hz), [(1.445e9, 4.795e9)]
    path = write_cube(tmp_path / "c.fits", signal, freq_hz=freq_hz)
    maps = map_cube(path, mask_hz=mask, rm_range=400)
    for x in range(0, 44, 6):
        click = fsgui.rm_synthesis(
            fsgui.read_spectrum(path, pixel=(x, 9)).with_mask(mask), SynthesisSettings(rm_range=400)
        )
        assert maps["rm"][9, x] == pytest.approx(click.peak.rm, abs=0.01)
        assert np.isfinite(maps["rival_rm"][9, x]) == bool(click.rival_peaks)
    assert any("rival_rm" in text for text in maps.warnings)


@pytest.mark.parametrize("has_i", [True, False])
def test_fits_tell_the_three_models_apart_with_true_errors_and_limits(tmp_path, has_i):
    kind = Y // 12
    signal = emission(2 * RM, 120, sigma_rm=6.0 * (kind == 1), alpha=-1) + emission(
        2 * RM + 110, 50 * (kind == 2), alpha=-1
    )
    path = write_cube(tmp_path / "c.fits", signal, power_law(1000, -1) if has_i else None)
    maps = {**map_cube(path, fit=True, foreground_rm=20)}
    assert np.mean(maps["model"][kind == 0] == 1) > 0.98
    assert np.mean(maps["model"][kind == 1] == 2) > (0.97 if has_i else 0.5)
    assert np.mean(maps["model"][kind == 2] == 11) > 0.99
    pulls = ((maps["sigma_rm"] - 6) / maps["sigma_rm_err"])[kind == 1]
    assert np.percentile(pulls, [16, 84]) == pytest.approx([-1, 1], abs=0.25)
    assert np.nanstd(((maps["rm_a"] + 20 - 2 * RM) / maps["rm_a_err"])[kind < 2]) == pytest.approx(1, abs=0.1)
    assert np.isfinite(maps["sigma_rm_limit"][kind == 0]).mean() > 0.95
    assert np.nanmedian((maps["rm_b"] - maps["rm_a"])[kind == 2]) == pytest.approx(110, abs=0.5)
    assert (np.median(maps["reduced_chi2"]), np.median(maps["alpha"])) == pytest.approx((1, -1), abs=0.06)

    settings = FitSettings(types=(2,), max_components=1, criterion="bic", foreground_rm=20, channels="averaged")
    held = {"fixed_alpha": float(maps["alpha"][15, 30])} if has_i else {}
    screen = fsgui.fit(fsgui.read_spectrum(path, pixel=(30, 15)), replace(settings, **held)).find(2).components[0]
    assert maps["sigma_rm"][15, 30] == pytest.approx(screen.sigma_ext, abs=0.05 * screen.errors["sigma_ext"])
    assert maps["sigma_rm_err"][15, 30] == pytest.approx(screen.errors["sigma_ext"], rel=0.03)


@pytest.fixture
def tiled(tmp_path, monkeypatch):
    """A cube of four tiles."""
    monkeypatch.setattr(noise, "_CELL_PIXELS", 20)
    monkeypatch.setattr(noise, "_CELL_BEAMS", 1)
    return write_cube(tmp_path / "c.fits", emission(RM, 30), power_law(300))


def assert_same(one, other):
    assert list(one) == list(other)
    for name in one:
        np.testing.assert_allclose(one[name], other[name], 1e-5, err_msg=name)


def test_a_stopped_run_resumes_and_threads_and_memory_change_nothing(tiled, tmp_path, monkeypatch):
    whole, seen = map_cube(tiled, fit=True, workers=1), []
    arguments = open_cube(tiled, ReadOptions()), ReadOptions(), MapSettings(fit=True), tmp_path / "maps"
    assert make_maps(*arguments, workers=1, on_progress=seen.append, should_stop=lambda: len(seen) > 2) is None
    assert not list((tmp_path / "maps").glob("*.fits"))
    monkeypatch.setattr(mapping, "_VALUES_IN_ALL", 20_000)
    resumed = make_maps(*arguments, workers=3)
    assert (resumed.to_dict()["n_resumed_tiles"], resumed.notes) == (2, whole.notes)
    assert_same(resumed, whole)


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_gives_the_same_maps(tiled):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(1, 1, **options, scheduler_kwargs={"dashboard": False}) as cluster:
        assert_same(map_cube(tiled, scheduler=cluster.scheduler_address), map_cube(tiled))


def test_the_files_are_standard_and_the_depth_cube_is_the_plain_sum(tiled, tmp_path, cli):
    (found,) = cli(
        "map", tiled, "-o", tmp_path / "maps", "--depth-cube", "--rm-range", 300, "--rm-step", 10, "--json"
    ).documents
    for path in found["files"]:
        with fits.open(path) as hdus:
            hdus.verify("exception")
            header = hdus[0].header
            assert WCS(header, fix=False).celestial.wcs.compare(WCS(fits.getheader(tiled)).celestial.wcs, 1)
            assert (header["BMAJ"], json.loads("".join(each.ljust(72) for each in header["HISTORY"]))["cube"]) == (
                1e-3,
                "c.fits",
            )
    header, real = fits.getheader(tmp_path / "maps/fdf_real.fits"), fits.getdata(tmp_path / "maps/fdf_real.fits")
    assert (header["CTYPE3"], header["CRVAL3"], header["CDELT3"], len(real)) == ("FDEP", -300, 10, 61)
    spectrum = fsgui.read_spectrum(tiled, pixel=(30, 25))
    weights, turns = (
        1 / (spectrum.q_err**2 + spectrum.u_err**2),
        np.outer(np.arange(-300, 301, 10), spectrum.lambda_sq - header["LAMSQ0"]),
    )
    assert real[:, 25, 30] == pytest.approx(
        (np.exp(-2j * turns) @ (weights * spectrum.polarization)).real / weights.sum(), abs=1e-8
    )


def test_the_sources_of_the_radio_galaxy_are_found_and_can_be_fitted(tmp_path, cli):
    cube = tmp_path / "galaxy.fits"
    assert cli("simulate", "--radio-galaxy", "-o", cube).status == 0
    outputs = (
        "--find-sources",
        tmp_path / "s.ecsv",
        "--figure",
        f"pol_fraction:{tmp_path / 'f.svg'}",
        "--vectors",
        "magnetic",
    )
    assert cli("map", cube, "-o", tmp_path / "maps", *outputs).status == 0
    assert "Polarized fraction (%)" in (tmp_path / "f.svg").read_text()
    found = [fsgui.rm_synthesis(each).peak.rm for each in fsgui.read_sources(cube, positions=tmp_path / "s.ecsv")]
    assert 5 <= len(found) <= 8
    for point in parts()[-2:]:
        assert min(abs(rm - point.rm) for rm in found) < 3


def test_one_field_of_noise_in_twenty_has_a_false_source():
    rng, beam, offsets = np.random.default_rng(0), 3.0, np.linspace(-0.5, 0.5, 12)
    header = WCS({"CTYPE1": "RA---SIN", "CTYPE2": "DEC--SIN", "CDELT1": -1e-3, "CDELT2": 1e-3}).to_header()
    header.update(BMAJ=beam * 1e-3, BMIN=beam * 1e-3, RMMIN=-12, RMMAX=12, RMSFFWHM=3.8)
    sigma = beam / (16 * np.log(2)) ** 0.5
    q, u = gaussian_filter(rng.standard_normal((2, 400, 16, 16, 12), "f4"), sigma, mode="wrap", axes=(2, 3))
    turns = np.exp(-2j * np.outer(offsets, np.linspace(-12, 12, 40))).astype("c8")
    tops = np.abs((q + 1j * u).reshape(-1, 12) @ turns).reshape(400, -1).max(axis=1) / (q.std() * 12**0.5)
    assert 0.02 < np.mean(tops > least_snr(header, 16 * 16)) < 0.08


def test_vectors_point_east_of_north():
    sky = WCS({"CTYPE1": "RA---SIN", "CTYPE2": "DEC--SIN", "CDELT1": -1e-3, "CDELT2": 1e-3})
    ((start, end),) = display.vector_ends(
        np.full((1, 1), 30.0), np.ones((1, 1)), sky, 1, "electric", (slice(0, 1),) * 2
    )
    ra, dec = sky.all_pix2world([start.real, end.real], [start.imag, end.imag], 0)
    assert np.degrees(np.arctan2((ra[1] - ra[0] + 180) % 360 - 180, dec[1] - dec[0])) == pytest.approx(30, abs=0.01)


def test_lines_are_white_on_dark_colours_and_are_drawn_for_the_part_in_view():
    image = display.shown("snr", np.array([[0.0, 9.0, np.nan]]), "", clip=100)
    assert display.is_on_dark(image, np.arange(3) + 0j).tolist() == [True, False, False]
    angles, part = np.zeros((900, 900)), display.part_within((99.5, 129.5, -20, 29.5), (900, 900))
    centres = display.vector_ends(angles, angles, None, 4, "electric", part).mean(axis=1)
    assert (centres.size, centres.min(), centres.max()) == pytest.approx((100, 100 + 1j, 127 + 28j))


def test_bad_requests_are_refused_and_no_input_is_replaced(tmp_path, write):
    path = write_cube(tmp_path / "noise.fits", emission(RM, 30))
    before = path.read_bytes()
    for arguments, options, cause in (
        ((path, tmp_path), {}, "is an input file"),
        ((path,), {"error_floor": 0.1}, "no option 'error_floor'"),
        ((path,), {"mask_hz": [(1e8, 1e10)]}, "channels are usable"),
        ((path,), {"rm_range": 5e6, "rm_step": 100}, "Narrow the RM range"),
        ((write("1 2 3"),), {}, "no cube"),
        ((write_cube(tmp_path / "tiny.fits", emission(RM[:2, :2], 30)),), {}, "noise cannot be measured"),
    ):
        with pytest.raises(InputError, match=cause):
            map_cube(*arguments, **options)
    assert path.read_bytes() == before
