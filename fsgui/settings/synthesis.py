"""The settings of the RM spectrum."""

from __future__ import annotations

from dataclasses import dataclass, replace

from fsgui.formatting import RM_UNIT
from fsgui.limits import MAX_ABS_RM
from fsgui.models.parameters import Range
from fsgui.settings.corrections import Corrections
from fsgui.settings.declaration import Nested, documented, setting
from fsgui.settings.fit import FitSettings
from fsgui.settings.kinds import Choice, Interval, Number, Switch
from fsgui.settings.weighting import Weighting

PEAK_MEASURES = ("amplitude", "snr")
ESTIMATORS = ("synthesis", "likeliest")


@documented
@dataclass(frozen=True, kw_only=True)
class SynthesisSettings(Corrections):
    """How the RM spectrum is made and cleaned."""

    weighting: Weighting = setting(Weighting(), Nested(Weighting), "how the channels are weighted", label=None)
    rm_range: Range | None = setting(
        None,
        Interval(MAX_ABS_RM, or_reach=True),
        "the RMs to cover",
        label="RM range",
        unit=RM_UNIT,
        default_text="from the channel widths",
    )
    rm_step: float | None = setting(
        None,
        Number(1e-6, MAX_ABS_RM),
        "the spacing of the RMs",
        label="RM &step",
        unit=RM_UNIT,
        default_text="a tenth of 3.8/Δλ²",
        metavar="STEP",
    )
    exclude_rm: Range | None = setting(
        None,
        Interval(MAX_ABS_RM, or_reach=True),
        "leave this range out of the peak search, as for instrumental leakage",
        label="No peak search from",
    )
    divide_by_stokes_i: bool = setting(
        False, Switch(), "divide by a smooth model of Stokes I, as RM-Tools does", label="Divide by a model of Stokes I"
    )
    estimator: str = setting(
        "synthesis",
        Choice(ESTIMATORS, {"synthesis": "alike", "likeliest": "each by its own errors"}),
        "how the plots and read-outs weight Q and U: alike, as RM synthesis and RMClean do, or each by its own errors, "
        "for the likeliest vector",
        label="&Weight Q and U",
    )
    clean: bool = setting(False, Switch(), "run RMClean", label=None)
    clean_gain: float = setting(0.1, Number(0.001, 1), "RMClean's loop gain", label="RMClean &gain", metavar="GAIN")
    clean_snr: float = setting(
        5.0, Number(0.1, 1e6), "RMClean's first pass stops at this S/N", label="Clean down to S/&N", metavar="SNR"
    )
    clean_deep_snr: float = setting(
        1.5,
        Number(0.1, 1e6),
        "a second pass, near the components found, stops at this S/N. It is skipped unless this is the lower one",
        label="Near those &peaks, go on to S/N",
        metavar="SNR",
    )
    clean_by: str = setting(
        "amplitude",
        Choice(PEAK_MEASURES, {"amplitude": "the highest L", "snr": "the highest L/σ"}),
        "RMClean chooses peaks by L or by L/σ",
        label="Choose pea&ks by",
    )
    error_scale: float | None = setting(
        None,
        Number(1e-12, 1e12),
        "a factor on the errors. Without one, an RM spectrum beside a fit takes that fit's η",
        label="Multiply the &errors by",
        blank="auto: as the fit",
        flag_help="multiply the errors, such as by the η of a fit",
        metavar="FACTOR",
    )

    def beside_fit(self, fit: FitSettings, scale: float) -> SynthesisSettings:
        """The RM spectrum beside a fit takes that fit's corrections, and its η unless it has a scale of its own."""
        return replace(self, **fit.corrections(), error_scale=self.error_scale or (None if scale == 1 else scale))
