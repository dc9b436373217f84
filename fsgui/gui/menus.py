"""Menus, the toolbar and shortcuts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, QSize, Qt, Slot
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu, QToolBar, QToolButton

from fsgui.export.kinds import EXPORTS
from fsgui.gui.controllers.exporter import COPIES, Exporter
from fsgui.gui.controllers.fit_controller import FitController
from fsgui.gui.controllers.kernel_loader import KernelLoader
from fsgui.gui.controllers.live_synthesis import LiveSynthesis
from fsgui.gui.controllers.opener import Opener
from fsgui.gui.controllers.places import Places
from fsgui.gui.controllers.sample_controller import SampleController
from fsgui.gui.controllers.saver import Saver
from fsgui.gui.dialogs.channels import BinDialog, MaskRangesDialog
from fsgui.gui.dialogs.help import HelpDialog
from fsgui.gui.dialogs.options import FitOptionsDialog, SynthesisOptionsDialog
from fsgui.gui.dock_area import DockArea
from fsgui.gui.icons import icon
from fsgui.gui.state import AppState
from fsgui.gui.theme import THEMES
from fsgui.gui.widgets.basics import set_role, show_dialog
from fsgui.simulation.examples import EXAMPLES

_Key = QKeySequence.StandardKey
_TOOLS = {
    "open": ("Open", "Open a spectrum, a cube or a workspace"),
    "save": ("Save", "Save the workspace"),
    "undo": ("Undo", "Undo the last change"),
    "redo": ("Redo", "Redo it"),
    "fit": ("Fit", "Fit and rank the models"),
    "auto": ("Auto-fit", "Refit whenever the data, the mask or the settings change"),
    "history": ("History", "Earlier fits and hand fits"),
    "simulate": ("Simulate", "Make a mock spectrum"),
    "monte carlo": ("Monte Carlo", "Fit many noise realisations"),
    "export figure": ("Figure", "Compose the figure for a paper"),
}


@dataclass(frozen=True, kw_only=True)
class Targets:
    """What the menus act on."""

    state: AppState
    fits: FitController
    kernels: KernelLoader
    live: LiveSynthesis
    area: DockArea
    opener: Opener
    saver: Saver
    exporter: Exporter
    places: Places
    theme: str
    set_theme: Callable[[str], None]
    simulate: Callable[[], None]
    sampler: SampleController
    show_posterior: Callable[[], None]
    sample: Callable[[], None]
    show_history: Callable[[], None]
    compose_figure: Callable[[], None]
    monte_carlo: Callable[[], None]
    export_catalogue: Callable[[], None]


class Menus(QObject):
    def __init__(self, window: QMainWindow, targets: Targets) -> None:
        super().__init__(window)
        self._window, self._to, self._state = window, targets, targets.state
        self.actions: dict[str, QAction] = {}
        self._conditions: list[tuple[QAction, Callable[[], bool]]] = []
        bar = window.menuBar()
        self._examples, self._recent, self._export = (
            QMenu("&Examples", window),
            QMenu("Open &Recent", window),
            QMenu("E&xport", window),
        )
        self._fill_file(bar.addMenu("&File"))
        self._fill_edit(bar.addMenu("&Edit"))
        self._fill_view(bar.addMenu("&View"))
        self._fill_analysis(bar.addMenu("&Analysis"))
        help_menu = bar.addMenu("&Help")
        for page, keys in (("Models", "F1"), ("Flags", ""), ("Mouse and Keys", ""), ("How to Cite", "")):
            self._add(help_menu, page, page, partial(self._show_help, page), keys)
        self._fill_toolbar(window.addToolBar("Main"))
        state, fits = self._to.state, self._to.fits
        workers = (fits.worker, fits.batch_worker, fits.sample_worker, self._to.exporter.worker, self._to.saver.worker)
        for signal in (
            state.result_changed,
            state.model_changed,
            state.display_changed,
            self._to.kernels.changed,
            *(w.busy_changed for w in workers),
        ):
            signal.connect(self._enable)
        self._to.places.recent_changed.connect(self._fill_recent)
        self._fill_recent()
        self._enable()

    def _add(
        self,
        menu: QMenu,
        name: str,
        text: str,
        run: Callable[[], Any],
        keys: Any = "",
        when: Callable[[], bool] | None = None,
    ) -> QAction:
        self.actions[name] = action = menu.addAction(text)
        action.setShortcuts(
            QKeySequence.keyBindings(keys) if isinstance(keys, _Key) else [QKeySequence(k) for k in keys.split()]
        )
        action.triggered.connect(lambda: run())
        if when is not None:
            self._conditions.append((action, when))
        return action

    def _has_spectrum(self) -> bool:
        return self._state.spectrum is not None

    def _has_many(self) -> bool:
        return len(self._state.sources or ()) > 1

    def _can_export(self, needs_fit: bool, needs_posterior: bool = False) -> bool:
        if needs_posterior and self._state.posterior is None:
            return False
        return (
            self._state.has_usable_fit if needs_fit else self._has_spectrum()
        ) and not self._to.exporter.worker.is_busy

    def _fill_file(self, menu: QMenu) -> None:
        window, opener, saver = self._window, self._to.opener, self._to.saver
        self._add(menu, "open", "&Open…", opener.choose, _Key.Open)
        self._add(menu, "open folder", "Open a &Folder of Images…", opener.choose_folder)
        self._add(menu, "join", "&Join Another Band…", opener.choose_bands, "Ctrl+J", self._has_spectrum)
        menu.addMenu(self._recent)
        menu.addMenu(self._examples)
        for name, example in EXAMPLES.items():
            self._add(self._examples, name, example.title, partial(opener.open_example, name)).setToolTip(
                example.description
            )
        self._examples.setToolTipsVisible(True)
        self._add(menu, "preview", "&Import Preview…", opener.reopen_preview, "Ctrl+I", self._has_spectrum)
        menu.addSeparator()

        def can_save() -> bool:
            return self._state.sources is not None and not saver.worker.is_busy

        self._add(menu, "save", "&Save Workspace", saver.save, _Key.Save, can_save)
        self._add(menu, "save as", "Save Workspace &As…", lambda: saver.save(choose=True), "Ctrl+Shift+S", can_save)
        menu.addMenu(self._export)
        for kind, export in EXPORTS.items():
            if kind != "workspace":
                self._add(
                    self._export,
                    f"export {kind}",
                    f"{export.title}…",
                    self._to.compose_figure if kind == "figure" else partial(self._to.exporter.choose, kind),
                    "Ctrl+P" * (kind == "figure"),
                    when=partial(self._can_export, export.needs_fit, export.needs_posterior),
                )
        self._add(
            self._export, "catalogue", "Catalogue of all sources…", self._to.export_catalogue, when=self._has_many
        )
        self._export.addSeparator()
        menu.addSeparator()
        self._add(menu, "quit", "&Quit", window.close, "Ctrl+Q")

    def _fill_edit(self, menu: QMenu) -> None:
        state = self._state
        self.actions["undo"], self.actions["redo"] = (
            state.undo_stack.createUndoAction(self),
            state.undo_stack.createRedoAction(self),
        )
        for name, keys in (("undo", _Key.Undo), ("redo", _Key.Redo)):
            self.actions[name].setShortcuts(keys)
            menu.addAction(self.actions[name])
        menu.addSeparator()
        self._add(
            menu,
            "mask",
            "&Mask Channels",
            lambda: state.set_display(is_masking=not state.display.is_masking),
            "M",
            self._has_spectrum,
        ).setCheckable(True)
        self._add(
            menu,
            "mask ranges",
            "Mask &Frequency Ranges…",
            lambda: show_dialog(MaskRangesDialog(self._window, state)),
            "Ctrl+M",
            self._has_spectrum,
        )
        self._add(menu, "outliers", "Suggest &Outliers", self._to.area.data.suggest, "Ctrl+L", self._has_spectrum)
        self._add(
            menu,
            "unmask",
            "&Unmask All",
            state.unmask_all,
            "",
            self._has_spectrum,
        )
        self._add(menu, "bin", "&Bin Channels…", self._ask_for_bins, "Ctrl+B", self._has_spectrum)
        menu.addSeparator()
        for what, text in COPIES.items():
            shortcut = "Ctrl+Shift+C" if what == "parameters" else ""
            when = partial(self._can_export, what in ("parameters", "latex"))
            self._export.addAction(
                self._add(menu, f"copy {what}", f"Copy {text}", partial(self._to.exporter.copy, what), shortcut, when)
            )

    def _fill_view(self, menu: QMenu) -> None:
        state = self._state
        themes, group = menu.addMenu("&Theme"), QActionGroup(self)
        for name, text in THEMES.items():
            action = group.addAction(self._add(themes, f"theme {name}", text, partial(self._to.set_theme, name)))
            action.setCheckable(True)
            action.setChecked(name == self._to.theme)
        panels = menu.addMenu("&Panels")
        for dock in self._to.area.docks.values():
            panels.addAction(dock.toggleViewAction())
        views = self._to.opener.views
        self._add(menu, "data view", "&Sky or Waterfall…", views.show, "Ctrl+K", lambda: views.is_available)
        self._add(menu, "reset layout", "&Reset the Layout", self._to.area.reset_layout, when=self._has_spectrum)
        menu.addSeparator()
        self._add(
            menu,
            "peak",
            "Cursor to the Highest Pea&k",
            lambda: self._to.live.move_cursor(None),
            "P",
            self._has_spectrum,
        )
        self._add(menu, "previous", "Pre&vious Source", lambda: state.go_to(state.index - 1), "PgUp", self._has_many)
        self._add(menu, "next", "&Next Source", lambda: state.go_to(state.index + 1), "PgDown", self._has_many)

    def _fill_analysis(self, menu: QMenu) -> None:
        state, window, fits = self._state, self._window, self._to.fits
        self._add(menu, "fit", "&Fit", fits.fit, "F5 Ctrl+Return", self._has_spectrum)
        self._add(menu, "stop", "&Stop", fits.stop, "Esc", lambda: fits.is_busy)
        auto = self._add(
            menu, "auto", "&Auto-fit", lambda: fits.set_auto_fit(self.actions["auto"].isChecked()), "Ctrl+F5"
        )
        auto.setCheckable(True)
        auto.setChecked(fits.auto_fit)
        self._add(menu, "fit all", "Fit A&ll Sources", fits.fit_all, "Shift+F5", self._has_many)
        self._add(menu, "edit", "&Edit the Model", self._to.area.show_editor, "Ctrl+E", lambda: state.model is not None)
        self._add(menu, "history", "&History of Fits…", self._to.show_history, "Ctrl+H", self._has_spectrum)
        self._add(menu, "sample", "Sample the &Posterior", self._to.sample, "F6", lambda: self._to.sampler.can_sample)
        self._add(
            menu, "posterior", "Posterior and E&vidence…", self._to.show_posterior, "Shift+F6", self._has_spectrum
        )
        menu.addSeparator()
        self._add(menu, "load models", "Loa&d Models…", self._to.opener.choose_models)
        self._add(menu, "fit options", "Fit &Options…", lambda: show_dialog(FitOptionsDialog(window, state)))
        self._add(
            menu, "rm options", "&RM Spectrum Options…", lambda: show_dialog(SynthesisOptionsDialog(window, state))
        )
        menu.addSeparator()
        self._add(menu, "simulate", "S&imulate…", self._to.simulate, "Ctrl+N")
        self._add(
            menu,
            "monte carlo",
            "&Monte Carlo…",
            self._to.monte_carlo,
            "Ctrl+Shift+M",
            when=lambda: self._to.kernels.is_ready,
        )

    def _fill_toolbar(self, bar: QToolBar) -> None:
        bar.setObjectName("toolbar")
        bar.setMovable(False)
        bar.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        bar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        bar.setIconSize(QSize(18, 18))
        self._with_icons: dict[str, QAction | QToolButton] = {}
        self._icon_colour = ""
        for item in (
            "open",
            self._examples,
            "save",
            None,
            "undo",
            "redo",
            None,
            "fit",
            "auto",
            "history",
            None,
            "simulate",
            "monte carlo",
            None,
            "export figure",
            self._export,
        ):
            if item is None:
                bar.addSeparator()
            elif isinstance(item, str):
                self._with_icons[item] = action = self.actions[item]
                action.setIconText(_TOOLS[item][0])
                action.setIconVisibleInMenu(False)
                action.setToolTip(
                    f"{_TOOLS[item][1]} ({action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)})"
                )
                bar.addAction(action)
            else:
                opener = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
                opener.setText(item.title().replace("&", "") + " ▾")
                opener.setMenu(item)
                opener.setToolButtonStyle(bar.toolButtonStyle())
                self._with_icons[item.title().replace("&", "").lower()] = opener
                bar.addWidget(opener)
        self.fit_button = bar.widgetForAction(self.actions["fit"])
        set_role(self.fit_button, "primary")

    def _ask_for_bins(self) -> None:
        if (entry := self._state.entry) is not None:
            show_dialog(BinDialog(self._window, *entry.before_binning, self._to.opener.reshaper.bin))

    def _show_help(self, page: str) -> None:
        show_dialog(HelpDialog(self._window, page), modal=False)

    @Slot()
    def _fill_recent(self) -> None:
        self._recent.clear()
        for name in self._to.places.recent:
            self._recent.addAction(name.replace("&", "&&"), partial(self._to.opener.open, [Path(name)]))
        self._recent.setEnabled(not self._recent.isEmpty())

    @Slot()
    def _enable(self) -> None:
        for action, condition in self._conditions:
            action.setEnabled(condition())
        if self._icon_colour != (ink := self._state.display.palette.ink):
            self._icon_colour = ink
            for name, holder in self._with_icons.items():
                holder.setIcon(icon(name, "white" if name == "fit" else ink))
        self.actions["mask"].setChecked(self._state.display.is_masking)
