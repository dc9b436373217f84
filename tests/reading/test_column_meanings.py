import json
from dataclasses import replace

import numpy as np
import pytest
from astropy import units
from astropy.table import Table
from astropy.utils.masked import Masked

import fsgui
from fsgui import InputError, Spectrum, limits, read_spectrum
from fsgui.export.tables.latex_text import latex_text
from fsgui.reading.formats import text_table
from support.sources import SHARED, THIN, needs_shared, thin_spectrum

S = thin_spectrum(band="1100:3100:50", q_noise=0.1, stokes_i=(100, -0.7))
P, PA = np.abs(S.polarization), np.angle(S.polarization) / 2
ONES = np.ones(P.size)


def rows(header, *columns, separator=" "):
    return "\n".join([header, *(separator.join(map(str, row)) for row in zip(*columns, strict=True))]) + "\n"


def assert_read(read, unit=None):
    assert read.polarization == pytest.approx(S.polarization, abs=1e-4)
    assert read.q_err == pytest.approx(S.q_err, rel=1e-3)
    assert read.flux_unit == unit


@pytest.mark.parametrize(
    "text",
    [
        rows("Freq P e_P PA e_PA", S.freq_hz, P, S.q_err, np.degrees(PA) % 180, np.degrees(0.05 / P)),
        rows("# freq PI PI_err evpa_rad evpa_err", S.freq_hz, P, S.q_err, PA, 0.05 / P),
        rows("freq I m[%] dm chi[deg]", S.freq_hz, S.stokes_i, 100 * P / S.stokes_i, 10 / S.stokes_i, np.degrees(PA)),
        rows("freq I p dp psi[rad]", S.freq_hz, S.stokes_i, P / S.stokes_i, 0.1 / S.stokes_i, PA),
        rows("freq Q U dQ dU P PA", S.freq_hz, S.q, S.u, S.q_err, S.u_err, ONES, ONES),
        rows(
            "Name\tRA\tDec\tFreq\tQ\tU\trms",
            ["3C 286"] * 41,
            ["13 31 08.3"] * 41,
            ["-00 30 00"] * 41,
            S.freq_hz,
            S.q,
            S.u,
            S.q_err,
            separator="\t",
        ),
        rows("", S.freq_hz, S.stokes_i, S.q, S.u, S.q_err, S.q_err, S.u_err, S.u[::-1] / 50, S.q_err),
        rows(
            "",
            range(200, 241),
            S.freq_hz / 1e6,
            S.stokes_i,
            S.q_err,
            S.q,
            S.q_err,
            S.u,
            S.u_err,
            S.u[::-1] / 50,
            S.q_err,
        ),
    ],
    ids=range(8),
)
def test_tables_of_other_quantities_and_layouts(write, text):
    assert_read(read := read_spectrum(write(text)))
    assert read.position_deg == (pytest.approx((202.78458, -0.5)) if "3C 286" in text else None)


def test_angles_alone_give_the_rm_and_say_what_they_cannot(write):
    read = read_spectrum(write(rows("lambda2 pa pa_err", S.lambda_sq, PA, 0.05 / P)))
    assert fsgui.rm_synthesis(read).peak.rm == pytest.approx(THIN.rm, abs=0.3)
    assert "angles alone" in " ".join(read.warnings)


@pytest.mark.parametrize("header", ["freq XX XY YX YY", "freq A B errA errB", "RR RL LR LL freq"])
def test_a_header_is_never_overruled(write, header):
    with pytest.raises(InputError, match=header.split()[1]):
        read_spectrum(write(rows(header, S.freq_hz, S.q, S.u, S.q_err, S.u_err)))


def test_weights_mask_and_unused_columns_are_named(write):
    weights = np.r_[0, 0, ONES[2:21], 4 * ONES[21:]]
    read = read_spectrum(write(rows("freq weight Q U V Tsys", S.freq_hz, weights, S.q, S.u, ONES, ONES)))
    assert read.n_channels == 39
    assert read.q_err[5] / read.q_err[30] == pytest.approx(2)
    assert "Not fitted: Tsys." in read.assumptions


def test_a_format_implies_its_unit(write):
    path = write(rows("", range(41), S.freq_hz / 1e8, S.stokes_i, ONES, S.q, S.q_err, S.u, S.u_err, ONES, ONES))
    assert read_spectrum(path, format="psrchive").freq_hz[0] == pytest.approx(11e6)


def test_journal_tables_numpy_files_and_polkat(tmp_path):
    columns = {"Freq": S.freq_hz / 1e9, "Q": S.q, "U": S.u, "e_Q": S.q_err, "e_U": S.u_err}
    Table(columns, units=["GHz", *["mJy"] * 4]).write(tmp_path / "a.txt", format="ascii.mrt")
    assert_read(read_spectrum(tmp_path / "a.txt"), "mJy")
    description, _, body = (tmp_path / "a.txt").read_text().rpartition("-" * 80 + "\n")
    (tmp_path / "ReadMe").write_text(description + "-" * 80 + "\n")
    (tmp_path / "table.dat").write_text(body)
    assert_read(read_spectrum(tmp_path / "table.dat"), "mJy")

    np.save(tmp_path / "a.npy", np.array(list(columns.values())).T)
    np.savez(tmp_path / "a.npz", lam2=S.lambda_sq, p=P, pa=PA, paerr=0.05 / P)
    for name in ("a.npy", "a.npz"):
        assert_read(read_spectrum(tmp_path / name))

    lists = dict(
        zip(
            ("freq_GHz", "Q_flux_mJy", "U_flux_mJy", "Q_rms_mJy", "U_rms_mJy"), map(list, columns.values()), strict=True
        )
    )
    (tmp_path / "a.json").write_text(
        json.dumps({"MFS": {}, "CHAN": {"scan001": lists | {"Q_err_mJy": list(ONES)}, "scan002": lists}})
    )
    assert_read(read_spectrum(tmp_path / "a.json", source="scan001"), "mJy")


