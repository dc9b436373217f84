"""Which component of one model stands for which of another."""

from __future__ import annotations

import itertools
import math
import string
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from fsgui.models.component import Component

First = TypeVar("First")
Second = TypeVar("Second")


def match_components(
    anchors: Sequence[First], others: Sequence[Second], distance: Callable[[First, Second], float]
) -> list[int | None]:
    """For each anchor, the index of another, one to one, with the least summed distance. None where they run out."""
    from scipy.optimize import linear_sum_assignment  # slow to load, and a plain fit does not need it

    if not anchors:
        return []
    rows, columns = linear_sum_assignment([[distance(anchor, other) for other in others] for anchor in anchors])
    matched = dict(zip(rows.tolist(), columns.tolist(), strict=True))
    return [matched.get(row) for row in range(len(anchors))]


def letter(place: int) -> str:
    """Components go by letter, since numbers stand for types."""
    return string.ascii_uppercase[place]


def places_beside(leader: Sequence[Component], components: Sequence[Component]) -> list[int]:
    """For each component, the place of its like in the leading model, or a new one. A place sets letter and colour."""

    def width(c: Component) -> float:
        return math.hypot(c.sigma_ext, c.sigma_int, c.extent / 2)

    def distance(places: Sequence[int]) -> float:
        pairs = [(c, leader[k]) for c, k in zip(components, places, strict=True) if k < len(leader)]
        return sum(abs(a.rm_centre - b.rm_centre) + abs(width(a) - width(b)) for a, b in pairs)

    # At most 120 orders, and the window must not wait for SciPy to load.
    return list(min(itertools.permutations(range(max(len(leader), len(components))), len(components)), key=distance))
