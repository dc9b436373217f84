"""What both searches share: the record of their fits, how they run a set of starts, and progress."""

from __future__ import annotations

import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence

from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.trial import Start
from fsgui.fitting.search.compression import Compression
from fsgui.fitting.search.descent import fit_models
from fsgui.fitting.search.multistart import FINAL_TOLERANCE, NO_FLUX_LIMIT, Effort, FluxLimit
from fsgui.fitting.search.peaks import SharedPeaks
from fsgui.fitting.search.slab_limits import SlabLimits
from fsgui.fitting.search.thread_pool import ThreadPool
from fsgui.fitting.solution import Solution
from fsgui.fitting.stokes_i_limit import StokesILimit
from fsgui.models.grid import Types

# Models go to the kernel in batches: small enough that rows keep appearing, and that their residuals fit in memory.
_FEWEST_MODELS_AT_ONCE, _MOST_MODELS_AT_ONCE, _MOST_VALUES_AT_ONCE = 4, 64, 500_000
StartsByModel = Mapping[Types, Sequence[Start]]


class Search(ABC):
    """Results depend on the order in which starts are listed, never on which thread ran them."""

    def __init__(self, problem: Problem, limit: StokesILimit, pool: ThreadPool, on_change: Callable[[], None]) -> None:
        self.problem, self.stokes_i_limit, self.pool, self._on_change = problem, limit, pool, on_change
        self.peaks, self.slab_limits = SharedPeaks(problem), SlabLimits(problem)
        self.solutions: dict[Types, Solution] = {}
        self.within_stokes_i: dict[Types, Solution] = {}
        """For models whose optimum exceeds Stokes I, the best solution that does not."""
        self.skipped: dict[Types, str] = {}
        self.notes: list[str] = []
        self.size = 0
        """The number of components up to which it is done."""
        self.is_wanted: Callable[[Types], bool] = functools.cache(problem.settings.allows)
        """False for a model that is fitted only to give others a start."""

    @functools.cached_property
    def compression(self) -> Compression:
        return Compression(self.problem)

    @abstractmethod
    def fit_size(self, size: int) -> bool:
        """Fit the models with this many components. False if neither they nor larger ones are worth it."""

    def run(self, most: int) -> None:
        """Go on, up to models of this many components."""
        self._on_change()
        while self.size < most and self.fit_size(self.size + 1):
            self.size += 1

    def follow(self, other: Search, optima_barely_moved: bool) -> None:
        """Take over from a search of almost the same problem."""
        self.run(other.size)

    def answers(self) -> dict[Types, Solution]:
        return self.solutions | self.within_stokes_i

    def close(self) -> None:
        self._on_change = lambda: None  # a cycle would keep every start alive, and stall the window when collected

    def descend(
        self,
        starts: StartsByModel,
        effort: Effort,
        flux_limit: FluxLimit = NO_FLUX_LIMIT,
        known: Mapping[Types, Solution] | None = None,
    ) -> Iterator[tuple[Types, Solution | None]]:
        """As `fit_models`, for any models. Nothing is recorded."""
        # A fit that is being finished must go on from exactly where it stands, and so on the real channels.
        is_finishing = effort.tolerance <= FINAL_TOLERANCE and flux_limit is NO_FLUX_LIMIT
        at_once = max(_FEWEST_MODELS_AT_ONCE, min(_MOST_MODELS_AT_ONCE, _MOST_VALUES_AT_ONCE // self.problem.n_data))
        for _, of_size in itertools.groupby(sorted(filter(starts.get, starts), key=len), len):
            models = list(of_size)
            for first in range(0, len(models), at_once):
                yield from fit_models(
                    self.problem,
                    {self.slab_limits.model(types): starts[types] for types in models[first : first + at_once]},
                    effort,
                    pool=self.pool,
                    compression=None if is_finishing else self.compression,
                    flux_limit=flux_limit,
                    known=known,
                ).items()
                self._on_change()

    def improve(self, starts: StartsByModel, effort: Effort) -> bool:
        """Record each model's best start, unless the fit that the model has is better. True if any was recorded."""
        has_gained = False
        to_beat = self.solutions if effort.tolerance > FINAL_TOLERANCE else None
        for types, found in self.descend(starts, effort, known=to_beat):
            known = self.solutions.get(types)
            if found is not None and (known is None or found.chi2 <= known.chi2):
                self.solutions[types], has_gained = found, True
                self.skipped.pop(types, None)
            elif known is None:
                self.skipped[types] = "its χ² was not finite"
        return has_gained
