"""What `fsgui fit` writes of all its sources together: tables, an atlas, a plot and a workspace."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fsgui.cli import console
from fsgui.cli.sources import check_output
from fsgui.errors import InputError
from fsgui.export.project.kinds import project_kind, write_project_export
from fsgui.settings import ATLAS_LAYOUTS, TableSettings

if TYPE_CHECKING:
    from fsgui.fitting.fit_result import FitResult
    from fsgui.fitting.results.model_fit import ModelFit
    from fsgui.reading.sources import Job
    from fsgui.workspace.document import Workspace


def add_project_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("all sources together").add_argument
    add(
        "--table", action="append", default=[], metavar="[rmtable:]PATH",
        help="a row for each source, as .tex, .csv, .ecsv or .fits; repeat for more",
    )  # fmt: skip
    add("--table-columns", metavar="NAMES", help="like source,rm_mean,rm_spread,model (default: to suit the sources)")
    add("--atlas", type=Path, metavar="PDF", help="the spectrum and the model of each source")
    add("--atlas-layout", choices=tuple(ATLAS_LAYOUTS), help="for each source (default: panel)")
    add("--plot", type=Path, metavar="PATH", help="one column against another, as .pdf, .svg or .png")
    add("--plot-axes", metavar="X,Y", help="like date,rm_mean or log:pol_percent,log:rm_spread")
    add("--workspace", type=Path, metavar="PATH", help="save all sources and fits as one .fsgui file, for the window")


class ProjectOutputs:
    """Checks the paths and the options before anything is fitted."""

    def __init__(self, arguments: Namespace) -> None:
        self._saved, self._style = arguments.workspace, _style(arguments)
        named: list[tuple[str, Path | None]] = [("atlas", arguments.atlas), ("plot", arguments.plot)]
        for text in arguments.table:
            is_rmtable = text.startswith("rmtable:") or text.lower().endswith((".xml", ".vot"))
            named.append(("rmtable" if is_rmtable else "table", Path(text.removeprefix("rmtable:"))))
        self._exports = [(project_kind(path, kind), path) for kind, path in named if path is not None]
        paths = [*(path for _, path in self._exports), *filter(None, [self._saved])]
        for path in paths:
            check_output(path)
        if len({path.resolve() for path in paths}) < len(paths):
            raise InputError("Two outputs have the same path. Give each its own.")
        if self._saved is not None and self._saved.suffix.lower() != ".fsgui":
            raise InputError(f"Cannot save a workspace as {self._saved.name}. End the name in .fsgui.")
        if self._style and not paths:
            raise InputError("--table-columns, --atlas-layout and --plot-axes need a --table, --atlas or --plot.")
        self.is_wanted = bool(paths)

    def styled(self, workspace: Workspace) -> Workspace:
        return replace(workspace, table=replace(workspace.table, **self._style))

    def needs_whole_fits(self, table: TableSettings) -> bool:
        return any(kind == "atlas" for kind, _ in self._exports) and self._style.get("layout", table.layout) == "page"

    def check_columns(self, workspace: Workspace) -> None:
        """A misspelt name must not come to light only after a long run."""
        from fsgui.export.project.columns import chosen_columns
        from fsgui.export.project.points import plotted_columns
        from fsgui.survey.project import table_of

        table = table_of(self.styled(workspace))
        if "columns" in self._style:
            chosen_columns(table)
        if "x" in self._style:
            plotted_columns(table)

    def gather(self, project: Workspace, job: Job, outcome: FitResult | InputError, chosen: ModelFit | None) -> None:
        """Adds the source to the project. A model that was chosen on the command line counts as adopted."""
        from fsgui.survey.project import check_size
        from fsgui.survey.project_fits import source_with_outcome

        check_size(len(project.sources) + 1)
        whole = self.needs_whole_fits(project.table)
        project.sources.append(source_with_outcome(job, outcome, chosen, project, whole=whole))
        if len(project.sources) == 1 and not isinstance(outcome, InputError):
            self._check_against_first(project)

    def _check_against_first(self, project: Workspace) -> None:
        """A column of the user's may be blank for the first source, so only a misspelling ends the run."""
        from fsgui.export.project.columns import offered_columns
        from fsgui.survey.project import table_of

        try:
            self.check_columns(project)
        except InputError as error:
            style, offered = self.styled(project).table, offered_columns(table_of(project))
            unknown = {*(style.columns or ()), style.x or "source", style.y or "source"} - offered.keys()
            if any(get_close_matches(name, offered, cutoff=0.8) for name in unknown):
                raise
            console.say("warning", f"Unless a later source has it: {error}")

    def write(self, workspace: Workspace) -> int:
        """Returns the exit status."""
        from fsgui.export.workspace_file import write_workspace
        from fsgui.survey.project import table_of
        from fsgui.survey.project_files import distinctly_named

        if not self.is_wanted:
            return 0
        workspace, status = self.styled(replace(workspace, sources=distinctly_named(workspace.sources))), 0
        table = table_of(workspace)
        for kind, path in (*([("workspace", self._saved)] if self._saved else []), *self._exports):
            try:
                if kind == "workspace":
                    write_workspace(path, workspace)
                    continue
                for remark in write_project_export(kind, path, table):
                    console.say("warning", f"{path}: {remark}")
            except InputError as error:
                status = 2
                console.say("fsgui: error", str(error))
        return status


def _style(arguments: Namespace) -> dict[str, Any]:
    style = {"columns": arguments.table_columns, "layout": arguments.atlas_layout}
    if arguments.plot_axes is not None:
        if len(axes := arguments.plot_axes.split(",")) != 2:
            raise InputError(f"--plot-axes is {arguments.plot_axes!r}. Give two columns, like date,rm_mean.")
        for side, text in zip("xy", map(str.strip, axes), strict=True):
            style |= {side: text.removeprefix("log:"), f"log_{side}": text.startswith("log:")}
    return {name: value for name, value in style.items() if value is not None}
