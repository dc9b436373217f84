"""Compile the kernels, or load them from the cache. As a script, it fills the cache for another process."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import TYPE_CHECKING

from fsgui.jit import cache_folder

if TYPE_CHECKING:
    from fsgui.arrays import Floats
    from fsgui.fitting.kernels.layout import Models, Spectra
    from fsgui.fitting.preparation.problem import Problem


def _marker() -> Path | None:
    folder = cache_folder()
    return folder and folder / "complete"


def needs_compiling() -> bool:
    marker = _marker()
    return marker is None or not marker.exists()


def _tiny_problem() -> tuple[Problem, Models, Spectra, Floats]:
    """With one model as the kernels take it, and three points in its parameters."""
    import numpy as np

    from fsgui.data.spectrum import Spectrum
    from fsgui.fitting.preparation.model import for_kernels
    from fsgui.fitting.preparation.problem import Problem
    from fsgui.fitting.preparation.scratch import with_scratch
    from fsgui.settings import FitSettings

    ones = np.ones(8)
    spectrum = Spectrum(freq_hz=np.linspace(1e9, 2e9, 8), q=ones, u=ones, q_err=ones, u_err=ones)
    problem = Problem(spectrum, FitSettings(types=(1, 2), max_components=1))
    models = for_kernels([problem.model((2,))])
    points = models.slots["upper"].repeat(3, axis=0) / 100
    return problem, models, with_scratch(problem.channels, problem.data, models), points


@functools.cache
def _load_those_of_a_fit() -> None:
    import numpy as np

    from fsgui.fitting.kernels.compression import fill_distances, fill_polynomials
    from fsgui.fitting.kernels.layout import FIRST_OWN
    from fsgui.fitting.kernels.uncertainty import profile_limit
    from fsgui.fitting.preparation.channels import padded_zeros
    from fsgui.fitting.preparation.jacobian import jacobian_at
    from fsgui.fitting.preparation.trial import Trial
    from fsgui.fitting.search.descent import descend_from

    problem, models, spectra, points = _tiny_problem()
    descend_from(problem, (Trial.of(2, 0.0, 0.0, {}),))
    fill_polynomials(padded_zeros(4, 1), np.zeros((2, 2)))
    fill_distances(models.slots, np.array([0, 1], dtype=np.int64), points, 0.0, np.zeros(1))
    jacobian_at(problem.channels, problem.data, problem.model((2,)), points[0])
    profile_limit(models, spectra, points, 0, FIRST_OWN, 1.0, 1.0, 1.0)


@functools.cache
def load_chain_kernels() -> None:
    """Those of the probabilities. A fit by the BIC does without them."""
    import numpy as np

    from fsgui.fitting.answer.chains import Chains
    from fsgui.fitting.answer.curves import measure
    from fsgui.fitting.answer.emission import Emission
    from fsgui.fitting.answer.proposals import without_jumps
    from fsgui.fitting.answer.space import Space
    from fsgui.fitting.default_priors import DefaultPriors
    from fsgui.fitting.search.compression import Compression
    from fsgui.fitting.search.thread_pool import ThreadPool
    from fsgui.fitting.stokes_i_limit import StokesILimit

    problem, pool = _tiny_problem()[0], ThreadPool(1, lambda: False)
    space = Space(problem, DefaultPriors(problem, StokesILimit(problem), problem.null.chi2), None)
    points = space.points(1)
    Chains(space, Compression(problem), pool, np.random.SeedSequence(0)).run(
        points, 0, without_jumps(space, [problem.null])
    )
    measure(space, points, Emission(space, points), np.ones(problem.n_channels), pool)
    pool.close()


@functools.cache
def load_all_kernels() -> None:
    import finufft  # noqa: F401  (only large transforms need it, and its import would stall the window)
    import numpy as np

    from fsgui.fitting.kernels.points import products_at_points
    from fsgui.settings import SynthesisSettings
    from fsgui.synthesis.rm_spectrum import rm_synthesis

    _load_those_of_a_fit()
    load_chain_kernels()
    problem, models, spectra, points = _tiny_problem()
    products_at_points(models, spectra, points, np.zeros((2, 3, 1)), 0, 1)
    rm_synthesis(problem.spectrum, SynthesisSettings(clean=True))
    if marker := _marker():
        marker.touch()


def _keep_freed_memory() -> None:
    """Until glibc has freed one large block, it hands each array's pages back, and the next must fault them in."""
    import numpy as np

    for _ in range(2):
        np.empty(1 << 20)


@functools.cache
def load_kernels() -> None:
    """Those of a fit; but all of them if they have to be compiled, so that no later step waits."""
    if needs_compiling():
        load_all_kernels()
    _load_those_of_a_fit()
    _keep_freed_memory()


if __name__ == "__main__":
    load_all_kernels()
