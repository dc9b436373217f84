"""Choose what the settings leave open: the RM range, averaging over the channels, and the shape of Stokes I."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, Protocol, TypeVar

import numpy as np

from fsgui.data.corrections import corrected
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import fit_stokes_i
from fsgui.data.stokes_i_shape import MEASURED, StokesIShape, StokesIShapes
from fsgui.errors import InputError
from fsgui.fitting.preparation.model import Model
from fsgui.fitting.preparation.problem import Problem
from fsgui.fitting.preparation.treatment import Treatment
from fsgui.fitting.preparation.trial import types_of
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.fitting.scores import cautious_variance, lenient_bic, noise_variance
from fsgui.fitting.search.descent import fit_models
from fsgui.fitting.search.multistart import Effort
from fsgui.fitting.solution import Solution
from fsgui.fitting.stokes_i_limit import StokesILimit
from fsgui.limits import MAX_ABS_ALPHA
from fsgui.models.component import Component, total_polarization
from fsgui.models.response import Response
from fsgui.models.wavelength import lambda_squared
from fsgui.settings import CONSTANT_FRACTION, FitSettings, Range
from fsgui.synthesis.channel_loss import CLEAR_PEAK_SNR, FarSearch, likeliest_source, range_holding
from fsgui.synthesis.grid import default_rm_range

_MATTERS = 0.1
"""The change in χ² from which a model is averaged over the channels."""
# Below this change in χ², averaging hardly moves the optima. Beyond this loss, a search at the centres is misled.
_SLIGHT, _HEAVY_LOSS = 30.0, 0.05
# In the BIC: how much better the centres and Stokes I's shape must be, and how far behind a quick trial may end.
_CLEARLY_BETTER, _BETTER, _PROMISING = 6.0, 2.0, 4.0
_NODES_AND_CENTRE = np.array([[-1], [1], [0]]) / math.sqrt(12)
# A trial only has to tell which treatment is worth a whole search.
_TRIAL = Effort.of((30, 1), tolerance=0.01)
# How often a trial renews the model about which the noise of a measured Stokes I is linearised.
_ANCHOR_STEPS = 3


class Outcome(Protocol):
    """Of a search, or of a refit, under one treatment."""

    @property
    def problem(self) -> Problem: ...

    @property
    def candidates(self) -> Sequence[Solution]:
        """The leader first, then others that could lead under another treatment."""


class EarlierFit(Protocol):
    """What a `FitResult` says of the treatment that it was given."""

    @property
    def rm_range(self) -> Range: ...

    @property
    def response(self) -> Response: ...

    @property
    def shape(self) -> str: ...

    @property
    def fits(self) -> Sequence[ModelFit]: ...

    def ranked_by(self, criterion: str) -> EarlierFit: ...


Found = TypeVar("Found", bound=Outcome)


def _score(problem: Problem, solution: Solution) -> float:
    return lenient_bic(problem, solution) - 2 * problem.log_normalisation


def _lead(found: Outcome) -> float:
    return min((_score(found.problem, each) for each in found.candidates[:1]), default=math.inf)


def anchored(treatment: Treatment, problem: Problem, components: Sequence[Component]) -> Treatment:
    if treatment.shape is None or treatment.shape.kind != MEASURED:
        return treatment
    response = replace(treatment.response(problem.used), modulation=None)
    return replace(
        treatment, anchor=total_polarization(components, problem.used.freq_hz, problem.freq_ref_hz, response)
    )


def treatment_of(result: EarlierFit, spectrum: Spectrum, settings: FitSettings) -> Treatment:
    """What that fit chose, for this spectrum."""
    treatment = Treatment(result.rm_range, result.response.width_hz is not None)
    if result.response.modulation is None:
        return treatment
    freq_ref_hz = settings.freq_ref_hz or spectrum.median_freq_hz
    shapes = StokesIShapes(corrected(spectrum, settings), freq_ref_hz, settings.alpha_range)
    treatment = replace(treatment, shape=shapes.measured() if result.shape == MEASURED else shapes.smooth())
    return anchored(treatment, Problem(spectrum, settings, treatment), result.ranked_by("bic").fits[0].components)


def _has_index(spectrum: Spectrum) -> bool:
    try:
        return abs(fit_stokes_i(spectrum, spectrum.median_freq_hz).alpha) < MAX_ABS_ALPHA
    except InputError:
        return False


def offered_shapes(spectrum: Spectrum, settings: FitSettings) -> tuple[list[StokesIShape], bool]:
    """The shapes to try, and whether one of them must be taken."""
    is_demanded = settings.shape == "stokes-i"
    follows_i = is_demanded or (
        settings.shape == "auto" and settings.fixed_alpha == CONSTANT_FRACTION and not _has_index(spectrum)
    )
    is_open = settings.shape == "auto" and settings.search_kind.chooses_treatment and spectrum.stokes_i is not None
    if not (follows_i or is_open):
        return [], False
    try:
        shapes = StokesIShapes(spectrum, settings.freq_ref_hz or spectrum.median_freq_hz, settings.alpha_range)
    except InputError as error:
        if is_demanded:
            raise InputError(f"Cannot follow the shape of Stokes I: {error}. Choose the power law.") from None
        return [], False
    offered = [shapes.smooth()] if follows_i or shapes.is_curved else []
    if shapes.is_rough:
        offered.append(shapes.measured())
    return offered, follows_i


@dataclass(eq=False)
class Chooser(Generic[Found]):
    """`prepare` makes the problem for a treatment, and `solve` fits it, perhaps from an earlier outcome."""

    spectrum: Spectrum
    settings: FitSettings
    prepare: Callable[[Treatment], Problem]
    solve: Callable[[Problem, Found | None, bool], Found]
    constrain: Callable[[Model], Model] = lambda model: model
    """What a trial of another treatment must hold, tie or bound."""

    def __post_init__(self) -> None:
        self._corrected, truth = corrected(self.spectrum, self.settings), self.spectrum.truth
        self._has_widths = self.settings.channel_width_hz is not None or self.spectrum.has_given_widths
        is_mock_at_centres = truth is not None and truth.response.width_hz is None
        is_open = self.settings.channels == "auto" and self.settings.search_kind.chooses_treatment
        self._may_average = is_open and (self.settings.channel_width_hz is not None or not is_mock_at_centres)
        self._far_search = FarSearch(self._corrected)
        self._tried: Problem | None = None
        self.accepted: Found | None = None
        """The best finished outcome so far, for a user who stops while another treatment is being tried."""
        self.prefers_centres = False
        """True if averaging would matter, but the centres fit clearly better."""

    def run(self) -> Found:
        shapes, needs_shape = offered_shapes(self._corrected, self.settings)
        first = self._first_treatment(shapes.pop(0) if needs_shape else None)
        found = self.accepted = self._solved(first)
        if shapes:
            found = self.accepted = self._with_best_shape(found, shapes)
        if first.is_averaged and self._may_average and not self._has_widths:
            found = self.accepted = self._at_centres_if_better(found)
        self.accepted = self.followed_up(found)
        return self.accepted

    def _solved(self, treatment: Treatment) -> Found:
        return self.solve(self._problem_for(treatment), None, False)

    def _problem_for(self, treatment: Treatment) -> Problem:
        """That of the last trial serves once more, if the trial has led to its treatment."""
        tried, self._tried = self._tried, None
        return tried if tried and tried.treatment is treatment else self.prepare(treatment)

    def _first_treatment(self, shape: StokesIShape | None) -> Treatment:
        spectrum, settings = self._corrected, self.settings
        treatment = Treatment(settings.rm_range or default_rm_range(spectrum), settings.channels == "averaged", shape)
        if not (self._may_average or treatment.is_averaged):
            return treatment
        rm, snr = likeliest_source(spectrum, self._far_search)
        treatment = self._reaching(treatment, rm, snr)
        loss = np.mean(1 - np.sinc((rm + spectrum.removed_rm) * spectrum.lambda_sq_widths / np.pi))
        is_heavy = treatment.rm_range[0] < rm < treatment.rm_range[1] and snr > CLEAR_PEAK_SNR and loss > _HEAVY_LOSS
        return replace(treatment, is_averaged=True) if is_heavy else treatment

    def _reaching(self, treatment: Treatment, rm: float, snr: float) -> Treatment:
        wider = range_holding(self._corrected, treatment.rm_range, rm, snr)
        if self.settings.rm_range is not None or wider == treatment.rm_range:
            return treatment
        return replace(treatment, rm_range=wider, is_averaged=True)

    def followed_up(self, found: Found) -> Found:
        """Solved anew, if the leader leaves a source beyond the range or loses flux within the channels."""
        problem, treatment = found.problem, found.problem.treatment
        if not found.candidates or self.prefers_centres or not (self._may_average or treatment.is_averaged):
            return found
        leader = found.candidates[0]
        variance = cautious_variance(problem, leader)
        if self.settings.rm_range is None and leader.types:
            rm, snr = self._far_search(problem.weighted, problem.residuals.polarization(leader))
            treatment = self._reaching(treatment, rm, snr / math.sqrt(variance))
        if treatment is not problem.treatment:
            return self._solved(treatment)
        change = 0.0 if treatment.is_averaged else _change_from_averaging(problem, leader)
        if change <= _MATTERS * noise_variance(problem, leader):
            return found
        averaged = replace(treatment, is_averaged=True)
        if (change > _CLEARLY_BETTER * variance / 4 and not self._has_widths) or treatment.anchor is not None:
            score, averaged = self._trial(found, averaged)
            self.prefers_centres = not self._has_widths and score > _lead(found) + _CLEARLY_BETTER
        if self.prefers_centres:
            return found
        return self.solve(self._problem_for(averaged), found, change < _SLIGHT * variance)

    def _trial(self, found: Found, treatment: Treatment) -> tuple[float, Treatment]:
        """The best score that the fits at hand reach under another treatment, and that treatment with its anchor."""
        starts = [each.parts for each in found.candidates if each.types]
        for _ in range(_ANCHOR_STEPS if treatment.shape and treatment.shape.kind == MEASURED else 1):
            problem = self._tried = self.prepare(treatment)
            limit, polished = StokesILimit(problem), [problem.null]
            for size in sorted({len(start) for start in starts}):
                of_size = {self.constrain(problem.model(types_of(s))): [s] for s in starts if len(s) == size}
                fitted = fit_models(problem, of_size, _TRIAL).values()
                polished += [each for each in fitted if each and limit.allows(each)]
            best = min(polished, key=partial(lenient_bic, problem))
            starts, treatment = [each.parts for each in polished[1:]], anchored(treatment, problem, best.components)
        return _score(problem, best), treatment

    def _with_best_shape(self, found: Found, shapes: list[StokesIShape]) -> Found:
        trials = [self._trial(found, replace(found.problem.treatment, shape=shape)) for shape in shapes]
        score, treatment = min(trials, key=lambda trial: trial[0])
        if score > _lead(found) + _PROMISING:
            return found
        other = self._settled(self._solved(treatment))
        return other if _lead(other) < _lead(found) - _BETTER else found

    def _settled(self, found: Found) -> Found:
        """Solved anew, if the leader is not the model about which the noise of a measured Stokes I was linearised."""
        problem, treatment = found.problem, found.problem.treatment
        if treatment.anchor is None or not found.candidates:
            return found
        moved = anchored(treatment, problem, found.candidates[0].components)
        assert moved.anchor is not None
        shift = (moved.anchor - treatment.anchor) * problem.frame.modulation
        if np.sum(np.abs(shift) ** 2 / problem.used.q_err**2) < _CLEARLY_BETTER:
            return found
        return self._solved(self._trial(found, moved)[1])

    def _at_centres_if_better(self, found: Found) -> Found:
        score, treatment = self._trial(found, replace(found.problem.treatment, is_averaged=False))
        if score > _lead(found) - _CLEARLY_BETTER:
            return found
        other = self._solved(treatment)
        self.prefers_centres = _lead(other) < _lead(found) - _CLEARLY_BETTER
        return other if self.prefers_centres else found


def _change_from_averaging(problem: Problem, solution: Solution) -> float:
    """In χ². Two nodes overstate it by up to a tenth, where the widest channel loses half."""
    used = problem.used
    freq_hz = used.freq_hz + _NODES_AND_CENTRE * used.widths_hz
    values = total_polarization(solution.components, freq_hz.ravel(), problem.freq_ref_hz).reshape(freq_hz.shape)
    if used.removed_rm:
        values *= np.exp(2j * used.removed_rm * (lambda_squared(freq_hz) - used.lambda_sq))
    change = ((values[0] + values[1]) / 2 - values[2]) * problem.frame.modulation
    return float(((change.real / used.q_err) ** 2 + (change.imag / used.u_err) ** 2).sum())
