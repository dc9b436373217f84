"""Map a whole cube: on all cores or on a cluster, a tile at a time."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import tempfile
import time
import weakref
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from fsgui.errors import InputError, naming
from fsgui.export.safe_write import locked, writing
from fsgui.fitting.engine import available_cores
from fsgui.formatting import RM_UNIT, counted
from fsgui.maps.band import Channels
from fsgui.maps.headers import header_of, provenance
from fsgui.maps.kinds import DEPTH_CUBES, MAP_READ_OPTIONS, map_names
from fsgui.maps.result import Maps
from fsgui.maps.store import MapStore, stored_record
from fsgui.maps.tiles import Recipe, Tile, TileMaps, map_tile, tiles_of
from fsgui.maps.warm_up import load_map_kernels
from fsgui.reading.columns.smoothing import smoothing_note
from fsgui.reading.cubes.cube import Cube, load_cube
from fsgui.reading.options import ReadOptions
from fsgui.reading.reader import format_of
from fsgui.settings import MapSettings
from fsgui.survey.cluster import Cluster
from fsgui.survey.workers import Workers
from fsgui.version import JSON_FORMAT_VERSION, __version__

# Of each Stokes parameter: what all threads together, and one alone, may hold.
_VALUES_IN_ALL, _VALUES_IN_ONE = 24_000_000, 12_000_000
_UNLIKE_BEAMS, _NEAR_THE_END, _NOTABLE_SHARE = 1.1, 0.25, 0.01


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


def _tally(found: TileMaps, channels: Channels) -> Counter[str]:
    maps, (low, high) = found.maps, channels.rm_range
    counts = {
        "n_pixels": np.isfinite(maps["snr"]),
        "n_significant": np.isfinite(maps["rm"]),
        "n_with_rivals": np.isfinite(maps["rival_rm"]),
        "n_at_the_end": np.abs(maps["rm"] - (low + high) / 2) > (high - low) / 2 - _NEAR_THE_END * channels.fwhm,
    }
    smoothed = [smoothing_note(round(found.oversampling * 3) / 3, is_measured=not channels.options.smoothing)]
    texts = [text.replace(" around the source", " of a tile") for text in found.warnings]
    return Counter({name: int(flags.sum()) for name, flags in counts.items()}) + Counter(
        [*texts, *(smoothed if found.oversampling > 1 else [])]
    )


def _remarks(cube: Cube, channels: Channels, tally: Counter[str], strays: list[str]) -> tuple[list[str], list[str]]:
    """The notes, and the warnings."""
    (low, high), settings = channels.rm_range, channels.settings
    notes = [
        *cube.notes,
        f"RMs from {low:.0f} to {high:.0f} {RM_UNIT} are searched. Of {counted(tally['n_pixels'], 'pixel')}, "
        f"{tally['n_significant']:,} are significant; noise alone would give about "
        f"{settings.false_alarm * tally['n_pixels']:.2g}.",
    ]
    if "i" not in cube.planes:
        notes.insert(
            -1,
            "There is no cube of Stokes I, so no fraction is mapped" + (", and α is fitted." if settings.fit else "."),
        )
    areas = np.array([np.prod(cube.beams_of(stokes)[:, :2], axis=1) for stokes in cube.planes if stokes != "v"])
    n_rivals, n_at_the_end = tally["n_with_rivals"], tally["n_at_the_end"]
    doubts = {
        f"The beam's area changes {areas.max() / areas.min():.2g}-fold. For resolved emission that falsifies the "
        "fraction, α and σ_RM. Smooth the cubes to one beam.": areas.max() > _UNLIKE_BEAMS * areas.min(),
        f"In {counted(n_rivals, 'pixel')} the noise allows another RM, which the map rival_rm gives. "
        "The error of the RM leaves that out.": n_rivals > _NOTABLE_SHARE * tally["n_significant"],
        f"In {counted(n_at_the_end, 'pixel')} the peak is at an end of the RM range. Widen it.": (
            n_at_the_end > settings.false_alarm * tally["n_pixels"]
        ),
        f"{', '.join(strays)} in this folder came from another run, and do not belong with these maps.": strays,
    }
    of_tiles = [text for text in tally if not text.startswith("n_")]
    return notes, [*cube.warnings, *of_tiles, *(text for text, applies in doubts.items() if applies)]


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
        done, n_resumed, tally = store.record["done"], len(store.record["done"]), Counter[str](store.record["notes"])
        store.record["notes"], numbers = tally, {tile: k for k, tile in enumerate(tiles)}
        on_progress(Progress(store.unfinished, [tiles[k] for k in done], len(tiles)))
        try:
            with _workers(count, scheduler, should_stop) as pool:
                for tile, found in pool.map(
                    partial(map_tile, recipe), [tiles[k] for k in sorted({*numbers.values()} - {*done})]
                ):
                    if found is not None:
                        tally.update(_tally(found, channels))
                        store.put(numbers[tile], slice(*tile.rows), slice(*tile.columns), found.maps)
                        on_progress(Progress(store.unfinished, [tiles[k] for k in done], len(tiles)))
        finally:
            if len(done) < len(tiles):
                store.keep()
        if len(done) < len(tiles):
            return None
        if not tally["n_pixels"]:
            shutil.rmtree(store.unfinished)
            raise InputError(
                f"{cube.path}: the noise cannot be measured, since the cube is blank or has under 20 pixels. For a few "
                "pixels, use 'fsgui rmsynth --pixel'."
            )
        strays = [f"{name}.fits" for name in stored_record(folder).get("names", ()) if name not in names]
        notes, warnings = _remarks(cube, channels, tally, [name for name in strays if (folder / name).exists()])
        record = {"format_version": JSON_FORMAT_VERSION, "fsgui_version": __version__, **provenance(cube, channels)}
        record |= {"key": key, "names": names, "notes": notes, "warnings": warnings, "n_resumed_tiles": n_resumed}
        record |= {name: tally[name] for name in ("n_pixels", "n_significant")}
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
