"""The list of pages, and the library's name. In a narrow window only the icons are left."""

from collections.abc import Sequence

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QFrame, QListWidget, QListWidgetItem

from fingerprint_app import bundle
from fingerprint_app.gui.parts import icons, widgets
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.shell.pages import PageName

_WIDE = 184
_NARROW = 52
_LEAVE = "Leave the demo"


class Sidebar(QFrame):
    """The navigation at the window's left."""

    def __init__(self, pages: Sequence[PageName], theme: Theme) -> None:
        super().__init__()
        self.setObjectName("side")
        self._pages = pages
        self._theme = theme
        self.list = QListWidget()
        self.list.setObjectName("places")
        self.list.setAccessibleName("Places")
        self.list.setIconSize(QSize(18, 18))
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setMinimumHeight(60)
        for page in pages:
            QListWidgetItem(self.list).setData(Qt.ItemDataRole.AccessibleTextRole, page.title)
        logo = widgets.label()
        logo.setPixmap(QIcon(str(bundle.asset("icon.svg"))).pixmap(QSize(26, 26), 3))
        self.library_name = widgets.Line("heading")
        self.library_size = widgets.Line("muted")
        self.library_name.show_text("Opening the library…")
        self.leave_demo = widgets.button("", tip=_LEAVE)
        self.leave_demo.setAccessibleName(_LEAVE)
        self.leave_demo.hide()
        name = widgets.label("Fingerprint App", "heading")
        self._brand = widgets.box(widgets.row(logo, name, widgets.STRETCH, margin=6))
        self._foot = widgets.box(widgets.column(self.library_name, self.library_size, spacing=0, margin=6))
        self._layout = widgets.column(self._brand, (self.list, 1), self.leave_demo, self._foot)
        self.setLayout(self._layout)
        theme.changed.connect(self._paint)
        self._paint()
        self.set_narrow(False)

    def set_narrow(self, is_narrow: bool) -> None:
        self.setFixedWidth(_NARROW if is_narrow else _WIDE)
        self.leave_demo.setText("×" if is_narrow else _LEAVE)
        self._layout.setContentsMargins(*[4 if is_narrow else 10] * 4)
        for part in (self._brand, self._foot):
            part.setVisible(not is_narrow)
        for number, page in enumerate(self._pages):
            self.list.item(number).setText("" if is_narrow else f" {page.title}")
            self.list.item(number).setToolTip(page.title if is_narrow else "")

    def _paint(self) -> None:
        for number, page in enumerate(self._pages):
            self.list.item(number).setIcon(icons.icon(page.icon, self._theme.colours.accent))
