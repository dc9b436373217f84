"""From columns with known roles to a Spectrum: units, blank channels and missing errors."""

from __future__ import annotations

import json
import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from fsgui.arrays import Floats
from fsgui.data.spectrum import INDEPENDENT_LAG, Spectrum
from fsgui.errors import InputError
from fsgui.formatting import counted
from fsgui.limits import FREQ_RANGE_HZ
from fsgui.models.component import Source
from fsgui.reading.columns.extras import about_mixed_dates, extras_in, with_extras
from fsgui.reading.columns.names import flux_unit
from fsgui.reading.columns.noise_estimate import estimate_noise
from fsgui.reading.columns.polar import convert_polar
from fsgui.reading.columns.smoothing import OF_SMOOTHING, measure_oversampling, smoothing_note
from fsgui.reading.columns.spectral_axis import to_hz
from fsgui.reading.dates import dated, mjd_in_comments
from fsgui.reading.formats.numerals import SEXAGESIMAL
from fsgui.reading.options import FREQ_UNITS, ROLES, axis_unit_named
from fsgui.reading.table import Meaning, Table

TRUTH_PREFIX = "fsgui truth: "
_POSITION = re.compile(r"\bRA\s*=\s*([-+]?\d+\.?\d*)\s*deg\W+Dec\s*=\s*([-+]?\d+\.?\d*)\s*deg", re.I)
_BLANKING_VALUES = (-99.0, -999.0, -9999.0, -99999.0, -99.99, -999.99, 9999.0, 99999.0)


def check_cells(table: Table, meaning: Meaning) -> None:
    for number, (column, role) in enumerate(zip(table.columns, meaning.roles, strict=True), 1):
        if role in ROLES and role not in ("-", "id") and (row := column.first_bad_row) is not None:
            cell = column.text[row] if column.text is not None else ""
            raise InputError(
                f"{table.place(row)}, column {number} ({ROLES[role]}): {str(cell)[:40]!r} is not a number. "
                "Correct it, or write nan to blank the channel."
            )


def _fluxes(values: dict[str, Floats], units: dict[str, str | None], notes: list[str]) -> str | None:
    """Bring all fluxes to the unit of Q, in place, and return that unit."""
    written = next((units[role] for role in ("q", "u", "dq", "du", "rms", "i") if units.get(role)), None)
    if written is None:
        return None
    name, size = flux_unit(written) or (written, None)
    for role in ("u", "dq", "du", "rms", "i", "di", "v", "dv"):
        own = units.get(role) or (units.get(role[1:]) if role in ("di", "dv") else None)
        if role not in values or own is None or own == written:
            continue
        other = flux_unit(own)
        # A flux per pixel or per steradian is no flux per beam.
        if size and other and len({each.partition("/")[2] or "beam" for each in (name, other[0])}) == 1:
            values[role] = values[role] * (other[1] / size)
        elif role in ("i", "di", "v", "dv"):
            values.pop(role[-1], None)
            notes.append(f"Stokes {role[-1].upper()} is not used: its unit, {own}, is not that of Q, {name}.")
        else:
            raise InputError(f"“{ROLES[role]}” is in {own}, but Q is in {name}. Convert them to one unit.")
    return name


