"""The main window: the places, and what goes to which."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import QByteArray, QSettings, QSize
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDragLeaveEvent, QDropEvent, QIcon
from PySide6.QtWidgets import QApplication, QHeaderView, QListWidget, QMainWindow, QSplitter, QStackedWidget, QTableView

from fingerprint_app import bundle, text
from fingerprint_app.demo import story
from fingerprint_app.gui.identify.place import IdentifyPlace
from fingerprint_app.gui.index.place import IndexPlace
from fingerprint_app.gui.log.place import LogPlace
from fingerprint_app.gui.parts import files, icons, widgets
from fingerprint_app.gui.parts.glow import Glow
from fingerprint_app.gui.parts.place import Place
from fingerprint_app.gui.parts.session import Session
from fingerprint_app.gui.parts.tasks import Lane
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.queried.place import QueriedPlace
from fingerprint_app.gui.repeats.place import RepeatsPlace
from fingerprint_app.gui.shell import unfinished
from fingerprint_app.gui.shell.status import StatusBar
from fingerprint_app.gui.timeline.place import TimelinePlace
from fingerprint_app.gui.tracks.place import LibraryPlace
from fingerprint_app.gui.tracks.wizard import ImportWizard
from fingerprint_app.library import locations

_LOOKED_AT = 100  # Of the files in a drag, to tell what it means.
_WORTH_ASKING = (Lane.BULK, Lane.BATCH, Lane.SCAN, Lane.QUEUE, Lane.REPEATS)  # The rest goes on by itself.


class MainWindow(QMainWindow):
    def __init__(self, settings: QSettings) -> None:
        super().__init__()
        self.setWindowTitle("Fingerprint App")
        self.setAcceptDrops(True)
        self.settings = settings
        self.theme = Theme(self, str(settings.value("theme", "system")))
        self.session = Session(self)
        self.wizard: ImportWizard | None = None
        self._early_clips: list[Path] = []
        self._may_quit = False
        self.identify = IdentifyPlace(self.session, self.theme)
        self.timeline = TimelinePlace(self.session, self.theme)
        self.repeats = RepeatsPlace(self.session, self.theme)
        self.log = LogPlace(self.session, self.theme)
        self.library = LibraryPlace(self.session, self.theme)
        self.queried = QueriedPlace(self.session, self.theme)
        self.index = IndexPlace(self.session, self.theme)
        self.places: list[Place] = [self.identify, self.timeline, self.repeats, self.log, self.library]
        self.places += [self.queried, self.index]
        self._arrange()
        self.session.runner.failed.connect(self._complain)
        self.session.opened.connect(self._describe_library)
        self.session.tracks_changed.connect(self._describe_library)
        self.theme.changed.connect(self._paint)
        self.identify.recording_dropped.connect(self.scan)
        self.identify.recordings_dropped.connect(self.add_recordings)
        self.timeline.view.search_wanted.connect(self._search_recordings)
        self.log.recording_wanted.connect(self._reopen)
        self.identify.demo_wanted.connect(self.open_demo)
        self.identify.import_wanted.connect(self.import_music)
        self.library.import_wanted.connect(self.import_music)
        self.library.rescan_wanted.connect(lambda paths: self.import_music(paths, is_rescan=True))
        self._paint()
        self._restore_layout()

    @property
    def in_demo(self) -> bool:
        return bool(self.session.database and self.session.database.path == story.library_path().resolve())

    def go_to(self, place: Place) -> None:
        self._list.setCurrentRow(self.places.index(place))

    def open_library(
        self, path: Path | None = None, clips: Sequence[Path] = (), then: Callable[[], None] | None = None
    ) -> None:
        """Open `path`, or else the user's own library: the one named by the environment, or the last one used."""
        last = Path(str(self.settings.value("library", "")))
        use_last = not os.environ.get(locations.LIBRARY_VARIABLE) and last.is_file()
        self._early_clips += clips

        def ready() -> None:
            waiting, self._early_clips = self._early_clips, []
            if not self.session.track_count:  # It has the first step.
                self.go_to(self.identify)
            if waiting:  # What is showing was not chosen for these files.
                self.go_to(self.identify)
            self.take(waiting)
            unfinished.offer(self, self.session)
            if then:
                then()

        def failed(why: str) -> None:
            self._complain(why)
            if not self.session.database:
                self._library_name.show_text("No library is open")

        self.session.open(path or (last if use_last else locations.default_library()), then=ready, failed=failed)

    def switch_library(self, path: Path | None) -> None:
        if path:
            self._leave(lambda: self.open_library(path, then=lambda: self.settings.setValue("library", str(path))))

    def open_demo(self) -> None:
        self._leave(self._open_demo)

    def _leave(self, then: Callable[[], None]) -> None:
        if self.log.stations.running:
            widgets.confirm(self, "This library's stations stop until it is opened again.", "Leave it", then)
        else:
            then()

    def _open_demo(self) -> None:
        task = self.session.runner.start(
            Lane.BULK,
            lambda task: story.prepare(task.progress),
            lambda clip: self.open_library(story.library_path(), [clip]),
            progress=lambda share: self.session.working.emit("Composing the demo", share, task),
            ended=lambda: self.session.finished.emit(task),
        )

    def take(self, paths: Sequence[Path]) -> None:
        """Do what a drop of these files most likely means."""
        if paths:
            self._meaning(paths)[1](paths)

    def quit_now(self) -> None:
        self._may_quit = True
        self.close()

    def paste(self) -> None:
        paths = files.dropped(QApplication.clipboard().mimeData())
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
            self.wizard = ImportWizard(self, self.session, self.theme)
            self.wizard.is_rescan = is_rescan
            self.wizard.show()
        self.wizard.add_paths(paths)
        self.wizard.activateWindow()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if paths := files.dropped(event.mimeData()):
            files.accept_as_copy(event)
            self.glow.light(self._meaning(paths)[0])

    def dragLeaveEvent(self, _: QDragLeaveEvent) -> None:
        self.glow.hide()

    def dropEvent(self, event: QDropEvent) -> None:
        self.glow.hide()
        files.accept_as_copy(event)
        self.take(files.dropped(event.mimeData()))

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._may_quit and (words := self._loss_by_quitting()):
            widgets.confirm(self, words, "Quit", self.quit_now, "Keep working")
            event.ignore()
            return
        self.settings.setValue("theme", self.theme.mode)
        self.settings.setValue("geometry", self.saveGeometry())
        self.settings.setValue("place", self.places[self._list.currentRow()].title)
        for key, part in self._adjustable().items():
            self.settings.setValue(key, part.saveState())
        self.settings.sync()
        self.hide()
        if self.wizard:
            self.wizard.hide()
        self.session.close()
        event.accept()

    def _loss_by_quitting(self) -> str:
        work = "Some work is still running. If you quit now, what is finished is kept and the rest is not done."
        stations = self.log.stations.running
        names = text.one_line(stations[0]) if len(stations) == 1 else text.count(len(stations), "station")
        live = f"If you quit, nothing of {names} is logged until the app is started again."
        return " ".join([work] * self.session.runner.is_busy(*_WORTH_ASKING) + [live] * bool(stations))

    def _meaning(self, paths: Sequence[Path]) -> tuple[str, Callable[[Sequence[Path]], None]]:
        """Return what a drop of these files would do, in words and in deed."""
        place, has_folder = self._stack.currentWidget(), any(map(os.path.isdir, paths[:_LOOKED_AT]))
        if not self.session.database:
            return "Drop to identify", self._early_clips.extend
        if place is self.repeats:
            return "Drop to find what repeats", self.repeats.add
        if (place is self.library and (has_folder or len(paths) > 1)) or (has_folder and not self.session.track_count):
            return "Drop to import", self.import_music
        if place is self.timeline and len(paths) == 1 and not has_folder:
            return "Drop to scan", lambda paths: self.scan(paths[0])
        if place in (self.timeline, self.log):
            return "Drop to scan into the log", self.add_recordings
        return "Drop to identify", self._look_up

    def _look_up(self, paths: Sequence[Path]) -> None:
        self.go_to(self.identify)
        self.identify.look_up(paths)

    def _search_recordings(self) -> None:
        self.log.queue.scan_again()
        self.session.said.emit("Searching the saved recordings. The Log shows how far that is.")

    def _reopen(self, recording_id: int, at_s: float) -> None:
        self.go_to(self.timeline)
        self.timeline.reopen(recording_id, at_s)

    def _arrange(self) -> None:
        self._list = QListWidget()
        self._list.setObjectName("places")
        self._list.setAccessibleName("Places")
        self._list.setIconSize(QSize(18, 18))
        self._stack = QStackedWidget()
        for place in self.places:
            self._list.addItem(f" {place.title}")
            self._stack.addWidget(place)
        self._list.currentRowChanged.connect(self._stack.setCurrentIndex)
        logo = widgets.label()
        logo.setPixmap(QIcon(str(bundle.asset("icon.svg"))).pixmap(QSize(26, 26), 3))
        self._library_name, self._library_size = widgets.Line("heading"), widgets.Line("muted")
        self._library_name.show_text("Opening the library…")
        self._leave_demo = widgets.button("Leave the demo", self.open_library)
        brand = widgets.row(logo, widgets.label("Fingerprint App", "heading"), widgets.STRETCH, margin=6)
        foot = widgets.column(self._library_name, self._library_size, spacing=0, margin=6)
        side = widgets.box(widgets.column(brand, (self._list, 1), self._leave_demo, foot, margin=10))
        self._leave_demo.hide()
        side.setObjectName("side")
        side.setFixedWidth(184)
        self.setCentralWidget(widgets.box(widgets.row(side, (self._stack, 1), spacing=0)))
        self.glow = Glow(self._stack, self.theme)
        self.setStatusBar(StatusBar(self.session))

    def _adjustable(self) -> dict[str, QSplitter | QHeaderView]:
        splitters = {part.accessibleName(): part for part in self._stack.findChildren(QSplitter)}
        headers = {part.accessibleName(): part.horizontalHeader() for part in self._stack.findChildren(QTableView)}
        return {f"layout/{name}": part for name, part in (splitters | headers).items()}

    def _restore_layout(self) -> None:
        self.resize(QSize(1240, 800).boundedTo(self.screen().availableSize() - QSize(0, 32)))  # Less a title bar.
        restorers = {key: part.restoreState for key, part in self._adjustable().items()}
        for key, restore in (restorers | {"geometry": self.restoreGeometry}).items():
            if isinstance(state := self.settings.value(key), QByteArray):
                restore(state)
        self.go_to(next((place for place in self.places if place.title == self.settings.value("place")), self.identify))
        self._stack.setFocus()

    def _describe_library(self) -> None:
        if database := self.session.database:
            name = "Demo library" if self.in_demo else database.path.name
            self._library_name.show_text(f"{name} (read-only)" if database.read_only else name)
            self._library_name.setToolTip(widgets.tooltip(database.path))
            self._library_size.show_text(
                f"{text.count(self.session.track_count, 'track')} · {text.span(self.session.duration_s)}"
            )
            self._leave_demo.setVisible(self.in_demo)

    def _complain(self, why: str) -> None:
        widgets.message(self, "Fingerprint App", widgets.sentence(why))

    def _paint(self) -> None:
        for number, place in enumerate(self.places):
            self._list.item(number).setIcon(icons.icon(place.icon, self.theme.colours.accent))
