"""Puts recordings of one event on one clock, and lets the user check, correct and export that."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QDoubleSpinBox, QStackedWidget

from fingerprint_app import text, wording
from fingerprint_app.api import align
from fingerprint_app.api.library import Library
from fingerprint_app.gui.align import lanes
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.parts.forms import Form
from fingerprint_app.gui.parts.notice import Notice
from fingerprint_app.gui.parts.page import Page
from fingerprint_app.gui.parts.player import Player
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.timeline import Timeline
from fingerprint_app.gui.parts.timeline_picture import Region
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report, Task
from fingerprint_app.gui.state.undo import Step
from fingerprint_app.records import Placement

_MOST_EARLIER = 20
_SNAP_SHARE = 0.05  # Of what is in view, by which a file that is dropped may snap.
_LEAST_SNAP_S = 5.0
_TITLE = "Which recordings ran together?"
_WORDS = "Drop the audio and video files of one event here. Each is placed on one clock, with its drift."


class AlignPage(Page):
    """Shows one group of files on a timeline, above a table of all."""

    title = "Line up"
    comparison_wanted = Signal(object, object)

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__(session, theme)
        self._task: Task | None = None
        self._wanted: list[Path] = []
        self._group: int | None = None
        self._event: align.Event | None = None
        self.choices = align.Choices()
        self.placements: list[Placement] = []
        self.timeline = Timeline(theme, "The files on one clock")
        self._lanes = lanes.Lanes(0, [], [])
        self.player = Player(self, session, theme)
        columns = [
            Column("File", lambda file: file.path.name),
            Column("Group", lambda file: file.group or "", 60, right=True),
            Column("Offset", lambda file: wording.offset(file.start_s) if file.pieces else "", 110, right=True),
            Column("Drift", lambda file: f"{file.drift_ppm:+.1f} ppm" if file.pieces else "", 100, right=True),
            Column("Certainty", lambda file: wording.certainty(file) if file.error_s else "", 90, right=True),
            Column("Note", self._note),
        ]
        self.table = Table("Files", columns, many=True)
        self._arrange()
        self.table.selectionModel().selectionChanged.connect(self._follow)
        self.player.button.clicked.connect(self._toggle)
        self.player.moved.connect(lambda at_s: self.timeline.move_cursor(at_s - self._lanes.origin_s))
        session.opened.connect(self.invalidate)
        self.timeline.play_wanted.connect(self._toggle)
        self.timeline.cursor_placed.connect(lambda at_s: self._play_from(at_s) if self.player.is_playing else None)
        self.timeline.region_chosen.connect(self._select)
        self.timeline.changed.connect(self._move)
        self.timeline.deleted.connect(lambda _: self._toggle_link() if self._unlink.isEnabled() else None)
        widgets.add_actions(self.table, ("Play or stop", "Space", self._toggle))

    def add(self, paths: Sequence[Path]) -> None:
        """Line these up, together with those that are there."""

        def work(_: Library, progress: Report) -> tuple[align.Event, list[Placement]]:
            event = align.Event(wanted, jobs=jobs, progress=progress)
            return event, event.place(event.choices)

        def done(result: tuple[align.Event, list[Placement]]) -> None:
            if self._task is task:
                self._event, placements = result
                self.choices = self._event.choices
                self._remember(self._event.paths)
                self._show(placements)

        def end() -> None:
            if self._task is task:
                self._task = None
                self._wanted = list(self._event.paths) if self._event else []
                self._turn()

        if self._task:
            self._task.cancel()
        self.player.stop()
        wanted = self._wanted = list(dict.fromkeys([*self._wanted, *paths]))
        jobs = self.session.jobs
        widgets.set_share(self._bar, -1)
        task = self._task = self.session.run(
            Lane.JOB, work, done, progress=partial(widgets.set_share, self._bar), ended=end
        )
        self._turn()

    def load(self) -> None:
        """Take up the line-up that was open last."""
        if not self._wanted and (paths := [path for path in self.session.memory.paths("align") if path.exists()]):
            self.add(paths)
        self._list_earlier()
        self.loaded()

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self.player.stop()

    def _arrange(self) -> None:
        self._summary = widgets.Line("muted")
        self._hint = widgets.Line("muted", Qt.TextElideMode.ElideMiddle)
        self._export = widgets.menu_button("Export", primary=True)
        menu = self._export.menu()
        menu.addAction("WAV files that start together…", self.write)
        for suffix, (name, _) in align.FORMATS.items():
            menu.addAction(f"{name}…", partial(self.export, suffix))
        self.earlier = widgets.menu_button("Earlier")
        self._over = widgets.button("New", self._clear, tip="Close these files. They stay under Earlier.")
        self._reference = widgets.button("Make the reference", self._make_reference, tip="Count by this file's clock")
        self._nudge = widgets.button("Nudge…", self._ask_nudge)
        self._unlink = widgets.button("Unlink", self._toggle_link, tip="Leave this file out, or take it in again")
        self._compare = widgets.button("What differs?", self._ask_comparison, tip="List what two files share and lack")
        tools = widgets.row(self._compare, widgets.STRETCH, self._unlink, self._nudge, self._reference)
        self._card = widgets.card(widgets.row(self.player.button, (self._hint, 1), spacing=12), (self.timeline, 1))
        self.notice = Notice(
            self.theme, "bars", _TITLE, _WORDS, widgets.button("Choose files…", self._ask, "primary"), role="drop"
        )
        self._bar = widgets.progress_bar("Progress")
        self._bar.setFixedWidth(280)
        self.cancel = widgets.button("Cancel", lambda: self._task.cancel() if self._task else None)
        busy = Notice(self.theme, "bars", "Lining up…", "", self._bar, self.cancel)
        self._pages = QStackedWidget()
        for page in (self.notice, busy, widgets.box(widgets.column((self._card, 3), (self.table, 2), tools))):
            self._pages.addWidget(page)
        self.arrange(
            [(self._summary, 1), self.earlier, self._over, widgets.button("Add…", self._ask), self._export],
            (self._pages, 1),
        )
        self._turn()

    def _turn(self) -> None:
        self._pages.setCurrentIndex(1 if self._task else 2 if self.placements else 0)
        self._over.setEnabled(bool(self.placements) and not self._task)
        self._export.setEnabled(any(placement.pieces for placement in self.placements) and not self._task)

    def _ask(self) -> None:
        if paths := file_dialogs.ask_files(self, "Choose recordings of one event"):
            self.add(paths)

    def _clear(self) -> None:
        self._event = None
        self._wanted = []
        self.choices = align.Choices()
        self.session.memory.put("align", None)
        self._show([])

    def _remember(self, paths: list[Path]) -> None:
        """Note the files that are open. They replace an earlier event that they have grown from."""
        earlier = [event for event in self._events() if not set(event) <= set(paths)]
        self.session.memory.put("align", paths)
        self.session.memory.put("events", [paths, *earlier][:_MOST_EARLIER])
        self._list_earlier()

    def _events(self) -> list[list[Path]]:
        return [list(map(Path, event)) for event in self.session.memory.get("events") or []]

    def _list_earlier(self) -> None:
        def reopen(paths: list[Path]) -> None:
            self._clear()
            self.add(paths)

        entries = [
            (f"{event[0].parent.name}  ·  {event[0].name} and {len(event) - 1:,} more", partial(reopen, event))
            for event in self._events()
        ]
        widgets.fill_menu(self.earlier, entries)

    def _show(self, placements: list[Placement]) -> None:
        self.placements = placements
        self.player.stop()
        placed = sum(bool(placement.pieces) for placement in placements)
        groups = text.count(len({placement.group for placement in placements if placement.group}), "group")
        self._summary.show_text(
            f"{placed:,} of {text.count(len(placements), 'file')} placed, in {groups}" if placements else ""
        )
        in_order = sorted(
            placements,
            key=lambda placement: (not placement.group, placement.group, placement.device, placement.start_s),
        )
        self.table.fill(in_order, key=lambda file: file.path)
        self._follow()
        self._turn()

    def _note(self, placement: Placement) -> str:
        nudge_s = self.choices.nudges_s.get(placement.path)
        notes = [
            "the reference" if placement.is_reference else "",
            text.count(len(placement.pieces), "piece") if len(placement.pieces) > 1 else "",
            self._by_hand(placement),
            "inverted" if placement.inverted else "",
            f"nudged by {1000 * nudge_s:+g} ms" if nudge_s else "",
            f"{placement.status}: {placement.reason}" if placement.reason else "",
            placement.warning,
        ]
        words = ", ".join(filter(None, notes))
        return words[:1].upper() + words[1:]

    def _by_hand(self, placement: Placement) -> str:
        if not (placement.is_placed_by_hand and (word := self.choices.by_hand.get(placement.path))):
            return ""
        return (
            f"placed by you, and snapped to {word.beside.name}"
            if word.is_snapped
            else "placed by you, with no waveform to snap to"
        )

    def _members(self) -> list[Placement]:
        """Return the group that was chosen last. If there is none, the longest file stands for one."""
        self._group = next((file.group for file in self.table.selected() if file.group), self._group)
        groups = {placement.group for placement in self.placements if placement.group}
        if group := (self._group if self._group in groups else min(groups, default=None)):
            return [placement for placement in self.placements if placement.group == group]
        readable = sorted((file for file in self.placements if file.duration_s), key=lambda file: -file.duration_s)
        return [replace(align.on_its_own_clock(file), is_reference=True) for file in readable[:1]]

    def _ears(self) -> list[Placement]:
        """Return the two files to play: those that are chosen, and for want of them the reference and another."""
        members = sorted(self._members(), key=lambda placement: not placement.is_reference)
        chosen = [placement for placement in members if placement in self.table.selected()]
        return sorted(list(dict.fromkeys(chosen + members))[:2], key=members.index)

    def _follow(self) -> None:
        chosen = self.table.selected()
        ears = self._ears()
        self._card.setVisible(bool(ears))
        members = self._members()
        shown = {placement.path for placement in members}
        alone = [file for file in self.placements if file.duration_s and not file.group and file.path not in shown]
        before = {region.key for region in self._lanes.regions}
        laid = self._lanes = lanes.laid_out(members, alone, self._event.outlines if self._event else {})
        self.timeline.show_rows(
            laid.rows, laid.regions, laid.length_s, is_new=before != {region.key for region in laid.regions}
        )
        self.timeline.choose(chosen[0].path if chosen else None)
        if ears:
            self._hint.show_text(
                f"Left ear: {ears[0].path.name}. Right ear: {ears[-1].path.name}. Drag a file to move it."
            )
        is_one = len(chosen) == 1
        self._reference.setEnabled(
            is_one and bool(chosen[0].pieces) and not (chosen[0].is_reference or chosen[0].is_placed_by_hand)
        )
        self._nudge.setEnabled(is_one and bool(chosen[0].pieces))
        is_unlinked = is_one and chosen[0].path in self.choices.unlinked
        self._unlink.setText("Link again" if is_unlinked else "Unlink")
        self._unlink.setEnabled(is_unlinked or (is_one and bool(chosen[0].pieces)))
        self._compare.setEnabled(len(chosen) == 2)

    def _choose(self, choices: align.Choices, step: str = "") -> None:
        found = self._event
        before = self.choices
        if found is None:
            return
        self.choices = choices
        if step:
            self.session.undo.push(Step(step, partial(self._choose, before)))

        def work(*_: object) -> list[Placement]:
            found.remember(choices)
            return found.place(choices)

        self.session.run(Lane.TABLE, work, lambda new: self._show(new) if found is self._event else None)

    def _make_reference(self) -> None:
        self._choose(replace(self.choices, reference=self.table.selected()[0].path), "Choosing the Reference")

    def _toggle_link(self) -> None:
        file = self.table.selected()[0]
        if file.is_placed_by_hand:
            others = {path: word for path, word in self.choices.by_hand.items() if path != file.path}
            self._choose(replace(self.choices, by_hand=others), "Unlinking")
        else:
            self._choose(replace(self.choices, unlinked={*self.choices.unlinked} ^ {file.path}), "Unlinking")

    def _select(self, region: Region) -> None:
        row = next(number for number, file in enumerate(self.table.rows.items) if file.path == region.key)
        self.table.setCurrentIndex(self.table.rows.index(row, 0))

    def _move(self, region: Region, start_s: float, _end_s: float) -> None:
        """Nudge a file whose place was found. Put any other where it was dropped, or snap it to the waveform there."""
        event, choices = self._event, self.choices
        file = next(file for file in self.placements if file.path == region.key)
        if file.pieces and not file.is_placed_by_hand:
            by_s = round(choices.nudges_s.get(file.path, 0) + start_s - region.start_s, 3)
            self._choose(replace(choices, nudges_s={**choices.nudges_s, file.path: by_s}), "Nudging")
        elif event:
            leaning = {path for path, word in choices.by_hand.items() if word.beside == file.path}
            others = [member for member in self._members() if member.path not in {file.path, *leaning}]
            reach_s = max(_SNAP_SHARE * self.timeline.picture.view_s, _LEAST_SNAP_S)
            at_s = start_s + self._lanes.origin_s
            self.session.run(
                Lane.JOB,
                lambda _, progress: event.put(choices, file, at_s, others, reach_s, progress),
                lambda new: self._choose(new, "Placing the File") if event is self._event else None,
                title="Comparing the waveforms",
            )

    def _ask_nudge(self) -> None:
        path = self.table.selected()[0].path
        field = QDoubleSpinBox(suffix=" ms", decimals=1, minimum=-86_400_000, maximum=86_400_000)
        field.setValue(1000 * self.choices.nudges_s.get(path, 0))

        def act() -> None:
            self._choose(
                replace(self.choices, nudges_s={**self.choices.nudges_s, path: field.value() / 1000}), "Nudging"
            )

        about = "A positive number moves the file later. Sound takes 3 ms for each metre that a device stood away."
        Form(self, "Nudge this file", about, {"By": field}, "Nudge", act).open()

    def _ask_comparison(self) -> None:
        self.comparison_wanted.emit(*(file.path for file in self.table.selected()))

    def _toggle(self) -> None:
        if self.player.is_playing:
            self.player.stop()
        elif ears := self._ears():
            self._play_from(max(self.timeline.cursor_s, *((file.start_s or 0) - self._lanes.origin_s for file in ears)))

    def _play_from(self, at_s: float) -> None:
        self.timeline.move_cursor(at_s)
        self.player.run(partial(align.play_together, self._ears(), at_s + self._lanes.origin_s))

    def export(self, suffix: str) -> None:
        placements = self.placements
        if path := file_dialogs.ask_new_file(self, "Export the line-up", f"lined up{suffix}"):
            self.session.save(path, lambda _: align.export_placements(placements, path))

    def write(self) -> None:
        def done(written: list[Placement]) -> None:
            self.session.said.emit(
                f"Wrote {text.count(sum(bool(placement.written) for placement in written), 'file')} to {folder}"
            )
            if placements is self.placements:
                self._show(written)

        placements = self.placements
        if folder := file_dialogs.ask_folder(self, "Choose a folder for the WAV files"):
            self.session.run(
                Lane.JOB,
                lambda _, progress: align.write_all(placements, folder, progress),
                done,
                title="Writing WAV files",
            )
