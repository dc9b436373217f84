"""The evidence as a criterion, for the fits that could lead."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.posterior.reporting import run_task
from fsgui.fitting.posterior.task import own_task
from fsgui.fitting.ranking.order import in_rank_order
from fsgui.fitting.results.model_fit import ModelFit

# The evidence charges less for a width than the BIC does, so the BIC's net is cast wide, and the AIC's is added.
_CONTENDERS = {"bic": (8, 20.0), "aic": (2, 4.0)}
_N_EFFECTIVE = 800


def _contenders(result: FitResult) -> list[ModelFit]:
    found: dict[tuple[int, ...], ModelFit] = {}
    for criterion, (most, reach) in _CONTENDERS.items():
        ranked = [fit for fit in in_rank_order(result.fits, criterion) if fit.reliable and fit.types]
        for fit in ranked[:most]:
            if fit.score(criterion) <= ranked[0].score(criterion) + reach:
                found.setdefault(tuple(sorted(fit.types)), fit)
    return list(found.values())


def with_evidence(
    result: FitResult, threads: int, on_progress: Callable[[int, int], None], should_stop: Callable[[], bool]
) -> list[ModelFit]:
    """The result's fits, in their order. Raises Stopped."""
    contenders = _contenders(result)
    found = {fit: replace(fit, log_evidence_ratio=0.0, log_evidence_err=0.0) for fit in result.fits if not fit.types}
    for done, fit in enumerate(contenders):
        on_progress(done, len(contenders))
        posterior = run_task(own_task(result, fit), _N_EFFECTIVE, threads, should_stop=should_stop)
        known = replace(
            fit, log_evidence_ratio=posterior.log_evidence_ratio, log_evidence_err=posterior.log_evidence_err
        )
        found[fit] = known if posterior.converged else known.flagged("rough_evidence")
    return [found.get(fit, fit) for fit in result.fits]
