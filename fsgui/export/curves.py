"""Spectra and curves as plain text columns."""

from __future__ import annotations

import io
import json
from collections.abc import Iterable

import numpy as np

from fsgui import limits
from fsgui.arrays import Complexes, Floats
from fsgui.data.spectrum import Spectrum
from fsgui.export.analysis import Analysis
from fsgui.export.tables.result_tables import PORTABLE_RM_UNIT
from fsgui.fitting.results.model_band import curve_frequencies, model_covariance
from fsgui.models.wavelength import lambda_squared
from fsgui.reading.assembly import TRUTH_PREFIX
from fsgui.synthesis.grid import RMGrid
from fsgui.synthesis.rmsf import RMSF
from fsgui.synthesis.transform import FaradayTransform
from fsgui.version import __version__


def _columns_text(comments: Iterable[str], columns: dict[str, Floats]) -> str:
    text = io.StringIO()
    np.savetxt(text, np.column_stack(list(columns.values())), "%.12g", header="\n".join([*comments, " ".join(columns)]))
    return text.getvalue()


def _unit_suffix(spectrum: Spectrum) -> str:
    return f"[{''.join(spectrum.flux_unit.split())}]" if spectrum.flux_unit else ""


def _q_and_u(name: str, values: Complexes, unit: str) -> dict[str, Floats]:
    return {f"{name}_q{unit}": values.real, f"{name}_u{unit}": values.imag}


def spectrum_text(spectrum: Spectrum, comments: Iterable[str]) -> str:
    """RM-Tools' columns, with names, units and a simulation's truth in comments. Masks go in a last column."""
    unit = _unit_suffix(spectrum)
    fluxes = {"I": spectrum.stokes_i, "Q": spectrum.q, "U": spectrum.u}
    fluxes |= {
        "dI": None if spectrum.stokes_i is None else spectrum.stokes_i_err,
        "dQ": spectrum.q_err,
        "dU": spectrum.u_err,
        "V": spectrum.stokes_v,
        "dV": spectrum.stokes_v_err,
    }
    columns = {"freq[Hz]": spectrum.freq_hz} | {name + unit: v for name, v in fluxes.items() if v is not None}
    if spectrum.channel_width_hz is not None:
        columns["width[Hz]"] = spectrum.channel_width_hz
    if spectrum.masked.any():
        columns["flag"] = spectrum.masked.astype(float)
    truth = (
        [TRUTH_PREFIX + json.dumps(spectrum.truth.to_dict())] if spectrum.truth and spectrum.truth.is_portable else []
    )
    return _columns_text([*comments, *truth], columns)


def masked_spectrum_text(analysis: Analysis) -> str:
    comments = list(analysis.provenance)
    if analysis.corrected is not analysis.spectrum:
        comments.append("No foreground is taken off these columns, and no error floor is added.")
    return spectrum_text(analysis.spectrum, comments)


def simulation_text(spectrum: Spectrum, seed: int) -> str:
    return spectrum_text(spectrum, [f"Simulated by fsgui {__version__} with seed {seed}"])


def rm_spectrum_text(analysis: Analysis) -> str:
    rm_spectrum, unit = analysis.rm_spectrum, _unit_suffix(analysis.spectrum)
    columns = {f"rm[{PORTABLE_RM_UNIT}]": rm_spectrum.rm, f"amplitude{unit}": np.abs(rm_spectrum.dirty)}
    columns |= _q_and_u("dirty", rm_spectrum.dirty, unit) | {"snr": rm_spectrum.snr}
    if (clean := rm_spectrum.clean) is not None:
        components = np.zeros_like(clean.residual)
        components[np.searchsorted(rm_spectrum.rm, clean.component_rm)] = clean.component_values
        for name, values in (("clean", clean.restored), ("clean_residual", clean.residual), ("component", components)):
            columns |= _q_and_u(name, values, unit)
    if analysis.model is not None:
        columns |= _q_and_u(
            "model", rm_spectrum.responses_to([analysis.model.polarization(analysis.spectrum.used.freq_hz)])[0], unit
        )
    columns["sensitivity"] = rm_spectrum.sensitivity
    about = f"Q and U are at lambda^2 = {rm_spectrum.channels.lambda_sq_ref:.12g} m2; noise {rm_spectrum.noise:.6g}"
    return _columns_text([*analysis.provenance, about], columns)


def rmsf_text(analysis: Analysis) -> str:
    rmsf, channels = analysis.rm_spectrum.rmsf, analysis.rm_spectrum.channels
    if (step := analysis.rm_settings.rm_step) is not None:
        reach = min(float(rmsf.rm[-1]), step * (limits.MAX_RM_SAMPLES // 2 - 2))
        grid = RMGrid.covering((-reach, reach), step)
        rmsf = RMSF(grid.values, FaradayTransform(channels.offsets, grid)(channels.weights), rmsf.fwhm)
    columns = {
        f"rm[{PORTABLE_RM_UNIT}]": rmsf.rm,
        "amplitude": rmsf.amplitude,
        "real": rmsf.values.real,
        "imag": rmsf.values.imag,
    }
    return _columns_text(analysis.provenance, columns)


def model_text(analysis: Analysis) -> str:
    _, model = analysis.require_fit()
    freq_hz, unit = (
        curve_frequencies(analysis.spectrum, model.components, model.response),
        _unit_suffix(analysis.spectrum),
    )
    q_variance, u_variance, _ = model_covariance(model, freq_hz)
    columns = {"freq[Hz]": freq_hz, "lambda_sq[m2]": lambda_squared(freq_hz)} | _q_and_u(
        "model", model.polarization(freq_hz), unit
    )
    columns |= {f"model_q_err{unit}": np.sqrt(q_variance), f"model_u_err{unit}": np.sqrt(u_variance)}
    for j, component in enumerate(model.components, 1):
        columns |= _q_and_u(f"component{j}", component.seen_through(model.response, freq_hz, model.freq_ref_hz), unit)
    return _columns_text([*analysis.provenance, f"model: {model.label}"], columns)
