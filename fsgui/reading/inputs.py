"""From the files and folders that a user names to the inputs that they make."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name

from fsgui.errors import InputError
from fsgui.reading.formats import FORMATS
from fsgui.reading.options import ReadOptions
from fsgui.reading.partners import CHANNEL_IMAGE, sibling, stokes_in_name
from fsgui.reading.reader import format_of

Input = tuple[Path, ReadOptions]
_SUFFIXES = {suffix for each in FORMATS for suffix in each.suffixes}


def _lone_stokes(path: Path) -> str | None:
    try:
        if finder := format_of(path).stokes_finder:
            return resolve_name(finder)(path)
    except InputError:
        pass  # reported when the file is opened
    return None


def without_partners(files: Sequence[Path]) -> list[Path]:
    """A file of Stokes U, I or V alone is read with its Q file, so it must not count again."""
    given = set(files)

    def is_partner(path: Path) -> bool:
        stokes = stokes_in_name(path.name)
        q_file = sibling(path, stokes, "q") if stokes not in (None, "q") and stokes else None
        return q_file in given and q_file is not None and _lone_stokes(q_file) == "q"

    return [path for path in files if not is_partner(path)]


def _may_hold_spectra(path: Path) -> bool:
    """A workspace among them would bring each source again."""
    if path.name.startswith(".") or path.stem.lower() == "readme" or path.suffix.lower() not in _SUFFIXES:
        return False
    try:
        return path.is_file() and (path.suffix.lower() not in (".json", ".fsgui") or not format_of(path).is_workspace)
    except InputError:
        return True  # reported when the file is opened


def _files_in(folder: Path) -> list[Path]:
    """A folder of channel images is one input. So is an empty one, whose reader says what it lacks."""
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}. Make it readable.") from None
    if any(CHANNEL_IMAGE.fullmatch(file.name) for file in files):
        return [folder]
    return without_partners([*filter(_may_hold_spectra, files)]) or [folder]


def group_inputs(paths: Sequence[Path], options: ReadOptions) -> list[Input]:
    """A Q and a U file given together, perhaps with an I file, are one input. A folder stands for its files."""
    if len(paths) in (2, 3) and not options.u_file and all(path.is_file() for path in paths) and _lone_stokes(paths[0]):
        files = {_lone_stokes(path): path for path in paths}
        if len(files) == len(paths) and {"q", "u"} <= files.keys() <= {"q", "u", "i"}:
            i_file = str(files["i"]) if "i" in files else options.i_file
            return [(files["q"], replace(options, u_file=str(files["u"]), i_file=i_file))]
    paths = paths if options.u_file else without_partners(paths)
    return [(file, options) for path in paths for file in (_files_in(path) if path.is_dir() else [path])]
