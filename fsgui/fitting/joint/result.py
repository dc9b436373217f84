"""What a joint fit gives."""

from __future__ import annotations

import math
import os
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

from fsgui.data.spectrum import CHANNEL_FIELDS, Spectrum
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


def checksum(spectrum: Spectrum) -> int:
    """Of its channels and its mask, to tell whether a fit is still of these data."""
    arrays = [values for name in CHANNEL_FIELDS if (values := getattr(spectrum, name)) is not None]
    return zlib.crc32(np.nan_to_num(np.concatenate([*arrays, spectrum.masked], dtype="<f8")).tobytes())


def _keys(parameters: Iterable[tuple[int, str]]) -> list[str]:
    return [f"{name}_{j + 1}" for j, name in parameters]


def _parameters(keys: Iterable[str]) -> tuple[tuple[int, str], ...]:
    return tuple((int(number) - 1, name) for name, _, number in (str(key).rpartition("_") for key in keys))


@dataclass(frozen=True, eq=False, kw_only=True)
class JointSpectrum:
    """One spectrum's part: its `fit` with the shared values, and its `separate` fit without them."""

    name: str
    mjd: float | None
    flux_unit: str | None
    masked_ranges_hz: list[tuple[float, float]]
    n_channels: int
    checksum: int | None
    settings: FitSettings
    fit: ModelFit
    separate: ModelFit
    is_detected: bool
    """One that is not counts in the fit, but not in the test: its separate fit would follow a peak of the noise."""
    untested: tuple[tuple[int, str], ...] = ()
    """Likewise, the shared parameters of components that it does not need. Its separate fit holds them."""
    chi2_rise: float
    """Its share of the test, with its errors scaled by η."""

    def tests(self, j: int, name: str) -> bool:
        return self.is_detected and (j, name) not in self.untested

    @property
    def has_scaled_errors(self) -> bool:
        """Without the user's asking."""
        return self.fit.eta != 1 and self.settings.noise == "given"

    def to_dict(self) -> dict[str, Any]:
        plain = ("name", "mjd", "flux_unit", "masked_ranges_hz", "n_channels", "checksum", "is_detected", "chi2_rise")
        return {name: getattr(self, name) for name in plain} | {
            "untested": _keys(self.untested),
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
        return from_stored(cls, stored, untested=_parameters(stored.get("untested", ())), **fits)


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
        return sum(each.fit.dof for each in self.spectra) - len(self.share)

    @property
    def _tested(self) -> list[JointSpectrum]:
        return [each for each in self.spectra if each.is_detected]

    @property
    def chi2_rise(self) -> float:
        return sum(each.chi2_rise for each in self._tested)

    @property
    def rise_dof(self) -> int:
        return sum(max(sum(each.tests(*shared) for each in self.spectra) - 1, 0) for shared in self.share)

    @property
    def p_same(self) -> float | None:
        from scipy.special import chdtrc, fdtrc

        if not (dof := self.rise_dof):
            return None
        # An η from few channels is uncertain itself. This is Welch's test, as Johansen widened it, for equal weights.
        n, tested = len(self.share), self._tested
        scaled = sum(1 / max(each.separate.dof, 1) for each in tested if each.fit.eta != 1)
        if not (doubt := scaled * n * (n + 1) / 2 * (1 - 1 / len(tested)) ** 2):
            return float(chdtrc(dof, self.chi2_rise))
        ratio = self.chi2_rise / (dof + 2 * doubt - 6 * doubt / (dof + 2))
        return float(fdtrc(dof, dof * (dof + 2) / (3 * doubt), ratio))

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
        tested = [shared for shared in self.share if sum(each.tests(*shared) for each in self.spectra) > 1]
        *first, last = (self.title_of(*each) for each in tested or self.share)
        names, count = f"{', '.join(first)} and {last}" if first else last, len(self._tested)
        spectra = f"all {count} spectra" if count == len(self.spectra) else f"the {count} detected spectra"
        if (chance := self.p_same) is None:
            return f"Fewer than two spectra measure {names}, so they cannot show a change."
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
            "share": _keys(self.share),
            **{name: getattr(self, name) for name in numbers},
            "warnings": list(self.warnings),
            "spectra": [each.to_dict() for each in self.spectra],
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> JointFit:
        spectra = tuple(map(JointSpectrum.from_dict, stored["spectra"]))
        return from_stored(cls, stored, share=_parameters(stored["share"]), spectra=spectra)

    def relabelled(self, old_name: str, name: str, mjd: float | None) -> JointFit:
        """With another name and date for one of its spectra."""
        spectra = (replace(each, name=name, mjd=mjd) if each.name == old_name else each for each in self.spectra)
        return replace(self, spectra=tuple(spectra))

    def export(self, path: str | os.PathLike[str]) -> None:
        """As JSON, a table (`.tex`, `.csv`, `.ecsv`, `.fits`) or a figure (`.pdf`, `.svg`, `.png`)."""
        resolve_name("fsgui.export.project.joint:write_joint_fit")(Path(path), self)
