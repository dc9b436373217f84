"""Picture the real window: make_screenshots.py [FOLDER [WIDTH HEIGHT]]. Needs a display, such as Xvfb."""

import sys
import tempfile
from pathlib import Path

from PySide6.QtCore import QSettings

from fsgui.gui.application import make_application
from fsgui.gui.window import MainWindow

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support.driver import open_dialog, settle  # noqa: E402


def main(folder=ROOT / "screenshots", width=1440, height=900):
    make_application()
    with tempfile.TemporaryDirectory() as scratch:
        window = MainWindow(QSettings(f"{scratch}/preferences.ini", QSettings.Format.IniFormat))
        window.resize(int(width), int(height))
        window.show()
        for name, example, theme in (
            ("apodization", "sidelobes", "light"),
            ("hoyt_ellipse", "unequal_noise", "dark"),
            ("main", "screen_and_thin", "light"),
        ):
            window.set_theme(theme)
            window.opener.open_example(example)
            settle(window)
            window.grab().save(f"{folder}/{name}.png")
        window.opener.reopen_preview()
        dialog = open_dialog(window)
        settle(window)
        dialog.grab().save(f"{folder}/import_preview.png")
        window.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
