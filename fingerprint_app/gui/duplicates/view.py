"""Finds copies, excerpts and versions, and lets the user hear them, choose and clear up."""

from functools import partial

from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QMessageBox, QStackedWidget, QWidget

from fingerprint_app import text
from fingerprint_app.api import duplicates
from fingerprint_app.api.duplicates import Findings
from fingerprint_app.api.library import Library
from fingerprint_app.gui.duplicates.copies_tree import CopiesTree, CopyRow
from fingerprint_app.gui.maintenance import upkeep
from fingerprint_app.gui.parts import file_dialogs, preview, widgets
from fingerprint_app.gui.parts.notice import Notice
from fingerprint_app.gui.parts.player import Player
from fingerprint_app.gui.parts.table import Column
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report, Task
from fingerprint_app.gui.state.undo import Step
from fingerprint_app.records import FileChange

_INVITATION = (
    "Copies of one recording",
    "Finds them across formats, bit rates and speeds, with excerpts and versions.",
)
_SEARCHING = ("Searching…", "What is found appears here, and is remembered.")
_NONE = ("No duplicates", "No two tracks hold the same recording.")
_FINDING = "Finding duplicates"
_KINDS = {"same": "Same recording", "contained": "Contained in", "version": "Other versions"}
_RESTORING = "The files are in the system's bin. Restore them from there, and then choose Library ▸ Rescan."


