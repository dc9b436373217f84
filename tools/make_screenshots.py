"""Picture the real window: make_screenshots.py [FOLDER [WIDTH HEIGHT]]. Needs a display, such as Xvfb."""

import os
import sys
import tempfile
from pathlib import Path

from PySide6.QtCore import QSettings, Qt

from fsgui.gui.application import make_application
from fsgui.gui.window import MainWindow

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support.driver import click, click_row, open_dialog, settle, wait_until  # noqa: E402
from support.fields import write_burst  # noqa: E402


def main(folder=ROOT / "screenshots", width=1440, height=900):
    make_application()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_DATA_HOME"] = scratch  # or the window would offer to restore earlier, unsaved work
        window = MainWindow(QSettings(f"{scratch}/preferences.ini", QSettings.Format.IniFormat))
        window.resize(int(width), int(height))
        window.show()

        def show(example, theme):
            window.set_theme(theme)
            window.state.set_modified(False)
            window.start_view.examples[example].click()
            settle(window)
            window.area.reset_layout()

        def save(name, widget=window):
            settle(window)
            widget.grab().save(f"{folder}/{name}.png")

        show("sidelobes", "light")
        save("apodization")
        show("unequal_noise", "dark")
        right = [window.area.docks[title] for title in ("Ranked models", "Argand diagram")]
        window.area.resizeDocks(right[:1], [window.width() * 2 // 5], Qt.Orientation.Horizontal)
        window.area.resizeDocks(right, [window.area.height() // 2] * 2, Qt.Orientation.Vertical)
        save("hoyt_ellipse")
        show("screen_and_thin", "light")
        window.area.apodization.slider.setValue(20)
        save("main")
        window.fits.check_robustness()
        dialog = open_dialog(window)
        save("robustness", dialog)
        dialog.reject()
        window.opener.reopen_preview()
        dialog = open_dialog(window)
        settle(window)
        dialog.grab().save(f"{folder}/import_preview.png")
        dialog.reject()

        click(window.area.results.sample)
        settle(window)
        wait_until(lambda: not window.dialogs.posterior.corner.is_busy)
        save("posterior", window.dialogs.posterior)
        window.dialogs.posterior.close()
        show("survey", "light")
        window.menus.actions["plot"].trigger()
        settle(window)
        click_row(window.area.sources.table, 1)
        save("project")
        show("radio_galaxy", "light")
        save("maps")
        window.state.set_modified(False)
        window.opener.open([write_burst(Path(scratch))])
        settle(window)
        save("waterfall")
        window.state.set_modified(False)
        window.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
