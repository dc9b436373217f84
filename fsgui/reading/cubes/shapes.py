"""DS9 and CRTF regions as sets of a cube's pixels. Each shape travels as one line of DS9 text."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units

from fsgui import limits
from fsgui.arrays import Flags
from fsgui.errors import InputError
from fsgui.reading.astropy_errors import reading_with_astropy
from fsgui.reading.cubes.cube import Cube
from fsgui.reading.cubes.region_text import is_region_text, plain_crtf, plain_ds9
from fsgui.reading.cubes.sky import equatorial_near, to_pixel
from fsgui.reading.decoding import read_text


@dataclass(frozen=True, eq=False)
class Footprint:
    """Some pixels, within a box."""

    rows: slice
    columns: slice
    inside: Flags

    @classmethod
    def circle(cls, x: int, y: int, radius: float) -> Footprint:
        offsets = np.arange(-int(radius), int(radius) + 1)
        box = (slice(at - int(radius), at + int(radius) + 1) for at in (y, x))
        return cls(next(box), next(box), np.hypot(offsets[:, None], offsets) <= radius)

    @property
    def centre(self) -> tuple[float, float]:
        y, x = np.nonzero(self.inside)
        return self.columns.start + float(x.mean()), self.rows.start + float(y.mean())

    def lies_within(self, cube: Cube) -> bool:
        return all(
            part.start >= 0 and part.stop <= size
            for part, size in zip((self.rows, self.columns), cube.shape[1:], strict=True)
        )


def _in_pixels(region: Any, cube: Cube) -> Any:
    if not hasattr(region, "to_pixel"):
        return region
    if not cube.has_positions:
        raise InputError("the cube has no sky coordinates. Save the regions in image coordinates.")
    anchor = region.center if hasattr(region, "center") else region.vertices[0]
    x, y = to_pixel(cube.sky, anchor)
    if not np.isfinite([x, y]).all():
        raise InputError("a region lies on the far side of the sky. Check that it belongs to this cube.")
    if hasattr(region, "angle"):  # it counts from the axes of the region's own frame, such as the Galactic one
        north = anchor.directional_offset_by(0 * units.deg, 1 * units.arcsec)
        region = region.copy(center=anchor.icrs, angle=region.angle + anchor.icrs.position_angle(north.icrs))
    return region.to_pixel(equatorial_near(cube.sky, x, y))


def parse_shapes(text: str, cube: Cube) -> list[Any]:
    """As pixel regions. Labels, lines and rulers hold no pixels, and are left out."""
    import regions

    with reading_with_astropy("region"):
        is_crtf = text.lstrip().startswith("#CRTF")
        found = regions.Regions.parse(
            (plain_crtf if is_crtf else plain_ds9)(text, cube), format="crtf" if is_crtf else "ds9"
        )
        kept = [each for each in found if not type(each).__name__.startswith(("Text", "Line"))]
        shapes = [_in_pixels(each, cube) for each in kept if each.meta.get("type") != "ann"]
    if not any(each.meta.get("include", True) for each in shapes):
        raise InputError(
            "found no region. Give a circle, ellipse, box, polygon, annulus or point, as DS9 or CASA saves it."
        )
    return shapes


def as_text(shapes: Iterable[Any]) -> str:
    """On one line, in image coordinates."""
    parts = []
    for shape in shapes:
        plain = shape.copy(meta=type(shape.meta)(), visual=type(shape.visual)())
        sign = "" if shape.meta.get("include", True) else "-"
        parts.append(sign + plain.serialize(format="ds9", precision=3).strip().splitlines()[-1])
    return "; ".join(["image", *parts])


def sources_in_regions(text: str, cube: Cube) -> list[tuple[str, str]]:
    """Each shape's label and text. Shapes that exclude are cut out of those that they touch."""
    shapes = parse_shapes(text, cube)
    holes = [each for each in shapes if not each.meta.get("include", True)]
    return [
        (
            str(each.meta.get("text") or each.meta.get("label") or "").strip(),
            as_text([each, *(hole for hole in holes if hole.bounding_box.intersection(each.bounding_box))]),
        )
        for each in shapes
        if each.meta.get("include", True)
    ]


def footprint_of(region: str, cube: Cube, *, may_be_large: bool = False) -> Footprint:
    """The pixels of the cube whose centres lie in these shapes, given as text or as a file."""
    import regions

    shapes = parse_shapes(region if is_region_text(region) else read_text(Path(region)), cube)
    wanted = [each for each in shapes if each.meta.get("include", True)]
    box = wanted[0].bounding_box
    for each in wanted[1:]:
        box = box.union(each.bounding_box)
    (ny, nx), most = cube.shape[1:], 2 * limits.MAX_APERTURE_PIXELS
    if not may_be_large and (
        max(box.shape) > most or box.ixmin < -1 or box.iymin < -1 or box.ixmax > nx + 1 or box.iymax > ny + 1
    ):
        raise InputError(f"the region leaves the cube, or is over the limit of {most} pixels across. Make it smaller.")
    rows, columns = slice(max(box.iymin, 0), min(box.iymax, ny)), slice(max(box.ixmin, 0), min(box.ixmax, nx))
    y, x = np.broadcast_arrays(np.arange(rows.start, rows.stop)[:, None], np.arange(columns.start, columns.stop))
    inside = np.zeros(x.shape, bool)
    for each in sorted(shapes, key=lambda each: not each.meta.get("include", True)):
        own = each.copy(meta=regions.RegionMeta()).contains(regions.PixCoord(x, y))
        if not own.any() and hasattr(each, "center"):  # a point, or a shape between the pixels' centres
            own = (x == round(float(each.center.x))) & (y == round(float(each.center.y)))
        inside = inside | own if each.meta.get("include", True) else inside & ~own
    if not inside.any():
        raise InputError("the region holds no pixel of the cube. Check that it belongs to this cube.")
    return Footprint(rows, columns, inside)


def region_file_text(named: Iterable[tuple[str, str]], cube: Cube, *, is_crtf: bool) -> str:
    """Each source's name and shapes; on the sky, if the cube has coordinates."""
    import regions

    found = []
    for name, text in named:
        for shape in parse_shapes(text, cube):
            box = shape.bounding_box.center
            placed = shape.to_sky(equatorial_near(cube.sky, box[1], box[0])) if cube.has_positions else shape
            placed.meta["label" if is_crtf else "text"] = re.sub(r"[{}'\"\n;]", " ", name)
            if is_crtf and type(placed).__name__.startswith("Point"):
                placed.visual["symbol"] = "."
            found.append(placed)
    options = {"coordsys": "icrs" if cube.has_positions else "image", "fmt": ".8f"} if is_crtf else {}
    return regions.Regions(found).serialize(format="crtf" if is_crtf else "ds9", **options)
