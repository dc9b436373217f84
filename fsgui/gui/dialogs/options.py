"""The less common settings of the fit and of the RM spectrum."""

from __future__ import annotations

from dataclasses import replace

from PySide6.QtWidgets import QCheckBox, QFileDialog, QFormLayout, QHBoxLayout, QLabel, QLineEdit, QWidget

from fsgui.data.corrections import corrected
from fsgui.formatting import RM_UNIT
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import button, choose, column, combo, plain_label, row
from fsgui.gui.widgets.fields import CheckedDialog, NumberField, TieBoxes, optional_range
from fsgui.models.foreground import Prediction
from fsgui.settings import CONSTANT_FRACTION, Range
from fsgui.synthesis.grid import default_rm_range


class _RangeFields:
    def __init__(self, name: str, value: Range | None, blank: tuple[str, str] = ("none", "none")) -> None:
        self.low, self.high = (
            NumberField(name, end, blank=text) for end, text in zip(value or (None, None), blank, strict=True)
        )
        self.layout: QHBoxLayout = row(self.low, QLabel("to"), self.high)

    def value(self) -> Range | None:
        return optional_range(self.low, self.high)


def _rm_range_fields(state: AppState, value: Range | None) -> _RangeFields:
    low, high = (f"{end:.0f}" for end in default_rm_range(state.corrected)) if state.corrected else ("…", "…")
    return _RangeFields("The RM range", value, (f"auto: {low}", f"auto: {high}"))


class FitOptionsDialog(CheckedDialog):
    def __init__(self, parent: QWidget, state: AppState) -> None:
        super().__init__(parent, "Fit options")
        self._state, settings = state, state.fit_settings
        self.search = combo({"thorough": "Thorough", "paper": "As in the paper (one start)"}, "The search")
        choose(self.search, settings.search)
        self.rm_range = _rm_range_fields(state, settings.rm_range)
        self.freq_ref = NumberField(
            "ν_ref", settings.freq_ref_hz and settings.freq_ref_hz / 1e6, blank="auto: the median"
        )
        self.alpha_range = _RangeFields("The α range", settings.alpha_range, ("", ""))
        self._is_constant = isinstance(settings.fixed_alpha, str)
        alpha = None if isinstance(settings.fixed_alpha, str) else settings.fixed_alpha
        self.fixed_alpha = NumberField("The fixed α", alpha, blank="as Stokes I" if self._is_constant else "free")
        self.channels = combo(
            {"auto": "Average where it matters", "averaged": "Always average", "centre": "Take the centres"},
            "A wide channel depolarizes a source with a high RM.",
        )
        choose(self.channels, settings.channels)
        self.width_mhz = NumberField(
            "The channel width",
            settings.channel_width_hz and settings.channel_width_hz / 1e6,
            blank="auto: the file's, or the spacing",
        )
        self.shape = combo(
            {"auto": "Stokes I's, if that is better", "power-law": "A power law", "stokes-i": "Stokes I's"},
            "The spectrum of each component, before any Faraday effect.",
        )
        choose(self.shape, settings.shape)
        self.ties = TieBoxes(settings.tie)
        self.foreground_rm = NumberField("The foreground RM", settings.foreground_rm or None, blank="none")
        self._prediction, self.frion = settings.frion, QLineEdit(placeholderText="none", clearButtonEnabled=True)
        self.frion.setText(settings.frion.file if settings.frion else "")
        self.frion.setAccessibleName("The FRion prediction")
        self.signed = QCheckBox("Allow ΔRM < 0 in types 5 and 6")
        self.signed.setChecked(settings.signed_delta_rm)
        form = QFormLayout()
        form.addRow("&Search", self.search)
        form.addRow(f"RM range ({RM_UNIT})", self.rm_range.layout)
        form.addRow("&Reference frequency (MHz)", self.freq_ref)
        form.addRow("α range", self.alpha_range.layout)
        form.addRow("&Fix α at", self.fixed_alpha)
        form.addRow("", self.signed)
        form.addRow("Components share", self.ties)
        form.addRow("S&pectral shape", self.shape)
        form.addRow(plain_label("The data", role="heading"))
        form.addRow("&Channels", self.channels)
        form.addRow("Channel &width (MHz)", self.width_mhz)
        form.addRow(f"Remove an R&M of ({RM_UNIT})", self.foreground_rm)
        browse = button("Choose…", "The text file that FRion saved for this observation.", self._choose_prediction)
        form.addRow("Remove FRion's prediction", row(self.frion, browse, stretch=self.frion))
        self.setLayout(column(form, self.problem, self.buttons, margin=12))

    def _choose_prediction(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "Choose an FRion prediction")[0]:
            self._prediction = None
            self.frion.setText(name)

    def _chosen_prediction(self) -> Prediction | None:
        """One that is already in use is kept, since its file may be gone."""
        if self._prediction is not None and self._prediction.file == self.frion.text():
            return self._prediction
        return Prediction.read(name) if (name := self.frion.text().strip()) else None

    def apply(self) -> None:
        freq_ref_mhz, width_mhz, alpha = (
            self.freq_ref.optional(),
            self.width_mhz.optional(),
            self.fixed_alpha.optional(),
        )
        changed = replace(
            self._state.fit_settings,
            search=self.search.currentData(),
            rm_range=self.rm_range.value(),
            freq_ref_hz=None if freq_ref_mhz is None else freq_ref_mhz * 1e6,
            alpha_range=(self.alpha_range.low.value(), self.alpha_range.high.value()),
            fixed_alpha=CONSTANT_FRACTION if alpha is None and self._is_constant else alpha,
            channels=self.channels.currentData(),
            channel_width_hz=None if width_mhz is None else width_mhz * 1e6,
            shape=self.shape.currentData(),
            tie=self.ties.names(),
            foreground_rm=self.foreground_rm.optional() or 0.0,
            frion=self._chosen_prediction(),
            signed_delta_rm=self.signed.isChecked(),
        )
        if self._state.spectrum is not None:
            corrected(self._state.spectrum, changed)  # refuses a prediction or a width that does not suit it
        self._state.set_fit_settings(changed)


