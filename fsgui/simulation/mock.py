"""Mock spectra."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fsgui.arrays import Floats
from fsgui.data.corrections import as_measured, foreground_factor, leakage_curve
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import StokesIModel
from fsgui.data.stokes_i_shape import StokesIShapes
from fsgui.errors import InputError
from fsgui.limits import FREQ_RANGE_HZ, FREQ_RANGE_TEXT
from fsgui.models.component import Component, Source
from fsgui.models.grid import model_name
from fsgui.models.response import Samples
from fsgui.settings import Corrections, FitSettings
from fsgui.simulation.bands import Band, band_named

StokesI = tuple[float, ...] | Floats
"""The flux at ν_ref, the spectral index and perhaps a curvature; or a value for each channel."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """A source, and the channels and errors with which it is observed."""

    source: Source
    channels: Spectrum
    """Its Stokes I, if any, is free of noise."""
    name: str
    corrections: Corrections = field(default_factory=Corrections)
    """Their foreground is put in, and their floor is simulated as scatter that the errors leave out."""

    def under(self, settings: FitSettings) -> Scenario:
        """With whatever these settings state about the data. What they leave open stays as it is."""
        channels, response = self.channels, replace(self.source.response, removed_rm=settings.foreground_rm)
        if settings.channels == "averaged" or settings.channel_width_hz is not None:
            widths = as_measured(channels, settings).widths_hz
            response = replace(response, width_hz=Samples.of(channels.freq_hz, widths))
            channels = replace(channels, channel_width_hz=widths)
        if settings.shape == "stokes-i" and response.modulation is None:
            try:
                shape = StokesIShapes(channels, self.source.freq_ref_hz, settings.alpha_range).measured()
            except InputError as error:
                raise InputError(f"Cannot follow the shape of Stokes I: {error}. Give a bright enough one.") from None
            response = replace(response, modulation=shape.modulation)
        return Scenario(
            replace(self.source, response=response), channels, self.name, Corrections(**settings.corrections())
        )

    def observe(self, seed: int | Sequence[int]) -> Spectrum:
        if np.min(seed) < 0:
            raise InputError("The seed is negative. Give a whole number from 0 up.")
        channels = self.channels
        rng = np.random.default_rng(seed)
        noise: Floats = rng.standard_normal((3, channels.freq_hz.size))
        if channels.oversampling is not None:
            noise = _smoothed(noise, channels.oversampling, rng)
        with np.errstate(over="ignore", invalid="ignore"):
            signal = self.source.polarization(channels.freq_hz)
        if not np.all(np.abs(signal) < 1e29):
            raise InputError("The source is too bright to compute. Reduce its amplitude or spectral index.")
        if (curve := leakage_curve(channels, self.corrections)) is not None and not self.source.response.leakage:
            signal = signal + self.corrections.leakage * complex(*rng.standard_normal(2)) * curve
        if (foreground := foreground_factor(channels, self.corrections)) is not None:
            signal = signal * foreground
        real = replace(channels, q=signal.real, u=signal.imag).with_errors(floor=self.corrections.error_floor)
        i_err = channels.q_err if channels.stokes_i_err is None else channels.stokes_i_err
        return replace(
            channels,
            q=signal.real + real.q_err * noise[0],
            u=signal.imag + real.u_err * noise[1],
            stokes_i=None if channels.stokes_i is None else channels.stokes_i + i_err * noise[2],
            stokes_i_err=None if channels.stokes_i is None else i_err,
            name=self.name,
            truth=self.source,
        )

    def with_noise_scaled(self, factor: float) -> Scenario:
        channels = self.channels
        i_err = None if channels.stokes_i_err is None else channels.stokes_i_err * factor
        return replace(self, channels=replace(channels.with_errors(scale=factor), stokes_i_err=i_err))


def _smoothed(noise: Floats, oversampling: Floats, rng: np.random.Generator) -> Floats:
    """By the window (a, 1, a) whose 1 + 2Σρ is this, up to that of three equal weights."""
    sides = np.linspace(0, 1, 201)
    side = np.interp(oversampling, (1 + 2 * sides) ** 2 / (1 + 2 * sides**2), sides)
    padded = np.hstack([rng.standard_normal((3, 1)), noise, rng.standard_normal((3, 1))])
    return (noise + side * (padded[:, :-2] + padded[:, 2:])) / np.sqrt(1 + 2 * side**2)


def _stokes_i(given: StokesI | None, freq_hz: Floats, freq_ref_hz: float) -> Floats | None:
    if not isinstance(given, tuple):
        return given
    if len(given) not in (2, 3):
        raise InputError(
            "stokes_i needs a flux, an index and perhaps a curvature; or an array with a value for each channel."
        )
    return StokesIModel(freq_ref_hz, given[0], 0.0, given[1], 0.0, 0, sum(given[2:])).flux(freq_hz)


def make_scenario(
    components: Iterable[Component],
    band: str | Band | Spectrum = "atca",
    *,
    q_noise: float | None = None,
    u_noise: float | None = None,
    freq_ref_hz: float | None = None,
    stokes_i: StokesI | None = None,
    name: str | None = None,
) -> Scenario:
    if any(noise is not None and not 1e-30 < noise < 1e29 for noise in (q_noise, u_noise)):
        raise InputError("The noise must be a positive number. For next to none, give a tiny one.")
    if freq_ref_hz is not None and not FREQ_RANGE_HZ[0] <= freq_ref_hz <= FREQ_RANGE_HZ[1]:
        raise InputError(f"The reference frequency is outside {FREQ_RANGE_TEXT}. Check its unit.")
    like = band.used if isinstance(band, Spectrum) else None
    if isinstance(band, Spectrum):
        freq_hz, errors = band.used.freq_hz, (band.used.q_err, band.used.u_err)
    else:
        freq_hz = np.array((band_named(band) if isinstance(band, str) else band).freq_hz())
        errors = np.ones_like(freq_hz), np.ones_like(freq_hz)
    source = Source(tuple(components), freq_ref_hz or float(np.median(freq_hz)))
    u_noise = u_noise or q_noise
    channels = Spectrum(
        freq_hz=freq_hz,
        q=np.zeros_like(freq_hz),
        u=np.zeros_like(freq_hz),
        q_err=errors[0] if q_noise is None else np.array(q_noise),
        u_err=errors[1] if u_noise is None else np.array(u_noise),
        stokes_i=_stokes_i(stokes_i, freq_hz, source.freq_ref_hz),
        channel_width_hz=like.channel_width_hz if like else None,
        oversampling=like.oversampling if like else None,
        flux_unit=like.flux_unit if like else None,
    )
    return Scenario(source, channels, name or f"simulated {model_name(source.types)}")


def simulate(
    components: Iterable[Component],
    band: str | Spectrum = "atca",
    *,
    q_noise: float | None = None,
    u_noise: float | None = None,
    freq_ref_hz: float | None = None,
    seed: int = 0,
    stokes_i: StokesI | None = None,
    settings: FitSettings | None = None,
) -> Spectrum:
    """Make a mock spectrum.

    Parameters
    ----------
    components
        The source. Amplitudes are at `freq_ref_hz`, by default the median frequency.
    band
        A preset, ``"FIRST:LAST:STEP"`` in MHz, or a spectrum whose channels and errors to take.
    q_noise, u_noise
        Of a channel. By default 1, and for U that of Q.
    seed
        Of the noise.
    stokes_i
        ``(flux at ν_ref, index)``, with a curvature if you like, or an array.
    settings
        Those that would fit the mock rightly: averaged channels, their width, the Stokes I shape, a foreground, an
        error floor and leakage are simulated as they state them.

    Returns
    -------
    Spectrum

    Examples
    --------
    >>> import fsgui
    >>> fsgui.simulate([fsgui.Component(type=1, q_ref=10, rm=50)], "1000:2000:10")
    <Spectrum 'simulated thin': 101 channels, 1000 MHz to 2000 MHz>
    """
    scenario = make_scenario(
        components, band, q_noise=q_noise, u_noise=u_noise, freq_ref_hz=freq_ref_hz, stokes_i=stokes_i
    )
    return scenario.under(settings or FitSettings()).observe(seed)
