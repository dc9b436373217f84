"""Runs fits on snapshots of the state, and drops any whose inputs have changed since."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QTimer, Signal, Slot

from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.gui.controllers.kernel_loader import KernelLoader
from fsgui.gui.controllers.worker import Control, Worker
from fsgui.gui.state import AppState
from fsgui.models.component import Component
from fsgui.settings import CRITERIA, FitSettings
from fsgui.workspace.adopted_limits import lacks_limits, with_limits
from fsgui.workspace.entry import EDITED
from fsgui.workspace.history import carried

if TYPE_CHECKING:
    from fsgui.fitting.engine import Progress

_FIRST_SNAPSHOT_SECONDS, _SNAPSHOT_SECONDS = 0.12, 0.3
_LONGEST_DRAWING_SECONDS = 0.15
_AUTO_FIT_DELAY_MS = 40
# A fit that ends sooner is on screen before a preview would have been drawn.
PREVIEW_ABOVE_SECONDS = 0.1


class FitController(QObject):
    progressed = Signal(int, int, str)
    stopped = Signal()
    settling_asked = Signal()
    robustness_asked = Signal()

    def __init__(self, state: AppState, kernels: KernelLoader) -> None:
        super().__init__(state)
        self._state, self._kernels = state, kernels
        self.worker, self.hand_worker, self.batch_worker = Worker(self), Worker(self), Worker(self)
        self.sample_worker, self.joint_worker, self.atlas_worker = Worker(self), Worker(self), Worker(self, queues=True)
        self.ahead_worker = Worker(self)
        """It fits the next source, which nobody is waiting for."""
        self._limits_worker = Worker(self)
        self.auto_fit = True
        self._is_waiting_for_kernels = False
        self._settings = state.fit_settings
        self._timer = QTimer(self, singleShot=True, interval=_AUTO_FIT_DELAY_MS)
        self._timer.timeout.connect(self._fit_if_needed)
        state.spectrum_changed.connect(self._inputs_changed)
        state.fit_settings_changed.connect(self._settings_changed)
        self._hand_fit: ModelFit | None = None
        """The present source's latest."""
        state.source_changed.connect(self._forget_hand_fit)
        state.result_changed.connect(self._note_hand_fit)
        kernels.changed.connect(self._kernels_changed)
        for signal in (state.model_changed, kernels.changed):
            signal.connect(self._find_limits)

    @property
    def stoppable(self) -> dict[Worker, str]:
        """Each with what it is doing."""
        fitting = dict.fromkeys((self.worker, self.batch_worker, self.joint_worker), "Fitting")
        return {self.sample_worker: "Sampling", self.atlas_worker: "Drawing"} | fitting

    @property
    def is_busy(self) -> bool:
        workers = (self.hand_worker, *self.stoppable)
        return self._is_waiting_for_kernels or self._timer.isActive() or any(worker.is_busy for worker in workers)

    def set_auto_fit(self, is_on: bool) -> None:
        self.auto_fit = is_on
        self._fit_if_needed()

    @Slot()
    def _settings_changed(self) -> None:
        before, self._settings = self._settings, self._state.fit_settings
        criterion = self._settings.criterion
        is_newly_sampled = criterion != before.criterion and CRITERIA[criterion].is_sampled
        needs_sampling = is_newly_sampled and (self._state.is_stale or self.worker.is_busy)
        if needs_sampling or not before.gives_same_fits(self._settings):
            self._inputs_changed()

    @Slot()
    def _inputs_changed(self) -> None:
        if self.auto_fit:
            self._timer.start()
        self.worker.cancel()
        self.hand_worker.cancel()
        self.sample_worker.cancel()

    @Slot()
    def _fit_if_needed(self) -> None:
        result = self._state.result
        if self.auto_fit and (result is None or self._state.is_stale or not result.complete):
            self.fit()
        self.worker.busy_changed.emit()

    @Slot()
    def _kernels_changed(self) -> None:
        if self._kernels.is_ready and self._is_waiting_for_kernels:
            self._is_waiting_for_kernels = False
            self.fit()

    @Slot()
    def fit(self) -> None:
        spectrum, settings = self._state.spectrum, self._state.fit_settings
        self._timer.stop()
        if spectrum is None:
            return
        if not self._kernels.is_ready:
            self._is_waiting_for_kernels = True
            self.worker.busy_changed.emit()
            return
        self.progressed.emit(0, settings.n_models, "models")
        drawn, last = self._state.redraws.drawn, self._state.result
        if last and last.complete and (last.elapsed_s < PREVIEW_ABOVE_SECONDS or not self._state.is_stale):
            last = None
        hand_fit = self._hand_fit

        def work(control: Control) -> tuple[FitResult, ModelFit | InputError | None]:
            # In one job, so that no source is left with a new fit but without its hand fit.
            result = _fit(spectrum, settings, last, control, drawn)
            return result, _carried(hand_fit, result)

        self.worker.submit(work, self._finish, self._show_progress)

    def _show_progress(self, news: tuple[Progress, FitResult | None]) -> None:
        progress, result = news
        self.progressed.emit(progress.done, progress.total, "models")
        if result is not None:
            self._state.set_result(result, redraws_model=progress.is_preview)
        self._state.redraws.begin()

    def _finish(self, found: tuple[FitResult, ModelFit | InputError | None]) -> None:
        state, (result, hand_fit) = self._state, found
        state.set_result(result)
        ending = f"in {result.elapsed_s:.2f} s" if result.complete else "before the stop"
        state.notice.emit(f"Fitted {len(result.fits)} models {ending}.")
        if hand_fit is None or not state.has_usable_fit or (state.entry and state.entry.edited):
            return
        if isinstance(hand_fit, InputError):
            state.notice.emit(f"The hand fit stays in the history. {hand_fit}")
        else:
            state.set_edited(hand_fit, selects=False)

    @Slot()
    def _find_limits(self) -> None:
        """Of the adopted model, so that the window shows what the table holds."""
        state, result = self._state, self._state.result
        model = state.entry.fit_of(state.source.adopted) if state.source and state.entry else None
        if result is None or model is None or not lacks_limits(model):
            return

        def work(_: Control) -> FitResult:
            fits = tuple(with_limits(result, each) if each is model else each for each in result.fits)
            amended = replace(result, fits=fits)
            vars(amended).update(verdict=result.verdict, summary=result.summary)
            return amended

        if state.has_usable_fit and self._kernels.is_ready:
            self._limits_worker.submit(work, lambda found: state.set_result(found) if state.result is result else None)

    @Slot()
    def _note_hand_fit(self) -> None:
        if (entry := self._state.entry) and entry.edited:
            self._hand_fit = entry.edited

    @Slot()
    def _forget_hand_fit(self) -> None:
        """But for an adopted one, which must follow a mask that was applied from another source."""
        source, entry = self._state.source, self._state.entry
        self._hand_fit = entry.latest_hand_fit if source and entry and source.adopted == EDITED else None

    @Slot()
    def stop(self) -> None:
        self._timer.stop()
        self._is_waiting_for_kernels = False
        for worker in self.stoppable:
            worker.stop()
        self.hand_worker.cancel()
        self.ahead_worker.cancel()
        self.stopped.emit()

    def refit(
        self,
        components: Sequence[Component],
        fixed: Collection[str],
        tie: Collection[str] = (),
        bounds: Mapping[str, Sequence[float | None]] | None = None,
    ) -> None:
        state = self._state
        result = state.result
        if result is None or state.is_stale:
            state.problem.emit("The ranking is out of date. Press Fit, then refit by hand.")
            return
        self.sample_worker.cancel()  # it may be at work on the refit that this one replaces
        self.hand_worker.submit(
            lambda _: result.refit(components, fixed=fixed, tie=tie, bounds=bounds), state.set_edited
        )

    def _amend(self, work: Callable[[FitResult, Control], FitResult], done: str) -> None:
        """Replace the result by one with the same inputs, and keep to the model that is shown."""
        state, result = self._state, self._state.result
        if result is None or not state.has_usable_fit:
            return

        def finish(amended: FitResult | None) -> None:
            if amended is not None and amended.complete and state.has_usable_fit:
                if state.selected is None and state.posterior and amended.fits[0].types != result.fits[0].types:
                    state.selected = result.fits[0].types
                state.set_result(amended)
                state.set_modified()
                state.notice.emit(done)

        def attempt(control: Control) -> FitResult | None:
            try:
                return work(result, control)
            except InputError:
                if control.should_stop():
                    return None
                raise

        self.progressed.emit(0, 0, "")
        self.worker.submit(attempt, finish)

    @property
    def can_settle(self) -> bool:
        result = self._state.result
        answer = result.ranking_answer if result and result.best else None
        return self._state.has_usable_fit and bool(answer and answer.is_detected)

    def settle(self) -> None:
        def work(result: FitResult, control: Control) -> FitResult:
            from fsgui.simulation.settling import settle  # brings Numba and SciPy

            return settle(result, should_stop=control.should_stop)

        if self.can_settle:
            self.settling_asked.emit()
            self._amend(work, "The verdict now says what would settle it.")

    @property
    def can_check_robustness(self) -> bool:
        return self._state.has_usable_fit and bool(self._state.result and self._state.result.ranking_answer)

    def check_robustness(self) -> None:
        def work(result: FitResult, control: Control) -> FitResult:
            from fsgui.survey.robustness import check_robustness  # brings Numba

            return check_robustness(result, should_stop=control.should_stop)

        if self.can_check_robustness:
            self.robustness_asked.emit()
            if self._state.result and not self._state.result.robustness:
                self._amend(work, "The verdict now says which claims are robust.")

    def refine(self) -> None:
        """Compute the probabilities to the finest precision, if there are any and that has not been done."""

        def work(result: FitResult, control: Control) -> FitResult:
            from fsgui.fitting.engine import fit

            finer = fit(result.spectrum, replace(result.settings, precision="fine"), should_stop=control.should_stop)
            has_same_leader = bool(finer.fits) and finer.fits[0].types == result.fits[0].types
            return replace(finer, settling=result.settling if has_same_leader else None, robustness=result.robustness)

        if (result := self._state.result) and result.ranking_answer and result.settings.precision != "fine":
            self._amend(work, "The probabilities are refined.")


