"""One model's parameters, as LaTeX or as text for the clipboard."""

from __future__ import annotations

import math
from collections.abc import Sequence

from fsgui.data.flux_scale import FluxScale
from fsgui.export.analysis import Analysis
from fsgui.export.tables.latex_text import latex_text, latex_unit
from fsgui.export.tables.result_tables import as_spreadsheet_text
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.posterior.posterior import Posterior
from fsgui.fitting.posterior.quantities import Quantity
from fsgui.fitting.ranking.averaging import Average
from fsgui.fitting.ranking.verdict import why_set_aside
from fsgui.fitting.results.model_fit import FittedComponent, ModelFit
from fsgui.formatting import (
    format_chance,
    format_frequency,
    format_measurement,
    format_probability,
    format_score,
    rounded_pair,
)
from fsgui.models.matching import letter
from fsgui.models.registry import PARAMETERS, TYPES, is_squared, reported_names
from fsgui.settings import CRITERIA

_CAVEATS = {
    "alpha_at_limit": r" An $\alpha$ is on its bound, so the fit is unreliable.",
    "not_significant": " It is not significantly better than a simpler model.",
    "cancelling": " Its components cancel each other, so it is unreliable.",
    "mostly_hidden": " Most of its flux is depolarized in every channel, and a model without hidden flux fits too.",
}


def shown_parameters(fit: ModelFit) -> list[str]:
    """Without a slab the three RMs are one number."""
    has_slab = any("delta_rm" in TYPES[n].widths for n in fit.types)
    hidden = ("rm",) if has_slab else ("rm_0", "rm_centre")
    return [
        name
        for name in reported_names(fit.types)
        if name not in hidden and any(c.value(name) is not None for c in fit.components)
    ]


def parameter_text(component: FittedComponent, name: str, *, latex: bool = False, factor: float = 1.0) -> str:
    value = component.value(name)
    if value is None:
        return r"\ldots" if latex else "–"
    value *= factor
    if name in component.fixed or (name in ("rm_0", "rm_centre") and not component.errors[name]):
        return f"${value:.6g}$ (fixed)" if latex else f"{value:.6g} (fixed)"
    if name in component.upper_limits:
        limit = component.upper_limits[name]
        if math.isinf(limit):
            return "unconstrained"
        is_signed = not is_squared(component.type, name)
        if latex:
            return rf"within $\pm{limit:.3g}$" if is_signed else f"$<{limit:.3g}$"
        limit = float(f"{limit:.3g}")
        return f"within ±{limit:g}" if is_signed else f"< {limit:g}"
    is_tied = name in component.tied or ("rm" in component.tied and name.startswith("rm") and value == component.rm)
    return _measurement(value, factor * component.errors[name], latex) + (" (shared)" if is_tied else "")


def interval_text(posterior: Posterior, quantity: Quantity, *, latex: bool = False, factor: float = 1.0) -> str:
    interval = posterior.parameters[quantity.name]
    if interval.upper_limit is not None:
        limit = f"{float(f'{factor * interval.upper_limit:.3g}'):g}"
        mantissa, _, exponent = limit.partition("e")
        limit = rf"{mantissa} \times 10^{{{int(exponent)}}}" if latex and exponent else limit
        if quantity.prior is not None and quantity.prior.ends[0] < 0:
            return rf"within $\pm{limit}$" if latex else f"within ±{limit}"
        return f"$<{limit}$" if latex else f"< {limit}"
    median, errors = factor * interval.median, (interval.high - interval.median, interval.median - interval.low)
    if not min(errors) > 0:
        return f"${median:.6g}$" if latex else f"{median:.6g}"
    value, _, power = rounded_pair(median, factor * min(errors))
    above, below = (f"{factor * error / 10.0**power:.{len(value.partition('.')[2])}f}" for error in errors)
    if latex:
        times = rf" \times 10^{{{power}}}" if power else ""
        return f"${value}^{{+{above}}}_{{-{below}}}{times}$"
    return f"({value} +{above} −{below})e{power}" if power else f"{value} +{above} −{below}"


