"""How the models meet the data in one run of the search."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fsgui.arrays import Complexes, Floats
from fsgui.data.corrections import as_measured, foreground_factor
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i_shape import StokesIShape
from fsgui.models.response import Response, Samples
from fsgui.settings import FitSettings, Range


@dataclass(frozen=True, eq=False)
class Treatment:
    rm_range: Range
    is_averaged: bool = False
    shape: StokesIShape | None = None
    anchor: Complexes | None = None
    """With a measured shape: a good model of the channels in use, before it is modulated."""

    def response(self, used: Spectrum) -> Response:
        width = Samples.of(used.freq_hz, used.widths_hz) if self.is_averaged else None
        return Response(width, self.shape.modulation if self.shape else None, used.removed_rm)


@dataclass(frozen=True, eq=False)
class Frame:
    """Each channel's data along two axes on which its errors are independent."""

    data: Complexes
    errors: Floats
    """A row for the real axis, and one for the imaginary."""
    turn: Complexes | float
    """Takes a value from the foreground-free Q + iU to these axes."""
    modulation: Floats | float

    @classmethod
    def of(cls, spectrum: Spectrum, settings: FitSettings, treatment: Treatment) -> Frame:
        measured = as_measured(spectrum, settings)
        used, factor, shape = measured.used, foreground_factor(measured, settings), treatment.shape
        turn = 1.0 if factor is None else factor[measured.in_use]
        modulation = 1.0 if shape is None else shape.modulation.at(used.freq_hz)
        frame = cls(used.polarization, np.array([used.q_err, used.u_err]), turn, modulation)
        if shape is None or shape.noise is None or treatment.anchor is None:
            return frame
        return frame._with_noisy_modulation(treatment.anchor * turn, shape.noise)

    def _with_noisy_modulation(self, model: Complexes, noise: Floats) -> Frame:
        """The noise of Stokes I adds to the variance along the model's vector.

        Multiplying by a noisy I would also bias the amplitudes low. So each channel takes its likeliest true I, given
        Q and U too, and the data shift to leave the anchor's residual as it was: Deming's regression, linearised.
        """
        extra = model * noise
        qq, uu = self.errors[0] ** 2 + extra.real**2, self.errors[1] ** 2 + extra.imag**2
        qu = extra.real * extra.imag
        axis = np.exp(-0.5j * np.arctan2(2 * qu, qq - uu))
        major = (qq + uu) / 2 + np.hypot((qq - uu) / 2, qu)
        determinant = np.prod(self.errors, axis=0) ** 2
        determinant += (extra.real * self.errors[1]) ** 2 + (extra.imag * self.errors[0]) ** 2
        variances = np.array([major, determinant / major])
        along, residual = model * axis, (self.data - model * self.modulation) * axis
        shift = noise**2 * (along.real * residual.real / variances[0] + along.imag * residual.imag / variances[1])
        return Frame(self.data * axis + along * shift, np.sqrt(variances), self.turn * axis, self.modulation + shift)

    @property
    def gain(self) -> Complexes | Floats | float:
        """From a model to what the channels see on these axes."""
        return self.turn * self.modulation

    @property
    def log_normalisation(self) -> float:
        return -float(np.sum(np.log(self.errors[0]) + np.log(self.errors[1]))) - self.data.size * math.log(2 * math.pi)
