"""One analysis as a workspace."""

from __future__ import annotations

from fsgui.export.analysis import Analysis
from fsgui.settings import FitSettings
from fsgui.workspace.digest import Digest
from fsgui.workspace.document import EDITED, Entry, Workspace, posterior_key, workspace_text


def analysis_as_workspace(analysis: Analysis) -> str:
    result, chosen = analysis.result, analysis.chosen
    edited = chosen if chosen and "edited" in chosen.flags else None
    posteriors = {posterior_key(edited or each.model): each for each in analysis.posteriors if result}
    workspace = Workspace(
        [Entry(analysis.spectrum, result, edited, Digest.of(result) if result else None, posteriors)],
        result.settings if result else FitSettings(**analysis.synthesis_settings.corrections()),
        analysis.synthesis_settings,
        selected=EDITED if edited else chosen.types if chosen else None,
    )
    return workspace_text(workspace)
