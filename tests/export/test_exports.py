import csv
import json
import shlex
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from astropy.table import Table
from matplotlib.text import Text
from rmtable import RMTable

from fsgui import (
    FitSettings,
    InputError,
    SynthesisSettings,
    Weighting,
    __version__,
    fit,
    read_spectrum,
    refit,
    rm_synthesis,
    sample,
)
from fsgui.export.analysis import Analysis
from fsgui.export.figures.source_figures import summary_figure
from fsgui.export.kinds import EXPORTS, write_export
from fsgui.export.scripts import Origin, as_commands, as_python
from fsgui.export.tables.latex_text import latex_text
from fsgui.export.tables.parameter_tables import clipboard_table, latex_table
from fsgui.formatting import format_measurement
from fsgui.reading.options import ReadOptions
from fsgui.simulation.mock import make_scenario
from support.sources import SCREEN, THIN, pair_spectrum, table_text

AWKWARD_NAME = "=SUM(A1)_$\\bad{ 5% Süd\n&"


@pytest.fixture(scope="module")
def analysis():
    spectrum = make_scenario([THIN, SCREEN], stokes_i=(400, -0.7)).observe(1).with_mask([(1.5e9, 1.6e9)])
    spectrum = replace(spectrum, name=AWKWARD_NAME, flux_unit="mJy", position_deg=(266.40499, -28.93617))
    result = fit(spectrum, FitSettings(types=(1, 2)))
    return Analysis(spectrum, SynthesisSettings(clean=True), result, posterior=sample(result))


@pytest.fixture
def export(tmp_path, analysis):
    def run(kind, suffix):
        write_export(kind, tmp_path / f"out{suffix}", analysis)
        return tmp_path / f"out{suffix}"

    return run


@pytest.mark.parametrize(("kind", "suffix"), [(kind, s) for kind, entry in EXPORTS.items() for s in entry.suffixes])
def test_every_export_records_the_version_and_settings(export, kind, suffix):
    content = export(kind, suffix).read_bytes().replace(b"\0", b"")
    assert __version__.encode() in content
    assert b"rm_range" in content.replace(b"&'CONTINUE  '", b"")


@pytest.mark.parametrize("suffix", [".ecsv", ".fits"])
def test_tables_hold_the_numbers_with_units(export, analysis, suffix):
    table, (_, screen) = Table.read(export("results", suffix)), analysis.model.components
    assert (table["sigma_ext"][1], table["rm_err"][1]) == (screen.sigma_ext, screen.errors["rm"])
    assert (table["rm"].unit, table["l_ref"].unit, table["chi0_deg"].unit) == ("rad/m2", "mJy", "deg")


