"""Every export, for the window and the command line alike. The list loads no heavy library."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from fsgui.errors import InputError

if TYPE_CHECKING:
    from fsgui.export.analysis import Analysis

_IMAGES = (".pdf", ".svg", ".png")
_TEXT = (".txt", ".dat")


@dataclass(frozen=True)
class Export:
    title: str
    suffixes: tuple[str, ...]
    needs_fit: bool


# A bare file name picks the first kind that has its suffix.
EXPORTS = {
    "results": Export("Results of all models", (".json", ".csv", ".ecsv", ".fits"), True),
    "rmtable": Export("RMTable", (".fits", ".xml", ".vot", ".ecsv"), True),
    "latex": Export("LaTeX table", (".tex",), True),
    "model": Export("Model curves", _TEXT, True),
    "peak": Export("RM peak measurements", (".json",), False),
    "rm-spectrum": Export("RM spectrum", _TEXT, False),
    "rmsf": Export("RMSF", _TEXT, False),
    "spectrum": Export("Spectrum with its mask", _TEXT, False),
    "summary": Export("One-page summary", _IMAGES, True),
    "rm-figure": Export("Figure of the RM spectrum", _IMAGES, False),
    "data-figure": Export("Figure of Q and U", _IMAGES, False),
    "argand-figure": Export("Figure of the Hoyt ellipse", _IMAGES, False),
    "workspace": Export("Workspace", (".fsgui",), False),
}


def file_stem(source_name: str) -> str:
    """A name that is safe as part of a file's name."""
    return re.sub(r"[^\w+.-]+", "_", source_name).lstrip(".")


def check_export(kind: str, path: Path) -> None:
    if path.suffix.lower() not in EXPORTS[kind].suffixes:
        raise InputError(f"Cannot write {kind} as {path.name}. End the name in {' or '.join(EXPORTS[kind].suffixes)}.")


def write_export(kind: str, path: Path, analysis: Analysis) -> list[str]:
    """Returns remarks for the user."""
    from fsgui.export import curves, parameter_tables, result_tables, rmtable
    from fsgui.export.safe_write import write_text
    from fsgui.workspace import document as workspace

    check_export(kind, path)
    texts = {
        "latex": parameter_tables.latex_table,
        "model": curves.model_text,
        "peak": lambda a: json.dumps(a.rm_spectrum.to_dict(), allow_nan=False) + "\n",
        "rm-spectrum": curves.rm_spectrum_text,
        "rmsf": curves.rmsf_text,
        "spectrum": lambda a: curves.spectrum_text(a.spectrum, a.provenance),
    }
    if kind in texts:
        write_text(path, texts[kind](analysis))
    elif kind == "results":
        result_tables.write_results(path, analysis)
    elif kind == "rmtable":
        return rmtable.write_rmtable(path, analysis)
    elif kind == "workspace":
        workspace.write_workspace(path, workspace.Workspace.of(analysis))
    else:
        from fsgui.export.figures import source_figures
        from fsgui.export.figures.saving import save_figure

        draw = {
            "summary": source_figures.summary_figure,
            "rm-figure": source_figures.rm_figure,
            "data-figure": source_figures.data_figure,
            "argand-figure": source_figures.argand_figure,
        }[kind]
        save_figure(draw(analysis), path, analysis.provenance)
    return []
