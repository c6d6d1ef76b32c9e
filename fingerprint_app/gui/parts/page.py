"""What the pages have in common."""

from collections.abc import Sequence

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.state.session import Session


class Page(QWidget):
    """A page with a title row. It loads its data only while it is shown, and one load at a time."""

    title = ""

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__(accessibleName=self.title)
        self.session = session
        self.theme = theme
        self._stale = True
        self._loading = False

    def arrange(self, header: Sequence[widgets.Part], *body: widgets.Part) -> None:
        title = widgets.label(self.title, "page")
        title.setMinimumHeight(36)
        title.setContentsMargins(0, 0, 10, 0)
        layout = widgets.column(widgets.row(title, *header), *body, spacing=10)
        layout.setContentsMargins(18, 12, 18, 14)
        self.setLayout(layout)

    def heightForWidth(self, _width: int) -> int:
        """Return the least height, so that a page scrolls only below that. Qt would give the preferred one."""
        return self.minimumSizeHint().height()

    def invalidate(self) -> None:
        self._stale = True
        if self.isVisible() and not self._loading and self.session.library:
            self._stale = False
            self._loading = True
            self.load()

    def load(self) -> None:
        """Start reading what the page shows, and call `loaded` when that has ended."""
        self.loaded()

    def loaded(self) -> None:
        self._loading = False
        if self._stale:
            self.invalidate()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if self._stale:
            self.invalidate()
