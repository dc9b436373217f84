"""What the ranking says, or why there is none."""

from __future__ import annotations

import re

from PySide6.QtCore import Qt, Slot
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QLabel, QScrollArea

from fsgui.fitting.fit_result import FitResult
from fsgui.formatting import counted, format_probability
from fsgui.gui.controllers.fit_controller import FitController
from fsgui.gui.state import AppState
from fsgui.gui.widgets.basics import rich, set_role, tooltip
from fsgui.models.grid import model_label

_ROLES = {"detection": "good", "doubtful": "caution", "no_detection": "quiet", "no_fit": "bad", "unfinished": "caution"}
_MOST_REASONS = 6
_SEEN = (
    "The first line holds whichever model leads: the RM of the highest peak, with an error that allows for the real "
    "scatter, and the polarized fraction p, or flux L, seen at ν_ref, after any depolarization."
)
_ANSWER = (
    "These numbers hold over all models, each by its probability: medians with 68% intervals, and 95% limits. The "
    "polarization is averaged over the band. The mean RM and the spread weigh each component by its S/N."
)
_SETTLE, _ROBUSTNESS = "settle", "robustness"


def _footnote(result: FitResult) -> str:
    remarks = []
    if result.verdict.status == "detection" and not result.ranking_answer:
        remarks.append(f"False-alarm probability: {format_probability(result.false_alarm_probability)}.")
    if result.skipped:
        remarks.append(f"{counted(len(result.skipped), 'model')} skipped (hover).")
    elif result.notes:
        remarks.append("Larger models were pruned (hover).")
    return " ".join(remarks)


class VerdictBox(QScrollArea):
    """Two lines, which open to the reasons and the warnings. Beyond a limit those scroll."""

    def __init__(self, state: AppState, fits: FitController) -> None:
        super().__init__(widgetResizable=True)
        self._state, self._fits, self._most_height = state, fits, 100
        self._label = QLabel(wordWrap=True, alignment=Qt.AlignmentFlag.AlignTop)
        flags = Qt.TextInteractionFlag
        self._label.setTextInteractionFlags(
            flags.TextSelectableByMouse | flags.LinksAccessibleByMouse | flags.LinksAccessibleByKeyboard
        )
        self._label.linkActivated.connect(self._follow_link)
        self.is_open = False
        self.setWidget(self._label)
        self.setAccessibleName("Verdict")
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        state.result_changed.connect(self._refresh)
        state.display_changed.connect(self._refresh)
        fits.worker.busy_changed.connect(self._refresh)
        fits.settling_asked.connect(self._open)
        self._refresh()

    def text(self) -> str:
        return self._label.text()

    @Slot(str)
    def _follow_link(self, target: str) -> None:
        if target == _SETTLE:
            self._fits.settle()
        elif target == _ROBUSTNESS:
            self._fits.check_robustness()
        else:
            self.toggle()

    @Slot()
    def _open(self) -> None:
        if not self.is_open:
            self.toggle()

    @Slot()
    def toggle(self) -> None:
        self.is_open = not self.is_open
        self._refresh()

    @Slot()
    def _refresh(self) -> None:
        result, is_fitting = self._state.result, self._fits.is_busy
        if result is None and is_fitting:
            self._show("quiet", "Fitting…", ["The models appear here as they are fitted."])
        elif result is None:
            self._show("quiet", "Not fitted yet", ["Press Fit (F5) to fit and rank the models."])
        elif self._state.is_stale:
            advice = "Refitting…" if is_fitting else "Press Fit (F5)."
            headline = "Stale: the mask or the settings have changed"
            self._show("caution", headline, [f"These numbers are for the earlier inputs. {advice}"])
        elif is_fitting and not result.complete:
            self._show("quiet", "Fitting…", ["The order is the BIC's until the fit is finished."])
        else:
            verdict, summary = result.verdict, result.summary
            skipped = [f"{model_label(types)}: {why}." for types, why in list(result.skipped.items())[:_MOST_REASONS]]
            tip = "\n".join([f"Fitted as {result.treatment_text}.", *result.notes, *skipped])
            details = [*verdict.details, *(f"⚠ {text}" for text in result.warnings), _footnote(result)]
            more = f"⚠ {len(result.warnings)}" if result.warnings else "Why"
            link = "Less\u00a0▴" if self.is_open else f"{more} ▾".replace(" ", "\u00a0")
            answer, seen = result.ranking_answer, verdict.seen
            if summary and not answer:
                seen = summary.text(result.freq_ref_hz, result.spectrum.flux_unit, is_brief=True)
            self._show(
                _ROLES[verdict.status],
                verdict.headline,
                details if self.is_open else [],
                "\n".join([_ANSWER if answer else _SEEN if seen else "", *details, tip]).strip(),
                seen,
                link,
                offers_settling=self.is_open and self._fits.can_settle and not result.settling,
            )

    def _show(
        self,
        role: str,
        headline: str,
        details: list[str],
        tip: str = "",
        seen: str = "",
        link: str = "",
        *,
        offers_settling: bool = False,
    ) -> None:
        paragraphs = "".join(f'<div style="margin-top:3px">{rich(text)}</div>' for text in details if text)
        style = f"color:{self._state.display.palette.ink}"
        heading = "".join(f"<div>{rich(sentence)}</div>" for sentence in re.split(r"(?<=\.) ", seen) if sentence)
        links = f"<a href='more' style='{style}'>{link}</a>"
        if link and self._fits.can_check_robustness:
            links += f" &nbsp;<a href='{_ROBUSTNESS}' style='{style}'>Robust?</a>"
        heading += f"<div><b>{rich(headline)}</b> &nbsp;{links}</div>"
        if offers_settling:
            paragraphs += (
                f"<div style='margin-top:3px'><a href='{_SETTLE}' style='{style}'>What would settle it?</a></div>"
            )
        self._label.setText(heading + paragraphs)
        self._label.setToolTip(tooltip(tip))
        set_role(self._label, role)
        self._fit_height()

    def limit_height(self, pixels: int) -> None:
        self._most_height = pixels
        self._fit_height()

    def _fit_height(self) -> None:
        wanted = self._label.heightForWidth(self.width())
        policy = Qt.ScrollBarPolicy
        self.setVerticalScrollBarPolicy(
            policy.ScrollBarAlwaysOn if wanted > self._most_height else policy.ScrollBarAlwaysOff
        )
        self.setFixedHeight(min(wanted, self._most_height))

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        super().resizeEvent(event)
        self._fit_height()
