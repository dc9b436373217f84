"""The curve, the noise, the peak and the ellipse of one estimator, so that all that is drawn agrees."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.synthesis.grid import RMGrid, local_maxima
from fsgui.synthesis.hoyt import HoytEllipse, SignalToNoise, estimate_at, likeliest_vectors
from fsgui.synthesis.peaks.peak import Peak, measure_likeliest_peak, measure_peak
from fsgui.synthesis.transform import FaradayTransform
from fsgui.synthesis.weights import WeightedChannels


@dataclass(frozen=True, eq=False, repr=False)
class Estimator:
    """RM synthesis weights Q and U alike. The likeliest vector weights each by its own errors."""

    channels: WeightedChannels
    grid: RMGrid
    are_alike: bool
    vectors: Complexes
    """At each RM of the grid, and at the weighted mean λ²."""
    peaks: list[Peak]
    """The highest, then its rivals."""
    peak_channels: WeightedChannels
    """The data in which those are measured: without excluded or cleaned peaks."""

    @property
    def name(self) -> str:
        return "synthesis" if self.are_alike else "likeliest"

    @cached_property
    def peak_ellipse(self) -> HoytEllipse:
        return estimate_at(self.peak_channels, self.peaks[0].rm, are_alike=self.are_alike)

    @cached_property
    def peak(self) -> Peak:
        return replace(self.peaks[0], snr=self.peak_ellipse.snr)

    @cached_property
    def snr(self) -> Floats:
        return SignalToNoise(self.channels, self.grid, are_alike=self.are_alike)(self.channels.data)

    @cached_property
    def sigma(self) -> Floats:
        """The extent of the 1σ ellipse along each vector."""
        usual = np.full(self.grid.count, self.channels.noise)
        return np.divide(np.abs(self.vectors), self.snr, out=usual, where=self.snr > 0)

    def ellipse_at(self, rm: float) -> HoytEllipse:
        return self.peak_ellipse if rm == self.peak.rm else estimate_at(self.channels, rm, are_alike=self.are_alike)

    def peak_near(self, rm: float) -> Peak | None:
        tops = self.grid.values[local_maxima(np.abs(self.vectors) if self.are_alike else self.snr)]
        measure = measure_peak if self.are_alike else measure_likeliest_peak
        return measure(self.channels, float(tops[np.argmin(np.abs(tops - rm))]), self.grid) if tops.size else None

    def responses_to(self, data: Iterable[Complexes]) -> list[Complexes]:
        """The vectors that other data in the same channels would give."""
        if not self.are_alike:
            return list(map(likeliest_vectors(self.channels, self.grid), data))
        transform = FaradayTransform(self.channels.offsets, self.grid)
        return [transform(self.channels.weights * values) for values in data]
