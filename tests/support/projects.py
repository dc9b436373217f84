"""A folder of epochs with known RMs."""

from dataclasses import replace

import numpy as np

import fsgui

FREQ = np.linspace(0.9e9, 1.7e9, 48)
EPOCHS = {"s_20240105": (6, 40), "s_20240212": (8j, 40), "s_20240320": (5, 70), "s_20240401": (0, 0)}


def write_epoch(path, amplitude, rm, seed=0):
    rng, one = np.random.default_rng(seed), np.ones(FREQ.size)
    p = amplitude * np.exp(2j * rm * (299792458 / FREQ) ** 2) + rng.normal(size=(FREQ.size, 2)) @ [1, 1j]
    columns = np.c_[FREQ, 100 * one, p.real, p.imag, one, one, one]
    np.savetxt(path, columns, header="freq(Hz) I(mJy) Q(mJy) U(mJy) dI dQ dU")
    return path


def unprofiled_project():
    """With the types of its adopted model, which is too far down the ranking to have limits from the search."""
    spectrum = fsgui.simulate([fsgui.Component(type=1, q_ref=9, rm=rm) for rm in (40, -300)])
    project = fsgui.Project(replace(spectrum, name="one"), fsgui.FitSettings(types=(1, 2, 3), criterion="bic"))
    types = next(fit.types for fit in project.result("one").fits if len(fit.types) > 1 and not fit.limits_profiled)
    project.adopt("one", types)
    return project, types


def write_epochs(folder):
    folder.mkdir()
    for seed, (name, (amplitude, rm)) in enumerate(EPOCHS.items()):
        write_epoch(folder / f"{name}.txt", amplitude, rm, seed)
    return folder
