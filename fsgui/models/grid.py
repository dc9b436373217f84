"""The eight component types, and how they and their sums are related."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass

Types = tuple[int, ...]
WIDTHS = ("sigma_ext", "sigma_int", "delta_rm")


@dataclass(frozen=True)
class ComponentType:
    name: str
    widths: tuple[str, ...]
    description: str
    formula: str
    """The factor that multiplies L_ref (ν/ν_ref)^α, as HTML."""


_SCREEN = "exp(−2σ<sub>ext</sub>²λ⁴)"
_ROTATION = "exp(2i RM λ²)"
_SLAB = "sinc(ΔRM λ²) exp(2i RM<sub>c</sub> λ²)"
_INTERNAL = "(1 − e<sup>−S</sup>)/S"
_S_RANDOM = "S = 2σ<sub>int</sub>²λ⁴"
_S_FULL = f"{_S_RANDOM} − 2i ΔRM λ²"

TYPES = {
    1: ComponentType("thin", (), "All emission at one RM.", _ROTATION),
    2: ComponentType("screen", ("sigma_ext",), "A thin source behind a turbulent screen.", f"{_SCREEN} {_ROTATION}"),
    3: ComponentType("slab", ("delta_rm",), "A Burn slab, or a linear RM gradient over the source.", _SLAB),
    4: ComponentType(
        "screened slab", ("sigma_ext", "delta_rm"), "A slab behind a turbulent screen.", f"{_SCREEN} {_SLAB}"
    ),
    5: ComponentType(
        "turbulent slab",
        ("sigma_int", "delta_rm"),
        "Ordered and turbulent fields inside the source.",
        f"{_INTERNAL} {_ROTATION}, {_S_FULL}",
    ),
    6: ComponentType(
        "general",
        WIDTHS,
        "A turbulent slab behind a turbulent screen.",
        f"{_SCREEN} {_INTERNAL} {_ROTATION}, {_S_FULL}",
    ),
    7: ComponentType(
        "internal",
        ("sigma_int",),
        "Internal Faraday dispersion with no ordered field.",
        f"{_INTERNAL} {_ROTATION}, {_S_RANDOM}",
    ),
    8: ComponentType(
        "screened internal",
        ("sigma_ext", "sigma_int"),
        "Internal dispersion behind a turbulent screen.",
        f"{_SCREEN} {_INTERNAL} {_ROTATION}, {_S_RANDOM}",
    ),
}
ALL_TYPES = tuple(TYPES)
CENTRED_TYPES = (3, 4)
"""Types whose `rm` is the centre of the slab, not the foreground RM."""
SIGNED_TYPES = (5, 6)
"""Types in which the sign of ΔRM is observable."""

ANCESTORS = {n: tuple(m for m in TYPES if set(TYPES[m].widths) < set(TYPES[n].widths)) for n in TYPES}
PARENTS = {n: tuple(m for m in ANCESTORS[n] if len(TYPES[m].widths) == len(TYPES[n].widths) - 1) for n in TYPES}


def with_ancestors(types: Iterable[int]) -> Types:
    return tuple(sorted({m for n in types for m in (n, *ANCESTORS[n])}))


def missing_parents(types: Types) -> Types:
    """Simpler types that a selection leaves out, although it holds their daughters."""
    return tuple(n for n in with_ancestors(types) if n not in types)


def parameter_names(component_type: int) -> tuple[str, ...]:
    return ("q_ref", "u_ref", "rm", "alpha", *TYPES[component_type].widths)


def is_even_in(component_type: int, name: str) -> bool:
    """True if the spectrum depends on this parameter's square alone."""
    return name.startswith("sigma") or (name == "delta_rm" and component_type in CENTRED_TYPES)


@functools.cache
def count_widths(model: Types) -> int:
    return sum(len(TYPES[n].widths) for n in model)


def model_name(model: Types) -> str:
    return " + ".join(TYPES[n].name for n in model) or "no signal"


def model_code(model: Types) -> str:
    return "+".join(map(str, model)) or "0"


def model_label(model: Types) -> str:
    return f"{model_name(model)} ({model_code(model)})" if model else model_name(model)


def is_special_case(model: Types, of: Types) -> bool:
    """True if `of` becomes `model` when some of its widths or amplitudes are zero."""
    return any(
        all(n == m or n in ANCESTORS[m] for n, m in zip(model, chosen, strict=True))
        for chosen in itertools.permutations(of, len(model))
    )


def unordered_models(types: Types, n_components: int) -> list[Types]:
    return list(itertools.combinations_with_replacement(sorted(types), n_components))


def parent_models(model: Types) -> list[Types]:
    """Unordered models with one width fewer, or one component fewer."""
    found = set()
    for position, component_type in enumerate(model):
        others = model[:position] + model[position + 1 :]
        found.add(others)
        found.update(tuple(sorted((*others, parent))) for parent in PARENTS[component_type])
    return sorted(found)
