"""Decide each column's role and unit: from the user's options, the names, or the values."""

from __future__ import annotations

import re

import numpy as np

from fsgui.errors import InputError
from fsgui.reading.columns.layouts import CLEAR_MARGIN, WORST_ACCEPTED, is_index, rank_layouts
from fsgui.reading.columns.names import AXIS_ROLES, role_of, role_of_label
from fsgui.reading.columns.polar import POLAR_ROLES
from fsgui.reading.columns.spectral_axis import unit_from_size, unit_in_comments
from fsgui.reading.options import AXIS_UNITS, LAYOUT_UNITS, LAYOUTS, ROLES, ReadOptions, axis_unit_named
from fsgui.reading.table import Meaning, Table, UnclearTable

_SPELLING = {"freq": "freq", "di": "dI", "dq": "dQ", "du": "dU", "dv": "dV"} | {s: s.upper() for s in "iquv"}
_NO_NAME = re.compile(r"(?:c|col|column|f|field|var|x|y|unnamed:?)?[ _]?\d*", re.I)
_LEAST_HZ, _LEAST_USUAL_MHZ = 1e5, 10
_UNLIKE_ERRORS = 0.15
_HOW_TO_NAME = "Name the columns in a header line, or with --columns, such as --columns=freq,q,u,dq,du."


def interpret(table: Table, options: ReadOptions) -> Meaning:
    """Raises UnclearTable if the table allows several readings, or none."""
    reading = _Reading(table, options)
    try:
        reading.find_roles()
        reading.check_roles()
        reading.find_axis_unit()
        reading.name_unused_columns()
    except InputError as error:
        raise UnclearTable(str(error), table, reading.meaning()) from None
    return reading.meaning()


def _is_from_rmfit(table: Table) -> bool:
    """It has sixteen columns, of which two hold only a star."""
    columns = table.columns
    return len(columns) == 16 and all({*(columns[k].text or ())} == {"*"} for k in (10, 13))


def _about_errors_of_rmfit(table: Table) -> list[str]:
    """It takes the scatter of each whole profile. Noise alone would give Q and U the same."""
    q_err, u_err = table.columns[5].values, table.columns[7].values
    if np.mean(np.abs(q_err - u_err) > _UNLIKE_ERRORS * np.maximum(q_err, u_err)) < 0.5:
        return []
    return [
        "rmfit's errors of Q and U count the pulse itself as noise, so here they are too large, and unevenly so. "
        "Open the archive for true errors."
    ]


