"""Scans a long recording, reopens a saved one, or compares two files."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QStackedWidget

from fingerprint_app import text
from fingerprint_app.api import log
from fingerprint_app.api.library import Library
from fingerprint_app.api.scan import (
    FORMATS,
    Format,
    WaveformOutline,
    comparison,
    save_timeline,
    save_track_list,
    unsaved,
)
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.parts.notice import Notice
from fingerprint_app.gui.parts.page import Page
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.scan.recording_view import RecordingView
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report, Task
from fingerprint_app.records import Identification, Recording

_EARLIER_LOGGED = 10
_TITLE = "What is in a long recording?"
_WORDS = "Drop a DJ set or an hour of radio here to list every track heard in it."


class ScanPage(Page):
    """Shows one long recording."""

    title = "Timeline"
    align_wanted = Signal(object)

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__(session, theme)
        self._task: Task | None = None
        self.view = RecordingView(session, theme)
        self.view.save_wanted.connect(self._save)
        self.view.amended.connect(self._amend)
        self._arrange()
        session.opened.connect(lambda: self._say(_TITLE, _WORDS))
        session.log_changed.connect(self.invalidate)

    def scan(self, recording: Path) -> None:
        """Scan a recording. It enters the log only if the user says so, or has said so before."""

        self._start(
            recording.name,
            lambda library, progress: library.log.scan_apart(recording, progress),
            lambda found: self._show(*found),
        )
        self.session.memory.put("scan", [recording])

    def come_back(self) -> None:
        """Show what was open when this library was last left, if it is still there."""
        was_open = self.session.memory.get("timeline")
        compared = self.session.memory.paths("timeline")

        def show(scan: log.Scan) -> None:
            if self._task is before and (scan.has_file or scan.is_logged):
                self._show(scan)

        before = self._task
        if len(compared) == 2:
            self.compare(*compared)
        elif isinstance(was_open, int):
            self.session.run(Lane.VIEW, lambda library, _: library.log.timeline(was_open), show, failed=lambda _: None)

    def _amend(self, edit: log.Amendment, step: str) -> None:
        if self.view.scan:
            own = replace(edit, recording_id=self.view.scan.recording.recording_id)
            path = self.view.scan.recording.path
            name = f"{step} in “{text.one_line(path.stem)}”" if path else step  # It may be undone from another mix.
            self.session.run(Lane.EDIT, lambda library, _: library.log.amend(own), undo=name)

    def _save(self) -> None:
        def work(library: Library, _: Report) -> log.Scan:
            assert shown
            return library.log.timeline(library.log.take_in(shown.recording.recording_id))

        def show(scan: log.Scan) -> None:
            if self.view.scan is shown:
                self.view.show_scan(scan)
                self.session.memory.put("timeline", scan.recording.recording_id)

        if shown := self.view.scan:
            self.session.run(Lane.EDIT, work, show, undo="Saving to the Log")

    def reopen(self, recording_id: int, at_s: float) -> None:
        self._start(
            "",
            lambda library, _: library.log.timeline(recording_id),
            partial(self._show, at_s=at_s),
            Lane.VIEW,
        )

    def compare(self, first: Path, second: Path) -> None:
        name = f"{first.name} against {second.name}"

        def show(found: tuple[Identification, WaveformOutline]) -> None:
            result, waveform = found
            if not result.matches:
                self._say("Nothing in common", "The two files share no audio.")
                return
            self._show(unsaved(first, result.duration_s, result.matches, waveform), result.warning)
            self.session.memory.put("timeline", [first, second])
            self._name.show_text(name)
            self.view.comparison.show_result(result, first.stem)
            self.view.comparison.show()
            self.view.tree.expandAll()

        self._start(name, lambda _, progress: comparison(first, second, progress), show)

    def ask_to_compare(self) -> None:
        chosen = file_dialogs.ask_files(self, "Choose two files to compare")
        if len(chosen) == 1 and (second := file_dialogs.ask_file(self, "Choose the second file")):
            chosen.append(second)
        if len(chosen) == 2:
            self.compare(*chosen)
        elif len(chosen) > 2:
            self.align_wanted.emit(chosen)

    def export(self, chosen: Format | None) -> None:
        """Ask for a file and write it. With no format, it is a plain track list."""
        recording = (self.view.scan and self.view.scan.recording.path) or Path("live")
        suggestion = text.one_line(recording.with_name(recording.stem + (chosen.suffix if chosen else ".txt")))
        if not (path := file_dialogs.ask_new_file(self, "Export the timeline", suggestion)):
            return
        if chosen:
            duration_s = self.view.scan.recording.duration_s if self.view.scan else 0
            write = partial(save_timeline, path, chosen, self.view.heard, recording, duration_s)
        else:
            write = partial(save_track_list, self.view.entries, path)
        self.session.save(path, lambda _: write())

    def load(self) -> None:
        """List the earlier mixes, and show the recording again if the log has changed it."""
        self.session.run(Lane.VIEW, lambda library, _: library.log.latest_scans(_EARLIER_LOGGED), self._list_earlier)
        shown = self.view.scan
        if not (shown and (recording_id := shown.recording.recording_id)):
            self.loaded()
            return

        def update(scan: log.Scan | None) -> None:
            if self.view.scan is not shown:
                return
            if scan is None:
                self._say(_TITLE, _WORDS)
            elif replace(scan, waveform=shown.waveform) != shown:
                self.view.show_scan(scan)

        self.session.run(
            Lane.VIEW,
            lambda library, _: library.log.timeline(recording_id),
            update,
            failed=lambda _: update(None),
            ended=self.loaded,
        )

    def _list_earlier(self, scans: list[Recording]) -> None:
        entries = [
            (f"{scan.path.name}  ·  {text.clock(scan.duration_s)}", partial(self.reopen, scan.recording_id, 0.0))
            for scan in scans
            if scan.path
        ]
        widgets.fill_menu(self.earlier, entries)

    def _arrange(self) -> None:
        self._name = widgets.Line("muted", Qt.TextElideMode.ElideMiddle)
        self._export = widgets.menu_button("Export", primary=True)
        menu = self._export.menu()
        menu.addAction("Track list…", partial(self.export, None))
        for export_format in FORMATS:
            menu.addAction(f"{export_format.name}…", partial(self.export, export_format))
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
        self.earlier = widgets.menu_button("Earlier")
        self.earlier.setEnabled(False)
        self.arrange(
            [(self._name, 1), self.earlier, widgets.button("Open…", self._ask), self._export], (self._pages, 1)
        )

    def _ask(self) -> None:
        if recording := file_dialogs.ask_file(self, "Scan a recording"):
            self.scan(recording)

    def _start(
        self, name: str, work: Callable[[Library, Report], Any], done: Callable[[Any], None], lane: Lane = Lane.JOB
    ) -> None:
        def end() -> None:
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

    def _show(self, scan: log.Scan, warning: str | None = None, at_s: float = 0.0) -> None:
        self.view.show_scan(scan, at_s)
        self.view.warn(warning)
        self.session.memory.put("timeline", scan.recording.recording_id)
        self.view.comparison.hide()
        self._name.show_text(scan.recording.name)
        self._export.setEnabled(True)
        self._pages.setCurrentWidget(self.view)
        if self.isVisible():
            self.view.tree.setFocus()
