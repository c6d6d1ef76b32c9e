"""The window's pages. Each is built, and its modules loaded, only when it is first wanted."""

import importlib
from dataclasses import dataclass

from PySide6.QtCore import QByteArray, QSettings, Qt, Signal
from PySide6.QtWidgets import QFrame, QHeaderView, QScrollArea, QSplitter, QStackedWidget, QTableView

from fingerprint_app.gui.parts.page import Page
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.state.session import Session


@dataclass(frozen=True)
class PageName:
    """A line of the sidebar, and where its page's class is."""

    title: str
    icon: str
    folder: str
    class_name: str


PAGES = (
    PageName("Identify", "wave", "identify", "IdentifyPage"),
    PageName("Timeline", "timeline", "scan", "TimelinePage"),
    PageName("Repeats", "repeat", "repeats", "RepeatsPage"),
    PageName("Line up", "bars", "lineup", "LineupPage"),
    PageName("Log", "clock", "airplay", "LogPage"),
    PageName("Library", "note", "tracks", "LibraryPage"),
    PageName("History", "history", "history", "HistoryPage"),
    PageName("How it works", "grid", "method", "MethodPage"),
)
TITLES = [name.title for name in PAGES]


class Pages(QStackedWidget):
    """Holds the pages, and remembers how their splitters and columns were adjusted."""

    built = Signal(object)

    def __init__(self, session: Session, theme: Theme, settings: QSettings) -> None:
        super().__init__()
        self._session = session
        self._theme = theme
        self._settings = settings
        self.existing: dict[str, Page] = {}
        self._scrollers = {title: QScrollArea(widgetResizable=True) for title in TITLES}
        for scroller in self._scrollers.values():  # On a screen that is too small for it, a page scrolls.
            scroller.setFrameShape(QFrame.Shape.NoFrame)
            scroller.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            self.addWidget(scroller)

    def get(self, title: str) -> Page:
        if title not in self.existing:
            name = PAGES[TITLES.index(title)]
            module = importlib.import_module(f"fingerprint_app.gui.{name.folder}.page")
            page = self.existing[title] = getattr(module, name.class_name)(self._session, self._theme)
            for key, part in _adjustable(page).items():
                if isinstance(state := self._settings.value(key), QByteArray):
                    part.restoreState(state)
            self._scrollers[title].setWidget(page)
            self.built.emit(page)
        return self.existing[title]

    def turn_to(self, number: int) -> None:
        self.get(TITLES[number])
        self.setCurrentIndex(number)

    def save_layout(self) -> None:
        for page in self.existing.values():
            for key, part in _adjustable(page).items():
                self._settings.setValue(key, part.saveState())


def _adjustable(page: Page) -> dict[str, QSplitter | QHeaderView]:
    splitters = {part.accessibleName(): part for part in page.findChildren(QSplitter)}
    headers = {part.accessibleName(): part.horizontalHeader() for part in page.findChildren(QTableView)}
    return {f"layout/{name}": part for name, part in (splitters | headers).items()}
