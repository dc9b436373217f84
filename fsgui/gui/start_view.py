"""What the window shows before a file is open."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QCommandLinkButton, QGridLayout, QLabel, QPushButton, QWidget

from fsgui.gui.controllers.opener import Opener
from fsgui.gui.resource_files import ICON
from fsgui.gui.widgets.basics import column, plain_label, row
from fsgui.simulation.examples import EXAMPLES, RADIO_GALAXY, SURVEY


class StartView(QWidget):
    def __init__(self, opener: Opener, simulate: Callable[[], None]) -> None:
        super().__init__()
        icon = QLabel()
        icon.setPixmap(QIcon(str(ICON)).pixmap(84, 84))
        title = QLabel(
            "<span style='font-size:26pt; font-weight:600'>fsgui</span><br>"
            "Fit and rank Faraday models of a Stokes Q/U spectrum."
        )
        self.open_button, simulate_button = QPushButton("Open a Spectrum…"), QPushButton("Simulate One…")
        self.open_button.clicked.connect(lambda: opener.choose())
        simulate_button.clicked.connect(lambda: simulate())
        hint = plain_label(
            "Or drop files or a folder here: tables, Q and U profiles, a cube, a dynamic spectrum or a workspace.",
            role="faint",
        )
        grid = QGridLayout()
        self.examples: dict[str, QCommandLinkButton] = {}
        offered = {
            name: ((each.title, each.description), partial(opener.open_example, name))
            for name, each in EXAMPLES.items()
        }
        offered["survey"] = SURVEY, partial(opener.open_survey)
        offered["radio_galaxy"] = RADIO_GALAXY, partial(opener.open_radio_galaxy)
        for k, (name, (texts, open_it)) in enumerate(offered.items()):
            self.examples[name] = link = QCommandLinkButton(*texts)
            link.setFixedWidth(340)
            link.setIcon(QIcon(str(ICON)))
            link.setCursor(Qt.CursorShape.PointingHandCursor)
            link.clicked.connect(lambda _=False, open_it=open_it: open_it())
            grid.addWidget(link, *divmod(k, 2))
        heading = row(icon, title, None)
        heading.setSpacing(16)
        body = column(
            None,
            heading,
            row(self.open_button, simulate_button, None),
            hint,
            plain_label("Simulated examples", role="heading"),
            grid,
            None,
        )
        body.setSpacing(14)
        self.setLayout(row(None, body, None))
