"""Fit one model to several sources, and see whether they can share its parameters."""

from __future__ import annotations

from collections import Counter
from functools import partial

from PySide6.QtCore import Qt, Slot
from PySide6.QtWidgets import QCheckBox, QDialog, QSplitter, QWidget

from fsgui.export.project.joint import facts_text, joint_figure, shared_text, text_rows
from fsgui.fitting.joint.result import JointFit
from fsgui.gui.controllers.fit_controller import FitController
from fsgui.gui.controllers.project.outputs import ProjectOutputs
from fsgui.gui.state import ALL, AppState
from fsgui.gui.widgets.basics import button, choose, column, combo, plain_label, row, set_role, silenced, tooltip
from fsgui.gui.widgets.figure_view import FigureView
from fsgui.gui.widgets.tables import TextTable
from fsgui.models.grid import Types, model_code, model_label, types_in, unordered_models
from fsgui.models.matching import letter
from fsgui.models.registry import PARAMETERS, TYPES

_ROLES = {"same": "good", "doubtful": "caution", "different": "bad", "untested": "caution"}


def _usual_model(state: AppState, indices: list[int]) -> Types:
    """That which stands for most of these sources; among equals, the simplest."""
    sources = [state.project[k] for k in indices]
    models = [each.adopted or (each.digest and each.digest.types) for each in sources]
    counts = Counter(tuple(sorted(each)) for each in models if each and min(each) > 0)
    return min(counts, key=lambda each: (-counts[each], len(each), each), default=state.fit_settings.types[:1])


class JointDialog(QDialog):
    def __init__(self, parent: QWidget, state: AppState, fits: FitController, outputs: ProjectOutputs) -> None:
        super().__init__(parent)
        self.setWindowTitle("Joint fit")
        self._state, self._worker, self._outputs = state, fits.joint_worker, outputs
        settings, usual = state.fit_settings, _usual_model(state, outputs.joint_targets)
        models = [
            each for n in range(1, max(settings.max_components, 2) + 1) for each in unordered_models(settings.types, n)
        ]
        choices = {model_code(each): model_label(each) for each in (*models, usual)}
        self.model, self.boxes, self._shared = (
            combo(choices, "The model of every spectrum"),
            dict[str, QCheckBox](),
            row(),
        )
        choose(self.model, model_code(usual))
        self.fit = button("Fit", "Each keeps its own amplitudes, angles and whatever is not ticked.", self._fit)
        self.made = combo({}, "The joint fits of this project")
        self.export = button("Export…", "As a table, a figure or JSON.", self._export)
        self.remove = button("Remove", "Take this joint fit out of the project.", self._remove)
        self.verdict, self.details = plain_label(wrap=True), plain_label(wrap=True)
        self.table, self.figure = (
            TextTable("Each spectrum"),
            FigureView("The shared parameters, as each spectrum gives them"),
        )
        self.verdict.setMargin(5)
        results = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        results.addWidget(self.figure)
        results.addWidget(self.table)
        results.setSizes([320, 200])
        asking = row(plain_label("Model"), self.model, plain_label("   Share"), self._shared, None, self.fit)
        foot = row(self.made, self.remove, None, self.export, button("Close", "", self.close))
        self.setLayout(column(asking, self.verdict, self.details, results, foot, margin=8, stretch=results))
        self.resize(900, min(780, parent.height() - 60))

        self.model.currentIndexChanged.connect(self._offer_parameters)
        self.made.currentIndexChanged.connect(self._show_result)
        state.joint_fits_changed.connect(self._list_results)
        for signal in (state.listing_changed, state.sources_changed, self._worker.busy_changed):
            signal.connect(self._show_targets)
        for signal in (state.spectrum_changed, state.fit_settings_changed):
            signal.connect(self._show_verdict)
        state.digest_changed.connect(self._follow_decisions)
        state.display_changed.connect(self._show_result)
        self._worker.failed.connect(self._show_problem)
        self.finished.connect(self.figure.worker.close)
        self._offer_parameters()
        self._show_targets()
        self._list_results()

    @property
    def joint(self) -> JointFit | None:
        return self._state.joint_fits[k] if 0 <= (k := self.made.currentIndex()) < len(self._state.joint_fits) else None

    @Slot()
    def _offer_parameters(self) -> None:
        for box in self.boxes.values():
            box.setParent(None)
            box.deleteLater()
        types, self.boxes = types_in(self.model.currentData()), {}
        for j, n in enumerate(types):
            for name in TYPES[n].nonlinear:
                box = QCheckBox(PARAMETERS[name].text + (f" {letter(j)}" if len(types) > 1 else ""), self)
                box.setChecked(name == "rm")
                box.setToolTip(tooltip(f"One value for all spectra. {PARAMETERS[name].meaning}"))
                self._shared.addWidget(box)
                self.boxes[f"{name}_{j + 1}"] = box

    @Slot()
    def _show_targets(self) -> None:
        count, which = len(self._outputs.joint_targets), "Selected" if len(self._state.chosen) > 1 else "Listed"
        self.fit.setText("Fitting…" if self._worker.is_busy else f"Fit the {count:,} {which} Sources")
        self.fit.setEnabled(count > 1 and not self._worker.is_busy)

    def _fit(self) -> None:
        share = [name for name, box in self.boxes.items() if box.isChecked()]
        self._outputs.fit_jointly(types_in(self.model.currentData()), share)

    @Slot()
    def _list_results(self) -> None:
        with silenced(self.made):
            self.made.clear()
            for each in self._state.joint_fits:
                shared = ", ".join(each.title_of(*pair) for pair in each.share)
                self.made.addItem(f"{len(each.spectra)} spectra, {model_label(each.types)}, sharing {shared}")
            self.made.setCurrentIndex(self.made.count() - 1)
        self._show_result()

    @Slot(str)
    def _show_problem(self, text: str) -> None:
        self.verdict.setText(text)
        set_role(self.verdict, "bad")

    @Slot(int)
    def _follow_decisions(self, index: int) -> None:
        if index == ALL:
            self._show_verdict()

    @Slot()
    def _show_verdict(self) -> None:
        is_current = (joint := self.joint) is not None and self._outputs.is_current(joint)
        self.export.setEnabled(is_current)
        if joint is None:
            self.verdict.setText("Can these sources share a parameter? Choose a model, tick what they share, and fit.")
        elif is_current:
            self.verdict.setText(f"{joint.verdict} {shared_text(joint)}")
        else:
            self.verdict.setText("This fit is out of date: its data, masks or settings have changed. Fit again.")
        set_role(self.verdict, "faint" if joint is None else _ROLES[joint.status] if is_current else "caution")

    @Slot()
    def _show_result(self) -> None:
        joint = self.joint
        self._show_verdict()
        for widget in (self.made, self.remove, self.details):
            widget.setVisible(joint is not None)
        heading, *lines = text_rows(joint) if joint else [[]]
        self.table.show_lines(heading, lines)
        if joint is None:
            self.figure.show_message("Select sources in the list to fit only those.")
            return
        self.details.setText(" ".join([facts_text(joint), *joint.warnings]))
        size = 2.5 * (height := 1.2 + 1.3 * len(joint.share)), height
        self.figure.show_figure(partial(joint_figure, joint, size, self._state.display.palette))

    def _export(self) -> None:
        if self.joint is not None:
            self._outputs.export_joint_fit(self.joint)

    def _remove(self) -> None:
        kept = tuple(each for each in self._state.joint_fits if each is not self.joint)
        self._state.set_joint_fits("remove a joint fit", kept)
