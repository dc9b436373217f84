"""The models, the ellipse, the taper, the mouse and keys, and how to cite."""

from __future__ import annotations

from functools import partial
from html import escape
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QTabWidget, QTextBrowser, QWidget

from fsgui.export.figures.palette import Palette
from fsgui.fitting.ranking.verdict import REASONS
from fsgui.fitting.results.model_fit import FLAGS
from fsgui.gui.widgets.basics import column
from fsgui.gui.widgets.figure_view import FigureView
from fsgui.models.registry import TYPES
from fsgui.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
    "Click in the model grid": "On a name: show its best fit. On a switch: allow or forbid that type",
    "Tab, Space": "Move through the controls and the model grid; switch one",
}
_ELLIPSE = """
<p>The Argand diagram shows the polarization at the RM of the <b>cursor</b>. Drag the cursor in the RM spectrum, and
the diagram follows. The long arrow is the vector Q + iU. Its length L is the height of the RM spectrum there.</p>
<p>The ellipses about its tip are the noise, at 1σ, 2σ and 3σ and at true scale. They hold 39%, 86% and 99% of it. The
short arrow is σ, the extent of the first ellipse along the vector, and <b>S/N is L over σ</b>. If the origin lies
inside an ellipse, noise can explain the vector. When the ellipses are too small to see, an inset enlarges them.</p>
<p>If Q and U are equally noisy the ellipse is a circle. If not, the S/N depends on the vector's direction, so the 5σ
line in the RM spectrum bends. A high S/N can also be the sidelobe of another peak: try a taper.</p>"""
_TAPER = """
<p>The sharp ends of a band give every peak in the RM spectrum sidelobes, which can hide a faint source or pass for
one. A <b>taper</b> lowers the weights towards both ends. Its value is the share of the λ² span over which they
fall.</p>
<p>It has a price: the peaks grow wider, and the noise rises. The third plot under the RM spectrum shows all three
against the taper. Take the least that clears the sidelobes from what you want to see. A real peak stays put as you
drag the slider, while sidelobes move and shrink. A taper does little against the sidelobes of a gap within the
band.</p>
<p>The fit needs no taper, because its models include the sidelobes. It is tapered only if you tick <b>Fit
too</b>.</p>"""
_FIGURES = {"Hoyt Ellipse": "ellipse_figure", "Taper": "taper_figure"}


def _figure(name: str, colours: Palette) -> Figure:
    from fsgui.export.figures import help_figures, styling  # brings matplotlib

    return styling.in_palette(getattr(help_figures, name)(), colours)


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
        "Hoyt Ellipse": _ELLIPSE,
        "Taper": _TAPER,
        "Flags": f"<p>Those marked ✗ can set a fit aside.</p>{_table(list(flags))}",
        "Mouse and Keys": _table(list(_CONTROLS.items())),
        "How to Cite": f"<p>This is fsgui {__version__}, under the MIT licence. It implements, and you should cite:</p>"
        "<p>Schnitzeler, D. H. F. M. 2018, “Finding a complex polarized signal in wide-band radio data”, "
        "Monthly Notices of the Royal Astronomical Society, doi:10.1093/mnras/stx2754.</p>"
        "<p>Name the fsgui version and the search as well: the default, thorough search goes beyond the paper's. "
        "Every export records both.</p>",
    }


class HelpDialog(QDialog):
    def __init__(self, parent: QWidget, page: str, colours: Palette) -> None:
        super().__init__(parent)
        self.setWindowTitle("fsgui help")
        self.tabs, pages = QTabWidget(), _pages()
        for title, text in pages.items():
            browser = QTextBrowser()
            browser.setHtml(text)
            layout = column(browser, margin=0, stretch=browser)
            if title in _FIGURES:
                picture = FigureView(f"A picture for: {title}")
                picture.show_figure(partial(_figure, _FIGURES[title], colours))
                self.finished.connect(picture.worker.close)
                layout.insertWidget(0, picture, 1)
            holder = QWidget()
            holder.setLayout(layout)
            self.tabs.addTab(holder, title)
        self.tabs.setCurrentIndex(list(pages).index(page))
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close, self)
        buttons.rejected.connect(self.reject)
        self.setLayout(column(self.tabs, buttons, margin=10))
        self.resize(720, 640)
