"""Fit all sources on a worker's thread, perhaps into a catalogue."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from fsgui.errors import InputError
from fsgui.export.safe_write import locked, replacing
from fsgui.gui.controllers.worker import Control
from fsgui.reading.sources import Job
from fsgui.settings import FitSettings
from fsgui.survey.catalogue import Catalogue, catalogue_cells
from fsgui.workspace.digest import Digest


class _Unfinished(Exception):
    """Leaves the earlier file in its place."""


def _fit_each(jobs: Iterator[Job], settings: FitSettings, catalogue: Catalogue | None, control: Control) -> int:
    from fsgui.survey.many_fits import fit_many  # brings Numba

    count = 0
    for job, outcome in fit_many(jobs, settings, should_stop=control.should_stop):
        if isinstance(outcome, InputError):
            control.report((job, Digest(model=str(outcome), status="error", settings=settings)))
        else:
            control.report((job, Digest.of(outcome)))
        if catalogue:
            catalogue.append(job, catalogue_cells(outcome))
        count += 1
    return count


def fit_all_sources(jobs: Iterator[Job], total: int, settings: FitSettings, path: Path | None, control: Control) -> str:
    """Reports each job with its digest. Returns what to tell the user."""
    if path is None:
        return f"Fitted {_fit_each(jobs, settings, None, control):,} of {total:,} sources."
    with locked(path), suppress(_Unfinished), replacing(path) as temporary:
        count = _fit_each(jobs, settings, Catalogue(temporary, settings), control)
        if count < total and path.exists():
            raise _Unfinished
        return f"Fitted {count:,} of {total:,} sources into {path}."
    return f"Stopped after {count:,} of {total:,} sources, so {path} is left as it was."
