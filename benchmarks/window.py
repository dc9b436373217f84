"""Frames a second while the taper is dragged, and stalls of the event loop in a long fit. Needs a display."""

import tempfile
import time
from pathlib import Path

import numpy as np
from common import four_screens, pair_with
from PySide6.QtCore import QEventLoop, QSettings, QTimer

from fsgui.export.curves import simulation_text
from fsgui.gui.application import Housekeeper, make_application
from fsgui.gui.window import MainWindow
from support.driver import settle
from support.sources import pair_spectrum, table_text

AIM_SECONDS = 0.05


def drag_taper(application, window):
    began = time.perf_counter()
    for steps in (*range(1, 101), *range(99, -1, -1)):
        window.area.apodization.slider.setValue(steps)
        for _ in range(3):  # the change, the layout that it asks for, then the painting
            application.processEvents()
    return 200 / (time.perf_counter() - began)


def gaps_during(window, start):
    """Between the ticks of a 5 ms timer, until the results are drawn."""
    ticks, loop, timer = [time.perf_counter()], QEventLoop(), QTimer(interval=5)

    def tick():
        ticks.append(time.perf_counter())
        if window.fits.is_busy or window.fitter.is_busy:
            ending.start(300)

    ending = QTimer(singleShot=True)
    ending.timeout.connect(loop.quit)
    timer.timeout.connect(tick)
    timer.start()
    start()
    loop.exec()
    timer.stop()
    return np.diff(ticks)


def report_stalls(name, window, start, repeats=3):
    runs = [gaps_during(window, start) for _ in range(repeats)]
    longest = max(gaps.max() for gaps in runs)
    print(
        f"{name}, {runs[-1].sum():.1f} s: longest stall {longest * 1e3:.0f} ms, "
        f"{longest / AIM_SECONDS:.2f} of the aim; "
        f"{sum(np.sum(gaps > AIM_SECONDS) for gaps in runs)} over it in {repeats} runs"
    )


def survey_text(n_sources):
    spectra = (pair_spectrum(seed) for seed in range(n_sources))
    rows = (f"s{k} {line}" for k, s in enumerate(spectra) for line in table_text(s, "freq q u dq du").splitlines())
    return "\n".join(["ID freq Q U dQ dU", *rows])


def main():
    application = make_application()
    with tempfile.TemporaryDirectory() as name:
        window = MainWindow(QSettings(f"{name}/preferences.ini", QSettings.Format.IniFormat))
        Housekeeper(window)
        window.show()

        def open_text(text, max_components):
            window.state.set_modified(False)
            (path := Path(name) / "spectrum.txt").write_text(text)
            window.opener.open([path])
            window.area.models.components.setValue(max_components)
            settle(window)

        open_text(simulation_text(pair_with(300), 1), 2)
        rate = drag_taper(application, window)
        print(f"taper at 300 channels: {rate:.0f} frames a second, {rate / 30:.1f} times the aim")
        window.fits.auto_fit = False
        for title, spectrum, max_components in (
            ("four screens in 229 channels", four_screens(), 5),
            ("3,000 channels", pair_with(3000), 4),
            ("30,000 channels", pair_with(30_000), 4),
        ):
            open_text(simulation_text(spectrum, 1), max_components)
            report_stalls(title, window, window.fits.fit)
        for n_sources in (20, 100):  # fitted in threads, and in processes
            open_text(survey_text(n_sources), 2)
            report_stalls(f"all of {n_sources} sources", window, window.fitter.fit_all)
        window.state.set_modified(False)
        window.close()


if __name__ == "__main__":
    main()
