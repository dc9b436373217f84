"""Changes to a project's list of sources. Each gives what it takes to undo it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fsgui.settings import FitSettings
from fsgui.workspace.entry import Entry
from fsgui.workspace.project_source import PROJECT_WIDE, Overrides, ProjectSource, as_overrides, differences, overridden

Changes = Mapping[int, Mapping[str, Any]]
"""For each source, new values of some of its fields."""


class Splice(NamedTuple):
    inserted: Mapping[int, ProjectSource]
    """By the indices that they will have, in rising order."""
    removed: Sequence[int]


def exchange_fields(project: list[ProjectSource], changes: Changes) -> Changes:
    """In place. Returns the values that were there."""
    before = {}
    for k, fields in changes.items():
        present = project[k]
        before[k], changed = {name: getattr(present, name) for name in fields}, replace(present, **fields)
        old, new = present.entry, changed.entry
        # Undo must not take from the history what was fitted since.
        if old and new and old is not new and np.array_equal(old.spectrum.q, new.spectrum.q, equal_nan=True):
            changed = replace(changed, entry=replace(new, history=old.history))
        project[k] = changed
    return before


def splice(project: Sequence[ProjectSource], shown: int, change: Splice) -> tuple[list[ProjectSource], int, Splice]:
    """The new list; the source to show, which is the first new one if there is any; and the way back."""
    removed = {k: project[k] for k in sorted(change.removed)}
    kept = [each for k, each in enumerate(project) if k not in removed]
    shown = min(change.inserted, default=min(shown - sum(k < shown for k in removed), len(kept) - 1))
    for k, source in change.inserted.items():
        kept.insert(k, source)
    return kept, shown, Splice(removed, list(change.inserted))


def with_settings(
    defaults: FitSettings, overrides: Overrides, wanted: FitSettings, *, is_alone: bool, for_all: bool
) -> tuple[FitSettings, Overrides]:
    """The defaults and a source's overrides that give it the wanted settings. Among others, a change is its own."""
    if is_alone and not overrides:
        return wanted, ()
    changed = {name: getattr(wanted, name) for name in differences(wanted, overridden(defaults, overrides))}
    own = dict(overrides)
    shared = [name for name in changed if for_all or name in PROJECT_WIDE or (is_alone and name not in own)]
    defaults = replace(defaults, **{name: changed[name] for name in shared})
    return defaults, as_overrides(
        {name: value for name, value in (own | changed).items() if name not in shared}, defaults
    )


def samples_with(source: ProjectSource, project: Sequence[ProjectSource]) -> list[int]:
    """The sources that are samples of one dynamic spectrum with this one, if it is such a sample."""
    if source.entry is None or not (spectrum := source.entry.spectrum).samples:
        return []

    def is_alike(other: Entry | None) -> bool:
        return other is None or bool(
            other.spectrum.samples and np.array_equal(other.spectrum.freq_hz, spectrum.freq_hz)
        )

    return [k for k, each in enumerate(project) if each.file is source.file and is_alike(each.entry)]
