"""The user's decisions on the sources of a project. Each is one step to undo."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from PySide6.QtCore import QObject

from fsgui.formatting import counted
from fsgui.gui.state import AppState
from fsgui.reading.sources import SourceList
from fsgui.survey.project_files import newcomers
from fsgui.workspace.entry import EDITED
from fsgui.workspace.project_source import MaskChange, ProjectSource, as_overrides

OF_ONE_FILE: dict[str, Any] = {"channel_width_hz": None, "foreground_rm": 0.0, "frion": None}
"""A foreground that followed the user into another observation would shift its RMs in silence."""


class ProjectEditor(QObject):
    def __init__(self, state: AppState) -> None:
        super().__init__(state)
        self._state = state

    @property
    def targets(self) -> list[int]:
        """The selected sources, or else the present one."""
        return self._state.chosen or [self._state.index]

    @property
    def others(self) -> list[int]:
        """The selected sources but the present one."""
        return [k for k in self._state.chosen if k != self._state.index]

    def add(self, sources: Sequence[ProjectSource]) -> None:
        state, added = self._state, newcomers(sources, self._state.project)
        if not added:
            state.notice.emit("The project has these sources already.")
            return
        known = {each.file.path for each in state.project}
        if plain := as_overrides(OF_ONE_FILE, state.default_settings):
            added = [
                each if each.file.path in known or each.overrides else replace(each, overrides=plain) for each in added
            ]
            if any(each.overrides == plain for each in added):
                state.problem.emit("The foreground and the channel width are not applied to the new files.")
        state.splice_sources(f"add {counted(len(added), 'source')}", added)
        n_known = len(sources) - len(added)
        state.notice.emit(
            f"Added {counted(len(added), 'source')}." + (f" {n_known:,} were there already." if n_known else "")
        )

    def replace_file(self, file: SourceList, sources: Sequence[ProjectSource]) -> None:
        """With its sources as they are read anew. They keep their notes and their own settings."""
        project = self._state.project
        earlier = {file.names[each.index]: each for each in project if each.file is file}
        sources = [
            replace(each, note=old.note, overrides=old.overrides) if (old := earlier.get(each.name)) else each
            for each in sources
        ]
        added = newcomers(sources, (each for each in project if each.file is not file))
        removed = [k for k, each in enumerate(project) if each.file is file]
        self._state.splice_sources(f"read {file.path.name} anew", added, removed)

    def remove(self) -> None:
        state, removed = self._state, self.targets
        if len(removed) == len(state.project):
            state.problem.emit("A project needs at least one source. Keep one, or open another file.")
            return
        state.splice_sources(f"remove {counted(len(removed), 'source')}", (), removed)
        state.notice.emit(f"Removed {counted(len(removed), 'source')} from the project. The files are untouched.")

    @property
    def is_adopted(self) -> bool:
        """The model that is shown."""
        source, entry = self._state.source, self._state.entry
        return bool(source and entry and self._state.model and entry.fit_of(source.adopted) is self._state.model)

    def toggle_adoption(self) -> None:
        state = self._state
        if (model := state.model) is None or state.source is None:
            return
        if self.is_adopted:
            state.change_sources("give up the adopted model", {state.index: {"adopted": None}})
            state.notice.emit(f"The first model in the ranking stands for {state.source.name} again.")
        else:
            key = EDITED if state.entry and model is state.entry.edited else model.types
            state.change_sources("adopt a model", {state.index: {"adopted": key}})
            state.notice.emit(
                f"{model.label} now stands for {state.source.name}, in the list, the table and the atlas."
            )

    def relabel(self, name: str, mjd: float | None) -> None:
        state = self._state
        if (entry := state.entry) is None or (name, mjd) == (entry.spectrum.name, entry.spectrum.mjd):
            return
        date = {} if mjd == entry.spectrum.mjd else {"mjd": mjd, "date_origin": "your entry"}
        state.relabel(name=name, **date)

    def share_settings(self) -> None:
        """The present source's own become the defaults. Other sources keep those that are their own."""
        state = self._state
        state.set_defaults("use these settings for all", state.fit_settings, (), state.synthesis_settings)
        state.digest_changed.emit(state.index)
        state.result_changed.emit()

    def reset_settings(self, indices: Sequence[int]) -> None:
        project = self._state.project
        self._state.change_sources(
            "reset the settings", {k: {"overrides": ()} for k in indices if project[k].overrides}
        )

    def apply_to(self, indices: Sequence[int], names: Sequence[str], *, with_mask: bool) -> None:
        """These settings of the present source, and perhaps its mask, which is added to theirs."""
        state = self._state
        values = {name: getattr(state.fit_settings, name) for name in names}
        present = {state.project[k].overrides for k in indices}
        overrides = {own: as_overrides(dict(own) | values, state.default_settings) for own in present}
        mask = MaskChange.like(state.spectrum) if with_mask and state.spectrum else None
        changes: dict[int, dict[str, Any]] = {}
        for k in indices:
            source = state.project[k]
            changes[k] = {"overrides": overrides[source.overrides]}
            if mask is not None:
                changes[k] |= {"entry": source.entry, "masks": (*source.masks, mask), "digest": None}
        state.change_sources(f"apply to {counted(len(indices), 'source')}", changes)
        state.notice.emit(f"Applied to {counted(len(indices), 'source')}. Fit All brings them up to date.")
