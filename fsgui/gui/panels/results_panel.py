"""The verdict, the ranking and the parameters."""

from __future__ import annotations

from dataclasses import replace

from PySide6.QtCore import QModelIndex, QPoint, Qt, Signal, Slot
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QCheckBox, QMenu, QSplitter, QWidget

from fsgui.gui.controllers.fit_controller import FitController
from fsgui.gui.controllers.project.editor import ProjectEditor
from fsgui.gui.panels.parameter_table import ParameterTable
from fsgui.gui.panels.ranking_table import RankingModel, RankingTable
from fsgui.gui.panels.verdict_box import VerdictBox
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import button, choose, column, combo, row, silenced, tooltip
from fsgui.settings import CRITERIA

_VERDICT_SHARE = 0.45


class ResultsPanel(QWidget):
    edit_requested = Signal()
    sample_requested = Signal()

    def __init__(self, state: AppState, fits: FitController, editor: ProjectEditor) -> None:
        super().__init__()
        self._state, self._editor, self._is_following = state, editor, False
        self.verdict = VerdictBox(state, fits)
        self.criterion = combo(
            {key: criterion.short_name for key, criterion in CRITERIA.items()},
            "What ranks the models: their probability, the paper's BIC or AIC, or the evidence ln Z.",
            self._set_criterion,
        )
        self.average = QCheckBox("Average")
        self.average.setToolTip(tooltip("Show the parameters averaged over the models, by their weights."))
        self.compare = button(
            "Compare",
            "Keep this model in the plots, dashed, while you select another.",
            self._toggle_comparison,
            checkable=True,
        )
        self.edit = button("Edit", "Change or fix parameters by hand, and refit from there.", self.edit_requested.emit)
        self.sample = button(
            "Sample",
            "Sample this model's posterior for a corner plot, and refine the probabilities (F6).",
            self.sample_requested.emit,
        )
        self.adopt = button(
            "Adopt",
            "Let this model stand for the source in the list, the table and the atlas, whatever its rank (A).",
            editor.toggle_adoption,
            checkable=True,
        )
        self.ranking = RankingModel(state, self)
        self.table = RankingTable(state, self.ranking)
        self.table.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.parameters = ParameterTable(state)
        tables = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        tables.addWidget(self.table)
        tables.addWidget(self.parameters)
        tables.setSizes([400, 500])
        self.setLayout(
            column(
                row(self.criterion, self.average, None, self.adopt, self.compare, self.edit, self.sample),
                self.verdict,
                tables,
                stretch=tables,
            )
        )

        for table in (self.table, self.parameters):
            table.doubleClicked.connect(lambda: state.enlarge_requested.emit(self))
        self.average.toggled.connect(lambda on: state.set_fit_settings(replace(state.fit_settings, average=on)))
        self.table.selectionModel().currentRowChanged.connect(self._on_row)
        self.table.customContextMenuRequested.connect(self._show_menu)
        self.ranking.refreshed.connect(self._follow_selection)
        self.table.left.connect(self._show_rows)
        state.result_changed.connect(self._refresh)
        state.model_changed.connect(self._show_rows)
        state.display_changed.connect(self._show_rows)
        self._refresh()

    def _set_criterion(self, criterion: str) -> None:
        self._state.set_fit_settings(replace(self._state.fit_settings, criterion=criterion))

    @Slot()
    def _refresh(self) -> None:
        with silenced(self.criterion, self.average):
            choose(self.criterion, self._state.fit_settings.criterion)
            self.average.setChecked(self._state.fit_settings.average)
        self._show_rows()
        self.parameters.setEnabled(not self._state.is_stale)

    @Slot()
    def _show_rows(self) -> None:
        self._is_following = True  # rows that vanish move the selection, which is no choice of the user's
        self.ranking.refresh()

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        super().resizeEvent(event)
        self.verdict.limit_height(round(_VERDICT_SHARE * self.height()))

    @Slot()
    def _follow_selection(self) -> None:
        model, self._is_following = self._state.model, True
        rows = [k for k, fit in enumerate(self.ranking.fits) if fit is model]
        if rows and self.table.currentIndex().row() != rows[0]:
            self.table.selectRow(rows[0])
        self._is_following = False
        self.compare.setChecked(self._state.comparison is not None)
        self.adopt.setVisible(self._state.has_many or self._editor.is_adopted)
        self.adopt.setChecked(self._editor.is_adopted)
        self.adopt.setEnabled(self._state.has_usable_fit)
        self.compare.setEnabled(model is not None)
        self.edit.setEnabled(model is not None)
        self.sample.setEnabled(self._state.has_usable_fit and bool(model and model.types))

    @Slot(QModelIndex)
    def _on_row(self, current: QModelIndex) -> None:
        if current.isValid() and not self._is_following:
            self._state.select(self.ranking.key(current.row()))

    def _toggle_comparison(self) -> None:
        current = self.table.currentIndex()
        self._state.compare(self.ranking.key(current.row()) if self.compare.isChecked() and current.isValid() else None)

    @Slot(QPoint)
    def _show_menu(self, position: QPoint) -> None:
        if (index := self.table.indexAt(position)).isValid():
            key, menu = self.ranking.key(index.row()), QMenu(self)
            menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            menu.addAction("Overlay for Comparison", lambda: self._state.compare(key))
            menu.addAction("Remove the Overlay", lambda: self._state.compare(None))
            menu.popup(self.table.viewport().mapToGlobal(position))
