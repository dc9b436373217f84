"""Plain NumPy and SciPy twins of the fast code, written from the paper's equations one type at a time."""

import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from fsgui.models.component import Component
from fsgui.models.registry import parameter_names

C = 299_792_458.0


def polarization(c, freq_hz, freq_ref_hz):
    x = (C / freq_hz) ** 2
    value = (c.q_ref + 1j * c.u_ref) * (freq_hz / freq_ref_hz) ** c.alpha * np.exp(2j * c.rm * x)
    if c.type in (2, 4, 6, 8):
        value = value * np.exp(-2 * c.sigma_ext**2 * x**2)
    if c.type in (3, 4):
        value = value * np.sinc(c.delta_rm * x / np.pi)
    if c.type == 9:
        depths = np.linspace(0, 45 ** (1 / c.exponent), 1001)
        weights = np.exp(-(depths**c.exponent) / 2)
        grid = np.linspace(0, 2 * c.sigma_rm * x.max() + 1e-9, 601)
        transform = simpson(weights * np.cos(np.outer(grid, depths)), axis=1) / simpson(weights)
        return value * CubicSpline(grid, transform)(2 * c.sigma_rm * x)
    if c.type >= 5 and (c.sigma_int or c.delta_rm):
        s = 2 * c.sigma_int**2 * x**2 - 2j * c.delta_rm * x
        value = value * -np.expm1(-s) / s
    return value


def weighted_residuals(components, spectrum, freq_ref_hz):
    misfit = spectrum.polarization - sum(polarization(c, spectrum.freq_hz, freq_ref_hz) for c in components)
    return np.r_[misfit.real / spectrum.q_err, misfit.imag / spectrum.u_err]


def chi2(components, spectrum, freq_ref_hz):
    return float(np.sum(weighted_residuals(components, spectrum, freq_ref_hz) ** 2))


def solve_amplitudes(components, spectrum, freq_ref_hz):
    """The paper's matrix equation, and the weighted residuals at its solution."""
    columns = []
    for component in components:
        for q, u in ((1, 0), (0, 1)):
            unit = Component(**component.parameters() | {"q_ref": q, "u_ref": u})
            shape = polarization(unit, spectrum.freq_hz, freq_ref_hz)
            columns.append(np.r_[shape.real / spectrum.q_err, shape.imag / spectrum.u_err])
    design, data = np.array(columns).T, np.r_[spectrum.q / spectrum.q_err, spectrum.u / spectrum.u_err]
    amplitudes = np.linalg.lstsq(design, data)[0]
    return amplitudes, data - design @ amplitudes


def polish(components, spectrum, freq_ref_hz, fixed=()):
    """SciPy's descent over all parameters at once. Returns χ², the components and the Jacobian."""
    keys = [(j, name) for j, c in enumerate(components) for name in parameter_names(c.type) if (j, name) not in fixed]

    def unpack(values):
        entries = [c.parameters() for c in components]
        for (j, name), value in zip(keys, values, strict=True):
            entries[j][name] = value
        return [Component(**entry) for entry in entries]

    lower = [-6 if name == "alpha" else 0 if name.startswith("sigma") else -np.inf for _, name in keys]
    upper = [3 if name == "alpha" else np.inf for _, name in keys]
    found = least_squares(
        lambda values: weighted_residuals(unpack(values), spectrum, freq_ref_hz),
        [getattr(components[j], name) for j, name in keys],
        bounds=(lower, upper),
        x_scale="jac",
    )
    return 2 * found.cost, unpack(found.x), found.jac


def rm_spectrum(lambda_sq, values, weights, rm):
    offsets = lambda_sq - np.average(lambda_sq, weights=weights)
    return np.exp(-2j * np.outer(rm, offsets)) @ (weights * values) / weights.sum()


def hogbom(dirty, rm, lambda_sq, weights, gain, threshold):
    """Returns the components on the grid, and the residual."""
    residual, components = dirty.copy(), np.zeros_like(dirty)
    while abs(residual[peak := np.argmax(np.abs(residual))]) >= threshold:
        piece = gain * residual[peak]
        components[peak] += piece
        residual -= piece * rm_spectrum(lambda_sq, 1, weights, rm - rm[peak])
    return components, residual
