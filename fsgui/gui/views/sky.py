"""A cube's image or one of its maps, on which a click picks a source."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from astropy.coordinates import SkyCoord
from PySide6.QtCore import QRectF, Slot
from PySide6.QtWidgets import QComboBox, QFileDialog, QMenu, QProgressBar, QToolButton, QWidget

from fsgui.errors import InputError
from fsgui.export.safe_write import write_text
from fsgui.gui.controllers.files.places import Places
from fsgui.gui.controllers.project.map_maker import MapMaker
from fsgui.gui.controllers.reshaper import Reshaper
from fsgui.gui.controllers.worker import Control, Worker
from fsgui.gui.dialogs.cube_position import CubePositionDialog
from fsgui.gui.state import AppState
from fsgui.gui.views.colour_bar import ColourBar
from fsgui.gui.views.image_plot import CLIPS, STRETCHES
from fsgui.gui.views.map_controls import MapControls
from fsgui.gui.views.sky_plot import SkyPlot
from fsgui.gui.widgets.basics import (
    SEPARATOR,
    ElidedLabel,
    button,
    choose,
    column,
    combo,
    configured,
    plain_label,
    row,
    show_dialog,
    silenced,
    tooltip,
)
from fsgui.maps.display import VECTORS
from fsgui.maps.kinds import MAPS, MODEL_NAMES
from fsgui.reading.cubes.cube import Cube
from fsgui.reading.cubes.extraction import footprint_for, position_of, region_of
from fsgui.reading.cubes.positions import read_positions
from fsgui.reading.cubes.shapes import footprint_of, region_file_text
from fsgui.reading.cubes.sky_images import IMAGES, SkyImage, images_of
from fsgui.reading.options import ReadOptions
from fsgui.survey.project_files import picks_in

_HINT = "Click a source to fit it. Shift-drag for an aperture."
_TOOLS = {
    "pixel": "Pixel",
    "circle": "Circle",
    "ellipse": "Ellipse",
    "box": "Box",
    "polygon": "Free shape",
    "noise": "Noise region",
}
_REDRAW_SECONDS, _MOST_OUTLINES = 0.5, 300


class SkyView(QWidget):
    def __init__(self, state: AppState, reshaper: Reshaper, places: Places, cube: Cube, options: ReadOptions) -> None:
        super().__init__()
        self.setWindowTitle("Sky")
        self._state, self._reshaper, self.cube = state, reshaper, cube
        self._options = replace(options, pixel=None, position=None, positions=None, aperture=None, region=None)
        self._places, self.file_worker = places, Worker(self, queues=True)
        self._footprint = cache(partial(footprint_for, cube))
        self.worker, self._finished = Worker(self), dict[str, SkyImage]()
        self.image: SkyImage | None = None
        self._hovered: tuple[int, int] | None = None
        self.plot = SkyPlot(state, cube)
        self.kind = combo({kind: IMAGES[kind] for kind in images_of(cube)}, "The image or map to show", self._build)
        self.kind.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.kind.setMinimumContentsLength(8)
        self.kind.setMaxVisibleItems(30)
        self.maker, self.colour_bar = MapMaker(self, state, reshaper, cube), ColourBar()
        self.maps = MapControls(self, state, self.maker, places, cube, lambda: self._options)
        self.maps.visible_box = lambda: (*self.plot.data_range("bottom"), *self.plot.data_range("left"))
        self.stretch, self.clip = (
            combo(STRETCHES, "The stretch of the colours"),
            combo(CLIPS, "The share of pixels below the brightest colour"),
        )
        choose(self.stretch, "asinh")
        choose(self.clip, 99.9)
        self.tool = combo(_TOOLS, "What a drag draws. The flux is summed in a shape.", self._set_tool)
        menu = QMenu(self)
        self.position = menu.addAction("Type a Position…", self._ask)
        menu.addAction("Load Regions…", self.load_regions)
        menu.addAction("Save Regions…", self.save_regions)
        menu.addAction("Measure the Noise Automatically", lambda: self._set_noise_region(None))
        more = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
        more.setText("Regions ▾")
        more.setMenu(menu)
        whole = button("All", "Zoom out to the whole field.", self.plot.reset_view)
        enlarge = button("⤢", "Fill the window, or go back.", lambda: state.enlarge_requested.emit(self))
        self.progress = configured(QProgressBar(), maximumWidth=120, maximumHeight=16)
        self.caption, self.readout = ElidedLabel(), ElidedLabel()
        self.readout.setText(_HINT)
        self.problem = plain_label(wrap=True, role="bad")
        self.problem.hide()
        colours, tools = (
            row(self.kind, self.stretch, self.clip, stretch=self.kind),
            row(self.maps.button, self.tool, more, None, whole, enlarge),
        )
        foot = row(self.caption, self.progress, stretch=self.caption)
        self.setLayout(
            column(
                colours,
                tools,
                self.problem,
                self.maps.caution,
                self.plot,
                self.colour_bar,
                foot,
                self.readout,
                margin=2,
                stretch=self.plot,
            )
        )

        for box in (self.stretch, self.clip):
            box.currentIndexChanged.connect(
                lambda: self._build(self.kind.currentData()) if self._shows_map else self._draw()
            )
        self.maps.offered.connect(self._offer_maps)
        self.maps.read.connect(self._draw_map)
        self.maker.changed.connect(self._show_busy)
        self.maker.worker.busy_changed.connect(self._show_busy)
        self.plot.box.sigRangeChanged.connect(self.maps.follow_the_view)
        self.plot.picked.connect(self._pick)
        self.plot.drawn.connect(self._take_shape)
        self.plot.hovered.connect(self._show_pixel)
        for worker in (self.worker, self.file_worker, reshaper.pick_worker, self.maker.worker, self.maker.file_worker):
            worker.failed.connect(self._show_problem)
        self.worker.busy_changed.connect(self._show_busy)
        state.source_changed.connect(self._show_picks)
        self.plot.box.setRange(QRectF(-0.5, -0.5, cube.shape[2], cube.shape[1]), padding=0)
        self._build(self.kind.currentData())
        self._show_picks()

    @property
    def _shows_map(self) -> bool:
        return self.kind.currentData() in MAPS

    @Slot()
    def _offer_maps(self) -> None:
        """The first maps are shown at once."""
        names, present, n_images = self.maps.names, self.kind.currentData(), len(images_of(self.cube))
        with silenced(self.kind):
            while self.kind.count() > n_images:
                self.kind.removeItem(n_images)
            for name in names:
                self.kind.addItem(MAPS[name].title, name)
            self.kind.setCurrentIndex(max(self.kind.findData(present if present in names else "rm"), 0))
        self._build(self.kind.currentData())

    @Slot()
    def _draw_map(self) -> None:
        if (layers := self.maps.layers) is None:
            return
        image, colours = layers.image, layers.colours
        self.plot.show_coloured(image.values, self.maps.extent, colours, image.limits)
        self.plot.show_overlays(layers.contours, layers.vectors)
        names = list(MODEL_NAMES.values()) if image.colours == "models" else []
        self.colour_bar.show_colours(colours, image.limits, image.label, names)
        parts = {
            "Grey: blank" if self.maker.maps else "Unfinished. Grey: blank or not yet made": True,
            "Contours: Stokes I": layers.contours[0].size,
            VECTORS[self.maps.vectors]: any(each.size for each in layers.vectors),
        }
        self.caption.setText(SEPARATOR.join(text for text, is_there in parts.items() if is_there))
        self.caption.setToolTip(tooltip("\n".join(self.maker.maps.notes if self.maker.maps else ())))
        self._renew_readout()

    def _build(self, kind: str) -> None:
        self.stretch.setVisible(kind not in MAPS)
        self.maps.show(kind if kind in MAPS else "", self.clip.currentData())
        if kind in MAPS:
            self.worker.cancel()
            return
        cube, freq_file = self.cube, self._options.freq_file

        def work(control: Control) -> SkyImage:
            image, shown = SkyImage(cube, kind, freq_file), time.monotonic()

            def report(share: float) -> None:
                nonlocal shown
                if time.monotonic() - shown > _REDRAW_SECONDS:
                    control.report((image, share))
                    shown = time.monotonic()

            image.build(report, control.should_stop)
            return image

        def show(news: tuple[SkyImage, float]) -> None:
            self.image = news[0]
            self.progress.setValue(round(100 * news[1]))
            self._draw()

        def finish(image: SkyImage) -> None:
            self._finished[kind] = image
            show((image, 1.0))

        self._show_problem("")
        if kind in self._finished:
            self.worker.cancel()
            show((self._finished[kind], 1.0))
        else:
            self.progress.setValue(0)
            self.caption.setText("Building the image…")
            self.worker.submit(work, finish, show)

    @Slot()
    def _draw(self) -> None:
        if (image := self.image) is not None:
            height, width = (size * image.reduction for size in image.values.shape)
            extent = QRectF(-0.5, -0.5, width, height)
            ends = self.plot.show_image(image.values, extent, self.stretch.currentData(), self.clip.currentData())
            self.plot.hide_overlays()
            if ends is not None:
                self.colour_bar.show_colours(self.plot.colours, ends, image.unit or "")
            self.caption.setText(image.title)
            self.caption.setToolTip(tooltip(image.title))
            self._renew_readout()

    def _renew_readout(self) -> None:
        if self._hovered is not None:
            self._show_pixel(*self._hovered)

    @Slot()
    def _show_busy(self) -> None:
        self.progress.setVisible(self.worker.is_busy or self.maker.worker.is_busy)
        is_mapping, so_far = self.maker.worker.is_busy, self.maker.progress
        # Until a tile is done, which can take a minute where the kernels must compile, the bar only shows activity.
        self.progress.setMaximum(0 if is_mapping and not (so_far and so_far.done) else 100)
        if is_mapping and so_far:
            self.progress.setValue(100 * len(so_far.done) // so_far.total)

    @Slot(str)
    def _show_problem(self, text: str) -> None:
        self.problem.setText(text.replace("(--freq-file)", "(under Regions ▸ Type a Position…)"))
        self.problem.setVisible(bool(text))

    def _set_tool(self, shape: str) -> None:
        self.plot.box.drawn_shape = shape

    @Slot(str)
    def _take_shape(self, region: str) -> None:
        if self.tool.currentData() == "noise":
            self._set_noise_region(region)
        else:
            self._extract(replace(self._options, region=region))

    def _set_noise_region(self, region: str | None) -> None:
        """For the present source, and those that are picked from now on."""
        state, self._options = self._state, replace(self._options, noise_region=region)
        self._show_problem("")
        self._show_picks()
        self.maker.changed.emit()
        if state.source is not None and state.source.file.cube is self.cube:
            self._reshaper.read_again(replace(state.source.options, noise_region=region))

    def load_regions(self) -> None:
        title = "Each region, or row of positions, becomes a source"
        if name := QFileDialog.getOpenFileName(self, title, str(self._places.folder))[0]:
            cube, options = self.cube, self._options
            self._show_problem("")
            self.file_worker.submit(
                lambda _: picks_in(cube, read_positions(Path(name), options, cube)), self._reshaper.add_picks
            )

    def save_regions(self) -> None:
        picks = {self._state.project[k].name: options for k, options in self._picks().items()}
        if not picks:
            self._show_problem("There are no regions yet. Pick a source first.")
        elif path := self._places.ask_for_path("Save the regions", self.cube.path.stem, (".reg", ".crtf")):

            def write(_: object) -> None:
                named = [(name, region_of(self.cube, options)) for name, options in picks.items()]
                write_text(path, region_file_text(named, self.cube, is_crtf=path.suffix.lower() == ".crtf"))

            self.file_worker.submit(write, lambda _: self._state.notice.emit(f"Wrote {path}"))

    def _extract(self, options: ReadOptions) -> None:
        self._show_problem("")
        self._options = replace(self._options, freq_file=options.freq_file)
        self._reshaper.pick(self.cube, options)

    @Slot(int, int, float)
    def _pick(self, x: int, y: int, radius: float) -> None:
        self._extract(replace(self._options, pixel=(x, y), aperture=radius or None))

    def _ask(self) -> None:
        show_dialog(CubePositionDialog(self, self._options, self.cube.shape[:0:-1], self._extract))

    @Slot(int, int)
    def _show_pixel(self, x: int, y: int) -> None:
        self._hovered, parts = (x, y), [f"Pixel {x}, {y}"]
        if position := position_of(self.cube, x, y):
            parts.append(SkyCoord(*position, unit="deg").to_string("hmsdms", sep=":", precision=2) + " (ICRS)")
        if self._shows_map:
            parts.append(self.maps.text_at(x, y))
        elif (image := self.image) is not None:
            parts.append(f"{image.values[y // image.reduction, x // image.reduction]:.4g} {image.unit or ''}")
        self.readout.setText(SEPARATOR.join(parts))

    def _picks(self) -> dict[int, ReadOptions]:
        return {k: each.options for k, each in enumerate(self._state.project) if each.file.cube is self.cube}

    @Slot()
    def _show_picks(self) -> None:
        footprints, noise = {}, None
        picks = self._picks()
        # Thousands of outlines would take seconds to place, and hide the sky.
        for k, options in (
            picks.items()
            if len(picks) <= _MOST_OUTLINES
            else [(k, picks[k]) for k in {self._state.index} & picks.keys()]
        ):
            with suppress(InputError):
                footprints[k] = self._footprint(options.place)
        with suppress(InputError):
            region = self._options.noise_region
            noise = footprint_of(region, self.cube, may_be_large=True) if region else None
        self.plot.show_picks(list(footprints.values()), footprints.get(self._state.index), noise)
