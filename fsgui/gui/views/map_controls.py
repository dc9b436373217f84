"""The Maps button of the sky, and the drawing of whichever map is chosen."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QRectF, QTimer, Signal, Slot
from PySide6.QtGui import QActionGroup
from PySide6.QtWidgets import QFileDialog, QMenu, QToolButton, QWidget

from fsgui.formatting import format_measurement
from fsgui.gui.controllers.files.places import Places
from fsgui.gui.controllers.project.map_maker import MapMaker
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.dialogs.options import MapOptionsDialog
from fsgui.gui.state import AppState
from fsgui.gui.views.map_layers import Layers, Wanted, read_layers
from fsgui.gui.widgets.basics import button, plain_label, show_dialog, tooltip
from fsgui.maps.display import VECTORS
from fsgui.maps.kinds import MAP_READ_OPTIONS, MODEL_NAMES, map_names
from fsgui.reading.cubes.cube import Cube
from fsgui.reading.cubes.sky_images import reduction_of
from fsgui.reading.options import ReadOptions
from fsgui.settings import MapSettings

_REDRAW_MS = 300


class MapControls(QObject):
    offered = Signal()
    """`names` have changed."""
    read = Signal()
    """`layers` have."""

    def __init__(
        self,
        view: QWidget,
        state: AppState,
        maker: MapMaker,
        places: Places,
        cube: Cube,
        options: Callable[[], ReadOptions],
    ) -> None:
        """`options` gives those of a click, without its pixel."""
        super().__init__(view)
        self._view, self._state, self.maker, self._places, self._cube = view, state, maker, places, cube
        self._options, self.worker, self._wanted = options, Worker(self), ("", 99.0)
        self.settings, self.names, self.vectors = maker.stored or MapSettings(), list[str](), "none"
        self.layers: Layers | None = None
        self.visible_box: Callable[[], tuple[float, float, float, float] | None] = lambda: None

        menu = QMenu(view)
        self.make_peaks = menu.addAction("Make the Maps", partial(self.make, fit=False))
        self.make_fits = menu.addAction("Make Them with Fits of Three Models", partial(self.make, fit=True))
        menu.addAction("Options…", lambda: show_dialog(MapOptionsDialog(view, self.settings, self._make_with)))
        menu.addSeparator()
        self.contours = menu.addAction("Stokes I Contours")
        self.contours.setCheckable(True)
        self.contours.setChecked(True)
        self.contours.toggled.connect(self._load)
        group, self.vector_actions = QActionGroup(self), {}
        for kind, text in VECTORS.items():
            self.vector_actions[kind] = action = menu.addAction(text.title(), partial(self._set_vectors, kind))
            action.setCheckable(True)
            action.setChecked(kind == self.vectors)
            group.addAction(action)
        menu.addSeparator()
        self.find = menu.addAction("Find Sources", lambda: maker.find_sources(options()))
        self.figure, self.save = (
            menu.addAction("Figure…", self._write_figure),
            menu.addAction("Save as FITS…", self._save),
        )
        self.button = button("Maps", "Map the RM, fraction and angle of every pixel. The arrow has more.", self._press)
        self.button.setMenu(menu)
        self.button.setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)
        self.caution = plain_label(wrap=True, role="caution")
        self._timer = QTimer(self, singleShot=True, interval=_REDRAW_MS)

        self._timer.timeout.connect(self._load)
        maker.changed.connect(self._follow)
        maker.worker.busy_changed.connect(self._show_state)
        for signal in (state.spectrum_changed, state.synthesis_settings_changed, state.fit_settings_changed):
            signal.connect(self._show_state)
        if maker.stored is not None:
            maker.start(self._reading(), maker.stored, only_if_cached=True)
        self._show_state()

    def _reading(self) -> ReadOptions:
        given = self._options().given()
        return ReadOptions(**{name: given[name] for name in MAP_READ_OPTIONS if name in given})

    def _press(self) -> None:
        if self.maker.worker.is_busy:
            self.maker.worker.stop()
        else:
            self.make(fit=self.settings.fit)

    def make(self, *, fit: bool) -> None:
        self._make_with(replace(self.settings, fit=fit))

    def _make_with(self, settings: MapSettings) -> None:
        self.settings = self.maker.following_the_window(settings)
        self.maker.start(self._reading(), self.settings)

    @Slot()
    def _show_state(self) -> None:
        maker, options = self.maker, self._options()
        self.button.setText("Stop" if maker.worker.is_busy else "Maps")
        for action in (self.find, self.figure, self.save):
            action.setEnabled(maker.maps is not None)
        texts = list(maker.maps.warnings) if maker.maps else []
        if self.names and maker.made_with != (self._reading(), maker.following_the_window(self.settings)):
            texts.insert(0, "These maps have another mask or other settings than the window. Press Maps to renew them.")
        if self.names and (options.negate or options.rotate):
            texts.append("The maps take no account of the changed angle convention.")
        texts += filter(None, [maker.ignored_text if self.names else ""])
        self.caution.setText(texts[0] + (f" ({len(texts) - 1} more: hover)" if texts[1:] else "") if texts else "")
        self.caution.setToolTip(tooltip("\n".join(texts)))
        self.caution.setVisible(bool(texts))

    @Slot()
    def _follow(self) -> None:
        has_maps = self.maker.maps is not None or self.maker.progress is not None
        names = map_names(has_i="i" in self._cube.planes, has_fit=self.settings.fit) if has_maps else []
        if names != self.names and (names or not self.maker.worker.is_busy):
            self.names = names
            self.offered.emit()
        if self.maker.maps is not None:
            self._load()
        elif not self._timer.isActive():
            self._timer.start()
        self._show_state()

    def show(self, name: str, clip: float) -> None:
        """An empty name shows none."""
        self._wanted = name, clip
        self._load()

    @Slot()
    def follow_the_view(self) -> None:
        """Once it has come to rest, the contours and the vectors are drawn for it."""
        if self.layers is not None:
            self._timer.start()

    def _set_vectors(self, kind: str) -> None:
        self.vectors = kind
        self._load()

    @Slot()
    def _load(self) -> None:
        maps, progress, (name, clip) = self.maker.maps, self.maker.progress, self._wanted
        self._timer.stop()
        if not name or not (found := maps or progress):
            self.worker.cancel()
            self.layers = self.layers if name else None
            return
        done = None if maps or progress is None else progress.done
        wanted = Wanted(name, clip, self.contours.isChecked(), self.vectors, self.visible_box())
        work = partial(read_layers, self._cube, found.folder, done, wanted)
        if maps is None and self.worker.is_busy:  # a large map would never be drawn, if each tile began it anew
            self._timer.start()
        else:
            self.worker.submit(lambda _: work(), self._take)

    def _take(self, layers: Layers | None) -> None:
        if layers is not None:
            self.layers = layers
            self.read.emit()

    @property
    def extent(self) -> QRectF:
        step, (ny, nx) = reduction_of(self._cube), self._cube.shape[1:]
        return QRectF(-step / 2, -step / 2, -(-nx // step) * step, -(-ny // step) * step)

    def text_at(self, x: int, y: int) -> str:
        if (layers := self.layers) is None:
            return ""
        step, shape = reduction_of(self._cube), layers.image.values.shape
        at = tuple(min(round(each / step), size - 1) for each, size in zip((y, x), shape, strict=True))
        if math.isnan(value := float(layers.image.values[at])):
            return "blank"
        if layers.image.colours == "models":
            return list(MODEL_NAMES.values())[int(value)]
        error = math.nan if layers.errors is None else float(layers.errors[at])
        number = f"{value:.4g}" if math.isnan(error) else format_measurement(value, error)
        return f"{number} {layers.image.unit}".strip()

    def _write_figure(self) -> None:
        name = self.layers.name if self.layers else "rm"
        if path := self._places.ask_for_path(
            "Export the map", f"{self._cube.path.stem}_{name}", (".pdf", ".svg", ".png")
        ):
            image = self.layers.image if self.layers else None
            limits = None if image is None else tuple(end / image.factor for end in image.limits)
            style = {"contours": self.contours.isChecked(), "vectors": self.vectors, "limits": limits}
            self.maker.write_figure(name, path, style | {"box": self.visible_box()})

    def _save(self) -> None:
        if name := QFileDialog.getExistingDirectory(self._view, "The folder for the maps", str(self._places.folder)):
            # The dialog does not ask before it replaces, so earlier maps are left alone.
            names = (f"{self._cube.path.stem}_maps{k if k > 1 else ''}" for k in itertools.count(1))
            self.maker.save(next(folder for each in names if not (folder := Path(name) / each).exists()))
