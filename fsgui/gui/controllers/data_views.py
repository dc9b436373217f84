"""Opens the sky or the waterfall for the data that have one, and closes it with them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal, Slot

from fsgui.gui.controllers.files.places import Places
from fsgui.gui.controllers.reshaper import Reshaper
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.state import AppState
from fsgui.reading.options import ReadOptions
from fsgui.reading.sources import SourceList

if TYPE_CHECKING:
    from fsgui.reading.cubes.cube import Cube


class DataViews(QObject):
    shown = Signal(object, bool)
    """The view, or None; and whether it should fill the window."""

    def __init__(
        self, state: AppState, reshaper: Reshaper, places: Places, reopen: Callable[[SourceList, ReadOptions], None]
    ) -> None:
        super().__init__(state)
        self._state, self._reshaper, self._reopen = state, reshaper, reopen
        self._places = places
        self.view: Any = None
        self._shown_for: object = None
        """The cube or the file of samples that the view belongs to."""
        state.sources_opened.connect(self.follow)
        state.source_changed.connect(self._follow_source)

    @property
    def _data(self) -> object:
        """What the present source has a view of, if anything."""
        file = self._state.file
        if file is None or file.cube is not None:
            return None if file is None else file.cube
        return file if file.waterfall is not None or len(self._state.samples) > 1 else None

    @property
    def is_available(self) -> bool:
        return self._data is not None

    def _has_picks(self, cube: Cube) -> bool:
        return any(each.file.cube is cube for each in self._state.project)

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

        self._shown_for = cube
        self._replace(
            SkyView(self._state, self._reshaper, self._places, cube, options),
            fills_window=not self._has_picks(cube),
        )

    def show(self) -> None:
        from fsgui.gui.views.waterfall import WaterfallView

        file = self._state.file
        if self.view is not None:
            cube = getattr(self.view, "cube", None)
            self.shown.emit(self.view, cube is not None and not self._has_picks(cube))
        elif file is not None and file.cube is not None:
            self.show_sky(file.cube, file.options)
        elif file is not None and self.is_available:
            self._shown_for = file
            self._replace(WaterfallView(self._state, self._reshaper, self._places, file, partial(self._reopen, file)))

    @Slot()
    def follow(self) -> None:
        file = self._state.file
        if file is not None and (file.cube is None or file.cube is not self._shown_for):
            self._replace(None)
            if file.waterfall is not None or file.cube is not None:
                self.show()

    @Slot()
    def _follow_source(self) -> None:
        """A view must not stand beside the fit of another file. Its successor opens only if it was in sight."""
        cube = getattr(self.view, "cube", None)
        if self.view is not None and self._data is not self._shown_for and (cube is None or self._has_picks(cube)):
            was_in_sight = not self.view.visibleRegion().isEmpty()
            self._replace(None)
            if was_in_sight:
                self.show()
