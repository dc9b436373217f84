"""What a user can tell the readers, and the column layouts that they know. Loads no heavy library."""

from __future__ import annotations

import re
from dataclasses import dataclass, fields
from numbers import Real
from operator import index
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from fsgui.errors import InputError

ROLES = {
    "freq": "Frequency",
    "i": "Stokes I",
    "q": "Stokes Q",
    "u": "Stokes U",
    "v": "Stokes V",
    "di": "Error of I",
    "dq": "Error of Q",
    "du": "Error of U",
    "dv": "Error of V",
    "rms": "Error of Q and U",
    "p": "Polarized flux",
    "dp": "Error of the flux",
    "fraction": "Polarized fraction",
    "dfraction": "Error of the fraction",
    "pa": "Angle",
    "dpa": "Error of the angle",
    "weight": "Weight (0: masked)",
    "width": "Channel width",
    "flag": "Flag (not 0: masked)",
    "id": "Source name",
    "-": "Not used",
}
FREQ_UNITS = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
WAVELENGTH_UNITS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
AXIS_UNITS = (*FREQ_UNITS, *WAVELENGTH_UNITS, "m2")
"""`m2` is for a column of λ²."""

LAYOUTS = {
    "rmtools": ("freq i q u di dq du", "freq q u dq du", "freq i q u di dq du v dv"),
    "bwdepol": ("freq width i q u di dq du", "freq width q u dq du"),
    "firestarter": ("freq i di q dq u du",),
    "rmtoolkit": ("freq i di q dq u du",),
    "polkat": ("freq i q u v di dq du dv", "- freq i q u v - di dq du dv -"),
    "psrchive": ("freq i di q dq u du v dv",),
    "rmfit": ("- freq i di q dq u du v dv - - - - - -",),
    "rmnest": ("freq i di q dq u du v dv", "freq i q u v"),
}
LAYOUT_UNITS = {
    "firestarter": ("MHz", "mJy"),
    "psrchive": ("MHz", None),
    "rmnest": ("MHz", None),
    "rmfit": ("MHz", None),
}
SMOOTHINGS = ("none", "hanning")
_SECONDS = {"": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_ONE_FILE = ("u_file", "i_file", "freq_file", "positions")
FILE_OPTIONS = (*_ONE_FILE, "join")
Window = tuple[int, int]
"""The first and the last sample, counted from 0."""


def axis_unit_named(text: str) -> str | None:
    squashed = text.lower().replace("²", "2").translate(dict.fromkeys(map(ord, " ^*")))
    return next((unit for unit in AXIS_UNITS if unit.lower() == squashed), None)


def seconds_in(text: str) -> float:
    """From `1ms`, `64 us` or a number of seconds."""
    if match := re.fullmatch(r"\s*(\d*\.?\d+(?:e[-+]?\d+)?)\s*([mµun]?s|min|h|)\s*", text.lower()):
        return float(match[1]) * _SECONDS[match[2]]
    raise InputError(f"{text!r} is no time. Write it like 1ms, 64us or 10s.")


def _checked_window(name: str, given: Any) -> Window:
    try:
        first, last = map(index, given)
    except (TypeError, ValueError):
        first = last = -1
    if not 0 <= first <= last:
        raise InputError(f"{name} is {given!r}. Give the first and the last sample, counted from 0.")
    return first, last


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    format: str | None = None
    columns: tuple[str, ...] | None = None
    """A role for each column, with an optional unit: `("freq:MHz", "q:mJy", "u", "-", "rms")`."""
    freq_unit: str | None = None
    u_file: str | None = None
    """With this, the main file holds Stokes Q alone."""
    i_file: str | None = None
    freq_file: str | None = None
    """A frequency for each plane of a cube."""
    pixel: tuple[int, int] | None = None
    """x and y in a cube, counted from 0."""
    position: str | None = None
    """ICRS right ascension and declination, in degrees or sexagesimal."""
    positions: str | None = None
    """A table of them or of pixels, or a DS9 or CRTF region file."""
    aperture: float | None = None
    """A radius in pixels."""
    region: str | None = None
    """One shape in DS9's words, such as `image; ellipse(20, 30, 6, 4, 0)`, in which the flux is summed."""
    noise_region: str | None = None
    """Such a shape, or a region file, in which a cube's noise is measured."""
    dm: float | None = None
    """The dispersion measure to take out of a dynamic spectrum, in pc/cm³."""
    sample_time: float | None = None
    """In seconds, for a dynamic spectrum without times."""
    time: Window | None = None
    off_time: Window | None = None
    each_time: bool | None = None
    join: tuple[str, ...] | None = None
    """The files of other bands."""
    negate: str | None = None
    """`q` or `u`, whose sign is reversed. Like `rotate`, which follows it, it leaves the joined files alone."""
    rotate: float | None = None
    """Degrees to add to every polarization angle."""
    smoothing: str | None = None
    """Of neighbouring channels: `none` or `hanning`. By default it is measured."""

    def __post_init__(self) -> None:
        if self.format is not None:
            object.__setattr__(self, "format", self.format.lower().replace("-", "").replace("_", ""))
            if self.format not in LAYOUTS:
                raise InputError(f"There is no format {self.format!r}. Choose one of: {', '.join(LAYOUTS)}.")
        if self.freq_unit is not None:
            if (unit := axis_unit_named(self.freq_unit)) is None:
                raise InputError(f"{self.freq_unit!r} is no frequency unit. Choose one of: {', '.join(AXIS_UNITS)}.")
            object.__setattr__(self, "freq_unit", unit)
        if self.columns is not None:
            columns: Any = self.columns
            names = columns.replace(",", " ").split() if isinstance(columns, str) else columns
            object.__setattr__(self, "columns", tuple(names))
        for name in _ONE_FILE:
            if getattr(self, name) is not None:
                object.__setattr__(self, name, fspath(getattr(self, name)))
        if self.pixel is not None:
            object.__setattr__(self, "pixel", tuple(map(int, self.pixel)))
        if self.join is not None:
            files: Any = [self.join] if isinstance(self.join, str | PathLike) else self.join
            object.__setattr__(self, "join", tuple(map(fspath, files)) or None)
        object.__setattr__(self, "each_time", self.each_time or None)
        for name in ("time", "off_time"):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, _checked_window(name, given))
        if self.aperture is not None and not (isinstance(self.aperture, Real) and 0 <= self.aperture < 1e9):
            raise InputError(f"The aperture is {self.aperture!r}. Give a radius in pixels.")
        self._check_instrument()
        if self.region and (self.pixel or self.position or self.positions or self.aperture):
            raise InputError("Both a region and a position or an aperture were given. Give one of them.")
        if self.positions and (self.pixel or self.position):
            raise InputError("Both a table of positions and one position were given. Give one of them.")
        if self.format and self.columns:
            raise InputError("Both a format and columns were given. Give one of them.")
        if self.pixel and self.position:
            raise InputError("Both a pixel and a sky position were given. Give one of them.")

    def _check_instrument(self) -> None:
        for name, choices in (("negate", ("q", "u")), ("smoothing", SMOOTHINGS)):
            if (given := getattr(self, name)) is not None:
                if str(given).lower() not in choices:
                    raise InputError(f"{name} is {given!r}. Choose {' or '.join(choices)}.")
                object.__setattr__(self, name, given.lower())
        if isinstance(self.sample_time, str):
            object.__setattr__(self, "sample_time", seconds_in(self.sample_time))
        if self.noise_region is not None:
            object.__setattr__(self, "noise_region", fspath(self.noise_region))
        for name, low, high in (("rotate", -360, 360), ("dm", -1e5, 1e5), ("sample_time", 1e-12, 1e9)):
            if (given := getattr(self, name)) is not None and not (
                isinstance(given, Real) and low <= float(given) <= high
            ):
                raise InputError(f"{name} is {given!r}. Give a number from {low:g} to {high:g}.")

    @property
    def place(self) -> ReadOptions:
        """Those that say where in a cube."""
        names = ("pixel", "position", "positions", "aperture", "region", "noise_region")
        return ReadOptions(**{name: getattr(self, name) for name in names})

    @property
    def files(self) -> list[Path]:
        """Those that the options name."""
        return [Path(name) for name in (*(getattr(self, each) for each in _ONE_FILE), *(self.join or ())) if name]

    def given(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) is not None}
