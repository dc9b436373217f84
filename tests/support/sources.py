"""Spectra for tests and benchmarks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fsgui import Component, FitSettings, fit, refit, simulate
from fsgui.models.registry import TYPES
from fsgui.simulation.mock import make_scenario
from fsgui.synthesis.grid import nominal_fwhm, rayleigh_resolution

SHARED = Path(__file__).resolve().parents[3] / "shared" / "spectra"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference spectra are not beside the checkout")

THIN = Component(type=1, q_ref=8, u_ref=-5, rm=73, alpha=-0.7)
SCREEN = Component(type=2, q_ref=-20, u_ref=12, rm=-120, alpha=-0.4, sigma_ext=16)


def fit_by_bic(spectrum, settings=None, **options):
    """For tests of the search and of the BIC's rules, which need no probabilities."""
    settings = settings or FitSettings()
    return fit(
        spectrum, replace(settings, criterion="bic") if settings.criterion == "probability" else settings, **options
    )


def thin_spectrum(seed=1, **options):
    return simulate([THIN], seed=seed, **options)


def pair_spectrum(seed=1, **options):
    return simulate([THIN, SCREEN], seed=seed, **options)


def noise_free(components, band="atca", **options):
    spectrum = simulate(components, band, **options)
    signal = spectrum.truth.polarization(spectrum.freq_hz)
    return replace(spectrum, q=signal.real, u=signal.imag)


def random_source(seed):
    """One or two components of any type, in any preset band with a gap, under uneven and unequal noise."""
    rng = np.random.default_rng(seed)
    channels = simulate([], str(rng.choice(["atca", "askap", "meerkat", "vla", "lofar"])))
    n, gap = channels.freq_hz.size, rng.integers(0, 190)
    noise = rng.uniform(1, 2) * (1 + 0.4 * np.sin(np.linspace(0, rng.uniform(1, 8), n)))
    masked = (np.arange(n) >= gap) & (np.arange(n) < gap + rng.integers(0, 30))
    channels = replace(channels, q_err=noise, u_err=noise * rng.uniform(0.7, 1.5), masked=masked)
    rayleigh, unit = rayleigh_resolution(channels), 1 / channels.used.lambda_sq.max()
    ranges = {"sigma_ext": (0.2, 1.3), "sigma_int": (0.4, 2.5), "delta_rm": (1, 9)}
    components, rm = [], rng.uniform(-4, 4) * rayleigh
    for _ in range(rng.choice([1, 2], p=[0.25, 0.75])):
        kind = int(rng.integers(1, 9))
        vector = 20 * 30 ** rng.random() * np.exp(2j * np.pi * rng.random())
        widths = {name: rng.uniform(*ranges[name]) * unit for name in TYPES[kind].widths}
        if kind in (5, 6):
            widths["delta_rm"] *= rng.choice([-1, 1])
        alpha = rng.uniform(-1.5, 0.4)
        components.append(Component(type=kind, q_ref=vector.real, u_ref=vector.imag, rm=rm, alpha=alpha, **widths))
        rm += rng.choice([-1, 1]) * rng.uniform(0.4, 3.5) * rayleigh
    return make_scenario(components, channels).observe(seed)


def as_observed(mock):
    """Without what only a simulator knows: the truth, and the channels' widths."""
    return replace(mock, truth=None, channel_width_hz=None)


def pull_spreads(truth, settings, runs=300, **noise):
    """The mean and spread of (fitted − true)/error for each parameter."""
    scenario, pulls = make_scenario(truth, **noise).under(settings), {}
    for seed in range(runs):
        found = refit(scenario.observe(seed), truth, settings)
        for j, (true, fitted) in enumerate(zip(truth, found.components, strict=True)):
            for name, error in fitted.errors.items():
                pulls.setdefault((j, name), []).append((getattr(fitted, name) - getattr(true, name)) / error)
    return {key: (np.mean(values), np.std(values)) for key, values in pulls.items()}


def write_prediction(path, freq_hz, factor):
    """As FRion's write_modulation does."""
    np.savetxt(path, np.c_[freq_hz, factor.real, factor.imag])
    return path


def table_columns(spectrum):
    """Columns by role, with a Stokes I and V that fit the spectrum."""
    rng, n = np.random.default_rng(5), spectrum.freq_hz.size
    stokes_i = 200 * (spectrum.freq_hz / 2e9) ** -0.7 + 1.3 * rng.normal(size=n)
    return {
        "freq": spectrum.freq_hz,
        "width": np.full(n, 8e6),
        "-": np.arange(n),
        "i": stokes_i,
        "q": spectrum.q,
        "u": spectrum.u,
        "v": rng.normal(size=n),
        "di": np.full(n, 1.3),
        "dq": spectrum.q_err,
        "du": spectrum.u_err,
        "dv": np.ones(n),
        "rms": spectrum.q_err,
    }


def table_text(spectrum, roles="freq i q u di dq du", separator=" ", freq_scale=1.0):
    columns = table_columns(spectrum) | {"freq": spectrum.freq_hz / freq_scale}
    rows = zip(*(columns[role] for role in roles.split()), strict=True)
    return "".join(separator.join(f"{value:.10g}" for value in row) + "\n" for row in rows)


def assert_same_channels(read, original, rtol=1e-8):
    for name in ("freq_hz", "q", "u", "q_err", "u_err"):
        np.testing.assert_allclose(getattr(read.used, name), getattr(original.used, name), rtol=rtol, err_msg=name)


def faint_source(seed, signals, *, slab_fwhms=0.0):
    """Thin components with these S/N, or one slab, in turn in three bands. Even seeds have a Stokes I."""
    rng = np.random.default_rng((seed, 11))
    channels = simulate([], ("askap", "atca", "lofar")[seed % 3])
    fwhm, rm, components = nominal_fwhm(channels), rng.uniform(-50, 50), []
    for snr in signals:
        shape = {"type": 3, "delta_rm": slab_fwhms * fwhm} if slab_fwhms else {"type": 1}
        unit = Component(q_ref=1, rm=rm, alpha=-0.7, **shape)
        vector = snr / np.linalg.norm(unit.polarization(channels.freq_hz, channels.median_freq_hz))
        vector *= np.exp(2j * np.pi * rng.random())
        components.append(replace(unit, q_ref=vector.real, u_ref=vector.imag))
        rm += rng.uniform(2, 6) * fwhm
    stokes_i = max(60, 3 * sum(c.l_ref for c in components)), -0.7
    return make_scenario(components, channels, stokes_i=None if seed % 2 else stokes_i).observe(seed)
