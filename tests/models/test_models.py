from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fsgui import Component, FitSettings, InputError, Spectrum, SynthesisSettings, Weighting
from fsgui.formatting import format_measurement
from fsgui.models.component import angle_deg
from fsgui.models.grid import parent_models
from fsgui.models.registry import DEFAULT_TYPES, TYPES
from fsgui.synthesis.grid import default_rm_range, rayleigh_resolution
from support import reference
from support.sources import thin_spectrum

FREQ_HZ = np.linspace(1e9, 3e9, 40)


@pytest.mark.parametrize("kind", DEFAULT_TYPES)
def test_the_one_formula_gives_each_of_the_papers_types(kind):
    widths = dict(zip(TYPES[kind].widths, (9.0, 21.0, 55.0), strict=False))
    component = Component(type=kind, q_ref=2, u_ref=-3, rm=40, alpha=-0.8, **widths)
    np.testing.assert_allclose(component.polarization(FREQ_HZ, 2e9), reference.polarization(component, FREQ_HZ, 2e9))


def test_a_slab_is_the_mean_of_thin_layers_from_rm_0():
    slab = Component(type=3, q_ref=1, rm=50, delta_rm=60)
    layers = [Component(type=1, q_ref=1, rm=20 + 60 * (k + 0.5) / 2000) for k in range(2000)]
    mean = np.mean([layer.polarization(FREQ_HZ, 2e9) for layer in layers], axis=0)
    assert (slab.rm_0, slab.rm_centre) == (20, 50)
    np.testing.assert_allclose(slab.polarization(FREQ_HZ, 2e9), mean, atol=1e-6)


def test_the_grid_is_the_cube_of_the_method():
    assert {n: TYPES[n].parents for n in DEFAULT_TYPES} == {
        1: (),
        2: (1,),
        3: (1,),
        7: (1,),
        4: (2, 3),
        8: (2, 7),
        5: (3, 7),
        6: (4, 5, 8),
    }
    assert parent_models((1, 4)) == [(1,), (1, 2), (1, 3), (4,)]
    assert (FitSettings().n_models, FitSettings(search="paper").n_models) == (45, 72)


@given(st.complex_numbers(allow_nan=False, allow_infinity=False))
def test_angles_lie_in_the_half_turn(vector):
    assert 0 <= angle_deg(vector) < 180


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Component(type=99, q_ref=1), "no component type 99. Choose from: 1, 2"),
        (lambda: Component(type=1, q_ref=1, sigma_ext=3), "has no sigma_ext. Drop it"),
        (lambda: Component(type=1, q_ref=1, sigma=3), "has no sigma. Drop it"),
        (lambda: Component(type=2, q_ref=1, sigma_ext=-3), "cannot be negative. Give zero or more"),
        (lambda: Component(type=1, q_ref=float("nan")), "needs a finite amplitude"),
        (lambda: FitSettings(types=()), "types is .* Choose at least one"),
        (lambda: FitSettings(max_components=6), "max_components is 6. Give a whole number from 1 to 5"),
        (lambda: FitSettings(rm_range=(5, -5)), "rm_range is .* the lower one first"),
        (lambda: FitSettings(freq_ref_hz=1400), "freq_ref_hz is 1400. Give a number from 1e.06"),
        (lambda: FitSettings(search="quick"), "search is 'quick'. Choose one of: thorough, paper"),
        (lambda: Weighting(taper=float("nan")), "taper is nan. Give a number from 0 to 1"),
        (lambda: SynthesisSettings(clean_gain=0), "clean_gain is 0. Give a number from 0.001 to 1"),
        (lambda: Spectrum(freq_hz=[1.4, 1.5, 1.6], q=0, u=0, q_err=1, u_err=1), "1.4 Hz .* Check the frequency unit"),
        (lambda: Spectrum(freq_hz=FREQ_HZ, q=[1, 2], u=0, q_err=1, u_err=1), "q has 2 values for 40 frequencies"),
        (lambda: Spectrum(freq_hz=[1e9] * 9, q=1, u=0, q_err=1, u_err=1).used, "Only 1 of 9 channels .* 3 are needed"),
    ],
)
def test_impossible_values_are_refused_with_a_remedy(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_spectrum_is_sorted_and_cannot_be_changed():
    spectrum = Spectrum(freq_hz=[3e9, 1e9, 2e9], q=[3, 1, 2], u=0, q_err=1, u_err=1)
    assert spectrum.q.tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match="read-only"):
        spectrum.q[0] = 5


@given(st.lists(st.booleans(), min_size=229, max_size=229))
def test_any_mask_survives_being_written_as_ranges(masked):
    spectrum = replace(thin_spectrum(), masked=masked)
    assert spectrum.with_mask(spectrum.masked_ranges_hz(), keep=False).masked.tolist() == masked


def test_the_band_sets_the_resolution_and_a_gap_does_not_set_the_range():
    spectrum = thin_spectrum()
    assert rayleigh_resolution(spectrum) == pytest.approx(71.446, abs=1e-3)
    gappy = spectrum.with_mask([(1.4e9, 1.7e9), (1.71e9, 2.5e9)])
    assert default_rm_range(replace(spectrum, masked=np.arange(229) % 2)) == pytest.approx(default_rm_range(spectrum))
    assert default_rm_range(gappy) == pytest.approx(default_rm_range(spectrum))


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(-1.8876, 0.4612, "-1.89 ± 0.46"), (1325.12, 0.0996, "1325.12 ± 0.10"), (3.21e-9, 4e-11, "(3.210 ± 0.040)e-9")],
)
def test_values_are_rounded_to_their_errors(value, error, text):
    assert format_measurement(value, error) == text
