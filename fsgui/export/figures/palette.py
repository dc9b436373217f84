"""Colours, from Okabe and Ito's colour-blind safe set. Each means the same in every plot."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Palette:
    background: str
    ink: str
    """Text, axes, and data that are neither Q nor U."""
    muted: str
    """Masked channels, ghosts and guides."""
    q: str
    u: str
    model: str
    comparison: str
    clean: str
    residual: str
    marker: str
    """The cursor and its noise ellipse."""
    components: tuple[str, ...]
    q_curve: str
    u_curve: str
    """A model's Q and U, in shades that stand out from the points."""

    def of(self, role: str) -> str:
        return getattr(self, role)

    def component(self, index: int) -> str:
        return self.components[index % len(self.components)]


LIGHT = Palette(
    "#ffffff", "#22272e", "#9aa1a9", "#0072b2", "#d55e00", "#009e73", "#b8578f", "#5b4bc4", "#a3907c", "#c98a00",
    ("#882255", "#3a9bd4", "#8a8a22", "#7a4b1e", "#6f5fc0"), "#003a63", "#802e00",
)  # fmt: skip
DARK = Palette(
    "#1b1e23", "#e3e6ea", "#6f7782", "#56b4e9", "#f08a3c", "#2fcf9f", "#e293c0", "#b4a7ff", "#b09c86", "#f0c53e",
    ("#ee7799", "#99ddff", "#bbcc33", "#d2a679", "#a79bea"), "#9bd7ff", "#ffb877",
)  # fmt: skip
