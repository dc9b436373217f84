"""Draw docs/models.png: how each simple component type depolarizes and rotates."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fsgui

LAMBDA_SQ = np.linspace(1e-4, 0.1, 600)
FREQ_HZ = 299_792_458 / np.sqrt(LAMBDA_SQ)
COMMON = {"q_ref": 1, "rm": 20, "alpha": 0}
CURVES = {
    "thin": (fsgui.Component(type=1, **COMMON), "#000000", "-"),
    "screen, σ_ext = 15": (fsgui.Component(type=2, sigma_ext=15, **COMMON), "#0072b2", "--"),
    "slab, ΔRM = 52": (fsgui.Component(type=3, delta_rm=52, **COMMON), "#d55e00", "-."),
    "internal, σ_int = 21": (fsgui.Component(type=7, sigma_int=21, **COMMON), "#009e73", ":"),
}

figure = Figure((9, 3.2), layout="constrained")
length, angle = figure.subplots(1, 2)
for name, (component, colour, style) in CURVES.items():
    polarization = component.polarization(FREQ_HZ, 2e9)
    length.plot(LAMBDA_SQ, np.abs(polarization), style, color=colour, label=name, linewidth=2)
    angle.plot(LAMBDA_SQ, np.degrees(np.unwrap(np.angle(polarization), 3.5)) / 2, style, color=colour, linewidth=2)
length.set(xlabel="λ² (m²)", ylabel="Polarized flux over L_ref", xlim=(0, 0.1), ylim=(0, 1.05))
angle.set(xlabel="λ² (m²)", ylabel="Angle (deg)", xlim=(0, 0.1))
length.legend(frameon=False, loc="upper right", bbox_to_anchor=(1, 0.92))
figure.savefig(Path(__file__).resolve().parents[1] / "docs/models.png", dpi=100)
