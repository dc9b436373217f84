"""Every option and its default, shared by the window, the command line, Python and saved files."""

from fsgui.models.parameters import Range
from fsgui.settings.corrections import Corrections
from fsgui.settings.criteria import CRITERIA, INFORMATION_CRITERIA, PROBABILITY, gap_name, known_for_every_fit
from fsgui.settings.figure import FIGURE_PANELS, FigureSettings
from fsgui.settings.fit import CHANNEL_MODES, NOISE_MODES, SHAPES, FitSettings
from fsgui.settings.maps import MapSettings
from fsgui.settings.searches import SEARCHES
from fsgui.settings.special_kinds import CONSTANT_FRACTION, TIES, checked_ties
from fsgui.settings.synthesis import PEAK_MEASURES, SynthesisSettings
from fsgui.settings.table import ATLAS_LAYOUTS, TableSettings
from fsgui.settings.weighting import WEIGHT_SCHEMES, WINDOWS, Weighting

__all__ = [
    "ATLAS_LAYOUTS",
    "CHANNEL_MODES",
    "CONSTANT_FRACTION",
    "CRITERIA",
    "FIGURE_PANELS",
    "INFORMATION_CRITERIA",
    "NOISE_MODES",
    "PEAK_MEASURES",
    "PROBABILITY",
    "SEARCHES",
    "SHAPES",
    "TIES",
    "WEIGHT_SCHEMES",
    "WINDOWS",
    "Corrections",
    "FigureSettings",
    "FitSettings",
    "MapSettings",
    "Range",
    "SynthesisSettings",
    "TableSettings",
    "Weighting",
    "checked_ties",
    "gap_name",
    "known_for_every_fit",
]