class _Reading:
    def __init__(self, table: Table, options: ReadOptions) -> None:
        self._table, self._options = table, options
        self._named = [role_of(column.name) for column in table.columns]
        self._roles = [role or "-" for role in self._named]
        self._units = [column.unit for column in table.columns]
        self._assumptions, self._warnings = list(table.assumptions), list[str]()

    def meaning(self) -> Meaning:
        return Meaning(
            tuple(self._roles),
            tuple(self._units),
            tuple(self._assumptions),
            tuple(self._warnings),
            self._options.smoothing,
        )

    def find_roles(self) -> None:
        if self._options.columns is not None:
            self._from_option(self._options.columns)
        elif self._options.format is not None:
            self._from_format(self._options.format)
        elif ({"q", "u"} <= set(self._named) or "pa" in self._named) and set(self._named) & set(AXIS_ROLES):
            self._from_names()
        elif _is_from_rmfit(self._table):
            self._from_format("rmfit")
            self._units[1] = self._options.freq_unit or "MHz"
            self._assumptions.append("Read as the QUVflux.out of PSRCHIVE's rmfit.")
            self._warnings += _about_errors_of_rmfit(self._table)
        else:
            self._from_values()
        if {"q", "u"} & set(self._roles):
            self._roles = ["-" if role in POLAR_ROLES else role for role in self._roles]

    def name_unused_columns(self) -> None:
        if self._options.columns is not None:
            return  # the user left them out
        pairs = enumerate(zip(self._table.columns, self._roles, strict=True), 1)
        unused = [
            column.name or _SPELLING.get(role, f"column {k}")
            for k, (column, role) in pairs
            if role == "-" or role not in (*ROLES, "ra", "dec")
        ]
        if unused:
            self._assumptions.append(f"Not fitted: {', '.join(unused)}.")

    def _from_option(self, entries: tuple[str, ...]) -> None:
        if len(entries) != len(self._roles):
            raise InputError(
                f"--columns names {len(entries)} columns, but the table has {len(self._roles)}. "
                "Name each one, with - for those not used."
            )
        for k, entry in enumerate(entries):
            name, _, unit = entry.partition(":")
            role = name if name in ROLES else "-" if name.lower() in ("_", "x", "skip") else role_of_label(name)
            if role is None:
                raise InputError(f"--columns has the unknown role {name!r}. Choose from: {' '.join(ROLES)}.")
            self._roles[k], self._units[k] = role, unit or self._units[k]

    def _from_format(self, name: str) -> None:
        layouts = {len(layout.split()): layout for layout in LAYOUTS[name]}
        counts = " or ".join(map(str, layouts))
        if is_index(self._table.columns[0].values):
            layouts = {n + 1: f"- {layout}" for n, layout in layouts.items()} | layouts
        if len(self._roles) not in layouts:
            raise InputError(
                f"the {name} format has {counts} columns, but the table has "
                f"{len(self._roles)}. Leave out --format, or use --columns."
            )
        self._roles = layouts[len(self._roles)].split()
        flux_unit = LAYOUT_UNITS.get(name, (None, None))[1]
        self._units[self._roles.index("q")] = self._units[self._roles.index("q")] or flux_unit

    def _from_names(self) -> None:
        roles, columns = self._roles, self._table.columns
        if roles.count("rms") > 1:  # "Q, err, U, err"
            for k in range(1, len(roles)):
                if roles[k] == "rms" and roles[k - 1] in tuple("iquv"):
                    roles[k] = f"d{roles[k - 1]}"
        axis = min((k for k, role in enumerate(roles) if role in AXIS_ROLES), key=lambda k: AXIS_ROLES.index(roles[k]))
        for role in set(roles) - {"-"}:
            claims = [k for k, other in enumerate(roles) if other == role]
            # By convention Q is a flux, and q beside it a fraction.
            capitals = [k for k in claims if role[-1].upper() in columns[k].name]
            if role in AXIS_ROLES:
                kept = [axis]
            elif role == "id":
                kept = [max(claims, key=lambda k: columns[k].first_bad_row is not None)]
            else:
                kept = capitals if len(capitals) == 1 else claims
            for k in set(claims) - set(kept):
                roles[k] = "-"
        if "p" in roles and "q" not in roles:
            self._tell_flux_from_fraction()
        if (
            "i" in roles
            and "q" in roles
            and columns[roles.index("q")].name == "q"
            and columns[roles.index("i")].name == "I"
        ):
            roles[roles.index("i")] = "-"
            self._assumptions.append("Took q and u as fractions of I, since only I is a capital.")
        for role, column in zip(roles, columns, strict=True):
            if role == "quality" and np.unique(np.nan_to_num(column.values)).size > 1:
                self._warnings.append(
                    f"The column {column.name!r} marks some channels, but its sense is not known, so all are used."
                )

    def _tell_flux_from_fraction(self) -> None:
        roles, columns = self._roles, self._table.columns
        p, i = columns[roles.index("p")], columns[roles.index("i")] if "i" in roles else None
        if is_small := p.name == "p" and not p.unit and i is not None and i.name == "I":
            self._assumptions.append("Took p as a fraction of I, since only I is a capital.")
        renamed = {"p": "fraction", "dp": "dfraction"} if is_small or p.unit == "%" else {}
        roles[:] = [({"fraction": "-", "dfraction": "-"} | renamed).get(role, role) for role in roles]

    def _from_values(self) -> None:
        columns = self._table.columns
        if self._table.stray_header:
            raise InputError(
                f"the header {self._table.stray_header.strip()!r} does not match the {len(columns)} columns "
                "of numbers. Correct it, or use --columns."
            )
        numeric = [k for k, c in enumerate(columns) if c.first_bad_row is None or np.isfinite(c.values).mean() > 0.5]
        candidates = [
            candidate
            for candidate in rank_layouts([columns[k].values for k in numeric])
            if all(self._agrees(k, role) for k, role in zip(numeric, candidate.roles, strict=True))
        ]
        if not candidates and (names := [c.name for c in columns if not _NO_NAME.fullmatch(c.name)]):
            raise InputError(
                f"the columns {', '.join(names)[:200]} are not a frequency with Q and U, or with an amplitude and an "
                "angle. Convert or rename them, or give their roles with --columns."
            )
        if not candidates:
            raise InputError(f"these {len(columns)} columns follow no known layout. {_HOW_TO_NAME}")
        best = candidates[0]
        self._roles = ["-"] * len(columns)
        for k, role in zip(numeric, best.roles, strict=True):
            self._roles[k] = self._named[k] or role
        if words := [k for k in range(len(columns)) if k not in numeric]:
            labels = columns[words[0]].text or ()
            self._roles[words[0]] = "id" if len(set(labels)) <= len(labels) / 3 else "-"
        close = [c for c in candidates if c.cost < best.cost + CLEAR_MARGIN]
        if len(close) > 1 or best.cost > WORST_ACCEPTED:
            options = " or ".join(c.option for c in candidates[: max(len(close), 2)])
            raise InputError(f"the values do not settle what the columns are. Choose {options}.")
        spelled = " ".join(_SPELLING.get(role, role) for role in self._roles)
        origin = f" (as in {' and '.join(best.formats)})" if best.formats else ""
        self._assumptions.append(f"Columns inferred from their values: {spelled}{origin}.")

    def _agrees(self, k: int, role: str) -> bool:
        named = self._named[k]
        if named is None and role not in ("-", "freq"):
            return bool(_NO_NAME.fullmatch(self._table.columns[k].name))  # a header is never overruled
        return named in (None, role) or (named, role) == ("index", "-") or (named in AXIS_ROLES and role == "freq")

    def check_roles(self) -> None:
        for k, role in enumerate(self._roles):
            if role in AXIS_ROLES:
                self._roles[k] = "freq"
                if role == "lambda_sq":
                    self._units[k] = self._units[k] or "m2"
                elif role == "wavelength" and not (self._units[k] or self._options.freq_unit):
                    raise InputError("the wavelengths have no unit. Give it with --freq-unit (m, cm or mm).")
        for role, description in ROLES.items():
            count = self._roles.count(role)
            if count > 1 and role != "-":
                raise InputError(f"{count} columns claim to be “{description}”. Pick one with --columns.")
            if count == 0 and (role == "freq" or (role in ("q", "u") and "pa" not in self._roles)):
                raise InputError(f"no column is “{description}”. {_HOW_TO_NAME}")
        if ("dq" in self._roles) != ("du" in self._roles) and "rms" not in self._roles:
            raise InputError("only one of Q and U has errors. Name both, or name one column rms to serve both.")

    def find_axis_unit(self) -> None:
        k = self._roles.index("freq")
        written = self._units[k]
        unit = self._options.freq_unit or (written and axis_unit_named(written))
        if written and not unit:
            raise InputError(
                f"the frequency unit {written!r} is not known. Give --freq-unit, one of: {', '.join(AXIS_UNITS)}."
            )
        if not unit and (unit := unit_in_comments(self._table.comments)):
            self._assumptions.append(f"Frequencies are in {unit}, as a comment says.")
        values, implied = self._table.columns[k].values, LAYOUT_UNITS.get(self._options.format or "", (None,))[0]
        if not unit and implied and (known := values[values > 0]).size and np.median(known) < _LEAST_HZ:
            unit = implied
            self._assumptions.append(f"Frequencies are in {unit}, as that format has them.")
            if known.max() < _LEAST_USUAL_MHZ:
                self._warnings.append("These frequencies are under 10 MHz. If they are GHz, say so (--freq-unit).")
        if not unit:
            unit, rival = unit_from_size(values, is_named_frequency=self._named[k] == "freq")
            self._assumptions.append(f"Frequencies taken as {unit}, from their size.")
            if rival:
                self._warnings.append(
                    f"The frequencies have no unit and are taken as {unit}. If they are {rival}, say so (--freq-unit)."
                )
        self._units[k] = unit
