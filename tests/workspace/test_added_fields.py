"""A workspace opens whatever fields a later release adds."""

import json
from dataclasses import field, make_dataclass
from pathlib import Path

import pytest

from fsgui import InputError
from fsgui.export.workspace_file import write_workspace
from fsgui.fitting import fit_result
from fsgui.workspace import document, stored_sources
from support.workspaces import read_workspace

FIXTURES = Path(__file__).parents[1] / "fixtures"
# Each stored class, the module that reads it, and where a workspace has one.
STORED_CLASSES = [
    ("Digest", stored_sources, lambda workspace: workspace.sources[1].digest),
    ("ModelFit", fit_result, lambda workspace: workspace.sources[0].entry.result.fits[0]),
    ("FitSettings", fit_result, lambda workspace: workspace.sources[0].entry.result.settings),
    ("FitSettings", document, lambda workspace: workspace.fit_settings),
    ("SynthesisSettings", document, lambda workspace: workspace.synthesis_settings),
    ("FigureSettings", document, lambda workspace: workspace.figure),
    ("View", document, lambda workspace: workspace.view),
]


def add_fields(monkeypatch, module, name):
    added = [("new_field", tuple[float, ...], field(default=(1.5,))), ("new_without_default", float | None)]
    later = make_dataclass(name, added, bases=(getattr(module, name),), frozen=True, kw_only=True, eq=False)
    monkeypatch.setattr(module, name, later)


@pytest.mark.parametrize(("name", "module", "find"), STORED_CLASSES, ids=[row[0] for row in STORED_CLASSES])
def test_old_workspaces_open_after_a_field_is_added(monkeypatch, name, module, find):
    add_fields(monkeypatch, module, name)
    for version in (1, 2):
        found = find(read_workspace(FIXTURES / f"version_{version}.fsgui"))
        assert (found.new_field, found.new_without_default) == ((1.5,), None)


def test_an_added_field_is_saved_and_read_and_does_not_stop_a_release_without_it(monkeypatch, tmp_path):
    path = tmp_path / "later.fsgui"
    with monkeypatch.context() as later:
        add_fields(later, stored_sources, "Digest")
        write_workspace(path, read_workspace(FIXTURES / "version_1.fsgui"))
        path.write_text(path.read_text().replace('"new_field": [1.5]', '"new_field": [2, 3]'))
        assert read_workspace(path).sources[1].digest.new_field == (2, 3)
    assert read_workspace(path).sources[1].digest.model == "thin (1)"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda digest: digest.pop("status"), "'status' is missing"),
        (lambda digest: digest.update(rm="high"), "damaged .*'high'"),
        (lambda digest: digest.update(settings=None), "damaged"),
        (lambda digest: digest["settings"].update(alpha_range=[1]), "damaged"),
    ],
)
def test_a_missing_or_wrong_value_is_still_damage(write, spoil, message):
    stored = json.loads((FIXTURES / "version_2.fsgui").read_text())
    spoil(stored["sources"][1]["digest"])
    with pytest.raises(InputError, match=message):
        read_workspace(write(json.dumps(stored), "work.fsgui"))
