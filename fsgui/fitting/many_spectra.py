"""Fit one model to many spectra on the same channels, in one call of the kernel."""

from __future__ import annotations

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.kernels.layout import Channels, Data, Optima
from fsgui.fitting.preparation.model import Model, for_kernels
from fsgui.fitting.search.multistart import TO_THE_END, Effort, Multistart, make_jobs


def fit_each_spectrum(
    channels: Channels, data: Data, model: Model, starts: Floats, effort: Effort = TO_THE_END
) -> Optima:
    """`starts` is (spectra, starts of each, components, slots). A spectrum that gives no finite χ² is NOT_IMPROVED."""
    models, n_spectra = for_kernels([model]), len(data.spectra)
    if starts.shape[0] != n_spectra or starts.shape[2:] != models.slots.shape[1:]:
        raise ValueError(f"Starts of shape {starts.shape} do not suit {n_spectra} spectra and this model.")
    rows = np.arange(n_spectra + 1, dtype=np.int64)
    each_start = np.array(starts, dtype=float, order="C").reshape(-1, *starts.shape[2:])
    jobs = make_jobs(np.zeros(n_spectra, np.int64), rows[:-1], rows * starts.shape[1], each_start)
    multistart = Multistart(channels, data, models, jobs, effort)
    multistart.run()
    model.raise_failure()
    return multistart.optima
