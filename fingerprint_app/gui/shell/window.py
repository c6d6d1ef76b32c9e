"""The main window: its frame, its drops and its closing."""

from __future__ import annotations

from PySide6.QtCore import QByteArray, QSettings, Qt, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDragLeaveEvent, QDragMoveEvent, QDropEvent, QResizeEvent
from PySide6.QtWidgets import (
    QMainWindow,
)

from fingerprint_app import text
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.parts.glow import Glow
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.shell import launches
from fingerprint_app.gui.shell.drops import Drop
from fingerprint_app.gui.shell.libraries import Libraries
from fingerprint_app.gui.shell.pages import PageName, Pages
from fingerprint_app.gui.shell.presence import Presence
from fingerprint_app.gui.shell.sidebar import Sidebar
from fingerprint_app.gui.shell.status import StatusBar
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane

_NARROW_PIXELS = 1_120


class MainWindow(QMainWindow):
    """Holds the sidebar and the pages."""

    leaving = Signal()

    def __init__(self, settings: QSettings) -> None:
        super().__init__()
        self.setWindowTitle("Fingerprint App")
        self.setAcceptDrops(True)
        self.settings = settings
        self.theme = Theme(self, str(settings.value("theme", "system")))
        self.session = Session(self, settings)
        self.pages = Pages(self.session, self.theme, settings)
        self.libraries = Libraries(self, self.session, self.theme, self.pages, settings)
        self.router = self.libraries.router
        self._may_quit = False
        self._arrange()
        self.presence = Presence(self, self.session, self.pages)
        self.presence.front_wanted.connect(self._come_to_the_front)
        self.session.failed.connect(self._complain)
        self.session.opened.connect(self._describe_library)
        self.session.tracks_changed.connect(self._describe_library)
        self._restore_layout()

    def answer(self, request: launches.Request) -> None:
        """Come to the front for a second launch, and do what it was started for."""
        self._come_to_the_front()
        if request.demo:
            self.libraries.open_demo()
        self.router.open_files(request.clips)

    def quit_now(self) -> None:
        self._may_quit = True
        if self.presence.tray and self.presence.tray.isVisible():  # Qt quits only when a window that is shown closes.
            self.show()
        self.close()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if paths := file_dialogs.dropped(event.mimeData()):
            file_dialogs.accept_as_copy(event)
            self.glow.light(*(drop.value for drop in self.router.choices(paths)))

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
            self.router.do(Drop(self.glow.words) if self.glow.words else self.router.choices(paths)[0], paths)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._side.set_narrow(event.size().width() < _NARROW_PIXELS)

    def closeEvent(self, event: QCloseEvent) -> None:
        if event.spontaneous() and self.presence.hide_in_the_tray():
            event.ignore()
            return
        if not self._may_quit and (words := self._loss_by_quitting()):
            widgets.confirm(self, words, "Quit", self.quit_now, "Keep working")
            event.ignore()
            return
        self.settings.setValue("theme", self.theme.mode)
        self.settings.setValue("geometry", self.saveGeometry())
        self.settings.setValue("place", self.pages.current.title)  # Not at each turn: saving waits for a busy disk.
        self.pages.save_layout()
        self.settings.sync()
        self.leaving.emit()
        self.presence.blockSignals(True)
        self.hide()
        if self.router.wizard:
            self.router.wizard.hide()
        self.session.close()
        event.accept()

    def _come_to_the_front(self) -> None:
        self.setWindowState(self.windowState() & ~Qt.WindowState.WindowMinimized)
        self.show()
        self.raise_()
        self.activateWindow()

    def _loss_by_quitting(self) -> str:
        losses = []
        if self.session.runner.is_busy(Lane.BULK, Lane.JOB):
            losses.append(
                "Some work is still running. If you quit now, what is finished is kept and the rest is not done."
            )
        if stations := self.libraries.running_stations:
            names = text.one_line(stations[0]) if len(stations) == 1 else text.count(len(stations), "station")
            losses.append(f"If you quit, nothing of {names} is logged until the app is started again.")
        return " ".join(losses)

    def _arrange(self) -> None:
        self._side = Sidebar(list(PageName), self.theme)
        self._side.list.currentRowChanged.connect(lambda row: self.pages.turn_to(list(PageName)[row]))
        self.pages.currentChanged.connect(self._side.list.setCurrentRow)
        self._side.leave_demo.clicked.connect(lambda: self.libraries.open())
        self.setCentralWidget(widgets.box(widgets.row(self._side, (self.pages, 1), spacing=0)))
        self.setMinimumSize(560, 300)
        self.glow = Glow(self.pages, self.theme)
        self.setStatusBar(StatusBar(self.session))

    def _restore_layout(self) -> None:
        widgets.fit(self, 1240, 800)
        if isinstance(geometry := self.settings.value("geometry"), QByteArray):
            self.restoreGeometry(geometry)
        title = self.settings.value("place") if self.libraries.comes_back else None
        self._side.list.setCurrentRow(next((row for row, name in enumerate(PageName) if name.title == title), 0))
        self.pages.setFocus()

    def _describe_library(self) -> None:
        if library := self.session.library:
            name = "Demo library" if self.session.in_demo else library.path.name
            self._side.library_name.show_text(f"{name} (read-only)" if library.read_only else name)
            widgets.set_tip(self._side.library_name, library.path)
            self._side.library_size.show_text(
                f"{text.count(self.session.track_count, 'track')} · {text.span(self.session.duration_s)}"
            )
            self._side.leave_demo.setVisible(self.session.in_demo)

    def _complain(self, why: str) -> None:
        if not self.session.library:
            self._side.library_name.show_text("No library is open")
        widgets.message(self, "Fingerprint App", widgets.sentence(why))
