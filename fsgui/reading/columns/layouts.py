"""Which known layout do the values of an unlabelled table follow?

Errors are positive, alike in Q and U, and about as large as the scatter between neighbouring channels.
Each layout gets a cost for the ways in which it breaks these rules; a unit is roughly a factor e.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fsgui.arrays import Floats
from fsgui.reading.options import LAYOUTS

CLEAR_MARGIN = 1.0
WORST_ACCEPTED = 9.0
_RARE_COST = 1.0
_RARE = (
    "freq q u",
    "freq q u rms",
    "freq i q u",
    "freq q dq u du",
    "freq i q u rms",
    "freq i q u dq du",
    "freq i q u v rms",
)


@dataclass(frozen=True)
class Candidate:
    roles: tuple[str, ...]
    formats: tuple[str, ...]
    cost: float

    @property
    def option(self) -> str:
        """How to choose it on the command line."""
        columns = ",".join(self.roles)
        return f"--columns={columns}" + (f" (the layout of {' and '.join(self.formats)})" if self.formats else "")


class _Traits:
    def __init__(self, values: Floats) -> None:
        finite = values[np.abs(values) < 1e30]
        filled = finite[finite != 0]
        self.is_empty = filled.size < 3
        if self.is_empty:
            filled = np.ones(3)
        self.is_positive = np.mean(filled > 0) > 0.9 and np.unique(filled[filled < 0]).size <= 1
        self.size = float(np.median(np.abs(filled)))
        self.is_constant = np.ptp(filled) == 0
        self.scatter = max(float(np.median(np.abs(np.diff(filled, 2)))) * 1.4826 / 6**0.5, 1e-7 * self.size)
        steps = np.diff(finite)
        self.is_ordered = bool(steps.size) and max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9
        self.is_counter = self.is_ordered and bool(np.all(finite == np.rint(finite))) and finite.min() < 50
        self.is_counter = self.is_counter and np.median(np.abs(steps)) == 1


def is_index(values: Floats) -> bool:
    """Whole numbers in order, as channel numbers are, with or without gaps."""
    steps = np.diff(values[np.abs(values) < 1e6])
    return bool(
        steps.size == values.size - 1 > 0 and np.all(steps % 1 == 0) and 0 < steps.min() <= np.median(steps) <= 2
    )


def _excess(ratio: float, allowed: float) -> float:
    return max(math.log(ratio / allowed), 0.0)


def _mismatch(a: float, b: float, allowed: float) -> float:
    return _excess(max(a / b, b / a), allowed)


def _cost(roles: Sequence[str], traits: Sequence[_Traits]) -> float:
    column = dict(zip(roles, traits, strict=True))
    if "rms" in column:
        column["dq"] = column["du"] = column["rms"]
    freq, q, u = column["freq"], column["q"], column["u"]
    must_be_positive = [column[role] for role in ("freq", "width", "di", "dq", "du", "dv") if role in column]
    if not all(trait.is_positive for trait in must_be_positive) or freq.is_constant or (q.is_empty and u.is_empty):
        return math.inf
    cost = 4.0 * (freq.is_counter + q.is_constant + u.is_constant) + 0.5 * (not freq.is_ordered)
    cost += 0.7 * min(_mismatch(q.scatter, u.scatter, 3), 4)
    if "width" in column:
        width = column["width"]
        cost += 2 * _excess(1e-6 * freq.size / width.size, 1) + 2 * _excess(width.size / freq.size, 0.3)
        cost += 3 * (width.scatter > 1e-3 * width.size)
    stokes_i = column.get("i")
    if stokes_i is not None and not stokes_i.is_empty:
        cost += min(_excess(max(q.size, u.size) / stokes_i.size, 1.5), 1.5) + 0.5 * (not stokes_i.is_positive)
    if "v" in column and not column["v"].is_empty:
        cost += 0.7 * min(_mismatch(column["v"].scatter, min(q.scatter, u.scatter), 5), 3)
        cost += 1.5 * column["v"].is_positive * ("dv" not in column)
    if "dq" in column and not (column["dq"].is_empty and column["du"].is_empty):
        dq, du = column["dq"], column["du"]
        cost += 1.5 * _mismatch(dq.size, du.size, 1.7)
        for value, error in ((q, dq), (u, du)):
            # Rotation and systematics add scatter, but nothing makes data much smoother than their errors.
            cost += min(_excess(error.size / value.scatter, 2.5), 3) + 0.3 * _excess(value.scatter / error.size, 10)
            cost += _excess(error.scatter / error.size, 0.3)
        if "di" in column and not column["di"].is_empty:
            cost += _excess(column["di"].size / dq.size, 30) * 0.5 + _excess(dq.size / column["di"].size, 3) * 0.5
    return cost


def rank_layouts(columns: Sequence[Floats]) -> list[Candidate]:
    """The layouts that the values allow, likeliest first."""
    traits = [_Traits(values) for values in columns]
    has_index = len(traits) > 1 and (traits[0].is_counter or (is_index(columns[0]) and traits[1].is_ordered))
    formats: dict[str, tuple[str, ...]] = dict.fromkeys(_RARE, ())
    for name, layouts in LAYOUTS.items():
        for layout in layouts:
            formats[layout] = (*formats.get(layout, ()), name)
    candidates = []
    for layout, names in formats.items():
        for roles in (layout.split(), ["-", *layout.split()]):
            if len(roles) == len(columns) and (roles[0] != "-" or has_index):
                cost = _cost(roles, traits) + _RARE_COST * (not names)
                candidates.append(Candidate(tuple(roles), names, cost))
    return sorted((c for c in candidates if c.cost < math.inf), key=lambda c: c.cost)
