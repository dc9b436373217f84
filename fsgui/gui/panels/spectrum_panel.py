"""What is loaded, and what was assumed in reading it."""

from __future__ import annotations

from PySide6.QtCore import Qt, Slot
from PySide6.QtWidgets import QWidget

from fsgui.formatting import format_frequency
from fsgui.gui.state import AppState
from fsgui.gui.widgets import ElidedLabel, button, column, plain_label, row, scrolling, tooltip


class SpectrumPanel(QWidget):
    def __init__(self, state: AppState) -> None:
        super().__init__()
        self._state = state
        self.name, self.facts = ElidedLabel("heading"), plain_label(wrap=True)
        self.warnings, self.assumptions = (plain_label(wrap=True, role="caution"), plain_label(wrap=True, role="faint"))
        self.previous = button("", "Previous source (Page Up)", lambda: state.go_to(state.index - 1))
        self.next = button("", "Next source (Page Down)", lambda: state.go_to(state.index + 1))
        self.previous.setArrowType(Qt.ArrowType.LeftArrow)
        self.next.setArrowType(Qt.ArrowType.RightArrow)
        scroll = scrolling(column(self.facts, self.warnings, self.assumptions, None, margin=2))
        self.setLayout(
            column(row(self.name, self.previous, self.next, stretch=self.name), scroll, margin=4, stretch=scroll)
        )
        state.spectrum_changed.connect(self._refresh)
        state.result_changed.connect(self._refresh)

    @Slot()
    def _refresh(self) -> None:
        state = self._state
        sources, spectrum = state.sources, state.spectrum
        if sources is None:
            return
        self.name.setText(sources.names[state.index])
        self.name.setToolTip(tooltip(f"{sources.names[state.index]}\n{sources.path}"))
        for step, control in ((-1, self.previous), (1, self.next)):
            control.setVisible(len(sources) > 1)
            control.setEnabled(0 <= state.index + step < len(sources))
        facts, warnings, assumptions = "This source cannot be read.", tuple[str, ...](), tuple[str, ...]()
        if spectrum is not None:
            used, n_left_out = spectrum.used, spectrum.freq_hz.size - spectrum.n_channels
            facts = f"{used.band}\n{used.n_channels:,} channels"
            facts += f", {n_left_out:,} masked" * bool(n_left_out) + (
                f", in {used.flux_unit}" if used.flux_unit else ""
            )
            warnings = state.result.warnings if state.result and not state.is_stale else spectrum.warnings
            assumptions = spectrum.assumptions
            facts += f"\nν_ref {format_frequency(state.fit_settings.freq_ref_hz or spectrum.median_freq_hz)}"
        self.facts.setText(facts)
        for label, texts in ((self.warnings, warnings), (self.assumptions, assumptions)):
            label.setText("\n".join(texts))
            label.setVisible(bool(texts))
