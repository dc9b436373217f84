"""The models, the mouse and keys, and how to cite."""

from __future__ import annotations

from html import escape

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QTabWidget, QTextBrowser, QWidget

from fsgui.fitting.ranking.verdict import REASONS
from fsgui.fitting.results.model_fit import FLAGS
from fsgui.gui.widgets.basics import column
from fsgui.models.registry import TYPES
from fsgui.version import __version__

_CONTROLS = {
    "F5, Esc": "Fit; stop",
    "M, or hold Shift": "Mask: drag over a range or click a point in a channel plot. Do it again to unmask",
    "Drag, wheel": "Pan and zoom a plot. Over an axis, that axis alone",
    "Double-click": "Let a plot or a table fill the window, and go back",
    "Home": "Reset a plot's view",
    "Right-click": "Typed limits, log axes and box zoom",
    "Click in a legend": "Hide or show that series",
    "Click, drag or ←/→ in the RM spectrum": "Move the cursor that the Argand diagram follows",
    "P": "Put the cursor on the highest peak",
    "Page Up, Page Down": "Previous and next source",
    "Alt+T, Alt+C": "The taper; the number of components",
    "Tab, Space": "Move through the controls and the model grid; switch one",
}


def _table(rows: list[tuple[str, ...]]) -> str:
    cells = "".join(
        f"<tr><td><b>{first}</b></td>{''.join(f'<td>{cell}</td>' for cell in rest)}</tr>" for first, *rest in rows
    )
    return f"<table cellpadding='5'>{cells}</table>"


def _pages() -> dict[str, str]:
    models = [
        (f"{n}&nbsp;{escape(kind.name)}", f"{escape(kind.description)}<br>{kind.formula}") for n, kind in TYPES.items()
    ]
    flags = [(f"{flag}&nbsp;✗" if flag in REASONS else flag, text) for flag, text in FLAGS.items()]
    return {
        "Models": "<p>A model is a sum of components. Each is (Q<sub>ref</sub> + iU<sub>ref</sub>) "
        f"(ν/ν<sub>ref</sub>)<sup>α</sup> times the factor of its type. sinc(x) is sin(x)/x.</p>{_table(list(models))}",
        "Flags": f"<p>Those marked ✗ can set a fit aside.</p>{_table(list(flags))}",
        "Mouse and Keys": _table(list(_CONTROLS.items())),
        "How to Cite": f"<p>This is fsgui {__version__}, under the MIT licence. It implements, and you should cite:</p>"
        "<p>Schnitzeler, D. H. F. M. 2018, “Finding a complex polarized signal in wide-band radio data”, "
        "Monthly Notices of the Royal Astronomical Society, doi:10.1093/mnras/stx2754.</p>"
        "<p>Name the fsgui version and the search as well: the default, thorough search goes beyond the paper's. "
        "Every export records both.</p>",
    }


class HelpDialog(QDialog):
    def __init__(self, parent: QWidget, page: str) -> None:
        super().__init__(parent)
        self.setWindowTitle("fsgui help")
        self.tabs, pages = QTabWidget(), _pages()
        for title, text in pages.items():
            browser = QTextBrowser()
            browser.setHtml(text)
            self.tabs.addTab(browser, title)
        self.tabs.setCurrentIndex(list(pages).index(page))
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close, self)
        buttons.rejected.connect(self.reject)
        self.setLayout(column(self.tabs, buttons, margin=10))
        self.resize(680, 520)
