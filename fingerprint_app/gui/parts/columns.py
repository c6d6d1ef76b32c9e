"""The widths of a table's columns, which of them show, and how that is remembered."""

import contextlib
import json
from collections.abc import Sequence

from PySide6.QtCore import QByteArray, QEvent, QObject, Qt
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QMenu

_NAME_PIXELS = 160  # That a column of names keeps, whatever else has to give way.
_SQUEEZED_PIXELS = 130  # The most that another column keeps then.
_MARGIN_PIXELS = 8
_MEASURED_ROWS = 30


class Columns(QObject):
    """Shares a view's width among its columns. Those with a width of 0 hold names, and take what the others leave.

    Where that is too little, the others shrink to their contents, and then the view scrolls.
    """

    def __init__(self, view: QAbstractItemView, header: QHeaderView, widths: Sequence[int]) -> None:
        super().__init__(view)
        self.name = view.accessibleName()
        self._view = view
        self._header = header
        self._widths = list(widths)
        self._is_fitting = False
        header.setStretchLastSection(False)
        header.setResizeContentsPrecision(_MEASURED_ROWS)
        header.sectionResized.connect(self._take_width)
        view.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        view.viewport().installEventFilter(self)
        self.fit()

    def eventFilter(self, _: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self.fit()
        return False

    def fit(self) -> None:
        shown = [number for number in range(len(self._widths)) if not self._header.isSectionHidden(number)]
        widths = {number: self._widths[number] for number in shown if self._widths[number]}
        names = [number for number in shown if number not in widths]
        room = self._view.viewport().width()
        for number in sorted(widths, key=lambda number: -widths[number]):
            if (lack := sum(widths.values()) + _NAME_PIXELS * len(names) - room) > 0:
                needed = max(
                    self._header.sectionSizeHint(number), self._view.sizeHintForColumn(number) + _MARGIN_PIXELS
                )
                widths[number] = min(widths[number], max(min(needed, _SQUEEZED_PIXELS), widths[number] - lack))
        widths |= dict.fromkeys(names, max((room - sum(widths.values())) // max(len(names), 1), _NAME_PIXELS))
        self._is_fitting = True
        for number, width in widths.items():
            self._header.resizeSection(number, width)
        self._is_fitting = False

    def show_column(self, number: int, is_shown: bool) -> None:
        self._is_fitting = True
        self._header.setSectionHidden(number, not is_shown)
        self.fit()

    def menu(self) -> QMenu:
        """Return a menu that chooses the columns, all but the first. The header gets it too, and they can be moved."""
        menu = QMenu(self._view)

        def fill() -> None:
            menu.clear()
            for number, title in list(enumerate(self._titles()))[1:]:
                action = menu.addAction(title)
                action.setCheckable(True)
                action.setChecked(not self._header.isSectionHidden(number))
                action.toggled.connect(lambda is_shown, number=number: self.show_column(number, is_shown))

        menu.aboutToShow.connect(fill)
        self._header.setSectionsMovable(True)
        self._header.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self._header.customContextMenuRequested.connect(lambda at: menu.popup(self._header.mapToGlobal(at)))
        return menu

    def saveState(self) -> QByteArray:
        header = self._header
        columns = {
            title: (self._widths[number], header.isSectionHidden(number), header.visualIndex(number))
            for number, title in enumerate(self._titles())
        }
        order = header.sortIndicatorSection(), header.sortIndicatorOrder().value
        return QByteArray(json.dumps([columns, order]).encode())

    def restoreState(self, state: QByteArray) -> None:
        """Take up a saved state, unless it is of other columns."""
        with contextlib.suppress(ValueError, TypeError):
            columns, (sorted_by, order) = json.loads(bytes(state.data()))
            if list(columns) != self._titles():
                return
            for number, (width, is_hidden, place) in sorted(enumerate(columns.values()), key=lambda pair: pair[1][2]):
                self._widths[number] = width
                if self._header.sectionsMovable():
                    self.show_column(number, not is_hidden)
                    self._header.moveSection(self._header.visualIndex(number), place)
            self._header.setSortIndicator(sorted_by, Qt.SortOrder(order))
            self.fit()

    def _titles(self) -> list[str]:
        return [self._view.model().headerData(number, Qt.Orientation.Horizontal) for number in range(len(self._widths))]

    def _take_width(self, number: int, _before: int, width: int) -> None:
        """Keep a width that the user has dragged. One column of names always stays to take up the slack."""
        if not self._is_fitting and width and (self._widths[number] or self._widths.count(0) > 1):
            self._widths[number] = width
            self.fit()
