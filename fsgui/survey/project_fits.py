"""Fit those sources of a project that need it, each with its own mask and settings."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from fsgui import limits
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.reading.options import ReadOptions
from fsgui.reading.sources import Job, SourceList
from fsgui.settings import FitSettings
from fsgui.workspace.digest import Digest
from fsgui.workspace.document import Workspace
from fsgui.workspace.entry import EDITED, Entry
from fsgui.workspace.history import carried, with_hand_fit
from fsgui.workspace.project_source import ProjectSource

MOST_KEPT_WHOLE = 200
"""In a larger project, a source that the user has not looked at keeps its first model alone."""


@dataclass(frozen=True, eq=False)
class Fitted:
    index: int
    before: ProjectSource
    job: Job
    outcome: FitResult | InputError
    digest: Digest
    entry: Entry | None
    """With the fit. None if the source cannot be read, or if there are too many to hold."""

    def applied_to(self, source: ProjectSource) -> ProjectSource:
        """Unless its data, mask or fits have changed meanwhile."""
        if source.entry is not self.before.entry or source.masks != self.before.masks:
            return source
        return replace(source.with_entry(self.entry) if self.entry else source, digest=self.digest)


def with_result(source: ProjectSource, entry: Entry, result: FitResult) -> Entry:
    """A hand fit that is adopted follows a new mask or new settings."""
    hand_fit = entry.latest_hand_fit
    entry = entry.with_result(result)
    if source.adopted == EDITED and hand_fit is not None and entry.edited is None:
        with suppress(InputError):  # the table says that it is gone
            edited = carried(hand_fit, result)
            return replace(entry, edited=edited, history=with_hand_fit(entry.history, result, edited))
    return entry


def job_of(source: ProjectSource, index: int, defaults: FitSettings) -> tuple[Job, Entry | None]:
    file, settings = source.file, source.settings(defaults)
    try:
        entry = source.read()
    except InputError as error:
        return Job(
            file.path, index, source.name, InputError(str(error)), file.position_of(source.index), settings
        ), None
    return Job(file.path, index, source.name, entry.spectrum, file.position_of(source.index), settings), entry


def unfitted(sources: Mapping[int, ProjectSource], defaults: FitSettings, *, whole: bool = False) -> list[int]:
    """With `whole`, an abridged fit does not count."""
    results = ((k, source.current_result(defaults)) for k, source in sources.items())
    return [k for k, result in results if result is None or (whole and result.abridged is not None)]


def fit_sources(
    sources: Mapping[int, ProjectSource],
    defaults: FitSettings,
    *,
    whole: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    should_stop: Callable[[], bool] = lambda: False,
    prepare: Callable[[], None] = lambda: None,
) -> Generator[Fitted, None, None]:
    """All of these, in their order. With `whole`, no fit is abridged."""
    from fsgui.survey.many_fits import fit_many  # brings Numba

    entries: dict[int, Entry | None] = {}

    def jobs() -> Iterator[Job]:
        for k, source in sources.items():
            job, entries[k] = job_of(source, k, defaults)
            yield job

    types = {n for overrides in {s.overrides for s in sources.values()} for n in dict(overrides).get("types", ())}
    batch = replace(defaults, types=(*defaults.types, *types))
    for job, outcome in fit_many(
        jobs(), batch, workers=workers, scheduler=scheduler, should_stop=should_stop, prepare=prepare
    ):
        source, entry = sources[job.index], entries.pop(job.index)
        if isinstance(outcome, InputError) or entry is None:
            digest = Digest.of_error(InputError(str(outcome)), source.settings(defaults))
        else:
            # A worker sends back copies of the spectrum and the settings, which thousands of sources need not keep.
            outcome = _sharing(outcome, entry, source.settings(defaults))
            digest = Digest.of(outcome)
            if whole or entry.result is not None or source.adopted is not None:
                entry = with_result(source, entry, outcome)
            else:
                entry = replace(entry, abridged=outcome.with_leader_alone())
        is_held = source.entry is not None or len(sources) <= limits.MAX_PROJECT_SOURCES
        yield Fitted(job.index, source, job, outcome, digest, entry if is_held else None)


def _sharing(result: FitResult, entry: Entry, settings: FitSettings) -> FitResult:
    shared = replace(result, spectrum=entry.spectrum, settings=settings)
    vars(shared).update(verdict=result.verdict, summary=result.summary)
    return shared


def source_of_job(job: Job) -> ProjectSource:
    def make(_: int) -> Spectrum:
        if isinstance(job.spectrum, InputError):
            raise InputError(str(job.spectrum).removeprefix(f"{job.path}: "))
        return job.spectrum

    return ProjectSource(job.name, SourceList(job.path, ReadOptions(), [job.name], make))


def source_with_outcome(
    job: Job, outcome: FitResult | InputError, chosen: ModelFit | None, project: Workspace, *, whole: bool
) -> ProjectSource:
    """For a project that is gathered as its fits come in."""
    source = source_of_job(job)
    entry = None if isinstance(job.spectrum, InputError) else Entry(job.spectrum)
    if isinstance(outcome, InputError) or entry is None:
        return replace(source, entry=entry, digest=Digest.of_error(InputError(str(outcome)), project.fit_settings))
    result = _sharing(outcome, entry, project.fit_settings)
    source = replace(source, digest=Digest.of(result))
    if chosen is not None and "edited" in chosen.flags:
        return replace(source, entry=replace(entry, result=result, edited=chosen), adopted=EDITED)
    if chosen is not None or whole or len(project.sources) < MOST_KEPT_WHOLE:
        return replace(source, entry=entry.with_result(result), adopted=chosen.types if chosen else None)
    return replace(source, entry=replace(entry, abridged=result.with_leader_alone()))
