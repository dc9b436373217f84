"""The columns that a table of sources can have."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fsgui.errors import InputError
from fsgui.export.figures.views import polarization_series
from fsgui.export.project.cells import (
    Cell,
    Limit,
    Measured,
    Number,
    from_component,
    from_estimate,
    from_posterior,
    with_error,
)
from fsgui.export.project.rows import Row, SourceTable
from fsgui.export.tables.latex_text import latex_text
from fsgui.fitting.results.model_band import model_covariance
from fsgui.formatting import RM_UNIT, format_chance, format_date
from fsgui.models.grid import model_name
from fsgui.models.matching import letter
from fsgui.models.parameters import FLUX
from fsgui.models.registry import PARAMETERS, TYPES, reported_names
from fsgui.models.response import PLAIN
from fsgui.settings import PROBABILITY
from fsgui.workspace.digest import verdict_word
from fsgui.workspace.project_source import settings_text

GROUPS = SOURCE, ANSWER, MODEL, COMPONENTS, OWN = "Source", "Answer", "Model", "Components", "Your columns"
_PERCENT, _FROM_FILE = "%", "From the source's file."
_KEYS = {"pol_fraction": "p0_percent"}
# Those that files for programs add, whichever are chosen.
_ADDED_KEYS = ("types", "adopted", "reliable", "flags", "freq_ref_hz", "error", "own_record")
_RECORD_KEYS = ("units", "fsgui_version", "settings")
_MOST_OWN_BY_DEFAULT = 3
# For lists and axes, where there is room to spell out a symbol.
_NAMES = {
    "freq_ref_mhz": "Reference frequency",
    "stokes_i": "Stokes I",
    "stokes_i_alpha": "Spectral index of I",
    "stokes_v": "Stokes V",
    "pol_percent": "Polarized fraction",
    "pol_flux": "Polarized flux",
    "rm_spread": "Faraday spread",
    "seen_percent": "Fraction at ν_ref",
    "seen_flux": "Polarized flux at ν_ref",
    "angle_deg": "Angle at ν_ref",
    "reduced_chi2": "Reduced χ²",
}


@dataclass(frozen=True)
class TableColumn:
    key: str
    title: str
    group: str
    meaning: str
    get: Callable[..., Cell]
    """From a row; in the group of components, from a row and a component's index."""
    unit: str = ""
    latex: str = ""
    """The title, if it is a formula."""
    is_text: bool = False
    is_flux: bool = False

    @property
    def name(self) -> str:
        return _NAMES.get(self.key, self.title)

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def latex_title(self) -> str:
        return f"${self.latex}$" if self.latex else latex_text(self.title)

    def cells(self, row: Row) -> list[Cell]:
        """One, or one for each component."""
        return [self.get(row, j) for j in row.components] if self.group == COMPONENTS else [self.get(row)]

    def of_component(self, k: int) -> TableColumn:
        """Counted from 0."""

        def get(row: Row) -> Cell:
            return self.get(row, row.components[k]) if k < len(row.components) else None

        return replace(self, key=f"{self.key}_{k + 1}", title=f"{self.title} of {letter(k)}", group=MODEL, get=get)


def _at(path: str, make: Callable[..., Cell]) -> Callable[[Row], Cell]:
    """From the attribute of a row at this dotted path, unless it or one on the way is None."""

    def get(row: Row) -> Cell:
        found: object = row
        for name in path.split("."):
            if (found := getattr(found, name)) is None:
                return None
        return make(found)

    return get


def _number(path: str, style: str, factor: float = 1.0) -> Callable[[Row], Cell]:
    return _at(path, lambda value: Number(factor * value, format(factor * value, style)))


def _chance(path: str) -> Callable[[Row], Cell]:
    return _at(path, lambda chance: Number(chance, format_chance(chance)))


def _measured(path: str, name: str) -> Callable[[Row], Cell]:
    return _at(path, lambda held: with_error(getattr(held, name), getattr(held, f"{name}_err")))


def _position(k: int, style: str) -> Callable[[Row], Cell]:
    return _at("spectrum.position_deg", lambda position: Number(position[k], format(position[k], style)))


def _megahertz(freq_hz: float) -> Number:
    return Number(freq_hz / 1e6, f"{freq_hz / 1e6:.{0 if freq_hz >= 1e9 else 1}f}")


def _verdict(row: Row) -> str:
    if row.result is not None:
        return verdict_word(row.result.verdict.status, row.result.verdict.doubts)
    return "error" if row.source.digest and row.source.digest.status == "error" else "not fitted"


def model_text(row: Row) -> str | None:
    """With its types in the order of their letters."""
    if (model := row.model) is None:
        return None
    return model_name(tuple(model.types[j] for j in row.components) or model.types)


