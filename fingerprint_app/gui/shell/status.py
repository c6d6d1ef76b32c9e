"""The status bar: short messages, and long work with its progress and Cancel."""

from PySide6.QtWidgets import QStatusBar

from fingerprint_app import text
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Task

_MESSAGE_MS = 8_000


class StatusBar(QStatusBar):
    """Shows the session's messages and its long work."""

    def __init__(self, session: Session) -> None:
        super().__init__(sizeGripEnabled=False)
        self.setMinimumHeight(28)
        self.setContentsMargins(8, 0, 8, 0)
        self._running: dict[Task, tuple[str, float]] = {}
        self._words = widgets.label(role="muted")
        self._bar = widgets.progress_bar("Progress")
        self._bar.setFixedWidth(140)
        self.cancel = widgets.button("Cancel", lambda: next(iter(self._running)).cancel())
        self._work = widgets.box(widgets.row(widgets.STRETCH, self._words, self._bar, self.cancel))
        self.addPermanentWidget(self._work)
        self._work.hide()
        session.said.connect(self._say)
        session.working.connect(self._advance)
        session.finished.connect(self._finish)

    def _say(self, words: str) -> None:
        self.showMessage(text.one_line(words), _MESSAGE_MS)

    def _advance(self, words: str, share: float, task: Task) -> None:
        self._running[task] = (words, share)
        self._show()

    def _finish(self, task: Task) -> None:
        self._running.pop(task, None)
        self._show()

    def _show(self) -> None:
        self._work.setVisible(bool(self._running))
        if self._running:
            words, share = next(iter(self._running.values()))
            more = f" (and {len(self._running) - 1} more)" if len(self._running) > 1 else ""
            self._words.setText(words + more)
            widgets.set_share(self._bar, share)
