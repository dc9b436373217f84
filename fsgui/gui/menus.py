"""Makes the menus, the toolbar and the shortcuts from a table of rows, and keeps them up to date."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import NamedTuple

import qtawesome
from PySide6.QtCore import QObject, QSize, Qt, Slot
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu, QToolBar, QToolButton

from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import set_role

Keys = str | QKeySequence.StandardKey
"""Such as "F5 Ctrl+Return", which is two shortcuts."""
SEPARATOR = None


class Tool(NamedTuple):
    """A button in the toolbar."""

    group: int
    """Groups stand in this order, with a line between them. Within one, buttons follow the table."""
    text: str
    icon: str
    """Its name among the Material Design Icons."""
    tip: str = ""


@dataclass(frozen=True)
class Action:
    name: str
    """Its key in `Menus.actions`. A row that stands in two menus is one action."""
    text: str
    run: Callable[[], object]
    keys: Keys = ""
    when: Callable[[], bool] | None = None
    """When it is enabled. By default, always."""
    checked: Callable[[], bool] | None = None
    """For an action with a tick: whether that is set."""
    tip: str = ""
    tool: Tool | None = None


@dataclass(frozen=True)
class QtAction:
    """One that Qt supplies and keeps up to date, such as Undo."""

    name: str
    action: QAction
    keys: Keys = ""
    tool: Tool | None = None


@dataclass(frozen=True)
class Menu:
    text: str
    rows: Sequence[Row]
    is_choice: bool = False
    """Exactly one of its actions is ticked."""
    tool: Tool | None = None


@dataclass(frozen=True)
class ListMenu:
    """One whose entries change, such as the recent files. It is disabled while it has none."""

    text: str
    entries: Callable[[], Iterable[str]]
    run: Callable[[str], object]


Row = Action | QtAction | Menu | ListMenu | None


def _shortcuts(keys: Keys) -> list[QKeySequence]:
    return [QKeySequence(each) for each in keys.split()] if isinstance(keys, str) else QKeySequence.keyBindings(keys)


class Menus(QObject):
    def __init__(self, window: QMainWindow, state: AppState, table: Sequence[Menu]) -> None:
        super().__init__(window)
        self._window, self._state = window, state
        self.actions: dict[str, QAction] = {}
        self._rows: list[Action] = []
        self._lists: list[tuple[ListMenu, QMenu]] = []
        self._tools: list[tuple[Tool, QAction | QMenu]] = []
        self._icons: list[tuple[str, QAction | QToolButton]] = []
        self._icon_colour = ""
        for menu in table:
            window.menuBar().addMenu(self._menu(menu))
        toolbar = window.addToolBar("Main")
        self._fill_toolbar(toolbar)
        self.fit_button = toolbar.widgetForAction(self.actions["fit"])
        set_role(self.fit_button, "primary")
        self.refill_lists()
        self.refresh()

    def _menu(self, described: Menu) -> QMenu:
        menu = QMenu(described.text, self._window)
        for row in described.rows:
            if row is None:
                menu.addSeparator()
            elif isinstance(row, Menu):
                menu.addMenu(self._menu(row))
            elif isinstance(row, ListMenu):
                self._lists.append((row, menu.addMenu(row.text)))
            else:
                menu.addAction(self.actions.get(row.name) or self._action(row))
        menu.setToolTipsVisible(any(isinstance(row, Action) and row.tip for row in described.rows))
        if described.is_choice:
            group = QActionGroup(self)
            for action in menu.actions():
                group.addAction(action)
        if described.tool:
            self._tools.append((described.tool, menu))
        return menu

    def _action(self, row: Action | QtAction) -> QAction:
        if isinstance(row, QtAction):
            action = row.action
        else:
            action = QAction(row.text, self, checkable=row.checked is not None, toolTip=row.tip)
            action.triggered.connect(lambda: row.run())  # without the tick, which Qt would pass
            action.triggered.connect(self.refresh)
            self._rows.append(row)
        action.setShortcuts(_shortcuts(row.keys))
        if row.tool:
            self._tools.append((row.tool, action))
        self.actions[row.name] = action
        return action

    def _fill_toolbar(self, bar: QToolBar) -> None:
        bar.setObjectName("toolbar")
        bar.setMovable(False)
        bar.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        bar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        bar.setIconSize(QSize(18, 18))
        in_order = sorted(self._tools, key=lambda pair: pair[0].group)
        for _, group in groupby(in_order, key=lambda pair: pair[0].group):
            if bar.actions():
                bar.addSeparator()
            for tool, item in group:
                self._add_tool(bar, tool, item)

    def _add_tool(self, bar: QToolBar, tool: Tool, item: QAction | QMenu) -> None:
        if isinstance(item, QMenu):
            button = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
            button.setText(f"{tool.text} ▾")
            button.setToolTip(tool.tip)
            button.setMenu(item)
            button.setToolButtonStyle(bar.toolButtonStyle())
            bar.addWidget(button)
            self._icons.append((tool.icon, button))
        else:
            keys = item.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
            item.setIconText(tool.text)
            item.setIconVisibleInMenu(False)
            item.setToolTip(f"{tool.tip} ({keys})" if keys else tool.tip)
            bar.addAction(item)
            self._icons.append((tool.icon, item))

    @Slot()
    def refill_lists(self) -> None:
        for row, menu in self._lists:
            menu.clear()
            for entry in row.entries():
                menu.addAction(entry.replace("&", "&&"), partial(row.run, entry))
            menu.setEnabled(not menu.isEmpty())

    @Slot()
    def refresh(self) -> None:
        """Enables and ticks each action as its row says, and gives the icons the theme's colour."""
        for row in self._rows:
            if row.when is not None:
                self.actions[row.name].setEnabled(row.when())
            if row.checked is not None:
                self.actions[row.name].setChecked(row.checked())
        if self._icon_colour != (ink := self._state.display.palette.ink):
            self._icon_colour = ink
            for name, holder in self._icons:
                colour = "white" if holder is self.actions["fit"] else ink
                holder.setIcon(qtawesome.icon(f"mdi6.{name}", color=colour))