class Duplicates(QStackedWidget):
    """The Library page's tab for duplicates."""

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__()
        self._session = session
        self._found = Findings([], [])
        self._at_s = 0.0
        self._search: Task | None = None
        self._is_outdated = self._was_searched = self._is_stopped = False
        self._find = widgets.button("Find duplicates", self.find_groups, "primary")
        self.notice = Notice(theme, "copy", *_INVITATION, self._find)
        self.tree = CopiesTree(theme)
        self.player = Player(self, session, theme)
        self.kinds = widgets.Choice("What to list", list(_KINDS.values()))
        self.side = widgets.Choice("What to play", ["A: this one", "B: the other"])
        self.side.setToolTip("Switch between the two at the same moment (T)")
        self._summary = widgets.Line("muted")
        self._playing = widgets.Line("muted")
        self._words = widgets.Line()
        self.keep = widgets.button("Keep this one", self._keep)
        self.keep_both = widgets.button("Keep both", self._keep_both, tip="Never offer this copy for the bin (B)")
        self.bin = widgets.button("Send to the bin…", lambda: self._ask_to_bin(self.tree.marked()), "primary")
        self.go_on = widgets.button("Resume the search", self.find_groups)
        export = widgets.button("Export…", self._export)
        head = widgets.row(self.kinds, (self._summary, 1), self.go_on, export, spacing=10)
        foot = widgets.row(self.player.button, self.side, (self._playing, 1), self.keep, self.keep_both, self.bin)
        self.addWidget(self.notice)
        self.addWidget(widgets.box(widgets.column(head, (self.tree, 1), self._words, foot)))
        self._add_actions()
        self.kinds.chosen.connect(lambda: self._show(self._found))
        self.tree.currentItemChanged.connect(self._choose)
        self.tree.itemChanged.connect(self._offer_actions)
        self.player.button.clicked.connect(self._toggle)
        self.player.moved.connect(self._follow)
        self.side.chosen.connect(lambda: self._play() if self.player.is_playing else None)
        session.opened.connect(self._reset)
        self.tree.kept_too.connect(self._keep_both)
        session.tracks_changed.connect(self._outdate)
        self._is_outdated = session.library is not None

    def find_groups(self) -> None:
        """Start the search. Copies come first. Their files are compared next, and excerpts and versions follow."""

        def work(library: Library, progress: Report) -> Findings:
            return library.copies.find(progress, related=True, so_far=lambda found: progress(None, found, always=True))

        def tell(share: float | None, found: Findings | None = None) -> None:
            if self._search is task and found:
                self._show(found)
            elif self._search is task:
                self._session.working.emit(_FINDING, share, task)

        def finish(found: Findings) -> None:
            self._found = found
            self._was_searched = True
            self._is_stopped = False

        def end() -> None:
            if self._search is task:
                self._search = None
                self._show(self._found)

        if not self._search:
            task = self._search = self._session.run(
                Lane.BACKGROUND, work, finish, title=_FINDING, progress=tell, ended=end
            )
            self._is_stopped = True  # Unless it gets to its end.
            self._show(self._found)

    def showEvent(self, _: QShowEvent) -> None:
        if self._is_outdated:
            self._catch_up()

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self.player.stop()

    def _add_actions(self) -> None:
        widgets.add_actions(
            self.tree,
            ("Play or stop", "Space", self._toggle),
            ("Switch between A and B", "T", lambda: self.side.choose(1 - self.side.current)),
            ("Keep this one", "K", self._keep),
            ("Keep both", "B", self._keep_both),
            ("Mark or unmark for the bin", "M", self.tree.toggle_mark),
            ("Show in folder", "", self._reveal),
            ("Remove from the library…", "", self._remove),
            ("Send to the bin…", "Del", self._delete),
        )

    def _reset(self) -> None:
        self._search = None
        self._was_searched = False
        self.tree.forget_marks()
        self._show(Findings([], []))
        self._outdate()

    def _outdate(self) -> None:
        self._is_outdated = True
        if self.isVisible():
            self._catch_up()

    def _catch_up(self) -> None:
        """Show what is stored. Once the user has asked for a search, it keeps up with the library by itself."""

        def show(result: tuple[Findings, bool, bool]) -> None:
            found, self._was_searched, is_due = result
            self._show(found)
            if self._was_searched and (is_due or found.uncompared) and not self._session.runner.is_busy(Lane.BULK):
                self.find_groups()

        self._is_outdated = False
        self._session.run(
            Lane.TABLE,
            lambda library, _: (
                library.copies.stored(),
                library.copies.has_begun(),
                library.copies.is_due(),
            ),
            show,
        )

    def _show(self, found: Findings) -> None:
        self._found, kind = found, list(_KINDS)[self.kinds.current]
        for number, (name, words) in enumerate(_KINDS.items()):
            count = len(found.groups) if name == "same" else sum(r.kind == name for r in found.relations)
            self.kinds.group.button(number).setText(f"{words} {count:,}")
        self.tree.fill(found.groups if kind == "same" else [r for r in found.relations if r.kind == kind])
        self.notice.say(*_SEARCHING if self._search else _NONE if self._was_searched else _INVITATION)
        self.setCurrentIndex(1 if found.groups or found.relations else 0)
        self._offer_actions()

    def _offer_actions(self) -> None:
        row = self.tree.chosen()
        marked = self.tree.marked()
        is_same = self.kinds.current == 0
        size = sum(c.size_bytes for group in self._found.groups for c in group.tracks if c.track_id in marked)
        words = f"{text.count(len(marked), 'file')} marked, {text.size(size)}"
        self._words.show_text(row.words if row else "")
        self.go_on.setVisible(not self._search and self._is_stopped)
        self._find.setVisible(not self._search and (self._is_stopped or not self._was_searched))
        can_choose = bool(row and not row.is_keeper)
        self._summary.show_text(words if is_same else "These are no copies, so none is offered for the bin.")
        for action, is_enabled in (
            (self.keep, can_choose),
            (self.keep_both, can_choose and not (row and row.copy.kept)),
            (self.bin, bool(marked)),
        ):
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
        """Play the chosen side. `_at_s` is a moment of the longest track, which both sides share."""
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
            self._remember(row, [row.copy.track_id])

    def _keep_both(self, row: CopyRow | None = None) -> None:
        if (row := row or self.tree.chosen()) and row.group:
            kept = [copy.track_id for copy in row.group.tracks if copy.kept]
            self._remember(row, [row.group.keeper_id, row.copy.track_id, *kept])

    def _remember(self, row: CopyRow, kept: list[int]) -> None:
        def work(library: Library, _: Report) -> None:
            library.files.keep(*kept, groups=[row.group] if row.group else None)

        def show(_: None) -> None:
            self.tree.unmark(row)
            self._catch_up()

        self._session.run(Lane.TABLE, work, show, undo="Choosing What to Keep")

    def _delete(self) -> None:
        if (row := self.tree.chosen()) and row.group and not row.is_keeper:
            track_id = row.copy.track_id
            self._ask_to_bin(
                {track_id: duplicates.plan_binning([row.group], [track_id] if not row.copy.spare else [])[track_id]}
            )
        elif row and row.group:
            self._session.said.emit("This is the copy to keep. Keep another one first.")
        else:
            self._remove()

    def _ask_to_bin(self, wanted: duplicates.BinPlan) -> None:
        losses = {c.path: c.difference for g in self._found.groups for c in g.tracks if c.difference and not c.kept}

        def why(change: FileChange) -> str:
            if change.status != "planned":
                return f"Stays: {change.reason}"
            return f"Goes by your choice, though {losses[change.path]}" if change.path in losses else f"{change.reason}"

        def ask(changes: list[FileChange]) -> None:
            about = "Each file and the copy that stays are checked again first. You can restore them from the bin."
            columns = [Column("File", lambda change: change.path), Column("Why", why)]
            dialog = preview.Preview(
                self, "Send copies to the bin", "Send {} to the bin", columns, widgets.label(about, "muted")
            )
            dialog.show_changes(changes)
            planned = {change.path for change in changes if change.status == "planned"}
            ids = [c.track_id for g in self._found.groups for c in g.tracks if c.path in planned]
            agreed = {track_id: wanted[track_id] for track_id in ids if track_id in wanted}
            dialog.accepted.connect(lambda: send_to_bin(self, self._session, agreed))
            dialog.open()

        self.player.stop()
        self._session.run(
            Lane.BULK,
            lambda library, progress: list(library.files.preview_bin(wanted, progress)),
            ask,
            title="Checking the files",
        )

    def _export(self) -> None:
        if path := file_dialogs.ask_new_file(self, "Export the duplicates", "duplicates.csv", (".csv", ".json")):
            found = self._found
            self._session.save(path, lambda _: duplicates.export_findings(found, path))

    def _reveal(self) -> None:
        if row := self.tree.chosen():
            file_dialogs.reveal(row.copy.path, self._session.said.emit)

    def _remove(self) -> None:
        if row := self.tree.chosen():
            upkeep.remove(self, self._session, [row.copy.track_id])


def send_to_bin(parent: QWidget, session: Session, keepers: duplicates.BinPlan) -> None:
    preview.carry_out(
        parent,
        session,
        "Sending to the bin",
        lambda library, progress: library.files.apply_bin(keepers, progress),
        "Sent {} to the bin.",
        Step("Sending to the Bin…", partial(widgets.message, parent, "Undo", _RESTORING, QMessageBox.Icon.Information)),
    )
