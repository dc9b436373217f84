"""The longest stall of the window in a project of 5,000 fitted sources; and the time of joint fits. Needs a display."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import common  # noqa: F401
import numpy as np
from PySide6.QtCore import QSettings, Qt, QTimer
from PySide6.QtTest import QTest

import fsgui
from fsgui.export.workspace_file import write_workspace
from fsgui.gui.application import Housekeeper, make_application
from fsgui.gui.window import MainWindow
from fsgui.workspace.digest import Digest
from fsgui.workspace.document import Workspace
from fsgui.workspace.entry import Entry
from fsgui.workspace.project_source import ProjectSource
from support.driver import settle

N_SOURCES, N_DISTINCT = 5000, 50


def spectra(n):
    rms = np.random.default_rng(0).normal(0, 50, n)
    return [fsgui.simulate([fsgui.Component(type=1, q_ref=5 + k % 9, rm=rm)], seed=k) for k, rm in enumerate(rms)]


def write_project(path):
    """Each source has a copy of one of a few fits, which is all the same to the window."""
    fits, sources = [fsgui.fit(each) for each in spectra(N_DISTINCT)], []
    for k in range(N_SOURCES):
        result = fits[k * 7 % N_DISTINCT]
        entry = Entry(replace(result.spectrum, name=f"J{k * 7919 % 10**6:06}"), abridged=result.with_leader_alone())
        sources.append(ProjectSource.of(entry, digest=Digest.of(result)))
    write_workspace(path, Workspace(sources, fsgui.FitSettings(), fsgui.SynthesisSettings()))


def measure(window, name, steps):
    """On a busy machine, judge by the processor's time, which is that of all the window's threads."""
    ticks = []

    def tick():
        ticks.append((time.perf_counter(), time.process_time()))

    (timer := QTimer(interval=1)).timeout.connect(tick)
    timer.start()
    tick()
    for step in steps:
        step()
        settle(window)
        tick()
    timer.stop()
    gaps = 1e3 * np.diff(ticks, axis=0)
    stall, busy = gaps[:, 0].max(), gaps.min(axis=1).max()
    print(f"{name:24} longest stall {stall:4.0f} ms ({busy:.0f} ms of processor), in {gaps[:, 0].sum() / 1e3:.1f} s")


def time_the_window(folder):
    write_project(path := folder / "project.fsgui")
    make_application()
    window = MainWindow(QSettings(str(folder / "preferences.ini"), QSettings.Format.IniFormat))
    Housekeeper(window)
    window.show()
    settle(window)
    panel, actions = window.area.sources, window.menus.actions
    table, bar = panel.table, panel.table.verticalScrollBar()
    measure(window, f"open {path.stat().st_size / 1e6:.0f} MB", [lambda: window.opener.open([path])])
    measure(window, "scroll", [lambda k=k: bar.setValue(k) for k in range(0, N_SOURCES, 50)])
    measure(window, "sort", [lambda k=k: table.sortByColumn(k, Qt.SortOrder.DescendingOrder) for k in range(6)])
    measure(window, "search", [lambda: QTest.keyClicks(panel.search, "1"), panel.search.clear])
    measure(window, "select all", [table.selectAll])
    measure(window, "save", [actions["save"].trigger])
    measure(window, "plot and table", [actions["plot"].trigger, actions["table"].trigger])
    window.state.set_modified(False)
    window.close()


def time_joint_fits():
    epochs = [fsgui.simulate([fsgui.Component(type=2, q_ref=5, rm=40, sigma_ext=12)], seed=k) for k in range(500)]
    for n in (5, 5, 50, 500):  # the first loads the libraries
        seconds = fsgui.joint_fit(epochs[:n], "2", "rm,sigma_ext").elapsed_s
        print(f"joint fit of {n} spectra: {1e3 * seconds / n:.1f} ms each")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        time_the_window(Path(temporary))
    time_joint_fits()
