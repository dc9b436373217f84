"""One column against another, as points with errors and limits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fsgui.arrays import Flags, Floats
from fsgui.errors import InputError
from fsgui.export.project.cells import Cell, Limit, Measured, Number
from fsgui.export.project.columns import COMPONENTS, TableColumn, column_named, default_keys, offered_columns
from fsgui.export.project.rows import SourceTable
from fsgui.formatting import counted, format_date

_ANGLES = ("angle_deg", "chi0_deg")
_SIZES = ("pol_percent", "seen_percent", "pol_flux", "seen_flux", "stokes_i", "rm_spread")
_LOG_FROM_RATIO, _TIMES_BELOW_DAYS = 100, 2


@dataclass(frozen=True, eq=False)
class Axis:
    """A value for each source: NaN if it has none, or none that this axis can show."""

    label: str
    values: Floats
    low: Floats
    high: Floats
    is_limit: Flags
    is_log: bool = False
    is_date: bool = False

    @classmethod
    def of(cls, column: TableColumn, cells: Sequence[Cell], is_log: bool | None = False) -> Axis:
        known = [cell.value if isinstance(cell, Measured | Limit | Number) else math.nan for cell in cells]
        values, is_date = np.array(known, dtype=float), column.key == "date"
        values[~np.isfinite(values)] = math.nan
        if column.key.startswith(_ANGLES) and np.isfinite(values).any():  # so that 179° and 1° stand together
            mean = np.degrees(np.angle(np.nansum(np.exp(2j * np.radians(values))))) / 2 % 180
            values = (values - mean + 90) % 180 + mean - 90
        below, above = (np.array([getattr(cell, side, 0.0) for cell in cells]) for side in ("below", "above"))
        low, known_values, label = values - below, values[np.isfinite(values)], column.label
        if is_log is None and column.key in _SIZES and known_values.size:
            is_log = 0 < _LOG_FROM_RATIO * known_values.min() < known_values.max()
        if is_log := bool(is_log) and not is_date:
            values[values <= 0] = math.nan
            # A bar that reaches zero ends below all else.
            floor = np.r_[low[low > 0], values[values > 0]].min(initial=math.inf) / 2
            low = np.where(low > 0, low, floor)
        if is_date and known_values.size and np.ptp(known_values) < _TIMES_BELOW_DAYS:
            label = f"Time (UTC) from {format_date(math.floor(known_values.min()))}"
        is_limit = np.array([isinstance(cell, Limit) for cell in cells], dtype=bool)
        return cls(label, values, low, values + above, is_limit, bool(is_log), is_date)


@dataclass(frozen=True, eq=False)
class Points:
    x: Axis
    y: Axis
    is_doubtful: Flags
    """Those are drawn hollow."""

    @property
    def is_shown(self) -> Flags:
        return np.isfinite(self.x.values) & np.isfinite(self.y.values)

    @property
    def count_text(self) -> str:
        return f"{self.is_shown.sum():,} of {counted(self.is_shown.size, 'source')}"

    @property
    def has_limits(self) -> bool:
        return bool(((self.x.is_limit | self.y.is_limit) & self.is_shown).any())

    @property
    def has_doubts(self) -> bool:
        return bool((self.is_doubtful & self.is_shown).any())

    def groups(self) -> list[tuple[str, bool, Flags]]:
        """Those that are drawn alike: `value`, `x limit` or `y limit`; whether they are doubtful; and which."""
        kinds = {"value": ~self.x.is_limit & ~self.y.is_limit, "x limit": self.x.is_limit & ~self.y.is_limit}
        return [
            (kind, is_doubtful, self.is_shown & which & (self.is_doubtful == is_doubtful))
            for kind, which in (kinds | {"y limit": self.y.is_limit}).items()
            for is_doubtful in (False, True)
        ]


def plottable_columns(table: SourceTable) -> dict[str, TableColumn]:
    numbers = [each for each in offered_columns(table).values() if not each.is_text]
    most = max([table.fit_settings.max_components, *(len(row.components) for row in table.rows)])
    flat = [each for each in numbers if each.group != COMPONENTS]
    flat += [each.of_component(k) for k in range(most) for each in numbers if each.group == COMPONENTS]
    return {each.key: each for each in flat}


def default_axes(table: SourceTable) -> tuple[str, str]:
    """Epochs are plotted against their dates; other sources, against how polarized they are."""
    keys = default_keys(table)
    rm = "rm_mean" if "rm_mean" in keys else "peak_rm"
    if len({each.mjd for each in table.spectra} - {None}) > 1:
        return "date", rm
    amount = next((key for key in ("pol_percent", "seen_percent", "pol_flux", "seen_flux") if key in keys), "pol_flux")
    return amount, "rm_spread" if "rm_spread" in keys else rm


def plotted_columns(table: SourceTable) -> list[TableColumn]:
    """Along x and y. A component's column without a number is that of the first."""
    offered, settings = plottable_columns(table), table.settings
    keys = (key or usual for key, usual in zip((settings.x, settings.y), default_axes(table), strict=True))
    return [column_named(f"{key}_1" if f"{key}_1" in offered and key not in offered else key, offered) for key in keys]


def points_of(table: SourceTable) -> Points:
    axes = []
    for column, is_log in zip(plotted_columns(table), (table.settings.log_x, table.settings.log_y), strict=True):
        if table.flux_unit is None and column.is_flux:
            raise InputError("The sources' fluxes are in units that cannot be compared. Plot a fraction instead.")
        axes.append(Axis.of(column, [column.get(row) for row in table.rows], is_log))
    statuses = [row.result.verdict.status if row.result else "" for row in table.rows]
    return Points(axes[0], axes[1], np.array([status in ("doubtful", "no_fit") for status in statuses], dtype=bool))
