"""Lists groups of copies, or related pairs, with what differs between them marked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from fingerprint_app import text
from fingerprint_app.gui.parts import icons, widgets
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.records import Copy, DuplicateGroup, Relation

_FACTS: dict[str, tuple[int, Callable[[Copy], str]]] = {
    "Format": (76, lambda copy: text.codec(copy.codec)),
    "Bit rate": (112, lambda copy: f"{copy.bit_rate_kbps:,} kbit/s"),
    "Length": (72, lambda copy: text.clock(copy.duration_s)),
    "Size": (92, lambda copy: text.size(copy.size_bytes)),
}
_CHECKED, _UNCHECKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked


@dataclass(frozen=True)
class Row:
    """`other` is the track to hear it against. `group` is None for a pair that is only related."""

    copy: Copy
    other: Copy
    group: DuplicateGroup | None

    @property
    def is_keeper(self) -> bool:
        return self.group is not None and self.group.keeper_id == self.copy.track_id

    @property
    def start_s(self) -> float:
        """Where the two begin to share their sound, in the longest track."""
        return max(copy.offset_s + copy.overlap_start_s * copy.speed for copy in (self.copy, self.other))


class CopiesTree(QTreeWidget):
    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self._entries: Sequence[DuplicateGroup | Relation] = []
        self._rows: dict[QTreeWidgetItem, Row] = {}
        self._unmarked: set[int] = set()
        self.setAccessibleName("Duplicates")
        self.setUniformRowHeights(True)
        self.setRootIsDecorated(False)
        self.setItemsExpandable(False)
        self.setIndentation(12)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setHeaderLabels(["File", "Similarity", *_FACTS])
        self.header().setStretchLastSection(False)
        for number, width in enumerate([150, *(width for width, _ in _FACTS.values())], 1):
            self.setColumnWidth(number, width)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.itemChanged.connect(self._remember)
        theme.changed.connect(lambda: self.fill(self._entries))

    def fill(self, entries: Sequence[DuplicateGroup | Relation]) -> None:
        was, position = self.chosen(), self.verticalScrollBar().value()
        with QSignalBlocker(self):
            self._entries, self._rows = entries, {}
            self.clear()
            for entry in entries:
                if isinstance(entry, Relation):
                    self._add(
                        _heading(entry), [Row(entry.other, entry.track, None), Row(entry.track, entry.other, None)]
                    )
                else:
                    keeper, *rest = sorted(entry.tracks, key=lambda copy: copy.track_id != entry.keeper_id)
                    rows = [Row(keeper, rest[0], entry), *(Row(copy, keeper, entry) for copy in rest)]
                    self._add(f"{keeper.name}  ·  keep the first: {entry.reason}", rows)
            self.expandAll()
        same = [item for item, row in self._rows.items() if was and row.copy.track_id == was.copy.track_id]
        for item in (same or list(self._rows))[:1]:
            self.setCurrentItem(item)
        self.verticalScrollBar().setValue(position if same else 0)

    def chosen(self) -> Row | None:
        return self._rows.get(item) if (item := self.currentItem()) else None

    def marked(self) -> dict[int, int]:
        """Return the tracks that are marked for the bin, each with its keeper."""
        spare = (row for row in self._rows.values() if not row.is_keeper and row.copy.track_id not in self._unmarked)
        return {row.copy.track_id: row.group.keeper_id for row in spare if row.group}

    def toggle_mark(self) -> None:
        if (item := self.currentItem()) and (row := self.chosen()) and row.group and not row.is_keeper:
            item.setCheckState(0, _CHECKED if row.copy.track_id in self._unmarked else _UNCHECKED)

    def _add(self, heading: str, rows: list[Row]) -> None:
        colours, bold = self._theme.colours, self.font()
        bold.setBold(True)
        parent = QTreeWidgetItem(self, [text.one_line(heading)])
        parent.setFont(0, bold)
        parent.setFlags(Qt.ItemFlag.ItemIsEnabled)
        parent.setFirstColumnSpanned(True)
        for row in rows:
            copy, facts = row.copy, [fact for _, fact in _FACTS.values()]
            speed = copy.speed / rows[0].copy.speed
            likeness = ", ".join(filter(None, [f"{copy.similarity:.0%}", text.change(speed, speed)])) * (
                row is not rows[0]
            )
            name = "Missing: " * copy.missing + text.one_line(copy.path)
            item = QTreeWidgetItem(parent, [name, likeness, *(fact(copy) for fact in facts)])
            item.setToolTip(0, widgets.tooltip(copy.path))
            item.setToolTip(1, "How well their fingerprints agree")
            for number, fact in enumerate(facts, 2):
                if fact(copy) != fact(rows[0].copy):
                    item.setForeground(number, QColor(colours.warn))
                    item.setFont(number, bold)
            if row.is_keeper:
                item.setIcon(0, icons.icon("star", colours.good))
            elif row.group:
                item.setCheckState(0, _UNCHECKED if copy.track_id in self._unmarked else _CHECKED)
            self._rows[item] = row

    def _remember(self, item: QTreeWidgetItem) -> None:
        if row := self._rows.get(item):
            (self._unmarked.discard if item.checkState(0) == _CHECKED else self._unmarked.add)(row.copy.track_id)


def _heading(relation: Relation) -> str:
    track, other = relation.track, relation.other
    if relation.kind == "contained":
        return f"{track.name}  is in  {other.name},  at {text.clock(track.offset_s)}"
    return f"{track.name}  is another version of  {other.name}"
