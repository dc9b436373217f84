"""The steps that Undo and Redo take."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

from PySide6.QtGui import QUndoCommand


def _reporting_errors(step: Callable[[], None]) -> None:
    try:
        step()
    except Exception as error:  # PySide frees a method that raises within a Qt call, and crashes at its next use
        sys.excepthook(type(error), error, error.__traceback__)


class Edit(QUndoCommand):
    """From one value to another."""

    def __init__(self, text: str, apply: Callable[[Any], None], before: Any, after: Any, *, merges: bool) -> None:
        super().__init__(text)
        self._apply, self._before, self.after, self._merges = apply, before, after, merges

    def id(self) -> int:
        return 1 if self._merges else -1

    def mergeWith(self, other: QUndoCommand, /) -> bool:
        """A drag of a slider is one step."""
        if not isinstance(other, Edit) or other.text() != self.text():
            return False
        self.after = other.after
        return True

    def redo(self) -> None:
        _reporting_errors(lambda: self._apply(self.after))

    def undo(self) -> None:
        _reporting_errors(lambda: self._apply(self._before))


class Exchange(QUndoCommand):
    """Puts a value in, and keeps what comes out for the way back. So work that was done in between is not lost."""

    def __init__(self, text: str, exchange: Callable[[Any], Any], value: Any) -> None:
        super().__init__(text)
        self._exchange, self._value = exchange, value

    def _step(self) -> None:
        self._value = self._exchange(self._value)

    def redo(self) -> None:
        _reporting_errors(self._step)

    def undo(self) -> None:
        _reporting_errors(self._step)
