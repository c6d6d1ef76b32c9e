"""Scans a long recording, or compares two files, and shows what was heard when."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QHideEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QMenu, QStackedWidget

from fingerprint_app import text
from fingerprint_app.gui.parts import files, widgets
from fingerprint_app.gui.parts.notice import Notice
from fingerprint_app.gui.parts.place import Place
from fingerprint_app.gui.parts.player import Player
from fingerprint_app.gui.parts.session import Session
from fingerprint_app.gui.parts.tasks import Lane, Task
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.timeline.comparison import Comparison
from fingerprint_app.gui.timeline.plays_tree import PlaysTree
from fingerprint_app.gui.timeline.strip import Strip
from fingerprint_app.library import exports
from fingerprint_app.library.recognition import comparing, identifying
from fingerprint_app.library.recognition.outline import Waveform
from fingerprint_app.records import Identification

_EXPORTS = {"csv": "CSV…", "json": "JSON…", "cue": "CUE sheet…", "audacity": "Audacity labels…"}
_TITLE = "What is in a long recording?"
_WORDS = "Drop a DJ set or an hour of radio here to list every track heard in it."


class TimelinePlace(Place):
    title, icon = "Timeline", "timeline"

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__(session, theme)
        self.result: Identification | None = None
        self._recording = Path()
        self._task: Task | None = None
        self.strip, self.player = Strip(theme), Player(self, session, theme)
        self.tree, self.comparison = PlaysTree(), Comparison(theme)
        self._arrange()
        self.player.button.clicked.connect(self._toggle)
        self.player.moved.connect(self.strip.playhead.setValue)
        self.strip.clicked.connect(self._play_from)
        self.tree.chosen.connect(self._play_from)
        QShortcut(QKeySequence(Qt.Key.Key_Space), self.tree, self._toggle, context=Qt.ShortcutContext.WidgetShortcut)
        session.opened.connect(lambda: self._say(_TITLE, _WORDS))

    def scan(self, recording: Path) -> None:
        self._start(
            recording,
            recording.name,
            lambda database, **calls: identifying.scan([database], recording, **calls),
        )

    def compare(self, first: Path, second: Path) -> None:
        name = f"{first.name} against {second.name}"
        self._start(
            first,
            name,
            lambda _, **calls: comparing.compare(first, second, **calls),
            comparing_two=True,
        )

    def ask_to_compare(self) -> None:
        chosen = files.ask_files(self, "Choose two files to compare")
        if len(chosen) == 1 and (second := files.ask_file(self, "Choose the second file")):
            chosen.append(second)
        if len(chosen) >= 2:
            self.compare(*chosen[:2])

    def export(self, kind: str) -> None:
        suggestion = text.one_line(self._recording.with_suffix(exports.TIMELINE_SUFFIXES[kind]))
        if self.result and (path := files.ask_new_file(self, "Export the timeline", suggestion)):
            content = exports.timeline(self.result.matches, self._recording, kind)
            self.session.change(
                lambda _: exports.save(path, content), lambda _: self.session.said.emit(f"Saved {path}")
            )

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self.player.stop()

    def _arrange(self) -> None:
        self._name, self._summary = widgets.Line("muted", Qt.TextElideMode.ElideMiddle), widgets.Line("muted")
        self._export = widgets.button("Export", role="menu")
        menu = QMenu(self._export)
        for kind, words in _EXPORTS.items():
            menu.addAction(words, partial(self.export, kind))
        self._export.setMenu(menu)
        self._export.setEnabled(False)
        scan, compare = (
            widgets.button("Scan a recording…", self._ask, "primary"),
            widgets.button("Compare two files…", self.ask_to_compare),
        )
        self.notice = Notice(self.theme, "timeline", _TITLE, _WORDS, scan, compare, role="drop")
        self._bar = widgets.progress_bar("Scan progress")
        self._bar.setFixedWidth(280)
        self.cancel = widgets.button("Cancel", lambda: self._task.cancel() if self._task else None)
        self._busy = Notice(self.theme, "timeline", "Scanning…", "", self._bar, self.cancel)
        top = widgets.card(widgets.row(self.player.button, (self._summary, 1), spacing=12), self.strip)
        self._found = widgets.box(widgets.column(top, self.comparison, (self.tree, 1), spacing=10))
        self._pages = QStackedWidget()
        for page in (self.notice, self._busy, self._found):
            self._pages.addWidget(page)
        self.arrange([(self._name, 1), widgets.button("Open…", self._ask), self._export], (self._pages, 1))

    def _ask(self) -> None:
        if recording := files.ask_file(self, "Scan a recording"):
            self.scan(recording)

    def _start(
        self,
        recording: Path,
        name: str,
        work: Callable[..., Identification],
        *,
        comparing_two: bool = False,
    ) -> None:
        def end() -> None:
            if self._task is task and self._pages.currentWidget() is self._busy:
                self._say(_TITLE, _WORDS)

        if self._task:
            self._task.cancel()
        self._say(_TITLE, _WORDS)
        waveform = Waveform()
        task = self._task = self.session.run(
            Lane.SCAN,
            lambda database, task: work(database, progress=task.progress, hear=waveform.add),
            lambda result: self._show(result, waveform, comparing_two),
            progress=self._advance,
            failed=lambda why: self._say("Cannot read this recording", widgets.sentence(why)),
            ended=end,
        )
        if task:
            self._recording = recording
            self._name.show_text(name)
            self._advance(0, 0)
            self._pages.setCurrentWidget(self._busy)

    def _advance(self, done_s: float, total_s: float) -> None:
        widgets.set_share(self._bar, done_s / total_s if total_s else -1)
        self._busy.say("Scanning…", f"{text.clock(done_s)} of {text.clock(total_s)}" if total_s else text.clock(done_s))

    def _say(self, title: str, words: str) -> None:
        self.player.stop()
        self.result = None
        self._name.show_text("")
        self._export.setEnabled(False)
        self.notice.say(title, words)
        self._pages.setCurrentWidget(self.notice)

    def _show(self, result: Identification, waveform: Waveform, comparing_two: bool) -> None:
        if not result.matches:
            self._say("Nothing was recognised", "The two files share no audio." if comparing_two else result.hint or "")
            return
        self.result = result
        self.strip.show_matches(result.matches, result.duration_s, waveform)
        self.tree.fill(result.matches, self.strip.colours)
        self.comparison.setVisible(comparing_two)
        if comparing_two:
            self.comparison.show_result(result, self._recording.stem)
            self.tree.expandAll()
        plays, tracks = text.count(len(self.strip.lanes), "play"), text.count(len(self.strip.colours), "track")
        heard = f"{plays} of {tracks} in {text.clock(result.duration_s)}."
        self._summary.show_text(
            f"{heard} {widgets.sentence(result.warning or 'click to play from there, scroll to zoom')}"
        )
        self._export.setEnabled(True)
        self._pages.setCurrentWidget(self._found)
        self.tree.setFocus()

    def _play_from(self, seconds: float) -> None:
        if self.result:
            self.strip.playhead.setValue(seconds)
            self.tree.select_at(seconds)
            self.player.play(self._recording, seconds, self.result.duration_s)

    def _toggle(self) -> None:
        if self.player.is_playing:
            self.player.stop()
        else:
            self._play_from(self.strip.playhead.value())
