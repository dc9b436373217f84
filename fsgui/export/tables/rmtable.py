"""One model's components as an RMTable catalogue (standard 1.3)."""

from __future__ import annotations

import cmath
import math
from pathlib import Path
from typing import Any

import numpy as np

from fsgui.errors import InputError
from fsgui.export.analysis import Analysis
from fsgui.export.tables.result_tables import PORTABLE_RM_UNIT, Record, write_astropy_table
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.posterior.posterior import Posterior
from fsgui.fitting.results.model_fit import FittedComponent, ModelFit
from fsgui.models.registry import TYPES
from fsgui.reading.columns.names import flux_unit
from fsgui.synthesis.grid import nominal_fwhm

_NUMBERS = {
    "deg": "ra dec l b pos_err aperture polangle polangle_err derot_polangle derot_polangle_err beam_maj beam_min "
    "beam_pa beamdist",
    PORTABLE_RM_UNIT: "rm rm_err rm_width rm_width_err rmsf_fwhm",
    "Jy": "stokesI stokesI_err polint polint_err stokesQ stokesQ_err stokesU stokesU_err stokesV stokesV_err "
    "noise_chan",
    "Hz": "reffreq_I reffreq_pol reffreq_beam minfreq maxfreq channelwidth",
    "s": "int_time",
    "day": "epoch obs_interval",
    "": "spectral_index spectral_index_err fracpol fracpol_err leakage",
}
_UNITS = {name: unit for unit, names in _NUMBERS.items() for name in names.split()}
_ORDER = """ra dec l b pos_err rm rm_err rm_width rm_width_err complex_flag complex_test rm_method ionosphere Ncomp
    stokesI stokesI_err spectral_index spectral_index_err reffreq_I polint polint_err pol_bias flux_type aperture
    fracpol fracpol_err polangle polangle_err reffreq_pol stokesQ stokesQ_err stokesU stokesU_err derot_polangle
    derot_polangle_err stokesV stokesV_err beam_maj beam_min beam_pa reffreq_beam minfreq maxfreq channelwidth Nchan
    rmsf_fwhm noise_chan telescope int_time epoch obs_interval leakage beamdist catalog_name dataref cat_id type
    notes""".split()  # noqa: SIM905
_SURE = 0.8
_METHODS = {1: "Delta function", 2: "Gaussian", 3: "Burn slab", 4: "Gaussian x Burn Slab"}


def _sky(position_deg: tuple[float, float] | None) -> dict[str, float]:
    if position_deg is None:
        return {}
    from astropy.coordinates import SkyCoord

    galactic = SkyCoord(*position_deg, unit="deg").galactic
    return {"ra": position_deg[0], "dec": position_deg[1], "l": galactic.l.deg, "b": galactic.b.deg}


def _component(component: FittedComponent, to_jy: float) -> dict[str, Any]:
    errors, widths = component.errors, TYPES[component.type].widths
    width = max(widths, key=lambda name: abs(getattr(component, name)), default=None)
    return {
        "rm": component.rm_centre,
        "rm_err": errors["rm_centre"],
        "rm_width": abs(getattr(component, width)) if width else 0.0,
        "rm_width_err": errors[width] if width else None,
        "polint": component.l_ref * to_jy,
        "polint_err": errors["l_ref"] * to_jy,
        "fracpol": component.pol_fraction,
        "fracpol_err": errors.get("pol_fraction"),
        "derot_polangle": component.chi0_deg,
        "derot_polangle_err": errors["chi0_deg"],
        "notes": f"fsgui type {component.type}; polint is before depolarization"
        + (f"; rm_width is {width}" if width else ""),
    }


def _as_sampled(component: FittedComponent, j: int, posterior: Posterior | None) -> FittedComponent:
    """The standard has one error for each value, so an interval gives half of its length."""
    if posterior is None:
        return component
    intervals = {name: posterior.parameters[q.name] for name in component.errors if (q := posterior.quantity(j, name))}
    values: dict[str, Any] = {
        name: intervals[name].median for name in TYPES[component.type].nonlinear if name in intervals
    }
    vector = intervals["l_ref"].median * cmath.exp(2j * math.radians(intervals["chi0_deg"].median))
    errors = component.errors | {name: (each.high - each.low) / 2 for name, each in intervals.items()}
    errors["rm_centre"] = errors["rm_centre" if "rm_centre" in intervals else "rm"]
    if "rm_centre" in intervals and not TYPES[component.type].is_centred:
        values["rm"] = intervals["rm_centre"].median - values.get("delta_rm", component.delta_rm) / 2
    fraction = intervals["pol_fraction"].median if "pol_fraction" in intervals else None
    values |= {"q_ref": vector.real, "u_ref": vector.imag}
    return FittedComponent(**component.parameters() | values, errors=errors, pol_fraction=fraction)


