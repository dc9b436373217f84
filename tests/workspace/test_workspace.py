import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fsgui import FitSettings, InputError, SynthesisSettings, Weighting, fit, refit
from fsgui.export import safe_write as atomic
from fsgui.export.workspace_file import write_workspace
from fsgui.simulation.mock import make_scenario
from fsgui.workspace.digest import Digest
from fsgui.workspace.document import Workspace
from fsgui.workspace.entry import EDITED, Entry
from fsgui.workspace.project_source import ProjectSource
from support.sources import THIN, thin_spectrum
from support.workspaces import entries_in, read_workspace

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "version_1.fsgui"
VERSION_2 = VERSION_1.with_name("version_2.fsgui")


def example_workspace():
    spectrum = make_scenario([THIN], "1000:1600:25", stokes_i=(90, -0.7)).observe(1)
    spectrum = replace(spectrum, q=np.where(np.arange(25) == 9, np.nan, spectrum.q), name="Süd", flux_unit="mJy")
    spectrum = replace(spectrum, position_deg=(10.5, -3.0), warnings=("a warning",)).with_mask([(1.1e9, 1.13e9)])
    settings = FitSettings(types=(1, 2), noise="fitted", weighting=Weighting(taper=0.2), rm_range=(-300, 300))
    result = fit(spectrum, settings)
    entry = Entry(spectrum, result, refit(spectrum, [THIN], settings, fixed=["alpha_1"]))
    stale = Entry(spectrum.with_mask([(1.5e9, 1.6e9)]), result)
    return Workspace(
        [ProjectSource.of(stale), ProjectSource.of(entry, digest=Digest.of(result))],
        settings,
        SynthesisSettings(clean=True, exclude_rm=(-5, 5)),
        1,
        (2,),
    )


def test_a_workspace_reopens_identically(tmp_path):
    original = example_workspace()
    write_workspace(tmp_path / "a.fsgui", original)
    reopened = read_workspace(tmp_path / "a.fsgui")
    write_workspace(tmp_path / "b.fsgui", reopened)
    assert (tmp_path / "a.fsgui").read_text() == (tmp_path / "b.fsgui").read_text()
    assert (reopened.fit_settings, reopened.synthesis_settings) == (original.fit_settings, original.synthesis_settings)
    for before, after in zip(entries_in(original), entries_in(reopened), strict=True):
        assert after.spectrum.has_same_data(before.spectrum)
        assert after.result.spectrum.has_same_data(before.result.spectrum)
        assert [m.components for m in after.result.fits] == [m.components for m in before.result.fits]


def test_version_1_opens_whole():
    workspace = read_workspace(VERSION_1)
    stale, entry = entries_in(workspace)
    assert (workspace.current, workspace.selected, workspace.synthesis_settings.exclude_rm) == (1, (2,), (-5, 5))
    assert (entry.spectrum.name, entry.spectrum.n_channels, stale.spectrum.n_channels) == ("Süd", 22, 17)
    assert (entry.spectrum.truth.components, entry.edited.components[0].fixed) == ((THIN,), ("alpha",))
    assert workspace.sources[1].digest.model == entry.result.best.label == "thin (1)"
    assert workspace.sources[1].digest.types == (1,)
    assert entry.result.summary.rm == pytest.approx(THIN.rm, abs=3)
    assert "Ranked by fsgui 0.1" in entry.result.verdict.details[-1]
    again = fit(entry.spectrum, workspace.fit_settings).best
    assert again.components[0].rm == pytest.approx(entry.result.best.components[0].rm, abs=0.01)


def test_version_2_opens_whole():
    workspace = read_workspace(VERSION_2)
    stale, entry, faint, _ = entries_in(workspace)
    assert (workspace.current, workspace.selected) == (1, EDITED)
    assert (workspace.view.cursor_rm, workspace.figure.panels) == (42, ("qu", "rm", "argand"))
    assert (workspace.fit_settings.criterion, workspace.synthesis_settings.weighting.window) == ("evidence", "kaiser")
    assert entry.result.settings == workspace.sources[1].digest.settings == workspace.fit_settings
    assert workspace.sources[1].digest.model == entry.result.best.label == "screen (2)"
    assert entry.result.best.log_evidence_ratio == pytest.approx(104.376, abs=1e-3)
    assert entry.result.summary.rm == pytest.approx(workspace.sources[1].digest.rm)
    assert [record.name for record in entry.history] == ["As in the paper", "Fit 2", "Hand fit 1"]
    assert (entry.edited.hand_bounds, entry.edited.tied) == ({"rm_1": [0, None]}, ("alpha",))
    assert list(entry.posteriors) == ["2", "m1", "edited"]
    assert entry.posteriors["2"].polarization_draws(entry.spectrum.freq_hz, 3).shape == (3, 25)
    assert (stale.spectrum.n_channels, stale.result.spectrum.n_channels) == (20, 25)
    assert stale.result.best.label.startswith("Lorentzian")
    assert (faint.result.verdict.status, workspace.sources[3].digest.status) == ("no_detection", "error")
    again = entry.result.refit(entry.result.best.components)
    assert again.chi2 == pytest.approx(entry.result.best.chi2, abs=0.01)


def lost_values(before, after, place=""):
    """Where `after` lacks or changes a value of `before`. It may hold more keys."""
    if isinstance(before, dict) and isinstance(after, dict):
        # Verdicts, summaries and the curves of a user's model are worked out anew from the stored fits.
        keys = before.keys() - {"version", "fsgui_version", "verdict", "summary", "curves"}
        return [lost for key in keys for lost in lost_values(before[key], after.get(key), f"{place}/{key}")]
    if isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        return [lost for k, old in enumerate(before) for lost in lost_values(old, after[k], f"{place}/{k}")]
    is_kept = after == (pytest.approx(before, rel=1e-6) if isinstance(before, float) else before)
    return [] if is_kept else [place]


def test_version_2_loses_nothing_when_it_is_saved_again(tmp_path):
    write_workspace(tmp_path / "again.fsgui", read_workspace(VERSION_2))
    before, after = (json.loads(path.read_text()) for path in (VERSION_2, tmp_path / "again.fsgui"))
    assert lost_values(before, after) == []


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:900], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "newer fsgui"),
        (lambda text: text.replace('"channels"', '"chanels"'), "'channels' is missing"),
        (lambda text: text.replace('"current": 1', '"current": 7'), "damaged"),
        (lambda text: text.replace('"masked": [', '"masked": [-1, '), "damaged"),
        (lambda text: json.dumps({"a": 1}), "no fsgui workspace"),
    ],
)
def test_a_damaged_or_newer_workspace_gets_a_clear_message(write, spoil, message):
    with pytest.raises(InputError, match=message):
        read_workspace(write(spoil(VERSION_1.read_text()), "work.fsgui"))


def test_a_failed_save_leaves_the_old_file_and_no_litter(write, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = write("precious", "work.fsgui")
    monkeypatch.setattr(atomic.os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_workspace(path, Workspace([ProjectSource.of(Entry(thin_spectrum()))], FitSettings(), SynthesisSettings()))
    assert (path.read_text(), list(path.parent.iterdir())) == ("precious", [path])
