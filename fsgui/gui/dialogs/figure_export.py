"""Compose the figure for a paper, beside a preview."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from PySide6.QtCore import QSize, Slot
from PySide6.QtWidgets import QCheckBox, QDialog, QDoubleSpinBox, QFormLayout, QProgressBar, QWidget

from fsgui.errors import InputError
from fsgui.export.analysis import Analysis
from fsgui.gui.controllers.files.exporter import Exporter
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import (
    button,
    choose,
    column,
    combo,
    configured,
    plain_label,
    row,
    set_role,
    silenced,
    tooltip,
)
from fsgui.gui.widgets.figure_view import FigureView
from fsgui.settings import FIGURE_PANELS, FigureSettings

_WIDTHS = {
    84.0: "MNRAS, one column",
    88.0: "A&A, one column",
    85.0: "ApJ, one column",
    178.0: "Two columns",
    0.0: "Other",
}


def _figure(analysis: Analysis) -> Any:
    from fsgui.export.figures.paper_figure import paper_figure  # brings matplotlib

    return paper_figure(analysis)


def _number_box(name: str, unit: str, low: float, high: float, value: float) -> QDoubleSpinBox:
    box = configured(QDoubleSpinBox(), decimals=1, minimum=low, maximum=high, suffix=f" {unit}", keyboardTracking=False)
    box.setValue(value)
    box.setAccessibleName(name)
    return box


class FigureDialog(QDialog):
    def __init__(self, parent: QWidget, state: AppState, exporter: Exporter, on_screen: dict[str, Any]) -> None:
        """`on_screen` holds the settings that make the figure show what the window does."""
        super().__init__(parent)
        self.setWindowTitle("Figure for a paper")
        self._state, self._exporter, self._on_screen, style = state, exporter, on_screen, state.figure
        self.panels = {name: QCheckBox(title) for name, title in FIGURE_PANELS.items()}
        for name, box in self.panels.items():
            box.setChecked(name in (style.panels if style.panels != FigureSettings().panels else on_screen["panels"]))
        self.journal = combo(_WIDTHS, "A journal's width", lambda mm: self.width_mm.setValue(mm) if mm else None)
        self.width_mm, self.font_pt = (
            _number_box("Width", "mm", 40, 600, style.width_mm),
            _number_box("Font size", "pt", 4, 30, style.font_pt),
        )
        self.height_mm = _number_box("Height", "mm", 0, 900, style.height_mm or 0)
        self.height_mm.setSpecialValueText("automatic")
        self.height_mm.setSingleStep(30)
        self.same_ranges = configured(QCheckBox("The ranges on screen"), checked=True)
        self.same_ranges.setToolTip(tooltip("Take the limits and the log axes of the window's plots."))
        self.has_title = configured(QCheckBox("Name the source and model"), checked=style.has_title)
        self.preview, self.progress = FigureView("Preview"), configured(QProgressBar(), maximum=0, maximumHeight=14)
        self.export = button("Export…", "Write it as PDF, SVG or PNG.", lambda: exporter.choose("figure"))
        set_role(self.export, "primary")
        form = QFormLayout()
        for label, field in (
            ("&Journal", self.journal),
            ("&Width", self.width_mm),
            ("&Height", self.height_mm),
            ("&Font", self.font_pt),
        ):
            form.addRow(label, field)
        side = column(
            plain_label("Panels", role="heading"),
            *self.panels.values(),
            plain_label("Size", role="heading"),
            form,
            self.same_ranges,
            self.has_title,
            None,
            self.progress,
            row(None, self.export),
        )
        side.setSpacing(7)
        self.setLayout(row(side, self.preview, margin=10, stretch=self.preview))
        self.resize(QSize(1050, 720).boundedTo(self.screen().availableSize() * 0.9))
        for box in (*self.panels.values(), self.same_ranges, self.has_title):
            box.toggled.connect(self._apply)
        for number in (self.width_mm, self.height_mm, self.font_pt):
            number.valueChanged.connect(self._apply)
        exporter.worker.busy_changed.connect(self._enable)
        self.finished.connect(self.preview.worker.close)
        self._apply()

    @Slot()
    def _enable(self) -> None:
        self.progress.setVisible(self._exporter.worker.is_busy)
        self.export.setEnabled(
            any(box.isChecked() for box in self.panels.values()) and not self._exporter.worker.is_busy
        )

    @Slot()
    def _apply(self) -> None:
        self._enable()
        with silenced(self.journal):
            choose(self.journal, self.width_mm.value() if self.width_mm.value() in _WIDTHS else 0.0)
        try:
            self._state.figure = replace(
                FigureSettings(**self._on_screen),
                panels=tuple(name for name, box in self.panels.items() if box.isChecked()),
                width_mm=self.width_mm.value(),
                height_mm=self.height_mm.value() or None,
                font_pt=self.font_pt.value(),
                has_title=self.has_title.isChecked(),
                ranges=self._on_screen["ranges"] if self.same_ranges.isChecked() else {},
            )
            analysis = self._state.analysis()
        except InputError as error:
            self.preview.show_message(error)
        else:
            self.preview.show_figure(lambda: _figure(analysis))
