from collections import Counter

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QToolBar

from fsgui.gui import actions
from fsgui.gui.menus import Action, Tool
from support.driver import click, press_shortcut, settle


def test_one_row_gives_a_menu_entry_a_shortcut_and_a_button_that_follow_its_condition(make_window, monkeypatch):
    table_of, runs = actions.action_table, []

    def with_row(to):
        table, tool = table_of(to), Tool(0, "Count", "counter", "Count a run")
        # Few keyboards have F30, so no real action will take it.
        row = Action("count", "&Count", lambda: runs.append(1), "F30", lambda: to.state.spectrum is not None, tool=tool)
        table[0].rows.append(row)
        return table

    monkeypatch.setattr(actions, "action_table", with_row)
    window = make_window()
    action = window.menus.actions["count"]
    button = window.findChild(QToolBar, "toolbar").widgetForAction(action)
    assert window.menuBar().actions()[0].menu().actions()[-1] is action
    assert (button.text(), button.toolTip(), button.icon().isNull()) == ("Count", "Count a run (F30)", False)
    assert not action.isEnabled()
    window.opener.open_example("burn_slab")
    settle(window)
    click(button)
    press_shortcut(window, Qt.Key.Key_F30)
    assert runs == [1, 1]


def test_no_two_actions_share_a_shortcut(window):
    keys = Counter(key.toString() for action in window.menus.actions.values() for key in action.shortcuts())
    assert [key for key, count in keys.items() if count > 1] == []
