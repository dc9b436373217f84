"""Component types that a user writes in NumPy."""

from __future__ import annotations

import hashlib
import itertools
import math
import os
import re
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.errors import InputError
from fsgui.formatting import RM_UNIT
from fsgui.input_files import protect
from fsgui.limits import MAX_OWN_PARAMETERS
from fsgui.models.component import Component
from fsgui.models.definition import ComponentType, Values
from fsgui.models.parameters import Parameter, Scales
from fsgui.models.registry import PARAMETERS, REPORTED, TYPES, register

_MOST_STARTS = 9
_RESERVED = {*REPORTED, *dir(Component), *Component.__dataclass_fields__, "errors", "fixed", "tied", "bounds", "value"}
_RESERVED |= {"upper_limits", "to_dict", "from_dict", "turn", "chi2", "freq_hz"}
_loaded: dict[str, tuple[int, ...]] = {}


def user_parameter(name: str, spec: Sequence[Any]) -> Parameter:
    """`spec` is (low, high) or (low, high, unit)."""
    if not re.fullmatch("[A-Za-z]([A-Za-z0-9_]*[A-Za-z0-9])?", str(name)) or name in _RESERVED or name.endswith("_err"):
        raise InputError(
            f"A parameter cannot be called {name!r}. Use letters, digits and _, and none of fsgui's names."
        )
    try:
        low, high = float(spec[0]), float(spec[1])
        unit = str(spec[2]) if len(spec) > 2 else PARAMETERS[name].unit if name in PARAMETERS else ""
    except (TypeError, ValueError, LookupError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise InputError(f"The bounds of {name} are {spec!r}. Give two finite numbers, the lower one first.")
    is_rm = re.sub(r"[ ^*]", "", unit) in (RM_UNIT, "rad/m2", "radm-2")
    return Parameter(
        name,
        (low, high),
        unit=RM_UNIT if is_rm else unit,
        meaning="A parameter of a user's model.",
        is_width=is_rm and low == 0,
        edge_factor=float(is_rm),
        valid=(low, high),
    )


def check_model_name(name: str) -> str:
    if not isinstance(name, str) or not re.fullmatch("[A-Za-z]([A-Za-z0-9 _-]{0,38}[A-Za-z0-9])?", name):
        raise InputError(f"A model cannot be called {name!r}. Use up to 40 letters, digits, spaces, - and _.")
    if any(kind.name == name and not kind.is_users for kind in TYPES.values()):
        raise InputError(f"{name!r} is a built-in type. Choose another name.")
    return name


def _describe(error: BaseException) -> str:
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__]
    place = f" in line {frames[0].lineno} of {Path(frames[0].filename).name}" if frames else ""
    return f"{type(error).__name__}{place}: {error}".rstrip(".")


def _checked(name: str, function: Callable[..., Any]) -> Callable[..., Complexes]:
    def factor(freq_hz: Floats, **values: float) -> Complexes:
        def fault(what: str, remedy: str) -> InputError:
            where = ", ".join(f"{key} = {value:.6g}" for key, value in values.items())
            return InputError(f"The model {name!r} {what}{f', at {where}' if where else ''}. {remedy}")

        try:
            with np.errstate(all="ignore"):
                found = np.asarray(function(np.array(freq_hz, dtype=float), **values), dtype=complex)
        except Exception as error:
            raise fault(f"raised {_describe(error)}", "Correct its function.") from error
        if found.shape not in ((), np.shape(freq_hz)):
            raise fault(f"gave {found.size} values for {np.size(freq_hz)} frequencies", "Return one for each.")
        if not np.isfinite(found).all():
            raise fault("gave NaN or infinity", "Correct its function, or narrow its bounds.")
        return found if found.shape else np.full(np.shape(freq_hz), found)

    return factor


def _spread_starts(parameters: Sequence[Parameter]) -> Callable[[Scales], list[Values]]:
    def starts(scales: Scales) -> list[Values]:
        choices = []
        for parameter in parameters:
            low, high = parameter.range_for(scales)
            values = [low + share * (high - low) for share in (0.2, 0.5, 0.8)]
            if parameter.is_width:
                values = [min(size * scales.rm_unit, most) for size, most in zip((0.4, 1.2, 4), values, strict=True)]
            choices.append(values)
        grid = list(itertools.product(*choices))
        # An odd stride that is no multiple of three varies every parameter.
        stride = next(k for k in itertools.count(max(len(grid) // _MOST_STARTS, 1)) if k % 3)
        return [dict(zip((p.name for p in parameters), values, strict=True)) for values in grid[::stride]]

    return starts


def register_model(
    name: str,
    function: Callable[..., Any],
    parameters: Mapping[str, Sequence[Any]],
    *,
    starts: Iterable[Values] | None = None,
) -> int:
    """Add a component type of your own, to be searched, ranked and plotted with the rest.

    Parameters
    ----------
    name
        As it appears in tables.
    function
        Of an array of frequencies in Hz, and of the parameters by name. It gives the complex factor on
        L_ref (ν/ν_ref)^α exp(2i RM λ²).
    parameters
        From each name to ``(low, high)``, or to ``(low, high, unit)``.
    starts
        Mappings of values from which to fit. By default they are spread over the bounds.

    Returns
    -------
    int
        The type's number, for `FitSettings.types` and `Component`.
    """
    check_model_name(name)
    if not callable(function) or not isinstance(parameters, Mapping) or len(parameters) > MAX_OWN_PARAMETERS:
        raise InputError(f"Give a function, and a dict of up to {MAX_OWN_PARAMETERS} parameters with their bounds.")
    own = tuple(user_parameter(key, spec) for key, spec in parameters.items())
    given = [{key: float(value) for key, value in start.items()} for start in starts or ()]
    if any(start.keys() - {"rm"} != parameters.keys() for start in given):
        raise InputError(f"Each start of {name!r} needs a value for each of: {', '.join(parameters)}.")
    kind = ComponentType(
        name=name,
        description=(function.__doc__ or "").strip().partition("\n")[0],
        parameters=own,
        factor=_checked(name, function),
        formula="exp(2i RM λ²) × the user's function",
        starts=(lambda _: given) if given else _spread_starts(own),
        is_users=True,
    )
    return register(kind)


def load_models(path: str | os.PathLike[str]) -> tuple[int, ...]:
    """Run a Python file that calls `register_model`.

    Parameters
    ----------
    path
        It is run as any Python is, so load only files that you trust.

    Returns
    -------
    The numbers of its types.
    """
    path = Path(path).resolve()
    protect(path)
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the model file {path} ({error.strerror}). Check the path.") from None
    key = hashlib.sha256(bytes(path) + source).hexdigest()
    if key in _loaded and all(n in TYPES and TYPES[n].file == str(path) for n in _loaded[key]):
        return _loaded[key]
    before = set(TYPES)
    try:
        exec(compile(source, path, "exec"), {"__name__": "fsgui_models", "__file__": str(path)})
    except (Exception, SystemExit) as error:
        for number in TYPES.keys() - before:
            del TYPES[number]
        cause = str(error) if isinstance(error, InputError) else f"{_describe(error)}. Correct the file."
        raise InputError(f"{path.name}: {cause}") from error
    if not (numbers := tuple(n for n in TYPES if n not in before)):
        raise InputError(f"{path.name} adds no model. It must call fsgui.register_model.")
    TYPES.update({n: replace(TYPES[n], file=str(path)) for n in numbers})
    _loaded[key] = numbers
    return numbers
