"""The answers without each part of the band, side by side."""

from __future__ import annotations

from fsgui.fitting.answer.answer import Answer
from fsgui.fitting.answer.robustness import Trial
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.ranking.answer_verdict import quoted
from fsgui.formatting import RM_UNIT, format_chance, rounded_pair
from fsgui.models.grid import model_name

FAILS = " ✗"


def _shift_text(answer: Answer, trial: Trial, claim: str) -> str:
    """With the value that it is measured from, where that is not simply the answer's."""
    shift, found, expected = f"{trial.shifts[claim]:+z.1f}σ", getattr(trial, claim), trial.expected.get(claim)
    if expected is None or found.upper_limit is not None or abs(expected - getattr(answer, claim).median) < found.error:
        return f"  ({shift})"
    # The column shows the fraction, where there is one.
    factor = 100 * trial.pol_fraction.median / found.median if claim == "pol_flux" and trial.pol_fraction else 1.0
    return f"  ({shift} from {rounded_pair(factor * expected, factor * found.error)[0]})"


def robustness_rows(result: FitResult) -> list[list[str]]:
    """A heading, the answer, and each trial. A mark follows each value that contradicts the answer."""
    assert result.answer is not None and result.robustness is not None  # noqa: PT018
    answer, unit = result.answer, result.spectrum.flux_unit
    has_fraction = answer.pol_fraction is not None

    def cells(name: str, each: Answer | Trial) -> list[str]:
        failed = each.failed if isinstance(each, Trial) else ()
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
            + (_shift_text(answer, each, claim) if isinstance(each, Trial) and claim in each.shifts else "")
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
