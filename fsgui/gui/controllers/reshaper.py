"""Undoable changes to which data a source holds: a pick in a cube, a window in time, a joined band, bins."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Slot

from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError, naming
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.state import AppState
from fsgui.reading.combining import bin_channels
from fsgui.reading.options import ReadOptions, Window
from fsgui.reading.reader import finisher, open_sources
from fsgui.reading.sources import SourceList
from fsgui.workspace.document import Entry

if TYPE_CHECKING:
    from fsgui.reading.cubes.cube import Cube


def _entry(spectrum: Spectrum, options: ReadOptions | None, n: int) -> Entry:
    return Entry(bin_channels(spectrum, n), options=options, unbinned=(spectrum, n) if n > 1 else None)


class Reshaper(QObject):
    def __init__(self, state: AppState, adopt: Callable[[SourceList], None]) -> None:
        super().__init__(state)
        self._state, self._adopt = state, adopt
        self.worker, self.pick_worker = Worker(self), Worker(self)
        self._picks: deque[tuple[Cube, ReadOptions, str | None]] = deque()
        state.source_changed.connect(self.worker.cancel)
        self.pick_worker.busy_changed.connect(self._pick_next)

    def pick(self, cube: Cube, options: ReadOptions, name: str | None = None) -> None:
        """Every click counts, however fast they come."""
        self._picks.append((cube, options, name))
        self._pick_next()

    @Slot()
    def _pick_next(self) -> None:
        if self.pick_worker.is_busy or not self._picks:
            return
        (cube, options, name), state = self._picks.popleft(), self._state

        def read(_: object) -> Spectrum:
            from fsgui.reading.cubes.extraction import extract  # brings astropy

            with naming(cube.path.name):
                return finisher(options)(extract(cube, options, name))

        def gather(spectrum: Spectrum) -> None:
            if state.sources is None or state.sources.cube is not cube:
                self._adopt(SourceList(cube.path, options, [spectrum.name], lambda _: spectrum, cube=cube))
            elif spectrum.name in state.sources.names:
                state.go_to(state.sources.names.index(spectrum.name))
            else:
                state.add_source(Entry(spectrum, options=options))

        self.pick_worker.submit(read, gather)

    def _change(self, text: str, make: Callable[[Spectrum, ReadOptions, int], Entry]) -> None:
        state = self._state
        if (entry := state.entry) is None or state.sources is None:
            return
        (spectrum, n), options = entry.before_binning, entry.options or state.sources.options

        def finish(made: Entry) -> None:
            if state.spectrum is entry.spectrum:
                state.replace_entry(text, made)
            else:
                state.problem.emit(f"The mask changed meanwhile. Please {text} again.")

        self.worker.submit(lambda _: make(spectrum, options, n), finish)

    def bin(self, n: int) -> None:
        self._change("bin channels", lambda spectrum, options, _: _entry(spectrum, options, n))

    def join(self, paths: Sequence[Path]) -> None:
        def make(spectrum: Spectrum, options: ReadOptions, n: int) -> Entry:
            joined = finisher(replace(options.place, join=tuple(map(str, paths))))(spectrum)
            return _entry(joined, replace(options, join=(*(options.join or ()), *map(str, paths))), n)

        self._change("join bands", make)

    def read_again(self, options: ReadOptions) -> None:
        """The present source, with its mask and bins."""
        sources, index = self._state.sources, self._state.index
        assert sources is not None

        def make(spectrum: Spectrum, _: ReadOptions, n: int) -> Entry:
            again = open_sources(sources.path, options)
            name = None if len(again) == 1 else sources.names[index]
            read = replace(again.load(again.index_of(name)), name=spectrum.name)
            return _entry(read.with_mask(spectrum.masked_ranges_hz(), keep=False), options, n)

        self._change("read the source anew", make)

    def set_windows(self, time: Window, off_time: Window | None) -> None:
        waterfall = self._state.sources.waterfall if self._state.sources else None

        def make(spectrum: Spectrum, options: ReadOptions, n: int) -> Entry:
            if waterfall is None:
                raise InputError("This is no dynamic spectrum. Open one first.")
            options = replace(options, time=time, off_time=off_time)
            with naming(waterfall.path.name):
                taken = finisher(options)(waterfall.spectrum(options))
            return _entry(taken.with_mask(spectrum.masked_ranges_hz()), options, n)

        self._change("move the windows", make)
