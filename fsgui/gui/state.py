"""Everything that the window shows, in one place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QUndoStack

from fsgui import limits
from fsgui.arrays import Flags
from fsgui.data.corrections import corrected
from fsgui.data.flux_scale import FluxScale
from fsgui.data.spectrum import Spectrum
from fsgui.errors import InputError
from fsgui.export.analysis import Analysis
from fsgui.export.figures.palette import LIGHT, Palette
from fsgui.export.figures.views import is_wide_band
from fsgui.fitting.fit_result import FitResult
from fsgui.fitting.joint.result import JointFit
from fsgui.fitting.posterior.posterior import Posterior
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.gui.redraws import Redraws
from fsgui.gui.undo import Edit, Exchange
from fsgui.models.component import Source
from fsgui.models.grid import Types
from fsgui.models.registry import TYPES
from fsgui.reading.sources import SourceList
from fsgui.settings import FigureSettings, FitSettings, MapSettings, SynthesisSettings, TableSettings
from fsgui.workspace.digest import Digest
from fsgui.workspace.document import Workspace
from fsgui.workspace.entry import EDITED, EDITED_KEY, Entry, is_stale, posterior_key, presented
from fsgui.workspace.history import History, Record, with_hand_fit
from fsgui.workspace.project_edits import Changes, Splice, exchange_fields, samples_with, splice, with_settings
from fsgui.workspace.project_source import MaskChange, Overrides, ProjectSource

# A fit that took longer than this is work worth saving.
_PRECIOUS_SECONDS = 5.0
ALL = -1
"""In place of a source's index: any of them."""


@dataclass(frozen=True)
class Display:
    """How things are drawn. None of it changes a number."""

    palette: Palette = LIGHT
    against_frequency: bool = False
    is_masking: bool = False
    has_log_channels: bool = False


