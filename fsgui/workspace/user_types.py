"""A user's models in a workspace: their names and sampled curves, and never their code."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.errors import InputError
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.models.component import Component
from fsgui.models.definition import ComponentType
from fsgui.models.registry import TYPES, register
from fsgui.models.user_models import check_model_name, user_parameter
from fsgui.models.wavelength import frequency_of, lambda_squared

_SAMPLES = 500
# As shares of a parameter's range: the step for its slope, and how far a stored curve may be carried along that.
_STEP, _REACH = 1e-5, 1e-3
_HOLD_TYPES = ("type", "types", "selected", "compared", "adopted")


class _Curve(NamedTuple):
    """The factor at one set of values, then its slope against each, which the model's band needs."""

    values: Floats
    lambda_sq: Floats
    rows: Complexes


def _sampled(component: Component, band_hz: Floats) -> dict[str, Any]:
    kind, values = TYPES[component.type], component.own_values()
    ends = lambda_squared(band_hz)
    span = float(ends.min()) / 1.1, float(ends.max()) * 1.1
    freq_hz = frequency_of(np.linspace(*span, _SAMPLES))
    rows = [kind.factor(freq_hz, **values)]
    for parameter in kind.parameters:
        (low, high), value = parameter.valid, values[parameter.name]
        step = _STEP * (high - low) * (1 if value < (low + high) / 2 else -1)
        rows.append((kind.factor(freq_hz, **values | {parameter.name: value + step}) - rows[0]) / step)
    real, imag = ([[float(f"{v:.8g}") for v in row] for row in part(rows)] for part in (np.real, np.imag))
    return {"values": list(values.values()), "lambda_sq": span, "real": real, "imag": imag}


def describe_user_types(types: Iterable[int], fits: Mapping[ModelFit, Floats]) -> dict[str, Any]:
    """Each fit comes with the frequencies at which it may be drawn."""
    curves: dict[int, list[dict[str, Any]]] = {n: [] for n in types if TYPES[n].is_users}
    for fit, freq_hz in fits.items():
        for component in fit.components:
            if TYPES[component.type].is_users:
                curves.setdefault(component.type, []).append(_sampled(component, np.r_[freq_hz, fit.freq_ref_hz]))
    return {
        str(n): {
            "name": TYPES[n].name,
            "parameters": {p.name: [*p.valid, p.unit] for p in TYPES[n].parameters},
            "curves": own,
        }
        for n, own in curves.items()
    }


def _stand_in(name: str, parameters: Mapping[str, Any], curves: list[_Curve]) -> ComponentType:
    own = tuple(user_parameter(key, spec) for key, spec in parameters.items())
    reach = np.array([_REACH * (p.valid[1] - p.valid[0]) for p in own])

    def factor(freq_hz: Floats, **values: float) -> Complexes:
        wanted = np.array([values[p.name] for p in own])
        curve = min(curves, key=lambda curve: np.sum(np.abs(curve.values - wanted) / reach), default=None)
        if curve is None or np.any(np.abs(curve.values - wanted) > reach):
            raise InputError(
                f"The workspace holds the results of the model {name!r}, but not its code. Load its file with "
                "Analysis ▸ Load Models, or switch that type off."
            )
        return np.interp(lambda_squared(freq_hz), curve.lambda_sq, np.r_[1, wanted - curve.values] @ curve.rows)

    return ComponentType(
        name=check_model_name(name),
        description="A user's model. Only its stored results are here: load its file to fit it again.",
        parameters=own,
        factor=factor,
        starts=lambda _: [{p.name: sum(p.valid) / 2 for p in own}],
        is_users=True,
        is_stand_in=True,
    )


def _gives(kind: ComponentType, curves: list[_Curve]) -> bool:
    try:
        return all(
            np.allclose(
                kind.factor(frequency_of(curve.lambda_sq), **dict(zip(kind.names, curve.values.tolist(), strict=True))),
                curve.rows[0],
                atol=1e-6,
            )
            for curve in curves
        )
    except InputError:
        return False


def _number_for(stored: dict[str, Any]) -> int:
    """That of the same model if it is loaded, or else that of a stand-in."""
    curves = [
        _Curve(
            np.array(each["values"], dtype=float),
            np.linspace(each["lambda_sq"][0], each["lambda_sq"][1], len(each["real"][0])),
            np.array(each["real"], dtype=float) + 1j * np.array(each["imag"], dtype=float),
        )
        for each in stored["curves"]
    ]
    stand_in = _stand_in(stored["name"], stored["parameters"], curves)
    for number, kind in reversed(TYPES.items()):
        if (
            kind.is_users
            and (kind.name, kind.parameters) == (stand_in.name, stand_in.parameters)
            and _gives(kind, curves)
        ):
            return number
    return register(stand_in)


def with_present_numbers(document: dict[str, Any]) -> dict[str, Any]:
    """The document, with each user's type under the number that it has in this process."""
    numbers = {int(n): _number_for(stored) for n, stored in document.get("user_types", {}).items()}

    def renumbered(value: Any, holds_types: bool = False) -> Any:
        if isinstance(value, dict):
            return {key: renumbered(inner, key in _HOLD_TYPES) for key, inner in value.items()}
        if isinstance(value, list):
            return [renumbered(inner, holds_types) for inner in value]
        return numbers.get(value, value) if holds_types else value

    return renumbered(document) if numbers else document
