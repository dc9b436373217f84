"""The published search: ordered lists of components, grown one at a time from a single start."""

from __future__ import annotations

import itertools

from fsgui.fitting.problem import TYPICAL_ALPHA
from fsgui.fitting.search.base import Search
from fsgui.fitting.search.race import FINAL_GAIN, TO_THE_END
from fsgui.fitting.solution import Solution, Start, Trial
from fsgui.models.grid import TYPES, WIDTHS, Types, model_label


class PaperSearch(Search):
    def run(self) -> None:
        settings = self.problem.settings
        for size in range(1, settings.max_components + 1):
            jobs = {}
            for types in itertools.product(settings.types, repeat=size):
                if reason := self._reason_to_skip(types):
                    self.skipped[types] = reason
                else:
                    jobs[types] = [self._start(types)]
            self.race(jobs, TO_THE_END, FINAL_GAIN)

    def _parent(self, types: Types) -> Solution:
        return self.solutions[types[:-1]] if len(types) > 1 else self.problem.null

    def _reason_to_skip(self, types: Types) -> str | None:
        self.check_stop()
        parent = f"its parent, {model_label(types[:-1])},"
        if types[:-1] in self.skipped:
            return f"{parent} was skipped"
        if reason := self.problem.nothing_left(self._parent(types)):
            return f"{parent} {reason}"
        return self.problem.too_few_channels(types)

    def _start(self, types: Types) -> Start:
        parent, width = self._parent(types), self.problem.fwhm / 4
        sigma_ext, sigma_int, delta_rm = (width * (name in TYPES[types[-1]].widths) for name in WIDTHS)
        peak_rm = self.problem.peaks(parent)[0][0]
        added = Trial(types[-1], peak_rm, TYPICAL_ALPHA, sigma_ext**2, sigma_int**2, delta_rm)
        return (*parent.parts, added)
