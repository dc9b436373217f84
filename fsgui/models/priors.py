"""Prior distributions of one parameter. NumPy is loaded only when one is evaluated."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from fsgui.errors import InputError

UNIFORM, LOG_UNIFORM, NORMAL = KINDS = ("uniform", "log-uniform", "normal")
"""Those that a user can set."""
STUDENT, LOG_STUDENT, ROLLED_OFF = "student", "log-student", "rolled-off"
"""Those of the defaults. The first is Student's t with four degrees of freedom, and the second that in the logarithm.

The third is log-uniform, times 1 / (1 + (value / knee)²).
"""
# A normal prior is cut here, so that every prior has ends.
_NORMAL_REACH = 6.0


@dataclass(frozen=True)
class Prior:
    """Normalised between `low` and `high`."""

    kind: str
    low: float
    high: float
    mean: float = 0.0
    sigma: float = 1.0
    knee: float = math.inf
    is_signed: bool = False
    """The ends then bound the size, and either sign is as likely."""

    @classmethod
    def normal(cls, mean: float, sigma: float) -> Prior:
        return cls(NORMAL, mean - _NORMAL_REACH * sigma, mean + _NORMAL_REACH * sigma, mean, sigma)

    @classmethod
    def parse(cls, text: str) -> Prior:
        kind, *words = re.split(r"\s*:\s*", str(text).strip().replace("−", "-"))
        try:
            first, second = map(float, words)
        except ValueError:
            first = second = math.nan
        if kind not in KINDS or not abs(first) + abs(second) < 1e100:
            raise InputError(
                f"{text!r} is no prior. Write uniform:LOW:HIGH, log-uniform:LOW:HIGH or normal:MEAN:SIGMA."
            )
        if kind == NORMAL:
            if not second > 1e-12 * abs(first):
                raise InputError(f"The prior {text} has no width. Give a σ above zero.")
            return cls.normal(first, second)
        if not first < second or (kind == LOG_UNIFORM and first <= 0):
            above = ", both above zero" * (kind == LOG_UNIFORM)
            raise InputError(f"The prior {text} allows nothing. Give the lower end first{above}.")
        return cls(kind, first, second)

    @property
    def is_peaked(self) -> bool:
        """It has a `mean` and a `sigma`. For LOG_STUDENT they are the median, and the scale of the logarithm."""
        return self.kind in (NORMAL, STUDENT, LOG_STUDENT)

    @property
    def numbers(self) -> tuple[float, float]:
        """As a user gives them."""
        return (self.mean, self.sigma) if self.is_peaked else (self.low, self.high)

    @property
    def code(self) -> str:
        return ":".join((self.kind, *(repr(float(number)).removesuffix(".0") for number in self.numbers)))

    @property
    def text(self) -> str:
        span = f"{self.low:.4g} to {self.high:.4g}"
        if self.kind == STUDENT:
            return f"Student's t₄ about {self.mean:.3g} with a scale of {self.sigma:.2g}, {span}"
        if self.kind == LOG_STUDENT:
            return f"Student's t₄ in the logarithm, about {self.mean:.3g} with a scale of {self.sigma:.2g}"
        if self.kind == ROLLED_OFF:
            return f"log-uniform, {span}, rolled off above {self.knee:.4g}"
        if self.kind != NORMAL:
            return f"{self.kind}, {span}" + ", either sign" * self.is_signed
        is_cut = self.high - self.low < 1.99 * _NORMAL_REACH * self.sigma
        return f"normal, {self.mean:.5g} ± {self.sigma:.4g}" + f", cut to {span}" * is_cut

    @property
    def ends(self) -> tuple[float, float]:
        return -self.high if self.is_signed else self.low, self.high

    def scaled(self, factor: float) -> Prior:
        return replace(
            self, **{name: factor * getattr(self, name) for name in ("low", "high", "mean", "sigma", "knee")}
        )

    def cut(self, low: float, high: float, name: str) -> Prior:
        if self.is_signed:
            if low <= -self.high and high >= self.high:
                return self
            if low < 0 < high:
                return Prior(UNIFORM, max(low, -self.high), min(high, self.high))
            if high <= 0:
                return Prior(UNIFORM, max(low, -self.high), high)
        if not max(low, self.low) < min(high, self.high):
            raise InputError(
                f"The prior of {name} ({self.text}) lies outside what it can be, {low:g} to {high:g}. Change the prior."
            )
        return replace(self, low=max(low, self.low), high=min(high, self.high), is_signed=False)

    def _straightened(self, value: Any) -> Any:
        """The function of the value in which the prior is flat."""
        import numpy as np

        if self.kind == NORMAL:
            from scipy.special import ndtr

            return ndtr(self._standardised(value))
        if self.is_peaked:
            sine = np.sin(np.arctan(self._standardised(value) / 2))
            return (3 * sine - sine**3) / 4
        return value if self.kind == UNIFORM else np.log(value / np.hypot(1, value / self.knee))

    def _unstraightened(self, flat: Any) -> Any:
        import numpy as np

        if self.kind == NORMAL:
            from scipy.special import ndtri

            return self.mean + self.sigma * ndtri(flat)
        if self.is_peaked:
            sine = 2 * np.sin(np.arcsin(np.clip(2 * flat, -1, 1)) / 3)
            offset = self.sigma * 2 * sine / np.sqrt(np.maximum(1 - sine**2, 1e-30))
            return self.mean + offset if self.kind == STUDENT else self.mean * np.exp(np.minimum(offset, 200))
        if self.kind == UNIFORM:
            return flat
        return np.exp(flat) / np.sqrt(np.maximum(1 - (np.exp(flat) / self.knee) ** 2, 1e-30))

    def _standardised(self, value: Any) -> Any:
        import numpy as np

        return (np.log(value / self.mean) if self.kind == LOG_STUDENT else value - self.mean) / self.sigma

    @property
    def _span(self) -> tuple[float, float]:
        start = float(self._straightened(self.low))
        return start, float(self._straightened(self.high)) - start

    def value_at(self, share: Any) -> Any:
        """The inverse of `share_below`."""
        import numpy as np

        if self.is_signed:
            return np.copysign(replace(self, is_signed=False).value_at(np.abs(2 * share - 1)), share - 0.5)
        start, length = self._span
        return np.clip(self._unstraightened(start + length * share), self.low, self.high)

    def share_below(self, value: Any) -> Any:
        import numpy as np

        if self.is_signed:
            return 0.5 + 0.5 * np.sign(value) * replace(self, is_signed=False).share_below(np.abs(value))
        start, length = self._span
        return (self._straightened(np.clip(value, self.low, self.high)) - start) / length

    def log_density(self, value: Any) -> Any:
        import numpy as np

        if self.is_signed:
            return replace(self, is_signed=False).log_density(np.abs(value)) - math.log(2)
        inside, found = np.clip(value, self.low, self.high), -math.log(self._span[1])
        if self.kind == NORMAL:
            found -= self._standardised(inside) ** 2 / 2 + math.log(self.sigma * math.sqrt(2 * math.pi))
        elif self.is_peaked:
            found -= 2.5 * np.log1p(self._standardised(inside) ** 2 / 4) + math.log(self.sigma * 8 / 3)
        if self.kind in (LOG_UNIFORM, LOG_STUDENT, ROLLED_OFF):
            found -= np.log(inside) + np.log1p((inside / self.knee) ** 2)
        return np.where(inside == value, found, -np.inf)

    def to_dict(self) -> dict[str, Any]:
        shape = {"mean": self.mean, "sigma": self.sigma} if self.is_peaked else {}
        if self.kind == ROLLED_OFF:
            shape = {"knee": self.knee}
        return {"kind": self.kind, "low": self.low, "high": self.high, **shape, "is_signed": self.is_signed}


def checked_priors(given: Any) -> tuple[tuple[str, str], ...]:
    """Pairs of a parameter's name and its prior's code, in a fixed order."""
    try:
        priors: dict[Any, Any] = dict(given)
    except (TypeError, ValueError):
        raise InputError(f"priors is {given!r}. Give a mapping such as {{'rm': 'normal:40:5'}}.") from None
    return tuple(sorted((str(name), Prior.parse(text).code) for name, text in priors.items()))