def assemble(
    table: Table, meaning: Meaning, rows: Any, name: str, position_deg: tuple[float, float] | None = None
) -> Spectrum:
    """The spectrum in these rows of the table."""
    values = {role: column.values[rows] for role, column in zip(meaning.roles, table.columns, strict=True)}
    units = dict(zip(meaning.roles, meaning.units, strict=True))
    notes, warnings = list(meaning.assumptions), list(meaning.warnings)
    if "q" not in values:
        convert_polar(values, units, notes, warnings)
    unit_of_flux, axis_unit = _fluxes(values, units, notes), units["freq"] or "Hz"

    freq_hz = to_hz(values["freq"], axis_unit)
    has_frequency = np.isfinite(values["freq"]) & (values["freq"] != 0)
    outside = has_frequency & ~((freq_hz >= FREQ_RANGE_HZ[0]) & (freq_hz <= FREQ_RANGE_HZ[1]))
    if outside.any():
        k = int(np.argmax(outside))
        raise InputError(
            f"{table.place(int(np.arange(table.n_rows)[rows][k]))}: {values['freq'][k]:g} {axis_unit} is not "
            "between 1 MHz and 10 THz. Correct it, or give the right unit with --freq-unit."
        )
    if not has_frequency.all():
        warnings.append(f"Left out {counted(int((~has_frequency).sum()), 'row')} without a frequency.")
        values = {role: column[has_frequency] for role, column in values.items()}
        freq_hz = freq_hz[has_frequency]

    q, u = values["q"], values["u"]
    is_filler = (q == u) & np.isin(q, (0.0, *_BLANKING_VALUES))
    q_err, u_err = (values.get(role, values.get("rms")) for role in ("dq", "du"))
    has_errors = q_err is not None and u_err is not None and bool(np.any(np.abs(np.r_[q_err, u_err]) > 0))
    width_unit = axis_unit_named(units.get("width") or axis_unit) or ""
    has_width = "width" in values and width_unit in FREQ_UNITS
    stokes_i, weights = values.get("i"), values.get("weight", np.ones(q.size))
    is_flagged, is_weighted = np.nan_to_num(values.get("flag", np.zeros(q.size))) != 0, (weights > 0) & (weights < 1e30)
    has_v = "v" in values and bool(np.any(np.abs(values["v"]) > 0))
    spectrum = Spectrum(
        freq_hz=freq_hz,
        q=np.where(is_filler, math.nan, q),
        u=np.where(is_filler, math.nan, u),
        q_err=q_err if has_errors and q_err is not None else np.array(1.0),
        u_err=u_err if has_errors and u_err is not None else np.array(1.0),
        stokes_i=stokes_i if stokes_i is not None and np.any(np.abs(stokes_i) > 0) else None,
        stokes_i_err=values.get("di", values.get("rms")),
        stokes_v=values["v"] if has_v else None,
        stokes_v_err=values.get("dv") if has_v else None,
        channel_width_hz=np.abs(values["width"]) * FREQ_UNITS[width_unit] if has_width else None,
        masked=is_flagged | ~is_weighted,
        name=name,
        flux_unit=unit_of_flux,
        truth=_truth(table.comments),
        position_deg=position_deg or _sexagesimal(table, meaning, rows) or _position(values, units, table.comments),
    )
    n_distinct = np.unique(spectrum.used.freq_hz).size
    is_graded = np.ptp(weights[is_weighted]) > 0
    if is_graded:
        notes.append(
            "The errors are used, so the weights only mask channels."
            if has_errors
            else "The weights are taken as inverse variances, up to a factor."
        )
    oversampling = (
        OF_SMOOTHING.get(meaning.smoothing or "") or meaning.oversampling or measure_oversampling(spectrum) or 1.0
    )
    if oversampling > 1:
        spectrum = replace(spectrum, oversampling=np.array(oversampling))
        warnings.append(smoothing_note(oversampling, is_measured=meaning.smoothing is None))
    if spectrum.lacks_widths:
        notes.append("The measurements lie far apart, so their widths are not known, and are taken as narrow.")
    if not has_errors:
        # Differences of neighbours would hide smoothed noise.
        is_skipped = np.cumsum(spectrum.in_use) % (INDEPENDENT_LAG if oversampling > 1 else 1) > 0
        noise = estimate_noise(replace(spectrum, masked=spectrum.masked | is_skipped))
        if is_graded:
            relative = (
                np.where(is_weighted, weights, np.median(weights[is_weighted]))[np.argsort(freq_hz, kind="stable")]
                ** -0.5
            )
            noise = relative * np.sqrt(np.mean(noise[spectrum.in_use] ** 2) / np.mean(relative[spectrum.in_use] ** 2))
        spectrum = replace(spectrum, q_err=noise, u_err=noise)
        warnings.append(
            f"Found no errors for Q and U, so the noise is estimated from the data: about {np.median(noise):.3g}"
            f"{f' {unit_of_flux}' if unit_of_flux else ''} a channel. The χ² cut is then only a rough guide."
        )
    if n_blank := int(spectrum.blank.sum()):
        warnings.append(
            f"Masked {counted(n_blank, 'channel')} that are blank, zero-filled or without a positive error."
        )
    if n_flagged := int(is_flagged.sum()):
        warnings.append(f"Masked {counted(n_flagged, 'channel')} that the flag column marks.")
    if n_unweighted := int((~is_weighted).sum()):
        warnings.append(f"Masked {counted(n_unweighted, 'channel')} whose weight is zero.")
    if n_repeats := spectrum.n_channels - n_distinct:
        warnings.append(
            f"Found {counted(n_repeats, 'repeat')} of a frequency. Each counts as an independent measurement."
        )
    if np.max(np.diff(np.log(spectrum.freq_hz))) > math.log(200):
        warnings.append("The frequencies jump by a factor of over 200. Check that all rows have one unit.")
    unused = [column for column, role in zip(table.columns, meaning.roles, strict=True) if role == "-"]
    spectrum = replace(spectrum, assumptions=tuple(notes), warnings=(*warnings, *about_mixed_dates(unused, rows)))
    return dated(with_extras(spectrum, extras_in(unused, rows)), mjd_in_comments(table.comments), "the header")


def _sexagesimal(table: Table, meaning: Meaning, rows: Any) -> tuple[float, float] | None:
    found, row = [], int(np.arange(table.n_rows)[rows][0])
    for role, degrees in (("ra", 15), ("dec", 1)):
        text = table.columns[meaning.roles.index(role)].text if role in meaning.roles else None
        if text is None or not (match := SEXAGESIMAL.fullmatch(text[row])):
            return None
        size = sum(float(part) / 60**k for k, part in enumerate(match.groups()[1:]))
        found.append(degrees * (-size if match[1] == "-" else size))
    return (found[0] % 360, found[1]) if abs(found[1]) <= 90 else None


def _position(
    values: dict[str, Floats], units: dict[str, str | None], comments: list[str]
) -> tuple[float, float] | None:
    if "ra" in values and "dec" in values and values["ra"].size and units["ra"] in (None, "deg"):
        ra, dec = float(values["ra"][0]), float(values["dec"][0])
    elif match := _POSITION.search("\n".join(comments)):
        ra, dec = map(float, match.groups())
    else:
        return None
    return (ra % 360, dec) if abs(ra) <= 360 and abs(dec) <= 90 else None


def _truth(comments: list[str]) -> Source | None:
    for comment in comments:
        if comment.startswith(TRUTH_PREFIX):
            try:
                return Source.from_dict(json.loads(comment.removeprefix(TRUTH_PREFIX)))
            except (ValueError, KeyError, TypeError):
                return None  # only an overlay in plots is lost
    return None
