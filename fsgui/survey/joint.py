"""Fit one model to several spectra: first to each alone, on all cores, and then to all together."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fsgui import limits
from fsgui.arrays import median
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError, check_kind
from fsgui.fitting.joint.result import JointFit
from fsgui.fitting.joint.together import fit_together, shared_parameters
from fsgui.fitting.search.thread_pool import Stopped
from fsgui.models.grid import types_in, with_ancestors
from fsgui.reading.sources import Job
from fsgui.settings import FitSettings
from fsgui.survey.many_fits import fit_many

Names = str | Sequence[str]


def fit_jointly(
    inputs: Sequence[tuple[Spectrum, FitSettings]],
    model: str | Iterable[int | str],
    share: Names,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    should_stop: Callable[[], bool] = lambda: False,
    on_progress: Callable[[int], None] = lambda _: None,
) -> JointFit:
    """Each spectrum has its own settings. Raises Stopped if it is stopped."""
    began, types = time.perf_counter(), types_in(model)
    if len(inputs) < 2:
        raise InputError("A joint fit needs at least two spectra. Give more.")
    if not 0 < len(types) <= limits.MAX_COMPONENTS:
        raise InputError(f"A model has 1 to {limits.MAX_COMPONENTS} components. Give types like 2 or 1+2.")
    if any(settings.weighting is not None for _, settings in inputs):
        raise InputError("A tapered fit has no likelihood, so it cannot test what is shared. Drop the fit's taper.")
    shared = shared_parameters(types, share)
    # With one reference frequency, the amplitudes can be compared.
    freq_ref_hz = median(np.array([spectrum.median_freq_hz for spectrum, _ in inputs]))
    jobs = (
        Job(
            Path(spectrum.name),
            k,
            spectrum.name,
            spectrum,
            settings=replace(
                settings,
                types=with_ancestors(types),
                max_components=len(types),
                criterion="bic",
                freq_ref_hz=settings.freq_ref_hz or freq_ref_hz,
            ),
        )
        for k, (spectrum, settings) in enumerate(inputs)
    )
    results = []
    common = FitSettings(types=with_ancestors(types))
    for _, outcome in fit_many(jobs, common, workers=workers, scheduler=scheduler, should_stop=should_stop):
        if isinstance(outcome, InputError):
            raise outcome
        results.append(outcome)
        on_progress(len(results))
    if len(results) < len(inputs):
        raise Stopped
    return replace(fit_together(results, types, shared, should_stop), elapsed_s=time.perf_counter() - began)


def joint_fit(
    spectra: Iterable[Spectrum],
    model: str | Iterable[int | str],
    share: Names = "rm",
    settings: FitSettings | None = None,
    *,
    workers: int | None = 1,
) -> JointFit:
    """Fit one model to several spectra with some parameters shared, and test whether the data allow that.

    Parameters
    ----------
    spectra
        Epochs, bands or pixels. Each keeps its own amplitudes, angles and whatever is not shared.
    model
        Its types, such as ``"2"`` or ``"1+2"``.
    share
        Names such as ``"rm,sigma_ext"``, or ``"rm_1"`` for the first component alone.
    settings
        As for `fit`. The types and the criterion play no part.
    workers
        The number of processes; None is all cores. With more than one, a script needs ``if __name__ == "__main__"``.

    Returns
    -------
    JointFit

    Examples
    --------
    >>> import fsgui
    >>> epochs = [fsgui.simulate([fsgui.Component(type=1, q_ref=q, rm=50)], seed=q) for q in (40, 60, 90)]
    >>> found = fsgui.joint_fit(epochs, "1", share="rm")
    >>> round(found.shared["rm_1"]), found.status
    (50, 'same')
    """
    check_kind(settings, FitSettings, "settings", or_none=True)
    if not isinstance(spectra, Iterable):
        raise InputError("A joint fit needs at least two spectra. Give a list of them.")
    inputs = [(spectrum, settings or FitSettings()) for spectrum in spectra]
    for spectrum, _ in inputs:
        check_kind(spectrum, Spectrum, "spectrum")
    return fit_jointly(inputs, [model] if isinstance(model, int) else model, share, workers=workers)
