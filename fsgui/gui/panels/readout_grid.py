"""Named values, each with a tooltip that defines it."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtWidgets import QGridLayout, QLabel, QWidget

from fsgui.gui.widgets import plain_label, tooltip


class ReadoutGrid(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(2)
        self._grid.setColumnStretch(1, 1)
        self._rows: list[tuple[QLabel, QLabel]] = []

    def show_readouts(self, readouts: Sequence[Sequence[str]]) -> None:
        """Each is a name, a value and a meaning."""
        while len(self._rows) < len(readouts):
            self._rows.append((plain_label(role="faint"), plain_label()))
            for column, label in enumerate(self._rows[-1]):
                self._grid.addWidget(label, len(self._rows) - 1, column)
        for k, labels in enumerate(self._rows):
            for column, label in enumerate(labels):
                label.setVisible(k < len(readouts))
                if k < len(readouts):
                    label.setText(readouts[k][column])
                    label.setToolTip(tooltip(readouts[k][2]))

    def value(self, name: str) -> str | None:
        return next(
            (value.text() for label, value in self._rows if label.text() == name and not label.isHidden()), None
        )