def _carried(hand_fit: ModelFit | None, result: FitResult) -> ModelFit | InputError | None:
    if hand_fit is None or not (result.complete and result.fits):
        return None
    try:
        return carried(hand_fit, result)
    except InputError as error:
        return error.with_traceback(None)


def _fit(
    spectrum: Spectrum, settings: FitSettings, last: FitResult | None, control: Control, drawn: threading.Event
) -> FitResult:
    from fsgui.fitting.engine import fit  # Numba loads in the background, after the window is up

    last_shown, shown = time.monotonic(), None

    def on_progress(progress: Progress) -> None:
        nonlocal last_shown, shown
        if progress.is_preview or time.monotonic() - last_shown > (
            _SNAPSHOT_SECONDS if shown else _FIRST_SNAPSHOT_SECONDS
        ):
            before, shown = shown, progress.snapshot()
            # Side by side, the fit and the drawing would pass the interpreter's lock to and fro, and both crawl.
            drawn.clear()
            control.report((progress, None if shown is before else shown))
            drawn.wait(_LONGEST_DRAWING_SECONDS)
            last_shown = time.monotonic()

    result = fit(spectrum, settings, on_progress=on_progress, should_stop=control.should_stop, start_from=last)
    _ = result.verdict  # cached here, off the GUI thread
    return result
