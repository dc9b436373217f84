"""Opens the window's dialogs, and keeps those whose contents outlast their closing."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Slot
from PySide6.QtWidgets import QDialog, QWidget

from fsgui.gui.controllers.files.exporter import Exporter
from fsgui.gui.controllers.files.places import Places
from fsgui.gui.controllers.fit_controller import FitController
from fsgui.gui.controllers.opener import Opener
from fsgui.gui.controllers.project.editor import ProjectEditor
from fsgui.gui.controllers.project.fitter import ProjectFitter
from fsgui.gui.controllers.project.outputs import ProjectOutputs
from fsgui.gui.controllers.sample_controller import SampleController
from fsgui.gui.controllers.saved_view import SavedView
from fsgui.gui.dialogs.channels import BinDialog, ConventionDialog, MaskRangesDialog
from fsgui.gui.dialogs.figure_export import FigureDialog
from fsgui.gui.dialogs.help import HelpDialog
from fsgui.gui.dialogs.history import HistoryDialog
from fsgui.gui.dialogs.options import FitOptionsDialog, SynthesisOptionsDialog
from fsgui.gui.dialogs.project.joint import JointDialog
from fsgui.gui.dialogs.project.selection import ApplyDialog, LabelDialog
from fsgui.gui.dialogs.project.table import TableDialog
from fsgui.gui.dialogs.robustness import RobustnessDialog
from fsgui.gui.dialogs.simulate import SimulateDialog
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import show_dialog

if TYPE_CHECKING:
    from fsgui.gui.dialogs.monte_carlo import MonteCarloDialog
    from fsgui.gui.dialogs.posterior import PosteriorDialog


class DialogOpener(QObject):
    def __init__(
        self,
        state: AppState,
        window: QWidget,
        *,
        fits: FitController,
        sampler: SampleController,
        opener: Opener,
        exporter: Exporter,
        places: Places,
        view: SavedView,
        editor: ProjectEditor,
        fitter: ProjectFitter,
        outputs: ProjectOutputs,
    ) -> None:
        super().__init__(state)
        self._state, self._window, self._fits, self._sampler = state, window, fits, sampler
        self._opener, self._exporter, self._places, self._view = opener, exporter, places, view
        self._editor, self._fitter, self._outputs = editor, fitter, outputs
        self.monte_carlo: MonteCarloDialog | None = None
        """Kept for its results."""
        self.posterior: PosteriorDialog | None = None
        """Kept since its drawing may go on after it is closed."""
        fits.robustness_asked.connect(self._show_robustness)

    @Slot()
    def _show_robustness(self) -> None:
        self._show_once(RobustnessDialog, lambda: RobustnessDialog(self._window, self._state, self._fits))

    def mend_convention(self) -> None:
        entry, sources = self._state.entry, self._state.file
        if entry is not None and sources is not None:
            show_dialog(
                ConventionDialog(self._window, entry.options or sources.options, self._opener.reshaper.read_again)
            )

    def mask_ranges(self) -> None:
        show_dialog(MaskRangesDialog(self._window, self._state))

    def bin_channels(self) -> None:
        if (entry := self._state.entry) is not None:
            show_dialog(BinDialog(self._window, *entry.before_binning, self._opener.reshaper.bin))

    def show_fit_options(self) -> None:
        show_dialog(FitOptionsDialog(self._window, self._state))

    def show_rm_options(self) -> None:
        show_dialog(SynthesisOptionsDialog(self._window, self._state))

    def show_help(self, page: str) -> None:
        show_dialog(HelpDialog(self._window, page, self._state.display.palette), modal=False)

    def simulate(self) -> None:
        show_dialog(SimulateDialog(self._window, self._state, self._opener.open_simulation))

    def compose_figure(self) -> None:
        show_dialog(FigureDialog(self._window, self._state, self._exporter, self._view.as_figure()))

    def export_catalogue(self) -> None:
        if path := self._places.ask_for_path("Fit all sources into a catalogue", "catalogue.csv", (".csv",)):
            self._fitter.write_catalogue(path)

    def _show_once(self, kind: type[QDialog], make: Callable[[], QDialog]) -> None:
        for dialog in self._window.findChildren(kind):
            if dialog.isVisible():
                dialog.raise_()
                dialog.activateWindow()
                return
        show_dialog(make(), modal=False)

    def show_history(self) -> None:
        self._show_once(HistoryDialog, lambda: HistoryDialog(self._window, self._state))

    def show_table(self) -> None:
        self._show_once(TableDialog, lambda: TableDialog(self._window, self._state, self._fitter, self._outputs))

    def show_joint_fits(self) -> None:
        self._show_once(JointDialog, lambda: JointDialog(self._window, self._state, self._fits, self._outputs))

    def apply_to_selection(self) -> None:
        show_dialog(ApplyDialog(self._window, self._state, self._editor))

    def relabel(self) -> None:
        show_dialog(LabelDialog(self._window, self._state, self._editor))

    def show_monte_carlo(self) -> None:
        from fsgui.gui.dialogs.monte_carlo import MonteCarloDialog  # it brings matplotlib

        self.monte_carlo = self.monte_carlo or MonteCarloDialog(self._window, self._state, self._places)
        self.monte_carlo.show()
        self.monte_carlo.raise_()

    def show_posterior(self) -> None:
        from fsgui.gui.dialogs.posterior import PosteriorDialog  # it brings matplotlib

        self.posterior = self.posterior or PosteriorDialog(
            self._window, self._state, self._fits, self._sampler, self._exporter
        )
        self.posterior.show()
        self.posterior.raise_()

    @Slot()
    def sample(self) -> None:
        self._state.show_rm_tools_model(None)
        self.show_posterior()
        if self._state.posterior is None:
            self._sampler.sample()
