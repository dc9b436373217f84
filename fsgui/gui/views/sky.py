"""Pick sources by clicking on a cube's image."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import replace

from astropy.coordinates import SkyCoord
from PySide6.QtCore import QRectF, Slot
from PySide6.QtWidgets import QProgressBar, QWidget

from fsgui.errors import InputError
from fsgui.gui.controllers.reshaper import Reshaper
from fsgui.gui.controllers.worker import Control, Worker
from fsgui.gui.dialogs.cube_position import CubePositionDialog
from fsgui.gui.state import AppState
from fsgui.gui.views.image_plot import CLIPS, STRETCHES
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
    tooltip,
)
from fsgui.reading.cubes.cube import Cube
from fsgui.reading.cubes.extraction import pixel_of, position_of
from fsgui.reading.cubes.sky_images import IMAGES, SkyImage, images_of
from fsgui.reading.options import ReadOptions

_HINT = "Click a source to fit it. Shift-drag for an aperture."
_REDRAW_SECONDS = 0.5


class SkyView(QWidget):
    def __init__(self, state: AppState, reshaper: Reshaper, cube: Cube, options: ReadOptions) -> None:
        super().__init__()
        self.setWindowTitle("Sky")
        self._state, self._reshaper, self.cube = state, reshaper, cube
        self._options = replace(options, pixel=None, position=None, positions=None, aperture=None)
        self.worker, self._finished = Worker(self), dict[str, SkyImage]()
        self.image: SkyImage | None = None
        self.plot = SkyPlot(state, cube)
        self.kind = combo({kind: IMAGES[kind] for kind in images_of(cube)}, "The image to show", self._build)
        self.stretch, self.clip = (
            combo(STRETCHES, "The stretch of the colours"),
            combo(CLIPS, "The share of pixels below the brightest colour"),
        )
        choose(self.stretch, "asinh")
        choose(self.clip, 99.9)
        self.aperture = button(
            "Aperture", "Let a drag draw a circle, in which the flux is summed.", self._set_mode, checkable=True
        )
        self.position = button("Position…", "Type a position, or name a file of frequencies.", self._ask)
        whole = button("Whole Field", "Zoom out.", self.plot.reset_view)
        enlarge = button("⤢", "Fill the window, or go back.", lambda: state.enlarge_requested.emit(self))
        self.progress = configured(QProgressBar(), maximumWidth=120, maximumHeight=16)
        self.caption, self.readout = ElidedLabel(), ElidedLabel()
        self.readout.setText(_HINT)
        self.problem = plain_label(wrap=True, role="bad")
        self.problem.hide()
        colours, tools = (
            row(self.kind, self.stretch, self.clip, None),
            row(self.aperture, self.position, whole, None, enlarge),
        )
        foot = row(self.caption, self.progress, stretch=self.caption)
        self.setLayout(column(colours, tools, self.problem, self.plot, foot, self.readout, margin=2, stretch=self.plot))

        for box in (self.stretch, self.clip):
            box.currentIndexChanged.connect(self._draw)
        self.plot.picked.connect(self._pick)
        self.plot.hovered.connect(self._show_pixel)
        for worker in (self.worker, reshaper.pick_worker):
            worker.failed.connect(self._show_problem)
        self.worker.busy_changed.connect(self._show_busy)
        state.source_changed.connect(self._show_picks)
        self.plot.box.setRange(QRectF(-0.5, -0.5, cube.shape[2], cube.shape[1]), padding=0)
        self._build(self.kind.currentData())
        self._show_picks()

    def _build(self, kind: str) -> None:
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
            levels = f"{SEPARATOR}colours from {ends[0]:.3g} to {ends[1]:.3g} {image.unit or ''}" if ends else ""
            self.caption.setText(image.title + levels)
            self.caption.setToolTip(tooltip(image.title + levels))

    @Slot()
    def _show_busy(self) -> None:
        self.progress.setVisible(self.worker.is_busy)

    @Slot(str)
    def _show_problem(self, text: str) -> None:
        self.problem.setText(text.replace("(--freq-file)", "(under Position…)"))
        self.problem.setVisible(bool(text))

    def _set_mode(self) -> None:
        self.plot.box.draws_apertures = self.aperture.isChecked()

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
        parts = [f"Pixel {x}, {y}"]
        if position := position_of(self.cube, x, y):
            parts.append(SkyCoord(*position, unit="deg").to_string("hmsdms", sep=":", precision=2) + " (ICRS)")
        if (image := self.image) is not None:
            parts.append(f"{image.values[y // image.reduction, x // image.reduction]:.4g} {image.unit or ''}")
        self.readout.setText(SEPARATOR.join(parts))

    @Slot()
    def _show_picks(self) -> None:
        state, picks = self._state, {}
        if state.sources is not None and state.sources.cube is self.cube:
            for k, entry in state.entries.items():
                options = entry.options or state.sources.options
                if options.positions and entry.spectrum.position_deg:
                    options = replace(options, positions=None, position="{},{}".format(*entry.spectrum.position_deg))
                with suppress(InputError):
                    picks[k] = *pixel_of(self.cube, options), options.aperture or 0.0
        self.plot.show_picks(list(picks.values()), picks.get(state.index))
