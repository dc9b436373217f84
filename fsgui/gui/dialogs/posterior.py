"""The posterior's window: a corner plot, intervals, priors, and the evidences of what was sampled."""

from __future__ import annotations

import html
from collections.abc import Sequence
from functools import partial
from typing import Any

from PySide6.QtCore import QSize, Slot
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QDialog, QLabel, QMenu, QProgressBar, QTableWidget, QTableWidgetItem, QToolButton, QWidget

from fsgui.errors import InputError
from fsgui.export.analysis import Analysis
from fsgui.export.figures.palette import Palette
from fsgui.export.kinds import EXPORTS
from fsgui.export.tables.parameter_tables import interval_text
from fsgui.export.tables.posterior_tables import evidence_rows, evidence_verdict, run_text, shown_as
from fsgui.fitting.posterior.posterior import Posterior, by_evidence
from fsgui.fitting.posterior.quantities import Quantity
from fsgui.gui.controllers.files.exporter import Exporter
from fsgui.gui.controllers.fit_controller import FitController
from fsgui.gui.controllers.sample_controller import SampleController
from fsgui.gui.dialogs.priors import PriorsDialog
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
    show_dialog,
    silenced,
    tooltip,
)
from fsgui.gui.widgets.figure_view import FigureView
from fsgui.gui.widgets.tables import compact_rows
from fsgui.models.matching import letter
from fsgui.models.rm_tools import RM_TOOLS_MODELS

_SIDE_WIDTH = 520


def _corner(analysis: Analysis, colours: Palette) -> Any:
    from fsgui.export.figures.corner_figure import corner_figure  # brings matplotlib

    return corner_figure(analysis, colours)


def _table(name: str) -> QTableWidget:
    table = QTableWidget()
    table.setAccessibleName(name)
    compact_rows(table)
    table.horizontalHeader().setStretchLastSection(True)
    table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
    table.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
    return table


def _label(posterior: Posterior, quantity: Quantity, unit: str, places: list[int]) -> QLabel:
    name = html.escape(quantity.name) if posterior.is_rm_tools else quantity.labels.html
    if (
        not posterior.is_rm_tools
        and len(posterior.types) > 1
        and quantity.component is not None
        and not quantity.is_shared
    ):
        name += f" ({letter(places[quantity.component])})"
    label = QLabel(f"<span>{name} &nbsp;<small>{html.escape(unit)}</small></span>", indent=5)
    label.setToolTip(tooltip(f"{quantity.labels.meaning}\nIn exports: {quantity.name}"))
    return label


def _fill(table: QTableWidget, rows: Sequence[Sequence[str]], labels: Sequence[QLabel] = ()) -> None:
    """`labels` take the place of the first column's text."""
    heading, *body = rows
    table.setRowCount(len(body))
    table.setColumnCount(len(heading))
    table.setHorizontalHeaderLabels(heading)
    for k, cells in enumerate(body):
        for j, text in enumerate(cells):
            table.setItem(k, j, item := QTableWidgetItem(text))
            item.setToolTip(tooltip(text))
    for k, label in enumerate(labels):
        table.setCellWidget(k, 0, label)
    for j in range(len(heading) - 1):
        table.setColumnWidth(j, table.sizeHintForColumn(j) + 10 if body else 120)
        table.setColumnWidth(j, max(table.columnWidth(j), table.horizontalHeader().sectionSizeHint(j)))
    if table.wordWrap():
        table.resizeRowsToContents()


