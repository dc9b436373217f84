"""Every option and its default, shared by the window, the command line, Python and saved files."""

from fsgui.models.parameters import Range
from fsgui.settings.corrections import Corrections
from fsgui.settings.figure import FIGURE_PANELS, FigureSettings
from fsgui.settings.fit import (
    ALL_CRITERIA,
    CHANNEL_MODES,
    CRITERIA,
    EVIDENCE,
    NOISE_MODES,
    SEARCHES,
    SHAPES,
    FitSettings,
    criterion_name,
    gap_name,
)
from fsgui.settings.special_kinds import CONSTANT_FRACTION, TIES, checked_ties
from fsgui.settings.synthesis import PEAK_MEASURES, SynthesisSettings
from fsgui.settings.weighting import WEIGHT_SCHEMES, WINDOWS, Weighting

__all__ = [
    "ALL_CRITERIA",
    "CHANNEL_MODES",
    "CONSTANT_FRACTION",
    "CRITERIA",
    "EVIDENCE",
    "FIGURE_PANELS",
    "NOISE_MODES",
    "PEAK_MEASURES",
    "SEARCHES",
    "SHAPES",
    "TIES",
    "WEIGHT_SCHEMES",
    "WINDOWS",
    "Corrections",
    "FigureSettings",
    "FitSettings",
    "Range",
    "SynthesisSettings",
    "Weighting",
    "checked_ties",
    "criterion_name",
    "gap_name",
]
