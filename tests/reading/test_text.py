import gzip
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fsgui import Component, InputError, limits, read_sources, read_spectrum, simulate
from fsgui.reading.columns.names import role_of_label
from fsgui.reading.options import LAYOUTS
from fsgui.reading.table import UnclearTable
from support.sources import THIN, assert_same_channels, noise_free, random_source, table_text, thin_spectrum

SPECTRUM = thin_spectrum(q_noise=1, u_noise=1.2)
PLAIN = table_text(SPECTRUM)
CSV = "freq_hz,I,Q,U,dI,dQ,dU\n" + PLAIN.replace(" ", ",")
ALL_LAYOUTS = sorted({layout for layouts in LAYOUTS.values() for layout in layouts if "dq" in layout})
reuses_fixtures = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=300)


def with_row(text, number, row):
    lines = text.splitlines()
    lines[number - 1] = row
    return "\n".join(lines)


@pytest.mark.parametrize(("unit", "scale"), [("Hz", 1), ("MHz", 1e6), ("GHz", 1e9)])
@pytest.mark.parametrize("layout", ALL_LAYOUTS)
def test_layouts_and_units_are_inferred_from_the_values(write, layout, unit, scale):
    text = table_text(SPECTRUM, layout, freq_scale=scale).replace(" 8000000 ", f" {8e6 / scale} ")
    read = read_spectrum(write(text))
    assert_same_channels(read, SPECTRUM)
    assert f"Frequencies taken as {unit}" in " ".join(read.assumptions)


@pytest.mark.parametrize("layout", ["freq i q u di dq du", "freq i di q dq u du", "freq q u dq du", "freq q dq u du"])
def test_no_random_source_is_misread_even_where_q_and_u_stay_positive(write, layout):
    positive = [simulate([Component(type=1, q_ref=10**k, u_ref=0.7 * 10**k, rm=1)], seed=k) for k in range(1, 5)]
    for spectrum in [*positive, noise_free([THIN]), *map(random_source, range(40))]:
        assert_same_channels(read_spectrum(write(table_text(spectrum, layout))), spectrum)


