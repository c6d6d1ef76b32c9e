"""The things that the user has done, in every page, each with its way back."""

from collections.abc import Callable
from dataclasses import dataclass

from PySide6.QtCore import QObject, Signal

_MOST_STEPS = 50


@dataclass(frozen=True)
class Step:
    """Something that can be undone.

    `name` follows "Undo" in the menu. A step that `asks` first stays until it is dropped.
    """

    name: str
    take_back: Callable[[], object]
    asks: bool = False


class UndoStack(QObject):
    """The steps that Undo takes back, the latest first.

    QUndoStack takes a step off before it is undone, which does not suit those that ask first and may be declined.
    """

    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._steps: list[Step] = []

    @property
    def last(self) -> Step | None:
        return self._steps[-1] if self._steps else None

    def push(self, step: Step) -> None:
        self._steps = [*self._steps, step][-_MOST_STEPS:]
        self.changed.emit()

    def undo(self) -> None:
        if step := self.last:
            if not step.asks:
                self.drop(step.name)
            step.take_back()

    def drop(self, name: str) -> None:
        """Forget the latest step of this name."""
        for number in [number for number, step in enumerate(self._steps) if step.name == name][-1:]:
            del self._steps[number]
            self.changed.emit()

    def clear(self) -> None:
        self._steps = []
        self.changed.emit()
