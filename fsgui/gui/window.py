"""The main window: it wires the parts together."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QSettings, QSize, QTimer, Slot
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QGuiApplication, QIcon
from PySide6.QtWidgets import QDialog, QFrame, QMainWindow, QStackedWidget, QWidget

from fsgui.gui.actions import Targets, make_menus
from fsgui.gui.controllers.dialog_opener import DialogOpener
from fsgui.gui.controllers.files.exporter import Exporter
from fsgui.gui.controllers.files.places import Places
from fsgui.gui.controllers.files.recovery import Recovery
from fsgui.gui.controllers.files.saver import Saver
from fsgui.gui.controllers.fit_controller import FitController
from fsgui.gui.controllers.kernel_loader import KernelLoader
from fsgui.gui.controllers.live_synthesis import LiveSynthesis
from fsgui.gui.controllers.opener import Opener
from fsgui.gui.controllers.project.editor import ProjectEditor
from fsgui.gui.controllers.project.fitter import ProjectFitter
from fsgui.gui.controllers.project.outputs import ProjectOutputs
from fsgui.gui.controllers.sample_controller import SampleController
from fsgui.gui.controllers.saved_view import SavedView
from fsgui.gui.controllers.worker import Worker
from fsgui.gui.dock_area import DockArea
from fsgui.gui.resource_files import ICON
from fsgui.gui.start_view import StartView
from fsgui.gui.state import AppState
from fsgui.gui.status_bar import StatusBar
from fsgui.gui.theme import THEMES, apply_theme, palette_for
from fsgui.gui.views.scatter import ScatterView
from fsgui.gui.widgets.basics import button, column, plain_label, row

_FIRST_SIZE, _FRAME = QSize(1440, 900), QSize(0, 40)


class MainWindow(QMainWindow):
    def __init__(self, preferences: QSettings) -> None:
        super().__init__()
        self._preferences, self._is_laid_out, self._may_close = preferences, False, False
        self.state = state = AppState(self)
        self.kernels = KernelLoader(self)
        self.live = LiveSynthesis(state, self.kernels)
        self.fits = FitController(state, self.kernels)
        self.fits.auto_fit = bool(preferences.value("auto_fit", True, bool))
        self.sampler = SampleController(state, self.fits)
        self.set_theme(str(preferences.value("theme", "system")))
        self.editor, self.fitter = ProjectEditor(state), ProjectFitter(state, self.fits, self.kernels)
        self.area = DockArea(state, self.live, self.fits, self.editor, self.fitter)

        self.places, view = Places(state, self, preferences), SavedView(state, self.live, self.area)
        self.saver = Saver(state, self, self.places, view)
        self.opener = Opener(state, self, self.places, self.saver, view, self.editor)
        self.recovery = Recovery(state, self, self.saver, self.opener.open_copy)
        self.exporter = Exporter(state, self.places)
        self.outputs = ProjectOutputs(state, self.fits, self.fitter, self.exporter, self.places)
        self.scatter = ScatterView(state, self.outputs)
        self.area.plot_dock.setWidget(self.scatter)
        self.dialogs = DialogOpener(
            state,
            self,
            fits=self.fits,
            sampler=self.sampler,
            opener=self.opener,
            exporter=self.exporter,
            places=self.places,
            view=view,
            editor=self.editor,
            fitter=self.fitter,
            outputs=self.outputs,
        )

        self.start_view = StartView(self.opener, self.dialogs.simulate)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.start_view)
        self._pages.addWidget(self.area)
        self.banner, self.problem = QFrame(), plain_label(wrap=True)
        self.banner.setProperty("role", "bad")
        self.banner.setLayout(
            row(self.problem, button("Dismiss", "Hide this message.", self.banner.hide), stretch=self.problem)
        )
        self.banner.hide()
        centre = QWidget()
        centre.setLayout(column(self.banner, self._pages, margin=0, stretch=self._pages))
        self.setCentralWidget(centre)
        self.status = StatusBar(
            state, self.fits, self.kernels, self.opener.worker, self.saver.worker, self.exporter.worker
        )
        self.setStatusBar(self.status)
        targets = Targets(
            window=self,
            state=state,
            area=self.area,
            dialogs=self.dialogs,
            exporter=self.exporter,
            fits=self.fits,
            kernels=self.kernels,
            live=self.live,
            opener=self.opener,
            places=self.places,
            sampler=self.sampler,
            saver=self.saver,
            editor=self.editor,
            fitter=self.fitter,
            outputs=self.outputs,
            theme=lambda: self.theme,
            set_theme=self.set_theme,
        )
        self.menus = make_menus(targets)
        self.setWindowIcon(QIcon(str(ICON)))
        self.setAcceptDrops(True)
        self._show_title()
        self.resize((self.screen().availableSize() - _FRAME).boundedTo(_FIRST_SIZE))
        if isinstance(geometry := preferences.value("geometry"), QByteArray):
            self.restoreGeometry(geometry)

        for worker in self.findChildren(Worker):
            worker.failed.connect(state.problem)
        self.area.results.sample_requested.connect(self.dialogs.sample)
        state.problem.connect(self.show_problem)
        state.sources_opened.connect(self._show_work)
        state.modified_changed.connect(self._show_title)
        state.sources_changed.connect(self._show_title)
        self.places.recent_changed.connect(self._show_title)
        self.opener.views.shown.connect(self._show_data_view)
        self.area.pick_abandoned.connect(self.opener.views.follow)
        self.opener.opening.connect(self.banner.hide)
        QGuiApplication.styleHints().colorSchemeChanged.connect(self._follow_system_theme)
        QTimer.singleShot(0, self.kernels, self.kernels.start)
        QTimer.singleShot(0, self.recovery, self.recovery.offer)

    @Slot(str)
    def show_problem(self, text: str) -> None:
        self.problem.setText(text)
        self.banner.show()

    @Slot()
    def _show_title(self) -> None:
        self.setWindowTitle(f"{self.saver.name}[*] – fsgui" if self.saver.name else "fsgui[*]")
        self.setWindowModified(self.state.is_modified)

    @Slot()
    def _show_work(self) -> None:
        self._pages.setCurrentWidget(self.area)
        self._show_title()
        if not self._is_laid_out:
            self._is_laid_out = True
            self.area.resize(self._pages.size())
            self.area.reset_layout()
            if isinstance(layout := self._preferences.value("layout"), QByteArray):
                self.area.restore_layout(layout)

    @Slot(object, bool)
    def _show_data_view(self, view: QWidget | None, fills_window: bool) -> None:
        self._show_work()
        self.area.show_data_view(view, fills_window=fills_window)

    def set_theme(self, theme: str) -> None:
        self.theme = theme if theme in THEMES else "system"
        colours = palette_for(self.theme)
        apply_theme(self, colours)
        self.state.set_display(palette=colours)

    @Slot()
    def _follow_system_theme(self) -> None:
        self.set_theme(self.theme)

    def dragEnterEvent(self, event: QDragEnterEvent, /) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent, /) -> None:
        if paths := [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]:
            self.opener.drop(paths)

    def _close_for_good(self) -> None:
        self._may_close = True
        QTimer.singleShot(0, self, self.close)

    def closeEvent(self, event: QCloseEvent, /) -> None:
        studies, confirm = self.dialogs.monte_carlo, partial(self.saver.after_confirming, self._close_for_good)
        if studies is not None and studies.has_unexported_study and not self._may_close:
            event.ignore()
            studies.after_confirming(confirm)
            return
        if self.state.is_modified and not self._may_close:
            event.ignore()
            confirm()
            return
        preferences = self._preferences
        preferences.setValue("geometry", self.saveGeometry())
        preferences.setValue("theme", self.theme)
        preferences.setValue("auto_fit", self.fits.auto_fit)
        if self._is_laid_out:
            preferences.setValue("layout", self.area.saved_layout())
        self.hide()  # a file that is being read or written is waited for, but out of sight
        self.fits.stop()
        self.kernels.close()
        self.recovery.close()
        for worker in self.findChildren(Worker):
            worker.close()
        for dialog in self.findChildren(QDialog):
            dialog.reject()
        event.accept()
