"""One fitted model and its components."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.data.given_arrays import in_hz
from fsgui.formatting import format_measurement, format_score
from fsgui.models.component import Component, total_polarization
from fsgui.models.grid import Types, model_label
from fsgui.models.parameters import AFTER_OWN, BEFORE_OWN
from fsgui.models.registry import TYPES, parameter_names, reported_names
from fsgui.models.response import PLAIN, Response
from fsgui.models.types.paper import WIDTHS
from fsgui.settings import CRITERIA
from fsgui.stored import from_stored

_Frozen = TypeVar("_Frozen")

FLAGS = {
    "poor_chi2": "The reduced χ² is above 1 + 5√(2/N_dof): the model does not fit within the errors.",
    "alpha_at_limit": "A spectral index ended on a bound of its range.",
    "rm_at_limit": "An RM ended on a bound of the searched range, so the optimum may lie beyond it.",
    "width_at_limit": "A width or a shape parameter ended on a bound, where the data do not constrain it.",
    "on_bound": "A parameter ended on a bound that was set by hand, so its error is one-sided.",
    "mostly_hidden": "Even the best channel sees under a tenth of a component: its L_ref and α are extrapolations.",
    "saturated": "Internal dispersion is a plain power law over most of the band, and mimics a component with a "
    "flatter α and a far smaller L_ref.",
    "over_polarized": "The components sum to more than Stokes I, which no real source can do.",
    "cancelling": "Two components cancel each other, and an amplitude is smaller than its error.",
    "not_significant": "It searches more RMs than a simpler fit, and gains no more than noise could.",
    "close_pair": "Two components lie within 0.6 Rayleigh, where fitted values can stray far from the true ones.",
    "structured_residuals": "The residuals are not white: they have an RM peak, or neighbouring channels agree.",
    "scaled_errors": "No sound fit passes the χ² cut, so the errors are scaled to the scatter, as with fitted noise.",
    "degenerate": "The amplitude of a component is smaller than its error, so its parameters mean little.",
    "not_converged": "The fit was still creeping along a valley when it ran out of steps.",
    "rough_evidence": "The sampler did not converge, so its evidence may be well off.",
    "posterior_peak": "The least-squares values are unlikely under the priors. These are typical values of the "
    "posterior instead, with its spread as their errors. Rank by the BIC to see least squares.",
    "tapered": "The fit minimised a tapered χ². Its χ², AIC and BIC are evaluated with the real errors.",
    "edited": "Refitted from values set by hand. It takes no weight, and its AIC and BIC count fixed values too.",
}
_UNSET = dict.fromkeys(WIDTHS, 0.0)
PAPER_REASONS = ("poor_chi2", "alpha_at_limit")
"""The flags that set a fit aside in the paper's ranking."""


def open_range(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)


def reduced_chi2_cut(dof: int) -> float:
    return 1 + 5 * math.sqrt(2 / dof)


def _made(kind: type[_Frozen], values: dict[str, Any]) -> _Frozen:
    made = object.__new__(kind)
    object.__setattr__(made, "__dict__", values)
    return made


