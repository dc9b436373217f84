"""Workspace files, as the window reads them."""

from fsgui import read_sources
from fsgui.workspace.document import workspace_in


def read_workspace(path):
    return workspace_in(read_sources(path))


def entries_in(workspace):
    return [source.entry for source in workspace.sources]
