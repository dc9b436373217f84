"""What can be written of many sources, for every front end. It loads no heavy library."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

from fsgui.errors import InputError

if TYPE_CHECKING:
    from fsgui.export.project.rows import SourceTable

_HERE, _IMAGES = "fsgui.export.project", (".pdf", ".svg", ".png")
JOINT_SUFFIXES = (".tex", ".csv", ".ecsv", ".fits", ".json", *_IMAGES)


class ProjectExport(NamedTuple):
    title: str
    suffixes: tuple[str, ...]
    writer: str
    """`module:function`, which takes a path and a SourceTable, and gives remarks for the user."""


# A bare file name picks the first kind that has its suffix.
PROJECT_EXPORTS = {
    "table": ProjectExport("Table of sources", (".tex", ".csv", ".ecsv", ".fits"), f"{_HERE}.table:write_table"),
    "rmtable": ProjectExport("RMTable", (".fits", ".xml", ".vot", ".ecsv"), f"{_HERE}.table:write_rmtable"),
    "atlas": ProjectExport("Atlas", (".pdf",), f"{_HERE}.atlas:write_atlas"),
    "plot": ProjectExport("Plot of sources", _IMAGES, f"{_HERE}.scatter:write_scatter"),
}


def project_kind(path: Path, kind: str | None = None) -> str:
    """Raises InputError unless the suffix suits it."""
    if kind is not None and kind not in PROJECT_EXPORTS:
        raise InputError(f"There is no export {kind!r} of many sources. Choose from: {', '.join(PROJECT_EXPORTS)}.")
    suffixes = {name: each.suffixes for name, each in PROJECT_EXPORTS.items() if kind in (None, name)}
    for name, own in suffixes.items():
        if path.suffix.lower() in own:
            return name
    choices = " ".join(dict.fromkeys(suffix for own in suffixes.values() for suffix in own))
    raise InputError(f"Cannot write {f'the {kind}' if kind else 'anything'} as {path.name}. End the name in: {choices}")


def write_project_export(
    kind: str, path: Path, table: SourceTable, go_on: Callable[[int], None] = lambda _: None
) -> list[str]:
    """Returns remarks for the user. `go_on` is that of `write_atlas`, the one that takes long."""
    if not table.rows:
        raise InputError("No source is listed, so there is nothing to write. Add some, or clear the search.")
    write = resolve_name(PROJECT_EXPORTS[project_kind(path, kind)].writer)
    return write(path, table, go_on) if kind == "atlas" else write(path, table)