@pytest.mark.parametrize(
    "content",
    [
        CSV.encode("utf-8-sig"),
        CSV.encode("utf-16"),
        CSV.encode("utf-16-be"),
        ("Quelle Süd, März\n\n" + CSV).encode("cp1252"),
        gzip.compress(CSV.encode()),
        CSV.replace("\n", "\r\n"),
        CSV.replace("\n", "\r"),
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", "\t"),
        CSV.replace(",", " , "),
        CSV.replace("\n", ",,\n") + ",,,,,,\n",
        "".join('"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in CSV.splitlines()),
        CSV.replace("-", "−"),
        CSV.replace("000000,", "D+06,"),
        CSV + "Exported from the archive\n",
        "".join(f"{k - 1 if k else ''},{line}\n" for k, line in enumerate(CSV.splitlines())),
        "\n".join(PLAIN.splitlines()[::-1]),
        PLAIN.replace(" ", "\t\t"),
        PLAIN.replace(".", ","),
        PLAIN.replace("\n", "  # fine\n"),
        "229\n" + PLAIN,
        "\n".join(map(" ".join, zip(*map(str.split, PLAIN.splitlines()), strict=True))),
        "# Columns: Freq (Hz)  Stokes I  Stokes Q  Stokes U  I err  Q err  U err\n" + PLAIN,
    ],
    ids=lambda _: "",
)
def test_ordinary_spellings_give_the_same_spectrum(write, content):
    assert_same_channels(read_spectrum(write(content)), SPECTRUM)


@pytest.mark.parametrize(
    "header",
    [
        "# nu[MHz] U Q e_U e_Q",
        "Frequency_MHz stokesU stokesQ stokesU_error stokesQ_error",
        "% freq U Q sigma_U sigma_Q\n% MHz Jy Jy Jy Jy",
        "# 1: frequency (MHz)\n# 2: Stokes U\n# 3: Stokes Q\n# 4: error in U\n# 5: error in Q",
        "# Frequencies are in MHz\n# f u q Uerr Qerr",
    ],
)
def test_names_and_units_overrule_the_usual_order(write, header):
    read = read_spectrum(write(f"{header}\n{table_text(SPECTRUM, 'freq u q du dq', freq_scale=1e6)}"))
    assert_same_channels(read, SPECTRUM)
    assert not any("from their" in note for note in read.assumptions)


@pytest.mark.parametrize(
    ("label", "role"),
    [("ID", "id"), ("dI", "di"), ("e_Q", "dq"), ("σ_U", "du"), ("rms_Plin", None), ("ΔQ", "dq"), ("λ²", "lambda_sq")],
)
def test_column_names(label, role):
    assert role_of_label(label) == role


def test_fluxes_come_to_the_unit_of_q(write):
    micro = replace(SPECTRUM, q_err=SPECTRUM.q_err * 1e3, u_err=SPECTRUM.u_err * 1e3)
    read = read_spectrum(write("freq Q[mJy] U[mJy] dQ[µJy] dU[uJy]\n" + table_text(micro, "freq q u dq du")))
    assert_same_channels(read, SPECTRUM)
    assert read.flux_unit == "mJy"


def test_thousands_separators(write):
    rows = "".join(
        f'"{f / 1e6:,.0f}",{q},{u},1\n' for f, q, u in zip(SPECTRUM.freq_hz, SPECTRUM.q, SPECTRUM.u, strict=True)
    )
    assert read_spectrum(write("freq (MHz),Q,U,rms\n" + rows)).freq_hz[0] == 1.3e9


@pytest.mark.parametrize(
    "row",
    [
        "1316e6,9,nan,1,1,1,1",
        "1316e6,9,,,1,1,1",
        "1316e6,0,0,0,1,1,1",
        "1316e6,9,1,1,1,0,1",
        "1316e6",
        "1316e6,9,#N/A,1,1,1,1",
        "1316e6,9,-999,-999,1,1,1",
    ],
)
def test_blank_channels_are_masked_and_counted(write, row):
    read = read_spectrum(write(with_row(CSV, 4, row)))
    assert np.flatnonzero(~read.in_use).tolist() == [2]
    assert "Masked 1 channel" in read.warnings[0]


def test_repeated_frequencies_are_kept_and_named(write):
    read = read_spectrum(write(PLAIN + PLAIN))
    assert read.n_channels == 458
    assert "229 repeats" in read.warnings[0]


def test_a_flag_column_masks(write):
    text = "".join(f"{line},{'flag' if k == 0 else int(k == 3)}\n" for k, line in enumerate(CSV.splitlines()))
    assert np.flatnonzero(read_spectrum(write(text)).masked).tolist() == [2]


@pytest.mark.parametrize("rms", [[0], [2300], [-1500, 40, 900]])
@pytest.mark.parametrize("layout", ["freq q u", "freq i q u v"])
def test_missing_errors_are_estimated_whatever_the_rotation(write, rms, layout):
    spectrum = simulate([Component(type=1, q_ref=60 / (k + 1), rm=rm, alpha=-1) for k, rm in enumerate(rms)], seed=2)
    read = read_spectrum(write(f"# {layout}\n" + table_text(spectrum.with_mask([(1.5e9, 1.7e9)]).used, layout)))
    assert read.q_err == pytest.approx(np.ones(read.n_channels), rel=0.25)
    assert "estimated from the data" in read.warnings[0]


def test_a_long_table_holds_many_sources(write):
    other = thin_spectrum(2)
    rows = [
        f"{name},{line}"
        for name, s in (("007", SPECTRUM), ("B 2", other))
        for line in table_text(s, separator=",").split()
    ]
    path = write("\n".join(["name," + CSV.split()[0], *rows]))
    assert list(read_sources(path).names) == ["007", "B 2"]
    assert_same_channels(read_spectrum(path, source="B 2"), other)
    with pytest.raises(InputError, match=r"2 sources.*--source"):
        read_spectrum(path)


def test_lambda_squared_is_not_taken_for_gigahertz(write):
    rows = zip(SPECTRUM.lambda_sq, table_text(SPECTRUM, "q u dq du").splitlines(), strict=True)
    path = write("".join(f"{x} {rest}\n" for x, rest in rows))
    with pytest.raises(UnclearTable, match="--freq-unit m2"):
        read_spectrum(path)
    assert_same_channels(read_spectrum(path, freq_unit="m2"), SPECTRUM)


def test_an_ambiguous_table_names_the_candidates_and_the_options_settle_it(write):
    rows = np.c_[SPECTRUM.freq_hz, np.random.default_rng(0).uniform(1, 2, (229, 6))]
    path = write("\n".join(" ".join(map(str, row)) for row in rows))
    with pytest.raises(UnclearTable, match=r"--columns=freq,i,.* or --columns=freq,i,"):
        read_spectrum(path)
    assert read_spectrum(path, format="rmtools").u.tolist() == rows[:, 3].tolist()
    assert read_spectrum(path, columns="freq,-,u:mJy,q:mJy,-,rms,-").u.tolist() == rows[:, 2].tolist()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "holds no data"),
        ("# only a comment\n", {}, "holds no data"),
        ("a letter\nto a friend\n", {}, "no rows of numbers"),
        (bytes(range(256)) * 9, {}, "not text"),
        (b"PK\x03\x04....", {}, "spreadsheet"),
        (gzip.compress(CSV.encode())[:-300], {}, "damaged"),
        (with_row(CSV, 7, "1340e6,9,1.2.3,1,1,1,1"), {}, r"line 7, column 3 \(Stokes Q\): '1.2.3'"),
        (with_row(PLAIN, 7, "1340e6 9 1 1 1 1"), {}, "line 7 has 6 cells"),
        (with_row(PLAIN, 1, "1300e6 9 1 1 1 1"), {}, "line 1 has 6 cells"),
        (with_row(CSV, 9, "-5,9,1,1,1,1,1"), {}, "line 9: -5 Hz"),
        ("\n".join(CSV.split()[:3]), {}, "Only 2 of 2 channels"),
        ("# freq U Q dU dQ\n" + PLAIN, {}, "does not match the 7 columns"),
        (CSV.replace("dU", "V"), {}, "only one of Q and U has errors"),
        (CSV.replace("freq_hz", "freq (km/s)"), {}, "unit 'km/s' is not known"),
        (table_text(SPECTRUM, freq_scale=1e3), {}, "--freq-unit"),
        (table_text(SPECTRUM, "freq q"), {}, "--u-file"),
        (PLAIN, {"format": "polkat"}, "9 or 12 columns"),
        (PLAIN, {"columns": "freq,q,u"}, "names 3 columns"),
        (PLAIN, {"pixel": (1, 2)}, "no cube"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) and len(value) < 70 else "",
)
def test_faults_are_refused_with_the_file_and_the_cause(write, content, options, message):
    with pytest.raises(InputError, match=rf"source\.txt.*{message}"):
        read_spectrum(write(content), **options)


