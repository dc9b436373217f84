"""The files on a command line, as a stream of sources; and what each command does with its outcomes."""

from __future__ import annotations

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fsgui.cli import console
from fsgui.cli.arguments.flags import given
from fsgui.cli.arguments.options import add_read_options, read_options
from fsgui.errors import InputError, naming
from fsgui.export.kinds import check_export, file_stem, kind_for, write_export
from fsgui.formatting import counted, format_frequency
from fsgui.input_files import check_is_no_input, protect
from fsgui.reading.formats import FORMATS
from fsgui.settings import FIGURE_PANELS, FigureSettings, FitSettings, Weighting
from fsgui.version import JSON_FORMAT_VERSION

if TYPE_CHECKING:
    from fsgui.data.spectrum import Spectrum
    from fsgui.export.analysis import Analysis
    from fsgui.reading.sources import Job
    from fsgui.workspace.document import Workspace


def add_input_arguments(parser: ArgumentParser) -> None:
    titles = "; ".join(each.title for each in FORMATS)
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help=f"{titles}; or a folder of such files")
    add_read_options(parser)


def check_output(path: Path) -> None:
    check_is_no_input(path)
    if "{name}" not in str(folder := path.parent) and not folder.is_dir():
        raise InputError(f"Cannot export to {path}: there is no folder {folder}. Create it first.")


def add_source_arguments(parser: ArgumentParser, kinds: list[str]) -> None:
    parser.add_argument("--json", action="store_true", help="print a line of JSON for each spectrum")
    parser.add_argument(
        "--export", action="append", default=[], metavar="[KIND:]PATH",
        help=f"write a file; its suffix picks the format. With many sources, put {{name}} in PATH. "
        f"Kinds: {', '.join(kinds)}",
    )  # fmt: skip
    if "figure" in kinds:
        add = parser.add_argument_group("the export `figure`").add_argument
        add("--panels", metavar="NAMES", help=f"from: {','.join(FIGURE_PANELS)}")
        add("--figure-width", dest="width_mm", type=float, metavar="MM", help="default: 178; one column is about 84")
        add("--figure-height", dest="height_mm", type=float, metavar="MM", help="default: to suit the panels")
        add("--font-size", dest="font_pt", type=float, metavar="PT", help="default: 8")
        add("--fractions", action="store_true", help="divide by Stokes I")
        add("--ellipse-rm", type=float, metavar="RM", help="where the Hoyt ellipse is drawn (default: the peak)")
        add("--no-title", dest="has_title", action="store_false", help="leave out the names of source and model")
        add("--against-frequency", action="store_true", help="in place of λ²")
    add_input_arguments(parser)


