"""Write a file so that a crash or a full disk leaves the old one whole."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fsgui.errors import InputError
from fsgui.input_files import check_is_no_input, note_written


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Choose a folder that exists, is writable and has room."
        ) from None


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """No other fsgui, on any machine, may write this file meanwhile."""
    from filelock import FileLock, Timeout

    target = path.resolve()
    lock_file = target.with_name(f".{target.name[:200]}.lock")
    with writing(path):
        if not target.parent.is_dir():
            raise OSError("there is no such folder")
        try:
            held = FileLock(lock_file, timeout=0).acquire()
        except Timeout:
            raise InputError(f"Another fsgui is writing {path}. Wait until it ends, or name another file.") from None
    with held:
        try:
            yield
        finally:
            with suppress(OSError):
                lock_file.unlink()


@contextmanager
def replacing(path: Path, *, is_update: bool = False) -> Iterator[Path]:
    """Gives a temporary path with the same suffix, which takes the place of `path` once it is complete.

    A file that was read is refused, unless this `is_update` of it, which keeps what it held.
    """
    if not is_update:
        check_is_no_input(path)
    target = path.resolve()
    temporary = target.with_name(f".fsgui-{os.urandom(6).hex()}{target.suffix}")
    try:
        with writing(path):
            if target.exists() and not target.is_file():
                raise OSError("it is no regular file")
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
            note_written(target)
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: Path, text: str, *, is_update: bool = False) -> None:
    with replacing(path, is_update=is_update) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
