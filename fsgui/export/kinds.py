"""The table of exports, for the window and the command line alike. It loads no heavy library."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from fsgui.errors import InputError
from fsgui.export.safe_write import write_text

if TYPE_CHECKING:
    from fsgui.export.analysis import Analysis

_IMAGES = (".pdf", ".svg", ".png")
_TEXT = (".txt", ".dat")


@dataclass(frozen=True)
class Export:
    title: str
    suffixes: tuple[str, ...]
    needs_fit: bool
    maker: str
    """`module:function`, which takes an Analysis and gives text or a matplotlib figure."""
    writes_itself: bool = False
    """The maker then takes the path first, and may give remarks for the user."""
    needs_posterior: bool = False


_CURVES, _FIGURES = "fsgui.export.curves", "fsgui.export.figures.source_figures"
_RESULTS, _POSTERIORS = "fsgui.export.tables.result_tables", "fsgui.export.tables.posterior_tables"
# A bare file name picks the first kind that has its suffix.
EXPORTS = {
    "results": Export(
        "Results of all models", (".json", ".csv", ".ecsv", ".fits"), True, f"{_RESULTS}:write_results", True
    ),
    "rmtable": Export(
        "RMTable", (".fits", ".xml", ".vot", ".ecsv"), True, "fsgui.export.tables.rmtable:write_rmtable", True
    ),
    "latex": Export("LaTeX table", (".tex",), True, "fsgui.export.tables.parameter_tables:latex_table"),
    "model": Export("Model curves", _TEXT, True, f"{_CURVES}:model_text"),
    "peak": Export("RM peak measurements", (".json",), False, f"{_RESULTS}:peak_json"),
    "rm-spectrum": Export("RM spectrum", _TEXT, False, f"{_CURVES}:rm_spectrum_text"),
    "rmsf": Export("RMSF", _TEXT, False, f"{_CURVES}:rmsf_text"),
    "spectrum": Export("Spectrum with its mask", _TEXT, False, f"{_CURVES}:masked_spectrum_text"),
    "summary": Export("One-page summary", _IMAGES, True, f"{_FIGURES}:summary_figure"),
    "rm-figure": Export("Figure of the RM spectrum", _IMAGES, False, f"{_FIGURES}:rm_figure"),
    "data-figure": Export("Figure of Q and U", _IMAGES, False, f"{_FIGURES}:data_figure"),
    "argand-figure": Export("Figure of the Hoyt ellipse", _IMAGES, False, f"{_FIGURES}:argand_figure"),
    "figure": Export("Figure for a paper", _IMAGES, False, "fsgui.export.figures.paper_figure:paper_figure"),
    "corner": Export("Corner plot", _IMAGES, True, "fsgui.export.figures.corner_figure:corner_figure"),
    "posterior": Export("Posterior intervals", (".json",), True, f"{_POSTERIORS}:posterior_json", False, True),
    "posterior-latex": Export("Posterior as LaTeX", (".tex",), True, f"{_POSTERIORS}:posterior_latex", False, True),
    "samples": Export(
        "Posterior samples", (".csv", ".ecsv", ".fits"), True, f"{_POSTERIORS}:write_samples", True, True
    ),
    "workspace": Export("Workspace", (".fsgui",), False, "fsgui.export.workspace_file:analysis_as_workspace"),
}
EXPORT_GROUPS = {
    "Figures": ("figure", "summary", "data-figure", "rm-figure", "argand-figure", "corner"),
    "Tables": ("latex", "results", "rmtable", "peak"),
    "Curves and Data": ("model", "rm-spectrum", "rmsf", "spectrum"),
    "Posterior": ("posterior-latex", "posterior", "samples"),
}
"""As the window's menu lists them."""


def kinds_without_sampling(*, has_fit: bool) -> list[str]:
    return [kind for kind, each in EXPORTS.items() if (has_fit or not each.needs_fit) and not each.needs_posterior]


def kind_for(path: Path, kinds: list[str]) -> str:
    """The first that has this suffix."""
    for kind in kinds:
        if path.suffix.lower() in EXPORTS[kind].suffixes:
            return kind
    suffixes = dict.fromkeys(suffix for kind in kinds for suffix in EXPORTS[kind].suffixes)
    raise InputError(f"Cannot tell what to write to {path}. End the name in one of: {' '.join(suffixes)}")


def file_stem(source_name: str) -> str:
    """A name that is safe as part of a file's name."""
    return re.sub(r"[^\w+.-]+", "_", source_name).lstrip(".")


def check_export(kind: str, path: Path) -> None:
    if path.suffix.lower() not in EXPORTS[kind].suffixes:
        raise InputError(f"Cannot write {kind} as {path.name}. End the name in {' or '.join(EXPORTS[kind].suffixes)}.")


def write_export(kind: str, path: Path, analysis: Analysis) -> list[str]:
    """Returns remarks for the user."""
    check_export(kind, path)
    make = resolve_name(EXPORTS[kind].maker)
    if EXPORTS[kind].writes_itself:
        return make(path, analysis) or []
    if isinstance(made := make(analysis), str):
        write_text(path, made)
    else:
        from fsgui.export.figures.saving import save_figure  # brings matplotlib

        save_figure(made, path, analysis.provenance)
    return []