def quoted_text(
    fit: ModelFit, j: int, name: str, posterior: Posterior | None, *, latex: bool = False, factor: float = 1.0
) -> str:
    """From the model's posterior, once it is sampled."""
    if posterior and (quantity := posterior.quantity(j, name)):
        return interval_text(posterior, quantity, latex=latex, factor=factor)
    return parameter_text(fit.components[j], name, latex=latex, factor=factor)


def _measurement(value: float, error: float, latex: bool) -> str:
    if not latex:
        return format_measurement(value, error)
    value_text, error_text, power = rounded_pair(value, error)
    pair = rf"{value_text} \pm {error_text}"
    return rf"$({pair}) \times 10^{{{power}}}$" if power else f"${pair}$"


def in_order(places: Sequence[int]) -> list[int]:
    """The components' indices, by their letters."""
    return sorted(range(len(places)), key=places.__getitem__)


def component_titles(fit: ModelFit, places: Sequence[int]) -> list[str]:
    return [f"{letter(places[j])}: {TYPES[fit.types[j]].name}" for j in in_order(places)]


def parameter_cells(
    fit: ModelFit, places: Sequence[int], scale: FluxScale, posterior: Posterior | None, *, latex: bool = False
) -> dict[str, list[str]]:
    return {
        name: [
            quoted_text(fit, j, name, posterior, latex=latex, factor=scale.factor_for(name)) for j in in_order(places)
        ]
        for name in shown_parameters(fit)
    }


def parameter_rows(
    fit: ModelFit, places: Sequence[int], scale: FluxScale, posterior: Posterior | None = None
) -> list[list[str]]:
    """A heading, then the name, unit and each component's value for every parameter."""
    return [["", "unit", *component_titles(fit, places)]] + [
        [PARAMETERS[name].text, scale.unit_of(name), *texts]
        for name, texts in parameter_cells(fit, places, scale, posterior).items()
    ]


def averaged_table(result: FitResult) -> tuple[list[str], dict[str, list[Average | None]]]:
    """The titles of the components, and each parameter's average in each of them."""
    averages = result.averaged()
    return [f"{letter(j)}: averaged" for j in range(len(averages))], {
        name: [entry.get(name) for entry in averages]
        for name in reported_names(TYPES)
        if any(name in entry for entry in averages)
    }


def _averaged_cells(result: FitResult, *, latex: bool = False) -> tuple[list[str], dict[str, list[str]]]:
    """Empty unless averaging is on."""

    def text(average: Average | None, factor: float) -> str:
        if average is None:
            return r"\ldots" if latex else "–"
        return f"{_measurement(factor * average.value, factor * average.error, latex)} (weight {average.weight:.2g})"

    titles, table = averaged_table(result) if result.settings.average else ([], {})
    return titles, {
        name: [text(average, FluxScale().factor_for(name)) for average in averages] for name, averages in table.items()
    }


def clipboard_table(analysis: Analysis) -> str:
    result, model = analysis.require_fit()
    flux_unit = " ".join((analysis.spectrum.flux_unit or "").split())
    heading, *rows = parameter_rows(model, analysis.places, FluxScale(flux_unit), analysis.model_posterior)
    heading[0] = str(as_spreadsheet_text(" ".join(analysis.spectrum.name.split())))
    rows += [
        ["ν_ref", "", format_frequency(result.freq_ref_hz)],
        ["χ² / dof", "", f"{format_score(model.chi2)} / {model.dof}"],
    ]
    if model.probability is not None:
        rows.append(["probability", "", f"{model.probability:.2f}"])
    if model.flags:
        rows.append(["flags", "", " ".join(model.flags)])
    if not model.reliable:
        rows.append(["set aside", "", why_set_aside(model)])
    titles, averaged = _averaged_cells(result)
    if titles:
        rows.append(["", "", *titles])
    rows += [[PARAMETERS[name].text, FluxScale(flux_unit).unit_of(name), *texts] for name, texts in averaged.items()]
    # A true minus sign keeps a spreadsheet from taking "-1.9 ± 0.5" for a formula.
    rows = [
        [name, str(as_spreadsheet_text(unit)), *(f"−{v[1:]}" if v[0] == "-" else v for v in values)]
        for name, unit, *values in rows
    ]
    lines = ["\t".join(row) for row in (heading, *rows)]
    return "\n".join([*lines, *(f"# {line}" for line in analysis.provenance)]) + "\n"


