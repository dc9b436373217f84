"""Workspace files, as the window reads and writes them."""

from fsgui import read_sources
from fsgui.export.safe_write import write_text
from fsgui.workspace.document import workspace_in, workspace_text


def read_workspace(path):
    return workspace_in(read_sources(path))


def write_workspace(path, workspace):
    write_text(path, workspace_text(workspace))
