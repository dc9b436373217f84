"""Exports to files and to the clipboard."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import QObject
from PySide6.QtGui import QGuiApplication

from fsgui.errors import InputError
from fsgui.export.kinds import EXPORTS, file_stem, write_export
from fsgui.export.scripts import Origin, as_commands, as_python
from fsgui.export.tables.parameter_tables import clipboard_table, latex_table
from fsgui.gui.controllers.files.places import Places
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.state import AppState
from fsgui.workspace.entry import posterior_key


class Exporter(QObject):
    def __init__(self, state: AppState, places: Places) -> None:
        super().__init__(state)
        self._state, self._places = state, places
        self.worker = Worker(self, queues=True)

    def choose(self, kind: str) -> None:
        export, stem = EXPORTS[kind], file_stem(self._state.analysis().spectrum.name)
        if path := self._places.ask_for_path(f"Export: {export.title}", f"{stem}_{kind}", export.suffixes):
            self.write(kind, path)

    def write(self, kind: str, path: Path) -> None:
        analysis = self._state.analysis()

        def finish(remarks: list[str]) -> None:
            self._state.notice.emit(f"Wrote {path}")
            if remarks:
                self._state.problem.emit(f"Wrote {path.name}. {' '.join(remarks)}")

        self.worker.submit(lambda _: write_export(kind, path, analysis), finish)

    def copy(self, what: str) -> None:
        state, analysis = self._state, self._state.analysis()
        source = state.project[state.index]
        inputs = (
            Origin.of(source.file, source.index, state.entry),
            source.read().before_binning[0],
            analysis.result.settings if analysis.result else state.fit_settings,  # it may have been refined
            state.rm_settings,
        )
        edited = state.entry.edited if state.entry and state.has_usable_fit else None
        sampled = posterior_key(state.rm_tools_model or analysis.model or "") if analysis.posterior else None
        try:
            if what == "python":
                text = as_python(*inputs, edited, sampled)
            elif what == "command":
                text = as_commands(*inputs, analysis.chosen if state.selected is not None else None, sampled)
            else:
                text = latex_table(analysis) if what == "latex" else clipboard_table(analysis)
        except InputError as error:
            state.problem.emit(str(error))
            return
        QGuiApplication.clipboard().setText(text)
        state.notice.emit("Copied to the clipboard.")
