"""The allowed models and their priors, as the chains' kernels take them."""

from __future__ import annotations

import functools
import itertools
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from fsgui.arrays import Floats
from fsgui.errors import InputError
from fsgui.fitting.answer.kernels import layout
from fsgui.fitting.answer.kernels.layout import COORDINATE_REACH, LOG_SCALE, NO_MODEL, Points, Table
from fsgui.fitting.default_priors import RM_COUPLING, DefaultPriors, model_priors, share_within, type_shares
from fsgui.fitting.given_priors import GivenPriors, possible_range
from fsgui.fitting.kernels.layout import AMPLITUDE, RM, SLOT, Models
from fsgui.fitting.preparation.model import Model
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.slots import Slots
from fsgui.fitting.solution import Solution
from fsgui.formatting import RM_UNIT
from fsgui.models.grid import Types, unordered_models
from fsgui.models.priors import UNIFORM, Prior
from fsgui.models.registry import TYPES
from fsgui.models.types.paper import apparent_shift

_COORDINATES = np.linspace(-COORDINATE_REACH, COORDINATE_REACH, 1025)
_TABLE_SIZE = 1025
# An optimum at the very end of a prior starts this many σ out, where the prior still has some mass.
_START_AT_END = 1.5
# An η that is held is one that this many imagined data have measured. A prior on it below this width acts alike.
_HELD_ETA_DOF, _NARROW_LOG_ETA = 1e12, 0.1


@functools.cache
def _shares_below() -> Floats:
    return np.array([math.erfc(-x / math.sqrt(2)) / 2 for x in _COORDINATES.tolist()])


def _table(prior: Prior) -> Table:
    return Table(float(prior.low), float(prior.high), prior.log_density(np.linspace(*prior.ends, _TABLE_SIZE)))


def _table_of_log(prior: Prior) -> Table:
    """The density of the logarithm."""
    low, high = max(prior.low, 1e-9 * prior.high), prior.high
    values = np.geomspace(low, high, _TABLE_SIZE)
    return Table(math.log(low), math.log(high), prior.log_density(values.clip(low, high)) + np.log(values))


def new_points(n: int, n_components: int, n_slots: int) -> Points:
    return Points(
        models=np.zeros(n, np.int64),
        types=np.zeros((n, n_components), np.int64),
        coordinates=np.zeros((n, n_components, n_slots)),
        parameters=np.zeros((n, n_components, n_slots)),
        amplitudes=np.zeros((n, n_components, 2)),
        snr=np.zeros((n, n_components)),
        products=np.zeros((n, 2 * n_components, 2 * n_components + 1)),
        numbers=np.zeros((n, 5)),
    )


