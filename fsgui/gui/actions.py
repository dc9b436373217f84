"""The window's actions. Each is one row: its place in the menus, its shortcuts, when it is enabled, and its button."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QMainWindow

from fsgui.export.kinds import EXPORT_GROUPS, EXPORTS
from fsgui.gui.controllers.dialog_opener import DialogOpener
from fsgui.gui.controllers.files.exporter import Exporter
from fsgui.gui.controllers.files.places import Places
from fsgui.gui.controllers.files.saver import Saver
from fsgui.gui.controllers.fit_controller import FitController
from fsgui.gui.controllers.kernel_loader import KernelLoader
from fsgui.gui.controllers.live_synthesis import LiveSynthesis
from fsgui.gui.controllers.opener import Opener
from fsgui.gui.controllers.sample_controller import SampleController
from fsgui.gui.dock_area import DockArea
from fsgui.gui.menus import SEPARATOR, Action, ListMenu, Menu, Menus, QtAction, Tool
from fsgui.gui.state import AppState
from fsgui.gui.theme import THEMES
from fsgui.simulation.examples import EXAMPLES

_Key = QKeySequence.StandardKey
# The toolbar's groups, from the left.
_FILES, _UNDOING, _FITTING, _SIMULATING, _EXPORTING = range(5)


@dataclass(frozen=True, kw_only=True)
class Targets:
    """The parts of the window that actions work on."""

    window: QMainWindow
    state: AppState
    area: DockArea
    dialogs: DialogOpener
    exporter: Exporter
    fits: FitController
    kernels: KernelLoader
    live: LiveSynthesis
    opener: Opener
    places: Places
    sampler: SampleController
    saver: Saver
    theme: Callable[[], str]
    set_theme: Callable[[str], None]


def action_table(to: Targets) -> list[Menu]:
    state, dialogs, opener, fits = to.state, to.dialogs, to.opener, to.fits

    def has_spectrum() -> bool:
        return state.spectrum is not None

    def has_many() -> bool:
        return len(state.sources or ()) > 1

    def has_theme(name: str) -> bool:
        return to.theme() == name

    def can_save() -> bool:
        return state.sources is not None and not to.saver.worker.is_busy

    def has_fit() -> bool:
        return state.has_usable_fit

    def can_export(kind: str) -> bool:
        if EXPORTS[kind].needs_posterior and state.posterior is None:
            return False
        return has_fit() if EXPORTS[kind].needs_fit else has_spectrum()

    def export(kind: str) -> Action:
        name, text, when = f"export {kind}", f"{EXPORTS[kind].title}…", partial(can_export, kind)
        if kind != "figure":
            return Action(name, text, partial(to.exporter.choose, kind), when=when)
        tool = Tool(_EXPORTING, "Figure", "image-outline", "Compose the figure for a paper")
        return Action(name, text, dialogs.compose_figure, "Ctrl+P", when, tool=tool)

    # fmt: off
    copies = [
        Action("copy parameters", "Copy Parameters", lambda: to.exporter.copy("parameters"), "Ctrl+Shift+C",
               has_fit),
        Action("copy latex", "Copy Parameters as LaTeX", lambda: to.exporter.copy("latex"), when=has_fit),
        Action("copy python", "Copy as Python", lambda: to.exporter.copy("python"), when=has_spectrum),
        Action("copy command", "Copy as Command", lambda: to.exporter.copy("command"), when=has_spectrum),
    ]
    return [
        Menu("&File", [
            Action("open", "&Open…", opener.choose, _Key.Open,
                   tool=Tool(_FILES, "Open", "folder-open-outline", "Open a spectrum, a cube or a workspace")),
            Action("open folder", "Open a &Folder of Images…", opener.choose_folder),
            Action("join", "&Join Another Band…", opener.choose_bands, "Ctrl+J", has_spectrum),
            ListMenu("Open &Recent", lambda: to.places.recent, lambda name: opener.open([Path(name)])),
            Menu("&Examples", [
                Action(name, example.title, partial(opener.open_example, name), tip=example.description)
                for name, example in EXAMPLES.items()
            ], tool=Tool(_FILES, "Examples", "star-outline")),
            Action("preview", "&Import Preview…", opener.reopen_preview, "Ctrl+I", has_spectrum),
            SEPARATOR,
            Action("save", "&Save Workspace", to.saver.save, _Key.Save, can_save,
                   tool=Tool(_FILES, "Save", "content-save-outline", "Save the workspace")),
            Action("save as", "Save Workspace &As…", lambda: to.saver.save(choose=True), "Ctrl+Shift+S", can_save),
            Menu("E&xport", [
                *(Menu(group, [export(kind) for kind in kinds]) for group, kinds in EXPORT_GROUPS.items()),
                Menu("&Copy", copies),
                SEPARATOR,
                Action("catalogue", "Catalogue of all sources…", dialogs.export_catalogue, when=has_many),
            ], tool=Tool(_EXPORTING, "Export", "export-variant")),
            SEPARATOR,
            Action("quit", "&Quit", to.window.close, "Ctrl+Q"),
        ]),
        Menu("&Edit", [
            QtAction("undo", state.undo_stack.createUndoAction(to.window), _Key.Undo,
                     tool=Tool(_UNDOING, "Undo", "undo", "Undo the last change")),
            QtAction("redo", state.undo_stack.createRedoAction(to.window), _Key.Redo,
                     tool=Tool(_UNDOING, "Redo", "redo", "Redo it")),
            SEPARATOR,
            Action("mask", "&Mask Channels", lambda: state.set_display(is_masking=not state.display.is_masking), "M",
                   has_spectrum, checked=lambda: state.display.is_masking),
            Action("mask ranges", "Mask &Frequency Ranges…", dialogs.mask_ranges, "Ctrl+M", has_spectrum),
            Action("outliers", "Suggest &Outliers", to.area.data.suggest, "Ctrl+L", has_spectrum),
            Action("unmask", "&Unmask All", state.unmask_all, when=has_spectrum),
            Action("convention", "Angle &Convention and Smoothing…", dialogs.mend_convention, when=has_spectrum),
            Action("bin", "&Bin Channels…", dialogs.bin_channels, "Ctrl+B", has_spectrum),
            SEPARATOR,
            *copies,
        ]),
        Menu("&View", [
            Menu("&Theme", [
                Action(f"theme {name}", text, partial(to.set_theme, name), checked=partial(has_theme, name))
                for name, text in THEMES.items()
            ], is_choice=True),
            Menu("&Panels", [
                QtAction(f"panel {title}", dock.toggleViewAction()) for title, dock in to.area.docks.items()
            ]),
            Action("data view", "&Sky or Waterfall", opener.views.show, "Ctrl+K", lambda: opener.views.is_available),
            Action("reset layout", "&Reset the Layout", to.area.reset_layout, when=has_spectrum),
            SEPARATOR,
            Action("peak", "Cursor to the Highest Pea&k", lambda: to.live.move_cursor(None), "P", has_spectrum),
            Action("previous", "Pre&vious Source", lambda: state.go_to(state.index - 1), "PgUp", has_many),
            Action("next", "&Next Source", lambda: state.go_to(state.index + 1), "PgDown", has_many),
        ]),
        Menu("&Analysis", [
            Action("fit", "&Fit", fits.fit, "F5 Ctrl+Return", has_spectrum,
                   tool=Tool(_FITTING, "Fit", "play", "Fit and rank the models")),
            Action("stop", "&Stop", fits.stop, "Esc", lambda: fits.is_busy),
            Action("auto", "&Auto-fit", lambda: fits.set_auto_fit(not fits.auto_fit), "Ctrl+F5",
                   checked=lambda: fits.auto_fit,
                   tool=Tool(_FITTING, "Auto-fit", "autorenew",
                             "Refit whenever the data, the mask or the settings change")),
            Action("fit all", "Fit A&ll Sources", fits.fit_all, "Shift+F5", has_many),
            Action("edit", "&Edit the Model", to.area.show_editor, "Ctrl+E", lambda: state.model is not None),
            Action("history", "&History of Fits…", dialogs.show_history, "Ctrl+H", has_spectrum,
                   tool=Tool(_FITTING, "History", "history", "Earlier fits and hand fits")),
            Action("sample", "Sample the &Posterior", dialogs.sample, "F6", lambda: to.sampler.can_sample),
            Action("posterior", "Posterior and E&vidence…", dialogs.show_posterior, "Shift+F6", has_spectrum),
            Action("robustness", "Check Ro&bustness", fits.check_robustness, "F7", lambda: fits.can_check_robustness),
            Action("settle", "What Would Se&ttle It?", fits.settle, "", lambda: fits.can_settle),
            SEPARATOR,
            Action("load models", "Loa&d Models…", opener.choose_models),
            Action("fit options", "Fit &Options…", dialogs.show_fit_options),
            Action("rm options", "&RM Spectrum Options…", dialogs.show_rm_options),
            SEPARATOR,
            Action("simulate", "S&imulate…", dialogs.simulate, "Ctrl+N",
                   tool=Tool(_SIMULATING, "Simulate", "flask-outline", "Make a mock spectrum")),
            Action("monte carlo", "&Monte Carlo…", dialogs.show_monte_carlo, "Ctrl+Shift+M",
                   lambda: to.kernels.is_ready,
                   tool=Tool(_SIMULATING, "Monte Carlo", "dice-5-outline", "Fit many noise realisations")),
        ]),
        Menu("&Help", [
            Action("Models", "Models", lambda: dialogs.show_help("Models"), "F1"),
            Action("Hoyt Ellipse", "The Hoyt Ellipse", lambda: dialogs.show_help("Hoyt Ellipse")),
            Action("Taper", "The Taper", lambda: dialogs.show_help("Taper")),
            Action("Flags", "Flags", lambda: dialogs.show_help("Flags")),
            Action("Mouse and Keys", "Mouse and Keys", lambda: dialogs.show_help("Mouse and Keys")),
            Action("How to Cite", "How to Cite", lambda: dialogs.show_help("How to Cite")),
        ]),
    ]
    # fmt: on


def make_menus(to: Targets) -> Menus:
    menus = Menus(to.window, to.state, action_table(to))
    workers = (to.fits.worker, to.fits.batch_worker, to.fits.sample_worker, to.saver.worker)
    # Whatever a row's `when` or `checked` reads must announce its changes through one of these.
    for signal in (
        to.state.result_changed,
        to.state.model_changed,
        to.state.display_changed,
        to.kernels.changed,
        *(worker.busy_changed for worker in workers),
    ):
        signal.connect(menus.refresh)
    to.places.recent_changed.connect(menus.refill_lists)
    return menus
