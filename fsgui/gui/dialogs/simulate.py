"""Compose a mock observation, with a live preview."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import Slot
from PySide6.QtWidgets import QCheckBox, QFormLayout, QLabel, QSpinBox, QWidget

from fsgui.data.flux_scale import FluxScale
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.gui.plots.preview_plot import PreviewPlot
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import column, combo, plain_label, row
from fsgui.gui.widgets.component_editor import ComponentEditor
from fsgui.gui.widgets.fields import CheckedDialog, NumberField
from fsgui.models.component import Component
from fsgui.settings import FitSettings
from fsgui.simulation.bands import BANDS, Band
from fsgui.simulation.mock import make_scenario

_FIRST_SOURCE = (Component(type=2, q_ref=10, rm=60, alpha=-0.7, sigma_ext=15),)
_FIRST_RM_SCALE = 70.0


class SimulateDialog(CheckedDialog):
    def __init__(self, parent: QWidget, state: AppState, on_spectrum: Callable[[Spectrum, int], None]) -> None:
        super().__init__(parent, "Simulate an observation", "Open")
        self._loaded, self._on_spectrum = state.spectrum, on_spectrum
        self.editor = ComponentEditor(can_fix=False, fewest=0)
        self.editor.set_components(_FIRST_SOURCE, _FIRST_RM_SCALE, FluxScale())
        bands = {name: band.title for name, band in BANDS.items()} | {"custom": "Custom"}
        self.band = combo(
            bands | ({"loaded": "The open spectrum's channels and errors"} if self._loaded else {}),
            "The band",
            self._on_band,
        )
        self.edges = [NumberField(name) for name in ("The first frequency", "The last frequency", "The channel step")]
        for field in self.edges:
            field.setMaximumWidth(field.minimumWidth())
        self.q_noise = NumberField("The noise in Q", blank="1", step=0.1)
        self.u_noise = NumberField("The noise in U", blank="as in Q", step=0.1)
        self.freq_ref = NumberField("ν_ref", blank="the median frequency")
        self.averaged = QCheckBox("Average the signal over each channel")
        self.foreground_rm = NumberField("The foreground RM", blank="none", step=1)
        self.stokes_i = [
            NumberField(name, blank=blank, step=0.1)
            for name, blank in (
                ("Stokes I at ν_ref", "none"),
                ("Its index", "α −0.7"),
                ("Its curvature", "curvature 0"),
            )
        ]
        self.follows_i = QCheckBox("Components follow Stokes I's shape")
        self.seed = QSpinBox(maximum=2**31 - 1, value=1)
        self.plot = PreviewPlot(state)
        form = QFormLayout()
        form.addRow("&Band", self.band)
        form.addRow("From (MHz)", row(self.edges[0], QLabel("to"), self.edges[1], QLabel("step"), self.edges[2]))
        form.addRow("Noise in &Q", self.q_noise)
        form.addRow("Noise in &U", self.u_noise)
        form.addRow("&Reference (MHz)", self.freq_ref)
        form.addRow("", self.averaged)
        form.addRow("&Foreground RM", self.foreground_rm)
        form.addRow("Stokes I", row(*self.stokes_i))
        form.addRow("", self.follows_i)
        form.addRow("&Seed", self.seed)
        observation = row(form, self.plot)
        observation.setStretch(0, 2)
        observation.setStretch(1, 3)
        observation.setSpacing(14)
        note = plain_label("RM is the slab's centre in types 3 and 4, and RM₀ in the others.", role="faint")
        layout = column(
            self.editor,
            row(note, None, self.editor.form),
            observation,
            self.problem,
            self.buttons,
            margin=12,
            stretch=observation,
        )
        layout.setSpacing(10)
        self.setLayout(layout)
        self.resize(980, 560)
        for signal in (
            self.editor.changed,
            self.seed.valueChanged,
            self.averaged.toggled,
            self.follows_i.toggled,
            *(
                f.changed
                for f in (*self.edges, self.q_noise, self.u_noise, self.freq_ref, self.foreground_rm, *self.stokes_i)
            ),
        ):
            signal.connect(self._preview)
        self._on_band(self.band.currentData())

    def _on_band(self, name: str) -> None:
        for field in self.edges:
            field.setEnabled(name == "custom")
        if name != "custom":
            band = BANDS.get(name)
            for field, value in zip(
                self.edges, (band.first_mhz, band.last_mhz, band.step_mhz) if band else (None,) * 3, strict=True
            ):
                field.set_value(value)
        self.q_noise.setPlaceholderText("as in the spectrum" if name == "loaded" else "1")
        self._preview()

    def _spectrum(self) -> Spectrum:
        is_loaded = self.band.currentData() == "loaded"
        band = self._loaded if is_loaded and self._loaded else Band("custom", *(field.value() for field in self.edges))
        freq_ref_mhz = self.freq_ref.optional()
        flux, alpha, curvature = (field.optional() for field in self.stokes_i)
        stokes_i: Any = None if flux is None else (flux, -0.7 if alpha is None else alpha, curvature or 0.0)
        if stokes_i is None and isinstance(band, Spectrum) and self.follows_i.isChecked():
            stokes_i = band.used.stokes_i
        effects = FitSettings(
            channels="averaged" if self.averaged.isChecked() else "centre",
            shape="stokes-i" if self.follows_i.isChecked() else "power-law",
            foreground_rm=self.foreground_rm.optional() or 0.0,
        )
        scenario = make_scenario(
            self.editor.components(),
            band,
            q_noise=self.q_noise.optional(),
            u_noise=self.u_noise.optional(),
            freq_ref_hz=freq_ref_mhz and freq_ref_mhz * 1e6,
            stokes_i=stokes_i,
        )
        return scenario.under(effects).observe(self.seed.value())

    @Slot()
    def _preview(self) -> None:
        try:
            self.plot.show_spectrum(self._spectrum())
            self.show_problem("")
        except InputError as error:
            self.show_problem(error)

    def apply(self) -> None:
        self._on_spectrum(self._spectrum(), self.seed.value())
