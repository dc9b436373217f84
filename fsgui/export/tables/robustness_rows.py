"""The answers without each part of the band, side by side."""

from __future__ import annotations

from fsgui.fitting.answer.answer import Answer
from fsgui.fitting.answer.robustness import Trial
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.ranking.answer_verdict import quoted
from fsgui.formatting import RM_UNIT, format_chance
from fsgui.models.grid import model_name

FAILS = " ✗"


def robustness_rows(result: FitResult) -> list[list[str]]:
    """A heading, the answer, and each trial. A mark follows each value that contradicts the answer."""
    assert result.answer is not None and result.robustness is not None  # noqa: PT018
    has_fraction, unit = result.answer.pol_fraction is not None, result.spectrum.flux_unit

    def cells(name: str, each: Answer | Trial) -> list[str]:
        shifts, failed = (each.shifts, each.failed) if isinstance(each, Trial) else ({}, ())
        amount = quoted(each.pol_fraction, 100) if has_fraction and each.pol_fraction else None
        texts = {
            "detection": format_chance(each.p_polarized),
            "rm_mean": each.rm_mean and quoted(each.rm_mean),
            "rm_spread": each.rm_spread and quoted(each.rm_spread),
            "pol_flux": amount if has_fraction else each.pol_flux and quoted(each.pol_flux),
            "complexity": each.rm_mean and format_chance(each.p_complex),
        }
        marked = (
            (text or "–")
            + (f"  ({shifts[claim]:+z.1f}σ)" if claim in shifts else "")
            + (FAILS if claim in failed else "")
            for claim, text in texts.items()
        )
        return [name, *marked, model_name(each.model)]

    amount = "Fraction (%)" if has_fraction else f"Flux ({unit})" if unit else "Flux"
    return [
        ["Without", "Polarized", f"Mean RM ({RM_UNIT})", "Spread", amount, "Complex", "Likeliest"],
        cells("nothing", result.answer),
        *(cells(trial.left_out, trial) for trial in result.robustness.trials),
    ]
