"""The table of file formats: a new one is a module here, and a row. The table loads no heavy library."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from pkgutil import resolve_name

from fsgui.reading.partners import stokes_in_name


@dataclass(frozen=True)
class Format:
    title: str
    suffixes: tuple[str, ...]
    """For the file dialog. A file is told by its content."""
    recognises: Callable[[bytes, Path], bool]
    """From the file's first bytes, without any byte-order mark or leading space."""
    opener: str
    """`module:function`, which takes a path and ReadOptions and gives a SourceList."""
    stokes_finder: str | None = None
    """`module:function`, which says whether a path holds "q", "u" or "i" alone."""
    has_pixels: bool = False
    may_have_times: bool = False
    is_workspace: bool = False


def _begins(*starts: bytes) -> Callable[[bytes, Path], bool]:
    return lambda head, _: head.startswith(starts)


def _is_cube(head: bytes, path: Path) -> bool:
    return head.startswith(_FITS) and resolve_name(f"{_HERE}.cubes:holds_cube")(path)


def _is_cds(head: bytes, path: Path) -> bool:
    """A journal's table describes itself, and one from the CDS is described by the ReadMe beside it."""
    if re.search(rb"(?m)^Byte-by-byte Description", head):
        return True
    readme = path.with_name("ReadMe")
    if not os.access(readme, os.R_OK) or not readme.is_file():
        return False
    described = re.findall(r"(?m)^Byte-by-byte Description of file: *(.*)", readme.read_text("latin-1"))
    return any(fnmatch(path.name, name) for names in described for name in re.split("[ ,]+", names))


def _is_numpy(head: bytes, _: Path) -> bool:
    return head.startswith(b"\x93NUMPY") or (head.startswith(b"PK\x03\x04") and b".npy" in head[:300])


def _is_polkat(head: bytes, _: Path) -> bool:
    return head.startswith(b"{") and bool(re.search(rb'"(?:MFS|CHAN)"\s*:', head)) and b"fsgui" not in head[:100]


def _is_text_matrix(head: bytes, path: Path) -> bool:
    line = next((line for line in head.splitlines() if line.strip() and not line.startswith(b"#")), b"")
    is_wide = len(line.replace(b",", b" ").split()) > _MOST_TABLE_COLUMNS and not re.search(rb"[^-+.,\s\deEnNaA]", line)
    is_named = re.search(rb"(?im)^#.*\bfreq.*\bQ\b.*\bU\b", head)
    return is_wide and not is_named and stokes_in_name(path.name) in ("i", "q", "u")


_MOST_TABLE_COLUMNS, _DYNAMIC = 14, f"{__name__}.dynamic_files"
_HERE, _FITS = __name__, b"SIMPLE  ="
# The first that recognises a file takes it.
FORMATS = [
    Format("Folders of channel images", (), lambda _, path: path.is_dir(), f"{_HERE}.cubes:open_cube", None, True),
    Format(
        "PSRFITS archives",
        (".ar", ".rf", ".calib", ".fits"),
        lambda head, _: head.startswith(_FITS) and bool(re.search(rb"FITSTYPE= 'PSRFITS", head)),
        f"{_HERE}.psrfits:open_archive",
        may_have_times=True,
    ),
    Format("FITS cubes", (".fits",), _is_cube, f"{_HERE}.cubes:open_cube", f"{_HERE}.cubes:stokes_of_cube", True),
    Format("FITS tables", (".fits",), _begins(_FITS), f"{_HERE}.astropy_tables:open_fits"),
    Format("VOTables", (".vot", ".xml"), _begins(b"<?xml", b"<VOTABLE"), f"{_HERE}.astropy_tables:open_votable"),
    Format("ECSV tables", (".ecsv",), _begins(b"# %ECSV"), f"{_HERE}.astropy_tables:open_ecsv"),
    Format("Journal and CDS tables", (".mrt", ".txt", ".dat"), _is_cds, f"{_HERE}.astropy_tables:open_cds"),
    Format(
        "NumPy arrays",
        (".npy", ".npz"),
        _is_numpy,
        f"{_HERE}.numpy_files:open_numpy",
        f"{_HERE}.numpy_files:stokes_of_matrix",
        may_have_times=True,
    ),
    Format(
        "NetCDF dynamic spectra",
        (".nc",),
        _begins(b"CDF\x01", b"CDF\x02"),
        f"{_DYNAMIC}:open_netcdf",
        f"{_DYNAMIC}:stokes_of_netcdf",
        may_have_times=True,
    ),
    Format(
        "DStools dynamic spectra", (".ds", ".h5"), _begins(b"\x89HDF"), f"{_DYNAMIC}:open_hdf5", may_have_times=True
    ),
    Format(
        "Text matrices",
        (".txt", ".dat"),
        _is_text_matrix,
        f"{_DYNAMIC}:open_text_matrix",
        f"{_DYNAMIC}:stokes_of_text_matrix",
        may_have_times=True,
    ),
    Format("polkat's JSON", (".json",), _is_polkat, f"{_HERE}.polkat:open_polkat"),
    Format(
        "Workspaces",
        (".fsgui",),
        lambda head, path: head.startswith(b"{") or path.suffix == ".fsgui",
        f"{_HERE}.workspace:open_workspace",
        is_workspace=True,
    ),
    Format(
        "Text tables and profiles",
        (".txt", ".dat", ".csv", ".tsv"),
        lambda head, _: not head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")),
        f"{_HERE}.text:open_text",
        f"{_HERE}.text:stokes_of_text",
    ),
]