def _complex_flag(result: FitResult, model: ModelFit) -> str:
    """With an answer it is that of all models, and unknown unless they are sure."""
    if answer := result.ranking_answer:
        return "Y" if answer.p_complex > _SURE else "N" if answer.p_complex < 1 - _SURE else "U"
    if len(model.types) > 1:
        return "Y"
    return "U" if not model.reliable else "N" if model.types == (1,) else "Y"


def write_rmtable(path: Path, analysis: Analysis) -> list[str]:
    """Returns what the user still has to fill in."""
    result, model = analysis.require_fit()
    if not model.components and result.verdict.status == "no_detection":
        raise InputError("The source is not detected, so there is no RM to list. The results table has its limit.")
    if not model.components:
        raise InputError("The chosen model has no components, so there is no RM to list. Choose another model.")
    return write_rows(path, component_rows(analysis), analysis)


def write_rows(path: Path, rows: list[dict[str, Any]], record: Analysis | Record) -> list[str]:
    write_astropy_table(path, {name: [row[name] for row in rows] for name in _ORDER}, _UNITS, record)
    gaps = {
        "The position is not known, so ra, dec, l and b are blank.": any(row["ra"] is None for row in rows),
        "The flux unit is not known, so the columns in Jy are blank.": any(math.isnan(row["polint"]) for row in rows),
    }
    return [text for text, applies in gaps.items() if applies]


def component_rows(analysis: Analysis) -> list[dict[str, Any]]:
    result, model = analysis.require_fit()
    used, stokes_i = analysis.corrected.used, result.stokes_i
    unit = flux_unit(used.flux_unit or "")
    to_jy = unit[1] if unit and not unit[0].endswith("sr") else math.nan
    kind = model.types[0] if len(model.types) == 1 else None
    shared = _sky(used.position_deg) | {
        "complex_flag": _complex_flag(result, model),
        "complex_test": "QU-fit & BIC" if result.criterion == "bic" else "QU-fitting",
        "rm_method": "QUfit - Multiple"
        if kind is None
        else f"QUfit - {_METHODS[kind]}"
        if kind in _METHODS
        else "QUfit",
        "Ncomp": len(model.types),
        "Nchan": used.n_channels,
        "pol_bias": "None",
        "reffreq_pol": result.freq_ref_hz,
        "minfreq": used.freq_hz[0],
        "maxfreq": used.freq_hz[-1],
        "channelwidth": None if used.lacks_widths else np.median(used.widths_hz),
        "rmsf_fwhm": nominal_fwhm(used),
        "noise_chan": np.median(np.r_[used.q_err, used.u_err]) * model.eta * to_jy,
        "cat_id": used.name,
        "epoch": used.mjd,
        "catalog_name": "fsgui",
        "ionosphere": "FRion" if result.settings.frion else "Unknown",
        **dict.fromkeys(("flux_type", "telescope"), "Unknown"),
        **dict.fromkeys(("dataref", "type"), ""),
    }
    if used.beam_deg is not None:
        shared |= dict(zip(("beam_maj", "beam_min", "beam_pa"), used.beam_deg, strict=True))
        shared["reffreq_beam"] = used.median_freq_hz
    if used.aperture_deg is not None:
        shared |= {"aperture": used.aperture_deg, "flux_type": "Integrated" if used.aperture_deg else "Peak"}
    if used.stokes_v_mean is not None:
        shared |= {"stokesV": used.stokes_v_mean[0] * to_jy, "stokesV_err": used.stokes_v_mean[1] * to_jy}
    if stokes_i is not None:
        shared |= {"stokesI": stokes_i.i_ref * to_jy, "stokesI_err": stokes_i.i_ref_err * to_jy}
        shared |= {
            "spectral_index": stokes_i.alpha,
            "spectral_index_err": stokes_i.alpha_err,
            "reffreq_I": result.freq_ref_hz,
        }
    rows: list[dict[str, Any]] = [
        dict.fromkeys(_UNITS) | shared | _component(_as_sampled(component, j, analysis.model_posterior), to_jy)
        for j, component in enumerate(model.components)
    ]
    for row in rows:
        row["notes"] += "".join(f"; {flag}" for flag in model.flags)
        if model.probability is not None:
            row["notes"] += f"; model probability {model.probability:.2f}"
        if analysis.model_posterior:
            row["notes"] += "; posterior medians"
        if result.settings.foreground_rm:
            row["notes"] += f"; foreground RM {result.settings.foreground_rm:g} removed"
    return rows
