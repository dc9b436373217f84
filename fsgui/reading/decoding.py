"""From a file's bytes to lines of text."""

from __future__ import annotations

import codecs
import gzip
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from fsgui import limits
from fsgui.errors import InputError
from fsgui.input_files import protect

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors, web pages and DOS leave behind.
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2010\u2011", "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\x1a", "")
    | {"\u201c": '"', "\u201d": '"'}
)


def read_bytes(path: Path, most: int) -> bytes:
    """Up to `most` bytes, unzipped if the file is gzipped."""
    protect(path)
    try:
        with path.open("rb") as file:
            if file.peek(2)[:2] != b"\x1f\x8b":
                return file.read(most)
            return gzip.GzipFile(fileobj=file).read(most)
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError("this is a folder. Name a file in it; export a CASA image as FITS first.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("the compressed file is damaged. Copy or download it again.") from None
    except OSError as error:
        raise InputError(f"cannot read the file ({error.strerror}). Check its permissions.") from None


def read_text(path: Path) -> str:
    data = read_bytes(path, limits.MAX_TEXT_BYTES + 1)
    if len(data) > limits.MAX_TEXT_BYTES:
        raise InputError(
            f"the file is over {limits.MAX_TEXT_BYTES // 2**20} MiB, the limit for text. "
            "Split it, or save it as a FITS table."
        )
    text = _decode(data)
    text = text.replace("\x1a", "") if text.isascii() else text.translate(_LOOKALIKES)
    if re.search("[\x00-\x08]", text[:4096]):
        raise InputError("this is not text, FITS or VOTable. Export the spectrum as CSV or plain text.")
    return text


def read_arrays(path: Path) -> dict[str, Any]:
    """Those of a .npz file by name, or the one of a .npy file. Nothing is ever unpickled."""
    try:
        if is_archive := read_bytes(path, 2) == b"PK":
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
        if (size if is_archive else path.stat().st_size) > limits.MAX_TABLE_BYTES:
            raise InputError(f"the arrays are over {limits.MAX_TABLE_BYTES // 2**30} GiB, the limit. Split them.")
        if not is_archive:
            return {"array": np.load(path, "r", allow_pickle=False)}
        with np.load(path, allow_pickle=False) as arrays:
            return {name: array for name in arrays if isinstance(array := arrays[name], np.ndarray)}
    except InputError:
        raise
    except Exception as error:  # a broken header or archive fails in many ways
        if "object" in str(error).lower():
            raise InputError("it holds Python objects, whose loading could run code. Save plain arrays.") from None
        cause = str(error).partition("\n")[0][:120]
        raise InputError(f"this NumPy file could not be read ({cause}). Save or fetch it again.") from None


def split_lines(text: str) -> list[str]:
    return re.split("\r\r\n|\r\n|\r|\n", text)


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    for nulls, encoding in ((data[1:400:2], "utf-16-le"), (data[0:400:2], "utf-16-be")):
        if nulls.count(0) > 0.8 * len(nulls) > 0:
            return data.decode(encoding, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        pass
    from charset_normalizer import from_bytes

    # Digits are the same in every code page, so a wrong guess can only misspell a name.
    western = data.decode("cp1252", "replace")
    has_foreign_script = re.search("[^\x00-\x7f]{3}", western)
    guess = from_bytes(data[:100_000]).best() if has_foreign_script else None
    return data.decode(guess.encoding, "replace") if guess else western
