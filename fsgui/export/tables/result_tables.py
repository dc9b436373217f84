"""Fit results as CSV, ECSV and FITS tables: a row for each component of each model."""

from __future__ import annotations

import csv
import io
import json
import math
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fsgui.export.analysis import Analysis
from fsgui.export.safe_write import replacing, write_text
from fsgui.fitting.answer.answer import Answer
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.results.model_fit import FittedComponent, ModelFit
from fsgui.formatting import RM_UNIT
from fsgui.models.grid import model_code
from fsgui.models.registry import PARAMETERS, REPORTED, TYPES, added_names, reported_names
from fsgui.settings import CRITERIA, PROBABILITY
from fsgui.version import __version__

PORTABLE_RM_UNIT = "rad/m2"
STATISTICS = ("chi2", "dof", "reduced_chi2", "log_likelihood_ratio", "aic", "bic", "weight_aic", "weight_bic", "eta")
_SUMMARY_UNITS = {"rm": "rm", "pol_fraction": "pol_fraction", "pol_flux": "l_ref"}
SUMMARY_COLUMNS = {
    **{f"summary_{name}{suffix}": like for name, like in _SUMMARY_UNITS.items() for suffix in ("", "_err")},
    "summary_is_complex": "pol_fraction",
}
_CHANCES = ("p_polarized", "p_complex", "p_multiple")
_ANSWER_UNITS = {"rm_mean": "rm", "rm_spread": "rm", "pol_flux": "l_ref", "pol_fraction": "pol_fraction"}
_ANSWER_COLUMNS = {
    f"answer_{name}" + ("" if end == "median" else f"_{end}"): (name, end)
    for name in _ANSWER_UNITS
    for end in ("median", "low", "high", "low95", "high95", "upper_limit")
}
_POSTERIOR_ENDS = ("median", "low", "high", "upper_limit")


class Record(NamedTuple):
    """What a table says of how it was made, where it has no one `Analysis`."""

    settings_json: str

    @property
    def provenance(self) -> list[str]:
        return [f"fsgui {__version__}", f"settings: {self.settings_json}"]


def component_columns(names: Sequence[str]) -> dict[str, str]:
    """Each column for these parameters, and the parameter whose unit it has."""
    columns = {f"{name}{suffix}": name for name in names for suffix in ("", "_err")}
    return columns | {f"{name}_upper_limit": name for name in names if PARAMETERS[name].is_width}


def as_spreadsheet_text(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@")
    return f"'{cell}" if is_formula else cell


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(as_spreadsheet_text, row) for row in rows)
    return text.getvalue()


def model_cells(fit: ModelFit) -> dict[str, Any]:
    cells = {"types": model_code(fit.types), "reliable": fit.reliable, "flags": " ".join(fit.flags)}
    return cells | {name: getattr(fit, name) for name in STATISTICS}


def summary_cells(result: FitResult) -> dict[str, Any]:
    return {column: getattr(result.summary, column.removeprefix("summary_"), None) for column in SUMMARY_COLUMNS}


def criterion_cells(fit: ModelFit | None, answer: Answer | None, criterion: str) -> dict[str, Any]:
    """What only this criterion gives."""
    cells = {name: getattr(fit, name, None) for name in CRITERIA[criterion].columns}
    if criterion != PROBABILITY:
        return cells
    cells |= {name: getattr(answer, name, None) for name in _CHANCES}
    is_detected = answer is not None and answer.is_detected
    return cells | {
        column: getattr(getattr(answer, name, None), end, None) if is_detected or end == "upper_limit" else None
        for column, (name, end) in _ANSWER_COLUMNS.items()
    }


def _posterior_cells(analysis: Analysis, fit: ModelFit, j: int) -> dict[str, Any]:
    """They are blank but for the model that was sampled."""
    if (posterior := analysis.model_posterior) is None:
        return {}
    cells: dict[str, Any] = {}
    for name in reported_names(posterior.types):
        quantity = posterior.quantity(j, name) if fit is analysis.model else None
        interval = quantity and posterior.parameters[quantity.name]
        cells |= {f"posterior_{name}_{end}": getattr(interval, end, None) for end in _POSTERIOR_ENDS}
    return cells


def component_cells(component: FittedComponent | None) -> dict[str, Any]:
    entry = component.to_dict() if component else {}
    cells = {"type": entry.get("type"), "unresolved": " ".join(entry.get("unresolved", ()))}
    return cells | {name: entry.get(name) for name in component_columns(REPORTED)}


def added_cells(component: FittedComponent | None, types: Iterable[int]) -> dict[str, Any]:
    """For the parameters that the paper's types lack."""
    entry = component.to_dict() if component else {}
    return {name: entry.get(name) for name in component_columns(added_names(types))}


def _instrument_cells(result: FitResult) -> dict[str, Any]:
    """Those that apply: the mean of Stokes V, what smoothed channels count as, and the claims that are not robust."""
    spectrum, cells = result.spectrum, dict[str, Any]()
    if spectrum.stokes_v_mean is not None:
        cells["stokes_v"], cells["stokes_v_err"] = spectrum.stokes_v_mean
    if spectrum.oversampling is not None:
        cells["n_independent"] = spectrum.n_independent
    if result.robustness is not None:
        cells |= {f"robust_{claim}": survives for claim, survives in result.robustness.survives.items()}
    return cells


