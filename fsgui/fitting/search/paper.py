"""The published search: ordered lists of components, grown one at a time from a single start."""

from __future__ import annotations

import functools
import itertools

from fsgui.fitting.preparation.trial import TYPICAL_ALPHA, Start, Trial
from fsgui.fitting.search.base import Search
from fsgui.fitting.search.multistart import TO_THE_END
from fsgui.fitting.solution import Solution
from fsgui.models.grid import Types, model_label
from fsgui.models.registry import TYPES


class PaperSearch(Search):
    def fit_size(self, size: int) -> bool:
        starts, brightest_rm = {}, functools.cache(self.problem.residuals.brightest_rm)
        for types in itertools.product(self.problem.settings.types, repeat=size):
            if reason := self._reason_to_skip(types):
                self.skipped[types] = reason
            else:
                starts[types] = [self._start(types, brightest_rm(self._parent(types)))]
        self.improve(starts, TO_THE_END)
        return True

    def _parent(self, types: Types) -> Solution:
        return self.solutions[types[:-1]] if len(types) > 1 else self.problem.null

    def _reason_to_skip(self, types: Types) -> str | None:
        self.pool.check_stop()
        parent = f"its parent, {model_label(types[:-1])},"
        if types[:-1] in self.skipped:
            return f"{parent} was skipped"
        if reason := self.peaks.nothing_left(self._parent(types)):
            return f"{parent} {reason}"
        return self.problem.too_few_channels(types)

    def _start(self, types: Types, rm: float) -> Start:
        parent, width = self._parent(types), self.problem.scales.fwhm / 4
        n = types[-1]
        values = {**next(iter(TYPES[n].starts(self.problem.scales))), **dict.fromkeys(TYPES[n].widths, width)}
        return (*parent.parts, Trial.of(n, rm, TYPICAL_ALPHA, values))
