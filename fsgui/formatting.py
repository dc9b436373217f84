"""Numbers as people read them."""

from __future__ import annotations

import math
import re
from datetime import datetime, timedelta

RM_UNIT = "rad/m²"
MJD_ZERO = datetime(1858, 11, 17)
SUBSCRIPT = re.compile(r"(?<![^\W_]{3})(?<=[νσQULM])_(ref|ext|int|add|c|RM)\b")
"""As in ν_ref or σ_ext, for where text can show it."""


def rounded_pair(value: float, error: float) -> tuple[str, str, int]:
    """Both to the error's second digit, as multiples of ten to the returned power."""
    if not error > 0 or not math.isfinite(error):
        return f"{value:.6g}", "0", 0
    size = math.floor(math.log10(max(abs(value), error)))
    power = size if not -6 < size < 6 else 0
    decimals = min(max(1 - math.floor(math.log10(float(f"{error:.1e}"))) + power, 0), 12)
    return f"{value / 10.0**power:z.{decimals}f}", f"{error / 10.0**power:.{decimals}f}", power


def format_measurement(value: float, error: float) -> str:
    value_text, error_text, power = rounded_pair(value, error)
    return f"({value_text} ± {error_text})e{power}" if power else f"{value_text} ± {error_text}"


def format_interval(median: float, low: float, high: float) -> str:
    """With one error, unless one side is over half as long again as the other."""
    above, below = high - median, median - low
    if max(above, below) <= 1.5 * min(above, below):
        return format_measurement(median, (above + below) / 2)
    value, _, power = rounded_pair(median, max(min(above, below), max(above, below) / 10))
    up, down = (f"{error / 10.0**power:.{len(value.partition('.')[2])}f}" for error in (above, below))
    return f"({value} +{up} −{down})e{power}" if power else f"{value} (+{up} −{down})"


def format_probability(probability: float) -> str:
    return "practically zero" if probability < 1e-300 else f"{probability:.2g}"


def format_chance(probability: float) -> str:
    """As a percentage that never claims certainty."""
    return ">99%" if probability > 0.99 else "<1%" if probability < 0.01 else f"{probability:.0%}"


def format_limit(limit: float) -> str:
    """To two digits."""
    return f"{float(f'{limit:.2g}'):g}"


def format_frequency(freq_hz: float, digits: int = 6) -> str:
    return f"{freq_hz / 1e9:.{digits}g} GHz" if freq_hz >= 1e10 else f"{freq_hz / 1e6:.{digits}g} MHz"


def format_date(mjd: float) -> str:
    """With the time of day to the minute, if there is one."""
    moment = MJD_ZERO + timedelta(minutes=round(mjd * 1440))
    return moment.isoformat(timespec="minutes").removesuffix("T00:00")


def format_score(value: float) -> str:
    """A χ² or a difference in AIC or BIC."""
    if math.isinf(value):
        return "–"
    return f"{value:z.2f}" if abs(value) < 1e5 else f"{value:.0f}" if abs(value) < 1e8 else f"{value:.3g}"


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"
