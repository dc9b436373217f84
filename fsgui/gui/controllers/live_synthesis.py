"""Keeps the RM spectrum, its overlays and its cursor in step with the state."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from PySide6.QtCore import QObject, Signal, Slot

from fsgui.arrays import Complexes
from fsgui.data.flux_scale import FluxScale
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.export.figures.rm_curves import model_response
from fsgui.export.readouts import Readout, peak_readouts, rmsf_readouts
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.gui.controllers.kernel_loader import KernelLoader
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.state import AppState
from fsgui.models.component import Component, Source
from fsgui.settings import SynthesisSettings, Weighting
from fsgui.synthesis.rm_spectrum import RMSpectrum, rm_synthesis

# Channels plus RM samples that are computed within a frame.
_INSTANT_SIZE = 12_000


@dataclass(frozen=True, eq=False)
class RMView:
    rm_spectrum: RMSpectrum
    untapered: RMSpectrum
    peak: list[Readout]
    rmsf: list[Readout]
    model: Complexes | None
    comparison: Complexes | None
    components: list[tuple[Component, float]]
    """Each with the height of its own peak."""


def _compute(
    spectrum: Spectrum,
    settings: SynthesisSettings,
    model: ModelFit | Source | None,
    comparison: ModelFit | None,
    previous: RMView | None,
    scale: FluxScale,
) -> RMView:
    def synthesise(wanted: SynthesisSettings, *known: RMSpectrum) -> RMSpectrum:
        reusable = (other for other in known if other.spectrum is spectrum and other.settings == wanted)
        return next(reusable, None) or rm_synthesis(spectrum, wanted)

    earlier = (previous.rm_spectrum, previous.untapered) if previous else ()
    current = synthesise(settings, *earlier)
    untapered = current
    if not settings.weighting.is_natural:
        plain = replace(settings, weighting=Weighting(), clean=False, estimator=current.estimator.name)
        untapered = synthesise(plain, *earlier)
    predicted, heights = model_response(model, current) if model and model.components else (None, [])
    compared = model_response(comparison, current)[0] if comparison else None
    components: list[tuple[Component, float]] = list(zip(model.components if model else (), heights, strict=True))
    # Cached here, off the GUI thread for a large spectrum.
    _ = current.estimator.sigma, untapered.estimator.snr, current.warnings, current.sensitivity
    peak = peak_readouts(current, scale)
    return RMView(current, untapered, peak, rmsf_readouts(current), predicted, compared, components)


class LiveSynthesis(QObject):
    changed = Signal()
    overlays_changed = Signal()
    """The models alone, over the same RM spectrum."""
    cursor_moved = Signal()

    def __init__(self, state: AppState, kernels: KernelLoader) -> None:
        super().__init__(state)
        self._state, self._kernels = state, kernels
        self.worker = Worker(self)
        self.view: RMView | None = None
        self.failure = ""
        self.chosen_rm: float | None = None
        """Where the cursor was put. None follows the highest peak."""
        self._is_queued = False
        self._asked_for: SynthesisSettings | None = None
        state.source_changed.connect(self._forget)
        for signal in (state.spectrum_changed, state.synthesis_settings_changed, kernels.changed):
            signal.connect(self._update)
        state.redraws.follow(state.model_changed, self._update)
        state.result_changed.connect(self._follow_errors)

    @Slot()
    def _follow_errors(self) -> None:
        if self._asked_for != self._state.rm_settings:
            self._update()

    @Slot()
    def _forget(self) -> None:
        self.worker.cancel()
        self.chosen_rm, self._is_queued = None, False
        self._state.figure = replace(self._state.figure, ellipse_rm=None)
        self._publish(None, "")

    @Slot()
    def _update(self) -> None:
        state, previous = self._state, self.view
        spectrum, settings = state.spectrum, state.rm_settings
        if spectrum is None:
            return
        if self.worker.is_busy:
            # Superseding would show nothing until a drag ends. Let this one finish, then take the newest.
            self._is_queued = True
            return
        self._asked_for = settings
        if not self._kernels.is_ready:
            settings = replace(settings, clean=False)
        arguments = spectrum, settings, state.draft or state.model, state.comparison, previous, state.flux_scale
        known = previous.rm_spectrum if previous else None
        has_same_grid = known and (known.settings.rm_range, known.settings.rm_step) == (
            settings.rm_range,
            settings.rm_step,
        )
        if known and has_same_grid and not settings.clean and known.grid.count + spectrum.freq_hz.size < _INSTANT_SIZE:
            try:
                self._finish(_compute(*arguments))
            except InputError as error:
                self._fail(error)
        else:
            self.worker.submit(lambda _: _compute(*arguments), self._finish, on_error=self._fail)

    def _finish(self, view: RMView) -> None:
        self._publish(view, "")

    def _fail(self, error: InputError) -> None:
        self._publish(None, str(error))

    def _publish(self, view: RMView | None, failure: str) -> None:
        previous, self.view, self.failure = self.view, view, failure
        if previous and view and previous.rm_spectrum is view.rm_spectrum:
            self.overlays_changed.emit()
        else:
            self.changed.emit()
            self.cursor_moved.emit()
        if self._is_queued:
            self._is_queued = False
            self._update()

    @property
    def cursor_rm(self) -> float | None:
        if self.view is None:
            return None
        rm_spectrum = self.view.rm_spectrum
        if self.chosen_rm is None:
            return rm_spectrum.estimator.peak.rm
        return float(np.clip(self.chosen_rm, rm_spectrum.rm[0], rm_spectrum.rm[-1]))

    def move_cursor(self, rm: float | None) -> None:
        self.chosen_rm, self._state.figure = rm, replace(self._state.figure, ellipse_rm=rm)
        self.cursor_moved.emit()

    @Slot()
    def snap_cursor(self) -> None:
        """To the nearest peak."""
        if self.view is None or self.chosen_rm is None:
            return
        rm_spectrum = self.view.rm_spectrum
        if nearest := rm_spectrum.estimator.peak_near(self.chosen_rm):
            is_highest = abs(nearest.rm - rm_spectrum.estimator.peak.rm) < rm_spectrum.grid.step
            self.move_cursor(None if is_highest else nearest.rm)
