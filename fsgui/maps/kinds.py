"""The maps that there are. It loads no heavy library."""

from __future__ import annotations

from typing import NamedTuple

from fsgui.formatting import RM_UNIT
from fsgui.models.parameters import FLUX

THIN, SCREEN, PAIR = 1, 2, 11
MODEL_NAMES = {THIN: "thin", SCREEN: "screen", PAIR: "two thin"}
MAP_READ_OPTIONS = ("u_file", "i_file", "freq_file", "noise_region", "smoothing")
DEPTH_CUBES = {"fdf_real": "real part", "fdf_im": "imaginary part", "fdf_tot": "amplitude"}


class MapKind(NamedTuple):
    title: str
    unit: str
    colours: str = "rising"
    """Or `diverging`, `cyclic` or `models`."""
    needs: str = ""
    """`fit`, or `i` for Stokes I."""
    has_error: bool = False


_MAPS = {
    "rm": MapKind("Peak RM", RM_UNIT, "diverging", has_error=True),
    "pol_flux": MapKind("Polarized flux", FLUX, has_error=True),
    "pol_fraction": MapKind("Polarized fraction", "", needs="i", has_error=True),
    "chi0": MapKind("Intrinsic angle", "deg", "cyclic", has_error=True),
    "snr": MapKind("S/N of the peak", ""),
    "noise": MapKind("Noise of the RM spectrum", FLUX),
    "stokes_i": MapKind("Stokes I, weighted as the peak", FLUX, needs="i"),
    "rival_rm": MapKind("Rival of the peak RM", RM_UNIT, "diverging"),
    "n_channels": MapKind("Number of channels", ""),
    "model": MapKind("Preferred model", "", "models", "fit"),
    "sigma_rm": MapKind("σ_RM of a screen", RM_UNIT, needs="fit", has_error=True),
    "sigma_rm_limit": MapKind("95% limit on σ_RM", RM_UNIT, needs="fit"),
    "reduced_chi2": MapKind("χ²red of the preferred model", "", needs="fit"),
    "alpha": MapKind("Spectral index of the fits", "", needs="fit"),
    "rm_a": MapKind("Fitted RM of the brighter component", RM_UNIT, "diverging", "fit", has_error=True),
    "rm_b": MapKind("Fitted RM of the fainter component", RM_UNIT, "diverging", "fit"),
    "flux_ratio": MapKind("Fainter over brighter component", "", needs="fit"),
}
MAPS = {
    key: each
    for name, kind in _MAPS.items()
    for key, each in {
        name: kind,
        **({f"{name}_err": MapKind(f"{kind.title}: error", kind.unit, needs=kind.needs)} if kind.has_error else {}),
    }.items()
}


def map_names(*, has_i: bool, has_fit: bool) -> list[str]:
    return [name for name, kind in MAPS.items() if {"": True, "i": has_i, "fit": has_fit}[kind.needs]]
