"""A role and a unit for each column, beside a live plot of what they give."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PySide6.QtWidgets import QComboBox, QTableWidget, QTableWidgetItem, QWidget

from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.formatting import counted
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.plots.preview_plot import PreviewPlot
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import choose, column, combo, plain_label, silenced
from fsgui.gui.widgets.fields import CheckedDialog
from fsgui.gui.widgets.tables import compact_rows
from fsgui.reading.options import AXIS_UNITS, FREQ_UNITS, ROLES, ReadOptions
from fsgui.reading.sources import sources_in_table
from fsgui.reading.table import Meaning, Table

_ROWS_SHOWN = 50
_FLUX_UNITS = ("Jy", "mJy", "µJy", "Jy/beam", "mJy/beam")
_UNIT_CHOICES: dict[str, tuple[str, ...]] = {
    "freq": AXIS_UNITS,
    "width": tuple(FREQ_UNITS),
    **dict.fromkeys(("pa", "dpa"), ("deg", "rad")),
    **dict.fromkeys(("fraction", "dfraction"), ("%",)),
    "weight": (),
    "flag": (),
    "id": (),
    "-": (),
}


def _without_options(message: str, where: str) -> str:
    """The remedy here is this dialog, not a command-line option."""
    cause = re.split(r"(?<=\.) (?=[A-Z][^.]*--)", message)[0]
    return f"{cause[:1].upper()}{cause[1:]} Set the roles and units {where}."


class ImportPreview(CheckedDialog):
    def __init__(
        self,
        parent: QWidget,
        state: AppState,
        path: Path,
        options: ReadOptions,
        table: Table,
        meaning: Meaning,
        on_choice: Callable[[ReadOptions], None],
        doubt: str = "",
    ) -> None:
        super().__init__(parent, f"Import {path.name}", "Open")
        self._path, self._options, self._table, self._on_choice = path, options, table, on_choice
        self.worker = Worker(self)
        grid = QTableWidget(2 + min(table.n_rows, _ROWS_SHOWN), len(table.columns))
        compact_rows(grid)
        grid.setHorizontalHeaderLabels([each.name or f"Column {k}" for k, each in enumerate(table.columns, 1)])
        grid.horizontalHeader().setDefaultSectionSize(
            self.fontMetrics().horizontalAdvance("Error of the fraction") + 26
        )
        self.roles, self.units = list[QComboBox](), list[QComboBox]()
        for k, each in enumerate(table.columns):
            role, unit = combo(ROLES, f"The role of column {k + 1}"), combo({}, f"The unit of column {k + 1}")
            choose(role, meaning.roles[k] if meaning.roles[k] in ROLES else "-")
            role.currentIndexChanged.connect(lambda _, k=k: self._on_role(k))
            unit.currentIndexChanged.connect(self._preview)
            for line, (box, boxes) in enumerate(((role, self.roles), (unit, self.units))):
                boxes.append(box)
                grid.setCellWidget(line, k, box)
                grid.setRowHeight(line, role.sizeHint().height())
            self._offer_units(k, meaning.units[k])
            for line in range(grid.rowCount() - 2):
                grid.setItem(
                    line + 2,
                    k,
                    QTableWidgetItem(each.text[line] if each.text is not None else f"{each.values[line]:.7g}"),
                )
        self.doubt = plain_label(_without_options(doubt.removeprefix(f"{path}: "), "below"), wrap=True, role="caution")
        self.plot, self.outcome = PreviewPlot(state), plain_label(wrap=True)
        self.setLayout(
            column(self.doubt, grid, self.plot, self.outcome, self.problem, self.buttons, margin=10, stretch=self.plot)
        )
        self.doubt.setVisible(bool(doubt))
        self.resize(min(max(grid.horizontalHeader().length() + 45, 640), 1100), 600)
        self.finished.connect(self.worker.close)
        self._preview()

    def _offer_units(self, k: int, current: str | None) -> None:
        role, box = self.roles[k].currentData(), self.units[k]
        choices = _UNIT_CHOICES.get(role, _FLUX_UNITS)
        with silenced(box):
            box.clear()
            if not (choices and current):
                box.addItem("" if not choices else "auto" if role == "freq" else "no unit", None)
            for unit in dict.fromkeys([*choices, *([current] if choices and current else [])]):
                box.addItem("m² (λ²)" if unit == "m2" else unit, unit)
            box.setCurrentIndex(max(box.findData(current), 0))
        box.setEnabled(bool(choices))

    def _on_role(self, k: int) -> None:
        self._offer_units(k, self._table.columns[k].unit)
        self._preview()

    def _chosen(self) -> ReadOptions:
        columns = tuple(
            role.currentData() + (f":{unit.currentData().replace(' ', '')}" if unit.currentData() else "")
            for role, unit in zip(self.roles, self.units, strict=True)
        )
        return replace(self._options, format=None, freq_unit=None, columns=columns)

    def _preview(self) -> None:
        path, table, options = self._path, self._table, self._chosen()
        self.ok.setEnabled(False)

        def read(_: object) -> tuple[Spectrum, int]:
            sources = sources_in_table(path, table, options)
            return sources.make(0), len(sources)

        self.worker.submit(read, self._show, on_error=self._refuse)

    def _show(self, found: tuple[Spectrum, int]) -> None:
        spectrum, n_sources = found
        which = f"The first of {n_sources:,} sources: " if n_sources > 1 else ""
        summary = f"{which}{counted(spectrum.n_channels, 'channel')}, {spectrum.band}."
        self.outcome.setText(" ".join([summary, *spectrum.assumptions, *spectrum.warnings]))
        self.plot.show_spectrum(spectrum)
        self.show_problem("")
        self.ok.setEnabled(True)

    def _refuse(self, error: InputError) -> None:
        self.outcome.clear()
        self.plot.show_spectrum(None)
        self.show_problem(_without_options(str(error), "above"))

    def apply(self) -> None:
        self._on_choice(self._chosen())
