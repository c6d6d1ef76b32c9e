"""The window's pages. Each is built only when it is first wanted."""

from __future__ import annotations

import importlib
from enum import Enum
from types import ModuleType
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QByteArray, QSettings, Qt, Signal
from PySide6.QtWidgets import QFrame, QScrollArea, QSplitter, QStackedWidget

from fingerprint_app.gui.parts.columns import Columns
from fingerprint_app.gui.parts.page import Page
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.state.session import Session

if TYPE_CHECKING:
    from fingerprint_app.gui.align.page import AlignPage
    from fingerprint_app.gui.history.page import HistoryPage
    from fingerprint_app.gui.identify.page import IdentifyPage
    from fingerprint_app.gui.log.page import LogPage
    from fingerprint_app.gui.method.page import MethodPage
    from fingerprint_app.gui.repeats.page import RepeatsPage
    from fingerprint_app.gui.scan.page import ScanPage
    from fingerprint_app.gui.tracks.page import TracksPage


class PageName(Enum):
    """The lines of the sidebar. The page of SCAN is the class ScanPage in scan/page.py, and so on."""

    IDENTIFY = "Identify", "wave"
    SCAN = "Timeline", "timeline"
    REPEATS = "Repeats", "repeat"
    ALIGN = "Line up", "bars"
    LOG = "Log", "clock"
    TRACKS = "Library", "note"
    HISTORY = "History", "history"
    METHOD = "How it works", "grid"

    def __init__(self, title: str, icon: str) -> None:
        self.title = title
        self.icon = icon


def load_modules() -> None:
    """Import all pages, and with them the plots. On another thread, that spares the window the wait."""
    for name in PageName:
        _module_of(name)
    for part in ("identify.evidence", "importing.wizard"):
        importlib.import_module(f"fingerprint_app.gui.{part}")


def _module_of(name: PageName) -> ModuleType:
    return importlib.import_module(f"fingerprint_app.gui.{name.name.lower()}.page")


class Pages(QStackedWidget):
    """Holds the pages, and remembers how their splitters and columns were adjusted."""

    built = Signal(object)  # A PageName.

    def __init__(self, session: Session, theme: Theme, settings: QSettings) -> None:
        super().__init__()
        self._session = session
        self._theme = theme
        self._settings = settings
        self.existing: dict[PageName, Page] = {}
        self._scrollers = {name: QScrollArea(widgetResizable=True) for name in PageName}
        for scroller in self._scrollers.values():  # On a screen that is too small for it, a page scrolls.
            scroller.setFrameShape(QFrame.Shape.NoFrame)
            scroller.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            self.addWidget(scroller)

    @property
    def current(self) -> PageName:
        return list(PageName)[self.currentIndex()]

    @property
    def identify(self) -> IdentifyPage:
        return self.get(PageName.IDENTIFY)

    @property
    def scan(self) -> ScanPage:
        return self.get(PageName.SCAN)

    @property
    def repeats(self) -> RepeatsPage:
        return self.get(PageName.REPEATS)

    @property
    def align(self) -> AlignPage:
        return self.get(PageName.ALIGN)

    @property
    def log(self) -> LogPage:
        return self.get(PageName.LOG)

    @property
    def tracks(self) -> TracksPage:
        return self.get(PageName.TRACKS)

    @property
    def history(self) -> HistoryPage:
        return self.get(PageName.HISTORY)

    @property
    def method(self) -> MethodPage:
        return self.get(PageName.METHOD)

    def get(self, name: PageName) -> Any:
        if name not in self.existing:
            kind = getattr(_module_of(name), f"{name.name.title()}Page")
            page = self.existing[name] = kind(self._session, self._theme)
            for key, part in _adjustable(page).items():
                if isinstance(state := self._settings.value(key), QByteArray):
                    part.restoreState(state)
            self._scrollers[name].setWidget(page)
            self.built.emit(name)
        return self.existing[name]

    def turn_to(self, name: PageName) -> None:
        self.get(name)
        self.setCurrentWidget(self._scrollers[name])

    def save_layout(self) -> None:
        for page in self.existing.values():
            for key, part in _adjustable(page).items():
                self._settings.setValue(key, part.saveState())


def _adjustable(page: Page) -> dict[str, QSplitter | Columns]:
    splitters = {part.accessibleName(): part for part in page.findChildren(QSplitter)}
    columns = {part.name: part for part in page.findChildren(Columns)}
    return {f"layout/{name}": part for name, part in (splitters | columns).items()}
