"""What the models agree on."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

DETECTION = 0.99
"""A source counts as detected if it is polarized with a higher probability than this."""
LARGEST_ERROR = 0.05
"""The sampler has converged if no probability is less certain than this."""
_NOTABLE_ETA = 1.15


@dataclass(frozen=True)
class Estimate:
    """The median over all models, with the central 68% and 95% intervals."""

    median: float
    low: float
    high: float
    low95: float
    high95: float
    upper_limit: float | None = None
    """At 95%. It is given only where the quantity is not measured, and is then the number to quote."""

    @property
    def error(self) -> float:
        """Half of the 68% interval."""
        return (self.high - self.low) / 2


@dataclass(frozen=True)
class RMMode:
    rm: float
    probability: float


@dataclass(frozen=True, kw_only=True)
class Answer:
    """The posterior over all allowed models, in the terms that they share.

    Attributes
    ----------
    model, probability
        The types of the likeliest model, and its probability.
    p_polarized, p_complex, p_multiple
        That there is a signal; that one thin component cannot mimic it; that more than one component counts.
    rm_mean, rm_spread
        In rad/m², each an `Estimate`. None without a detection.
    pol_flux, pol_fraction
        Averaged over the band. Without a detection they have an `upper_limit`. The fraction needs Stokes I.
    rm_modes
        The rival values of the mean RM, each with `rm` and `probability`. Empty if it has only one.
    error, converged
        The sampler's standard error on any of the probabilities, and whether that is small enough.
    """

    model: tuple[int, ...]
    probability: float
    p_polarized: float
    p_complex: float
    p_multiple: float
    rm_mean: Estimate | None
    rm_spread: Estimate | None
    pol_flux: Estimate | None
    pol_fraction: Estimate | None
    rm_modes: tuple[RMMode, ...] = ()
    p_complex_with: tuple[float, ...] = ()
    """That the source is complex with one component that counts, with two, and so on."""
    p_faint_companion: float = 0.0
    """The part of the first of those in which that component is thin, and others too faint to count do the rest."""
    eta: Estimate | None = None
    """The factor on the errors of Q and U."""
    error: float
    n_draws: int
    priors: dict[str, str]
    depth_quantiles: tuple[float, ...] = ()
    """The RMs that cut the emission, over all models, into equal parts."""

    @property
    def is_detected(self) -> bool:
        return self.rm_mean is not None

    @property
    def notable_eta(self) -> float | None:
        """The factor on the errors, if it is clearly not 1."""
        eta = self.eta
        if eta is None or eta.low95 < 1 < eta.high95 or 1 / _NOTABLE_ETA < eta.median < _NOTABLE_ETA:
            return None
        return eta.median

    @property
    def converged(self) -> bool:
        return self.error <= LARGEST_ERROR

    def to_dict(self) -> dict[str, Any]:
        entry = {name: list(value) if isinstance(value, tuple) else value for name, value in asdict(self).items()}
        return entry | {"converged": self.converged}
