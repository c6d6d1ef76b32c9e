"""Lets K and L be set by hand or from a wanted recall, and rebuilds the index with them."""

from functools import partial

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QAbstractSpinBox, QDoubleSpinBox, QFrame, QSpinBox

from fingerprint_app import wording
from fingerprint_app.api import planning
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.widgets import column, label, row
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane
from fingerprint_app.gui.state.undo import Step
from fingerprint_app.records import IndexPlan, Stats


class Planner(QFrame):
    """The form for K and L.

    It starts from the index as it is, and follows the library until the user changes something.
    """

    planned = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self._session = session
        self._is_touched = False
        self.plan: IndexPlan | None = None
        self._in_use = planning.DEFAULT_SHAPE
        self._length = 1.0  # Of the library's tracks, over the usual length that plans count in.
        self.k, self.tables = (QSpinBox(minimum=1, maximum=most) for most in planning.LARGEST_SHAPE)
        self.recall = QDoubleSpinBox(suffix=" %", decimals=1, minimum=0.1, maximum=99.9)
        self.tracks = QSpinBox(suffix=" tracks", minimum=1, maximum=100000000, singleStep=1000)
        self.tracks.setGroupSeparatorShown(True)
        self._fields: dict[str, QAbstractSpinBox] = {
            "Minima in a key (K)": self.k,
            "Tables (L)": self.tables,
            "Or: noisy clips to be met": self.recall,
            "In a library of": self.tracks,
        }
        for name, field in self._fields.items():
            field.setAccessibleName(name)
        self.answer = label(role="figure")
        self.detail = label(role="muted", wrap=True)
        self.rebuild = widgets.button("Rebuild the index…", lambda: self._ask(self.k.value(), self.tables.value()))
        self.reset = widgets.button("Back to the defaults…", lambda: self._ask(*planning.DEFAULT_SHAPE))
        inputs = row(*((column(label(name, "muted"), f, spacing=3), 1) for name, f in self._fields.items()), spacing=14)
        outcome = row(self.answer, (self.detail, 1), self.reset, self.rebuild, spacing=14)
        self.setLayout(column(label("Planner", "heading"), inputs, outcome, margin=14))
        for by_hand in (self.k, self.tables):
            by_hand.valueChanged.connect(self._describe)
        self.recall.valueChanged.connect(self._suggest)
        self.tracks.valueChanged.connect(self._suggest)

    def show_in_use(self, stats: Stats) -> None:
        is_new = (stats.k, stats.tables) != self._in_use
        self._in_use = (stats.k, stats.tables)
        if is_new or not (self._is_touched and self.plan):
            with QSignalBlocker(self.tracks):
                self.tracks.setValue(max(stats.tracks, 1))
            self._length = planning.tracks_in(stats) / max(stats.tracks, 1)
            self._show(planning.suggest_index(stats))
            self._is_touched = False

    def _usual_tracks(self) -> int:
        return max(round(self.tracks.value() * self._length), 1)

    def _describe(self) -> None:
        self._show(planning.describe_index(self.k.value(), self.tables.value(), self._usual_tracks()))

    def _suggest(self) -> None:
        self._show(planning.plan_shards(self.recall.value() / 100, self._usual_tracks()), keep_recall=True)

    def _show(self, plan: IndexPlan, *, keep_recall: bool = False) -> None:
        self.plan = plan
        self._is_touched = True
        with QSignalBlocker(self.k), QSignalBlocker(self.tables), QSignalBlocker(self.recall):
            self.k.setValue(plan.k)
            self.tables.setValue(plan.tables)
            if not keep_recall:
                self.recall.setValue(100 * plan.recall)
        answer, detail = wording.index_plan(plan)
        self.answer.setText(answer)
        is_in_use = (plan.k, plan.tables) == self._in_use
        self.detail.setText(("This is the index in use. " if is_in_use else "") + detail)
        self.rebuild.setEnabled(not is_in_use)
        self.reset.setVisible(self._in_use != planning.DEFAULT_SHAPE)
        self.planned.emit()

    def _rebuild(self, k: int, tables: int, *, is_undoing: bool = False) -> None:
        way_back = Step("Rebuilding the Index", partial(self._rebuild, *self._in_use, is_undoing=True))

        def done(_: object) -> None:
            self._session.said.emit(f"The index now has K = {k} and L = {tables}.")
            if not is_undoing:
                self._session.undo.push(way_back)

        self._session.run(
            Lane.BULK,
            lambda library, progress: library.rebuild(k=k, tables=tables, progress=progress),
            done,
            title="Rebuilding the index",
        )

    def _ask(self, k: int, tables: int) -> None:
        then, now = (planning.describe_index(*shape, 1).recall for shape in ((k, tables), self._in_use))
        loss = f" It will meet fewer noisy clips: {then:.1%}, against {now:.1%} now." if then < now else ""
        words = (
            f"Rebuild the index with K = {k} and L = {tables}?{loss} It needs no audio, and look-ups go on meanwhile."
        )
        widgets.confirm(self, words, "Rebuild", partial(self._rebuild, k, tables))
