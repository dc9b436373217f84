"""A cube's channels, as the kernels of the maps take them: with the mask, the foreground and a cell's noise."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from fsgui import limits
from fsgui.arrays import Complexes, Flags, Floats, Integers
from fsgui.data.corrections import as_measured, corrected, foreground_factor
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.fitting.preparation.channels import padded_zeros
from fsgui.maps.kernels import layout
from fsgui.reading.columns.smoothing import OF_SMOOTHING
from fsgui.reading.cubes.cube import Cube
from fsgui.reading.cubes.noise import Noise
from fsgui.reading.options import ReadOptions
from fsgui.settings import MapSettings
from fsgui.synthesis.channel_loss import range_holding
from fsgui.synthesis.grid import RMGrid, default_rm_range, nominal_fwhm
from fsgui.synthesis.rmsf import SAMPLES_PER_FWHM
from fsgui.synthesis.weights import WeightedChannels

# The square of the RM step, times the variance of λ². A peak then loses at most 7% between two samples, which are
# a third of the RMSF's width apart. Every peak that could be the highest is climbed afterwards.
_COARSENESS = 0.13
_LARGEST_MATRIX = 40_000_000


class Channels:
    """Those of the whole cube, before any noise is known."""

    def __init__(self, cube: Cube, options: ReadOptions, settings: MapSettings) -> None:
        self.options, self.settings, freq_hz = options, settings, cube.freq_hz(options.freq_file)
        known = np.flatnonzero(np.isfinite(freq_hz) & (freq_hz != 0))
        self.planes: Integers = known[np.argsort(freq_hz[known], kind="stable")]
        widths = next((each.values for each in cube.spectral_columns(options.freq_file)[1:]), None)
        one, widths = np.array(1.0), None if widths is None else widths[self.planes]
        bare = Spectrum(freq_hz=freq_hz[self.planes], q=one, u=one, q_err=one, u_err=one, channel_width_hz=widths)
        self.spectrum = bare.with_mask(settings.mask_hz)
        self.corrected = corrected(self.spectrum, settings.synthesis)
        self.fwhm = nominal_fwhm(self.corrected)
        # Sources are expected about the foreground's RM, even if that is beyond the usual range.
        rm_range = settings.rm_range or range_holding(self.corrected, default_rm_range(self.corrected), 0, math.inf)
        self.grid = RMGrid.covering(rm_range, settings.rm_step or self.fwhm / SAMPLES_PER_FWHM)
        """That of one pixel's RM spectrum, and of the Faraday-depth cube."""
        self.rm_range = self.grid.first * self.grid.step, (self.grid.first + self.grid.count - 1) * self.grid.step
        self.lambda_sq_ref = WeightedChannels.of(self.corrected, settings.weighting).lambda_sq_ref
        n_rms = self.grid.count if settings.depth_cube else 5 * (self.rm_range[1] - self.rm_range[0]) / self.fwhm
        if n_rms * self.spectrum.n_channels > _LARGEST_MATRIX:
            raise InputError(
                f"{self.spectrum.n_channels:,} channels and RMs from {self.rm_range[0]:.0f} to {self.rm_range[1]:.0f} "
                "rad/m² are too many for maps. Narrow the RM range."
            )


