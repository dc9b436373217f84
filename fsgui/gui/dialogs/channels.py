"""Small dialogs that act on the channels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import Slot
from PySide6.QtWidgets import QFormLayout, QLineEdit, QSpinBox, QWidget

from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.formatting import counted
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import choose, column, combo, configured, plain_label, row
from fsgui.gui.widgets.fields import CheckedDialog, NumberField
from fsgui.reading.combining import bins_of
from fsgui.reading.frequency_text import frequency_ranges_hz
from fsgui.reading.options import ReadOptions


class MaskRangesDialog(CheckedDialog):
    def __init__(self, parent: QWidget, state: AppState) -> None:
        super().__init__(parent, "Mask frequency ranges", "Mask")
        self._state = state
        self.ranges = configured(QLineEdit(placeholderText="1150:1300, 1.52:1.6GHz"), minimumWidth=340)
        self.ranges.setAccessibleName("Frequency ranges")
        hint = plain_label("Ends are included, and in MHz unless you give a unit.", role="faint")
        self.setLayout(column(self.ranges, hint, self.problem, self.buttons, margin=12))

    def apply(self) -> None:
        if (spectrum := self._state.spectrum) is not None:
            ranges = frequency_ranges_hz(self.ranges.text())
            if not all(spectrum.channels_in([ends]).any() for ends in ranges):
                raise InputError(f"A range holds no channel. The band runs from {spectrum.band}.")
            self._state.set_masked(spectrum.channels_in(ranges), True)


class BinDialog(CheckedDialog):
    def __init__(self, parent: QWidget, spectrum: Spectrum, n: int, on_choice: Callable[[int], None]) -> None:
        super().__init__(parent, "Bin channels", "Bin")
        self._spectrum, self._on_choice = spectrum, on_choice
        self.size_box = configured(QSpinBox(), minimum=1, maximum=max(spectrum.freq_hz.size // 3, 1), value=max(n, 2))
        self.size_box.setAccessibleName("Channels in a bin")
        self.outcome = plain_label(role="faint")
        self.size_box.valueChanged.connect(self._show_outcome)
        self._show_outcome()
        choice = row(plain_label("Channels in a bin"), self.size_box, None)
        self.setLayout(column(choice, self.outcome, self.problem, self.buttons, margin=12))

    @Slot()
    def _show_outcome(self) -> None:
        n_bins = int(bins_of(self._spectrum, self.size_box.value())[-1]) + 1
        self.outcome.setText(
            f"{counted(self._spectrum.freq_hz.size, 'channel')} become {n_bins:,}. 1 undoes the binning."
        )

    def apply(self) -> None:
        self._on_choice(self.size_box.value())


class ConventionDialog(CheckedDialog):
    def __init__(self, parent: QWidget, options: ReadOptions, on_choice: Callable[[ReadOptions], None]) -> None:
        super().__init__(parent, "Angle convention and smoothing", "Apply")
        self._options, self._on_choice = options, on_choice
        self.negate = combo({"": "neither", "q": "Q", "u": "U"}, "Reversing either changes the sign of every RM")
        self.rotate = NumberField("The angle", options.rotate, blank="0")
        self.smoothing = combo({"": "measured", "none": "none", "hanning": "Hanning"}, "The smoothing of the channels")
        choose(self.negate, options.negate or "")
        choose(self.smoothing, options.smoothing or "")
        form = QFormLayout()
        form.addRow("Reverse the &sign of", self.negate)
        form.addRow("Then &add to the angles, in degrees", self.rotate)
        form.addRow("S&moothing", self.smoothing)
        hint = plain_label(
            "For the present source. Bands that were joined to it keep their signs and angles.", role="faint"
        )
        self.setLayout(column(form, hint, self.problem, self.buttons, margin=12))

    def apply(self) -> None:
        negate, smoothing = (box.currentData() or None for box in (self.negate, self.smoothing))
        self._on_choice(
            replace(self._options, negate=negate, rotate=self.rotate.optional() or None, smoothing=smoothing)
        )


class DispersionDialog(CheckedDialog):
    def __init__(self, parent: QWidget, options: ReadOptions, on_choice: Callable[[ReadOptions], None]) -> None:
        super().__init__(parent, "Dedisperse", "Apply")
        self._options, self._on_choice = options, on_choice
        self.dm = NumberField("The DM", options.dm, blank="the file's")
        self.sample_ms = NumberField(
            "The sample time", options.sample_time and 1e3 * options.sample_time, blank="the file's"
        )
        form = QFormLayout()
        form.addRow("&DM, pc/cm³", self.dm)
        form.addRow("&Between samples, ms", self.sample_ms)
        self.setLayout(column(form, self.problem, self.buttons, margin=12))

    def apply(self) -> None:
        sample_ms = self.sample_ms.optional()
        self._on_choice(replace(self._options, dm=self.dm.optional(), sample_time=sample_ms and sample_ms / 1e3))
