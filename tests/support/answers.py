"""Sources for testing the answer, and what is true of them, worked out without the sampler."""

from dataclasses import replace

import numpy as np

from fsgui import Component, Spectrum
from fsgui.models.registry import TYPES

NARROW_BAND = np.linspace(1.1e9, 1.4e9, 300)
_TYPE_SHARES = {1: 8, 2: 4 / 3, 3: 4 / 3, 7: 4 / 3, 4: 2 / 3, 5: 2 / 3, 8: 2 / 3, 6: 1}


def observed(components, freq_hz, rng, stokes_i=None):
    """With unit noise. Stokes I has this flux at the median frequency."""
    ones, reference = np.ones(freq_hz.size), np.median(freq_hz)
    data = sum((c.polarization(freq_hz, reference) for c in components), 0j) + rng.normal(size=(freq_hz.size, 2)) @ (
        1,
        1j,
    )
    columns = {"freq_hz": freq_hz, "q": data.real, "u": data.imag, "q_err": ones, "u_err": ones}
    if stokes_i is None:
        return Spectrum(**columns)
    return Spectrum(**columns, stokes_i=stokes_i * (freq_hz / reference) ** -0.7, stokes_i_err=ones * stokes_i / 1000)


def with_snr(components, freq_hz, snr, rng):
    """At random angles, and scaled together to this S/N."""
    turns = [c.l_ref * np.exp(2j * np.pi * rng.random()) for c in components]
    turned = [replace(c, q_ref=turn.real, u_ref=turn.imag) for c, turn in zip(components, turns, strict=True)]
    scale = snr / np.linalg.norm(sum(c.polarization(freq_hz, np.median(freq_hz)) for c in turned))
    return [replace(c, q_ref=scale * c.q_ref, u_ref=scale * c.u_ref) for c in turned]


def true_answer(components, freq_hz, eta=1.0):
    """The mean RM, the spread and the number of components that count."""
    seen = np.array([np.linalg.norm(c.polarization(freq_hz, np.median(freq_hz))) for c in components]) / eta
    weights = seen * ((seen >= 5) | (seen == seen.max()))
    centres = np.array([c.rm_centre for c in components])
    own = np.array([c.sigma_ext**2 + c.sigma_int**2 / 2 + c.delta_rm**2 / 12 for c in components])
    mean = np.average(centres, weights=weights)
    return mean, np.average(own + (centres - mean) ** 2, weights=weights) ** 0.5, np.count_nonzero(weights)


def _fractions(rng, count, least):
    while True:
        drawn = np.exp(rng.uniform(np.log(least), 0, count))
        if drawn.sum() <= 1 and np.all(rng.random(count) < 1 / (1 + (drawn / 0.3) ** 2)):
            return drawn


def _alpha(rng):
    while not -6 < (alpha := -0.7 + 0.7 * rng.standard_t(4)) < 3:
        pass
    return alpha


def from_the_prior(rng, freq_hz, stokes_i, reach):
    """Components and η, as docs/answer.md and docs/posteriors.md describe their priors, for RMs within ±reach."""
    count, eta = rng.choice(3, p=[1 / 2, 1 / 3, 1 / 6]), np.exp(0.3 * rng.standard_t(4))
    lambda_sq, noise = (299_792_458 / freq_hz) ** 2, eta / np.sqrt(freq_hz.size)
    fluxes = stokes_i * _fractions(rng, count, min(noise / stokes_i, 0.1))
    # The real lower end of a width follows the S/N that is seen, which depends on the widths. This is close.
    least = np.sqrt(0.1 / max(np.linalg.norm(fluxes) / noise, 10)) / lambda_sq.max()
    most = {"delta_rm": max(2 * reach, 38 / np.ptp(lambda_sq))}
    components, rm = [], rng.uniform(-reach, reach)
    for flux in fluxes:
        kind = int(rng.choice([*_TYPE_SHARES], p=np.array([*_TYPE_SHARES.values()]) / 15))
        widths = {
            name: np.exp(rng.uniform(np.log(least), np.log(most.get(name, 3 / lambda_sq.min()))))
            for name in TYPES[kind].widths
        }
        if kind in (5, 6):
            widths["delta_rm"] *= rng.choice([-1, 1])
        vector = flux * np.exp(2j * np.pi * rng.random())
        components.append(
            Component(type=kind, q_ref=vector.real, u_ref=vector.imag, rm=rm, alpha=_alpha(rng), **widths)
        )
        step = rng.choice([15, 150, 1e9], p=[0.45, 0.45, 0.1]) * rng.standard_cauchy()
        rm = (rm + step + reach) % (2 * reach) - reach
    return components, eta
