"""The pictures of the help pages, drawn from simulated sources."""

from __future__ import annotations

from matplotlib.figure import Figure

from fsgui.export.analysis import Analysis
from fsgui.export.figures.palette import LIGHT
from fsgui.export.figures.rm_panels import draw_argand, draw_rm_spectrum, draw_window
from fsgui.models.component import Component
from fsgui.settings import SynthesisSettings, Weighting
from fsgui.simulation.examples import EXAMPLES
from fsgui.simulation.mock import make_scenario

_SIZE = (7.6, 3.3)


def ellipse_figure() -> Figure:
    figure, source = Figure(_SIZE, layout="constrained"), [Component(type=1, q_ref=0.45, u_ref=0.35, rm=5)]
    for axes, (u_noise, case) in zip(figure.subplots(1, 2), ((1, "as"), (3, "three times as")), strict=True):
        spectrum = make_scenario(source, q_noise=1, u_noise=u_noise).observe(3)
        analysis = Analysis(spectrum, SynthesisSettings(rm_range=(-100, 100), estimator="likeliest"))
        draw_argand(axes, analysis)
        axes.set_title(f"U {case} noisy as Q: S/N {analysis.rm_spectrum.estimator.peak.snr:.1f}", fontsize="medium")
    return figure


def taper_figure() -> Figure:
    figure, spectrum = Figure(_SIZE, layout="constrained"), EXAMPLES["sidelobes"].spectrum()
    grid = figure.subplots(2, 2, width_ratios=(1, 2), sharex="col")
    for (left, right), taper in zip(grid, (0.0, 0.6), strict=True):
        analysis = Analysis(spectrum, SynthesisSettings(weighting=Weighting(taper=taper)))
        draw_window(left, analysis)
        draw_rm_spectrum(right, analysis)
        right.set(xlim=(-900, 900), ylim=(0, 20), ylabel="L (mJy)")
        right.annotate(
            "faint source", (620, 6), (620, 15), ha="center", arrowprops={"arrowstyle": "->", "color": LIGHT.muted}
        )
        for axes in (left, right):
            axes.get_legend().remove()
        left.set_title(f"Taper {taper:g}", fontsize="medium")
    for axes in grid[0]:
        axes.set_xlabel("")
    return figure
