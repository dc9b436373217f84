"""A dynamic spectrum, with its windows; or with what each of its steps gives."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from PySide6.QtCore import QRectF, Slot
from PySide6.QtWidgets import QCheckBox, QWidget

from fsgui.arrays import Floats
from fsgui.errors import InputError
from fsgui.export.time_series import LEAST_SNR, SUFFIXES, Step, TimeSeries, measure_series, write_series
from fsgui.formatting import RM_UNIT
from fsgui.gui.controllers.files.places import Places
from fsgui.gui.controllers.reshaper import Reshaper
from fsgui.gui.controllers.worker import Control, Worker
from fsgui.gui.dialogs.channels import DispersionDialog
from fsgui.gui.plots.base import Plot
from fsgui.gui.state import AppState
from fsgui.gui.views.time_plots import ProfilePlot, SeriesPlot, WaterfallPlot, waterfall_image
from fsgui.gui.widgets.basics import button, column, combo, plain_label, row, set_role, show_dialog, silenced, tooltip
from fsgui.limits import MIN_CHANNELS
from fsgui.reading.options import ReadOptions
from fsgui.reading.sources import SourceList

_QUANTITIES = {"i": "Stokes I", "q": "Stokes Q", "u": "Stokes U", "p": "L"}
_SERIES_NAMES = {
    "angle_deg": "Angle",
    "percent": "Fraction",
    "rm": "Own RM",
    "own_angle_deg": "Angle at own RM",
    "all": "All",
}
_SERIES = {"angle_deg": "χ (deg)", "percent": "L / I (%)", "rm": f"RM ({RM_UNIT})", "own_angle_deg": "χ (deg)"}


class WaterfallView(QWidget):
    """Steps that were saved in a workspace have no waterfall, and show their series alone."""

    def __init__(
        self,
        state: AppState,
        reshaper: Reshaper,
        places: Places,
        sources: SourceList,
        reopen: Callable[[ReadOptions], None],
    ) -> None:
        super().__init__()
        self.setWindowTitle("Waterfall")
        self._state, self._reshaper, self._sources, self._reopen = state, reshaper, sources, reopen
        self.waterfall, self._has_steps = (
            sources.waterfall,
            sources.waterfall is None or bool(sources.options.each_time),
        )
        self.image_worker, self.series_worker, self.steps = Worker(self), Worker(self), list[Step]()
        self._places, self.export_worker = places, Worker(self, queues=True)
        self.measured: TimeSeries | None = None
        self.message, self._is_framed = plain_label(wrap=True, role="faint"), False
        self.series = {name: SeriesPlot(state, label) for name, label in _SERIES.items() if self._has_steps}
        self.shown_series = combo(_SERIES_NAMES, "What to plot for each sample", self._show_series)
        enlarge = button("⤢", "Fill the window, or go back.", lambda: state.enlarge_requested.emit(self))
        self.export = button("Export…", "Write the series, with its times.", self._export)
        self.dm = button("DM…", "Dedisperse it.", self._ask_for_dm)
        controls, plots = (
            row(self.shown_series, None, self.export if self._has_steps else self.dm, enlarge),
            list[Plot](),
        )
        layout = column(controls, margin=2)
        self.shown_series.setVisible(False)
        if (waterfall := self.waterfall) is not None:
            self.profile, self.image = ProfilePlot(state, waterfall), WaterfallPlot(state)
            plots += [self.profile, self.image]
            choices = {key: text for key, text in _QUANTITIES.items() if key != "i" or key in waterfall.planes}
            self.quantity = combo(choices, "The quantity in the waterfall", self._show_image)
            self.has_off = QCheckBox("Off pulse")
            self.has_off.setToolTip(
                tooltip(
                    "Take the errors and a baseline from it. Without it, the errors are estimated from the spectrum."
                )
            )
            text = "One Window" if self._has_steps else "Each Sample"
            tip = "Go back to one spectrum." if self._has_steps else "Make each sample of the on-pulse window a source."
            self.switch = button(text, tip, self._switch)
            for k, control in enumerate((self.switch, self.quantity, self.has_off)):
                controls.insertWidget(k, control)
            self.has_off.toggled.connect(self._toggle_off_window)
            self.profile.windows_moved.connect(self._move_windows)
            for region in (self.profile.on, self.profile.off):
                region.setMovable(not self._has_steps)
            self._show_image(self.quantity.currentData())
        plots += self.series.values()
        for plot in plots:
            layout.addWidget(plot, 2 if isinstance(plot, WaterfallPlot) and not self._has_steps else 1)
            plot.setMinimumHeight(40)
        self._plots, self._first_plot = plots, self.image if self.waterfall else plots[0]
        for plot in plots:
            if plot is not self._first_plot:
                plot.setXLink(self._first_plot)
        self._first_plot.box.setXRange(-0.5, (waterfall.n_samples if waterfall else 1) - 0.5, padding=0)
        layout.addWidget(self.message)
        self.setLayout(layout)
        self.shown_series.setVisible(self._has_steps)
        if self.waterfall is not None and self._has_steps:
            self.has_off.hide()
            self.quantity.hide()

        self._show_series(self.shown_series.currentData())

        for series in self.series.values():
            series.clicked.connect(self._go_to)
        for worker in (reshaper.worker, self.image_worker, self.series_worker, self.export_worker):
            worker.failed.connect(self._show_problem)
        state.source_changed.connect(self._follow)
        if self._has_steps:
            for signal in (state.synthesis_settings_changed, state.fit_settings_changed, state.shared_mask_changed):
                signal.connect(self._measure)
            self._measure()
        self._follow()

    def _show_series(self, chosen: str) -> None:
        """One at a time, unless all are asked for: the view is small."""
        hidden: list[Plot] = [
            plot
            for name, plot in self.series.items()
            if chosen != name and (chosen != "all" or name == "own_angle_deg")
        ]
        if self.waterfall is not None and self._has_steps and chosen != "all":
            hidden.append(self.profile)
        last = [plot for plot in self._plots if plot not in hidden][-1]
        for plot in self._plots:
            plot.setVisible(plot not in hidden)
            plot.getAxis("bottom").setStyle(showValues=plot is last)
            plot.label_axes(bottom=self._time_label() if plot is last else "")
            plot.getAxis("bottom").setHeight(2 * self.fontMetrics().height() + 3 if plot is last else 3)

    def _time_label(self) -> str:
        times = self.waterfall.time_s if self.waterfall else None
        return "Sample" if times is None or times.size < 2 else f"Sample ({np.median(np.diff(times)):.4g} s apart)"

    def _options(self) -> ReadOptions:
        assert self.waterfall is not None
        entry = self._state.entry
        return self.waterfall.with_windows(entry.options if entry and entry.options else self._sources.options)[0]

    def _show_image(self, quantity: str) -> None:
        def show(found: tuple[Floats, QRectF]) -> None:
            self.image.show_image(*found, clip=99.97)
            self.image.box.setYRange(found[1].top(), found[1].bottom(), padding=0)

        if (waterfall := self.waterfall) is not None:
            self.image_worker.submit(lambda _: waterfall_image(waterfall, quantity), show)

    def _say(self, text: str, role: str = "faint") -> None:
        self.message.setText(text)
        set_role(self.message, role)

    @Slot(str)
    def _show_problem(self, text: str) -> None:
        self._follow()
        self._say(text, "bad")

    @Slot()
    def _follow(self) -> None:
        if self.waterfall is not None:
            options = self._options()
            self.profile.show_windows(options.time, options.off_time)
            with silenced(self.has_off):
                self.has_off.setChecked(options.off_time is not None)
        if not self._has_steps:
            self._say("Drag a window or its edges in the profile, and the fit follows. The wheel zooms.")
        elif (spectrum := self._state.spectrum) is not None and spectrum.samples:
            for series in self.series.values():
                series.marker.setValue(spectrum.samples[0])

    @Slot()
    def _move_windows(self) -> None:
        off = self.profile.window_of(self.profile.off) if self.has_off.isChecked() else None
        self._reshaper.set_windows(self.profile.window_of(self.profile.on), off)

    @Slot(bool)
    def _toggle_off_window(self, is_on: bool) -> None:
        """It starts as most of the longer stretch beside the pulse."""
        assert self.waterfall is not None
        (first, last), end = self.profile.window_of(self.profile.on), self.waterfall.n_samples - 1
        off = (0, first * 4 // 5) if first > end - last else (end - (end - last) * 4 // 5, end)
        self._reshaper.set_windows((first, last), off if is_on else None)

    def _switch(self) -> None:
        self._reopen(replace(self._options(), each_time=not self._has_steps))

    @Slot()
    def _measure(self) -> None:
        state = self._state
        settings = state.synthesis_settings.beside_fit(state.fit_settings, 1.0)
        samples = {k: state.project[k] for k in state.samples}

        def work(control: Control) -> TimeSeries | None:
            spectra = {}
            for k, source in samples.items():
                if control.should_stop():
                    return None
                with suppress(InputError):  # a sample that is flagged throughout
                    spectra[k] = source.read().spectrum
                    _ = spectra[k].used
            return measure_series({k: each for k, each in spectra.items() if each.n_channels >= MIN_CHANNELS}, settings)

        self._say("Measuring each sample…")
        self.series_worker.submit(work, self._show_steps)

    def _show_steps(self, found: TimeSeries | None) -> None:
        if found is None:
            return
        self.measured, self.steps = found, [step for step in found.steps if step.snr >= LEAST_SNR or step.rm[1] > 0]
        samples = [step.sample for step in self.steps]
        for name, series in self.series.items():
            series.show_series(samples, [getattr(step, name) for step in self.steps], is_angle="angle" in name)
        if samples and not self._is_framed:
            self._is_framed = True
            self._first_plot.box.setXRange(samples[0] - 3, samples[-1] + 3)
        self._say(f"{found.text} Click a point to fit that sample.")

    def _export(self) -> None:
        if (found := self.measured) and (
            path := self._places.ask_for_path("Export the series", f"{self._sources.path.stem}_series", SUFFIXES)
        ):
            analysis = self._state.analysis()
            self.export_worker.submit(
                lambda _: write_series(path, found, analysis), lambda _: self._state.notice.emit(f"Wrote {path}")
            )

    def _ask_for_dm(self) -> None:
        options = replace(self._options(), time=None, off_time=None)
        show_dialog(DispersionDialog(self, options, self._reopen))

    @Slot(float)
    def _go_to(self, sample: float) -> None:
        if self.steps:
            self._state.go_to(min(self.steps, key=lambda step: abs(step.sample - sample)).source)
