"""Scans a long recording, or compares two files, and shows what was heard when."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QHideEvent, QIcon, QKeySequence, QPixmap, QShortcut
from PySide6.QtWidgets import QMenu, QStackedWidget

from fingerprint_app import text
from fingerprint_app.gui import files, widgets
from fingerprint_app.gui.notice import Notice
from fingerprint_app.gui.place import Place
from fingerprint_app.gui.player import Player
from fingerprint_app.gui.session import Session
from fingerprint_app.gui.table import Column, Table
from fingerprint_app.gui.tasks import Lane, Task
from fingerprint_app.gui.theme import Theme
from fingerprint_app.gui.timeline.strip import Strip
from fingerprint_app.library import exports, identifying
from fingerprint_app.records import Identification, Match
from fingerprint_app.storage.database import Database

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
        self.table = Table(
            "Tracks heard",
            [
                Column("From", lambda m: text.clock(m.clip_start_s), 76, right=True),
                Column("To", lambda m: text.clock(m.clip_end_s), 76, right=True),
                Column("Track", lambda m: m.name, icon=self._swatch),
                Column("In the track", lambda m: f"{text.clock(m.track_start_s)} – {text.clock(m.track_end_s)}", 120),
                Column("Speed", lambda m: text.change(m.tempo, m.pitch), 140),
                Column("Grade", lambda m: m.grade.title() + (", tied" if m.ambiguous else ""), 104),
            ],
        )
        self._arrange()
        self.player.button.clicked.connect(self._toggle)
        self.player.moved.connect(self.strip.playhead.setValue)
        self.strip.clicked.connect(self._play_from)
        self.table.activated.connect(lambda index: self._play_from(self.table.rows.items[index.row()].clip_start_s))
        QShortcut(QKeySequence(Qt.Key.Key_Space), self.table, self._toggle, context=Qt.ShortcutContext.WidgetShortcut)
        session.opened.connect(lambda: self._say(_TITLE, _WORDS))

    def scan(self, recording: Path) -> None:
        self._start(
            recording,
            recording.name,
            lambda database, progress: identifying.scan([database], recording, progress=progress),
        )

    def compare(self, first: Path, second: Path) -> None:
        name = f"{first.name} against {second.name}"
        self._start(
            first,
            name,
            lambda _, progress: identifying.compare(first, second, progress=progress),
            "The two files share no audio.",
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
        self._found = widgets.box(widgets.column(top, (self.table, 1), spacing=10))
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
        work: Callable[[Database, identifying.Progress], Identification],
        if_nothing: str | None = None,
    ) -> None:
        def end() -> None:
            if self._task is task and self._pages.currentWidget() is self._busy:
                self._say(_TITLE, _WORDS)

        if self._task:
            self._task.cancel()
        self._say(_TITLE, _WORDS)
        task = self._task = self.session.run(
            Lane.SCAN,
            lambda database, task: work(database, task.progress),
            lambda result: self._show(result, if_nothing),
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

    def _show(self, result: Identification, if_nothing: str | None) -> None:
        if not result.matches:
            self._say("Nothing was recognised", if_nothing or result.hint or "")
            return
        self.result = result
        self.strip.show_matches(result.matches, result.duration_s)
        self.table.fill(result.matches)
        heard = f"{text.count(len(self.strip.colours), 'track')} in {text.clock(result.duration_s)}."
        self._summary.show_text(
            f"{heard} {widgets.sentence(result.warning or 'click to play from there, scroll to zoom')}"
        )
        self._export.setEnabled(True)
        self._pages.setCurrentWidget(self._found)
        self.table.setFocus()

    def _play_from(self, seconds: float) -> None:
        if self.result:
            self.strip.playhead.setValue(seconds)
            playing = [n for n, m in enumerate(self.result.matches) if m.clip_start_s <= seconds < m.clip_end_s]
            if playing:
                self.table.selectRow(playing[-1])
            self.player.play(self._recording, seconds, self.result.duration_s)

    def _toggle(self) -> None:
        if self.player.is_playing:
            self.player.stop()
        else:
            self._play_from(self.strip.playhead.value())

    def _swatch(self, match: Match) -> QIcon:
        square = QPixmap(12, 12)
        square.fill(QColor(self.strip.colours.get(match.track_id, "grey")))
        return QIcon(square)