class Space:
    """`models` are in the order by which the kernels count them, and `types` likewise."""

    def __init__(self, problem: Problem, defaults: DefaultPriors, i_ref: float | None) -> None:
        self.problem, self.defaults, settings = problem, defaults, problem.settings
        self._given, self.types = GivenPriors(settings, i_ref), sorted(settings.types)
        sizes = range(settings.max_components + 1)
        every = [model for size in sizes for model in unordered_models(settings.types, size) if settings.allows(model)]
        self.models = [model for model in every if not model or _is_distinct_and_fits(problem, model)]
        self.index = {model: m for m, model in enumerate(self.models)}
        self.model_priors = model_priors(self.models)
        self.n_components, self.n_slots = max(len(self.models[-1]), 1), problem.model((1,)).components[0].records.size
        self.texts: dict[str, str] = {}
        """Each parameter's prior in words."""
        self._rows: dict[Prior, int] = {}
        self._rows_of = functools.cache(
            functools.partial(_quantile_rows, self._given, defaults, self._rows, self.texts)
        )
        self.layout = self._layout([problem.model(model) for model in self.models])
        self.priors = self._priors()

    @property
    def unused_priors(self) -> str:
        return self._given.unused

    def points(self, n: int) -> Points:
        return new_points(n, self.n_components, self.n_slots)

    def _layout(self, models: Sequence[Model]) -> layout.ModelSpace:
        shape = len(models), self.n_components
        table = Models(
            np.zeros(shape, np.int64),
            np.zeros((*shape, self.n_slots), SLOT),
            np.array([(math.nan,)], AMPLITUDE).repeat(2 * math.prod(shape)).reshape(len(models), -1),
        )
        types, rows = np.zeros(shape, np.int64), np.full(table.slots.shape, -1, np.int64)
        for m, model in enumerate(models):
            for j, each in enumerate(model.components):
                table.kernels[m, j], table.slots[m, j], types[m, j] = (
                    each.kernel,
                    each.records,
                    self.types.index(each.type),
                )
                rows[m, j] = self._rows_of(each)
        sizes, tied_back = np.array([len(model.types) for model in models], np.int64), table.slots["tied_back"]
        rows = np.take_along_axis(rows, np.arange(shape[1])[:, None] - tied_back, axis=1)

        is_axis = ((table.slots["lower"] < table.slots["upper"]) & (tied_back == 0)).reshape(len(models), -1)
        n_axes = is_axis.sum(axis=1, dtype=np.int64)
        places = np.argsort(~is_axis, axis=1, kind="stable")[:, : max(n_axes.max(), 1)]
        n_tied = np.count_nonzero(tied_back, axis=1)
        is_shared = (n_tied > 0) & (n_tied == sizes[:, None] - 1)
        # Where only some components share a value, one cannot simply be added or removed. Jumps still get there.
        is_regular = ((n_tied == 0) | is_shared).all(axis=1)
        with_added = np.full((len(models), len(self.types)), NO_MODEL, np.int64)
        with_removed = np.full(shape, NO_MODEL, np.int64)
        for m, types_here in enumerate(self.models):
            for j in range(len(types_here)):
                smaller = self.index[types_here[:j] + types_here[j + 1 :]]
                if is_regular[m] and is_regular[smaller]:
                    with_removed[m, j], with_added[smaller, types[m, j]] = smaller, m
        return layout.ModelSpace(
            models=table,
            sizes=sizes,
            types=types,
            n_axes=n_axes,
            axes=np.stack(np.divmod(places, self.n_slots), axis=-1).astype(np.int64),
            quantile_rows=rows,
            is_shared=is_shared,
            internal_slots=np.array([self._internal_slot(n) for n in self.types], np.int64),
            spreads=np.array([self._spreads(n) for n in self.types]),
            with_added=with_added,
            with_removed=with_removed,
        )

    def _internal_slot(self, n: int) -> int:
        slots = self.problem.model((n,)).components[0]
        return next((slots.index[p.name] for p in TYPES[n].parameters if p.role == "internal"), 0)

    def _spreads(self, n: int) -> list[float]:
        slots, found = self.problem.model((n,)).components[0], [0.0] * self.n_slots
        for parameter in TYPES[n].parameters:
            if parameter.is_width and parameter.unit == RM_UNIT:
                alone = [float(each is parameter) for each in TYPES[n].parameters]
                found[slots.index[parameter.name]] = math.sqrt(TYPES[n].profile_of(alone).variance)
        return found

    def _own(self, *keys: str) -> Prior | None:
        prior = self._given.find(keys)
        return prior and prior.cut(*possible_range(1, keys[0], prior), keys[0])

    def _priors(self) -> layout.Priors:
        own_rm, own_flux, angle = self._own("rm"), self._own("l_ref", "pol_fraction"), self._own("chi0_deg")
        rm, flux = own_rm or Prior(UNIFORM, *self.problem.rm_range), own_flux or self.defaults.flux
        eta = self._own("eta") or self.defaults.eta
        self.texts |= {"rm": rm.text, "l_ref": flux.text, "eta": eta.text if eta else "held at 1"}
        self.texts |= {"chi0_deg": angle.text} if angle else {}
        self.has_amplitude_priors = bool(own_flux or angle)
        if not own_rm and self.n_components > 1:
            self.texts["rm"] += "; further components lie near the first"
        # A user's prior is on the flux at ν_ref, and so the limit must be too.
        flux_limit = self.defaults.flux_limit * (self.defaults.to_reference if own_flux else 1.0)
        within = [1.0, *(share_within([flux] * k, flux_limit) for k in range(1, self.n_components + 1))]
        if not within[1] > 0:
            raise InputError("The prior of the amplitudes allows nothing within Stokes I. Lower it.")
        log_models = [
            math.log(
                chance * math.prod(map(math.factorial, Counter(model).values())) / (within[len(model)] or math.inf)
                + 1e-300
            )
            for model, chance in self.model_priors.items()
        ]
        angles = _table(angle) if angle else Table(0.0, 180.0, np.zeros(0))
        shares = type_shares(self.types)
        return layout.Priors(
            np.array(log_models),
            np.array([shares[n] for n in self.types]),
            np.array([prior.value_at(_shares_below()) for prior in self._rows]).reshape(-1, _COORDINATES.size),
            _table(rm),
            _table_of_log(flux),
            angles._replace(values=angles.values + math.log(180)),
            *_eta_prior(eta),
            np.array(() if own_rm else RM_COUPLING).reshape(-1, 2),
            float(flux_limit),
            0.0 if own_flux else self.problem.log_median_freq,
        )

    def starts_at(self, solutions: Sequence[Solution]) -> Points:
        """The nearest points that the priors allow."""
        points, space, unit = self.points(len(solutions)), self.layout, self.problem.weighted.noise
        for p, solution in enumerate(solutions):
            m = points.models[p] = self.index[solution.types]
            points.types[p], amplitudes = space.types[m], solution.amplitudes.tolist()
            for j, (slots, values) in enumerate(zip(solution.model.components, solution.values, strict=True)):
                place = points.coordinates[p, j]
                for name, slot in slots.index.items():
                    if (row := space.quantile_rows[m, j, slot]) >= 0:
                        place[slot], values[name] = _coordinate(self.priors.quantiles[row], values[name])
                place[RM] = min(max(values["rm"], self.priors.rm.low), self.priors.rm.high)
                if not TYPES[slots.type].is_centred and not space.is_shared[m, RM]:
                    variance = values.get("sigma_int", 0.0) ** 2
                    place[RM] += apparent_shift(values.get("delta_rm", 0.0), variance, self.problem.lambda_sq_median)
                length = math.hypot(*amplitudes[2 * j : 2 * j + 2])
                place[LOG_SCALE] = math.log1p(length / (unit * self.defaults.noise_scale))
        return points