class SynthesisOptionsDialog(CheckedDialog):
    def __init__(self, parent: QWidget, state: AppState) -> None:
        super().__init__(parent, "RM spectrum options")
        self._state, settings = state, state.synthesis_settings
        self.rm_range = _rm_range_fields(state, settings.rm_range)
        self.rm_step = NumberField("The RM step", settings.rm_step, blank="auto: a tenth of 3.8/Δλ²")
        self.exclude = _RangeFields("The excluded range", settings.exclude_rm)
        self.divide = QCheckBox("Divide by a model of Stokes I")
        self.divide.setChecked(settings.divide_by_stokes_i)
        self.error_scale = NumberField("The scale of the errors", settings.error_scale, blank="auto: as the fit")
        self.gain = NumberField("The gain", settings.clean_gain)
        self.threshold = NumberField("The threshold", settings.clean_snr)
        self.deep = NumberField("The deep threshold", settings.clean_deep_snr)
        self.clean_by = combo({"amplitude": "the highest L", "snr": "the highest L/σ"}, "How RMClean picks peaks")
        choose(self.clean_by, settings.clean_by)
        form = QFormLayout()
        form.addRow(f"RM range ({RM_UNIT})", self.rm_range.layout)
        form.addRow(f"RM &step ({RM_UNIT})", self.rm_step)
        form.addRow("No peak search from", self.exclude.layout)
        form.addRow("", self.divide)
        form.addRow("Multiply the &errors by", self.error_scale)
        form.addRow("RMClean &gain", self.gain)
        form.addRow("Clean down to S/&N", self.threshold)
        form.addRow("Near those &peaks, go on to S/N", self.deep)
        form.addRow("Choose pea&ks by", self.clean_by)
        self.setLayout(column(form, self.problem, self.buttons, margin=12))

    def apply(self) -> None:
        changed = replace(
            self._state.synthesis_settings,
            rm_range=self.rm_range.value(),
            rm_step=self.rm_step.optional(),
            exclude_rm=self.exclude.value(),
            divide_by_stokes_i=self.divide.isChecked(),
            error_scale=self.error_scale.optional(),
            clean_gain=self.gain.value(),
            clean_snr=self.threshold.value(),
            clean_deep_snr=self.deep.value(),
            clean_by=self.clean_by.currentData(),
        )
        self._state.set_synthesis_settings(changed)
