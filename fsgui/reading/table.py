"""A table as it stands in a file, before its columns have meanings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from fsgui.arrays import Floats
from fsgui.errors import InputError


@dataclass(frozen=True, eq=False)
class Column:
    values: Floats
    """NaN where a cell is blank or no number."""
    name: str = ""
    unit: str | None = None
    text: Sequence[str] | None = None
    """The cells as they were written."""
    first_bad_row: int | None = None
    """The first cell that is neither a number nor blank."""


@dataclass(frozen=True, eq=False)
class Table:
    columns: list[Column]
    comments: list[str] = field(default_factory=list)
    line_numbers: Sequence[int] | None = None
    assumptions: list[str] = field(default_factory=list)
    stray_header: str | None = None
    """A line that names Q and U, but not as many columns as there are."""

    @property
    def n_rows(self) -> int:
        return self.columns[0].values.size

    def place(self, row: int) -> str:
        return f"row {row + 1}" if self.line_numbers is None else f"line {self.line_numbers[row]}"


@dataclass(frozen=True)
class Meaning:
    """A role and a unit for each column, and what was assumed to find them."""

    roles: tuple[str, ...]
    units: tuple[str | None, ...]
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    smoothing: str | None = None
    """As `ReadOptions.smoothing`."""
    oversampling: float | None = None
    """If it was measured on more than this one spectrum."""


class UnclearTable(InputError):
    """The columns or their units need the user's word. `guess` is where an import preview starts."""

    def __init__(self, message: str, table: Table, guess: Meaning) -> None:
        super().__init__(message)
        self.table, self.guess = table, guess
