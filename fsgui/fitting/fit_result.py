"""Everything that a fit of one spectrum gives."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from fsgui.data.corrections import corrected
from fsgui.data.spectrum import Spectrum
from fsgui.data.stokes_i import StokesIModel
from fsgui.errors import InputError
from fsgui.fitting.answer.answer import Answer
from fsgui.fitting.answer.robustness import Robustness
from fsgui.fitting.answer.settling import Settling
from fsgui.fitting.ranking.answer_verdict import beside_peak, judge_answer
from fsgui.fitting.ranking.averaging import Average, average_components
from fsgui.fitting.ranking.order import in_rank_order
from fsgui.fitting.ranking.ties import tied_with_leader
from fsgui.fitting.ranking.verdict import CLEAR_PEAK_CHANCE, DOUBTS, Verdict, judge
from fsgui.fitting.results.model_fit import ModelFit
from fsgui.fitting.results.summary import Summary, summarise
from fsgui.models.component import Component
from fsgui.models.grid import Types, types_in
from fsgui.models.matching import places_beside
from fsgui.models.registry import TYPES
from fsgui.models.response import PLAIN, Response
from fsgui.models.wavelength import SPEED_OF_LIGHT
from fsgui.presentable import Presentable
from fsgui.settings import INFORMATION_CRITERIA, PROBABILITY, FitSettings, Range, known_for_every_fit
from fsgui.stored import from_stored
from fsgui.synthesis.grid import nominal_fwhm
from fsgui.version import JSON_FORMAT_VERSION, __version__

POWER_LAW = "power-law"


@dataclass(frozen=True)
class Abridged:
    """What cannot be worked out again once the other fits are dropped."""

    criterion: str
    verdict: Verdict
    summary: Summary | None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class FitResult(Presentable):
    """What `fit` gives.

    Attributes
    ----------
    answer
        What all models agree on: see `Answer`. None unless the fit was asked to rank by probability.
    summary
        `rm`, `pol_flux` and `pol_fraction` as they are seen, each with its `_err`, and `is_complex`. The flux and
        the fraction are at `freq_ref_hz`. None without a detection.
    verdict
        `status`, `headline` and `details`: whether the leader can be quoted, and why.
    fits, best
        Each `ModelFit` in rank order, and the first if it is reliable.
    warnings, choices, notes
        What is amiss, what was chosen for the user, and what the search left out.
    """

    spectrum: Spectrum
    settings: FitSettings
    fits: tuple[ModelFit, ...]
    """In rank order. Under any criterion but the probability, the reliable ones come first."""
    skipped: dict[Types, str]
    """Models that were not fitted, each with its reason."""
    freq_ref_hz: float
    rm_range: Range
    false_alarm_probability: float
    stokes_i: StokesIModel | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    """What the search pruned."""
    elapsed_s: float
    complete: bool
    """False while the search runs, or if it was stopped."""
    has_early_rules: bool = False
    """Stored by fsgui 0.1, which set no fit aside for being impossible or insignificant."""
    response: Response = PLAIN
    shape: str = POWER_LAW
    """Or the Stokes I that the components follow: `smooth` or `measured`."""
    choices: tuple[str, ...] = ()
    """In words, whatever departs from a power law at the channels' centres."""
    has_evidence: bool = False
    """True if it was computed for the fits that could lead, of which there may be none."""
    answer: Answer | None = None
    other_fits: tuple[ModelFit, ...] = ()
    """With an answer: the fits as the BIC's rules judge them, if the probability ranks; or else the reverse."""
    settling: Settling | None = None
    """Once `fsgui.settle` has found it."""
    robustness: Robustness | None = None
    """Once `fsgui.check_robustness` has found it."""
    suspicions: tuple[str, ...] = ()
    """The doubts that lie with the data and with no model. `warnings` spells them out."""
    abridged: Abridged | None = None
    """If `fits` holds the leader alone."""

    def __repr__(self) -> str:
        return f"<FitResult of {self.spectrum.name!r}, {len(self.fits)} models. {self.verdict.headline}>"

    @property
    def best(self) -> ModelFit | None:
        """The best reliable fit, which may be the null model. None if no fit is reliable."""
        return self.fits[0] if self.fits and self.fits[0].reliable else None

    @property
    def criterion(self) -> str:
        """That of the settings; but the BIC stands in for one that is not there, as while it is being sampled."""
        if self.abridged:
            return self.abridged.criterion
        wanted = self.settings.criterion
        is_known = self.answer if wanted == PROBABILITY else self.can_rank_by(wanted) and self.best
        return wanted if is_known else known_for_every_fit(wanted)

    def can_rank_by(self, criterion: str) -> bool:
        """Without another fit. Settings that give no probability rank by the BIC in its place."""
        if self.abridged:
            return criterion == self.settings.criterion
        if criterion == PROBABILITY:
            return self.answer is not None or self.settings.why_no_probabilities is not None
        return self.has_evidence or criterion in INFORMATION_CRITERIA

    @property
    def ranking_answer(self) -> Answer | None:
        """The answer, if it is what ranks the models and gives the verdict."""
        return self.answer if self.criterion == PROBABILITY else None

    @property
    def channels(self) -> str:
        """`averaged` or `centre`."""
        return "centre" if self.response.width_hz is None else "averaged"

    @property
    def treatment_text(self) -> str:
        shape = "power laws" if self.shape == POWER_LAW else f"the {self.shape} Stokes I"
        return f"{shape}, " + (
            "averaged over each channel" if self.channels == "averaged" else "at the channels' centres"
        )

    @property
    def followed_stokes_i(self) -> StokesIModel | None:
        """With the shape that the components follow, if they follow one."""
        return self.stokes_i and replace(self.stokes_i, modulation=self.response.modulation)

    @cached_property
    def corrected(self) -> Spectrum:
        """The spectrum that the models' curves describe."""
        return corrected(self.spectrum, self.settings)

    @cached_property
    def _judged(self) -> Verdict:
        verdict = self._of_the_models()
        is_fragile = self.ranking_answer and self.robustness and not all(self.robustness.survives.values())
        suspicions = (*self.suspicions, *(["not_robust"] if is_fragile else []))
        if not suspicions or verdict.status == "no_detection":
            return verdict
        doubt = DOUBTS[suspicions[0]]
        return replace(
            verdict,
            status="doubtful" if verdict.status == "detection" else verdict.status,
            headline=f"{verdict.headline.partition('. But ')[0]}. But {doubt[0].lower()}{doubt[1:]}",
            doubts=(*suspicions, *verdict.doubts),
        )

    def _of_the_models(self) -> Verdict:
        if answer := self.ranking_answer:
            return judge_answer(self.corrected, answer, self.fits, self.settings)
        if self.complete:
            settings = replace(self.settings, criterion=self.criterion)
            return judge(self.corrected, self.fits, settings, self.false_alarm_probability)
        leader = self.fits[0].label if self.fits else "none"
        return Verdict("unfinished", "Unfinished search", (f"Leading so far: {leader}. Do not quote this.",))

    @cached_property
    def verdict(self) -> Verdict:
        if self.abridged:
            return self.abridged.verdict
        if answer := self.ranking_answer:
            peak = beside_peak(answer, self.summary, nominal_fwhm(self.spectrum))
            advice = tuple(text for each in (self.robustness, self.settling) if each for text in each.sentences)
            return replace(self._judged, details=self._judged.details + peak + self.choices + advice)
        seen = self.summary.text(self.freq_ref_hz, self.spectrum.flux_unit) if self.summary else ""
        about_peak = self.summary.beside(self.best) if self.summary and self.best else ()
        details = self._judged.details + about_peak + self.choices
        if self.settings.criterion != self.settings.criterion_in_use:
            details += (f"Ranked by the BIC, since {self.settings.why_no_probabilities}.",)
        if self.has_early_rules:
            details += (_EARLY_RULES,)
        return replace(self._judged, seen=seen, details=details)

    @cached_property
    def summary(self) -> Summary | None:
        """The RM and polarized fraction as they are seen, whichever model leads. None without a detection."""
        if self.abridged:
            return self.abridged.summary
        has_clear_peak = self.false_alarm_probability <= CLEAR_PEAK_CHANCE
        model = next((fit for fit in self.fits if fit.types), None)
        # Without the null model to beat, a leader proves nothing.
        is_detected = has_clear_peak or (self.best is model and self.settings.search_kind.has_null_model)
        if model is None or not is_detected or self._judged.status in ("no_detection", "unfinished"):
            return None
        if answer := self.ranking_answer:
            is_thin = answer.p_complex <= 0.5
        else:
            allowed = [model, *tied_with_leader(self.fits, self.criterion)]
            is_thin = any(fit.types == (1,) and "structured_residuals" not in fit.flags for fit in allowed)
        return summarise(
            self.corrected,
            self.settings,
            self.rm_range,
            model,
            self.stokes_i,
            is_complex=not is_thin,
            has_clear_peak=has_clear_peak,
        )

    @property
    def error_scale(self) -> float:
        """The factor on the errors that the verdict allows for: the answer's η, or else that of the best fit."""
        if (answer := self.ranking_answer) and self.complete and self.best:
            return answer.notable_eta or (self.best.eta if self.settings.noise == "fitted" else 1.0)
        return self.best.eta if self.best and self.complete else 1.0

    def places_of(self, model: ModelFit) -> list[int]:
        """The letter and colour of each component, counted from 0. Like components share them from model to model."""
        return places_beside(self.fits[0].components if self.fits else (), model.components)

    def refit(
        self,
        components: Sequence[Component],
        *,
        fixed: Collection[str] = (),
        tie: Collection[str] = (),
        bounds: Mapping[str, Sequence[float | None]] | None = None,
    ) -> ModelFit:
        """As `fsgui.refit`, with this ranking's choices, errors and rules, so that the two can be compared."""
        from fsgui.fitting.refit import refit_beside  # loads the kernels

        found = refit_beside(self, self.spectrum, self.settings, components, fixed, tie, bounds)
        return found.without_rules_of_significance() if self.ranking_answer else found

    def find(self, *types: int | str) -> ModelFit | None:
        """The best fit with these component types, in any order: ``find(1, 2)``, ``find("1+2")`` or by name."""
        wanted = sorted(n for each in types for n in (types_in(each) if isinstance(each, str) else (each,)))
        return min((fit for fit in self.fits if sorted(fit.types) == wanted), key=lambda fit: fit.chi2, default=None)

    def named(self, model: ModelFit | str | Sequence[int | str] | None) -> ModelFit | None:
        """The fit that a `model` argument stands for."""
        if model is None or isinstance(model, ModelFit):
            return model
        if (found := self.find(*types_in(model))) is None:
            raise InputError(f"Model {model!r} was not fitted. Check the settings' types and max_components.")
        return found

    def ranked_by(self, criterion: str) -> FitResult:
        """The same fits under `"aic"`, `"bic"` or, if it was computed, `"probability"` or `"evidence"`."""
        settings = replace(self.settings, criterion=criterion)
        if not self.can_rank_by(criterion):
            raise InputError(f'These fits have no {criterion}. Fit again with FitSettings(criterion="{criterion}").')
        fits, others, by_answer = self.fits, self.other_fits, criterion == PROBABILITY and self.answer is not None
        if by_answer != (self.criterion == PROBABILITY):
            fits, others = others, fits
        fits = fits if by_answer else in_rank_order(fits, criterion)
        return replace(self, settings=settings, fits=fits, other_fits=others)

    def with_leader_alone(self) -> FitResult:
        """A twentieth of the size, for a project of thousands."""
        kept, settings = Abridged(self.criterion, self.verdict, self.summary), replace(self.settings, average=False)
        answer = self.answer and replace(self.answer, depth_quantiles=())
        return replace(
            self, settings=settings, fits=self.fits[:1], other_fits=(), skipped={}, answer=answer, abridged=kept
        )

    def averaged(self) -> list[dict[str, Average]]:
        """Model-averaged parameters, for each component of the best fit."""
        lambda_sq = (SPEED_OF_LIGHT / self.spectrum.median_freq_hz) ** 2
        return average_components(self.fits, self.criterion, nominal_fwhm(self.spectrum), lambda_sq)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, as `fsgui fit --json` prints it."""
        model = self.stokes_i
        averaged = self.averaged() if self.settings.average else None
        fits = [fit.to_dict() for fit in self.fits]
        document: dict[str, Any] = {
            "format_version": JSON_FORMAT_VERSION,
            "fsgui_version": __version__,
            "spectrum": self.spectrum.summary(self.freq_ref_hz),
            "settings": self.settings.to_dict(),
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            "elapsed_s": self.elapsed_s,
            "complete": self.complete,
            "criterion": self.criterion,
            "answer": self.answer and self.answer.to_dict(),
            "summary": self.summary and asdict(self.summary),
            "verdict": asdict(self.verdict),
            "channels": self.channels,
            "shape": self.shape,
            "choices": list(self.choices),
            "response": self.response.to_dict(),
            "user_types": {str(n): TYPES[n].name for n in self.settings.types if TYPES[n].is_users},
            "rm_range": list(self.rm_range),
            "false_alarm_probability": self.false_alarm_probability,
            "stokes_i": model and {name: getattr(model, name) for name in _STOKES_I_KEYS},
            "fits": fits,
            "skipped": [{"types": list(types), "reason": reason} for types, reason in self.skipped.items()],
            "averaged": averaged and [{name: asdict(a) for name, a in entry.items()} for entry in averaged],
        }
        if self.settling:
            document["settling"] = asdict(self.settling)
        if self.robustness:
            document["robustness"] = self.robustness.to_dict()
        if self.suspicions:
            document["suspicions"] = list(self.suspicions)
        if self.abridged:
            document["is_abridged"] = True
        if self.other_fits:
            document["other_fits"] = _as_changes([fit.to_dict() for fit in self.other_fits], fits)
        return document | {name: True for name in ("has_early_rules", "has_evidence") if getattr(self, name)}

    @classmethod
    def from_dict(cls, document: dict[str, Any], spectrum: Spectrum) -> FitResult:
        freq_ref_hz, model = float(document["spectrum"]["freq_ref_hz"]), document["stokes_i"]
        (low, high), response = document["rm_range"], Response.from_dict(document.get("response"))
        others = _from_changes(document.get("other_fits", ()), document["fits"])
        return cls(
            abridged=from_stored(Abridged, document) if document.get("is_abridged") else None,
            answer=from_stored(Answer, document["answer"]) if document.get("answer") else None,
            settling=from_stored(Settling, document["settling"]) if "settling" in document else None,
            robustness=from_stored(Robustness, document["robustness"]) if "robustness" in document else None,
            suspicions=tuple(name for name in document.get("suspicions", ()) if name in DOUBTS),
            other_fits=tuple(ModelFit.from_dict(entry, freq_ref_hz, response) for entry in others),
            spectrum=spectrum,
            settings=from_stored(FitSettings, document["settings"]),
            fits=tuple(ModelFit.from_dict(entry, freq_ref_hz, response) for entry in document["fits"]),
            skipped={tuple(entry["types"]): str(entry["reason"]) for entry in document["skipped"]},
            freq_ref_hz=freq_ref_hz,
            rm_range=(float(low), float(high)),
            false_alarm_probability=float(document["false_alarm_probability"]),
            stokes_i=model and StokesIModel(freq_ref_hz, **{name: model[name] for name in _STOKES_I_KEYS}),
            warnings=tuple(map(str, document["warnings"])),
            notes=tuple(map(str, document["notes"])),
            elapsed_s=float(document["elapsed_s"]),
            complete=bool(document["complete"]),
            response=response,
            shape=str(document.get("shape", POWER_LAW)),
            choices=tuple(map(str, document.get("choices", ()))),
            has_evidence=bool(document.get("has_evidence")),
            has_early_rules=bool(document.get("has_early_rules")),
        )


_Entries = Sequence[dict[str, Any]]


def _as_changes(entries: _Entries, known: _Entries) -> _Entries:
    """Each with its types, and only the keys in which it differs from the known fit of those types."""
    twins = {tuple(entry["types"]): entry | {"types": None} for entry in known}
    return [
        {key: value for key, value in entry.items() if value != twins.get(tuple(entry["types"]), {}).get(key)}
        for entry in entries
    ]


def _from_changes(changes: _Entries, known: _Entries) -> _Entries:
    twins = {tuple(entry["types"]): entry for entry in known}
    return [twins.get(tuple(entry["types"]), {}) | entry for entry in changes]


_EARLY_RULES = "Ranked by fsgui 0.1, which could put an impossible or insignificant model first. Fit again."
_STOKES_I_KEYS = ("i_ref", "i_ref_err", "alpha", "alpha_err", "curvature", "n_clipped")
