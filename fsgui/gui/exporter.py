"""Exports to files and to the clipboard."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import QObject
from PySide6.QtGui import QGuiApplication

from fsgui.exports import EXPORTS, file_stem, write_export
from fsgui.gui.files import Files
from fsgui.gui.state import AppState
from fsgui.gui.worker import Worker
from fsgui.io.parameter_tables import clipboard_table, latex_table
from fsgui.io.scripts import as_commands, as_python

COPIES = {"parameters": "Parameters", "latex": "Parameters as LaTeX", "python": "as Python", "command": "as Command"}


class Exporter(QObject):
    def __init__(self, state: AppState, files: Files) -> None:
        super().__init__(state)
        self._state, self._files = state, files
        self.worker = Worker(self)

    def choose(self, kind: str) -> None:
        export, stem = EXPORTS[kind], file_stem(self._state.analysis().spectrum.name)
        if path := self._files.ask_for_path(
            f"Export: {export.title}", self._files.folder / f"{stem}_{kind}", export.suffixes
        ):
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
        inputs = self._files.origin(), analysis.spectrum, state.fit_settings, state.synthesis_settings
        if what == "python":
            text = as_python(*inputs, state.entry.edited if state.entry and state.has_usable_fit else None)
        elif what == "command":
            text = as_commands(*inputs)
        else:
            text = latex_table(analysis) if what == "latex" else clipboard_table(analysis)
        QGuiApplication.clipboard().setText(text)
        lacks_edit = what == "command" and state.entry is not None and state.entry.edited is not None
        state.notice.emit("Copied to the clipboard." + " Only Copy as Python repeats the refit by hand." * lacks_edit)
