"""Round dates along an axis of MJDs, alike in the window and in figures."""

from __future__ import annotations

import math
from datetime import datetime, timedelta

from fsgui.formatting import MJD_ZERO, format_date

_DAY = 1440
_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, _DAY, 2 * _DAY, 4 * _DAY, 7 * _DAY, 14 * _DAY, 21 * _DAY)
_MONTHS = (1, 2, 3, 4, 6, 12, 24, 60, 120, 240, 600, 1200)
_LAST_MJD = 1e6


def date_ticks(low: float, high: float, most: int) -> dict[float, str]:
    """At most about this many MJDs between these, each with its label."""
    low, high = max(low, 0), min(high, _LAST_MJD)
    if not low < high:
        return {}
    for step in _MINUTES:
        if (high - low) * _DAY <= most * step:
            counts = range(math.ceil(low * _DAY / step), math.floor(high * _DAY / step) + 1)
            return {(mjd := count * step / _DAY): format_date(mjd).rpartition("T")[2] for count in counts}
    first, last = (12 * (day := MJD_ZERO + timedelta(end)).year + day.month - 1 for end in (low, high))
    step = next((each for each in _MONTHS if last - first <= most * each), _MONTHS[-1])
    days = (datetime(month // 12, month % 12 + 1, 1) for month in range(first + 1, last + 1) if month % step == 0)
    return {float((day - MJD_ZERO).days): day.strftime("%Y-%m" if step < 12 else "%Y") for day in days}
