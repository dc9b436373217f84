"""Which component of one model stands for which of another."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

First = TypeVar("First")
Second = TypeVar("Second")


def match_components(
    anchors: Sequence[First], others: Sequence[Second], distance: Callable[[First, Second], float]
) -> list[int | None]:
    """For each anchor, the index of another, one to one, with the least summed distance. None where they run out."""
    from scipy.optimize import linear_sum_assignment  # slow to load, and a plain fit does not need it

    table = np.array([distance(anchor, other) for anchor in anchors for other in others])
    rows, columns = linear_sum_assignment(table.reshape(len(anchors), len(others)))
    matched = dict(zip(rows.tolist(), columns.tolist(), strict=True))
    return [matched.get(row) for row in range(len(anchors))]
