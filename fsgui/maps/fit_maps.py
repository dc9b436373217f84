"""A thin source, a screen and two thin components, fitted to each significant pixel of a block."""

from __future__ import annotations

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from fsgui.arrays import Floats, Integers
from fsgui.fitting.kernels import layout as of_fit
from fsgui.fitting.kernels.layout import Data, Optima
from fsgui.fitting.many_spectra import fit_each_spectrum
from fsgui.fitting.preparation.channels import padded_zeros, read_only
from fsgui.fitting.preparation.model import Model
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.treatment import Treatment
from fsgui.fitting.preparation.trial import TYPICAL_ALPHA
from fsgui.fitting.search.multistart import Effort
from fsgui.maps.band import CellBand
from fsgui.maps.kernels import fit_data, layout
from fsgui.maps.kernels.layout import Pixels
from fsgui.maps.kernels.peaks import highest_samples
from fsgui.maps.kinds import MAPS, PAIR, SCREEN, THIN
from fsgui.maps.peak_maps import coarse_spectra
from fsgui.settings import FitSettings

# The drop in χ² by which a screen, or a second component, must beat one thin source. A thin source passes each in
# about one pixel of 300: benchmarks/map_thresholds.py. The second grows with the RMs at which noise can imitate one.
SCREEN_GAIN, _PAIR_GAIN = 7.5, 14.5
_ONE_START = Effort.of((60, 1), tolerance=1e-3)
_SEVERAL_STARTS = Effort.of((2, 1), (40, 1), tolerance=1e-2)
_Z_95 = 1.96


def pair_gain(cell: CellBand) -> float:
    low, high = cell.channels.rm_range
    return _PAIR_GAIN + 2 * math.log(max((high - low) / cell.channels.fwhm, 1))


def _off_the_bounds(alpha: Floats) -> Floats:
    """An index at which the fit was stopped is no measurement."""
    low, high = FitSettings.alpha_range
    return np.where((alpha > low + 1e-3) & (alpha < high - 1e-3), alpha, np.nan)


class Fits(NamedTuple):
    thin: Optima
    screen: Optima
    pair: Optima


