"""Use the window as a person would."""

import time

from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtGui import QMouseEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QDialog
from shiboken6 import isValid

from fsgui.gui.controllers.project.table_follower import TableFollower
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.widgets.figure_view import FigureView

LEFT, NO_KEYS = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


def busy_part(window):
    """None if there is none."""
    kinds = TableFollower, FigureView, Worker
    parts = window.fits, window.fitter, window.state.redraws, *(x for kind in kinds for x in window.findChildren(kind))
    return next((part for part in parts if part.is_busy), None)


def wait_until(condition, seconds=120):
    # QTest.qWait would hold the interpreter's lock, and starve the workers.
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the window never got there"
        QApplication.processEvents()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        time.sleep(0.002)


def settle(window):
    busy = None

    def has_settled():
        # Searching the window for its parts is slow, so the one that was last busy is asked first.
        nonlocal busy
        if busy is None or not (isValid(busy) and busy.is_busy):
            busy = busy_part(window)
        return busy is None and window.kernels.is_ready

    for _ in range(3):
        QApplication.processEvents()
        wait_until(has_settled)


def click(widget):
    if hasattr(widget, "switch_rect"):
        QTest.mouseClick(widget, LEFT, pos=widget.switch_rect().center().toPoint())
        return
    QTest.mouseClick(
        widget,
        LEFT,
        pos=widget.rect().center() if widget.inherits("QToolButton") else QPointF(8, widget.height() / 2).toPoint(),
    )


def press_shortcut(window, key):
    """Only the active window gets it, and another test's window on this display may have become that."""
    wait_until(lambda: window.isActiveWindow() or window.activateWindow())
    QTest.keyClick(window, key)


def type_into(field, text):
    field.selectAll()
    QTest.keyClicks(field, text)


def pick(box, value):
    """Walk a combo box to this value with the arrow keys."""
    assert box.findData(value) >= 0
    while (distance := box.findData(value) - box.currentIndex()) != 0:
        QTest.keyClick(box, Qt.Key.Key_Down if distance > 0 else Qt.Key.Key_Up)


def open_dialog(window, kind=QDialog):
    wait_until(lambda: any(dialog.isVisible() for dialog in window.findChildren(kind)))
    return next(dialog for dialog in window.findChildren(kind) if dialog.isVisible())


def point_in(plot, x, y):
    return plot.mapFromScene(plot.box.mapViewToScene(QPointF(x, y)))


def move_mouse(plot, point, buttons=Qt.MouseButton.NoButton, keys=NO_KEYS):
    time.sleep(0.015)  # pyqtgraph drops moves that come faster than 100 a second
    position = QPointF(point)
    event = QMouseEvent(
        QEvent.Type.MouseMove, position, plot.mapToGlobal(position), Qt.MouseButton.NoButton, buttons, keys
    )
    QApplication.sendEvent(plot.viewport(), event)


def drag(plot, start, end, keys=NO_KEYS):
    first, last = point_in(plot, *start), point_in(plot, *end)
    move_mouse(plot, first, keys=keys)
    QTest.mousePress(plot.viewport(), LEFT, keys, first)
    for point in ((first + last) / 2, last):
        move_mouse(plot, point, LEFT, keys)
    QTest.mouseRelease(plot.viewport(), LEFT, keys, last)


def table_rows(view):
    model = view.model()
    return [
        [model.index(row, column).data() for column in range(model.columnCount())] for row in range(model.rowCount())
    ]


def click_row(view, row):
    index = view.model().index(row, 0)
    view.scrollTo(index)
    QTest.mouseClick(view.viewport(), LEFT, pos=view.visualRect(index).center())
