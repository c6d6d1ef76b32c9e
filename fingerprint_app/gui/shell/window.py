"""The main window: the pages, and what goes to which."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

from PySide6.QtCore import QByteArray, QSettings, Qt, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDragLeaveEvent, QDragMoveEvent, QDropEvent, QResizeEvent
from PySide6.QtWidgets import (
    QApplication,
    QMainWindow,
)

from fingerprint_app import locations, text
from fingerprint_app.gui.files import renaming, tagging
from fingerprint_app.gui.ingest.watching import Watching
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.parts.glow import Glow
from fingerprint_app.gui.parts.page import Page
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.shell import drops, launches, unfinished
from fingerprint_app.gui.shell.drops import Drop
from fingerprint_app.gui.shell.pages import PAGES, TITLES, Pages
from fingerprint_app.gui.shell.sidebar import Sidebar
from fingerprint_app.gui.shell.status import StatusBar
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Task
from fingerprint_app.library import airplay
from fingerprint_app.records import KnownSource

if TYPE_CHECKING:
    from fingerprint_app.gui.airplay.page import LogPage
    from fingerprint_app.gui.history.page import HistoryPage
    from fingerprint_app.gui.identify.page import IdentifyPage
    from fingerprint_app.gui.ingest.wizard import ImportWizard
    from fingerprint_app.gui.lineup.page import LineupPage
    from fingerprint_app.gui.method.page import MethodPage
    from fingerprint_app.gui.repeats.page import RepeatsPage
    from fingerprint_app.gui.scan.page import TimelinePage
    from fingerprint_app.gui.tracks.page import LibraryPage
    from fingerprint_app.library.history import HistoryEntry

_NARROW_PIXELS = 1_040
_WORTH_ASKING = (Lane.BULK, Lane.BATCH, Lane.SCAN, Lane.QUEUE, Lane.REPEATS, Lane.LINEUP)  # The rest goes on by itself.


class MainWindow(QMainWindow):
    """Holds the pages, and sends each dropped file to the right one."""

    leaving = Signal()

    def __init__(self, settings: QSettings) -> None:
        super().__init__()
        self.setWindowTitle("Fingerprint App")
        self.setAcceptDrops(True)
        self.settings = settings
        self.theme = Theme(self, str(settings.value("theme", "system")))
        self.session = Session(self, settings)
        self.wizard: ImportWizard | None = None
        self._early_clips: list[Path] = []
        self._may_quit = False
        self.watching = Watching(self, self.session)
        self._stack = Pages(self.session, self.theme, settings)
        self._stack.built.connect(self._connect)
        self._arrange()
        self.session.runner.failed.connect(self._complain)
        self.session.opened.connect(self._describe_library)
        self.session.tracks_changed.connect(self._describe_library)
        self.session.undo.changed.connect(self._remember_last_step)
        self._restore_layout()

    @property
    def identify(self) -> IdentifyPage:
        return cast("IdentifyPage", self._stack.get("Identify"))

    @property
    def timeline(self) -> TimelinePage:
        return cast("TimelinePage", self._stack.get("Timeline"))

    @property
    def repeats(self) -> RepeatsPage:
        return cast("RepeatsPage", self._stack.get("Repeats"))

    @property
    def lineup(self) -> LineupPage:
        return cast("LineupPage", self._stack.get("Line up"))

    @property
    def log(self) -> LogPage:
        return cast("LogPage", self._stack.get("Log"))

    @property
    def library(self) -> LibraryPage:
        return cast("LibraryPage", self._stack.get("Library"))

    @property
    def history(self) -> HistoryPage:
        return cast("HistoryPage", self._stack.get("History"))

    @property
    def method(self) -> MethodPage:
        return cast("MethodPage", self._stack.get("How it works"))

    @property
    def in_demo(self) -> bool:
        return bool(
            self.session.database and self.session.database.path == locations.absolute(locations.demo_library())
        )

    @property
    def comes_back(self) -> bool:
        return str(self.settings.value("back", 1)) != "0"

    @property
    def page(self) -> Page:
        return self._stack.get(TITLES[self._stack.currentIndex()])

    def go_to(self, page: Page | str) -> None:
        self._side.list.setCurrentRow(TITLES.index(page if isinstance(page, str) else page.title))

    def open_library(
        self, path: Path | None = None, clips: Sequence[Path] = (), then: Callable[[], None] | None = None
    ) -> None:
        """Open `path`, or else the user's own library: the one named by the environment, or the last one used."""
        last = Path(str(self.settings.value("library", "")))
        use_last = not os.environ.get(locations.LIBRARY_VARIABLE) and last.is_file()
        self._early_clips += clips

        def ready() -> None:
            waiting = self._early_clips
            self._early_clips = []
            if not self.session.track_count:  # It has the first step.
                self.go_to(self.identify)
            self._come_back()
            self.open_files(waiting)
            if then:
                then()

        def failed(why: str) -> None:
            self._complain(why)
            if not self.session.database:
                self._side.library_name.show_text("No library is open")

        create = bool(path) or locations.may_create_default()
        path = path or (last if use_last else locations.default_library())
        self.session.open(path, create=create, then=ready, failed=failed)

    def switch_library(self, path: Path | None) -> None:
        if path:
            self._leave(lambda: self.open_library(path, then=lambda: self.settings.setValue("library", str(path))))

    def open_demo(self) -> None:
        self._leave(self._open_demo)

    def _leave(self, then: Callable[[], None]) -> None:
        if self._running_stations():
            widgets.confirm(self, "This library's stations stop until it is opened again.", "Leave it", then)
        else:
            then()

    def _open_demo(self) -> None:
        task = self.session.runner.start(
            Lane.BULK,
            _prepare_demo,
            lambda clip: self.open_library(locations.demo_library(), [clip]),
            progress=lambda share: self.session.working.emit("Composing the demo", share, task),
            ended=lambda: self.session.finished.emit(task),
        )

    def take(self, paths: Sequence[Path]) -> None:
        """Do what a drop of these files most likely means."""
        if paths:
            self._do(self._choices(paths)[0], paths)

    def open_files(self, paths: Sequence[Path]) -> None:
        """Take files from outside the window. What is showing was not chosen for them."""
        if paths:
            self.go_to(self.identify)
            self.take(paths)

    def answer(self, request: launches.Request) -> None:
        """Come to the front for a second launch, and do what it was started for."""
        self.setWindowState(self.windowState() & ~Qt.WindowState.WindowMinimized)
        self.raise_()
        self.activateWindow()
        if request.demo:
            self.open_demo()
        self.open_files(request.clips)

    def quit_now(self) -> None:
        self._may_quit = True
        self.close()

    def paste(self) -> None:
        paths = file_dialogs.dropped(QApplication.clipboard().mimeData())
        if not paths:
            self.session.said.emit("There is no file on the clipboard.")
        self.take(paths)

    def scan(self, recording: Path | None) -> None:
        if recording:
            self.go_to(self.timeline)
            self.timeline.scan(recording)

    def add_recordings(self, paths: Sequence[Path]) -> None:
        self.go_to(self.log)
        self.log.queue.add(paths)

    def import_music(self, paths: Sequence[Path] = (), *, is_rescan: bool = False) -> None:
        if self.in_demo:  # The user's music does not belong in the demo.
            self.open_library(then=lambda: None if self.in_demo else self.import_music(paths))
            return
        if not self.session.database:
            self.session.said.emit("Open or create a library first.")
            return
        if not (self.wizard and self.wizard.isVisible()):
            if self.wizard:
                self.wizard.deleteLater()
            from fingerprint_app.gui.ingest.wizard import ImportWizard

            self.wizard = ImportWizard(self, self.session, self.theme)
            self.wizard.is_rescan = is_rescan
            self.wizard.clips_dropped.connect(self.open_files)
            self.wizard.show()
        self.wizard.add_paths(paths)
        self.wizard.activateWindow()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if paths := file_dialogs.dropped(event.mimeData()):
            file_dialogs.accept_as_copy(event)
            self.glow.light(*(drop.value for drop in self._choices(paths)))

    def dragMoveEvent(self, event: QDragMoveEvent) -> None:
        self.glow.point_at(event.position().toPoint())
        file_dialogs.accept_as_copy(event)

    def dragLeaveEvent(self, _: QDragLeaveEvent) -> None:
        self.glow.hide()

    def dropEvent(self, event: QDropEvent) -> None:
        self.glow.hide()
        file_dialogs.accept_as_copy(event)
        self.glow.point_at(event.position().toPoint())
        if paths := file_dialogs.dropped(event.mimeData()):
            self._do(Drop(self.glow.words) if self.glow.words else self._choices(paths)[0], paths)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._side.set_narrow(event.size().width() < _NARROW_PIXELS)

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._may_quit and (words := self._loss_by_quitting()):
            widgets.confirm(self, words, "Quit", self.quit_now, "Keep working")
            event.ignore()
            return
        self.settings.setValue("theme", self.theme.mode)
        self.settings.setValue("geometry", self.saveGeometry())
        self.settings.setValue("place", self.page.title)  # Not at each turn: saving waits for a busy disk.
        self._stack.save_layout()
        self.settings.sync()
        self.leaving.emit()
        self.hide()
        if self.wizard:
            self.wizard.hide()
        self.session.close()
        event.accept()

    def _loss_by_quitting(self) -> str:
        losses = []
        if self.session.runner.is_busy(*_WORTH_ASKING):
            losses.append(
                "Some work is still running. If you quit now, what is finished is kept and the rest is not done."
            )
        if stations := self._running_stations():
            names = text.one_line(stations[0]) if len(stations) == 1 else text.count(len(stations), "station")
            losses.append(f"If you quit, nothing of {names} is logged until the app is started again.")
        return " ".join(losses)

    def _come_back(self) -> None:
        """Take up what was left of this library: the way back from a change to files, the timeline, stopped jobs."""
        for step in (renaming.step(self, self.session), tagging.step(self, self.session)):
            if step.name == self.session.memory.get("undo"):
                self.session.undo.push(step)
        finishers: unfinished.Finishers = {
            "import": self._finish_import,
            "rescan": partial(self._finish_import, is_rescan=True),
            "batch": self._look_up,
            "scan": partial(self._do, Drop.SCAN),
            "queue": self.add_recordings,
            "repeats": partial(self._do, Drop.REPEATS),
        }
        unfinished.offer(self, self.session, finishers)
        if self.comes_back and "Timeline" in self._stack.existing:
            self.timeline.come_back()
        self.session.run(Lane.MONITOR, lambda database, _: airplay.known_stations(database), self._resume_stations)

    def _resume_stations(self, stations: list[KnownSource]) -> None:
        """Build the Log page if a station is on, since that follows them."""
        if any(station.is_on for station in stations):
            self._stack.get("Log")

    def _running_stations(self) -> list[str]:
        return self.log.stations.running if "Log" in self._stack.existing else []

    def _connect(self, page: Page) -> None:
        """Lead a new page's wishes to the others."""
        if page.title == "Identify":
            self.identify.recording_dropped.connect(self.scan)
            self.identify.recordings_dropped.connect(self.add_recordings)
            self.identify.demo_wanted.connect(self.open_demo)
            self.identify.import_wanted.connect(self.import_music)
            self.identify.method_wanted.connect(partial(self.go_to, "How it works"))
        elif page.title == "Timeline":
            self.timeline.lineup_wanted.connect(partial(self._do, Drop.LINEUP))
            self.timeline.view.search_wanted.connect(self._search_recordings)
            if self.comes_back and self.session.database:
                self.timeline.come_back()
        elif page.title == "Line up":
            self.lineup.comparison_wanted.connect(self._compare)
        elif page.title == "Log":
            self.log.recording_wanted.connect(self._reopen)
        elif page.title == "Library":
            self.library.import_wanted.connect(self.import_music)
            self.library.watch_wanted.connect(self.watching.ask)
            self.library.rescan_wanted.connect(lambda paths: self.import_music(paths, is_rescan=True))
        elif page.title == "History":
            self.history.entries.entry_wanted.connect(self._reopen_entry)

    def _remember_last_step(self) -> None:
        self.session.memory.put("undo", step.name if (step := self.session.undo.last) else None)

    def _finish_import(self, paths: Sequence[Path], *, is_rescan: bool = False) -> None:
        self.import_music(paths, is_rescan=is_rescan)
        if self.wizard:
            self.wizard.resume()

    def _choices(self, paths: Sequence[Path]) -> list[Drop]:
        if not self.session.database:
            return [Drop.IDENTIFY]
        return drops.choices(paths, self.page.title, has_tracks=bool(self.session.track_count))

    def _do(self, drop: Drop, paths: Sequence[Path]) -> None:
        if not self.session.database:
            self._early_clips += paths
        elif drop is Drop.REPEATS:
            self.go_to(self.repeats)
            self.repeats.add(paths)
        elif drop is Drop.LINEUP:
            self.go_to(self.lineup)
            self.lineup.add(paths)
        elif drop is Drop.SCAN:
            self.scan(paths[0])
        elif drop is Drop.LOG:
            self.add_recordings(paths)
        elif drop is Drop.IMPORT:
            self.import_music(paths)
        else:
            self._look_up(paths)

    def _reopen_entry(self, entry: HistoryEntry) -> None:
        self.go_to(self.identify)
        self.identify.reopen(entry)

    def _look_up(self, paths: Sequence[Path]) -> None:
        self.go_to(self.identify)
        self.identify.look_up(paths)

    def _compare(self, first: Path, second: Path) -> None:
        self.go_to(self.timeline)
        self.timeline.compare(first, second)

    def _search_recordings(self) -> None:
        self.log.queue.scan_again()
        self.session.said.emit("Searching the saved recordings. The Log shows how far that is.")

    def _reopen(self, recording_id: int, at_s: float) -> None:
        self.go_to(self.timeline)
        self.timeline.reopen(recording_id, at_s)

    def _arrange(self) -> None:
        self._side = Sidebar(PAGES, self.theme)
        self._side.list.currentRowChanged.connect(self._stack.turn_to)
        self._side.leave_demo.clicked.connect(lambda: self.open_library())
        self.setCentralWidget(widgets.box(widgets.row(self._side, (self._stack, 1), spacing=0)))
        self.setMinimumSize(560, 300)
        self.glow = Glow(self._stack, self.theme)
        self.setStatusBar(StatusBar(self.session))

    def _restore_layout(self) -> None:
        widgets.fit(self, 1240, 800)
        if isinstance(geometry := self.settings.value("geometry"), QByteArray):
            self.restoreGeometry(geometry)
        title = self.settings.value("place") if self.comes_back else None
        self.go_to(str(title) if title in TITLES else TITLES[0])
        self._stack.setFocus()

    def _describe_library(self) -> None:
        if database := self.session.database:
            name = "Demo library" if self.in_demo else database.path.name
            self._side.library_name.show_text(f"{name} (read-only)" if database.read_only else name)
            self._side.library_name.setToolTip(widgets.tooltip(database.path))
            self._side.library_size.show_text(
                f"{text.count(self.session.track_count, 'track')} · {text.span(self.session.duration_s)}"
            )
            self._side.leave_demo.setVisible(self.in_demo)

    def _complain(self, why: str) -> None:
        widgets.message(self, "Fingerprint App", widgets.sentence(why))


def _prepare_demo(task: Task) -> Path:
    from fingerprint_app.demo import demo_library  # Late, so that the window does not wait for it.

    return demo_library.prepare(task.progress)