def _is_distinct_and_fits(problem: Problem, types: Types) -> bool:
    """Two components of one type that share all their parameters are one component."""
    components = problem.model(types).components
    is_twin = (
        a.type == b.type and all(b.tied_back[slot] for _, slot in b.free) for a, b in itertools.pairwise(components)
    )
    return not (any(is_twin) or problem.too_few_channels(types))


def _quantile_rows(
    given: GivenPriors, defaults: DefaultPriors, rows: dict[Prior, int], texts: dict[str, str], slots: Slots
) -> list[int]:
    """For each slot of this component. New priors join `rows` and `texts`."""
    found = [-1] * slots.records.size
    for name, slot in slots.free:
        if slot != RM:
            parameter = slots.parameters[name]
            bounds = parameter.physical(slots.lower[slot]), parameter.physical(slots.upper[slot])
            prior = given.find([name]) or defaults.of(parameter, bounds)
            prior = prior.cut(*possible_range(slots.type, name, prior), name)
            found[slot] = rows.setdefault(prior, len(rows))
            if prior.text not in texts.get(name, ""):
                texts[name] = f"{texts[name]}; in other types {prior.text}" if name in texts else prior.text
    return found


def _coordinate(quantiles: Floats, value: float) -> tuple[float, float]:
    """With the value there."""
    found = float(np.interp(value, quantiles, _COORDINATES))
    if abs(found) < 0.99 * COORDINATE_REACH:
        return found, value
    found = math.copysign(_START_AT_END, found)
    return found, float(np.interp(found, _COORDINATES, quantiles))


def _eta_prior(prior: Prior | None) -> tuple[Table, float, float]:
    """As `layout.Priors` has it: the table, and the conjugate prior that it is divided by."""
    if prior is None:
        return Table(-50.0, 50.0, np.zeros(2)), _HELD_ETA_DOF, 1.0
    table, (low, centre, high) = _table_of_log(prior), prior.value_at(np.array([0.16, 0.5, 0.84])).tolist()
    if (width := math.log(high / low) / 2) > _NARROW_LOG_ETA:
        return table, 0.0, 1.0
    dof, offsets = 0.5 / width**2, np.linspace(table.low, table.high, _TABLE_SIZE) - math.log(centre)
    return table._replace(values=table.values + dof * (offsets + np.exp(-2 * offsets) / 2)), dof, centre
