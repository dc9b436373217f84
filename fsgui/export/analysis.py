"""What an export is made from."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from fsgui.data.corrections import corrected, foreground_text
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.posterior.posterior import Posterior
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.settings import FigureSettings, SynthesisSettings
from fsgui.synthesis.rm_spectrum import RMSpectrum, rm_synthesis
from fsgui.version import __version__

_POSTERIOR_KEYS = ("model", "priors", "seed", "log_evidence_ratio", "log_evidence_err", "converged", "notes")


@dataclass(frozen=True, eq=False)
class Analysis:
    spectrum: Spectrum
    synthesis_settings: SynthesisSettings
    result: FitResult | None = None
    chosen: ModelFit | None = None
    """The model to show, if not the first in the ranking."""
    posterior: Posterior | None = None
    posteriors: Sequence[Posterior] = ()
    """All that were sampled beside it."""
    figure: FigureSettings = field(default_factory=FigureSettings)

    @cached_property
    def rm_spectrum(self) -> RMSpectrum:
        return rm_synthesis(self.spectrum, self.rm_settings)

    @property
    def rm_settings(self) -> SynthesisSettings:
        """The RM spectrum's settings, with the corrections and errors of the fit."""
        if self.result is None:
            return self.synthesis_settings
        return self.synthesis_settings.beside_fit(self.result.settings, self.result.error_scale)

    @cached_property
    def corrected(self) -> Spectrum:
        """As it is plotted: with any error floor, and without any foreground."""
        return corrected(self.spectrum, self.rm_settings)

    @property
    def model(self) -> ModelFit | None:
        return self.chosen or (self.result.fits[0] if self.result and self.result.fits else None)

    @property
    def places(self) -> list[int]:
        """Of the model's components: see `FitResult.places_of`."""
        if self.model is None:
            return []
        return self.result.places_of(self.model) if self.result else list(range(len(self.model.types)))

    @property
    def posterior_places(self) -> list[int]:
        return self.places if self.model_posterior else list(range(len(self.require_posterior().types)))

    @property
    def model_posterior(self) -> Posterior | None:
        """That of the model which is shown. Its intervals then stand in every table for the least-squares errors."""
        posterior, model = self.posterior, self.model
        return (
            posterior if posterior and model and not posterior.is_rm_tools and posterior.types == model.types else None
        )

    def require_fit(self) -> tuple[FitResult, ModelFit]:
        if self.result is None or self.model is None:
            raise InputError("This export needs a fit of the present data and settings. Run the fit first.")
        return self.result, self.model

    def require_posterior(self) -> Posterior:
        if self.posterior is None:
            raise InputError("This export needs the posterior of the present model. Sample it first.")
        return self.posterior

    @property
    def choices(self) -> tuple[str, ...]:
        """In words: any foreground that was removed, and what the fit chose."""
        return self.result.choices if self.result else tuple(filter(None, [foreground_text(self.rm_settings)]))

    @property
    def settings_json(self) -> str:
        sampled = self.posterior and self.posterior.to_dict()
        return json.dumps(
            {
                "fit": self.result and self.result.settings.to_brief_dict(),
                "synthesis": self.rm_settings.to_brief_dict(),
                "choices": self.choices,
                "masked_ranges_hz": self.spectrum.masked_ranges_hz(),
            }
            | ({"convention": self.spectrum.convention} if self.spectrum.convention else {})
            | ({} if self.spectrum.oversampling is None else {"n_independent": self.spectrum.n_independent})
            | ({"posterior": {key: sampled[key] for key in _POSTERIOR_KEYS}} if sampled else {})
        )

    @property
    def provenance(self) -> list[str]:
        """Lines for a header. JSON quoting keeps a name on its line."""
        return [f"fsgui {__version__}", f"source: {json.dumps(self.spectrum.name)}", f"settings: {self.settings_json}"]