def _rows(analysis: Analysis) -> list[dict[str, Any]]:
    result, model = analysis.require_fit()
    ranked = list(enumerate(result.fits, 1)) + ([(0, model)] if "edited" in model.flags else [])
    shared = {"freq_ref_hz": result.freq_ref_hz, "verdict": result.verdict.status}
    return [
        {"source": analysis.spectrum.name, "rank": rank, **model_cells(fit), "component": number if component else 0}
        | component_cells(component)
        | shared
        | {"set_aside": " ".join(fit.set_aside)}
        | {"channels": result.channels, "shape": result.shape}
        | summary_cells(result)
        | added_cells(component, (*result.settings.types, *model.types))
        | criterion_cells(fit, result.answer, result.settings.criterion_in_use)
        | _posterior_cells(analysis, fit, number - 1)
        | _instrument_cells(result)
        for rank, fit in ranked
        for number, component in enumerate(fit.components or (None,), 1)
    ]


def astropy_table(
    columns: dict[str, Any], units: dict[str, str], analysis: Analysis | Record, *, is_ascii: bool = False
) -> Any:
    from astropy.table import Table

    def portable(text: str) -> str:
        return (
            text.encode("unicode_escape").decode() if is_ascii and not (text.isascii() and text.isprintable()) else text
        )

    cells = {
        portable(name): [math.nan if v is None else portable(v) if isinstance(v, str) else v for v in values]
        for name, values in columns.items()
    }
    meta = {"CREATOR": f"fsgui {__version__}", "SETTINGS": analysis.settings_json}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about units that a file brought and astropy does not know
        return Table(
            cells,
            units={portable(name): portable(unit.replace("µ", "u")) for name, unit in units.items() if unit},
            meta=meta,
        )


def write_astropy_table(
    path: Path, columns: dict[str, Any], units: dict[str, str], analysis: Analysis | Record
) -> None:
    """The suffix picks FITS, VOTable or ECSV."""
    kind = {".fits": "fits", ".xml": "votable", ".vot": "votable"}.get(path.suffix.lower(), "ascii.ecsv")
    table = astropy_table(columns, units, analysis, is_ascii=kind != "ascii.ecsv")
    if kind == "votable":
        table.meta["description"] = "\n".join(analysis.provenance)
    with warnings.catch_warnings(), replacing(path) as temporary:
        warnings.simplefilter("ignore")  # about units that FITS does not know
        table.write(temporary, format=kind)


def write_columns(path: Path, columns: dict[str, Any], units: dict[str, str], analysis: Analysis) -> None:
    """In CSV the record stands in the first row alone, in columns, so that any reader takes the file."""
    if path.suffix.lower() != ".csv":
        write_astropy_table(path, columns, units, analysis)
        return
    about = {"flux_unit": analysis.spectrum.flux_unit, "fsgui_version": __version__, "settings": analysis.settings_json}
    first, *rest = zip(*columns.values(), strict=True)
    rows = [(*columns, *about), (*first, *about.values()), *((*row, *[""] * len(about)) for row in rest)]
    write_text(path, csv_lines(rows))


def results_document(analysis: Analysis) -> dict[str, Any]:
    assert analysis.result is not None
    model = analysis.model
    edited = {"edited": model.to_dict()} if model and "edited" in model.flags else {}
    sampled = {"posterior": analysis.model_posterior.to_dict()} if analysis.model_posterior else {}
    return analysis.result.to_dict() | edited | sampled


def peak_json(analysis: Analysis) -> str:
    return json.dumps(analysis.rm_spectrum.to_dict(), allow_nan=False) + "\n"


def write_results(path: Path, analysis: Analysis) -> None:
    analysis.require_fit()
    flux_unit, suffix = analysis.spectrum.flux_unit, path.suffix.lower()
    if suffix == ".json":
        write_text(path, json.dumps(results_document(analysis), allow_nan=False) + "\n")
        return
    if suffix == ".csv":
        rows = _rows(analysis)
        # As columns, not comments, so that any CSV reader takes the file.
        about = {"flux_unit": flux_unit, "rm_unit": PORTABLE_RM_UNIT, "fsgui_version": __version__}
        rows = [row | about | {"settings": analysis.settings_json} for row in rows]
        write_text(path, csv_lines([rows[0].keys(), *(row.values() for row in rows)]))
        return
    write_astropy_table(path, *result_columns(analysis), analysis)


def result_columns(analysis: Analysis) -> tuple[dict[str, Any], dict[str, str]]:
    """With their units."""
    rows, flux_unit = _rows(analysis), analysis.spectrum.flux_unit
    like = component_columns(reported_names(TYPES)) | SUMMARY_COLUMNS | {"stokes_v": "l_ref", "stokes_v_err": "l_ref"}
    like |= {column: _ANSWER_UNITS[name] for column, (name, _) in _ANSWER_COLUMNS.items()}
    like |= {f"posterior_{name}_{end}": name for name in reported_names(TYPES) for end in _POSTERIOR_ENDS}
    units = {
        column: PARAMETERS[name].unit_for(flux_unit).replace(RM_UNIT, PORTABLE_RM_UNIT)
        for column, name in like.items()
        if column in rows[0]
    }
    columns: dict[str, Sequence[Any]] = {name: [row[name] for row in rows] for name in rows[0]}
    columns["type"] = [n or 0 for n in columns["type"]]
    return columns, units | {"freq_ref_hz": "Hz"}
