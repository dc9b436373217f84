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
from fsgui.fitting.posterior.posterior import Posterior
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.gui.redraws import Redraws
from fsgui.gui.undo import Edit, Exchange
from fsgui.models.component import Source
from fsgui.models.grid import Types
from fsgui.models.registry import TYPES
from fsgui.reading.sources import SourceList
from fsgui.settings import FigureSettings, FitSettings, SynthesisSettings
from fsgui.workspace.digest import Digest
from fsgui.workspace.document import EDITED, EDITED_KEY, Entry, posterior_key
from fsgui.workspace.history import History, Record, with_hand_fit

# A fit that took longer than this is work worth saving.
_PRECIOUS_SECONDS = 5.0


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
    """A source was added, taken away or renamed."""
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
        self.sources: SourceList | None = None
        self.entries: dict[int, Entry] = {}
        self.digests: dict[int, Digest] = {}
        self.index = 0
        self.fit_settings, self.synthesis_settings = FitSettings(), SynthesisSettings()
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
        self._log_channels: bool | None = None
        self.is_modified = False
        self.has_workspace_file = False
        self._corrected: tuple[Any, Any, Spectrum | None] = None, None, None
        self.revision = 0
        """Counts changes, so that a save can tell whether it is still complete when it ends."""

    @property
    def entry(self) -> Entry | None:
        return self.entries.get(self.index)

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
        if result is None or spectrum is None:
            return False
        return not (
            np.array_equal(result.spectrum.masked, spectrum.masked)
            and result.settings.gives_same_fits(self.fit_settings)
            and (result.can_rank_by(self.fit_settings.criterion) or not result.complete)
        )

    def _fit_of(self, key: Types | None) -> ModelFit | None:
        if key == EDITED:
            return self.entry.edited if self.entry else None
        return next((fit for fit in self.result.fits if fit.types == key), None) if self.result else None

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

    def open(self, sources: SourceList, entries: dict[int, Entry], index: int, *, is_workspace: bool = False) -> None:
        self.undo_stack.clear()
        self._log_channels = None
        self.sources, self.entries, self.index, self.has_workspace_file = (sources, entries, index, is_workspace)
        self.digests = {k: entry.digest for k, entry in entries.items() if entry.digest}
        self.sources_opened.emit()
        self._show(index)
        self.set_modified(False)

    def go_to(self, index: int) -> None:
        if self.sources is None or index == self.index or not 0 <= index < len(self.sources):
            return
        if index not in self.entries:
            try:
                self.entries[index] = Entry(self.sources.load(index))
            except InputError as error:
                self.problem.emit(str(error))  # the source is shown empty, so that Next can pass it
        self._show(index)

    def _show(self, index: int) -> None:
        self.index = index
        self.selected = self.compared = self._compared_earlier = self.draft = self.suggested = None
        self.flux_scale = FluxScale.of(self.spectrum) if self.spectrum else FluxScale()
        self._present_result()
        for signal in (
            self.source_changed,
            self.spectrum_changed,
            self.suggestions_changed,
            self.result_changed,
            self.model_changed,
        ):
            signal.emit()
        self.set_log_channels(self._log_channels)
        self.redraws.finish()

    def set_log_channels(self, is_log: bool | None) -> None:
        """None gives a wide band a logarithmic axis."""
        self._log_channels = is_log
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
        entry = self.entries[index]
        self.entries[index] = replace(entry, spectrum=replace(entry.spectrum, masked=masked))
        if self.sources is not None and len(self.sources) > 1 and entry.spectrum.samples:
            self._share_mask(self.entries[index].spectrum)
        self.set_digest(index, None if self.is_stale or not self.result else Digest.of(self.result))
        self.suggest(None)
        self.set_modified()
        self.spectrum_changed.emit()
        self.result_changed.emit()

    def _share_mask(self, spectrum: Spectrum) -> None:
        """A bad channel is bad in every sample of a dynamic spectrum."""
        assert self.sources is not None
        ranges = spectrum.masked_ranges_hz()
        self.sources = replace(self.sources, mask_hz=ranges)
        for k, entry in self.entries.items():
            if entry.spectrum is not spectrum:
                self.entries[k] = replace(entry, spectrum=entry.spectrum.with_mask(ranges, keep=False))
        for k in [*self.digests]:
            self.set_digest(k, None)
        self.shared_mask_changed.emit()

    def replace_entry(self, text: str, entry: Entry) -> None:
        """Other data for the present source."""
        self.undo_stack.push(Exchange(text, partial(self._exchange_entry, self.index), entry))

    def add_source(self, entry: Entry) -> None:
        index = len(self.sources or ())
        self.undo_stack.push(Exchange("pick a source", partial(self._exchange_entry, index), entry))

    def _exchange_entry(self, index: int, entry: Entry | None) -> Entry | None:
        """None takes the source away. Returns the entry that was there."""
        assert self.sources is not None
        names, present = list(self.sources.names), self.entries.get(index)
        if entry is None:
            del names[index], self.entries[index]
        else:
            # Undo must not take from the history what was fitted since.
            is_same_data = present is not None and np.array_equal(present.spectrum.q, entry.spectrum.q, equal_nan=True)
            self.entries[index] = replace(entry, history=present.history) if present and is_same_data else entry
            names[index : index + 1] = [entry.spectrum.name]
        self.digests.pop(index, None)
        self.sources, self.index = replace(self.sources, names=names), min(index, len(names) - 1)
        self.sources_changed.emit()
        if self.index not in self.entries:
            self.index, index = -1, self.index
            self.go_to(index)
        else:
            self._show(self.index)
        self.set_modified()
        return present

    def set_fit_settings(self, settings: FitSettings) -> None:
        self._change_settings("change the fit settings", settings, self.synthesis_settings, merges=False)

    def add_types(self, numbers: Sequence[int]) -> None:
        """Select these types, in place of any older ones with their names."""
        names = {TYPES[n].name for n in numbers}
        kept = [n for n in self.fit_settings.types if TYPES[n].name not in names]
        self.set_fit_settings(replace(self.fit_settings, types=(*kept, *numbers)))

    def set_synthesis_settings(
        self, settings: SynthesisSettings, text: str = "change the RM spectrum", *, merges: bool = False
    ) -> None:
        """A tapered fit follows the RM spectrum's weighting."""
        fit = self.fit_settings
        if fit.weighting is not None:
            fit = replace(fit, weighting=settings.weighting)
        self._change_settings(text, fit, settings, merges=merges)

    def _change_settings(self, text: str, fit: FitSettings, synthesis: SynthesisSettings, *, merges: bool) -> None:
        before = self.fit_settings, self.synthesis_settings
        if (fit, synthesis) != before:
            self.undo_stack.push(Edit(text, self.apply_settings, before, (fit, synthesis), merges=merges))

    def apply_settings(self, settings: tuple[FitSettings, SynthesisSettings]) -> None:
        fit_changed, synthesis_changed = (settings[0] != self.fit_settings, settings[1] != self.synthesis_settings)
        data_changed = settings[0].corrections() != self.fit_settings.corrections()
        self.fit_settings, self.synthesis_settings = settings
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
        """The criterion and averaging apply to a result without refitting."""
        entry, wanted = self.entry, self.fit_settings
        if entry and (result := entry.result):
            can_rank = result.can_rank_by(wanted.criterion)
            if can_rank and (result.settings.criterion, result.settings.average) != (wanted.criterion, wanted.average):
                result = replace(result, settings=replace(result.settings, average=wanted.average)).ranked_by(
                    wanted.criterion
                )
                self.entries[self.index] = replace(entry, result=result)
            if result.complete and not self.is_stale:
                self.set_digest(self.index, Digest.of(result))

    def set_result(self, result: FitResult, *, redraws_model: bool = True) -> None:
        model, self.entries[self.index] = self.model, self.entries[self.index].with_result(result)
        self._present_result()
        if self.has_workspace_file or result.elapsed_s > _PRECIOUS_SECONDS:
            self.set_modified()
        self.result_changed.emit()
        if redraws_model or model is None or self.model is None or self.model.types != model.types:
            self.model_changed.emit()

    def set_edited(self, fit: ModelFit, *, selects: bool = True) -> None:
        entry = self.entries[self.index]
        posteriors = {key: each for key, each in entry.posteriors.items() if key != EDITED_KEY}
        history = with_hand_fit(entry.history, entry.result, fit) if entry.result else entry.history
        self.entries[self.index] = replace(entry, edited=fit, posteriors=posteriors, history=history)
        if selects:
            self.selected, self.draft = EDITED, None
        self.set_modified()
        self.result_changed.emit()
        self.model_changed.emit()

    def add_posteriors(self, found: dict[str, Posterior]) -> None:
        entry = self.entries[self.index]
        self.entries[self.index] = replace(entry, posteriors=entry.posteriors | found)
        self.set_modified()
        self.result_changed.emit()
        self.model_changed.emit()

    def show_rm_tools_model(self, name: str | None) -> None:
        if name != self.rm_tools_model:
            self.rm_tools_model = name
            self.model_changed.emit()

    def set_digest(self, index: int, digest: Digest | None) -> None:
        if digest is None:
            self.digests.pop(index, None)
        else:
            self.digests[index] = digest
        self.digest_changed.emit(index)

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
        before = self.index, self.entries[self.index].history
        self.undo_stack.push(Edit(text, self._apply_history, before, (self.index, history), merges=False))

    def _apply_history(self, change: tuple[int, History]) -> None:
        self.go_to(change[0])
        self.entries[self.index] = replace(self.entries[self.index], history=change[1])
        self.set_modified()
        self.result_changed.emit()

    def restore(self, record: Record) -> None:
        """With its mask and settings, as one step."""
        entry, text = self.entries[self.index], f"restore {record.name}"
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