def test_names_stay_text_in_spreadsheets_and_latex(export, analysis):
    with export("results", ".csv").open(newline="", encoding="utf-8") as file:
        first = next(csv.DictReader(file))
    assert (first["source"], float(first["chi2"])) == ("'" + AWKWARD_NAME, analysis.model.chi2)
    assert clipboard_table(analysis).startswith("'=SUM")
    assert r"=SUM(A1)\_\$\textbackslash{}bad\{ 5\% S\"{u}d \&" in latex_table(analysis)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles_without_packages(tmp_path, export, analysis):
    averaged = replace(analysis.result, settings=replace(analysis.result.settings, average=True))
    parts = [
        latex_table(replace(analysis, result=averaged, chosen=analysis.result.find(2, 2))),
        export("posterior-latex", ".tex").read_text(encoding="utf-8"),
        latex_text(" ".join(map(chr, range(1, 0x2300)))),
    ]
    document = "\n".join([r"\documentclass{article}\begin{document}", *parts, r"\end{document}"])
    (tmp_path / "paper.tex").write_text(document, encoding="ascii")
    run = subprocess.run(
        ["pdflatex", "-draftmode", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, check=False
    )
    assert run.returncode == 0, run.stdout[-1000:]


def test_latex_quotes_limits_for_unresolved_widths(analysis):
    assert r"$\sigma_\mathrm{ext}$ & rad\,m$^{-2}$ &" in latex_table(analysis)
    assert "$<" in latex_table(replace(analysis, chosen=analysis.result.find(2, 2)))


@pytest.mark.parametrize("suffix", [".fits", ".xml"])
def test_the_rmtable_package_reads_the_catalogue(export, analysis, suffix):
    table = RMTable.read(export("rmtable", suffix))
    assert set(table.standard_columns) == set(table.colnames)
    assert list(table["rm"]) == pytest.approx([THIN.rm, SCREEN.rm], abs=3)
    assert table["polint"][0] == pytest.approx(analysis.posterior.parameters["l_ref_1"].median / 1e3)
    assert table["b"][0] == pytest.approx(0, abs=1e-3)
    assert table["rm_method"][0] in table.standard_rm_method


def test_curves_are_the_models_and_the_spectrum_reads_back(export, analysis):
    freq_hz, _, q, u = np.loadtxt(export("model", ".txt"), unpack=True)[:4]
    np.testing.assert_allclose(q + 1j * u, analysis.model.polarization(freq_hz), rtol=1e-8)
    rm, amplitude = np.loadtxt(export("rm-spectrum", ".txt"), unpack=True)[:2]
    assert rm[amplitude.argmax()] == pytest.approx(analysis.rm_spectrum.peak.rm, abs=9)
    again = read_spectrum(export("spectrum", ".txt"))
    assert fit(again, analysis.result.settings).best.chi2 == pytest.approx(analysis.model.chi2)


def test_an_export_that_needs_a_fit_says_so(tmp_path, analysis):
    with pytest.raises(InputError, match="Run the fit first"):
        write_export("latex", tmp_path / "a.tex", replace(analysis, result=None))


FIT = FitSettings(
    types=(1, 2, 3), search="paper", criterion="aic", noise="fitted", rm_range=(-900.5, 700), freq_ref_hz=1.4e9,
    alpha_range=(-4, 2), fixed_alpha=-0.5, signed_delta_rm=False, average=True, max_components=3,
    weighting=Weighting(taper=0.3, window="tukey", scheme="briggs", robust=-0.5),
)  # fmt: skip
SYNTHESIS = SynthesisSettings(
    weighting=Weighting(taper=0.1), rm_range=(-800, 800), rm_step=3, exclude_rm=(-150, -90), divide_by_stokes_i=True,
    clean=True, clean_gain=0.2, clean_snr=6, clean_deep_snr=2, clean_by="snr",
)  # fmt: skip


@pytest.mark.parametrize(("fit_settings", "synthesis"), [(FitSettings(), SynthesisSettings()), (FIT, SYNTHESIS)])
def test_the_copied_script_and_commands_give_the_same_numbers(write, cli, fit_settings, synthesis):
    path = write(table_text(pair_spectrum(), "- freq i q u di dq du", freq_scale=1e9), 'it\'s $(a) "file".txt')
    options = ReadOptions(columns="-,freq:GHz,i,q,u,di,dq,du")
    spectrum = read_spectrum(path, **options.given()).with_mask([(1.5e9, 1.6e9), (2.1e9, 2.1e9)])
    inputs = Origin(path, options, None, False), spectrum, fit_settings, synthesis
    edited = refit(spectrum, [THIN, SCREEN], fit_settings, fixed=["rm_1"])
    expected = [fit(spectrum, fit_settings).to_dict(), rm_synthesis(spectrum, synthesis).to_dict()]

    lines = as_commands(*inputs, edited).splitlines()
    commands = [cli(*shlex.split(line)[1:], "--json").documents[0] for line in lines]
    repeated = commands[0].pop("edited")
    assert (repeated["chi2"], repeated["dof"]) == (pytest.approx(edited.chi2, abs=1e-4), edited.dof)
    script = {}
    exec(as_python(*inputs, edited), script)
    for found in (commands, [script["result"].to_dict(), script["rm_spectrum"].to_dict()]):
        for document, wanted in zip(found, expected, strict=True):
            assert json.dumps(document | {"elapsed_s": 0}) == json.dumps(wanted | {"elapsed_s": 0})
    assert script["edited"].chi2 == pytest.approx(edited.chi2, abs=1e-4)


def test_averages_follow_the_model_in_latex_and_on_the_clipboard(analysis):
    result = replace(analysis.result, settings=replace(analysis.result.settings, average=True))
    alpha = result.averaged()[1]["alpha"]
    text = format_measurement(alpha.value, alpha.error)
    latex = latex_table(replace(analysis, result=result)).split(r"\begin{table}")
    assert len(latex) == 3
    assert text.replace("±", r"\pm") in latex[2]
    assert text.replace("-", "−") in clipboard_table(replace(analysis, result=result)).split("A: averaged")[1]
    assert "averaged" not in latex_table(analysis) + clipboard_table(analysis)


def test_the_summary_names_an_edit_and_a_taper_and_ignores_masked_outliers(analysis):
    spectrum = replace(analysis.spectrum, q=np.where(analysis.spectrum.masked, 1e4, analysis.spectrum.q))
    tapered = SynthesisSettings(weighting=Weighting(taper=0.49))
    figure = summary_figure(Analysis(spectrum, tapered, analysis.result, refit(spectrum, [THIN], fixed=["alpha_1"])))
    words = " ".join(" ".join(text.get_text().split()) for text in figure.findobj(Text))
    assert "refitted by hand" in words
    assert "taper=0.49" in words
    assert figure.axes[0].get_ylim()[1] < 100


def test_latex_keeps_the_caveats(analysis):
    assert "more masked" in latex_table(analysis)
    assert "should not be quoted" not in latex_table(analysis)
    assert "should not be quoted" in latex_table(replace(analysis, chosen=analysis.result.find(1)))
    assert "no parameters" in latex_table(replace(analysis, chosen=analysis.result.find()))
    averaged = replace(analysis.result, settings=replace(analysis.result.settings, average=True))
    weight = averaged.averaged()[0]["alpha"].weight
    assert f"(weight {weight:.2g})" in latex_table(replace(analysis, result=averaged))


def test_figures_scale_small_fluxes_and_say_so(analysis):
    big = analysis.spectrum
    small = replace(big, flux_unit="Jy", **{name: getattr(big, name) / 1e3 for name in ("q", "u", "q_err", "u_err")})
    pages = [
        summary_figure(Analysis(each, SynthesisSettings(), fit(each, FitSettings(types=(1, 2)))))
        for each in (big, small)
    ]
    for first, second in zip(*(page.axes[:4] for page in pages), strict=True):
        assert first.get_ylabel() == second.get_ylabel()
        assert first.get_ylim() == pytest.approx(second.get_ylim(), rel=1e-3)


def test_a_mask_in_the_wrong_unit_or_shape_is_named():
    with pytest.warns(UserWarning, match="in Hz"):
        pair_spectrum().with_mask([(1500, 1600)])
    with pytest.raises(InputError, match="list of ranges"):
        pair_spectrum().with_mask((1.5e9, 1.6e9))


def test_the_rmtable_has_the_standard_order_and_the_rmsf_follows_the_step(export, analysis, tmp_path):
    import rmtable

    table = Table.read(export("rmtable", ".ecsv"))
    assert table.colnames == list(rmtable.RMTable().standard)
    assert set(table["complex_flag"]) == {"Y"}
    write_export("rmsf", tmp_path / "rmsf.txt", Analysis(analysis.spectrum, SynthesisSettings(rm_step=2.5)))
    assert np.diff(np.loadtxt(tmp_path / "rmsf.txt")[:, 0]) == pytest.approx(2.5)
