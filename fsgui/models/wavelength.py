"""Between frequency and λ². Loads no heavy library."""

from __future__ import annotations

from typing import Any

SPEED_OF_LIGHT = 299_792_458.0


def lambda_squared(freq_hz: Any) -> Any:
    return (SPEED_OF_LIGHT / freq_hz) ** 2


def frequency_of(lambda_sq: Any) -> Any:
    return SPEED_OF_LIGHT / lambda_sq**0.5
