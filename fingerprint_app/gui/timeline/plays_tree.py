"""The plays of a recording, each of which opens into its pieces."""

from collections.abc import Mapping, Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor, QIcon, QPixmap
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from fingerprint_app import text
from fingerprint_app.gui.parts import widgets
from fingerprint_app.library.recognition import plays
from fingerprint_app.records import Grade, Match

_WIDTHS = {"Track": 0, "From": 72, "To": 72, "In the track": 130, "Speed": 150, "Grade": 130}
_TIED = "Another track in your library has this sound too."


class PlaysTree(QTreeWidget):
    chosen = Signal(float)

    def __init__(self) -> None:
        super().__init__()
        self.setUniformRowHeights(True)
        self.setExpandsOnDoubleClick(False)  # A double click plays.
        self.setAccessibleName("Tracks heard")
        self.setHeaderLabels(list(_WIDTHS))
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        for number, width in list(enumerate(_WIDTHS.values()))[1:]:
            self.setColumnWidth(number, width)
        self._rows: list[tuple[QTreeWidgetItem, Sequence[Match]]] = []
        self.itemActivated.connect(lambda item: self.chosen.emit(item.data(0, Qt.ItemDataRole.UserRole)))

    def fill(self, pieces: Sequence[Match], colours: Mapping[int, str]) -> None:
        self.clear()
        self._rows = []
        for play in plays.grouped(pieces):
            item = self._add(self, play[0].name, play)
            square = QPixmap(12, 12)
            square.fill(QColor(colours[play[0].track_id]))
            item.setIcon(0, QIcon(square))
            for before, piece in zip([None, *play], play if len(play) > 1 else [], strict=False):
                self._add(item, plays.joint(before, piece) if before else "First piece", [piece])

    def select_at(self, seconds: float) -> None:
        """Select the innermost row that is showing and is heard then."""
        for item, pieces in reversed(self._rows):
            showing = (parent := item.parent()) is None or parent.isExpanded()
            if showing and pieces[0].clip_start_s <= seconds < pieces[-1].clip_end_s:
                self.setCurrentItem(item)
                return

    def _add(self, parent: QTreeWidget | QTreeWidgetItem, name: str, pieces: Sequence[Match]) -> QTreeWidgetItem:
        first, last = pieces[0], pieces[-1]
        where = f"{text.clock(first.track_start_s)} – {text.clock(last.track_end_s)}"
        grade = min((piece.grade for piece in pieces), key=list(Grade).index).title()
        cells = [
            text.one_line(name),
            text.clock(first.clip_start_s),
            text.clock(last.clip_end_s),
            where if len(pieces) == 1 else text.count(len(pieces), "piece"),
            text.change(first.tempo, first.pitch),
            grade + (", has a copy" if first.ambiguous else ""),
        ]
        item = QTreeWidgetItem(parent, cells)
        item.setData(0, Qt.ItemDataRole.UserRole, first.clip_start_s)
        item.setToolTip(0, widgets.tooltip(name))
        item.setToolTip(len(cells) - 1, _TIED if first.ambiguous else "")
        self._rows.append((item, pieces))
        return item