def _angle(row: Row) -> Cell:
    if (model := row.quoted_model) is None or not model.components:
        return None
    model, at = replace(model, response=PLAIN), np.array([model.freq_ref_hz])
    (found,) = polarization_series("angle", at, model.polarization(at), model_covariance(model, at), None)
    return with_error(float(found.values[0]), float(found.errors[0]))


def _parameter(name: str, row: Row, j: int) -> Cell:
    assert row.analysis is not None
    posterior, (_, model) = row.analysis.model_posterior, row.analysis.require_fit()
    return (posterior and from_posterior(posterior, j, name)) or from_component(model.components[j], name)


def _extra(name: str, row: Row) -> Cell:
    value = next((each.value for each in row.spectrum.extras if each.name == name), None) if row.spectrum else None
    if not isinstance(value, float):
        return value
    if value.is_integer() and abs(value) < 1e16:
        return Number(value, f"{value:.0f}")
    # FITS files often hold single precision, whose last digits as a double mean nothing.
    is_single = abs(value) < 1e38 and float(np.float32(value)) == value
    return Number(value, str(np.float32(value)) if is_single else f"{value:.12g}")


# fmt: off
_STANDARD = [
    TableColumn("source", "Source", SOURCE, "Its name.", _at("source.name", str), is_text=True),
    TableColumn("date", "Date", SOURCE, "When it was observed, in UTC.",
                _at("spectrum.mjd", lambda mjd: Number(mjd, format_date(mjd)))),
    TableColumn("mjd", "MJD", SOURCE, "The modified Julian date.", _number("spectrum.mjd", ".3f")),
    TableColumn("time_s", "Time", SOURCE, "Within a dynamic spectrum.", _number("spectrum.time_s", ".6g"), "s"),
    TableColumn("ra_deg", "RA", SOURCE, "The ICRS right ascension.", _position(0, ".5f"), "deg"),
    TableColumn("dec_deg", "Dec", SOURCE, "The ICRS declination.", _position(1, "+.5f"), "deg"),
    TableColumn("n_channels", "Channels", SOURCE, "The number in use.", _number("spectrum.n_channels", ".0f")),
    TableColumn("freq_ref_mhz", "ν_ref", SOURCE, "The frequency at which fluxes and fractions of a model are given.",
                _at("result.freq_ref_hz", _megahertz), "MHz", r"\nu_\mathrm{ref}"),
    TableColumn("stokes_i", "I", SOURCE, "Stokes I at ν_ref.", _measured("result.stokes_i", "i_ref"), FLUX, "I"),
    TableColumn("stokes_i_alpha", "α_I", SOURCE, "The spectral index of Stokes I.",
                _measured("result.stokes_i", "alpha"), latex=r"\alpha_I"),
    TableColumn("stokes_v", "V", SOURCE, "Stokes V, averaged over the band.",
                _at("spectrum.stokes_v_mean", lambda pair: with_error(*pair)), FLUX, "V"),
    TableColumn("pol_percent", "p", ANSWER, "The polarized fraction, averaged over the band and over all models.",
                _at("answer.pol_fraction", from_estimate), _PERCENT, "p"),
    TableColumn("pol_flux", "L", ANSWER, "The polarized flux, averaged over the band and over all models.",
                _at("answer.pol_flux", from_estimate), FLUX, "L"),
    TableColumn("rm_mean", "Mean RM", ANSWER, "The mean RM, over all models.",
                _at("answer.rm_mean", from_estimate), RM_UNIT),
    TableColumn("rm_spread", "Spread", ANSWER, "The Faraday spread, over all models.",
                _at("answer.rm_spread", from_estimate), RM_UNIT),
    TableColumn("p_polarized", "P(pol.)", ANSWER, "The probability that there is a signal.",
                _chance("answer.p_polarized")),
    TableColumn("p_complex", "P(complex)", ANSWER, "The probability that one thin component cannot mimic it.",
                _chance("answer.p_complex")),
    TableColumn("p_multiple", "P(multiple)", ANSWER, "The probability that more than one component counts.",
                _chance("answer.p_multiple")),
    TableColumn("peak_rm", "Peak RM", ANSWER, "That of the highest peak in the RM spectrum.",
                _measured("result.summary", "rm"), RM_UNIT),
    TableColumn("seen_percent", "p(ν_ref)", ANSWER, "The polarized fraction at ν_ref, after depolarization.",
                _measured("result.summary", "pol_fraction"), _PERCENT, r"p(\nu_\mathrm{ref})"),
    TableColumn("seen_flux", "L(ν_ref)", ANSWER, "The polarized flux at ν_ref, after depolarization.",
                _measured("result.summary", "pol_flux"), FLUX, r"L(\nu_\mathrm{ref})"),
    TableColumn("verdict", "Verdict", ANSWER, "Clear, or in a word why not.", _verdict, is_text=True),
    TableColumn("model", "Model", MODEL, "The adopted model, or else the first in the ranking.",
                model_text, is_text=True),
    TableColumn("probability", "P(model)", MODEL, "The probability of that model.", _chance("model.probability")),
    TableColumn("reduced_chi2", "χ²red", MODEL, "Its χ² over its degrees of freedom, with the errors as given.",
                _number("model.reduced_chi2", ".2f"), latex=r"\chi^2_\mathrm{red}"),
    TableColumn("angle_deg", "χ(ν_ref)", MODEL, "Its polarization angle at ν_ref.", _angle, "deg",
                r"\chi(\nu_\mathrm{ref})"),
]
_LAST = [
    TableColumn("flux_unit", "Flux unit", SOURCE, "That of its file.", _at("spectrum.flux_unit", str), is_text=True),
    TableColumn("own_settings", "Own settings", OWN, "Those in which it differs from the defaults.",
                _at("source.overrides", settings_text), is_text=True),
    TableColumn("note", "Note", OWN, "Your note.", _at("source.note", str), is_text=True),
]
# fmt: on


