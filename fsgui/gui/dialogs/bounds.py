"""The ties and bounds of a refit by hand."""

from __future__ import annotations

import html
from collections.abc import Callable, Collection, Mapping, Sequence

from PySide6.QtWidgets import QGridLayout, QLabel, QWidget

from fsgui.data.flux_scale import FluxScale
from fsgui.errors import InputError
from fsgui.gui.widgets.basics import column, plain_label, row, scrolling
from fsgui.gui.widgets.fields import CheckedDialog, NumberField, TieBoxes
from fsgui.models.registry import PARAMETERS

Bounds = dict[str, Sequence[float | None]]


class BoundsDialog(CheckedDialog):
    def __init__(
        self,
        parent: QWidget,
        parameters: Sequence[tuple[int, str]],
        letters: Sequence[str],
        scale: FluxScale,
        ties: Collection[str],
        bounds: Mapping[str, Sequence[float | None]],
        on_chosen: Callable[[tuple[str, ...], Bounds], None],
    ) -> None:
        super().__init__(parent, "Ties and bounds of the refit")
        self._on_chosen, self.ties = on_chosen, TieBoxes(ties)
        self.fields: dict[str, list[NumberField]] = {}
        self._factors: dict[str, float] = {}
        grid = QGridLayout()
        grid.setHorizontalSpacing(14)
        for k, text in enumerate(("Component", "Parameter", "At least", "At most")):
            grid.addWidget(plain_label(text, role="heading"), 0, k)
        for line, (j, name) in enumerate(parameters, 1):
            label, parameter = f"{name}_{j}", PARAMETERS[name]
            factor = self._factors[label] = scale.factor_for(name)
            self.fields[label] = [
                NumberField(f"{parameter.text} of component {letters[j - 1]}", end and factor * end, blank="as usual")
                for end in bounds.get(label, (None, None))
            ]
            title = QLabel(f"<span>{parameter.html} <small>{html.escape(scale.unit_of(name))}</small></span>")
            for k, cell in enumerate((QLabel(letters[j - 1]), title, *self.fields[label])):
                grid.addWidget(cell, line, k)
        table = scrolling(column(grid, None, margin=0))
        sharing = row(QLabel("Components share"), self.ties)
        self.setLayout(column(sharing, table, self.problem, self.buttons, margin=12, stretch=table))
        self.resize(440, min(grid.sizeHint().height() + 110, 620))

    def apply(self) -> None:
        bounds: Bounds = {}
        for label, fields in self.fields.items():
            low, high = (field.optional() for field in fields)
            if low is not None and high is not None and low >= high:
                raise InputError(f"{fields[0].accessibleName()}: {low:g} is not below {high:g}. Swap them, or fix it.")
            if low is not None or high is not None:
                bounds[label] = [end and end / self._factors[label] for end in (low, high)]
        self._on_chosen(self.ties.names(), bounds)
