"""DS9 and CRTF text, reworded where the `regions` package would misread it."""

from __future__ import annotations

import re

from fsgui.errors import InputError
from fsgui.reading.cubes.cube import Cube

_NUMBER = r"[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?"
_DS9_SHAPE = re.compile(
    r"(?im)(?:^|;)\s*[-+]?(?:circle|ellipse|box|polygon|point|annulus|[eb]?panda)"
    r"(?:\s*\(\s*[-+\d]| +[-+\d][^\s,]* +[-+\d])"
)
_PAIR = re.compile(r"\[\s*([^][,]+?)\s*,\s*([^][,]+?)\s*\]")
_PER_DEGREE = {"arcsec": 3600.0, '"': 3600.0, "arcmin": 60.0, "'": 60.0, "deg": 1.0}
_CRTF_FRAMES = {"GLON": "GALACTIC", "FK4": "B1950", "FK5": "J2000"}


def is_region_text(text: str) -> bool:
    return text.lstrip().startswith(("#CRTF", "# Region file")) or bool(_DS9_SHAPE.search(text))


def plain_ds9(text: str, cube: Cube) -> str:
    if re.search(r"(?im)(?:^|;)\s*[-+]?[eb]?panda\b", text):
        raise InputError("a panda region cannot be summed. Use an annulus or a polygon.")
    is_cut = any(cube.header.get(key, usual) != usual for key, usual in (("LTV1", 0), ("LTV2", 0), ("LTM1_1", 1)))
    if is_cut and re.search(r"(?im)^physical\b", text):
        raise InputError("the regions are in physical coordinates, and this is a cut-out. Save them on the sky.")
    text = re.sub(r"(?<=\d)p(?=\s*[,)])", "", re.sub(r"(?im)^physical\b", "image", text))
    # An annulus may begin at its centre.
    return "image\n" + re.sub(r"(?i)(annulus\([^,]+,[^,]+,\s*)0(?:\.0*)?(?=[\"',])", r"\g<1>0.0001", text)


def _in_unit(sizes: str, cube: Cube, *, is_pixels: bool) -> str:
    """A shape's sizes in the kind of unit that its centre has. The angle that ends an ellipse or a box stays."""
    if (pixel_deg := cube.pixel_deg) is None:
        return sizes

    def converted(match: re.Match[str]) -> str:
        if match[2] == "pix":
            return match[0] if is_pixels else f"{float(match[1]) * pixel_deg * 3600:.9f}arcsec"
        return f"{float(match[1]) / _PER_DEGREE[match[2]] / pixel_deg:.6f}pix" if is_pixels else match[0]

    return re.sub(rf"({_NUMBER})\s*(pix|arcsec|arcmin|deg|\"|')", converted, sizes)


def _plain_crtf_line(line: str, cube: Cube, has_global_frame: bool) -> str:
    if not (shape := re.match(r"(\s*[-+]?\s*(?:ann\s+)?)([a-z]+)\s*(\[[^=]*\])(.*)", line)):
        return line
    before, kind, numbers, after = shape.groups()
    if not (pairs := [*_PAIR.finditer(numbers)]):
        return line
    is_pixels = pairs[0][1].endswith("pix")
    if kind == "box" and len(pairs) == 2:  # its width would lack the cosine of the declination
        (left, bottom), (right, top) = (pair.groups() for pair in pairs)
        kind, numbers = "poly", f"[[{left}, {bottom}], [{right}, {bottom}], [{right}, {top}], [{left}, {top}]]"
    elif kind in ("circle", "annulus", "ellipse", "centerbox", "rotbox"):
        end = pairs[1].end() if pairs[1:] else len(numbers)
        numbers = (
            numbers[: pairs[0].end()]
            + _in_unit(numbers[pairs[0].end() : end], cube, is_pixels=is_pixels)
            + numbers[end:]
        )
    if is_pixels:
        after = f" coord=image, {re.sub(r'coord *= *[A-Za-z0-9]+ *,?', '', after).strip(' ,')}".rstrip(" ,")
    elif not has_global_frame and not re.search(r"coord *=", after):  # CASA then takes the image's own frame
        own = cube.sky and ("GLON" if cube.sky.wcs.lngtyp == "GLON" else cube.sky.wcs.radesys)
        after = f" coord={_CRTF_FRAMES.get(own, 'ICRS')}, {after.strip(' ,')}".rstrip(" ,")
    return f"{before}{kind} {numbers}{after}"


def plain_crtf(text: str, cube: Cube) -> str:
    has_global_frame = bool(re.search(r"(?m)^\s*global\b.*coord *=", text))
    return "\n".join(_plain_crtf_line(line, cube, has_global_frame) for line in text.splitlines())
