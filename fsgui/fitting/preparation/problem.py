"""One spectrum under one treatment: its channels, its data, and the models that its settings allow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from fsgui.arrays import Complexes, median
from fsgui.data.corrections import corrected, leakage_curve
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import StokesIModel, fit_stokes_i
from fsgui.errors import InputError
from fsgui.fitting.kernels import layout
from fsgui.fitting.preparation.channels import averaging_rules, channels_of, data_of, weighted_terms
from fsgui.fitting.preparation.model import Model, shared_model
from fsgui.fitting.preparation.residuals import Residuals
from fsgui.fitting.preparation.slots import Slots, count_slots
from fsgui.fitting.preparation.treatment import Frame, Treatment
from fsgui.fitting.solution import Solution
from fsgui.models.component import Component, total_polarization
from fsgui.models.grid import Types
from fsgui.models.parameters import Scales
from fsgui.models.registry import TYPES
from fsgui.models.response import Response, Samples
from fsgui.settings import FitSettings, Range, Weighting
from fsgui.synthesis.grid import default_rm_range, nominal_fwhm, rayleigh_resolution
from fsgui.synthesis.weights import WeightedChannels, as_divisor

# A fit makes a problem for each treatment that it tries, and they share one fit to Stokes I.
_stokes_i_fits: WeakKeyDictionary[Spectrum, dict[float, StokesIModel | InputError]] = WeakKeyDictionary()
# So do the spectra of a survey their components.
_shared_slots = lru_cache(maxsize=64)(Slots.of)


class Problem:
    """Nothing changes it once it is made, so searches, refits and threads can share one."""

    def __init__(self, spectrum: Spectrum, settings: FitSettings, treatment: Treatment | None = None) -> None:
        self.given_spectrum, self.settings = spectrum, settings
        spectrum = self.spectrum = corrected(spectrum, settings)
        used = self.used = spectrum.used
        self.treatment = treatment = treatment or Treatment(settings.rm_range or default_rm_range(spectrum))
        self.rm_range, self.response = treatment.rm_range, treatment.response(used)
        self.frame = frame = Frame.of(self.given_spectrum, settings, treatment)
        self.n_channels, self.log_normalisation = used.freq_hz.size, frame.log_normalisation
        self.n_data = 2 * used.n_independent
        """The independent values, which are fewer than those of Q and U if the channels are smoothed."""
        self._terms: list[Complexes] = []
        if (curve := leakage_curve(spectrum, settings)) is not None:
            parts = Samples.of(used.freq_hz, curve.real), Samples.of(used.freq_hz, curve.imag)
            self.response, self._terms = (
                replace(self.response, leakage_curve=parts),
                [settings.leakage * curve * frame.turn],
            )

        self.freq_ref_hz = settings.freq_ref_hz or spectrum.median_freq_hz
        self.log_median_freq = math.log(spectrum.median_freq_hz / self.freq_ref_hz)
        self.lambda_sq_median, self.rayleigh = median(used.lambda_sq), rayleigh_resolution(spectrum)
        self.scales = Scales(
            lambda_sq_min=float(used.lambda_sq[-1]),
            lambda_sq_max=float(used.lambda_sq[0]),
            fwhm=nominal_fwhm(spectrum),
            rm_span=self.rm_range[1] - self.rm_range[0],
            allows_negative_delta_rm=settings.signed_delta_rm and settings.search_kind.allows_negative_delta_rm,
        )

        self.weighted = self._weigh()
        self.taper = self.weighted.taper
        if settings.weighting is not None:  # scaled so that a tapered χ² rises about as fast as a real one
            self.taper = self.taper / (self.weighted.weights @ self.taper)
        q_weight, u_weight = np.sqrt(self.taper) / frame.errors
        self.data = data_of(frame.data[None], q_weight, u_weight, self._terms)
        self.chi2_floor = float(self.data.chi2_floors[0])
        values = self.data.spectra[0, layout.Q_DATA :].ravel()
        self.null = Solution(Model(()), np.zeros((0, 0)), np.zeros(0), values, float((values**2).sum()))
        rules = averaging_rules(used, self.rm_range, math.sqrt(self.null.chi2)) if treatment.is_averaged else None
        self.channels = channels_of(used, self.freq_ref_hz, frame.gain, rules)
        self.residuals = Residuals(spectrum, treatment, frame, self.weighted, self.data)

        self._n_slots = max(map(count_slots, TYPES.values()))
        self._components: dict[int, Slots] = {}
        self._models: dict[Types, Model] = {(): self.null.model}

    def response_with_leakage(self, emission: Complexes) -> Response:
        """With the likeliest leakage, for a model that gives this Q + iU in the channels."""
        spectrum, left = self.data.spectra[0], self.frame.data - emission * self.frame.turn
        rows, residual = weighted_terms(self._terms, spectrum), weighted_terms([left], spectrum)[0]
        parts = np.linalg.solve(rows @ rows.T + np.eye(2), rows @ residual)
        return replace(self.response, leakage=self.settings.leakage * complex(*parts))

    def response_of(self, components: Sequence[Component]) -> Response:
        if not self._terms:
            return self.response
        return self.response_with_leakage(
            total_polarization(components, self.used.freq_hz, self.freq_ref_hz, self.response)
        )

    def _weigh(self) -> WeightedChannels:
        """For finding peaks: each channel counts by its share of Stokes I."""
        spectrum, frame = self.spectrum, self.frame
        if self.treatment.anchor is not None:
            error = np.sqrt(np.mean(frame.errors**2, axis=0)) / np.abs(frame.turn)
            spectrum = replace(self.used, q_err=error, u_err=error)
        return WeightedChannels.of(spectrum, self.settings.weighting or Weighting(), as_divisor(frame.modulation))

    @cached_property
    def stokes_i(self) -> StokesIModel | InputError:
        """To which polarized fractions refer; or why there is none."""
        if self.treatment.shape is not None:
            return self.treatment.shape.reference
        known = _stokes_i_fits.setdefault(self.given_spectrum, {})
        if self.freq_ref_hz not in known:
            try:
                known[self.freq_ref_hz] = fit_stokes_i(self.given_spectrum, self.freq_ref_hz)
            except InputError as error:
                known[self.freq_ref_hz] = InputError(str(error))  # its traceback would hold this problem in a cycle
        return known[self.freq_ref_hz]

    def _alpha_range(self) -> Range:
        alpha = self.settings.fixed_alpha
        if isinstance(alpha, str):
            if isinstance(self.stokes_i, InputError):
                raise InputError(f"Cannot hold the fraction constant: {self.stokes_i}. Leave α free, or give a number.")
            alpha = self.stokes_i.alpha
        return self.settings.alpha_range if alpha is None else (alpha, alpha)

    def _component(self, n: int) -> Slots:
        if n not in self._components:
            make = _shared_slots if TYPES[n].kernel else Slots.of  # a formula's calls note this fit's failures
            ranges = self.rm_range, self._alpha_range()
            self._components[n] = make(TYPES[n], n, self._n_slots, self.scales, *ranges, self.n_channels)
        return self._components[n]

    def model(self, types: Types) -> Model:
        """With the ranges and ties of the settings, and no other constraint."""
        if (found := self._models.get(types)) is None:
            found = shared_model(tuple(map(self._component, types)))
            for name in self.settings.tie:
                found = found.tied(name)
            self._models[types] = found
        return found

    def too_few_channels(self, types: Types) -> str | None:
        """Why this model cannot be fitted, if it cannot."""
        needed = self.model(types).n_parameters
        if needed + (self.settings.noise == "fitted") < self.n_data:
            return None
        return f"its {needed} parameters need more than {self.n_data // 2} channels"
