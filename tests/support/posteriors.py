"""Independent answers for the sampler: a standard nested sampler, and sources drawn from the prior."""

import math
from dataclasses import replace

import numpy as np

import fsgui
from fsgui import Component, FitSettings

C = 299_792_458.0


def fractional(components, band="1100:3100:20", noise=0.01, seed=1):
    return fsgui.simulate(components, band, q_noise=noise, seed=seed)


def nested_sampling(spectrum, n_components, has_screen, n_live, seed=1):
    """dynesty on RM-Tools' m1, m2 or m11: ln Z less the null's, its error, the samples and their weights."""
    import dynesty

    x, data, errors = (C / spectrum.freq_hz) ** 2, spectrum.polarization, spectrum.q_err
    null = np.sum(np.abs(data / errors) ** 2)

    def log_likelihood(values):
        model = sum(
            p * np.exp(2j * (math.radians(angle) + rm * x))
            for p, angle, rm in values[: 3 * n_components].reshape(-1, 3)
        )
        misfit = (data - model * (np.exp(-2 * (values[-1] * x) ** 2) if has_screen else 1)) / errors
        return (null - np.vdot(misfit, misfit).real) / 2

    def prior(cube):
        shares = cube.copy()
        if n_components == 2:  # uniform where p₁ + p₂ ≤ 1 and RM₁ ≥ RM₂
            shares[0] = 1 - math.sqrt(1 - cube[0])
            shares[3] *= 1 - shares[0]
            shares[2] = math.sqrt(cube[2])
            shares[5] *= shares[2]
        spans, offsets = [1, 180, 2200] * n_components, [0, 0, 1100] * n_components
        if has_screen:
            spans, offsets = [*spans, 100], [*offsets, 0]
        return shares * spans - offsets

    size, angles = 3 * n_components + has_screen, list(range(1, 3 * n_components, 3))
    sampler = dynesty.NestedSampler(
        log_likelihood, prior, size, nlive=n_live, periodic=angles, sample="rwalk" if n_components > 1 else "auto",
        rstate=np.random.default_rng(seed),
    )  # fmt: skip
    sampler.run_nested(dlogz=0.1, print_progress=False)
    found = sampler.results
    return found.logz[-1], found.logzerr[-1], found.samples, found.importance_weights()


def ranks_of_the_truth(types, seed, snr_range=(5, 200), fits_noise=False):
    """The posterior's share below each true value, for a source that is drawn from the priors it is sampled with."""
    rng = np.random.default_rng([seed, *types])
    band, noise = "1100:3100:25", 9.0  # 81 channels, so that L_ref is the S/N
    lowest = snr_range[0]
    priors = {
        "rm": "uniform:-600:600",
        "alpha": "normal:-0.7:0.7",
        "l_ref": "log-uniform:{}:{}".format(*snr_range),
        "sigma_ext": "log-uniform:1:40",
        "sigma_int": "uniform:0:40",
        "delta_rm": "uniform:0:150",
        "eta": "log-uniform:0.5:2",
    }
    components = []
    for n in types:
        widths = {
            "sigma_ext": 40 ** rng.random() * (n in (2, 4, 6, 8)),
            "sigma_int": rng.uniform(0, 40) * (n >= 5),
            "delta_rm": rng.uniform(0, 150) * (n in (3, 4, 5, 6)),
        }
        vector = lowest * (snr_range[1] / lowest) ** rng.random() * np.exp(2j * math.pi * rng.random())
        place = {"rm": rng.uniform(-600, 600), "alpha": rng.normal(-0.7, 0.7)}
        components.append(Component(type=n, q_ref=vector.real, u_ref=vector.imag, **place, **widths))
    eta = 0.5 * 4 ** rng.random() if fits_noise else 1.0
    mock = fsgui.simulate(components, band, q_noise=noise * eta, seed=seed)
    spectrum = replace(mock, q_err=noise, u_err=noise, truth=None)
    settings = FitSettings(
        types=types, max_components=len(types), priors=priors, seed=seed, channels="centre", rm_range=(-750, 750),
        noise="fitted" if fits_noise else "given",
    )  # fmt: skip
    posterior = fsgui.sample(spectrum, types, settings)
    truth = {"eta": eta}
    for j, component in enumerate(components, 1):
        truth |= {f"{name}_{j}": getattr(component, name) for name in (*priors, "chi0_deg") if name != "eta"}
    ranks = {}
    for name in posterior.priors:
        values, true = posterior.samples[name], truth[name]
        is_below = values % 180 < true if name.startswith("chi0") else values < true
        ranks[name] = float(posterior.weights @ is_below)
    return ranks, posterior.converged
