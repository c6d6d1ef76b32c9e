"""A table over a plain list. Only the cells on screen are ever formatted, so its length does not matter."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    Qt,
)
from PySide6.QtGui import QIcon, QPaintEvent
from PySide6.QtWidgets import QAbstractItemView, QTableView

from fingerprint_app import text
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.columns import Columns
from fingerprint_app.gui.state.tasks import PAINTING

ModelIndex = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()
# Plain numbers, because Qt asks for seven roles of every cell, and comparing enums is slow.
_DISPLAY, _ICON, _EDIT, _TOOLTIP, _ALIGNMENT = 0, 1, 2, 3, 7
_LEFT, _RIGHT = (
    side | Qt.AlignmentFlag.AlignVCenter for side in (Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignRight)
)
_FIXED = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable
_EDITABLE = _FIXED | Qt.ItemFlag.ItemIsEditable


@dataclass(frozen=True)
class Column:
    """One column of a table. A column with no width shares what the others leave."""

    title: str
    value: Callable[[Any], object]
    width: int = 0
    right: bool = False
    icon: Callable[[Any], QIcon | None] | None = None
    edit: Callable[[Any, str], None] | None = None
    can_edit: Callable[[Any], object] = lambda _: True
    typed: Callable[[Any], object] | None = None  # What an edit starts from, if not the value.


class Rows(QAbstractTableModel):
    """The model: a list of items, and the columns that format them."""

    def __init__(self, columns: Sequence[Column]) -> None:
        super().__init__()
        self.columns = columns
        self.items: Sequence[Any] = []

    def rowCount(self, parent: ModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.items)

    def columnCount(self, parent: ModelIndex = _ROOT) -> int:
        return len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _DISPLAY) -> Any:
        if role in (_DISPLAY, _ALIGNMENT) and orientation == Qt.Orientation.Horizontal:
            column = self.columns[section]
            return column.title if role == _DISPLAY else _RIGHT if column.right else _LEFT
        return None

    def flags(self, index: ModelIndex) -> Qt.ItemFlag:
        column = self.columns[index.column()]
        return _EDITABLE if column.edit and column.can_edit(self.items[index.row()]) else _FIXED

    def data(self, index: ModelIndex, role: int = _DISPLAY) -> Any:
        if role > _TOOLTIP:
            return _RIGHT if role == _ALIGNMENT and self.columns[index.column()].right else None
        column = self.columns[index.column()]
        item = self.items[index.row()]
        if role == _ICON:
            return column.icon(item) if column.icon else None
        if role == _EDIT:
            return text.one_line((column.typed or column.value)(item))
        words = widgets.shown(column.value(item))
        return widgets.tooltip(words) if role == _TOOLTIP and words else words

    def setData(self, index: ModelIndex, value: Any, role: int = _EDIT) -> bool:
        column = self.columns[index.column()]
        item = self.items[index.row()]
        if (edit := column.edit) and value != text.one_line(column.value(item)):
            edit(item, value)
        return edit is not None


class Table(QTableView):
    """A table of items, in which whole rows are selected."""

    def __init__(self, name: str, columns: Sequence[Column], *, many: bool = False) -> None:
        super().__init__(showGrid=False, wordWrap=False)
        self.setAccessibleName(name)
        self.setTabKeyNavigation(False)
        self.rows = Rows(columns)
        self.rows.setParent(self)
        self.setModel(self.rows)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        modes = QAbstractItemView.SelectionMode
        self.setSelectionMode(modes.ExtendedSelection if many else modes.SingleSelection)
        self.setEditTriggers(QAbstractItemView.EditTrigger.DoubleClicked | QAbstractItemView.EditTrigger.EditKeyPressed)
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(28)
        header = self.horizontalHeader()
        header.setHighlightSections(False)
        # To paint a header, Qt asks whether its whole column is selected, row by row.
        header.setSelectionModel(QItemSelectionModel(self.rows, header))
        self.columns = Columns(self, header, [column.width for column in columns])

    def fill(self, items: Sequence[Any], key: Callable[[Any], object] | None = None) -> None:
        """Show other items at the same scroll position. With `key`, those that were selected stay so."""
        chosen = {key(item) for item in self.selected()} if key else set()
        position = self.verticalScrollBar().value()
        self.rows.beginResetModel()
        self.rows.items = items
        self.rows.endResetModel()
        if key and chosen:
            self._select([number for number, item in enumerate(items) if key(item) in chosen])
        self.columns.fit()
        self.updateGeometries()
        self.verticalScrollBar().setValue(position)

    def paintEvent(self, event: QPaintEvent) -> None:
        with PAINTING:
            super().paintEvent(event)

    def selected(self) -> list[Any]:
        selection = self.selectionModel().selection()
        spans = [selection.at(number) for number in range(selection.count())]
        return [self.rows.items[n] for n in sorted({n for span in spans for n in range(span.top(), span.bottom() + 1)})]

    def _select(self, numbers: list[int]) -> None:
        selection = QItemSelection()
        last = len(self.rows.columns) - 1
        for _, pairs in itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
            run = [number for _, number in pairs]
            selection.select(self.rows.index(run[0], 0), self.rows.index(run[-1], last))
        if numbers:
            self.selectionModel().setCurrentIndex(
                self.rows.index(numbers[0], 0), QItemSelectionModel.SelectionFlag.NoUpdate
            )
        self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.Select)
