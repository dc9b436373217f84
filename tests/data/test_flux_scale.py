from dataclasses import replace

import numpy as np
import pytest
from astropy import units

from fsgui.data.flux_scale import FluxScale
from support.sources import thin_spectrum


def scale_of(amplitude, unit):
    spectrum = thin_spectrum()
    return FluxScale.of(replace(spectrum, q=np.full(229, amplitude), u=np.zeros(229), flux_unit=unit))


@pytest.mark.parametrize(
    ("amplitude", "unit", "shown"),
    [
        (0.035, "Jy", "35.0 ± 3.5 mJy"),
        (4e-5, "Jy/beam", "40.0 ± 4.0 µJy/beam"),
        (5e4, "uJy", "50.0 ± 5.0 mJy"),
        (2.0, "Jy", "2.00 ± 0.20 Jy"),
        (0.05, None, "0.0500 ± 0.0050"),
        (0.002, None, "(2.00 ± 0.20) × 10⁻³"),
        (0.002, "K", "(2.00 ± 0.20) × 10⁻³ K"),
        (2e-15, "Jy", "(2.00 ± 0.20) × 10⁻¹⁵ Jy"),
    ],
)
def test_a_flux_is_shown_without_a_row_of_zeros(amplitude, unit, shown):
    assert scale_of(amplitude, unit).measurement(amplitude, amplitude / 10) == shown


def test_a_new_prefix_keeps_the_quantity():
    rng = np.random.default_rng(3)
    for unit in ("Jy", "mJy", "µJy"):
        for flux_jy in 10 ** rng.uniform(-9, 4, 30):
            amplitude = units.Jy.to(unit, flux_jy)
            scale = scale_of(amplitude, unit)
            assert units.Unit(scale.unit).to("Jy", scale.factor * amplitude) == pytest.approx(flux_jy, rel=1e-12, abs=0)
            assert 0.1 <= scale.factor * amplitude < 1e4
