"""The memory that the kernels write to. They allocate none themselves."""

from __future__ import annotations

import functools
import math
import threading

import numpy as np

from fsgui.arrays import Floats
from fsgui.fitting.kernels import layout
from fsgui.fitting.kernels.projection import PLACE_ROWS, SPARE_ROWS, VECTOR_ROWS

_CACHE_LINE = 64
# Beyond one for each unknown: the right side, the residual, and what the products of rows read in groups of four.
_EXTRA_ROWS = 5
# Allocating anew for each kernel call would cost a tenth of a usual fit. Larger ones than this are not worth keeping.
_MOST_KEPT_POINTS = 20_000


def aligned_zeros(*shape: int) -> Floats:
    """Starts on a cache line: a vector load that straddles two costs double."""
    size = math.prod(shape)
    block = np.zeros(size + _CACHE_LINE // 8)
    first = -block.__array_interface__["data"][0] % _CACHE_LINE // 8
    return block[first : first + size].reshape(shape)


def _allocate(
    _caller: int, threads: int, n_components: int, n_slots: int, n_amplitudes: int, n_nodes: int, n_points: int
) -> layout.Scratch:
    n_rows = n_amplitudes + n_components * n_slots + _EXTRA_ROWS
    side, n_shape_rows = layout.count_points(n_rows), 3 + 2 * (n_slots - layout.FIRST_OWN)
    return layout.Scratch(
        shapes=aligned_zeros(threads, n_components, 1 + n_nodes, n_shape_rows, n_points),
        rows=aligned_zeros(threads, n_rows, 2 * n_points),
        matrices=aligned_zeros(threads, 2, side, side),
        vectors=np.zeros((threads, len(VECTOR_ROWS) + SPARE_ROWS, side)),
        places=np.zeros((threads, len(PLACE_ROWS) + SPARE_ROWS, side), np.int64),
        trial=np.zeros((threads, n_components + SPARE_ROWS, n_slots)),
    )


_kept = functools.lru_cache(maxsize=32)(_allocate)


def with_scratch(
    channels: layout.Channels, data: layout.Data, models: layout.Models, threads: int = 1
) -> layout.Spectra:
    """Room to fit these models, for this thread and its helpers. This thread's next call may return the same."""
    _, n_components, n_slots = models.slots.shape
    n_nodes, n_points = int(channels.rules["n_nodes"][-1]) if channels.rules.size else 0, channels.axes.shape[1]
    allocate = _kept if threads * n_components * (1 + n_nodes) * n_points <= _MOST_KEPT_POINTS else _allocate
    shape = threads, n_components, n_slots, models.amplitudes.shape[1], n_nodes, n_points
    return layout.Spectra(channels, data, allocate(threading.get_ident(), *shape))
