"""Each spectrum's fit without sharing, against which the joint fit is tested."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fsgui.fitting.joint.solver import Part
from fsgui.fitting.kernels.layout import RM
from fsgui.fitting.preparation.trial import from_slots
from fsgui.fitting.search.descent import descend_from
from fsgui.fitting.solution import Solution
from fsgui.models.grid import Types

# A component counts from a S/N of 5, as in the answer.
_LEAST_GAIN = 25.0


class Separate(NamedTuple):
    solution: Solution
    """It is never worse than the joint one, and has its components in the same order."""
    untested: tuple[tuple[int, str], ...]
    """The shared parameters of components that this spectrum does not show. They keep their joint values."""


def orders(types: Types) -> Iterator[list[int]]:
    """Components of one type can change places."""
    return (
        list(order) for order in itertools.permutations(range(len(types))) if tuple(types[j] for j in order) == types
    )


def _needed(part: Part, own: Solution) -> Solution:
    """Without the components that the spectrum can do without, but with one at least."""
    while len(own.types) > 1:
        starts = itertools.combinations(own.parts, len(own.types) - 1)
        simpler = filter(None, (descend_from(part.problem, start) for start in starts))
        best = min(simpler, key=lambda each: each.chi2, default=None)
        if best is None or best.chi2 - own.chi2 > _LEAST_GAIN * part.eta**2:
            break
        own = best
    return own


def separate_fit(part: Part, own: Solution, joint: Solution) -> Separate:
    """Set free, a component that has faded would settle on a peak of the noise, and that would pass for a change."""
    seen, rms = _needed(part, own).parameters[:, RM], joint.parameters[:, RM]
    places = min(itertools.permutations(range(rms.size), seen.size), key=lambda at: np.abs(rms[[*at]] - seen).sum())
    untested = tuple((j, name) for j, name in part.shared if {*part.model.sharers(j, name)}.isdisjoint(places))
    moved = joint.parameters.copy()
    moved[[*places], RM] = seen
    starts = [joint.parameters, *(own.parameters[order] for order in orders(own.types))]
    if untested:
        holding = replace(part, shared=untested)
        found = [holding.solve(holding.values_in(joint.parameters), start) for start in (*starts, moved)]
    else:
        found = [*filter(None, (descend_from(part.problem, from_slots(own.types, start)) for start in starts))]
    least = min(each.chi2 for each in found)
    best = min(
        (each for each in found if each.chi2 < least + 0.01 * part.eta**2),
        key=lambda each: np.abs(each.parameters[:, RM] - rms).sum(),
    )
    return Separate(best, untested)
