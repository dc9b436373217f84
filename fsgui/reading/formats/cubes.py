"""FITS cubes, and folders with an image for each channel."""

from __future__ import annotations

from pathlib import Path

from astropy.io import fits

from fsgui.data.spectrum import Spectrum
from fsgui.errors import naming
from fsgui.reading.astropy_errors import reading_with_astropy
from fsgui.reading.columns.extras import with_extras
from fsgui.reading.cubes.cube import Cube, label_of, load_cube
from fsgui.reading.cubes.extraction import extract
from fsgui.reading.cubes.image_file import ImageFile, image_in
from fsgui.reading.cubes.positions import Position, read_positions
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


def sources_at(cube: Cube, options: ReadOptions, wanted: dict[str, Position]) -> SourceList:
    names, positions = list(wanted), list(wanted.values())

    def make(k: int) -> Spectrum:
        return with_extras(extract(cube, positions[k].options, names[k]), positions[k].extras)

    return SourceList(cube.path, options, names, make, cube=cube, places=[each.options for each in positions])


def open_cube(path: Path, options: ReadOptions) -> SourceList:
    cube = load_cube(path, options)
    if options.positions is not None:
        with naming(options.positions):
            return sources_at(cube, options, read_positions(Path(options.positions), options, cube))
    if not (options.pixel or options.position or options.region) and cube.shape[1:] != (1, 1):
        raise NeedsPosition(cube)
    spectrum = extract(cube, options)
    return SourceList(path, options, [spectrum.name], lambda _: spectrum, cube=cube)
