"""Workspace files: a project's data, masks, settings, results and decisions as versioned JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from fsgui import limits
from fsgui.arrays import Floats
from fsgui.errors import InputError, naming
from fsgui.fitting.joint.result import JointFit
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.models.grid import Types
from fsgui.models.registry import TYPES
from fsgui.reading.formats.workspace import noticing_damage
from fsgui.reading.sources import SourceList
from fsgui.settings import FigureSettings, FitSettings, MapSettings, SynthesisSettings, TableSettings
from fsgui.stored import from_stored
from fsgui.version import WORKSPACE_FORMAT, WORKSPACE_VERSION, __version__
from fsgui.workspace.migrations import migrate
from fsgui.workspace.origins import with_origins
from fsgui.workspace.project_source import ProjectSource
from fsgui.workspace.stored_sources import source_from_dict, source_to_dict
from fsgui.workspace.user_types import describe_user_types, with_present_numbers

SUFFIX = ".fsgui"


@dataclass(frozen=True)
class View:
    """What the window's plots show. It changes no number, and a file may lack it."""

    compared: Types | None = None
    cursor_rm: float | None = None
    data: str = "qu"
    against_frequency: bool = False
    shows_components: bool = False
    shows_band: bool = True
    rm: str = "amplitude"
    argand: str = "ellipse"
    fractions: bool = False
    bin_size: int = 1
    has_log_channels: bool | None = None
    """None suits the axis to each source's band."""

    def __post_init__(self) -> None:
        if self.cursor_rm is not None and not math.isfinite(self.cursor_rm):
            object.__setattr__(self, "cursor_rm", None)


@dataclass(frozen=True, eq=False)
class Workspace:
    sources: list[ProjectSource]
    fit_settings: FitSettings
    """The defaults, which a source may override."""
    synthesis_settings: SynthesisSettings
    current: int = 0
    selected: Types | None = None
    view: View = View()
    figure: FigureSettings = field(default_factory=FigureSettings)
    table: TableSettings = field(default_factory=TableSettings)
    joint_fits: tuple[JointFit, ...] = ()
    maps: dict[str, MapSettings] = field(default_factory=dict)
    """How each cube was mapped, by its file's name. The maps themselves are FITS files."""


def _user_types(workspace: Workspace) -> dict[str, Any]:
    if not any(kind.is_users for kind in TYPES.values()):
        return {}
    settings, fits = [workspace.fit_settings], dict[ModelFit, Floats]()
    for source in workspace.sources:
        settings += [source.settings(workspace.fit_settings), *([source.digest.settings] if source.digest else [])]
        if (entry := source.entry) is not None:
            made = [
                (entry.result, entry.edited),
                (entry.abridged, None),
                *((r.result, r.edited) for r in entry.history),
            ]
            for result, edited in made:
                if result is not None:
                    settings.append(result.settings)
                    fits |= dict.fromkeys(filter(None, (*result.fits, edited)), result.spectrum.used.freq_hz)
    settings += [each.settings for joint in workspace.joint_fits for each in joint.spectra]
    return describe_user_types({n for each in settings for n in each.types}, fits)


class WorkspaceText:
    """In pieces, a source at a time: one piece of many megabytes would freeze the window while it is made."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self.n_sources = 0
        """Those written. One that cannot be read has nothing to keep; nor, in a huge survey, one without work."""

    def __iter__(self) -> Iterator[str]:
        workspace, size, current = self._workspace, 0, 0
        yield json.dumps({"format": WORKSPACE_FORMAT, "version": WORKSPACE_VERSION, "fsgui_version": __version__})[:-1]
        yield ', "sources": ['
        for k, source in enumerate(workspace.sources):
            if source.has_work or len(workspace.sources) <= limits.MAX_PROJECT_SOURCES:
                with suppress(InputError):
                    text = json.dumps(source_to_dict(source, workspace.fit_settings), allow_nan=False)
                    yield f"{',' if self.n_sources else ''}\n{text}"
                    current = self.n_sources if k == workspace.current else current
                    size, self.n_sources = size + len(text), self.n_sources + 1
            if size > limits.MAX_TABLE_BYTES:
                raise InputError("The workspace is too large to open again. Split the sources over several files.")
        if not self.n_sources:
            raise InputError("None of the sources can be read, so there is nothing to save. Add one that can.")
        rest = {
            "fit_settings": workspace.fit_settings.to_dict(),
            "synthesis_settings": workspace.synthesis_settings.to_dict(),
            "current": current,
            "selected": workspace.selected,
            "view": asdict(workspace.view),
            "figure": replace(workspace.figure, ranges={}).to_dict(),
            "table": asdict(workspace.table),
            "joint_fits": [each.to_dict() for each in workspace.joint_fits],
            "maps": {name: each.to_dict() for name, each in workspace.maps.items()},
            "user_types": _user_types(workspace),
        }
        yield f"\n], {json.dumps(rest, allow_nan=False)[1:]}\n"


def workspace_in(file: SourceList) -> Workspace | None:
    """None unless the sources came from a workspace."""
    if (document := file.workspace) is None:
        return None
    with naming(file.path), noticing_damage():
        migrate(document)
        document = with_present_numbers(document)
        defaults = from_stored(FitSettings, document["fit_settings"])
        # Without the document, which is several times the size of what is made from it.
        plain = replace(file, workspace={})
        sources = [source_from_dict(stored, plain, k, defaults) for k, stored in enumerate(document["sources"])]
        return Workspace(
            [*with_origins(sources, file)],
            defaults,
            from_stored(SynthesisSettings, document["synthesis_settings"]),
            range(len(sources))[document["current"]],
            None if document["selected"] is None else tuple(document["selected"]),
            from_stored(View, document.get("view", {})),
            from_stored(FigureSettings, document.get("figure", {})),
            from_stored(TableSettings, document.get("table", {})),
            tuple(map(JointFit.from_dict, document.get("joint_fits", ()))),
            {name: from_stored(MapSettings, each) for name, each in document.get("maps", {}).items()},
        )
