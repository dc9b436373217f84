"""One source of a project, with what the user decided about it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.fitting.fit_result import FitResult
from fsgui.models.grid import Types
from fsgui.reading.options import ReadOptions
from fsgui.reading.sources import SourceList
from fsgui.settings import FitSettings, Range
from fsgui.workspace.digest import Digest
from fsgui.workspace.entry import Entry, is_stale, presented

Overrides = tuple[tuple[str, Any], ...]
"""The names and values of the fit settings in which a source differs from its project."""
PROJECT_WIDE = ("criterion", "average", "weighting")
"""No source has its own: a table ranks them all alike, and a tapered fit follows the one RM spectrum."""


class MaskChange(NamedTuple):
    ranges_hz: Sequence[Range]
    keeps_own: bool = True

    @classmethod
    def like(cls, spectrum: Spectrum) -> MaskChange:
        """To the edges of its masked channels, so that it suits other channels too."""
        edges = np.flatnonzero(np.diff(np.r_[False, spectrum.masked, False])).reshape(-1, 2)
        # Just short of the edges, where a neighbour of half the width would have its centre.
        low, high = (spectrum.freq_hz + side * spectrum.widths_hz for side in (-0.49, 0.49))
        return cls([(float(low[first]), float(high[stop - 1])) for first, stop in edges])

    def applied_to(self, spectrum: Spectrum) -> Spectrum:
        changed = spectrum.with_mask(self.ranges_hz, keep=self.keeps_own)
        try:
            _ = changed.used
        except InputError:
            warning = "The mask of another source would leave too few channels, so it is not applied."
            return replace(spectrum, warnings=(*spectrum.warnings, warning))
        return changed


@lru_cache(maxsize=256)
def overridden(defaults: FitSettings, overrides: Overrides) -> FitSettings:
    return replace(defaults, **dict(overrides))


def as_overrides(values: Mapping[str, Any], defaults: FitSettings) -> Overrides:
    """Those that differ from the defaults, once they are checked."""
    if wrong := [name for name in values if name in PROJECT_WIDE or name not in FitSettings.declarations()]:
        own = ", ".join(name for name in FitSettings.declarations() if name not in PROJECT_WIDE)
        raise InputError(f"A source cannot have its own {wrong[0]!r}. Choose from: {own}.")
    wanted = replace(defaults, **values)
    return tuple((name, getattr(wanted, name)) for name in differences(wanted, defaults))


def differences(one: FitSettings, other: FitSettings) -> list[str]:
    return [name for name in FitSettings.declarations() if getattr(one, name) != getattr(other, name)]


def settings_text(values: Iterable[tuple[str, Any]]) -> str:
    """In the words of their flags, such as "error floor 0.5%; max components 3"."""
    phrases, declarations = [], FitSettings.declarations()
    for name, value in values:
        each = declarations[name]
        is_unset = value == each.default and (value in (None, ()) or isinstance(value, bool))
        for word in [f"--no-{each.flag[2:]}"] if is_unset else each.kind.words(each.flag, value):
            flag, _, given = word.partition("=")
            given = f"{100 * value:g}%" if given and each.metavar == "FRACTION" else given
            phrases.append(f"{flag[2:].replace('-', ' ')} {given}".strip())
    return "; ".join(phrases)


@dataclass(frozen=True, eq=False)
class ProjectSource:
    """A survey has too many sources to read at once, so `entry` is None until this one is needed."""

    name: str
    file: SourceList
    index: int = 0
    """Among the sources of that file."""
    entry: Entry | None = None
    digest: Digest | None = None
    adopted: Types | None = None
    """The model that stands for it, in place of the first in the ranking. `EDITED` is its hand fit."""
    overrides: Overrides = ()
    note: str = ""
    masks: tuple[MaskChange, ...] = ()
    """Those that are still to be applied."""

    @classmethod
    def of(cls, entry: Entry, file: SourceList | None = None, **decisions: Any) -> ProjectSource:
        """For one that is read already. `file` lends its path, options and cube."""
        spectrum = entry.spectrum
        alone = SourceList(Path(spectrum.name), ReadOptions(), [spectrum.name], lambda _: spectrum)
        return cls(spectrum.name, file or alone, 0, entry, **decisions)

    def read(self) -> Entry:
        """Raises InputError if the source cannot be read."""
        entry = self.entry or Entry(self.file.load(self.index))
        for mask in self.masks:
            entry = replace(entry, spectrum=mask.applied_to(entry.spectrum))
        return entry if entry.spectrum.name == self.name else entry.relabelled(name=self.name)

    def with_entry(self, entry: Entry) -> ProjectSource:
        return replace(self, entry=entry, masks=())

    @property
    def options(self) -> ReadOptions:
        """Those that read it again."""
        return (self.entry and self.entry.options) or self.file.options_of(self.index)

    @property
    def has_work(self) -> bool:
        return bool(self.entry or self.digest or self.overrides or self.note or self.masks)

    def settings(self, defaults: FitSettings) -> FitSettings:
        return overridden(defaults, self.overrides) if self.overrides else defaults

    def current_result(self, defaults: FitSettings) -> FitResult | None:
        """A finished fit with its present mask and settings. It may be abridged, unless a model is adopted."""
        if (entry := self.entry) is None or self.masks:
            return None
        settings = self.settings(defaults)
        for result in (entry.result, entry.abridged if self.adopted is None else None):
            is_usable = result is not None and result.complete and not result.has_early_rules
            if result is not None and is_usable and not is_stale(result, entry.spectrum, settings):
                return presented(result, settings)
        return None
