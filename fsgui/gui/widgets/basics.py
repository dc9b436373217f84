"""Small widgets that several panels use."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from PySide6.QtCore import QObject, QSignalBlocker, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QDialog,
    QHBoxLayout,
    QLabel,
    QLayout,
    QScrollArea,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from fsgui.formatting import SUBSCRIPT

Widget = TypeVar("Widget", bound=QWidget)


def configured(widget: Widget, **properties: Any) -> Widget:
    for name, value in properties.items():
        widget.setProperty(name, value)
    return widget


def scrolling(content: QLayout) -> QScrollArea:
    page, area = QWidget(), QScrollArea(widgetResizable=True)
    page.setLayout(content)
    area.setWidget(page)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setMinimumHeight(40)
    return area


SEPARATOR = "  ·  "


class ElidedLabel(QWidget):
    """One line of plain text that never resizes its panel."""

    def __init__(self, role: str = "") -> None:
        super().__init__()
        self._text = ""
        self.setProperty("role", role)
        self.setFixedHeight(self.fontMetrics().height() + 4)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def text(self) -> str:
        return self._text

    def setText(self, text: str) -> None:
        self._text = text
        self.setAccessibleName(text)
        self.update()

    def paintEvent(self, _: QPaintEvent, /) -> None:
        metrics, room, parts = self.fontMetrics(), self.width() - 4, self.text().split(SEPARATOR)
        # A number cut in the middle reads as another number, so whole parts go first.
        while len(parts) > 1 and metrics.horizontalAdvance(SEPARATOR.join(parts)) > room:
            del parts[1]
        shown = metrics.elidedText(SEPARATOR.join(parts), Qt.TextElideMode.ElideMiddle, room)
        QPainter(self).drawText(self.rect().adjusted(2, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, shown)


def plain_label(text: str = "", *, wrap: bool = False, role: str = "") -> QLabel:
    """Never takes its text for markup. `role` picks a style from the theme."""
    label = QLabel(text, wordWrap=wrap, textFormat=Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setProperty("role", role)
    return label


def set_role(widget: QWidget, role: str) -> None:
    if widget.property("role") != role:
        widget.setProperty("role", role)
        widget.style().polish(widget)


def rich(text: str) -> str:
    """Plain text as HTML, with real subscripts."""
    return SUBSCRIPT.sub(r"<sub>\1</sub>", html.escape(text))


def rich_lines(lines: Iterable[str]) -> str:
    return "".join(f"<div>{rich(line)}</div>" for line in lines)


def tooltip(text: str) -> str:
    """Plain text that Qt wraps, and does not interpret."""
    return "".join(f"<p>{rich(paragraph)}</p>" for paragraph in text.splitlines())


def button(text: str, tip: str, on_click: Callable[[], Any], *, checkable: bool = False) -> QToolButton:
    made = QToolButton()
    made.setText(text)
    made.setToolTip(tooltip(tip))
    made.setCheckable(checkable)
    made.clicked.connect(lambda: on_click())
    return made


def combo(choices: Mapping[Any, str], name: str, on_choice: Callable[[Any], Any] | None = None) -> QComboBox:
    made = QComboBox()
    for value, text in choices.items():
        made.addItem(text, value)
    made.setAccessibleName(name)
    made.setToolTip(tooltip(name))
    if on_choice is not None:
        made.currentIndexChanged.connect(lambda _: on_choice(made.currentData()))
    return made


def choose(box: QComboBox, value: Any) -> None:
    box.setCurrentIndex(box.findData(value))


def _fill(layout: QBoxLayout, items: tuple[QWidget | QLayout | None, ...], margin: int, stretch: object) -> None:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(4)
    for item in items:
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QWidget):
            layout.addWidget(item, int(item is stretch))
        else:
            layout.addLayout(item, int(item is stretch))


def row(*items: QWidget | QLayout | None, margin: int = 0, stretch: object = None) -> QHBoxLayout:
    """None is a gap that grows."""
    layout = QHBoxLayout()
    _fill(layout, items, margin, stretch)
    return layout


def column(*items: QWidget | QLayout | None, margin: int = 4, stretch: object = None) -> QVBoxLayout:
    layout = QVBoxLayout()
    _fill(layout, items, margin, stretch)
    return layout


@contextmanager
def silenced(*objects: QObject) -> Iterator[None]:
    """Show the state in controls without the controls changing the state."""
    with ExitStack() as stack:
        for each in objects:
            stack.enter_context(QSignalBlocker(each))
        yield


def show_dialog(dialog: QDialog, *, modal: bool = True) -> None:
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setWindowModality(Qt.WindowModality.WindowModal if modal else Qt.WindowModality.NonModal)
    dialog.show()
