"""Light and dark themes."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QGuiApplication, QPalette
from PySide6.QtWidgets import QWidget

from fsgui.export.figures.palette import DARK, LIGHT, Palette
from fsgui.gui.resource_files import RESOURCES

THEMES = {"system": "Follow the System", "light": "Light", "dark": "Dark"}
_CHROME = {
    LIGHT: {"window": "#f2f4f6", "bar": "#e3e7ec", "button": "#fafbfc", "faint": "#5f6975", "accent": "#0072b2",
            "good": "#dff3ea", "caution": "#fdf0d0", "bad": "#fbe1dc"},
    DARK: {"window": "#24282f", "bar": "#30353e", "button": "#363c46", "faint": "#a2abb6", "accent": "#2f7fb8",
           "good": "#1d3d33", "caution": "#463a19", "bad": "#4d2723"},
}  # fmt: skip
_STYLE = """
QDockWidget {{ titlebar-close-icon: url("{icons}/dock-close.svg");
               titlebar-normal-icon: url("{icons}/dock-float.svg"); }}
QDialogButtonBox {{ dialogbuttonbox-buttons-have-icons: 0; }}
QCheckBox::indicator:unchecked, QListWidget::indicator:unchecked {{
    width: 12px; height: 12px; border: 1px solid {muted}; background: {base}; }}
QDockWidget::title {{ background: {bar}; padding: 3px 6px; }}
QLabel[role="faint"] {{ color: {faint}; }}
*[role="heading"] {{ font-weight: 600; }}
*[role="good"], *[role="caution"], *[role="bad"], *[role="quiet"] {{ border-radius: 4px; padding: 4px 6px; }}
*[role="good"] {{ background: {good}; }}
*[role="caution"] {{ background: {caution}; }}
*[role="bad"] {{ background: {bad}; }}
*[role="quiet"] {{ background: {bar}; }}
QToolButton[role="primary"] {{ background: {accent}; color: white; font-weight: 600;
                              border-radius: 4px; padding: 3px 12px; }}
QToolButton[role="primary"]:disabled {{ background: {bar}; color: {faint}; }}
QToolButton::menu-indicator {{ image: none; }}
QToolBar {{ border: none; spacing: 3px; padding: 1px 4px; }}
"""


def palette_for(theme: str) -> Palette:
    if theme == "system":
        return DARK if QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark else LIGHT
    return DARK if theme == "dark" else LIGHT


def apply_theme(window: QWidget, colours: Palette) -> None:
    chrome, role = _CHROME[colours], QPalette.ColorRole
    palette = QPalette(QColor(chrome["button"]), QColor(chrome["window"]))
    for roles, colour in (
        ((role.Base, role.ToolTipBase), colours.background),
        ((role.AlternateBase,), chrome["window"]),
        ((role.Text, role.WindowText, role.ButtonText, role.ToolTipText), colours.ink),
        ((role.Highlight, role.Accent), chrome["accent"]),
        ((role.Link,), colours.q),
        ((role.PlaceholderText,), chrome["faint"]),
        ((role.HighlightedText,), "#ffffff"),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(colours.muted))
    QGuiApplication.setPalette(palette)
    window.setStyleSheet(
        _STYLE.format(**chrome, muted=colours.muted, base=colours.background, icons=RESOURCES.as_posix())
    )
