"""Undoable changes to which data a source holds: a pick in a cube, a window in time, a joined band, bins."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Slot

from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError, naming
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.state import AppState
from fsgui.reading.combining import bin_channels
from fsgui.reading.options import ReadOptions, Window
from fsgui.reading.reader import finisher, open_sources
from fsgui.reading.sources import SourceList
from fsgui.survey.project_files import distinctly_named
from fsgui.workspace.entry import Entry
from fsgui.workspace.project_source import ProjectSource

if TYPE_CHECKING:
    from fsgui.reading.cubes.cube import Cube


def _entry(spectrum: Spectrum, options: ReadOptions | None, n: int) -> Entry:
    return Entry(bin_channels(spectrum, n), options=options, unbinned=(spectrum, n) if n > 1 else None)


class Reshaper(QObject):
    def __init__(self, state: AppState, adopt: Callable[[list[ProjectSource]], None]) -> None:
        """`adopt` takes the first sources of a cube that is new to the project."""
        super().__init__(state)
        self._state, self._adopt = state, adopt
        self.worker, self.pick_worker = Worker(self), Worker(self)
        self._picks: deque[tuple[Cube, ReadOptions]] = deque()
        state.source_changed.connect(self.worker.cancel)
        self.pick_worker.busy_changed.connect(self._pick_next)

    def pick(self, cube: Cube, options: ReadOptions) -> None:
        """Every click counts, however fast they come."""
        self._picks.append((cube, options))
        self._pick_next()

    @Slot()
    def _pick_next(self) -> None:
        if self.pick_worker.is_busy or not self._picks:
            return
        cube, options = self._picks.popleft()

        def read(_: object) -> Spectrum:
            from fsgui.reading.cubes.extraction import extract  # brings astropy

            with naming(cube.path.name):
                return finisher(options, cube.path.stem)(extract(cube, options))

        def gather(spectrum: Spectrum) -> None:
            file = SourceList(cube.path, options, [spectrum.name], lambda _: spectrum, cube=cube)
            self.add_picks([ProjectSource.of(Entry(spectrum), file)])

        self.pick_worker.submit(read, gather)

    def add_picks(self, picks: list[ProjectSource]) -> None:
        """Sources of one cube. A place that the project has already is shown, and not added again."""
        state, cube = self._state, picks[0].file.cube
        present = {each.options.place: k for k, each in enumerate(state.project) if each.file.cube is cube}
        if not present:
            self._adopt(picks)
        elif fresh := [each for each in picks if each.options.place not in present]:
            state.splice_sources(
                "pick sources" if fresh[1:] else "pick a source", distinctly_named(fresh, state.project)
            )
        else:
            state.go_to(present[picks[0].options.place])

    def _change(self, text: str, make: Callable[[Spectrum, ReadOptions, int], Entry]) -> None:
        state = self._state
        if (entry := state.entry) is None or state.file is None:
            return
        (spectrum, n), options = entry.before_binning, entry.options or state.file.options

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
            joined = finisher(replace(options.place, join=tuple(map(str, paths)), smoothing=options.smoothing))(
                spectrum
            )
            return _entry(joined, replace(options, join=(*(options.join or ()), *map(str, paths))), n)

        self._change("join bands", make)

    def read_again(self, options: ReadOptions) -> None:
        """The present source, with its mask and bins."""
        assert self._state.source is not None
        sources, index = self._state.source.file, self._state.source.index

        def make(spectrum: Spectrum, _: ReadOptions, n: int) -> Entry:
            again = open_sources(sources.path, options)
            name = None if len(again) == 1 else sources.names[index]
            labels: dict[str, Any] = {key: getattr(spectrum, key) for key in ("name", "mjd", "date_origin", "extras")}
            read = replace(again.load(again.index_of(name)), **labels)
            return _entry(read.with_mask(spectrum.masked_ranges_hz(), keep=False), options, n)

        self._change("read the source anew", make)

    def set_windows(self, time: Window, off_time: Window | None) -> None:
        waterfall = self._state.file.waterfall if self._state.file else None

        def make(spectrum: Spectrum, options: ReadOptions, n: int) -> Entry:
            if waterfall is None:
                raise InputError("This is no dynamic spectrum. Open one first.")
            options = replace(options, time=time, off_time=off_time)
            with naming(waterfall.path.name):
                taken = finisher(options, waterfall.path.stem)(waterfall.spectrum(options))
            return _entry(taken.with_mask(spectrum.masked_ranges_hz()), options, n)

        self._change("move the windows", make)
