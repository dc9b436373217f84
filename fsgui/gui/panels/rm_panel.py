"""The RM spectrum with its controls, and the measurements of its peak."""

from __future__ import annotations

from dataclasses import replace

from PySide6.QtCore import Slot
from PySide6.QtWidgets import QCheckBox, QWidget

from fsgui.export.readouts import estimator_note
from fsgui.gui.controllers.live_synthesis import LiveSynthesis
from fsgui.gui.dialogs.options import SynthesisOptionsDialog, dialog_rows
from fsgui.gui.plots.rm_plot import MODES, RMPlot
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import (
    SEPARATOR,
    ElidedLabel,
    button,
    choose,
    column,
    combo,
    plain_label,
    row,
    scrolling,
    show_dialog,
    silenced,
    tooltip,
)
from fsgui.gui.widgets.readout_grid import ReadoutGrid

_HEADLINE = ("Peak RM", "Amplitude", "Before channel loss", "S/N", "Errors")


class RMPanel(QWidget):
    def __init__(self, state: AppState, live: LiveSynthesis) -> None:
        super().__init__()
        self._state, self._live = state, live
        self.plot = RMPlot(state, live)
        self.mode = combo(
            MODES,
            "What to plot against RM. Real and imaginary parts are at the weighted mean λ². "
            "The emission is the posterior over all models, free of sidelobes.",
            self._set_mode,
        )
        self.clean, self.snap = QCheckBox("RMClean"), QCheckBox("Snap")
        self.clean.setToolTip(tooltip("Deconvolve the RMSF, and show the clean components."))
        self.snap.setToolTip(tooltip("Let the cursor settle on the nearest peak when it is released."))
        self.to_peak = button("Peak", "Put the cursor on the highest peak (P).", lambda: live.move_cursor(None))
        whole = button("All RMs", "Show the whole RM range. Home returns.", self.plot.show_all)
        self.options = button(
            "Options…",
            "The RM range, an excluded range, division by Stokes I and RMClean.",
            lambda: show_dialog(SynthesisOptionsDialog(self, state)),
        )
        self.headline = ElidedLabel()
        self.estimator = combo(
            {"synthesis": "Q, U alike", "likeliest": "Q, U by own errors"},
            "The errors of Q and U differ. Weighting each by its own gives the likeliest vector, and a higher S/N. "
            "Its peak is where the S/N is highest, which need not be where L is.\n"
            "RM synthesis weights them alike. The curve, the 5σ line, the read-outs and the ellipse all follow this.",
            self._set_estimator,
        )
        self.estimator.hide()
        self.setLayout(
            column(
                row(self.mode, self.clean, None, self.snap, self.to_peak, whole, self.options),
                self.plot,
                row(self.headline, self.estimator, stretch=self.headline),
                margin=2,
                stretch=self.plot,
            )
        )

        self.clean.toggled.connect(lambda on: state.set_synthesis_settings(replace(state.synthesis_settings, clean=on)))
        self.snap.toggled.connect(self._set_snap)
        state.synthesis_settings_changed.connect(self._show_settings)
        live.changed.connect(self._show_peak)

    def _set_estimator(self, name: str) -> None:
        """The likeliest vector's length can rise beside its peak, and then looks like two sources. Its S/N cannot."""
        self._state.set_synthesis_settings(replace(self._state.synthesis_settings, estimator=name))
        if self.mode.currentData() in ("amplitude", "snr"):
            choose(self.mode, "snr" if name == "likeliest" else "amplitude")

    def _set_mode(self, mode: str) -> None:
        self.plot.mode = mode
        self.plot.refresh()

    @Slot(bool)
    def _set_snap(self, is_on: bool) -> None:
        self.plot.snaps = is_on
        if is_on:
            self._live.snap_cursor()

    @Slot()
    def _show_settings(self) -> None:
        settings = self._state.synthesis_settings
        with silenced(self.clean):
            self.clean.setChecked(settings.clean)
        changed = settings.changed_fields().keys() & dialog_rows(settings).keys()
        self.options.setText(f"Options ({len(changed)} set)…" if changed else "Options…")

    @Slot()
    def _show_peak(self) -> None:
        view = self._live.view
        if view is not None:
            with silenced(self.estimator):
                choose(self.estimator, view.rm_spectrum.estimator.name)
            self.estimator.setVisible(bool(estimator_note(view.rm_spectrum)))
            self.estimator.setEnabled(not view.rm_spectrum.clean)
        shown = {r.name: r.text for r in view.peak if r.name in _HEADLINE} if view else {}
        if view and estimator_note(view.rm_spectrum):  # S/N is over the ellipse's σ, which is not the amplitude's error
            shown = {name: value for name, value in shown.items() if name not in ("Amplitude", "Before channel loss")}
        elif "Before channel loss" in shown:
            del shown["Amplitude"]
        text = SEPARATOR.join(f"{name} {value}" for name, value in shown.items())
        doubts = [w for w in view.rm_spectrum.warnings if w not in view.rm_spectrum.spectrum.warnings] if view else []
        if view and view.rm_spectrum.clean:
            text = f"Cleaned: {text}"
        if doubts:
            text += f"{SEPARATOR}⚠ see the Peak tab"
        self.headline.setText(text)
        self.headline.setToolTip(
            tooltip(
                "\n".join(
                    [*doubts, *(f"{r.name}: {r.meaning}" for r in (view.peak if view else ()) if r.name in shown)]
                )
            )
        )


class PeakPanel(QWidget):
    def __init__(self, live: LiveSynthesis) -> None:
        super().__init__()
        self._live = live
        self.readouts, self._warnings = ReadoutGrid(), plain_label(wrap=True, role="caution")
        self.setLayout(column(scrolling(column(self._warnings, self.readouts, None, margin=6)), margin=0))
        live.changed.connect(self._refresh)

    @Slot()
    def _refresh(self) -> None:
        view = self._live.view
        self.readouts.show_readouts([*view.peak, *view.rmsf] if view else ())
        self._warnings.setText("\n".join(view.rm_spectrum.warnings) if view else self._live.failure)
        self._warnings.setVisible(bool(self._warnings.text()))
