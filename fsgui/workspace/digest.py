"""A source's line in the source list."""

from __future__ import annotations

from dataclasses import dataclass, replace

from fsgui.fitting.fit_result import FitResult
from fsgui.models.grid import Types
from fsgui.settings import FitSettings

_WORDS = {
    "detection": "clear",
    "no_detection": "no signal",
    "no_fit": "no fit",
    "faint": "faint",
    "structured": "residuals",
    "ill_determined": "big errors",
    "outdone": "not the best",
    "near_tie": "near tie",
    "criteria_disagree": "disputed",
    "rough_evidence": "noisy ln Z",
    "small_sample": "few data",
    "scaled_errors": "scaled",
    "rival_rms": "rival RMs",
    "one_channel": "1 channel",
    "mirror_image": "mirror",
    "bands_disagree": "bands differ",
    "not_robust": "not robust",
    "unconverged": "unsettled",
}


def verdict_word(status: str, doubts: tuple[str, ...]) -> str:
    """The verdict in a word or two, for a table."""
    return _WORDS.get(doubts[0] if doubts and status == "doubtful" else status, status)


@dataclass(frozen=True, kw_only=True)
class Digest:
    model: str
    """The leader's label, or the message of an error."""
    status: str
    settings: FitSettings
    """Those under which it was found."""
    types: Types | None = None
    doubts: tuple[str, ...] = ()
    rm: float | None = None
    """The answer's mean RM; or under another criterion than the probability, that of the highest peak."""
    rm_err: float | None = None
    pol_fraction: float | None = None
    reduced_chi2: float | None = None
    has_early_rules: bool = False
    """Stored by fsgui 0.1: `rm` is then that of the brightest component, not of the peak."""

    @classmethod
    def of_error(cls, error: Exception, settings: FitSettings) -> Digest:
        return cls(model=str(error), status="error", settings=settings)

    def holds_under(self, settings: FitSettings) -> bool:
        own = self.settings
        is_alike = own is settings or own == settings
        return not self.has_early_rules and (
            is_alike or (own.criterion == settings.criterion and own.gives_same_fits(settings))
        )

    @classmethod
    def of(cls, result: FitResult) -> Digest:
        leader, summary = next(iter(result.fits), None), result.summary
        found = cls(
            model=leader.label if leader else "",
            status=result.verdict.status,
            settings=result.settings,
            types=leader.types if leader else None,
            doubts=result.verdict.doubts,
            rm=summary.rm if summary else None,
            rm_err=summary.rm_err if summary else None,
            pol_fraction=summary.pol_fraction if summary else None,
            reduced_chi2=leader.reduced_chi2 if leader else None,
            has_early_rules=result.has_early_rules,
        )
        if (answer := result.ranking_answer) is None:
            return found
        rm, fraction = answer.rm_mean, answer.pol_fraction if answer.is_detected else None
        return replace(
            found,
            rm=rm.median if rm else None,
            rm_err=rm.error if rm else None,
            pol_fraction=fraction.median if fraction else None,
        )
