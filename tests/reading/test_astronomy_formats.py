import tracemalloc

import numpy as np
import polspectra
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table

from fsgui import InputError, read_sources, read_spectrum
from support.sources import THIN, assert_same_channels, thin_spectrum

SPECTRUM = thin_spectrum(q_noise=1, u_noise=2)
FORMATS = {"fits": "fits", "vot": "votable", "ecsv": "ascii.ecsv"}


def long_table():
    s = SPECTRUM
    columns = {"ID": ["a"] * 229 + ["b"] * 229, "nu": np.tile(s.freq_hz / 1e9, 2), "Q": np.r_[s.q, -s.q]}
    columns |= {"e_Q": np.tile(s.q_err, 2) / 1e3, "U": np.tile(s.u, 2), "e_U": np.tile(s.u_err, 2)}
    return Table(columns, units={"nu": "GHz", "Q": "mJy", "U": "mJy", "e_Q": "Jy", "e_U": "mJy"})


@pytest.mark.parametrize("suffix", FORMATS)
def test_tables_with_units_sources_and_null_cells(tmp_path, suffix):
    table, path = long_table(), tmp_path / f"table.{suffix}"
    table["U"] = MaskedColumn(table["U"], mask=np.arange(458) == 300)
    table.write(path, format=FORMATS[suffix])
    first, second = read_sources(path)
    assert_same_channels(first, SPECTRUM)
    assert (first.name, first.flux_unit, second.n_channels, second.q[0]) == (
        "a",
        "mJy",
        228,
        pytest.approx(-SPECTRUM.q[0]),
    )


@pytest.mark.parametrize("suffix", ["fits", "vot"])
def test_a_truncated_table_is_refused(tmp_path, suffix):
    path = tmp_path / f"table.{suffix}"
    long_table().write(path, format=FORMATS[suffix])
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(InputError, match="damaged or incomplete"):
        read_sources(path)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("writer", ["write_FITS", "write_VOTable"])
def test_files_of_the_polspectra_package(tmp_path, writer):
    spectra = [SPECTRUM, thin_spectrum(2, band="askap")]
    freq, q, u, dq, du = ([getattr(s, name) for s in spectra] for name in ("freq_hz", "q", "u", "q_err", "u_err"))
    stokes_i = [np.full(values.size, 90.0) for values in q]
    table = polspectra.from_arrays(
        [10.0, 20.0], [-5.0, 6.0], freq, stokes_i, dq, q, dq, u, du, [1, 2], 0.01, 0.01, 0, cat_id=["J0040", "J0120"]
    )
    getattr(table, writer)(str(tmp_path / "spectra"))
    read = list(read_sources(tmp_path / "spectra"))
    assert [(s.name, s.position_deg) for s in read] == [("J0040", (10, -5)), ("J0120", (20, 6))]
    for found, original in zip(read, spectra, strict=True):
        assert_same_channels(found, original)


def carta(values, label="[LSRK] Frequency (GHz)"):
    rows = "".join(f"{f / 1e9}\t{v:.10e}\n" for f, v in zip(SPECTRUM.freq_hz, values, strict=False))
    return f"# cube.fits Z profile\n# xLabel: {label}\n# yLabel: Value (Jy/beam)\n# x\ty\n{rows}"


def specflux(values):
    rows = "".join(
        f"{k} 90 {f / 1e6} {-k * 3.5} {v:.10e}\n" for k, (f, v) in enumerate(zip(SPECTRUM.freq_hz, values, strict=True))
    )
    header = "# Channel number_of_unmasked_pixels frequency_(MHz) Velocity_(km/s) Flux_density_(Jy)"
    return f"# cube.image, region=\n# Total flux: 4.2 Jy.km/s\n{header}\n{rows}"


@pytest.mark.parametrize(("export", "unit"), [(carta, "Jy/beam"), (specflux, "Jy")])
def test_q_and_u_profiles_find_each_other(write, export, unit):
    for path in (write(export(SPECTRUM.q), "src_Q.txt"), write(export(SPECTRUM.u), "src_U.txt")):
        write(export(SPECTRUM.u), "src_U.txt")
        read = read_spectrum(path)
        np.testing.assert_allclose([read.freq_hz, read.q, read.u], [SPECTRUM.freq_hz, SPECTRUM.q, SPECTRUM.u])
        assert read.flux_unit == unit
        assert "estimated" in read.warnings[0]


def test_profiles_given_together_are_one_spectrum(write, cli):
    files = write(carta(SPECTRUM.u), "Coordinate_Uz-1201.tsv"), write(carta(SPECTRUM.q), "Coordinate_Qz-1200.tsv")
    (document,) = cli("rmsynth", *files, "--json").documents
    assert document["peak"]["rm"] == pytest.approx(THIN.rm, abs=2)


