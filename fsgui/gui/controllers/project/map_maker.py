"""Makes the maps of one cube in the background, and what follows from them."""

from __future__ import annotations

import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import platformdirs
from PySide6.QtCore import QObject, Signal

from fsgui.export.safe_write import writing
from fsgui.formatting import counted
from fsgui.gui.controllers.reshaper import Reshaper
from fsgui.gui.controllers.worker import Control, Worker
from fsgui.gui.state import AppState
from fsgui.reading.options import ReadOptions
from fsgui.settings import MapSettings
from fsgui.survey.project_files import picks_in
from fsgui.workspace.project_source import MaskChange, ProjectSource

if TYPE_CHECKING:
    from fsgui.maps.mapping import Progress
    from fsgui.maps.result import Maps
    from fsgui.reading.cubes.cube import Cube

_MOST_CACHED = 4


def _cache_folder(key: str) -> Path:
    """So that maps resume, and are there again when a workspace is opened."""
    return platformdirs.user_cache_path("fsgui") / "maps" / key


def _keep_in_cache(folder: Path) -> None:
    """Only the latest few are kept."""
    with writing(folder.parent):
        folder.mkdir(parents=True, exist_ok=True)
        folder.touch()
    with suppress(OSError):
        for old in sorted(folder.parent.iterdir(), key=lambda each: each.stat().st_mtime)[:-_MOST_CACHED]:
            shutil.rmtree(old)


class MapMaker(QObject):
    changed = Signal()

    def __init__(self, parent: QObject, state: AppState, reshaper: Reshaper, cube: Cube) -> None:
        super().__init__(parent)
        self._state, self._reshaper, self._cube = state, reshaper, cube
        self.worker, self.file_worker = Worker(self), Worker(self, queues=True)
        self.maps: Maps | None = None
        self.progress: Progress | None = None
        """While they are being made, or after a stop."""
        self.made_with: tuple[ReadOptions, MapSettings] | None = None

    @property
    def stored(self) -> MapSettings | None:
        """Those of the last maps of this cube in the project."""
        return self._state.map_settings.get(self._cube.path.name)

    def following_the_window(self, settings: MapSettings) -> MapSettings:
        """With the present mask, taper, foreground and RM range."""
        state = self._state
        spectrum = state.spectrum if state.file and state.file.cube is self._cube else None
        mask_hz = MaskChange.like(spectrum).ranges_hz if spectrum else settings.mask_hz
        return replace(settings, **MapSettings.taken_from(state.rm_settings), mask_hz=tuple(mask_hz))

    @property
    def ignored_text(self) -> str:
        settings = self._state.rm_settings
        used = {
            "the error floor": settings.error_floor,
            "leakage": settings.leakage,
            "the excluded RMs": settings.exclude_rm,
            "division by Stokes I": settings.divide_by_stokes_i,
            "RMClean": settings.clean,
        }
        names = [name for name, is_set in used.items() if is_set]
        return f"The maps take no account of {' or '.join(names)}." if names else ""

    def start(self, options: ReadOptions, settings: MapSettings, *, only_if_cached: bool = False) -> None:
        cube = self._cube

        def work(control: Control) -> Maps | None:
            from fsgui.maps.mapping import finished_maps, key_of, make_maps  # brings Numba
            from fsgui.maps.warm_up import load_map_kernels

            key = key_of(cube, options, settings)
            found = finished_maps(folder := _cache_folder(key), key)
            if found is None and only_if_cached:
                return None
            _keep_in_cache(folder)
            if found is not None:
                return found
            load_map_kernels(with_fit=settings.fit)
            return make_maps(
                cube, options, settings, folder, on_progress=control.report, should_stop=control.should_stop
            )

        def finish(maps: Maps | None) -> None:
            if maps is not None:
                self.maps, self.progress = maps, None
                self._state.notice.emit(maps.notes[-1] if maps.notes else "")
            elif only_if_cached:
                self._state.notice.emit("The maps of this workspace are not kept here. Maps makes them again.")
            else:
                self._state.notice.emit("Stopped. The same maps resume where they ended.")
            self.changed.emit()

        self.maps, self.progress, self.made_with = None, None, (options, settings)
        self._state.remember_maps(cube.path.name, settings)
        self.worker.submit(work, finish, self._advance)
        self.changed.emit()

    def _advance(self, progress: Progress) -> None:
        self.progress = progress
        self.changed.emit()

    def find_sources(self, options: ReadOptions) -> None:
        """`options` are those of a click, without its pixel."""
        from fsgui.reading.cubes.positions import Position

        if (maps := self.maps) is None:
            return

        def work(_: object) -> tuple[list[ProjectSource], float]:
            table, mask_hz = maps.find_sources(), self.made_with[1].mask_hz if self.made_with else ()
            stem, pixels = self._cube.path.stem, zip(table["x"].tolist(), table["y"].tolist(), strict=True)
            picks = picks_in(
                self._cube, {f"{stem} ({x}, {y})": Position(replace(options, pixel=(x, y))) for x, y in pixels}
            )
            masks = (MaskChange(mask_hz),) if mask_hz else ()
            return [replace(each, masks=masks) for each in picks], table.meta["least_snr"]

        def finish(found: tuple[list[ProjectSource], float]) -> None:
            if found[0]:
                self._reshaper.add_picks(found[0])
            self._state.notice.emit(f"Found {counted(len(found[0]), 'distinct peak')} above S/N {found[1]:.1f}.")

        self.file_worker.submit(work, finish)

    def save(self, folder: Path) -> None:
        if (maps := self.maps) is not None:
            self.file_worker.submit(
                lambda _: maps.save(folder),
                lambda _: self._state.notice.emit(f"Wrote {len(maps)} FITS files to {folder}"),
            )

    def write_figure(self, name: str, path: Path, style: dict[str, Any]) -> None:
        if (maps := self.maps) is not None:
            self.file_worker.submit(
                lambda _: maps.figure(name, path, **style), lambda _: self._state.notice.emit(f"Wrote {path}")
            )
