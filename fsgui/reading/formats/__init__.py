"""The table of file formats: a new one is a module here, and a row. The table loads no heavy library."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name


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


def _begins(*starts: bytes) -> Callable[[bytes, Path], bool]:
    return lambda head, _: head.startswith(starts)


def _is_cube(head: bytes, path: Path) -> bool:
    return head.startswith(_FITS) and resolve_name(f"{_HERE}.cubes:holds_cube")(path)


_HERE, _FITS = __name__, b"SIMPLE  ="
# The first that recognises a file takes it.
FORMATS = [
    Format("FITS cubes", (".fits",), _is_cube, f"{_HERE}.cubes:open_cube", f"{_HERE}.cubes:stokes_of_cube", True),
    Format("FITS tables", (".fits",), _begins(_FITS), f"{_HERE}.astropy_tables:open_fits"),
    Format("VOTables", (".vot", ".xml"), _begins(b"<?xml", b"<VOTABLE"), f"{_HERE}.astropy_tables:open_votable"),
    Format("ECSV tables", (".ecsv",), _begins(b"# %ECSV"), f"{_HERE}.astropy_tables:open_ecsv"),
    Format(
        "Workspaces",
        (".fsgui",),
        lambda head, path: head.startswith(b"{") or path.suffix == ".fsgui",
        f"{_HERE}.workspace:open_workspace",
    ),
    Format(
        "Text tables and profiles",
        (".txt", ".dat", ".csv", ".tsv"),
        lambda head, _: not head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")),
        f"{_HERE}.text:open_text",
        f"{_HERE}.text:stokes_of_text",
    ),
]
