"""What the kernels of the maps take. `points` is the number of channels, padded with zero weights as in a fit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsgui.arrays import Floats, Integers

Singles = NDArray[np.float32]

(
    LAMBDA_SQ,
    # The factor on Q + iU that takes off the foreground, and turns the middle of the RM range to zero.
    TURN_REAL,
    TURN_IMAG,
    # The mean of the variances of Q and of U, and half of their difference.
    MEAN_VARIANCE,
    VARIANCE_SPLIT,
    # From the weight of RM synthesis to that which Q, and U, would have by its own error.
    Q_FACTOR,
    U_FACTOR,
    # The width in λ².
    WIDTH,
    # The factor that takes off the foreground alone.
    PLAIN_REAL,
    PLAIN_IMAG,
    I_VARIANCE,
    # For the fits: the inverse errors of Q and U as they were measured, and ln(ν/ν_ref).
    Q_WEIGHT,
    U_WEIGHT,
    LOG_FREQ,
    # Q's inverse error over U's, and the reverse.
    WEIGHT_RATIO,
    INVERSE_RATIO,
    N_CHANNEL_ROWS,
) = range(17)
"""The rows of `Band.channels`."""

Q, U, I, N_STOKES = range(4)  # noqa: E741
"""The rows of each pixel's spectrum. A blank is NaN."""

(
    RM,
    RM_ERR,
    AMPLITUDE,
    AMPLITUDE_ERR,
    CHI0,
    CHI0_ERR,
    SNR,
    NOISE,
    FALSE_ALARM,
    SENSITIVITY,
    RIVAL_RM,
    TOTAL,
    TOTAL_ERR,
    N_CHANNELS,
    N_MEASURES,
) = range(15)
"""What is measured of each pixel. Angles are in radians."""


class Band(NamedTuple):
    channels: Floats
    """(N_CHANNEL_ROWS, points), in order of rising frequency."""
    planes: Integers
    """(channels,) The plane of the cube that each is."""


class Search(NamedTuple):
    """The RMs at which the matrix product samples each pixel: `centre` ± k × `step`."""

    centre: float
    step: float
    low: float
    high: float
    removed_rm: float
    largest_false_alarm: float


class Pixels(NamedTuple):
    spectra: Singles
    """(pixels, N_STOKES, points)"""
    levels: Floats
    """(pixels,) The factor on each one's errors."""
    weights: Floats
    """(patterns, points) Of RM synthesis, to any scale. A taper follows the channels that a pixel has."""
    patterns: Integers
    """(pixels,) Each one's row of those."""
