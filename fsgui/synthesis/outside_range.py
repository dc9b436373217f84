"""A source beyond the searched RM range shows only its sidelobes, which look like a detection."""

from __future__ import annotations

from fsgui.data.spectrum import Spectrum
from fsgui.settings import Range
from fsgui.synthesis.channel_loss import CLEAR_PEAK_SNR, likeliest_source


def outside_range_warning(spectrum: Spectrum, rm_range: Range) -> str | None:
    (low, high), (rm, snr) = rm_range, likeliest_source(spectrum)
    if low <= rm <= high or snr < CLEAR_PEAK_SNR:
        return None
    return (
        f"A stronger peak lies outside the searched RM range of {low:.5g} to {high:.5g} rad/m², near "
        f"{rm:.5g}. This result may be one of its sidelobes. Widen the RM range."
    )
