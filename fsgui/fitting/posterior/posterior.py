"""The result of sampling one model."""

from __future__ import annotations

import base64
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.data.given_arrays import in_hz
from fsgui.data.spectrum import Spectrum
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.posterior.quantities import ETA, Interval, Quantity
from fsgui.fitting.results.model_fit import ModelFit, reduced_chi2_cut
from fsgui.models.component import Component, total_polarization
from fsgui.models.grid import Types, model_label
from fsgui.models.parameters import FLUX
from fsgui.models.registry import TYPES
from fsgui.models.response import Response
from fsgui.models.rm_tools import RM_TOOLS_MODELS
from fsgui.presentable import Presentable
from fsgui.settings import FitSettings

_NUMBERS = ("log_evidence_ratio", "log_evidence_err", "n_effective", "chi2", "elapsed_s", "freq_ref_hz")


class Origin(NamedTuple):
    """What was sampled, for plots and exports."""

    spectrum: Spectrum
    settings: FitSettings
    result: FitResult | None
    model: ModelFit | None


def _packed(values: Floats) -> str:
    return base64.b64encode(values.astype("<f8").tobytes()).decode()


def _unpacked(text: str) -> Floats:
    return np.frombuffer(base64.b64decode(text, validate=True), "<f8")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Posterior(Presentable):
    """Weighted samples of one model's parameters, with its evidence."""

    model: str
    """Such as `1+2` or `m11`."""
    types: Types
    log_evidence_ratio: float
    """ln Z, less that of the model with no signal."""
    log_evidence_err: float
    n_effective: float
    converged: bool
    parameters: dict[str, Interval]
    samples: dict[str, Floats]
    weights: Floats
    """They sum to 1."""
    chi2: float
    """The lowest among the draws, with the errors as given."""
    dof: int
    trusts_errors: bool
    """False if the noise is fitted, or no model passes the χ² cut with the errors as given."""
    seed: int
    elapsed_s: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    quantities: tuple[Quantity, ...]
    held: tuple[dict[str, float], ...]
    """Each component's fixed parameters."""
    freq_ref_hz: float
    response: Response
    origin: Origin | None = None

    def __repr__(self) -> str:
        return f"<Posterior of {self.label}: {self.evidence_text}{', not converged' * (not self.converged)}>"

    @property
    def is_rm_tools(self) -> bool:
        return self.model in RM_TOOLS_MODELS

    @property
    def label(self) -> str:
        return f"{self.model} ({RM_TOOLS_MODELS[self.model].title})" if self.is_rm_tools else model_label(self.types)

    @property
    def evidence_text(self) -> str:
        return f"ln Z − ln Z₀ = {self.log_evidence_ratio:.2f} ± {max(self.log_evidence_err, 0.01):.2f}"

    @property
    def fits(self) -> bool:
        """False if it fails the χ² cut with errors that were not scaled."""
        return not self.trusts_errors or self.chi2 <= self.dof * reduced_chi2_cut(self.dof)

    @property
    def priors(self) -> dict[str, str]:
        return {q.name: q.prior.text for q in self.quantities if q.prior}

    def is_flux(self, quantity: Quantity) -> bool:
        """RM-Tools' amplitudes are fractions."""
        return quantity.labels.unit == FLUX and not self.is_rm_tools

    def unit_of(self, quantity: Quantity, flux_unit: str | None) -> str:
        return quantity.labels.unit_for(flux_unit if self.is_flux(quantity) else None)

    def quantity(self, j: int, parameter: str) -> Quantity | None:
        """The column that holds this parameter of this component, which it may share with an earlier one."""
        having = [q for q in self.quantities if q.parameter == parameter]
        return next(
            (q for q in having if q.component == j or (q.is_shared and parameter in TYPES[self.types[j]].nonlinear)),
            None,
        )

    def components_at(self, index: int) -> list[Component]:
        found = []
        for j, n in enumerate(self.types):
            quantities = {name: self.quantity(j, name) for name in (*TYPES[n].nonlinear, "l_ref", "chi0_deg")}
            values: dict[str, Any] = {name: float(self.samples[q.name][index]) for name, q in quantities.items() if q}
            vector = values.pop("l_ref") * np.exp(2j * np.radians(values.pop("chi0_deg")))
            values |= self.held[j]
            found.append(Component(type=n, q_ref=float(vector.real), u_ref=float(vector.imag), **values))
        return found

    def equally_weighted(self, n: int) -> Any:
        """The indices of n samples, each of which stands for as much of the posterior."""
        return np.minimum(np.searchsorted(np.cumsum(self.weights), (np.arange(n) + 0.5) / n), self.weights.size - 1)

    def polarization_draws(self, freq_hz: Floats, n: int = 200) -> Complexes:
        """A row of Q + iU for each of n equally likely samples."""
        freq_hz = in_hz(freq_hz)
        return np.array(
            [
                total_polarization(self.components_at(index), freq_hz, self.freq_ref_hz, self.response)
                for index in self.equally_weighted(n)
            ]
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, without the samples."""
        return {
            "model": self.model,
            "types": list(self.types),
            **{name: getattr(self, name) for name in (*_NUMBERS, "converged", "dof", "seed")},
            "parameters": {name: asdict(interval) for name, interval in self.parameters.items()},
            "priors": {q.name: q.prior.to_dict() for q in self.quantities if q.prior},
            "held": list(self.held),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def to_stored(self) -> dict[str, Any]:
        return self.to_dict() | {
            "quantities": [q.to_dict() for q in self.quantities],
            "trusts_errors": self.trusts_errors,
            "response": self.response.to_dict(),
            "samples": {name: _packed(values) for name, values in self.samples.items()},
            "weights": _packed(self.weights),
        }

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Posterior:
        quantities, weights = tuple(map(Quantity.from_dict, stored["quantities"])), _unpacked(stored["weights"])
        types = tuple(stored["types"])
        return cls(
            model=stored["model"] if stored["model"] in RM_TOOLS_MODELS else "+".join(map(str, types)),
            types=types,
            **{name: float(stored[name]) for name in _NUMBERS},
            converged=bool(stored["converged"]),
            dof=int(stored["dof"]),
            trusts_errors=bool(stored.get("trusts_errors", ETA.name not in stored["parameters"])),
            seed=int(stored["seed"]),
            parameters={q.name: Interval(**stored["parameters"][q.name]) for q in quantities},
            samples={q.name: _unpacked(stored["samples"][q.name]).reshape(weights.shape) for q in quantities},
            weights=weights,
            origin=None,
            notes=tuple(map(str, stored["notes"])),
            warnings=tuple(map(str, stored["warnings"])),
            quantities=quantities,
            held=tuple(stored["held"]),
            response=Response.from_dict(stored["response"]),
        )


def by_evidence(posteriors: Iterable[Posterior]) -> list[tuple[Posterior, float]]:
    """The best first, each with its probability among these and the model with no signal."""
    ranked = sorted(posteriors, key=lambda each: -each.log_evidence_ratio)
    top = max(ranked[0].log_evidence_ratio, 0.0)
    odds = [math.exp(each.log_evidence_ratio - top) for each in ranked]
    return [(each, value / (sum(odds) + math.exp(-top))) for each, value in zip(ranked, odds, strict=True)]
