import gc
import threading

import pytest
from PySide6.QtCore import QEvent, QSettings, QThread
from PySide6.QtWidgets import QApplication, QDialog, QFileDialog

from fsgui.gui.application import make_application
from fsgui.gui.window import MainWindow
from support.driver import settle


@pytest.fixture
def make_window(qtbot, tmp_path, monkeypatch):
    """Fails a test that leaves a thread or a window behind."""
    # A slow fit counts as unsaved work, so on a busy machine the window would stop to ask about it.
    monkeypatch.setattr("fsgui.gui.state._PRECIOUS_SECONDS", float("inf"))
    make_application()
    gc.disable()  # as in the application: no worker thread may collect Qt objects
    gc.freeze()  # or the collection at the end walks every library's objects
    windows, threads_before = [], set(threading.enumerate())

    def make():
        window = MainWindow(QSettings(str(tmp_path / "preferences.ini"), QSettings.Format.IniFormat))
        windows.append(window)
        window.show()
        window.activateWindow()
        settle(window)
        return window

    yield make
    for window in windows:
        window.state.set_modified(False)
        assert window.close()
        assert not any(thread.isRunning() for thread in window.findChildren(QThread))
        window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
    gc.unfreeze()
    gc.enable()
    assert not [w for w in QApplication.topLevelWidgets() if isinstance(w, MainWindow | QDialog)]
    assert not [thread for thread in set(threading.enumerate()) - threads_before if not thread.daemon]


@pytest.fixture
def window(make_window):
    window = make_window()
    window.resize(1440, 900)  # whatever the screen: Qt's offscreen one is small
    settle(window)
    return window


@pytest.fixture
def fitted(window):
    window.opener.open_example("screen_and_thin")
    settle(window)
    return window


@pytest.fixture
def answer_file_dialog(monkeypatch):
    def answer(path):
        monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(path)], ""))
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))

    return answer
