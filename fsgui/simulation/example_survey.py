"""The example with many sources: a small survey, as one table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fsgui.models.component import Component
from fsgui.settings import FitSettings
from fsgui.simulation.mock import simulate

N_SOURCES, _BAND, _NOISE_MJY, _GALACTIC_RM, _ALPHA = 16, "1300:3100:40", 0.3, 30.0, -0.7


def survey_components(number: int) -> list[Component]:
    """For 1 mJy of Stokes I. In turn a thin source, two behind screens and a double. The last is unpolarized."""
    rng = np.random.default_rng([1, number])

    def component(kind: int, fraction: float, rm: float, sigma_ext: float = 0) -> Component:
        vector = fraction * np.exp(2j * np.pi * rng.random())
        return Component(type=kind, q_ref=vector.real, u_ref=vector.imag, rm=rm, alpha=_ALPHA, sigma_ext=sigma_ext)

    fraction, rm = rng.uniform(0.02, 0.1), rng.normal(_GALACTIC_RM, 25)
    if number == N_SOURCES:
        return []
    if number % 4 == 1:
        return [component(1, fraction, rm)]
    if number % 4 == 0:
        return [component(1, fraction / 2, rm), component(1, fraction / 4, rm + rng.uniform(90, 200))]
    return [component(2, fraction, rm, sigma_ext=rng.uniform(6, 35))]


def survey_text() -> str:
    lines = ["# Simulated by fsgui", "name,ra,dec,z,freq[MHz],I[mJy],Q[mJy],U[mJy],dI[mJy],dQ[mJy],dU[mJy]"]
    averaged = FitSettings(channels="averaged")
    for number in range(1, N_SOURCES + 1):
        rng = np.random.default_rng([2, number])
        flux, ra, dec, redshift = rng.uniform([60, 149, -31, 0.1], [200, 151, -29, 2])
        components = [
            replace(each, q_ref=flux * each.q_ref, u_ref=flux * each.u_ref) for each in survey_components(number)
        ]
        spectrum = simulate(
            components, _BAND, q_noise=_NOISE_MJY, stokes_i=(flux, _ALPHA), seed=number, settings=averaged
        )
        assert spectrum.stokes_i is not None
        for freq_hz, i, q, u in zip(spectrum.freq_hz, spectrum.stokes_i, spectrum.q, spectrum.u, strict=True):
            source = f"S{number:02},{ra:.4f},{dec:.4f},{redshift:.2f}"
            lines.append(f"{source},{freq_hz / 1e6:.0f},{i:.2f},{q:.2f},{u:.2f}" + f",{_NOISE_MJY}" * 3)
    return "\n".join(lines) + "\n"
