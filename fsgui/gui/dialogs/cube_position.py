"""Where in a cube to take the spectrum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtWidgets import QFileDialog, QFormLayout, QLineEdit, QSpinBox, QWidget

from fsgui.gui.widgets.basics import button, column, row
from fsgui.gui.widgets.fields import CheckedDialog, NumberField
from fsgui.reading.options import ReadOptions


class CubePositionDialog(CheckedDialog):
    def __init__(
        self,
        parent: QWidget,
        options: ReadOptions,
        shape: tuple[int, ...],
        on_choice: Callable[[ReadOptions], None],
    ) -> None:
        super().__init__(parent, "Choose a position in the cube", "Extract")
        self._options, self._on_choice = options, on_choice
        self.pixel = [QSpinBox(maximum=size - 1, prefix=f"{axis} ") for axis, size in zip("xy", shape, strict=True)]
        for box, value in zip(self.pixel, options.pixel or [size // 2 for size in shape], strict=True):
            box.setValue(value)
        self.position = QLineEdit(options.position or "", placeholderText="13:31:08.3 +30:30:33, or degrees")
        self.position.setMinimumWidth(260)
        self.position.textChanged.connect(self._enable_pixel)
        self.freq_file = QLineEdit(options.freq_file or "", placeholderText="only if the header has none")
        form = QFormLayout()
        form.addRow("Pixel, counted from 0", row(*self.pixel))
        form.addRow("or &sky position (ICRS)", self.position)
        self.aperture = NumberField("The aperture", options.aperture, blank="one pixel")
        form.addRow("Aperture radius, pixels", self.aperture)
        form.addRow("File of frequencies", row(self.freq_file, button("…", "Choose the file.", self._browse)))
        self.setLayout(column(form, self.problem, self.buttons, margin=12))

    def _enable_pixel(self, position: str) -> None:
        for box in self.pixel:
            box.setEnabled(not position)

    def _browse(self) -> None:
        self.freq_file.setText(
            QFileDialog.getOpenFileName(self, "A frequency for each plane")[0] or self.freq_file.text()
        )

    def apply(self) -> None:
        position = self.position.text().strip() or None
        pixel = None if position else (self.pixel[0].value(), self.pixel[1].value())
        self._on_choice(
            replace(
                self._options,
                pixel=pixel,
                position=position,
                aperture=self.aperture.optional(),
                freq_file=self.freq_file.text() or None,
            )
        )