def _in_units(table: SourceTable, column: TableColumn) -> TableColumn:
    """Fractions as percentages, and fluxes in the table's one unit."""

    def get(row: Row, *component: int) -> Cell:
        cell, factor = column.get(row, *component), 100 if column.unit == _PERCENT else table.flux_factor(row)
        return cell.scaled(factor) if isinstance(cell, Measured | Limit) else cell

    if column.unit == FLUX:
        return replace(column, get=get, unit=table.flux_unit or "", is_flux=True)
    return replace(column, get=get) if column.unit == _PERCENT else column


def _types_in(table: SourceTable) -> set[int]:
    return {n for row in table.rows if row.quoted_model for n in row.quoted_model.types}


def _component_column(name: str) -> TableColumn:
    each = PARAMETERS[name]
    column = TableColumn(name, each.text, COMPONENTS, each.meaning, partial(_parameter, name), each.unit, each.latex)
    return replace(column, key=_KEYS[name], title="p₀", latex="p_0", unit=_PERCENT) if name in _KEYS else column


def offered_columns(table: SourceTable) -> dict[str, TableColumn]:
    types = {*_types_in(table), *table.fit_settings.types}
    columns = [*_STANDARD, *map(_component_column, reported_names(sorted(types))), *_LAST]
    found = {column.key: _in_units(table, column) for column in columns}
    extras = {each.name: each for spectrum in table.spectra for each in spectrum.extras}
    texts = {each.name for spectrum in table.spectra for each in spectrum.extras if isinstance(each.value, str)}
    taken, added = tuple(f"{key}_" for key in found), (*_ADDED_KEYS, *_RECORD_KEYS)
    for name, extra in extras.items():
        # Nor may it take the name of an error or a component's column. FITS ignores case.
        key = f"own_{name}" if f"{name.lower()}_".startswith(taken) or name.lower() in added else name
        get = partial(_extra, name)
        found[key] = TableColumn(key, name, OWN, _FROM_FILE, get, extra.unit, is_text=name in texts)
    return found


def default_keys(table: SourceTable) -> list[str]:
    """Those that a paper would list, of those that these sources have."""
    fitted, types = [row.result for row in table.rows if row.result], _types_in(table)
    has_answer, lacks_i = table.fit_settings.criterion_in_use == PROBABILITY, [not each.stokes_i for each in fitted]
    widths = {name for n in types for name in TYPES[n].names}
    own = [key for key, each in offered_columns(table).items() if each.meaning == _FROM_FILE]
    wanted = {
        "source": True,
        "date": any(each.mjd for each in table.spectra),
        **dict.fromkeys(own, len(own) <= _MOST_OWN_BY_DEFAULT),
        "pol_percent" if has_answer else "seen_percent": not all(lacks_i),
        "pol_flux" if has_answer else "seen_flux": any(lacks_i),
        "flux_unit": any(lacks_i) and table.flux_unit is None,
        **dict.fromkeys(("rm_mean", "rm_spread") if has_answer else ("peak_rm",), True),
        "verdict": True,
        "model": True,
        "probability": has_answer,
        "reduced_chi2": True,
        "freq_ref_mhz": len({f"{each.freq_ref_hz:.3g}" for each in fitted}) > 1,
        "rm_centre" if "delta_rm" in widths else "rm": True,
        "l_ref" if any(lacks_i) else "p0_percent": True,
        "chi0_deg": True,
        **{name: True for name in reported_names(sorted(types)) if name in widths},
        "note": any(row.source.note for row in table.rows),
    }
    return [key for key, is_wanted in wanted.items() if is_wanted]


def column_named(key: str, offered: dict[str, TableColumn]) -> TableColumn:
    if key not in offered:
        raise InputError(f"There is no column {key!r}. Choose from: {', '.join(offered)}.")
    return offered[key]


def chosen_columns(table: SourceTable) -> list[TableColumn]:
    offered = offered_columns(table)
    return [column_named(key, offered) for key in table.settings.columns or default_keys(table)]
