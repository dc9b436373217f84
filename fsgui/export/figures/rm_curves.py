"""What plots of the RM spectrum and the Argand diagram need to know, whatever draws them."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.fitting.answer.answer import Answer
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.models.component import Component, Source
from fsgui.synthesis.hoyt import HoytEllipse
from fsgui.synthesis.rm_spectrum import RMSpectrum

HIGHEST_MARK = 2.0
"""Over the highest curve. Components that cancel each other can tower over the data, which must stay readable."""
_LONGEST_WITHOUT_INSET = 25
"""In semi-major axes."""


def component_extent(component: Component) -> tuple[float, float]:
    """The slab's edges, widened by the dispersions in quadrature."""
    half = component.extent / 2 + math.hypot(component.sigma_ext, component.sigma_int)
    return component.rm_centre - half, component.rm_centre + half


def model_response(model: ModelFit | Source, rm_spectrum: RMSpectrum) -> tuple[Complexes, list[float]]:
    """The model's RM spectrum, and the height of the peak that each component makes alone."""
    freq_hz = rm_spectrum.spectrum.used.freq_hz
    parts = rm_spectrum.shown_responses_to(
        c.seen_through(model.response, freq_hz, model.freq_ref_hz) for c in model.components
    )
    leaked = rm_spectrum.shown_responses_to([model.response.leaked(freq_hz)] if model.response.leakage else [])
    return sum([*parts, *leaked], np.zeros_like(rm_spectrum.dirty)), [float(np.abs(part).max()) for part in parts]


def emission_curve(answer: Answer, rm_spectrum: RMSpectrum) -> Floats:
    """The posterior of the emission over Faraday depth, at the spectrum's RMs and scaled to its peak."""
    rm, cuts = rm_spectrum.rm, answer.depth_quantiles
    edges = np.r_[rm, 2 * rm[-1] - rm[-2]] - (rm[1] - rm[0]) / 2
    shares = np.convolve(np.diff(np.interp(edges, cuts, np.linspace(0, 1, len(cuts)))), (0.25, 0.5, 0.25), "same")
    return shares * np.abs(rm_spectrum.estimator.vectors).max() / max(shares.max(), 1e-300)


def shown_sensitivity(rm_spectrum: RMSpectrum, low: float, high: float) -> Floats | None:
    """None while the channels lose too little between these RMs to be worth a curve."""
    in_view = rm_spectrum.sensitivity[(rm_spectrum.rm >= low) & (rm_spectrum.rm <= high)]
    return rm_spectrum.sensitivity if in_view.min(initial=1) < 0.97 else None


def interesting_range(rm_spectrum: RMSpectrum, components: Iterable[Component] = ()) -> tuple[float, float]:
    """The peak, the components and a few sidelobes, or everything if there is no clear peak."""
    low, high = float(rm_spectrum.rm[0]), float(rm_spectrum.rm[-1])
    if rm_spectrum.estimator.peak.snr < 6:
        return low, high
    marks = [peak.rm for peak in rm_spectrum.estimator.peaks]
    marks += [end for component in components for end in component_extent(component)]
    margin = 6 * rm_spectrum.resolution
    return max(min(marks) - margin, low), min(max(marks) + margin, high)


def needs_inset(ellipse: HoytEllipse) -> bool:
    """Beside its vector, at true scale, the ellipse is too small to read."""
    return abs(ellipse.vector) > _LONGEST_WITHOUT_INSET * ellipse.semi_axes[0]


def free_corner(vector: complex) -> tuple[bool, bool]:
    """Whether it is on the right, and at the top: the corner of the diagram that the vector leaves free."""
    if abs(vector.real) >= abs(vector.imag):
        return vector.real < 0, vector.imag >= 0
    return vector.real >= 0, vector.imag < 0
