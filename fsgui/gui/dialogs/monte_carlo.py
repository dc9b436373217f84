"""Monte Carlo studies, with progress, time left and Stop."""

from __future__ import annotations

import time
from collections.abc import Callable

from PySide6.QtCore import QSize, Slot
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QMessageBox,
    QProgressBar,
    QPushButton,
    QSpinBox,
    QWidget,
)

from fsgui import limits
from fsgui.errors import InputError
from fsgui.export.figures.study_figures import study_figure, write_study
from fsgui.export.figures.styling import in_palette
from fsgui.export.kinds import file_stem
from fsgui.gui.controllers.files.places import Places
from fsgui.gui.controllers.worker import Control, Worker
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import column, combo, plain_label, row, set_role, show_dialog, tooltip
from fsgui.gui.widgets.figure_view import FigureView
from fsgui.simulation.bands import BANDS
from fsgui.simulation.mock import Scenario
from fsgui.simulation.montecarlo import Campaign, settings_for_study
from fsgui.simulation.paper_tests import SERIES_1, pair_name, paper_test, with_paper_range
from fsgui.simulation.studies import STUDIES, Study, run_study, scenario_in_band, scenario_of_fit, scenario_of_mock
from fsgui.survey.workers import open_workers

_OWN_SOURCES = {
    "fit": "The selected fit",
    "truth": "The truth of this simulated spectrum",
}
_TESTS = (*SERIES_1, "noise", pair_name(100, 45, 1), pair_name(10, 0, 0.6), pair_name(1000, 90, 1))
_FEWEST_RUNS_FOR_PROCESSES, _REDRAW_SECONDS = 50, 2.0


