"""The finished maps of a cube, with what can be made from them."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from fsgui.maps.store import MapFiles


class Maps(MapFiles):
    """What `map_cube` gives: each map by its name, such as ``maps["rm"]``, with NaN where it is blank.

    Attributes
    ----------
    files
        The FITS file of each.
    notes, warnings
        What was chosen for the user, and what is amiss.
    elapsed_s
        From reading to writing.
    """

    def find_sources(self) -> Any:
        """An astropy table of the distinct, significant peaks. Written as a file, it serves as ``positions``."""
        from fsgui.maps.sources import source_table

        return source_table(self)

    def figure(self, name: str = "rm", path: str | os.PathLike[str] | None = None, **style: Any) -> Any:
        """One map for a paper, as a matplotlib figure; and with a `path`, as ``.pdf``, ``.svg`` or ``.png``.

        `style` is ``contours`` (of Stokes I) and ``vectors`` (``"electric"``, ``"magnetic"`` or ``"none"``); the
        colours' ``limits``, in the file's unit; and ``box``, as (left, right, bottom, top) in pixels.
        """
        from fsgui.maps.figure import map_figure

        return map_figure(self, name, None if path is None else Path(path), style)
