"""Map a whole cube: on all cores or on a cluster, a tile at a time."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import tempfile
import time
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from fsgui.errors import InputError, naming
from fsgui.export.safe_write import locked, writing
from fsgui.fitting.engine import available_cores
from fsgui.maps.band import Channels
from fsgui.maps.headers import header_of, provenance
from fsgui.maps.kinds import DEPTH_CUBES, MAP_READ_OPTIONS, MAPS, map_names
from fsgui.maps.remarks import Tally, notes_on, warnings_on
from fsgui.maps.result import Maps
from fsgui.maps.store import MapStore, stored_record
from fsgui.maps.tiles import Recipe, Tile, map_tile, tiles_of
from fsgui.maps.warm_up import load_map_kernels
from fsgui.reading.cubes.cube import Cube, load_cube
from fsgui.reading.options import ReadOptions
from fsgui.reading.reader import format_of
from fsgui.settings import MapSettings
from fsgui.survey.cluster import Cluster
from fsgui.survey.workers import Workers
from fsgui.version import JSON_FORMAT_VERSION, __version__

# Of each Stokes parameter: what all threads together, and one alone, may hold.
_VALUES_IN_ALL, _VALUES_IN_ONE = 24_000_000, 12_000_000


@dataclass(frozen=True)
class Progress:
    folder: Path
    """With the maps so far."""
    done: list[Tile]
    total: int


def _key(cube: Cube, channels: Channels) -> str:
    named = (Path(each) for each in (channels.options.freq_file, channels.options.noise_region) if each)
    files = sorted(
        {*(file.path for planes in cube.planes.values() for file in planes.files), *filter(os.path.isfile, named)}
    )
    stamps = [(path.name, (status := path.stat()).st_size, status.st_mtime_ns) for path in files]
    return hashlib.sha256(json.dumps([__version__, stamps, provenance(cube, channels)]).encode()).hexdigest()[:16]


def key_of(cube: Cube, options: ReadOptions, settings: MapSettings) -> str:
    """It is the same for the same maps."""
    return _key(cube, Channels(cube, options, settings))


def finished_maps(folder: Path, key: str) -> Maps | None:
    record = stored_record(folder)
    is_whole = record.get("key") == key and all((folder / f"{name}.fits").is_file() for name in record["names"])
    return Maps(folder, record) if is_whole else None


@contextmanager
def _workers(count: int, scheduler: str | None, should_stop: Callable[[], bool]) -> Iterator[Workers]:
    """Threads will do here, since the kernels and the matrix product leave the interpreter free."""
    if scheduler is not None:
        with closing(Cluster(scheduler)) as cluster:
            yield Workers(cluster, cluster.n_threads, should_stop, cluster.check)
        return
    pool = ThreadPoolExecutor(count)
    try:
        with threadpool_limits(1, "blas"):
            yield Workers(pool, count, should_stop, jobs_for_each=2)
    finally:
        pool.shutdown(cancel_futures=True)


def _about_strays(folder: Path, names: list[str]) -> list[str]:
    """A run with fewer maps leaves the others of an earlier run in the folder."""
    others = (f"{name}.fits" for name in (*MAPS, *DEPTH_CUBES) if name not in names)
    strays = ", ".join(name for name in others if (folder / name).exists())
    return [f"{strays} in this folder came from another run, and do not belong with these maps."] if strays else []


def make_maps(
    cube: Cube,
    options: ReadOptions,
    settings: MapSettings,
    folder: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[Progress], None] = lambda _: None,
    should_stop: Callable[[], bool] = lambda: False,
    began: float | None = None,
) -> Maps | None:
    """None if it was stopped. It then resumes at the next call."""
    began, count = began or time.perf_counter(), workers or available_cores()
    with naming(cube.path):
        channels = Channels(cube, options, settings)
    key, tiles = _key(cube, channels), tiles_of(cube, channels)
    names = [*map_names(has_i="i" in cube.planes, has_fit=settings.fit), *(DEPTH_CUBES if settings.depth_cube else ())]
    recipe = Recipe(cube.path.absolute(), options, settings, key, _VALUES_IN_ONE)
    if scheduler is None:
        at_once = min(_VALUES_IN_ALL // count, _VALUES_IN_ONE)
        recipe = replace(recipe, values_at_once=at_once, cube=cube, should_stop=should_stop)
    with writing(folder):
        folder.mkdir(exist_ok=True)
    with locked(folder / "maps"):
        store = MapStore(folder, {name: header_of(name, cube, channels, key) for name in names}, key)
        n_resumed, numbers = len(store.done), {tile: k for k, tile in enumerate(tiles)}
        tally, waiting = Tally(**store.tally), [tiles[k] for k in sorted({*numbers.values()} - {*store.done})]

        def report() -> None:
            on_progress(Progress(store.unfinished, [tiles[k] for k in store.done], len(tiles)))

        report()
        try:
            with _workers(count, scheduler, should_stop) as pool:
                for tile, found in pool.map(partial(map_tile, recipe), waiting):
                    if found is not None:
                        tally.add(found, channels)
                        store.put(numbers[tile], slice(*tile.rows), slice(*tile.columns), found.maps, asdict(tally))
                        report()
        finally:
            if len(store.done) < len(tiles):
                store.keep()
        if len(store.done) < len(tiles):
            return None
        if not tally.n_pixels:
            shutil.rmtree(store.unfinished)
            raise InputError(
                f"{cube.path}: the noise cannot be measured, since the cube is blank or has under 20 pixels. For a few "
                "pixels, use 'fsgui rmsynth --pixel'."
            )
        record = {
            "format_version": JSON_FORMAT_VERSION,
            "fsgui_version": __version__,
            **provenance(cube, channels),
            "key": key,
            "names": names,
            "notes": notes_on(cube, channels, tally),
            "warnings": warnings_on(cube, channels, tally) + _about_strays(folder, names),
            "n_resumed_tiles": n_resumed,
            "n_pixels": tally.n_pixels,
            "n_significant": tally.n_significant,
        }
        store.finish(record | {"elapsed_s": time.perf_counter() - began})
    return Maps(folder, record | {"elapsed_s": time.perf_counter() - began})


def open_cube(path: Path, options: ReadOptions) -> Cube:
    if others := [name for name in options.given() if name not in MAP_READ_OPTIONS]:
        raise InputError(f"Maps take no {others[0]}. Of the reading options they take: {', '.join(MAP_READ_OPTIONS)}.")
    with naming(path):
        if not format_of(path).has_pixels:
            raise InputError("this is no cube. Give a FITS cube, or a folder with an image for each channel.")
        return load_cube(path.absolute(), options)


def with_whole_paths(options: ReadOptions) -> ReadOptions:
    """A worker on another machine has another working folder."""
    given = {name: value for name, value in options.given().items() if name != "smoothing" and os.path.isfile(value)}  # noqa: PTH113
    whole: dict[str, Any] = {name: str(Path(value).absolute()) for name, value in given.items()}
    return replace(options, **whole)


def map_cube(
    path: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Maps:
    """Map the RM, polarized flux, fraction and intrinsic angle of every pixel; and with ``fit=True``, its models.

    Parameters
    ----------
    path
        A FITS cube, its file of Stokes Q, or a folder of channel images.
    output
        The folder for the FITS files. An interrupted run resumes there. By default they are temporary.
    workers, scheduler
        The number of threads, by default one for each core; or the address of a Dask scheduler.
    **options
        As on the command line: `fit`, `rm_range`, `false_alarm`, `mask_hz`, `weighting`, `foreground_rm`, `frion`,
        `channel_width_hz`, `depth_cube` and `rm_step`; and for reading, `u_file`, `i_file`, `freq_file`,
        `noise_region` and `smoothing`.

    Returns
    -------
    Maps
        Each by its name, as an array.
    """
    own = [field.name for field in fields(MapSettings)]
    if unknown := options.keys() - {*own, *MAP_READ_OPTIONS}:
        raise InputError(
            f"map_cube has no option {min(unknown)!r}. Choose from: {', '.join([*own, *MAP_READ_OPTIONS])}."
        )
    if workers is not None and not (isinstance(workers, int) and workers > 0):
        raise InputError(f"workers is {workers!r}. Give a positive whole number.")
    settings = MapSettings(**{name: value for name, value in options.items() if name in own})
    reading = with_whole_paths(ReadOptions(**{name: value for name, value in options.items() if name not in own}))
    if scheduler is None:
        load_map_kernels(with_fit=settings.fit)
    began, cube = time.perf_counter(), open_cube(Path(path), reading)
    folder = Path(output) if output is not None else Path(tempfile.mkdtemp(prefix="fsgui-maps-"))
    forget = partial(shutil.rmtree, folder, ignore_errors=True) if output is None else lambda: None
    try:
        maps = make_maps(cube, reading, settings, folder, workers=workers, scheduler=scheduler, began=began)
    except BaseException:
        forget()
        raise
    assert maps is not None
    weakref.finalize(maps, forget)
    return maps
