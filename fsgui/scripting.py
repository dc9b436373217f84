"""Monte Carlo, workspaces and the window, from Python."""

from __future__ import annotations

import hashlib
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import platformdirs

from fsgui.errors import InputError, check_kind
from fsgui.export.presenting import Held, analysis_of
from fsgui.export.safe_write import write_text, writing
from fsgui.export.workspace_file import analysis_as_workspace
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.posterior.posterior import Origin
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.models.registry import TYPES
from fsgui.reading.reader import read_sources
from fsgui.workspace.document import workspace_in
from fsgui.workspace.entry import EDITED_KEY, Entry

if TYPE_CHECKING:
    from fsgui.simulation.studies import Study


def monte_carlo(
    result: FitResult,
    model: ModelFit | str | None = None,
    *,
    runs: int = 200,
    seed: int = 1,
    study: str = "identify",
    target: float = 0.95,
    band: str | None = None,
    count_probability: bool = False,
    workers: int | None = 1,
    path: str | os.PathLike[str] | None = None,
) -> Study:
    """Observe a fitted model again and again, with the spectrum's channels and errors, and fit each realisation.

    Parameters
    ----------
    result
        Its settings are those of every fit.
    model
        The fit to take for the truth, or its types such as ``"1+2"``. By default, the best.
    runs, seed
        The number of runs for each case, and the seed of their noise.
    study
        ``identify`` counts how often the model is found, ``plan`` finds the observing time for the `target` rate, and
        ``map`` varies a width and the noise.
    band
        Observe it in this band instead, to the same band-averaged noise: a preset, or ``FIRST:LAST:STEP`` in MHz.
    count_probability
        Count the ranking by probability too, and plan or map by it. That takes several times as long as the BIC.
    workers
        The number of processes; None is all cores. With more than one, a script needs ``if __name__ == "__main__"``.
    path
        Also write the study there, as ``.json``, ``.pdf``, ``.svg`` or ``.png``.

    Returns
    -------
    An object with `summary`, in words, and `to_dict()`.

    Examples
    --------
    >>> import fsgui
    >>> spectrum = fsgui.simulate([fsgui.Component(type=1, q_ref=10, rm=50)])
    >>> result = fsgui.fit(spectrum, fsgui.FitSettings(types=(1,), max_components=1))
    >>> fsgui.monte_carlo(result, runs=5).to_dict()["identified"]["bic"]
    1.0
    """
    from fsgui.export.figures.saving import check_figure_path
    from fsgui.export.figures.study_figures import write_study
    from fsgui.simulation.montecarlo import Campaign, settings_for_study
    from fsgui.simulation.studies import STUDIES, run_study, scenario_in_band, scenario_of_fit
    from fsgui.survey.workers import open_workers

    check_kind(result, FitResult, "result")
    if (model := result.named(model) or result.best) is None:
        raise InputError("No fit is reliable, so there is no model to simulate. Name one, or give an error floor.")
    if study not in STUDIES:
        raise InputError(f"There is no study {study!r}. Choose one of: {', '.join(STUDIES)}.")
    if path is not None and Path(path).suffix.lower() != ".json":
        check_figure_path(Path(path))
    settings = settings_for_study(result.settings, counts_probability=count_probability)
    scenario = scenario_of_fit(result, model) if band is None else scenario_in_band(result, model, band)
    with open_workers(workers, types=result.settings.types) as pool:
        found = run_study(study, Campaign(settings, runs, seed, pool), scenario, target)
    if path is not None:
        write_study(Path(path), found)
    return found


def read_workspace(path: str | os.PathLike[str]) -> list[Entry]:
    """What the window, or `export`, saved.

    Parameters
    ----------
    path
        A ``.fsgui`` file.

    Returns
    -------
    For each source an object with `spectrum`, `result`, `edited` (the refit by hand), `posteriors` (by model) and
    `history`, whose items have `name`, `result` and `edited`. A result that was stale has its own earlier mask.
    """
    if (workspace := workspace_in(read_sources(path))) is None:
        raise InputError(f"{path} is no workspace. Use read_spectrum for it.")
    entries = [source.read() for source in workspace.sources]
    for entry in entries:
        for key, posterior in entry.posteriors.items():
            if (result := entry.result) is not None:
                model = (
                    entry.edited
                    if key == EDITED_KEY
                    else None
                    if posterior.is_rm_tools
                    else result.find(*posterior.types)
                )
                entry.posteriors[key] = replace(
                    posterior, origin=Origin(result.spectrum, result.settings, result, model)
                )
    return entries


def show(data: Held, *, wait: bool = False) -> subprocess.Popen[bytes]:
    """Open the window on a spectrum or a result. It runs in a process of its own, so a notebook stays usable.

    Parameters
    ----------
    data
        A `Spectrum`, `RMSpectrum`, `FitResult` or `Posterior`. The window gets a copy, as a workspace in the user's
        data folder.
    wait
        Return only once the window is closed.

    Returns
    -------
    The window's process.
    """
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise InputError(
            "There is no display for the window. Use plot(), or export a .fsgui file and open it elsewhere."
        )
    analysis = analysis_of(data)
    text = analysis_as_workspace(analysis)
    path = platformdirs.user_data_path("fsgui") / f"shown-{hashlib.sha256(text.encode()).hexdigest()[:8]}.fsgui"
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, text)
    files = {TYPES[int(n)].file for n in json.loads(text)["user_types"]} - {None}
    window = subprocess.Popen([sys.executable, "-m", "fsgui", str(path), *(f"--model-file={file}" for file in files)])
    if wait:
        window.wait()
    return window
