"""The posterior's density, over the null model's evidence, at many points at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.kernels.points import products_at_points
from fsgui.fitting.posterior.amplitudes import Amplitudes
from fsgui.fitting.posterior.coordinates import Coordinates
from fsgui.fitting.posterior.task import Task
from fsgui.fitting.preparation.model import for_kernels
from fsgui.fitting.preparation.scratch import with_scratch
from fsgui.fitting.search.thread_pool import Stopped

# Points × data × components: less is not worth a thread, and more would delay a stop.
_LEAST_SHARED_WORK, _MOST_WORK = 200_000, 10_000_000


class Particles(NamedTuple):
    """The last axis of each array runs over them."""

    points: Floats
    drawn: Floats
    """As `Amplitudes.draw` gives them."""
    log_density: Floats

    def take(self, indices: Any) -> Particles:
        return Particles(*(array[..., indices] for array in self))

    @classmethod
    def joined(cls, parts: Sequence[Particles]) -> Particles:
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


class Target:
    """Threads only share the kernel's work, and draw no random number, so their count changes nothing."""

    def __init__(self, task: Task, pool: Executor, threads: int, should_stop: Callable[[], bool]) -> None:
        self.task, self.coordinates, self._amplitudes = task, Coordinates(task), Amplitudes(task)
        self._pool, self._threads, self._should_stop = pool, threads, should_stop
        self._models = for_kernels([task.model])
        self.n_evaluations = 0

    def check_stop(self) -> None:
        if self._should_stop():
            raise Stopped

    def _fill_products(self, *arguments: Any) -> None:
        problem = self.task.problem
        products_at_points(self._models, with_scratch(problem.channels, problem.data, self._models), *arguments)

    def _products(self, values: Floats) -> Floats:
        n, n_linear = values.shape[1], 2 * len(self.task.types)
        parameters, products = self.coordinates.kernel_parameters(values), np.zeros((n_linear, n_linear + 1, n))
        cost = self.task.problem.n_data * len(self.task.types)
        for first in range(0, n, step := _MOST_WORK // cost + 1):
            self.check_stop()
            stop = min(first + step, n)
            n_parts = min(self._threads, (stop - first) * cost // _LEAST_SHARED_WORK + 1)
            ends = [first + (stop - first) * part // n_parts for part in range(n_parts + 1)]
            jobs: list[Any] = [(parameters, products, *ends[part : part + 2]) for part in range(n_parts)]
            others = [self._pool.submit(self._fill_products, *job) for job in jobs[1:]]
            self._fill_products(*jobs[0])
            for other in others:
                other.result()
            self.task.model.raise_failure()
        self.n_evaluations += n
        return products

    def __call__(self, points: Floats, rng: np.random.Generator) -> Particles:
        values = self.coordinates.values(points)
        log_density = self.coordinates.log_prior(points, values)
        allowed, drawn = np.isfinite(log_density), np.zeros((2 * len(self.task.types) + 2, points.shape[1]))
        log_weight, drawn[:, allowed] = self._amplitudes.draw(self._products(values[:, allowed]), rng)
        log_density[allowed] += log_weight
        return Particles(points, drawn, log_density)
