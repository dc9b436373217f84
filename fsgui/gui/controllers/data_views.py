"""Opens the sky or the waterfall for the data that have one, and closes it with them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal, Slot

from fsgui.gui.controllers.files.places import Places
from fsgui.gui.controllers.reshaper import Reshaper
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.state import AppState
from fsgui.reading.options import ReadOptions

if TYPE_CHECKING:
    from fsgui.reading.cubes.cube import Cube


class DataViews(QObject):
    shown = Signal(object, bool)
    """The view, or None; and whether it should fill the window."""

    def __init__(
        self, state: AppState, reshaper: Reshaper, places: Places, reopen: Callable[[Path, ReadOptions], None]
    ) -> None:
        super().__init__(state)
        self._state, self._reshaper, self._reopen = state, reshaper, reopen
        self._places = places
        self.view: Any = None
        state.sources_opened.connect(self.follow)

    @property
    def is_available(self) -> bool:
        sources, spectrum = self._state.sources, self._state.spectrum
        return bool(
            sources and (sources.cube or sources.waterfall or (len(sources) > 1 and spectrum and spectrum.samples))
        )

    def _replace(self, view: Any, *, fills_window: bool = False) -> None:
        old, self.view = self.view, view
        if old is not None or view is not None:
            self.shown.emit(view, fills_window)
        if old is not None:
            for worker in old.findChildren(Worker):
                worker.close()
            old.hide()
            old.deleteLater()

    def show_sky(self, cube: Cube, options: ReadOptions) -> None:
        """It fills the window until a source is picked."""
        from fsgui.gui.views.sky import SkyView  # brings astropy

        sources = self._state.sources
        self._replace(
            SkyView(self._state, self._reshaper, self._places, cube, options),
            fills_window=not sources or sources.cube is not cube,
        )

    def show(self) -> None:
        from fsgui.gui.views.waterfall import WaterfallView

        if self.view is not None:
            cube, sources = getattr(self.view, "cube", None), self._state.sources
            self.shown.emit(self.view, cube is not None and (sources is None or sources.cube is not cube))
        elif (sources := self._state.sources) is not None and sources.cube is not None:
            self.show_sky(sources.cube, sources.options)
        elif sources is not None and self.is_available:
            self._replace(
                WaterfallView(self._state, self._reshaper, self._places, sources, partial(self._reopen, sources.path))
            )

    @Slot()
    def follow(self) -> None:
        sources = self._state.sources
        if sources is not None and (sources.cube is None or sources.cube is not getattr(self.view, "cube", None)):
            self._replace(None)
            if sources.waterfall is not None or sources.cube is not None:
                self.show()
