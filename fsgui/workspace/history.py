"""A source's earlier fits and hand fits."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fsgui.data.spectrum import Spectrum
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.settings import FitSettings

MOST_UNNAMED = 10
_UNNAMED = re.compile(r"Fit \d+")


@dataclass(frozen=True, eq=False)
class Record:
    name: str
    result: FitResult
    edited: ModelFit | None = None

    @property
    def model(self) -> ModelFit | None:
        return self.edited or next(iter(self.result.fits), None)

    def is_for(self, spectrum: Spectrum, settings: FitSettings) -> bool:
        is_same_mask = np.array_equal(self.result.spectrum.masked, spectrum.masked)
        return is_same_mask and self.result.settings.gives_same_optima(settings)


History = tuple[Record, ...]


def _next_name(history: Sequence[Record], kind: str) -> str:
    numbers = (int(match[1]) for record in history if (match := re.fullmatch(rf"{kind} (\d{{1,9}})", record.name)))
    return f"{kind} {max(numbers, default=0) + 1}"


def first_history(result: FitResult | None, edited: ModelFit | None) -> History:
    """For fits that came without one, from a script or a version 1 workspace."""
    if result is None or not result.complete:
        return ()
    first = Record("Fit 1", result)
    return (first, Record("Hand fit 1", result, edited)) if edited else (first,)


def with_fit(history: History, result: FitResult) -> History:
    """Fits come with every click, so only the latest are kept. Hand fits and renamed ones all are."""
    if any(record.edited is None and record.is_for(result.spectrum, result.settings) for record in history):
        return history
    history = (*history, Record(_next_name(history, "Fit"), result))
    dropped = [record for record in history if record.edited is None and _UNNAMED.fullmatch(record.name)][
        :-MOST_UNNAMED
    ]
    return tuple(record for record in history if record not in dropped)


def with_hand_fit(history: History, result: FitResult, edited: ModelFit) -> History:
    return (*history, Record(_next_name(history, "Hand fit"), result, edited))


def carried(hand_fit: ModelFit, result: FitResult) -> ModelFit:
    """Refitted with this result's mask and settings, and with what it held, tied and bounded."""
    return result.refit(hand_fit.components, fixed=hand_fit.fixed_names, tie=hand_fit.tied, bounds=hand_fit.hand_bounds)


def last_hand_fit(history: History, result: FitResult) -> ModelFit | None:
    """Among those that were made with this result's mask and settings."""
    fitting = (record.edited for record in reversed(history) if record.is_for(result.spectrum, result.settings))
    return next(filter(None, fitting), None)


def renamed(history: History, record: Record, name: str) -> History:
    return tuple(replace(each, name=name) if each is record else each for each in history)
