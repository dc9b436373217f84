"""The maps on disk. Tiles go straight into the files, so memory stays flat and a run can resume."""

from __future__ import annotations

import json
import math
import os
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from fsgui.arrays import Floats
from fsgui.errors import InputError
from fsgui.export.safe_write import replacing, write_text, writing
from fsgui.input_files import check_is_no_input, note_written

UNFINISHED, RECORD = ".fsgui-unfinished", "maps.json"
_FITS_BLOCK, _SECONDS_BETWEEN_SYNCS = 2880, 5.0


def _shape(header: fits.Header) -> tuple[int, ...]:
    return tuple(header[f"NAXIS{axis}"] for axis in range(header["NAXIS"], 0, -1))


def mapped(path: Path, mode: Any = "r") -> Floats:
    """The data of a file that was made here. Its pages count as memory only while the array is held."""
    with path.open("rb") as file:
        header = fits.Header.fromfile(file)
        return np.memmap(path, ">f4", mode, file.tell(), _shape(header))


def stored_record(folder: Path) -> dict[str, Any]:
    """Empty if there is none that can be read."""
    with suppress(OSError, ValueError):
        if isinstance(record := json.loads((folder / RECORD).read_text(encoding="utf-8")), dict):
            return record
    return {}


class MapStore:
    """Unfinished maps lie in a hidden folder, so that nobody takes them for finished ones."""

    def __init__(self, folder: Path, headers: Mapping[str, fits.Header], key: str) -> None:
        self._folder, self.unfinished, self._headers = folder, folder / UNFINISHED, headers
        self._starts = {name: len(header.tostring()) for name, header in headers.items()}
        for name in headers:
            check_is_no_input(folder / f"{name}.fits")
        record = stored_record(self.unfinished)
        is_resumed = record.get("key") == key and all(self._path(name).is_file() for name in headers)
        self._key = key
        self.done: list[int] = record["done"] if is_resumed else []
        self.tally: dict[str, Any] = record["tally"] if is_resumed else {}
        """What those tiles have found."""
        self._synced = time.monotonic()
        if not is_resumed:
            with writing(folder):
                shutil.rmtree(self.unfinished, ignore_errors=True)
                self.unfinished.mkdir()
                self._create()

    def _path(self, name: str) -> Path:
        return self.unfinished / f"{name}.fits"

    def _create(self) -> None:
        sizes = {name: 4 * math.prod(_shape(header)) for name, header in self._headers.items()}
        # A mapped file on a full disk would end the process without a word.
        if (needed := sum(sizes.values())) > shutil.disk_usage(self.unfinished).free:
            raise OSError(f"the maps need {needed / 1e9:.2g} GB, which is more than is free")
        for name, header in self._headers.items():
            with self._path(name).open("wb") as file:
                file.write(header.tostring().encode("ascii"))
                file.truncate(self._starts[name] + -(-sizes[name] // _FITS_BLOCK) * _FITS_BLOCK)

    def put(self, number: int, rows: slice, columns: slice, maps: Mapping[str, Floats], tally: dict[str, Any]) -> None:
        with writing(self._folder):
            for name, values in maps.items():
                whole = np.memmap(self._path(name), ">f4", "r+", self._starts[name], _shape(self._headers[name]))
                whole[..., rows, columns] = values
        self.done.append(number)
        self.tally = tally
        if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
            self.keep()

    def _sync(self) -> None:
        for name in self._headers:
            with self._path(name).open("rb+") as file:
                os.fsync(file.fileno())

    def keep(self) -> None:
        """A tile counts as done only once it is on the disk."""
        with writing(self._folder):
            self._sync()
        record = {"key": self._key, "done": self.done, "tally": self.tally}
        write_text(self.unfinished / RECORD, json.dumps(record), is_update=True)
        self._synced = time.monotonic()

    def finish(self, record: Mapping[str, Any]) -> None:
        with writing(self._folder):
            self._sync()
            for name in self._headers:
                note_written(self._path(name).replace(self._folder / f"{name}.fits"))
            write_text(self._folder / RECORD, json.dumps(record, indent=1) + "\n", is_update=True)
            shutil.rmtree(self.unfinished)


class MapFiles(Mapping[str, Floats]):
    """Finished maps by name, each read from its file when it is asked for."""

    def __init__(self, folder: Path, record: Mapping[str, Any]) -> None:
        self.folder, self._record = folder, record
        self.files = {str(name): folder / f"{name}.fits" for name in record["names"]}
        self.notes, self.warnings = tuple(record["notes"]), tuple(record["warnings"])
        self.elapsed_s = float(record["elapsed_s"])

    def __repr__(self) -> str:
        return f"<Maps of {self._record['cube']!r}: {', '.join(self)}>"

    def __iter__(self) -> Iterator[str]:
        return iter(self.files)

    def __len__(self) -> int:
        return len(self.files)

    def __contains__(self, name: object) -> bool:
        return name in self.files

    def __getitem__(self, name: str) -> Floats:
        try:
            return np.array(mapped(self.files[name]), np.float32)
        except OSError as error:
            raise InputError(f"Cannot read {self.files[name]}: {error.strerror}. Make the maps again.") from None

    def header(self, name: str = "rm") -> fits.Header:
        return fits.getheader(self.files[name])

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, as `fsgui map --json` prints it."""
        return {**self._record, "files": [str(path) for path in self.files.values()]}

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Copy the files into this folder."""
        pairs = [(path, Path(folder) / path.name) for path in (*self.files.values(), self.folder / RECORD)]
        for _, target in pairs:
            check_is_no_input(target)
        with writing(Path(folder)):
            Path(folder).mkdir(exist_ok=True)
        for source, target in pairs:
            with replacing(target) as temporary:
                shutil.copyfile(source, temporary)
