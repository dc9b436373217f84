"""One source's spectrum, and the fits that were made of it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fsgui.data.spectrum import Spectrum
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.posterior.posterior import Posterior
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.models.grid import Types, model_code
from fsgui.reading.combining import with_mask_of_bins
from fsgui.reading.options import ReadOptions
from fsgui.settings import FitSettings
from fsgui.workspace.history import MOST_UNNAMED, History, Record, last_hand_fit, with_fit

EDITED: Types = (-1,)
"""Selects the refit by hand."""
EDITED_KEY = "edited"


@dataclass(frozen=True, eq=False)
class Entry:
    """The work on one source. The result may be stale: it has its own mask and settings."""

    spectrum: Spectrum
    result: FitResult | None = None
    edited: ModelFit | None = None
    """A refit by hand, with the result's mask and settings."""
    posteriors: dict[str, Posterior] = field(default_factory=dict)
    """With the result's mask and settings too, each under its `posterior_key`."""
    history: History = ()
    options: ReadOptions | None = None
    """How to read it again, where the file's own options would give another spectrum."""
    abridged: FitResult | None = None
    """In a large project, what a table needs of a fit that the user has not looked at."""
    unbinned: tuple[Spectrum, int] | None = None
    """With the size of the bins. It is not stored."""
    earlier_posteriors: tuple[tuple[Record, dict[str, Posterior]], ...] = ()
    """Those of the last few other masks and settings, for when the user returns to one. They are not stored."""

    def with_result(self, result: FitResult) -> Entry:
        """With the refit by hand and the posteriors that were made from the same inputs."""
        present = self.result and Record("", self.result, self.edited)
        edited = self.edited if present and present.is_for(result.spectrum, result.settings) else None
        edited = edited or last_hand_fit(self.history, result)
        known = (*self.earlier_posteriors, *([(present, self.posteriors)] if present and self.posteriors else []))
        posteriors, others = dict[str, Posterior](), []
        for record, sampled in known:
            if record.is_for(result.spectrum, result.settings) and record.result.settings.gives_same_posteriors(
                result.settings
            ):
                posteriors |= {
                    key: each for key, each in sampled.items() if key != EDITED_KEY or edited is record.edited
                }
            else:
                others.append((record, sampled))
        return replace(
            self,
            result=result,
            abridged=None if result.complete else self.abridged,
            edited=edited,
            posteriors=posteriors,
            earlier_posteriors=tuple(others[-MOST_UNNAMED:]),
            history=with_fit(self.history, result) if result.complete else self.history,
        )

    def fit_of(self, key: Types | None) -> ModelFit | None:
        if key == EDITED:
            return self.edited
        return next((fit for fit in self.result.fits if fit.types == key), None) if self.result else None

    @property
    def latest_hand_fit(self) -> ModelFit | None:
        """Under whatever mask and settings."""
        return self.edited or next(filter(None, (record.edited for record in reversed(self.history))), None)

    def relabelled(self, **labels: Any) -> Entry:
        """With another name or date, wherever the spectrum is held."""

        def renamed(result: FitResult | None) -> FitResult | None:
            return result and replace(result, spectrum=replace(result.spectrum, **labels))

        return replace(
            self,
            spectrum=replace(self.spectrum, **labels),
            result=renamed(self.result),
            abridged=renamed(self.abridged),
            unbinned=self.unbinned and (replace(self.unbinned[0], **labels), self.unbinned[1]),
        )

    @property
    def before_binning(self) -> tuple[Spectrum, int]:
        """With the mask that gives the present one."""
        if self.unbinned is None:
            return self.spectrum, 1
        return with_mask_of_bins(*self.unbinned, self.spectrum), self.unbinned[1]


def posterior_key(model: ModelFit | str) -> str:
    if isinstance(model, str):
        return model
    return EDITED_KEY if "edited" in model.flags else model_code(model.types)


def is_stale(result: FitResult, spectrum: Spectrum, settings: FitSettings) -> bool:
    return not (
        (result.spectrum is spectrum or np.array_equal(result.spectrum.masked, spectrum.masked))
        and result.settings.gives_same_fits(settings)
        and (result.can_rank_by(settings.criterion) or not result.complete)
    )


def presented(result: FitResult, settings: FitSettings) -> FitResult:
    """The criterion and averaging apply to a result without refitting."""
    own = result.settings
    if (own.criterion, own.average) == (settings.criterion, settings.average) or result.abridged:
        return result
    if not result.can_rank_by(settings.criterion):
        return result
    return replace(result, settings=replace(own, average=settings.average)).ranked_by(settings.criterion)
