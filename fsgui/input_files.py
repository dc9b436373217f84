"""The files that this process has read, so that nothing it writes takes the place of one."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from fsgui.errors import InputError

# By device and inode, since one file can have many names.
_read: dict[tuple[int, int], Path] = {}
_written: set[tuple[int, int, int]] = set()


def protect(path: Path, *, even_if_written: bool = False) -> None:
    """A file that this process wrote is an output, and may be written again."""
    with suppress(OSError, ValueError):
        status = path.stat()
        if even_if_written or (status.st_dev, status.st_ino, status.st_mtime_ns) not in _written:
            _read[status.st_dev, status.st_ino] = path.absolute()


def note_written(path: Path) -> None:
    status = path.stat()
    _written.add((status.st_dev, status.st_ino, status.st_mtime_ns))


def check_is_no_input(path: Path) -> None:
    try:
        status = path.stat()
        known = _read.get((status.st_dev, status.st_ino))
        is_input = known is not None and known.samefile(path)  # a deleted file's inode is used again
    except (OSError, ValueError):
        return
    if is_input:
        raise InputError(f"{path} is an input file, and is left as it is. Choose another name.")


def forget_files() -> None:
    """For a command that begins in a process which has run another."""
    _read.clear()
    _written.clear()
