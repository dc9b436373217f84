"""What the table, the atlas and the plot know of each source."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from fsgui.data.flux_scale import FluxScale
from fsgui.data.spectrum import Spectrum
from fsgui.export.analysis import Analysis
from fsgui.export.tables.parameter_tables import in_order
from fsgui.fitting.answer.answer import Answer
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.formatting import counted
from fsgui.reading.columns.names import flux_unit
from fsgui.settings import FitSettings, SynthesisSettings, TableSettings
from fsgui.version import __version__
from fsgui.workspace.adopted_limits import with_limits
from fsgui.workspace.entry import posterior_key
from fsgui.workspace.project_source import ProjectSource


@dataclass(frozen=True, eq=False)
class Row:
    source: ProjectSource
    result: FitResult | None
    """None if it failed, or is not fitted with its present mask and settings."""
    synthesis_settings: SynthesisSettings

    @property
    def spectrum(self) -> Spectrum | None:
        return self.source.entry.spectrum if self.source.entry else None

    @property
    def answer(self) -> Answer | None:
        return self.result.ranking_answer if self.result else None

    @cached_property
    def model(self) -> ModelFit | None:
        """The adopted one, or else the first. No other stands in for an adopted one that is gone."""
        if self.result is None or self.source.entry is None:
            return None
        if self.source.adopted is None:
            return next(iter(self.result.fits), None)
        adopted = replace(self.source.entry, result=self.result).fit_of(self.source.adopted)
        return adopted and with_limits(self.result, adopted)

    @property
    def quoted_model(self) -> ModelFit | None:
        """Without a detection, the parameters of the first model are those of a peak in the noise."""
        is_noise = self.result is not None and self.result.verdict.status == "no_detection"
        return None if is_noise and self.source.adopted is None else self.model

    @cached_property
    def analysis(self) -> Analysis | None:
        entry, result, model = self.source.entry, self.result, self.model
        if entry is None or result is None or model is None:
            return None
        posterior = None if result.abridged else entry.posteriors.get(posterior_key(model))
        return Analysis(self.source.read().spectrum, self.synthesis_settings, result, model, posterior)

    @cached_property
    def components(self) -> list[int]:
        """The indices of the quoted model's components, in the order of their letters."""
        if self.analysis is None or (model := self.quoted_model) is None:
            return []
        return in_order(self.analysis.places) if self.source.adopted else list(range(len(model.types)))

    @property
    def problem(self) -> str:
        """Why it has no model, if it has none."""
        if self.result is not None:
            return "" if self.model else "its adopted model is not among the fits with its present mask and settings"
        digest = self.source.digest
        return digest.model if digest and digest.status == "error" else "it is not fitted"


@dataclass(frozen=True, eq=False)
class SourceTable:
    """The sources that an export is made from, in their order."""

    rows: Sequence[Row]
    fit_settings: FitSettings
    settings: TableSettings = field(default_factory=TableSettings)

    @classmethod
    def of(
        cls, sources: Sequence[ProjectSource], fit: FitSettings, synthesis: SynthesisSettings, table: TableSettings
    ) -> SourceTable:
        return cls([Row(source, source.current_result(fit), synthesis) for source in sources], fit, table)

    @cached_property
    def spectra(self) -> list[Spectrum]:
        return [row.spectrum for row in self.rows if row.spectrum is not None]

    @cached_property
    def _flux_scale(self) -> tuple[str, dict[str | None, float]] | None:
        units = {each.flux_unit: flux_unit(each.flux_unit or "") for each in self.spectra}
        per = {known[0].partition("Jy")[2] if known else None for known in units.values()}
        if not units or (len(units) > 1 and (len(per) > 1 or None in per)):
            return None
        scale, sizes = FluxScale.of(self.spectra[0]), {name: known[1] if known else 1 for name, known in units.items()}
        if not scale.unit.endswith(("Jy", "beam")):  # a power of ten is no unit for a table
            scale = FluxScale(scale.file_unit)
        return scale.unit, {name: scale.factor * size / sizes[scale.file_unit] for name, size in sizes.items()}

    @property
    def flux_unit(self) -> str | None:
        """That of all flux columns. None if the sources' units cannot be converted, so that each keeps its own."""
        return self._flux_scale and self._flux_scale[0]

    def flux_factor(self, row: Row) -> float:
        return self._flux_scale[1][row.spectrum.flux_unit] if self._flux_scale and row.spectrum else 1.0

    @property
    def remarks(self) -> list[str]:
        """About the sources that lack numbers."""
        if not (lacking := [row for row in self.rows if row.problem]):
            return []
        first = f"{lacking[0].source.name} has no model: {lacking[0].problem.removesuffix('.')}."
        others = f" Nor {'has' if len(lacking) == 2 else 'have'} {counted(len(lacking) - 1, 'other')}."
        return [first + (others if lacking[1:] else "")]

    @property
    def settings_json(self) -> str:
        """The defaults, with the mask and own settings of each source that has any."""
        own = {row.source.name: record for row in self.rows if (record := own_record(row))}
        return json.dumps({"fit": self.fit_settings.to_brief_dict(), "sources": own})

    @property
    def provenance(self) -> list[str]:
        return [f"fsgui {__version__}", f"settings: {self.settings_json}"]


def own_record(row: Row) -> dict[str, object]:
    """What it takes, beside the defaults, to repeat this row."""
    source, spectrum = row.source, row.spectrum
    settings = row.result.settings.to_brief_dict() if row.result and source.overrides else {}
    record: dict[str, object] = {
        "fit": {name: settings[name] for name, _ in source.overrides if settings},
        "masked_ranges_hz": spectrum and spectrum.masked_ranges_hz(),
        "convention": spectrum and spectrum.convention,
        "choices": row.result and row.result.choices,
    }
    return {name: value for name, value in record.items() if value}