class MonteCarloDialog(QDialog):
    def __init__(self, parent: QWidget, state: AppState, places: Places) -> None:
        super().__init__(parent)
        self.setWindowTitle("Monte Carlo")
        self._state, self._places, self._began, self._drawn_at = state, places, 0.0, 0.0
        self.study: Study | None = None
        self._exported: Study | None = None
        self.worker = Worker(self)
        self.source = combo(_OWN_SOURCES | {name: f"Test of the paper: {name}" for name in _TESTS}, "What is simulated")
        self.source.setCurrentIndex(0 if state.has_usable_fit else len(_OWN_SOURCES))
        bands = {"": "This spectrum's channels"} | {name: f"{band.title}, as deep" for name, band in BANDS.items()}
        self.band = combo(bands, "Where the selected fit is observed")
        self.counts_probability = QCheckBox("Count the &probability (slower)")
        self.counts_probability.setToolTip(
            tooltip("Rank each run by probability too, and plan or map by it, not by the BIC.")
        )
        self.kind = combo({name: kind.title for name, kind in STUDIES.items()}, "The question", self._on_kind)
        self.runs = QSpinBox(minimum=1, maximum=limits.MAX_RUNS)
        self.seed = QSpinBox(maximum=2**31 - 1, value=1)
        self.target = QSpinBox(minimum=1, maximum=99, value=95, suffix=" %")
        self.start, self.stop = QPushButton("Start", default=True), QPushButton("Stop")
        self.progress = QProgressBar()
        self.outcome = plain_label("The runs use the fit settings of the main window.", wrap=True, role="quiet")
        self.canvas = FigureView("The study")
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close, self)
        self.export = buttons.addButton("Export…", QDialogButtonBox.ButtonRole.ActionRole)
        left, right = QFormLayout(), QFormLayout()
        left.addRow("S&ource", self.source)
        left.addRow("&Question", self.kind)
        right.addRow("&Runs for each case", self.runs)
        right.addRow("S&eed", self.seed)
        target = QFormLayout()
        target.addRow("&Target", self.target)
        target.addRow(self.counts_probability)
        left.insertRow(1, "&Band", self.band)
        top = row(left, right, target, None)
        top.setSpacing(14)
        self.setLayout(
            column(
                top,
                row(self.start, self.stop, self.progress),
                self.outcome,
                self.canvas,
                buttons,
                margin=12,
                stretch=self.canvas,
            )
        )
        self.resize(QSize(1100, 820).boundedTo(self.screen().availableSize() * 0.94))

        self.source.currentIndexChanged.connect(self._enable)
        self.start.clicked.connect(self._start)
        self.stop.clicked.connect(self.worker.stop)
        self.export.clicked.connect(self._export)
        buttons.rejected.connect(self.reject)
        self.worker.busy_changed.connect(self._enable)
        self.worker.failed.connect(self._fail)
        self.finished.connect(self.worker.stop)
        state.display_changed.connect(self._draw)
        self._on_kind(self.kind.currentData())
        self._enable()

    def _on_kind(self, kind: str) -> None:
        self.runs.setValue(STUDIES[kind].default_runs)
        self.target.setEnabled(kind == "plan")

    @Slot()
    def _enable(self) -> None:
        self.band.setEnabled(self.source.currentData() == "fit")
        self.start.setEnabled(not self.worker.is_busy)
        self.stop.setEnabled(self.worker.is_busy)
        self.export.setEnabled(self.study is not None and not self.worker.is_busy)

    def _scenario(self) -> Scenario:
        source, spectrum, model = self.source.currentData(), self._state.spectrum, self._state.model
        if source not in _OWN_SOURCES:
            return paper_test(source)
        if source == "fit":
            if self._state.result is None or model is None or not self._state.has_usable_fit:
                raise InputError(
                    "There is no finished fit to simulate. Fit a spectrum first, or choose a test of the paper."
                )
            if band := self.band.currentData():
                return scenario_in_band(self._state.result, model, band)
            return scenario_of_fit(self._state.result, model)
        return scenario_of_mock(spectrum)

    @Slot()
    def _start(self) -> None:
        try:
            scenario = self._scenario()
            is_asked = self.counts_probability.isChecked()
            settings = settings_for_study(self._state.fit_settings, counts_probability=is_asked)
        except InputError as error:
            self._fail(str(error))
            return
        kind, runs, seed, target = (
            self.kind.currentData(),
            self.runs.value(),
            self.seed.value(),
            self.target.value() / 100,
        )
        total = runs * STUDIES[kind].cells
        if self.source.currentData() not in _OWN_SOURCES:
            settings = with_paper_range(settings)

        def work(control: Control) -> Study:
            with open_workers(
                1 if total < _FEWEST_RUNS_FOR_PROCESSES else None, should_stop=control.should_stop, types=settings.types
            ) as workers:
                return run_study(
                    kind, Campaign(settings, runs, seed, workers, control.report, control.report), scenario, target
                )

        self.progress.setRange(0, total)
        self.progress.setValue(0)
        self.progress.setFormat("Starting…")
        self._began = time.monotonic()
        self.worker.submit(work, self._show, self._count)

    def _count(self, finished: int | Study) -> None:
        if not isinstance(finished, int):
            self.study = finished
            if not self.canvas.is_busy and time.monotonic() - self._drawn_at > _REDRAW_SECONDS:
                self._draw()
            return
        done = self.progress.value() + finished
        if done > self.progress.maximum():  # a plan needs another noise level
            self.progress.setMaximum(self.progress.maximum() + self.runs.value())
        self.progress.setValue(done)
        left = (time.monotonic() - self._began) * (self.progress.maximum() / done - 1)
        self.progress.setFormat(
            f"%v of %m runs, about {f'{left:.0f} s' if left < 120 else f'{left / 60:.0f} min'} left"
        )

    def _show(self, study: Study) -> None:
        self.progress.setFormat("%v runs")
        self.progress.setMaximum(max(self.progress.value(), 1))
        if study.is_empty:
            self.outcome.setText("Stopped before the first runs had finished.")
            return
        self.study = study
        self.outcome.setText(f"Source: {study.scenario.name}. {study.summary}")
        set_role(self.outcome, "good")
        self._draw()

    @Slot()
    def _draw(self) -> None:
        if (study := self.study) is not None:
            colours, self._drawn_at = self._state.display.palette, time.monotonic()
            aspect = self.canvas.width() / self.canvas.height()
            self.canvas.show_figure(lambda: in_palette(study_figure(study, aspect), colours))

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        super().resizeEvent(event)
        self._draw()

    @Slot(str)
    def _fail(self, text: str) -> None:
        self.outcome.setText(text)
        set_role(self.outcome, "bad")

    @Slot()
    def _export(self) -> None:
        study = self.study
        if study is None:
            return
        suggestion = f"{file_stem(study.scenario.name)}_montecarlo"
        if (
            path := self._places.ask_for_path("Export the study", suggestion, (".pdf", ".svg", ".png", ".json"))
        ) is None:
            return

        def finish(_: object) -> None:
            self._exported = study
            self._state.notice.emit(f"Wrote {path}")

        self.worker.submit(lambda _: write_study(path, study), finish)

    @property
    def has_unexported_study(self) -> bool:
        return self.study is not self._exported

    def after_confirming(self, proceed: Callable[[], None]) -> None:
        """Go on when the user has given up the study."""
        buttons = QMessageBox.StandardButton
        box = QMessageBox(
            QMessageBox.Icon.Question, "Monte Carlo", "The Monte Carlo study is not exported, and would be lost.",
            buttons.Discard | buttons.Cancel, self.parentWidget(),
        )  # fmt: skip
        box.addButton("Show It", QMessageBox.ButtonRole.AcceptRole).clicked.connect(self.show)
        box.button(buttons.Discard).clicked.connect(proceed)
        show_dialog(box)
