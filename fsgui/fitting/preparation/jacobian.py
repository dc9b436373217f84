"""The slopes of a model at one point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fsgui.arrays import Floats, Integers
from fsgui.fitting.kernels.layout import Channels, Data
from fsgui.fitting.kernels.projection import COMPONENT_OF, SLOT_OF
from fsgui.fitting.kernels.uncertainty import linearise_models
from fsgui.fitting.preparation.model import Model, for_kernels
from fsgui.fitting.preparation.scratch import with_scratch


class Jacobian(NamedTuple):
    """Each row has the weighted slopes of all Q, then of all U."""

    of_amplitudes: Floats
    """Held ones included."""
    of_parameters: Floats
    """The free ones, with the amplitudes at their best."""
    places: Integers
    """Of each free parameter, in the flattened array of parameters."""


def jacobian_at(channels: Channels, data: Data, model: Model, parameters: Floats) -> Jacobian:
    models, empty = for_kernels([model]), np.zeros((0, 0, 0))
    spectra = with_scratch(channels, data, models)
    linearise_models(models, spectra, parameters[None], empty.ravel(), empty, empty.reshape(0, 0))
    model.raise_failure()
    first, n = model.n_amplitudes, model.n_rows
    rows, places = spectra.scratch.rows[0, :n].copy(), spectra.scratch.places[0, :, first:n]
    return Jacobian(rows[:first], rows[first:], places[COMPONENT_OF] * parameters.shape[1] + places[SLOT_OF])
