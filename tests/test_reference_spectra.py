"""Published answers, on the public spectra that may lie beside the checkout."""

import json

import numpy as np
import pytest

import fsgui
from fsgui import FitSettings, SynthesisSettings
from support.sources import SHARED, needs_shared

pytestmark = needs_shared
THIN_ONLY = FitSettings(types=(1,), max_components=1, shape="power-law")


def thin_fit(name, **options):
    return fsgui.fit(fsgui.read_spectrum(SHARED / name, **options), THIN_ONLY).find(1)


def test_swift_j1727_matches_its_authors_thin_fit(cli):
    (document,) = cli("fit", SHARED / "observed/SwiftJ1727_QU_20230916_flagged_data.txt", "--json").documents
    (thin,) = (fit for fit in document["fits"] if fit["types"] == [1])
    found = thin["chi2"], thin["components"][0]["rm"], thin["components"][0]["alpha"]
    assert found == pytest.approx((401.05, -1.89, 1.24), abs=0.006)


@pytest.mark.parametrize(
    ("name", "source", "rm", "tolerance"),
    [
        ("observed/3C286_QU_20230906.txt", None, -3.98, 0.006),
        ("observed/20230904T14_J1331+3030_scan01_pcalmask_iquv.txt", None, -4.3, 0.1),
        ("observed/SwiftJ1727_rmsynth_60218.48831018519.txt", None, -4.77, 0.1),
        ("observed/anderson_rms.vot", "lmc_c03", 39.2, 0.06),
        ("observed/anderson_rms.vot", "lmc_s11", 51.1, 0.06),
    ],
)
def test_thin_fits_give_the_known_rm(name, source, rm, tolerance):
    assert thin_fit(name, source=source).components[0].rm == pytest.approx(rm, abs=tolerance)


def test_mockdata_is_two_thin_components():
    best = fsgui.fit(fsgui.read_spectrum(SHARED / "peers/mockdata.txt")).best
    assert best.types == (1, 1)
    assert sorted(c.rm for c in best.components) == pytest.approx([-625, 135], abs=0.5)


def test_the_wapiti_spectrum_needs_three_components():
    spectrum = fsgui.read_spectrum(SHARED / "observed/SwiftJ1727_WAPITI_20231006_flagged_data.txt")
    assert fsgui.fit(spectrum).verdict.status == "no_fit"
    assert len(fsgui.fit(spectrum, FitSettings(max_components=3)).best.types) == 3


def test_the_paper_search_has_firestarters_bic():
    wanted = json.loads((SHARED / "simulated/cases.json").read_text())["test101"]["firestarter"]["best_bic"]
    result = fsgui.fit(fsgui.read_spectrum(SHARED / "simulated/test101.dat"), FitSettings(search="paper"))
    assert result.best.bic == pytest.approx(wanted, abs=0.05)


def test_rm_tools_reference_output_is_matched_within_a_tenth_of_the_errors():
    wanted = json.loads((SHARED / "peers/RMsynth1D_reference_output.json").read_text())
    settings = SynthesisSettings(divide_by_stokes_i=True, rm_range=(-600, 600), rm_step=3)
    found = fsgui.rm_synthesis(fsgui.read_spectrum(SHARED / "peers/RMsynth1D_testdata.dat"), settings)
    for value, key in (
        (found.peak.rm, "phiPeakPIfit_rm2"),
        (found.peak.amplitude, "ampPeakPIfit"),
        (found.peak.angle_deg, "polAngleFit_deg"),
        (found.peak.chi0_deg, "polAngle0Fit_deg"),
    ):
        assert value == pytest.approx(wanted[key], abs=0.1 * wanted[f"d{key[0].upper()}{key[1:]}"])
    assert found.sigma_add.value == pytest.approx(wanted["sigmaAddC"], rel=0.02)


def test_awkward_files_are_read_rightly():
    for name, wanted in json.loads((SHARED / "awkward/expected.json").read_text()).items():
        spectrum = fsgui.read_spectrum(SHARED / "awkward" / name)
        thin = fsgui.fit(spectrum, THIN_ONLY).find(1).components[0]
        assert spectrum.n_channels == wanted["n_channels"], name
        assert thin.rm == pytest.approx(wanted["rm"], abs=4 * thin.errors["rm"]), name


def test_every_observed_source_fits_with_three_components_and_finite_numbers():
    statuses = {}
    for path in sorted((SHARED / "observed").iterdir()):
        for spectrum in fsgui.read_sources(path):
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                result = fsgui.fit(spectrum, FitSettings(max_components=3, average=True, criterion="bic"))
                json.dumps(result.to_dict(), allow_nan=False)
            statuses[spectrum.name] = result.verdict.status
    assert len(statuses) == 42
    assert (statuses["0515-674"], statuses["3C286_QU_20230906"]) == ("no_detection", "no_fit")


def test_two_super_gaussians_reach_the_authors_chi2():
    spectrum = fsgui.read_spectrum(SHARED / "observed/SwiftJ1727_WAPITI_20231006_flagged_data.txt")
    result = fsgui.fit(spectrum, FitSettings(types=(1, 9), max_components=3, fixed_alpha="stokes-i"))
    assert result.find(1, 9, 9).chi2 <= 688.7


def test_reported_spectra_get_their_true_models():
    cases = json.loads((SHARED / "reported/expected.json").read_text())
    for case in (case for case in cases if case["group"] == "models"):
        best = fsgui.fit(fsgui.read_spectrum(SHARED / "reported" / case["command"].split()[1])).best
        assert list(best.types) == case["types"], case["what"]
        assert best.components[0].rm == pytest.approx(case["rm"], abs=case.get("tolerance", 1.5))
