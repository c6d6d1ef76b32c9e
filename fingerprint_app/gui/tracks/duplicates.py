"""The copies of one recording, in groups."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QStackedWidget, QTreeWidget, QTreeWidgetItem

from fingerprint_app import text
from fingerprint_app.gui.parts import files, widgets
from fingerprint_app.gui.parts.notice import Notice
from fingerprint_app.gui.parts.session import Session
from fingerprint_app.gui.parts.tasks import Lane
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.tracks import upkeep
from fingerprint_app.library import copies
from fingerprint_app.records import Copy, DuplicateGroup

_INVITATION = ("Copies of one recording", "Finds them across formats, bit rates and trims, from the index alone.")
_COLUMNS = {"File": 0, "Shared audio": 210, "Length": 76, "Format": 80, "Size": 90}


class Duplicates(QStackedWidget):
    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__()
        self._session = session
        self._groups: list[DuplicateGroup] = []
        self.notice = Notice(
            theme, "copy", *_INVITATION, widgets.button("Find duplicates", self.find_groups, "primary")
        )
        self.tree = QTreeWidget()
        self.tree.setAccessibleName("Duplicates")
        self.tree.setUniformRowHeights(True)
        self.tree.setRootIsDecorated(False)
        self.tree.setHeaderLabels(list(_COLUMNS))
        self.tree.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.tree.setItemsExpandable(False)
        self.tree.setIndentation(0)
        self.tree.header().setStretchLastSection(False)
        for number, width in enumerate(_COLUMNS.values()):
            self.tree.setColumnWidth(number, width)
        self.tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self._summary = widgets.Line("muted")
        self._actions = [
            widgets.button("Show in folder", self._reveal),
            widgets.button("Remove from the library…", self._remove),
        ]
        foot = widgets.row((self._summary, 1), *self._actions, widgets.button("Search again", self.find_groups))
        self.addWidget(self.notice)
        self.addWidget(widgets.box(widgets.column((self.tree, 1), foot)))
        self.tree.currentItemChanged.connect(self._offer_actions)
        session.opened.connect(self._reset)

    def find_groups(self) -> None:
        self._session.job("Finding duplicates", copies.find_duplicates, self._show, Lane.SCAN)

    def _reset(self) -> None:
        self._show([])
        self.notice.say(*_INVITATION)

    def _show(self, groups: list[DuplicateGroup]) -> None:
        self._groups = groups
        self.tree.clear()
        bold = self.font()
        bold.setBold(True)
        for group in groups:
            parent = QTreeWidgetItem(self.tree, [text.one_line(group.tracks[0].name)])
            parent.setFont(0, bold)
            parent.setFlags(Qt.ItemFlag.ItemIsEnabled)
            for copy in group.tracks:
                start_s, end_s = copy.overlap_start_s, copy.overlap_start_s + copy.overlap_s
                shared = f"{copy.overlap_s / copy.duration_s:.0%}, {text.clock(start_s)} to {text.clock(end_s)}"
                facts = [shared, text.clock(copy.duration_s), text.codec(copy.codec), text.size(copy.size_bytes)]
                item = QTreeWidgetItem(parent, [f"    {text.one_line(copy.path)}", *facts])
                item.setToolTip(0, widgets.tooltip(copy.path))
                item.setData(0, Qt.ItemDataRole.UserRole, copy)
        self.tree.expandAll()
        spare = sum(copy.size_bytes for group in groups for copy in group.tracks[1:])
        self._summary.show_text(f"{text.count(len(groups), 'group')}. The extra copies take {text.size(spare)}.")
        self.notice.say("No duplicates", "No two tracks hold the same recording.")
        self.setCurrentIndex(1 if groups else 0)
        self._offer_actions()

    def _chosen(self) -> Copy | None:
        item = self.tree.currentItem()
        return item.data(0, Qt.ItemDataRole.UserRole) if item else None

    def _offer_actions(self) -> None:
        for action in self._actions:
            action.setEnabled(self._chosen() is not None)

    def _reveal(self) -> None:
        if copy := self._chosen():
            files.reveal(copy.path, self._session.said.emit)

    def _remove(self) -> None:
        if gone := self._chosen():
            rest = [tuple(copy for copy in group.tracks if copy != gone) for group in self._groups]
            left = [DuplicateGroup(tracks=tracks) for tracks in rest if len(tracks) > 1]
            upkeep.remove(self, self._session, [gone.track_id], lambda: self._show(left))
