"""Samples posteriors in the background, on the fit that is shown."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Slot

from fsgui.errors import InputError
from fsgui.gui.controllers.fit_controller import FitController
from fsgui.gui.controllers.worker import Control
from fsgui.gui.state import AppState
from fsgui.models.rm_tools import RM_TOOLS_MODELS
from fsgui.workspace.entry import posterior_key

if TYPE_CHECKING:
    from fsgui.fitting.posterior.posterior import Posterior
    from fsgui.fitting.results.model_fit import ModelFit


class SampleController(QObject):
    def __init__(self, state: AppState, fits: FitController) -> None:
        super().__init__(state)
        self._state, self._fits, self.worker = state, fits, fits.sample_worker
        self._is_waiting_for_fit = False
        state.result_changed.connect(self._sample_if_waiting)
        state.source_changed.connect(self._stop_waiting)

    @property
    def can_sample(self) -> bool:
        state = self._state
        return state.has_usable_fit and bool(state.rm_tools_model or (state.model and state.model.types))

    def sample(self) -> None:
        if self.can_sample and (model := self._state.rm_tools_model or self._state.model):
            self._run([model])

    def rank_rm_tools(self) -> None:
        self._run(list(RM_TOOLS_MODELS))

    def sample_after_the_fit(self) -> None:
        self._is_waiting_for_fit = True
        self._sample_if_waiting()

    @Slot()
    def _stop_waiting(self) -> None:
        self._is_waiting_for_fit = False

    @Slot()
    def _sample_if_waiting(self) -> None:
        if self._is_waiting_for_fit and self._state.has_usable_fit:
            self._is_waiting_for_fit = False
            self.sample()

    def _run(self, models: Sequence[str | ModelFit]) -> None:
        state, result = self._state, self._state.result
        if result is None or not state.has_usable_fit:
            return

        def work(control: Control) -> list[Posterior]:
            from fsgui.fitting.posterior.sampling import sample  # brings Numba and SciPy

            found: list[Posterior] = []
            for model in models:
                try:
                    found.append(
                        sample(
                            result,
                            model,
                            on_progress=lambda share: control.report((len(found) + share) / len(models)),
                            should_stop=control.should_stop,
                        )
                    )
                except InputError:
                    if control.should_stop():
                        break
                    raise
            return found

        def finish(found: list[Posterior]) -> None:
            if state.has_usable_fit and found:
                state.add_posteriors({posterior_key(model): each for model, each in zip(models, found, strict=False)})
                if len(models) > 1:
                    state.show_rm_tools_model(max(found, key=lambda each: each.log_evidence_ratio).model)
            seconds = sum(each.elapsed_s for each in found)
            state.notice.emit(f"Sampled in {seconds:.2f} s." if len(found) == len(models) else "Sampling was stopped.")
            if len(found) == len(models) and not found[0].is_rm_tools:
                self._fits.refine()

        self._fits.progressed.emit(0, 100, "%")
        self.worker.submit(work, finish, lambda share: self._fits.progressed.emit(round(100 * share), 100, "%"))