def test_too_many_rows_are_refused_from_the_start_of_the_file(write, monkeypatch):
    parse, sizes = text_table.parse_text, []
    monkeypatch.setattr(limits, "MAX_CHANNELS", 1000)
    monkeypatch.setattr(text_table, "parse_text", lambda text: sizes.append(len(text)) or parse(text))
    with pytest.raises(InputError, match="200,000 rows"):
        read_spectrum(write("1e9 1.5 2.5 0.1 0.1\n" * 200_000))
    assert max(sizes) <= 500_000


@pytest.mark.parametrize("masked", [np.ma.array, lambda values, mask: Masked(values * units.mJy, mask)])
def test_a_spectrum_keeps_masks_and_units(masked):
    mask = np.arange(41) < 3
    wavelengths = (S.freq_hz * units.Hz).to("cm", units.spectral())
    errors = {"q_err": 100 * units.uJy, "u_err": 1e-4 * units.Jy}
    read = Spectrum(freq_hz=wavelengths, q=S.q * units.mJy, u=masked(S.u, mask=mask), **errors)
    assert_read(read, "mJy")
    assert read.freq_hz == pytest.approx(S.freq_hz)
    assert np.array_equal(read.masked, mask)
    with pytest.raises(InputError, match="u is in K"):
        Spectrum(freq_hz=S.freq_hz, q=S.q * units.mJy, u=S.u * units.K, **errors)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"q": 0 * ONES}, "Q is zero"),
        ({"stokes_i": np.linspace(50, -20, 41)}, "crosses zero"),
        ({"stokes_i": ONES}, "times Stokes I"),
    ],
)
def test_impossible_columns_are_warned_of(changes, words):
    spectrum = replace(S, **changes)
    assert words in " ".join(fsgui.rm_synthesis(spectrum).warnings)
    assert words in " ".join(fsgui.fit(spectrum, fsgui.FitSettings(types=(1,))).warnings)
    assert not fsgui.rm_synthesis(S).warnings


def test_an_excluded_peak_is_taken_off_with_its_sidelobes():
    spectrum = fsgui.simulate([fsgui.Component(type=1, q_ref=100), fsgui.Component(type=1, q_ref=2, rm=420)])
    peak = fsgui.rm_synthesis(spectrum, fsgui.SynthesisSettings(exclude_rm=(-60, 60))).peak
    assert peak.rm == pytest.approx(420, abs=3 * peak.rm_err)
    assert peak.amplitude == pytest.approx(2, abs=3 * peak.amplitude_err)


def test_joined_bands_share_a_unit_and_keep_their_widths():
    high = thin_spectrum(band="5000:7000:200")
    joined = fsgui.join_bands([replace(S, flux_unit="mJy"), replace(high, flux_unit="Jy")])
    assert joined.q[41:] == pytest.approx(1000 * high.q)
    assert set(joined.widths_hz) == {5e7, 2e8}
    assert np.isnan(joined.stokes_i[41:]).all()
    with pytest.raises(InputError, match="is in K"):
        fsgui.join_bands([joined, replace(high, flux_unit="K")])


def test_bins_keep_the_answer_and_warn_when_they_depolarize():
    fine = thin_spectrum(band="1100:3099:1").with_mask([(1.5e9, 1.5095e9)])
    binned = fsgui.bin_channels(fine, 4)
    assert (binned.freq_hz.size, binned.n_channels) == (500, 498)
    assert (binned.q_err[0], binned.widths_hz[0]) == pytest.approx((0.5, 4e6))
    before, after = (fsgui.fit(each, fsgui.FitSettings(types=(1,))).find(1).components[0] for each in (fine, binned))
    assert after.rm == pytest.approx(before.rm, abs=0.2 * before.errors["rm"])
    assert not binned.warnings
    assert "depolarizes the peak" in fsgui.bin_channels(fine, 100).warnings[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("α Cen A", r"$\alpha$ Cen A"),
        ("PKS 1934−638", "PKS 1934$-$638"),
        ("Süd λ Ω 北", r"S\"{u}d $\lambda$ $\Omega$ ?"),
    ],
)
def test_names_become_plain_latex(text, expected):
    assert latex_text(text) == expected


@needs_shared
@pytest.mark.parametrize("folder", ["reported", "dynamic"])
def test_the_reported_inputs(cli, monkeypatch, folder):
    monkeypatch.chdir(SHARED / folder)
    for case in json.loads((SHARED / folder / "expected.json").read_text()):
        if case["group"] == "inputs" and "rm" in case:
            (found,) = cli(*case["command"].split(), "--json").documents
            assert found["peak"]["rm"] == pytest.approx(case["rm"], abs=case.get("tolerance", 1.5)), case["what"]
