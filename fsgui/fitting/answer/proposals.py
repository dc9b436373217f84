"""Where the chains try to go: Gaussians about good points of every model, and the peaks of the RM spectrum."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.answer.chains import Run, joined, new_gaussians, rows_of
from fsgui.fitting.answer.kernels.layout import Gaussians, Proposals, Table
from fsgui.fitting.answer.space import Space
from fsgui.fitting.solution import Solution

# A peak is tried by its likelihood, but the highest no more than e^this times as often as noise. This share is uniform.
_LARGEST_LOG_ODDS, _ANY_RM = 12.0, 0.2


def _rms_worth_trying(space: Space, fits: Sequence[Solution]) -> Table:
    """From what each of these fits leaves."""
    density: Floats | float = 0.0
    for fit in fits:
        grid, snr = space.problem.residuals.snr_spectrum(fit)
        log_odds = np.nan_to_num(snr / space.defaults.noise_scale) ** 2 / 2
        odds = np.exp(log_odds * min(1, _LARGEST_LOG_ODDS / max(log_odds.max(), 1)))
        density += (1 - _ANY_RM) * odds / odds.sum() + _ANY_RM / odds.size
    cumulative = np.r_[0, np.cumsum(density)]
    return Table(
        (grid.first - 0.5) * grid.step, (grid.first + grid.count - 0.5) * grid.step, cumulative / cumulative[-1]
    )


def without_jumps(space: Space, fits: Sequence[Solution]) -> Proposals:
    return Proposals(
        gaussians=new_gaussians(space, 0),
        first_gaussians=np.zeros(len(space.models) + 1, np.int64),
        shares=np.zeros(1),
        rms=_rms_worth_trying(space, fits),
        resolution=float(space.problem.scales.fwhm),
        largest_log_scale=math.log(10 * space.defaults.snr),
    )


def with_jumps(proposals: Proposals, parts: Sequence[tuple[Gaussians, Floats]]) -> Proposals:
    """To these Gaussians, each as often as its weight says."""
    gaussians, weights = joined([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
    order = np.flatnonzero(weights > 0)
    order = order[np.argsort(gaussians.models[order], kind="stable")]
    cumulative = np.r_[0, np.cumsum(weights[order])]
    return proposals._replace(
        gaussians=rows_of(gaussians, order),
        first_gaussians=gaussians.models[order]
        .searchsorted(np.arange(proposals.first_gaussians.size))
        .astype(np.int64),
        shares=cumulative / cumulative[-1],
    )


def rough_log_evidences(space: Space, run: Run) -> Floats:
    """Laplace's approximation about each of its Gaussians, with the model's prior. It is good to a few."""
    n_axes = space.layout.n_axes[run.gaussians.models]
    with np.errstate(invalid="ignore"):
        found = run.log_peaks - run.gaussians.log_heights + n_axes * math.log(2 * math.pi) / 2
    return np.where(np.isfinite(found), found, -np.inf)
