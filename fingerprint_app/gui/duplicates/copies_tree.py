"""Lists groups of copies, or related pairs, with what differs between them marked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from fingerprint_app import text
from fingerprint_app.api import duplicates
from fingerprint_app.gui.parts import icons, widgets
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.records import Copy, DuplicateGroup, Relation

_FACTS: dict[str, tuple[int, Callable[[Copy], str]]] = {
    "Format": (76, lambda copy: text.codec(copy.codec)),
    "Bit rate": (112, lambda copy: f"{copy.bit_rate_kbps:,} kbit/s"),
    "Length": (72, lambda copy: text.clock(copy.duration_s)),
    "Size": (92, lambda copy: text.size(copy.size_bytes)),
}
_LEAD_IN_S = 2.0
_CHECKED = Qt.CheckState.Checked
_UNCHECKED = Qt.CheckState.Unchecked


@dataclass(frozen=True)
class CopyRow:
    """One copy in the list.

    `other` is the track to hear it against. `group` is None for a pair that is only related.
    """

    copy: Copy
    other: Copy
    group: DuplicateGroup | None

    @property
    def is_keeper(self) -> bool:
        return self.group is not None and self.group.keeper_id == self.copy.track_id

    @property
    def words(self) -> str:
        speed = self.copy.speed / self.other.speed
        if self.group and self.is_keeper:
            return f"Keeper: {self.group.reason}"
        words = ", ".join(filter(None, [self.copy.difference, text.change(speed, speed)]))
        return words[:1].upper() + words[1:] or ("Has nothing more" if self.copy.spare else "")

    @property
    def start_s(self) -> float:
        """Where to start listening in the longest track: just before the two differ, or where they begin to share."""
        for copy in (self.copy, self.other):
            if copy.difference_at_s is not None:
                return copy.offset_s + max(copy.difference_at_s - _LEAD_IN_S, 0) * copy.speed
        return max(copy.offset_s + copy.overlap_start_s * copy.speed for copy in (self.copy, self.other))


class CopiesTree(QTreeWidget):
    """The groups of copies.

    A spare copy is marked. Taking its mark off keeps it for good, and marking another lets it go whatever it has.
    """

    kept_too = Signal(object)

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self._entries: Sequence[DuplicateGroup | Relation] = []
        self._rows: dict[QTreeWidgetItem, CopyRow] = {}
        self._marks: dict[int, tuple[int, bool]] = {}  # Those that the user has changed, each against one keeper.
        self.setAccessibleName("Duplicates")
        self.setUniformRowHeights(True)
        self.setRootIsDecorated(False)
        self.setItemsExpandable(False)
        self.setIndentation(12)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setHeaderLabels(["File", "Against the keeper", *_FACTS])
        self.header().setStretchLastSection(False)
        for number, width in enumerate((width for width, _ in _FACTS.values()), 2):
            self.setColumnWidth(number, width)
        for number in (0, 1):
            self.header().setSectionResizeMode(number, QHeaderView.ResizeMode.Stretch)
        self.itemChanged.connect(self._remember)
        theme.changed.connect(lambda: self.fill(self._entries))

    def fill(self, entries: Sequence[DuplicateGroup | Relation]) -> None:
        was = self.chosen()
        position = self.verticalScrollBar().value()
        with QSignalBlocker(self):
            self._entries = entries
            self._rows = {}
            self.clear()
            self.headerItem().setText(
                1, "Against the keeper" if entries and not isinstance(entries[0], Relation) else "Difference"
            )
            for entry in entries:
                if isinstance(entry, Relation):
                    self._add(
                        _heading(entry),
                        [CopyRow(entry.other, entry.track, None), CopyRow(entry.track, entry.other, None)],
                    )
                else:
                    keeper, *rest = sorted(entry.tracks, key=lambda copy: copy.track_id != entry.keeper_id)
                    rows = [CopyRow(keeper, rest[0], entry), *(CopyRow(copy, keeper, entry) for copy in rest)]
                    self._add(keeper.name, rows)
            self.expandAll()
        same = [item for item, row in self._rows.items() if was and row.copy.track_id == was.copy.track_id]
        for item in (same or list(self._rows))[:1]:
            self.setCurrentItem(item)
        self.verticalScrollBar().setValue(position if same else 0)

    def chosen(self) -> CopyRow | None:
        return self._rows.get(item) if (item := self.currentItem()) else None

    def marked(self) -> duplicates.BinPlan:
        groups = [entry for entry in self._entries if isinstance(entry, DuplicateGroup)]
        rows = [row for row in self._rows.values() if self._is_marked(row)]
        wanted = duplicates.plan_binning(groups, [row.copy.track_id for row in rows if not row.copy.spare])
        return {row.copy.track_id: wanted[row.copy.track_id] for row in rows}

    def unmark(self, row: CopyRow) -> None:
        self._marks.pop(row.copy.track_id, None)

    def toggle_mark(self) -> None:
        if (item := self.currentItem()) and (row := self.chosen()) and row.group and not row.is_keeper:
            item.setCheckState(0, _UNCHECKED if self._is_marked(row) else _CHECKED)

    def forget_marks(self) -> None:
        self._marks.clear()

    def _is_marked(self, row: CopyRow) -> bool:
        if not row.group or row.is_keeper:
            return False
        keeper_id, is_marked = self._marks.get(row.copy.track_id, (0, False))
        return is_marked if keeper_id == row.group.keeper_id else row.copy.spare

    def _add(self, heading: str, rows: list[CopyRow]) -> None:
        colours = self._theme.colours
        bold = self.font()
        bold.setBold(True)
        parent = QTreeWidgetItem(self, [widgets.shown(heading)])
        parent.setFont(0, bold)
        parent.setFlags(Qt.ItemFlag.ItemIsEnabled)
        parent.setFirstColumnSpanned(True)
        for row in rows:
            copy = row.copy
            facts = [fact for _, fact in _FACTS.values()]
            name = ("Missing: " if copy.missing else "") + widgets.shown(copy.path)
            item = QTreeWidgetItem(parent, [name, row.words, *(fact(copy) for fact in facts)])
            item.setToolTip(0, widgets.tooltip(copy.path))
            item.setToolTip(1, widgets.tooltip(f"{row.words}. The fingerprints agree at {copy.similarity:.0%}."))
            item.setForeground(1, QColor(colours.warn if copy.difference and not copy.kept else colours.muted))
            for number, fact in enumerate(facts, 2):
                if fact(copy) != fact(rows[0].copy):
                    item.setFont(number, bold)
            if row.is_keeper:
                item.setIcon(0, icons.icon("star", colours.good))
            elif row.group:
                item.setCheckState(0, _CHECKED if self._is_marked(row) else _UNCHECKED)
            self._rows[item] = row

    def _remember(self, item: QTreeWidgetItem) -> None:
        if (row := self._rows.get(item)) and row.group:
            is_marked = item.checkState(0) == _CHECKED
            self._marks[row.copy.track_id] = row.group.keeper_id, is_marked
            if row.copy.spare and not is_marked:
                self.kept_too.emit(row)


def _heading(relation: Relation) -> str:
    track = relation.track
    other = relation.other
    if relation.kind == "contained":
        return f"{track.name}  is in  {other.name},  at {text.clock(track.offset_s)}"
    return f"{track.name}  is another version of  {other.name}"
