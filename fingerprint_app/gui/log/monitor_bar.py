"""Follows a device or a stream into the log, and shows what is playing now."""

import contextlib

from PySide6.QtWidgets import QComboBox, QFrame

from fingerprint_app import text
from fingerprint_app.errors import Cancelled
from fingerprint_app.gui.parts import forms, widgets
from fingerprint_app.gui.parts.session import Session
from fingerprint_app.gui.parts.tasks import Lane, Task
from fingerprint_app.library.airplay import monitoring, sources
from fingerprint_app.library.opening import Database
from fingerprint_app.library.recognition import listening


class MonitorBar(QFrame):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self._session = session
        self._task: Task | None = None
        self.playing, self.news = widgets.Line("heading"), widgets.Line("muted")
        stop = widgets.button("Stop monitoring", lambda: self._task.cancel() if self._task else None)
        self.setLayout(
            widgets.row(widgets.label("Live", "good-pill"), (self.playing, 1), (self.news, 1), stop, margin=10)
        )
        self.hide()

    def ask(self) -> None:
        def offer(inputs: list[listening.Input]) -> None:
            choice = QComboBox(editable=True)
            choice.addItems([text.one_line(device.label) for device in inputs])
            about = (
                "Choose an input, or paste the http or https address of a radio stream. Each play goes into the log."
            )
            forms.Form(
                self.window(),
                "Monitor",
                about,
                {"Source": choice},
                "Start",
                lambda: self.start(choice.currentText().strip()),
            ).open()

        self._session.runner.start(Lane.SOUND, lambda _: listening.inputs(), offer)

    def start(self, source: str) -> None:
        def work(database: Database, task: Task) -> None:
            def tell(line: widgets.Line, words: str) -> None:
                with contextlib.suppress(Cancelled):  # It goes on until what is open has been saved.
                    task.progress(line, words, always=True)

            calls = monitoring.Calls(
                playing=lambda track: tell(
                    self.playing, f"Now playing: {track.name}" if track else "Nothing that the library knows"
                ),
                say=lambda words: tell(self.news, words),
                should_stop=lambda: task.cancelled,
            )
            monitoring.monitor(database, sources.choose(source), calls)

        def end() -> None:
            self._session.refresh()
            if self._task is task:
                self._task = None
                self.hide()

        if self._task:
            self._task.cancel()
        self.playing.show_text("")
        self.news.show_text("Connecting…")
        task = self._task = self._session.run(Lane.MONITOR, work, progress=widgets.Line.show_text, ended=end)
        self.setVisible(task is not None)
