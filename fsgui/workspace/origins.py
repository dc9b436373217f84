"""The cube or the dynamic spectrum that a source came from, so that a workspace opens with its sky or waterfall."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from fsgui.errors import InputError
from fsgui.reading.options import ReadOptions
from fsgui.reading.reader import open_sources
from fsgui.reading.sources import NeedsPosition, SourceList
from fsgui.workspace.project_source import ProjectSource


def origin_of(source: ProjectSource) -> dict[str, Any] | None:
    """None for a binned source, since reading it again would not give what is stored."""
    file = source.file
    if (file.cube is None and file.waterfall is None) or (source.entry and source.entry.unbinned):
        return None
    whole = ReadOptions(u_file=file.options.u_file, i_file=file.options.i_file, freq_file=file.options.freq_file)
    return {
        "file": str(file.path.absolute()),
        "options": (whole if file.cube else file.options).given(),
        "index": source.index,
        "own_options": source.options.given(),
    }


def _opened(workspace: Path, file: str, options: str) -> SourceList | None:
    """It is looked for beside the workspace too, in case their folder has moved."""
    for path in (Path(file), workspace.with_name(Path(file).name)):
        with suppress(InputError, TypeError):
            given = ReadOptions(**json.loads(options))
            try:
                return open_sources(path, given)
            except NeedsPosition as whole:
                return SourceList(path, given, [], _no_spectrum, cube=whole.cube)
    return None


def _no_spectrum(_: int) -> Any:
    raise InputError("choose a place in the cube.")


def with_origins(sources: Sequence[ProjectSource], workspace: SourceList) -> Iterator[ProjectSource]:
    """One whose file is gone stays as it is: the workspace holds its data."""
    assert workspace.workspace is not None
    opened = cache(partial(_opened, workspace.path))
    for source, stored in zip(sources, workspace.workspace["sources"], strict=True):
        origin, entry = stored.get("origin"), source.read()
        file = opened(str(origin["file"]), json.dumps(origin["options"])) if origin else None
        if file is None:
            yield source
        elif file.cube is not None:
            own = ReadOptions(**origin["own_options"])
            alone = replace(ProjectSource.of(entry).file, path=file.path, options=own, cube=file.cube)
            yield replace(source, file=alone, index=0)
        elif file.waterfall is not None and 0 <= origin["index"] < len(file):
            entry = replace(entry, options=ReadOptions(**origin["own_options"]))
            yield replace(source, file=file, index=origin["index"], entry=entry)
        else:
            yield source
