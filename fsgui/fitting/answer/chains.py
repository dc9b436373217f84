"""Run the kernel on groups of points, each with its own random numbers, so that the threads change nothing."""

from __future__ import annotations

import ctypes
import math
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.answer.kernels import layout
from fsgui.fitting.answer.kernels.chains import run_chains
from fsgui.fitting.answer.kernels.layout import Gaussians, Points, Proposals
from fsgui.fitting.answer.space import Space
from fsgui.fitting.default_priors import SMALLEST_SCATTER
from fsgui.fitting.kernels.layout import Q_DATA
from fsgui.fitting.preparation.scratch import with_scratch
from fsgui.fitting.search.compression import Compression
from fsgui.fitting.search.thread_pool import ThreadPool

N_CHAINS = 8
# A sweep takes about as long as one start of the search takes with this many components.
_COMPONENTS_PER_SWEEP = 2
_Rows = TypeVar("_Rows", Points, Gaussians)


def rows_of(table: _Rows, rows: Any) -> _Rows:
    """A slice gives views."""
    return type(table)(*[array[rows] for array in table])


def joined(tables: Sequence[_Rows]) -> _Rows:
    return type(tables[0])(*[np.concatenate(arrays) for arrays in zip(*tables, strict=True)])


def new_gaussians(space: Space, n: int) -> Gaussians:
    n_axes = space.layout.axes.shape[1]
    centres = np.zeros((n, space.n_components, space.n_slots))
    return Gaussians(np.zeros(n, np.int64), centres, np.zeros((n, n_axes, n_axes + 1)), np.zeros(n))


class Run(NamedTuple):
    draws: Points
    """All those of the first state, then all those of the next."""
    gaussians: Gaussians
    log_peaks: Floats


class Chains:
    def __init__(self, space: Space, compression: Compression, pool: ThreadPool, seed: np.random.SeedSequence) -> None:
        self._space, self._compression, self._pool = space, compression, pool
        self._generators = [np.random.PCG64(each) for each in seed.spawn(N_CHAINS)]
        self._addresses = np.array(
            [
                (ctypes.cast(each.ctypes.next_double, ctypes.c_void_p).value, each.ctypes.state_address)
                for each in self._generators
            ],
            np.int64,
        )
        self.level: int | None = None
        """That of the compressed channels, if any are used."""

    def choose_level(self, points: Points) -> None:
        """The one that would save these points most time."""
        compression, models = self._compression, self._space.layout.models
        points = rows_of(points, points.models > 0)
        n, self.level = points.models.size, None
        if not n or not compression.sizes:
            return
        is_used = np.arange(self._space.n_components) < self._space.layout.sizes[points.models, None]
        parameters = np.where(is_used[..., None], points.parameters, points.parameters[:, :1])
        own = models._replace(slots=models.slots[points.models])
        distances = compression.distances(own, np.arange(n + 1, dtype=np.int64), parameters)
        counts = np.sort(distances).searchsorted(compression.reaches)
        savings = counts * (self._space.problem.n_channels - np.array(compression.sizes))
        self.level = int(savings.argmax()) if savings.max() > 0 else None

    def _likelihood(self) -> layout.Likelihood:
        """With this thread's scratch."""
        problem, models = self._space.problem, self._space.layout.models
        full = compressed = with_scratch(problem.channels, problem.data, models)
        squares, reach = problem.null.chi2, -math.inf
        if self.level is not None:
            channels, data, _ = self._compression.at_level(self.level)
            compressed, reach = with_scratch(channels, data, models), self._compression.reaches[self.level]
            squares = float(np.sum(data.spectra[0, Q_DATA:] ** 2) + data.chi2_floors[0])
        return layout.Likelihood(
            full=full,
            full_squares=problem.null.chi2,
            compressed=compressed,
            compressed_squares=squares,
            centre=float(self._compression.centre),
            reach=float(reach),
            n_data=problem.n_data,
            chi2_padding=SMALLEST_SCATTER * problem.null.chi2 + 1e-30,
            thin_norm=problem.weighted.noise**-2,
            lambda_sq=float(problem.lambda_sq_median),
        )

    def run(
        self, states: Points, n_sweeps: int, proposals: Proposals, *, keeps_draws: bool = False, centres: bool = False
    ) -> Run:
        """The states move in place. With `centres`, each gives a Gaussian near its end. Raises Stopped."""
        space, n = self._space, states.models.size
        draws, gaussians = space.points(n * n_sweeps * keeps_draws), new_gaussians(space, n * centres)
        log_peaks, groups = np.full(n, -math.inf), deque(range(N_CHAINS))
        if self.level is not None:
            self._compression.at_level(self.level)  # two threads must not both make it

        def work() -> None:
            shared = space.layout, space.priors, self._likelihood(), proposals
            room = space.points(2), new_gaussians(space, 2), np.zeros(space.layout.axes.shape[1])
            while groups:
                try:
                    group = groups.popleft()
                except IndexError:
                    return
                own = slice(n * group // N_CHAINS, n * (group + 1) // N_CHAINS)
                run_chains(
                    layout.Chain(*shared, *room, self._addresses[group], self._pool.stop_flag),
                    rows_of(states, own),
                    n_sweeps,
                    rows_of(draws, slice(own.start * n_sweeps, own.stop * n_sweeps)),
                    rows_of(gaussians, own),
                    log_peaks[own],
                )

        self._pool.share(work, N_CHAINS, n * n_sweeps * _COMPONENTS_PER_SWEEP * space.problem.n_data)
        self._pool.check_stop()
        for kind in space.types:
            space.problem.model((kind,)).raise_failure()
        return Run(draws, gaussians, log_peaks)
