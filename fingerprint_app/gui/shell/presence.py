"""Makes it plain that the app listens or serves, on every page and in the system's tray."""

from collections.abc import Callable

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QGuiApplication, QIcon
from PySide6.QtWidgets import QMainWindow, QMenu, QSystemTrayIcon

from fingerprint_app import bundle, text
from fingerprint_app.gui.monitor.listening import Listening
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.serve.serving import Serving
from fingerprint_app.gui.shell.pages import PageName, Pages
from fingerprint_app.gui.state.session import Session
from fingerprint_app.records import Playing

_TITLE = "Fingerprint App"


class Presence(QObject):
    """Two marks in the status bar, the window's title, and an icon in the tray while the app keeps listening."""

    front_wanted = Signal()

    def __init__(self, window: QMainWindow, session: Session, pages: Pages) -> None:
        super().__init__(window)
        self._window = window
        self._pages = pages
        self._listening: Listening | None = None
        self.serving = Serving(self, session, self._playing)
        self.listening_mark = widgets.button("● Listening", self._show_what_plays, "mark", "Show what is playing")
        self.serving_mark = widgets.button("", self.ask_about_phone, "mark", "Show the link, or switch it off")
        for mark in (self.listening_mark, self.serving_mark):
            window.statusBar().addPermanentWidget(mark)
            mark.hide()
        self.tray: QSystemTrayIcon | None = None
        self.serving.changed.connect(self._mark_serving)
        pages.built.connect(self._follow)

    def hide_in_the_tray(self) -> bool:
        """Hide the window if listening can go on from the tray, and return whether it does."""
        app = QGuiApplication.instance()
        is_logging_out = isinstance(app, QGuiApplication) and app.isSavingSession()
        if is_logging_out or not (self.tray and self.tray.isVisible() and QSystemTrayIcon.isSystemTrayAvailable()):
            return False
        self._window.hide()
        self.tray.showMessage("Still listening", "Stop it, or quit, from this icon.", self.tray.icon())
        return True

    def ask_about_phone(self) -> None:
        from fingerprint_app.gui.serve.dialog import PhoneDialog  # Late, so that the window is up sooner.

        (self._window.findChild(PhoneDialog) or PhoneDialog(self._window, self.serving)).show()

    def _playing(self) -> Playing | None:
        return self._listening.playing() if self._listening else None

    def _follow(self, name: PageName) -> None:
        if name is PageName.IDENTIFY:
            listening = self._listening = self._pages.identify.listening
            listening.switched.connect(self._mark_listening)
            listening.track_changed.connect(self._name_in_the_tray)
            self._pages.identify.phone_wanted.connect(self.ask_about_phone)

    def _mark_listening(self) -> None:
        is_on = bool(self._listening and self._listening.now)
        self.listening_mark.setVisible(is_on)
        self._window.setWindowTitle(f"Listening – {_TITLE}" if is_on else _TITLE)
        self.tray = self.tray or self._new_tray()
        self.tray.setVisible(is_on)
        self._name_in_the_tray()
        if not (is_on or self._window.isVisible()):  # Nothing else would be left to see.
            self.front_wanted.emit()

    def _mark_serving(self) -> None:
        self.serving_mark.setVisible(self.serving.service is not None)
        self.serving_mark.setText("● Serving " + ("the network" if self.serving.is_on_the_network else "this computer"))

    def _new_tray(self) -> QSystemTrayIcon:
        tray = QSystemTrayIcon(QIcon(str(bundle.asset("icon.svg"))), self)
        menu = QMenu(self._window)
        entries: dict[str, Callable[[], object]] = {
            "": self._show_what_plays,
            "Stop Listening": self._pages.identify.listening.stop,
            "Quit": self._quit,
        }
        for words, action in entries.items():
            menu.addAction(words, action)
        tray.setContextMenu(menu)
        tray.activated.connect(self._click)
        return tray

    def _name_in_the_tray(self) -> None:
        if self.tray and self._listening:
            words = text.one_line(track.name) if (track := self._listening.track) else "Listening…"
            self.tray.contextMenu().actions()[0].setText(words.replace("&", "&&"))
            self.tray.setToolTip(f"{_TITLE} is listening")  # Some desktops would read a track's name as markup.

    def _click(self, reason: QSystemTrayIcon.ActivationReason) -> None:
        if reason == QSystemTrayIcon.ActivationReason.Trigger:
            self._show_what_plays()

    def _show_what_plays(self) -> None:
        self._pages.turn_to(PageName.IDENTIFY)
        self._pages.identify.show_what_plays()
        self.front_wanted.emit()

    def _quit(self) -> None:
        self.front_wanted.emit()  # It may have a question, and Qt quits only when a window that is shown closes.
        self._window.close()
