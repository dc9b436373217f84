"""A source beyond the searched RM range shows only its sidelobes, which look like a detection."""

from __future__ import annotations

import numpy as np

from fsgui.data.spectrum import Spectrum
from fsgui.settings import Range
from fsgui.synthesis.grid import RMGrid, nominal_fwhm, rm_limit
from fsgui.synthesis.hoyt import SignalToNoise
from fsgui.synthesis.weights import WeightedChannels

CLEAR_PEAK_SNR = 7.0
_WIDEST_LOOK = 10


def outside_range_warning(
    spectrum: Spectrum, channels: WeightedChannels, rm_range: Range, snr_inside: float, noise_scale: float = 1.0
) -> str | None:
    """Looks as far as the band's typical channel sees, which is further than its widest one does."""
    low, high = rm_range
    widths = spectrum.lambda_sq_widths
    reach = rm_limit(spectrum, max(float(np.median(widths)), float(widths.max()) / _WIDEST_LOOK))
    if low <= -reach and reach <= high:
        return None
    grid = RMGrid.covering((-reach, reach), nominal_fwhm(spectrum) / 2)
    snr = SignalToNoise(channels, grid)(channels.data)
    top = int(np.argmax(snr))
    rm = float(grid.values[top])
    if low <= rm <= high or snr[top] < max(1.2 * snr_inside, CLEAR_PEAK_SNR * noise_scale):
        return None
    return (
        f"A stronger peak lies outside the searched RM range of {low:.5g} to {high:.5g} rad/m², near "
        f"{rm:.5g}. This result may be one of its sidelobes. Widen the RM range."
    )
