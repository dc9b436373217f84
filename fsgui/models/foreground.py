"""A prediction of the ionosphere's effect, as FRion writes it. Loads no heavy library."""

from __future__ import annotations

import hashlib
import math
import os
from dataclasses import dataclass, field
from pathlib import Path

from fsgui import limits
from fsgui.errors import InputError
from fsgui.input_files import protect


@dataclass(frozen=True)
class Prediction:
    """Each row is a frequency in Hz, and the real and imaginary part of the factor on Q + iU there."""

    file: str
    rows: tuple[tuple[float, ...], ...] = field(repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "rows", tuple(sorted(tuple(map(float, row)) for row in self.rows)))

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Prediction:
        path = Path(path).resolve()
        protect(path)
        try:
            with path.open(encoding="utf-8-sig", errors="replace") as file:
                lines = file.read(limits.MAX_TEXT_BYTES).splitlines()
        except OSError as error:
            raise InputError(f"Cannot read the FRion file {path} ({error.strerror}). Check the path.") from None
        rows = []
        for number, line in enumerate(lines, 1):
            if cells := line.partition("#")[0].split():
                try:
                    freq_hz, real, imag = map(float, cells)
                except ValueError:
                    freq_hz = real = imag = math.nan
                if not (
                    limits.FREQ_RANGE_HZ[0] <= freq_hz <= limits.FREQ_RANGE_HZ[1] and math.hypot(real, imag) < 1.01
                ):
                    raise InputError(
                        f"Line {number} of {path.name} is no FRion prediction. It needs a frequency in Hz, and the "
                        "real and imaginary part of a factor no larger than 1."
                    )
                rows.append((freq_hz, real, imag))
        if not rows:
            raise InputError(f"{path.name} holds no prediction. Name the file that frion_predict saved.")
        return cls(str(path), tuple(rows))

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(self.rows).encode()).hexdigest()[:16]
