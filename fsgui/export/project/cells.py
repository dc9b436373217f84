"""What a table's cell can hold, and how it reads on screen and in LaTeX."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from fsgui.export.tables.latex_text import latex_text
from fsgui.fitting.answer.answer import Estimate
from fsgui.fitting.posterior.posterior import Posterior
from fsgui.fitting.results.model_fit import FittedComponent
from fsgui.formatting import format_interval, format_limit, format_measurement, rounded_pair
from fsgui.models.registry import TYPES, is_squared


@dataclass(frozen=True)
class Measured:
    """A value with the distances to the ends of its 68% interval. A fixed one has none."""

    value: float
    below: float
    above: float

    def scaled(self, factor: float) -> Measured:
        return Measured(factor * self.value, factor * self.below, factor * self.above)


@dataclass(frozen=True)
class Limit:
    """At 95%. It is infinite if the data set none."""

    value: float
    is_signed: bool = False
    """It limits the size of a value that can have either sign."""

    def scaled(self, factor: float) -> Limit:
        return replace(self, value=factor * self.value)


@dataclass(frozen=True)
class Number:
    """One without an error, and how it is shown."""

    value: float
    text: str


Cell = Measured | Limit | Number | str | None


def with_error(value: float | None, error: float | None) -> Measured | None:
    return None if value is None or error is None else Measured(value, error, error)


def from_estimate(estimate: Estimate | None) -> Measured | Limit | None:
    if estimate is None:
        return None
    if estimate.upper_limit is not None:
        return Limit(estimate.upper_limit)
    return Measured(estimate.median, estimate.median - estimate.low, estimate.high - estimate.median)


def from_component(component: FittedComponent, name: str) -> Measured | Limit | None:
    if (value := component.value(name)) is not None and name in component.upper_limits:
        return Limit(component.upper_limits[name], not is_squared(component.type, name))
    return with_error(value, component.errors.get(name))


def from_posterior(posterior: Posterior, j: int, name: str) -> Measured | Limit | None:
    is_plain_rm = name in ("rm_0", "rm_centre") and "delta_rm" not in TYPES[posterior.types[j]].names
    if (quantity := posterior.quantity(j, "rm" if is_plain_rm else name)) is None:
        return None
    found = posterior.parameters[quantity.name]
    if found.upper_limit is not None:
        return Limit(found.upper_limit, quantity.prior is not None and quantity.prior.ends[0] < 0)
    return Measured(found.median, found.median - found.low, found.high - found.median)


def cell_text(cell: Cell) -> str:
    match cell:
        case Measured(value, below, above) if below or above:
            return (
                format_interval(value, value - below, value + above)
                if below != above
                else format_measurement(value, below)
            )
        case Measured(value):
            return f"{value:.6g} (fixed)"
        case Limit(value) if math.isinf(value):
            return "unconstrained"
        case Limit(value, is_signed):
            return f"{'within ±' if is_signed else '< '}{format_limit(value)}"
        case Number(_, text):
            return text
    return str(cell or "")


def _with_power(number: str, power: int) -> str:
    return rf"$({number}) \times 10^{{{power}}}$" if power else f"${number}$"


def cell_latex(cell: Cell) -> str:
    """With the digits of `cell_text`."""
    match cell:
        case Measured(value, below, above) if (below or above) and "±" in cell_text(cell):
            shown, error, power = rounded_pair(value, (below + above) / 2)
            return _with_power(rf"{shown} \pm {error}", power)
        case Measured(value, below, above) if below or above:
            shown, _, power = rounded_pair(value, max(min(above, below), max(above, below) / 10))
            up, down = (f"{error / 10.0**power:.{len(shown.partition('.')[2])}f}" for error in (above, below))
            return _with_power(f"{shown}^{{+{up}}}_{{-{down}}}", power)
        case Limit(value, is_signed) if math.isfinite(value):
            digits, _, power_text = format_limit(value).partition("e")
            size = rf"{digits} \times 10^{{{int(power_text)}}}" if power_text else digits
            return rf"within $\pm{size}$" if is_signed else f"$<{size}$"
        case Measured() | Number():
            text = cell_text(cell)
            return latex_text(f"−{text[1:]}" if text.startswith("-") else text)
    return latex_text(cell_text(cell)) if cell is not None else r"\ldots"
