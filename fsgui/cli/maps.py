"""Map every pixel of a cube."""

from __future__ import annotations

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fsgui.cli import console
from fsgui.cli.arguments import options, values
from fsgui.cli.arguments.flags import add_flags, given
from fsgui.cli.sources import check_output
from fsgui.errors import InputError
from fsgui.formatting import counted
from fsgui.maps.kinds import MAPS
from fsgui.reading.options import SMOOTHINGS
from fsgui.settings import MapSettings

if TYPE_CHECKING:
    from fsgui.maps.mapping import Progress

_TABLES = {".csv": "ascii.csv", ".ecsv": "ascii.ecsv", ".fits": "fits"}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("cube", type=Path, metavar="CUBE", help="a FITS cube, its file of Stokes Q, or a folder of channel images")
    add("-o", "--output", type=Path, required=True, metavar="FOLDER", help="for the maps; run again to resume")
    add("--json", action="store_true", help="print the files, the time and the settings as JSON")
    add_flags(parser.add_argument_group("mapping"), MapSettings)
    options.add_weighting_options(parser, "apodization")
    add = parser.add_argument_group("from the maps").add_argument
    add("--find-sources", type=Path, metavar="TABLE", help="list the distinct peaks, for 'fsgui fit --positions'")
    add(
        "--figure", action="append", default=[], metavar="[MAP:]PATH",
        help="one map (default: rm) as .pdf, .svg or .png, with contours of Stokes I; repeat for more",
    )  # fmt: skip
    add("--vectors", choices=("electric", "magnetic"), default="none", help="draw the intrinsic angles on the figures")
    add = parser.add_argument_group("reading").add_argument
    add("--u-file", metavar="FILE", help="Stokes U, if CUBE holds Q alone")
    add("--i-file", metavar="FILE", help="Stokes I, beside separate Q and U files")
    add("--freq-file", metavar="FILE", help="a frequency for each plane")
    add("--noise-region", metavar="SHAPE", help="measure the noise in this DS9 shape, or region file")
    add("--smoothing", choices=SMOOTHINGS, help="of neighbouring channels (default: measured)")
    add(
        "--mask", dest="mask_hz", type=values.frequency_ranges_hz, action="extend", metavar="LOW:HIGH",
        help="leave out these frequencies, like 1150:1300,1.52:1.6GHz (default unit: MHz)",
    )  # fmt: skip
    options.add_worker_options(parser)


def _figures(texts: list[str], settings: MapSettings) -> list[tuple[str, Path]]:
    from fsgui.export.figures.saving import check_figure_path

    found = []
    for text in texts:
        name, _, path = text.partition(":")
        name, path = (name, path) if path and len(name) > 1 and "/" not in name else ("rm", text)
        if name not in MAPS or (MAPS[name].needs == "fit" and not settings.fit):
            raise InputError(f"There is no map {name!r}. Choose from: {', '.join(MAPS)}. The last ones need --fit.")
        check_figure_path(Path(path))
        found.append((name, Path(path)))
    return found


def run(arguments: Namespace) -> int:
    from fsgui.export.safe_write import replacing
    from fsgui.maps.mapping import make_maps, open_cube, with_whole_paths
    from fsgui.maps.warm_up import load_map_kernels

    settings = MapSettings(**given(arguments, MapSettings), weighting=options.weighting(arguments))
    reading, table = with_whole_paths(options.read_options(arguments)), arguments.find_sources
    figures = _figures(arguments.figure, settings) if arguments.figure else []
    if table is not None and table.suffix.lower() not in _TABLES:
        raise InputError(f"Cannot write the sources as {table.name}. End the name in: {' '.join(_TABLES)}")
    for path in (*(path for _, path in figures), *filter(None, [table])):
        if path.parent != arguments.output:
            check_output(path)
    if arguments.scheduler is None:
        if settings.fit:
            console.prepare_kernels()
        load_map_kernels(with_fit=settings.fit)
    bar: Any = None

    def show(progress: Progress) -> None:
        nonlocal bar
        if bar is None and progress.done:
            console.say(
                "note", f"Resuming {arguments.output}, with {len(progress.done)} of {progress.total} tiles done."
            )
        bar = console.progress_bar(progress.total, "tile") if bar is None else bar
        bar.update(len(progress.done) - bar.n)

    began, cube = time.perf_counter(), open_cube(arguments.cube, reading)
    how = {"workers": arguments.workers, "scheduler": arguments.scheduler, "on_progress": show, "began": began}
    maps = make_maps(cube, reading, settings, arguments.output, **how)
    assert maps is not None
    bar.close()
    for kind, texts in (("note", maps.notes), ("warning", maps.warnings)):
        for text in texts:
            console.say(kind, text)
    if arguments.json:
        console.show_json(maps.to_dict())
    else:
        console.show(f"Wrote {len(maps)} files to {arguments.output} in {maps.elapsed_s:.2f} s: {' '.join(maps)}")
    if table is not None:
        sources = maps.find_sources()
        with replacing(table) as temporary:
            sources.write(temporary, format=_TABLES[table.suffix.lower()])
        console.say("note", f"Found {counted(len(sources), 'source')} above S/N {sources.meta['least_snr']:.1f}.")
    for name, path in figures:
        maps.figure(name, path, vectors=arguments.vectors)
    return 0
