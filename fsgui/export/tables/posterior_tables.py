"""Posteriors as text, LaTeX, JSON and tables of samples."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fsgui.data.flux_scale import FluxScale
from fsgui.export.analysis import Analysis
from fsgui.export.tables.latex_text import latex_text
from fsgui.export.tables.parameter_tables import interval_text, latex_lines, latex_unit
from fsgui.export.tables.result_tables import PORTABLE_RM_UNIT, write_columns
from fsgui.fitting.posterior.posterior import Posterior, by_evidence
from fsgui.fitting.posterior.quantities import Quantity
from fsgui.fitting.ranking.verdict import grade
from fsgui.formatting import RM_UNIT, format_frequency
from fsgui.models.matching import letter
from fsgui.models.priors import Prior
from fsgui.version import JSON_FORMAT_VERSION, __version__


def interval_rows(posterior: Posterior, flux_unit: str | None) -> list[list[str]]:
    return [["parameter", "unit", "median, 68% (limits: 95%)", "prior"]] + [
        [q.name, posterior.unit_of(q, flux_unit), interval_text(posterior, q), q.prior.text if q.prior else "derived"]
        for q in posterior.quantities
    ]


def run_text(posterior: Posterior) -> str:
    return (
        f"{posterior.n_effective:,.0f} effective samples in {posterior.elapsed_s:.2f} s, with seed {posterior.seed}. "
        "Z₀ is the evidence for no signal."
    )


def evidence_rows(posteriors: Sequence[Posterior]) -> list[list[str]]:
    ranked = by_evidence(posteriors)
    return [["model", "ln Z − ln Z₀", "error", "Δln Z", "weight", "χ²red"]] + [
        [
            p.label if p.converged else f"{p.label} ⚠",
            f"{p.log_evidence_ratio:.2f}",
            f"{max(p.log_evidence_err, 0.01):.2f}",
            f"{p.log_evidence_ratio - ranked[0][0].log_evidence_ratio:z.2f}",
            f"{weight:.3f}",
            f"{p.chi2 / p.dof:.4g}",
        ]
        for p, weight in ranked
    ]


def evidence_verdict(posteriors: Sequence[Posterior]) -> str:
    """Of two or more."""
    (best, _), (second, _), *_ = by_evidence(posteriors)
    if best.log_evidence_ratio < 0:
        return "No signal: its evidence is higher than any of these models'."
    lead = best.log_evidence_ratio - max(second.log_evidence_ratio, 0)
    rival = second.model if second.log_evidence_ratio > 0 else "no signal"
    misfit = "" if best.fits else " But it does not fit within the errors."
    return f"{best.label} is {grade(2 * lead)} preferred to {rival}, by Δln Z = {lead:.1f}.{misfit}"


def posterior_document(analysis: Analysis) -> dict[str, Any]:
    posterior = analysis.require_posterior()
    return {
        "format_version": JSON_FORMAT_VERSION,
        "fsgui_version": __version__,
        "spectrum": analysis.spectrum.summary(posterior.freq_ref_hz),
        "settings": analysis.result and analysis.result.settings.to_dict(),
    } | posterior.to_dict()


def posterior_json(analysis: Analysis) -> str:
    return json.dumps(posterior_document(analysis), allow_nan=False) + "\n"


def sample_columns(analysis: Analysis) -> tuple[dict[str, Any], dict[str, str]]:
    """With their units."""
    posterior, flux_unit = analysis.require_posterior(), analysis.spectrum.flux_unit
    columns = {name: values.tolist() for name, values in ({"weight": posterior.weights} | posterior.samples).items()}
    return columns, {
        q.name: posterior.unit_of(q, flux_unit).replace(RM_UNIT, PORTABLE_RM_UNIT) for q in posterior.quantities
    }


def write_samples(path: Path, analysis: Analysis) -> None:
    write_columns(path, *sample_columns(analysis), analysis)


def symbol(posterior: Posterior, quantity: Quantity, places: Sequence[int]) -> str:
    """In LaTeX, without dollars."""
    is_fraction = posterior.is_rm_tools and quantity.parameter == "l_ref"
    is_numbered = len(posterior.types) > 1 and quantity.component is not None and not quantity.is_shared
    plain = "p" if is_fraction else quantity.labels.latex
    return rf"{plain}\,(\mathrm{{{letter(places[quantity.component or 0])}}})" if is_numbered else plain


def shown_as(posterior: Posterior, quantity: Quantity, scale: FluxScale) -> tuple[float, str]:
    """The factor and the unit in which people read it."""
    if quantity.parameter == "pol_fraction":
        return scale.factor_for(quantity.parameter), scale.unit_of(quantity.parameter)
    return scale.factor if posterior.is_flux(quantity) else 1.0, posterior.unit_of(quantity, scale.unit)


def _latex_prior(prior: Prior | None) -> str:
    if prior is None:
        return "derived"
    text = prior.text.replace("t₄", "$t_4$").replace(" -", " $-$").replace("±", r"$\pm$")
    return text if prior.is_peaked else text.replace(",", "", 1)


def posterior_latex(analysis: Analysis) -> str:
    posterior, flux_unit = analysis.require_posterior(), analysis.spectrum.flux_unit
    source, label = (latex_text(text) for text in (analysis.spectrum.name, posterior.label))
    reference = (
        "" if posterior.is_rm_tools else rf", at $\nu_\mathrm{{ref}}$ = {format_frequency(posterior.freq_ref_hz)}"
    )
    caption = (
        rf"Posterior of {source} under {label}{reference}: medians with 68\,\% intervals, and 95\,\% limits. "
        rf"$\ln Z - \ln Z_0 = {posterior.log_evidence_ratio:.2f} \pm {max(posterior.log_evidence_err, 0.01):.2f}$, "
        "where $Z_0$ is the evidence for no signal."
    )
    caption += "".join(f" {latex_text(text)}" for text in (*posterior.warnings, *posterior.notes))
    rows = [
        [
            f"${symbol(posterior, q, analysis.posterior_places)}$",
            latex_unit(unit),
            interval_text(posterior, q, latex=True, factor=factor),
            _latex_prior(q.prior),
        ]
        for q in posterior.quantities
        for factor, unit in [shown_as(posterior, q, FluxScale(flux_unit))]
    ]
    return "\n".join([*(f"% {line}" for line in analysis.provenance), *latex_lines(caption, ["Value", "Prior"], rows)])
