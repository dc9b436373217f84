"""The settings of the fit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from fsgui.formatting import RM_UNIT
from fsgui.limits import FREQ_RANGE_HZ, MAX_ABS_ALPHA, MAX_ABS_RM, MAX_COMPONENTS
from fsgui.models.parameters import Range
from fsgui.models.registry import DEFAULT_TYPES, TYPES
from fsgui.settings.corrections import Corrections
from fsgui.settings.criteria import CRITERIA, PROBABILITY, known_for_every_fit
from fsgui.settings.declaration import Group, Invalidates, Nested, documented, setting
from fsgui.settings.kinds import Choice, Frequency, Interval, Number, Switch
from fsgui.settings.searches import SEARCHES, SearchKind
from fsgui.settings.special_kinds import TIES, ComponentTypes, Priors, SpectralIndex, Ties
from fsgui.settings.weighting import Weighting

NOISE_MODES = ("given", "fitted")
PRECISIONS = ("quick", "fine")
CHANNEL_MODES = ("auto", "averaged", "centre")
SHAPES = ("auto", "power-law", "stokes-i")


@documented
@dataclass(frozen=True, kw_only=True)
class FitSettings(Corrections):
    """Which models are fitted, and how they are ranked.

    Examples
    --------
    >>> import fsgui
    >>> fsgui.FitSettings(types=(1, "screen"), rm_range=500).n_models
    6
    """

    types: tuple[int, ...] = setting(
        DEFAULT_TYPES,
        ComponentTypes(),
        "component types; 9 is the super-Gaussian",
        label=None,
        default_text="1 to 8, and your own",
    )
    max_components: int = setting(
        2,
        Number(1, MAX_COMPONENTS, whole=True),
        f"the most components in a model, up to {MAX_COMPONENTS}",
        label=None,
    )
    search: str = setting(
        "thorough",
        Choice(SEARCHES, {key: kind.text for key, kind in SEARCHES.items()}),
        "try many starts for each model, or the paper's single one",
        label="&Search",
    )
    criterion: str = setting(
        PROBABILITY,
        Choice(CRITERIA),
        "what ranks the models",
        label=None,
        invalidates=Invalidates.NOTHING,
        always_stated=True,
    )
    noise: str = setting(
        "given", Choice(NOISE_MODES), "take the errors as given, or scale them by a fitted η", label=None
    )
    rm_range: Range | None = setting(
        None,
        Interval(MAX_ABS_RM, or_reach=True),
        "the RMs to search",
        label="RM range",
        unit=RM_UNIT,
        default_text="from the channel widths",
        invalidates=Invalidates.TREATMENT,
    )
    freq_ref_hz: float | None = setting(
        None,
        Frequency(*FREQ_RANGE_HZ),
        "the frequency ν_ref at which fluxes are given",
        label="&Reference frequency",
        default_text="the median frequency",
        flag="--freq-ref",
        flag_help="ν_ref, like 1400MHz",
    )
    alpha_range: Range = setting(
        (-6.0, 3.0), Interval(MAX_ABS_ALPHA), "the bounds of each spectral index", label="α range"
    )
    fixed_alpha: float | str | None = setting(
        None,
        SpectralIndex(-MAX_ABS_ALPHA, MAX_ABS_ALPHA),
        "hold every spectral index at this value; stokes-i holds the fractions constant",
        label="&Fix α at",
        blank="free",
        flag="--fix-alpha",
    )
    signed_delta_rm: bool = setting(
        True,
        Switch(),
        "allow ΔRM < 0 in types 5 and 6. The paper does not, and its search always keeps ΔRM ≥ 0",
        label="Allow ΔRM < 0 in types 5 and 6",
        flag="--unsigned-delta-rm",
        flag_help="keep ΔRM ≥ 0 in types 5 and 6, as the paper does",
    )
    average: bool = setting(
        False, Switch(), "also give model-averaged parameters", label=None, invalidates=Invalidates.NOTHING
    )
    weighting: Weighting | None = setting(None, Nested(Weighting), "taper the fit too", label=None)
    channels: str = setting(
        "auto",
        Choice(
            CHANNEL_MODES,
            {"auto": "Average where it matters", "averaged": "Always average", "centre": "Take the centres"},
        ),
        "average each model over the channels' width, or not. Wide channels depolarize a high RM",
        label="&Channels",
        group=Group.DATA,
        invalidates=Invalidates.TREATMENT,
    )
    shape: str = setting(
        "auto",
        Choice(SHAPES, {"auto": "Stokes I's, if that is better", "power-law": "A power law", "stokes-i": "Stokes I's"}),
        "the spectrum that each component follows, before any Faraday effect",
        label="S&pectral shape",
        invalidates=Invalidates.TREATMENT,
    )
    tie: tuple[str, ...] = setting(
        (),
        Ties(),
        "what all components share",
        label="Components share",
        flag_help=f"what all components share, from: {','.join(TIES)}",
    )
    priors: Any = setting(
        (),
        Priors(),
        "for the probabilities and for sampling",
        label=None,
        flag="--prior",
        flag_help="like rm_1=normal:40:5, sigma_ext=uniform:0:50 or l_ref=log-uniform:1e-4:1; repeat for more",
        group=Group.SAMPLING,
        invalidates=Invalidates.POSTERIORS,
    )
    precision: str = setting(
        "quick",
        Choice(PRECISIONS, {"quick": "Quick: to about 2%", "fine": "Fine: to about 0.5%, in ten times as long"}),
        "how well the models' probabilities are computed",
        label="Probab&ilities",
        group=Group.SAMPLING,
        invalidates=Invalidates.ANSWER,
    )
    seed: int = setting(
        0,
        Number(0, 2**53, whole=True),
        "the seed of the sampler",
        label=None,
        group=Group.SAMPLING,
        invalidates=Invalidates.POSTERIORS,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weighting is not None and self.weighting.is_natural:
            object.__setattr__(self, "weighting", None)

    @property
    def search_kind(self) -> SearchKind:
        return SEARCHES[self.search]

    @property
    def why_no_probabilities(self) -> str | None:
        if self.weighting is not None:
            return "a tapered fit has no likelihood"
        return None if self.search_kind.has_posterior else "the paper's search gives no probabilities"

    @property
    def criterion_in_use(self) -> str:
        """The BIC stands in for a probability that these settings cannot give."""
        is_barred = self.criterion == PROBABILITY and self.why_no_probabilities
        return known_for_every_fit(self.criterion) if is_barred else self.criterion

    @property
    def n_models(self) -> int:
        """How many models the search covers, before any pruning."""
        n_types, n_null = len(self.types), int(self.search_kind.has_null_model)
        if "sigma_ext" in self.tie:
            n_screened = sum("sigma_ext" in TYPES[n].names for n in self.types)
            return sum(self._count_models(n) for n in (n_screened, n_types - n_screened)) + n_null
        return self._count_models(n_types) + n_null

    def _count_models(self, n_types: int) -> int:
        sizes = range(1, self.max_components + 1)
        if self.search_kind.is_ordered:
            return sum(n_types**size for size in sizes)
        return sum(math.comb(n_types + size - 1, size) for size in sizes)

    def allows(self, model: tuple[int, ...]) -> bool:
        """A shared screen lies before all of a model's components, or none."""
        if "sigma_ext" in self.tie and len({"sigma_ext" in TYPES[n].names for n in model}) > 1:
            return False
        return all(n in self.types for n in model)

    def chooses_alike(self, other: FitSettings) -> bool:
        """True if a fit under one is a guide to a fit under the other: its treatment and its RMs still apply."""
        return self._keeps(other, Invalidates.TREATMENT)

    def gives_same_optima(self, other: FitSettings) -> bool:
        return self._keeps(other, Invalidates.OPTIMA)

    def gives_same_posteriors(self, other: FitSettings) -> bool:
        return self._keeps(other, Invalidates.POSTERIORS)

    def gives_same_fits(self, other: FitSettings) -> bool:
        """True if a fit under these serves for the other: they differ in presentation, or these are more precise."""
        is_as_precise = PRECISIONS.index(self.precision) >= PRECISIONS.index(other.precision)
        return is_as_precise and self.gives_same_posteriors(other)
