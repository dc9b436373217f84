"""A project for scripts and the command line: many sources, the decisions on each, and what is made of them."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from fsgui import limits
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError, check_kind
from fsgui.export.project.kinds import project_kind, write_project_export
from fsgui.export.project.rows import Row, SourceTable
from fsgui.export.project.table import table_columns
from fsgui.export.tables.result_tables import Record, astropy_table
from fsgui.export.workspace_file import write_workspace
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.joint.result import JointFit
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.formatting import counted
from fsgui.reading.inputs import group_inputs
from fsgui.reading.options import ReadOptions
from fsgui.settings import FitSettings, SynthesisSettings, TableSettings
from fsgui.survey.project_files import distinctly_named, newcomers, open_inputs, under_defaults
from fsgui.survey.project_fits import MOST_KEPT_WHOLE, Fitted, fit_sources, unfitted
from fsgui.workspace.document import SUFFIX, Workspace
from fsgui.workspace.entry import EDITED, Entry
from fsgui.workspace.history import with_hand_fit
from fsgui.workspace.project_source import ProjectSource, as_overrides

PathLike = str | os.PathLike[str]
Inputs = PathLike | Spectrum | Iterable[PathLike | Spectrum]


def check_size(n_sources: int) -> None:
    if n_sources > limits.MAX_PROJECT_SOURCES:
        raise InputError(
            f"A table, an atlas or a plot takes up to {limits.MAX_PROJECT_SOURCES:,} sources, and these are "
            f"{n_sources:,}. Choose fewer, or write a catalogue."
        )


def bring_up_to_date(
    workspace: Workspace, indices: Iterable[int] | None = None, *, whole: bool = False, **how: Any
) -> Iterator[Fitted]:
    """Fits the sources that need it, in place. `how` is as for `fit_sources`."""
    sources, defaults = workspace.sources, workspace.fit_settings
    wanted = {k: sources[k] for k in (range(len(sources)) if indices is None else indices)}
    whole = whole or len(sources) <= MOST_KEPT_WHOLE
    for fitted in fit_sources(
        {k: sources[k] for k in unfitted(wanted, defaults, whole=whole)}, defaults, whole=whole, **how
    ):
        sources[fitted.index] = fitted.applied_to(sources[fitted.index])
        yield fitted


def table_of(workspace: Workspace) -> SourceTable:
    return SourceTable.of(workspace.sources, workspace.fit_settings, workspace.synthesis_settings, workspace.table)


class Project:
    """Many sources, each with its own adopted model, settings and note. Sources go by their names.

    Parameters
    ----------
    inputs
        Files, folders or `Spectrum` objects; or one workspace, which brings its fits and decisions.
    settings
        The defaults. By default those of the workspace, if it is one.
    **options
        As for `read_spectrum`.

    Examples
    --------
    >>> import fsgui
    >>> spectra = [fsgui.simulate([fsgui.Component(type=1, q_ref=50, rm=rm)], seed=rm) for rm in (20, 90)]
    >>> project = fsgui.Project(spectra, fsgui.FitSettings(types=(1, 2), max_components=1))
    >>> project.adopt(project.names[1], "screen")
    >>> project.to_table("source,model")["model"].tolist()
    ['thin', 'screen']
    """

    def __init__(self, inputs: Inputs = (), settings: FitSettings | None = None, **options: Any) -> None:
        check_kind(settings, FitSettings, "settings", or_none=True)
        self._workspace = Workspace([], settings or FitSettings(), SynthesisSettings())
        self._path: Path | None = None
        self._add(inputs, options, takes_settings=settings is None)

    def __repr__(self) -> str:
        return f"<Project of {counted(len(self), 'source')}>"

    def __len__(self) -> int:
        return len(self._workspace.sources)

    @property
    def names(self) -> list[str]:
        return [source.name for source in self._workspace.sources]

    @property
    def joint_fits(self) -> tuple[JointFit, ...]:
        return self._workspace.joint_fits

    def _index(self, name: str) -> int:
        if name not in (names := self.names):
            likely = get_close_matches(str(name), names, 5) or names[:5]
            raise InputError(f"The project has no source {name!r}. Choose one such as: {', '.join(likely)}.")
        return names.index(name)

    def _change(self, names: str | Iterable[str], changes: Callable[[ProjectSource], dict[str, Any]]) -> None:
        sources = self._workspace.sources
        for k in [*map(self._index, [names] if isinstance(names, str) else names)]:
            sources[k] = replace(sources[k], **changes(sources[k]))

    def add(self, inputs: Inputs, **options: Any) -> None:
        """As in making the project. A file that cannot be read is left out, with a warning."""
        self._add(inputs, options, takes_settings=False)

    def _add(self, inputs: Inputs, options: dict[str, Any], *, takes_settings: bool) -> None:
        given: list[Any] = [inputs] if isinstance(inputs, str | os.PathLike | Spectrum) else list(inputs)
        present, defaults = self._workspace, self._workspace.fit_settings
        if wrong := [each for each in given if not isinstance(each, str | os.PathLike | Spectrum)]:
            raise InputError(f"A project takes files and spectra, not a {type(wrong[0]).__name__}. Give those.")
        paths = [Path(each) for each in given if not isinstance(each, Spectrum)]
        sources, failures, stored = open_inputs(group_inputs(paths, ReadOptions(**options)), defaults)
        if stored is not None and present.sources:
            sources = [under_defaults(each, stored.fit_settings, defaults) for each in sources]
        elif stored is not None:
            self._path = paths[0].resolve()
            present = replace(stored, sources=[], fit_settings=stored.fit_settings if takes_settings else defaults)
        for error in failures:
            warnings.warn(f"Left out {error}", stacklevel=3)
        added = newcomers(sources, present.sources)
        for spectrum in (each for each in given if isinstance(each, Spectrum)):
            added += distinctly_named([ProjectSource.of(Entry(spectrum))], [*present.sources, *added])
        self._workspace = replace(present, sources=[*present.sources, *added])

    def remove(self, names: str | Iterable[str]) -> None:
        gone = {*map(self._index, [names] if isinstance(names, str) else names)}
        kept = [source for k, source in enumerate(self._workspace.sources) if k not in gone]
        self._workspace = replace(self._workspace, sources=kept, current=0, selected=None)

    def override(self, names: str | Iterable[str], **settings: Any) -> None:
        """Give these sources settings of their own, such as ``error_floor=0.005``. With none, they lose theirs."""
        defaults = self._workspace.fit_settings
        self._change(names, lambda s: {"overrides": as_overrides(settings and dict(s.overrides) | settings, defaults)})

    def mask(self, names: str | Iterable[str], ranges_hz: Sequence[tuple[float, float]]) -> None:
        """As `Spectrum.with_mask`."""

        def masked(source: ProjectSource) -> dict[str, Any]:
            entry = source.read()
            return {"entry": replace(entry, spectrum=entry.spectrum.with_mask(ranges_hz)), "masks": (), "digest": None}

        self._change(names, masked)

    def note(self, name: str, text: str) -> None:
        self._change(name, lambda _: {"note": str(text)})

    def adopt(self, name: str, model: ModelFit | str | None) -> None:
        """Types such as ``"1+2"``, or what `FitResult.refit` gave. None goes back to the first in the ranking."""
        if model is None:
            self._change(name, lambda _: {"adopted": None})
        elif isinstance(model, ModelFit) and "edited" in model.flags:
            result, entry = self.result(name), self._workspace.sources[self._index(name)].read()
            entry = replace(entry, edited=model, history=with_hand_fit(entry.history, result, model))
            self._change(name, lambda _: {"adopted": EDITED, "entry": entry})
        else:
            found = self.result(name).named(model.types if isinstance(model, ModelFit) else model)
            self._change(name, lambda _: {"adopted": found and found.types})

    def _row(self, name: str) -> Row:
        workspace, k = self._workspace, self._index(name)
        for fitted in bring_up_to_date(workspace, [k], whole=True):
            if isinstance(fitted.outcome, InputError):
                raise fitted.outcome
        source = workspace.sources[k]
        return Row(source, source.current_result(workspace.fit_settings), workspace.synthesis_settings)

    def result(self, name: str) -> FitResult:
        """Its fit, which is made if it is missing or out of date."""
        result = self._row(name).result
        assert result is not None
        return result

    def model(self, name: str) -> ModelFit:
        """The adopted one, or else the first in the ranking."""
        if (model := (row := self._row(name)).model) is None:
            raise InputError(f"{name} has no model: {row.problem}. Adopt another.")
        return model

    def fit(self, *, workers: int | None = 1, scheduler: str | None = None) -> None:
        """Fit the sources that need it. With more than one worker, a script needs ``if __name__ == "__main__"``."""
        check_size(len(self))
        for _ in bring_up_to_date(self._workspace, workers=workers, scheduler=scheduler):
            pass

    def joint_fit(self, model: str, share: str | Sequence[str] = "rm", names: Iterable[str] | None = None) -> JointFit:
        """As `fsgui.joint_fit`, with each source's own settings. The project keeps it."""
        from fsgui.survey.joint import fit_jointly

        workspace = self._workspace
        chosen = workspace.sources if names is None else [workspace.sources[self._index(name)] for name in names]
        inputs = [(source.read().spectrum, source.settings(workspace.fit_settings)) for source in chosen]
        found = fit_jointly(inputs, model, share, workers=1)
        self._workspace = replace(workspace, joint_fits=(*workspace.joint_fits, found))
        return found

    def _table(self, style: dict[str, Any], *, whole: bool = False) -> SourceTable:
        if unknown := style.keys() - (known := [field.name for field in fields(TableSettings)]):
            raise InputError(f"There is no table setting {min(unknown)!r}. Choose from: {', '.join(known)}.")
        workspace = replace(self._workspace, table=replace(self._workspace.table, **style))
        check_size(len(self))
        for _ in bring_up_to_date(workspace, whole=whole and workspace.table.layout == "page", workers=1):
            pass
        return table_of(workspace)

    def to_table(self, columns: str | Sequence[str] | None = None) -> Any:
        """An astropy table with units, and a row for each source. Sources are fitted as needed."""
        table = self._table({} if columns is None else {"columns": columns})
        values, units = table_columns(table)
        del values["own_record"]  # so wide that nothing else would print; the table's meta has it
        return astropy_table(values, units, Record(table.settings_json))

    def export(self, path: PathLike, kind: str | None = None, **style: Any) -> None:
        """Write a `table`, `rmtable`, `atlas` or `plot`. By default, the first of these that has the path's suffix.

        `style` is `columns` for a table; `layout` (``"panel"`` or ``"page"``) for an atlas; and `x`, `y`, `log_x` and
        `log_y` for a plot.
        """
        kind = project_kind(Path(path), kind)
        for remark in write_project_export(kind, Path(path), self._table(style, whole=kind == "atlas")):
            warnings.warn(remark, stacklevel=2)

    def save(self, path: PathLike) -> None:
        """As a workspace, which the window opens."""
        if (path := Path(path)).suffix.lower() != SUFFIX:
            raise InputError(f"Cannot save a workspace as {path.name}. End the name in {SUFFIX}.")
        write_workspace(path, self._workspace, is_update=path.resolve() == self._path)