class AppState(QObject):
    sources_opened = Signal()
    sources_changed = Signal()
    """A source was added or taken away, so their indices have changed."""
    listing_changed = Signal()
    """Which sources the list shows, their order, or which of them are selected."""
    table_settings_changed = Signal()
    joint_fits_changed = Signal()
    source_changed = Signal()
    """Another spectrum is shown. `spectrum_changed` follows."""
    spectrum_changed = Signal()
    shared_mask_changed = Signal()
    fit_settings_changed = Signal()
    synthesis_settings_changed = Signal()
    result_changed = Signal()
    """The result, or whether it is stale."""
    model_changed = Signal()
    digest_changed = Signal(int)
    """What the list or a table says of this source, or of ALL."""
    suggestions_changed = Signal()
    display_changed = Signal()
    modified_changed = Signal()
    channel_hovered = Signal(int)
    channel_range_changed = Signal(float, float)
    enlarge_requested = Signal(object)
    problem = Signal(str)
    notice = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.undo_stack = QUndoStack(self)
        self.undo_stack.setUndoLimit(200)
        self.redraws = Redraws(self)
        self.project: list[ProjectSource] = []
        self.index = 0
        self.listed: list[int] = []
        """The sources that the list shows, in its order. Tables, plots and the keyboard follow it."""
        self.chosen: list[int] = []
        """Those that are selected in it."""
        self.default_settings, self.synthesis_settings = FitSettings(), SynthesisSettings()
        self.fit_settings = self.default_settings
        """Those of the present source."""
        self.table_settings, self.joint_fits = TableSettings(), tuple[JointFit, ...]()
        self.map_settings: dict[str, MapSettings] = {}
        """Those of the last maps of each cube, by its file's name."""
        self.display, self.flux_scale = Display(), FluxScale()
        self.selected: Types | None = None
        """None follows the first in the ranking."""
        self.compared: Types | None = None
        self._compared_earlier: ModelFit | None = None
        self.figure = FigureSettings()
        self.rm_tools_model: str | None = None
        """Its posterior is shown in place of the selected model's."""
        self.draft: Source | None = None
        """Parameters that are being edited by hand."""
        self.suggested: Flags | None = None
        self.log_channels: bool | None = None
        """The user's choice of that axis, if any."""
        self.is_modified = False
        self.has_workspace_file = False
        self._corrected: tuple[Any, Any, Spectrum | None] = None, None, None
        self.revision = 0
        """Counts changes, so that a save can tell whether it is still complete when it ends."""

    @property
    def source(self) -> ProjectSource | None:
        return self.project[self.index] if self.project else None

    @property
    def file(self) -> SourceList | None:
        """That of the present source."""
        return self.source.file if self.source else None

    @property
    def has_many(self) -> bool:
        return len(self.project) > 1

    @property
    def entry(self) -> Entry | None:
        return self.source.entry if self.source else None

    @property
    def samples(self) -> list[int]:
        """The sources that are samples of one dynamic spectrum with the present one, if it is such a sample."""
        return samples_with(self.source, self.project) if self.source else []

    def neighbour(self, step: int) -> int | None:
        """The source this many rows further down the list."""
        at = self.listed.index(self.index) + step if self.index in self.listed else 0
        return self.listed[at] if 0 <= at < len(self.listed) else None

    @property
    def spectrum(self) -> Spectrum | None:
        return self.entry.spectrum if self.entry else None

    @property
    def corrected(self) -> Spectrum | None:
        """The spectrum as it is plotted: with any error floor, and without any foreground."""
        spectrum, corrections = self.spectrum, self.fit_settings.corrections()
        if spectrum is not None and self._corrected[:2] != (spectrum, corrections):
            try:
                self._corrected = spectrum, corrections, corrected(spectrum, self.fit_settings)
            except InputError:  # the fit and the RM spectrum say why
                self._corrected = spectrum, corrections, spectrum
        return spectrum and self._corrected[2]

    @property
    def rm_settings(self) -> SynthesisSettings:
        """The RM spectrum's settings, with the errors of the fit."""
        scale = self.result.error_scale if self.result and not self.is_stale else 1.0
        return self.synthesis_settings.beside_fit(self.fit_settings, scale)

    @property
    def result(self) -> FitResult | None:
        return self.entry.result if self.entry else None

    @property
    def is_stale(self) -> bool:
        result, spectrum = self.result, self.spectrum
        return result is not None and spectrum is not None and is_stale(result, spectrum, self.fit_settings)

    def _fit_of(self, key: Types | None) -> ModelFit | None:
        return self.entry.fit_of(key) if self.entry else None

    @property
    def model(self) -> ModelFit | None:
        return self._fit_of(self.selected) or (self.result.fits[0] if self.result and self.result.fits else None)

    @property
    def places(self) -> list[int]:
        """The letter and colour of the shown model's components, then of any that are added by hand."""
        own = self.result.places_of(self.model) if self.result and self.model else []
        return own + [k for k in range(limits.MAX_COMPONENTS) if k not in own]

    def posterior_of(self, model: ModelFit | str | None) -> Posterior | None:
        return self.entry.posteriors.get(posterior_key(model)) if self.entry and model else None

    @property
    def posterior(self) -> Posterior | None:
        return self.posterior_of(self.rm_tools_model or self.model)

    @property
    def comparison(self) -> ModelFit | None:
        return self._compared_earlier or self._fit_of(self.compared)

    @property
    def has_usable_fit(self) -> bool:
        return self.result is not None and self.result.complete and self.model is not None and not self.is_stale

    def analysis(self) -> Analysis:
        """For exports, which never get a stale or unfinished fit."""
        if self.spectrum is None:
            raise InputError("There is no spectrum. Open one first.")
        if not self.has_usable_fit:
            return Analysis(self.spectrum, self.rm_settings, figure=self.figure)
        return Analysis(
            self.spectrum, self.synthesis_settings, self.result, self.model, self.posterior, figure=self.figure
        )

    def open(self, project: Sequence[ProjectSource], index: int, *, is_workspace: bool = False) -> None:
        self.undo_stack.clear()
        self.log_channels, self.joint_fits, self.table_settings = None, (), TableSettings()
        self.project, self.index, self.has_workspace_file = list(project), index, is_workspace
        self.listed, self.chosen = list(range(len(project))), []
        self.sources_opened.emit()
        self._show(index)
        self.joint_fits_changed.emit()
        self.set_modified(False)

    def go_to(self, index: int | None) -> None:
        if index is not None and index != self.index and 0 <= index < len(self.project):
            self._show(index)

    def _set_entry(self, entry: Entry) -> None:
        self.project[self.index] = self.project[self.index].with_entry(entry)

    def _show(self, index: int) -> None:
        self.index, source = index, self.project[index]
        try:
            self._set_entry(source.read())
        except InputError as error:
            self.problem.emit(str(error))  # the source is shown empty, so that Next can pass it
        self.selected = source.adopted
        self.compared = self._compared_earlier = self.draft = self.suggested = None
        before, self.fit_settings = self.fit_settings, source.settings(self.default_settings)
        self.flux_scale = FluxScale.of(self.spectrum) if self.spectrum else FluxScale()
        self._present_result()
        for signal in (
            self.source_changed,
            *([self.fit_settings_changed] if before != self.fit_settings else []),
            self.spectrum_changed,
            self.suggestions_changed,
            self.result_changed,
            self.model_changed,
        ):
            signal.emit()
        self.set_log_channels(self.log_channels)
        self.redraws.finish()

    def set_log_channels(self, is_log: bool | None) -> None:
        """None gives a wide band a logarithmic axis."""
        self.log_channels = is_log
        is_wide = self.spectrum is not None and is_wide_band(self.spectrum)
        self.set_display(has_log_channels=is_wide if is_log is None else is_log)

    def set_modified(self, is_modified: bool = True) -> None:
        self.revision += 1
        if is_modified != self.is_modified:
            self.is_modified = is_modified
            self.modified_changed.emit()

    def set_masked(self, channels: Flags, masked: bool) -> None:
        """Channels at one frequency go together, so that a mask can always be written as ranges."""
        spectrum = self.spectrum
        if spectrum is None:
            return
        new = np.where(np.isin(spectrum.freq_hz, spectrum.freq_hz[channels]), masked, spectrum.masked)
        if np.array_equal(new, spectrum.masked):
            return
        try:
            _ = replace(spectrum, masked=new).used
        except InputError:
            self.problem.emit("That would leave fewer than three channels. Mask a smaller range.")
            return
        text = "mask channels" if masked else "unmask channels"
        self.undo_stack.push(
            Edit(text, self._apply_mask, (self.index, spectrum.masked), (self.index, new), merges=False)
        )

    def unmask_all(self) -> None:
        if self.spectrum is not None:
            self.set_masked(self.spectrum.masked, False)

    def _apply_mask(self, change: tuple[int, Flags]) -> None:
        index, masked = change
        self.go_to(index)
        entry = self.project[index].read()
        self._set_entry(replace(entry, spectrum=(spectrum := replace(entry.spectrum, masked=masked))))
        if others := [k for k in self.samples if k != index]:  # a bad channel is bad in every sample
            masks = (MaskChange(spectrum.masked_ranges_hz(), keeps_own=False),)
            for k in others:
                self.project[k] = replace(self.project[k], masks=masks, digest=None)
            self.digest_changed.emit(ALL)
            self.shared_mask_changed.emit()
        self.set_digest(None if self.is_stale or not self.result else Digest.of(self.result))
        self.suggest(None)
        self.set_modified()
        self.spectrum_changed.emit()
        self.result_changed.emit()

    def replace_entry(self, text: str, entry: Entry) -> None:
        """Other data for the present source."""
        self.change_sources(text, {self.index: {"entry": entry, "name": entry.spectrum.name, "digest": None}})

    def change_sources(self, text: str, changes: Changes) -> None:
        if changes:
            self.undo_stack.push(Exchange(text, partial(self._exchange_fields, self.index), changes))

    def _exchange_fields(self, shown: int, changes: Changes) -> Changes:
        """Undo goes back to the source that was `shown`. Returns the values that were there."""
        self.go_to(shown)
        before = exchange_fields(self.project, changes)
        names = changes.get(self.index, {})
        if "entry" in names:
            self._show(self.index)
        elif "overrides" in names:
            self.apply_settings((self.default_settings, self.synthesis_settings))
        elif "adopted" in names:
            self.select(self.project[self.index].adopted)
        self.digest_changed.emit(ALL)
        self.set_modified()
        return before

    def set_note(self, note: str) -> None:
        """Of the present source. Typing it is one step to undo."""
        source = self.project[self.index]
        if note != source.note:
            before, after = (self.index, source.note), (self.index, note)
            self.undo_stack.push(Edit(f"edit the note on {source.name}", self._apply_note, before, after, merges=True))

    def _apply_note(self, change: tuple[int, str]) -> None:
        index, note = change
        self.go_to(index)
        self.project[index] = replace(self.project[index], note=note)
        self.digest_changed.emit(index)
        self.set_modified()

    def relabel(self, **labels: Any) -> None:
        """The present source's name, and perhaps its date."""
        before = {name: getattr(self.spectrum, name) for name in labels}
        step = (self.index, before), (self.index, labels)
        self.undo_stack.push(Edit("change the name or date", self._apply_labels, *step, merges=False))

    def _apply_labels(self, change: tuple[int, dict[str, Any]]) -> None:
        index, labels = change
        source = self.project[index]
        entry = source.read().relabelled(**labels)
        name, mjd = entry.spectrum.name, entry.spectrum.mjd
        self.project[index] = replace(source.with_entry(entry), name=name)
        self.joint_fits = tuple(each.relabelled(source.name, name, mjd) for each in self.joint_fits)
        self._show(index)
        self.digest_changed.emit(ALL)
        self.joint_fits_changed.emit()
        self.set_modified()

    def splice_sources(self, text: str, added: Sequence[ProjectSource], removed: Sequence[int] = ()) -> None:
        """Those that are added come last, and the first of them is shown."""
        inserted = dict(enumerate(added, len(self.project) - len(removed)))
        self.undo_stack.push(Exchange(text, self._exchange_sources, Splice(inserted, removed)))

    def _exchange_sources(self, change: Splice) -> Splice:
        self.project, self.index, inverse = splice(self.project, self.index, change)
        self.listed, self.chosen = list(range(len(self.project))), []
        self.sources_changed.emit()
        self._show(self.index)
        self.set_modified()
        return inverse

    def update_source(self, index: int, source: ProjectSource) -> None:
        """With a fit that was made in the background. It is no step to undo."""
        before, self.project[index] = self.project[index], source
        if index == self.index and source.entry is not before.entry:
            self._present_result()
            self.result_changed.emit()
            self.model_changed.emit()
        self.digest_changed.emit(index)

    def set_listing(self, listed: list[int], chosen: list[int]) -> None:
        if (listed, chosen) != (self.listed, self.chosen):
            self.listed, self.chosen = listed, chosen
            self.listing_changed.emit()

    def set_table_settings(self, **changes: Any) -> None:
        if (settings := replace(self.table_settings, **changes)) != self.table_settings:
            self.table_settings = settings
            self.set_modified(self.is_modified or self.has_workspace_file)
            self.table_settings_changed.emit()

    def remember_maps(self, cube_name: str, settings: MapSettings) -> None:
        if self.map_settings.get(cube_name) != settings:
            self.map_settings = self.map_settings | {cube_name: settings}
            self.set_modified(self.is_modified or self.has_workspace_file)

    def set_joint_fits(self, text: str, joint_fits: tuple[JointFit, ...]) -> None:
        def apply(wanted: tuple[JointFit, ...]) -> None:
            self.joint_fits = wanted
            self.set_modified()
            self.joint_fits_changed.emit()

        self.undo_stack.push(Edit(text, apply, self.joint_fits, joint_fits, merges=False))

    def set_fit_settings(self, settings: FitSettings, *, for_all: bool = False) -> None:
        """Among many sources, a change is the present one's own, unless it is `for_all`."""
        self._change_settings("change the fit settings", settings, self.synthesis_settings, for_all=for_all)

    def add_types(self, numbers: Sequence[int]) -> None:
        """Select these types, in place of any older ones with their names."""
        names = {TYPES[n].name for n in numbers}
        kept = [n for n in self.fit_settings.types if TYPES[n].name not in names]
        self.set_fit_settings(replace(self.fit_settings, types=(*kept, *numbers)), for_all=True)

    def set_synthesis_settings(
        self, settings: SynthesisSettings, text: str = "change the RM spectrum", *, merges: bool = False
    ) -> None:
        """A tapered fit follows the RM spectrum's weighting."""
        fit = self.fit_settings
        if fit.weighting is not None:
            fit = replace(fit, weighting=settings.weighting)
        self._change_settings(text, fit, settings, merges=merges)

    def _change_settings(
        self, text: str, fit: FitSettings, synthesis: SynthesisSettings, *, merges: bool = False, for_all: bool = False
    ) -> None:
        # The samples of a dynamic spectrum are one source.
        is_alone = not self.has_many or len(self.samples) == len(self.project)
        overrides = self.source.overrides if self.source else ()
        defaults, own = with_settings(self.default_settings, overrides, fit, is_alone=is_alone, for_all=for_all)
        self.set_defaults(text, defaults, own, synthesis, merges=merges)

    def set_defaults(
        self, text: str, defaults: FitSettings, own: Overrides, synthesis: SynthesisSettings, *, merges: bool = False
    ) -> None:
        """With the present source's `own` settings, as one step."""
        present = self.source.overrides if self.source else ()
        index = None if own == present else self.index
        before, after = (
            (self.default_settings, self.synthesis_settings, index, present),
            (defaults, synthesis, index, own),
        )
        if before != after:
            self.undo_stack.push(Edit(text, self._apply_all_settings, before, after, merges=merges))

    def _apply_all_settings(self, values: tuple[FitSettings, SynthesisSettings, int | None, Overrides]) -> None:
        if (index := values[2]) is not None:
            self.go_to(index)
            self.project[index] = replace(self.project[index], overrides=values[3])
            self.set_modified()
        self.apply_settings(values[:2])

    def apply_settings(self, settings: tuple[FitSettings, SynthesisSettings]) -> None:
        """The defaults of the fit, and the RM spectrum's settings."""
        fit = self.source.settings(settings[0]) if self.source else settings[0]
        fit_changed, synthesis_changed = fit != self.fit_settings, settings[1] != self.synthesis_settings
        data_changed = fit.corrections() != self.fit_settings.corrections()
        are_defaults_new = settings[0] != self.default_settings
        (self.default_settings, self.synthesis_settings), self.fit_settings = settings, fit
        if are_defaults_new:
            self.digest_changed.emit(ALL)
        if self.has_workspace_file:
            self.set_modified()
        if synthesis_changed:
            self.synthesis_settings_changed.emit()
        if data_changed:
            self.spectrum_changed.emit()
        if fit_changed:
            model = self.model
            self._present_result()
            self.fit_settings_changed.emit()
            self.result_changed.emit()
            if self.model is not model:
                self.model_changed.emit()

    def _present_result(self) -> None:
        if (entry := self.entry) and entry.result:
            if (result := presented(entry.result, self.fit_settings)) is not entry.result:
                self._set_entry(replace(entry, result=result))
            if result.complete and not self.is_stale:
                self.set_digest(Digest.of(result))

    def set_result(self, result: FitResult, *, redraws_model: bool = True) -> None:
        model = self.model
        self._set_entry(self.project[self.index].read().with_result(result))
        self._present_result()
        if self.has_workspace_file or result.elapsed_s > _PRECIOUS_SECONDS:
            self.set_modified()
        self.result_changed.emit()
        if redraws_model or model is None or self.model is None or self.model.types != model.types:
            self.model_changed.emit()

    def set_edited(self, fit: ModelFit, *, selects: bool = True) -> None:
        entry = self.project[self.index].read()
        posteriors = {key: each for key, each in entry.posteriors.items() if key != EDITED_KEY}
        history = with_hand_fit(entry.history, entry.result, fit) if entry.result else entry.history
        self._set_entry(replace(entry, edited=fit, posteriors=posteriors, history=history))
        self.digest_changed.emit(self.index)
        if selects:
            self.selected, self.draft = EDITED, None
            if self.project[self.index].adopted == EDITED:
                self.notice.emit("This hand fit is now the adopted one. The history can restore the one before.")
        self.set_modified()
        self.result_changed.emit()
        self.model_changed.emit()

    def add_posteriors(self, found: dict[str, Posterior]) -> None:
        entry = self.project[self.index].read()
        self._set_entry(replace(entry, posteriors=entry.posteriors | found))
        self.digest_changed.emit(self.index)
        self.set_modified()
        self.result_changed.emit()
        self.model_changed.emit()

    def show_rm_tools_model(self, name: str | None) -> None:
        if name != self.rm_tools_model:
            self.rm_tools_model = name
            self.model_changed.emit()

    def set_digest(self, digest: Digest | None) -> None:
        self.project[self.index] = replace(self.project[self.index], digest=digest)
        self.digest_changed.emit(self.index)

    def workspace(self) -> Workspace:
        """A snapshot for another thread, without the plots' view."""
        cubes = {each.file.path.name for each in self.project if each.file.cube} if self.map_settings else ()
        return Workspace(
            list(self.project),
            self.default_settings,
            self.synthesis_settings,
            self.index,
            self.selected,
            figure=self.figure,
            table=self.table_settings,
            joint_fits=self.joint_fits,
            maps={name: each for name, each in self.map_settings.items() if name in cubes},
        )

    def select(self, key: Types | None) -> None:
        self.selected, self.draft = key, None
        self.model_changed.emit()

    def compare(self, key: Types | None) -> None:
        self.compared, self._compared_earlier = key, None
        self.model_changed.emit()

    def compare_with(self, earlier: ModelFit | None) -> None:
        self.compared, self._compared_earlier = None, earlier
        self.model_changed.emit()

    def set_history(self, text: str, history: History) -> None:
        before = self.index, self.project[self.index].read().history
        self.undo_stack.push(Edit(text, self._apply_history, before, (self.index, history), merges=False))

    def _apply_history(self, change: tuple[int, History]) -> None:
        self.go_to(change[0])
        self._set_entry(replace(self.project[self.index].read(), history=change[1]))
        self.set_modified()
        self.result_changed.emit()

    def restore(self, record: Record) -> None:
        """With its mask and settings, as one step."""
        entry, text = self.project[self.index].read(), f"restore {record.name}"
        self.undo_stack.beginMacro(text)
        self.set_fit_settings(record.result.settings)
        spectrum = replace(entry.spectrum, masked=record.result.spectrum.masked)
        restored = entry.with_result(record.result)
        is_same_hand_fit = restored.edited is record.edited
        posteriors = {key: each for key, each in restored.posteriors.items() if key != EDITED_KEY or is_same_hand_fit}
        self.replace_entry(text, replace(restored, spectrum=spectrum, edited=record.edited, posteriors=posteriors))
        self.undo_stack.endMacro()
        self.select(EDITED if record.edited else None)

    def set_draft(self, draft: Source | None) -> None:
        self.draft = draft
        self.model_changed.emit()

    def suggest(self, channels: Flags | None) -> None:
        self.suggested = channels
        self.suggestions_changed.emit()

    def set_display(self, **changes: Any) -> None:
        if (display := replace(self.display, **changes)) != self.display:
            self.display = display
            self.display_changed.emit()
