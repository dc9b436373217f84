"""Opening files, off the GUI thread. A failed load leaves the present work as it was."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import platformdirs
from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QFileDialog, QWidget

from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.export.curves import simulation_text
from fsgui.export.safe_write import replacing, write_text, writing
from fsgui.formatting import counted
from fsgui.gui.controllers.data_views import DataViews
from fsgui.gui.controllers.files.places import Places
from fsgui.gui.controllers.files.saver import Saver, Stamp, stamp_of
from fsgui.gui.controllers.project.editor import OF_ONE_FILE, ProjectEditor
from fsgui.gui.controllers.reshaper import Reshaper
from fsgui.gui.controllers.saved_view import SavedView
from fsgui.gui.controllers.worker import Control, Worker
from fsgui.gui.dialogs.import_preview import ImportPreview
from fsgui.gui.resource_files import SURVEY_PATH, example_path
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import show_dialog
from fsgui.models.user_models import load_models
from fsgui.reading.formats import FORMATS
from fsgui.reading.inputs import group_inputs, without_partners
from fsgui.reading.options import ReadOptions
from fsgui.reading.partners import NeedsPartner
from fsgui.reading.sources import NeedsPosition, SourceList
from fsgui.reading.table import UnclearTable
from fsgui.settings import CONSTANT_FRACTION, FitSettings, SynthesisSettings
from fsgui.simulation.examples import EXAMPLES
from fsgui.survey.project_files import distinctly_named, open_inputs, under_defaults
from fsgui.workspace.document import SUFFIX, Workspace
from fsgui.workspace.project_source import ProjectSource

_MOST_READ_AT_ONCE, _FAILURES_NAMED = 200, 2
_IN_THE_FAR_LOBE = 116, 58


def open_filter() -> str:
    patterns = (
        f"{each.title} ({' '.join(f'*{suffix}' for suffix in each.suffixes)})" for each in FORMATS if each.suffixes
    )
    return ";;".join(["All files (*)", *patterns])


@dataclass(frozen=True)
class _Loaded:
    sources: list[ProjectSource]
    index: int = 0
    path: Path | None = None
    """The one file or folder that was named."""
    failures: Sequence[InputError] = ()
    workspace: Workspace | None = None
    stamp: Stamp | None = None


class _Unreadable(InputError):
    """With the input at fault, about which the window may then ask."""

    def __init__(self, error: InputError, path: Path, options: ReadOptions) -> None:
        super().__init__(str(error))
        self.error, self.path, self.options = error.with_traceback(None), path, options


def _load(
    paths: Sequence[Path], options: ReadOptions, name: str | None, defaults: FitSettings, control: Control
) -> _Loaded:
    stamp, inputs = stamp_of(paths[0]), group_inputs(paths, options)
    if len(inputs) > 1:
        inputs = [(path, options) for path in without_partners([path for path, _ in inputs])]
    try:
        sources, failures, workspace = open_inputs(inputs, defaults, control.should_stop)
    except InputError as error:
        raise _Unreadable(error, *inputs[0]) from None
    sources, index = distinctly_named(sources), workspace.current if workspace else None
    if name is not None and sources:
        index = replace(sources[0].file, names=[each.name for each in sources]).index_of(name)
    # A few are all read, so that the list has their dates. Of many, only the first that can be.
    errors = []
    for k in range(len(sources)) if index is None or len(sources) <= _MOST_READ_AT_ONCE else [index]:
        try:
            sources[k] = sources[k].with_entry(sources[k].read())
            index = k if index is None else index
        except InputError as error:
            errors.append(error)
        if index is not None and (len(sources) > _MOST_READ_AT_ONCE or sources[k].file.cube is not None):
            break
    if index is None and errors:
        raise errors[0]
    return _Loaded(
        sources, index or 0, paths[0] if len(paths) == 1 or len(inputs) == 1 else None, failures, workspace, stamp
    )


Take = Callable[[_Loaded], None]


def _reverted(now: Any, lent: Any, own: Any) -> Any:
    return replace(now, **{name: value for name, value in vars(own).items() if vars(now)[name] == vars(lent)[name]})


class Opener(QObject):
    opening = Signal()

    def __init__(
        self, state: AppState, window: QWidget, places: Places, saver: Saver, view: SavedView, editor: ProjectEditor
    ) -> None:
        super().__init__(state)
        self._state, self._window, self._places, self._saver, self._view = state, window, places, saver, view
        self.worker, self._editor, self._adds_picks = Worker(self), editor, False
        self._lent: tuple[SynthesisSettings, SynthesisSettings] | None = None
        """The user's settings, and the example's that took their place."""
        self.reshaper = Reshaper(state, self._adopt_picks)
        self.views = DataViews(state, self.reshaper, places, self._read_anew)

    def choose(self, *, adds: bool = False) -> None:
        title = "Add files to the project" if adds else "Open one or more spectra, a cube or a workspace"
        if names := QFileDialog.getOpenFileNames(self._window, title, str(self._places.folder), open_filter())[0]:
            self.open([Path(name) for name in names], adds=adds)

    def choose_folder(self, *, adds: bool = False) -> None:
        title = f"{'Add' if adds else 'Open'} a folder of spectra, or of an image for each channel"
        if name := QFileDialog.getExistingDirectory(self._window, title, str(self._places.folder)):
            self.open([Path(name)], adds=adds)

    def choose_bands(self) -> None:
        title = "Join other bands of this source"
        if names := QFileDialog.getOpenFileNames(self._window, title, str(self._places.folder), open_filter())[0]:
            self.opening.emit()
            self.reshaper.join([Path(name) for name in names])

    def open(
        self,
        paths: Sequence[Path],
        options: ReadOptions | None = None,
        source: str | None = None,
        *,
        adds: bool = False,
    ) -> None:
        """In place of the project, unless it `adds` to it."""
        self.opening.emit()
        take = self._add if adds and self._state.project else self._open
        self._read([path.absolute() for path in paths], options or ReadOptions(), take, source)

    def drop(self, paths: Sequence[Path]) -> None:
        """Files join a project of many sources. A workspace, or anything dropped on one source, opens in its place."""
        self.open(paths, adds=self._state.has_many and (len(paths) > 1 or paths[0].suffix.lower() != SUFFIX))

    def open_example(self, name: str) -> None:
        self.opening.emit()
        self._read([example_path(name)], ReadOptions(), partial(self._open, example=EXAMPLES[name].synthesis))

    def open_survey(self) -> None:
        self.opening.emit()
        self._read([SURVEY_PATH], ReadOptions(), partial(self._open, example=SynthesisSettings()))

    def open_radio_galaxy(self) -> None:
        """With its maps. It is simulated anew each time, which takes less than a second."""
        path = platformdirs.user_data_path("fsgui") / "radio_galaxy.fits"

        def write(_: object) -> None:
            from fsgui.simulation.radio_galaxy import write_radio_galaxy  # brings astropy and SciPy

            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path, is_update=True) as temporary:
                write_radio_galaxy(temporary)

        def adopt(loaded: _Loaded) -> None:
            self._adopt(loaded, SynthesisSettings())
            self.views.view.maps.make(fit=True)

        def take(loaded: _Loaded) -> None:
            self._saver.after_confirming(lambda: adopt(loaded))

        self.opening.emit()
        self.worker.submit(write, lambda _: self._read([path], ReadOptions(pixel=_IN_THE_FAR_LOBE), take))

    def open_copy(self, path: Path, then: Callable[[], None]) -> None:
        """Of work that was never saved, as which it opens."""

        def adopt(loaded: _Loaded) -> None:
            self._adopt(loaded, None, is_copy=True)
            then()

        self._read([path], ReadOptions(), lambda loaded: self._saver.after_confirming(lambda: adopt(loaded)))

    def open_simulation(self, spectrum: Spectrum, seed: int) -> None:
        """It goes through a file, so that it opens, and can be scripted, like any other."""
        text = simulation_text(spectrum, seed)
        path = platformdirs.user_data_path("fsgui") / f"simulation-{hashlib.sha256(text.encode()).hexdigest()[:8]}.txt"

        def write(_: object) -> None:
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
            write_text(path, text)

        self.worker.submit(write, lambda _: self._read([path], ReadOptions(), self._open))

    def _read(self, paths: Sequence[Path], options: ReadOptions, take: Take, source: str | None = None) -> None:
        self.worker.submit(
            partial(_load, paths, options, source, self._state.default_settings),
            take,
            on_error=lambda error: self._ask_or_report(error, take),
        )

    def _read_anew(self, file: SourceList, options: ReadOptions) -> None:
        """The sources of other files stay."""
        is_all = all(each.file is file for each in self._state.project)
        self._read(
            [file.path], options, self._open if is_all else lambda new: self._editor.replace_file(file, new.sources)
        )

    def _open(self, loaded: _Loaded, example: SynthesisSettings | None = None) -> None:
        self._saver.after_confirming(lambda: self._adopt(loaded, example))

    def _add(self, loaded: _Loaded) -> None:
        sources, defaults = loaded.sources, self._state.default_settings
        if loaded.workspace is not None:
            sources = [under_defaults(each, loaded.workspace.fit_settings, defaults) for each in sources]
        self._editor.add(sources)
        self._report(loaded.failures)

    def _report(self, failures: Sequence[InputError]) -> None:
        if failures:
            more = f" And {len(failures) - _FAILURES_NAMED:,} more." if len(failures) > _FAILURES_NAMED else ""
            causes = " ".join(map(str, failures[:_FAILURES_NAMED]))
            self._state.problem.emit(f"Left out {counted(len(failures), 'file')}. {causes}{more}")

    def _adopt_picks(self, picks: list[ProjectSource]) -> None:
        (self._add if self._adds_picks else self._open)(_Loaded(picks, 0, picks[0].file.path))

    def _adopt(self, loaded: _Loaded, example: SynthesisSettings | None, *, is_copy: bool = False) -> None:
        state, workspace = self._state, loaded.workspace
        self._saver.adopt(loaded.path if workspace and not is_copy else None, loaded.stamp)
        self._take_back_example_settings()
        if workspace is None and (entry := loaded.sources[loaded.index].entry):
            self._drop_settings_of_one_file(entry.spectrum)
        elif workspace is not None:
            state.default_settings, state.map_settings = workspace.fit_settings, workspace.maps
        state.open(loaded.sources, loaded.index, is_workspace=workspace is not None)
        if workspace is not None:
            state.apply_settings((workspace.fit_settings, workspace.synthesis_settings))
            state.figure, state.joint_fits = workspace.figure, workspace.joint_fits
            state.set_table_settings(**vars(workspace.table))
            state.joint_fits_changed.emit()
            if loaded.index == workspace.current and workspace.selected is not None:
                state.select(workspace.selected)
            self._view.restore(workspace.view)
        elif example is not None:
            self._lent = state.synthesis_settings, example
            state.apply_settings(
                (replace(state.fit_settings, weighting=None, rm_range=None, freq_ref_hz=None), example)
            )
        state.set_modified(is_copy)
        self._report(loaded.failures)
        if example is None and not is_copy and loaded.path is not None:
            self._places.remember(loaded.path)

    def _take_back_example_settings(self) -> None:
        """Only what the user changed since carries over. The taper does not: in an example it is there to be tried."""
        if self._lent is not None:
            state, (own, lent), self._lent = self._state, self._lent, None
            now = state.synthesis_settings
            weighting = own.weighting
            fit = replace(state.default_settings, weighting=state.default_settings.weighting and weighting)
            state.apply_settings(
                (fit, replace(_reverted(now, lent, own), weighting=weighting, estimator=own.estimator))
            )

    def _drop_settings_of_one_file(self, spectrum: Spectrum) -> None:
        state, settings = self._state, self._state.default_settings
        plain = replace(settings, **OF_ONE_FILE)
        if plain != settings:
            state.apply_settings((plain, state.synthesis_settings))
            state.problem.emit("The foreground and the channel width belonged to the last file, so they are reset.")
        if spectrum.stokes_i is None and (plain.fixed_alpha == CONSTANT_FRACTION or plain.shape == "stokes-i"):
            alpha = None if plain.fixed_alpha == CONSTANT_FRACTION else plain.fixed_alpha
            state.apply_settings((replace(plain, fixed_alpha=alpha, shape="auto"), state.synthesis_settings))
            state.problem.emit("This spectrum has no Stokes I, so the components no longer follow it, and α is free.")
        if spectrum.stokes_i is None and plain.leakage:
            state.apply_settings((replace(state.default_settings, leakage=0.0), state.synthesis_settings))
            state.problem.emit("This spectrum has no Stokes I, so leakage is no longer allowed for.")
        if spectrum.stokes_i is None and state.synthesis_settings.divide_by_stokes_i:
            state.apply_settings((state.default_settings, replace(state.synthesis_settings, divide_by_stokes_i=False)))

    def choose_models(self) -> None:
        title = "Load your own models (the file is run as Python)"
        if name := QFileDialog.getOpenFileName(self._window, title, str(self._places.folder), "Python (*.py)")[0]:
            self.opening.emit()
            self.worker.submit(lambda _: load_models(name), self._state.add_types)

    def _ask_or_report(self, failure: InputError, take: Take) -> None:
        if not isinstance(failure, _Unreadable):
            self._state.problem.emit(str(failure))
            return
        error, path, options = failure.error, failure.path, failure.options

        def retry(chosen: ReadOptions) -> None:
            self._read([path], chosen, take)

        if isinstance(error, UnclearTable):
            show_dialog(
                ImportPreview(self._window, self._state, path, options, error.table, error.guess, retry, str(error))
            )
        elif isinstance(error, NeedsPosition):
            self._adds_picks = take == self._add
            self.views.show_sky(error.cube, options)
        elif isinstance(error, NeedsPartner):
            missing = "Q" if error.stokes == "u" else "U"
            title = f"{path.name} holds Stokes {'U' if missing == 'Q' else 'Q'} alone: choose the {missing} file"
            if other := QFileDialog.getOpenFileName(self._window, title, str(path.parent))[0]:
                q_file, u_file = (Path(other), path) if missing == "Q" else (path, Path(other))
                self._read([q_file], replace(options, u_file=str(u_file)), take)
        else:
            self._state.problem.emit(str(error))

    def reopen_preview(self) -> None:
        if (sources := self._state.file) is None:
            return
        retry = partial(self._read_anew, sources)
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
