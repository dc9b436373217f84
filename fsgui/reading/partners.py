"""Files that hold one Stokes parameter each: which is which, and where the others are."""

from __future__ import annotations

import glob
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fsgui.errors import InputError
from fsgui.input_files import protect
from fsgui.reading.options import ReadOptions

# "src_Q.txt", "stokesU.fits", "img.q.image", "Qcube.fits", and CARTA's "Coordinate_Qz".
_LETTER = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[Ss]tokes)|(?<=STOKES))([IQUiqu]|[Vv](?!\d))(?=z?(?![A-Za-z])|cube)|(?<=[a-z])([QU])(?![A-Za-z])"
)
CHANNEL_IMAGE = re.compile(r"(?P<field>.*)-(?P<channel>\d{4,})-(?P<stokes>[IQUV])-(?P<kind>image(?:-pb)?)\.fits")
"""As WSClean names them."""
FEED_PRODUCTS = ("rr", "ll", "rl", "lr", "xx", "yy", "xy", "yx")
"""In the order of their codes in FITS, from −1 down."""
_TIME_STAMP = re.compile(r"\d{4}(?:-\d\d?){5}")


class NeedsPartner(InputError):
    """The file holds one Stokes parameter, and the other was not found."""

    def __init__(self, stokes: str | None) -> None:
        super().__init__(
            f"the file holds {f'Stokes {stokes.upper()}' if stokes else 'one quantity'} alone. "
            "Open the Q file and name the U file with --u-file."
        )
        self.stokes = stokes


def stokes_in_name(name: str) -> str | None:
    letters = {match[0].lower() for match in _LETTER.finditer(name)}
    letters = letters - {"i", "v"} or letters - {"v"} or letters
    return letters.pop() if len(letters) == 1 else None


def feeds_in_name(path: Path) -> list[str]:
    return re.findall(rf"(?<![a-z])(?:{'|'.join(FEED_PRODUCTS)})(?![a-z])", path.stem.lower())


def sibling(path: Path, own: str, wanted: str) -> Path | None:
    def swap(match: re.Match[str]) -> str:
        return match[0] if match[0].lower() != own else wanted if match[0].islower() else wanted.upper()

    other = path.with_name(_LETTER.sub(swap, path.name))
    if other != path and not other.is_file() and (stamp := _TIME_STAMP.search(path.name)):
        # CARTA ends each name with the second of its export. The nearest in time belongs with this one.
        before, after = other.name[: stamp.start()], other.name[stamp.end() :]
        found = [each for each in path.parent.glob(f"{glob.escape(before)}*{glob.escape(after)}") if each != path]
        stamps = {
            each: match[0]
            for each in found
            if (match := _TIME_STAMP.fullmatch(each.name[len(before) :][: -len(after) or None]))
        }
        if before != path.name[: stamp.start()]:
            other = min(
                sorted(stamps), key=lambda each: abs(_seconds(stamps[each]) - _seconds(stamp[0])), default=other
            )
    return other if other != path and other.is_file() else None


def _seconds(stamp: str) -> int:
    """Rising with the time, for telling which is nearest."""
    return sum(
        int(part) * size
        for part, size in zip(stamp.split("-"), (32_140_800, 2_678_400, 86_400, 3600, 60, 1), strict=True)
    )


def find_partners(path: Path, stokes: str | None, options: ReadOptions) -> tuple[dict[str, Path], list[str]]:
    """The file of each Stokes parameter, from the options or from names that differ in that letter alone."""
    files = {"q": path} if options.u_file else {}
    if options.u_file:
        files["u"] = Path(options.u_file)
    elif stokes in ("q", "u"):
        found = {other: path if other == stokes else sibling(path, stokes, other) for other in "quiv"}
        files = {other: file for other, file in found.items() if file}
    if "q" not in files or "u" not in files:
        raise NeedsPartner(stokes)
    if files["u"].exists() and files["q"].samefile(files["u"]):
        raise InputError("the same file is given for Q and U. Name the U file with --u-file.")
    if options.i_file:
        files["i"] = Path(options.i_file)
    for file in files.values():
        protect(file)
    return files, ["Read " + ", ".join(f"{s.upper()} from {file.name}" for s, file in files.items()) + "."]


@contextmanager
def sparing_v(stokes: str, file: Path, notes: list[str]) -> Iterator[None]:
    """Stokes V is not fitted, so a fault in its file only leaves it out."""
    try:
        yield
    except InputError:
        if stokes != "v":
            raise
        notes.append(f"{file.name} is not used: it does not match the other files.")


def check_stokes(path: Path, wanted: str, found: str | None) -> None:
    if found is None and (products := feeds_in_name(path)):
        raise InputError(
            f"{path.name} is named as the feed product {products[0].upper()}, which is no Stokes parameter. Give "
            f"Stokes {wanted.upper()} in its place, or correct its name."
        )
    if found is not None and found != wanted:
        raise InputError(
            f"{path.name} is given as Stokes {wanted.upper()}, but it is labelled {found.upper()}. "
            f"Give the file of Stokes {wanted.upper()} in its place, or correct its label or name."
        )