class Session:
    """Reads the sources, and reports on each."""

    def __init__(self, arguments: Namespace, kinds: list[str]) -> None:
        from fsgui.reading.inputs import group_inputs

        self._arguments, options = arguments, read_options(arguments)
        # A later file has not been read when the first is exported.
        for path in (*arguments.files, *options.files, getattr(arguments, "catalogue", None)):
            if path is not None:
                protect(path)
        self._figure = FigureSettings(**given(arguments, FigureSettings))
        catalogue = getattr(arguments, "catalogue", None)
        self._inputs = [
            (path, own)
            for path, own in group_inputs(arguments.files, options)
            if path in arguments.files or not (catalogue and path.resolve() == catalogue.resolve())
        ]
        for path, _ in self._inputs:
            protect(path)
        self._exports = [self._parse_export(text, kinds) for text in getattr(arguments, "export", ())]
        self._written: set[Path] = set()
        self._progress: Any = None
        self._last_notes: tuple[str, ...] = ()
        self._last_noted, self._n_alike = "", 0
        self._n_sources, self._n_resumed = len(self._inputs), 0
        self.n_failed = 0

    @staticmethod
    def _parse_export(text: str, kinds: list[str]) -> tuple[str, str]:
        kind, _, path = text.partition(":")
        if kind not in kinds:
            if path and re.fullmatch("[a-z-]{2,}", kind):
                raise InputError(f"This command has no export {kind!r}. Choose from: {', '.join(kinds)}.")
            kind, path = kind_for(Path(text), kinds), text
        check_export(kind, Path(path))
        check_output(Path(path))
        return kind, path

    @property
    def is_many(self) -> bool:
        return self._n_sources > 1

    def workspace(self) -> Workspace | None:
        """If the one input is a workspace: with its settings, and with those on the command line in their place."""
        from fsgui.reading.reader import format_of, open_sources
        from fsgui.workspace.document import workspace_in

        arguments, (path, reading) = self._arguments, self._inputs[0]
        with naming(path):
            if len(self._inputs) > 1 or not format_of(path).is_workspace:
                return None
        if reading.given() or arguments.source or arguments.mask or arguments.unmask or arguments.bin > 1:
            raise InputError("Here a workspace is used with its own sources and masks. Drop the reading options.")
        stored = workspace_in(open_sources(path, reading))
        assert stored is not None
        flags = given(arguments, FitSettings)
        if taper := given(arguments, Weighting):
            flags["weighting"] = taper
        replaced = f", but for those given here ({', '.join(flags)})" if flags else ""
        console.say("note", f"{path}: its fits, adopted models and settings are used{replaced}.")
        sources = [
            replace(each, overrides=tuple(pair for pair in each.overrides if pair[0] not in flags))
            for each in stored.sources
        ]
        self._n_sources = len(sources)
        return replace(stored, sources=sources, fit_settings=replace(stored.fit_settings, **flags))

    def jobs(self, is_done: Callable[[Path, str, str], bool] = lambda *_: False) -> Iterator[Job]:
        from fsgui.reading.reader import open_sources
        from fsgui.reading.sources import Job

        for path, options in self._inputs:
            try:
                sources = open_sources(path, options)
                name = self._arguments.source
                indices = range(len(sources)) if name is None else [sources.index_of(name)]
            except InputError as error:
                yield Job(path, 0, path.stem, InputError(str(error)))
                continue
            if sources.workspace is not None:
                console.say("note", f"{path}: the workspace's data and masks are used, but not its settings.")
            self._n_sources += len(indices) - 1
            if self.is_many and any("{name}" not in target for _, target in self._exports):
                raise InputError(
                    "There are several sources. Put {name} in the --export path, or choose one with --source."
                )
            for index in indices:
                if is_done(path, sources.names[index], sources.position_of(index)):
                    self._n_resumed += 1
                else:
                    yield sources.job(index, self._masked)

    def _masked(self, spectrum: Spectrum) -> Spectrum:
        from fsgui.reading.combining import bin_channels

        useful = [ends for ends in self._arguments.mask if spectrum.channels_in([ends]).any()]
        idle = [
            f"The mask from {format_frequency(min(ends))} to {format_frequency(max(ends))} holds no channel. "
            "Check its unit."
            for ends in self._arguments.mask
            if ends not in useful
        ]
        masked = spectrum.with_mask(useful, keep=not self._arguments.unmask)
        return bin_channels(replace(masked, warnings=(*masked.warnings, *idle)), self._arguments.bin)

    def count_one(self) -> None:
        if self.is_many:
            if self._progress is None:
                self._progress = console.progress_bar(self._n_sources, "source")
            self._progress.total = self._n_sources - self._n_resumed
            self._progress.update()

    def report_failure(self, job: Job, error: InputError) -> None:
        self.n_failed += 1
        self.count_one()
        console.say("fsgui: error", str(error))
        if self._arguments.json and self.is_many:
            console.show_json(
                {"format_version": JSON_FORMAT_VERSION, "spectrum": {"name": job.name}, "error": str(error)}
            )

    def say_about(self, spectrum: Spectrum, warnings: Iterable[str]) -> None:
        """Notes that a run of sources shares are printed once. Every warning is printed."""
        if spectrum.assumptions and spectrum.assumptions == self._last_notes:
            self._n_alike += 1
        else:
            self._say_how_many_are_alike()
            self._last_notes, self._last_noted = spectrum.assumptions, spectrum.name
            for text in spectrum.assumptions:
                console.say("note", f"{spectrum.name}: {text}")
        for text in warnings:
            console.say("warning", f"{spectrum.name}: {text}")

    def _say_how_many_are_alike(self) -> None:
        if self._n_alike:
            console.say(
                "note", f"The notes on {self._last_noted} also hold for {counted(self._n_alike, 'source')} after it."
            )
        self._n_alike = 0

    def report(self, analysis: Analysis, warnings: list[str]) -> None:
        """Say what was assumed and what is doubtful, and write the exports."""
        self.count_one()
        name = analysis.spectrum.name
        self.say_about(analysis.spectrum, warnings)
        for kind, target in self._exports:
            path = Path(target.replace("{name}", file_stem(name)))
            try:
                if path in self._written:
                    raise InputError(f"{path} was just written for another source or export. Run them one at a time.")
                self._written.add(path)
                for remark in write_export(kind, path, replace(analysis, figure=self._figure)):
                    console.say("warning", f"{path}: {remark}")
            except InputError as error:
                self.n_failed += 1
                console.say("fsgui: error", str(error))

    def finish(self) -> int:
        self._say_how_many_are_alike()
        if self._progress is not None:
            self._progress.close()
        return 2 if self.n_failed else 0


def describe_spectrum(spectrum: Spectrum) -> str:
    return f"{spectrum.name}: {spectrum.channel_count_text}, {spectrum.band}"
