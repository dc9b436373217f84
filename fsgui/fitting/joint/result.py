"""What a joint fit gives."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from fsgui.fitting.results.model_fit import FittedComponent, ModelFit
from fsgui.formatting import counted, format_probability, format_score
from fsgui.models.grid import Types, model_label
from fsgui.models.matching import letter
from fsgui.models.registry import PARAMETERS
from fsgui.models.response import Response
from fsgui.settings import FitSettings
from fsgui.stored import from_stored
from fsgui.version import JSON_FORMAT_VERSION, __version__

# The chances of 2σ and of 3σ.
_ALLOWED, _RULED_OUT = 0.05, 0.0027


@dataclass(frozen=True, eq=False, kw_only=True)
class JointSpectrum:
    """One spectrum's part: its `fit` with the shared values, and its `separate` fit without them."""

    name: str
    mjd: float | None
    flux_unit: str | None
    masked_ranges_hz: list[tuple[float, float]]
    n_channels: int
    settings: FitSettings
    fit: ModelFit
    separate: ModelFit
    is_detected: bool
    """One that is not counts in the fit, but not in the test: its separate fit would follow a peak of the noise."""

    @property
    def has_scaled_errors(self) -> bool:
        """Without the user's asking."""
        return self.fit.eta != 1 and self.settings.noise == "given"

    @property
    def chi2_rise(self) -> float:
        """With the errors scaled by η."""
        return max(self.fit.chi2 - self.separate.chi2, 0.0) / self.fit.eta**2

    def to_dict(self) -> dict[str, Any]:
        plain = ("name", "mjd", "flux_unit", "masked_ranges_hz", "n_channels", "is_detected", "chi2_rise")
        return {name: getattr(self, name) for name in plain} | {
            "settings": self.settings.to_dict(),
            "freq_ref_hz": self.fit.freq_ref_hz,
            "response": self.fit.response.to_dict(),
            "fit": self.fit.to_dict(),
            "separate": self.separate.to_dict(),
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> JointSpectrum:
        response = Response.from_dict(stored["response"])
        fits = {key: ModelFit.from_dict(stored[key], stored["freq_ref_hz"], response) for key in ("fit", "separate")}
        return from_stored(cls, stored, **fits)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class JointFit:
    """What `joint_fit` gives.

    Attributes
    ----------
    chi2, dof
        Summed over the spectra, with their errors as given.
    p_same
        The chance of so large a rise in χ² over the separate fits, if the shared values really are the same. None
        unless two spectra are detected.
    shared
        By names such as `rm_1`: each value, its `_err`, and for a width that may be zero its `_upper_limit`.
    spectra
        For each, an object with `name`, `mjd`, `fit`, `separate` and `chi2_rise`.
    verdict, warnings
        In words.
    """

    share: tuple[tuple[int, str], ...]
    """The component, counted from 0, and the name of each shared parameter."""
    spectra: tuple[JointSpectrum, ...]
    warnings: tuple[str, ...] = ()
    elapsed_s: float = 0.0

    def __repr__(self) -> str:
        return f"<JointFit of {len(self.spectra)} spectra, {model_label(self.types)}. {self.verdict}>"

    @property
    def types(self) -> Types:
        return self.spectra[0].fit.types

    @property
    def components(self) -> tuple[FittedComponent, ...]:
        """Of which only the shared values count."""
        return self.spectra[0].fit.components

    @property
    def chi2(self) -> float:
        return sum(each.fit.chi2 for each in self.spectra)

    @property
    def dof(self) -> int:
        return sum(each.separate.dof for each in self.spectra) + (len(self.spectra) - 1) * len(self.share)

    @property
    def _tested(self) -> list[JointSpectrum]:
        return [each for each in self.spectra if each.is_detected]

    @property
    def chi2_rise(self) -> float:
        return sum(each.chi2_rise for each in self._tested)

    @property
    def rise_dof(self) -> int:
        return max(len(self._tested) - 1, 0) * len(self.share)

    @property
    def p_same(self) -> float | None:
        from scipy.special import chdtrc

        return float(chdtrc(self.rise_dof, self.chi2_rise)) if self.rise_dof else None

    @property
    def status(self) -> str:
        """`same`, `doubtful`, `different` or `untested`."""
        if (chance := self.p_same) is None:
            return "untested"
        return "same" if chance > _ALLOWED else "doubtful" if chance > _RULED_OUT else "different"

    @property
    def shared(self) -> dict[str, float | None]:
        found: dict[str, float | None] = {}
        for j, name in self.share:
            component, key = self.components[j], f"{name}_{j + 1}"
            found |= {key: getattr(component, name), f"{key}_err": component.errors[name]}
            if (limit := component.upper_limits.get(name)) is not None:
                found[f"{key}_upper_limit"] = limit if math.isfinite(limit) else None
        return found

    def title_of(self, j: int, name: str) -> str:
        return PARAMETERS[name].text + (f" of {letter(j)}" if len(self.types) > 1 else "")

    @property
    def verdict(self) -> str:
        *first, last = (self.title_of(*each) for each in self.share)
        names, spectra = f"{', '.join(first)} and {last}" if first else last, f"all {len(self._tested)} spectra"
        if (chance := self.p_same) is None:
            return f"Fewer than two spectra are detected, so they cannot show a change in {names}."
        opening = {
            "same": f"The data allow the same {names} in {spectra}",
            "doubtful": f"The data hint at a change in {names}",
            "different": f"The data rule out the same {names} in {spectra}",
        }[self.status]
        worst = max(self._tested, key=lambda each: each.chi2_rise)
        culprit = (
            f" The largest share, {worst.chi2_rise:.1f}, is that of {worst.name}." if self.status != "same" else ""
        )
        return (
            f"{opening}: χ² rises by {format_score(self.chi2_rise)} for {counted(self.rise_dof, 'degree')} of freedom, "
            f"and the chance of that is {format_probability(chance)}.{culprit}"
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, as `fsgui joint --json` prints it."""
        numbers = ("chi2", "dof", "p_same", "chi2_rise", "rise_dof", "status", "verdict", "shared", "elapsed_s")
        return {
            "format_version": JSON_FORMAT_VERSION,
            "fsgui_version": __version__,
            "types": list(self.types),
            "share": [f"{name}_{j + 1}" for j, name in self.share],
            **{name: getattr(self, name) for name in numbers},
            "warnings": list(self.warnings),
            "spectra": [each.to_dict() for each in self.spectra],
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> JointFit:
        names = (str(each).rpartition("_") for each in stored["share"])
        share = tuple((int(number) - 1, name) for name, _, number in names)
        return from_stored(cls, stored, share=share, spectra=tuple(map(JointSpectrum.from_dict, stored["spectra"])))

    def export(self, path: str | os.PathLike[str]) -> None:
        """As JSON, a table (`.tex`, `.csv`, `.ecsv`, `.fits`) or a figure (`.pdf`, `.svg`, `.png`)."""
        resolve_name("fsgui.export.project.joint:write_joint_fit")(Path(path), self)
