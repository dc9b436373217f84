"""A workspace on disk, and one analysis as a workspace."""

from __future__ import annotations

from pathlib import Path

from fsgui.export.analysis import Analysis
from fsgui.export.safe_write import replacing
from fsgui.settings import FitSettings
from fsgui.workspace.digest import Digest
from fsgui.workspace.document import Workspace, WorkspaceText
from fsgui.workspace.entry import EDITED, Entry, posterior_key
from fsgui.workspace.project_source import ProjectSource


def write_workspace(path: Path, workspace: Workspace, *, is_update: bool = False) -> int:
    """Returns the number of sources that it holds."""
    text = WorkspaceText(workspace)
    with replacing(path, is_update=is_update) as temporary, temporary.open("w", encoding="ascii", newline="") as file:
        for piece in text:
            file.write(piece)
    return text.n_sources


def analysis_as_workspace(analysis: Analysis) -> str:
    result, chosen = analysis.result, analysis.chosen
    edited = chosen if chosen and "edited" in chosen.flags else None
    posteriors = {posterior_key(edited or each.model): each for each in analysis.posteriors if result}
    workspace = Workspace(
        [ProjectSource.of(Entry(analysis.spectrum, result, edited, posteriors), digest=result and Digest.of(result))],
        result.settings if result else FitSettings(**analysis.synthesis_settings.corrections()),
        analysis.synthesis_settings,
        selected=EDITED if edited else chosen.types if chosen else None,
    )
    return "".join(WorkspaceText(workspace))
