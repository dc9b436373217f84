"""What is loaded, and what was assumed in reading it."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import Qt, Slot
from PySide6.QtWidgets import QWidget

from fsgui.data.flux_scale import FluxScale
from fsgui.data.spectrum import Spectrum
from fsgui.export.readouts import stokes_v_text
from fsgui.formatting import format_date, format_frequency
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import ElidedLabel, button, column, plain_label, rich_lines, row, scrolling, tooltip


def _facts(spectrum: Spectrum, scale: FluxScale, freq_ref_hz: float | None) -> list[str]:
    used = spectrum.used
    q_err, u_err = (scale.amount(float(np.median(errors)), 2) for errors in (used.q_err, used.u_err))
    facts = [
        used.band,
        f"λ² {used.lambda_sq.min():.3g} to {used.lambda_sq.max():.3g} m²",
        spectrum.channel_count_text,
        f"Errors {q_err}" if q_err == u_err else f"Errors: Q {q_err}, U {u_err}",
        f"ν_ref {format_frequency(freq_ref_hz or spectrum.median_freq_hz)}",
    ]
    facts += filter(None, [stokes_v_text(spectrum, scale)])
    if spectrum.position_deg is not None:
        facts.append("RA {:.5f}°, Dec {:+.5f}°".format(*spectrum.position_deg))
    if spectrum.mjd is not None:
        facts.append(f"{format_date(spectrum.mjd)}, from {spectrum.date_origin or 'your script'}")
    return facts + [f"{each.name}: {each.value} {each.unit}".strip() for each in spectrum.extras]


class SpectrumPanel(QWidget):
    def __init__(self, state: AppState) -> None:
        super().__init__()
        self._state = state
        self.name, self.facts = ElidedLabel("heading"), plain_label(wrap=True)
        self.facts.setTextFormat(Qt.TextFormat.RichText)
        self.facts.setToolTip(
            tooltip("Of the channels in use. The errors are medians, floor included. Fluxes are quoted at ν_ref.")
        )
        self.warnings, self.assumptions = (plain_label(wrap=True, role="caution"), plain_label(wrap=True, role="faint"))
        self.previous = button("", "Previous source (Page Up)", lambda: state.go_to(state.neighbour(-1)))
        self.next = button("", "Next source (Page Down)", lambda: state.go_to(state.neighbour(1)))
        self.previous.setArrowType(Qt.ArrowType.LeftArrow)
        self.next.setArrowType(Qt.ArrowType.RightArrow)
        scroll = scrolling(column(self.warnings, self.facts, self.assumptions, None, margin=2))
        self.setLayout(
            column(row(self.name, self.previous, self.next, stretch=self.name), scroll, margin=4, stretch=scroll)
        )
        state.spectrum_changed.connect(self._refresh)
        state.listing_changed.connect(self._refresh)
        state.result_changed.connect(self._refresh)

    @Slot()
    def _refresh(self) -> None:
        state = self._state
        source, spectrum = state.source, state.corrected
        if source is None:
            return
        self.name.setText(source.name)
        self.name.setToolTip(tooltip(f"{source.name}\n{source.file.path}"))
        for step, control in ((-1, self.previous), (1, self.next)):
            control.setVisible(state.has_many)
            control.setEnabled(state.neighbour(step) is not None)
        facts, warnings, assumptions = "This source cannot be read.", tuple[str, ...](), tuple[str, ...]()
        if spectrum is not None:
            facts = rich_lines(_facts(spectrum, state.flux_scale, state.fit_settings.freq_ref_hz))
            warnings = state.result.warnings if state.result and not state.is_stale else spectrum.warnings
            assumptions = spectrum.assumptions
            if state.flux_scale.power:
                unit = spectrum.flux_unit or "the file's unit"
                assumptions += (f"Fluxes are shown in units of {state.flux_scale.unit}. Exported numbers keep {unit}.",)
        self.facts.setText(facts)
        for label, texts in ((self.warnings, warnings), (self.assumptions, assumptions)):
            label.setText("\n".join(texts))
            label.setVisible(bool(texts))
