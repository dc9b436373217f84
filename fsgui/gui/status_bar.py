"""Progress, Stop, notices and the read-out under the mouse."""

from __future__ import annotations

from PySide6.QtCore import Slot
from PySide6.QtWidgets import QProgressBar, QStatusBar

from fsgui.formatting import format_frequency
from fsgui.gui.controllers.fit_controller import FitController
from fsgui.gui.controllers.kernel_loader import KernelLoader
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import ElidedLabel, button, configured, plain_label


class StatusBar(QStatusBar):
    def __init__(
        self,
        state: AppState,
        fits: FitController,
        kernels: KernelLoader,
        reader: Worker,
        writer: Worker,
        exporter: Worker,
    ) -> None:
        super().__init__()
        self._state, self._fits, self._kernels, self._notice = state, fits, kernels, ""
        self._reader, self._writer, self._exporter, self._count = reader, writer, exporter, ""
        self.message, self.readout = ElidedLabel(), plain_label(role="faint")
        self.progress = configured(QProgressBar(), maximumWidth=160, maximumHeight=12, textVisible=False)
        self.stop = button("Stop", "Stop, and keep the models fitted so far (Esc).", fits.stop)
        self.setFixedHeight(self.stop.sizeHint().height() + 5)
        self.addWidget(self.progress)
        self.addWidget(self.stop)
        self.addWidget(self.message, 1)
        self.readout.setToolTip("The channel under the mouse, with its 1σ errors")
        self.addPermanentWidget(self.readout)
        for worker in (*fits.stoppable, reader, writer, exporter):
            worker.busy_changed.connect(self._refresh)
        kernels.changed.connect(self._refresh)
        fits.progressed.connect(self._show_progress)
        state.notice.connect(self._show_notice)
        state.source_changed.connect(lambda: self._show_notice(""))
        state.channel_hovered.connect(self._show_channel)
        self._refresh()

    @Slot()
    def _refresh(self) -> None:
        activities = [text for worker, text in self._fits.stoppable.items() if worker.is_busy]
        is_fitting = bool(activities)
        doing = "Reading…" if self._reader.is_busy else "Saving…" if self._writer.is_busy else self._kernels.status
        doing = "Exporting…" if self._exporter.is_busy else doing
        self.message.setText(doing or (f"{activities[0]}… {self._count}" if activities else self._notice))
        self.progress.setVisible(is_fitting or bool(doing))
        self.stop.setVisible(is_fitting)
        if not is_fitting:
            self.progress.setRange(0, 0)

    @Slot(int, int, str)
    def _show_progress(self, done: int, total: int, things: str) -> None:
        self.progress.setRange(0, total)
        self.progress.setValue(done)
        self._count = f"{done}%" if things == "%" else f"{done:,} of {total:,} {things}" if total else ""
        if self._fits.is_busy and done:
            self._refresh()

    @Slot(str)
    def _show_notice(self, text: str) -> None:
        self._notice = text
        self._refresh()

    @Slot(int)
    def _show_channel(self, k: int) -> None:
        spectrum, text = self._state.corrected, ""
        if k >= 0 and spectrum is not None:
            text = f"{format_frequency(spectrum.freq_hz[k])}   λ² {spectrum.lambda_sq[k]:.4g} m²   "
            if spectrum.blank[k]:
                text += "blank"
            else:
                scale = self._state.flux_scale
                text += f"Q {scale.measurement(spectrum.q[k], spectrum.q_err[k])}   "
                text += f"U {scale.measurement(spectrum.u[k], spectrum.u_err[k])}"
                if spectrum.masked[k]:
                    text += "   masked"
        self.readout.setText(text)
