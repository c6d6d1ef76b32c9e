"""The counters of a count-min sketch, as a table of numbers."""

from typing import Any

import numpy as np
from PySide6.QtCore import QAbstractTableModel, QModelIndex, Qt
from PySide6.QtGui import QColor, QFont, QPainter
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QStyledItemDelegate, QStyleOptionViewItem, QTableView

from fingerprint_app.gui.parts.table import ModelIndex
from fingerprint_app.gui.parts.theme import Theme, faded

_ROOT = QModelIndex()
_ROW_PIXELS = 19
_MOST_WITH_EMPTY = 16  # Of a wider sketch, only the columns that hold something are shown.


class _Cells(QAbstractTableModel):
    """`columns` are the sketch's that are shown, and `marked` the chosen track's column in each row."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self.counters = np.zeros((0, 0), np.int64)
        self.columns: list[int] = []
        self.marked: list[int] = []

    def rowCount(self, parent: ModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.counters)

    def columnCount(self, parent: ModelIndex = _ROOT) -> int:
        return len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        return str(self.columns[section] if orientation == Qt.Orientation.Horizontal else section + 1)

    def data(self, index: ModelIndex, role: int = 0) -> Any:
        column = self.columns[index.column()]
        value = int(self.counters[index.row(), column])
        is_marked = self.marked[index.row() :][:1] == [column]
        colours = self._theme.colours
        match role:
            case Qt.ItemDataRole.DisplayRole:
                return f"{value:,}"
            case Qt.ItemDataRole.TextAlignmentRole:
                return Qt.AlignmentFlag.AlignCenter
            case Qt.ItemDataRole.BackgroundRole if is_marked:
                return QColor(colours.accent)
            case Qt.ItemDataRole.ForegroundRole:
                return QColor(colours.on_accent) if is_marked else faded(colours.ink, 1 if value else 0.35)
            case Qt.ItemDataRole.FontRole if is_marked:
                font = QFont()
                font.setBold(True)
                return font
        return None


class Grid(QTableView):
    """Columns are numbered from 0, as the hashes give them."""

    def __init__(self, theme: Theme) -> None:
        super().__init__(showGrid=False)
        self.setAccessibleName("The counters")
        self.setObjectName("grid")
        self.setTabKeyNavigation(False)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.cells = _Cells(theme)
        self.cells.setParent(self)
        self.setModel(self.cells)
        self.setItemDelegate(_Filled(self))
        for header in (self.verticalHeader(), self.horizontalHeader()):
            header.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
            header.setMinimumSectionSize(_ROW_PIXELS)
            header.setHighlightSections(False)
        self.verticalHeader().setDefaultSectionSize(_ROW_PIXELS)
        self.setMinimumHeight(4 * _ROW_PIXELS)

    @property
    def is_whole(self) -> bool:
        return len(self.cells.columns) == self.cells.counters.shape[1]

    def show_counters(self, counters: np.ndarray, marked: list[int]) -> None:
        position = self.horizontalScrollBar().value()
        is_another = marked != self.cells.marked
        is_shown = counters.any(axis=0) | (counters.shape[1] <= _MOST_WITH_EMPTY)
        self.cells.beginResetModel()
        self.cells.counters = counters.copy()
        self.cells.columns = np.flatnonzero(is_shown).tolist()
        self.cells.marked = marked
        self.cells.endResetModel()
        widest = f"{max(int(counters.max()), counters.shape[1], 10):,}"
        self.horizontalHeader().setDefaultSectionSize(self.fontMetrics().horizontalAdvance(widest) + 14)
        self.setMaximumHeight((len(counters) + 2) * _ROW_PIXELS + 2)
        self.updateGeometries()
        self.horizontalScrollBar().setValue(position)
        if is_another and marked:
            self.scrollTo(
                self.cells.index(0, self.cells.columns.index(marked[0])), QAbstractItemView.ScrollHint.PositionAtCenter
            )


class _Filled(QStyledItemDelegate):
    """Paints a cell's background, which a style sheet would leave out."""

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: ModelIndex) -> None:
        if colour := index.data(Qt.ItemDataRole.BackgroundRole):
            painter.fillRect(option.rect.adjusted(1, 1, -1, -1), colour)
        super().paint(painter, option, index)