def test_limits_are_named(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CHANNELS", 100)
    with pytest.raises(InputError, match="the limit is 100"):
        read_spectrum(write(PLAIN))
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", 1000)
    with pytest.raises(InputError, match="the limit for text"):
        read_spectrum(write(PLAIN))


def gives_a_spectrum_or_a_clear_error(path):
    try:
        used = read_spectrum(path).used
    except InputError as error:
        return str(error).startswith(str(path)) and "\n" not in str(error)
    return bool(np.isfinite([used.freq_hz, used.q, used.u, used.q_err, used.u_err]).all())


@reuses_fixtures
@given(st.one_of(st.binary(max_size=300), st.text('0123456789.,;-e \t\n#"QUfnan{', max_size=300).map(str.encode)))
def test_any_bytes_give_a_spectrum_or_a_clear_error(write, content):
    assert gives_a_spectrum_or_a_clear_error(write(content))


@reuses_fixtures
@given(
    st.sampled_from([PLAIN, CSV, table_text(SPECTRUM, "freq q u")]),
    st.lists(
        st.tuples(
            st.integers(0, 900),
            st.integers(0, 30),
            st.sampled_from(["", " ", ",", "\n", "e308", "e-320", "nan", "inf", "-", '"', "0", "\0"]),
        ),
        max_size=5,
    ),
)
def test_any_damage_gives_a_spectrum_or_a_clear_error(write, text, edits):
    text = text[: text.index("\n", 900)]
    for start, length, new in edits:
        text = text[:start] + new + text[start + length :]
    assert gives_a_spectrum_or_a_clear_error(write(text))
