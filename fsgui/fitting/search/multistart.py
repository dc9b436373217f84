"""Multistart descent on arrays: many fits, each from one start or many, in one call of the kernel."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fsgui.arrays import Flags, Floats, Integers
from fsgui.fitting.kernels import layout
from fsgui.fitting.kernels.intrinsics import YIELD_ADDRESS
from fsgui.fitting.kernels.multistart import IS_DISMISSED, YIELD, run_multistart
from fsgui.fitting.preparation.scratch import with_scratch


class Effort(NamedTuple):
    """How long the starts descend."""

    rounds: Integers
    """A row for each round: the steps that each start takes, and how many of the best are kept after them."""
    tolerance: float
    """A start has converged when a step gains less than this in χ², in units of the noise variance."""

    @classmethod
    def of(cls, *rounds: tuple[int, int], tolerance: float) -> Effort:
        return cls(np.array(rounds, dtype=np.int64), tolerance)


FINAL_TOLERANCE = 1e-5
"""A finished fit is this close to its optimum in χ²: a few thousandths of its errors."""
TO_THE_END = Effort.of((500, 1), tolerance=FINAL_TOLERANCE)


class FluxLimit(NamedTuple):
    """Starts whose components sum to more than `flux`, at this ln(ν/ν_ref), rank last."""

    flux: float = math.inf
    log_freq: float = 0.0


NO_FLUX_LIMIT = FluxLimit()


class Compressed(NamedTuple):
    """A few points that stand for all channels: see `compression`."""

    channels: layout.Channels
    data: layout.Data
    reference_chi2: float
    """Of the fit at which they are exact."""


def new_counters() -> Integers:
    counters = np.zeros(IS_DISMISSED + 1, dtype=np.int64)
    counters[YIELD] = YIELD_ADDRESS
    return counters


def make_jobs(models: Integers, spectra: Integers, first_starts: Integers, starts: Floats) -> layout.Jobs:
    """As `layout.Jobs` describes them. No start is on compressed channels yet."""
    n = len(starts)
    return layout.Jobs(
        models, spectra, first_starts, starts, np.zeros(n, bool), np.zeros(n), np.zeros(n), np.zeros(n, np.int64)
    )


class Multistart:
    """Each job keeps its best start. Once it has run, `optima` holds them."""

    def __init__(
        self,
        channels: layout.Channels,
        data: layout.Data,
        models: layout.Models,
        jobs: layout.Jobs,
        effort: Effort,
        flux_limit: FluxLimit = NO_FLUX_LIMIT,
        compressed: Compressed | None = None,
    ) -> None:
        self._channels, self._data, self._models, self._jobs = channels, data, models, jobs
        self._effort, self._flux_limit, self._compressed = effort, flux_limit, compressed
        self.n_jobs, self._n_data = jobs.models.size, 2 * channels.n_channels
        self.optima = layout.Optima(
            parameters=np.zeros((self.n_jobs, *jobs.starts.shape[1:])),
            amplitudes=np.zeros((self.n_jobs, models.amplitudes.shape[1])),
            residuals=np.empty((self.n_jobs, 2 * channels.axes.shape[1])),
            chi2=np.full(self.n_jobs, math.inf),
            outcomes=np.zeros(self.n_jobs, dtype=np.int64),
        )

    @property
    def work(self) -> int:
        """Starts × components × data points, to which its time is roughly proportional."""
        n_starts, n_components, _ = self._jobs.starts.shape
        if self._compressed is None:
            return n_starts * n_components * self._n_data
        n_compressed, n_points = int(np.count_nonzero(self._jobs.is_compressed)), self._compressed.channels.axes.size
        return n_components * (n_compressed * n_points + (n_starts - n_compressed + self.n_jobs) * self._n_data)

    def for_kernel(self, threads: int, stop: Flags) -> layout.KernelWork:
        full = compressed = with_scratch(self._channels, self._data, self._models, threads)
        reference_chi2 = 0.0
        if self._compressed is not None:
            compressed = with_scratch(self._compressed.channels, self._compressed.data, self._models, threads)
            reference_chi2 = self._compressed.reference_chi2
        schedule = layout.Schedule(
            rounds=self._effort.rounds,
            tolerance=self._effort.tolerance,
            n_data=self._n_data,
            reference_chi2=reference_chi2,
            flux_limit=float(self._flux_limit.flux),
            flux_log_freq=self._flux_limit.log_freq,
            stop=stop,
        )
        return layout.KernelWork(self._models, full, compressed, self._jobs, schedule, self.optima)

    def run(self) -> None:
        """On this thread alone. `ThreadPool.run` uses several, and can be stopped."""
        run_multistart(self.for_kernel(1, np.zeros(1, dtype=bool)), new_counters(), 0)
