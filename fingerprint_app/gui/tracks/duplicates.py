"""Finds copies, excerpts and versions, and lets the user hear them, choose and clear up."""

from collections.abc import Iterable
from dataclasses import replace

from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QStackedWidget, QWidget

from fingerprint_app import text
from fingerprint_app.gui.parts import files, preview, widgets
from fingerprint_app.gui.parts.notice import Notice
from fingerprint_app.gui.parts.player import Player
from fingerprint_app.gui.parts.session import Session
from fingerprint_app.gui.parts.table import Column
from fingerprint_app.gui.parts.tasks import Lane
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.tracks import upkeep
from fingerprint_app.gui.tracks.copies_tree import CopiesTree
from fingerprint_app.library.collection import binning, copies
from fingerprint_app.records import FileChange

_INVITATION = (
    "Copies of one recording",
    "Finds them across formats, bit rates and speeds, with excerpts and versions.",
)
_KINDS = {"same": "Same recording", "contained": "Contained in", "version": "Other versions"}


class Duplicates(QStackedWidget):
    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__()
        self._session, self._found, self._at_s = session, copies.Findings([], []), 0.0
        self.notice = Notice(
            theme, "copy", *_INVITATION, widgets.button("Find duplicates", self.find_groups, "primary")
        )
        self.tree, self.player = CopiesTree(theme), Player(self, session, theme)
        self.kinds = widgets.Choice("What to list", list(_KINDS.values()))
        self.side = widgets.Choice("What to play", ["A: this one", "B: the other"])
        self.side.setToolTip("Switch between the two at the same moment (T)")
        self._summary, self._playing = widgets.Line("muted"), widgets.Line("muted")
        self.keep = widgets.button("Keep this one", self._keep)
        self.bin = widgets.button("Send to the bin…", lambda: self._ask_to_bin(self.tree.marked()), "primary")
        again, export = widgets.button("Search again", self.find_groups), widgets.button("Export…", self._export)
        head = widgets.row(self.kinds, (self._summary, 1), again, export, spacing=10)
        foot = widgets.row(self.player.button, self.side, (self._playing, 1), self.keep, self.bin)
        self.addWidget(self.notice)
        self.addWidget(widgets.box(widgets.column(head, (self.tree, 1), foot)))
        self._add_actions()
        self.kinds.chosen.connect(lambda: self._show(self._found))
        self.tree.currentItemChanged.connect(self._choose)
        self.tree.itemChanged.connect(self._offer_actions)
        self.player.button.clicked.connect(self._toggle)
        self.player.moved.connect(self._follow)
        self.side.chosen.connect(lambda: self._play() if self.player.is_playing else None)
        session.opened.connect(self._reset)
        session.files_changed.connect(self._drop_changed)

    def find_groups(self) -> None:
        self._session.job("Finding duplicates", copies.find, self._show, Lane.SCAN)

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self.player.stop()

    def _add_actions(self) -> None:
        widgets.add_actions(
            self.tree,
            ("Play or stop", "Space", self._toggle),
            ("Switch between A and B", "T", lambda: self.side.choose(1 - self.side.current)),
            ("Keep this one", "K", self._keep),
            ("Mark or unmark for the bin", "M", self.tree.toggle_mark),
            ("Show in folder", "", self._reveal),
            ("Remove from the library…", "", self._remove),
            ("Send to the bin…", "Del", self._delete),
        )

    def _reset(self) -> None:
        self._show(copies.Findings([], []))
        self.notice.say(*_INVITATION)

    def _show(self, found: copies.Findings) -> None:
        self._found, kind = found, list(_KINDS)[self.kinds.current]
        for number, (name, words) in enumerate(_KINDS.items()):
            count = len(found.groups) if name == "same" else sum(r.kind == name for r in found.relations)
            self.kinds.group.button(number).setText(f"{words} {count:,}")
        self.tree.fill(found.groups if kind == "same" else [r for r in found.relations if r.kind == kind])
        self.notice.say("No duplicates", "No two tracks hold the same recording.")
        self.setCurrentIndex(1 if found.groups or found.relations else 0)
        self._offer_actions()

    def _offer_actions(self) -> None:
        row, marked, is_same = self.tree.chosen(), self.tree.marked(), self.kinds.current == 0
        size = sum(c.size_bytes for group in self._found.groups for c in group.tracks if c.track_id in marked)
        words = f"{text.count(len(marked), 'file')} marked, {text.size(size)}"
        self._summary.show_text(words if is_same else "These are no copies, so none is offered for the bin.")
        for action, is_enabled in ((self.keep, bool(row and not row.is_keeper)), (self.bin, bool(marked))):
            action.setVisible(is_same)
            action.setEnabled(is_enabled)
        self.player.button.setEnabled(row is not None)

    def _choose(self) -> None:
        self.player.stop()
        self._playing.show_text("")
        self._at_s = row.start_s if (row := self.tree.chosen()) else 0
        self._offer_actions()

    def _toggle(self) -> None:
        if self.player.is_playing:
            self.player.stop()
        else:
            self._play()

    def _play(self) -> None:
        """`_at_s` is a moment of the longest track, which both sides share."""
        if row := self.tree.chosen():
            copy = row.other if self.side.current else row.copy
            at_s = (self._at_s - copy.offset_s) / copy.speed
            self.player.play(copy.path, at_s if at_s < copy.duration_s - 1 else 0, copy.duration_s, copy.file_start_s)

    def _follow(self, seconds: float) -> None:
        if row := self.tree.chosen():
            copy = row.other if self.side.current else row.copy
            self._at_s = copy.offset_s + seconds * copy.speed
            self._playing.show_text(f"{text.clock(seconds)}  {copy.path.name}")

    def _keep(self) -> None:
        if (row := self.tree.chosen()) and row.group:
            groups = [copies.kept(g, row.copy.track_id) if g is row.group else g for g in self._found.groups]
            self._show(replace(self._found, groups=groups))

    def _delete(self) -> None:
        if (row := self.tree.chosen()) and row.group and not row.is_keeper:
            self._ask_to_bin({row.copy.track_id: row.group.keeper_id})
        elif row and row.group:
            self._session.said.emit("This is the copy to keep. Keep another one first.")
        else:
            self._remove()

    def _ask_to_bin(self, keepers: binning.Keepers) -> None:
        def ask(changes: list[FileChange]) -> None:
            about = "Each file and the copy that stays are checked again first. You can restore them from the bin."
            why = Column("Why", lambda change: ("Stays: " * (change.status != "planned")) + (change.reason or ""))
            columns = [Column("File", lambda change: change.path), why]
            dialog = preview.Preview(
                self, "Send copies to the bin", "Send {} to the bin", columns, widgets.label(about, "muted")
            )
            dialog.show_changes(changes)
            dialog.accepted.connect(lambda: send_to_bin(self, self._session, keepers))
            dialog.open()

        self.player.stop()
        self._session.run(Lane.TABLE, lambda database, _: binning.preview(database, keepers), ask)

    def _drop_changed(self, changes: list[FileChange]) -> None:
        gone, found = {change.path for change in changes}, self._found
        every = [
            *(c for g in found.groups for c in g.tracks),
            *(c for r in found.relations for c in (r.track, r.other)),
        ]
        if track_ids := [copy.track_id for copy in every if copy.path in gone]:
            self._drop(track_ids)

    def _drop(self, track_ids: Iterable[int]) -> None:
        self._show(self._found.without(track_ids))

    def _export(self) -> None:
        if path := files.ask_new_file(self, "Export the duplicates", "duplicates.csv", (".csv", ".json")):
            found, say = self._found, self._session.said.emit
            self._session.change(lambda _: copies.export(found, path), lambda _: say(f"Saved {path}"))

    def _reveal(self) -> None:
        if row := self.tree.chosen():
            files.reveal(row.copy.path, self._session.said.emit)

    def _remove(self) -> None:
        if row := self.tree.chosen():
            upkeep.remove(self, self._session, [row.copy.track_id], lambda: self._drop([row.copy.track_id]))


def send_to_bin(parent: QWidget, session: Session, keepers: binning.Keepers) -> None:
    preview.carry_out(
        parent,
        session,
        "Sending to the bin",
        lambda database, progress: binning.carry_out(database, keepers, progress),
        "Sent {} to the bin.",
    )
