"""Scans a long recording, reopens a saved one, or compares two files."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QMenu, QStackedWidget

from fingerprint_app import locations, text
from fingerprint_app.errors import AudioError
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.parts.notice import Notice
from fingerprint_app.gui.parts.page import Page
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.scan.recording_view import RecordingView
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Task
from fingerprint_app.gui.state.undo import Step
from fingerprint_app.library import airplay, export
from fingerprint_app.library.export import Format
from fingerprint_app.library.maintenance import Database
from fingerprint_app.library.scan import (
    Scanned,
    WaveformOutline,
    as_scan,
    compare,
    keep_draft,
    last_draft,
    save_later,
    saved_as,
    scan_all,
    track_list_lines,
    with_earlier_edits,
)
from fingerprint_app.records import Identification, Recording
from fingerprint_app.workers.progress import steady

_DRAFT = "draft"
_TITLE = "What is in a long recording?"
_WORDS = "Drop a DJ set or an hour of radio here to list every track heard in it."


class TimelinePage(Page):
    """Shows one long recording."""

    title = "Timeline"
    lineup_wanted = Signal(object)

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__(session, theme)
        self._task: Task | None = None
        self._unsaved: Scanned | None = None
        self.view = RecordingView(session, theme)
        self.view.save_wanted.connect(self._save)
        self.view.amended.connect(self._amend)
        self._arrange()
        session.opened.connect(lambda: self._say(_TITLE, _WORDS))
        session.log_changed.connect(self.invalidate)

    def scan(self, recording: Path) -> None:
        """Scan a recording. It enters the log only if the user says so, or has said so before."""

        def work(database: Database, task: Task) -> tuple[airplay.Scan, Scanned]:
            path = locations.absolute(recording)
            save = bool(saved_as(database, path)) and not database.read_only
            (scanned,) = scan_all([database], [path], save=save, progress=task.progress)
            if scanned.error:
                raise AudioError(scanned.error)
            if not scanned.saved_id:
                keep_draft(database.path, scanned := with_earlier_edits(database.path, scanned))
            return as_scan(database, scanned), scanned

        self._start(recording.name, work, self._show_scanned)
        self.session.memory.put("scan", [recording])

    def come_back(self) -> None:
        """Show what was open when this library was last left, if it is still there."""
        was_open = self.session.memory.get("timeline")
        compared = self.session.memory.paths("timeline")

        def work(database: Database, _: Task) -> tuple[airplay.Scan, Scanned | None] | None:
            if isinstance(was_open, int):
                return airplay.saved_scan(database, was_open), None
            scanned = last_draft(database.path)
            return (as_scan(database, scanned), scanned) if scanned else None

        def show(result: tuple[airplay.Scan, Scanned | None] | None) -> None:
            if result and self._task is before:
                self._show_scanned(result)

        before = self._task
        if len(compared) == 2:
            self.compare(*compared)
        elif was_open:
            self.session.run(Lane.VIEW, work, show, failed=lambda _: None)

    def _show_scanned(self, result: tuple[airplay.Scan, Scanned | None]) -> None:
        scan, scanned = result
        self._show(scan, (scanned.warning or scanned.hint) if scanned else None)
        self._unsaved = None if scan.recording.recording_id else scanned
        self.view.offer_saving(bool(self._unsaved and self.session.database and not self.session.database.read_only))

    def _amend(self, edit: airplay.Amendment, step: str) -> None:
        """Edit the log, or else the draft."""
        if before := self._unsaved:
            self._redraft(replace(before, amendments=[*before.amendments, edit]), step)
        elif self.view.scan:
            self.session.change(
                partial(airplay.amend, recording_id=self.view.scan.recording.recording_id, edit=edit), undo=step
            )

    def _redraft(self, draft: Scanned, step: str = "") -> None:
        def work(database: Database) -> airplay.Scan:
            scan = as_scan(database, draft)
            keep_draft(database.path, draft)
            return scan

        def show(scan: airplay.Scan) -> None:
            if (before := self._unsaved) and before.path == draft.path:
                self._unsaved = draft
                self.view.show_scan(scan)
                if step:
                    self.session.undo.push(Step(step, partial(self._redraft, before)))

        if self._unsaved and self._unsaved.path == draft.path:
            self.session.change(work, show)

    def _save(self) -> None:
        def show(scan: airplay.Scan) -> None:
            if self._unsaved is scanned:
                self.view.show_scan(scan)
                self._unsaved = None
                self.view.offer_saving(False)
                self.session.memory.put("timeline", scan.recording.recording_id)

        if scanned := self._unsaved:
            self.session.change(
                lambda database: airplay.saved_scan(database, save_later(database, scanned)),
                show,
                undo="Saving to the Log",
            )

    def reopen(self, recording_id: int, at_s: float) -> None:
        self._start(
            "",
            lambda database, _: airplay.saved_scan(database, recording_id),
            partial(self._show, at_s=at_s),
            Lane.VIEW,
        )

    def compare(self, first: Path, second: Path) -> None:
        waveform = WaveformOutline()
        name = f"{first.name} against {second.name}"

        def work(_: Database, task: Task) -> Identification:
            return compare(
                first,
                second,
                hear=waveform.add,
                progress=steady(task.progress),
            )

        def show(result: Identification) -> None:
            if not result.matches:
                self._say("Nothing in common", "The two files share no audio.")
                return
            recording = Recording(
                recording_id=0, path=first, source="", duration_s=result.duration_s, start=None, start_from=None
            )
            self._show(airplay.Scan(recording, list(result.matches), {}, waveform), result.warning, is_comparison=True)
            self.session.memory.put("timeline", [first, second])
            self._name.show_text(name)
            self.view.comparison.show_result(result, first.stem)
            self.view.comparison.show()
            self.view.tree.expandAll()

        self._start(name, work, show)

    def ask_to_compare(self) -> None:
        chosen = file_dialogs.ask_files(self, "Choose two files to compare")
        if len(chosen) == 1 and (second := file_dialogs.ask_file(self, "Choose the second file")):
            chosen.append(second)
        if len(chosen) == 2:
            self.compare(*chosen)
        elif len(chosen) > 2:
            self.lineup_wanted.emit(chosen)

    def export(self, chosen: Format | None) -> None:
        """Ask for a file and write it. With no format, it is a plain track list."""
        recording = (self.view.scan and self.view.scan.recording.path) or Path("live")
        suggestion = text.one_line(recording.with_name(recording.stem + (chosen.suffix if chosen else ".txt")))
        if not (path := file_dialogs.ask_new_file(self, "Export the timeline", suggestion)):
            return
        if chosen:
            duration_s = self.view.scan.recording.duration_s if self.view.scan else 0
            write = partial(export.save_timeline, path, chosen, self.view.heard, recording, duration_s)
        else:
            write = partial(export.save, path, "\n".join(track_list_lines(self.view.entries)) + "\n")
        self.session.change(lambda _: write(), lambda _: self.session.said.emit(f"Saved {path}"))

    def load(self) -> None:
        """Show the recording again if the log has changed it."""
        shown = self.view.scan
        if not (shown and (recording_id := shown.recording.recording_id)):
            self.loaded()
            return

        def update(scan: airplay.Scan | None) -> None:
            if self.view.scan is not shown:
                return
            if scan is None:
                self._say(_TITLE, _WORDS)
            elif (scan.recording, scan.pieces, scan.edits) != (shown.recording, shown.pieces, shown.edits):
                self.view.show_scan(scan)

        self.session.run(
            Lane.VIEW,
            lambda database, _: airplay.saved_scan(database, recording_id),
            update,
            failed=lambda _: update(None),
            ended=self.loaded,
        )

    def _arrange(self) -> None:
        self._name = widgets.Line("muted", Qt.TextElideMode.ElideMiddle)
        self._export = widgets.button("Export", role="menu")
        menu = QMenu(self._export)
        menu.addAction("Track list…", partial(self.export, None))
        for one in export.FORMATS:
            menu.addAction(f"{one.name}…", partial(self.export, one))
        self._export.setMenu(menu)
        self._export.setEnabled(False)
        scan = widgets.button("Scan a recording…", self._ask, "primary")
        compare = widgets.button("Compare two files…", self.ask_to_compare)
        self.notice = Notice(self.theme, "timeline", _TITLE, _WORDS, scan, compare, role="drop")
        self._bar = widgets.progress_bar("Scan progress")
        self._bar.setFixedWidth(280)
        self.cancel = widgets.button("Cancel", lambda: self._task.cancel() if self._task else None)
        self._busy = Notice(self.theme, "timeline", "Scanning…", "", self._bar, self.cancel)
        self._pages = QStackedWidget()
        for page in (self.notice, self._busy, self.view):
            self._pages.addWidget(page)
        self.arrange([(self._name, 1), widgets.button("Open…", self._ask), self._export], (self._pages, 1))

    def _ask(self) -> None:
        if recording := file_dialogs.ask_file(self, "Scan a recording"):
            self.scan(recording)

    def _start(
        self, name: str, work: Callable[[Database, Task], Any], done: Callable[[Any], None], lane: Lane = Lane.SCAN
    ) -> None:
        def end() -> None:
            self.session.refresh()
            if self._task is task and self._pages.currentWidget() is self._busy:
                self._say(_TITLE, _WORDS)
            if self._task is task and memory is self.session.memory:  # Not if the library was left.
                memory.put("scan", None)

        if self._task:
            self._task.cancel()
        memory = self.session.memory
        memory.put("timeline", None)
        self._say(_TITLE, _WORDS)
        task = self._task = self.session.run(
            lane,
            work,
            done,
            progress=partial(widgets.set_share, self._bar),
            failed=lambda why: self._say("Cannot read this recording", widgets.sentence(why)),
            ended=end,
        )
        if task:
            self._name.show_text(name)
            widgets.set_share(self._bar, -1)
            self._pages.setCurrentWidget(self._busy)

    def _say(self, title: str, words: str) -> None:
        self.view.scan = None
        self._name.show_text("")
        self._export.setEnabled(False)
        self.notice.say(title, words)
        self._pages.setCurrentWidget(self.notice)

    def _show(
        self, scan: airplay.Scan, warning: str | None = None, at_s: float = 0.0, *, is_comparison: bool = False
    ) -> None:
        self.view.show_scan(scan, at_s, is_comparison=is_comparison)
        self.view.warn(warning)
        self.session.memory.put("timeline", scan.recording.recording_id or _DRAFT)
        self._unsaved = None
        self.view.offer_saving(False)
        self.view.comparison.hide()
        self._name.show_text(scan.recording.name)
        self._export.setEnabled(True)
        self._pages.setCurrentWidget(self.view)
        if self.isVisible():
            self.view.tree.setFocus()
