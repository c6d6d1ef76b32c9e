"""The table of many files being looked up, with its summary, filters and actions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Qt, QTimer, Signal
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QLineEdit, QWidget

from fingerprint_app import text
from fingerprint_app.api import identify
from fingerprint_app.api.library import Library
from fingerprint_app.gui.files.renaming import RenameDialog
from fingerprint_app.gui.files.tagging import TagDialog
from fingerprint_app.gui.identify import own_word
from fingerprint_app.gui.identify.answer import GRADES
from fingerprint_app.gui.parts import file_dialogs, icons, widgets
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report, Task
from fingerprint_app.records import Answer, FileChange, Identification, Match, Outcome

_REFRESH_MS = 400
_ICONS = {Outcome.MATCHED: "check", Outcome.UNSURE: "question", Outcome.UNKNOWN: "cross", Outcome.UNREADABLE: "warning"}


class BatchRow:
    """One file of a batch. It has no answer while it waits."""

    def __init__(self, path: Path, folder: Path | None = None) -> None:
        self.path = path
        self.folder = folder
        self.answer: Answer | None = None
        self.keys = [text.natural(path.name), "", "9", "", 0.0]  # To sort by, for each column.

    @property
    def best(self) -> Match | None:
        return self.answer.best if self.answer else None

    def take(self, answer: Answer) -> None:
        self.path = answer.clip
        self.folder = answer.folder
        self.answer = answer
        best = answer.best
        rank = f"{list(Outcome).index(answer.outcome)} {1 - best.confidence if best else 1:.6f}"
        names = [text.natural(words) for words in (self.path.name, _track(self), best.path.name if best else "")]
        self.keys = [*names[:2], rank, names[2], best.track_start_s if best else 0.0]


class Batch(QWidget):
    """Looks many files up, and lists their answers."""

    chosen = Signal(object)
    import_wanted = Signal(object)

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__()
        self._session = session
        self._theme = theme
        self.files: list[BatchRow] = []
        self._task: Task | None = None
        self._shown: tuple[BatchRow | None, Answer | None] = (None, None)
        self.kinds = widgets.Choice("Which files to show", ["All", *(outcome.title() for outcome in Outcome)])
        self.search = QLineEdit(placeholderText="Filter", clearButtonEnabled=True)
        self.search.setAccessibleName("Filter the files")
        self.search.setAcceptDrops(False)
        self.search.setMinimumWidth(90)
        columns = [
            Column("File", lambda file: file.path.name, icon=self._icon),
            Column("Track", _track),
            Column("Answer", _grade, 150),
            Column("In the library as", lambda file: file.best.path.name if file.best else "", 190),
            Column("At", lambda file: text.clock(file.best.track_start_s) if file.best else "", 70, right=True),
        ]
        self.table = Table("Batch", columns, many=True)
        self.again = widgets.button("Resume", self._go_on)
        self.rename = widgets.button("Rename…", self._rename, "primary", "Name the files shown after their matches")
        self.tag = widgets.button("Tag…", self._tag, tip="Write the matches into the tags of the files shown")
        self.export = widgets.button("Export…", self._export, tip="Save the rows shown as CSV or JSON")
        self._head = widgets.box(widgets.row(self.kinds, (self.search, 1), self.again))
        self._for_unknown = (
            widgets.button("Name…", self._name, tip="Say what the selected files with no match are"),
            widgets.button("Pick a track…", self._pick, tip="Say which track the selected files with no match are"),
            widgets.button("Add to the library", self._add, tip="Import the selected files with no match"),
        )
        self._foot = widgets.box(widgets.row(*self._for_unknown, widgets.STRETCH, self.export, self.tag, self.rename))
        self.setLayout(widgets.column(self._head, (self.table, 1), self._foot))
        self._refresh = QTimer(self, interval=_REFRESH_MS, singleShot=True)
        header = self.table.horizontalHeader()
        header.setSortIndicatorShown(True)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        for signal in (self._refresh.timeout, header.sortIndicatorChanged, self.kinds.chosen, self.search.textChanged):
            signal.connect(self._show)
        self.table.selectionModel().currentRowChanged.connect(self._announce)
        self.table.selectionModel().selectionChanged.connect(self._offer)
        session.files_changed.connect(self._follow)

    def start(self, clips: Sequence[identify.BatchFile]) -> None:
        self.clear()
        self.files = sorted(
            (BatchRow(*clip) for clip in dict(clips).items()), key=lambda file: text.natural(str(file.path))
        )
        self._go_on()

    def clear(self) -> None:
        if self._task:
            self._task.cancel()
        self.files = []
        self._task = None
        self._shown = (None, None)
        self.kinds.choose(0)
        self.search.clear()
        self._show()

    def correct(self, answers: Sequence[Identification]) -> None:
        by_path = {answer.clip: answer for answer in answers if isinstance(answer, Answer)}
        for file in self.files:
            if file.path in by_path:
                file.take(by_path[file.path])
        self._show()

    def look_again(self) -> None:
        """Look up the files that did not match, unless some are still waiting."""
        outcomes = {file.answer and file.answer.outcome for file in self.files}
        if not self._task and None not in outcomes and outcomes & {Outcome.UNKNOWN, Outcome.UNSURE}:
            self._go_on()

    def set_compact(self, is_compact: bool) -> None:
        """Shrink to two rows, through which the arrow keys still step."""
        for part in (self._head, self._foot, self.table.horizontalHeader()):
            part.setVisible(not is_compact)
        self.table.setMaximumHeight(2 * self.table.verticalHeader().defaultSectionSize() + 4 if is_compact else 1 << 20)
        QTimer.singleShot(0, self, lambda: self.table.scrollTo(self.table.currentIndex()))

    def _go_on(self) -> None:
        """Look up the files that wait, or else those that did not match. Each counts in the history once."""
        due = [file for file in self.files if not file.answer]
        is_new = bool(due)
        due = due or [file for file in self.files if file.answer and file.answer.outcome is not Outcome.MATCHED]
        clips = [identify.BatchFile(file.path, file.folder) for file in due]
        earlier = [file.answer for file in due]

        def work(library: Library, progress: Report) -> None:
            with closing(library.clips.many(clips, history=is_new, progress=lambda _: progress())) as answers:
                for number, answer in enumerate(answers):
                    if before := earlier[number]:
                        answer = replace(answer, history_id=before.history_id)
                        if answer.matches and not before.matches:
                            library.history.correct(answer)
                    progress(number, answer, always=True)

        def take(number: int | None = None, answer: Answer | None = None) -> None:
            if number is not None and answer and self._task is task:
                due[number].take(answer)
                self._session.working.emit(
                    f"Identifying: {number + 1:,} of {len(due):,}", (number + 1) / len(due), task
                )
                if not self._refresh.isActive():
                    self._refresh.start()

        def end() -> None:
            if self._task is task:
                self._task = None
                self._show()

        memory = self._session.memory
        task = self._task = self._session.run(
            Lane.JOB, work, lambda _: memory.put("batch", None), title="Identifying", progress=take, ended=end
        )
        self._show()

    def _show(self) -> None:
        counts = Counter(file.answer.outcome for file in self.files if file.answer)
        for number, (name, count) in enumerate([("all", len(self.files)), *((o, counts[o]) for o in Outcome)]):
            self.kinds.group.button(number).setText(f"{name.title()} {count:,}")
        wanted = [None, *Outcome][self.kinds.current]
        rows = self.files
        rows = [file for file in rows if not wanted or (file.answer and file.answer.outcome is wanted)]
        for word in text.searchable(self.search.text()).split():
            rows = [file for file in rows if word in text.searchable(f"{file.path.name}\n{_track(file)}")]
        header = self.table.horizontalHeader()
        if 0 <= (column := header.sortIndicatorSection()) < header.count():
            backwards = header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
            rows.sort(key=lambda file: file.keys[column], reverse=backwards)  # type: ignore[arg-type,return-value]
        with QSignalBlocker(self):
            self.table.fill(rows, key=id)
            if rows and not self.table.selected():
                self.table.selectRow(0)
        self._shown = self._shown if self._shown[0] in rows else (None, None)
        self._announce()
        self.again.setText("Resume" if counts.total() < len(self.files) else "Try again")
        self.again.setVisible(not self._task and counts[Outcome.MATCHED] < len(self.files))
        for action in (self.rename, self.tag):
            action.setEnabled(not self._task and any(file.best for file in rows))
        self.export.setEnabled(any(file.answer for file in rows))
        self._offer()

    def _unknown(self) -> list[Answer]:
        return [file.answer for file in self.table.selected() if file.answer and file.answer.outcome is Outcome.UNKNOWN]

    def _offer(self) -> None:
        has_unknown = bool(self._unknown())
        for button in self._for_unknown:
            button.setEnabled(has_unknown)

    def _name(self) -> None:
        missed = self._unknown()
        own_word.name(self, self._session, [answer.clip for answer in missed], missed, self.correct)

    def _pick(self) -> None:
        own_word.pick(self, self._session, self._unknown(), self.correct)

    def _add(self) -> None:
        self.import_wanted.emit([answer.clip for answer in self._unknown()])

    def _announce(self) -> None:
        row = self.table.currentIndex().row()
        file: BatchRow | None = self.table.rows.items[row] if row >= 0 else None
        if file and not self.signalsBlocked() and (file is not self._shown[0] or file.answer is not self._shown[1]):
            self._shown = (file, file.answer)
            self.chosen.emit(file)

    def _answers(self) -> list[Answer]:
        """Return the answers of the selected rows if there are several, and else of all that are shown."""
        chosen = self.table.selected()
        return [file.answer for file in (chosen if len(chosen) > 1 else self.table.rows.items) if file.answer]

    def _rename(self) -> None:
        RenameDialog(self.window(), self._session, self._answers()).open()

    def _tag(self) -> None:
        TagDialog(self.window(), self._session, self._answers()).open()

    def _export(self) -> None:
        if path := file_dialogs.ask_new_file(self, "Export the table", "identified.csv", (".csv", ".json")):
            answers = self._answers()
            self._session.save(path, lambda _: identify.export_answers(answers, path))

    def _follow(self, changes: list[FileChange]) -> None:
        moved = {change.path: change.new_path for change in changes if change.new_path}
        for file in self.files:
            if file.answer:
                matches = tuple(replace(m, path=moved[m.path]) if m.path in moved else m for m in file.answer.matches)
                clip = moved.get(file.path, file.path)
                is_moved_out = clip != file.path and file.folder not in clip.parents
                file.take(
                    replace(file.answer, clip=clip, matches=matches, folder=None if is_moved_out else file.folder)
                )
        self._show()

    def _icon(self, file: BatchRow) -> QIcon:
        colours = self._theme.colours
        outcome = file.answer.outcome if file.answer else None
        shades = {Outcome.MATCHED: colours.good, Outcome.UNSURE: colours.warn, Outcome.UNREADABLE: colours.warn}
        return (
            icons.icon(_ICONS[outcome], shades.get(outcome, colours.muted))
            if outcome
            else icons.icon("dots", colours.muted)
        )


def _track(file: BatchRow) -> str:
    if file.answer and file.answer.error:
        return widgets.sentence(file.answer.error)
    if file.answer and file.answer.nearest and file.answer.nearest.may_be:
        return f"It may be {file.answer.nearest.name}"
    return file.best.name if file.best else ""


def _grade(file: BatchRow) -> str:
    if not file.answer or not file.best:
        return "Waiting…" if not file.answer else "Unreadable" if file.answer.error else "No match"
    if file.answer.outcome is Outcome.MATCHED or file.best.grade == "likely":
        return GRADES[file.best.grade][0]
    return "Several tracks fit" if file.best.ambiguous else "Only a part"
