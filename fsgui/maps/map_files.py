"""A folder of finished maps."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from fsgui.arrays import Floats
from fsgui.errors import InputError
from fsgui.export.safe_write import replacing, writing
from fsgui.input_files import check_is_no_input
from fsgui.maps.store import RECORD, mapped


class MapFiles(Mapping[str, Floats]):
    """Each map by its name, read from its file when it is asked for."""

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