def _parameter_lines(caption: str, titles: list[str], cells: dict[str, list[str]], flux_unit: str | None) -> list[str]:
    rows = [
        [f"${PARAMETERS[name].latex}$", latex_unit(FluxScale(flux_unit).unit_of(name)), *texts]
        for name, texts in cells.items()
    ]
    return latex_lines(caption, titles, rows)


def latex_lines(caption: str, titles: list[str], rows: list[list[str]]) -> list[str]:
    return [
        r"\begin{table}",
        r"\centering",
        r"\renewcommand{\arraystretch}{1.3}",  # or the intervals of neighbouring rows overprint
        rf"\caption{{{caption}}}",
        rf"\begin{{tabular}}{{ll{'c' * len(titles)}}}",
        r"\hline",
        " & ".join(["Parameter", "Unit", *(latex_text(title) for title in titles)]) + r" \\",
        r"\hline",
        *(" & ".join(cells) + r" \\" for cells in rows),
        r"\hline",
        r"\end{tabular}",
        r"\end{table}",
        "",
    ]


def latex_table(analysis: Analysis) -> str:
    result, model = analysis.require_fit()
    source, flux_unit = latex_text(analysis.spectrum.name), analysis.spectrum.flux_unit
    reference = rf"at $\nu_\mathrm{{ref}}$ = {format_frequency(result.freq_ref_hz)}"
    caption = (
        f"Faraday model of {source}: {latex_text(model.label)}, {reference}. "
        rf"$\chi^2 = {model.chi2:.1f}$ for {model.dof} degrees of freedom, from {analysis.spectrum.channel_count_text}."
    )
    if not model.components:
        caption += (
            " This model has no parameters. The highest RM peak has a false-alarm probability of "
            f"{format_probability(result.false_alarm_probability)}."
        )
    elif "poor_chi2" in model.flags:
        caption += " The model does not fit the data, so its formal errors are too small and should not be quoted."
    elif analysis.model_posterior:
        caption += r" Values are the posterior's medians with 68\,\% intervals, and limits are 95\,\%."
    else:
        caption += r" Errors are marginal $1\sigma$, and limits are 95\,\%."
    caption += "".join(_CAVEATS[flag] for flag in _CAVEATS if flag in model.set_aside)
    if "over_polarized" in model.flags:
        caption += " The components exceed Stokes $I$, which is unphysical."
    if floor := result.settings.error_floor:
        share = "the polarized flux" if analysis.spectrum.stokes_i is None else "Stokes $I$"
        caption += rf" An error floor of {100 * floor:g}\,\% of {share} is added in quadrature."
    if result.settings.noise == "fitted" or "scaled_errors" in model.flags:
        caption += rf" The channel errors are scaled by $\eta = {model.eta:.3g}$."
    caption += "".join(f" {latex_text(choice)}" for choice in result.choices)
    if result.ranking_answer and result.best:
        if model.probability is not None:
            caption += latex_text(f" This model has a probability of {format_chance(model.probability)}.")
        caption += latex_text(f" The answer over all models follows. {result.verdict.seen} {result.verdict.headline}.")
    if model.flags:
        caption += f" Flags: {latex_text(', '.join(model.flags))}."
    cells = parameter_cells(model, analysis.places, FluxScale(flux_unit), analysis.model_posterior, latex=True)
    lines = [f"% {line}" for line in analysis.provenance]
    lines += _parameter_lines(caption, component_titles(model, analysis.places), cells, flux_unit)
    titles, averaged = _averaged_cells(result, latex=True)
    if titles:
        caption = (
            f"Parameters of {source} {reference}, averaged over the matching components of all models, by "
            f"{CRITERIA[result.criterion].name} weights. Errors include the spread between models. "
            "Each weight is that of the models that have the parameter."
        )
        lines += _parameter_lines(caption, titles, averaged, flux_unit)
    return "\n".join(lines)
