"""One component of a model: where its parameters sit in the kernels' arrays, and how far each may move."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fsgui.fitting.kernels import layout
from fsgui.fitting.kernels.shapes import KERNELS, Slope
from fsgui.fitting.preparation.formula_calls import FormulaCall
from fsgui.formatting import RM_UNIT
from fsgui.models.definition import ComponentType
from fsgui.models.parameters import Parameter, Range, Scales
from fsgui.models.registry import TYPES

# Two starts this close are taken to be in one basin of χ², and only the better goes on: in units of 1/λ²_max, in α,
# and in shares of any other range. benchmarks/search_quality.py shows the optima that larger values lose.
_SAME_RM, _SAME_ALPHA, _SAME_SHARE = 0.25, 0.5, 0.05
_COMMON_SLOPES = {"rm": Slope(2j, 1, layout.REAL), "alpha": Slope(1, 1, layout.REAL), "turn": Slope(2j, 0, layout.REAL)}
_UNUSED_SLOT = (0,) * len(layout.SLOT.names or ())


def _own_slopes(kind: ComponentType) -> dict[str, Slope]:
    """A formula in Python gives the slope against each parameter whole, in a pair of rows of its own."""
    if kind.kernel is not None:
        return KERNELS[kind.kernel]
    return {name: Slope(1, 0, layout.SLOPE_REAL + 2 * k) for k, name in enumerate(kind.names)}


def count_slots(kind: ComponentType) -> int:
    return layout.FIRST_OWN + len(_own_slopes(kind))


@functools.cache
def own_slots(kind: ComponentType) -> tuple[int, ...]:
    """The slot of each of the type's own parameters."""
    return tuple(layout.FIRST_OWN + list(_own_slopes(kind)).index(name) for name in kind.names)


def _rm_spread(parameter: Parameter) -> float:
    """Where a dispersion leaves anything to see, it changes the spectrum about as fast as twice that RM."""
    if parameter.unit != RM_UNIT or parameter.name == "rm":
        return 0.0
    if parameter.role == "slab":
        return 1.0 if parameter.shifts_rm else 0.5
    return 2.0


def _same_basin(parameter: Parameter, bounds: Range, scales: Scales) -> float:
    if parameter.unit == RM_UNIT:
        return _SAME_RM / scales.lambda_sq_max * (2 / parameter.edge_factor if parameter.edge_factor else 1)
    return _SAME_ALPHA if parameter.name == "alpha" else _SAME_SHARE * (bounds[1] - bounds[0])


def _record(slope: Slope, bounds: Range, same_basin: float, parameter: Parameter) -> tuple[float, ...]:
    fields = {
        "lower": parameter.iterated(bounds[0]),
        "upper": parameter.iterated(bounds[1]),
        "tied_back": 0,
        "factor_real": slope.factor.real,
        "factor_imag": slope.factor.imag,
        "source": slope.source,
        "axis": layout.LOG_FREQ if parameter.name == "alpha" else layout.LAMBDA_SQ,
        "power": slope.power,
        "is_squared": parameter.is_squared,
        "shifts_rm": parameter.shifts_rm,
        "same_basin": same_basin,
        "rm_spread": _rm_spread(parameter),
    }
    return tuple([fields[name] for name in layout.SLOT.names or ()])


_TURN_SLOT = _record(_COMMON_SLOPES["turn"], (0.0, 0.0), math.inf, Parameter("turn"))


@dataclass(frozen=True, eq=False)
class Slots:
    """Models share it, unless they constrain it."""

    type: int
    index: dict[str, int]
    """The slot of each nonlinear parameter."""
    kernel: int
    records: layout.Records
    """(slots,) of `layout.SLOT`."""
    formula: FormulaCall | None = None
    """What `kernel` points to, for a type that has no compiled one."""
    held_amplitudes: tuple[float, float] = (math.nan, math.nan)
    """NaN for one that is free."""
    first_turn: float | None = None
    """The angle from which `turn` starts, in radians. With one, the first amplitude is L_ref and the second zero."""
    hand_bounds: Mapping[str, Range] = field(default_factory=dict)
    pinned: frozenset[str] = frozenset()
    """Amplitudes that are held because they would cross such a bound."""

    parameters: dict[str, Parameter] = field(init=False)
    lower: list[float] = field(init=False)
    upper: list[float] = field(init=False)
    tied_back: list[int] = field(init=False)
    free: list[tuple[str, int]] = field(init=False)
    """The name and slot of each nonlinear parameter that its bounds leave free, in the kernels' order."""
    n_free: int = field(init=False)
    """Amplitudes included, and without the parameters that it takes from another component."""
    packed_slots: bytes = field(init=False)
    packed_amplitudes: bytes = field(init=False)

    def __post_init__(self) -> None:
        self.records.flags.writeable = False
        lower, upper, tied_back = (self.records[name].tolist() for name in ("lower", "upper", "tied_back"))
        named = sorted((*self.index.items(), ("turn", layout.TURN)), key=lambda entry: entry[1])
        free = [(name, slot) for name, slot in named if lower[slot] < upper[slot]]
        vars(self).update(
            parameters=TYPES[self.type].nonlinear,
            lower=lower,
            upper=upper,
            tied_back=tied_back,
            free=free,
            n_free=sum(map(math.isnan, self.held_amplitudes)) + sum(not tied_back[slot] for _, slot in free),
            packed_slots=self.records.tobytes(),
            packed_amplitudes=np.array([(held,) for held in self.held_amplitudes], layout.AMPLITUDE).tobytes(),
        )

    @classmethod
    def of(
        cls,
        kind: ComponentType,
        n: int,
        n_slots: int,
        scales: Scales,
        rm_range: Range,
        alpha_range: Range,
        n_channels: int,
    ) -> Slots:
        """A component of type n, free within these ranges and the type's own bounds."""
        ranges = {"rm": rm_range, "alpha": alpha_range}
        slopes = _COMMON_SLOPES | _own_slopes(kind)
        index = dict(zip(kind.nonlinear, (layout.RM, layout.ALPHA, *own_slots(kind)), strict=True))
        rows: list[tuple[float, ...]] = [_UNUSED_SLOT] * n_slots
        rows[layout.TURN] = _TURN_SLOT
        for name, parameter in kind.nonlinear.items():
            bounds = ranges.get(name) or parameter.range_for(scales)
            rows[index[name]] = _record(slopes[name], bounds, _same_basin(parameter, bounds, scales), parameter)
        records = np.array(rows, layout.SLOT)
        if kind.kernel is not None:
            return cls(n, index, list(KERNELS).index(kind.kernel), records)
        formula = FormulaCall(kind, n_channels, records[list(own_slots(kind))])
        return cls(n, index, formula.address, records, formula)

    def with_slot(self, slot: int, **fields: float) -> Slots:
        records = self.records.copy()
        for name, value in fields.items():
            records[name][slot] = value
        return replace(self, records=records)

    def bounded(self, name: str, low: float, high: float) -> Slots:
        """In physical values."""
        parameter = self.parameters[name]
        if parameter.is_squared and low < high:
            low = max(low, 0.0)
        return self.with_slot(self.index[name], lower=parameter.iterated(low), upper=parameter.iterated(high))

    def values(self, row: list[float]) -> dict[str, float]:
        """The physical value of each nonlinear parameter, from its row of the kernels' parameters."""
        return {name: self.parameters[name].physical(row[slot]) for name, slot in self.index.items()}
