"""The Stokes planes of one field, whether they lie in one file, in one for each parameter, or in a folder."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from astropy.wcs.utils import proj_plane_pixel_area

from fsgui.arrays import Floats
from fsgui.errors import InputError
from fsgui.formatting import counted
from fsgui.reading.columns.spectral_axis import to_hz, unit_from_size
from fsgui.reading.cubes.image_file import ImageFile
from fsgui.reading.cubes.sky import frame_of
from fsgui.reading.formats.text_table import read_numbers
from fsgui.reading.options import ReadOptions, axis_unit_named
from fsgui.reading.partners import (
    CHANNEL_IMAGE,
    FEED_PRODUCTS,
    check_stokes,
    feeds_in_name,
    find_partners,
    stokes_in_name,
)
from fsgui.reading.table import Column

# The system maps megabytes around each place that is touched.
_CHANNELS_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Planes:
    """One Stokes parameter: a file with every channel, or a file for each."""

    files: Sequence[ImageFile]
    index: int = 0
    sign: int = 1

    def read(self, channels: slice, rows: slice, columns: slice, dtype: Any = float) -> Floats:
        if len(self.files) == 1:
            first, stop, _ = channels.indices(self.files[0].shape[0])
            groups = (slice(k, min(k + _CHANNELS_AT_ONCE, stop)) for k in range(first, stop, _CHANNELS_AT_ONCE))
            values = np.concatenate([self.files[0].read(self.index, group, rows, columns, dtype) for group in groups])
        else:
            values = np.concatenate([each.read(0, slice(1), rows, columns, dtype) for each in self.files[channels]])
        return values if self.sign > 0 else -values


@dataclass(frozen=True, eq=False)
class Cube:
    path: Path
    planes: dict[str, Planes]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    total_image: ImageFile | None = None
    """A Stokes I of one plane, which is shown but gives no spectrum."""
    known_noise: dict[object, Any] = field(default_factory=dict)
    """Kept by `noise.noise_at`, since many sources share a cell."""

    @property
    def _files(self) -> Sequence[ImageFile]:
        return self.planes["q"].files

    @property
    def header(self) -> Any:
        """That of Stokes Q."""
        return self._files[0].header

    @property
    def sky(self) -> Any:
        return self._files[0].sky

    @property
    def shape(self) -> tuple[int, int, int]:
        return sum(each.shape[0] for each in self._files), *self._files[0].shape[1:]

    @cached_property
    def pixel_deg(self) -> float | None:
        return math.sqrt(proj_plane_pixel_area(self.sky)) if self.sky else None

    @property
    def has_positions(self) -> bool:
        return self.sky is not None and frame_of(self.sky) is not None

    def beams_of(self, stokes: str) -> Floats:
        """For each channel: the major and minor axes in pixels, and the position angle.

        A channel without a beam has the median one, and a Stokes parameter without any has another's. NaN if unknown.
        """
        planes, scale = self.planes[stokes], 1 / (self.pixel_deg or math.nan)
        beams = np.concatenate([each.beams[planes.index] for each in planes.files]) * [scale, scale, 1]
        if (is_known := np.isfinite(beams[:, 0])).any():
            return np.where(is_known[:, None], beams, np.median(beams[is_known], axis=0))
        lender = next(filter(self.has_own_beam, self.planes), None)
        return beams if lender is None or self.pixel_deg is None else self.beams_of(lender)

    @property
    def beam_deg(self) -> tuple[float, float, float] | None:
        """That of Q, at the median channel."""
        planes = self.planes[next(filter(self.has_own_beam, self.planes), "q")]
        beams = np.concatenate([each.beams[planes.index] for each in planes.files])
        if not (known := beams[np.isfinite(beams[:, 0])]).size:
            return None
        major, minor, angle = np.median(known, axis=0).tolist()
        return major, minor, angle

    def has_own_beam(self, stokes: str) -> bool:
        planes = self.planes[stokes]
        return any(np.isfinite(each.beams[planes.index, :, 0]).any() for each in planes.files)

    @cached_property
    def beams(self) -> Floats:
        return self.beams_of("q")

    def freq_hz(self, freq_file: str | None) -> Floats:
        column = self.spectral_columns(freq_file)[0]
        unit = axis_unit_named(column.unit or "") or unit_from_size(column.values, is_named_frequency=True)[0]
        return to_hz(column.values, unit)

    def spectral_columns(self, freq_file: str | None) -> list[Column]:
        if freq_file is not None:
            if (column := read_numbers(Path(freq_file))).values.size != self.shape[0]:
                raise InputError(
                    f"{freq_file}: expected one column of {self.shape[0]} frequencies, one for each plane."
                )
            return [replace(column, name="freq")]
        known = [each.frequencies for each in self._files if each.frequencies]
        if len(known) < len(self._files):
            raise InputError(
                "the header gives no frequencies, nor velocities with RESTFRQ. List them in a file (--freq-file)."
            )
        columns = [Column(np.concatenate([values for values, _ in known]), "freq", known[0][1])]
        widths = [each.widths_hz for each in self._files if each.widths_hz is not None]
        if len(widths) == len(self._files):
            columns.append(Column(np.concatenate(widths), "width", "Hz"))
        return columns


def _corners(image: ImageFile) -> Floats:
    return image.sky.wcs_pix2world([[0, 0], image.shape[:0:-1]], 0) if image.sky else np.zeros((2, 2))


def _has_same_pixels(one: ImageFile, other: ImageFile) -> bool:
    return one.shape[1:] == other.shape[1:] and np.allclose(_corners(one), _corners(other), 0, 1e-5, equal_nan=True)


def _has_same_channels(one: ImageFile, other: ImageFile) -> bool:
    if one.shape[0] != other.shape[0] or one.frequencies is None or other.frequencies is None:
        return one.shape[0] == other.shape[0]
    return np.allclose(one.frequencies[0], other.frequencies[0], 1e-9, 0)


def label_of(image: ImageFile) -> str | None:
    """A cube that is made by hand often has the header of Stokes I, so there its name counts for more."""
    named = stokes_in_name(image.path.name)
    return named if image.stokes[0] in (None, "i") and named else image.stokes[0]


def _with_iau_angles(cube: Cube) -> Cube:
    if not (u := cube.planes["u"]).files[0].is_cosmo:
        return cube
    note = "Reversed the sign of U, from the COSMO to the IAU convention."
    return replace(cube, planes=cube.planes | {"u": replace(u, sign=-1)}, notes=[*cube.notes, note])


def _of_stokes_parameters(image: ImageFile) -> ImageFile:
    is_unlabelled = image.stokes[0] in (None, "i") and not stokes_in_name(image.path.name)
    named = feeds_in_name(image.path) if is_unlabelled else []
    if products := [name.upper() for name in (*image.stokes, *named) if name and name in FEED_PRODUCTS]:
        raise InputError(
            f"{image.path.name} holds the feed product {', '.join(products)}, and no Stokes parameter. Image the data "
            "as I, Q and U."
        )
    return image


def _in_files(path: Path, options: ReadOptions) -> Cube:
    first = _of_stokes_parameters(ImageFile.open(path))
    if first.shape[0] == 1:
        raise InputError("this image has one channel. Give a cube, or the folder that holds an image for each channel.")
    if {"q", "u"} <= set(first.stokes):
        return Cube(path, {s: Planes([first], first.stokes.index(s)) for s in "quiv" if s in first.stokes})
    if len(first.stokes) > 1:
        raise InputError("the cube's Stokes axis does not hold both Q and U. Image them as IQUV.")
    paths, notes = find_partners(path, label_of(first), options)
    images = {
        stokes: first if file == path else _of_stokes_parameters(ImageFile.open(file)) for stokes, file in paths.items()
    }
    cube = Cube(path, {}, notes)
    if is_copied := images["q"].stokes == images["u"].stokes != [None] and len(images["u"].stokes) == 1:
        cube.warnings.append("The Q and U files have the same Stokes label, so their names or their order decide.")
    for stokes, image in images.items():
        if is_copied or stokes not in image.stokes:
            check_stokes(image.path, stokes, stokes_in_name(image.path.name) if is_copied else label_of(image))
        if stokes == "i" and image.shape[0] == 1:
            cube.notes.append(f"{image.path.name} has one plane, so the spectrum has no Stokes I.")
            cube = replace(cube, total_image=image if _has_same_pixels(image, first) else None)
        elif stokes == "v" and not (_has_same_pixels(image, first) and _has_same_channels(image, first)):
            cube.notes.append(f"{image.path.name} is not used: it has other pixels or channels.")
        elif _has_same_pixels(image, first) and _has_same_channels(image, first):
            cube.planes[stokes] = Planes([image], image.stokes.index(stokes) if stokes in image.stokes else 0)
        else:
            raise InputError(f"{image.path.name} has other pixels or channels than {path.name}. Regrid them alike.")
    return cube


def _in_folder(path: Path) -> Cube:
    found: dict[tuple[str, str], dict[str, dict[int, Path]]] = defaultdict(lambda: defaultdict(dict))
    for file in path.iterdir():
        if match := CHANNEL_IMAGE.fullmatch(file.name):
            found[match["field"], match["kind"]][match["stokes"].lower()][int(match["channel"])] = file
    if len(fields := sorted({name for name, _ in found})) != 1:
        raise InputError(
            f"this folder holds the images of several fields, such as {fields[0]} and {fields[1]}. Give each its own."
            if fields
            else "this folder has no spectra, and no NAME-0000-Q-image.fits. Export a CASA image as FITS first."
        )
    (_, kind), files = max(found.items(), key=lambda item: item[0])  # corrected for the primary beam, if it is there
    channels = sorted(files["q"].keys() & files["u"].keys())
    if len(channels) < 2:
        raise InputError("this folder has too few channels with both a Q and a U image. Image them with -pol IQUV.")
    notes = [f"Read {len(channels)} channels from {fields[0]}-NNNN-*-{kind}.fits."]
    n_lone = len(files["q"].keys() ^ files["u"].keys())
    warnings = [f"Left out {counted(n_lone, 'channel')} with a Q or a U image alone."] if n_lone else []
    planes = {}
    for stokes in "quiv":
        if files[stokes].keys() >= set(channels):
            planes[stokes] = Planes([ImageFile.open(files[stokes][k], with_sky=k == channels[0]) for k in channels])
        elif files[stokes]:
            warnings.append(f"Stokes {stokes.upper()} is not used, since some channels lack its image.")
    first = planes["q"].files
    for each in planes.values():
        for image, like in zip(each.files, first, strict=True):
            is_alike = image.shape == (1, *first[0].shape[1:]) and _has_same_channels(image, like)
            if not is_alike or any(image.header.get(key) != first[0].header.get(key) for key in _GRID_KEYS):
                raise InputError(f"{image.path.name} has other pixels or channels than the rest. Image them alike.")
    return Cube(path, planes, notes, warnings)


_GRID_KEYS = [f"{key}{axis}" for key in ("CRVAL", "CRPIX", "CDELT") for axis in (1, 2)]


def load_cube(path: Path, options: ReadOptions) -> Cube:
    cube = _with_iau_angles(_in_folder(path) if path.is_dir() else _in_files(path, options))
    files = [planes.files[0] for planes in cube.planes.values()]
    cube.notes.extend(dict.fromkeys(text for each in files for text in each.notes))
    doubts = (text for each in files for text in each.warnings if not (options.freq_file and "--freq-file" in text))
    cube.warnings.extend(dict.fromkeys(doubts))
    return cube