def test_profiles_that_do_not_belong_together_are_refused(write):
    q_file, u_file = write(carta(SPECTRUM.q), "a_Q.tsv"), write(carta(SPECTRUM.u), "b_U.tsv")
    for path, partner, message in (
        (u_file, q_file, "labelled U"),
        (q_file, q_file, "same file"),
        (q_file, write(carta(SPECTRUM.u[:100]), "short.tsv"), "other frequencies"),
        (q_file, write(carta(SPECTRUM.u, "Radio velocity (km/s)"), "velocity.tsv"), "against frequency"),
    ):
        with pytest.raises(InputError, match=message):
            read_spectrum(path, u_file=partner)


NOISE = np.linspace(0.5, 2, 229)
SKY = {"CTYPE1": "RA---SIN", "CRVAL1": 150.0, "CDELT1": -0.001, "CRPIX1": 21, "BMAJ": 0.003, "BUNIT": "mJy/beam"}
SKY |= {"CTYPE2": "DEC--SIN", "CRVAL2": -30.0, "CDELT2": 0.001, "CRPIX2": 31}


def axis(number, kind):
    first, step = {"FREQ": (1.3e9, 8e6), "STOKES": (1, 1)}[kind]
    return {f"CTYPE{number}": kind, f"CRVAL{number}": first, f"CDELT{number}": step, f"CRPIX{number}": 1}


def plane(values, seed, shape=(60, 50)):
    data = np.random.default_rng(seed).standard_normal((229, *shape), dtype="f4") * NOISE[:, None, None].astype("f4")
    data[:, 30, 20] = values
    data[:, 40, 25] = 500  # a neighbour inside the noise ring
    return data


def write_cube(path, data, header):
    fits.writeto(path, data, fits.Header(SKY | header))
    return path


def assert_extracted(read):
    np.testing.assert_allclose([read.freq_hz, read.q, read.u], [SPECTRUM.freq_hz, SPECTRUM.q, SPECTRUM.u], rtol=1e-6)
    np.testing.assert_allclose([read.q_err, read.u_err], [NOISE, NOISE], rtol=0.12)
    assert (read.flux_unit, read.position_deg) == ("mJy/beam", pytest.approx((150, -30)))


@pytest.mark.parametrize("where", [{"pixel": (20, 30)}, {"position": "150,-30"}, {"position": "10:00:00 -30:00:00"}])
@pytest.mark.parametrize("order", [("FREQ", "STOKES"), ("STOKES", "FREQ")])
def test_a_cube_with_a_stokes_axis(tmp_path, order, where):
    data = np.stack([plane(90, 0), plane(SPECTRUM.q, 1), plane(SPECTRUM.u, 2)], axis=0 if order[0] == "FREQ" else 1)
    read = read_spectrum(write_cube(tmp_path / "cube.fits", data, axis(3, order[0]) | axis(4, order[1])), **where)
    assert_extracted(read)
    assert read.stokes_i[0] == 90


def test_separate_cubes_with_a_list_of_frequencies(tmp_path, write):
    q_path = write_cube(tmp_path / "field.Q.fits", plane(SPECTRUM.q, 1), {})
    write_cube(tmp_path / "field.U.fits", -plane(SPECTRUM.u, 2), {"POLCCONV": "COSMO"})
    assert_extracted(read_spectrum(q_path, pixel=(20, 30), freq_file=write("\n".join(map(str, SPECTRUM.freq_hz)))))
    shifted = write_cube(tmp_path / "shifted.fits", plane(0, 3), {"CRPIX1": 25})
    for options, message in (
        ({}, "50 × 60 pixels"),
        ({"pixel": (20, 30)}, "--freq-file"),
        ({"pixel": (50, 3)}, "outside the cube"),
        ({"position": "330,30"}, "outside the cube"),
        ({"position": "near the core"}, "cannot read the position"),
        ({"pixel": (2, 3), "u_file": shifted}, "other pixels"),
    ):
        with pytest.raises(InputError, match=message):
            read_spectrum(q_path, **options)


def test_a_cube_is_not_loaded_whole(tmp_path):
    data = np.stack([plane(0, 0, (200, 200)), plane(SPECTRUM.q, 1, (200, 200)), plane(SPECTRUM.u, 2, (200, 200))])
    path = write_cube(tmp_path / "large.fits", data, axis(3, "FREQ") | axis(4, "STOKES"))
    read_spectrum(path, pixel=(20, 30))
    tracemalloc.start()
    assert_extracted(read_spectrum(path, pixel=(20, 30)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 5
