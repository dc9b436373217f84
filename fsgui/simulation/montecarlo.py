"""Fit many noise realisations of one source, and count what the criteria choose."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from fsgui import limits
from fsgui.arrays import Floats
from fsgui.errors import InputError
from fsgui.fitting.engine import fit
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.ranking.averaging import averaged_names
from fsgui.models.component import Component
from fsgui.models.grid import Types
from fsgui.models.matching import match_components
from fsgui.settings import CRITERIA, INFORMATION_CRITERIA, PROBABILITY, FitSettings
from fsgui.simulation.mock import Scenario
from fsgui.version import JSON_FORMAT_VERSION, __version__

_RUNS_PER_TASK = 5
Values = dict[str, float]


class Workers(Protocol):
    @property
    def should_stop(self) -> Callable[[], bool]: ...

    def map(self, job: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
        """Each item with its outcome, in order."""


@dataclass(frozen=True)
class Choice:
    """What one criterion made of one run."""

    types: Types | None
    """None if no fit was reliable."""
    top_weights: tuple[float, ...]
    true_weight: float
    best: tuple[Values, ...]
    """For each true component, the parameters of the fitted one that matches it; empty if none does."""
    averaged: tuple[Values, ...]


def _choice(result: FitResult, truth: Sequence[Component]) -> Choice:
    criterion, best = result.settings.criterion, result.best
    true_types = sorted(component.type for component in truth)
    components = best.components if best else ()
    averages, order = (
        result.averaged(),
        match_components(truth, components, lambda a, b: abs(a.rm_centre - b.rm_centre)),
    )
    values = [{name: v for name in averaged_names([c.type]) if (v := c.value(name)) is not None} for c in components]
    return Choice(
        None if best is None else tuple(sorted(best.types)),
        tuple([f.weight(criterion) for f in result.fits[:3]] + [0.0] * 3)[:3],
        sum(f.weight(criterion) for f in result.fits if sorted(f.types) == true_types),
        tuple({} if k is None else values[k] for k in order),
        tuple({} if k is None else {name: a.value for name, a in averages[k].items()} for k in order),
    )


def _criteria(settings: FitSettings) -> tuple[str, ...]:
    return (PROBABILITY, *INFORMATION_CRITERIA) if settings.criterion == PROBABILITY else INFORMATION_CRITERIA


def settings_for_study(settings: FitSettings, *, counts_probability: bool) -> FitSettings:
    """The probability makes each of a study's thousands of fits several times slower, so it must be asked for."""
    if counts_probability and (reason := settings.why_no_probabilities):
        raise InputError(f"The probability cannot be counted, since {reason}. Count the BIC and the AIC.")
    if counts_probability:
        return replace(settings, criterion=PROBABILITY)
    return replace(settings, criterion="bic") if settings.criterion == PROBABILITY else settings


def _run(task: tuple[Scenario, FitSettings, int, range]) -> list[dict[str, Choice]]:
    scenario, settings, seed, numbers = task
    results = (fit(scenario.observe((seed, number)), settings, threads=1) for number in numbers)
    truth = scenario.source.components
    return [{criterion: _choice(r.ranked_by(criterion), truth) for criterion in _criteria(settings)} for r in results]


