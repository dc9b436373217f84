"""Opens the sky or the waterfall for the data that have one, and closes it with them."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Slot
from PySide6.QtWidgets import QWidget

from fsgui.gui.controllers.reshaper import Reshaper
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import show_dialog
from fsgui.reading.options import ReadOptions

if TYPE_CHECKING:
    from fsgui.reading.cubes.cube import Cube


class DataViews(QObject):
    def __init__(
        self, state: AppState, window: QWidget, reshaper: Reshaper, reopen: Callable[[Path, ReadOptions], None]
    ) -> None:
        super().__init__(state)
        self._state, self._window, self._reshaper, self._reopen = state, window, reshaper, reopen
        self.dialog: Any = None
        state.sources_opened.connect(self._follow)

    @property
    def is_available(self) -> bool:
        sources, spectrum = self._state.sources, self._state.spectrum
        return bool(
            sources and (sources.cube or sources.waterfall or (len(sources) > 1 and spectrum and spectrum.samples))
        )

    def _replace(self, dialog: Any) -> None:
        if self.dialog is not None:
            self.dialog.close()
        self.dialog = dialog
        if dialog is not None:
            dialog.finished.connect(self._forget)
            show_dialog(dialog, modal=False)

    @Slot()
    def _forget(self) -> None:
        self.dialog = None

    def show_sky(self, cube: Cube, options: ReadOptions) -> None:
        from fsgui.gui.dialogs.sky import SkyDialog  # brings astropy

        self._replace(SkyDialog(self._window, self._state, self._reshaper, cube, options))

    def show(self) -> None:
        from fsgui.gui.dialogs.waterfall import WaterfallDialog

        if self.dialog is not None:
            self.dialog.raise_()
        elif (sources := self._state.sources) is not None and sources.cube is not None:
            self.show_sky(sources.cube, sources.options)
        elif sources is not None and self.is_available:
            path = sources.path
            self._replace(
                WaterfallDialog(
                    self._window, self._state, self._reshaper, sources, lambda options: self._reopen(path, options)
                )
            )

    @Slot()
    def _follow(self) -> None:
        sources = self._state.sources
        if sources is not None and (sources.cube is None or sources.cube is not getattr(self.dialog, "cube", None)):
            self._replace(None)
            if sources.waterfall is not None:
                self.show()
