"""Sends files, and what one page asks of another, to the page that deals with them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import (
    QApplication,
    QWidget,
)

from fingerprint_app.gui.importing.watching import Watching
from fingerprint_app.gui.parts import file_dialogs
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.shell import drops, unfinished
from fingerprint_app.gui.shell.drops import Drop
from fingerprint_app.gui.shell.pages import PageName, Pages
from fingerprint_app.gui.state.session import Session

if TYPE_CHECKING:
    from fingerprint_app.gui.importing.wizard import ImportWizard


class Router:
    """Turns to the right page for a job, and starts it there. `leave_demo` opens the user's library, and then calls."""

    def __init__(
        self,
        parent: QWidget,
        session: Session,
        theme: Theme,
        pages: Pages,
        leave_demo: Callable[[Callable[[], None]], None],
        open_demo: Callable[[], None],
    ) -> None:
        self._parent = parent
        self._session = session
        self._theme = theme
        self._pages = pages
        self._leave_demo = leave_demo
        self._open_demo = open_demo
        self.wizard: ImportWizard | None = None
        self.watching = Watching(parent, session)
        self.early_clips: list[Path] = []  # Those that came before a library was open.
        pages.built.connect(self._connect)

    def choices(self, paths: Sequence[Path]) -> list[Drop]:
        if not self._session.library:
            return [Drop.IDENTIFY]
        return drops.choices(paths, self._pages.current, has_tracks=bool(self._session.track_count))

    def take(self, paths: Sequence[Path]) -> None:
        """Do what a drop of these files most likely means."""
        if paths:
            self.do(self.choices(paths)[0], paths)

    def open_files(self, paths: Sequence[Path]) -> None:
        """Take files from outside the window. What is showing was not chosen for them."""
        if paths:
            self._pages.turn_to(PageName.IDENTIFY)
            self.take(paths)

    def paste(self) -> None:
        paths = file_dialogs.dropped(QApplication.clipboard().mimeData())
        if not paths:
            self._session.said.emit("There is no file on the clipboard.")
        self.take(paths)

    def do(self, drop: Drop, paths: Sequence[Path]) -> None:
        if not self._session.library:
            self.early_clips += paths
        elif drop is Drop.IMPORT:
            self.import_music(paths)
        elif drop is Drop.REPEATS:
            self._on(PageName.REPEATS).add(paths)
        elif drop is Drop.ALIGN:
            self._on(PageName.ALIGN).add(paths)
        elif drop is Drop.SCAN:
            self._on(PageName.SCAN).scan(paths[0])
        elif drop is Drop.LOG:
            self._on(PageName.LOG).queue.add(paths)
        else:
            self._on(PageName.IDENTIFY).look_up(paths)

    def scan(self, recording: Path | None) -> None:
        if recording:
            self.do(Drop.SCAN, [recording])

    def import_music(self, paths: Sequence[Path] = (), *, is_rescan: bool = False) -> None:
        if self._session.in_demo:  # The user's music does not belong in the demo.
            self._leave_demo(lambda: None if self._session.in_demo else self.import_music(paths))
            return
        if not self._session.library:
            self._session.said.emit("Open or create a library first.")
            return
        if not (self.wizard and self.wizard.isVisible()):
            if self.wizard:
                self.wizard.deleteLater()
            from fingerprint_app.gui.importing.wizard import ImportWizard

            self.wizard = ImportWizard(self._parent, self._session, self._theme)
            self.wizard.is_rescan = is_rescan
            self.wizard.clips_dropped.connect(self.open_files)
            self.wizard.show()
        self.wizard.add_paths(paths)
        self.wizard.activateWindow()

    def offer_unfinished(self) -> None:
        finishers: unfinished.Finishers = {
            "import": self._import_at_once,
            "rescan": partial(self._import_at_once, is_rescan=True),
            "batch": partial(self.do, Drop.IDENTIFY),
            "scan": partial(self.do, Drop.SCAN),
            "queue": partial(self.do, Drop.LOG),
            "repeats": partial(self.do, Drop.REPEATS),
        }
        unfinished.offer(self._parent, self._session, finishers)

    def _import_at_once(self, paths: Sequence[Path], *, is_rescan: bool = False) -> None:
        self.import_music(paths, is_rescan=is_rescan)
        if self.wizard:
            self.wizard.resume()

    def _on(self, name: PageName) -> Any:
        self._pages.turn_to(name)
        return self._pages.get(name)

    def _connect(self, name: PageName) -> None:
        """Lead a new page's wishes to the others."""
        pages = self._pages
        if name is PageName.IDENTIFY:
            pages.identify.recording_dropped.connect(self.scan)
            pages.identify.recordings_dropped.connect(partial(self.do, Drop.LOG))
            pages.identify.demo_wanted.connect(self._open_demo)
            pages.identify.import_wanted.connect(self.import_music)
            pages.identify.adding_wanted.connect(self._import_at_once)
            pages.identify.method_wanted.connect(partial(pages.turn_to, PageName.METHOD))
        elif name is PageName.SCAN:
            pages.scan.align_wanted.connect(partial(self.do, Drop.ALIGN))
            pages.scan.view.search_wanted.connect(self._search_recordings)
        elif name is PageName.ALIGN:
            pages.align.comparison_wanted.connect(lambda *files: self._on(PageName.SCAN).compare(*files))
        elif name is PageName.LOG:
            pages.log.recording_wanted.connect(lambda *where: self._on(PageName.SCAN).reopen(*where))
        elif name is PageName.TRACKS:
            pages.tracks.import_wanted.connect(self.import_music)
            pages.tracks.watch_wanted.connect(self.watching.ask)
            pages.tracks.rescan_wanted.connect(lambda paths: self.import_music(paths, is_rescan=True))
        elif name is PageName.HISTORY:
            pages.history.entries.entry_wanted.connect(lambda entry: self._on(PageName.IDENTIFY).reopen(entry))

    def _search_recordings(self) -> None:
        self._pages.log.queue.scan_again()
        self._session.said.emit("Searching the saved recordings. The Log shows how far that is.")
