"""The sources that files and folders bring to a project."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from fsgui.errors import InputError
from fsgui.reading.inputs import Input
from fsgui.reading.reader import finished, open_sources
from fsgui.reading.sources import SourceList
from fsgui.settings import FitSettings
from fsgui.workspace.document import Workspace, workspace_in
from fsgui.workspace.project_source import PROJECT_WIDE, ProjectSource, as_overrides

if TYPE_CHECKING:
    from fsgui.reading.cubes.cube import Cube
    from fsgui.reading.cubes.positions import Position

# Beyond this many files, a file's table is not kept for the import preview: it is several times its spectrum.
_MOST_TABLES_KEPT = 200


class Opened(NamedTuple):
    sources: list[ProjectSource]
    failures: list[InputError]
    workspace: Workspace | None = None
    """If that is all that was opened."""


def sources_of(file: SourceList) -> list[ProjectSource]:
    return [ProjectSource(name, file, k) for k, name in enumerate(file.names)]


def picks_in(cube: Cube, positions: Mapping[str, Position]) -> list[ProjectSource]:
    """Each is read when it is needed, and has options of its own, as a click on the sky has."""
    from fsgui.reading.formats.cubes import sources_at  # brings astropy

    files = (sources_at(cube, position.options, {name: position}) for name, position in positions.items())
    return [source for file in files for source in sources_of(finished(file))]


def under_defaults(source: ProjectSource, own: FitSettings, defaults: FitSettings) -> ProjectSource:
    """A source of another project keeps the settings that it had there."""
    values = {name: value for name, value in vars(source.settings(own)).items() if name not in PROJECT_WIDE}
    return replace(source, overrides=as_overrides(values, defaults))


def _without_table(file: SourceList) -> SourceList:
    spectrum = file.load(0)
    return replace(file, make=lambda _: spectrum, table=None)


def open_inputs(
    inputs: Sequence[Input], defaults: FitSettings, should_stop: Callable[[], bool] = lambda: False
) -> Opened:
    """A file that cannot be read is left out, unless no other can."""
    sources, failures = list[ProjectSource](), list[InputError]()
    for path, options in inputs:
        if should_stop():
            break
        try:
            file = open_sources(path, options)
            if (workspace := workspace_in(file)) is not None:
                if len(inputs) == 1:
                    return Opened(workspace.sources, [], workspace)
                sources += [under_defaults(each, workspace.fit_settings, defaults) for each in workspace.sources]
            else:
                sources += sources_of(
                    _without_table(file) if len(inputs) > _MOST_TABLES_KEPT and len(file) == 1 else file
                )
        except InputError as error:
            failures.append(error)
    if failures and not sources:
        raise failures[0]
    return Opened(sources, failures)


def _identity(source: ProjectSource) -> object:
    file = source.file
    return file.path, file.names[source.index], repr(source.options)


def newcomers(sources: Sequence[ProjectSource], present: Iterable[ProjectSource] = ()) -> list[ProjectSource]:
    """Those that the project does not have yet, each under a name of its own."""
    present = list(present)
    names = {each.name for each in sources}
    known = {_identity(each) for each in present if each.file.names[each.index] in names}
    return distinctly_named([each for each in sources if not known or _identity(each) not in known], present)


def distinctly_named(fresh: Sequence[ProjectSource], present: Iterable[ProjectSource] = ()) -> list[ProjectSource]:
    taken, found = {each.name for each in present}, []
    counts = Counter(each.name for each in fresh)
    for source in fresh:
        name, path, number = source.name, source.file.path, 1
        if name in taken or counts[name] > 1:  # the same source in each epoch's file, or the same file in each folder
            name = f"{path.stem if path.stem != name else path.parent.name}/{name}".removeprefix("/")
        stem = name
        while name in taken:
            name = f"{stem} ({(number := number + 1)})"
        taken.add(name)
        found.append(source if name == source.name else replace(source, name=name))
    return found
