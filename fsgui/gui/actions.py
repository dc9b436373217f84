"""The window's actions. Each is one row: its place in the menus, its shortcuts, when it is enabled, and its button."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QMainWindow

from fsgui import limits
from fsgui.export.kinds import EXPORT_GROUPS, EXPORTS
from fsgui.gui.controllers.dialog_opener import DialogOpener
from fsgui.gui.controllers.files.exporter import Exporter
from fsgui.gui.controllers.files.places import Places
from fsgui.gui.controllers.files.saver import Saver
from fsgui.gui.controllers.fit_controller import FitController
from fsgui.gui.controllers.kernel_loader import KernelLoader
from fsgui.gui.controllers.live_synthesis import LiveSynthesis
from fsgui.gui.controllers.opener import Opener
from fsgui.gui.controllers.project.editor import ProjectEditor
from fsgui.gui.controllers.project.fitter import ProjectFitter
from fsgui.gui.controllers.project.outputs import ProjectOutputs
from fsgui.gui.controllers.sample_controller import SampleController
from fsgui.gui.dock_area import DockArea
from fsgui.gui.menus import SEPARATOR, Action, ListMenu, Menu, Menus, QtAction, Row, Tool
from fsgui.gui.state import AppState
from fsgui.gui.theme import THEMES
from fsgui.settings import ATLAS_LAYOUTS
from fsgui.simulation.examples import EXAMPLES, RADIO_GALAXY, SURVEY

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
    editor: ProjectEditor
    fitter: ProjectFitter
    outputs: ProjectOutputs
    theme: Callable[[], str]
    set_theme: Callable[[str], None]


def action_table(to: Targets) -> list[Menu]:
    state, dialogs, opener, fits, editor = to.state, to.dialogs, to.opener, to.fits, to.editor

    def has_spectrum() -> bool:
        return state.spectrum is not None

    def has_many() -> bool:
        return state.has_many

    def has_project() -> bool:
        return bool(state.project)

    def has_own_settings() -> bool:
        return has_project() and any(state.project[k].overrides for k in editor.targets)

    def show_plot() -> None:
        to.area.show_plot()
        if len(state.listed) <= limits.MAX_PROJECT_SOURCES:
            to.fitter.complete(state.listed)

    def has_theme(name: str) -> bool:
        return to.theme() == name

    def can_save() -> bool:
        return has_project() and not to.saver.worker.is_busy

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
    together: list[Row] = [
        Action("table", "&Table of Sources…", dialogs.show_table, "Ctrl+T", has_project,
               tip="A table for a paper: LaTeX, CSV, ECSV, FITS or RMTable"),
        Menu("At&las", [
            Action(f"atlas {layout}", f"{text}…", partial(to.outputs.choose_atlas, layout), when=has_project,
                   tip=f"One PDF. {text}")
            for layout, text in ATLAS_LAYOUTS.items()
        ]),
    ]
    return [
        Menu("&File", [
            Action("open", "&Open…", opener.choose, _Key.Open,
                   tool=Tool(_FILES, "Open", "folder-open-outline", "Open spectra, a cube or a workspace")),
            Action("open folder", "Open a &Folder…", opener.choose_folder),
            Action("join", "&Join Another Band…", opener.choose_bands, "Ctrl+J", has_spectrum),
            ListMenu("Open &Recent", lambda: to.places.recent, lambda name: opener.open([Path(name)])),
            Menu("&Examples", [
                *(Action(name, example.title, partial(opener.open_example, name), tip=example.description)
                  for name, example in EXAMPLES.items()),
                Action("survey", SURVEY[0], opener.open_survey, tip=SURVEY[1]),
                Action("radio_galaxy", RADIO_GALAXY[0], opener.open_radio_galaxy, tip=RADIO_GALAXY[1]),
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
                *together,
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
        ]),
        Menu("&Sources", [
            Action("add", "Add &Files…", lambda: opener.choose(adds=True), "Ctrl+Shift+O", has_project),
            Action("add folder", "Add a F&older…", lambda: opener.choose_folder(adds=True), when=has_project),
            Action("remove", "&Remove from the Project", editor.remove, "Ctrl+Del", has_many),
            SEPARATOR,
            Action("previous", "Pre&vious Source", lambda: state.go_to(state.neighbour(-1)), "PgUp", has_many),
            Action("next", "&Next Source", lambda: state.go_to(state.neighbour(1)), "PgDown", has_many),
            SEPARATOR,
            Action("adopt", "&Adopt This Model", editor.toggle_adoption, "A", has_fit, lambda: editor.is_adopted),
            Action("relabel", "Name and &Date…", dialogs.relabel, "F2", has_spectrum),
            Action("apply", "Apply This &Mask or Settings to the Selected…", dialogs.apply_to_selection,
                   when=lambda: has_spectrum() and bool(editor.others)),
            Action("reset settings", "R&eset Their Settings", lambda: editor.reset_settings(editor.targets),
                   when=has_own_settings),
            SEPARATOR,
            Action("fit all", "F&it All", to.fitter.fit_all, "Shift+F5", has_many),
            Action("joint", "&Joint Fit…", dialogs.show_joint_fits, when=lambda: has_many() or bool(state.joint_fits),
                   tip="Is the RM the same in all epochs? Fit one model to several sources"),
            Action("plot", "&Plot of Sources", show_plot, when=has_many, tip="Any column against another"),
            *together,
        ]),
        Menu("&Analysis", [
            Action("fit", "&Fit", fits.fit, "F5 Ctrl+Return", has_spectrum,
                   tool=Tool(_FITTING, "Fit", "play", "Fit and rank the models")),
            Action("stop", "&Stop", fits.stop, "Esc", lambda: fits.is_busy),
            Action("auto", "&Auto-fit", lambda: fits.set_auto_fit(not fits.auto_fit), "Ctrl+F5",
                   checked=lambda: fits.auto_fit,
                   tool=Tool(_FITTING, "Auto-fit", "autorenew",
                             "Refit whenever the data, the mask or the settings change")),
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
    workers = (*to.fits.stoppable, to.saver.worker)
    # Whatever a row's `when` or `checked` reads must announce its changes through one of these.
    for signal in (
        to.state.result_changed,
        to.state.model_changed,
        to.state.display_changed,
        to.state.listing_changed,
        to.state.joint_fits_changed,
        to.kernels.changed,
        *(worker.busy_changed for worker in workers),
    ):
        signal.connect(menus.refresh)
    to.places.recent_changed.connect(menus.refill_lists)
    to.area.sources.offer(
        [menus.actions[name] for name in ("apply", "reset settings", "joint", "relabel", "add", "remove")],
        {"Table": menus.actions["table"], "Plot": menus.actions["plot"], "Atlas": menus.actions["atlas panel"]}
        | {"Joint": menus.actions["joint"]},
    )
    return menus
