"""Fit and rank Faraday models of Stokes Q/U spectra.

The names in `__all__` are the public interface. Everything in the submodules may change.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from fsgui.errors import InputError
from fsgui.version import __version__

if TYPE_CHECKING:
    from fsgui.data.spectrum import Spectrum
    from fsgui.export.time_series import time_series
    from fsgui.fitting.engine import fit
    from fsgui.fitting.fit_result import FitResult
    from fsgui.fitting.joint.result import JointFit
    from fsgui.fitting.posterior.posterior import Posterior
    from fsgui.fitting.posterior.sampling import sample
    from fsgui.fitting.refit import refit
    from fsgui.fitting.results.model_fit import ModelFit
    from fsgui.maps.mapping import map_cube
    from fsgui.models.component import Component
    from fsgui.models.user_models import load_models, register_model
    from fsgui.reading.combining import bin_channels, join_bands
    from fsgui.reading.reader import read_sources, read_spectrum
    from fsgui.scripting import monte_carlo, read_workspace, show
    from fsgui.settings import FitSettings, SynthesisSettings, Weighting
    from fsgui.simulation.mock import simulate
    from fsgui.simulation.settling import settle
    from fsgui.survey.joint import joint_fit
    from fsgui.survey.project import Project
    from fsgui.survey.robustness import check_robustness
    from fsgui.synthesis.rm_spectrum import RMSpectrum, rm_synthesis

# Loaded on first use, so that `fsgui --help` needs no heavy library.
_HOMES = {
    "Component": "models.component",
    "FitResult": "fitting.fit_result",
    "FitSettings": "settings",
    "JointFit": "fitting.joint.result",
    "map_cube": "maps.mapping",
    "Project": "survey.project",
    "joint_fit": "survey.joint",
    "ModelFit": "fitting.results.model_fit",
    "Posterior": "fitting.posterior.posterior",
    "RMSpectrum": "synthesis.rm_spectrum",
    "Spectrum": "data.spectrum",
    "SynthesisSettings": "settings",
    "Weighting": "settings",
    "bin_channels": "reading.combining",
    "check_robustness": "survey.robustness",
    "join_bands": "reading.combining",
    "fit": "fitting.engine",
    "load_models": "models.user_models",
    "register_model": "models.user_models",
    "read_sources": "reading.reader",
    "read_spectrum": "reading.reader",
    "monte_carlo": "scripting",
    "read_workspace": "scripting",
    "show": "scripting",
    "refit": "fitting.refit",
    "rm_synthesis": "synthesis.rm_spectrum",
    "sample": "fitting.posterior.sampling",
    "settle": "simulation.settling",
    "time_series": "export.time_series",
    "simulate": "simulation.mock",
}

__all__ = [
    "Component",
    "FitResult",
    "FitSettings",
    "InputError",
    "JointFit",
    "ModelFit",
    "Posterior",
    "Project",
    "RMSpectrum",
    "Spectrum",
    "SynthesisSettings",
    "Weighting",
    "__version__",
    "bin_channels",
    "check_robustness",
    "fit",
    "join_bands",
    "joint_fit",
    "load_models",
    "map_cube",
    "monte_carlo",
    "read_sources",
    "read_spectrum",
    "read_workspace",
    "refit",
    "register_model",
    "rm_synthesis",
    "sample",
    "settle",
    "show",
    "simulate",
    "time_series",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fsgui' has no attribute {name!r}")
    return getattr(importlib.import_module(f"fsgui.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
