"""Frames a second while the taper is dragged, and stalls of the event loop in a long fit. Needs a display."""

import itertools
import tempfile
import time
from pathlib import Path

import numpy as np
from common import pair_with
from PySide6.QtCore import QEventLoop, QSettings, QTimer

from fsgui.gui.application import Housekeeper, make_application
from fsgui.gui.window import MainWindow
from fsgui.io.curves import simulation_text
from support.driver import settle


def open_pair(window, folder, n_channels):
    path = folder / f"{n_channels}.txt"
    path.write_text(simulation_text(pair_with(n_channels), 1))
    window.files.open([path])
    settle(window)


def drag_taper(application, window):
    began = time.perf_counter()
    for steps in (*range(1, 101), *range(99, -1, -1)):
        window.area.apodization.slider.setValue(steps)
        for _ in range(3):  # the change, the layout that it asks for, then the painting
            application.processEvents()
    return 200 / (time.perf_counter() - began)


def gaps_during_fit(window):
    """Between the ticks of a 5 ms timer, until the results are drawn."""
    ticks, loop, timer = [time.perf_counter()], QEventLoop(), QTimer(interval=5)

    def tick():
        ticks.append(time.perf_counter())
        if window.fits.is_busy:
            ending.start(300)

    ending = QTimer(singleShot=True)
    ending.timeout.connect(loop.quit)
    timer.timeout.connect(tick)
    timer.start()
    window.fits.fit()
    loop.exec()
    return np.array([later - earlier for earlier, later in itertools.pairwise(ticks)])


def main():
    application = make_application()
    with tempfile.TemporaryDirectory() as name:
        window = MainWindow(QSettings(f"{name}/preferences.ini", QSettings.Format.IniFormat))
        Housekeeper(window)
        window.show()
        open_pair(window, Path(name), 300)
        rate = drag_taper(application, window)
        print(f"taper at 300 channels: {rate:.0f} frames a second, {rate / 30:.1f} times the aim")
        window.fits.auto_fit = False
        window.area.models.components.setValue(4)
        for n_channels in (3000, 30_000):
            open_pair(window, Path(name), n_channels)
            gaps = gaps_during_fit(window)
            print(
                f"{gaps.sum():.1f} s fit of {n_channels} channels: "
                f"longest stall {gaps.max() * 1e3:.0f} ms, {np.sum(gaps > 0.05)} over 50 ms"
            )
        window.state.set_modified(False)
        window.close()


if __name__ == "__main__":
    main()
