"""The table, the atlas and the plot of the sources that are listed, and their joint fits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject

from fsgui.errors import InputError
from fsgui.export.project.columns import offered_columns
from fsgui.export.project.joint import write_joint_fit
from fsgui.export.project.kinds import JOINT_SUFFIXES, PROJECT_EXPORTS, write_project_export
from fsgui.export.project.points import plottable_columns
from fsgui.export.project.rows import SourceTable
from fsgui.fitting.joint.result import JointFit, checksum
from fsgui.gui.controllers.files.exporter import Exporter
from fsgui.gui.controllers.files.places import Places
from fsgui.gui.controllers.fit_controller import FitController
from fsgui.gui.controllers.project.fitter import ProjectFitter
from fsgui.gui.controllers.worker import Control
from fsgui.gui.state import AppState
from fsgui.models.grid import Types
from fsgui.survey.project import check_size

_FILE_NAMES = {"table": "sources", "rmtable": "sources_rmtable", "atlas": "atlas", "plot": "sources"}


def listed_table(state: AppState) -> Callable[[], SourceTable]:
    """A function for any thread. Columns that were chosen for other sources, and which these lack, are left out."""
    workspace, listed = state.workspace(), state.listed

    def make() -> SourceTable:
        check_size(len(listed))
        sources, wanted = [workspace.sources[k] for k in listed], workspace.table
        table = SourceTable.of(sources, workspace.fit_settings, workspace.synthesis_settings, wanted)
        offered, numbers = offered_columns(table), plottable_columns(table)
        columns = tuple(key for key in wanted.columns or () if key in offered) or None
        x, y = (key if key in numbers else None for key in (wanted.x, wanted.y))
        return replace(table, settings=replace(wanted, columns=columns, x=x, y=y))

    return make


class ProjectOutputs(QObject):
    def __init__(
        self, state: AppState, fits: FitController, fitter: ProjectFitter, exporter: Exporter, places: Places
    ) -> None:
        super().__init__(state)
        self._state, self._fits, self._fitter, self._exporter, self._places = state, fits, fitter, exporter, places
        state.sources_opened.connect(fits.joint_worker.cancel)

    def choose(self, kind: str) -> None:
        export = PROJECT_EXPORTS[kind]
        if path := self._places.ask_for_path(f"Export: {export.title}", _FILE_NAMES[kind], export.suffixes):
            self.write(kind, path)

    def choose_atlas(self, layout: str) -> None:
        self._state.set_table_settings(layout=layout)
        self.choose("atlas")

    def write(self, kind: str, path: Path) -> None:
        """Sources that are not fitted yet, or are out of date, are fitted first."""
        try:
            check_size(len(self._state.listed))
        except InputError as error:
            self._state.problem.emit(str(error))
            return
        whole = kind == "atlas" and self._state.table_settings.layout == "page"
        self._fitter.complete(self._state.listed, partial(self._write_now, kind, path), whole=whole)

    def _write_now(self, kind: str, path: Path) -> None:
        make, total, n_all = listed_table(self._state), len(self._state.listed), len(self._state.project)

        def work(control: Control) -> list[str]:
            def go_on(done: int) -> None:
                if control.should_stop():
                    raise InputError(f"The atlas was stopped, so {path.name} is not written.")
                control.report(done)

            return write_project_export(kind, path, make(), go_on)

        def finish(remarks: list[str]) -> None:
            which = f", with the {total:,} of {n_all:,} sources that are listed" if total < n_all else ""
            self._state.notice.emit(f"Wrote {path}{which}")
            if remarks:
                self._state.problem.emit(f"Wrote {path.name}. {' '.join(remarks)}")

        worker = self._fits.atlas_worker if kind == "atlas" else self._exporter.worker
        worker.submit(work, finish, lambda done: self._fits.progressed.emit(done, total, "sources"))

    @property
    def joint_targets(self) -> list[int]:
        """The selected sources; or with fewer than two, all that are listed."""
        return self._state.chosen if len(self._state.chosen) > 1 else self._state.listed

    def fit_jointly(self, types: Types, share: Sequence[str]) -> None:
        state = self._state
        sources, defaults = [state.project[k] for k in self.joint_targets], state.default_settings

        def work(control: Control) -> JointFit | None:
            from fsgui.fitting.search.thread_pool import Stopped
            from fsgui.survey.joint import fit_jointly  # brings Numba and SciPy

            check_size(len(sources))
            inputs = [(source.read().spectrum, source.settings(defaults)) for source in sources]
            try:
                return fit_jointly(inputs, types, share, should_stop=control.should_stop, on_progress=control.report)
            except Stopped:
                return None

        def finish(found: JointFit | None) -> None:
            if found is not None:
                state.set_joint_fits("fit jointly", (*state.joint_fits, found))
            state.notice.emit(f"Fitted {len(sources):,} spectra together." if found else "The joint fit was stopped.")

        self._fits.progressed.emit(0, len(sources), "spectra")
        self._fits.joint_worker.submit(
            work, finish, lambda done: self._fits.progressed.emit(done, len(sources), "spectra")
        )

    def is_current(self, joint: JointFit) -> bool:
        """Its sources are still there, with the data, masks and settings that they had."""
        named, defaults = {each.name: each for each in self._state.project}, self._state.default_settings
        for each in joint.spectra:
            if (source := named.get(each.name)) is None:
                return False
            now, then = source.settings(defaults), each.settings
            now = replace(now, types=then.types, max_components=then.max_components)
            if not replace(now, freq_ref_hz=now.freq_ref_hz or then.freq_ref_hz).gives_same_optima(then):
                return False
            if (source.entry or source.masks) and checksum(source.read().spectrum) != each.checksum:
                return False
        return True

    def export_joint_fit(self, joint: JointFit) -> None:
        if path := self._places.ask_for_path("Export the joint fit", "joint", JOINT_SUFFIXES):
            self._exporter.worker.submit(
                lambda _: write_joint_fit(path, joint), lambda _: self._state.notice.emit(f"Wrote {path}")
            )
