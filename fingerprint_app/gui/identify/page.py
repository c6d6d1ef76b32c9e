"""Takes clips, looks them up in order, and shows the chosen one's answer."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QImage, QKeyEvent
from PySide6.QtWidgets import QStackedWidget

from fingerprint_app import records, text
from fingerprint_app.api import identify
from fingerprint_app.api.identify import Lookup
from fingerprint_app.api.library import Library
from fingerprint_app.gui.files.renaming import RenameDialog
from fingerprint_app.gui.files.tagging import TagDialog
from fingerprint_app.gui.identify import listener, own_word
from fingerprint_app.gui.identify.answer import GRADES, AnswerCard
from fingerprint_app.gui.identify.batch import Batch, BatchRow
from fingerprint_app.gui.identify.levels import Levels
from fingerprint_app.gui.monitor.display import NowPlayingView
from fingerprint_app.gui.monitor.listening import Listening
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.parts.cover import cover_of
from fingerprint_app.gui.parts.notice import Notice
from fingerprint_app.gui.parts.page import Page
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report, Task
from fingerprint_app.records import Identification, Match

if TYPE_CHECKING:
    from fingerprint_app.api.evidence import Contender, Details
    from fingerprint_app.api.history import HistoryEntry
    from fingerprint_app.gui.identify.evidence import EvidenceCard

_ROW_PIXELS = 28
_COVER_PIXELS = 336
_MOST_ROWS = 3
_SETTLING_MS = 1_200  # After a change of the library. While an import runs, they come sooner.
_BETWEEN_STEPS_MS = 20
_LISTED_MATCHES = 5


class IdentifyPage(Page):
    """Shows the answer for one clip, or the table of many."""

    title = "Identify"
    recording_dropped = Signal(object)
    recordings_dropped = Signal(object)
    import_wanted = Signal()
    adding_wanted = Signal(object)
    demo_wanted = Signal()
    method_wanted = Signal()
    phone_wanted = Signal()

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__(session, theme)
        self.current: Lookup | None = None
        self._lookup: Task | None = None
        self._details: Task | None = None
        self._thorough: Task | None = None
        self.listening = Listening(self, session)
        self.listener = listener.Listener(session, theme, self.listening)
        self.now_playing = NowPlayingView(session, theme, self.listening)
        self.answer = AnswerCard(session, theme)
        self._evidence: EvidenceCard | None = None
        self._building = self._build_evidence()
        self.batch = Batch(session, theme)
        self.levels = Levels(theme)
        self._dropped: Sequence[Path] = []
        self.candidates = Table(
            "Candidates",
            [
                Column("Track", lambda match: match.name),
                Column("File", lambda match: match.path.name),
                Column("Position", lambda match: f"at {text.clock(match.track_start_s, tenths=True)}", 96, right=True),
                Column("Grade", lambda match: GRADES[match.grade][0], 130),
            ],
        )
        self._arrange()
        self.batch.chosen.connect(self._show_file)
        self.why.toggled.connect(self._share_room)
        self.answer.import_more.clicked.connect(self.import_wanted)
        self.answer.name.clicked.connect(self._name_it)
        self.answer.pick.clicked.connect(self._pick)
        self.answer.add.clicked.connect(lambda: self.adding_wanted.emit([self.current.source] if self.current else []))
        self.batch.import_wanted.connect(self.adding_wanted)
        self.answer.accept.clicked.connect(self._accept)
        self.answer.stop.clicked.connect(self._stop_looking)
        self.answer.tag.clicked.connect(lambda: TagDialog(self.window(), session, self._as_answers()).open())
        self.answer.rename.clicked.connect(lambda: RenameDialog(self.window(), session, self._as_answers()).open())
        session.files_changed.connect(self._follow)
        widgets.add_actions(
            self.batch.table,
            ("Play or stop", "Space", lambda: self.evidence.toggle()),
            ("Show in folder", "", self._reveal),
        )
        self.batch.table.doubleClicked.connect(lambda: self.why.toggle())
        self.candidates.selectionModel().currentRowChanged.connect(
            lambda index: self._show_match(self.candidates.rows.items[index.row()])
        )
        self.listener.started.connect(self._begin_listening)
        self.listener.listening.connect(self._hear)
        self.listener.heard.connect(self._heard)
        for part in (self.listener, self.listening):
            part.failed.connect(lambda why: self._say("warning", "Cannot listen", widgets.sentence(why)))
        self.listening.switched.connect(self._reset)
        session.on_open(self._reset)
        session.tracks_changed.connect(self._invite)
        self._searched = (0, 0.0)  # The library's tracks and their length, when it was last searched.
        self._settled = QTimer(self, interval=_SETTLING_MS, singleShot=True)
        self._settled.timeout.connect(self._look_again)
        session.tracks_changed.connect(self._settled.start)

    @property
    def evidence(self) -> EvidenceCard:
        """The card with the pictures. The plots are slow to load, so the window is up before it is built."""
        for _ in self._building:
            pass
        assert self._evidence
        return self._evidence

    def prepare_evidence(self) -> None:
        """Build the card ahead of the first clip, in steps that are too short to be felt."""
        if next(self._building, None):
            QTimer.singleShot(_BETWEEN_STEPS_MS, self, self.prepare_evidence)

    def _build_evidence(self) -> Iterator[object]:
        from fingerprint_app.gui.identify import evidence, pictures

        strips = []
        for strip in pictures.strips(self.theme):
            strips.append(strip)
            yield strip
        card = self._evidence = evidence.EvidenceCard(self.session, self.theme, pictures.Pictures(self.theme, strips))
        card.hide()
        card.part_chosen.connect(self._look_up_part)
        card.method_wanted.connect(self.method_wanted)
        card.verdict.chosen.connect(self._show_contender)
        self._room_layout.insertWidget(0, card, 1)

    def look_up(self, paths: Sequence[Path]) -> None:
        self._start_over()
        self._say("dots", "Identifying…", "")
        self.session.memory.put("batch", None)
        self._dropped = paths
        self._lookup = self.session.run(
            Lane.LOOKUP, lambda library, progress: library.clips.find(paths, progress), self._take
        )

    def reopen(self, entry: HistoryEntry) -> None:
        """Show a look-up of the history again, without counting it again."""

        def show(clip: Lookup | None) -> None:
            if clip:
                self._show(clip)
                return
            self._name.show_text(f"{Path(entry.clip).name}  ·  {text.moment(entry.at)}")
            where = f"at {text.clock(entry.position_s or 0)}" if entry.grade else ""
            is_a_file = Path(entry.clip).is_absolute()
            gone = "The clip's file is gone." if is_a_file else "The sound of this look-up was not kept."
            self._say("history", entry.title or "No match", " · ".join(filter(None, [entry.artist, where])), gone)

        self._start_over()
        self._say("dots", "Identifying…", "")
        self._lookup = self.session.run(
            Lane.LOOKUP, lambda library, progress: library.clips.again(entry, progress), show
        )

    def show_what_plays(self) -> None:
        """Go back from a clip to Now playing."""
        if self._pages.currentWidget() is not self.now_playing:
            self._reset()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Space and self._evidence and self._evidence.isVisible():
            self.evidence.toggle()
        else:
            event.ignore()

    def _arrange(self) -> None:
        self._name = widgets.Line("muted", Qt.TextElideMode.ElideMiddle)
        self.welcome = Notice(
            self.theme,
            "note",
            "Start with your music",
            "Import a folder once. Then drop any clip here to see which track it is, where in it, and why. "
            "Importing only reads your files, and nothing leaves this computer.",
            widgets.button("Import music…", self.import_wanted.emit, "primary"),
            widgets.button("Try the demo", self.demo_wanted.emit),
            role="drop",
        )
        words = "One clip or many, a folder or a video.\nYou can also paste a file, or press Listen."
        offers = widgets.button("Open clips…", self._ask), widgets.button("Use a phone…", self.phone_wanted.emit)
        self.invitation = Notice(self.theme, "wave", "Drop a clip anywhere", words, *offers, role="drop")
        self.candidates.horizontalHeader().hide()
        self.why = widgets.button("Show why", tip="The evidence for the chosen file (double click)")
        self.why.setCheckable(True)
        self._room_layout = widgets.column((self.levels, 1))
        self._room = widgets.box(self._room_layout)
        self._result = widgets.box(widgets.column((self.batch, 1), self.answer, self.candidates, (self._room, 3)))
        self._share_room()
        self._pages = QStackedWidget()
        for page in (self.invitation, self.welcome, self._result, self.now_playing):
            self._pages.addWidget(page)
        self.arrange([(self._name, 1), self.why, widgets.button("Open…", self._ask), self.listener], (self._pages, 1))

    def _ask(self) -> None:
        if paths := file_dialogs.ask_files(self, "Open clips"):
            self.look_up(paths)

    def _invite(self) -> None:
        if self._pages.currentWidget() is not self._result:
            idle = self.invitation if self.session.track_count else self.welcome
            self._pages.setCurrentWidget(self.now_playing if self.listening.now else idle)

    def _look_again(self) -> None:
        """Look the misses up again if the library's sound has changed."""
        if self._searched == (now := (self.session.track_count, self.session.duration_s)):
            return
        self._searched = now
        if self.batch.files:
            self.batch.look_again()
        elif self.current and self.current.result and not self.current.result.matches:
            self._stop_looking()
            self._keep_looking(self.current, anew=True)

    def _share_room(self) -> None:
        """Show or hide the batch and the evidence. A batch has the room to itself, until the evidence is asked for."""
        is_batch = bool(self.batch.files)
        is_explained = self.why.isChecked()
        if is_batch and not is_explained:
            self._room.hide()  # First, or the window would grow to hold both for a moment.
        self.batch.setVisible(is_batch)
        self.why.setVisible(is_batch)
        self.batch.set_compact(is_explained)
        matches = self.candidates.rows.items
        is_long = self.current is not None and self.current.duration_s > identify.LONGEST_CLIP_S
        # The evidence lists a few matches itself, but not the pieces of a long clip.
        is_listed = is_explained if is_batch else not is_long and len(matches) <= _LISTED_MATCHES
        self.candidates.setVisible(len(matches) > 1 and not is_listed)
        self._room.setVisible(is_explained or not is_batch)

    def _as_answers(self) -> list[records.Answer]:
        """Return the one clip as a batch of its own. A candidate that the user has chosen is taken as its match."""
        clip = self.current
        match = self.answer.match
        if not (clip and clip.result and match and isinstance(clip.source, Path)):
            return []
        is_chosen = match != clip.result.best
        result = replace(clip.result, matches=(match,)) if is_chosen else clip.result
        return [identify.answer_for(clip.source, result)]

    def _follow(self, changes: list[records.FileChange]) -> None:
        clip = self.current
        for change in changes:
            if clip and not self.batch.files and change.new_path and str(change.path) == str(clip.source):
                clip.source = change.new_path
                clip.name = change.new_path.name
                self._show(clip)

    def _reveal(self) -> None:
        if self.current and isinstance(self.current.source, Path):
            file_dialogs.reveal(self.current.source, self.session.said.emit)

    def _reset(self) -> None:
        self._start_over()
        self._pages.setCurrentWidget(self.invitation)
        self._invite()

    def _start_over(self) -> None:
        self._stop_looking()
        for task in (self._lookup, self._details):
            if task:
                task.cancel()
        self.current = None
        self._searched = (self.session.track_count, self.session.duration_s)
        self._name.show_text("")
        self.batch.clear()
        self.levels.hide()
        self.why.setChecked(False)
        self._share_room()

    def _begin_listening(self) -> None:
        self._start_over()
        self._say("microphone", "Listening…", "")
        self.levels.begin()

    def _hear(self, seconds: float, level: float) -> None:
        self.answer.show_words("microphone", "Listening…", f"{seconds:.0f} s so far")
        self.levels.add(seconds, level)

    def _heard(self, clip: Lookup) -> None:
        self._start_over()
        self._show(clip)

    def _take(self, found: tuple[list[identify.BatchFile], bool]) -> None:
        clips, are_recordings = found
        paths = [clip.path for clip in clips]
        if are_recordings:
            self._reset()
            self.recordings_dropped.emit(paths)
        elif not paths:
            self._say("warning", "Nothing to identify", "There are no audio files in that folder.")
        elif len(paths) == 1 and self.session.library:
            self._identify(self.session.library.clips.lookup(paths[0]))
        else:
            self.session.memory.put("batch", self._dropped)
            self.batch.start(clips)
            self._share_room()
            self.batch.table.setFocus()

    def _identify(self, clip: Lookup) -> None:
        def work(library: Library, progress: Report) -> Identification | None:
            try:
                return library.clips.answer(clip, progress, may_be_recording=not clip.duration_s)
            except identify.TooLongError:
                return None

        def finish(result: Identification | None, error: str | None = None) -> None:
            if not (result or error):
                self._reset()
                self.recording_dropped.emit(clip.source)
                return
            clip.result = result
            clip.error = error
            clip.duration_s = clip.duration_s or (result.duration_s if result else 0)
            if clip is self.current:
                self._show(clip)
                if result and identify.is_worth_waiting_for(result):
                    self._keep_looking(clip)
            self.session.refresh()

        self._stop_looking()
        self.current = clip
        self._lookup = self.session.run(Lane.LOOKUP, work, finish, failed=lambda why: finish(None, why))

    def _keep_looking(self, missed: Lookup, *, anew: bool = False) -> None:
        """Search on thoroughly for a miss. In a library that has changed, first search `anew` as usual."""

        def done(late: Lookup) -> None:
            if self._thorough is not task or not (result := late.result):
                return
            if result.matches or anew:
                self._show(late)
            if result.matches:
                self.session.run(Lane.EDIT, lambda library, _: library.history.correct(result))
            elif anew and identify.is_worth_waiting_for(result):
                self._keep_looking(late)

        def end() -> None:
            if self._thorough is task:
                self._stop_looking()

        def work(library: Library, progress: Report) -> Lookup:
            return library.clips.late_answer(missed, progress, thorough=not anew)

        task = self._thorough = self.session.run(Lane.BACKGROUND, work, done, ended=end, failed=self.session.said.emit)
        self.answer.still_looking.show()

    def _stop_looking(self) -> None:
        if self._thorough:
            self._thorough.cancel()
        self._thorough = None
        self.answer.still_looking.hide()

    def _look_up_part(self, part: tuple[float, float] | None) -> None:
        if self.current:
            self._identify(replace(self.current, part=part, recorder=None, evidence=None))

    def _show_file(self, file: BatchRow) -> None:
        if self.session.library:
            clip = self.session.library.clips.lookup(file.path)
            answer = file.answer
            self._show(
                replace(clip, result=answer, error=answer.error, duration_s=answer.duration_s) if answer else clip
            )

    def _show(self, clip: Lookup) -> None:
        self.current = clip
        result = clip.result
        took = (
            f"  ·  {text.span(clip.duration_s)}  ·  answered in {result.elapsed_ms:,.0f} ms"
            if result and not clip.error
            else ""
        )
        self._name.show_text(clip.name + took)
        if clip.error:
            self._say("warning", "Cannot read this clip", widgets.sentence(clip.error))
        elif not result:
            self._say("dots", "Identifying…", "")
        else:
            self._pages.setCurrentWidget(self._result)
            self.candidates.fill(result.matches)  # A list of one says nothing that the answer does not.
            self.candidates.setFixedHeight(min(len(result.matches), _MOST_ROWS) * _ROW_PIXELS + 4)
            self._share_room()
            if result.matches:
                self.candidates.selectRow(0)
            else:
                self._show_match(None)

    def _accept(self) -> None:
        if (clip := self.current) and clip.result and clip.result.nearest:
            own_word.accept(self.session, [clip.result], [None], partial(self._take_word, clip))

    def _pick(self) -> None:
        if (clip := self.current) and clip.result:
            own_word.pick(self, self.session, [clip.result], partial(self._take_word, clip))

    def _name_it(self) -> None:
        if (clip := self.current) and clip.result:
            path = clip.source if isinstance(clip.source, Path) else Path(clip.name)
            own_word.name(self, self.session, [path], [clip.result], partial(self._take_word, clip))

    def _take_word(self, clip: Lookup, answers: Sequence[Identification]) -> None:
        (clip.result,) = answers
        if self.batch.files:
            self.batch.correct(answers)
        elif clip is self.current:
            self._stop_looking()
            self._show(clip)

    def _show_match(self, match: Match | None) -> None:
        clip = self.current
        if not clip or not clip.result:
            return
        if match:
            ties = len({match.track_id for match in clip.result.matches if match.ambiguous})
            self.answer.show_match(match, ties, clip.result.warning)
            self.answer.for_file.setVisible(isinstance(clip.source, Path) and not (self.batch.files or clip.part))
        elif clip.result.nearest and clip.result.nearest.may_be:
            self.answer.show_nearest(clip.result.nearest, clip.result.warning)
        else:
            self.answer.show_miss(clip.result)
        self.answer.add.setVisible(isinstance(clip.source, Path))
        if self.batch.files:  # It has its own buttons for that.
            self.answer.own_word.hide()
        self._explain(clip, match)

    def _show_contender(self, contender: Contender) -> None:
        """Show a track of the evidence's list. A runner-up leaves the answer as it is."""
        clip = self.current
        if not clip or not clip.result:
            return
        track_id = contender.match.track_id
        if match := next((match for match in clip.result.matches if match.track_id == track_id), None):
            self._show_match(match)
            return
        if clip.result.nearest and clip.result.nearest.track_id == track_id:
            self.answer.show_nearest(clip.result.nearest, clip.result.warning)
        elif not clip.result.matches:
            self.answer.show_miss(clip.result)
        self._explain(clip, contender.match)

    def _explain(self, clip: Lookup, match: Match | None) -> None:
        def show(found: tuple[Details, QImage | None, bool]) -> None:
            details, cover, can_tag = found
            self.answer.tag.setVisible(can_tag)
            if match and self.answer.match and match.track_id == self.answer.match.track_id:
                self.answer.show_details(details, cover)
            self.evidence.show_details(clip, details)
            self.evidence.show()
            self.session.explain(clip.name, details.evidence, details.contender)
            if not (self.batch.files or self.candidates.hasFocus() or self.evidence.verdict.table.hasFocus()):
                self.evidence.pictures.clip.plot.setFocus()

        def work(library: Library, progress: Report) -> tuple[Details, QImage | None, bool]:
            from fingerprint_app.api.evidence import details  # Late, so that the window is up sooner.

            can_tag = bool(match) and isinstance(clip.source, Path) and library.files.can_tag(clip.source)
            return details(clip, match, progress), cover_of(match, _COVER_PIXELS) if match else None, can_tag

        if self._details:
            self._details.cancel()
        self._details = self.session.run(Lane.LOOKUP, work, show, failed=self.session.said.emit)

    def _say(self, icon: str, title: str, words: str, warning: str | None = None) -> None:
        if self._details:
            self._details.cancel()
        self._pages.setCurrentWidget(self._result)
        self.answer.show_words(icon, title, words, warning)
        self.candidates.fill([])
        self.candidates.hide()
        if self._evidence:
            self._evidence.hide()
        self.levels.hide()