class PosteriorDialog(QDialog):
    def __init__(
        self, parent: QWidget, state: AppState, fits: FitController, sampler: SampleController, exporter: Exporter
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Posterior and evidence")
        self._state, self._sampler, self._ranked = state, sampler, list[Posterior]()
        names = {name: f"RM-Tools {name}: {model.title}" for name, model in RM_TOOLS_MODELS.items()}
        self.model = combo({None: "The selected model"} | names, "The model to sample", state.show_rm_tools_model)
        self.sample = button("▶ Sample", "Sample this model's posterior, and compute its evidence.", sampler.sample)
        set_role(self.sample, "primary")
        self.priors = button("Priors…", "See and change this model's priors, and the seed.", self._edit_priors)
        self.rank = button("Rank RM-Tools' Ten", "Sample m1 to m111, and rank them by evidence.", sampler.rank_rm_tools)
        self.stop = button("Stop", "Stop sampling. Models that are finished are kept.", sampler.worker.stop)
        self.progress = configured(QProgressBar(), maximumWidth=160, maximumHeight=16)
        self.export, menu = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup), QMenu(self)
        self.export.setText("Export ▾")
        self.export.setMenu(menu)
        self._exports = {
            kind: menu.addAction(f"{export.title}…", partial(exporter.choose, kind))
            for kind, export in EXPORTS.items()
            if export.needs_posterior or kind == "corner"
        }
        self.corner = FigureView("Corner plot")
        self._drawn: tuple[object, ...] = ()
        self.headline, self.remarks = plain_label(wrap=True, role="quiet"), plain_label(wrap=True, role="faint")
        self.intervals, self.evidences = _table("Posterior intervals"), _table("Sampled models")
        self.intervals.setWordWrap(True)
        self.verdict = plain_label(wrap=True, role="heading")
        side = configured(QWidget(), minimumWidth=_SIDE_WIDTH, maximumWidth=_SIDE_WIDTH)
        parts = self.headline, self.intervals, self.remarks, self.verdict, self.evidences
        side.setLayout(column(*parts, margin=0, stretch=self.intervals))
        body = row(self.corner, side, stretch=self.corner)
        controls = row(self.model, self.sample, self.priors, self.progress, self.stop, None, self.rank, self.export)
        self.setLayout(column(controls, body, margin=8, stretch=body))
        self.resize(QSize(1350, 850).boundedTo(self.screen().availableSize() * 0.94))

        self.evidences.cellClicked.connect(self._show_row)
        fits.progressed.connect(self._show_progress)
        sampler.worker.busy_changed.connect(self._enable)
        sampler.worker.failed.connect(self._show_failure)
        for signal in (state.result_changed, state.model_changed, state.display_changed):
            signal.connect(self._refresh)

    def showEvent(self, event: QShowEvent, /) -> None:
        super().showEvent(event)
        self._refresh()

    def done(self, outcome: int, /) -> None:
        super().done(outcome)
        self._state.show_rm_tools_model(None)

    def _edit_priors(self) -> None:
        try:
            show_dialog(PriorsDialog(self, self._state, self._sampler.sample_after_the_fit))
        except InputError as error:
            self._show_failure(str(error))

    @Slot(str)
    def _show_failure(self, text: str) -> None:
        self.headline.setText(text)
        set_role(self.headline, "bad")

    @Slot(int, int, str)
    def _show_progress(self, done: int, total: int, _: str) -> None:
        self.progress.setValue(100 * done // max(total, 1))

    @Slot(int, int)
    def _show_row(self, k: int, _: int) -> None:
        if (posterior := self._ranked[k]).is_rm_tools:
            self._state.show_rm_tools_model(posterior.model)
        else:
            self._state.select(posterior.types)

    @Slot()
    def _enable(self) -> None:
        state, is_busy = self._state, self._sampler.worker.is_busy
        self.progress.setVisible(is_busy)
        self.stop.setVisible(is_busy)
        self.sample.setEnabled(self._sampler.can_sample and not is_busy)
        self.priors.setEnabled(self._sampler.can_sample)
        self.rank.setEnabled(state.has_usable_fit and not is_busy)
        self.export.setEnabled(state.has_usable_fit and not (state.rm_tools_model and state.posterior is None))
        for kind, action in self._exports.items():
            action.setEnabled(state.posterior is not None or not EXPORTS[kind].needs_posterior)

    @Slot()
    def _refresh(self) -> None:
        if not self.isVisible():
            return
        state, posterior = self._state, self._state.posterior
        with silenced(self.model):
            choose(self.model, state.rm_tools_model)
            self.model.setCurrentIndex(max(self.model.currentIndex(), 0))
        self.model.setItemText(0, f"Selected: {state.model.label}" if state.model else "The selected model")
        self._enable()
        self._draw_corner()
        self._show_intervals(posterior)
        sampled = state.entry.posteriors if state.entry else {}
        comparable = [p for key, p in sampled.items() if p.is_rm_tools == bool(state.rm_tools_model) and key == p.model]
        self._ranked = [each for each, _ in by_evidence(comparable)] if len(comparable) > 1 else []
        for part in (self.verdict, self.evidences):
            part.setVisible(bool(self._ranked))
        if self._ranked:
            self.verdict.setText(evidence_verdict(self._ranked))
            _fill(self.evidences, [[cells[0], *cells[3:]] for cells in evidence_rows(self._ranked)])
            self.evidences.setFixedHeight((min(len(self._ranked), 10) + 1) * self.evidences.rowHeight(0) + 8)
            if posterior in self._ranked:
                self.evidences.selectRow(self._ranked.index(posterior))
        for table in (self.intervals, self.evidences):
            table.setEnabled(not state.is_stale)

    def _draw_corner(self) -> None:
        state = self._state
        shown = state.posterior, state.rm_tools_model or state.model, state.has_usable_fit, state.display.palette
        if shown == self._drawn:
            return
        self._drawn = shown
        self.corner.show_message("This needs a fit of the present data and settings.")
        if state.has_usable_fit and state.rm_tools_model and state.posterior is None:
            self.corner.show_message(f"Press Sample to see {state.rm_tools_model}.")
        elif state.has_usable_fit:
            self.corner.show_figure(partial(_corner, state.analysis(), state.display.palette))

    def _show_intervals(self, posterior: Posterior | None) -> None:
        state, rows, labels = self._state, [["Parameter", "Median, 68%", "Prior"]], []
        if posterior is None:
            role, remarks = "quiet", []
            ellipses = "" if state.rm_tools_model else " The ellipses show the fit's covariance."
            lines = [f"Not sampled yet.{ellipses}"]
        else:
            role = "bad" if not posterior.converged else "caution" if posterior.warnings or state.is_stale else "quiet"
            lines = [f"{posterior.label}: {posterior.evidence_text}", *posterior.warnings]
            if state.is_stale:
                lines.insert(0, "Stale: the mask or the settings have changed.")
            remarks = ["Limits are at 95%.", *posterior.notes, run_text(posterior)]
            for q in posterior.quantities:
                factor, unit = shown_as(posterior, q, state.flux_scale)
                prior = q.prior.scaled(factor).text if q.prior else "derived"
                rows.append(["", interval_text(posterior, q, factor=factor), prior])
                labels.append(_label(posterior, q, unit, state.places))
        self.headline.setText("\n".join(lines))
        set_role(self.headline, role)
        self.remarks.setText(" ".join(remarks))
        _fill(self.intervals, rows, labels)
