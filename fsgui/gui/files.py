"""Opening and saving, off the GUI thread. A failed load leaves the present work as it was."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import platformdirs
from PySide6.QtCore import QObject, QSettings, Signal
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from fsgui.errors import InputError
from fsgui.gui.dialogs.cube_position import CubePositionDialog
from fsgui.gui.dialogs.import_preview import ImportPreview
from fsgui.gui.state import AppState
from fsgui.gui.widgets import show_dialog
from fsgui.gui.worker import Worker
from fsgui.io import workspace as workspaces
from fsgui.io.atomic import write_text, writing
from fsgui.io.curves import simulation_text
from fsgui.io.options import ReadOptions
from fsgui.io.partners import NeedsPartner
from fsgui.io.reader import group_inputs, open_sources
from fsgui.io.scripts import Origin
from fsgui.io.sources import NeedsPosition, SourceList
from fsgui.io.table import UnclearTable
from fsgui.io.workspace import Entry, Workspace
from fsgui.resource_files import example_path
from fsgui.settings import SynthesisSettings
from fsgui.simulation.examples import EXAMPLES
from fsgui.spectrum import Spectrum

_MOST_RECENT = 10
_MOST_SOURCES_SAVED = 2000
_OPEN_FILTER = "All files (*);;Spectra (*.txt *.dat *.csv *.tsv *.ecsv *.fits *.vot *.xml);;Workspaces (*.fsgui)"


@dataclass(frozen=True)
class _Loaded:
    sources: SourceList
    entries: dict[int, Entry]
    index: int


def _load(path: Path, options: ReadOptions, source: str | None) -> _Loaded:
    sources = open_sources(path, options)
    if (workspace := sources.workspace) is not None:
        index = workspace.current if source is None else sources.index_of(source)
        return _Loaded(sources, dict(enumerate(workspace.entries)), index)
    indices = range(len(sources)) if source is None else [sources.index_of(source)]
    usable = (job for job in map(sources.job, indices) if isinstance(job.spectrum, Spectrum))
    index = next((job.index for job in usable), indices[0])
    return _Loaded(sources, {index: Entry(sources.load(index))}, index)


class Files(QObject):
    recent_changed = Signal()
    opening = Signal()

    def __init__(self, state: AppState, window: QWidget, preferences: QSettings) -> None:
        super().__init__(state)
        self._state, self._window, self._preferences = state, window, preferences
        self.reader, self.writer = Worker(self), Worker(self)
        self.workspace_path: Path | None = None

    @property
    def recent(self) -> list[str]:
        stored = self._preferences.value("recent", [])
        return [stored] if isinstance(stored, str) else list(stored) if isinstance(stored, list) else []

    def _remember(self, path: Path) -> None:
        others = [name for name in self.recent if name != str(path)]
        self._preferences.setValue("recent", [str(path), *others][:_MOST_RECENT])
        self.recent_changed.emit()

    @property
    def folder(self) -> Path:
        return Path(self.recent[0]).parent if self.recent else Path.cwd()

    def choose(self) -> None:
        names, _ = QFileDialog.getOpenFileNames(
            self._window, "Open a spectrum, or a Q and a U file", str(self.folder), _OPEN_FILTER
        )
        if names:
            self.open([Path(name) for name in names])

    def open(self, paths: Sequence[Path], options: ReadOptions | None = None, source: str | None = None) -> None:
        def load_first(inputs: list[tuple[Path, ReadOptions]]) -> None:
            if len(inputs) > 1:
                self._state.problem.emit(
                    f"The window holds one file at a time, so only {paths[0].name} is opened. Use 'fsgui fit' for many."
                )
            self._read(*inputs[0], source)

        self.opening.emit()
        absolute = [path.absolute() for path in paths]
        self.reader.submit(lambda _: group_inputs(absolute, options or ReadOptions()), load_first)

    def open_example(self, name: str) -> None:
        self.opening.emit()
        self._read(example_path(name), ReadOptions(), None, EXAMPLES[name].synthesis)

    def open_simulation(self, spectrum: Spectrum, seed: int) -> None:
        """It goes through a file, so that it opens, and can be scripted, like any other."""
        text = simulation_text(spectrum, seed)
        path = platformdirs.user_data_path("fsgui") / f"simulation-{hashlib.sha256(text.encode()).hexdigest()[:8]}.txt"

        def write(_: object) -> None:
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
            write_text(path, text)

        self.reader.submit(write, lambda _: self._read(path, ReadOptions(), None))

    def _read(
        self, path: Path, options: ReadOptions, source: str | None, example: SynthesisSettings | None = None
    ) -> None:
        self.reader.submit(
            lambda _: _load(path, options, source),
            lambda loaded: self.after_confirming(lambda: self._adopt(loaded, example)),
            on_error=lambda error: self._ask_or_report(error, path, options),
        )

    def _adopt(self, loaded: _Loaded, example: SynthesisSettings | None) -> None:
        state, workspace = self._state, loaded.sources.workspace
        self.workspace_path = loaded.sources.path if workspace else None
        state.open(loaded.sources, loaded.entries, loaded.index, is_workspace=workspace is not None)
        if workspace is not None:
            state.apply_settings((workspace.fit_settings, workspace.synthesis_settings))
            state.select(workspace.selected)
        elif example is not None:
            state.apply_settings(
                (replace(state.fit_settings, weighting=None, rm_range=None, freq_ref_hz=None), example)
            )
        state.set_modified(False)
        if example is None:
            self._remember(loaded.sources.path)

    def _ask_or_report(self, error: InputError, path: Path, options: ReadOptions) -> None:
        def retry(chosen: ReadOptions) -> None:
            self._read(path, chosen, None)

        if isinstance(error, UnclearTable):
            show_dialog(
                ImportPreview(self._window, self._state, path, options, error.table, error.guess, retry, str(error))
            )
        elif isinstance(error, NeedsPosition):
            show_dialog(CubePositionDialog(self._window, options, error.shape, retry))
        elif isinstance(error, NeedsPartner):
            missing = "Q" if error.stokes == "u" else "U"
            title = f"{path.name} holds Stokes {'U' if missing == 'Q' else 'Q'} alone: choose the {missing} file"
            if other := QFileDialog.getOpenFileName(self._window, title, str(path.parent))[0]:
                q_file, u_file = (Path(other), path) if missing == "Q" else (path, Path(other))
                self._read(q_file, replace(options, u_file=str(u_file)), None)
        else:
            self._state.problem.emit(str(error))

    def reopen_preview(self) -> None:
        sources = self._state.sources
        if sources is None:
            return

        def retry(chosen: ReadOptions) -> None:
            self._read(sources.path, chosen, None)

        if sources.table is not None and sources.meaning is not None:
            show_dialog(
                ImportPreview(
                    self._window, self._state, sources.path, sources.options, sources.table, sources.meaning, retry
                )
            )
        elif sources.options.pixel or sources.options.position:
            show_dialog(CubePositionDialog(self._window, sources.options, None, retry))
        else:
            self._state.problem.emit("This file has no columns to choose. Open the original table to change them.")

    def origin(self) -> Origin:
        state = self._state
        sources = state.sources
        assert sources is not None
        is_workspace = sources.workspace is not None
        has_own_mask = is_workspace or (sources.meaning is not None and "flag" in sources.meaning.roles)
        return Origin(
            sources.path, sources.options, sources.names[state.index] if len(sources) > 1 else None, has_own_mask
        )

    def after_confirming(self, proceed: Callable[[], None]) -> None:
        """Go on at once, or when the user has saved or given up the unsaved work."""
        if not self._state.is_modified:
            proceed()
            return
        buttons = QMessageBox.StandardButton
        box = QMessageBox(
            QMessageBox.Icon.Question, "Unsaved work", "Save your masks, settings and fits as a workspace first?",
            buttons.Save | buttons.Discard | buttons.Cancel, self._window,
        )  # fmt: skip
        box.button(buttons.Save).clicked.connect(lambda: self.save(then=proceed))
        box.button(buttons.Discard).clicked.connect(proceed)
        show_dialog(box)

    def save(self, *, choose: bool = False, then: Callable[[], None] = lambda: None) -> None:
        state, path = self._state, self.workspace_path
        sources = state.sources
        if sources is None:
            return
        if choose or path is None:
            suggestion = path or self.folder / f"{sources.path.stem}{workspaces.SUFFIX}"
            path = self.ask_for_path("Save the workspace", suggestion, (workspaces.SUFFIX,))
            if path is None:
                return
        entries, digests, revision = dict(state.entries), dict(state.digests), state.revision
        shell = Workspace([], state.fit_settings, state.synthesis_settings, state.index, state.selected)

        def write(_: object) -> int:
            for k in range(len(sources)) if len(sources) <= _MOST_SOURCES_SAVED else digests:
                with suppress(InputError):  # an unreadable source has nothing to keep
                    entries[k] = entries.get(k) or Entry(sources.load(k))
            order = sorted(entries)
            kept = [replace(entries[k], digest=digests.get(k)) for k in order]
            current = order.index(shell.current) if shell.current in entries else 0
            workspaces.write_workspace(path, replace(shell, entries=kept, current=current))
            return len(kept)

        def finish(count: int) -> None:
            self._remember(path)
            state.notice.emit(
                f"Saved {path}" + (f", with {count:,} of the {len(sources):,} sources." if count < len(sources) else "")
            )
            if state.sources is sources:
                self.workspace_path, state.has_workspace_file = path, True
                state.set_modified(state.revision != revision)
                then()

        self.writer.submit(write, finish)

    def ask_for_path(self, title: str, suggestion: Path, suffixes: Sequence[str]) -> Path | None:
        filters = [f"{suffix[1:].upper()} (*{suffix})" for suffix in suffixes]
        name, chosen = QFileDialog.getSaveFileName(self._window, title, str(suggestion), ";;".join(filters))
        if not name:
            return None
        path, sources = Path(name), self._state.sources
        if path.suffix.lower() not in suffixes:
            path = Path(name + suffixes[filters.index(chosen) if chosen in filters else 0])
            if path.exists():  # the dialog asked about the name without its suffix
                self._state.problem.emit(f"{path} exists. Choose it by its full name to replace it.")
                return None
        if sources and path.suffix != workspaces.SUFFIX and path.resolve() == sources.path.resolve():
            self._state.problem.emit(f"{path} is the open data file. Choose another name.")
            return None
        return path