@dataclass(frozen=True)
class Rate:
    hits: int
    runs: int

    @property
    def value(self) -> float:
        return self.hits / max(self.runs, 1)

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 68 % interval, which stays useful at 0 and 1."""
        centre = (self.hits + 0.5) / (self.runs + 1)
        half = math.sqrt(self.hits * (1 - self.value) + 0.25) / (self.runs + 1)
        return min(centre - half, self.value), max(centre + half, self.value)


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    scenario: Scenario
    settings: FitSettings
    seed: int
    runs: list[dict[str, Choice]]

    def __repr__(self) -> str:
        return f"<MonteCarlo: {self.summary}>"

    @property
    def criteria(self) -> tuple[str, ...]:
        """Those that were counted."""
        return _criteria(self.settings)

    @property
    def is_empty(self) -> bool:
        return not self.runs

    @property
    def summary(self) -> str:
        rates = (
            "the {} in {:.1%} ({:.1%} to {:.1%})".format(
                CRITERIA[c].name, self.identified(c).value, *self.identified(c).interval
            )
            for c in self.criteria
        )
        return f"Of {len(self.runs):,} runs, the true model is found by {' and by '.join(rates)}."

    def identified(self, criterion: str) -> Rate:
        return Rate(self.chosen(criterion)[self.scenario.source.types], len(self.runs))

    def chosen(self, criterion: str) -> Counter[Types | None]:
        return Counter(run[criterion].types for run in self.runs)

    def median_weights(self, criterion: str) -> dict[str, float]:
        weights = np.median([(*run[criterion].top_weights, run[criterion].true_weight) for run in self.runs], axis=0)
        return dict(zip(("first", "second", "third", "true_model"), weights.tolist(), strict=True))

    def samples(self, criterion: str, component: int, name: str, *, averaged: bool) -> Floats:
        """A value for each run; NaN where the chosen model lacks the parameter."""
        choices = (run[criterion] for run in self.runs)
        return np.array([(c.averaged if averaged else c.best)[component].get(name, math.nan) for c in choices])

    def distribution(self, criterion: str, component: int, name: str, *, averaged: bool) -> dict[str, float] | None:
        values = self.samples(criterion, component, name, averaged=averaged)
        values, truth = (values[np.isfinite(values)], getattr(self.scenario.source.components[component], name, None))
        if values.size == 0 or truth is None:
            return None
        if name == "chi0_deg":
            values = truth + (values - truth + 90) % 180 - 90
        low, median, high = np.percentile(values, [15.87, 50, 84.13]).tolist()
        return {"true": truth, "median": median, "low": low, "high": high, "runs": int(values.size)}

    def to_dict(self) -> dict[str, Any]:
        names = averaged_names(self.scenario.source.types)

        def parameters(criterion: str, averaged: bool) -> list[dict[str, Any]]:
            return [
                {name: d for name in names if (d := self.distribution(criterion, j, name, averaged=averaged))}
                for j in range(len(self.scenario.source.components))
            ]

        return provenance(self.scenario, self.settings, self.seed) | {
            "runs": len(self.runs),
            "identified": {c: self.identified(c).value for c in self.criteria},
            "identified_interval": {c: self.identified(c).interval for c in self.criteria},
            "chosen": {
                c: [{"types": types, "fraction": n / len(self.runs)} for types, n in self.chosen(c).most_common()]
                for c in self.criteria
            },
            "median_weights": {c: self.median_weights(c) for c in self.criteria},
            "parameters": {c: {"best": parameters(c, False), "averaged": parameters(c, True)} for c in self.criteria},
        }


def provenance(scenario: Scenario, settings: FitSettings, seed: int) -> dict[str, Any]:
    return {
        "format_version": JSON_FORMAT_VERSION,
        "fsgui_version": __version__,
        "name": scenario.name,
        "truth": scenario.source.to_dict(),
        "n_channels": scenario.channels.n_channels,
        "settings": settings.to_brief_dict(),
        "seed": seed,
    }


@dataclass(frozen=True)
class Campaign:
    """How a study's Monte Carlo runs are made. Run k draws its noise from (seed, k), on whichever worker."""

    settings: FitSettings
    runs: int
    seed: int
    workers: Workers
    on_runs: Callable[[int], None] = lambda _: None
    """Called with the number of runs just finished."""
    on_study: Callable[[Any], None] = lambda _: None
    """Called with a copy of the study so far."""

    def __post_init__(self) -> None:
        if not 1 <= self.runs <= limits.MAX_RUNS:
            raise InputError(f"Cannot make {self.runs:,} runs. Choose from 1 to {limits.MAX_RUNS:,}.")

    def run(self, scenario: Scenario) -> MonteCarlo:
        """Holds fewer runs than were asked for, if the workers are told to stop."""
        truth = scenario.source
        if self.settings.criterion not in _criteria(self.settings):
            raise InputError(
                "Monte Carlo counts the probability, the BIC and the AIC, not the evidence. Choose one of those."
            )
        if len(truth.types) > self.settings.max_components or not set(truth.types) <= set(self.settings.types):
            raise InputError("The true model is not among those fitted. Allow its types and its number of components.")
        # Amplitudes can only be compared with the truth at its own reference frequency.
        settings = replace(self.settings, freq_ref_hz=truth.freq_ref_hz)
        scenario, numbers = scenario.under(settings), range(self.runs)
        tasks = ((scenario, settings, self.seed, numbers[k : k + _RUNS_PER_TASK]) for k in numbers[::_RUNS_PER_TASK])
        done: list[dict[str, Choice]] = []
        for _, runs in self.workers.map(_run, tasks):
            done += runs
            self.on_runs(len(runs))
            self.on_study(MonteCarlo(scenario, settings, self.seed, done[:]))
        return MonteCarlo(scenario, settings, self.seed, done)
