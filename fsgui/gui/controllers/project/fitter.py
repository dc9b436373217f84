"""Fits of the sources that are not on screen: all that need one, or the next in the list."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QObject, QTimer, Slot

from fsgui.export.safe_write import locked, replacing
from fsgui.formatting import counted
from fsgui.gui.controllers.fit_controller import FitController
from fsgui.gui.controllers.kernel_loader import KernelLoader
from fsgui.gui.controllers.worker import Control
from fsgui.gui.state import AppState
from fsgui.settings import FitSettings
from fsgui.survey.catalogue import Catalogue, catalogue_cells
from fsgui.survey.project_fits import MOST_KEPT_WHOLE, Fitted, fit_sources, job_of, unfitted
from fsgui.workspace.project_source import ProjectSource

# The present source is drawn first.
_AHEAD_DELAY_MS = 60
Sources = Mapping[int, ProjectSource]


class _Request(NamedTuple):
    indices: list[int]
    whole: bool
    then: Callable[[], None] | None
    if_needless: str = ""
    """What to say if no source needs a fit."""


class _Unfinished(Exception):
    """Leaves the earlier catalogue in its place."""


def _has_failed(source: ProjectSource, defaults: FitSettings) -> bool:
    digest = source.digest
    return digest is not None and digest.status == "error" and digest.holds_under(source.settings(defaults))


def _fit_each(sources: Sources, defaults: FitSettings, whole: bool, control: Control) -> tuple[int, int]:
    """Returns how many were fitted, and how many needed it."""
    wanted = {k: sources[k] for k in unfitted(sources, defaults, whole=whole) if not _has_failed(sources[k], defaults)}
    count = 0
    for count, fitted in enumerate(fit_sources(wanted, defaults, whole=whole, should_stop=control.should_stop), 1):
        control.report((fitted, count, len(wanted)))
    return count, len(wanted)


def fill_catalogue(path: Path, sources: Sources, defaults: FitSettings, whole: bool, control: Control) -> str:
    """With the fits that are up to date, and new ones of the rest. Returns what to tell the user."""
    wanted, total, count = {k: sources[k] for k in unfitted(sources, defaults)}, len(sources), 0
    every = {each.settings(defaults) for each in sources.values()}
    types = tuple({n for each in every for n in each.types})
    widest = replace(defaults, types=types, max_components=max(each.max_components for each in every))
    fresh = fit_sources(wanted, defaults, whole=whole, should_stop=control.should_stop)
    with locked(path), suppress(_Unfinished), replacing(path) as temporary, closing(fresh):
        catalogue = Catalogue(temporary, widest)
        for k, source in sources.items():
            if k not in wanted and (result := source.current_result(defaults)):
                catalogue.append(job_of(source, k, defaults)[0], catalogue_cells(result))
            elif (fitted := next(fresh, None)) is not None:
                control.report((fitted, count + 1, total))
                catalogue.append(fitted.job, catalogue_cells(fitted.outcome))
            else:
                break
            count += 1
        if count < total and path.exists():
            raise _Unfinished
        return f"Fitted {count:,} of {total:,} sources into {path}."
    return f"Stopped after {count:,} of {total:,} sources, so {path} is left as it was."


class ProjectFitter(QObject):
    def __init__(self, state: AppState, fits: FitController, kernels: KernelLoader) -> None:
        super().__init__(state)
        self._state, self._fits, self._kernels = state, fits, kernels
        self._requests: list[_Request] = []
        self._timer = QTimer(self, singleShot=True, interval=_AHEAD_DELAY_MS)
        self._timer.timeout.connect(self._fit_ahead)
        fits.worker.busy_changed.connect(self._plan_ahead)
        fits.stopped.connect(self._give_up)
        for signal in (state.sources_opened, state.sources_changed):
            signal.connect(self._drop_all)
        kernels.changed.connect(self._serve)
        fits.batch_worker.failed.connect(self._give_up)

    @property
    def is_busy(self) -> bool:
        return self._timer.isActive() or bool(self._requests)

    @property
    def _keeps_whole(self) -> bool:
        return len(self._state.project) <= MOST_KEPT_WHOLE

    def fit_all(self) -> None:
        indices = list(range(len(self._state.project)))
        self._requests.append(_Request(indices, self._keeps_whole, None, "All sources are fitted already."))
        self._serve()

    def complete(self, indices: Iterable[int], then: Callable[[], None] | None = None, *, whole: bool = False) -> None:
        """Fit those that need it, and then call back. With `whole`, an abridged fit is not enough."""
        self._requests.append(_Request(list(indices), whole or self._keeps_whole, then))
        self._serve()

    @Slot()
    def _serve(self) -> None:
        state, worker = self._state, self._fits.batch_worker
        if not self._requests or worker.is_busy or not self._kernels.is_ready:
            return
        request, defaults = self._requests[0], state.default_settings
        sources = {k: state.project[k] for k in request.indices}

        def finish(counts: tuple[int, int]) -> None:
            done, needed = counts
            # A source that changed meanwhile needs another turn. With nothing to do, all were up to date.
            if self._requests[:1] == [request] and (request.then is None or not needed):
                self._requests.pop(0)
                if request.then is not None:
                    request.then()
                elif not needed:
                    state.notice.emit(request.if_needless)
            if needed:
                state.notice.emit(f"Fitted {done:,} of {counted(needed, 'source')}.")
            self._serve()

        self._fits.ahead_worker.cancel()
        self._fits.progressed.emit(0, 0, "sources")
        worker.submit(lambda control: _fit_each(sources, defaults, request.whole, control), finish, self._record)

    def write_catalogue(self, path: Path) -> None:
        state = self._state
        if not self._kernels.is_ready or self._fits.batch_worker.is_busy:
            state.problem.emit("Other fits are still being made. Try again when they are done.")
            return
        sources, defaults, whole = dict(enumerate(state.project)), state.default_settings, self._keeps_whole

        def finish(text: str) -> None:
            state.notice.emit(text)
            self._serve()

        self._fits.ahead_worker.cancel()
        self._fits.progressed.emit(0, len(sources), "sources")
        self._fits.batch_worker.submit(
            lambda control: fill_catalogue(path, sources, defaults, whole, control), finish, self._record
        )

    def _take(self, fitted: Fitted) -> None:
        self._state.update_source(fitted.index, fitted.applied_to(self._state.project[fitted.index]))

    def _record(self, news: tuple[Fitted, int, int]) -> None:
        self._take(news[0])
        self._state.set_modified()
        self._fits.progressed.emit(*news[1:], "sources")

    @Slot()
    def _give_up(self) -> None:
        if any(request.then for request in self._requests):
            self._state.problem.emit("The fits were interrupted, so nothing is written. Ask for it again.")
        self._requests.clear()
        self._timer.stop()

    @Slot()
    def _drop_all(self) -> None:
        self._give_up()
        self._fits.batch_worker.cancel()
        self._fits.ahead_worker.cancel()

    @Slot()
    def _plan_ahead(self) -> None:
        if self._fits.worker.is_busy:
            self._fits.ahead_worker.cancel()
        elif self._fits.auto_fit and self._state.has_many:
            self._timer.start()

    @Slot()
    def _fit_ahead(self) -> None:
        """So that the next source is on screen at once."""
        state, k, defaults = self._state, self._state.neighbour(1), self._state.default_settings
        if k is None or k == state.index or self._fits.is_busy or not state.has_usable_fit:
            return
        if unfitted(wanted := {k: state.project[k]}, defaults, whole=True) and not _has_failed(wanted[k], defaults):
            self._fits.ahead_worker.submit(
                lambda control: [*fit_sources(wanted, defaults, whole=True, should_stop=control.should_stop)],
                lambda found: self._take(found[0]) if found else None,
            )