@dataclass(frozen=True, kw_only=True, repr=False)
class FittedComponent(Component):
    errors: dict[str, float] = field(default_factory=dict)
    """Marginal 1σ errors by parameter name, derived ones included. A fixed parameter has 0."""
    upper_limits: dict[str, float] = field(default_factory=dict)
    """95 % limits on the size of widths that are consistent with zero; infinity if the data set none."""
    fixed: tuple[str, ...] = ()
    tied: tuple[str, ...] = ()
    """The parameters that it shares with another component."""
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Those that were set by hand."""
    q_ref_err_conditional: float = 0.0
    u_ref_err_conditional: float = 0.0
    pol_fraction: float | None = None

    def __repr__(self) -> str:
        names = ("l_ref", "chi0_deg", *TYPES[self.type].nonlinear)
        values = (f"{name} {format_measurement(getattr(self, name), self.errors.get(name, 0))}" for name in names)
        return f"<{TYPES[self.type].name} component: {', '.join(values)}>"

    @classmethod
    def as_found(cls, values: dict[str, Any]) -> FittedComponent:
        """A fit's own values need none of the checks that a user's get."""
        added = {}
        for name in TYPES[values["type"]].names:
            if name not in _UNSET:
                added[name] = values.pop(name)
        return _made(cls, {**_UNSET, "added": added, "upper_limits": {}, **values})

    def limited(self, upper_limits: dict[str, float]) -> FittedComponent:
        return _made(FittedComponent, vars(self) | {"upper_limits": upper_limits})

    def value(self, name: str) -> float | None:
        """None for a parameter that this component does not have."""
        return (
            getattr(self, name) if name in BEFORE_OWN or name in AFTER_OWN or name in TYPES[self.type].names else None
        )

    def to_dict(self) -> dict[str, Any]:
        entry: dict[str, Any] = {"type": self.type}
        for name in reported_names([self.type]):
            entry[name], entry[f"{name}_err"] = self.value(name), self.errors.get(name)
        for name in dict.fromkeys((*WIDTHS, *TYPES[self.type].widths)):
            limit = self.upper_limits.get(name, math.inf)
            entry[f"{name}_upper_limit"] = limit if math.isfinite(limit) else None
        return entry | {
            "unresolved": list(self.upper_limits),
            "fixed": list(self.fixed),
            "tied": list(self.tied),
            "bounds": {
                name: [end if math.isfinite(end) else None for end in ends] for name, ends in self.bounds.items()
            },
            "q_ref_err_conditional": self.q_ref_err_conditional,
            "u_ref_err_conditional": self.u_ref_err_conditional,
        }

    @classmethod
    def from_dict(cls, entry: dict[str, Any]) -> FittedComponent:
        values: dict[str, Any] = {name: float(entry[name]) for name in parameter_names(entry["type"])}
        names = reported_names([entry["type"]])
        return cls(
            type=entry["type"],
            **values,
            errors={name: float(entry[f"{name}_err"]) for name in names if entry.get(f"{name}_err") is not None},
            upper_limits={name: float(entry[f"{name}_upper_limit"] or math.inf) for name in entry["unresolved"]},
            fixed=tuple(entry["fixed"]),
            tied=tuple(entry.get("tied", ())),
            bounds={name: open_range(*ends) for name, ends in entry.get("bounds", {}).items()},
            q_ref_err_conditional=float(entry["q_ref_err_conditional"]),
            u_ref_err_conditional=float(entry["u_ref_err_conditional"]),
            pol_fraction=entry["pol_fraction"],
        )


_STATISTICS = ("chi2", "log_likelihood", "log_likelihood_ratio", "aic", "bic", "weight_aic", "weight_bic", "eta")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ModelFit:
    """One fitted model: its `components`, each with `errors` and `upper_limits`; `chi2`, `dof`, scores and `flags`.

    `set_aside` holds the flags that keep it from leading, and `reliable` is true without any.
    """

    components: tuple[FittedComponent, ...]
    freq_ref_hz: float
    chi2: float
    """With the errors as given, whatever the noise scale or taper."""
    dof: int
    log_likelihood: float
    log_likelihood_ratio: float
    aic: float
    bic: float
    weight_aic: float = 0.0
    weight_bic: float = 0.0
    eta: float = 1.0
    log_evidence_ratio: float | None = None
    """ln Z less that of the model with no signal; only under that criterion, and for fits that could lead."""
    log_evidence_err: float | None = None
    weight_evidence: float = 0.0
    probability: float | None = None
    """Among all allowed models; only under that criterion."""
    flags: tuple[str, ...] = ()
    set_aside: tuple[str, ...] = ()
    """The flags that keep this fit from leading."""
    searched_ranges: tuple[float, ...] = ()
    """The width of each RM range that it was free to search."""
    covariance: Floats
    """In the order of `parameter_names`."""
    limits_profiled: bool = False
    """Whether the widths were tested for upper limits."""
    response: Response = PLAIN

    def __repr__(self) -> str:
        flags = "".join(f", {flag}" for flag in self.flags)
        return f"<ModelFit {self.label}: χ² {format_score(self.chi2)} for {self.dof} dof{flags}>"

    @classmethod
    def as_found(cls, **values: Any) -> ModelFit:
        """`types` may be given too. A frozen dataclass is slow to fill field by field."""
        return _made(cls, values)

    @cached_property
    def types(self) -> Types:
        return tuple(component.type for component in self.components)

    @property
    def label(self) -> str:
        return model_label(self.types)

    @property
    def reduced_chi2(self) -> float:
        return self.chi2 / self.dof

    @property
    def reliable(self) -> bool:
        return not self.set_aside

    @property
    def passes_chi2_cut(self) -> bool:
        return self.reduced_chi2 < reduced_chi2_cut(self.dof)

    def changed(self, **changes: Any) -> ModelFit:
        """As `dataclasses.replace`, which would take a twentieth of a whole fit."""
        return _made(ModelFit, vars(self) | changes)

    def flagged(self, flag: str, *, sets_aside: bool = False) -> ModelFit:
        flags = self.flags if flag in self.flags else (*self.flags, flag)
        return self.changed(flags=flags, set_aside=(*self.set_aside, flag) if sets_aside else self.set_aside)

    def without_rules_of_significance(self) -> ModelFit:
        """For a ranking by probability, in which the priors do their work."""
        return self.changed(
            flags=tuple([flag for flag in self.flags if flag not in ("not_significant", "close_pair", "saturated")]),
            set_aside=tuple([flag for flag in self.set_aside if flag not in ("not_significant", "mostly_hidden")]),
        )

    @property
    def parameter_names(self) -> list[str]:
        """Such as `rm_2` for the RM of the second component."""
        return [f"{name}_{j}" for j, n in enumerate(self.types, 1) for name in parameter_names(n)]

    @property
    def tied(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for component in self.components for name in component.tied))

    @property
    def fixed_names(self) -> list[str]:
        """As `refit` takes them."""
        return [f"{name}_{j}" for j, component in enumerate(self.components, 1) for name in component.fixed]

    @property
    def hand_bounds(self) -> dict[str, Sequence[float | None]]:
        """As `refit` takes them."""
        entries = enumerate((component.to_dict()["bounds"] for component in self.components), 1)
        return {f"{name}_{j}": ends for j, bounds in entries for name, ends in bounds.items()}

    def score(self, criterion: str) -> float:
        """The lowest leads. It is infinite for a fit that was not sampled."""
        value = getattr(self, CRITERIA[criterion].field)
        return math.inf if value is None else CRITERIA[criterion].to_score(value)

    def weight(self, criterion: str) -> float:
        return getattr(self, CRITERIA[criterion].weight_field) or 0.0

    def polarization(self, freq_hz: Floats) -> Complexes:
        """The model's Q + iU, as channels at these frequencies see it, without any foreground that was removed."""
        return total_polarization(self.components, in_hz(freq_hz), self.freq_ref_hz, self.response)

    def amplitude_covariance(self, index: int) -> Floats:
        """The marginal 2 × 2 covariance of one component's Q_ref and U_ref."""
        first = sum(len(parameter_names(n)) for n in self.types[:index])
        return self.covariance[first : first + 2, first : first + 2]

    def to_dict(self) -> dict[str, Any]:
        leakage = self.response.leakage
        scored = [criterion for criterion in CRITERIA.values() if getattr(self, criterion.field) is not None]
        return {
            "types": list(self.types),
            "dof": self.dof,
            "reduced_chi2": self.reduced_chi2,
            **{name: getattr(self, name) for name in _STATISTICS},
            **{name: getattr(self, name) for criterion in scored for name in criterion.columns},
            "reliable": self.reliable,
            "flags": list(self.flags),
            "set_aside": list(self.set_aside),
            "searched_ranges": list(self.searched_ranges),
            "limits_profiled": self.limits_profiled,
            "components": [component.to_dict() for component in self.components],
            "covariance": {"parameters": self.parameter_names, "matrix": self.covariance.tolist()},
        } | ({} if self.response.leakage_curve is None else {"leakage": {"q": leakage.real, "u": leakage.imag}})

    @classmethod
    def from_dict(cls, entry: dict[str, Any], freq_ref_hz: float, response: Response = PLAIN) -> ModelFit:
        components = tuple(FittedComponent.from_dict(c) for c in entry["components"])
        size = sum(len(parameter_names(c.type)) for c in components)
        if unknown := {*entry["flags"], *entry["set_aside"]} - FLAGS.keys():
            raise ValueError(f"unknown flags {sorted(unknown)}")
        covariance = np.array(entry["covariance"]["matrix"], dtype=float).reshape(size, size)
        if leakage := entry.get("leakage"):
            response = replace(response, leakage=complex(leakage["q"], leakage["u"]))
        return from_stored(
            cls, entry, components=components, freq_ref_hz=freq_ref_hz, response=response, covariance=covariance
        )
