"""Compile the kernels, or load them from the cache. As a script, it fills the cache for another process."""

from __future__ import annotations

import functools
from pathlib import Path

from fsgui.jit import cache_folder


def _marker() -> Path | None:
    folder = cache_folder()
    return folder and folder / "complete"


def needs_compiling() -> bool:
    marker = _marker()
    return marker is None or not marker.exists()


@functools.cache
def load_kernels() -> None:
    import numpy as np

    from fsgui.data.spectrum import Spectrum
    from fsgui.fitting.kernels.layout import FIRST_OWN
    from fsgui.fitting.kernels.products import curvature_at, products_at_points
    from fsgui.fitting.kernels.uncertainty import covariance_root, profile_limit
    from fsgui.fitting.preparation.problem import Problem
    from fsgui.fitting.search.race import descend_from
    from fsgui.fitting.solution import Trial
    from fsgui.settings import FitSettings, SynthesisSettings
    from fsgui.synthesis.rm_spectrum import rm_synthesis

    ones = np.ones(8)
    spectrum = Spectrum(freq_hz=np.linspace(1e9, 2e9, 8), q=ones, u=ones, q_err=ones, u_err=ones)
    problem = Problem(spectrum, FitSettings())
    descend_from(problem, (Trial(2, 0.0, 0.0),))
    packed = problem.packed((2,))
    covariance_root(tuple(packed), packed.upper / 100, 1.0)
    profile_limit(tuple(packed), packed.upper / 100, 0, FIRST_OWN, 1.0, 1.0, 1.0)
    curvature_at(tuple(packed), packed.upper / 100)
    products_at_points(tuple(packed), packed.upper[None] / 100, np.zeros((2, 3, 1)), 0, 1)
    rm_synthesis(spectrum, SynthesisSettings(clean=True))
    if marker := _marker():
        marker.touch()


if __name__ == "__main__":
    load_kernels()