class CellBand:
    """The channels with the noise of one zone of a cell. Raises InputError if too few of them have a noise."""

    def __init__(self, channels: Channels, noise: Noise, zone: int = 0) -> None:
        settings, self.channels, n = channels.settings, channels, channels.planes.size
        errors = {stokes: values[channels.planes] for stokes, values in noise.in_zone(zone).items()}
        if noise.is_noiseless:  # each pixel then has a level of its own
            errors = {stokes: np.ones(n) for stokes in errors}
        self.oversampling = OF_SMOOTHING.get(channels.options.smoothing or "") or noise.oversampling or 1.0
        self.spectrum = replace(
            channels.spectrum,
            q=errors["q"],
            u=errors["u"],
            q_err=errors["q"],
            u_err=errors["u"],
            oversampling=np.array(self.oversampling) if self.oversampling > 1 else None,
        )
        whole, in_use = corrected(self.spectrum, settings.synthesis), self.spectrum.in_use
        self.used, measured = whole.used, as_measured(self.spectrum, settings.synthesis).used
        natural = WeightedChannels.of(self.used, settings.weighting)
        self._weights: dict[bytes, Floats] = {}
        self._full_weights, self._unit = natural.weights, natural.noise

        low, high = channels.rm_range
        variance = max(float(natural.weights @ natural.offsets**2), self.used.lambda_sq_span**2 / 12)
        side = max(math.ceil((high - low) / 2 / math.sqrt(_COARSENESS / variance)), 2)
        self.search = layout.Search(
            (low + high) / 2, (high - low) / 2 / side, low, high, float(whole.removed_rm), float(settings.false_alarm)
        )
        factor = foreground_factor(as_measured(self.spectrum, settings.synthesis), settings.synthesis)
        self.plain: Complexes = np.ones(in_use.sum(), complex) if factor is None else 1 / factor[in_use]
        self.turn = self.plain * np.exp(-2j * self.search.centre * natural.offsets)
        of_i = errors["i"][in_use] if "i" in errors else np.zeros(in_use.sum())
        self.band = layout.Band(self._table(natural, measured, np.nan_to_num(of_i)), channels.planes[in_use])
        phases = 2 * self.search.step * np.outer(natural.offsets, np.arange(side + 1))
        self.matrix = np.zeros((self.band.channels.shape[1], 2 * (side + 1)), np.float32)
        """The cosines and then the sines. Each serves an RM on both sides of the centre, which halves the product."""
        self.matrix[: len(phases)] = np.hstack([np.cos(phases), np.sin(phases)])

    def _table(self, natural: WeightedChannels, measured: Spectrum, i_errors: Floats) -> Floats:
        q_variance, u_variance, used = natural.q_variance, natural.u_variance, self.used
        rows = {
            layout.LAMBDA_SQ: used.lambda_sq,
            layout.TURN_REAL: self.turn.real,
            layout.TURN_IMAG: self.turn.imag,
            layout.MEAN_VARIANCE: (q_variance + u_variance) / 2,
            layout.VARIANCE_SPLIT: (q_variance - u_variance) / 2,
            layout.Q_FACTOR: (q_variance + u_variance) / q_variance,
            layout.U_FACTOR: (q_variance + u_variance) / u_variance,
            layout.WIDTH: used.lambda_sq_widths,
            layout.PLAIN_REAL: self.plain.real,
            layout.PLAIN_IMAG: self.plain.imag,
            layout.I_VARIANCE: i_errors**2 * self.oversampling,
            layout.Q_WEIGHT: 1 / measured.q_err,
            layout.U_WEIGHT: 1 / measured.u_err,
            layout.LOG_FREQ: np.log(used.freq_hz / used.median_freq_hz),
            layout.WEIGHT_RATIO: measured.u_err / measured.q_err,
            layout.INVERSE_RATIO: measured.q_err / measured.u_err,
        }
        table = padded_zeros(layout.N_CHANNEL_ROWS, used.freq_hz.size)
        for row, values in rows.items():
            table[row, : values.size] = values
        return table

    def _weights_with(self, is_known: Flags) -> Floats:
        if (key := is_known.tobytes()) not in self._weights:
            weights = np.zeros(is_known.size)
            if np.unique(self.used.freq_hz[is_known]).size >= limits.MIN_CHANNELS:
                own = replace(self.used, masked=~is_known)
                weights[is_known] = WeightedChannels.of(own, self.channels.settings.weighting).weights
            self._weights[key] = weights
        return self._weights[key]

    def weights_of(self, spectra: layout.Singles) -> tuple[Floats, Integers]:
        """As `Pixels.weights` and `Pixels.patterns`. In units of the noise, single precision suits any flux unit."""
        weighting, n = self.channels.settings.weighting, self.used.freq_hz.size
        rows, patterns = [self._full_weights], np.zeros(len(spectra), np.int64)
        if weighting.taper or weighting.scheme == "briggs":
            is_known = ~np.isnan(spectra[:, layout.Q, :n])
            if weighting.scheme != "briggs":  # a taper depends on the ends of the band alone
                is_known = (
                    np.logical_or.accumulate(is_known, 1) & np.logical_or.accumulate(is_known[:, ::-1], 1)[:, ::-1]
                )
            if (partial := np.flatnonzero(~is_known.all(axis=1))).size:
                packed = np.packbits(is_known[partial], axis=1)
                _, firsts, kinds = np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], True, True)
                rows, patterns[partial] = [*rows, *map(self._weights_with, is_known[partial[firsts]])], kinds + 1
        table = padded_zeros(len(rows), n)
        table[:, :n] = np.array(rows) / self._unit
        return table, patterns
