"""The settings of a project's table, atlas and plot."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from fsgui.errors import InputError

ATLAS_LAYOUTS = {"panel": "A panel for each source", "page": "A page for each source"}


@dataclass(frozen=True, kw_only=True)
class TableSettings:
    """None of it changes a number. Columns go by their names, and by default they suit the sources."""

    columns: tuple[str, ...] | None = None
    layout: str = "panel"
    x: str | None = None
    y: str | None = None
    log_x: bool | None = None
    log_y: bool | None = None
    """None makes an axis logarithmic if it holds fluxes, fractions or spreads that differ a hundredfold."""

    def __post_init__(self) -> None:
        given: Any = self.columns
        if given is not None:
            names = re.split(r"\s*,\s*", given.strip()) if isinstance(given, str) else given
            object.__setattr__(self, "columns", tuple(dict.fromkeys(names)))
            if not self.columns:
                raise InputError("The table has no columns. Choose at least one.")
        if self.layout not in ATLAS_LAYOUTS:
            raise InputError(f"There is no layout {self.layout!r}. Choose {' or '.join(ATLAS_LAYOUTS)}.")