class PixelFitter:
    """The fits take each channel by its error, whatever the taper, and average the models over its width."""

    def __init__(self, cell: CellBand) -> None:
        self._cell, settings = cell, cell.channels.settings.synthesis.corrections()
        treatment = Treatment(cell.channels.rm_range, is_averaged=True)
        held, free = (
            Problem(cell.spectrum, FitSettings(**settings, types=(1, 2), **more), treatment)
            for more in (dict[str, Any](fixed_alpha=0.0), dict[str, Any](tie=("alpha",)))
        )
        self._channels = held.channels
        self._models = {
            has_index: [problem.model(types) for types in ((1,), (2,), (1, 1))]
            for has_index, problem in ((True, held), (False, free))
        }
        self._width_slot = self._models[True][1].components[0].index["sigma_ext"]
        table = cell.band.channels
        x, log_freq = table[layout.LAMBDA_SQ], table[layout.LOG_FREQ]
        # The slopes against the RM, σ² and α are the model times x, x² and ln ν. These are all of their products.
        self._axes = padded_zeros(9, x.size)
        self._axes[:] = [*(x**power for power in range(5)), *(log_freq * x**power for power in range(3)), log_freq**2]

    def in_zone(self, cell: CellBand) -> PixelFitter:
        """For the same channels with other errors. The models are kept, since they are slow to prepare."""
        other = copy.copy(self)
        other._cell = cell
        return other

    def _fit(
        self, data: Data, model: Model, rms: list[list[Floats]], alpha: Floats, widths: Floats | None = None
    ) -> Optima:
        """`rms` has a list for each start, with the RMs of each component."""
        starts = np.zeros((alpha.size, len(rms), len(model.types), model.components[0].records.size))
        starts[..., of_fit.RM] = np.clip(np.transpose(rms, (2, 0, 1)), *self._cell.channels.rm_range)
        starts[..., of_fit.ALPHA] = alpha[:, None, None]
        if widths is not None:
            starts[:, :, 0, self._width_slot] = widths
        return fit_each_spectrum(self._channels, data, model, starts, _SEVERAL_STARTS if rms[1:] else _ONE_START)

    def _residual_rms(self, thin: Optima) -> Floats:
        cell, n_pixels = self._cell, len(thin.chi2)
        pulls = thin.residuals.reshape(n_pixels, 2, -1).astype(np.float32)
        weights = cell.band.channels[[layout.Q_WEIGHT, layout.U_WEIGHT]]
        pulls *= (weights / weights.max()).astype(np.float32)
        if cell.search.centre or cell.channels.settings.frion or cell.search.removed_rm:
            real, imag = cell.band.channels[[layout.TURN_REAL, layout.TURN_IMAG]].astype(np.float32)
            pulls = np.stack([pulls[:, 0] * real - pulls[:, 1] * imag, pulls[:, 0] * imag + pulls[:, 1] * real], axis=1)
        sums, powers = coarse_spectra(cell, pulls)
        highest_samples(sums, cell.search, powers, rms := np.empty(n_pixels))
        return rms

    def fits(self, data: Data, peak_rm: Floats, *, has_index: bool) -> Fits:
        models, used = self._models[has_index], self._cell.used
        thin = self._fit(data, models[0], [[peak_rm]], np.full(peak_rm.size, 0.0 if has_index else TYPICAL_ALPHA))
        rm, alpha = thin.parameters[:, 0, of_fit.RM], thin.parameters[:, 0, of_fit.ALPHA]
        screen = self._fit(data, models[1], [[rm]], alpha, np.zeros(1))
        # A second component lies at the highest peak of what is left, or so near the first that the two blend.
        near = 0.3 * 3.8 / used.lambda_sq_span
        pair = self._fit(data, models[2], [[rm, self._residual_rms(thin)], [rm - near, rm + near]], alpha)
        return Fits(thin, screen, pair)

    def _screen_errors(self, data: Data, screen: Optima, alpha_err: Floats | None) -> Floats:
        """Those of its RM, and of its σ². An index from Stokes I is held, so its error comes on top."""
        moments = np.empty((len(screen.chi2), 3, len(self._axes)))
        fit_data.fill_model_moments(self._cell.band.channels, data.spectra, screen.residuals, self._axes, moments)
        # For the amplitude, the angle, the RM, σ² and α: whether the slope is across the model, its power of λ² and of
        # ln ν, and its factor.
        across, of_x, of_log, factor = np.array([[0, 1, 1, 0, 0], [0, 0, 1, 2, 0], [0, 0, 0, 0, 1], [1, 1, 2, -2, 1]])
        rows = np.array([0, 5, 8])[of_log[:, None] + of_log] + of_x[:, None] + of_x
        normal = moments[:, across[:, None] + across, rows] * np.outer(factor, factor)
        n = 5 if alpha_err is None else 4
        scale = 1 / np.sqrt(np.maximum(normal.diagonal(axis1=1, axis2=2)[:, :n], 1e-300))
        scaled = normal[:, :n, :n] * scale[:, :, None] * scale[:, None] + 1e-13 * np.eye(n)
        wanted = [2, 3]
        columns = np.linalg.solve(scaled, np.eye(n)[None, :, wanted]) * scale[:, :, None] * scale[:, None, wanted]
        variances = columns[:, wanted, [0, 1]]
        if alpha_err is not None:
            variances = variances + (np.sum(columns * normal[:, :4, 4:], axis=1) * alpha_err[:, None]) ** 2
        return np.sqrt(np.abs(variances)).T

    def _maps_of(self, data: Data, found: Floats, indices: Floats, *, has_index: bool) -> dict[str, Floats]:
        cell, (thin, screen, pair) = self._cell, self.fits(data, found[:, layout.RM], has_index=has_index)
        chi2 = np.array([thin.chi2, np.minimum(screen.chi2, thin.chi2), np.minimum(pair.chi2, thin.chi2)])
        dof = 2 * found[:, layout.N_CHANNELS] / cell.oversampling - np.array(
            [[each.n_free] for each in self._models[has_index]]
        )
        reduced = chi2 / np.where(dof > 0, dof, np.nan)
        # Where even the best model leaves more than the noise, the errors are scaled up to that.
        variance = np.fmax(np.fmin.reduce(reduced), 1)
        scores = np.where(dof > 0, chi2 / variance + np.array([[0], [SCREEN_GAIN], [pair_gain(cell)]]), np.inf)
        best, each = scores.argmin(axis=0), np.arange(len(found))

        squared = screen.parameters[:, 0, self._width_slot]
        alpha_err = indices[:, fit_data.ALPHA_ERR] if has_index else None
        rm_err, spread = self._screen_errors(data, screen, alpha_err) * np.sqrt(variance)
        sizes = np.hypot(pair.amplitudes[:, ::2], pair.amplitudes[:, 1::2])
        brighter, is_pair = sizes.argmax(axis=1), np.where(best == 2, 1, np.nan)
        first = np.array([thin.parameters[:, 0], screen.parameters[:, 0], pair.parameters[each, brighter]])[best, each]
        return {
            "model": np.array([THIN, SCREEN, PAIR])[best].astype(float),
            "sigma_rm": np.sqrt(squared),
            # As in a single fit: near zero the slope of the square root diverges, and the error tends to √spread.
            "sigma_rm_err": spread / np.maximum(2 * np.sqrt(squared), np.sqrt(spread)),
            "sigma_rm_limit": np.where(
                chi2[0] - chi2[1] < _Z_95**2 * variance, np.sqrt(squared + _Z_95 * spread), np.nan
            ),
            "reduced_chi2": reduced[best, each],
            "alpha": indices[:, fit_data.ALPHA] if has_index else _off_the_bounds(first[:, of_fit.ALPHA]),
            "rm_a": first[:, of_fit.RM],
            # Where a thin source is preferred, the screen is nearly the same curve.
            "rm_a_err": np.where(best == 2, np.nan, rm_err),
            "rm_b": is_pair * pair.parameters[each, 1 - brighter, of_fit.RM],
            "flux_ratio": is_pair * sizes.min(axis=1) / np.maximum(sizes.max(axis=1), 1e-300),
        }

    def data_of(self, pixels: Pixels, chosen: Integers) -> tuple[Floats, Floats]:
        """As `fill_fit_data` gives them."""
        n_points = pixels.spectra.shape[2]
        spectra, indices = padded_zeros(chosen.size, 4, n_points), np.empty((chosen.size, fit_data.N_INDEX_COLUMNS))
        fit_data.fill_fit_data(self._cell.band, pixels, chosen, padded_zeros(2, n_points), spectra, indices)
        return spectra, indices

    def maps(self, pixels: Pixels, found: Floats) -> dict[str, Floats]:
        """`found` is what was measured of their peaks."""
        maps = {name: np.full(len(found), np.nan) for name, kind in MAPS.items() if kind.needs == "fit"}
        chosen = np.flatnonzero(np.isfinite(found[:, layout.RM]))
        spectra, indices = self.data_of(pixels, chosen)
        for has_index in (True, False):
            if (own := np.isfinite(indices[:, fit_data.ALPHA]) == has_index).any():
                data, peaks = as_data(spectra if own.all() else spectra[own], found[chosen[own]]), found[chosen[own]]
                for name, values in self._maps_of(data, peaks, indices[own], has_index=has_index).items():
                    maps[name][chosen[own]] = values
        return maps


def as_data(spectra: Floats, found: Floats) -> Data:
    """The floors are as in `data_of`, with the peak's S/N standing for the whole spectrum's."""
    floors = 1e-18 * found[:, layout.SNR] ** 2 + 1e-30
    return Data(read_only(spectra), read_only(floors), read_only(np.zeros((0, 2 * spectra.shape[2]))))
