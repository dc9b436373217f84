"""The sources in a file. Each spectrum is made when it is asked for."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fsgui.crash_log import log_exception
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError, naming
from fsgui.reading.assembly import assemble, check_cells
from fsgui.reading.columns.meaning import interpret
from fsgui.reading.options import ReadOptions
from fsgui.reading.table import Meaning, Table
from fsgui.settings import FitSettings

if TYPE_CHECKING:
    from fsgui.reading.cubes.cube import Cube
    from fsgui.reading.dynamic.waterfall import Waterfall


class NeedsPosition(InputError):
    """A cube was opened without a pixel or a sky position."""

    def __init__(self, cube: Cube) -> None:
        super().__init__(
            f"this is a cube of {cube.shape[2]} × {cube.shape[1]} pixels. Choose one with --pixel X,Y or "
            "--position RA,DEC, or many with --positions and a table or a region file."
        )
        self.cube = cube


@dataclass(frozen=True, eq=False)
class Job:
    """One source of a batch, or why it could not be read."""

    path: Path
    index: int
    name: str
    spectrum: Spectrum | InputError
    given_position: str = ""
    """As `SourceList.position_of`."""
    settings: FitSettings | None = None
    """Its own, in place of those of the batch."""

    @property
    def place(self) -> str:
        return str(self.path) if self.name == self.path.stem else f"{self.path}, source {self.name}"


@dataclass(frozen=True, eq=False)
class SourceList:
    path: Path
    options: ReadOptions
    names: Sequence[str]
    make: Callable[[int], Spectrum]
    table: Table | None = None
    """With `meaning`, what an import preview shows."""
    meaning: Meaning | None = None
    workspace: dict[str, Any] | None = None
    """The whole document, if the file is a workspace."""
    cube: Cube | None = None
    waterfall: Waterfall | None = None
    """With `cube`, that from which other spectra can be taken."""
    places: Sequence[ReadOptions] = ()
    """From a file of positions or regions: the options that extract each source."""

    def __repr__(self) -> str:
        return f"<Sources in {self.path.name!r}: {len(self.names):,}>"

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[Spectrum]:
        return map(self.load, range(len(self)))

    def load(self, index: int) -> Spectrum:
        with naming(self.path if len(self) == 1 else f"{self.path}, source {self.names[index]}"):
            return self.make(index)

    def position_of(self, index: int) -> str:
        """It tells a source of a cube from the others when its row number changes. Other sources have none."""
        if index >= len(self.places):
            return ""
        own = self.places[index]
        return own.position or own.region or "pixel {},{}".format(*own.pixel or ())

    def options_of(self, index: int) -> ReadOptions:
        return self.places[index] if index < len(self.places) else self.options

    def job(self, index: int, adjust: Callable[[Spectrum], Spectrum] = lambda spectrum: spectrum) -> Job:
        try:
            return Job(self.path, index, self.names[index], adjust(self.load(index)), self.position_of(index))
        except InputError as error:
            return Job(self.path, index, self.names[index], InputError(str(error)))  # a plain one can be pickled
        except Exception as error:  # one source must not end the run
            return Job(self.path, index, self.names[index], InputError(f"{self.names[index]}: {log_exception(error)}"))

    def index_of(self, name: str | None) -> int:
        if name is None and len(self) == 1:
            return 0
        if name is not None and name in self.names:
            return self.names.index(name)
        likely = difflib.get_close_matches(name or "", self.names[:5000], 5) or self.names[:5]
        cause = f"the file holds {len(self):,} sources" if name is None else f"there is no source {name!r}"
        raise InputError(
            f"{self.path}: {cause}. Choose one with --source (source= in Python), such as: {', '.join(likely)}."
        )


def sources_in_table(path: Path, table: Table, options: ReadOptions) -> SourceList:
    """One source, or one for each value in a column of names."""
    meaning = interpret(table, options)
    check_cells(table, meaning)
    groups: dict[str, list[int]] = {}
    if "id" in meaning.roles:
        column = table.columns[meaning.roles.index("id")]
        labels = column.text if column.text is not None else [f"{value:.17g}" for value in column.values]
        name = path.stem
        for row, label in enumerate(labels):
            name = str(label).strip() or name  # spreadsheets name a source in its first row alone
            groups.setdefault(name, []).append(row)
    if len(groups) in (0, table.n_rows):  # a name in each row numbers the channels
        groups = {path.stem: list(range(table.n_rows))}
    names, rows = list(groups), [np.array(indices) for indices in groups.values()]
    return SourceList(path, options, names, lambda k: assemble(table, meaning, rows[k], names[k]), table, meaning)


def sources_in_waterfall(waterfall: Waterfall, options: ReadOptions) -> SourceList:
    """One source for the window in time, or one for each of its samples."""
    waterfall, path = waterfall.prepared(options), waterfall.path
    if not options.each_time:
        spectrum = waterfall.spectrum(options)
        return SourceList(path, options, [spectrum.name], lambda _: spectrum, waterfall=waterfall)
    first, last = waterfall.with_windows(options)[0].time or (0, 0)
    names = [f"{path.stem} [{k}]" for k in range(first, last + 1)]

    def make(k: int) -> Spectrum:
        return waterfall.spectrum(replace(options, time=(first + k, first + k)))

    return SourceList(path, options, names, make, waterfall=waterfall)
