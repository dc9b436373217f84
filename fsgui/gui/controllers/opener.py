"""Opening files, off the GUI thread. A failed load leaves the present work as it was."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import platformdirs
from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QFileDialog, QWidget

from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.export.curves import simulation_text
from fsgui.export.safe_write import write_text, writing
from fsgui.gui.controllers.data_views import DataViews
from fsgui.gui.controllers.files.places import Places
from fsgui.gui.controllers.files.saver import Saver, Stamp, stamp_of
from fsgui.gui.controllers.reshaper import Reshaper
from fsgui.gui.controllers.saved_view import SavedView
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.dialogs.import_preview import ImportPreview
from fsgui.gui.resource_files import example_path
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import show_dialog
from fsgui.models.user_models import load_models
from fsgui.reading.formats import FORMATS
from fsgui.reading.options import ReadOptions
from fsgui.reading.partners import NeedsPartner
from fsgui.reading.reader import group_inputs, open_sources
from fsgui.reading.sources import NeedsPosition, SourceList
from fsgui.reading.table import UnclearTable
from fsgui.settings import CONSTANT_FRACTION, SynthesisSettings
from fsgui.simulation.examples import EXAMPLES
from fsgui.workspace.document import Entry, Workspace, workspace_in


def open_filter() -> str:
    patterns = (
        f"{each.title} ({' '.join(f'*{suffix}' for suffix in each.suffixes)})" for each in FORMATS if each.suffixes
    )
    return ";;".join(["All files (*)", *patterns])


@dataclass(frozen=True)
class _Loaded:
    sources: SourceList
    entries: dict[int, Entry]
    index: int
    workspace: Workspace | None = None
    stamp: Stamp | None = None


def _load(path: Path, options: ReadOptions, source: str | None) -> _Loaded:
    stamp, sources = stamp_of(path), open_sources(path, options)
    if (workspace := workspace_in(sources)) is not None:
        index = workspace.current if source is None else sources.index_of(source)
        return _Loaded(sources, dict(enumerate(workspace.entries)), index, workspace, stamp)
    indices = range(len(sources)) if source is None else [sources.index_of(source)]
    usable = (job for job in map(sources.job, indices) if isinstance(job.spectrum, Spectrum))
    index = next((job.index for job in usable), indices[0])
    return _Loaded(sources, {index: Entry(sources.load(index))}, index)


def _reverted(now: Any, lent: Any, own: Any) -> Any:
    return replace(now, **{name: value for name, value in vars(own).items() if vars(now)[name] == vars(lent)[name]})


class Opener(QObject):
    opening = Signal()

    def __init__(self, state: AppState, window: QWidget, places: Places, saver: Saver, view: SavedView) -> None:
        super().__init__(state)
        self._state, self._window, self._places, self._saver, self._view = state, window, places, saver, view
        self.worker = Worker(self)
        self._lent: tuple[SynthesisSettings, SynthesisSettings] | None = None
        """The user's settings, and the example's that took their place."""
        self.reshaper = Reshaper(state, self._adopt_sources)
        self.views = DataViews(state, self.reshaper, places, lambda path, options: self._read(path, options, None))

    def choose(self) -> None:
        names, _ = QFileDialog.getOpenFileNames(
            self._window, "Open a spectrum, or a Q and a U file", str(self._places.folder), open_filter()
        )
        if names:
            self.open([Path(name) for name in names])

    def choose_folder(self) -> None:
        title = "Open a folder with an image for each channel"
        if name := QFileDialog.getExistingDirectory(self._window, title, str(self._places.folder)):
            self.open([Path(name)])

    def choose_bands(self) -> None:
        title = "Join other bands of this source"
        if names := QFileDialog.getOpenFileNames(self._window, title, str(self._places.folder), open_filter())[0]:
            self.opening.emit()
            self.reshaper.join([Path(name) for name in names])

    def open(self, paths: Sequence[Path], options: ReadOptions | None = None, source: str | None = None) -> None:
        def load_first(inputs: list[tuple[Path, ReadOptions]]) -> None:
            if len(inputs) > 1:
                self._state.problem.emit(
                    f"The window holds one file at a time, so only {paths[0].name} is opened. Use 'fsgui fit' for many."
                )
            self._read(*inputs[0], source)

        self.opening.emit()
        absolute = [path.absolute() for path in paths]
        self.worker.submit(lambda _: group_inputs(absolute, options or ReadOptions()), load_first)

    def open_example(self, name: str) -> None:
        self.opening.emit()
        self._read(example_path(name), ReadOptions(), None, EXAMPLES[name].synthesis)

    def open_copy(self, path: Path, then: Callable[[], None]) -> None:
        """Of work that was never saved, as which it opens."""

        def adopt(loaded: _Loaded) -> None:
            self._adopt(loaded, None, is_copy=True)
            then()

        self.worker.submit(
            lambda _: _load(path, ReadOptions(), None),
            lambda loaded: self._saver.after_confirming(lambda: adopt(loaded)),
        )

    def open_simulation(self, spectrum: Spectrum, seed: int) -> None:
        """It goes through a file, so that it opens, and can be scripted, like any other."""
        text = simulation_text(spectrum, seed)
        path = platformdirs.user_data_path("fsgui") / f"simulation-{hashlib.sha256(text.encode()).hexdigest()[:8]}.txt"

        def write(_: object) -> None:
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
            write_text(path, text)

        self.worker.submit(write, lambda _: self._read(path, ReadOptions(), None))

    def _read(
        self, path: Path, options: ReadOptions, source: str | None, example: SynthesisSettings | None = None
    ) -> None:
        self.worker.submit(
            lambda _: _load(path, options, source),
            lambda loaded: self._saver.after_confirming(lambda: self._adopt(loaded, example)),
            on_error=lambda error: self._ask_or_report(error, path, options),
        )

    def _adopt_sources(self, sources: SourceList) -> None:
        self._saver.after_confirming(lambda: self._adopt(_Loaded(sources, {0: Entry(sources.load(0))}, 0), None))

    def _adopt(self, loaded: _Loaded, example: SynthesisSettings | None, *, is_copy: bool = False) -> None:
        state, workspace = self._state, loaded.workspace
        self._saver.adopt(loaded.sources.path if workspace and not is_copy else None, loaded.stamp)
        self._take_back_example_settings()
        if workspace is None:
            self._drop_settings_of_one_file(loaded.entries[loaded.index].spectrum)
        state.open(loaded.sources, loaded.entries, loaded.index, is_workspace=workspace is not None)
        if workspace is not None:
            state.apply_settings((workspace.fit_settings, workspace.synthesis_settings))
            state.figure = workspace.figure
            state.select(workspace.selected)
            self._view.restore(workspace.view)
        elif example is not None:
            self._lent = state.synthesis_settings, example
            state.apply_settings(
                (replace(state.fit_settings, weighting=None, rm_range=None, freq_ref_hz=None), example)
            )
        state.set_modified(is_copy)
        if example is None and not is_copy:
            self._places.remember(loaded.sources.path)

    def _take_back_example_settings(self) -> None:
        """Only what the user changed since carries over. The taper does not: in an example it is there to be tried."""
        if self._lent is not None:
            state, (own, lent), self._lent = self._state, self._lent, None
            now = state.synthesis_settings
            weighting = own.weighting
            fit = replace(state.fit_settings, weighting=state.fit_settings.weighting and weighting)
            state.apply_settings(
                (fit, replace(_reverted(now, lent, own), weighting=weighting, estimator=own.estimator))
            )

    def _drop_settings_of_one_file(self, spectrum: Spectrum) -> None:
        """A foreground that followed the user into another observation would shift its RMs in silence."""
        state, settings = self._state, self._state.fit_settings
        plain = replace(settings, channel_width_hz=None, foreground_rm=0.0, frion=None)
        if plain != settings:
            state.apply_settings((plain, state.synthesis_settings))
            state.problem.emit("The foreground and the channel width belonged to the last file, so they are reset.")
        if spectrum.stokes_i is None and (plain.fixed_alpha == CONSTANT_FRACTION or plain.shape == "stokes-i"):
            alpha = None if plain.fixed_alpha == CONSTANT_FRACTION else plain.fixed_alpha
            state.apply_settings((replace(plain, fixed_alpha=alpha, shape="auto"), state.synthesis_settings))
            state.problem.emit("This spectrum has no Stokes I, so the components no longer follow it, and α is free.")
        if spectrum.stokes_i is None and plain.leakage:
            state.apply_settings((replace(state.fit_settings, leakage=0.0), state.synthesis_settings))
            state.problem.emit("This spectrum has no Stokes I, so leakage is no longer allowed for.")
        if spectrum.stokes_i is None and state.synthesis_settings.divide_by_stokes_i:
            state.apply_settings((state.fit_settings, replace(state.synthesis_settings, divide_by_stokes_i=False)))

    def choose_models(self) -> None:
        title = "Load your own models (the file is run as Python)"
        if name := QFileDialog.getOpenFileName(self._window, title, str(self._places.folder), "Python (*.py)")[0]:
            self.opening.emit()
            self.worker.submit(lambda _: load_models(name), self._state.add_types)

    def _ask_or_report(self, error: InputError, path: Path, options: ReadOptions) -> None:
        def retry(chosen: ReadOptions) -> None:
            self._read(path, chosen, None)

        if isinstance(error, UnclearTable):
            show_dialog(
                ImportPreview(self._window, self._state, path, options, error.table, error.guess, retry, str(error))
            )
        elif isinstance(error, NeedsPosition):
            self.views.show_sky(error.cube, options)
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
        elif self.views.is_available:
            self.views.show()
        else:
            self._state.problem.emit("This file has no columns to choose. Open the original table to change them.")
