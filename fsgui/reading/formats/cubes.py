"""FITS cubes, and folders with an image for each channel."""

from __future__ import annotations

from pathlib import Path

from astropy.io import fits

from fsgui.errors import naming
from fsgui.reading.astropy_errors import reading_with_astropy
from fsgui.reading.cubes.cube import label_of, load_cube
from fsgui.reading.cubes.extraction import extract
from fsgui.reading.cubes.image_file import ImageFile, image_in
from fsgui.reading.cubes.positions import read_positions
from fsgui.reading.options import ReadOptions
from fsgui.reading.sources import NeedsPosition, SourceList


def holds_cube(path: Path) -> bool:
    with reading_with_astropy("FITS"), fits.open(path) as hdus:
        has_table = any(isinstance(hdu, fits.BinTableHDU | fits.TableHDU) and not hdu.is_image for hdu in hdus)
        return image_in(hdus, 3 if has_table else 1) is not None


def stokes_of_cube(path: Path) -> str | None:
    """None unless the cube holds one Stokes parameter, and says which."""
    image = ImageFile.open(path, with_sky=False)
    return label_of(image) if len(image.stokes) == 1 else None


def open_cube(path: Path, options: ReadOptions) -> SourceList:
    cube = load_cube(path, options)
    if options.positions is not None:
        with naming(options.positions):
            wanted = read_positions(Path(options.positions), options, cube)
        names = list(wanted)
        return SourceList(
            path,
            options,
            names,
            lambda k: extract(cube, wanted[names[k]], names[k]),
            cube=cube,
            places=[*wanted.values()],
        )
    if not (options.pixel or options.position or options.region) and cube.shape[1:] != (1, 1):
        raise NeedsPosition(cube)
    spectrum = extract(cube, options)
    return SourceList(path, options, [spectrum.name], lambda _: spectrum, cube=cube)
