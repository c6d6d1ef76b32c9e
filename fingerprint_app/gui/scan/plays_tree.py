"""The plays of a recording, each of which opens into its pieces, and the unknown stretches between them."""

from collections.abc import Mapping, Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor, QIcon, QPalette, QPixmap
from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem

from fingerprint_app import text
from fingerprint_app.api import scan
from fingerprint_app.api.scan import UNKNOWN, TrackListEntry
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.columns import Columns
from fingerprint_app.records import Grade

_WIDTHS = {"Track": 0, "From": 72, "To": 72, "In the track": 116, "Speed": 136, "Grade": 144, "Time": 80}
_TIED = "Another track in your library has this sound too."
_NUMBER = Qt.ItemDataRole.UserRole


class PlaysTree(QTreeWidget):
    """The track list."""

    chosen = Signal(float)

    def __init__(self) -> None:
        super().__init__()
        self.setUniformRowHeights(True)
        self.setExpandsOnDoubleClick(False)  # A double click plays.
        self.setAccessibleName("Tracks heard")
        self.setHeaderLabels(list(_WIDTHS))
        self.columns = Columns(self, self.header(), list(_WIDTHS.values()))
        self._rows: list[tuple[QTreeWidgetItem, TrackListEntry]] = []
        self.itemActivated.connect(lambda item: self.chosen.emit(self._rows[item.data(0, _NUMBER)][1].start_s))

    @property
    def current(self) -> TrackListEntry | None:
        """The selected play or unknown stretch."""
        item = self.currentItem()
        return self._rows[(item.parent() or item).data(0, _NUMBER)][1] if item else None

    def fill(self, entries: Sequence[TrackListEntry], colours: Mapping[str, str]) -> None:
        self.clear()
        self._rows = []
        for entry in entries:
            item = self._add(self, entry.pieces[0].name if entry.pieces else UNKNOWN, entry)
            square = QPixmap(12, 12)
            square.fill(QColor(colours.get(entry.pieces[0].name, "transparent") if entry.is_heard else "transparent"))
            item.setIcon(0, QIcon(square))
            for before, piece in zip(
                [None, *entry.pieces], entry.pieces if len(entry.pieces) > 1 else [], strict=False
            ):
                self._add(
                    item,
                    scan.describe_cut(before, piece) if before else "First piece",
                    TrackListEntry(piece.clip_start_s, piece.clip_end_s, [piece]),
                )
        self.columns.show_column(len(_WIDTHS) - 1, any(entry.pieces and entry.pieces[0].heard_at for entry in entries))

    def select(self, wanted: TrackListEntry) -> None:
        self.setCurrentItem(next(item for item, entry in self._rows if entry is wanted))

    def select_like(self, old: TrackListEntry, row: int) -> None:
        """After an edit, select the same play, or else the row that has taken its place."""
        tops = [(item, entry) for item, entry in self._rows if not item.parent()]
        same = [
            item for item, entry in tops if old.pieces and entry.pieces and entry.pieces[0].play == old.pieces[0].play
        ]
        if tops:
            self.setCurrentItem(same[0] if same else tops[min(max(row, 0), len(tops) - 1)][0])

    def select_at(self, seconds: float) -> None:
        """Select the innermost row that is showing and is heard then."""
        for item, entry in reversed(self._rows):
            showing = (parent := item.parent()) is None or parent.isExpanded()
            if showing and entry.start_s <= seconds < entry.end_s:
                self.setCurrentItem(item)
                return

    def _add(self, parent: QTreeWidget | QTreeWidgetItem, name: str, entry: TrackListEntry) -> QTreeWidgetItem:
        item = QTreeWidgetItem(
            parent, [widgets.shown(name), text.clock(entry.start_s), text.clock(entry.end_s), *_facts(entry)]
        )
        item.setData(0, _NUMBER, len(self._rows))
        item.setToolTip(0, widgets.tooltip(name))
        item.setToolTip(5, _TIED if entry.pieces and entry.pieces[0].ambiguous else "")
        font = self.font()
        font.setStrikeOut(entry.edit == "deleted")
        item.setFont(0, font)
        for column in range(len(_WIDTHS)) if not entry.is_heard else ():
            item.setForeground(column, self.palette().color(QPalette.ColorRole.PlaceholderText))
        self._rows.append((item, entry))
        return item


def _facts(entry: TrackListEntry) -> list[str]:
    if not entry.pieces:
        return []
    first = entry.pieces[0]
    last = entry.pieces[-1]
    time = text.moment(entry.pieces[0].heard_at)[11:]
    if entry.edit:
        return [
            "",
            "",
            f"{entry.edit.title()} by hand" if first.name != UNKNOWN or entry.edit == "deleted" else "Marked by hand",
            time,
        ]
    where = f"{text.clock(first.track_start_s)} – {text.clock(last.track_end_s)}"
    grade = min((piece.grade for piece in entry.pieces), key=list(Grade).index).title()
    return [
        where if first is last else text.count(len(entry.pieces), "piece"),
        text.change(first.tempo, first.pitch),
        grade + (", has a copy" if first.ambiguous else ""),
        time,
    ]
